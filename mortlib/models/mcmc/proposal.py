"""The distribution from which the sampler offers a new smoothness, and how it is learnt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mortlib.arrays import Array
from mortlib.engine.priors import TimeSeriesPrior

# Tails heavier than the posterior's keep an independence sampler from sticking.
TAIL_DF = 4
N_COMPONENTS = 3


@dataclass(frozen=True)
class Mixture:
    """A mixture of multivariate t distributions, which can follow a skewed or bent density."""

    shares: Array
    means: Array
    scales: Array

    @classmethod
    def fit(cls, points: Array, weights: Array, floor: Array) -> Mixture:
        """Fit by EM. The weights sum to the points' effective number; `floor` is a prior scale."""
        mean = np.average(points, axis=0, weights=weights)
        overall = (np.cov(points.T, aweights=weights, bias=True) * weights.sum() + 5 * floor) / (
            weights.sum() + 5
        )
        spreads, axes = np.linalg.eigh(overall)
        along = np.linspace(-1, 1, N_COMPONENTS)[:, None] * np.sqrt(spreads[-1]) * axes[:, -1]
        mixture = cls(np.ones(N_COMPONENTS), mean + along, np.array([overall] * N_COMPONENTS))
        for _ in range(10):
            joint = mixture._log_joint(points)
            claims = np.exp(joint - np.logaddexp.reduce(joint)) * weights
            counts = claims.sum(axis=1)
            means = (claims @ points + mean) / (counts + 1)[:, None]
            gaps = points - means[:, None]
            scatter = (gaps * claims[..., None]).transpose(0, 2, 1) @ gaps
            scales = (scatter + 8 * overall) / (counts + 8)[:, None, None]
            mixture = cls((counts + 8) / np.sum(counts + 8), means, scales)
        return mixture

    def draw(self, n: int, rng: np.random.Generator) -> Array:
        """Return n points."""
        which = rng.choice(len(self.shares), n, p=self.shares)
        noise = np.linalg.cholesky(self.scales)[which] @ rng.standard_normal(
            (n, self.means.shape[1], 1)
        )
        return self.means[which] + noise[..., 0] * np.sqrt(TAIL_DF / rng.chisquare(TAIL_DF, (n, 1)))

    def log_density(self, points: Array) -> Array:
        """The log density of each point, up to a constant."""
        return np.asarray(np.logaddexp.reduce(self._log_joint(points)))

    def _log_joint(self, points: Array) -> Array:
        whiten = np.linalg.inv(np.linalg.cholesky(self.scales))
        distance = np.sum((whiten @ (points.T - self.means[..., None])) ** 2, axis=1)
        heights = np.log(self.shares * np.linalg.det(whiten))[:, None]
        return np.asarray(heights - (TAIL_DF + points.shape[1]) / 2 * np.log1p(distance / TAIL_DF))


@dataclass(frozen=True)
class Proposal:
    """One mixture for the period effects' smoothness and one for the cohort effect's.

    The two are nearly independent in the posterior. `curvature_scale` is the covariance that the
    curvature at the mode suggests.
    """

    period: Mixture
    cohort: Mixture
    curvature_scale: Array

    @classmethod
    def around(cls, mode: Array, scale: Array) -> Proposal:
        """A first proposal, from the mode and its curvature."""
        period, cohort = (
            Mixture(np.ones(1), mode[None, part], 1.3 * scale[None, part, part]) for part in _PARTS
        )
        return cls(period, cohort, scale)

    def fitted(self, points: Array, weights: Array) -> Proposal:
        """A better proposal, from weighted draws of the smoothness."""
        period, cohort = (
            Mixture.fit(points[:, part], weights, self.curvature_scale[part, part])
            for part in _PARTS
        )
        return Proposal(period, cohort, self.curvature_scale)

    def draw(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return n draws, folded so that the larger root comes first, and their log densities."""
        period, cohort = self.period.draw(n, rng), self.cohort.draw(n, rng)
        ordered, swapped = (TimeSeriesPrior.order_roots(cohort, swap=way) for way in (False, True))
        folded = np.logaddexp(self.cohort.log_density(ordered), self.cohort.log_density(swapped))
        return np.hstack([period, ordered]), self.period.log_density(period) + folded


_PARTS = slice(None, -3), slice(-3, None)
