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


def draw_poisson(
    rng: np.random.Generator, means: Array, n: int, normal: Array | None = None
) -> Array:
    """Return ``n`` Poisson copies of ``means``, along a new first axis.

    ``normal`` holds the standard normal values to use for large means, if they are drawn already.
    """
    large = means >= LARGE_MEAN
    if large.all():
        normal = rng.standard_normal((n, *means.shape)) if normal is None else normal
        return poisson_quantile(normal, means)
    if large.mean() < 0.5:
        return rng.poisson(means, (n, *means.shape)).astype(float)
    counts = draw_poisson(rng, np.maximum(means, LARGE_MEAN), n, normal)
    counts[:, ~large] = rng.poisson(means[~large], (n, np.count_nonzero(~large)))
    return counts


def poisson_quantile(normal: Array, means: Array) -> Array:
    """Return the Poisson counts at the same quantiles as standard normal values."""
    root = np.sqrt(means)
    small = (-1 / 72) / root
    cubic = normal * small
    cubic += 1 / 6
    cubic *= normal
    cubic += root + 2 * small
    cubic *= normal
    cubic += means + 1 / 3
    counts = np.floor(cubic)

    # Within three standard deviations the cubic is wrong by less than 0.65 / mean. Beyond, its
    # error grows as the fourth power.
    cubic -= counts
    cubic -= 0.5
    room = 0.5 - np.abs(cubic)
    room *= means
    near = np.flatnonzero((room < 0.65) | (np.abs(normal) > 3))
    value = normal.ravel()[near]
    unsure = room.ravel()[near] < 0.65 * np.maximum((value / 3) ** 4, 1)
    doubtful, value = near[unsure], value[unsure]
    below = counts.flat[doubtful] - (cubic.flat[doubtful] < 0)
    mean = means.flat[doubtful % means.size]
    # Each tail is compared on its own side, where its probability keeps its precision.
    beyond = np.where(value < 0, pdtr(below, mean) < ndtr(value), pdtrc(below, mean) > ndtr(-value))
    counts.flat[doubtful] = below + beyond
    return counts
