"""Forecasts from McCarthy's cohort models, by simulation.

A path draws the fitted cohorts from Laplace's approximation, extends them to younger cohorts
with the prior's autoregression, and adds a period effect for each year and an error in each cell.
The sexes are simulated independently.
"""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts
from mortlib.data.mortality import Mortality
from mortlib.data.smoking_history import SmokingHistory
from mortlib.errors import DataError
from mortlib.forecast.future import JumpOff
from mortlib.forecast.paths import Forecast
from mortlib.io.smoking import smoking as load_smoking
from mortlib.papers.mccarthy.fit import SMOKING_DECLINE, fit_cohorts, smoking_index
from mortlib.papers.mccarthy.result import CohortFit

# A backtest fits at most as many years as the slides did.
BACKTEST_YEARS = 82
PATHS_AT_ONCE = 250

Smoking: TypeAlias = bool | str | os.PathLike[str] | pd.DataFrame | SmokingHistory


@dataclass(frozen=True, eq=False)
class Projection:
    """One sex's future log rates, as a function of independent standard normal inputs.

    Simulation feeds it random inputs, and the analytic approximation one input at a time.
    """

    fit: CohortFit
    sex: str
    horizon: int
    smoking_decline: float = SMOKING_DECLINE
    prior_uncertainty: bool = False
    jump_off: JumpOff = "fitted"

    @property
    def input_sizes(self) -> tuple[int, int, int]:
        """How many inputs drive the posterior, the new cohorts and the prior's coefficients."""
        one = self.fit.series[self.sex]
        coefficients = self.fit.prior.series[self.sex].coefficients.size
        return one.laplace.mode.size, self.horizon * len(one.surface.terms), coefficients

    def cohorts(self, inputs: Array) -> tuple[Array, Array]:
        """Turn (path, input) into posterior parameters and (path, cohort, term)."""
        one = self.fit.series[self.sex]
        posterior, shocks, errors = np.split(inputs, np.cumsum(self.input_sizes[:2]), axis=1)
        parameters = one.laplace.mode + posterior @ one.laplace.spread
        born = (one.surface.cohorts[0], one.surface.cohorts[-1] + self.horizon)
        smoking = np.zeros(born[1] - born[0] + 1)
        if self.fit.smoking is not None:
            origin, decline = one.surface.years[-1], self.smoking_decline
            smoking = smoking_index(self.fit.smoking, self.sex, born, origin, decline).to_numpy()
        theta = self.fit.prior.series[self.sex].project(
            one.surface.theta(parameters),
            smoking,
            shocks.reshape(len(inputs), self.horizon, -1),
            errors * self.prior_uncertainty,
        )
        return parameters, theta

    def log_rates(self, parameters: Array, theta: Array) -> Array:
        """Future log rates without period effects or errors, as (path, age, year)."""
        surface = self.fit.series[self.sex].surface
        offset, loadings = surface.age_effects(parameters)
        # The origin comes first, to measure the jump-off from.
        rates = np.empty((len(theta), surface.ages.size, self.horizon + 1))
        for age, first in enumerate(surface.cohort_index[:, -1]):
            passing = theta[:, first : first + self.horizon + 1]
            rates[:, age] = (passing @ loadings[..., age, :, None])[..., 0]
        if self.jump_off == "observed":
            if (empty := surface.ages[~surface.used[:, -1]]).size:
                raise DataError(
                    f"The {self.sex} rate at age {empty[0]} in {surface.years[-1]} is zero or "
                    "missing, so no path can start from it. Use jump_off='fitted'."
                )
            offset = surface.observed[:, -1:] - rates[..., :1]
        return np.asarray(rates[..., 1:] + offset)

    @property
    def deaths(self) -> Array:
        """The deaths that set future errors' size: the last five years' mean, at least one."""
        weights = self.fit.series[self.sex].surface.weights[:, -5:]
        seen = np.maximum((weights > 0).sum(1), 1)
        return np.asarray(np.maximum(weights.sum(1) / seen, 1)[:, None])


