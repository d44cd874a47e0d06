import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

import mortlib as ml
from mortlib.papers.cairns import newton
from mortlib.papers.cairns.plain import PlainAlgorithm
from mortlib.papers.cairns.planted import plant
from mortlib.papers.cairns.selection import study_cells
from mortlib.papers.cairns.study import compare_models, each_alone

SMALL = {"ages": (60, 71), "years": (2000, 2009), "cohorts": (1931, 1947)}


@pytest.fixture(scope="module")
def truth():
    return plant(causes=8, n=3, people=1e7, seed=1)


@pytest.fixture(scope="module")
def joint(truth):
    return ml.common_cohorts(truth.data, 3, truth.anchors)


def with_deaths(data, deaths):
    return ml.Mortality(deaths, data.exposures)


@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_expected_deaths_give_back_the_planted_values(n):
    truth = plant(causes=7, n=n, seed=n)
    exact = with_deaths(truth.data, truth.rates * truth.data.exposures)
    found = ml.common_cohorts(exact, n, truth.anchors)
    np.testing.assert_allclose(found.common, truth.common, atol=1e-5)
    np.testing.assert_allclose(found.cause_loadings, truth.cause_loadings, atol=1e-4)
    np.testing.assert_allclose(found.rates, truth.rates, rtol=1e-5)


def test_poisson_deaths_give_back_the_planted_values(truth, joint):
    assert joint.converged
    assert abs(joint.common - truth.common).max() < 0.025
    assert abs(joint.cause_loadings - truth.cause_loadings).max() < 0.1
    assert joint.dispersion == pytest.approx(1, abs=0.07)


@pytest.mark.parametrize("n", [0, 1, 2, 3])
def test_bic_picks_the_planted_number(n):
    table = compare_models(plant(causes=10, n=n, seed=10 + n).data, most=5)
    assert table.bic.idxmin() == ("everyone", f"CCE-{n}")
    assert (np.diff(table.loglik) > 0).all()


@pytest.mark.parametrize("option", [1, 2])
@pytest.mark.parametrize("anchors", [None, ["cause 5", "cause 2", "cause 3"]])
def test_every_identification_rebuilds_the_same_rates(joint, option, anchors):
    fit = joint.identify(option, anchors)
    born = fit.rates["year"] - fit.rates["age"]
    cohort = (fit.cause_loadings * fit.common).sum("effect").reindex(cohort=np.unique(born))
    log_rates = fit.age + (fit.loadings * fit.period).sum("term") + cohort.sel(cohort=born)
    np.testing.assert_allclose(np.exp(log_rates), joint.rates, rtol=1e-8)


def test_the_constraints_hold(joint):
    powers = np.vander(np.linspace(-1, 1, joint.common.sizes["cohort"]), 4)
    np.testing.assert_allclose(joint.common.values @ powers, 0, atol=1e-10)
    np.testing.assert_allclose(joint.period.sum("year"), 0, atol=1e-10)
    np.testing.assert_allclose(joint.common, joint.cohort.sel(cause=joint.anchors), atol=1e-12)

    second = joint.identify(2)
    np.testing.assert_allclose(second.common.values @ second.common.values.T, np.eye(3), atol=1e-12)
    block = second.cause_loadings.sel(cause=joint.anchors).values
    assert not np.triu(block, 1).any() and (np.diag(block) > 0).all()
    xr.testing.assert_allclose(second.identify(1).common, joint.common)


def test_the_likelihood_lies_between_no_cohort_effect_and_one_each(truth, joint):
    free = each_alone(truth.data)
    assert ml.common_cohorts(truth.data, 0).loglik < joint.loglik < free.loglik.sum()
    saturated = ml.common_cohorts(truth.data, 8)
    assert saturated.loglik == pytest.approx(float(free.loglik.sum()), abs=1e-4)
    assert saturated.n_params == free.n_params.sum()


@pytest.mark.parametrize("n", [1, 2, 3])
def test_agrees_with_appendix_a(n):
    truth = plant(causes=6, n=n, seed=n)
    fit = ml.common_cohorts(truth.data, n, truth.anchors, option=2)
    plain = PlainAlgorithm(truth.data.deaths.values, truth.data.exposures.values, range(n))
    history = plain.run(tolerance=1e-10)
    assert fit.loglik == pytest.approx(history[-1], abs=1e-5)
    np.testing.assert_allclose(fit.common, plain.chi, atol=1e-4)
    np.testing.assert_allclose(fit.cause_loadings, plain.delta, atol=1e-4)
    np.testing.assert_allclose(fit.age, plain.alpha, atol=1e-3)
    np.testing.assert_allclose(fit.period, plain.kappa.mT, atol=1e-3)


def test_given_the_common_effects_each_cause_is_a_glm():
    data = plant(causes=4, n=2, seed=3, **SMALL).data
    fit = ml.common_cohorts(data, 2)
    cells = data.deaths.isel(cause=3).to_series().dropna()
    age, year = (cells.index.get_level_values(dim).values for dim in ("age", "year"))
    ages, years = (np.equal.outer(values, np.unique(values)) for values in (age, year))
    x = (age - age.mean())[:, None]
    common = fit.common.sel(cohort=year - age).values.T
    design = np.hstack([ages, *(years[:, 1:] * x**power for power in range(3)), common])
    glm = sm.GLM(cells.values, design, sm.families.Poisson()).fit()
    np.testing.assert_allclose(fit.cause_loadings.isel(cause=3), glm.params[-2:], atol=1e-4)
    assert float((fit.residuals[3] ** 2).sum()) == pytest.approx(glm.deviance, abs=2e-6)
    assert fit.n_params == 4 * np.linalg.matrix_rank(design) + 2 * (17 - 4) - 2**2


