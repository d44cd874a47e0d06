import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy import linalg, stats

import mortlib as ml
from mortlib.papers.mccarthy.fit import fit_cohorts
from mortlib.papers.mccarthy.planted import ERROR_VARIANCE, PERIOD_SD, plant
from mortlib.papers.mccarthy.prior import smoking_index
from mortlib.papers.mccarthy.stationary import life_table_population
from mortlib.paths import table_path

SHAPES = ["linear", "quadratic", "lee-carter"]
SMALL = plant(1, ages=(60, 69), years=(1970, 1999)).data


def near_mode(one, seed):
    return one.laplace.sample(1, np.random.default_rng(seed))[0]


@pytest.mark.parametrize("period_effects", ["joint", False])
@pytest.mark.parametrize("shape", SHAPES)
def test_gradient_and_precision_match_finite_differences(shape, period_effects):
    one = fit_cohorts(SMALL, shape, period_effects=period_effects).series["all"]
    density, point = one.density, near_mode(one, 2)
    steps = 1e-6 * np.eye(point.size)
    slopes = (density.value(point + steps) - density.value(point - steps)) / 2e-6
    np.testing.assert_allclose(density.gradient(point), slopes, rtol=1e-5, atol=1e-4)
    bends = [(density.gradient(point - s) - density.gradient(point + s)) / 2e-6 for s in steps]
    np.testing.assert_allclose(density.precision(point), bends, rtol=1e-4, atol=1e-2)


def test_the_density_is_the_textbook_multivariate_normal():
    fit = fit_cohorts(SMALL, "linear", period_effects="joint")
    one, table = fit.series["all"], fit.prior.table
    prior, z = fit.prior.series["all"], np.linspace(-1, 1, 10)

    def textbook(point):
        theta, (error, period) = point[:-2].reshape(-1, 2), np.exp(point[-2:])
        total = stats.norm.logpdf(point[-2:], scale=10).sum()
        for year in range(30):
            level, slope = theta[year + 9 - np.arange(10)].T
            covariance = np.diag(error / SMALL.deaths.values[:, year]) + period
            observed = np.log(SMALL.rates.values[:, year])
            total += stats.multivariate_normal.logpdf(observed, level + slope * z, covariance)
        changes = np.vstack([prior.mean_change, np.diff(theta, axis=0)])
        shocks = changes[1:] - table["constant"].to_numpy() - table["lag"].to_numpy() * changes[:-1]
        return total + stats.multivariate_normal.logpdf(shocks, cov=prior.shock_covariance).sum()

    first, second = near_mode(one, 1), near_mode(one, 2)
    ours = one.density.value(first) - one.density.value(second)
    assert ours == pytest.approx(textbook(first) - textbook(second), abs=1e-6)
    assert textbook(one.laplace.mode) > textbook(first)
    assert linalg.norm(one.density.gradient(one.laplace.mode) @ one.laplace.spread.T) < 1e-3


def test_planted_effects_are_recovered_with_honest_errors():
    scores = []
    for seed in range(8):
        truth = plant(seed)
        fit = fit_cohorts(truth.data, "linear", period_effects="joint")
        scores.append((fit.cohort - truth.cohort) / fit.cohort_error)
        assert xr.corr(fit.period, truth.period) > 0.9
        row = fit.goodness.iloc[0]
        assert row["log error variance"] == pytest.approx(np.log(ERROR_VARIANCE), abs=0.25)
        assert row["log period variance"] == pytest.approx(2 * np.log(PERIOD_SD), abs=0.7)
    assert 0.8 < np.mean(np.abs(scores) < 1.645) < 0.97


def test_period_effects_taken_afterwards_leave_the_cohorts_and_are_mean_residuals():
    truth = plant(1)
    fit, plain = (fit_cohorts(truth.data, "linear", period_effects=on) for on in (True, False))
    xr.testing.assert_allclose(fit.cohort, plain.cohort)
    xr.testing.assert_allclose(fit.cohort_error, plain.cohort_error)
    means = plain.residuals.weighted(truth.data.deaths).mean("age")
    np.testing.assert_allclose(fit.period, means, rtol=0.01)
    assert xr.corr(fit.period, truth.period) > 0.9
    assert fit.goodness["log period variance"].item() == pytest.approx(
        np.log(means.values.var()), abs=0.05
    )


def test_the_anchor_is_a_normal_prior_on_living_cohorts_at_the_last_age():
    plain, tied = (
        fit_cohorts(SMALL, "quadratic", period_effects=False, anchor=on).series["all"]
        for on in (False, True)
    )
    recent = {"age": 69, "year": slice(1980, None)}
    target = np.log(SMALL.deaths.sel(recent).sum() / SMALL.exposures.sel(recent).sum()).item()
    point = near_mode(plain, 1)
    living = point[:-1].reshape(-1, 3).sum(1)[np.arange(1901, 1940) + 69 > 1999]
    penalty = plain.density.value(point) - tied.density.value(point)
    assert penalty == pytest.approx(0.5 * (((living - target) / 0.2) ** 2).sum())


def test_given_coefficients_replace_the_estimates():
    fit = fit_cohorts(SMALL, "linear")
    same = fit_cohorts(SMALL, "linear", coefficients=fit.prior.table)
    xr.testing.assert_allclose(same.cohort, fit.cohort)
    steady = fit.prior.table.assign(constant=-0.05, lag=0.0)
    path = fit_cohorts(SMALL, "linear", coefficients=steady).forecast(5, uncertainty="none")
    np.testing.assert_allclose(path.cohort.diff("cohort")[..., -5:], -0.05)


