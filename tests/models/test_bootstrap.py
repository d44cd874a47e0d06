"""The bootstrap against full refits, standard errors and the Poisson distribution."""

import tracemalloc
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import mortlib as ml
from mortlib.engine import newton
from mortlib.engine.poisson import draw_poisson, poisson_quantile

AGES, YEARS = np.arange(60, 75), np.arange(2000, 2016)
BORN = YEARS - AGES[:, None]


def table(deaths, exposures):
    coords = {"age": AGES, "year": YEARS}
    return ml.Mortality(xr.DataArray(deaths, coords), xr.DataArray(exposures, coords))


def simulated(people=50_000.0, dispersion=1, seed=0):
    exposures = np.full(BORN.shape, people)
    rates = np.exp(-4 + 0.1 * (AGES[:, None] - 67) + 0.2 * np.cos(YEARS) + 0.1 * np.sin(BORN))
    deaths = np.random.default_rng(seed).poisson(rates * exposures / dispersion) * dispersion
    return table(deaths, exposures)


@pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning")
@pytest.mark.parametrize("method", ["poisson", "residual"])
@pytest.mark.parametrize(
    ("name", "people"),
    [("plat", 5e4), ("cbdx3", 5e4), ("lee-carter", 5e4), ("m7", 500.0), ("apc", 100.0)],
)
@pytest.mark.slow
def test_each_replicate_is_the_full_fit_to_its_own_deaths(name, people, method):
    fit = ml.fit(simulated(people), name)
    draws = fit.bootstrap(12, seed=5, method=method)
    stream = np.random.default_rng(np.random.SeedSequence(5).spawn(1)[0])
    errors = fit.standard_errors["period_effect"]
    for number, deaths in enumerate(fit.refit(method).resample(stream, 12)):
        full = ml.fit(table(deaths[0], fit.data.exposures.values), name)
        assert abs((draws.period[number] - full.period) / errors).max() < 0.01
        np.testing.assert_array_equal(np.isnan(draws.theta[number]), np.isnan(full.theta))
        np.testing.assert_allclose(draws.rates[number], full.rates, rtol=0.01, atol=1e-7)


@pytest.mark.parametrize("method", ["poisson", "residual"])
@pytest.mark.parametrize("split", [False, True])
def test_a_seed_gives_the_same_draws_for_any_number_of_workers(method, split):
    data = ml.load("usa", sample=True).select(ages=(50, 69), years=(2000, 2010))
    fit = ml.fit(ml.ungroup(data.group_ages(range(50, 70, 5))) if split else data, "plat")
    alone = fit.bootstrap(230, seed=1, method=method)
    assert alone.cohort.dims == ("draw", "sex", "cohort") and len(alone) == 230
    assert len(np.unique(alone.cohort[:, 0, 0])) == 230
    for workers in (2, 5):
        together = fit.bootstrap(230, seed=1, method=method, workers=workers)
        np.testing.assert_array_equal(together.theta, alone.theta)
    assert not np.array_equal(fit.bootstrap(230, seed=2, method=method).theta, alone.theta)
    assert ("observed age groups" in repr(alone)) == split


@pytest.mark.parametrize("name", ["plat", "lee-carter"])
def test_the_spread_of_poisson_replicates_is_the_standard_error(name):
    fit = ml.fit(simulated(5e5), name)
    ratio = fit.bootstrap(500, seed=1).period.std("draw") / fit.standard_errors["period_effect"]
    assert ratio.median() == pytest.approx(1, abs=0.08)


def test_residual_replicates_allow_for_planted_overdispersion():
    fit = ml.fit(simulated(dispersion=9), "apc")
    spread = [
        fit.bootstrap(500, 1, method).cohort.std("draw") for method in ("residual", "poisson")
    ]
    assert (spread[0] / spread[1]).median() == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(("method", "dispersion"), [("poisson", 1), ("residual", 4)])
@pytest.mark.slow
def test_90_percent_intervals_cover_planted_effects(method, dispersion):
    people = 5e4
    truth = ml.fit(simulated(1e14), "plat").cohort.values
    covered = []
    for seed in range(100):
        draws = ml.fit(simulated(people, dispersion, seed), "plat").bootstrap(300, seed, method)
        low, high = np.quantile(draws.effects.cohort, [0.05, 0.95], axis=0)
        covered.append((low <= truth) & (truth <= high))
    assert 0.87 <= np.mean(covered) <= 0.93


