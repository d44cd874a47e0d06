import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.engine.time_series import RANDOM_WALK
from mortlib.papers.cairns.planted import plant
from mortlib.papers.cairns.selection import study_cells


@pytest.fixture(scope="module")
def joint():
    truth = plant(causes=5, n=2, cohorts=(1920, 1964), seed=1)
    return ml.common_cohorts(truth.data, 2, truth.anchors)


def test_the_central_random_walk_continues_the_fitted_trend(joint):
    future = joint.forecast(
        5, uncertainty="none", period=RANDOM_WALK, by_cause=True, as_fitted=True
    )
    kappa = joint.period.sel(year=2014) + 5 * joint.period.diff("year").mean("year")
    cohort = joint.cohort.sel(cohort=2019 - 70)
    expected = np.exp(joint.age + (joint.loadings * kappa).sum("term") + cohort).sel(age=70)
    np.testing.assert_allclose(future.rates.sel(draw=0, age=70, year=2019), expected)


def test_causes_add_up_to_the_total(joint):
    total, parts = (
        joint.forecast(8, n=20, seed=1, by_cause=flag, as_fitted=True) for flag in (False, True)
    )
    xr.testing.assert_allclose(total.rates, parts.rates.sum("cause"))
    assert ml.life_expectancy(total.rates, 50, upper_age=80).shape == (20, 8)


@pytest.mark.parametrize("option", [1, 2])
def test_a_scenario_moves_each_cause_by_its_loading(joint, option):
    options = {"n": 10, "seed": 1, "by_cause": True, "phase_in": 4, "born_from": 1950}
    base = joint.forecast(6, **options).rates
    moved = joint.identify(option).forecast(6, scenario={"cause 2": -0.3}, **options).rates
    share = ((base["year"] - 2014) / 4).clip(max=1) * (base["year"] - base["age"] >= 1950)
    expected = base * 0.7 ** (joint.cause_loadings.sel(effect="cause 2", drop=True) * share)
    np.testing.assert_allclose(moved, expected, rtol=1e-8)
    np.testing.assert_allclose(moved.sel(cause="cause 1"), base.sel(cause="cause 1"), rtol=1e-8)


def test_populations_are_projected_from_their_own_effects():
    causes = ["lung cancer", "copd", "prostate cancer"]
    data = study_cells(ml.load("simulated-education-causes"), (50, 79), causes=causes)
    options = {"uncertainty": "none", "by_cause": True, "scenario": {"lung cancer": -0.2}}
    together = ml.common_cohorts(data, 1).forecast(5, **options).rates
    one = ml.common_cohorts(data.select(sex="male", education="low"), 1).forecast(5, **options)
    np.testing.assert_allclose(together.sel(sex="male", education="low"), one.rates, rtol=1e-5)
    assert not together.sel(sex="female", cause="prostate cancer").any()


def test_each_source_of_uncertainty_widens_the_fan(joint):
    def spread(fit, uncertainty):
        paths = fit.forecast(20, n=1000, seed=1, uncertainty=uncertainty, period=RANDOM_WALK)
        return float(np.log(paths.rates.isel(year=-1)).std("draw").mean())

    assert 0 == spread(joint, "none") < spread(joint, "shocks") < spread(joint, "trend")


def test_bootstrap_draws_carry_their_own_loadings(joint):
    draws = joint.bootstrap(4, seed=1)
    options = {"n": 8, "seed": 1, "by_cause": True, "phase_in": 1, "period": RANDOM_WALK}
    base, moved = (draws.forecast(2, scenario=s, **options).rates for s in ({}, {"cause 1": 1.0}))
    loadings = draws.cause_loadings.sel(effect="cause 1").values
    np.testing.assert_allclose(
        np.log2(moved / base)[..., 0, 0], np.tile(loadings, (2, 1)), atol=1e-9
    )


def test_an_erratic_cause_explodes_only_as_a_random_walk(joint):
    deaths = joint.data.deaths.copy()
    deaths.loc["cause 1"] *= np.exp(np.random.default_rng(1).normal(0, 0.7, deaths.sizes["year"]))
    fit = ml.common_cohorts(ml.Mortality(deaths, joint.data.exposures), 0)
    with pytest.raises(ml.DataError, match="impossible.*90% interval"):
        fit.forecast(20, seed=1, period=RANDOM_WALK)
    wild = fit.forecast(20, seed=1, period=RANDOM_WALK, check=False)
    tame = fit.forecast(20, seed=1)
    assert tame.rates.isel(year=-1).quantile(0.95) < 0.1 < wild.rates.isel(year=-1).quantile(0.95)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be"),
        ({"phase_in": 0}, "phase_in must be"),
        ({"uncertainty": "much"}, "uncertainty"),
        ({"scenario": {"cause 3": -0.1}}, "'cause 3' is not one"),
        ({"scenario": {"cause 1": -20}}, "fraction above -1"),
        ({"scenario": {"cause 1": "less"}}, "fraction above -1"),
    ],
)
def test_bad_requests_are_refused(joint, options, message):
    with pytest.raises(ml.DataError, match=message):
        joint.forecast(**{"horizon": 5, **options})


def test_all_the_uncertainty_continues_the_fits_own_draws(joint):
    draws, options = joint.bootstrap(4, seed=1), {"by_cause": True, "phase_in": 1}
    base, moved = (
        joint.forecast(1, 4, 1, uncertainty="all", draws=draws, scenario=scenario, **options)
        for scenario in ({}, {"cause 1": 1.0})
    )
    loadings = draws.cause_loadings.sel(effect="cause 1")
    np.testing.assert_allclose(np.log2(moved.rates / base.rates)[..., 0, 0], loadings, atol=1e-9)
    assert "fitted effects" in base.assumptions["uncertainty"]
    assert "fitted effects" in draws.forecast(1, 4).assumptions["uncertainty"]
    assert "fitted effects" not in joint.forecast(1, 4).assumptions["uncertainty"]
    with pytest.raises(ml.DataError, match="another fit"):
        ml.common_cohorts(joint.data, 1).forecast(1, uncertainty="all", draws=draws)


def test_the_memory_check_counts_causes_only_if_they_are_kept_apart(joint, monkeypatch):
    monkeypatch.setattr("mortlib.checks._memory", lambda: 2 * 8 * 100 * 10 * (30 + 3 * 5))
    assert joint.forecast(10, 100).rates.shape == (100, 30, 10)
    for n, by_cause in ((101, False), (100, True)):
        with pytest.raises(ml.DataError, match="do not fit in memory"):
            joint.forecast(10, n, by_cause=by_cause)


@pytest.mark.filterwarnings("ignore::mortlib.EstimateWarning")
@pytest.mark.parametrize("n", [0, 1])
@pytest.mark.slow
def test_a_weighted_fit_with_an_absent_cause_is_restored_whole(n, tmp_path):
    causes = ["lung cancer", "prostate cancer"]
    whole = ml.load("simulated-education-causes").select(years=(2000, 2009))
    data = study_cells(whole, (60, 74), education="low", causes=causes)
    fit = ml.common_cohorts(data, n, weights=1 + (data.deaths["age"] > 70))
    for result in (fit, fit.bootstrap(3, seed=1)):
        ml.save(result, tmp_path / "fit.nc")
        restored = ml.restore(tmp_path / "fit.nc")
        assert restored.summary().equals(result.summary()) and restored.plot().axes
        xr.testing.assert_allclose(*(each.forecast(2, 5, 1).rates for each in (restored, result)))
