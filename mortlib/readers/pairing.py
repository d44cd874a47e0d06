"""Deaths meet their exposures: the same cells, the right way round, and counts, not rates."""

from dataclasses import replace

import numpy as np
import xarray as xr

from mortlib.data.mortality import DIMS, Mortality
from mortlib.errors import DataError
from mortlib.labels import interval_label, listing, span, widths
from mortlib.readers.life_tables import READ_RATES, HoldsRates, sums_to_radix
from mortlib.readers.questions import Question
from mortlib.readers.records import Reading

SWAP = "The files look swapped: give the deaths first, and the exposures second."


def pair(first: Reading, second: Reading | None = None) -> tuple[Mortality, list[str]]:
    """The data in one reading or two, and the warnings that are due."""
    readings = [first] if second is None else [first, second]
    warnings = [f"{part.source.name}: {text}" for part in readings for text in part.warnings]
    notes = [text for part in readings for text in part.notes]
    name = " with ".join(part.source.name for part in readings)
    quantity = next((q for q in ("deaths", "rates", "unnamed") if q in first.arrays), None)
    if quantity is None and first.columns:
        raise Question(
            f"{first.source.name} has exposures, but no column that is recognised as the deaths. "
            f"{first.columns} {'Unless the files are swapped, name' if second else 'Name'} it",
            *({"columns": {"deaths": header}} for header in first.spare),
        )
    if quantity is None:
        remedy = SWAP if second else "Give the deaths first, and this file as the exposures."
        raise DataError(f"{first.source.name} holds exposures, not deaths. {remedy}")
    counts, exposures = first.arrays[quantity], _exposures(first, second)
    if quantity != "rates" and _look_like_rates(counts):
        if quantity == "deaths":
            raise DataError(
                f"{first.source.name}: the deaths are fractions that look like rates, but counts "
                f"are needed. Call the column 'rate', and give exposures with it. {READ_RATES}"
            )
        quantity = "rates"
    if exposures is None:
        if quantity == "rates":
            raise HoldsRates(
                f"{name} holds rates, but counts are needed. Give the exposures too, as a column "
                f"or a second file, and deaths will be computed from both. {READ_RATES[:-1]}"
            )
        remedy = ", or name their column" * bool(first.columns)
        warnings.append(
            f"{name} has no exposures, so no rates. Give them as a second file{remedy}."
        )
        exposures = counts.isel(cause=0, drop=True, missing_dims="ignore") * np.nan
    if quantity == "rates":
        counts = _deaths_from_rates(name, counts, exposures, warnings)
        warnings.append(f"{first.source.name} holds rates: deaths are rates times exposures.")
    elif sums_to_radix(counts):
        warnings.append(
            f"{first.source.name}: the deaths add up to 100,000 in every year, as a life table's "
            f"do, so they may not be counts. {READ_RATES}"
        )
    deaths, exposures = _align(name, counts, exposures, warnings)
    _check_plausible(name, deaths, exposures, warnings)
    warnings = list(dict.fromkeys(warnings))
    source = replace(first.source, notes=tuple(dict.fromkeys(notes + warnings)))
    if second is not None and second.source.simulated:
        source = replace(source, maker=second.source.maker, simulated=True)
    return Mortality(deaths, exposures, source), warnings


def _exposures(first: Reading, second: Reading | None) -> xr.DataArray | None:
    if second is None:
        return first.arrays.get("exposures")
    found = second.arrays.get("exposures", second.arrays.get("unnamed"))
    if found is None:
        held = next(iter(second.arrays))
        remedy = SWAP if held == "deaths" else "Give person-years or mid-year populations."
        remedy += f" {second.columns} Or name their column" * bool(second.spare)
        options = ({"columns": {"exposures": header}} for header in second.spare)
        problem = f"{second.source.name} holds {held}, not exposures. {remedy.rstrip('.')}"
        raise Question(problem, *options)
    if "cause" in found.dims:
        raise DataError(f"{second.source.name} is by cause, so it cannot hold exposures. {SWAP}")
    return found


def _look_like_rates(array: xr.DataArray) -> bool:
    positive = array.values[array.values > 0]
    return positive.size > 0 and np.quantile(positive, 0.9) < 1


def _deaths_from_rates(
    name: str, rates: xr.DataArray, exposures: xr.DataArray, warnings: list[str]
) -> xr.DataArray:
    known = rates.values[rates.values > 0]
    if known.size and np.median(known) > 0.8:
        raise DataError(
            f"{name}: the rates are too large to be per person-year. Put their unit in the "
            "header, as in 'rate per 100,000'."
        )
    shared, exposures = _align(name, rates, exposures, warnings, counted=False)
    if (
        not np.isin(_edges(shared, "age"), _edges(rates, "age")).all()
        or (widths(shared, "age") != widths(rates.sel(age=shared["age"]), "age")).any()
    ):
        raise DataError(f"{name}: rates cannot be regrouped. Give exposures for the same ages.")
    return shared * exposures