def test_left_out_cells_stay_out():
    data = simulated()
    weights = np.ones(BORN.shape)
    weights[4, 4] = 0
    wild = table(data.deaths.values + 1e6 * (weights == 0), data.exposures.values)
    for method in ("poisson", "residual"):
        draws = [ml.fit(each, "apc", weights).bootstrap(20, 1, method) for each in (data, wild)]
        np.testing.assert_array_equal(draws[0].theta, draws[1].theta)


def test_working_memory_does_not_grow_with_the_replicates():
    fit, spare = ml.fit(simulated(), "plat"), []
    for n in (200, 4000):
        tracemalloc.start()
        draws = fit.bootstrap(n, seed=1)
        spare.append(tracemalloc.get_traced_memory()[1] - draws.theta.nbytes)
        tracemalloc.stop()
    assert spare[1] < 1.5 * spare[0]


def test_a_replicate_that_empties_a_cohort_is_counted_and_named():
    data = simulated()
    deaths = data.deaths.values.copy()
    deaths[0, -1] = 1
    with pytest.warns(ml.EstimateWarning, match="of 300 replicates .* cohort 1955") as caught:
        draws = ml.fit(table(deaths, data.exposures.values), "apc").bootstrap(300, seed=1)
    lost = int(draws.cohort.sel(cohort=1955).isnull().sum())
    assert str(caught[0].message).startswith(f"{lost} of")
    assert lost / 300 == pytest.approx(np.exp(-1), abs=0.08)
    assert draws.cohort.drop_sel(cohort=1955).notnull().all() and draws.rates.notnull().all()


def test_an_effect_that_the_fit_lacks_is_not_reported_again():
    data = simulated()
    with pytest.warns(ml.EstimateWarning):
        fit = ml.fit(table(data.deaths.values * (BORN != 1955), data.exposures.values), "plat")
    for method in ("poisson", "residual"):
        with warnings.catch_warnings(action="error"):
            draws = fit.bootstrap(50, 1, method)
        assert (draws.cohort.isnull() == fit.cohort.isnull()).all()
        assert (draws.rates[:, 0, -1] == 0).all()


def test_replicates_that_do_not_converge_are_counted(monkeypatch):
    fit = ml.fit(simulated(), "lee-carter")
    monkeypatch.setattr("mortlib.models.refit.MAX_FIXED_STEPS", 0)
    monkeypatch.setattr(newton, "MAX_STEPS", 1)
    with pytest.warns(ml.ConvergenceWarning, match="10 of 10 replicates did not converge"):
        fit.bootstrap(10, seed=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "n must be a whole number"),
        ({"n": 10.5}, "n must be a whole number"),
        ({"workers": 0}, "workers must be a whole number"),
        ({"seed": -1}, "seed must be a whole number"),
        ({"method": "wild"}, "one of poisson, residual"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.fit(simulated(), "apc").bootstrap(**options)


def test_fast_poisson_quantiles_are_exact():
    rng = np.random.default_rng(1)
    means = np.array([100, 100.5, 137.2, 480, 3_000.7, 65_000])
    normal = np.concatenate([rng.standard_normal((8000, 6)), rng.uniform(-6, 6, (2000, 6))])
    exact = stats.poisson.ppf(stats.norm.cdf(normal), means)
    np.testing.assert_array_equal(poisson_quantile(normal, means), exact)


@pytest.mark.parametrize("means", [[0, 0.3, 500], [0, 150, 9000], [120, 4000, 1e6]])
def test_poisson_draws_have_the_right_moments_for_any_mix_of_means(means):
    means = np.array(means, float)
    counts = draw_poisson(np.random.default_rng(1), means, 40_000)
    assert (counts % 1 == 0).all()
    assert (np.abs(counts.mean(0) - means) <= 4 * np.sqrt(means / 40_000)).all()
    np.testing.assert_allclose(counts.var(0), means, rtol=0.05)
