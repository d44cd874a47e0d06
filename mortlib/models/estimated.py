"""Maximum likelihood estimates, and their statistics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import gammaln

from mortlib.arrays import Array
from mortlib.engine.estimate import Estimate
from mortlib.engine.time_series import bridge
from mortlib.labels import listing
from mortlib.models.cells import Cells
from mortlib.models.excess import Baseline
from mortlib.models.parameters import Parameters


class Estimated(Parameters):
    """Effects estimated from ``cells``, and the statistics of their Poisson likelihood."""

    cells: Cells
    estimate: Estimate

    @property
    def converged(self) -> Any:
        """Whether Newton's method reached the maximum."""
        return self._per_series(self._pooled(~self.estimate.converged) == 0, "converged")

    @property
    def n_params(self) -> Any:
        """The number of free parameters: those that the data determines, less the constraints."""
        return self._per_series(self._n_params, "n_params")

    @property
    def n_obs(self) -> Any:
        """The number of cells with a count, an exposure and a positive weight."""
        return self._per_series(self._n_obs, "n_obs")

    @property
    def deviance(self) -> Any:
        """Twice the log-likelihood's shortfall from a perfect fit."""
        return self._per_series(self._pooled(self._cell_deviances.sum((1, 2))), "deviance")

    @property
    def loglik(self) -> Any:
        """The Poisson log-likelihood, with its constant."""
        return self._per_series(self._loglik, "loglik")

    @property
    def aic(self) -> Any:
        """``-2 loglik + 2 n_params``; lower is better."""
        return self._per_series(2 * (self._n_params - self._loglik), "aic")

    @property
    def bic(self) -> Any:
        """``-2 loglik + n_params log(n_obs)``; lower is better.

        On split ages it is only indicative, as split counts are smoother than Poisson counts.
        """
        penalty = self._n_params * np.log(np.maximum(self._n_obs, 1))
        return self._per_series(penalty - 2 * self._loglik, "bic")

    @property
    def dispersion(self) -> Any:
        """Pearson's chi-square per degree of freedom: near 1 for Poisson counts.

        It is 1 for a series that leaves no degree of freedom.
        """
        freedom = self._n_obs - self._n_params
        chi_square = self._pooled((self._pearson_residuals**2).sum((1, 2)))
        ratio = np.divide(chi_square, freedom, out=np.ones(len(freedom)), where=freedom > 0)
        return self._per_series(ratio, "dispersion")

    @cached_property
    def residuals(self) -> xr.DataArray:
        """Deviance residuals (..., age, year), not scaled for dispersion; NaN where left out."""
        values = np.sign(self._pearson_residuals) * np.sqrt(np.maximum(self._cell_deviances, 0))
        values[self.cells.weights == 0] = np.nan
        return self.label(values.reshape(self.data.deaths.shape), "residuals", "age", "year")

    def _statistics(self) -> xr.Dataset:
        names = {"cells": "n_obs", "parameters": "n_params"}
        names |= {
            name: name for name in ["deviance", "loglik", "aic", "bic", "dispersion", "converged"]
        }
        return xr.Dataset({column: getattr(self, name) for column, name in names.items()})

    def _report(self, heading: str, rows: Mapping[str, str], without: Sequence[str] = ()) -> str:
        """A ``repr``: the model's own rows, and then the statistics over all series."""
        spread, failed = (
            np.asarray(self.dispersion),
            np.count_nonzero(np.logical_not(self.converged)),
        )
        dispersions = dict.fromkeys(f"{value:.2f}" for value in (spread.min(), spread.max()))
        indicative = " (indicative: the ages are split)" if self.source.split else ""
        totals = {
            "cells": f"{self._n_obs.sum():,}",
            "parameters": f"{self._n_params.sum():,}",
            "deviance": f"{np.asarray(self.deviance).sum():,.1f}",
            "log-likelihood": f"{self._loglik.sum():,.1f}",
            "AIC": f"{np.asarray(self.aic).sum():,.1f}{indicative}",
            "BIC": f"{np.asarray(self.bic).sum():,.1f}{indicative}",
            "dispersion": " to ".join(dispersions),
            "converged": f"no, in {failed} series" if failed else "yes",
            "shock years": f"{listing(self.shocks)} (see .excess)" if self.shocks else "",
        }
        shown = {**rows, **{name: text for name, text in totals.items() if name not in without}}
        lines = [f"  {name:<15} {text}" for name, text in shown.items() if text]
        return "\n".join([heading, f"  {self._describe_cells()}", *lines])

    @property
    def _weights(self) -> xr.DataArray:
        """The user's weights, which are 1 wherever a cell was left out for want of data."""
        weights = self.data.deaths.copy(data=self.cells.weights.reshape(self.data.deaths.shape))
        return weights.where(self.data.rates.notnull(), 1)

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        """A number for each series, added over those that share a likelihood."""
        return values

    def _per_series(self, values: np.ndarray, name: str) -> Any:
        if not self.batch_dims:
            return values.item()
        return self.label(values.reshape(self.theta.shape[:-1]), name)

    @cached_property
    def _n_obs(self) -> np.ndarray:
        return self._pooled(np.count_nonzero(self.cells.weights, axis=(1, 2)))

    @property
    def _n_params(self) -> np.ndarray:
        return self.estimate.n_params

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
        return self._pooled((self.cells.weights * perfect - self._cell_deviances / 2).sum((1, 2)))

    def _baseline(self) -> Baseline:
        if not self.model.cohort:
            return super()._baseline()
        effects = self.estimate.theta[:, self.layout.cohort]
        effects = bridge(effects[None], np.isfinite(effects)).reshape(self.cohort.shape)
        by_cell = self.rates.copy(data=effects.take(self.layout.cohort_of_cell, -1))
        return Baseline(self.data, self.rates, by_cell)
