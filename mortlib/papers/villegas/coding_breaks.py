"""Find and size jumps in a period effect in the years when cause coding changed.

The series is a smoothly bending trend, plus a random walk, plus yearly noise, plus a step at each
candidate year. Restricted maximum likelihood picks the mix of the three variances, generalised
least squares sizes the steps, and the weakest step is dropped until all that remain pass a t test.
Villegas et al. (2023, section 4.2) adapt Rey et al. (2011) to the same end; this method is ours.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from mortlib.arrays import Array, Mask
from mortlib.data.mortality import Mortality

# The chance of any false alarm in a series, shared among its candidate years.
FALSE_ALARM_RATE = 0.01
# Years needed beyond one for each step, to tell a step from the noise.
SPARE_YEARS = 10

_BENDS = (0.0, 1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 30.0)
_WALK_SHARES = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)


def changes_within(data: Mortality, changes: Sequence[int]) -> list[int]:
    """Those coding changes for which the data has both the year and the one before."""
    return np.intersect1d(changes, data.deaths["year"].values[1:]).astype(int).tolist()


def find_breaks(
    series: Array,
    years: NDArray[np.intp],
    candidates: NDArray[np.intp],
    test: bool | Sequence[int] = True,
) -> Array:
    """Size the steps of ``series`` (series, year) that begin in the ``candidates`` years.

    Returns (series, candidate): the jump where it is significant and zero where it is not. A jump
    is NaN where it cannot be tested: either year beside it is missing, or too many others are.
    ``test`` may be False, or list only some of the years: a jump that is not tested is kept.
    """
    doubted = (
        np.full(len(candidates), test, bool) if np.ndim(test) == 0 else np.isin(candidates, test)
    )
    jumps = np.full((len(series), len(candidates)), np.nan)
    patterns, pattern_of = np.unique(np.isfinite(series), axis=0, return_inverse=True)
    for index, known in enumerate(patterns):
        testable = np.isin(candidates, years[known]) & np.isin(candidates - 1, years[known])
        if testable.any() and known.sum() >= testable.sum() + SPARE_YEARS:
            rows = pattern_of == index
            found = _jumps(
                series[rows][:, known], years[known], candidates[testable], doubted[testable]
            )
            jumps[np.ix_(rows, testable)] = found
    return jumps


def _jumps(
    series: Array, years: NDArray[np.intp], candidates: NDArray[np.intp], doubted: Mask
) -> Array:
    time = years - years[0]
    steps = (years[:, None] >= candidates).astype(float)
    # Contrasts that remove the level and the straight-line trend, which are not identified.
    contrasts = np.linalg.qr(np.vander(time, 2), mode="complete")[0][:, 2:].T
    walk = contrasts @ np.minimum.outer(time, time) @ contrasts.T
    ramps = contrasts @ np.maximum(time[:, None] - np.arange(time[-1]), 0)
    freedom = len(contrasts) - len(candidates)
    responses = contrasts @ np.column_stack([steps, series.T])

    best = np.full(len(series), np.inf)
    jumps = np.zeros((len(series), len(candidates)))
    covariances = np.zeros((*jumps.shape, len(candidates)))
    for bend, share in product(_BENDS, _WALK_SHARES):
        root = np.linalg.cholesky(
            bend * ramps @ ramps.T + share * walk + (1 - share) * np.eye(len(walk))
        )
        design, white = np.split(np.linalg.solve(root, responses), [len(candidates)], axis=1)
        unscaled = np.linalg.inv(design.T @ design)
        estimates = unscaled @ design.T @ white
        variance = ((white - design @ estimates) ** 2).sum(axis=0) / freedom + 1e-16
        score = freedom * np.log(variance) + 2 * np.log(np.diag(root)).sum()
        score -= np.linalg.slogdet(unscaled)[1]
        better = score < best
        best[better], jumps[better] = score[better], estimates.T[better]
        covariances[better] = variance[better, None, None] * unscaled

    critical = stdtrit(freedom, 1 - FALSE_ALARM_RATE / (2 * len(candidates)))
    return np.array(
        [_drop_weak(*pair, critical, doubted) for pair in zip(jumps, covariances, strict=True)]
    )


def _drop_weak(jumps: Array, covariance: Array, critical: float, doubted: Mask) -> Array:
    """Set the weakest doubted jump to zero and re-estimate the rest, until all are significant."""
    kept = np.ones(len(jumps), dtype=bool)
    while (left := kept & doubted).any():
        strength = np.abs(jumps[left]) / np.sqrt(np.diag(covariance)[left])
        if strength.min() >= critical:
            break
        weakest = np.flatnonzero(left)[strength.argmin()]
        gain = covariance[weakest] / covariance[weakest, weakest]
        jumps = jumps - gain * jumps[weakest]
        covariance = covariance - np.outer(gain, covariance[weakest])
        kept[weakest] = False
    return np.where(kept, jumps, 0.0)
