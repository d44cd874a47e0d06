import warnings

import numpy as np
import pytest
import xarray as xr

import mortlib as ml


def test_smoothed_improvement_warns_where_deaths_run_out():
    ages, years = np.arange(40, 70), np.arange(1980, 2010)
    coords = {"cause": ["common", "new"], "age": ages, "year": years}
    means = np.stack([np.full((30, 30), 200.0), np.ones((30, 1)) * (years >= 1998)])
    deaths = xr.DataArray(np.random.default_rng(1).poisson(means), coords)
    data = ml.Mortality(deaths, xr.full_like(deaths[0], 1e5, float).drop_vars("cause"))
    with warnings.catch_warnings(action="error"):
        ml.improvement(data.select(cause="common"), smooth=True)
    with pytest.warns(ml.EstimateWarning, match="^new: smoothed improvement reaches"):
        ml.improvement(data, smooth=True)