def _align(
    name: str,
    deaths: xr.DataArray,
    exposures: xr.DataArray,
    warnings: list[str],
    counted: bool = True,
) -> tuple[xr.DataArray, xr.DataArray]:
    for dim in [dim for dim in DIMS if dim not in ("cause", "age", "year")]:
        if dim in deaths.dims and dim not in exposures.dims:
            raise DataError(f"{name}: the deaths are by {dim}, so the exposures must be too.")
        if dim in exposures.dims and dim not in deaths.dims:
            raise DataError(
                f"{name}: the exposures are by {dim}, but the deaths are not. Add a {dim} column "
                "to the deaths, or give the exposures of their population alone."
            )
        if dim in deaths.dims:
            ours, theirs = list(deaths[dim].values), list(exposures[dim].values)
            both = [label for label in ours if label in theirs]
            if not both:
                raise DataError(
                    f"{name}: the deaths have {dim} {listing(ours)}, but the exposures "
                    f"{listing(theirs)}. Use the same labels."
                )
            if len(both) < max(len(ours), len(theirs)):
                warnings.append(f"{name}: only {dim} {listing(both)} has deaths and exposures.")
            if ours != theirs:
                deaths, exposures = deaths.sel({dim: both}), exposures.sel({dim: both})
    exposures = _open_last_age(name, "exposures", exposures, deaths, warnings)
    if counted:
        deaths = _open_last_age(name, "deaths", deaths, exposures, warnings)
    for dim in ("age", "year"):
        edges = [_edges(array, dim) for array in (deaths, exposures)]
        if np.array_equal(edges[0], edges[1]):
            continue
        cover = f"deaths cover {dim}s {span(deaths, dim)} and exposures {span(exposures, dim)}"
        shared = np.intersect1d(edges[0], edges[1])
        if len(shared) < 2:
            raise DataError(f"{name}: {cover}, with no {dim} group in common.")
        regrouped = any(((e > shared[0]) & (e < shared[-1])).sum() > len(shared) - 2 for e in edges)
        outside = (deaths[dim].values < shared[0]) | (deaths[dim].values >= shared[-1])
        lost = float(deaths.isel({dim: outside}).sum()) if counted else 0
        deaths, exposures = _regroup(deaths, dim, shared), _regroup(exposures, dim, shared)
        how = ", in the groups that both can give" if regrouped else ""
        warnings.append(f"{name}: {cover}; the overlap, {span(deaths, dim)}, is kept{how}.")
        warnings[-1] += f" {lost:,.0f} deaths outside it are left out." if lost else ""
    return deaths, exposures


def _open_last_age(
    name: str, quantity: str, array: xr.DataArray, other: xr.DataArray, warnings: list[str]
) -> xr.DataArray:
    """Make the last age an open group where the other file has one and nobody can be missing.

    That is so if the counts have all but run out by then, or if the last is plainly a group.
    """
    ours, theirs = _edges(array, "age"), _edges(other, "age")
    if np.isinf(ours[-1]) or len(ours) < 3 or ours[-2] < 80:
        return array
    by_age = array.sum([dim for dim in array.dims if dim != "age"]).values
    oldest = by_age[ours[:-1] >= theirs[-2]]
    run_out = len(oldest) and (ours[-2] >= 105 or oldest[-1] <= 0.01 * oldest.sum())
    # One cohort may be half as large again as the one before, but not at ages where most die.
    jump = 2 if ours[-2] < 95 else 1.3
    swollen = quantity == "exposures" and by_age[-1] > jump * by_age[-2] and ours[-2] >= 85
    if not ((run_out and np.isinf(theirs[-1])) or (swollen and theirs[-1] > ours[-1])):
        return array
    warnings.append(
        f"{name}: the {quantity} end at age {interval_label(ours[-2], ours[-1] - ours[-2])}, "
        f"which is read as {interval_label(ours[-2], np.inf)}."
    )
    return array.assign_coords(age_width=("age", np.append(np.diff(ours)[:-1], np.inf)))


def _edges(array: xr.DataArray, dim: str) -> np.ndarray:
    return np.append(array[dim].values, array[dim].values[-1] + widths(array, dim)[-1])


def _regroup(array: xr.DataArray, dim: str, edges: np.ndarray) -> xr.DataArray:
    array = array.isel({dim: (array[dim].values >= edges[0]) & (array[dim].values < edges[-1])})
    firsts = np.searchsorted(array[dim].values, edges[:-1])
    sums = np.add.reduceat(array.values, firsts, axis=array.get_axis_num(dim))
    grouped = array.isel({dim: firsts}).copy(data=sums)
    return grouped.assign_coords({f"{dim}_width": (dim, np.diff(edges))})


def _check_plausible(
    name: str, deaths: xr.DataArray, exposures: xr.DataArray, warnings: list[str]
) -> None:
    died = deaths.sum("cause") if "cause" in deaths.dims else deaths
    if died.where(exposures.notnull()).sum() > exposures.where(died.notnull()).sum():
        raise DataError(
            f"{name}: there are more deaths than person-years. Deaths and exposures look swapped, "
            "or the exposures are in thousands: if so, put '(thousands)' in their header."
        )
    unexposed = died.where(exposures.isnull()).sum()
    if unexposed and exposures.notnull().any():
        warnings.append(
            f"{name}: {float(unexposed):,.0f} deaths have no exposure. They are kept, and fits "
            "leave those cells out."
        )
