"""Fit a model by Poisson maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from mortlib.checks import require_counts
from mortlib.data.mortality import Mortality
from mortlib.engine.constraints import Constraints
from mortlib.engine.declaration import Model
from mortlib.engine.estimate import estimate
from mortlib.engine.time_series import Arima
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future, JumpOff, Uncertainty
from mortlib.forecast.judgement import Judgement, LongTerm
from mortlib.forecast.paths import Forecast
from mortlib.models.bootstrap import bootstrap
from mortlib.models.cells import prepare
from mortlib.models.continuation import COHORT, PERIOD, continue_effects, require_estimates
from mortlib.models.draws import Draws
from mortlib.models.estimated import Estimated
from mortlib.models.mcmc import Posterior, posterior
from mortlib.models.result import Fitted, Resampling
from mortlib.models.standard import find_model

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def fit(data: Mortality, model: str | Model, weights: ArrayLike | None = None) -> Fit:
    """Fit a model of the age-period-cohort family; see ``ml.fit``."""
    layout, cells = prepare(data, find_model(model), weights)
    deaths, exposures = cells.deaths * cells.weights, cells.exposures * cells.weights
    result = Fit(data, layout, cells, estimate(layout, deaths, exposures))
    result._warn()
    return result


class Fit(Estimated):
    """A fit of the family: ``age``, ``period``, ``loadings``, ``cohort``, ``rates``, statistics.

    A statistic is a plain number for one series, and a DataArray for several.
    """

    def plot_residuals(self) -> Figure:
        """Draw the residuals by age and year, a heat map for each series."""
        from mortlib.plots.residuals import residual_maps
        from mortlib.plots.style import mark

        return mark(residual_maps(self.residuals), self.source.kind)

    def bootstrap(
        self,
        n: int = 1000,
        seed: int | None = None,
        method: Resampling = "poisson",
        workers: int = 1,
    ) -> Draws:
        """Refit the model to ``n`` resampled copies of the deaths; see `Fitted.bootstrap`.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
        >>> ml.fit(men, "plat").bootstrap(200, seed=1).cohort.shape
        (200, 52)
        """
        return bootstrap(self, n, seed, method, workers)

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

    def forecast(
        self,
        horizon: int,
        n: int = 1000,
        seed: int | None = None,
        *,
        uncertainty: Uncertainty = "all",
        draws: int | Fitted = 200,
        jump_off: JumpOff = "fitted",
        window: int | None = None,
        long_term: LongTerm = None,
        converge: int = 20,
        fade: float | None = None,
        period: Arima | Sequence[int] = PERIOD,
        cohort: Arima | Sequence[int] = COHORT,
        constraints: Constraints = "trendless",
    ) -> Forecast:
        """Project the period and cohort effects, with shocks correlated across the series.

        The first arguments are those of `Fitted.forecast`.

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
        own = partial(self.continuation, period=period, cohort=cohort, constraints=constraints)
        judgement = Judgement(window, long_term, converge, fade)
        return self._simulate(own, horizon, n, seed, uncertainty, draws, jump_off, judgement)

    def continuation(self, future: Future, **options: Any) -> Continuation:
        draws = self._draws(future) if future.uncertainty == "all" else None
        theta, method = (self.theta[None], "") if draws is None else (draws.theta, draws.method)
        return continue_effects(self, theta, method, future, **options)

    def _draws(self, future: Future) -> Draws:
        require_estimates(self)
        draws, seed = future.draws, int(future.rng.integers(2**32))
        if not isinstance(draws, Fitted):
            require_counts(draws=draws)
            return self.bootstrap(min(draws, future.n), seed=seed)
        if not isinstance(draws, Draws) or not np.array_equal(draws.fit.theta, self.theta, True):
            raise DataError(
                "These draws come from another fit. Use this fit's bootstrap or posterior."
            )
        return draws
