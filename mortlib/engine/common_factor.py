"""Li and Lee's two stages, by Poisson likelihood. Counts are (..., series, age, year)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortlib.arrays import Array

MOST_SWEEPS = 300
# A sweep that gains less than this in log-likelihood, for each series, is the last.
TOLERANCE = 0.01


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
    common = _rank_one(deaths, exposures, (-3,), start and start[0])
    return common, _rank_one(deaths, exposures * np.exp(common.change), (), start and start[1])


def _rank_one(
    deaths: Array, exposures: Array, shared: tuple[int, ...], start: Factor | None
) -> Factor:
    """Take Newton steps in each effect in turn, as Brouhns, Denuit and Vermunt (2002) do.

    The loadings have a mean square of one and the period effect a mean of zero. Weak priors keep
    them finite where there are no deaths.
    """

    def total(values: Array, axis: int) -> Array:
        return np.asarray(values.sum((*shared, axis), keepdims=True))

    def best_level(exposed: Array) -> Array:
        return np.asarray(np.log(by_age / (exposed.sum(-1, keepdims=True) + 1e-9)))

    by_age = deaths.sum(-1, keepdims=True).clip(0.1)
    seen = total(exposures, -2) > 0
    loading, period = np.ones_like(total(deaths, -1)), np.zeros(seen.shape)
    if start is not None:
        loading, period = start.loading, start.period
    for _ in range(MOST_SWEEPS):
        exposed = exposures * np.exp(loading * period)
        expected = exposed * np.exp(best_level(exposed))
        score = total((deaths - expected) * loading, -2) - period
        step = (score / (total(expected * loading**2, -2) + 1)).clip(-0.5, 0.5)
        gain, period = total(step * score, -1), period + step
        period = (period - period.sum(-1, keepdims=True) / seen.sum(-1, keepdims=True)) * seen

        exposed = exposures * np.exp(loading * period)
        expected = exposed * np.exp(best_level(exposed))
        score = total((deaths - expected) * period, -1) - loading + loading.mean(-2, keepdims=True)
        step = (score / (total(expected * period**2, -1) + 1)).clip(-0.5, 0.5)
        gain, loading = gain + total(step * score, -2), loading + step
        size = np.sqrt((loading**2).mean(-2, keepdims=True))
        size = np.copysign(size, loading.sum(-2, keepdims=True))
        loading, period = loading / size, period * size
        if gain.max() / 2 < TOLERANCE:
            break
    return Factor(best_level(exposures * np.exp(loading * period)), loading, period)
