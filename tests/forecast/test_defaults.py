"""What a forecast does unasked: shocks, the window, its start and the oldest ages."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from benchmarks import sanity
from mortlib.forecast.start import credible_ratio

pytestmark = pytest.mark.filterwarnings("error")
COVID = [2020, 2021, 2022]


def planted(years=(1990, 2023), ages=(60, 89), people=1e5, seed=None):
    """Rates fall by 1% a year from 1960 and by 4% before, and COVID-19 adds a fifth."""
    age, year = np.arange(ages[0], ages[1] + 1), np.arange(years[0], years[1] + 1)
    logit = -4.6 + 0.105 * (age[:, None] - 60) - 0.01 * (year - 2000) + 0.03 * (1960 - year).clip(0)
    rates = xr.DataArray(1 / (1 + np.exp(-logit)), {"age": age, "year": year})
    exposures = people * xr.ones_like(rates) * np.exp(-0.25 * (rates["age"] - 85).clip(0))
    deaths = rates * exposures * xr.where(rates["year"].isin(COVID), 1.2, 1)
    if seed is not None:
        deaths = deaths.copy(data=np.random.default_rng(seed).poisson(deaths))
    return ml.Mortality(deaths, exposures), rates


@pytest.mark.parametrize(
    "model",
    ["lee-carter", "apc", "li-lee", "own-trend", "ensemble", "renshaw-haberman-two-stage"],
)
@pytest.mark.parametrize("last", [2021, 2023])
def test_the_pandemic_is_set_aside_as_if_it_had_been_named(model, last, tmp_path):
    data = planted((1990, last), seed=1)[0]
    fit, options = ml.fit(data, model), {"n": 10, "seed": 1, "draws": 3}
    ml.save(fit, tmp_path / "fit.nc")
    named = ml.fit(data, model, shocks=COVID).forecast(5, **options)
    for future in (
        fit.forecast(5, **options),
        ml.restore(tmp_path / "fit.nc").forecast(5, **options),
    ):
        xr.testing.assert_allclose(future.rates, named.rates)
        assert future.assumptions["shock years"].startswith("2020, 2021")
        xr.testing.assert_allclose(future.history, data.rates)
    assert not fit.shocks


@pytest.mark.parametrize("model", ["wang-preston", "cohort-cbd-anchored", "common-cohorts"])
def test_the_papers_models_set_it_aside_too(model):
    data = ml.load("usa", sample=True).select(ages=(60, 89), years=(1975, 2023))
    options = {"smoking": ml.smoking(sample=True)}
    if model == "common-cohorts":
        shares = xr.DataArray([0.3, 0.7], {"cause": ["a", "b"]})
        data, options = ml.Mortality(shares * data.deaths, data.exposures), {"n": 1}
    unasked, named = (
        ml.fit(data, model, shocks=shocks, **options).forecast(5, uncertainty="none", check=False)
        for shocks in (None, COVID)
    )
    xr.testing.assert_allclose(unasked.rates, named.rates)


def test_no_shocks_keeps_every_year_and_draws_leave_them_out_of_the_trend():
    data, rates = planted((1990, 2021))
    truth = planted((2022, 2022))[1].values

    def error(result, **options):
        first = result.forecast(1, 50, 1, draws=3, check=False, **options).rates.median("draw")
        return float((first / truth).mean())

    fit = ml.fit(data, "cbd")
    assert error(fit) == pytest.approx(1, abs=0.02) == error(fit.bootstrap(5, seed=1))
    assert error(fit, shocks=[]) == pytest.approx(1.2, abs=0.03)
    assert error(ml.fit(data, "cbd", shocks=[])) == error(fit, shocks=[])


def test_the_trend_is_the_last_fifty_years_unless_told_otherwise():
    fit = ml.fit(planted((1920, 2019), (60, 69))[0], "lee-carter", shocks=[])

    def fall(**options):
        future = fit.forecast(2, uncertainty="none", **options)
        assert future.history.sizes["year"] == 100
        return -float(np.log(future.rates).diff("year").mean()), future.assumptions.get("trend")

    assert fall() == (pytest.approx(0.01, rel=0.03), "estimated on 1970-2019")
    assert fall(as_fitted=True)[0] == pytest.approx(0.01 + 0.03 * 40 / 99, rel=0.05)
    assert fall(window=80)[0] == pytest.approx(0.01 + 0.03 * 20 / 79, rel=0.05)


@pytest.mark.parametrize("model", ["lee-carter", "apc", "li-lee", "no-change"])
def test_thin_old_ages_follow_the_logistic_curve_that_was_planted(model):
    data, rates = planted((1990, 2019), (60, 109), 2e4, seed=2)
    assert (data.deaths.sel(age=109) < 100).all()
    future = ml.fit(data, model).forecast(1, uncertainty="none")
    assert "Kannisto" in future.assumptions["old ages"]
    np.testing.assert_allclose(future.rates[0, -10:, 0], rates[-10:, -1], rtol=0.08)
    assert np.isfinite(ml.life_expectancy(future, 65, cohort=False)).all()


def test_the_start_believes_many_deaths_and_smooths_few():
    ages, rng = np.arange(60, 90), np.random.default_rng(1)
    truth = np.exp(0.2 * np.sin(ages / 5))[:, None]
    for expected, tolerance in ((1e6, 0.005), (3.0, 0.15)):
        deaths = rng.poisson(expected * truth, (30, 200))
        error = np.log(credible_ratio(deaths, np.full(deaths.shape, expected), ages) / truth)
        assert error.std() < tolerance and abs(error.mean()) < 0.02


def test_a_cohort_with_no_weight_is_a_gap():
    data = planted((1995, 2019), seed=1)[0]
    with pytest.warns(ml.EstimateWarning):
        fit = ml.fit(data, "apc", data.deaths["year"] - data.deaths["age"] != 1938)
    gappy, whole = (f.forecast(5, uncertainty="none").rates for f in (fit, ml.fit(data, "apc")))
    np.testing.assert_allclose(gappy, whole, rtol=0.03)


def test_a_scale_from_data_with_the_pandemic_has_the_past_of_data_without():
    def scale(last):
        future = ml.fit(
            planted((1990, 2024), seed=1)[0].select(years=(1990, last)), "cbd"
        ).forecast(20, uncertainty="none")
        return ml.actuarial.scale(future).sel(year=slice(2012, 2019))

    np.testing.assert_allclose(scale(2024), scale(2019))


@pytest.mark.real_data
@pytest.mark.parametrize("model", sanity.NEVER_REFUSED)
def test_all_of_iceland_has_a_forecast(model):
    verdict, said = sanity.trial(ml.load("iceland", sample=False), model)
    assert verdict in ("sensible", "doubtful"), said


@pytest.mark.real_data
def test_icelands_noise_is_not_taken_for_a_random_walk():
    data = ml.load("iceland", sample=False).select(ages=(55, 89))
    lived = ml.life_expectancy(ml.fit(data, "no-change").forecast(30, 400, 1), 55).median("draw")
    assert abs(lived - ml.life_expectancy(data, 55).sel(year=2023)).max() < 1


@pytest.mark.real_data
def test_li_lee_starts_each_country_where_its_data_ends():
    names = ["usa", "france", "japan", "spain", "sweden"]
    data = ml.stack(
        {n: ml.load(n, sample=False).select(ages=(55, 89), years=(1975, 2023)) for n in names}
    )
    first = ml.fit(data, "li-lee", shocks=COVID).forecast(1, uncertainty="none")
    jump = ml.life_expectancy(first, 65).squeeze() - ml.life_expectancy(data, 65).sel(year=2023)
    assert abs(jump).max() < 0.3


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("country", "ages", "last", "model", "horizon"),
    [
        ("usa", (0, 100), 2019, "cohort-cbd", 30),
        ("usa", (35, 100), 2014, "cohort-cbd", 66),
        ("iceland", None, 2023, "cbd", 30),
    ],
)
def test_impossible_forecasts_are_refused_and_their_remedy_works(
    country, ages, last, model, horizon
):
    data = ml.load(country, sample=False).select(ages=ages, years=(1933, last))
    with pytest.raises(ml.DataError, match="impossible.*'ensemble'"):
        ml.fit(data, model).forecast(horizon, 40, 1, draws=5)
    ml.fit(data, "ensemble").forecast(horizon, 40, 1)


@pytest.mark.real_data
@pytest.mark.slow
def test_a_replicate_whose_loading_runs_away_is_left_out():
    with pytest.warns(UserWarning) as caught:
        future = ml.fit(ml.load("iceland"), "lee-carter").forecast(30, seed=1)
    assert any("leaves them out" in str(warning.message) for warning in caught)
    assert future.rates.sel(age=slice(1, 20)).quantile(0.999) < 0.01
