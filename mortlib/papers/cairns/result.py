"""A fitted common cohort effects model, and its statistics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts
from mortlib.data.mortality import Mortality
from mortlib.engine.estimate import Estimate
from mortlib.errors import DataError
from mortlib.forecast.future import Future
from mortlib.labels import listing
from mortlib.models.fit import Fit, fit
from mortlib.models.result import Fitted, Resampling
from mortlib.papers.cairns.bootstrap import CommonCohortDraws, bootstrap
from mortlib.papers.cairns.cells import Problem
from mortlib.papers.cairns.newton import PERIOD_TERMS, Solution
from mortlib.papers.cairns.scenarios import CommonEffects

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CommonCohortFit(CommonEffects):
    """The result of ``ml.common_cohorts``.

    A statistic covers all the modelled causes together. It is a plain number for one
    population, and a DataArray for several.
    """

    def __init__(
        self,
        problem: Problem,
        theta: Array,
        mixtures: tuple[Array, Array],
        anchors: Sequence[str] | None,
        option: int,
        converged: list[bool],
    ) -> None:
        super().__init__(problem, theta, mixtures, anchors, option)
        own_effects, (loadings, effects) = self.layout.unpack(theta), mixtures
        self.solutions = solutions = [
            Solution(
                own_effects.age[i, rows, :, None],
                own_effects.period[i, rows].mT[..., None],
                problem.cohort_basis.T @ effects[i].T,
                loadings[i, rows],
                converged[i],
            )
            for i, rows in enumerate(problem.modelled)
        ]

        # Seen cause by cause this is a CBDX-I fit, whose residuals and deviances serve.
        ages, years = self.layout.shape
        own = (ages + PERIOD_TERMS * (years - 1) + self.n) * problem.modelled.T.ravel()
        flat = self.theta.reshape(len(own), -1)
        expected = problem.expected(solutions).swapaxes(0, 1).reshape(-1, ages, years)
        estimate = Estimate(flat, flat, expected, own, np.ones(len(own), bool), {})
        self.by_cause = Fit(self.data, self.layout, problem.cells, estimate)

    @property
    def converged(self) -> Any:
        """Whether Newton's method reached a maximum."""
        template = self.modelled.any("cause")
        flags = np.reshape([s.converged for s in self.solutions], template.shape)
        return _plain(template.copy(data=flags), "converged")

    @property
    def n_params(self) -> Any:
        """The number of free parameters: all that are estimated, less the constraints."""
        shared = self.n * (self.problem.cohort_basis.shape[1] - self.n)
        return _plain(self.by_cause.n_params.sum("cause") + shared, "n_params")

    @property
    def n_obs(self) -> Any:
        """The number of cells in the likelihood."""
        return _plain(self.by_cause.n_obs.sum("cause"), "n_obs")

    @property
    def deviance(self) -> Any:
        """Twice the log-likelihood's shortfall from a perfect fit."""
        return _plain(self.by_cause.deviance.sum("cause"), "deviance")

    @property
    def loglik(self) -> Any:
        """The Poisson log-likelihood, with its constant."""
        return _plain(self.by_cause.loglik.sum("cause"), "loglik")

    @property
    def aic(self) -> Any:
        """``-2 loglik + 2 n_params``; lower is better."""
        return _plain(2 * (self.n_params - self.loglik), "aic")

    @property
    def bic(self) -> Any:
        """``-2 loglik + n_params log(n_obs)``; lower is better. The paper prints -1/2 of this.

        On split ages it is only indicative, as split counts are smoother than Poisson counts.
        """
        return _plain(self.n_params * np.log(self.n_obs) - 2 * self.loglik, "bic")

    @property
    def dispersion(self) -> Any:
        """Pearson's chi-square per degree of freedom: near 1 for Poisson counts."""
        each = self.by_cause
        chi_square = (each.dispersion * (each.n_obs - each.n_params)).sum("cause")
        return _plain(chi_square / np.maximum(self.n_obs - self.n_params, 1), "dispersion")

    @property
    def residuals(self) -> xr.DataArray:
        """Deviance residuals (cause, ..., age, year); NaN where left out."""
        return self.by_cause.residuals

    @property
    def period_errors(self) -> xr.DataArray:
        """Standard errors of the period effects, each given all the other parameters.

        For the first term this is one over the square root of the year's deaths. The errors
        describe year-to-year noise, not the uncertainty of a trend. They are NaN for a cause
        that is not modelled.
        """
        information = self.layout.loadings**2 @ self.by_cause.estimate.expected
        errors = np.where(information > 0, information, np.nan) ** -0.5
        return self.label(errors.reshape(self.period.shape), "standard error", "term", "year")

    def volatility(self) -> xr.Dataset:
        """The standard deviation of yearly changes in each cause's first period effect.

        ``total`` is as measured. ``sampling`` is what Poisson noise alone would give, going by the
        conditional standard errors.
        """
        changes = self.period.sel(term=1, drop=True).diff("year")
        variance = self.period_errors.sel(term=1, drop=True) ** 2
        return xr.Dataset(
            {
                "total": changes.std("year", ddof=1).where(self.modelled),
                "sampling": (variance + variance.shift(year=1)).mean("year") ** 0.5,
            }
        )

    def all_cause_parts(self) -> xr.Dataset:
        """The all-cause cohort effect, and how much of it the common effects account for.

        CBDX3 is fitted to the sum over causes of observed deaths, giving ``observed``, and of the
        joint model's deaths, giving ``implied``. ``mix`` is what it finds with every common effect
        switched off: a sum of causes with different trends is not itself log-linear. ``parts`` is
        what each common effect adds when on alone. They and ``mix`` sum to nearly ``implied``.
        """
        if not self.n:
            raise DataError("The fit has no common effects to account for it. Fit at least one.")
        total = self.data.total("cause")
        born = total.deaths["year"] - total.deaths["age"]

        def cohort_effect(rates: xr.DataArray) -> xr.DataArray:
            deaths = rates.sum("cause", skipna=False) * total.exposures
            return fit(
                Mortality(deaths.where(total.deaths.notnull()), total.exposures), "cbdx3"
            ).cohort

        def factor(cohort: xr.DataArray) -> xr.DataArray:
            by_cell = cohort.reindex(cohort=np.unique(born)).sel(cohort=born, drop=True)
            return by_cell.copy(data=np.exp(by_cell.values))

        without = self.rates / factor(self.cohort)
        mix = cohort_effect(without)
        terms = self.cause_loadings * self.common
        parts = [
            cohort_effect(without * factor(term)) - mix for term in terms.transpose("effect", ...)
        ]
        return xr.Dataset(
            {
                "observed": fit(total, "cbdx3").cohort,
                "implied": cohort_effect(self.rates),
                "mix": mix,
                "parts": xr.concat(parts, pd.Index(self.anchors, name="effect")),
            }
        )

    def bootstrap(
        self,
        n: int = 1000,
        seed: int | None = None,
        method: Resampling = "poisson",
        workers: int = 1,
    ) -> CommonCohortDraws:
        """Refit all the causes jointly to ``n`` resampled copies of the deaths.

        See `Fitted.bootstrap`. Every draw has the fit's anchors and option. One thread does it all.
        """
        require_counts(workers=workers)
        return bootstrap(self, self.by_cause, self.solutions, n, seed, method)

    def plot_loadings(self) -> Figure:
        """Draw a table of the typical percentage by which each common effect moves each cause.

        That is the loading times the effect's standard deviation over cohorts.
        """
        from mortlib.papers.cairns.figures import loading_map
        from mortlib.plots.style import mark

        if not self.n:
            raise DataError("The fit has no common effects, and so no loadings. Fit at least one.")
        sizes = 100 * self.cause_loadings.where(self.modelled) * self.common.std("cohort")
        return mark(loading_map(sizes), self.source.kind)

    def _projected(self, future: Future) -> CommonEffects:
        if future.uncertainty != "all":
            return self
        draws, seed = future.draws, int(future.rng.integers(2**32))
        if not isinstance(draws, Fitted):
            require_counts(draws=draws)
            return self.bootstrap(min(draws, future.n), seed)
        if not (
            isinstance(draws, CommonCohortDraws)
            and draws.n == self.n
            and np.array_equal(draws.problem.deaths, self.problem.deaths)
        ):
            raise DataError("These draws come from another fit. Use this fit's bootstrap.")
        return draws

    def _statistics(self) -> xr.Dataset:
        names = {"cells": "n_obs", "parameters": "n_params"}
        names |= {n: n for n in ["deviance", "loglik", "aic", "bic", "dispersion", "converged"]}
        return xr.Dataset({column: getattr(self, name) for column, name in names.items()})

    def _state(self) -> dict[str, Any]:
        return {**super()._state(), "converged": [each.converged for each in self.solutions]}

    def __repr__(self) -> str:
        def across(values: Any, form: str) -> str:
            ends = (format(end, form) for end in (np.min(values).item(), np.max(values).item()))
            return " to ".join(dict.fromkeys(ends))

        indicative = " (indicative: the ages are split)" if self.source.split else ""
        rows = {
            "anchors": f"{listing(self.anchors) or 'none'} (option {self.option})",
            "causes modelled": across(self.problem.modelled.sum(axis=1), "d"),
            "cells": f"{int(np.sum(self.n_obs)):,}",
            "parameters": f"{int(np.sum(self.n_params)):,}",
            "log-likelihood": f"{float(np.sum(self.loglik)):,.1f}",
            "BIC": f"{float(np.sum(self.bic)):,.1f}{indicative}",
            "dispersion": across(np.asarray(self.dispersion), ".2f"),
            "converged": "yes" if np.all(self.converged) else "no",
        }
        lines = [f"  {name:<15} {text}" for name, text in rows.items()]
        heading = f"Fit of {self.name}: common cohort effects"
        return "\n".join([heading, f"  {self._describe_cells()}", *lines])


def _plain(values: Any, name: str) -> Any:
    return values.rename(name) if np.ndim(values) else np.asarray(values).item()
