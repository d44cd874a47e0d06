"""Li and Lee's two stages, by Poisson likelihood. Counts are (..., series, age, year)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortlib.arrays import Array

MOST_SWEEPS = 300
# The last sweep moves each series' fit by less than this, in squared standard errors.
TOLERANCE = 0.01
# Prior standard deviations: of the trend, of a departure from it, and of loadings about their mean.
TREND, DEPARTURE, LOADING = 1.0, 0.1, 0.5


class Factor(NamedTuple):
    """Log rates of ``level + loading * period``. Each keeps all three axes, to broadcast."""

    level: Array
    loading: Array
    period: Array

    @property
    def change(self) -> Array:
        return self.loading * self.period


def li_lee(
    deaths: Array, exposures: Array, start: tuple[Factor, Factor] | None = None
) -> tuple[Factor, Factor]:
    """Return the factor that all series share, and each one's own in what that leaves."""
    common = _rank_one(deaths, exposures, (-3,), TREND, start and start[0])
    return common, _rank_one(
        deaths, exposures * np.exp(common.change), (), DEPARTURE, start and start[1]
    )


def _rank_one(
    deaths: Array, exposures: Array, shared: tuple[int, ...], spread: float, start: Factor | None
) -> Factor:
    """Take Newton steps in each effect in turn, as Brouhns, Denuit and Vermunt (2002) do.

    The loadings have a mean square of one and the period effect a mean of zero. Weak priors keep
    them from fitting noise where deaths are few.
    """

    def total(values: Array, axis: int) -> Array:
        return np.asarray(values.sum((*shared, axis), keepdims=True))

    def best_level(exposed: Array) -> Array:
        return np.asarray(np.log(by_age / (exposed.sum(-1, keepdims=True) + 1e-9)))

    def fitted_deaths() -> Array:
        exposed = exposures * np.exp(loading * period)
        return np.asarray(exposed * np.exp(best_level(exposed)))

    by_age = deaths.sum(-1, keepdims=True).clip(0.1)
    seen = total(exposures, -2) > 0
    loading: Array = np.ones_like(total(deaths, -1))
    period: Array = np.zeros(seen.shape)
    if start is not None:
        loading, period = start.loading, start.period
    for _ in range(MOST_SWEEPS):
        before = loading * period
        expected = fitted_deaths()
        score = total((deaths - expected) * loading, -2) - period / spread**2
        period = period + (score / (total(expected * loading**2, -2) + spread**-2)).clip(-0.5, 0.5)
        period = (period - period.sum(-1, keepdims=True) / seen.sum(-1, keepdims=True)) * seen

        expected = fitted_deaths()
        pull = (loading - loading.mean(-2, keepdims=True)) / LOADING**2
        score = total((deaths - expected) * period, -1) - pull
        loading = loading + (score / (total(expected * period**2, -1) + LOADING**-2)).clip(
            -0.5, 0.5
        )
        size = np.sqrt((loading**2).mean(-2, keepdims=True))
        size = np.copysign(size, loading.sum(-2, keepdims=True))
        loading, period = loading / size, period * size
        if (expected * (loading * period - before) ** 2).sum((-2, -1)).max() < TOLERANCE:
            break
    return Factor(best_level(exposures * np.exp(loading * period)), loading, period)
