"""From data, a fit, draws or a forecast to the rates by age that a life table needs."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.demography.old_ages import (
    OLDEST_AGE,
    Closing,
    ages_fitted,
    close_each_population,
    close_rates,
    smooth_old_ages,
)
from mortlib.demography.published import RateTable, rates_behind, run_out
from mortlib.demography.survival import COLUMNS, Method, first_five_years, require_method
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import listing, name_cell

# Draws go through in blocks of about this many cells, so that memory does not grow with them.
BLOCK_CELLS = 1_000_000


class HasRates(Protocol):
    """Data, a fit, draws or a forecast."""

    @property
    def rates(self) -> xr.DataArray: ...


Rates = HasRates | xr.DataArray


def rates_of(mortality: Rates) -> xr.DataArray:
    """The rates of anything that has them, with a checked ``age_width`` coordinate.

    An array named ``q``, as a table's ``.q`` is, holds probabilities, which become rates.
    """
    rates = mortality if isinstance(mortality, xr.DataArray) else getattr(mortality, "rates", None)
    if not isinstance(rates, xr.DataArray):
        raise DataError(
            f"A {type(mortality).__name__} has no death rates. Give data, a fit, draws, "
            "a forecast, or a DataArray of rates with an 'age' dimension."
        )
    if "age" not in rates.dims or "age" not in rates.coords or not rates.size:
        raise DataError("The rates have no labelled 'age' dimension. Select a range of ages.")
    ages = rates["age"].values
    steps = np.diff(ages).astype(float)
    if "age_width" not in rates.coords:
        rates = rates.assign_coords(
            age_width=("age", np.r_[steps, steps[-1:]] if len(steps) else [1.0])
        )
    gaps = (steps <= 0) | (steps != rates["age_width"].values[:-1])
    if gaps.any():
        at = int(np.argmax(gaps))
        raise DataError(
            f"Age {ages[at]} is followed by {ages[at + 1]}. Give every age group, youngest first."
        )
    if rates.name in COLUMNS.keys() - {"m", "q"}:
        raise DataError(
            f"An array named '{rates.name}' holds {COLUMNS[str(rates.name)]}. Give the table's "
            "'m' or 'q', or if these are death rates, .rename('m')."
        )
    return rates_behind(rates) if rates.name == "q" else rates


def has_some_causes(mortality: Rates) -> bool:
    """Whether these are the rates of only some causes of death."""
    if isinstance(mortality, xr.DataArray):
        one_cause = "cause" in mortality.coords and "cause" not in mortality.dims
        return one_cause or "some_causes" in mortality.attrs
    return getattr(getattr(mortality, "source", None), "some_causes", False)


def require_all_causes(mortality: Rates) -> None:
    """Refuse rates under which nobody would die of anything else."""
    if not has_some_causes(mortality):
        return
    meant = "data.as_all_causes() first"
    if isinstance(mortality, xr.DataArray):
        meant = "rates.drop_vars('cause', errors='ignore').drop_attrs()"
    raise DataError(
        "These are the death rates of only some causes, so their life table would have nobody "
        "die of anything else. Keep every cause, as group_causes(..., rest='other') does; "
        f"without= then deletes some. If such a table is meant, use {meant}."
    )


def all_causes(rates: xr.DataArray) -> xr.DataArray:
    """Sum over causes, if there are any. A missing cause makes the total missing."""
    return rates.sum("cause", skipna=False) if "cause" in rates.dims else rates


@dataclass(frozen=True)
class Schedule:
    """Which ages a life table covers, and how it reads them. See `life_table`."""

    age: int | None = None
    cohort: bool = False
    upper_age: int | None = None
    close: Closing | None = None
    method: Method = "hmd"
    without: str | Sequence[str] = ()
    # Cohorts are wanted that are seen from this age on, if it is above the first.
    oldest: int | None = None
    years: Sequence[int] | None = None

    def blocks(self, mortality: Rates) -> Iterator[xr.DataArray]:
        """All-cause rates with age first, closed or cut, a block of draws at a time.

        Cells that cannot be used are NaN, and are named once the last block is done.
        """
        require_method(self.method)
        require_all_causes(mortality)
        rates = rates_of(mortality)
        spared = _share_without(rates, self.without)
        if isinstance(mortality, Mortality) and self.method == "hmd":
            deaths = all_causes(mortality.deaths)
            rates = smooth_old_ages(deaths, mortality.exposures).transpose(*deaths.dims)
            rates = first_five_years(rates, mortality.exposures)
        if spared is not None:
            rates = all_causes(rates) * spared
        if self.years is not None:
            rates = rates.sel(year=self.years)
        last_age = int(rates["age"][-1])
        published = isinstance(mortality, RateTable) or getattr(mortality, "name", "") == "q"
        if published and self.close is None:
            rates = run_out(rates)
        rates = close_each_population(rates, self.close)
        first_age, read = self._ages(rates)
        history = getattr(mortality, "history", None) if self.cohort else None
        if isinstance(mortality, xr.DataArray):
            history = None  # A DataArray would offer its attribute of that name.
        if history is not None:
            kept = _share_without(history, self.without)
            history = all_causes(history) * (1 if kept is None else kept)
            history = close_each_population(history, self.close).isel(age=read)
        missing = _Missing()
        for draws in _draw_blocks(rates):
            block = self._closed(all_causes(rates.isel({"age": read, **draws})))
            if history is not None:
                past = self._closed(history.isel(draws, missing_dims="ignore"))
                block = _after_history(past, block)
            if self.cohort:
                block = self._cohorts(block, first_age, last_age)
            block = block.isel(age=slice(position(block, first_age), None))
            if np.isinf(block["age_width"].values[-1]):
                block.values[-1, ...][block.values[-1, ...] == 0] = np.nan
            missing.add(block, last_age)
            yield block
        missing.report()

    def _closed(self, rates: xr.DataArray) -> xr.DataArray:
        rates = _checked(rates)
        if not self._closes(rates):
            return rates
        closed = close_rates(rates, self.close)
        return closed if self.upper_age is None else closed.sel(age=slice(self.upper_age - 1))

    def _closes(self, rates: xr.DataArray) -> bool:
        """Whether the table needs ages beyond the last."""
        end = rates["age"].values[-1] + rates["age_width"].values[-1]
        return self.upper_age in (None, *range(int(min(end, 999)) + 1, OLDEST_AGE + 1))

    def _cohorts(self, closed: xr.DataArray, first_age: int, last_age: int) -> xr.DataArray:
        """The diagonals of each year's closed rates, so that every verb reads one table."""
        seen = (max(first_age, self.oldest or 0), min(last_age, int(closed["age"][-1])))
        table = along_cohorts(closed, seen[0], max(seen))
        added = table["age"].values > last_age
        if np.isnan(table.values[added]).any():
            # A year whose oldest ages are missing cannot be closed, but the cohort can.
            own = close_rates(table.isel(age=~added), self.close or "kannisto")
            table = table.fillna(own.reindex(age=table["age"].values, method="ffill").variable)
        return table

    def _ages(self, rates: xr.DataArray) -> tuple[int, slice]:
        """The table's first age, and the positions that it must read."""
        ages = rates["age"].values
        end = ages[-1] + rates["age_width"].values[-1]
        added = range(int(min(end, 999)), self.upper_age or OLDEST_AGE + 1)
        if self._closes(rates) and self.age in added:
            return int(self.age or 0), slice(len(ages) - ages_fitted(rates), len(ages))
        first = 0 if self.age is None else position(rates, self.age)
        if self._closes(rates):
            start = first if np.isinf(end) else min(first, len(ages) - ages_fitted(rates))
            return int(ages[first]), slice(start, len(ages))
        if self.close is not None:
            raise DataError("A table that stops at upper_age needs no closing: give only one.")
        ends = np.r_[ages[1:], end][first:]
        ends = ends[np.isfinite(ends)].astype(int).tolist()
        if self.upper_age not in ends:
            raise DataError(
                f"upper_age={self.upper_age!r} is not the end of an age group above "
                f"{ages[first]}. Choose from: {_listing(ends) or 'none, so leave it out'}."
            )
        return int(ages[first]), slice(first, first + ends.index(self.upper_age) + 1)


