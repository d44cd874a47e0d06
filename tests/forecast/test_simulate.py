from copy import copy

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from benchmarks.coverage import coverage, poisson_worlds
from mortlib.forecast.paths import Forecast
from mortlib.models.constraints import constrain
from mortlib.models.standard import MODELS

AGES, YEARS = np.arange(70, 90), np.arange(1990, 2020)
COHORT_MODELS = [name for name, model in MODELS.items() if model.cohort]
PLAIN = {"as_fitted": True, "check": False}


def trend(years):
    """Log rates that every model can fit exactly."""
    return -3.5 + 0.1 * (AGES[:, None] - 70) - 0.015 * (years - 1990)


def from_rates(rates, exposure=1e5, rng=None):
    coords = {"sex": ["female", "male"], "age": AGES, "year": YEARS}
    expected = exposure * np.stack([rates, 1.4 * rates])
    deaths = xr.DataArray(expected if rng is None else rng.poisson(expected), coords)
    return ml.Mortality(deaths, xr.full_like(deaths, exposure, dtype=float))


def noisy(exposure=1e5):
    rng = np.random.default_rng(0)
    period = rng.normal(-0.02, 0.03, len(YEARS)).cumsum() * (1 + np.cos(AGES[:, None] / 3) / 2)
    cohort = 0.05 * np.sin((YEARS - AGES[:, None]) / 6)
    return from_rates(np.exp(trend(YEARS) + period + cohort), exposure, rng)


@pytest.fixture(scope="module")
def data():
    return noisy()


@pytest.mark.parametrize("model", [name for name in MODELS if "renshaw" not in name])
def test_a_planted_trend_is_continued_exactly(model):
    future = ml.fit(from_rates(np.exp(trend(YEARS))), model).forecast(25, uncertainty="none")
    assert future.rates.dims == ("draw", "sex", "age", "year")
    expected = np.exp(trend(np.arange(2020, 2045)))
    np.testing.assert_allclose(future.rates[0], [expected, 1.4 * expected], rtol=1e-5)


@pytest.mark.parametrize("model", ["plat", "m7", "renshaw-haberman"])
def test_rates_are_the_sum_of_the_reported_effects(data, model):
    fit = ml.fit(data.select(sex="male"), model)
    future = fit.forecast(12, n=150, seed=1, uncertainty="trend", **PLAIN)
    # What is left is the age effect, the same in every year and path.
    rest = np.log(future.with_history().sel(year=slice(2020, None)))
    rest = rest - xr.dot(fit.loadings, future.period, dim="term")
    rest = rest - future.cohort.sel(cohort=rest.year - rest.age)
    assert rest.sizes["year"] == 12
    assert rest.std(["draw", "year"]).max() < 1e-10


@pytest.mark.parametrize("model", COHORT_MODELS)
def test_the_forecast_ignores_the_constraints_that_the_fit_came_with(data, model):
    fit = ml.fit(data, model)
    trends, to_age, to_period = fit.layout.cohort_trends
    sizes = np.random.default_rng(1).normal(size=len(trends))
    age, period, loadings, cohort = fit.effects
    moved = copy(fit)
    moved.theta = fit.layout.pack(
        fit.effects._replace(
            age=age + sizes @ to_age,
            period=period + (sizes @ to_period).reshape(period.shape[1:]),
            cohort=cohort - sizes @ trends,
        )
    )
    np.testing.assert_allclose(fit.layout.predictor(moved.theta), np.log(fit.rates))
    one, other = (each.forecast(20, uncertainty="none", **PLAIN).rates for each in (fit, moved))
    np.testing.assert_allclose(one, other, rtol=1e-8)


@pytest.mark.parametrize("rule", ["trendless", "weighted", "anchored"])
def test_constraints_keep_the_fitted_rates_and_meet_their_rule(data, rule):
    fit = ml.fit(data.select(sex="male"), "plat")
    cells, kept = (
        fit.layout.cohort_sums(np.ones(fit.layout.shape)),
        np.isin(range(49), range(3, 46)),
    )
    effects = constrain(fit.layout, fit.theta, kept, cells, rule)
    np.testing.assert_allclose(fit.layout.predictor(fit.layout.pack(effects)), np.log(fit.rates))
    gamma = effects.cohort[kept]
    weights = np.sqrt(cells[kept]) if rule == "weighted" else None
    zero = gamma[[0, 21, 42]] if rule == "anchored" else np.polyfit(range(43), gamma, 2, w=weights)
    np.testing.assert_allclose(zero, 0, atol=1e-10)


@pytest.mark.parametrize(("model", "same"), [("apc", True), ("m6", False), ("plat", False)])
def test_drifts_carry_a_linear_trend_through_but_not_a_quadratic(data, model, same):
    fit = ml.fit(data, model)
    one, other = (
        fit.forecast(30, uncertainty="none", constraints=rule, **PLAIN).rates
        for rule in ("trendless", "anchored")
    )
    assert np.allclose(one, other, rtol=1e-6, atol=0) == same


