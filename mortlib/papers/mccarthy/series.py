"""One sex's posterior."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy import linalg

from mortlib.arrays import Array
from mortlib.errors import DataError
from mortlib.papers.mccarthy.density import CohortDensity, VarianceDensity
from mortlib.papers.mccarthy.laplace import Laplace, approximate, ellipse, laplace_at
from mortlib.papers.mccarthy.surfaces import CohortCBD, make_surface
from mortlib.storable import storable

VARIANCES = ("error", "period")


@storable
@dataclass(frozen=True, eq=False)
class SeriesFit:
    """The posterior of one sex.

    If its period effects were taken afterwards, ``first`` is the posterior without them.
    """

    density: CohortDensity
    laplace: Laplace
    first: SeriesFit | None = None

    def with_period_effects(self) -> SeriesFit:
        """Hold the cohorts' curves, and split what they leave into period effects and errors."""
        density, size = copy(self.density), self.surface.size
        density.period_effects = True
        effects, start = self.laplace.mode[:size], [self.laplace.mode[size], np.log(0.02**2)]
        variances = approximate(VarianceDensity(density, effects), np.array(start))
        # The effects' precision, with the first stage's variance integrated out.
        whole = self.laplace.cholesky.T @ self.laplace.cholesky
        precision = (whole - np.outer(whole[size], whole[size]) / whole[size, size])[:size, :size]
        laplace = Laplace(
            np.append(effects, variances.mode),
            linalg.block_diag(linalg.cholesky(precision), variances.cholesky),
            self.laplace.converged and variances.converged,
        )
        return SeriesFit(density, laplace, self)

    @cached_property
    def for_paths(self) -> tuple[Array, Array]:
        """The parameters' centre, and the matrix that turns rows of standard normals into errors.

        Curves that were fitted before the period effects have absorbed some of them, and their
        posterior does not know it. So the period variance gets back the share that it lost, and
        each year's effect adds a row: how far it moves the curves.
        """
        centre, spread = self.laplace.mode.copy(), self.laplace.spread
        if self.first is None:
            return centre, spread
        size, mode = self.surface.size, self.first.laplace.mode
        sums, weights = self.first.density.year_sums(mode), self.surface.weights.sum(0)
        moves = sums @ self.laplace.covariance[:size, :size] / np.exp(mode[size])
        seen = weights > 0
        left = np.eye(seen.sum()) - sums[seen] @ moves[seen].T / weights[seen, None]
        centre[-1] -= np.log(np.sum(left**2) / len(left))
        return centre, np.vstack([spread, np.pad(np.exp(centre[-1] / 2) * moves, ((0, 0), (0, 2)))])

    @property
    def surface(self) -> CohortCBD:
        """The shape that was fitted, with its ages, years and cohorts."""
        return self.density.surface

    @cached_property
    def log_rates(self) -> Array:
        """Fitted log rates at the mode, with period effects, as (age, year)."""
        mode = self.laplace.mode
        return self.surface.predict(mode) + self.density.period(mode)

    def label(self, theta: Array, *leading: str) -> xr.DataArray:
        """Name the axes of (..., cohort, term), which may run past the last fitted cohort."""
        born = self.surface.cohorts[0] + np.arange(theta.shape[-2])
        coords = {"term": list(self.surface.terms), "cohort": born}
        return xr.DataArray(theta.swapaxes(-1, -2), coords, (*leading, "term", "cohort"))

    def positions(self, cohort: int) -> np.ndarray:
        """Where one cohort's terms lie among the parameters."""
        born, n_terms = self.surface.cohorts, len(self.surface.terms)
        if cohort not in born:
            raise DataError(f"The fit holds cohorts {born[0]}-{born[-1]}, not {cohort}.")
        return np.arange(n_terms) + n_terms * int(cohort - born[0])

    def ellipse(self, cohort: int, level: float = 0.95) -> Array:
        """The outline of Laplace's region for one cohort's level and slope, as (2, points)."""
        if len(self.surface.terms) < 2:
            raise DataError("Cohort Lee-Carter has no slope, so no ellipse. Fit another shape.")
        own = self.positions(cohort)[:2]
        return ellipse(self.laplace.mode[own], self.laplace.covariance[np.ix_(own, own)], level)

    def goodness(self) -> dict[str, Any]:
        """One row of the goodness-of-fit table."""
        surface, n = self.surface, self.density.n_obs
        row: dict[str, Any] = {"shape": surface.shape}
        errors = np.sqrt(np.diag(self.laplace.covariance))
        for name, index in zip(VARIANCES, range(surface.size, errors.size), strict=False):
            row[f"log {name} variance"] = self.laplace.mode[index]
            row[f"log {name} variance s.e."] = errors[index]
        observed = surface.observed[surface.used]
        unexplained = np.mean((observed - self.log_rates[surface.used]) ** 2) / observed.var()
        adjusted = 1 - unexplained * (n - 1) / (n - errors.size) if n > errors.size else np.nan
        return row | {"R²": 1 - unexplained, "adjusted R²": adjusted, "N": n}

    def _state(self) -> dict[str, Any]:
        fitted = self.first or self
        density, surface, laplace = fitted.density, fitted.surface, fitted.laplace
        return {
            "surface": [surface.shape, surface.deaths, surface.exposures],
            "prior": density.prior,
            "smoking": density.smoking,
            "period_effects": "joint" if density.period_effects else self.first is not None,
            "anchor": density.anchor,
            "mode": laplace.mode,
            "converged": laplace.converged,
        }

    @classmethod
    def _from_state(cls, surface: list, mode: Array, converged: bool, **rest: Any) -> SeriesFit:
        periods = rest.pop("period_effects")
        density = CohortDensity(make_surface(*surface), period_effects=periods == "joint", **rest)
        fitted = cls(density, laplace_at(density, mode, converged))
        return fitted.with_period_effects() if periods is True else fitted
