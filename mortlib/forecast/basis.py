"""The part of a fit's data on which its forecast rests: ordinary years, lately, at solid ages."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from mortlib.data.mortality import Mortality
from mortlib.data.shocks import known_shocks, set_aside
from mortlib.demography.old_ages import CLOSES_ITSELF_AT
from mortlib.labels import widths

# Long enough to fix a trend's pattern by age, and short enough to leave out the age of infections.
TREND_YEARS = 50
# An age of 90 or more is thin if it is over 100, or has fewer deaths than this in an average year.
OLDEST_SOLID, SOLID_DEATHS = 100, 30


def without_shocks(data: Mortality, shocks: Iterable[int] | None) -> Mortality:
    """Set aside the years given, or else those that the fit was given, or else the known shocks."""
    if shocks is not None:
        return set_aside(data.whole, shocks)
    if data.set_aside is None and (known := known_shocks(data)):
        return set_aside(data, known)
    return data


def lately(data: Mortality, years: int) -> Mortality:
    """So many years up to the last with deaths, or up to the earliest such among several series."""
    seen, starts = data.deaths.notnull().any("age"), data.deaths["year"]
    last = starts.where(seen).max("year").min() + widths(data.deaths, "year")[-1]
    early = int((starts < last - years).sum())
    return data.select(years=starts.values[[early, -1]].tolist()) if early else data


def solid_ages(data: Mortality) -> Mortality:
    """Without the thin old ages, at which the life table's rule is better than a trend."""
    ages = data.deaths["age"].values
    if ages[-1] < CLOSES_ITSELF_AT:
        return data
    deaths = lately(data.total("cause"), TREND_YEARS).deaths.transpose("age", ...)
    yearly = deaths.sum("year") / deaths.count("year").clip(1)
    few = (yearly.values.reshape(len(ages), -1) < SOLID_DEATHS).any(1)
    is_open = np.isinf(widths(deaths, "age")) & (np.diff(ages, prepend=-1) == 1)
    thin = (few | is_open | (ages > OLDEST_SOLID)) & (ages >= max(CLOSES_ITSELF_AT, ages[0] + 10))
    return data.select(ages=(ages[0], ages[thin][0] - 1)) if thin.any() else data
