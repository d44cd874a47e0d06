"""The algorithm of Cairns (2023), appendix A, as printed.

It improves one kind of parameter at a time, holding the others fixed. That is easy to follow
and slow to converge. It shares no numerical code with the library's fit, so the book teaches
with it and the tests check against it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.special import gammaln, xlogy

from mortlib.arrays import Array


class PlainAlgorithm:
    """Appendix A's iteration for one population, under identifiability option 2.

    Parameters
    ----------
    deaths
        (cause, age, year). Cells that are NaN get weight zero.
    exposures
        (age, year).
    anchors
        Positions of the anchor causes, one for each common effect.
    """

    def __init__(self, deaths: Array, exposures: Array, anchors: Sequence[int]) -> None:
        causes, ages, years = deaths.shape
        used = np.isfinite(deaths).all(axis=0) & (exposures > 0)
        self.deaths = np.where(used, deaths, 0.0)
        self.exposures = np.where(used, exposures, 0.0)
        self.constant = gammaln(self.deaths + 1).sum()

        self.x = np.arange(ages) - (ages - 1) / 2
        self.t = np.arange(years) - (years - 1) / 2
        self.beta = np.stack([np.ones(ages), self.x, self.x**2 - np.mean(self.x**2)])
        born = self.t - self.x[:, None]
        self.born = np.unique(born[used])
        self.place = np.searchsorted(self.born, born).clip(max=len(self.born) - 1)

        n = len(anchors)
        self.alpha = np.zeros((causes, ages))
        self.kappa = np.zeros((causes, years, 3))
        self.delta = np.zeros((causes, n))
        self.chi = np.zeros((n, len(self.born)))
        self.free = np.ones((causes, n), dtype=bool)
        self.free[list(anchors)] = np.tri(n, dtype=bool)

        # The paper gives no start. Ours is each anchor's excess by cohort over a fit without.
        self.update_age()
        self.kappa[..., 0] = np.log(self.deaths.sum(axis=1) / self.expected.sum(axis=1))
        for _ in range(5):
            self.update_age()
            self.update_period()
        excess = (self._by_cohort(self.deaths) + 1) / (self._by_cohort(self.expected) + 1)
        self.chi = np.log(excess[list(anchors)])
        self.delta[list(anchors)] = np.eye(n)
        self.remove_cubics()
        self.orthogonalise()

    @property
    def log_rates(self) -> Array:
        """Equation 5, as (cause, age, year)."""
        cohort = (self.delta @ self.chi).take(self.place, axis=1)
        return self.alpha[:, :, None] + self.beta.T @ self.kappa.mT + cohort

    @property
    def expected(self) -> Array:
        """Expected deaths."""
        return self.exposures * np.exp(self.log_rates)

    @property
    def loglik(self) -> float:
        """The Poisson log-likelihood, with its constant."""
        expected = self.expected
        return float(np.sum(xlogy(self.deaths, expected) - expected) - self.constant)

    def sweep(self) -> None:
        """One pass through the steps of appendix A."""
        self.update_age()
        self.update_period()
        self.update_loadings()
        self.update_common()
        self.remove_cubics()
        self.orthogonalise()

    def run(self, tolerance: float = 1e-8, max_sweeps: int = 10_000) -> list[float]:
        """Sweep until the log-likelihood gains under ``tolerance``; return its history."""
        history = [self.loglik]
        for _ in range(max_sweeps):
            self.sweep()
            history.append(self.loglik)
            if abs(history[-1] - history[-2]) < tolerance:
                break
        return history

    def update_age(self) -> None:
        """Exact: make expected deaths at each age equal the observed."""
        self.alpha += np.log(self.deaths.sum(axis=2) / self.expected.sum(axis=2))

    def update_period(self) -> None:
        """One Newton step for each cause's three period effects in each year."""
        expected = self.expected.mT
        gradient = (self.deaths.mT - expected) @ self.beta.T
        information = (expected[:, :, None, :] * self.beta) @ self.beta.T
        self.kappa += np.linalg.solve(information, gradient[..., None])[..., 0]

    def update_loadings(self) -> None:
        """One Newton step for each cause's loadings, leaving the anchors' zeros alone."""
        expected = self._by_cohort(self.expected)
        gradient = (self._by_cohort(self.deaths) - expected) @ self.chi.T * self.free
        information = (expected[:, None, :] * self.chi) @ self.chi.T
        both_free = self.free[:, :, None] & self.free[:, None, :]
        information = np.where(both_free, information, np.eye(len(self.chi)))
        self.delta += np.linalg.solve(information, gradient[..., None])[..., 0]

    def update_common(self) -> None:
        """Exact: Newton's method to convergence, for each cohort's common effects."""
        deaths, expected = self._by_cohort(self.deaths), self._by_cohort(self.expected)
        for _ in range(50):
            gradient = (deaths - expected).T @ self.delta
            information = (expected.T[:, None, :] * self.delta.T) @ self.delta
            step = np.linalg.solve(information, gradient[..., None])[..., 0].T
            self.chi += step
            expected = expected * np.exp(self.delta @ step)
            if np.abs(step).max() < 1e-10:
                break

    def remove_cubics(self) -> None:
        """Apply equations 4 and 6, moving what they remove into the age and period effects."""
        powers = np.vander(self.born, 4, increasing=True)
        coefficients = np.linalg.lstsq(powers, self.chi.T)[0]
        self.chi -= (powers @ coefficients).T
        a, b, c, d = (coefficients @ self.delta.T)[:, :, None]
        # Expand a + b(t - x) + c(t - x)^2 + d(t - x)^3 in powers of x.
        t, square = self.t, c + 3 * d * self.t
        self.kappa[..., 0] += a + b * t + c * t**2 + d * t**3 + square * np.mean(self.x**2)
        self.kappa[..., 1] -= b + 2 * c * t + 3 * d * t**2
        self.kappa[..., 2] += square
        mean = self.kappa.mean(axis=1)
        self.kappa -= mean[:, None]
        self.alpha += mean @ self.beta - d * self.x**3

    def orthogonalise(self) -> None:
        """Constraint 2A. A triangular (Cholesky) factor keeps the anchors' zeros."""
        triangle = np.linalg.cholesky(self.chi @ self.chi.T)
        self.chi = np.linalg.solve(triangle, self.chi)
        self.delta = self.delta @ triangle

    def _by_cohort(self, cells: Array) -> Array:
        return np.stack([np.bincount(self.place.ravel(), cause.ravel()) for cause in cells])
