"""Sparse, missing and unsuitable data: the engine fits what it can and names the rest."""

import warnings

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.engine import newton
from mortlib.models.standard import MODELS

AGES, YEARS = np.arange(60, 75), np.arange(2000, 2016)
BORN = YEARS - AGES[:, None]


def counts(people=30_000.0, seed=0):
    exposures = np.full(BORN.shape, people)
    rates = np.exp(-4 + 0.1 * (AGES[:, None] - 67) - 0.02 * (YEARS - 2008) + 0.1 * np.sin(BORN))
    return np.random.default_rng(seed).poisson(rates * exposures).astype(float), exposures


def table(deaths, exposures):
    coords = {"age": AGES, "year": YEARS}
    return ml.Mortality(xr.DataArray(deaths, coords), xr.DataArray(exposures, coords))


@pytest.mark.parametrize(
    ("effect", "at", "cells"),
    [
        ("age", 74, (AGES[:, None] == 74) & (YEARS > 0)),
        ("year", 2004, (AGES[:, None] > 0) & (YEARS == 2004)),
        ("cohort", 1953, BORN == 1953),
    ],
)
@pytest.mark.parametrize("name", ["apc", "cbdx3"])
def test_no_deaths_in_an_age_year_or_cohort_is_named_and_the_rest_fitted(name, effect, at, cells):
    deaths, exposures = counts()
    with pytest.warns(ml.EstimateWarning, match=f"{effect} {at}"):
        fit = ml.fit(table(np.where(cells, 0, deaths), exposures), name)
    with pytest.warns(ml.EstimateWarning):
        without = ml.fit(table(np.where(cells, np.nan, deaths), exposures), name)
    assert [effect, at] in fit.unestimated.values.tolist() and "no estimate" in repr(fit)
    assert fit.converged and (fit.rates.values[cells] == 0).all()
    assert np.isnan(without.rates.values[cells]).all()
    np.testing.assert_allclose(fit.rates.values[~cells], without.rates.values[~cells], rtol=1e-6)
    assert (fit.deviance, fit.n_params) == pytest.approx((without.deviance, without.n_params))
    xr.testing.assert_equal(fit.standard_errors["cohort_effect"].isnull(), fit.cohort.isnull())


def test_a_year_whose_only_death_is_at_the_last_age_has_no_finite_slope():
    deaths, exposures = counts()
    deaths[:-1, 5], deaths[-1, 5] = 0, 1
    with pytest.warns(ml.EstimateWarning, match="year 2005"):
        fit = ml.fit(table(deaths, exposures), "cbd")
    assert fit.unestimated.values.tolist() == [["year", 2005]]
    np.testing.assert_allclose((fit.rates * exposures)[:, 5], deaths[:, 5], atol=1e-5)
    assert fit.n_params == 2 * len(YEARS) - 1


