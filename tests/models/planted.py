"""Populations with known death rates."""

import numpy as np
import xarray as xr

import mortlib as ml


def gompertz(age, year, fall=0.02, level=0.0):
    return -4.3 + level + 0.1 * (age - 65) - fall * (year - 2000)


def population(log_rate=gompertz, people=1e6, ages=(55, 89), years=(1960, 2019), seed=None):
    """Expected deaths, or Poisson counts if there is a seed."""
    age, year = (
        xr.DataArray(values := np.arange(first, last + 1), {dim: values})
        for dim, (first, last) in (("age", ages), ("year", years))
    )
    deaths = (people * np.exp(log_rate(age, year))).transpose(..., "age", "year")
    if seed is not None:
        deaths = deaths.copy(data=np.random.default_rng(seed).poisson(deaths))
    return ml.Mortality(deaths, xr.full_like(deaths, people, float))


def central(fit, horizon, **options):
    return np.log(fit.forecast(horizon, uncertainty="none", **options).rates.isel(draw=0))
