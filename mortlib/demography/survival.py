"""The arithmetic of a life table, on arrays whose first axis is age."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from mortlib.errors import DataError

Method = Literal["hmd", "uniform"]

# Andreev and Kingkade's share of the first year lived by infants who die, as HMD uses it:
# the corners (rates, shares) of a broken line.
INFANT_SHARE = {
    "female": ([0, 0.01724, 0.06891], [0.14903, 0.11360, 0.31411]),
    "male": ([0, 0.02300, 0.08307], [0.14929, 0.10339, 0.29915]),
}
# Deaths in a group of early childhood crowd at its start: years lived, by its first age.
CHILDHOOD_YEARS = {0: 0.6, 1: 1.5}
# How fast adult rates rise with each year of age, in Greville's rule for age groups.
GOMPERTZ_SLOPE = 0.09
# The coordinate in which an abridged published table keeps its own ``a``.
OWN_YEARS = "years_if_dying"
COLUMNS = {
    "m": "death rate",
    "a": "years lived in the interval by those who die in it",
    "q": "probability of dying in the interval",
    "l": "survivors at its start",
    "d": "deaths in the interval",
    "L": "years lived in the interval",
    "T": "years lived from its start",
    "e": "life expectancy at its start",
}
# The mean age at death of those who die under five, at the lowest and highest rates.
DEATHS_UNDER_FIVE = ([0, 0.06], [0.55, 1.1])
FASTEST_GROWTH = 0.1


class Intervals(NamedTuple):
    """What happens in each age interval to one person alive at its start."""

    years_if_dying: np.ndarray
    years_lived: np.ndarray
    dying: np.ndarray


def require_method(method: str) -> None:
    """Refuse an unknown life-table method."""
    if method not in ("hmd", "uniform"):
        raise DataError(f"There is no life-table method {method!r}. Choose 'hmd' or 'uniform'.")


def intervals(rates: xr.DataArray, method: Method) -> Intervals:
    """Turn rates ``m`` into ``a``, ``L/l = n / (1 + (n - a) m)`` and ``q = m L/l``.

    ``a`` is never more than ``1/m``. That keeps ``q`` at most 1 while deaths over years
    lived still equal the rate. The open group is the case ``a = 1/m``.
    """
    m = rates.values
    a, lived, dying = (np.empty_like(m) for _ in range(3))
    bounds = zip(rates["age"].values, rates["age_width"].values, strict=True)
    for i, (age, width) in enumerate(bounds):
        with np.errstate(divide="ignore", over="ignore"):
            limit = 1 / m[i]
        if np.isinf(width):
            a[i] = lived[i] = limit
            dying[i] = np.minimum(m[i] * limit, 1)
            continue
        if OWN_YEARS in rates.coords and method == "hmd":
            rule: float | np.ndarray = rates[OWN_YEARS].variable.set_dims(rates.sizes).values[i]
        elif method == "uniform" or (width == 1 and age > 0):
            rule = width / 2
        elif width == 1:
            rule = _infant_years(rates.isel(age=i))
        elif age in CHILDHOOD_YEARS and age + width <= 5:
            rule = CHILDHOOD_YEARS[age]
        else:
            rule = width * _mean_of_cut_exponential(width * (m[i] - GOMPERTZ_SLOPE))
        np.minimum(rule, limit, out=a[i, ...])
        np.divide(width, 1 + (width - a[i]) * m[i], out=lived[i, ...])
        np.minimum(m[i] * lived[i], 1, out=dying[i, ...])
    return Intervals(a, lived, dying)


def expectation(steps: Intervals) -> np.ndarray:
    """Years still to live at each age, by ``e(x) = L/l + (1 - q) e(x + n)``.

    Unlike ``T/l``, this is defined at ages that nobody reaches.
    """
    years = steps.years_lived.copy()
    for i in range(len(years) - 2, -1, -1):
        years[i] += (1 - steps.dying[i]) * years[i + 1]
    return years


def survivors(steps: Intervals) -> np.ndarray:
    """The share of those alive at the first age who reach each age."""
    alive = np.ones_like(steps.dying)
    np.cumprod(1 - steps.dying[:-1], axis=0, out=alive[1:])
    return alive


def first_five_years(rates: xr.DataArray, exposures: xr.DataArray) -> xr.DataArray:
    r"""Observed rates, with that of a first group of 0-4 as a life table would have it.

    Infants die far faster than the rest of the group, so its rate depends on how births are
    moving. If it grows at the rate :math:`r`, the table's rate is :math:`m e^{r(a - 2.5)}`, where
    :math:`a` is the mean age at death: the variable-r method. With fewer than three years running,
    :math:`r` is read from the sizes of the next two groups.
    """
    if rates["age"][0] != 0 or rates["age_width"].values[:3].tolist() != [5, 5, 5]:
        return rates
    m, people = (a.isel(age=slice(3)).transpose("age", ...) for a in (rates, exposures))
    sizes = people.copy(data=np.log(people.where(people > 0).values))
    steps = -(sizes.diff("age") / 5 + m[1:])
    mean_age = m[0].copy(data=np.interp(m.values[0], *DEATHS_UNDER_FIVE))
    youngest = steps.isel(age=0, drop=True) - (m[0] * mean_age / 5).variable
    growth = 1.5 * youngest - 0.5 * steps.isel(age=1, drop=True)
    if sizes.sizes.get("year", 1) >= 3:
        running = sizes.isel(age=0, drop=True).differentiate("year", 2)
        growth = running.fillna(growth) if np.ptp(np.diff(sizes["year"])) == 0 else growth
    growth = growth.fillna(0).clip(-FASTEST_GROWTH, FASTEST_GROWTH)
    factor = xr.ufuncs.exp(growth * (mean_age - 2.5)).reset_coords(drop=True)
    return rates.where(rates["age"] > 0, rates * factor)


def _infant_years(rate: xr.DataArray) -> np.ndarray:
    women, men = (np.interp(rate.values, *INFANT_SHARE[sex]) for sex in ("female", "male"))
    if "sex" not in rate.coords:
        return (women + men) / 2
    sex = rate["sex"].variable.set_dims(dict(rate.sizes)).values
    return np.where(sex == "female", women, np.where(sex == "male", men, (women + men) / 2))


def _mean_of_cut_exponential(decay: np.ndarray) -> np.ndarray:
    """Mean of the density on (0, 1) that is proportional to ``exp(-decay t)``."""
    small = np.abs(decay) < 1e-3
    safe = np.where(small, 1.0, decay)
    return np.where(small, 0.5 - decay / 12, 1 / safe - 1 / np.expm1(np.minimum(safe, 700)))
