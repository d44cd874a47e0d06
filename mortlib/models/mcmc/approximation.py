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
from mortlib.engine.priors import TimeSeriesPrior
from mortlib.models.mcmc.collapsed import CollapsedLikelihood

# Matrices are made ready this many at a time, which the processor's cache can hold.
BLOCK = 8
# The corner of a bordered matrix, large enough to keep it positive definite.
CORNER = 1e300
# The search for the smoothness's mode. A longer step would leave the quadratic's reach.
MAX_STEPS, LONGEST_STEP, LEAST_GAIN, NUDGE = 50, 2.0, 0.05, 0.05
SHARES_OF_STEP = np.array([0, 1, 1 / 2, 1 / 4, 1 / 16, 1 / 64])[:, None]


class Conditional(NamedTuple):
    """The Gaussian for the effects given one smoothness, and that smoothness's log density.

    ``factor`` is the Cholesky factor of the precision, bordered by the log density's slope. Its
    last row is thus the mean, whitened.
    """

    smoothness: Array
    log_marginal: float
    factor: Array

    def offset(self, noise: Array | float) -> Array:
        """Turn standard normal noise into effects, measured from the approximation's centre."""
        white = np.zeros(len(self.factor))
        np.add(self.factor[-1, :-1], noise, out=white[:-1])
        return np.asarray(blas.dtrsv(self.factor, white, lower=1, trans=1, overwrite_x=1)[:-1])

    def noise(self, offset: Array) -> tuple[Array, float]:
        """The noise that gives `offset`, and the log density there, up to a constant."""
        noise = blas.dtrmv(self.factor, np.append(offset, -1), lower=1, trans=1)[:-1]
        return noise, np.log(self.factor.diagonal()[:-1]).sum() - noise @ noise / 2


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
        # Only a triangle is read: the upper one here, which is the lower one to LAPACK.
        self._bordered = np.pad(self._information, (0, 1), constant_values=CORNER)
        rows, columns = np.nonzero(np.triu(prior.basis.any(axis=0)))
        self._filled = rows * len(self._bordered) + columns
        self._entries = prior.basis[:, rows, columns]

    def conditionals(self, smoothness: Array) -> Iterator[Conditional]:
        """Yield the conditional of each row. One that cannot be factorised has no density."""
        with np.errstate(all="ignore"):
            weights = self.prior.weights(smoothness)
            pulls = weights @ self._pull
            constants = self.prior.log_density(smoothness) - pulls @ self.centre / 2
            entries = weights @ self._entries + self._bordered.ravel()[self._filled]
        slopes = self._gradient - pulls
        for first in range(0, len(smoothness), BLOCK):
            rows = slice(first, first + BLOCK)
            block = self._bordered[None].repeat(len(slopes[rows]), 0)
            block.reshape(len(block), -1)[:, self._filled] = entries[rows]
            block[:, :-1, -1] = slopes[rows]
            factors = list(block.mT)
            failed = [lapack.dpotrf(each, lower=1, clean=0, overwrite_a=1)[1] for each in factors]
            with np.errstate(all="ignore"):
                means, roots = block[:, :-1, -1], block.diagonal(0, 1, 2)[:, :-1]
                densities = constants[rows] + np.vecdot(means, means) / 2 - np.log(roots).sum(1)
            densities[np.array(failed, bool) | ~np.isfinite(densities)] = -np.inf
            yield from map(Conditional, smoothness[rows], densities.tolist(), factors)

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
            if np.sum(conditional.factor[-1, :-1] ** 2) < 1e-2:
                break
            step, floor = conditional.offset(0.0), height(current.centre)
            while not floor <= height(current.centre + step) < np.inf:
                step /= 2
            current = Approximation(self.likelihood, self.prior, (current.centre + step)[None])
        return current


def approximate(
    likelihood: CollapsedLikelihood, prior: TimeSeriesPrior
) -> tuple[Approximation, Array, Array]:
    """Centre an approximation on the posterior; also give the smoothness's mode and covariance.

    Newton's steps damp rounding errors, so a seed gives the same draws on any processor. A
    quasi-Newton search can magnify them until every draw differs.
    """
    mode = prior.start()
    approximation = Approximation(likelihood, prior, np.zeros((1, prior.size))).recentred(mode)
    for _ in range(MAX_STEPS):
        slope, covariance = _slope_and_covariance(approximation, mode)
        step = covariance @ slope
        tries = mode + SHARES_OF_STEP * step / max(1, np.abs(step).max() / LONGEST_STEP)
        heights = approximation.log_marginal(tries)
        mode = prior.order_roots(tries[heights.argmax()])
        approximation = approximation.recentred(mode)
        if not heights.max() > heights[0] + LEAST_GAIN:
            break
    return approximation, mode, _slope_and_covariance(approximation, mode)[1]


def _slope_and_covariance(approximation: Approximation, point: Array) -> tuple[Array, Array]:
    """The smoothness's log density near `point`, as a Gaussian, by central differences."""
    nudges = NUDGE * np.eye(len(point))
    rows, columns = np.triu_indices(len(point), 1)
    moves = np.vstack([nudges, nudges[rows] + nudges[columns]])
    heights = approximation.log_marginal(np.vstack([point, point + moves, point - moves]))
    heights = np.maximum(heights, -1e100)
    up, down = (heights[1:] - heights[0]).reshape(2, -1)
    single, paired = np.split(-(up + down) / NUDGE**2, [len(point)])
    curvature = np.diag(single)
    curvature[rows, columns] = (paired - single[rows] - single[columns]) / 2
    curvatures, axes = np.linalg.eigh(curvature, "U")
    # The density is flat along ρ - τ where the roots meet.
    covariance = axes / np.maximum(curvatures, 0.25) @ axes.T
    return (up - down)[: len(point)] / (2 * NUDGE), covariance
