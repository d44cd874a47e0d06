"""Laplace's approximation to a posterior, and a Metropolis-Hastings sampler to check it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import linalg

from mortlib.arrays import Array
from mortlib.errors import ConvergenceWarning, DataError, warn

MAX_STEPS = 200
# Newton stops when it expects to raise the log density by less than this.
TOLERANCE = 1e-8
# In standard deviations. A smaller shift in a short warm-up may be only noise.
FAR_FROM_MODE = 0.4
NO_PEAK = (
    "The posterior has no peak: these data do not determine the model. "
    "Use more ages or years, or a model with fewer terms."
)


class Density(Protocol):
    """A log posterior density, up to a constant."""

    def value(self, parameters: Array) -> Array:
        """The log density at each vector along the last axis."""

    def gradient(self, parameters: Array) -> Array:
        """Its first derivatives at one vector."""

    def precision(self, parameters: Array) -> Array:
        """Minus its second derivatives at one vector."""


@dataclass(frozen=True, eq=False)
class Laplace:
    """The normal distribution with a posterior's mode and its curvature there."""

    mode: Array
    cholesky: Array
    """Upper triangular ``U``, where ``U'U`` is the precision."""
    converged: bool

    @cached_property
    def spread(self) -> Array:
        """The matrix that turns rows of standard normals into deviations from the mode."""
        return np.asarray(linalg.lapack.dtrtri(self.cholesky)[0].T)

    @cached_property
    def covariance(self) -> Array:
        """The inverse of the precision."""
        return self.spread.T @ self.spread

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Draw ``n`` parameter vectors."""
        return self.mode + rng.standard_normal((n, self.mode.size)) @ self.spread


def approximate(density: Density, start: Array) -> Laplace:
    """Climb to the mode by Newton's method, damped wherever a full step would fail."""
    point, height, damping = start, density.value(start), 0.0
    for _ in range(MAX_STEPS):
        gradient, precision = density.gradient(point), density.precision(point)
        scale = np.diag(np.abs(np.diag(precision)))
        while damping < 1e12:
            factor = _cholesky(precision + damping * scale)
            if factor is not None:
                step = linalg.cho_solve((factor, False), gradient, check_finite=False)
                if gradient @ step < 2 * TOLERANCE:
                    if damping == 0:
                        return Laplace(point, factor, converged=True)
                    break
                with np.errstate(all="ignore"):
                    trial = density.value(point + step)
                if trial > height:
                    point, height = point + step, trial
                    break
            damping = max(10 * damping, 1e-6)
        damping = damping / 100 if damping > 1e-6 else 0.0
    unsettled = laplace_at(density, point, converged=False)
    message = f"The search for the posterior mode had not settled after {MAX_STEPS} steps."
    warn(message, ConvergenceWarning)
    return unsettled


def laplace_at(density: Density, mode: Array, converged: bool) -> Laplace:
    """The approximation about a mode that has been found already."""
    factor = _cholesky(density.precision(mode))
    if factor is None:
        raise DataError(NO_PEAK)
    return Laplace(mode, factor, converged)


def _cholesky(matrix: Array) -> Array | None:
    factor, failed = linalg.lapack.dpotrf(matrix)
    return None if failed else np.asarray(factor)


def ellipse(centre: Array, covariance: Array, level: float = 0.95, points: int = 100) -> Array:
    """Return the outline, as (2, points), that holds ``level`` of a bivariate normal."""
    angle = np.linspace(0, 2 * np.pi, points)
    circle = np.sqrt(-2 * np.log1p(-level)) * np.stack([np.cos(angle), np.sin(angle)])
    return np.asarray(centre)[:, None] + np.linalg.cholesky(covariance) @ circle


def metropolis_hastings(
    density: Density,
    laplace: Laplace,
    rng: np.random.Generator,
    *,
    draws: int = 1000,
    chains: int = 4,
    thin: int = 5,
) -> tuple[Array, float]:
    """Sample the exact posterior, with proposals shaped by its Laplace approximation.

    In units where the approximation is standard normal, the proposal from ``z`` is
    ``cos(a) z + sin(a) e`` with ``e`` standard normal (a Crank-Nicolson step). It would always
    be accepted if the approximation were exact, so it does not slow down with dimension as a
    random walk does. The angle ``a`` is drawn afresh at each step, to mix long and short moves.
    The first fifth of each chain is discarded. It also shows where the posterior's mean is far
    from its mode, as it is for variances, and later proposals are centred there.

    Returns
    -------
    samples, acceptance
        Parameters as (chain, draw, parameter), and the share of proposals accepted.
    """
    centre = np.zeros(laplace.mode.size)
    start = rng.standard_normal((chains, centre.size))
    warm_up, _ = _crank_nicolson(density, laplace, rng, centre, start, draws // 4 + 1, thin)
    mean = warm_up.mean((0, 1))
    centre = np.where(np.abs(mean) > FAR_FROM_MODE, mean, 0)
    z, acceptance = _crank_nicolson(density, laplace, rng, centre, warm_up[:, -1], draws, thin)
    return laplace.mode + z @ laplace.spread, acceptance


def _crank_nicolson(
    density: Density,
    laplace: Laplace,
    rng: np.random.Generator,
    centre: Array,
    start: Array,
    draws: int,
    thin: int,
) -> tuple[Array, float]:
    """Run the chains in standard units, turning about ``centre``."""
    pivot, (chains, size) = laplace.mode + centre @ laplace.spread, start.shape

    def excess(state: Array) -> Array:
        z, deviation = state
        return np.asarray(density.value(pivot + deviation) + 0.5 * (z * z).sum(-1))

    # Carrying each point in both units lets one matrix product serve several steps.
    state = np.stack([start - centre, (start - centre) @ laplace.spread])
    current, samples, accepted = excess(state), np.empty((chains, draws, size)), 0
    for draw in range(draws):
        noise = rng.standard_normal((thin * chains, size))
        for fresh in np.split(np.stack([noise, noise @ laplace.spread]), thin, axis=1):
            angle = rng.uniform(0.2, np.pi / 2, (chains, 1))
            proposal = np.cos(angle) * state + np.sin(angle) * fresh
            proposed = excess(proposal)
            take = np.log(rng.random(chains)) < proposed - current
            state[:, take], current[take] = proposal[:, take], proposed[take]
            accepted += int(take.sum())
        samples[:, draw] = centre + state[0]
    return samples, accepted / (chains * draws * thin)
