"""Shock years: set aside, measured, and faded."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from tests.contract.own_drift import OwnDrift
from tests.forecast.test_simulate import AGES, YEARS, from_rates, noisy, trend

pytestmark = pytest.mark.filterwarnings("error")
SIZE = 0.3 - 0.01 * (AGES[:, None] - 70)


def struck(logs, years, **options):
    return from_rates(np.exp(logs + SIZE * np.isin(YEARS, years)), **options)


@pytest.mark.parametrize("years", [[2015, 2016], [2018, 2019], [1990]])
@pytest.mark.parametrize("model", ["lee-carter", "apc", "m7", "own-trend", OwnDrift])
@pytest.mark.slow
def test_a_planted_shock_leaves_the_trend_and_is_recovered(model, years):
    fit = ml.fit(struck(trend(YEARS), years), model, shocks=years)
    for jump_off in ("fitted", "observed"):
        future = fit.forecast(10, uncertainty="none", jump_off=jump_off)
        expected = np.exp(trend(np.arange(2020, 2030)))
        np.testing.assert_allclose(future.rates[0, 0], expected, rtol=1e-5)
    excess = fit.excess(n=10)
    ratio = np.log(excess["observed"] / excess["expected"])
    np.testing.assert_allclose(ratio, np.broadcast_to(SIZE, ratio.shape), atol=1e-3)


def test_the_deaths_of_shock_years_change_no_path_but_stay_in_the_history():
    data = noisy()
    worse = ml.Mortality(data.deaths * (1 + data.deaths.year.isin([2016, 2017])), data.exposures)
    one, other = (
        ml.fit(each, "plat", shocks=range(2016, 2018)).forecast(5, 20, 1) for each in (data, worse)
    )
    xr.testing.assert_identical(one.rates, other.rates)
    xr.testing.assert_allclose(other.history, worse.rates)


@pytest.mark.parametrize("years", [[2015, 2016, 2017], [2018, 2019]])
@pytest.mark.slow
def test_the_excess_is_unbiased_and_its_intervals_cover_it(years):
    rng, covered, errors = np.random.default_rng(1), [], []
    for _ in range(60):
        logs = trend(YEARS) + rng.normal(0, 0.015, len(YEARS)).cumsum()
        calm = from_rates(np.exp(logs), rng=rng).select(sex="female")
        extra = calm.deaths * SIZE * calm.deaths.year.isin(years)
        fit = ml.fit(ml.Mortality(calm.deaths + extra, calm.exposures), "apc", shocks=years)
        for total, truth in [((), extra.sel(year=years)), (["age", "year"], extra.sum())]:
            found = fit.excess(total, level=0.9, n=200)
            covered.append(((found["lower"] < truth) & (truth < found["upper"])).mean().item())
        errors.append((found["excess"] / truth).item())
    assert 0.84 < np.mean(covered[::2]) < 0.96 and 0.78 < np.mean(covered[1::2]) <= 0.99
    assert np.mean(errors) == pytest.approx(1, abs=0.04)


def test_an_excess_can_fade():
    fit = ml.fit(struck(trend(YEARS), [2019]), "apc", shocks=[2019])
    plain, fading = (fit.forecast(6, uncertainty="none", fade=fade) for fade in (None, 2))
    left = np.log(fading.rates / plain.rates).sel(age=79, sex="male")[0]
    np.testing.assert_allclose(left, SIZE[9] * 0.5 ** (np.arange(1, 7) / 2), rtol=0.05)
    assert "halves every 2 years" in repr(fading) and "2019, set aside" in repr(fading)


def test_shocks_survive_draws_and_files(tmp_path):
    fit = ml.fit(noisy(), "apc", shocks=[2019, 2020])
    ml.save(fit.bootstrap(3, 1), tmp_path / "draws.nc")
    draws = ml.restore(tmp_path / "draws.nc")
    assert draws.shocks == (2019,) and "shock years" in repr(fit)
    xr.testing.assert_allclose(draws.excess(n=20), fit.excess(n=20))


def test_each_population_has_the_shocks_that_it_covers():
    data = struck(trend(YEARS), [2018, 2019])
    panel = ml.stack({str(last): data.select(years=(1990, last)) for last in (2015, 2018, 2019)})
    fit = ml.fit(panel, "lee-carter", shocks=[2018, 2019])
    assert fit.excess(["age", "sex"], n=10)["excess"].count("year").values.tolist() == [0, 1, 2]
    plain, fading = (fit.forecast(1, uncertainty="none", fade=fade).rates for fade in (None, 1))
    left = np.log(fading / plain).sel(age=79, sex="male").squeeze()
    np.testing.assert_allclose(left, SIZE[9] * [0, 0.25, 0.5], rtol=0.05)


@pytest.mark.parametrize(
    ("shocks", "message"),
    [([202], "none of that"), (YEARS, "all of that"), ("2019", "list of years"), ([0.5], "list")],
)
def test_bad_shocks_are_refused(shocks, message):
    with pytest.raises(ml.DataError, match=message):
        ml.fit(noisy(), "cbd", shocks=shocks)


def test_a_fit_without_shocks_has_no_excess():
    fit = ml.fit(noisy(), "cbd")
    for verb in (fit.excess, lambda: fit.forecast(2, 2, fade=1)):
        with pytest.raises(ml.DataError, match="no shock years"):
            verb()
