"""The engine against R's results, planted parameters and statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from scipy.linalg import block_diag, null_space
from scipy.stats import poisson

import mortlib as ml
from mortlib.engine.layout import Effects
from mortlib.engine.newton import maximise
from mortlib.models.standard import MODELS

AGES, YEARS = np.arange(60, 74), np.arange(2000, 2016)
BORN = YEARS - AGES[:, None]
COHORTS = np.unique(BORN)
U = AGES - AGES.mean()
ONE, V = np.ones(len(U)), U**2 - np.mean(U**2)
FREE = (1.5 + np.sin(AGES / 2)) / np.sum(1.5 + np.sin(AGES / 2))
UNCONSTRAINED = "renshaw-haberman-unconstrained"
# Written from the papers, not from the declarations: age effect, loadings, cohort constraints.
FORMS = {
    "lee-carter": (True, [FREE], None),
    "renshaw-haberman": (True, [FREE], 3),
    UNCONSTRAINED: (True, [FREE], 1),
    "apc": (True, [ONE], 2),
    "cbd": (False, [ONE, U], None),
    "m6": (False, [ONE, U], 2),
    "m7": (False, [ONE, U, V], 3),
    "plat": (True, [ONE, -U], 3),
    "plat-full": (True, [ONE, -U, np.maximum(-U, 0)], 3),
    "cbdx3": (True, [ONE, U, V], 4),
}
LINEAR = [name for name in FORMS if FORMS[name][1][0] is not FREE]


def table(deaths, exposures):
    coords = {"age": AGES, "year": YEARS}
    return ml.Mortality(xr.DataArray(deaths, coords), xr.DataArray(exposures, coords))


def trends(count):
    return np.vander((COHORTS - COHORTS.mean()) / 10, count)


def plant(name, people, seed=0):
    """Random effects that meet the model's constraints, and expected deaths from them."""
    rng = np.random.default_rng(seed)
    has_age, loadings, constraints = FORMS[name]
    loadings = np.array(loadings)
    period = rng.normal(0, 0.15, (len(loadings), len(YEARS))) / np.abs(loadings).max(1)[:, None]
    period -= period.mean(1, keepdims=True)
    age = (-4 + 0.09 * U + rng.normal(0, 0.05, len(U))) * has_age
    period[0] -= 4 * (not has_age)
    cohort = np.zeros(len(COHORTS))
    if constraints:
        cohort = sm.OLS(rng.normal(0, 0.08, len(COHORTS)), trends(constraints)).fit().resid
    exposures = people * rng.uniform(0.5, 1.5, BORN.shape)
    rates = np.exp(age[:, None] + loadings.T @ period + cohort[BORN - COHORTS[0]])
    return {"age": age, "period": period, "loadings": loadings, "cohort": cohort}, rates, exposures


def noisy(name, people=50_000, seed=0):
    _, rates, exposures = plant(name, people, seed)
    return np.random.default_rng(seed).poisson(rates * exposures).astype(float), exposures


def design(name):
    """The model's full design matrix, and a basis of the parameters that meet its constraints."""
    has_age, loadings, constraints = FORMS[name]
    age, year = (np.eye(BORN.shape[i])[at.ravel()] for i, at in enumerate(np.indices(BORN.shape)))
    blocks = [(age, np.empty((0, len(AGES))))] * has_age
    blocks += [(year * (age @ b)[:, None], np.ones((int(has_age), len(YEARS)))) for b in loadings]
    if constraints:
        blocks.append((BORN.reshape(-1, 1) == COHORTS, trends(constraints).T))
    columns, rules = zip(*blocks, strict=True)
    return np.hstack(columns), null_space(block_diag(*rules))