def test_a_series_with_no_deaths_does_not_spoil_its_neighbour():
    deaths, exposures = counts()
    coords = {"sex": ["female", "male"], "age": AGES, "year": YEARS}
    data = ml.Mortality(
        xr.DataArray([0 * deaths, deaths], coords), xr.DataArray([exposures] * 2, coords)
    )
    with pytest.warns(ml.EstimateWarning, match="female at ages 60-74"):
        fit = ml.fit(data, "plat")
    assert set(fit.unestimated["sex"]) == {"female"} and fit.n_params.sel(sex="female") == 0
    alone = ml.fit(data.select(sex="male"), "plat")
    xr.testing.assert_allclose(fit.cohort.sel(sex="male"), alone.cohort, atol=1e-7)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_very_sparse_counts_never_give_a_silent_nan(name):
    for seed, people in enumerate([15.0, 30.0, 60.0, 120.0]):
        deaths, exposures = counts(people, seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            fit = ml.fit(table(deaths, exposures), name)
            statistics = [fit.deviance, fit.loglik, fit.bic, fit.dispersion]
            assert np.isfinite([*statistics, *fit.rates.values.flat]).all()
        kinds = {warning.category for warning in caught}
        assert kinds <= {ml.EstimateWarning, ml.ConvergenceWarning}
        assert (ml.EstimateWarning in kinds) == np.isnan(fit.theta).any()
        assert (ml.ConvergenceWarning in kinds) != fit.converged
        if fit.converged:
            assert float((fit.rates * exposures).sum()) == pytest.approx(deaths.sum(), rel=1e-4)


def test_empty_cells_are_left_out_without_a_word():
    deaths, exposures = counts()
    missing = deaths.copy()
    deaths[-1, 3:6], exposures[-1, 3:6], missing[-1, 3:6] = 0, 0, np.nan
    with warnings.catch_warnings(action="error"):
        fit = ml.fit(table(deaths, exposures), "plat")
    assert fit.n_obs == BORN.size - 3
    np.testing.assert_array_equal(fit.theta, ml.fit(table(missing, counts()[1]), "plat").theta)


@pytest.mark.parametrize("exposure", [np.nan, 0.0])
def test_deaths_without_exposure_are_left_out_by_name(exposure):
    deaths, exposures = counts()
    exposures[-2:] = exposure
    data = table(deaths, exposures)
    with (
        pytest.warns(ml.DataWarning, match="32 cells .* ages 73-74; years 2000-2015"),
        pytest.warns(ml.EstimateWarning, match="ages 73-74"),
    ):
        fit = ml.fit(data, "apc")
    younger = ml.fit(data.select(ages=(60, 72)), "apc")
    assert (fit.deviance, fit.bic) == pytest.approx((younger.deviance, younger.bic))
    xr.testing.assert_allclose(fit.cohort, younger.cohort, atol=1e-7)
    xr.testing.assert_equal(data.deaths, table(*counts()).deaths)


def test_years_absent_from_the_table_keep_cohorts_rightly_labelled():
    deaths, exposures = counts()
    whole, kept = table(deaths, exposures), ~np.isin(YEARS, [2004, 2005])
    skipping = ml.fit(ml.Mortality(whole.deaths[:, kept], whole.exposures[:, kept]), "apc")
    with pytest.warns(ml.EstimateWarning, match="years 2004-2005"):
        gaps = ml.fit(table(np.where(kept, deaths, np.nan), exposures), "apc")
    xr.testing.assert_allclose(skipping.cohort, gaps.cohort, atol=1e-7)
    assert skipping.n_params == gaps.n_params


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["lee-carter", "apc", "m7", "cbdx3"])
@pytest.mark.parametrize(
    ("country", "ages", "years", "named"),
    [
        ("belgium", (50, 89), (1900, 1940), "effect == 'year' and 1914 <= at <= 1918"),
        (
            "iceland",
            (70, 109),
            (1950, 2000),
            "100 <= at < 110 or 1800 < at <= 1850",
        ),
    ],
)
def test_missing_years_and_zeros_at_old_ages_in_real_files(name, country, ages, years, named):
    data = ml.load(country, sample=False).select(sex="male", ages=ages, years=years)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ml.fit(data, name)
    messages = " ".join(str(warning.message) for warning in caught)
    expected = fit.unestimated.eval(named)
    assert expected.all() == ("No data" not in messages)
    assert np.isnan(fit.theta).any() or (country, name) == ("iceland", "m7")  # no age effects
    assert fit.converged or "did not converge" in messages
    used = fit.residuals.notnull()
    assert float((fit.rates * data.exposures).where(used).sum()) == pytest.approx(
        float(data.deaths.where(used).sum()), rel=1e-6
    )


def test_lee_carter_converges_on_short_tables_whose_loadings_differ_in_sign():
    coords = {"cause": [f"copy {i}" for i in range(200)], "age": AGES, "year": YEARS[:4]}
    deaths = xr.DataArray(np.random.default_rng(0).poisson(900, (200, len(AGES), 4)), coords)
    exposures = xr.full_like(deaths.isel(cause=0, drop=True), 100_000)
    fit = ml.fit(ml.Mortality(deaths, exposures), "lee-carter")
    assert fit.converged.all() and (fit.loadings < 0).any()


