"""Rates at the oldest ages: smoothed where deaths are few, extended where there are none."""

from __future__ import annotations

from typing import Literal

import numpy as np
import xarray as xr

from mortlib.errors import DataError

Closing = Literal["kannisto", "gompertz", "constant"]

CLOSINGS = ("kannisto", "gompertz", "constant")
OLDEST_AGE = 110
CLOSES_ITSELF_AT = 90
YEARS_OF_AGE_FITTED = 10
# Less than half the rate of about 0.7 that is observed at 110, so only a failed fit is bent.
LEAST_FINAL_RATE = 0.3
# HMD fits its curve from 80, and uses it from 95 or from where deaths fall to 100.
FIT_FROM, SMOOTH_FROM, FEW_DEATHS = 80, 95, 100


def smooth_old_ages(deaths: xr.DataArray, exposures: xr.DataArray) -> xr.DataArray:
    """Observed rates, with the oldest ages' replaced by Kannisto's curve as HMD does.

    The curve, ``logit m = a + b x``, is fitted to each year's ages 80 and over by Poisson
    likelihood. It replaces the rates from the first of those ages with 100 deaths or fewer,
    and single ages' from 95 in any case. So zero deaths and zero exposures do no harm there.
    A year with deaths at fewer than three of those ages is left as observed.
    """
    deaths = deaths.transpose(..., "age")
    d, e = deaths.values, exposures.broadcast_like(deaths).transpose(*deaths.dims).values
    rates = np.divide(d, e, out=np.full(d.shape, np.nan), where=e > 0)
    old = deaths["age"].values >= FIT_FROM
    if old.sum() >= 3:
        ages, widths = deaths["age"].values[old], deaths["age_width"].values[old]
        closed = np.isfinite(widths)
        usable = np.isfinite(rates[..., old]) & closed
        counts, years = (np.where(usable, values[..., old], 0) for values in (d, e))
        starts = ages - FIT_FROM
        middles = starts + np.where(closed, widths / 2, 0)
        level, slope = _poisson_kannisto(counts, years, middles)
        curve = _logistic(level + slope * middles)
        # People in an open group are on average about 1/m years past its first age.
        curve = np.where(closed, curve, _logistic(level + slope * (starts + 1 / curve)))
        few = (d[..., old] <= FEW_DEATHS) & ~np.isnan(e[..., old])
        sparse = few | ((widths == 1) & (ages >= SMOOTH_FROM))
        replace = np.logical_or.accumulate(sparse, axis=-1)
        replace &= (counts > 0).sum(axis=-1, keepdims=True) >= 3
        # A population of a stack may stop before the others do.
        replace &= np.logical_or.accumulate(~np.isnan(e[..., old][..., ::-1]), axis=-1)[..., ::-1]
        rates[..., old] = np.where(replace, curve, rates[..., old])
    return deaths.copy(data=rates).rename("rates")


def ages_fitted(rates: xr.DataArray) -> int:
    """How many of the last age groups a closing rule reads."""
    ages = rates["age"].values
    end = ages[-1] + rates["age_width"].values[-1]
    return min(len(ages), max(2, int((ages >= end - YEARS_OF_AGE_FITTED).sum())))


def close_rates(rates: xr.DataArray, close: Closing | None = None) -> xr.DataArray:
    """Extend rates, by single ages, to an open group at 110. Age becomes the first dimension.

    ``"kannisto"`` fits a straight line to the logits of the last ten years of age by least
    squares, and ``"gompertz"`` to their logarithms. The line never slopes down, and rates
    of zero are left out of it. One too flat to reach a rate of 0.3 by 110 is turned upwards
    at the last age so that it does, or some would live for centuries. ``"constant"`` holds
    the last rate, as do the others when fewer than two rates can be used. With no rule given,
    ages must reach 89, and the rule is Kannisto's. Rates that end in an open group are
    returned as they are.
    """
    if close is not None and close not in CLOSINGS:
        raise DataError(f"There is no closing rule {close!r}. Choose from: {', '.join(CLOSINGS)}.")
    rates = rates.transpose("age", ...)
    ages, widths = rates["age"].values, rates["age_width"].values
    if np.isinf(widths[-1]):
        return rates
    end = int(ages[-1] + widths[-1])
    if close is None and end < CLOSES_ITSELF_AT:
        raise DataError(
            f"The rates stop at age {end - 1} with no open group, too early for the life table "
            f"to close itself. Give upper_age={end} for the years lived before {end}, or a rule "
            "for older ages: close='kannisto', 'gompertz' or 'constant'."
        )
    added = np.arange(end, max(end, OLDEST_AGE) + 1)
    m = np.empty((len(ages) + len(added), *rates.shape[1:]))
    m[: len(ages)] = rates.values
    m[len(ages) :] = m[len(ages) - 1]
    if close != "constant":
        tail = slice(len(ages) - ages_fitted(rates), len(ages))
        middles = (ages + widths / 2)[tail] - end
        _extend_line(m[tail], middles, added + 0.5 - end, close != "gompertz", m[len(ages) :])
    coords = {name: coord for name, coord in rates.coords.items() if "age" not in coord.dims}
    return xr.DataArray(m, coords, rates.dims, name="rates").assign_coords(
        age=np.r_[ages, added], age_width=("age", np.r_[widths, np.ones(len(added) - 1), np.inf])
    )


