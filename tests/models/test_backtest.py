from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib import backtest
from mortlib.forecast.paths import Forecast

ORIGIN = 2000
MODELS = ml.list_models().query("forecasts and not causes")
FORECAST = ["median", "lower", "upper"]


@pytest.fixture(scope="module")
def data():
    return ml.load("usa", sample=True).select(ages=(60, 79), years=(1955, 2010))


@pytest.fixture(scope="module")
def history():
    return ml.smoking(sample=True)


def scrambled(array, changed):
    return array.where(~changed, array * np.random.default_rng(1).uniform(0.5, 0.9, array.shape))


def changed_from(year, data, history):
    deaths, exposures = data.deaths, data.exposures
    later = deaths["year"] >= year
    smoked_later = history.prevalence["age"] + history.prevalence["cohort"] >= year
    return (
        ml.Mortality(scrambled(deaths, later), exposures * (1 + later), data.source),
        replace(
            history,
            prevalence=scrambled(history.prevalence, smoked_later),
            ever_smoked=scrambled(history.ever_smoked, smoked_later),
        ),
    )


def paths(name, data, history):
    # Sixty years reach cohorts whose smoking lies wholly after the origin.
    seen = []

    def keep(known):
        fit = ml.fit(known, name, smoking=history)
        seen.append(fit.forecast(60, 10, 1, check=False).rates)
        return fit

    years = int(MODELS.loc[name, "years"])
    backtest(data, keep, [ORIGIN], 1, n=2, window=years, uncertainty="shocks")
    return seen[0]


@pytest.mark.filterwarnings("ignore::mortlib.ForecastWarning")
@pytest.mark.parametrize("name", ["own-trend", "plat", "li-lee", *MODELS.query("smoking").index])
@pytest.mark.slow
def test_changing_everything_after_the_origin_changes_nothing(name, data, history):
    original = paths(name, data, history)
    assert original.dims == ("draw", "sex", "age", "year") and np.isfinite(original).all()
    xr.testing.assert_identical(paths(name, *changed_from(ORIGIN + 1, data, history)), original)

    # The same change a year earlier is seen, in the deaths and in the smoking.
    other_data, other_history = changed_from(ORIGIN, data, history)
    assert not paths(name, other_data, history).equals(original)
    if MODELS.loc[name, "smoking"]:
        assert not paths(name, data, other_history).equals(original)


def model_of(forecaster):
    """A model whose forecasts are ``forecaster(known, horizon, n, seed)``."""
    return lambda known: SimpleNamespace(forecast=lambda *asked, **_: forecaster(known, *asked))


def test_a_backtest_shows_each_model_only_the_past(data):
    seen = []

    def spy(known, horizon, n, seed):
        seen.append((int(known.deaths["year"][-1]), horizon))
        return ml.fit(known, "own-trend").forecast(horizon, n, seed)

    scores = backtest(data, {"spy": model_of(spy)}, [1990, 2007], 5, n=20, seed=1)
    assert seen == [(1990, 5), (2007, 3)]
    assert scores["crps"].dims == ("model", "origin", "sex", "horizon")
    assert scores["crps"].count(["model", "sex", "horizon"]).values.tolist() == [10, 6]
    lived = ml.life_expectancy(data.rates, 60, upper_age=80).sel(year=1993)
    np.testing.assert_allclose(scores["observed"].sel(model="spy", origin=1990, horizon=3), lived)


def test_later_deaths_move_the_scores_but_not_the_forecasts(data):
    deaths = scrambled(data.deaths, data.deaths["year"] > ORIGIN)
    one, other = (
        backtest(each, ["apc"], [ORIGIN], 5, n=50, seed=1)
        for each in (data, ml.Mortality(deaths, data.exposures, data.source))
    )
    xr.testing.assert_identical(one[FORECAST], other[FORECAST])
    assert (other["crps"] > one["crps"]).all()


def constant_world(exposure):
    coords = {"age": np.arange(60, 80), "year": np.arange(1700, 2001)}
    deaths = xr.DataArray(np.random.default_rng(2).poisson(0.02 * exposure, (20, 301)), coords)
    return ml.Mortality(deaths, xr.full_like(deaths, exposure, dtype=float))


def certain_of(rate):
    def forecaster(known, horizon, n, seed):
        years = int(known.deaths["year"][-1]) + 1 + np.arange(horizon)
        coords = {"draw": np.arange(n), "age": known.deaths["age"].values, "year": years}
        return Forecast(xr.DataArray(rate, coords, list(coords)), known.rates, known.source, "sure")

    return model_of(forecaster)


def test_the_true_rates_are_calibrated_against_counts_and_a_planted_bias_is_measured():
    models = {"true": certain_of(0.02), "high": certain_of(0.022)}
    means = backtest(constant_world(1e6), models, [1700], 300, n=200, seed=1).mean("horizon")
    true, high = (means.sel(model=name) for name in models)
    assert true["covered"].item() == pytest.approx(0.9, abs=0.05)
    assert true["rate_covered"].item() == pytest.approx(0.9, abs=0.02)
    # A log count has standard deviation 1 / sqrt(deaths), and a calibrated CRPS is that / sqrt(pi).
    assert true["rate_crps"].item() == pytest.approx((20_000 * np.pi) ** -0.5, rel=0.03)
    assert high["rate_error"].item() == pytest.approx(np.log(1.1), abs=0.001)
    exact = [-np.expm1(-20 * rate) / rate for rate in (0.02, 0.022)]
    assert high["error"].item() == pytest.approx(exact[1] - exact[0], abs=0.002)
    assert high["covered"] == 0


