"""Data simulated from the linear cohort model, so that the truth is known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.papers.mccarthy.prior import Prior, fit_prior

# For the level, then the slope.
START, DRIFT, SHOCK = np.array([-3.0, 1.5]), np.array([-0.01, 0.001]), np.array([0.02, 0.015])
LAG, PERIOD_SD, ERROR_VARIANCE, EXPOSURE = 0.3, 0.02, 2.0, 1e6


@dataclass(frozen=True, eq=False)
class Planted:
    """Simulated data, with the cohort and period effects that made it."""

    data: Mortality
    cohort: xr.DataArray
    period: xr.DataArray

    @property
    def coefficients(self) -> pd.DataFrame:
        """The autoregression from which the cohorts were drawn."""
        columns = {"constant": DRIFT * (1 - LAG), "lag": LAG, "RMSE": SHOCK}
        return pd.DataFrame(columns, self.cohort.indexes["term"])

    @property
    def prior(self) -> Prior:
        """The prior as fitted to the true cohort terms."""
        return fit_prior(pd.concat({"all": self.cohort.to_pandas().T}, axis=1), None)


def plant(
    seed: int, ages: tuple[int, int] = (55, 84), years: tuple[int, int] = (1950, 2009)
) -> Planted:
    """Simulate one sex from the linear cohort model, without smoking, so that the truth is known.

    The result has the ``data``, the true ``cohort`` and ``period`` effects, and the planted
    ``coefficients`` of the prior.
    """
    rng = np.random.default_rng(seed)
    age, year = np.arange(ages[0], ages[1] + 1), np.arange(years[0], years[1] + 1)
    born = np.arange(year[0] - age[-1], year[-1] - age[0] + 1)
    changes = SHOCK * rng.standard_normal((born.size, 2))
    for cohort in range(1, born.size):
        changes[cohort] += LAG * changes[cohort - 1]
    theta = START + (DRIFT + changes).cumsum(0)
    period = PERIOD_SD * rng.standard_normal(year.size)
    level, slope = theta.T[:, year - age[:, None] - born[0]]
    rates = np.exp(level + slope * np.linspace(-1, 1, age.size)[:, None] + period)
    errors = np.sqrt(ERROR_VARIANCE / (EXPOSURE * rates)) * rng.standard_normal(rates.shape)
    deaths = xr.DataArray(EXPOSURE * rates * np.exp(errors), [("age", age), ("year", year)])
    source = Source("planted cohorts", "mortlib", simulated=True)
    return Planted(
        Mortality(deaths, xr.full_like(deaths, EXPOSURE), source),
        xr.DataArray(theta.T, [("term", ["level", "slope"]), ("cohort", born)]),
        xr.DataArray(period, [("year", year)]),
    )
