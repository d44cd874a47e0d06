"""Choosing the populations, causes and cells of a study of common cohort effects."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from mortlib.data.causes import group_if_possible
from mortlib.data.mortality import Mortality
from mortlib.data.splitting import single_ages
from mortlib.errors import DataError, DataWarning
from mortlib.io.datasets import fit_range
from mortlib.labels import listing, span

POPULATION_DIMS = ("sex", "education")
POOL = "pooled causes"


def study_cells(
    data: Mortality,
    ages: Sequence[int],
    cohorts: Sequence[int] | None = None,
    *,
    sex: str = "each",
    education: str = "each",
    causes: Sequence[str] = (),
) -> Mortality:
    """The causes of Cairns (2023) where the data allows, in single ages.

    ``sex`` and ``education`` are as in `choose_populations`. If ``causes`` are named, the others
    are pooled into one, so that the total is still all causes.
    """
    if data.deaths.sizes.get("cause", 0) < 2:
        raise DataError(
            f"{data.source.name} is not divided by cause of death. Use data that is, such as "
            "'usa-causes' or 'usa-single-age-causes'."
        )
    data = group_if_possible(choose_populations(data, sex, education), "fifty-one")
    single = single_ages(pool(data, causes) if causes else data)
    return single.select(ages=fit_range(single, "age", ages), cohorts=cohorts)


def choose_populations(data: Mortality, sex: str, education: str) -> Mortality:
    """Each choice is one label, ``"each"`` to keep the labels apart, or ``"all"`` to add them."""
    for dim, choice in zip(POPULATION_DIMS, (sex, education), strict=True):
        if choice == "all":
            data = data.total(dim)
        elif choice != "each":
            data = data.select(**{dim: choice})  # type: ignore[arg-type]
    return data


def pool(data: Mortality, keep: Sequence[str] = (), share: float = 1.0) -> Mortality:
    """Merge into one the causes that are not in ``keep`` and have under ``share`` of deaths."""
    if keep:
        data.select(cause=list(keep))  # Refuses an unknown name.
    totals = _totals(data)
    rare = totals.index[(totals < share * totals.sum()) & ~totals.index.isin(keep)].tolist()
    if len(rare) < 2:
        return data
    apart = {cause: [cause] for cause in totals.index if cause not in rare}
    return data.combine("cause", apart | {POOL: apart.get(POOL, []) + rare})


def featured(data: Mortality, wanted: Sequence[str]) -> list[str]:
    """Causes to draw: those wanted, with the commonest others in place of any that are absent."""
    totals = _totals(data).sort_values(ascending=False, kind="stable")
    spare = (cause for cause in totals.index if cause not in wanted)
    chosen = [cause if cause in totals else next(spare, None) for cause in wanted]
    shown = [cause for cause in dict.fromkeys(chosen) if cause is not None]
    if absent := [cause for cause in wanted if cause not in totals]:
        warnings.warn(
            f"The data has no {listing(absent)}. Showing {listing(shown)}.",
            DataWarning,
            stacklevel=2,
        )
    return shown


def populations(array: xr.DataArray | xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each sex and education level by name, with the labels that select it."""
    dims = [dim for dim in POPULATION_DIMS if dim in array.dims]
    fixed = {
        dim: array[dim].item() for dim in POPULATION_DIMS if dim in array.coords and dim not in dims
    }
    found = {}
    for labels in product(*(array[dim].values.tolist() for dim in dims)):
        chosen = dict(zip(dims, labels, strict=True))
        sex, education = ((fixed | chosen).get(dim) for dim in POPULATION_DIMS)
        name = {"female": "women", "male": "men"}.get(str(sex), "everyone")
        found[name + (f", {education} education" if education else "")] = chosen
    return found


def each_population(data: Mortality) -> dict[str, Mortality]:
    """The data of each sex and education level, by name."""
    return {name: data.select(**labels) for name, labels in populations(data.deaths).items()}


def by_population(array: xr.DataArray) -> xr.DataArray:
    """Replace sex and education by one leading dimension of names, ``population``."""
    named = populations(array)
    parts = [array.sel(labels, drop=True) for labels in named.values()]
    return xr.concat(parts, pd.Index(list(named), name="population", dtype=object))


def describe(data: Mortality) -> str:
    """A sentence on what a study covers."""
    deaths = data.deaths
    present = deaths.notnull().any(deaths.dims[:-2])
    born = (deaths["year"] - deaths["age"]).where(present)
    split = " The ages were split from wider groups." if data.source.split else ""
    return (
        f"We use {deaths.sizes['cause']} causes at ages {span(deaths, 'age')} in "
        f"{span(deaths, 'year')}, for those born in {int(born.min())}-{int(born.max())}: "
        f"{int(present.sum()):,} cells for each cause and population.{split}"
    )


def _totals(data: Mortality) -> pd.Series:
    return data.deaths.sum(data.deaths.dims[1:]).to_series()
