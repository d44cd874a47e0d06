"""Laplace's approximation to a cohort model's posterior, set beside draws from the real thing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtri

from mortlib.arrays import Array
from mortlib.engine.diagnostics import diagnose, warn_if_short
from mortlib.papers.mccarthy.laplace import metropolis_hastings
from mortlib.papers.mccarthy.series import VARIANCES, SeriesFit


@dataclass(frozen=True, eq=False)
class LaplaceCheck:
    """Metropolis-Hastings draws as (chain, draw, parameter), with each parameter's diagnostics."""

    series: SeriesFit
    samples: Array
    acceptance: float
    rhat: Array
    ess: Array

    @property
    def cohort(self) -> xr.DataArray:
        """The draws of the cohort effects, as (draw, term, cohort)."""
        pooled = self.samples.reshape(-1, self.samples.shape[-1])
        return self.series.label(self.series.surface.theta(pooled), "draw")

    def discrepancy(self) -> tuple[Array, Array]:
        """For each effect, the sampled mean less the mode, and the sampled standard deviation.

        Both are in units of Laplace's standard deviation, so agreement gives 0 and 1.
        """
        size, laplace = self.series.surface.size, self.series.laplace
        standard = ((self.samples - laplace.mode) / np.diag(laplace.covariance) ** 0.5)[..., :size]
        return standard.mean((0, 1)), standard.std((0, 1))

    def intervals(self, cohorts: Sequence[int], level: float = 0.9) -> pd.DataFrame:
        """Central intervals by both methods, for some cohorts' terms and for the log variances."""
        surface, laplace = self.series.surface, self.series.laplace
        rows = {
            f"{term}, born {born}": int(index)
            for born in cohorts
            for term, index in zip(surface.terms, self.series.positions(born), strict=True)
        }
        variances = zip(VARIANCES, range(surface.size, laplace.mode.size), strict=False)
        rows |= {f"log {name} variance": index for name, index in variances}
        chosen, tails = list(rows.values()), np.array([1 - level, 1 + level]) / 2
        spread = np.diag(laplace.covariance)[chosen] ** 0.5
        normal = laplace.mode[chosen] + ndtri(tails)[:, None] * spread
        sampled = np.quantile(self.samples[..., chosen], tails, axis=(0, 1))
        columns = pd.MultiIndex.from_product([["Laplace", "Metropolis-Hastings"], ["from", "to"]])
        return pd.DataFrame(np.vstack([normal, sampled]).T, list(rows), columns)


def check_laplace(
    series: SeriesFit, seed: int | None = None, draws: int = 1000, thin: int = 5
) -> LaplaceCheck:
    """Sample one sex's exact posterior, ``fit.series[sex]``, to test Laplace's approximation.

    Four Metropolis-Hastings chains keep ``draws`` each, and warn if they have not converged. The
    result has the ``cohort`` draws, both methods' ``intervals()`` and their ``discrepancy()``.
    """
    rng, series = np.random.default_rng(seed), series.first or series
    samples, acceptance = metropolis_hastings(
        series.density, series.laplace, rng, draws=draws, thin=thin
    )
    rhat, ess = diagnose(samples)
    warn_if_short(rhat, ess, f"the {series.surface.shape} cohort model")
    return LaplaceCheck(series, samples, acceptance, rhat, ess)
