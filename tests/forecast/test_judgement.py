"""A window for the trend, and a long-term rate of improvement."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from tests.forecast.test_simulate import AGES, YEARS, from_rates, noisy, trend

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def improvement(future):
    return -np.expm1(np.log(future.rates).mean("draw").diff("year"))


@pytest.mark.parametrize("model", ["lee-carter", "cbd", "apc", "own-trend"])
def test_a_window_takes_the_trend_from_the_latest_years(model):
    fit = ml.fit(from_rates(np.exp(trend(YEARS) + 0.01 * (YEARS - 2010).clip(0))), model)
    recent, whole = (fit.forecast(5, uncertainty="none", window=years) for years in (10, None))
    np.testing.assert_allclose(improvement(recent), -np.expm1(-0.005), rtol=1e-3)
    np.testing.assert_allclose(improvement(whole), -np.expm1(-0.015 + 0.09 / 29), rtol=1e-3)


@pytest.mark.parametrize("model", ["lee-carter", "m7", "plat", "no-change"])
def test_improvement_converges_at_every_age_and_the_spread_stays(model):
    fit = ml.fit(noisy(), model)
    own, judged = (
        fit.forecast(25, 60, 1, draws=5, long_term=rate, converge=15, check=False)
        for rate in (None, 0.01)
    )
    np.testing.assert_allclose(improvement(judged).sel(year=slice(2034, None)), 0.01)
    np.testing.assert_allclose(judged.rates[..., 0], own.rates[..., 0], rtol=0.02)
    np.testing.assert_allclose(np.log(judged.rates).std("draw"), np.log(own.rates).std("draw"))
    assert "1% a year, after 15 years" in repr(judged)


def test_halfway_there_the_two_rates_weigh_the_same():
    future = ml.fit(from_rates(np.exp(trend(YEARS))), "apc").forecast(
        12, uncertainty="none", long_term=0
    )
    np.testing.assert_allclose(improvement(future).sel(year=2029), -np.expm1(-0.0075), rtol=1e-4)


def test_a_single_path_keeps_its_shocks():
    future = ml.fit(noisy(), "cbd").forecast(40, 1, 1, long_term=0.01, converge=1)
    assert improvement(future).std("year").min() > 0.01


def test_the_long_term_rate_may_vary_by_age():
    ages = np.arange(111)
    taper = xr.DataArray(np.interp(ages, [80, 110], [0.015, 0]), {"age": ages})
    future = ml.fit(noisy(), "apc").forecast(25, uncertainty="none", long_term=taper)
    np.testing.assert_allclose(improvement(future)[0, :, -1], taper.sel(age=AGES))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"long_term": 1.5}, "as a fraction"),
        ({"long_term": np.nan}, "as a fraction"),
        ({"long_term": xr.DataArray([0.01], {"age": [70]})}, "does not match"),
        ({"converge": 0}, "converge must"),
        ({"window": 3}, "widen the window"),
        ({"fade": -1}, "half-life"),
    ],
)
def test_bad_judgement_is_refused(options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.fit(noisy(), "cbd").forecast(5, 2, uncertainty="trend", **options)
