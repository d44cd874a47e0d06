"""The penalised composite link model: counts in age groups, spread over single ages.

For one year of one series, the expected count at age ``x`` is ``shape[x] * exp(eta[x])``, and a
group's observed count is Poisson about the sum over its ages (Rizzi et al. 2015).
``eta`` maximises that likelihood less a penalty on its second differences. It is written as the
smoothest curve with given group means, so there is one unknown a group rather than one an age,
and thousands of years and causes are solved together. Ages and groups are the last axis.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from mortlib.arrays import Array

# The penalty is a prior on the curvature of eta. Large counts override it and small counts lean
# on it, so one value serves every cause.
SMOOTHNESS = 100.0
# A slight penalty on slope keeps a year with all its deaths in one end group finite.
_TENSION = 1e-4
_TINY = 1e-300
_ROWS_AT_ONCE = 2048


class CompositeLink:
    """The model for consecutive age groups of the given whole-year widths."""

    def __init__(self, widths: NDArray[np.intp], smoothness: float = SMOOTHNESS) -> None:
        groups, ages = len(widths), int(widths.sum())
        self.group_of_age = np.repeat(np.arange(groups), widths)
        self.membership = np.eye(groups)[self.group_of_age]
        curvature, slope = (np.diff(np.eye(ages), order, axis=0) for order in (2, 1))
        roughness = curvature.T @ curvature + _TENSION * slope.T @ slope
        means = self.membership / widths
        system = np.block([[roughness, means], [means.T, np.zeros((groups, groups))]])
        self.basis = np.linalg.solve(system, np.eye(ages + groups)[:, ages:])[:ages]
        self.penalty = smoothness * self.basis.T @ roughness @ self.basis

    def split(self, counts: Array, shape: Array) -> Array:
        """Spread ``counts`` (..., group) along a positive ``shape`` (..., age), keeping totals."""
        rows = counts.reshape(-1, counts.shape[-1])
        weights = np.broadcast_to(shape, (*counts.shape[:-1], len(self.basis)))
        weights = weights.reshape(len(rows), -1).copy()
        with_deaths = np.flatnonzero(np.nansum(rows, axis=1) > 0)
        for start in range(0, len(with_deaths), _ROWS_AT_ONCE):
            block = with_deaths[start : start + _ROWS_AT_ONCE]
            weights[block] = self._expected(rows[block], weights[block])
        return share_out(rows, weights, self.membership).reshape(*counts.shape[:-1], -1)

    def sensitivity(self, counts: Array) -> Array:
        """How ``eta`` moves for one more count in each group: (..., group, age)."""
        inverse = np.linalg.inv(self._hessian(np.nan_to_num(counts)))
        return inverse @ self.basis.T

    def _hessian(self, expected: Array) -> Array:
        # A group's total depends almost wholly on its own mean, so the data's part is diagonal.
        hessian = np.broadcast_to(self.penalty, (*expected.shape, expected.shape[-1])).copy()
        np.einsum("...ii->...i", hessian)[...] += expected + 1e-8
        return hessian

    def _expected(self, counts: Array, shape: Array) -> Array:
        observed = np.isfinite(counts)
        counts = np.where(observed, counts, 0.0)
        start = np.log((counts + 0.1) / (shape @ self.membership))
        precision = (counts + 0.1) * observed
        means = _solve(self._hessian(precision), precision * start)
        active = np.arange(len(counts))
        for _ in range(50):
            single = self._curve(means[active], shape[active])
            expected = single @ self.membership
            surprise = (counts[active] / expected - 1) * observed[active]
            score = (single * surprise[:, self.group_of_age]) @ self.basis
            score -= means[active] @ self.penalty
            weight = np.maximum(expected, counts[active]) * observed[active]
            step = _solve(self._hessian(weight), score)
            means[active] += step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True) / 2)
            # Stop once the step is a thousandth of a standard error.
            active = active[np.einsum("ij,ij->i", step, score) > 1e-6]
            if not len(active):
                break
        return self._curve(means, shape)

    def _curve(self, means: Array, shape: Array) -> Array:
        return shape * np.exp(np.clip(means @ self.basis.T, -200, 200))


def share_out(counts: Array, weights: Array, membership: Array) -> Array:
    """Divide each group's count among its ages in proportion to ``weights``."""
    per_weight = counts / np.maximum(weights @ membership, _TINY)
    return weights * per_weight[..., membership.argmax(axis=1)]


def rake(parts: Array, total: Array, membership: Array) -> Array:
    """Adjust ``parts`` (part, ..., age) until their sum has the age pattern of ``total``.

    Iterative proportional fitting within each group: every part keeps its group totals.
    """
    missing = np.isnan(parts)
    parts = np.where(missing, 0.0, parts)
    counts = parts @ membership
    target = share_out(counts.sum(axis=0), total, membership)
    for _ in range(100):
        ratio = (target + _TINY) / (parts.sum(axis=0) + _TINY)
        if np.abs(ratio - 1).max() < 1e-9:
            break
        parts = share_out(counts, parts * np.minimum(ratio, 1e6), membership)
    return np.where(missing, np.nan, parts)


def _solve(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.linalg.solve(matrices, vectors[..., None])[..., 0], dtype=float)
