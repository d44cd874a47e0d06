"""A difference in life expectancy, shared out among ages and causes of death."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np
import xarray as xr

from mortlib.demography.old_ages import Closing
from mortlib.demography.schedule import Rates, Schedule, rates_of
from mortlib.demography.survival import Method, expectation, intervals, survivors
from mortlib.errors import DataError


def decompose(
    mortality: Rates,
    other: Rates | None = None,
    *,
    years: tuple[int, int] | None = None,
    age: int = 0,
    chain: bool = True,
    by_year: bool = False,
    upper_age: int | None = None,
    close: Closing | None = None,
    method: Method = "hmd",
) -> xr.DataArray:
    r"""Share a difference in period life expectancy among ages and causes.

    The age group starting at :math:`x` contributes, by the symmetric formula of Andreev,
    Shkolnikov and Begun (2002),

    .. math::
        \tfrac12 \sum_{k \ne k'} l^k_x \left[\Delta(L_x / l_x) + e^{k'}_{x+n} \Delta p_x\right],

    where :math:`k` and :math:`k'` are the two life tables. That is a slope times the change
    in the all-cause rate, and each cause gets the slope times its own change. So causes that
    offset each other are still measured when the all-cause rate stands still.

    Parameters
    ----------
    mortality
        Data, a fit, draws, a forecast or a DataArray of rates, with or without causes.
    other
        A second population with the same ages and causes. The result explains its life
        expectancy minus the first one's, in each year that they share.
    years
        Instead of ``other``: explain the change from the first year to the second.
    age
        The age at which life expectancy is taken.
    chain
        Decompose each step from one year to the next, and add the steps up. If false, compare
        the two years directly. The total is the same; its parts differ a little.
    by_year
        Keep the steps apart, each labelled with its later year.
    upper_age, close, method
        As in `life_table`. Where a table smooths or extends the oldest ages' rates, causes
        keep their shares of that age's deaths, or those of the last age that had any.

    Returns
    -------
    xarray.DataArray
        Years gained, by age and cause. They sum to the difference in `life_expectancy`.

    Examples
    --------
    >>> import mortlib as ml
    >>> causes = ml.load("usa-causes", sample=True)
    >>> gained = ml.decompose(causes, years=(1995, 2010), age=20)
    >>> gained.dims
    ('cause', 'sex', 'age')
    """
    if (other is None) == (years is None):
        raise DataError(
            "Say what to compare: either years=(first, last) or a second population, not both."
        )
    schedule = Schedule(age, False, upper_age, close, method)
    if other is not None:
        first, second = _comparable(_by_cause(mortality, schedule), _by_cause(other, schedule))
        gained = _contributions(first, second, method)
    else:
        assert years is not None
        steps = _years_between(mortality, years, chain)
        rates = _by_cause(mortality, replace(schedule, years=steps))
        earlier, later = (list(part) for part in zip(*pairwise(steps), strict=True))
        after = rates.sel(year=later)
        gained = _contributions(after.copy(data=rates.sel(year=earlier).values), after, method)
        if not by_year:
            gained = gained.sum("year", skipna=False)
    if "cause" not in rates_of(mortality).dims:
        gained = gained.isel(cause=0, drop=True)
    order = [dim for dim in rates_of(mortality).dims if dim in gained.dims]
    gained.attrs = {"long_name": "contribution to life expectancy", "units": "years"}
    return gained.transpose(..., *order).rename("years_gained")


def _years_between(mortality: Rates, years: tuple[int, int], chain: bool) -> list[int]:
    rates = rates_of(mortality)
    known = rates["year"].values.tolist() if "year" in rates.dims else []
    if np.shape(years) != (2,) or years[0] >= years[1] or not set(years) <= set(known):
        have = f"cover {known[0]}-{known[-1]}" if known else "have no run of years"
        raise DataError(
            f"years={years!r} must be two of the rates' years, the earlier first. The rates {have}."
        )
    return [year for year in known if years[0] <= year <= years[1]] if chain else list(years)


def _by_cause(mortality: Rates, schedule: Schedule) -> xr.DataArray:
    """The life table's own rates, divided among causes, as ``(cause, age, ...)``."""
    blocks = list(schedule.blocks(mortality))
    total = xr.concat(blocks, "draw", coords="minimal") if len(blocks) > 1 else blocks[0]
    rates = rates_of(mortality)
    if "cause" not in rates.dims:
        return total.drop_vars("cause", errors="ignore").expand_dims("cause")
    rates = rates if schedule.years is None else rates.sel(year=schedule.years)
    rates = rates.transpose("cause", *total.dims)
    values = rates.values
    sums = values.sum(axis=0)
    has_deaths = sums > 0
    shares = np.divide(values, sums, out=np.full(values.shape, 1 / len(values)), where=has_deaths)
    for i in range(1, len(sums)):
        shares[:, i] = np.where(has_deaths[i], shares[:, i], shares[:, i - 1])
    rows = np.searchsorted(rates["age"].values, total["age"].values, side="right") - 1
    return total.expand_dims(cause=rates["cause"].values).copy(data=shares[:, rows] * total.values)


def _comparable(first: xr.DataArray, second: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    for dim in dict.fromkeys((*first.dims, *second.dims)):
        shared = dim in first.dims and dim in second.dims
        if not shared or dim == "year":
            continue
        if set(first[dim].values) != set(second[dim].values):
            odd = sorted(set(first[dim].values.tolist()) ^ set(second[dim].values.tolist()))
            raise DataError(
                f"The two populations differ in {dim}: only one has {odd[:5]}. "
                "Select or combine so that they match."
            )
    first, second = xr.align(first, second, join="inner")
    if not first.size:
        raise DataError("The two populations have no year in common. Select one year of each.")
    first, second = xr.broadcast(first, second)
    return first, second.transpose(*first.dims)


def _contributions(first: xr.DataArray, second: xr.DataArray, method: Method) -> xr.DataArray:
    """Years gained by ``(cause, age, ...)`` in going from the first rates to the second."""
    total1, total2 = (rates.sum("cause", skipna=False) for rates in (first, second))
    steps1, steps2 = intervals(total1, method), intervals(total2, method)
    alive1, alive2 = survivors(steps1), survivors(steps2)
    ahead1, ahead2 = (
        np.concatenate([years[1:], np.zeros_like(years[:1])])
        for years in (expectation(steps1), expectation(steps2))
    )
    # What one more year lived in the interval, and one more survivor of it, are worth.
    reaching, surviving = (alive1 + alive2) / 2, (alive1 * ahead2 + alive2 * ahead1) / 2
    by_age = reaching * (steps2.years_lived - steps1.years_lived)
    by_age -= surviving * (steps2.dying - steps1.dying)

    # The slope between the two rates, pulled slightly apart if they are almost equal.
    m1, m2 = total1.values, total2.values
    low = np.minimum(m1, m2)
    high = np.maximum(np.maximum(m1, m2), low * (1 + 1e-7) + 1e-9)
    lower, upper = (intervals(total1.copy(data=m), method) for m in (low, high))
    slope = reaching * (upper.years_lived - lower.years_lived)
    slope = (slope - surviving * (upper.dying - lower.dying)) / (high - low)

    # The sexes' rules for infants differ, which leaves a trace that no change of rate explains.
    both = first.values + second.values
    shares = np.divide(both, m1 + m2, out=np.full(both.shape, 1 / len(both)), where=m1 + m2 > 0)
    gained = slope * (second.values - first.values) + shares * (by_age - slope * (m2 - m1))
    return (second - first).copy(data=gained)
