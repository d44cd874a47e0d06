from functools import partial

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.models.ensemble.local_trend import Series, Smoothing
from tests.models.planted import central, gompertz, population

CHOSEN_ON = ["usa", "uk", "france", "japan", "belgium"]
HELD_OUT = ["canada", "italy", "netherlands", "spain", "sweden"]
MEN = xr.DataArray([0.0, 1.0], {"sex": ["female", "male"]})


def error(logs, truth=gompertz):
    return float(abs(logs - truth(logs["age"], logs["year"])).max())


def fall(logs):
    return -logs.diff("year").mean(["age", "year"])


def alone(data, **options):
    """Planted trends are not the real countries'."""
    return ml.fit(data, "ensemble", reference=False, **options)


def test_a_steady_trend_is_recovered_and_continued():
    fit = alone(population())
    assert error(np.log(fit.rates)) < 0.003
    assert error(central(fit, 30)) < 0.01
    np.testing.assert_allclose(fit.parts["improvement"], 100 * (1 - np.exp(-0.02)), atol=0.03)


def test_with_exact_counts_the_trend_is_the_discounted_mean_of_the_yearly_changes():
    changes = np.random.default_rng(1).normal(-0.01, 0.005, 34)
    logs = -4 + 0.1 * np.arange(40)[:, None] + np.r_[0, changes.cumsum()]
    series = Series(
        1e9 * np.exp(logs),
        np.full(logs.shape, 1e9),
        50.0 + np.arange(40),
        1980.0 + np.arange(35),
        False,
    )
    trend = series.trend(Smoothing(5, 1e-5, 1e-5))
    expected = np.average(changes, weights=0.5 ** (np.arange(34)[::-1] / 5))
    np.testing.assert_allclose(trend.slope, expected, atol=2e-4)
    assert abs(expected - changes.mean()) > 5e-4


def test_a_lucky_cohort_keeps_its_luck_as_it_ages():
    def truth(age, year):
        return gompertz(age, year) - 0.1 * (abs(year - age - 1945) <= 2)

    stages = np.log(alone(population(truth)).stages(10)).sel(year=2029)
    luck = (stages - gompertz(stages["age"], 2029)).sel(age=84)
    assert luck.sel(stage="cohorts, short memory") == pytest.approx(-0.1, abs=0.02)
    assert -0.1 < luck.sel(stage="ensemble") < -0.04


def test_the_last_stage_is_the_central_forecast():
    fit = ml.fit(population(seed=1), "ensemble")
    stage = fit.stages(5).sel(stage="ensemble", drop=True)
    np.testing.assert_allclose(np.log(stage), central(fit, 5))


def test_the_median_path_is_the_central_forecast():
    fit = ml.fit(population(seed=1), "ensemble")
    median = np.log(fit.forecast(5, 250, 1).rates).median("draw")
    np.testing.assert_allclose(median, central(fit, 5))


@pytest.mark.filterwarnings("error")
def test_a_shock_before_the_window_draws_no_warning_but_a_later_one_does():
    def forecast(shock):
        data = population(lambda x, t: gompertz(x, t) + 0.3 * (t == shock), seed=1)
        ml.fit(data, "ensemble").forecast(5, 20, 1)

    forecast(1970)
    with pytest.warns(ml.ForecastWarning, match="2010"):
        forecast(2010)


def test_a_small_or_brief_population_borrows_more_than_a_large_one():
    slow, others = partial(gompertz, fall=0.005), {name: population() for name in "abc"}
    kinds = [{}, {"people": 100}, {"years": (2014, 2019)}]
    panels = [ml.stack({**others, "own": population(slow, **kind)}) for kind in kinds]
    large, small, brief = (
        fall(central(ml.fit(panel, "ensemble"), 3)).sel(population="own") for panel in panels
    )
    assert 0.007 < large < 0.011 < 0.014 < min(small, brief) <= max(small, brief) < 0.021


def test_causes_borrow_nothing_from_each_other():
    falls = xr.DataArray([0.0, 0.03], {"cause": ["flat", "falling"]})
    parts = [population(partial(gompertz, fall=each)) for each in falls.values]
    both = ml.Mortality(xr.concat([p.deaths for p in parts], falls["cause"]), parts[0].exposures)
    np.testing.assert_allclose(fall(central(ml.fit(both, "ensemble"), 10)), falls, atol=5e-4)


def test_men_who_are_catching_up_do_not_overtake_women():
    def truth(age, year):
        return gompertz(age, year, 0.01 + 0.012 * MEN, 0.55 * MEN)

    logs = central(ml.fit(population(truth), "ensemble"), 50)
    assert (truth(65, 2069).diff("sex") < 0).all() and (logs.diff("sex") > 0).all()


def test_rising_mortality_levels_off():
    logs = central(alone(population(partial(gompertz, fall=-0.02))), 100)
    assert -fall(logs.isel(year=[0, 1])) > 0.01
    assert (logs.isel(year=-1) - logs.isel(year=0)).max() < 0.3


def test_a_population_that_ends_early_goes_on_from_its_own_last_year():
    panel = ml.stack({"old": population(years=(1960, 2004)), "new": population(years=(1990, 2019))})
    fit = alone(panel)
    assert error(central(fit, 10)) < 0.02
    spread = np.log(fit.forecast(1, 300, 1).rates).std("draw").mean(["age", "year"])
    assert spread.sel(population="old") > 2 * spread.sel(population="new")


def test_ages_that_a_population_lacks_are_not_invented():
    panel = ml.stack({"all": population(), "some": population(ages=(65, 80))})
    logs = central(alone(panel), 5)
    assert (logs.isnull() == panel.deaths.isnull().all("year")).all() and error(logs) < 0.01


