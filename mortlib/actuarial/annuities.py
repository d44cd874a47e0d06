"""The expected present value of a life annuity."""

from __future__ import annotations

from typing import Literal

import numpy as np
import xarray as xr

from mortlib.demography.old_ages import Closing
from mortlib.demography.schedule import Rates, Schedule
from mortlib.demography.survival import intervals, survivors
from mortlib.errors import DataError


def annuity(
    mortality: Rates,
    age: int,
    interest: float,
    *,
    cohort: bool = True,
    timing: Literal["advance", "arrears"] = "advance",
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
        Data, a fit, draws, a forecast, or a DataArray of rates by single age.
    age
        The annuitant's age at purchase.
    interest
        The effective yearly rate, as a fraction.
    cohort
        Follow each year of birth. If false, value each calendar year's rates, as if
        mortality never changed again.
    timing
        Whether each payment falls at the start of its period or at the end.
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
    if not -0.5 < interest < 1:
        raise DataError(f"Give interest as a fraction, such as 0.03 for 3%; got {interest}.")
    if timing not in ("advance", "arrears"):
        raise DataError(f"timing must be 'advance' or 'arrears'; got {timing!r}.")
    if not isinstance(payments, int | np.integer) or payments < 1:
        raise DataError(f"payments is a whole number of instalments a year; got {payments!r}.")
    moments = (np.arange(payments) + (timing == "arrears")) / payments
    parts = [
        block.isel(age=0, drop=True).copy(data=_value(block, 1 / (1 + interest), moments))
        for block in Schedule(age, cohort, upper_age, close).blocks(mortality)
    ]
    values = parts[0] if len(parts) == 1 else xr.concat(parts, "draw")
    return values.rename("annuity")


def _value(rates: xr.DataArray, discount: float, moments: np.ndarray) -> np.ndarray:
    widths = rates["age_width"].values
    if (widths[np.isfinite(widths)] != 1).any():
        raise DataError("An annuity needs single ages. Split the groups first with ml.ungroup.")
    steps = intervals(rates, "hmd")
    dying, alive = steps.dying.copy(), survivors(steps)
    if np.isinf(widths[-1]):
        last = rates.values[-1]
        dying[-1] = np.minimum(last / (1 + last / 2), 1)
        carried = discount * (1 - dying[-1])
        if (carried >= 1).any():
            raise DataError(
                "At this negative interest, payments in the open age group have no finite value. "
                "Give upper_age, or close the table with rates that rise."
            )
        alive[-1] /= 1 - carried
    in_year = np.mean(discount**moments) - np.mean(moments * discount**moments) * dying
    return np.asarray(np.tensordot(discount ** np.arange(len(widths)), alive * in_year, 1))
