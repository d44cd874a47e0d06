"""A fitted common cohort effects model, and its statistics."""

from __future__ import annotations

from collections.abc import Sequence
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.engine.estimate import Estimate
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.models.bootstrap import Refit, Resampling
from mortlib.models.estimated import Estimated
from mortlib.models.fit import fit
from mortlib.models.refit import resampler
from mortlib.models.result import Fitted
from mortlib.papers.cairns.bootstrap import CommonCohortDraws, refit_jointly
from mortlib.papers.cairns.cells import Problem
from mortlib.papers.cairns.effects import CommonEffects
from mortlib.papers.cairns.newton import PERIOD_TERMS, Solution

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CommonCohortFit(CommonEffects, Estimated):
    """The result of ``ml.common_cohorts``.

    A statistic covers all the modelled causes together. It is a plain number for one
    population, and a DataArray for several. The paper prints -1/2 of `bic`.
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
        own_effects, (loadings, effects) = self.layout.unpack(np.nan_to_num(theta)), mixtures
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
        (ages, years), causes = self.layout.shape, len(problem.causes)
        periods = PERIOD_TERMS * (problem.grid.has_year.sum() - 1)
        own = (ages + periods + self.n) * problem.modelled.T.ravel()
        flat = self.theta.reshape(len(own), -1)
        expected = problem.expected(solutions).swapaxes(0, 1).reshape(-1, ages, years)
        self.cells = problem.cells
        self.estimate = Estimate(flat, flat, expected, own, np.tile(converged, causes), {})

    @property
    def period_errors(self) -> xr.DataArray:
        """Standard errors of the period effects, each given all the other parameters.

        For the first term this is one over the square root of the year's deaths. The errors
        describe year-to-year noise, not the uncertainty of a trend. They are NaN for a cause
        that is not modelled.
        """
        information = self.layout.loadings**2 @ self.estimate.expected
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
            raise DataError("The fit has no common effects, and so no parts. Fit at least one.")
        total = self.data.total("cause")
        born = total.deaths["year"] - total.deaths["age"]

        def cohort_effect(rates: xr.DataArray) -> xr.DataArray:
            deaths = rates.sum("cause", skipna=False) * total.exposures
            deaths = deaths.where(total.deaths.notnull())
            return fit(
                Mortality(deaths, total.exposures, set_aside=total.set_aside), "cbdx3"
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

    def refit(self, method: Resampling) -> Refit[CommonCohortDraws]:
        """A bootstrap refits all the causes jointly. Each draw has the fit's anchors and option."""
        return refit_jointly(self, self.solutions, resampler(self, method))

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

    def _fit_to(self, data: Mortality) -> Fitted:
        options = {"option": self.option, "weights": self._weights}
        return cast(
            Fitted, resolve_name("mortlib:common_cohorts")(data, self.n, self.anchors, **options)
        )

    def _is_source_of(self, draws: Fitted) -> bool:
        if not isinstance(draws, CommonCohortDraws):
            return False
        return draws.n == self.n and np.array_equal(draws.problem.deaths, self.problem.deaths)

    @property
    def _n_params(self) -> np.ndarray:
        shared = self.n * (self.problem.cohort_basis.shape[1] - self.n)
        return np.asarray(self._pooled(self.estimate.n_params) + shared)

    def _pooled(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values.reshape(len(self.problem.causes), -1).sum(0))

    def _per_series(self, values: np.ndarray, name: str) -> Any:
        like = self.data.deaths.isel(cause=0, age=0, year=0, drop=True)
        return (
            like.copy(data=values.reshape(like.shape)).rename(name) if like.ndim else values.item()
        )

    def _state(self) -> dict[str, Any]:
        return {**super()._state(), "converged": [each.converged for each in self.solutions]}

    def __repr__(self) -> str:
        counts = self.problem.modelled.sum(axis=1)
        rows = {
            "anchors": f"{listing(self.anchors) or 'none'} (option {self.option})",
            "causes modelled": " to ".join(map(str, np.unique([counts.min(), counts.max()]))),
        }
        return self._report(f"Fit of {self.name}: common cohort effects", rows, ("deviance", "AIC"))
