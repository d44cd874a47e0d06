"""A Gaussian approximation to the posterior, from which the sampler makes its proposals.

With the log-likelihood replaced by a quadratic, the effects are exactly Gaussian given their
smoothness, and can be integrated out. One Cholesky factor then gives both the marginal density
of a smoothness and a way to draw all the effects that go with it.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from mortlib.arrays import Array
from mortlib.engine.collapsed import CollapsedLikelihood
from mortlib.engine.priors import TimeSeriesPrior


class Conditional(NamedTuple):
    """The Gaussian for the effects given one smoothness, and that smoothness's log density."""

    smoothness: Array
    log_marginal: float
    factor: Array
    whitened_mean: Array

    def offset(self, noise: Array | float) -> Array:
        """Turn standard normal noise into effects, measured from the approximation's centre."""
        return np.asarray(blas.dtrsv(self.factor, self.whitened_mean + noise, lower=1, trans=1))

    def noise(self, offset: Array) -> tuple[Array, float]:
        """The noise that gives `offset`, and the log density there, up to a constant."""
        noise = blas.dtrmv(self.factor, offset, lower=1, trans=1) - self.whitened_mean
        return noise, np.log(self.factor.diagonal()).sum() - noise @ noise / 2


class Approximation:
    """The posterior with a quadratic log-likelihood.

    The quadratic is fitted at `points`, effects vectors in rows: a mode, or posterior draws.
    """

    def __init__(
        self, likelihood: CollapsedLikelihood, prior: TimeSeriesPrior, points: Array
    ) -> None:
        self.likelihood, self.prior, self.centre = likelihood, prior, points.mean(axis=0)
        self._height = likelihood(self.centre)[0]
        self._gradient, self._information = likelihood.expand(points)
        self._pull = prior.basis @ self.centre
        basis = prior.basis.reshape(len(prior.basis), -1)
        self._filled = np.flatnonzero(basis.any(axis=0))
        self._entries = basis[:, self._filled]

    def conditionals(self, smoothness: Array) -> Iterator[Conditional]:
        """Yield the conditional of each row. One that cannot be factorised has no density."""
        with np.errstate(all="ignore"):
            weights = self.prior.weights(smoothness)
            pulls = weights @ self._pull
            constants = self.prior.log_density(smoothness) - pulls @ self.centre / 2
            entries = weights @ self._entries + self._information.ravel()[self._filled]
        slopes = self._gradient - pulls
        for row, constant, entry, slope in zip(smoothness, constants, entries, slopes, strict=True):
            precision = self._information.copy()
            precision.ravel()[self._filled] = entry
            factor, failed = lapack.dpotrf(precision.T, lower=1, clean=0, overwrite_a=1)
            if failed or not -np.inf < constant < np.inf:
                yield Conditional(row, -np.inf, factor, slope)
                continue
            mean = blas.dtrsv(factor, slope, lower=1)
            density = constant + mean @ mean / 2 - np.log(factor.diagonal()).sum()
            yield Conditional(row, density, factor, mean)

    def log_marginal(self, smoothness: Array) -> Array:
        """The log density of each row, up to a constant, with the effects integrated out."""
        return np.array([each.log_marginal for each in self.conditionals(smoothness)])

    def error(self, offset: Array) -> tuple[Array, Array]:
        """The true log-likelihood minus the quadratic, and the weighted exposure at each age.

        ``offset`` is one vector, or several in rows.
        """
        exact, at_risk = self.likelihood(self.centre + offset)
        slope = self._gradient - offset @ self._information / 2
        return exact - self._height - np.vecdot(offset, slope), at_risk

    def recentred(self, smoothness: Array) -> Approximation:
        """Move the centre to the effects' mode given `smoothness`, by damped Newton steps."""
        precision = np.tensordot(self.prior.weights(smoothness[None])[0], self.prior.basis, 1)

        def height(effects: Array) -> float:
            with np.errstate(all="ignore"):
                return float(self.likelihood(effects)[0] - effects @ precision @ effects / 2)

        current = self
        for _ in range(100):
            conditional = next(current.conditionals(smoothness[None]))
            if conditional.whitened_mean @ conditional.whitened_mean < 1e-2:
                break
            step, floor = conditional.offset(0.0), height(current.centre)
            while not floor <= height(current.centre + step) < np.inf:
                step /= 2
            current = Approximation(self.likelihood, self.prior, (current.centre + step)[None])
        return current


def approximate(
    likelihood: CollapsedLikelihood, prior: TimeSeriesPrior
) -> tuple[Approximation, Array, Array]:
    """Centre an approximation on the posterior; also give the smoothness's mode and covariance."""
    from scipy.optimize import minimize

    mode = prior.start()
    approximation = Approximation(likelihood, prior, np.zeros((1, prior.size))).recentred(mode)
    nudges = np.eye(len(mode))
    step = 1e-3

    def cost(point: Array) -> tuple[float, Array]:
        heights = approximation.log_marginal(np.vstack([point, point + step * nudges]))
        heights = np.maximum(heights, -1e100)
        return -heights[0], (heights[0] - heights[1:]) / step

    for _ in range(10):
        # Bounds keep each search where the current quadratic can be trusted.
        bounds = np.column_stack([mode - 2, mode + 2])
        options = {"gtol": 0.2, "maxfun": 20}
        found = minimize(cost, mode, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x
        moved, mode = np.abs(found - mode).max(), found
        approximation = approximation.recentred(mode)
        if moved < 0.3:
            break

    mode, step = prior.order_roots(mode), 0.05
    slopes = np.array([cost(mode + step * nudge)[1] for nudge in nudges]) - cost(mode)[1]
    curvatures, axes = np.linalg.eigh((slopes + slopes.T) / (2 * step))
    # The density is flat along ρ - τ where the roots meet.
    return approximation, mode, axes / np.maximum(curvatures, 0.25) @ axes.T
