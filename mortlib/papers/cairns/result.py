"""A fitted common cohort effects model, and its statistics."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import xarray as xr

from mortlib.engine.estimate import Estimate
from mortlib.labels import listing
from mortlib.models.fit import Fit
from mortlib.papers.cairns.cells import Problem
from mortlib.papers.cairns.effects import CommonCohortDraws, CommonEffects
from mortlib.papers.cairns.newton import PERIOD_TERMS, Solution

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
        solutions: list[Solution],
        anchors: Sequence[str] | None,
        option: int,
    ) -> None:
        n = solutions[0].shapes.shape[1]
        theta = np.concatenate(
            [problem.pack(i, s.age, s.period, s.cohort) for i, s in enumerate(solutions)]
        )
        loadings = np.zeros((*problem.modelled.shape, n))
        loadings[problem.modelled] = np.concatenate([s.loadings for s in solutions])
        effects = np.stack([(problem.cohort_basis @ s.shapes).T for s in solutions])
        super().__init__(problem, theta, (loadings, effects), anchors, option)
        self.solutions = solutions

        # Seen cause by cause this is a CBDX-I fit, whose residuals and deviances serve.
        ages, years = self.layout.shape
        own = (ages + PERIOD_TERMS * (years - 1) + n) * problem.modelled.T.ravel()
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

    def bootstrap(  # type: ignore[override]
        self,
        n: int = 1000,
        seed: int | None = None,
        method: Literal["poisson", "residual"] = "poisson",
    ) -> CommonCohortDraws:
        """Refit all the causes jointly to ``n`` resampled copies of the deaths.

        The methods are those of ``Fit.bootstrap``. Every draw has the fit's anchors and option.
        """
        from mortlib.papers.cairns.bootstrap import bootstrap

        return bootstrap(self, n, seed, method)

    def plot(self) -> Figure:
        """Draw the common effects, a panel for each and a line for each population."""
        from mortlib.papers.cairns.figures import plot_common

        return plot_common(self.common, self.source.simulated)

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
        heading = f"Fit of CCE-{self.n}: common cohort effects"
        return "\n".join([heading, f"  {self._describe_cells()}", *lines])


def _plain(values: Any, name: str) -> Any:
    return values.rename(name) if np.ndim(values) else np.asarray(values).item()
