"""Fit a model by Poisson maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from mortlib.data.mortality import Mortality
from mortlib.data.shocks import KNOWN_SHOCKS
from mortlib.engine import newton
from mortlib.engine.declaration import Model
from mortlib.engine.estimate import Estimate, estimate, has_any
from mortlib.engine.layout import Layout
from mortlib.engine.time_series import Arima
from mortlib.errors import ConvergenceWarning, EstimateWarning, warn
from mortlib.forecast.basis import OLDEST_SOLID
from mortlib.forecast.future import Continuation, Future
from mortlib.models.bootstrap import Refit, Resampling
from mortlib.models.cells import Cells, prepare
from mortlib.models.constraints import Constraints
from mortlib.models.continuation import COHORT, PERIOD, continue_effects, require_estimates
from mortlib.models.draws import Draws
from mortlib.models.estimated import Estimated
from mortlib.models.mcmc.posterior import Posterior, posterior
from mortlib.models.parameters import Parameters
from mortlib.models.refit import refit_family
from mortlib.models.reports import effects_table, name_effects, name_series
from mortlib.models.result import Fitted
from mortlib.models.standard import MODELS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit(data: Mortality, model: str | Model, weights: ArrayLike | None = None) -> Fit:
    """Fit a model of the age-period-cohort family; see ``ml.fit``."""
    layout, cells = prepare(data, MODELS[model] if isinstance(model, str) else model, weights)
    deaths, exposures = cells.deaths * cells.weights, cells.exposures * cells.weights
    result = Fit(data, layout, cells, estimate(layout, deaths, exposures))
    result._warn()
    return result


class Fit(Estimated):
    """A fit of the family: ``age``, ``period``, ``loadings``, ``cohort``, ``rates``, statistics.

    A statistic is a plain number for one series, and a DataArray for several.
    """

    def __init__(self, data: Mortality, layout: Layout, cells: Cells, estimate: Estimate) -> None:
        theta = estimate.theta.reshape(*data.deaths.shape[:-2], -1)
        dims = tuple(map(str, data.deaths.dims[:-2]))
        super().__init__(data, layout, theta, dims, estimate.patches)
        self.cells, self.estimate = cells, estimate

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

    def plot_residuals(self) -> Figure:
        """Draw the residuals by age and year, a heat map for each series."""
        from mortlib.plots.residuals import residual_maps
        from mortlib.plots.style import mark

        return mark(residual_maps(self.residuals), self.source.kind)

    def posterior(
        self,
        *,
        draws: int = 500,
        chains: int = 4,
        seed: int | None = None,
        priors: Mapping[str, float] | None = None,
    ) -> Posterior:
        r"""Sample a model's effects by MCMC, with time-series priors that smooth them.

        As in Redondo Lourés and Cairns (2019), deaths are Poisson, the period effects a random
        walk with drift, and the cohort effect AR(2):

        .. math:: \gamma_c = (\rho + \tau) \gamma_{c-1} - \rho \tau \gamma_{c-2} + N(0, \sigma_c^2)

        The model needs age and cohort effects and fixed loadings, as ``"plat"``, ``"apc"`` and
        ``"cbdx3"`` have. Its constraints are applied to each draw. A year or cohort with no
        deaths, or no data, gets a finite estimate from its neighbours. Split ages are treated as
        if they were observed, so their intervals are only indicative.

        Parameters
        ----------
        draws
            How many each chain keeps. Chains that fall short are rerun up to 32 times as long,
            and thinned to this number.
        chains
            How many for each series; at least two.
        seed
            The same seed gives the same draws.
        priors
            Changes to the hyperparameters, such as ``{"cohort_scale": 0.01}``; see
            :class:`~mortlib.engine.priors.Priors`.

        Warns
        -----
        ConvergenceWarning
            If any age, period or cohort effect has an R-hat of 1.01 or more, or fewer than 400
            effective draws.
        EstimateWarning
            If an age has no deaths in any year. Its effect is NaN and its rates are zero.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
        >>> bayes = ml.fit(men, "plat").posterior(seed=1)
        >>> bayes.cohort.shape, bayes.converged
        ((2000, 52), True)
        """
        return posterior(self, draws, chains, seed, priors)

    def continuation(
        self,
        future: Future,
        *,
        period: Arima | Sequence[int] = PERIOD,
        cohort: Arima | Sequence[int] = COHORT,
        constraints: Constraints = "trendless",
    ) -> Continuation:
        """Project the period and cohort effects, with shocks correlated across the series.

        Give these options to `~Fitted.forecast`.

        Parameters
        ----------
        period, cohort
            ARIMA orders ``(p, d, q)``, with a mean if ``d`` is 0 and a drift if it is 1.
            Cohorts seen in fewer than four cells are projected as if not yet seen.
        constraints
            The cohort effect first gives up every polynomial trend that the other terms can
            absorb. ``"trendless"`` finds that trend by least squares, ``"weighted"`` weights
            cohorts by their cells, and ``"anchored"`` sets evenly spaced cohorts to zero. In
            a model with no age effect it also gives up the next power, which stood in for one.
        """
        require_estimates(self)
        drawn = self.draws_for(future)
        theta, method = (self.theta[None], "") if drawn is self else (drawn.theta, drawn.method)
        return continue_effects(self, theta, method, future, period, cohort, constraints)

    def refit(self, method: Resampling) -> Refit[Draws]:
        return refit_family(self, method)

    def __repr__(self) -> str:
        text = self._report(f"Fit of {self.model!r}", {})
        if self._patches and (np.isnan(self.estimate.theta) & ~self._left_empty).any():
            count = len(self.unestimated)
            text += f"\n  {'no estimate':<15} {count} ages, years or cohorts (.unestimated)"
        return text

    def _fit_to(self, data: Mortality) -> Fit:
        return fit(data, self.model, self._weights)

    def _is_source_of(self, draws: Fitted) -> bool:
        return isinstance(draws, Draws) and np.array_equal(draws.fit.theta, self.theta, True)

    @cached_property
    def _left_empty(self) -> np.ndarray:
        """Effects that nobody expects: of years that stacking, shocks or wars have emptied."""
        empty, shape = ~has_any(self.layout, self.cells.weights), self.cells.weights.shape
        empty[:, self.layout.age] = empty[:, self.layout.loading] = False
        if not self.shocks and "population" not in self.data.deaths.coords:
            ordinary = np.broadcast_to(~np.isin(self.layout.years, KNOWN_SHOCKS), shape)
            empty &= ~has_any(self.layout, ordinary.astype(float))
        # And of ages that hardly anyone reaches, and the cohorts seen only there.
        old = self.layout.ages >= OLDEST_SOLID
        old[-1] |= self.model.cohort and np.isinf(self.data.deaths["age_width"].values[-1])
        return empty | ~has_any(self.layout, np.broadcast_to(~old[:, None], shape))

    def _deaths_fitted(self) -> xr.DataArray:
        return self.data.deaths.where(self.cells.weights.reshape(self.data.deaths.shape) > 0)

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
