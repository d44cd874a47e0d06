"""US mortality by birth cohort and cause of death."""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily
from mortlib._moved import keep_old_paths

if TYPE_CHECKING:
    from mortlib import actuarial, papers, plots
    from mortlib.actuarial.annuities import annuity
    from mortlib.actuarial.tables import rate_table
    from mortlib.data.causes import cause_groups, group_causes
    from mortlib.data.mortality import Mortality
    from mortlib.data.populations import by_population, stack
    from mortlib.data.smoking_history import SmokingHistory
    from mortlib.data.smoking_survey import SmokingSurvey
    from mortlib.data.source import Source
    from mortlib.data.splitting import ungroup
    from mortlib.demography.decomposition import decompose
    from mortlib.demography.life_table import life_expectancy, life_table, survival_probability
    from mortlib.demography.lifespans import lifespan_disparity, years_lost
    from mortlib.demography.published import RateTable
    from mortlib.engine.declaration import Model
    from mortlib.errors import (
        ConvergenceWarning,
        DataError,
        DataWarning,
        EstimateWarning,
        ForecastWarning,
    )
    from mortlib.forecast.future import Continuation, Future
    from mortlib.forecast.paths import Forecast
    from mortlib.forecast.scores import score
    from mortlib.io.catalogue import list_data, load
    from mortlib.io.datasets import single_ages
    from mortlib.io.export import export
    from mortlib.io.official import official_forecasts
    from mortlib.io.readers.detect import read
    from mortlib.io.readers.rates import read_rates
    from mortlib.io.saved import save
    from mortlib.io.smoking import smoking
    from mortlib.io.standards import standardised_rates
    from mortlib.models.draws import Draws
    from mortlib.models.fit import Fit
    from mortlib.models.mcmc import Posterior
    from mortlib.models.result import Fitted
    from mortlib.papers.cairns.fit import common_cohorts
    from mortlib.papers.cairns.result import CommonCohortFit
    from mortlib.papers.mccarthy.fit import fit_cohorts
    from mortlib.papers.mccarthy.result import CohortFit
    from mortlib.papers.villegas.fit import improvement
    from mortlib.papers.villegas.result import Improvement
    from mortlib.papers.wang_preston.fit import SvdFit, wang_preston
    from mortlib.publish.page import Page
    from mortlib.registry import backtest, fit, list_models, restore

# fmt: off
__all__ = [
    "actuarial", "papers", "plots", "Page",
    "official_forecasts",
    "load", "list_data", "read", "smoking", "export", "save", "restore",
    "stack", "group_causes", "cause_groups", "ungroup", "single_ages", "by_population",
    "life_table", "life_expectancy", "survival_probability", "standardised_rates", "decompose",
    "annuity", "rate_table", "read_rates", "RateTable", "lifespan_disparity", "years_lost",
    "fit", "list_models", "backtest", "score", "Model", "Fitted", "Future", "Continuation",
    "improvement", "common_cohorts", "wang_preston", "fit_cohorts",
    "Mortality", "Source", "SmokingHistory", "SmokingSurvey",
    "Fit", "Draws", "Posterior", "Forecast",
    "Improvement", "CommonCohortFit", "SvdFit", "CohortFit",
    "DataError", "DataWarning", "EstimateWarning", "ConvergenceWarning", "ForecastWarning",
]
# fmt: on

keep_old_paths()
export_lazily(__name__)