def test_random_starts_agree(truth, joint):
    for seed in range(5):
        other = ml.common_cohorts(truth.data, 3, start="random", seed=seed)
        assert other.loglik == pytest.approx(joint.loglik, abs=1e-5)


def test_conditional_errors_follow_the_years_deaths(truth, joint):
    expected = truth.data.deaths.sum("age") ** -0.5
    np.testing.assert_allclose(joint.period_errors.sel(term=1), expected, rtol=1e-5)


def test_conditional_intervals_cover_the_planted_level():
    truth = plant(causes=30, n=1, seed=2)
    exact = ml.common_cohorts(with_deaths(truth.data, truth.rates * truth.data.exposures), 1)
    fit = ml.common_cohorts(truth.data, 1)
    # With every other parameter at its true value, the level only has to match the year's deaths.
    miss = np.log(truth.data.deaths.sum("age") / (exact.rates * truth.data.exposures).sum("age"))
    covered = abs(miss) < 1.96 * fit.period_errors.sel(term=1)
    assert float(covered.mean()) == pytest.approx(0.95, abs=0.025)


def test_a_cohort_weight_of_zero_leaves_the_cohort_out(truth):
    born = truth.common["cohort"]
    weighted = ml.common_cohorts(truth.data, 2, weights=(born <= 1955).astype(float))
    selected = ml.common_cohorts(truth.data.select(cohorts=(1920, 1955)), 2)
    assert weighted.loglik == pytest.approx(selected.loglik, abs=1e-6)
    assert weighted.n_obs == selected.n_obs

    with pytest.warns(ml.EstimateWarning, match="Cohorts 1940 have no data"):
        gap = ml.common_cohorts(truth.data, 2, weights=(born != 1940).astype(float))
    assert gap.common.isnull().any("effect").to_series().loc[lambda s: s].index.tolist() == [1940]
    with pytest.raises(ml.DataError, match="weights lack cohorts 1920"):
        ml.common_cohorts(truth.data, 2, weights=xr.ones_like(born[1:]))


def test_populations_are_fitted_on_their_own():
    causes = ["lung cancer", "copd", "stroke", "prostate cancer"]
    data = study_cells(ml.load("simulated-education-causes"), (50, 79), causes=causes)
    together = ml.common_cohorts(data, 2, causes[:2])
    one = ml.common_cohorts(data.select(sex="male", education="low"), 2, causes[:2])
    where = {"sex": "male", "education": "low"}
    for name in ("common", "cause_loadings", "rates"):
        np.testing.assert_allclose(
            getattr(together, name).sel(where), getattr(one, name), atol=1e-9
        )
    assert together.bic.sel(where) == pytest.approx(one.bic)
    assert not together.modelled.sel(cause="prostate cancer", sex="female").any()
    assert len(together.plot().axes) == 2
    with pytest.raises(ml.DataError, match="too few deaths to be modelled in every population"):
        together.identify(1, ["prostate cancer"])


def test_a_rare_cause_is_named_and_keeps_its_deaths(truth):
    deaths = truth.data.deaths.copy()
    deaths.loc["cause 8", 50] *= 0
    with pytest.warns(ml.EstimateWarning, match="cause 8"):
        fit = ml.common_cohorts(with_deaths(truth.data, deaths), 2)
    others = ml.common_cohorts(truth.data.select(cause=[f"cause {i}" for i in range(1, 8)]), 2)
    assert fit.loglik == pytest.approx(others.loglik, abs=1e-6)
    fitted = (fit.rates * truth.data.exposures).where(deaths.notnull()).sum("year")
    np.testing.assert_allclose(fitted, deaths.sum("year"), rtol=1e-5)


def test_a_fit_that_stops_early_says_so(truth, monkeypatch):
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(ml.ConvergenceWarning):
        fit = ml.common_cohorts(truth.data, 3)
    assert not fit.converged and "converged       no" in repr(fit)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": -1}, "whole number"),
        ({"n": 1.5}, "whole number"),
        ({"n": 9}, "at least 9 causes"),
        ({"option": 3}, "1 or 2"),
        ({"start": "zero"}, "'search' or 'random'"),
        ({"anchors": ["gout"]}, "no cause 'gout'"),
        ({"anchors": ["cause 1", "cause 1"]}, "once"),
        ({"n": 1, "anchors": ["cause 1", "cause 2"]}, "at most 1 anchors"),
    ],
)
def test_bad_options_are_refused(truth, options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.common_cohorts(truth.data, **options)


def test_unsuitable_data_is_refused(truth):
    data = truth.data
    with pytest.raises(ml.DataError, match="divided by cause"):
        ml.common_cohorts(data.total("cause"))
    with pytest.raises(ml.DataError, match="ungroup"):
        ml.common_cohorts(data.group_ages(range(50, 80, 5)))
    with pytest.raises(ml.DataError, match="no data at ages"):
        ml.common_cohorts(data.select(cohorts=(1920, 1940)))
    twins = data.deaths.copy()
    twins.loc["cause 2"] = twins.loc["cause 1"].values
    with pytest.raises(ml.DataError, match="distinct cohort effects"):
        ml.common_cohorts(with_deaths(data, twins), 2, ["cause 1", "cause 2"])


@pytest.mark.real_data
def test_us_women_have_the_papers_smoking_effect():
    causes = ml.load("usa-causes").select(years=(1989, 2017))
    fit = ml.common_cohorts(study_cells(causes, (40, 84), (1914, 1970), sex="female"))
    smoking = fit.common.sel(effect="lung cancer")
    assert abs(smoking.idxmin() - 1950) <= 2 and abs(smoking.idxmax() - 1960) <= 2
    assert xr.corr(smoking, fit.cohort.sel(cause="copd")) > 0.98
    assert fit.n_obs == 49 * 1232