def test_a_fit_that_runs_out_of_steps_says_so(monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(ml.ConvergenceWarning, match="did not converge in 1 steps for your data"):
        fit = ml.fit(table(*counts()), "renshaw-haberman")
    assert not fit.converged and "no, in 1 series" in repr(fit)


def test_groups_are_refused_by_cohort_models_alone():
    data = table(*counts())
    by_age = data.group_ages([60, 65, 70])
    by_period = ml.Mortality(
        *(
            part.coarsen(year=4, coord_func="min").sum().assign_coords(year_width=("year", [4] * 4))
            for part in (data.deaths, data.exposures)
        )
    )
    for grouped, remedy in [
        (by_age, "ml.ungroup"),
        (by_period, "single year"),
    ]:
        with pytest.raises(ml.DataError, match=f"cohort model 'apc' needs single.*{remedy}"):
            ml.fit(grouped, "apc")
    assert ml.fit(by_age, "lee-carter").n_params == 2 * 3 + len(YEARS) - 2
    assert ml.fit(by_period, "cbd").n_params == 2 * 4


@pytest.mark.parametrize(
    ("selection", "model", "weights", "message"),
    [
        ({"ages": (60, 63)}, "cbdx3", None, "at least 5 ages and 3 years .* there are 4 and 16"),
        ({"years": (2000, 2001)}, "apc", None, "3 years .* there are 15 and 2"),
        ({"ages": 60}, "lee-carter", None, "at least 2 ages"),
        ({"years": 2000}, "cbd", None, "2 years"),
        ({"cohorts": (1940, 1942)}, "plat", None, "at least 4 cohorts; the data has 3"),
        ({}, "plait", None, "no model 'plait'. Choose from .*lee-carter"),
        ({}, "apc", 0, "No cell"),
        ({}, "apc", -1, "not negative"),
        ({}, "apc", np.nan, "finite"),
        ({}, "apc", np.ones(3), "do not match"),
        ({}, "apc", xr.DataArray([1], {"age": [60]}), "do not match"),
        ({}, ml.Model("twice", [1, 2]), None, "mixture of the others"),
        ({}, ml.Model("gap", [lambda x: np.where(x == 61, np.inf, x)]), None, "finite at age 61"),
        ({}, ml.Model("few", [1], cohort=True, cohort_constraints=1), None, "Declare more"),
        ({}, ml.Model("many", [1], cohort=True, cohort_constraints=3), None, "Declare fewer"),
    ],
)
def test_a_request_that_cannot_be_fitted_is_refused(selection, model, weights, message):
    with pytest.raises(ml.DataError, match=message):
        ml.fit(table(*counts()).select(**selection), model, weights)


@pytest.mark.parametrize(
    ("declaration", "message"),
    [
        ({"period": []}, "list of period loadings"),
        ({"period": "free"}, "list of period loadings"),
        ({"period": 1}, "list of period loadings"),
        ({"period": [None]}, "list of period loadings"),
        ({"period": ["fixed"]}, "list of period loadings"),
        ({"period": ["free", 1]}, "cannot be identified"),
        ({"period": ["free"], "age": False}, "cannot be identified"),
        ({"period": [1], "cohort_constraints": 2}, "no cohort effect"),
        ({"period": [1], "cohort": True, "cohort_constraints": -1}, "whole number"),
    ],
)
def test_a_faulty_declaration_is_refused(declaration, message):
    with pytest.raises(ml.DataError, match=message):
        ml.Model("mine", **declaration)


def test_a_loading_of_the_wrong_length_is_refused():
    with pytest.raises(ml.DataError, match="one number for each of the 15 ages"):
        ml.fit(table(*counts()), ml.Model("short", [lambda x: x[1:]]))


def test_other_mistakes_name_their_remedy():
    data = table(*counts())
    with pytest.raises(ml.DataError, match="ml.load or ml.read; got DataArray"):
        ml.fit(data.rates, "apc")
    with pytest.raises(AttributeError, match="'cbd' has no cohort effect"):
        _ = ml.fit(data, "cbd").cohort


@pytest.mark.filterwarnings("error")
def test_a_cohort_model_leaves_out_an_open_age_group():
    data = ml.load("usa", sample=True).select(sex="male", ages=(70, 110), years=(1990, 2019))
    data = data.group_ages(range(70, 96))
    whole, closed = ml.fit(data, "apc"), ml.fit(data.select(ages=(70, 94)), "apc")
    assert whole.deviance == pytest.approx(closed.deviance) and whole.n_params == closed.n_params
    np.testing.assert_allclose(whole.cohort, closed.cohort, atol=1e-8)
    assert whole.rates.sel(age=95).isnull().all()
