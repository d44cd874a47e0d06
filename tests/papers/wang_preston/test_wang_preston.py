from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import least_squares

import mortlib as ml
from mortlib.data.smoking_history import SmokingHistory
from mortlib.data.source import Source
from mortlib.papers.wang_preston.fit import svd_lee_carter
from mortlib.papers.wang_preston.smoking_index import smoking_index

SEXES = ["female", "male"]


def axis(name, values):
    return xr.DataArray(values, {name: values}, name)


def planted_history():
    """Everyone who smokes starts at 15, so years smoked by 40 are linear in those by any age."""
    cohort, age = axis("cohort", np.arange(1860, 2020)), axis("age", np.arange(60))
    peak = xr.DataArray([1940, 1920], {"sex": SEXES})
    shares = (0.1 + 0.6 * np.exp(-(((cohort - peak) / 25) ** 2))) * (age >= 15)
    return SmokingHistory(shares.transpose("sex", "age", "cohort"), None, Source("planted"))


def planted(effects=(0.02, 0.03), noise=0.0, ages=(50, 85), years=(1969, 2004), seed=0):
    age, year = axis("age", np.arange(*ages)), axis("year", np.arange(*years))
    by_cohort = planted_history().years_smoked(40)
    index = by_cohort.groupby(by_cohort.cohort // 5).mean().sel(cohort=(year - age) // 5)
    trend = -0.8 * (year - 1986) + np.sin(year)
    loadings = (0.01 + age / 1e4) * xr.DataArray([1, 1.2], {"sex": SEXES})
    effect = xr.DataArray(list(effects), {"sex": SEXES})
    logs = (-10 + 0.085 * age + loadings * trend + effect * index).drop_vars("cohort")
    logs = logs + noise * np.random.default_rng(seed).normal(size=logs.shape)
    return ml.Mortality(1e6 * np.exp(logs), xr.full_like(logs, 1e6))


@pytest.mark.parametrize("effects", [(0.02, 0.03), (0, 0), (-0.03, 0.08), (0.1, -0.05)])
def test_planted_effects_are_recovered(effects):
    data = planted(effects)
    fit = ml.wang_preston(data, planted_history())
    np.testing.assert_allclose(fit.smoking_effect, effects, atol=1e-7)
    np.testing.assert_allclose(fit.rates, data.rates, rtol=1e-6)
    assert fit.converged and fit.r_squared == pytest.approx(1)
    assert fit.loadings.sum() == pytest.approx(1) and abs(fit.period.sum()) < 1e-9


def test_agrees_with_a_general_optimiser():
    data = planted(noise=0.03, ages=(60, 68), years=(1985, 1997))
    fit = ml.wang_preston(data, planted_history())
    logs = np.log(data.rates.values)
    index = fit.smoking.by_cell(np.arange(60, 68), np.arange(1985, 1997))["years_smoked"].values

    def errors(x):
        a, b = x[:32].reshape(2, 2, 8, 1)
        return (logs - a - b * x[32:44] - x[44:, None, None] * index).ravel()

    start = np.r_[logs.mean(-1).ravel(), np.full(16, 0.1), np.linspace(1, -1, 12), 0, 0]
    best = least_squares(errors, start, xtol=1e-14, ftol=1e-14, gtol=1e-12)
    np.testing.assert_allclose(fit.smoking_effect, best.x[44:], atol=1e-5)
    lowest = fit.error_surface(*fit.smoking_effect.values[:, None])
    assert lowest.item() == pytest.approx(2 * best.cost)


def test_a_history_that_misses_the_cohorts_is_refused_or_announced():
    history = planted_history()
    for born in ((1920, 2000), (1860, 1920)):
        with pytest.raises(ml.DataError, match=f"born in {born[0]}-{born[1]}, .* of 1885-1953"):
            ml.wang_preston(planted(), history.select(cohorts=born))
    with pytest.warns(ml.DataWarning, match="10% of the cells have no history"):
        ml.wang_preston(planted(), history.select(cohorts=(1900, 2000)))
    by_school = replace(history, prevalence=history.prevalence.expand_dims(education=["a", "b"]))
    with pytest.raises(ml.DataError, match="by education"):
        ml.wang_preston(planted(), by_school)


@pytest.mark.slow
def test_bootstrap_spread_matches_the_sampling_spread():
    fits = [ml.wang_preston(planted(noise=0.02, seed=s), planted_history()) for s in range(30)]
    spread = np.std([fit.smoking_effect for fit in fits], axis=0, ddof=1)
    draws = fits[0].bootstrap(200, seed=1).smoking_effect
    np.testing.assert_allclose(draws.std("draw"), spread, rtol=0.35)


def test_lee_carter_is_the_first_singular_triple_of_each_sex():
    data = planted(noise=0.02)
    fit = svd_lee_carter(data)
    for sex in SEXES:
        logs = np.log(data.rates.sel(sex=sex).values)
        u, s, v = np.linalg.svd(logs - logs.mean(1, keepdims=True))
        np.testing.assert_allclose(fit.age.sel(sex=sex), logs.mean(1))
        np.testing.assert_allclose(fit.loadings.sel(sex=sex), u[:, 0] / u[:, 0].sum())
        np.testing.assert_allclose(fit.period.sel(sex=sex), s[0] * v[0] * u[:, 0].sum(), atol=1e-9)


def test_zero_deaths_count_as_half_or_are_refused():
    data = planted()
    data.deaths.loc["male", 52, 1980] = 0
    with pytest.warns(ml.DataWarning, match="1 of 2,450 cells.*male, age 52, year 1980"):
        fit = svd_lee_carter(data)
    assert fit.log_rates.loc["male", 52, 1980] == pytest.approx(np.log(0.5e-6))
    with pytest.raises(ml.DataError, match="Zero has no logarithm"):
        svd_lee_carter(data, zeros="refuse")


def test_refusals():
    data, history = planted(), planted_history()
    with pytest.raises(ml.DataError, match="both sexes"):
        ml.wang_preston(data.select(sex="male"), history)
    with pytest.raises(ml.DataError, match="ml.ungroup"):
        ml.wang_preston(data.group_ages(range(50, 85, 5)), history)
    with pytest.raises(ml.DataError, match="no rate in"):
        svd_lee_carter(data.select(cohorts=(1900, 1940)))
    with pytest.raises(ml.DataError, match="cannot be told apart"):
        ml.wang_preston(data, replace(history, prevalence=history.prevalence * 0 + 0.3))


def test_young_cohorts_are_completed_as_in_the_paper():
    history = planted_history()
    index = smoking_index(history, (1885, 1999), 2003)
    ages = index["known_to"].sel(sex="male", cohort=[1964, 1965, 1970, 1975, 1980])
    assert ages.values.tolist() == [40, 35, 30, 25, 20]
    truth = history.years_smoked(40).sel(cohort=slice(1885, 1984)).coarsen(cohort=5).mean()
    np.testing.assert_allclose(index["years_smoked"][:, :100:5], truth)
    held = index["years_smoked"].sel(cohort=[1989, 1999])
    np.testing.assert_array_equal(held[:, 0], held[:, 1])


def test_the_central_path_continues_the_drift_and_the_cohorts():
    fit = ml.wang_preston(planted(), planted_history())
    central = fit.forecast(20, uncertainty="none").rates[0]
    drift = (fit.period[-1] - fit.period[0]).item() / 34
    truth = planted(years=(2004, 2024)).rates
    # The planted trend is -0.8 t + sin t, which the random walk replaces by a straight line.
    steps = truth.year - 2003
    unforeseen = -0.8 * steps + np.sin(truth.year) - np.sin(2003)
    loadings = (0.01 + truth.age / 1e4) * xr.DataArray([1, 1.2], {"sex": SEXES})
    expected = truth * np.exp(fit.loadings * drift * steps - loadings * unforeseen)
    np.testing.assert_allclose(central, expected, rtol=1e-6)


@pytest.mark.parametrize("sex", ["male", SEXES])
def test_an_observed_jump_off_carries_the_last_residuals(sex):
    fit = svd_lee_carter(planted(noise=0.02).select(sex=sex))
    fitted, observed = (
        fit.forecast(5, n=3, seed=1, uncertainty="trend", jump_off=start).rates
        for start in ("fitted", "observed")
    )
    gap = np.log(observed / fitted) - fit.residuals.isel(year=-1, drop=True)
    np.testing.assert_allclose(gap, 0, atol=1e-10)
    assert fit.forecast(5, n=7, seed=1, draws=3).rates.shape == (7, *fit.age.shape, 5)


def test_smoking_after_the_origin_cannot_change_a_forecast():
    data, history = planted(noise=0.02), planted_history()
    shares = history.prevalence
    changed = replace(history, prevalence=shares.where(shares.age + shares.cohort <= 2003, 0.9))
    first, second = (
        ml.fit(data, "wang-preston", smoking=table).forecast(40, 20, 1).rates
        for table in (history, changed)
    )
    xr.testing.assert_equal(first, second)


@pytest.mark.real_data
def test_reference_values_for_the_united_states():
    usa = ml.load("usa").select(ages=(50, 84), years=(1969, 2003))
    fit = ml.wang_preston(usa, ml.smoking())
    np.testing.assert_allclose(fit.smoking_effect, [0.0209, 0.0324], atol=1e-4)
    assert fit.r_squared == pytest.approx(0.9762, abs=5e-5)
    assert ml.wang_preston(usa, None).r_squared == pytest.approx(0.9676, abs=5e-5)
