"""Scenarios, and backtests by cause, on simulated causes with known trends."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml


@pytest.fixture(scope="module")
def causes():
    cells = {"sex": ["female", "male"], "age": range(60, 75), "year": range(1980, 2010)}
    people = xr.DataArray(np.full((2, 15, 30), 1e6), cells)
    falls = xr.DataArray([0.06, 0.0], {"cause": ["falling", "steady"]})
    mean = people * 0.01 * np.exp(0.09 * (people["age"] - 60) - falls * (people["year"] - 1985))
    return ml.Mortality(mean.copy(data=np.random.default_rng(1).poisson(mean)), people)


@pytest.fixture(scope="module")
def future(causes):
    return ml.fit(causes, "own-trend").forecast(12, 101, seed=1)


def test_a_scenario_meets_its_target_and_leaves_the_rest(causes, future):
    target = causes.rates.sel(cause="falling", year=1990)
    moved = future.scenario({"falling": target}, by=2015).rates
    for year in (2015, 2021):
        np.testing.assert_allclose(moved.sel(cause="falling", year=year).median("draw"), target)
    assert moved.sel(cause="steady").equals(future.rates.sel(cause="steady"))
    assert future.scenario({"falling": 1}, by=2015).rates.equals(future.rates)
    ended = future.scenario({"steady": 0}, by=2013).rates / future.rates
    np.testing.assert_allclose(ended[0, 1, 0, 0, :5], [0.75, 0.5, 0.25, 0, 0], atol=1e-12)


def test_a_scenario_is_saved_with_what_it_assumed(future, tmp_path):
    ml.save(future.scenario({"steady": 0.5}, by=2015), tmp_path / "what-if.nc")
    assert (
        ml.restore(tmp_path / "what-if.nc").assumptions["scenario"] == "steady times 0.5, by 2015"
    )


def test_a_scenario_that_cannot_be_meant_is_refused(causes, future):
    rates = causes.rates.sel(cause="steady", year=1990)
    targets = -1, np.nan, rates.sel(sex="male"), rates[:, 1:], causes.rates.sel(cause="steady")
    for asked in [{"flu": 0.5}, {}, *({"steady": target} for target in targets)]:
        with pytest.raises(ml.DataError, match="target"):
            future.scenario(asked, by=2015)
    with pytest.raises(ml.DataError, match="within 2010-2021"):
        future.scenario({"steady": 0.5}, by=2030)


@pytest.mark.parametrize("model", ["lee-carter", "ensemble"])
def test_causes_with_different_trends_are_better_forecast_apart(causes, model):
    test = {"origins": [1999], "horizon": [10], "n": 40, "seed": 1, "uncertainty": "shocks"}
    whole = ml.backtest(causes, model, **test).mean()
    apart = ml.backtest(causes, model, by_cause=True, **test).mean(
        ["model", "origin", "sex", "horizon"]
    )
    assert apart["cause"].values.tolist() == ["falling", "steady", "all causes"]
    assert apart["rate_error"][-1] < whole["rate_error"] / 2
    assert apart["absolute_error"].isnull().values.tolist() == [True, True, False]
