"""Li and Lee's coherent model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.engine.time_series import Arima
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.models.bootstrap import Refit, Resampling, poisson_resampler
from mortlib.models.panels import counts, label, require_each
from mortlib.models.result import Fitted

MOST_SWEEPS = 300
# The last sweep moves each series' fit by less than this, in squared standard errors.
TOLERANCE = 0.01
# Prior standard deviations: of the trend, of a departure from it, and of loadings about their mean.
TREND, OWN, LOADING = 1.0, 0.1, 0.5
DEPARTURE = Arima(1, 0, 0, constant=False)
TITLES = {
    "age_effect": (r"Age effect $\alpha_{x,i}$", "Log rate"),
    "common_loading": ("Common loading $B_x$", "Multiple"),
    "common_period_effect": ("Common trend $K_t$", "Change in log rate"),
    "own_loading": (r"Own loading $\beta_{x,i}$", "Multiple"),
    "own_period_effect": (r"Departure $\kappa_{t,i}$", "Change in log rate"),
}


@dataclass(frozen=True, eq=False, repr=False)
class LiLee(Fitted):
    r"""Li and Lee (2005): one trend for all sexes and populations, and departures that fade.

    .. math:: \log m_{x,t,i} = \alpha_{x,i} + B_x K_t + \beta_{x,i} \kappa_{t,i}

    :math:`K` is a random walk with drift, and each :math:`\kappa` an AR(1) about zero, so the ratio
    of any two series' rates returns to its past average. The two factors are fitted in turn, by
    Poisson likelihood where the paper uses least squares. Each cause has a trend of its own.
    """

    data: Mortality
    effects: Mapping[str, xr.DataArray]

    @property
    def name(self) -> str:
        return "li-lee"

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        return {
            name: self.effects[name].rename(name).assign_attrs(title=title, axis=axis)
            for name, (title, axis) in TITLES.items()
        }

    @cached_property
    def rates(self) -> xr.DataArray:
        """Fitted rates; NaN in an age or year for which a series has no data."""
        level, loading, trend, own_loading, departure = self.parts.values()
        logs = (level + own_loading * departure + loading * trend).drop_attrs()
        return logs.copy(data=np.exp(logs.values)).rename("rates")

    def summary(self) -> pd.DataFrame:
        """As `Fitted.summary`. Draws of the common effects are repeated for each series."""
        series = self.effects["age_effect"].isel(age=0, drop=True)
        effects = {name: xr.broadcast(series, part)[1] for name, part in self.effects.items()}
        return Fitted.summary(replace(self, effects=effects))

    def refit(self, method: Resampling) -> Refit[LiLee]:
        """Refit both stages to Poisson copies of the deaths."""
        if method != "poisson":
            raise DataError(f"li-lee has only the 'poisson' bootstrap; got {method!r}.")
        deaths, exposures = _series_counts(self.data)
        start = two_factors(deaths, exposures)

        def estimate(drawn: Array) -> list[Array]:
            return _effects(exposures, *two_factors(drawn[0], exposures, start))

        def draws(*effects: Array) -> LiLee:
            return LiLee(self.data, _labelled(self.data, effects, draw=np.arange(len(effects[0]))))

        return Refit(estimate, draws, poisson_resampler(self.data, exposures > 0), batch=1)

    def _fit_to(self, data: Mortality) -> LiLee:
        return li_lee(data)

    def continuation(self, future: Future) -> Continuation:
        require_each(
            self.data,
            _series_counts(self.data)[1].any(-1).all(-1),
            "an age with no data",
            "A li-lee forecast needs every age: select fewer, or use 'ensemble'.",
        )
        fit = self.draws_for(future)
        level, loading, trend, own_loading, departure = fit.parts.values()
        trend = future.project(trend, past=True)
        departure = future.project(departure, DEPARTURE)
        shape = (future.n, self.data.deaths.sizes.get("cause", 1), -1)
        levels, loadings, own_loadings = (
            future.by_path(part).values.reshape(*shape, part.shape[-1], 1)
            for part in (level, loading, own_loading)
        )
        common, own = (
            part.values[..., -future.horizon - 1 :].reshape(*shape, 1, future.horizon + 1)
            for part in (trend, departure)
        )

        def log_rates(rows: slice) -> Array:
            logs = levels[rows] + loadings[rows] * common[rows] + own_loadings[rows] * own[rows]
            return np.asarray(logs.reshape(len(logs), *self.data.deaths.shape[:-1], -1))

        assumptions = {"common trend": "random walk with drift", "departures": "AR(1) about zero"}
        return Continuation(log_rates, assumptions, "Poisson bootstrap" * fit.drawn, trend)


def li_lee(data: Mortality) -> LiLee:
    """Fit Li and Lee's model to all of the data's sexes, education levels and populations."""
    deaths, exposures = _series_counts(data)
    require_each(data, exposures.any((-2, -1)), "no data", "Leave that series out.")
    effects = _effects(exposures, *two_factors(deaths, exposures))
    return LiLee(data, _labelled(data, effects))


def _series_counts(data: Mortality) -> tuple[Array, Array]:
    """Deaths and exposures as (cause, series, age, year)."""
    deaths, exposures = counts(data, "li-lee")
    shape = (len(deaths), -1, *deaths.shape[-2:])
    return deaths.reshape(shape), exposures.reshape(shape)


def _effects(exposures: Array, common: Factor, own: Factor) -> list[Array]:
    """The effects in the order of `TITLES`, as one draw, and NaN where there is no data."""
    ages, years = (np.asarray(exposures.any(axis, keepdims=True)) for axis in (-1, -2))
    values = (own.level, common.loading, common.period, own.loading, own.period)
    known = (ages, ages.any(1, keepdims=True), years.any(1, keepdims=True), ages, years)
    return [np.where(seen, value, np.nan)[None] for seen, value in zip(known, values, strict=True)]


def _labelled(
    data: Mortality, effects: Sequence[Array], **draw: np.ndarray
) -> dict[str, xr.DataArray]:
    series = [str(dim) for dim in data.deaths.dims[:-2]]
    parts = {}
    for name, values in zip(TITLES, effects, strict=True):
        dims = [dim for dim in series if dim == "cause" or "common" not in name]
        last = "year" if "period" in name else "age"
        parts[name] = label(data, values, *draw, *dims, last, **draw)
    return parts


class Factor(NamedTuple):
    """Log rates of ``level + loading * period``. Each keeps all three axes, to broadcast."""

    level: Array
    loading: Array
    period: Array

    @property
    def change(self) -> Array:
        return self.loading * self.period


def two_factors(
    deaths: Array, exposures: Array, start: tuple[Factor, Factor] | None = None
) -> tuple[Factor, Factor]:
    """Return the factor that all series share, and each one's own in what that leaves.

    Counts are (..., series, age, year).
    """
    common = _rank_one(deaths, exposures, (-3,), TREND, start and start[0])
    return common, _rank_one(deaths, exposures * np.exp(common.change), (), OWN, start and start[1])


def _rank_one(
    deaths: Array, exposures: Array, shared: tuple[int, ...], spread: float, start: Factor | None
) -> Factor:
    """Take Newton steps in each effect in turn, as Brouhns, Denuit and Vermunt (2002) do.

    The loadings have a mean square of one and the period effect a mean of zero. Weak priors keep
    them from fitting noise where deaths are few.
    """

    def total(values: Array) -> Array:
        return np.asarray(values.sum(shared, keepdims=True))

    def fit_levels() -> Array:
        """Fill ``expected`` in place: a new array for each step would cost more than its sums."""
        np.exp(np.multiply(loading, period, out=expected), out=expected)
        np.multiply(expected, exposures, out=expected)
        level = by_age / (expected.sum(-1, keepdims=True) + 1e-9)
        np.multiply(expected, level, out=expected)
        return np.asarray(level)

    def weighted_sum(by_age: Array, by_year: Array) -> Array:
        return by_age.mT @ expected @ by_year.mT

    by_age, expected = deaths.sum(-1, keepdims=True).clip(0.1), np.empty(deaths.shape)
    seen = total(exposures.sum(-2, keepdims=True)) > 0
    loading: Array = np.ones_like(total(by_age))
    period: Array = np.zeros(seen.shape)
    if start is not None:
        loading, period = start.loading, start.period
    for _ in range(MOST_SWEEPS):
        old_loading, old_period = loading, period
        fit_levels()
        score = total(loading.mT @ deaths - loading.mT @ expected) - period / spread**2
        period = period + (score / (total(loading.mT**2 @ expected) + spread**-2)).clip(-0.5, 0.5)
        period = (period - period.sum(-1, keepdims=True) / seen.sum(-1, keepdims=True)) * seen

        fit_levels()
        pull = (loading - loading.mean(-2, keepdims=True)) / LOADING**2
        score = total(deaths @ period.mT - expected @ period.mT) - pull
        loading = loading + (score / (total(expected @ period.mT**2) + LOADING**-2)).clip(-0.5, 0.5)
        size = np.sqrt((loading**2).mean(-2, keepdims=True))
        size = np.copysign(size, loading.sum(-2, keepdims=True))
        loading, period = loading / size, period * size
        # The square of the change in loading * period, multiplied out.
        moved = weighted_sum(loading**2, period**2) + weighted_sum(old_loading**2, old_period**2)
        moved -= 2 * weighted_sum(loading * old_loading, period * old_period)
        if moved.max() < TOLERANCE:
            break
    return Factor(np.log(fit_levels()), loading, period)
