"""Exact Poisson draws for many replicates of the same means.

Drawing the counts would otherwise be half of a bootstrap's work. For a large mean, the
Poisson quantile is very nearly a cubic in the normal quantile, rounded down (a
Cornish-Fisher expansion, as in Giles's poissinv). Only the rare draw that lands
close to a whole number needs the distribution function.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr, pdtr, pdtrc

from mortlib.arrays import Array

LARGE_MEAN = 100.0


def draw_poisson(rng: np.random.Generator, means: Array, n: int) -> Array:
    """Return ``n`` Poisson copies of ``means``, along a new first axis."""
    large = means >= LARGE_MEAN
    if large.all():
        return poisson_quantile(rng.standard_normal((n, *means.shape)), means)
    if large.mean() < 0.5:
        return rng.poisson(means, (n, *means.shape)).astype(float)
    counts = draw_poisson(rng, np.maximum(means, LARGE_MEAN), n)
    counts[:, ~large] = rng.poisson(means[~large], (n, np.count_nonzero(~large)))
    return counts


def poisson_quantile(normal: Array, means: Array) -> Array:
    """Return the Poisson counts at the same quantiles as standard normal values."""
    root = np.sqrt(means)
    cubic = normal * (-1 / (72 * root))
    cubic += 1 / 6
    cubic *= normal
    cubic += root - 1 / (36 * root)
    cubic *= normal
    cubic += means + 1 / 3
    counts = np.floor(cubic)

    # Within three standard deviations the cubic is wrong by less than 0.65 / mean.
    cubic -= counts
    margin = 0.65 / means
    doubtful = np.flatnonzero(
        (cubic < margin) | (cubic > 1 - margin) | (normal > 3) | (normal < -3)
    )
    below = counts.flat[doubtful] + cubic.flat[doubtful].round() - 1
    value, mean = normal.flat[doubtful], means.flat[doubtful % means.size]
    # Each tail is compared on its own side, where its probability keeps its precision.
    beyond = np.where(value < 0, pdtr(below, mean) < ndtr(value), pdtrc(below, mean) > ndtr(-value))
    counts.flat[doubtful] = below + beyond
    return counts