def glm(name, deaths, exposures, weights=None):
    columns, basis = design(name)
    keep = np.isfinite(deaths.ravel()) if weights is None else weights.ravel() > 0
    result = sm.GLM(
        deaths.ravel()[keep],
        (columns @ basis)[keep],
        sm.families.Poisson(),
        exposure=exposures.ravel()[keep],
        freq_weights=None if weights is None else weights.ravel()[keep],
    ).fit(tol=1e-11)
    return result, basis


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "sex", "ages", "years", "deviance", "loglik", "n_params"),
    [
        ("plat", "male", (50, 75), (1989, 2015), 1406.448812, -4791.575778, 127),
        ("cbdx3", "female", (40, 84), (1989, 2017), 2369.232478, -8517.145769, 198),
        ("apc", "female", (20, 89), (1959, 2016), 38981.282097, -41089.364877, 252),
        ("lee-carter", "male", (50, 84), (1969, 2003), 10261.428751, -12340.865692, 103),
        ("cbd", "male", (55, 89), (1970, 2019), 118709.409606, -69766.658480, 100),
        ("m6", "male", (55, 89), (1970, 2019), 18163.927371, -19493.917362, 182),
        ("m7", "male", (55, 89), (1970, 2019), 11257.759845, -16040.833600, 231),
        (UNCONSTRAINED, "male", (55, 89), (1970, 2019), 8121.914550, -14472.910952, 201),
    ],
)
def test_us_fits_match_stmomo(name, sex, ages, years, deviance, loglik, n_params):
    fit = ml.fit(ml.load("usa", sample=False).select(sex=sex, ages=ages, years=years), name)
    assert fit.converged and fit.n_params == n_params
    assert fit.deviance <= deviance * (1 + 1e-6) and fit.loglik >= loglik * (1 + 1e-6)
    if name != UNCONSTRAINED:  # which has local optima, so a better one is welcome
        assert (fit.deviance, fit.loglik) == pytest.approx((deviance, loglik), rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", MODELS)
def test_planted_parameters_come_back_exactly_without_noise(name, seed):
    truth, rates, exposures = plant(name, 1e6, seed)
    fit = ml.fit(table(rates * exposures, exposures), name)
    assert fit.converged and fit.deviance == pytest.approx(0, abs=1e-6)
    for part in ["age", "period", "loadings", *["cohort"] * fit.model.cohort]:
        np.testing.assert_allclose(getattr(fit, part), truth[part], atol=1e-5, err_msg=part)
    np.testing.assert_allclose(fit.rates, rates, rtol=1e-6)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.slow
def test_errors_from_noisy_counts_are_the_size_of_the_standard_errors(name):
    scores = []
    for seed in range(25):
        fit = ml.fit(table(*noisy(name, seed=seed)), name)
        assert fit.converged
        error = fit.period - plant(name, 1, seed)[0]["period"]
        scores.append(error / fit.standard_errors["period_effect"])
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_renshaw_haberman_is_the_best_fit_with_no_cohort_slope_or_curvature():
    deaths, exposures = noisy(UNCONSTRAINED)
    fit, free = (ml.fit(table(deaths, exposures), n) for n in ("renshaw-haberman", UNCONSTRAINED))
    assert fit.n_params == free.n_params - 2 and fit.deviance > free.deviance
    np.testing.assert_allclose(fit.cohort.values @ trends(3), 0, atol=1e-9)
    np.testing.assert_allclose(fit.bootstrap(5, 1).cohort.values @ trends(3), 0, atol=1e-6)
    # At such a maximum, only a cohort polynomial is left of the score.
    residuals = deaths - fit.rates.values * exposures
    by_cohort = np.bincount((BORN - COHORTS[0]).ravel(), residuals.ravel())
    rest = [sm.OLS(by_cohort, trends(3)).fit().resid, residuals.sum(1)]
    rest += [fit.loadings.values[0] @ residuals, residuals @ fit.period.values[0]]
    np.testing.assert_allclose(np.concatenate(rest), 0, atol=0.01)


@pytest.mark.parametrize("seed", [1, 8, 58, 83])
def test_renshaw_haberman_escapes_where_its_first_start_leads_astray(seed):
    deaths, exposures = noisy(UNCONSTRAINED, seed=seed)
    fit = ml.fit(table(deaths, exposures), UNCONSTRAINED)
    truth = fit.layout.pack(Effects(**plant(UNCONSTRAINED, 1, seed)[0]))
    from_truth = maximise(fit.layout, deaths[None], exposures[None], truth[None])
    assert fit.converged
    np.testing.assert_allclose(fit.rates * exposures, from_truth.expected[0], rtol=1e-5)


@pytest.mark.parametrize("name", LINEAR)
def test_estimates_errors_and_statistics_match_statsmodels(name):
    deaths, exposures = noisy(UNCONSTRAINED)  # which none of these models fits
    deaths[3, 5] = np.nan
    deaths[8, 2] = 0
    fit, (theirs, basis) = ml.fit(table(deaths, exposures), name), glm(name, deaths, exposures)
    errors = np.concatenate([part.values.ravel() for part in fit.standard_errors.values()])
    np.testing.assert_allclose(fit.theta, basis @ theirs.params, atol=1e-6)
    np.testing.assert_allclose(errors, np.diag(basis @ theirs.cov_params() @ basis.T) ** 0.5, 1e-4)
    assert fit.n_params == np.linalg.matrix_rank(design(name)[0]) == len(theirs.params)
    assert fit.n_obs == theirs.nobs == BORN.size - 1
    assert (fit.deviance, fit.loglik, fit.aic, fit.bic) == pytest.approx(
        (theirs.deviance, theirs.llf, theirs.aic, theirs.bic_llf), rel=1e-9
    )
    assert fit.dispersion == pytest.approx(theirs.pearson_chi2 / theirs.df_resid, rel=1e-6)
    assert np.isnan(fit.residuals[3, 5]) and np.isfinite(fit.rates[3, 5])
    residuals = fit.residuals.values[np.isfinite(deaths)]
    np.testing.assert_allclose(residuals, theirs.resid_deviance, atol=1e-4)


def test_lee_carter_cannot_be_improved_by_a_regression_on_either_factor():
    deaths, exposures = noisy("plat")
    fit = ml.fit(table(deaths, exposures), "lee-carter")
    age, year = (np.eye(BORN.shape[i])[at.ravel()] for i, at in enumerate(np.indices(BORN.shape)))
    beta, kappa = fit.loadings.values[0], fit.period.values[0]
    for product in (year[:, 1:] * (age @ beta)[:, None], age * (year @ kappa)[:, None]):
        columns, family = np.hstack([age, product]), sm.families.Poisson()
        best = sm.GLM(deaths.ravel(), columns, family, exposure=exposures.ravel()).fit()
        assert fit.deviance == pytest.approx(best.deviance, rel=1e-9)
    assert fit.loglik == pytest.approx(poisson.logpmf(deaths, fit.rates * exposures).sum())
    assert fit.n_params == 2 * len(AGES) + len(YEARS) - 2


def test_weights_match_statsmodels_and_may_be_labelled():
    deaths, exposures = noisy("plat")
    by_age = xr.DataArray(np.linspace(0.2, 3, len(AGES)), {"age": AGES})
    weights = np.repeat(by_age.values[:, None], len(YEARS), 1)
    data = table(deaths, exposures)
    np.testing.assert_array_equal(
        ml.fit(data, "plat", by_age[::-1]).theta, ml.fit(data, "plat", weights).theta
    )
    weights[4, 4] = 0
    fit, (theirs, basis) = ml.fit(data, "plat", weights), glm("plat", deaths, exposures, weights)
    np.testing.assert_allclose(fit.theta, basis @ theirs.params, atol=1e-6)
    assert (fit.deviance, fit.loglik) == pytest.approx((theirs.deviance, theirs.llf))
    assert fit.n_obs == BORN.size - 1


@pytest.mark.parametrize("name", ["lee-carter", "renshaw-haberman", "m7", "cbdx3"])
def test_a_batch_gives_each_series_its_own_fit(name):
    pairs = [[noisy(name, seed=2 * cause + sex) for sex in (0, 1)] for cause in range(3)]
    exposures = np.array([pair[1] for pair in pairs[0]])
    deaths = np.array([[d / e for d, e in row] for row in pairs]) * exposures
    coords = {"sex": ["female", "male"], "age": AGES, "year": YEARS}
    data = ml.Mortality(
        xr.DataArray(deaths, {"cause": list("abc"), **coords}), xr.DataArray(exposures, coords)
    )
    batch = ml.fit(data, name)
    assert batch.deviance.dims == ("cause", "sex")
    for labels in ({"cause": "a", "sex": "male"}, {"cause": "c", "sex": "female"}):
        alone = ml.fit(data.select(**labels), name)
        xr.testing.assert_allclose(batch.period.sel(labels), alone.period, atol=1e-5)
        assert batch.bic.sel(labels) == pytest.approx(alone.bic)


def test_a_range_of_cohorts_is_fitted_and_constrained_on_its_own():
    deaths, exposures = noisy("apc")
    first, last = COHORTS[3], COHORTS[-5]
    inside = (first <= BORN) & (last >= BORN)
    fit = ml.fit(table(deaths, exposures).select(cohorts=(first, last)), "apc")
    columns = design("apc")[0][inside.ravel()]
    assert fit.cohort.cohort.values.tolist() == list(range(first, last + 1))
    assert (fit.n_obs, fit.n_params) == (inside.sum(), np.linalg.matrix_rank(columns))
    np.testing.assert_array_equal(np.isfinite(fit.rates), inside)
    np.testing.assert_allclose(np.polyfit(fit.cohort.cohort, fit.cohort, 1), 0, atol=1e-9)
    score = columns.T @ (deaths - fit.rates.values * exposures)[inside]
    np.testing.assert_allclose(score, 0, atol=1e-3)


def test_a_users_model_with_the_same_span_has_the_same_rates():
    data = table(*noisy("plat"))
    mine = ml.Model("mine", [lambda x: x - 50, lambda x: 90 - x], cohort=True, cohort_constraints=3)
    ours, theirs = ml.fit(data, mine), ml.fit(data, "plat")
    xr.testing.assert_allclose(ours.rates, theirs.rates)
    xr.testing.assert_allclose(ours.cohort, theirs.cohort, atol=1e-6)
    assert ours.n_params == theirs.n_params


def test_the_summary_gives_the_dispersion_and_qualifies_a_split_bic():
    data = ml.load("usa", sample=True).select(sex="male", ages=(50, 79), years=(2000, 2010))
    fit = ml.fit(data, "apc")
    assert f"dispersion      {fit.dispersion:.2f}" in repr(fit) and "simulated" in repr(fit)
    assert "indicative" not in repr(fit)
    assert "indicative" in repr(ml.fit(ml.ungroup(data.group_ages(range(50, 80, 5))), "apc"))
