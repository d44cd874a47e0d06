"""The expected present value of a life annuity."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Literal

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.demography.old_ages import Closing
from mortlib.demography.published import RateTable
from mortlib.demography.schedule import Rates, Schedule, position, rates_of
from mortlib.demography.survival import intervals
from mortlib.errors import DataError

Timing = Literal["advance", "arrears"]
MOST_PAYMENTS = 1_000_000


def annuity(
    mortality: Rates,
    age: int | Sequence[int],
    interest: float,
    *,
    cohort: bool = True,
    timing: Timing = "advance",
    payments: int = 1,
    upper_age: int | None = None,
    close: Closing | None = None,
) -> xr.DataArray:
    r"""The value of 1 a year for life, for every cohort, sex and draw.

    .. math:: \ddot a_x = \sum_{k \ge 0} (1 + i)^{-k} \, l_{x+k} / l_x

    Deaths are spread evenly over each year of age. The open age group's rate holds for ever.

    Parameters
    ----------
    mortality
        Data, a fit, draws, a forecast, a published table, or a DataArray, by single age.
    age
        The annuitant's age at purchase: any age of the closed table. A list of them gives an
        ``age`` dimension, and NaN for a cohort that is not seen from that age on.
    interest
        The effective yearly rate, as a fraction.
    cohort
        Follow each year of birth. If false, value each calendar year's rates, as if
        mortality never changed again, as is done for a table that has only one year or none.
    timing
        ``"advance"`` pays at the start of each period, and ``"arrears"`` at its end.
    payments
        Equal instalments in a year: 12 is monthly.
    upper_age, close
        As in `life_table`. With ``upper_age``, the annuity stops at that birthday.

    Returns
    -------
    xarray.DataArray
        Values by ``cohort`` or by ``year``.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 89), years=(1980, 2019))
    >>> ml.annuity(ml.fit(men, "cbd").forecast(30, seed=1), age=65, interest=0.03).dims
    ('draw', 'cohort')
    """
    require_interest(interest)
    moments, wanted = moments_of(timing, payments, MOST_PAYMENTS), np.atleast_1d(age).tolist()
    if not wanted:
        raise DataError("age is an empty list. Give one age or several.")
    if isinstance(mortality, RateTable | xr.DataArray):
        cohort &= rates_of(mortality).sizes.get("year", 1) > 1
    parts = []
    for block in Schedule(min(wanted), cohort, upper_age, close, oldest=max(wanted)).blocks(
        mortality
    ):
        rows = [position(block, each) for each in wanted]
        values = _values(block, 1 / (1 + interest), moments)[rows]
        parts.append(block.isel(age=rows).copy(data=values))
    result = parts[0] if len(parts) == 1 else xr.concat(parts, "draw")
    if cohort and len(wanted) > 1:
        year = result["cohort"] + result["age"]
        result = result.where(year >= result["cohort"].values[0] + max(wanted))
    result = result.drop_vars("age_width").rename("annuity")
    result = result.transpose(..., "age", "year", "cohort", missing_dims="ignore")
    return result if np.ndim(age) else result.isel(age=0, drop=True)


def require_interest(interest: float) -> None:
    """Refuse a percentage, or anything else that is not a yearly rate."""
    if not isinstance(interest, Real | np.ndarray | xr.DataArray) or not -0.5 < interest < 1:
        raise DataError(f"Give interest as a fraction, such as 0.03 for 3%; got {interest}.")


def moments_of(timing: Timing, payments: int, most: int) -> Array:
    """When in each year the payments fall."""
    if timing not in ("advance", "arrears"):
        raise DataError(f"timing must be 'advance' or 'arrears'; got {timing!r}.")
    if not isinstance(payments, int | np.integer) or not 1 <= payments <= most:
        raise DataError(
            f"payments is a whole number of instalments a year, up to the limit of {most:,}; "
            f"got {payments!r}."
        )
    return (np.arange(payments) + (timing == "arrears")) / payments


def yearly_dying(rates: xr.DataArray) -> Array:
    """The chance of dying within a year, with age first. The open group's holds every year."""
    widths = rates["age_width"].values
    if (widths[np.isfinite(widths)] != 1).any():
        raise DataError("An annuity needs single ages. Split the groups first with ml.ungroup.")
    dying = evenly_dying(rates.values)
    if rates["age"][0] == 0:
        dying[:1] = intervals(rates.isel(age=[0]), "hmd").dying
    return np.asarray(dying)


def evenly_dying(m: Array) -> Array:
    """``q = m / (1 + m / 2)``, as when deaths are spread evenly over the year, and at most 1."""
    dying = m / 2
    dying += 1
    return np.asarray(np.minimum(np.divide(m, dying, out=dying), 1, out=dying))


def _values(rates: xr.DataArray, discount: float, moments: Array) -> Array:
    """At every age, by ``a(x) = the year's payments + v p(x) a(x + 1)``."""
    dying = yearly_dying(rates)
    values = np.mean(discount**moments) - np.mean(moments * discount**moments) * dying
    carried = discount * (1 - dying)
    if np.isinf(rates["age_width"].values[-1]):
        if (carried[-1] >= 1).any():
            raise DataError(
                "At this negative interest, payments in the open age group have no finite value. "
                "Give upper_age, or close the table with rates that rise."
            )
        values[-1] /= 1 - carried[-1]
    for row in range(len(values) - 2, -1, -1):
        values[row] += carried[row] * values[row + 1]
    return np.asarray(values)