def test_a_rounding_error_in_the_rates_barely_moves_the_scores():
    one, other = (
        backtest(constant_world(1e6), {"sure": certain_of(rate)}, [1700], 100, n=200, seed=1)
        for rate in (0.02, 0.02 * (1 + 1e-6))
    )
    xr.testing.assert_allclose(one[FORECAST], other[FORECAST], rtol=0, atol=5e-5)


def test_a_runaway_forecast_is_scored():
    scores = backtest(constant_world(1e6), {"wild": certain_of(0.02e20)}, [1990], 5, n=20, seed=1)
    np.testing.assert_allclose(scores["rate_error"], np.log(1e20), rtol=1e-3)


def test_the_average_pools_its_members_in_equal_shares():
    models = {"low": certain_of(0.01), "high": certain_of(0.04), "out": certain_of(0.1)}
    scores = backtest(constant_world(1e8), models, [1999], 1, seed=1, average=["low", "high"])
    low, high, average = (scores.sel(model=name).squeeze() for name in ("low", "high", "average"))
    assert average["rank"] == 0.5
    ends = [average["lower"], average["upper"]]
    np.testing.assert_allclose(ends, [high["median"], low["median"]], atol=0.01)


def test_a_models_scores_do_not_depend_on_its_company(data):
    alone = backtest(data, ["cbd"], [2000], 3, n=30, seed=1)
    crowd = backtest(data, ["no-change", "cbd"], [1990, 2000], 3, n=30, seed=1)
    xr.testing.assert_identical(alone, crowd.sel(model=["cbd"], origin=[2000]))


@pytest.mark.parametrize(("name", "drifts"), [("no-change", 0), ("own-trend", 1)])
def test_the_baselines_are_what_a_ruler_gives(data, name, drifts):
    future = ml.fit(data.select(years=(ORIGIN - 20, ORIGIN)), name).forecast(10, 2000, 1)
    first, last = (np.log(data.rates.sel(year=year)) for year in (ORIGIN - 20, ORIGIN))
    logs = np.log(future.rates[..., -1])
    miss = logs.mean("draw") - last - drifts * (last - first) / 2
    assert (abs(miss) < 0.1 * logs.std("draw")).all()


@pytest.mark.parametrize(
    ("origins", "options", "message"),
    [
        ([], {}, "at least one origin"),
        ([2000, 2000], {}, "each once"),
        ([2010], {}, "1955-2009"),
        ([2000], {"average": ["apc"]}, "only those given"),
        ([1957], {}, "Backtesting cbd from 1957: .* at least 5 values"),
    ],
)
def test_bad_backtests_are_refused(data, origins, options, message):
    with pytest.raises(ml.DataError, match=message):
        backtest(data, ["cbd"], origins, 5, n=5, **options)


def test_unknown_and_incomplete_models_are_refused(data):
    with pytest.raises(ml.DataError, match="no model 'lc'"):
        backtest(data, "lc", [2000], 2)

    def young_only(known, horizon, n, seed):
        return ml.fit(known.select(ages=(60, 69)), "cbd").forecast(horizon, n=n, seed=seed)

    with pytest.raises(ml.DataError, match="lacks some"):
        backtest(data, {"young": model_of(young_only)}, [2000], 2, n=5)


@pytest.mark.real_data
def test_wang_and_preston_converges_where_full_steps_overshoot():
    recent = ml.load("usa").select(ages=(55, 89), years=(1985, 2019))
    assert ml.wang_preston(recent, ml.smoking()).converged


def test_listed_horizons_score_the_same_outcomes_and_a_late_origin_is_missing(data):
    every = ml.backtest(data, "own-trend", [1990, 2008], 10, n=400, seed=1)
    some = ml.backtest(data, "own-trend", [1990, 2008], [5, 10], n=400, seed=1)
    assert some["horizon"].values.tolist() == [5, 10]
    xr.testing.assert_allclose(some["observed"], every["observed"].sel(horizon=[5, 10]))
    xr.testing.assert_allclose(some["median"], every["median"].sel(horizon=[5, 10]), atol=0.02)
    assert some["median"].sel(origin=2008).isnull().all()
    with pytest.raises(ml.DataError, match="no year at the horizon"):
        ml.backtest(data, "own-trend", [2008], [5, 10])


def test_years_lived_can_be_counted_from_a_later_age(data):
    scores = ml.backtest(data, "own-trend", [ORIGIN], 1, n=50, seed=1, age=65)
    lived = ml.life_expectancy(data.select(years=ORIGIN + 1), 65, upper_age=80)
    np.testing.assert_allclose(scores["observed"].squeeze(), lived)
    with pytest.raises(ml.DataError, match="one of the ages 60-79"):
        ml.backtest(data, "own-trend", [ORIGIN], 1, age=50)


def test_uncertainty_reaches_the_forecasts(data):
    shocks, trend = (
        ml.backtest(data, "own-trend", [1980], [25], seed=1, uncertainty=level)["width"]
        for level in ("shocks", "trend")
    )
    assert (trend > 1.2 * shocks).all()
    with pytest.raises(ml.DataError, match="fan of paths"):
        ml.backtest(data, "own-trend", [1980], 5, uncertainty="none")


def test_populations_scored_in_batches_keep_their_labels(data, monkeypatch):
    worse = ml.Mortality(2 * data.deaths, data.exposures, data.source)
    panel = ml.stack({"worse": worse, "same": data, "again": worse})
    options = {"n": 200, "seed": 1, "average": ["no-change", "own-trend"]}
    whole = ml.backtest(panel, options["average"], [ORIGIN], 2, **options)
    monkeypatch.setattr("mortlib.backtesting.BATCH_CELLS", 1)
    batched = ml.backtest(panel, options["average"], [ORIGIN], 2, **options)
    xr.testing.assert_identical(batched["observed"], whole["observed"])
    xr.testing.assert_allclose(batched["median"], whole["median"], atol=0.05)
