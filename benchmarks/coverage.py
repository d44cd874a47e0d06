"""How often a forecast's intervals hold the truth, when its model is the true one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import life_expectancy
from mortlib.engine.layout import Layout
from mortlib.engine.time_series import Arima
from mortlib.forecast.future import Future
from mortlib.forecast.paths import Forecast
from mortlib.forecast.scores import score
from mortlib.models.fit import Fit
from mortlib.papers.mccarthy.result import CohortFit

# Simulated data, and the true rates of the years after it.
World = tuple[Mortality, xr.DataArray]
WORLDS_AT_ONCE = 20


def poisson_worlds(fit: Fit, horizon: int, count: int, seed: int) -> Iterator[World]:
    """Simulate ``count`` data sets like that of one fitted series, with their futures.

    Every world has the fit's age effect, loadings and exposures. Its period effects are a new
    random walk, and its cohort effect a new ARIMA(1,1,0), with the fit's drifts and variances.
    Worlds come in batches along ``cause``, so that one call fits and forecasts many.
    """
    rng, years = np.random.default_rng(seed), fit.layout.years
    longer = Layout(fit.model, fit.layout.ages, np.arange(years[0], years[-1] + horizon + 1))

    def start_again(effect: xr.DataArray, length: int, model: Arima) -> np.ndarray:
        paths = Future(length, count, rng, "shocks").project(effect, model).values[..., 1:]
        return np.asarray(paths - paths[..., :1] + effect.values[..., :1])

    effects = fit.effects._replace(period=start_again(fit.period, len(longer.years), Arima()))
    if fit.model.cohort:
        effects = effects._replace(cohort=start_again(fit.cohort, len(longer.cohorts), Arima(p=1)))
    theta, exposures = longer.pack(effects), fit.data.exposures
    for first in range(0, count, WORLDS_AT_ONCE):
        rates = np.exp(longer.predictor(theta[first : first + WORLDS_AT_ONCE]))
        names = [f"world {first + i}" for i in range(len(rates))]
        truth = xr.DataArray(rates, {"cause": names, "age": longer.ages, "year": longer.years})
        past = truth.sel(year=years)
        deaths = past.copy(data=rng.poisson(past * exposures))
        yield (
            Mortality(deaths, exposures, replace(fit.source, simulated=True)),
            truth.drop_sel(year=years),
        )


def cohort_worlds(fit: CohortFit, horizon: int, count: int, seed: int) -> Iterator[World]:
    """The same for McCarthy's model of one sex, without smoking, a world at a time.

    Cohorts follow the fitted prior from the first two on. Period effects and errors are normal
    with the fitted variances; future errors are as large as on the last year's exposures.
    """
    rng = np.random.default_rng(seed)
    ((sex, one),) = fit.series.items()
    surface, mode, prior = one.surface, one.laplace.mode, fit.prior.series[sex]
    n_years, n_cohorts = surface.years.size, surface.cohorts.size + horizon
    first = surface.theta(mode)[0]
    theta = prior.project(
        np.tile([first, first + prior.mean_change], (count, 1, 1)),
        np.zeros(n_cohorts),
        rng.standard_normal((count, n_cohorts - 2, len(first))),
        np.zeros((count, prior.coefficients.size)),
    )
    steps = np.arange(n_years + horizon)
    born = surface.cohort_index[:, :1] + steps
    exposures = fit.data.exposures.values[:, steps.clip(max=n_years - 1)]
    offset, loadings = surface.age_effects(mode)
    error, period = (variance.item() for variance in one.density.variances(mode))
    coords = {"age": surface.ages, "year": surface.years[0] + steps}
    for cohorts in theta:
        logs = offset + np.einsum("atk,ak->at", cohorts[born], loadings)
        logs += rng.normal(0, np.sqrt(period), len(steps))
        logs += rng.normal(0, np.sqrt(error / (np.exp(logs) * exposures)))
        deaths = fit.data.deaths.copy(data=(np.exp(logs) * exposures)[:, :n_years])
        data = Mortality(deaths, fit.data.exposures, replace(fit.source, simulated=True))
        yield data, xr.DataArray(np.exp(logs), coords).isel(year=slice(n_years, None))


def coverage(
    worlds: Iterator[World],
    forecaster: Callable[[Mortality, int], Forecast],
    age: int,
    horizons: Sequence[int],
    level: float = 0.9,
) -> xr.DataArray:
    """Return the share of worlds whose true period life expectancy is inside its interval.

    ``forecaster`` takes simulated data and a seed.
    """
    steps = np.asarray(horizons) - 1

    def expectancy(rates: xr.DataArray) -> xr.DataArray:
        # A life table would add the worlds up if they were still called causes.
        apart = rates.rename(cause="world") if "cause" in rates.dims else rates.expand_dims("world")
        return life_expectancy(apart.isel(year=steps), age)

    covered = [
        score(expectancy(forecaster(data, seed).rates), expectancy(truth), level)["covered"]
        for seed, (data, truth) in enumerate(worlds)
    ]
    shares = xr.concat(covered, "world").mean("world", skipna=False)
    return shares.rename(year="horizon").assign_coords(horizon=list(horizons))
