"""Shock years: setting them aside, and noticing those that were not."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import compress, islice
from numbers import Integral

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality, without_years
from mortlib.errors import DataError
from mortlib.labels import listing, widths

# A year stands out if its rise is this many times the usual spread of yearly changes, which is
# never taken as less than the least spread. Only the worst influenza winters do so.
OUTLYING, LEAST_SPREAD = 4.0, 0.012
FEWEST_CHANGES, LONGEST_SHOCK = 7, 7
# Between the ends, where it bends no trend, it matters only if it widens a fan by this factor.
WIDENING = 1.75
MOST_SHOCKS = 1000
# The First World War and the influenza that followed it, the Second World War, and COVID-19.
KNOWN_SHOCKS = (*range(1914, 1920), *range(1939, 1946), *range(2020, 2023))


def known_shocks(data: Mortality) -> list[int]:
    """The known shock years that the data has."""
    since = np.subtract.outer(KNOWN_SHOCKS, np.atleast_1d(data.deaths["year"].values))
    inside = ((since >= 0) & (since < widths(data.deaths, "year"))).any(1)
    return list(compress(KNOWN_SHOCKS, inside))


def set_aside(data: Mortality, shocks: int | Iterable[int] | None) -> Mortality:
    """The data with its shock years' deaths missing, and remembered."""
    if shocks is None:
        return data
    years = list(islice(shocks, MOST_SHOCKS + 1)) if isinstance(shocks, Iterable) else [shocks]
    if len(years) > MOST_SHOCKS:
        raise DataError(
            f"shocks names more years than its limit of {MOST_SHOCKS:,}. List those of a war or a "
            "pandemic, such as [2020, 2021, 2022]."
        )
    if not all(isinstance(year, Integral) for year in years):
        raise DataError(f"Give shocks as a list of years, such as [2020, 2021]; got {shocks!r}.")
    if not years:
        return without_years(data, []) if data.set_aside is None else data
    starts = np.atleast_1d(data.deaths["year"].values)
    since = np.subtract.outer(years, starts)
    struck = starts[((since >= 0) & (since < widths(data.deaths, "year"))).any(0)]
    if not 0 < len(struck) < len(starts):
        raise DataError(
            f"{data.source.name} covers {data.span('year')}, and the shocks ({listing(years)}) "
            f"are {'all' if len(struck) else 'none'} of that. Name some of its years, or give "
            "shocks=[]."
        )
    if data.set_aside is None:
        return without_years(data, struck.tolist())
    return without_years(data.set_aside.whole, [*data.set_aside.years, *struck.tolist()])


def outlying_years(deaths: xr.DataArray, exposures: xr.DataArray) -> dict[int, list[int]]:
    """The years in which mortality stood far above its course, for each series that has any.

    Causes are added up, and the series are numbered in their order without them.
    """
    counts = deaths.values.sum(0) if "cause" in deaths.dims else deaths.values
    shape, years = (-1, *counts.shape[-2:]), deaths["year"].values
    counts, people = counts.reshape(shape), exposures.values.reshape(shape)
    used = np.isfinite(counts) & (people > 0)
    counts, people = np.where(used, counts, 0), np.where(used, people, 0)
    usual = counts.sum(-1, keepdims=True) / np.maximum(people.sum(-1, keepdims=True), 1e-12)
    found = {}
    for row, (total, expected) in enumerate(
        zip(counts.sum(1), (people * usual).sum(1), strict=True)
    ):
        seen = total > 0
        if seen.sum() > FEWEST_CHANGES:
            steps = (years[seen] - years[0]) / widths(deaths, "year")[0]
            marked = _outliers(np.log(total[seen] / expected[seen]), steps, total[seen])
            if marked:
                found[row] = years[seen][marked].tolist()
    return found


def _outliers(level: Array, time: Array, deaths: Array) -> list[int]:
    gaps = np.diff(time)
    drift = np.median(np.diff(level) / gaps)
    level = level - drift * time
    changes = np.diff(level) / np.sqrt(gaps)
    chance = np.sqrt(1 / deaths[1:] + 1 / deaths[:-1])
    spread = np.maximum(max(1.4826 * float(np.median(np.abs(changes))), LEAST_SPREAD), chance)
    marked = {0} if -changes[0] > OUTLYING * spread[0] else set()
    for before in np.flatnonzero(changes > OUTLYING * spread).tolist():
        for at in range(before + 1, min(before + 1 + LONGEST_SHOCK, len(level))):
            if level[at] - level[before] < 3.5 * spread[before] * np.sqrt(time[at] - time[before]):
                break
            marked.add(at)
    widened = changes.std() > WIDENING * np.median(spread)
    return sorted(marked) if widened or marked & {0, len(level) - 1} else []
