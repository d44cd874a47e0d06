import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.papers.cairns import bootstrap as common_cohort_bootstrap
from mortlib.papers.cairns.bootstrap import Refitter
from mortlib.papers.cairns.planted import plant


@pytest.fixture(scope="module")
def truth():
    return plant(causes=5, n=2, people=5e6, seed=1)


@pytest.fixture(scope="module")
def joint(truth):
    return ml.common_cohorts(truth.data, 2, truth.anchors)


@pytest.mark.parametrize("fixed_steps", [25, 1])
def test_a_replicate_is_the_fit_to_its_own_deaths(truth, joint, fixed_steps, monkeypatch):
    monkeypatch.setattr(common_cohort_bootstrap, "MAX_FIXED_STEPS", fixed_steps)
    deaths, exposures = joint.problem.series(0)
    drawn = np.random.default_rng(1).poisson(deaths[..., None], (*deaths.shape, 3)).astype(float)
    found, settled = Refitter(joint.problem.grid, exposures, joint.solutions[0])(drawn)
    assert settled.all()
    for row in range(3):
        counts = truth.data.deaths.copy(data=drawn[..., row]).where(truth.rates.notnull())
        fresh = ml.common_cohorts(ml.Mortality(counts, truth.data.exposures), 2)
        cohort = found.cohort[..., row] @ joint.problem.cohort_basis.T
        np.testing.assert_allclose(cohort, fresh.cohort, atol=2e-4)


@pytest.mark.parametrize("method", ["poisson", "residual"])
@pytest.mark.slow
def test_the_spread_matches_repeated_sampling(truth, joint, method):
    rng, mean = np.random.default_rng(2), truth.rates * truth.data.exposures
    repeats = []
    for _ in range(60):
        counts = mean.copy(data=rng.poisson(mean.fillna(0))).where(mean.notnull())
        repeats.append(
            ml.common_cohorts(ml.Mortality(counts, truth.data.exposures), 2, truth.anchors)
        )
    draws = joint.bootstrap(200, seed=1, method=method)
    for name in ("common", "cause_loadings"):
        sampled = np.std([getattr(fit, name).values for fit in repeats], axis=0, ddof=1)
        ratio = getattr(draws, name).std("draw").mean() / sampled.mean()
        assert float(ratio) == pytest.approx(1, abs=0.15)


def test_draws_are_repeatable_and_identified(joint):
    draws = joint.identify(2).bootstrap(5, seed=3)
    xr.testing.assert_equal(draws.common, joint.identify(2).bootstrap(5, seed=3).common)
    assert draws.rates.dims == ("draw", "cause", "age", "year") and "5 bootstrap" in repr(draws)
    chi = draws.common.values
    np.testing.assert_allclose(chi @ chi.mT, np.tile(np.eye(2), (5, 1, 1)), atol=1e-10)
    first = draws.identify(1)
    np.testing.assert_allclose(first.common, first.cohort.sel(cause=joint.anchors), atol=1e-10)


def test_each_population_keeps_its_own_draws():
    causes = ml.load("usa-causes", sample=True).select(years=(2000, 2015))
    split = ml.ungroup(ml.group_causes(causes, "level-1")).select(
        ages=(55, 79), cohorts=(1925, 1956)
    )
    fit = ml.common_cohorts(split, 1)
    draws = fit.bootstrap(40, seed=1)
    for name in ("age", "common"):
        values = getattr(draws, name)
        assert (abs(values.mean("draw") - getattr(fit, name)) < values.std("draw")).all()


def test_bad_requests_are_refused(joint):
    with pytest.raises(ml.DataError, match="whole number"):
        joint.bootstrap(0)
    with pytest.raises(ml.DataError, match="one of poisson, residual"):
        joint.bootstrap(10, method="jackknife")
