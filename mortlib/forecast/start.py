"""Where a forecast starts: at the last observed rates, as far as their deaths can be believed."""

from __future__ import annotations

import numpy as np

from mortlib.arrays import Array

# How far true rates may lie from a model's, as standard deviations of their logarithms: at all
# ages together, in a neighbourhood of ages, and at one age.
SPREADS = (0.2, 0.25, 0.05)
NEIGHBOURHOOD = 3.0  # years of age, either way


def credible_ratio(deaths: Array, expected: Array, ages: np.ndarray) -> Array:
    r"""Observed over expected deaths (..., age, year), shrunk toward 1 where they are few.

    Three times over, for all ages, for nearby ages and for each age alone, the expected deaths
    :math:`E` are multiplied by :math:`(D + c) / (E + c)`. That is the credibility estimate for a
    ratio with a gamma prior of variance :math:`1 / c`. A missing cell follows its neighbours.
    """
    known = np.isfinite(deaths + expected)
    deaths, expected = np.where(known, deaths, 0), np.where(known, expected, 0)
    near = np.exp(-0.5 * (np.subtract.outer(ages, ages) / NEIGHBOURHOOD) ** 2)
    ratio = np.ones(deaths.shape)
    for pool, spread in zip((np.ones_like(near), near, np.eye(len(ages))), SPREADS, strict=True):
        ratio *= (pool @ deaths + spread**-2) / (pool @ (expected * ratio) + spread**-2)
    return ratio
