"""Absent years, zero weights and periods of several years."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.engine.time_series import Arima
from tests.forecast.test_simulate import AGES, YEARS, from_rates, noisy, trend

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.EstimateWarning")


def test_a_gap_is_one_long_step_of_a_random_walk():
    times, values = np.array([0, 1, 2, 5, 6, 8, 9]), np.array([0, 1, 3, 4, 7, 8, 12.0])
    series = np.full((1, 1, 12), np.nan)
    series[..., times + 1] = values
    fit = Arima().fit(series)
    errors = (np.diff(values) - np.diff(times) * 12 / 9) / np.sqrt(np.diff(times))
    assert fit.drift.item() == pytest.approx(12 / 9)
    assert fit.sigma.item() == pytest.approx(np.sqrt((errors**2).sum() / 5))
    assert fit.inverse_gram.item() == pytest.approx(1 / 9)


def test_gaps_do_not_bias_an_autoregression():
    rng, changes = np.random.default_rng(1), np.zeros(6000)
    for t in range(1, len(changes)):
        changes[t] = -0.5 * changes[t - 1] + rng.normal()
    series = np.where(rng.random(len(changes)) < 0.2, np.nan, changes.cumsum())
    fit = Arima(1, 1, 0).fit(series[None, None])
    assert fit.coefficients[0, 0, 1] == pytest.approx(-0.5, abs=0.04)
    assert fit.sigma.item() == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("years", [[2010], [1990, 2005, 2006], [2018, 2019]])
@pytest.mark.parametrize("model", ["lee-carter", "plat", "own-trend"])
def test_a_planted_trend_is_continued_across_absent_years(model, years):
    data = from_rates(np.exp(trend(YEARS)))
    data = ml.Mortality(data.deaths.where(~data.deaths.year.isin(years)), data.exposures)
    future = ml.fit(data, model).forecast(10, uncertainty="none")
    np.testing.assert_allclose(future.rates[0, 0], np.exp(trend(np.arange(2020, 2030))), rtol=1e-5)


def test_a_missing_year_a_skipped_one_and_a_zero_weight_are_the_same():
    data = noisy()
    kept = data.deaths.year != 2015
    fits = [
        ml.fit(data, "apc", weights=kept),
        ml.fit(ml.Mortality(data.deaths.where(kept), data.exposures), "apc"),
        ml.fit(ml.Mortality(data.deaths[..., kept], data.exposures[..., kept]), "apc"),
    ]
    one, *others = (fit.forecast(8, 20, 1, uncertainty="trend").rates for fit in fits)
    for other in others:
        np.testing.assert_allclose(other, one, rtol=1e-5)
    assert np.isfinite(fits[0].forecast(8, 20, 1).rates).all()


def periods(lengths):
    starts = 1970 + np.cumsum([0, *lengths[:-1]])
    coords = {"age": AGES, "year": starts, "year_width": ("year", lengths)}
    deaths = xr.DataArray(1e5 * np.exp(trend(starts)), coords, ["age", "year"])
    return ml.Mortality(deaths, xr.full_like(deaths, 1e5))


@pytest.mark.parametrize("model", ["lee-carter", "cbd", "own-trend"])
def test_five_year_periods_go_on_in_five_year_steps(model):
    future = ml.fit(periods([5] * 10), model).forecast(12, uncertainty="none")
    np.testing.assert_allclose(future.rates[0], np.exp(trend(np.r_[2020, 2025, 2030])), rtol=1e-5)
    assert future.origin == 2019 and "2020-2034" in repr(future)
    assert ml.export(future)["year"][0] == "2020 to 2024"


def test_periods_of_unequal_length_are_refused():
    with pytest.raises(ml.DataError, match="2015-2017. Select"):
        ml.fit(periods([5] * 9 + [3]), "cbd").forecast(10)
