"""Period and cohort life tables, for single ages or age groups."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import xarray as xr

from mortlib.demography.old_ages import Closing
from mortlib.demography.schedule import Rates, Schedule, position
from mortlib.demography.survival import (
    COLUMNS,
    OWN_YEARS,
    Method,
    expectation,
    intervals,
    survivors,
)
from mortlib.errors import DataError

RADIX = 100_000

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


def life_table(
    mortality: Rates,
    age: int | None = None,
    *,
    cohort: bool = False,
    upper_age: int | None = None,
    close: Closing | None = None,
    method: Method = "hmd",
    without: str | Sequence[str] = (),
) -> xr.Dataset:
    """Build a life table for every year, sex and draw.

    Parameters
    ----------
    mortality
        Data, a fit, draws, a forecast, a published table, or a DataArray. Causes are summed, and
        only some of them are refused. An array holds death rates, unless it is named ``q``, as a
        table's ``.q`` and its multiples are: ``.rename("m")`` any rates that you make from those.
    age
        The table's first age, where 100,000 are alive. By default, the youngest. It may be
        one of those that ``close`` adds.
    cohort
        Follow each year of birth ``t - x`` instead of taking one year's rates. Only cohorts
        seen at all the ages are returned. A forecast's start with the years already lived.
    upper_age
        Stop at this birthday, so that ``e`` is the temporary life expectancy. If it lies beyond
        the last age, the table is closed first.
    close
        How to extend rates that have no open age group to age 110. ``"kannisto"`` continues
        a straight line through the logits of the last ten years of age, ``"gompertz"``
        through their logarithms, and ``"constant"`` holds the last rate. If ages reach 89,
        the default is Kannisto's rule. Otherwise a rule or ``upper_age`` is required. Each year is
        closed on its own, and a cohort that outlives the years keeps the last one's added rates.
    method
        ``"hmd"`` follows the Human Mortality Database: infants die early in their year, by
        Andreev and Kingkade's rule; others die mid-year; and observed rates are smoothed from
        age 95, or from an age above 80 where deaths fall to 100. In age groups, it places
        deaths by Greville's rule; US five-year groups then give life expectancies within
        0.12 years of single ages'. A first group of 0-4 is corrected for rising or falling births,
        which give infants too much or too little weight in it. ``"uniform"`` puts all deaths at the
        middle of their interval and changes no rate, as in appendix A of Villegas et al. (2023).
    without
        Causes to delete. The others keep their rates, as if causes were independent.

    Returns
    -------
    xarray.Dataset
        ``m``, ``a``, ``q``, ``l``, ``d``, ``L``, ``T`` and ``e``, by age and year or cohort.
        Take a column with brackets, as in ``table["q"]``.

    Warns
    -----
    DataWarning
        Names the missing rates that leave some tables NaN. If all are, `DataError` is raised.

    Examples
    --------
    >>> import mortlib as ml
    >>> table = ml.life_table(ml.load("usa", sample=True).select(sex="female"))
    >>> list(table), table["q"].dims
    (['m', 'a', 'q', 'l', 'd', 'L', 'T', 'e'], ('age', 'year'))
    """
    blocks = Schedule(age, cohort, upper_age, close, method, without).blocks(mortality)
    table = _join([_table(block, method) for block in blocks])
    return _in_order(table)


def life_expectancy(
    mortality: Rates,
    age: int | Sequence[int] = 0,
    *,
    cohort: bool = False,
    upper_age: int | None = None,
    close: Closing | None = None,
    method: Method = "hmd",
    without: str | Sequence[str] = (),
) -> xr.DataArray:
    """Average years still to live at an age, for every year, sex and draw.

    Parameters
    ----------
    mortality
        Data, a fit, draws, a forecast, a published table, or a DataArray. Causes are summed.
    age
        An age at which a group starts. A list of them gives an ``age`` dimension.
    cohort, upper_age, close, method, without
        As in `life_table`. With ``upper_age``, only the years before that birthday count.

    Returns
    -------
    xarray.DataArray
        Years, by ``year`` or by ``cohort``.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True)
    >>> ml.life_expectancy(usa, age=65).dims
    ('sex', 'year')
    >>> ml.life_expectancy(usa, age=50, upper_age=85, cohort=True).dims
    ('sex', 'cohort')
    """
    wanted = np.atleast_1d(age).tolist()
    if not wanted:
        raise DataError("age is an empty list. Give one age or several.")
    youngest = min(wanted) if np.ndim(age) else age
    schedule = Schedule(youngest, cohort, upper_age, close, method, without)  # type: ignore[arg-type]
    parts = []
    for block in schedule.blocks(mortality):
        rows = [position(block, each) for each in wanted]
        years = expectation(intervals(block, method))[rows]
        parts.append(block.isel(age=rows).copy(data=years))
    result = _in_order(_join(parts)).drop_vars("age_width").rename("life_expectancy")
    result.attrs = {"long_name": "life expectancy", "units": "years"}
    return result if np.ndim(age) else result.isel(age=0)


def closed_rates(
    mortality: Rates,
    age: int | None = None,
    *,
    cohort: bool = False,
    close: Closing | None = None,
    method: Method = "hmd",
) -> xr.DataArray:
    """The column ``m`` of `life_table` alone: all-cause rates up to an open age group."""
    blocks = Schedule(age, cohort, None, close, method).blocks(mortality)
    return _in_order(_join(list(blocks))).rename("rates")


def survival_probability(
    mortality: Rates,
    age: int,
    to_age: int | None = None,
    *,
    upper_age: int | None = None,
    cohort: bool = False,
    method: Method = "hmd",
) -> xr.DataArray:
    """The probability that someone alive at ``age`` reaches ``upper_age``, or ``to_age``."""
    if (to_age is None) == (upper_age is None):
        raise DataError("Give the age to be reached, such as upper_age=85, and leave out to_age.")
    schedule = Schedule(age, cohort, to_age if upper_age is None else upper_age, None, method)
    parts = [
        block.isel(age=0, drop=True).copy(data=(1 - intervals(block, method).dying).prod(axis=0))
        for block in schedule.blocks(mortality)
    ]
    return _join(parts).rename("survival")


def _table(rates: xr.DataArray, method: Method) -> xr.Dataset:
    steps = intervals(rates, method)
    alive, years = RADIX * survivors(steps), expectation(steps)
    columns = {
        "m": rates.values,
        "a": steps.years_if_dying,
        "q": steps.dying,
        "l": alive,
        "d": alive * steps.dying,
        "L": alive * steps.years_lived,
        "T": alive * years,
        "e": years,
    }
    labelled = {k: (rates.dims, values, {"long_name": COLUMNS[k]}) for k, values in columns.items()}
    return xr.Dataset(labelled, rates.coords)


def _join(blocks: list[Labelled]) -> Labelled:
    if len(blocks) == 1:
        return blocks[0]
    return xr.concat(blocks, "draw", coords="minimal", compat="override", join="override")


def _in_order(result: Labelled) -> Labelled:
    result = result.drop_vars(OWN_YEARS, errors="ignore")
    return result.transpose(..., "age", "year", "cohort", missing_dims="ignore")