def extend_to(rates: xr.DataArray, like: xr.DataArray, close: Closing | None) -> xr.DataArray:
    """The rates at all of the ages of ``like``: `close_rates` gives those beyond their own.

    Causes keep their shares of the last age's rate.
    """
    ages, widths = like["age"].values, like["age_width"].values
    total = rates.sum("cause", skipna=False) if "cause" in rates.dims else rates
    middles = np.minimum(ages + np.minimum(widths, 5) // 2, OLDEST_AGE)[rates.sizes["age"] :]
    added = close_rates(total, close).sel(age=middles, method="ffill").variable
    if "cause" in rates.dims:
        added = added * (rates / total.where(total > 0)).isel(age=-1).fillna(0).variable
    joined = xr.Variable.concat([rates.variable, added.transpose(*rates.dims)], "age")
    coords = {name: coord for name, coord in rates.coords.items() if "age" not in coord.dims}
    return xr.DataArray(joined, {**coords, "age": ages, "age_width": ("age", widths)}, name="rates")


def close_each_population(rates: xr.DataArray, close: Closing | None) -> xr.DataArray:
    """Fill the ages that some populations of a stack lack, as each one's own life table would."""
    if "population" not in rates.dims or rates.isel(age=-1).notnull().all():
        return rates
    known = rates.notnull().any([dim for dim in rates.dims if dim not in ("population", "age")])
    ends, filled = rates["age"].values + rates["age_width"].values, rates.copy()
    for row, seen in enumerate(known.transpose("population", "age").values):
        count = len(seen) - int(seen[::-1].argmax())
        if count < len(seen) and (close or ends[count - 1] >= CLOSES_ITSELF_AT):
            own = rates.isel(population=row, age=slice(count))
            filled[{"population": row}] = extend_to(own, rates, close).variable
    return filled


def _extend_line(
    m: np.ndarray, x: np.ndarray, beyond: np.ndarray, logit: bool, out: np.ndarray
) -> None:
    usable = (m > 0) & (m < 1) if logit else m > 0
    safe = np.where(usable, m, 0.5)
    y = np.log(safe / (1 - safe) if logit else safe) * usable
    powers = np.stack([np.ones_like(x), x, x * x])
    n, sx, sxx = np.tensordot(powers, usable.astype(float), 1)
    sy, sxy = np.tensordot(powers[:2], y, 1)
    enough = n >= 2
    slope = np.maximum((n * sxy - sx * sy) / np.where(enough, n * sxx - sx * sx, 1), 0)
    level = (sy - slope * sx) / np.maximum(n, 1)
    start = level + slope * x[-1]
    final = np.log(LEAST_FINAL_RATE / (1 - LEAST_FINAL_RATE * logit))
    slope = np.maximum(slope, (final - start) / (beyond[-1] - x[-1]))
    line = start + np.multiply.outer(beyond - x[-1], slope)
    np.copyto(out, _logistic(line) if logit else np.exp(np.minimum(line, 50)), where=enough)


def _poisson_kannisto(
    deaths: np.ndarray, exposures: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Level and slope by Fisher scoring, for every series at once, with age the last axis."""

    def total(values: np.ndarray) -> np.ndarray:
        return values.sum(axis=-1, keepdims=True)

    slope = np.full((*deaths.shape[:-1], 1), 0.1)
    level = np.log((total(deaths) + 0.5) / (total(exposures * np.exp(slope * x)) + 1))
    for _ in range(100):
        m = _logistic(level + slope * x)
        score, weight = (deaths - exposures * m) * (1 - m), exposures * m * (1 - m) ** 2
        information = total(weight) + 1e-12
        centre = total(weight * x) / information
        tilt = total(score * (x - centre)) / (total(weight * (x - centre) ** 2) + 1e-12)
        tilt = np.clip(slope + np.clip(tilt, -0.05, 0.05), 0, 1) - slope
        shift = np.clip(total(score) / information, -1, 1) - tilt * centre
        level, slope = level + shift, slope + tilt
        if max(np.abs(shift).max(), np.abs(tilt).max()) < 1e-10:
            break
    return level, slope


def _logistic(z: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-np.maximum(z, -700)))