def position(rates: xr.DataArray, age: int) -> int:
    """Where an age group starts at ``age``; otherwise say what can be computed."""
    ages = rates["age"].values.tolist()
    if isinstance(age, bool) or age not in ages:
        what = "at birth" if age == 0 else f"at age {age!r}"
        raise DataError(
            f"Life expectancy {what} needs an age group that starts there. These rates give it "
            f"at ages {_listing(ages)}: try age={ages[0]}. A table is never extended downwards."
        )
    return ages.index(age)


def along_cohorts(rates: xr.DataArray, first_age: int, last_age: int) -> xr.DataArray:
    """Rates by age and cohort ``t - x``, for the cohorts seen from one age to the other.

    At other ages, a cohort that is not yet or no longer in the years takes the nearest year's rate.
    """
    if "year" not in rates.dims:
        raise DataError("A cohort life table needs rates for a run of years. Select more years.")
    ages, years = rates["age"].values, rates["year"].values
    wide_ages = (np.diff(ages) != 1).any() or rates["age_width"].values[-1] not in (1, np.inf)
    wide_years = "year_width" in rates.coords and bool((rates["year_width"] != 1).any())
    if wide_ages or wide_years or (np.diff(years) != 1).any():
        raise DataError(
            "A cohort life table needs single ages and consecutive single years. Split age "
            "groups with ml.ungroup, use yearly data, or ask for a period table."
        )
    count = len(years) - (last_age - first_age)
    if count < 1:
        raise DataError(
            f"No cohort is seen from age {first_age} to {last_age} in {years[0]}-{years[-1]}: that "
            f"takes {last_age - first_age + 1} years. Forecast at least {1 - count} more years, "
            "start at an older age, or give upper_age."
        )
    rates = rates.transpose("age", ..., "year")
    columns = (ages[:, None] - first_age + np.arange(count)).clip(0, len(years) - 1)
    diagonals = np.stack([row.take(at, -1) for row, at in zip(rates.values, columns, strict=True)])
    coords = {
        name: coord.variable for name, coord in rates.coords.items() if "year" not in coord.dims
    }
    table = xr.DataArray(diagonals, coords, (*rates.dims[:-1], "cohort"))
    return table.assign_coords(cohort=years[:count] - first_age)


