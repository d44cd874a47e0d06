import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from benchmarks.coverage import cohort_worlds, coverage
from mortlib.papers.mccarthy.approximation import approximate_life_expectancy
from mortlib.papers.mccarthy.fit import fit_cohorts
from mortlib.papers.mccarthy.generations import decade_gains
from mortlib.papers.mccarthy.planted import plant
from mortlib.papers.mccarthy.projection import Projection


@pytest.fixture(scope="module")
def sexes():
    labels = xr.DataArray(["female", "male"], dims="sex")
    pair = [plant(seed).data for seed in (1, 2)]
    deaths, exposures = xr.concat([p.deaths for p in pair], labels), [p.exposures for p in pair]
    return ml.Mortality(deaths, xr.concat(exposures, labels), pair[0].source)


def test_the_central_path_is_each_cohorts_own_line():
    projection = Projection(fit_cohorts(plant(1).data, "linear").series["all"], 12)
    parameters, theta = projection.cohorts(np.zeros((1, sum(projection.input_sizes))))
    rates = projection.log_rates(parameters, theta)[0, :, 1:]
    born = 1950 - 84 + np.arange(theta.shape[1])
    assert rates[-1, 0] == pytest.approx(theta[0, born == 2010 - 84].sum())
    assert rates[0, -1] == pytest.approx((theta[0, born == 2021 - 55] @ [1, -1]).item())


def test_an_observed_jump_off_keeps_a_last_year_that_the_curves_drop():
    data = plant(1).data
    deaths = data.deaths * xr.where(data.deaths["year"] == 2009, 1.3, 1)
    fit = fit_cohorts(ml.Mortality(deaths, data.exposures), "linear", period_effects="joint")
    for jump_off, expected in (("fitted", 1 / 1.3), ("observed", 1)):
        first = (
            fit.forecast(1, 400, 1, jump_off=jump_off, check=False).rates.median("draw").squeeze()
        )
        assert (first / fit.data.rates.sel(year=2009)).mean() == pytest.approx(expected, abs=0.05)
    with pytest.raises(ml.DataError, match="jump_off must"):
        fit.forecast(1, jump_off="last")
    deaths[3, -1] = np.nan
    with pytest.raises(ml.DataError, match="age 58 in 2009"):
        fit_cohorts(ml.Mortality(deaths, data.exposures)).forecast(1, jump_off="observed")


@pytest.mark.slow
def test_forecasts_cover_a_planted_future():
    inside = []
    for seed in range(12):
        data = plant(seed, years=(1950, 2019)).data
        fit = fit_cohorts(data.select(years=(1950, 2009)), "linear")
        paths = fit.forecast(10, 400, seed, prior_uncertainty=True).rates
        low, high = paths.quantile([0.05, 0.95], "draw").values
        future = data.rates.values[:, -10:]
        inside.append((low < future) & (future < high))
    assert 0.82 < np.mean(inside) < 0.96


@pytest.mark.slow
def test_intervals_allow_for_the_period_effects_that_the_curves_absorbed():
    women = ml.load("usa", sample=True).select(sex="female", ages=(60, 89), years=(1955, 2014))
    worlds = cohort_worlds(fit_cohorts(women, "quadratic"), 10, 60, seed=1)

    def forecast(data, seed):
        return fit_cohorts(data, "quadratic").forecast(10, 200, seed, as_fitted=True)

    assert 0.8 < coverage(worlds, forecast, 65, [10]).item() < 0.99


@pytest.mark.parametrize("cohort", [False, True])
@pytest.mark.parametrize("shape", [None, "lee-carter"])
@pytest.mark.slow
def test_the_approximation_agrees_with_simulation(sexes, shape, cohort):
    fit, table = fit_cohorts(sexes, shape, ml.smoking(sample=True)), {"upper_age": 85}
    future = fit.forecast(35, 2000, seed=1, as_fitted=True)
    draws = ml.life_expectancy(future, 60, cohort=cohort, **table)
    quick = approximate_life_expectancy(fit, 35, 60, cohort=cohort, **table)
    np.testing.assert_allclose(quick["sd"], draws.std("draw"), rtol=0.08, atol=1e-9)
    assert (abs(quick["centre"] - draws.mean("draw")) <= 0.2 * quick["sd"] + 1e-9).all()


@pytest.mark.parametrize("name", ["cohort-cbd", "cohort-lee-carter"])
@pytest.mark.slow
def test_smoking_after_the_origin_changes_nothing_and_before_it_does(sexes, name):
    rows = ml.smoking(sample=True).prevalence.sel(age=[30]).to_dataframe().reset_index()

    def paths(halved_from):
        shares = rows.prevalence.where(rows.cohort + 30 < halved_from, rows.prevalence / 2)
        return ml.fit(sexes, name, smoking=rows.assign(prevalence=shares)).forecast(40, 5, 1).rates

    assert paths(2010).dims == ("draw", "sex", "age", "year")
    xr.testing.assert_identical(paths(2010), paths(3000))
    assert not paths(2009).equals(paths(3000))


def test_a_named_model_draws_the_priors_coefficients_and_the_slides_fit_does_not(sexes):
    named, plain = ml.fit(sexes, "cohort-cbd", smoking=False), fit_cohorts(sexes)
    drawn = plain.forecast(9, 5, 1, prior_uncertainty=True).rates
    xr.testing.assert_identical(named.forecast(9, 5, 1).rates, drawn)
    held = named.forecast(9, 5, 1, prior_uncertainty=False).rates
    xr.testing.assert_identical(plain.forecast(9, 5, 1).rates, held)
    assert not held.equals(drawn)


def test_one_sex_keeps_its_label_and_bad_options_are_refused(sexes):
    fit = fit_cohorts(sexes.select(sex="male"), smoking=ml.smoking(sample=True))
    forecast = fit.forecast(3, 4, seed=1)
    assert (forecast.rates.shape, forecast.rates["sex"].item()) == ((4, 30, 3), "male")
    assert forecast.cohort["cohort"][-1] == 2012 - 55
    with pytest.raises(ml.DataError, match="horizon"):
        fit.forecast(0)
    with pytest.raises(ml.DataError, match="fraction"):
        fit.forecast(3, smoking_decline=3)


def test_the_decade_of_least_gain():
    born = np.arange(1938, 1985)
    flat_from = np.array([1950, 1950, 1950, 1960])[:, None]
    years = xr.DataArray(
        born - np.clip(born - flat_from, 0, 10), {"cohort": born}, ("draw", "cohort")
    )
    gains = decade_gains(years, last=1979)
    assert gains["decade"].values.tolist() == [1940, 1950, 1960]
    np.testing.assert_allclose((gains == gains.min("decade")).mean("draw"), [0, 0.75, 0.25])
    with pytest.raises(ml.DataError, match="fewer than two"):
        decade_gains(years, last=1955)
