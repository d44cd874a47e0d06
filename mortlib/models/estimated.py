"""Maximum likelihood estimates, and their statistics."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import gammaln

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.engine import newton
from mortlib.engine.estimate import Estimate, has_any
from mortlib.engine.layout import Layout
from mortlib.engine.time_series import bridge
from mortlib.errors import ConvergenceWarning, EstimateWarning, warn
from mortlib.labels import listing
from mortlib.models.cells import Cells
from mortlib.models.excess import Baseline
from mortlib.models.parameters import Parameters
from mortlib.models.reports import effects_table, name_effects, name_series


class Estimated(Parameters):
    """Estimated effects and their statistics: the part of a fit that its draws and forecasts read.

    A statistic is a plain number for one series, and a DataArray for several.
    """

    def __init__(self, data: Mortality, layout: Layout, cells: Cells, estimate: Estimate) -> None:
        theta = estimate.theta.reshape(*data.deaths.shape[:-2], -1)
        dims = tuple(map(str, data.deaths.dims[:-2]))
        super().__init__(data, layout, theta, dims, estimate.patches)
        self.cells, self.estimate = cells, estimate

    @property
    def converged(self) -> Any:
        """Whether Newton's method reached the maximum."""
        return self._per_series(self.estimate.converged, "converged")

    @property
    def n_params(self) -> Any:
        """The number of free parameters: those that the data determines, less the constraints."""
        return self._per_series(self.estimate.n_params, "n_params")

    @property
    def n_obs(self) -> Any:
        """The number of cells with a count, an exposure and a positive weight."""
        return self._per_series(self._n_obs, "n_obs")

    @property
    def deviance(self) -> Any:
        """Twice the log-likelihood's shortfall from a perfect fit."""
        return self._per_series(self._cell_deviances.sum((1, 2)), "deviance")

    @property
    def loglik(self) -> Any:
        """The Poisson log-likelihood, with its constant."""
        return self._per_series(self._loglik, "loglik")

    @property
    def aic(self) -> Any:
        """``-2 loglik + 2 n_params``; lower is better."""
        return self._per_series(2 * (self.estimate.n_params - self._loglik), "aic")

    @property
    def bic(self) -> Any:
        """``-2 loglik + n_params log(n_obs)``; lower is better.

        On split ages it is only indicative, as split counts are smoother than Poisson counts.
        """
        penalty = self.estimate.n_params * np.log(np.maximum(self._n_obs, 1))
        return self._per_series(penalty - 2 * self._loglik, "bic")

    @property
    def dispersion(self) -> Any:
        """Pearson's chi-square per degree of freedom: near 1 for Poisson counts.

        It is 1 for a series that leaves no degree of freedom.
        """
        freedom = self._n_obs - self.estimate.n_params
        chi_square = (self._pearson_residuals**2).sum((1, 2))
        ratio = np.divide(chi_square, freedom, out=np.ones(len(freedom)), where=freedom > 0)
        return self._per_series(ratio, "dispersion")

    @cached_property
    def residuals(self) -> xr.DataArray:
        """Deviance residuals (..., age, year), not scaled for dispersion; NaN where left out."""
        values = np.sign(self._pearson_residuals) * np.sqrt(np.maximum(self._cell_deviances, 0))
        values[self.cells.weights == 0] = np.nan
        return self.label(values.reshape(self.data.deaths.shape), "residuals", "age", "year")

    @cached_property
    def standard_errors(self) -> xr.Dataset:
        """Poisson standard errors of the estimated effects, under the model's constraints.

        Its variables are ``age_effect``, ``period_effect``, ``loading`` and ``cohort_effect``,
        where the model estimates them. Multiply by ``dispersion ** 0.5`` to allow for
        overdispersion.
        """
        theta, expected = self.estimate.theta, self.estimate.expected
        errors = np.stack(
            [
                newton.standard_errors(self.layout, expected[row], raw, np.isnan(theta[row]))
                for row, raw in enumerate(self.estimate.raw)
            ]
        )
        parts = Parameters(
            self.data, self.layout, errors.reshape(self.theta.shape), self.batch_dims, {}
        )
        names = {
            "age_effect": "age" * self.model.age,
            "period_effect": "period",
            "loading": "loadings" * self.layout.bilinear,
            "cohort_effect": "cohort" * self.model.cohort,
        }
        return xr.Dataset({name: getattr(parts, part) for name, part in names.items() if part})

    @property
    def unestimated(self) -> pd.DataFrame:
        """Each age, year or cohort whose effect is NaN, with its series."""
        return effects_table(self.data, self.layout, np.isnan(self.estimate.theta))

    def __repr__(self) -> str:
        spread, failed = np.asarray(self.dispersion), (~self.estimate.converged).sum()
        dispersions = dict.fromkeys(f"{value:.2f}" for value in (spread.min(), spread.max()))
        indicative = " (indicative: the ages are split)" if self.source.split else ""
        rows = {
            "cells": f"{self._n_obs.sum():,}",
            "parameters": f"{self.estimate.n_params.sum():,}",
            "deviance": f"{np.asarray(self.deviance).sum():,.1f}",
            "log-likelihood": f"{self._loglik.sum():,.1f}",
            "AIC": f"{np.asarray(self.aic).sum():,.1f}{indicative}",
            "BIC": f"{np.asarray(self.bic).sum():,.1f}{indicative}",
            "dispersion": " to ".join(dispersions),
            "converged": f"no, in {failed} series" if failed else "yes",
        }
        if self.shocks:
            rows["shock years"] = f"{listing(self.shocks)} (see .excess)"
        if self._patches and (np.isnan(self.estimate.theta) & ~self._left_empty).any():
            rows["no estimate"] = f"{len(self.unestimated)} ages, years or cohorts (.unestimated)"
        lines = [f"  {name:<15} {text}" for name, text in rows.items()]
        return "\n".join([f"Fit of {self.model!r}", f"  {self._describe_cells()}", *lines])

    def _statistics(self) -> xr.Dataset:
        names = {"cells": "n_obs", "parameters": "n_params"}
        names |= {
            name: name for name in ["deviance", "loglik", "aic", "bic", "dispersion", "converged"]
        }
        return xr.Dataset({column: getattr(self, name) for column, name in names.items()})

    def _per_series(self, values: np.ndarray, name: str) -> Any:
        if not self.batch_dims:
            return values.item()
        return self.label(values.reshape(self.theta.shape[:-1]), name)

    @cached_property
    def _n_obs(self) -> np.ndarray:
        return np.count_nonzero(self.cells.weights, axis=(1, 2))

    @cached_property
    def _cell_deviances(self) -> Array:
        deaths, expected = self.cells.deaths * self.cells.weights, self.estimate.expected
        ratio = np.divide(deaths, expected, out=np.ones_like(deaths), where=deaths > 0)
        return 2 * (deaths * np.log(ratio) - (deaths - expected))

    @cached_property
    def _pearson_residuals(self) -> Array:
        expected = self.estimate.expected
        excess = self.cells.deaths * self.cells.weights - expected
        return np.divide(excess, np.sqrt(expected), out=np.zeros_like(excess), where=expected > 0)

    @cached_property
    def _loglik(self) -> Array:
        deaths = self.cells.deaths
        perfect = deaths * np.log(deaths + (deaths == 0)) - deaths - gammaln(deaths + 1)
        return (self.cells.weights * perfect - self._cell_deviances / 2).sum((1, 2))

    @cached_property
    def _left_empty(self) -> np.ndarray:
        """The years and cohorts that stacking or shocks have emptied on purpose."""
        empty = ~has_any(self.layout, self.cells.weights)
        empty[:, self.layout.age] = empty[:, self.layout.loading] = False
        return empty & bool(self.shocks or "population" in self.data.deaths.coords)

    def _deaths_fitted(self) -> xr.DataArray:
        return self.data.deaths.where(self.cells.weights.reshape(self.data.deaths.shape) > 0)

    def _baseline(self) -> Baseline:
        if not self.model.cohort:
            return super()._baseline()
        effects = self.estimate.theta[:, self.layout.cohort]
        effects = bridge(effects[None], np.isfinite(effects)).reshape(self.cohort.shape)
        by_cell = self.rates.copy(data=effects.take(self.layout.cohort_of_cell, -1))
        return Baseline(self.data, self.rates, by_cell)

    def _warn(self) -> None:
        unknown = np.isnan(self.estimate.theta)
        if self._patches and (unknown := unknown & ~self._left_empty).any():
            named = name_effects(self.data, self.layout, unknown)
            warn(
                f"No data, or too few deaths, for a finite {self.model.name} estimate: "
                f"{named}. These effects are NaN (see .unestimated); "
                "the rest were fitted.",
                EstimateWarning,
            )
        if not self.estimate.converged.all():
            failed = dict.fromkeys(np.flatnonzero(~self.estimate.converged).tolist(), "")
            warn(
                f"The {self.model.name} fit did not converge in {newton.MAX_STEPS} steps for "
                f"{name_series(self.data, failed)}. Its effects are unreliable: leave out ages or "
                "cohorts with few deaths, or fit a model with fixed loadings, such as 'plat'.",
                ConvergenceWarning,
            )
