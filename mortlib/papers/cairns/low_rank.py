r"""The low-rank step of the common cohort effects model.

Once a cause's age and period effects are eliminated, its log-likelihood is close to a
quadratic in its cohort effect :math:`g_j`. What remains is to maximise

.. math:: \sum_j b_j^T g_j - \tfrac12 g_j^T S_j g_j, \qquad g_j = X \delta_j,

over a few orthonormal shapes :math:`X` and their loadings :math:`\delta_j`. The loadings have a
closed form, so Newton's method runs on the shapes alone (variable projection).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dposv

from mortlib.arrays import Array
from mortlib.engine.linear_algebra import orthonormal

TOLERANCE = 1e-9
ROUGH = 1.0
"""Tolerance enough for a quadratic that the next step will replace."""
MAX_STEPS = 200
RIVALS, SPARE_SHAPES = 2, 10


@dataclass(frozen=True)
class Quadratic:
    """One quadratic for each cause: ``information`` (cause, k, k) and ``score`` (cause, k)."""

    information: Array
    score: Array

    def at(self, shapes: Array) -> Point:
        """The best loadings for these shapes, and the value that they reach."""
        causes, size, _ = self.information.shape
        weighted = (self.information.reshape(-1, size) @ shapes).reshape(causes, size, -1)
        covariance = np.linalg.inv(shapes.T @ weighted)
        projected = self.score @ shapes
        loadings = np.einsum("jil,jl->ji", covariance, projected)
        slopes = self.score - np.einsum("jki,ji->jk", weighted, loadings)
        value = 0.5 * np.sum(projected * loadings)
        return Point(shapes, loadings, slopes, weighted, covariance, value)

    def leading_shapes(self) -> Array:
        """Shapes in order of importance, as columns.

        If every cause's information were a multiple of one matrix, the first ``n`` would
        span the exact answer. The causes share their ages and years, so it nearly is.
        """
        size = np.trace(self.information, axis1=1, axis2=2)
        root = np.linalg.cholesky(np.mean(self.information / size[:, None, None], axis=0))
        # The ridge serves a cause that has no data for some cohort.
        ridge = 1e-9 * size[:, None, None] * np.eye(len(root))
        alone = np.linalg.solve(self.information + ridge, self.score[..., None])[..., 0]
        directions = np.linalg.svd(np.sqrt(size)[:, None] * alone @ root, full_matrices=False)[2]
        return solve_triangular(root.T, directions.T)


@dataclass(frozen=True)
class Point:
    """Shapes (k, n) with their best loadings (cause, n)."""

    shapes: Array
    loadings: Array
    slopes: Array
    """Each cause's gradient with respect to its cohort effect."""
    weighted: Array
    """Each cause's information times the shapes."""
    covariance: Array
    """The inverse information of each cause's loadings."""
    value: float


class ShapeSystem:
    """Newton's equations for turning the shapes, with the loadings eliminated.

    Mixing the shapes among themselves changes nothing, so a turn is a matrix of
    coefficients on ``outside``, the directions orthogonal to all of them.
    """

    def __init__(self, information: Array, point: Point) -> None:
        causes, n = point.loadings.shape
        size = len(point.shapes)
        self.outside = orthonormal(point.shapes, complete=True)[:, n:]
        free = (size - n) * n
        pairs = (point.loadings[:, :, None] * point.loadings[:, None, :]).reshape(causes, -1)
        summed = (pairs.T @ information.reshape(causes, -1)).reshape(n, n, size, size)
        blocks = self.outside.T @ summed @ self.outside
        self.direct = blocks.transpose(2, 0, 3, 1).reshape(free, free)

        overlap = self.outside.T @ point.weighted
        slopes = point.slopes @ self.outside
        cross = overlap[:, :, None, :] * point.loadings[:, None, :, None]
        cross -= slopes[:, :, None, None] * np.eye(n)
        self.cross = cross.reshape(causes, free, n)
        whitened = self.cross @ np.linalg.cholesky(point.covariance)
        stacked = whitened.transpose(1, 0, 2).reshape(free, causes * n)
        self.hessian = self.direct - stacked @ stacked.T
        self.gradient = (slopes.T @ point.loadings).ravel()


def maximise(quadratic: Quadratic, start: Array, tolerance: float = TOLERANCE) -> Point:
    """Climb from the shapes ``start`` to a local maximum.

    It stops after a step whose squared length, in standard errors, is under ``tolerance``.
    """
    point = quadratic.at(orthonormal(start))
    size, n = start.shape
    if n in (0, size):
        return point
    damping = 0.0
    for _ in range(MAX_STEPS):
        system = ShapeSystem(quadratic.information, point)
        # Damping by ``direct`` moves Newton's step towards alternating least squares.
        while True:
            if damping > 1e6:
                return point
            damped = system.hessian + damping * system.direct
            _, turn, failed = dposv(damped.T, system.gradient, lower=True, overwrite_a=True)
            if failed:
                damping = max(4 * damping, 0.02)
                continue
            moved = point.shapes + system.outside @ turn.reshape(-1, n)
            trial = quadratic.at(orthonormal(moved))
            length, rounding = turn @ system.gradient, 1e-13 * abs(point.value)
            if length < TOLERANCE + rounding:
                return trial
            if trial.value > point.value:
                if length < tolerance and not damping:
                    return trial
                break
            damping = max(4 * damping, 0.02)
        point = trial
        damping = damping / 4 if damping > 0.005 else 0.0
    return point


def search(quadratic: Quadratic, n: int) -> Point:
    """The best of several climbs, from the leading shapes and their runners-up.

    A rival maximum arises when the last shape admitted is hardly more useful than the first
    one refused, so each of the next shapes gets a turn in the last place. The rivals are
    compared within the span of the leading shapes, where a step costs little.
    """
    leading = np.linalg.qr(quadratic.leading_shapes()[:, : n + SPARE_SHAPES])[0]
    if n == 0:
        return quadratic.at(leading[:, :0])
    small = Quadratic(leading.T @ quadratic.information @ leading, quadratic.score @ leading)
    axes = np.eye(leading.shape[1])
    last = range(n - 1, min(n + RIVALS, len(axes), len(quadratic.score)))
    climbs = [maximise(small, axes[:, [*range(n - 1), i]], ROUGH) for i in last]
    best = max(climbs, key=lambda point: point.value)
    return maximise(quadratic, leading @ best.shapes, ROUGH)
