"""Newton's method for many small minimisations at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mortlib.arrays import Array

MOST_ITERATIONS = 200
LONGEST_STEP = 0.3
LAST_STEP = 1e-9
NUDGE = 1e-6
LEAST_CURVATURE = 1e-6
ROUNDING = 1e-13


def descend(objective: Callable[[Array, np.ndarray], tuple[Array, Array]], start: Array) -> Array:
    """From each row of ``start``, go down to a minimum of that row's own function.

    ``objective(points, rows)`` gives those rows' values and gradients. Values and coordinates
    should be of order one. Each row stops by itself, so its answer owes nothing to the others.
    """
    points, rows = start.copy(), np.arange(len(start))
    value, gradient = objective(points, rows)
    reach = np.full(len(rows), LONGEST_STEP)
    for _ in range(MOST_ITERATIONS):
        here = points[rows]
        nudged = [objective(here + nudge, rows)[1] for nudge in NUDGE * np.eye(start.shape[1])]
        curvatures, axes = np.linalg.eigh((np.stack(nudged, -1) - gradient[..., None]) / NUDGE)
        # Taking the curvatures' sizes turns a step towards a saddle into one away from it.
        along = (gradient[:, None] @ axes) / np.abs(curvatures).clip(LEAST_CURVATURE)[:, None]
        step = -(along * axes).sum(-1)
        length = np.abs(step).max(-1).clip(LAST_STEP)
        taken = np.minimum(length, reach)
        trial = here + step * (taken / length)[:, None]
        new_value, new_gradient = objective(trial, rows)
        better = new_value <= value + ROUNDING
        points[rows[better]] = trial[better]
        value[better], gradient[better] = new_value[better], new_gradient[better]
        reach = np.where(better, np.minimum(2 * reach, LONGEST_STEP), taken / 4)
        rows, value, gradient, reach = (
            each[taken > LAST_STEP] for each in (rows, value, gradient, reach)
        )
        if not rows.size:
            break
    return points
