"""Thin-plate regression splines, and their smoothness by generalised cross-validation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortlib.arrays import Array, matvec, vecmat
from mortlib.engine.linear_algebra import orthonormal, whitener

# Log smoothing parameters, relative to their start, beyond which nothing changes any more.
_WIDEST = 18.0
# The relative change in the GCV score at which its search stops.
_SETTLED = 1e-6


def thin_plate_basis(points: Array, size: int) -> tuple[Array, Array]:
    """The curved part of a thin-plate regression spline with ``size`` terms (Wood 2003).

    Returns ``size - 2`` orthogonal columns, which leave out the constant and the straight line,
    and the roughness of each. A curve's penalty is its squared coefficients times these.
    """
    scaled = (points - points.mean()) / points.std()
    values, vectors = _leading_eigenpairs(scaled, size)
    line = np.vander(scaled, 2) / np.sqrt(len(points))
    allowed = orthonormal(vectors.T @ line, complete=True)[:, 2:]
    curves = (vectors * values) @ allowed
    # The line is unpenalised, so taking it out of the curves changes only the conditioning.
    curves -= line @ (line.T @ curves)
    root = whitener(curves.T @ curves)
    roughness, rotation = np.linalg.eigh(root @ (allowed.T * values) @ allowed @ root.T)
    return curves @ (root.T @ rotation) * np.sqrt(len(points)), roughness / roughness.min()


def _leading_eigenpairs(points: Array, size: int) -> tuple[Array, Array]:
    """The largest eigenpairs of cubed distances, by one subspace iteration from cosines.

    The eigenvalues fall like the fourth power of their rank, so one pass is enough.
    """
    distances = np.abs(points[:, None] - points)
    cubes = distances * distances * distances
    angles = np.pi * (np.arange(len(points)) + 0.5) / len(points)
    space = np.cos(np.outer(angles, np.arange(min(2 * size + 4, len(points)))))
    space = orthonormal(cubes @ space)
    values, vectors = np.linalg.eigh(space.T @ cubes @ space)
    largest = np.argsort(-np.abs(values))[:size]
    return values[largest], space @ vectors[:, largest]


class Quadratic(NamedTuple):
    """A batch of deviances to second order: ``deviance - 2 score.d + d.information.d``.

    ``d`` is the move from ``coefficients``. ``spare`` is observations less coefficients.
    """

    coefficients: Array
    deviance: Array
    score: Array
    information: Array
    spare: Array


class Smoothed(NamedTuple):
    """The penalised optimum of a `Quadratic`, and its log GCV score up to a constant."""

    coefficients: Array
    inverse: Array
    deviance: Array
    residual_freedom: Array
    criterion: Array


def penalised(model: Quadratic, penalty: Array) -> Smoothed:
    """Minimise the deviance plus ``sum(penalty * coefficients**2)``."""
    matrix = model.information.copy()
    np.einsum("...ii->...i", matrix)[...] += penalty
    inverse = np.linalg.inv(matrix)
    move = matvec(inverse, model.score - penalty * model.coefficients)
    change = np.vecdot(move, matvec(model.information, move) - 2 * model.score)
    deviance = np.maximum(model.deviance + change, 1e-6 * model.deviance + 1e-9)
    freedom = model.spare + np.einsum("...ii,...i->...", inverse, penalty)
    criterion = np.log(deviance) - 2 * np.log(freedom)
    return Smoothed(model.coefficients + move, inverse, deviance, freedom, criterion)


def choose_smoothness(model: Quadratic, penalties: Array, start: Array) -> Array:
    """Log smoothing parameters (series, curve) that minimise GCV, by Newton's method.

    ``penalties`` (series, curve, coefficient) are each curve's diagonal penalty at log zero.
    """
    chosen, logs, active = start.copy(), start, np.arange(len(start))
    criterion, step, promised = _newton_step(model, penalties, logs)
    for _ in range(60):
        going = promised > _SETTLED
        # So near the minimum, the last step is safe to take unchecked.
        chosen[active] = np.where(going[:, None], logs, np.clip(logs + step, -_WIDEST, _WIDEST))
        if not going.any():
            break
        if not going.all():
            model = Quadratic(*(field[going] for field in model))
            active, penalties, logs = active[going], penalties[going], logs[going]
            criterion, step = criterion[going], step[going]
        trial = np.clip(logs + step, -_WIDEST, _WIDEST)
        reached, next_step, promised = _newton_step(model, penalties, trial)
        better, change = reached < criterion, np.abs(reached - criterion)
        promised = np.where(better, np.minimum(promised, change), change)
        logs = np.where(better[:, None], trial, logs)
        step = np.where(better[:, None], next_step, step / 3)
        criterion = np.minimum(reached, criterion)
    return chosen


def _newton_step(model: Quadratic, penalties: Array, logs: Array) -> tuple[Array, Array, Array]:
    """The log GCV score at ``logs``, a bounded step downhill, and the fall that it promises."""
    weighted = penalties * np.exp(logs)[..., None]
    fit = penalised(model, weighted.sum(axis=1))
    gradient, hessian = _gcv_derivatives(model, fit, weighted)
    values, vectors = np.linalg.eigh(hessian)
    lengths = vecmat(gradient, vectors) / (np.abs(values) + 1e-10)
    step = -matvec(vectors, lengths.clip(-3, 3))
    return fit.criterion, step, -np.vecdot(gradient, step) / 2


def _gcv_derivatives(model: Quadratic, fit: Smoothed, penalties: Array) -> tuple[Array, Array]:
    """Gradient and Hessian of the log GCV score in the log smoothing parameters."""
    identity = np.eye(penalties.shape[1])
    total = penalties.sum(axis=1)
    pulls = (penalties * fit.coefficients[:, None]) @ fit.inverse
    pull = pulls.sum(axis=1)
    deviance_1 = 2 * matvec(pulls, total * fit.coefficients)
    cross = (penalties * pull[:, None]) @ pulls.mT
    deviance_2 = 2 * (pulls @ model.information @ pulls.mT - cross - cross.mT)
    deviance_2 += identity * deviance_1[:, None]

    unexplained = fit.inverse - (fit.inverse * total[:, None]) @ fit.inverse
    freedom_1 = np.einsum("ski,sii->sk", penalties, unexplained)
    freedom_2 = -2 * penalties @ (fit.inverse * unexplained) @ penalties.mT
    freedom_2 += identity * freedom_1[:, None]

    deviance = _of_log(fit.deviance, deviance_1, deviance_2)
    freedom = _of_log(fit.residual_freedom, freedom_1, freedom_2)
    return deviance[0] - 2 * freedom[0], deviance[1] - 2 * freedom[1]


def _of_log(value: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """The derivatives of ``log(value)`` from those of ``value``."""
    first = first / value[:, None]
    return first, second / value[:, None, None] - first[:, None] * first[..., None]
