"""Least squares for a matrix that is a row mean, one product term and some covariates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortlib.errors import DataError

MOST_STEPS = 200
POWER_STEPS = 40


class RankOne(NamedTuple):
    """Estimates for each matrix of a batch. Loadings sum to one, and the trend to zero."""

    level: np.ndarray
    loadings: np.ndarray
    trend: np.ndarray
    coefficients: np.ndarray
    converged: bool


def squared_error(values: np.ndarray, covariates: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """The least sum of squares that the other terms can reach at each ``trial`` coefficients."""
    rest = _centred(values - np.tensordot(trial, covariates, 1))
    return np.linalg.eigvalsh(rest.swapaxes(-1, -2) @ rest)[..., :-1].sum(-1)


def rank_one(
    values: np.ndarray, covariates: np.ndarray | None = None, start: np.ndarray | None = None
) -> RankOne:
    """Fit ``values (..., row, column)``, with ``covariates (covariate, row, column)``.

    Given the coefficients, the leading singular vectors are the best product term. The
    coefficients move by Gauss-Newton steps: a regression of the residuals on the part of
    each covariate that the product term cannot absorb.
    """
    if covariates is None:
        covariates = np.zeros((0, *values.shape[-2:]))
    centred, x = _centred(values), _centred(covariates)
    coefficients = np.zeros((*values.shape[:-2], len(x))) + (0 if start is None else start)
    left, right, errors = _leading_term(centred - np.tensordot(coefficients, x, 1))
    length, converged = np.ones((*values.shape[:-2], 1)), not len(x)
    for _ in range(0 if converged else MOST_STEPS):
        step = length * _gauss_newton_step(left, right, errors, x)
        if converged := bool(np.abs(step).max() * x.std() < 1e-7):
            break
        trial = _leading_term(centred - np.tensordot(coefficients + step, x, 1))
        better = ((trial[2] ** 2).sum((-2, -1)) <= (errors**2).sum((-2, -1)))[..., None]
        coefficients = coefficients + better * step
        left, right = np.where(better, trial[0], left), np.where(better, trial[1], right)
        errors = np.where(better[..., None], trial[2], errors)
        # Held at one, full steps can overshoot to and fro while each gains a little.
        length = np.where(better, np.minimum(2 * length, 16), length / 4)
    total = left.sum(-1, keepdims=True)
    if (np.abs(total) < 1e-10).any():
        raise DataError(
            "The rates have no common trend, so loadings cannot be scaled to sum to one. "
            "Select other ages or more years."
        )
    level = (values - np.tensordot(coefficients, covariates, 1)).mean(-1)
    return RankOne(level, left / total, right * total, coefficients, converged)


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(-1, keepdims=True)


def _leading_term(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The first left singular vector times its value, the right one, and what remains."""
    right = _leading_eigenvector(matrix.swapaxes(-1, -2) @ matrix)
    left = (matrix @ right[..., None])[..., 0]
    return left, right, matrix - left[..., :, None] * right[..., None, :]


def _leading_eigenvector(gram: np.ndarray) -> np.ndarray:
    """By power iteration, which is far quicker for a batch, if one trend dominates each matrix."""
    if gram.ndim > 2:
        vector = np.linalg.eigh(gram.reshape(-1, *gram.shape[-2:])[0])[1][:, -1:]
        for _ in range(POWER_STEPS):
            image = gram @ vector
            value = np.linalg.norm(image, axis=-2, keepdims=True)
            # Only the largest eigenvalue can be more than half of their sum.
            if (2 * value[..., 0, 0] <= np.trace(gram, axis1=-2, axis2=-1)).any():
                break
            vector, previous = image / value, vector
            if np.abs(vector - previous).max() < 1e-12:
                return vector[..., 0]
    return np.linalg.eigh(gram)[1][..., -1]


def _gauss_newton_step(
    left: np.ndarray, right: np.ndarray, errors: np.ndarray, x: np.ndarray
) -> np.ndarray:
    u = left / np.maximum(np.linalg.norm(left, axis=-1, keepdims=True), 1e-300)
    by_column = np.einsum("...r,krc->...kc", u, x, optimize=True)
    by_row = np.einsum("...c,krc->...kr", right, x, optimize=True)
    both = by_column @ right[..., None]
    absorbed = [part @ part.swapaxes(-1, -2) for part in (by_column, by_row, both)]
    gram = np.tensordot(x, x, ([1, 2], [1, 2]))
    free = gram - absorbed[0] - absorbed[1] + absorbed[2]
    if (np.linalg.eigvalsh(free)[..., 0] <= 1e-10 * np.trace(gram)).any():
        raise DataError(
            "The smoking index cannot be told apart from age and trend in these cohorts. "
            "Select more ages and years, or use an index that rises and falls."
        )
    score = np.tensordot(errors, x, ([-2, -1], [1, 2]))
    return np.linalg.solve(free, score[..., None])[..., 0]
