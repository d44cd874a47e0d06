import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from benchmarks.planted import plant
from mortlib.data.causes import cause_groups


def gompertz_rate(age, year):
    return np.exp(-9.5 + 0.085 * age - 0.02 * (year - 2000))


def gompertz(ages=(50, 75), years=(1989, 2015), share=1.0, seed=0):
    age, year = (np.arange(first, last + 1) for first, last in (ages, years))
    exposures = xr.DataArray(np.full((len(age), len(year)), 1e6), {"age": age, "year": year})
    means = exposures * share * gompertz_rate(exposures.age, exposures.year)
    return ml.Mortality(means.copy(data=np.random.default_rng(seed).poisson(means)), exposures)


def small(**options):
    return gompertz((60, 69), (2000, 2011), **options)


def with_deaths(data, deaths):
    return ml.Mortality(deaths, data.exposures)


@pytest.fixture(scope="module")
def planted():
    data, truth = plant(ml.fit(gompertz(), "plat"), seed=1, share=0.02)
    fit = ml.fit(data, "plat")
    return fit, fit.posterior(seed=1), truth


@pytest.mark.slow
def test_every_draw_meets_the_constraints(planted):
    _, bayes, _ = planted
    powers = np.vander(bayes.cohort.cohort.values - 1940, 3)
    assert bayes.cohort.dims == ("draw", "cohort")
    assert np.abs(bayes.cohort.values @ powers).max() < 1e-8
    assert np.abs(bayes.period.sum("year")).max() < 1e-10


def test_diagnostics_are_reported_and_pass(planted):
    _, bayes, _ = planted
    assert bayes.converged and bayes.chains == 4 and "converged: yes" in repr(bayes)
    for name in ("age_effect", "period_effect", "cohort_effect"):
        assert bayes.rhat[name].max() < 1.01 and bayes.ess[name].min() >= 400
    assert bayes.ess["time_series"].dims == ("parameter",)
    rho, tau = (bayes.time_series.sel(parameter=name) for name in ("rho", "tau"))
    assert ((tau > 0) & (tau <= rho) & (rho < 1)).all()


def test_smoothing_is_nearer_the_truth_than_maximum_likelihood(planted):
    fit, bayes, truth = planted
    assert (bayes.cohort.mean("draw") - truth.cohort).std() < (fit.cohort - truth.cohort).std()
    expected = (bayes.rates * fit.data.exposures).sum(["age", "year"])
    assert expected.mean() == pytest.approx(float(fit.data.deaths.sum()), rel=1e-3)


@pytest.mark.filterwarnings("ignore::mortlib.errors.ConvergenceWarning")
@pytest.mark.slow
def test_intervals_cover_planted_effects_nine_times_in_ten():
    template, covered = ml.fit(small(), "plat"), []
    for seed in range(50):
        data, truth = plant(template, seed, share=0.02)
        bayes = ml.fit(data, "plat").posterior(draws=150, chains=2, seed=seed)
        low, high = np.quantile(bayes.theta, [0.05, 0.95], axis=0)
        covered.append((low < truth.theta) & (truth.theta < high))
    for part in (template.layout.age, template.layout.period, template.layout.cohort):
        assert 0.85 < np.array(covered)[:, part].mean() < 0.95


@pytest.mark.filterwarnings("ignore::mortlib.errors.ConvergenceWarning")
@pytest.mark.parametrize("sigma", [0.001, 0.3])
@pytest.mark.parametrize("seed", range(6))
def test_another_processors_rounding_leaves_the_draws_alone(sigma, seed):
    priors = {"cohort_scale": sigma, "cohort_shape": 1000}  # a narrow ridge is the hardest search
    data = small(share=0.02, seed=seed)
    rounded = ml.Mortality(data.deaths, data.exposures * (1 + 1e-14))
    ours, theirs = (
        ml.fit(each, "plat").posterior(draws=50, chains=2, seed=1, priors=priors).theta
        for each in (data, rounded)
    )
    assert np.abs(ours - theirs).max() < 1e-6


def test_seed_decides_the_draws_and_short_chains_warn():
    fit = ml.fit(small(), "plat")
    with pytest.warns(ml.ConvergenceWarning, match="Ask for more draws"):
        first, again, other = (fit.posterior(draws=30, seed=seed) for seed in (1, 1, 2))
    assert not first.converged
    assert np.array_equal(first.theta, again.theta) and not np.allclose(first.theta, other.theta)


@pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning")
@pytest.mark.parametrize("share", [5e-5, 0.05], ids=["rare cause", "common cause"])
@pytest.mark.slow
def test_corner_cohorts_with_no_deaths(share):
    data = gompertz(share=share)
    born = data.deaths.year - data.deaths.age
    fit = ml.fit(with_deaths(data, data.deaths.where((born > 1914) & (born < 1965), 0)), "plat")
    bayes = fit.posterior(seed=1)
    assert fit.cohort.sel(cohort=[1914, 1965]).isnull().all()
    assert bayes.converged and np.isfinite(bayes.theta).all() and (bayes.rates > 0).all()
    # No deaths where hundreds were due is strong evidence; where one was due, it is none.
    # Rates are compared, as the constraints spread one cohort's fall over all the others.
    ratio = float(bayes.rates.sel(age=50, year=2015).median() / (share * gompertz_rate(50, 2015)))
    assert 0.5 < ratio < 2 if share < 0.01 else ratio < np.exp(-2)


@pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning")
def test_a_cause_with_no_deaths_at_all_has_missing_checks():
    data = small(share=0.01)
    bayes = ml.fit(with_deaths(data, 0 * data.deaths), "plat").posterior(seed=1)
    assert bayes.rhat.to_array().isnull().all() and bayes.ess.to_array().isnull().all()


def test_series_are_sampled_apart_and_empty_ones_are_named():
    data = small(share=0.01)
    causes = [data.deaths, 0 * data.deaths, data.deaths.where(data.deaths.age != 60, 0)]
    deaths = xr.concat(causes, "cause").assign_coords(cause=["full", "none", "late"])
    with pytest.warns(ml.EstimateWarning):
        fit = ml.fit(with_deaths(data, deaths), "plat")
    with pytest.warns(ml.EstimateWarning, match="none at ages 60-69.*late at age 60"):
        bayes = fit.posterior(seed=1)
    assert bayes.cohort.dims == ("draw", "cause", "cohort")
    assert bayes.time_series.dims == ("draw", "cause", "parameter")
    assert bayes.rhat["period_effect"].dims == ("cause", "term", "year")
    assert bayes.cohort.isnull().any(["draw", "cohort"]).values.tolist() == [False, True, False]
    ratio = (bayes.rates.mean("draw") * data.exposures).sum("year") / data.deaths.sum("year")
    assert ratio.values == pytest.approx(deaths.any("year").values.astype(float), abs=0.01)


@pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning")
def test_missing_year_is_bridged_and_unselected_cohorts_are_left_out():
    data = small()
    gappy = with_deaths(data, data.deaths.where(data.deaths.year != 2005))
    bayes = ml.fit(gappy.select(cohorts=(1933, 1949)), "plat").posterior(seed=1)
    assert bayes.cohort.cohort.values.tolist() == list(range(1933, 1950))
    level = bayes.period.sel(term=1)
    assert level.std("draw").sel(year=[2004, 2005, 2006]).idxmax() == 2005
    assert level.sel(year=2004).mean() > level.sel(year=2005).mean() > level.sel(year=2006).mean()


def test_zero_weight_is_the_same_as_missing():
    data = small()
    kept = (data.deaths.age != 63) | (data.deaths.year != 2004)
    weighted = ml.fit(data, "plat", weights=kept).posterior(seed=1)
    missing = ml.fit(with_deaths(data, data.deaths.where(kept)), "plat").posterior(seed=1)
    assert np.array_equal(weighted.theta, missing.theta)


@pytest.mark.parametrize("model", ["apc", "cbdx3", "plat-full"])
def test_other_models_agree_with_their_fit_when_deaths_are_many(model):
    fit = ml.fit(small(share=20), model)
    bayes = fit.posterior(seed=1)
    assert bayes.converged
    assert bayes.rates.mean("draw").values == pytest.approx(fit.rates.values, rel=0.01)


@pytest.mark.slow
def test_a_tight_prior_flattens_the_cohort_effect(planted):
    fit, bayes, _ = planted
    tight = fit.posterior(seed=1, priors={"cohort_scale": 1e-4, "cohort_shape": 100})
    assert tight.time_series.sel(parameter="sigma").median() == pytest.approx(1e-4, rel=0.05)
    assert tight.cohort.diff("cohort", 2).std() < bayes.cohort.diff("cohort", 2).std() / 5


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("lee-carter", {}, "fixed loadings"),
        ("m7", {}, "age and cohort effects"),
        ("plat", {"chains": 1}, "chains as a whole number from 2"),
        ("plat", {"draws": 100.5}, "draws as a whole number"),
        ("plat", {"priors": {"sigma": 1}}, "no 'sigma'. Choose from period_scale"),
        ("plat", {"priors": {"cohort_scale": 0}}, "cohort_scale is 0"),
    ],
)
def test_bad_requests_are_explained(model, options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.fit(small(), model).posterior(**options)


@pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning")
def test_skipped_years_are_refused():
    data = small()
    skipping = ml.Mortality(data.deaths.drop_sel(year=2004), data.exposures.drop_sel(year=2004))
    with pytest.raises(ml.DataError, match="skips 2004"):
        ml.fit(skipping, "plat").posterior()


def test_thirteen_groups_are_unions_of_the_fifty_one():
    thirteen, finer = cause_groups("thirteen"), cause_groups("fifty-one")
    assert len(thirteen) == 13
    for members in finer["members"]:
        assert any(set(members) <= set(group) for group in thirteen["members"])
