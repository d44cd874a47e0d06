"""One sex's future log rates, as a function of independent standard normal inputs.

Simulation feeds it random inputs, and the analytic approximation one input at a time.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from mortlib.arrays import Array
from mortlib.forecast.future import Future
from mortlib.papers.mccarthy.series import SeriesFit


@dataclass(frozen=True, eq=False)
class Projection:
    """A posterior, with the smoking index of its cohorts and of ``horizon`` more."""

    series: SeriesFit
    horizon: int
    smoking: Array | None = None

    @property
    def input_sizes(self) -> tuple[int, int, int]:
        """How many inputs drive the posterior, the new cohorts and the prior's coefficients."""
        one = self.series
        shocks = self.horizon * len(one.surface.terms)
        return len(one.for_paths[1]), shocks, one.density.prior.coefficients.size

    def cohorts(self, inputs: Array) -> tuple[Array, Array]:
        """Turn (path, input) into posterior parameters and (path, cohort, term)."""
        one = self.series
        posterior, shocks, errors = np.split(inputs, np.cumsum(self.input_sizes[:2]), axis=1)
        centre, spread = one.for_paths
        parameters = centre + posterior @ spread
        if errors.any():
            parameters += errors @ self._response()
        none = np.zeros(one.surface.cohorts.size + self.horizon)
        theta = one.density.prior.project(
            one.surface.theta(parameters),
            none if self.smoking is None else self.smoking,
            shocks.reshape(len(inputs), self.horizon, -1),
            errors,
        )
        return parameters, theta

    def _response(self) -> Array:
        """How far each error in the prior's coefficients moves the fitted cohorts, to first order.

        The youngest owe most of their curves to the prior, and so share its errors.
        """
        one, step = self.series, 1e-3
        prior, theta = one.density.prior, one.surface.theta(one.laplace.mode).ravel()

        def pull(coefficients: Array) -> Array:
            other = replace(prior, coefficients=coefficients)
            matrix, expected = other.standardised_shocks(one.density.smoking)
            return np.asarray(matrix.T @ (expected - matrix @ theta))

        nudged = prior.drawn(step * np.eye(prior.coefficients.size))
        pulls = (np.array(list(map(pull, nudged))) - pull(prior.coefficients)) / step
        return np.asarray(pulls @ one.laplace.covariance[: theta.size])

    def log_rates(self, parameters: Array, theta: Array) -> Array:
        """The curves' log rates from the last fitted year on, as (path, age, year)."""
        surface = self.series.surface
        offset, loadings = surface.age_effects(parameters)
        # Each older age starts from the cohort born a year earlier.
        youngest = theta[:, surface.cohort_index[-1, -1] :].swapaxes(1, 2).copy()
        passing = sliding_window_view(youngest, self.horizon + 1, axis=-1)[:, :, ::-1]
        rates: Array = np.einsum("...kah,...ak->...ah", passing, loadings)
        rates += offset
        return rates

    @property
    def deaths(self) -> Array:
        """The deaths that set future errors' size: the last five years' mean, at least one."""
        weights = self.series.surface.weights[:, -5:]
        seen = np.maximum((weights > 0).sum(1), 1)
        return np.asarray(np.maximum(weights.sum(1) / seen, 1)[:, None])

    def draw(self, future: Future, prior: bool) -> tuple[xr.DataArray, Callable[[slice], Array]]:
        """Each path's cohort terms, and a function that gives some paths' log rates."""
        shocks = future.uncertainty != "none"
        used = np.repeat([future.uncertainty == "all", shocks, prior], self.input_sizes)
        parameters, theta = self.cohorts(used * future.rng.standard_normal((future.n, used.size)))
        seed = int(future.rng.integers(2**63))

        def log_rates(rows: slice) -> Array:
            logs = self.log_rates(parameters[rows], theta[rows])
            if shocks:
                normal, ahead = np.random.default_rng([seed, rows.start or 0]).normal, logs[..., 1:]
                error, period = self.series.density.variances(parameters[rows, None])
                ahead += np.sqrt(period) * normal(size=(len(logs), 1, self.horizon))
                ahead += np.sqrt(error / self.deaths) * normal(size=ahead.shape)
            return logs

        return self.series.label(theta, "draw"), log_rates