def simulate(
    fit: CohortFit,
    horizon: int,
    n: int = 1000,
    seed: int | None = None,
    *,
    smoking_decline: float = SMOKING_DECLINE,
    prior_uncertainty: bool = False,
    jump_off: JumpOff = "fitted",
) -> Forecast:
    """Simulate ``n`` paths of death rates for ``horizon`` years.

    Parameters
    ----------
    smoking_decline
        The fraction by which smoking at 30 falls with each year of birth not yet observed.
    prior_uncertainty
        Also draw the autoregression's coefficients, which the slides hold at their estimates.
    jump_off
        ``"fitted"`` follows the cohorts' curves, so the last year's period effect vanishes at
        once. ``"observed"`` shifts each age for good, to start from the last year's rates.
    """
    require_counts(horizon=horizon, n=n)
    if jump_off not in get_args(JumpOff):
        raise DataError(f"jump_off must be fitted or observed; got {jump_off!r}.")
    rng = np.random.default_rng(seed)
    rates = np.empty((n, len(fit.series), fit.rates.sizes["age"], horizon))
    effects = []
    for column, (sex, one) in enumerate(fit.series.items()):
        projection = Projection(fit, sex, horizon, smoking_decline, prior_uncertainty, jump_off)
        parameters, theta = projection.cohorts(
            rng.standard_normal((n, sum(projection.input_sizes)))
        )
        effects.append(one.label(theta, "draw"))
        for start in range(0, n, PATHS_AT_ONCE):
            some = slice(start, start + PATHS_AT_ONCE)
            paths = projection.log_rates(parameters[some], theta[some])
            error, period = (v[..., None] for v in one.density.variances(parameters[some]))
            paths += np.sqrt(period) * rng.standard_normal((len(paths), 1, horizon))
            paths += np.sqrt(error / projection.deaths) * rng.standard_normal(paths.shape)
            np.exp(paths, out=rates[some, column])
    shapes = " and ".join(dict.fromkeys(one.surface.shape for one in fit.series.values()))
    falling = f"falls {100 * smoking_decline:g}% a year of birth"
    periods = all(one.density.period_effects for one in fit.series.values())
    assumptions = {
        "new cohorts": "autoregression, with its coefficients "
        + ("drawn" if prior_uncertainty else "at their estimates"),
        "period effects": "independent from year to year" if periods else "none",
        "jump-off": f"{jump_off} rates",
        "smoking": "left out" if fit.smoking is None else falling,
    }
    name, cohort = f"cohort model ({shapes})", fit.stack(effects).assign_coords(draw=np.arange(n))
    return Forecast(
        label_paths(fit, rates), history(fit), fit.source, name, assumptions, None, cohort
    )


def history(fit: CohortFit) -> xr.DataArray:
    """The observed rates, with fitted ones where a cell is missing."""
    return fit.data.rates.fillna(fit.rates)


def label_paths(fit: CohortFit, rates: Array) -> xr.DataArray:
    """Name the axes of future rates given as (draw, sex, age, year)."""
    last = fit.rates.isel(year=-1, drop=True)
    years = int(fit.rates["year"][-1]) + 1 + np.arange(rates.shape[-1])
    coords = {**last.coords, "draw": np.arange(len(rates)), "year": years}
    values = rates.reshape(len(rates), *last.shape, -1)
    return xr.DataArray(values, coords, ("draw", *last.dims, "year"))


def cohort_cbd(
    data: Mortality, horizon: int, n: int, seed: int | None, /, *, smoking: Smoking = True
) -> Forecast:
    """The slides' model as a backtest's forecaster: linear for men, quadratic for women."""
    return _from_origin(data, None, smoking, horizon, n, seed)


def cohort_lee_carter(
    data: Mortality, horizon: int, n: int, seed: int | None, /, *, smoking: Smoking = True
) -> Forecast:
    """The cohort Lee-Carter model as a backtest's forecaster."""
    return _from_origin(data, "lee-carter", smoking, horizon, n, seed)


def _from_origin(
    data: Mortality, shape: str | None, smoking: Smoking, horizon: int, n: int, seed: int | None
) -> Forecast:
    if isinstance(smoking, bool):
        histories = load_smoking(sample=data.source.simulated) if smoking else None
    else:
        histories = smoking if isinstance(smoking, SmokingHistory) else load_smoking(smoking)
    years = data.deaths["year"].values[-BACKTEST_YEARS:]
    fit = fit_cohorts(data.select(years=(years[0], years[-1])), shape, histories)
    return simulate(fit, horizon, n, seed, prior_uncertainty=True)
