import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.data.populations import by_population
from mortlib.papers.cairns.planted import plant
from mortlib.papers.cairns.selection import POOL, describe, featured, pool, study_cells


@pytest.fixture(scope="module")
def sample():
    return ml.load("simulated-education-causes")


def test_the_papers_cells_and_populations(sample):
    data = study_cells(sample, (40, 84), (1914, 1970))
    assert "51 causes" in describe(data) and "1,232 cells" in describe(data)
    parts, totals = by_population(data), by_population(data.deaths.sum(["cause", "age", "year"]))
    assert list(parts)[:2] == ["women, low education", "women, high education"]
    for name, part in parts.items():
        assert part.deaths.sum() == totals.sel(population=name)
    one = study_cells(sample, (40, 84), sex="male", education="high")
    assert list(by_population(one)) == ["men, high education"]


def test_pooling_loses_no_deaths():
    data = plant(seed=1).data
    pooled = pool(data, keep=["cause 8"], share=0.1)
    shares = pooled.deaths.sum(["age", "year"]).to_series() / float(data.deaths.sum())
    assert (shares.drop(["cause 8", POOL]) >= 0.1).all() and shares.sum() == pytest.approx(1)
    again = pool(pooled, keep=[POOL])
    xr.testing.assert_equal(again.total("cause").deaths, data.total("cause").deaths)
    with pytest.raises(ml.DataError, match="no cause 'gout'"):
        pool(data, keep=["gout"])


def test_an_absent_cause_is_replaced_aloud():
    with pytest.warns(ml.DataWarning, match="no gout"):
        assert featured(plant(seed=1).data, ["gout", "cause 1"]) == ["cause 2", "cause 1"]


def test_all_cause_data_is_refused(sample):
    with pytest.raises(ml.DataError, match="not divided by cause"):
        study_cells(sample.total("cause"), (40, 84))


def share_explained(target, estimate):
    return 1 - ((target - estimate) ** 2).sum("cohort") / (target**2).sum("cohort")


def test_all_cause_parts_are_the_effects_weighted_by_deaths():
    truth = plant(causes=6, n=2, people=1e8, seed=4)
    # One weight for each cause is right only if its share is the same at every age and year.
    deaths = truth.data.deaths
    shares = deaths.sum(["age", "year"]) / deaths.sum()
    born = deaths["year"] - deaths["age"]
    effects = (truth.cause_loadings * truth.common).sum("effect").reindex(cohort=np.unique(born))
    rates = shares * np.exp(0.08 * deaths["age"] - 10 + effects.sel(cohort=born, drop=True))
    data = ml.Mortality(rates * truth.data.exposures, truth.data.exposures)
    found = ml.common_cohorts(data, 2, truth.anchors).all_cause_parts()
    first_order = truth.cause_loadings.weighted(shares).mean("cause") * truth.common
    assert (share_explained(found["parts"], first_order) > 0.99).all()


def test_the_all_cause_parts_add_up_to_the_observed_effect():
    truth = plant(causes=6, n=2, people=1e8, seed=4)
    found = ml.common_cohorts(truth.data, 2, truth.anchors).all_cause_parts()
    assert share_explained(found["observed"], found["implied"]) > 0.999
    assert share_explained(found["implied"], found["mix"] + found["parts"].sum("effect")) > 0.999


def test_volatility_of_constant_rates_is_all_chance():
    data = plant(causes=30, n=0, cohorts=(1916, 1964), seed=1).data
    counts = np.random.default_rng(1).poisson(100, data.deaths.shape)
    constant = ml.Mortality(data.deaths.copy(data=counts), data.exposures)
    jitter = ml.common_cohorts(constant, 0).volatility()
    np.testing.assert_allclose(jitter["sampling"], np.sqrt(2 / 3000), rtol=0.02)
    assert float((jitter["total"] / jitter["sampling"]).mean()) == pytest.approx(1, abs=0.1)