@pytest.mark.parametrize("period_effects", [True, False, "joint"])
def test_a_restored_fit_keeps_its_options(period_effects, tmp_path):
    fit = fit_cohorts(SMALL, period_effects=period_effects, anchor=True)
    ml.save(fit, tmp_path / "fit.nc")
    again = ml.restore(tmp_path / "fit.nc")
    xr.testing.assert_allclose(again.forecast(5, 9, 1).rates, fit.forecast(5, 9, 1).rates)


def test_cohort_lee_carter_recovers_planted_age_effects():
    data, rng = plant(1).data, np.random.default_rng(1)
    alpha, beta = np.linspace(-1, 1, 30)[:, None], np.linspace(1.4, 0.6, 30)[:, None]
    level = -3 + rng.normal(-0.01, 0.02, 89).cumsum()
    surface = alpha + beta * level[np.arange(60) - np.arange(30)[:, None] + 29]
    deaths = data.deaths.copy(data=rng.poisson(1e6 * np.exp(surface)))
    one = fit_cohorts(ml.Mortality(deaths, data.exposures), "lee-carter").series["all"]
    np.testing.assert_allclose(one.surface.age_effects(one.laplace.mode)[1], beta, atol=0.03)
    np.testing.assert_allclose(one.laplace.mode[:89], level, atol=0.03)


def test_a_cohort_alone_matches_weighted_least_squares():
    cells = (np.arange(10), np.arange(10) + 5)
    design = np.vander(np.linspace(-1, 1, 10), 3, increasing=True)
    peer = sm.WLS(np.log(SMALL.rates.values[cells]), design, SMALL.deaths.values[cells]).fit()
    ours = fit_cohorts(SMALL, "quadratic").separate
    np.testing.assert_allclose(ours.loc[1915, "estimate"], peer.params)
    np.testing.assert_allclose(ours.loc[1915, "error"], peer.bse)
    assert ours.loc[1903].isna().all()


def test_gaps_are_filled_and_empty_cells_are_announced():
    deaths = SMALL.deaths.where(SMALL.deaths.year != 1980)
    deaths[0, 0] = 0
    with pytest.warns(ml.DataWarning, match="1 cells have no deaths"):
        fit = fit_cohorts(ml.Mortality(deaths, SMALL.exposures), "linear")
    assert fit.goodness["N"].item() == 289 == fit.residuals.count()
    np.testing.assert_allclose(fit.rates, SMALL.rates, rtol=0.15)


def test_the_smoking_index_is_held_then_known_then_falls():
    rows = pd.DataFrame(
        {"sex": "male", "age": 30, "cohort": [1900, 1950], "prevalence": [0.6, 0.1]}
    )
    index = smoking_index(ml.smoking(rows), "male", (1890, 1960), origin=1970)
    np.testing.assert_allclose(index[[1890, 1920, 1940, 1942]], [60, 40, 20, 20 * 0.97**2])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (SMALL, {"shape": "cubic"}, "no shape"),
        (SMALL, {"period_effects": "after"}, "True, False or 'joint'"),
        (SMALL, {"shape": "lee-carter", "anchor": True}, "Leave out anchor"),
        (SMALL, {"coefficients": pd.DataFrame({"lag": [0.3]})}, "like fit.prior.table"),
        (SMALL, {"shape": {"men": "linear"}}, "one shape for each"),
        (SMALL, {"prior_cohorts": (1800, 1920)}, "hold cohorts"),
        (SMALL, {"smoking": ml.smoking(sample=True)}, "no sex 'all'"),
        (SMALL.select(ages=(60, 62)), {}, "at least 6 ages"),
        (SMALL.select(years=(1970, 1979)), {}, "well-observed"),
        (SMALL.group_ages([60, 65]), {}, "single ages"),
    ],
)
def test_bad_requests_are_refused(data, options, message):
    with pytest.raises(ml.DataError, match=message):
        fit_cohorts(data, **options)


@pytest.mark.real_data
def test_the_slides_counts_and_prior_window():
    data = ml.load("usa", sample=False).select(ages=(35, 100), years=(1933, 2014))
    fit = fit_cohorts(data, smoking=ml.smoking(sample=False))
    assert fit.converged
    assert fit.goodness["N"].tolist() == [5412, 5412]
    assert fit.cohort.sizes["cohort"] == 147
    assert fit.prior.cohorts == (1871, 1941)
    assert "147" in repr(fit)


@pytest.mark.real_data
@pytest.mark.parametrize("shape", ["linear", "quadratic"])
def test_the_slides_print_log_sigma_of_a_fit_to_life_tables(shape):
    tables = life_table_population(ml.load("usa", sample=False))
    data = tables.select(ages=(35, 100), years=(1933, 2014))
    ours = fit_cohorts(data, shape, ml.smoking(sample=False), period_effects=False).goodness
    printed = pd.read_csv(table_path("papers/mccarthy-goodness.csv"), index_col="sex")
    printed = printed[(printed["shape"] == shape) & ~printed["period effects"]].loc[ours.index]
    column = "log error variance"
    np.testing.assert_allclose(ours[column] / 2, printed[column], atol=0.05)
    np.testing.assert_allclose(ours["R²"], printed["R²"], atol=0.0005)