def _share_without(rates: xr.DataArray, causes: str | Sequence[str]) -> xr.DataArray | None:
    """The share of each all-cause rate that is left when some causes are taken away."""
    names = [causes] if isinstance(causes, str) else list(causes)
    if not names:
        return None
    have = rates["cause"].values.tolist() if "cause" in rates.dims else []
    if set(names) - set(have) or not set(have) - set(names):
        raise DataError(
            f"without={causes!r} must name some, and not all, of the causes: "
            f"{listing(have, 20) or 'these rates have none'}."
        )
    total = all_causes(rates)
    return (all_causes(rates.drop_sel(cause=names)) / total.where(total > 0)).fillna(1)


def _draw_blocks(rates: xr.DataArray) -> list[dict[str, slice]]:
    if "draw" not in rates.dims:
        return [{}]
    size = max(1, BLOCK_CELLS * rates.sizes["draw"] // rates.size)
    return [{"draw": slice(i, i + size)} for i in range(0, rates.sizes["draw"], size)]


def _after_history(past: xr.DataArray, future: xr.DataArray) -> xr.DataArray:
    future = future.transpose(..., "year")
    lived = past.variable.set_dims({**future.sizes, "year": past.sizes["year"]})
    coords = {n: coord.variable for n, coord in future.coords.items() if "year" not in coord.dims}
    joined = xr.DataArray(np.concatenate([lived.values, future.values], -1), coords, future.dims)
    return joined.assign_coords(year=np.r_[past["year"].values, future["year"].values])


def _checked(rates: xr.DataArray) -> xr.DataArray:
    """A copy with age first, in which infinite rates are missing."""
    rates = rates.transpose("age", ...)
    m = np.array(rates.values, dtype=float, order="C")
    if (m < 0).any():
        cell = name_cell(rates, np.argwhere(m < 0)[0])
        raise DataError(f"The rate at {cell} is negative. Give death rates, not their logarithms.")
    m[np.isinf(m)] = np.nan
    return rates.copy(data=m)


class _Missing:
    """Counts the tables that lack a rate, and remembers where."""

    def __init__(self) -> None:
        self.tables = self.spoiled = 0
        self.places: dict[str, set[object]] = {}

    def add(self, block: xr.DataArray, last_age: int) -> None:
        absent = np.isnan(block.values)
        self.tables += absent[0].size
        if not absent.any():
            return
        self.spoiled += int(absent.any(axis=0).sum())
        for dim, found in zip(block.dims, np.nonzero(absent), strict=True):
            labels = block[dim].values[np.unique(found)]
            if dim == "age":
                labels = np.minimum(labels, last_age)
            if dim != "draw":
                self.places.setdefault(str(dim), set()).update(labels.tolist())

    def report(self) -> None:
        if not self.spoiled:
            return
        where = "; ".join(f"{d} {_listing(sorted(v))}" for d, v in self.places.items())  # type: ignore[type-var]
        cause = f"Rates are missing, or zero at the last age, at {where}."
        remedy = "Select other ages or years, group the oldest ages, or give upper_age."
        if self.spoiled == self.tables:
            raise DataError(f"{cause} No life table is complete. {remedy}")
        warn(
            f"{cause} So {self.spoiled:,} of {self.tables:,} life tables hold NaN. {remedy}",
            DataWarning,
        )


def _listing(labels: list) -> str:
    """``[1, 2, 3, 7]`` gives ``"1-3, 7"``; a long list keeps its ends."""
    runs: list[list] = []
    for label in labels:
        if runs and isinstance(label, int) and label == runs[-1][-1] + 1:
            runs[-1].append(label)
        else:
            runs.append([label])
    parts = [str(run[0]) if len(run) == 1 else f"{run[0]}-{run[-1]}" for run in runs]
    return ", ".join(parts if len(parts) <= 12 else [*parts[:6], "...", *parts[-3:]])