@pytest.mark.parametrize(("model", "power"), [("m6", 2), ("m7", 3)])
def test_an_age_pattern_that_the_cohort_effect_mends_stays_put(model, power):
    bend = 0.1 * ((AGES[:, None] - 80) / 10) ** power
    fit = ml.fit(from_rates(np.exp(trend(YEARS) + bend)), model)
    expected = np.exp(trend(np.arange(2020, 2050)) + bend)
    np.testing.assert_allclose(fit.forecast(30, uncertainty="none").rates[0, 0], expected, 1e-4)


def test_an_observed_jump_off_carries_the_last_residuals_forward(data):
    fit = ml.fit(data, "cbd")
    fitted, observed = (
        fit.forecast(5, n=20, seed=2, uncertainty="trend", jump_off=choice).rates
        for choice in ("fitted", "observed")
    )
    ratio = (data.rates / fit.rates).sel(year=2019, drop=True)
    np.testing.assert_allclose(observed / fitted / ratio, 1)


def test_each_source_of_uncertainty_widens_the_fan():
    fit = ml.fit(noisy(exposure=2e3).select(sex="male"), "lee-carter")
    spread = [
        np.log(fit.forecast(30, n=2000, seed=3, uncertainty=level).rates[..., -1])
        .std("draw")
        .mean()
        for level in ("none", "shocks", "trend", "all")
    ]
    assert spread[0] == 0
    assert (np.diff(spread) > 0).all()


def test_a_seed_repeats_the_paths_and_own_draws_are_used(data):
    fit = ml.fit(data, "apc")
    one, again, other = (fit.forecast(3, n=20, seed=seed).rates for seed in (1, 1, 2))
    assert one.equals(again) and not one.equals(other)
    draws = fit.bootstrap(5, seed=1, method="residual")
    future = fit.forecast(3, n=10, draws=draws, period=(1, 1, 1))
    past = future.period.sel(year=slice(None, 2019)).values
    np.testing.assert_array_equal(past[:5], past[5:])
    assert len(np.unique(past[:, 0, 0, 0])) == 5
    assert draws.method in repr(future) and "ARIMA(1,1,1) with drift" in repr(future)


def test_young_cohorts_left_out_of_the_fit_are_projected(data):
    future = ml.fit(data.select(cohorts=(1905, 1940)), "apc").forecast(10, n=50, seed=1)
    assert np.isfinite(future.rates).all()
    assert future.cohort.cohort[-1] == 2029 - 70


def test_grouped_ages_keep_their_widths(data):
    future = ml.fit(data.group_ages([70, 75, 80, 85]), "lee-carter").forecast(5, n=10, seed=1)
    assert list(future.rates.age_width) == [5, 5, 5, 5]
    assert ml.life_expectancy(future, 70).shape == (10, 2, 5)


@pytest.mark.slow
def test_intervals_cover_the_truth_and_too_narrow_ones_are_caught(data):
    template = ml.fit(data.select(sex="male"), "cbd")

    def share(uncertainty):
        def forecaster(world, seed):
            return ml.fit(world, "cbd").forecast(60, n=200, seed=seed, uncertainty=uncertainty)

        return coverage(poisson_worlds(template, 60, 120, seed=1), forecaster, 70, [60]).item()

    # Without the drift's error, theory gives 66% here. The benchmark runs the full study.
    assert 0.82 < share("trend") < 0.98
    assert share("shocks") < 0.78


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be"),
        ({"draws": 1.5}, "draws must be"),
        ({"uncertainty": "some"}, "none, shocks, trend, all"),
        ({"jump_off": "actual"}, "fitted, observed"),
        ({"constraints": "none"}, "trendless"),
        ({"period": "arima"}, r"order \(p, d, q\)"),
    ],
)
def test_bad_options_are_refused(data, options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.fit(data, "apc").forecast(5, **options)


def test_fits_that_cannot_be_projected_say_why(data):
    with pytest.raises(ml.DataError, match="another fit"):
        ml.fit(data, "apc").forecast(5, draws=ml.fit(data, "m6").bootstrap(2))
    deaths = data.deaths.where(data.deaths.year != 2000, 0)
    with pytest.warns(ml.EstimateWarning):
        fit = ml.fit(ml.Mortality(deaths, data.exposures), "apc")
    with pytest.raises(ml.DataError, match="year 2000"):
        fit.forecast(5, n=5)
    with pytest.raises(ml.DataError, match="at least 4 cells"):
        ml.fit(data.select(ages=(70, 72)), "apc").forecast(5, n=5)
    deaths = data.deaths.copy()
    deaths[1, 0, -1] = 0
    with pytest.raises(ml.DataError, match="sex male, age 70, year 2019"):
        ml.fit(ml.Mortality(deaths, data.exposures), "cbd").forecast(5, n=5, jump_off="observed")


def test_a_forecast_must_follow_its_history(data):
    future = ml.fit(data, "cbd").forecast(4, n=3, seed=1)
    joined = future.with_history()
    np.testing.assert_array_equal(joined.year, np.arange(1990, 2024))
    np.testing.assert_array_equal(joined[2, ..., :30], data.rates)
    with pytest.raises(ValueError, match="year after"):
        Forecast(future.rates[..., 1:], data.rates, data.source, "late")