def test_grouped_ages_keep_the_trend():
    grouped = population(ages=(50, 89)).group_ages(range(50, 90, 5))
    assert fall(central(alone(grouped), 20)) == pytest.approx(0.02, abs=5e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_population_with_mostly_zero_counts_gets_a_sound_forecast(seed):
    data = population(people=15, ages=(20, 89), seed=seed)
    assert (data.deaths == 0).mean() > 0.6
    logs = central(ml.fit(data, "ensemble"), 10)
    assert error(logs.sel(age=slice(60, None))) < 0.4 and (logs.diff("age") > 0).all()


def test_shocks_leave_the_trend_alone_and_an_unmarked_one_barely_bends_it():
    def truth(age, year):
        return gompertz(age, year) + 0.2 * (year >= 2018)

    marked = alone(population(truth), shocks=[2018, 2019])
    assert error(central(marked, 20)) < 0.01
    excess = marked.excess("age")
    np.testing.assert_allclose(excess["observed"] / excess["expected"], np.exp(0.2), rtol=0.005)
    stages = np.log(alone(population(truth)).stages(20))
    assert fall(stages.sel(stage="ensemble")) == pytest.approx(0.02, abs=0.002)


def test_a_window_forgets_the_years_before_it():
    def truth(age, year):
        return gompertz(age, year, 0.01 + 0.02 * (year < 2000))

    fit = alone(population(truth))
    assert fall(central(fit, 20)) > 0.0115
    assert fall(central(fit, 20, window=15)) == pytest.approx(0.01, abs=3e-4)
    with pytest.raises(ml.DataError, match="window of 5 years"):
        fit.forecast(5, window=3)


def wandering(size, seed, years=(1950, 2019)):
    """A trend whose yearly shocks have this size."""
    labels = np.arange(years[0], years[1] + 1)
    walk = np.random.default_rng(seed).normal(0, size, len(labels)).cumsum()
    return population(
        lambda x, t: gompertz(x, t) + xr.DataArray(walk, {"year": labels}), years=years
    )


def test_a_rougher_past_gives_wider_intervals():
    calm, rough = (
        ml.fit(wandering(size, 1), "ensemble").parts["error_scale"] for size in (0.005, 0.04)
    )
    assert (rough > 2 * calm).all()


def test_each_source_of_uncertainty_widens_the_fan():
    fit = ml.fit(population(people=500, seed=1), "ensemble")
    shocks, trend, every = (
        float(
            np.log(fit.forecast(20, 2000, 1, uncertainty=level).rates[..., -1]).var("draw").mean()
        )
        for level in ("shocks", "trend", "all")
    )
    scale = float(((fit.parts["error_scale"] / 100) ** 2).mean())
    assert shocks == pytest.approx(21 * scale, rel=0.1)
    assert trend == pytest.approx((21 + 400 / 15) * scale, rel=0.1) and every > trend


@pytest.mark.slow
def test_intervals_hold_planted_futures_about_as_often_as_they_claim():
    panel = ml.stack({str(seed): wandering(0.02, seed) for seed in range(40)})
    scores = ml.backtest(panel.select(ages=(60, 69)), "ensemble", [2009], 10, n=200, seed=1)
    assert 0.82 < scores["rate_covered"].mean() < 0.97


def test_nothing_after_the_origin_reaches_the_paths_or_their_width():
    panel = ml.stack({"a": wandering(0.02, 1), "b": wandering(0.01, 2)})

    def forecast(changed_from):
        later = panel.deaths["year"] >= changed_from
        data = ml.Mortality(panel.deaths * (1 + 2 * later), panel.exposures * (1 + later))
        scores = ml.backtest(data, "ensemble", [2000, 2010], [5], n=50, seed=1)
        return scores[["median", "lower", "upper"]].sel(origin=2000)

    # The later exposures set the Poisson noise that is added to the paths, which here is slight.
    xr.testing.assert_allclose(forecast(2001), forecast(2100), atol=0.01)
    assert (abs(forecast(2000)["median"] - forecast(2100)["median"]) > 1).all()


def test_too_little_data_is_refused_with_the_place():
    panel = ml.stack({"long": population(), "brief": population(years=(2017, 2019))})
    with pytest.raises(ml.DataError, match="fewer than 5 years for population brief"):
        ml.fit(panel, "ensemble")
    with pytest.raises(ml.DataError, match="range of ages and of years"):
        ml.fit(population().select(years=2000), "ensemble")


@pytest.mark.real_data
@pytest.mark.parametrize("names", [CHOSEN_ON, HELD_OUT])
@pytest.mark.slow
def test_the_contest(names):
    panel = ml.stack({n: ml.load(n).within(ages=(55, 89), years=(1925, 2019)) for n in names})
    models, origins = ["ensemble", "lee-carter"], range(1984, 2010, 5)
    scores = ml.backtest(
        panel, models, origins, [10, 20], n=150, seed=1, level=0.95, age=65, uncertainty="trend"
    )
    ours, theirs = (scores.sel(model=model) for model in models)
    for name in ("rate_error", "rate_crps", "absolute_error"):
        assert ours[name].mean() < 0.7 * theirs[name].mean()
    assert 0.92 < ours["rate_covered"].mean() < 0.98
    assert ((ours - theirs)["rate_error"].mean(["origin", "sex", "horizon"]) < 0).all()


@pytest.mark.real_data
@pytest.mark.parametrize("name", [*CHOSEN_ON, *HELD_OUT, "iceland"])
@pytest.mark.slow
def test_women_outlive_men_for_fifty_years(name):
    data = ml.load(name).within(years=(1960, 2019))
    lived = ml.life_expectancy(ml.fit(data, "ensemble").forecast(50, uncertainty="none"), [0, 65])
    assert (lived.sel(sex="female") > lived.sel(sex="male")).all()
