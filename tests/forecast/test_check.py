"""The check on every forecast, the closing of its life tables, and reconciling causes."""

from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from benchmarks import sanity
from tests.forecast.test_simulate import AGES, YEARS, from_rates, trend

pytestmark = pytest.mark.filterwarnings("error")
AGE, AHEAD = AGES[:, None], np.arange(31)


def calm(shock=0.0):
    rng = np.random.default_rng(2)
    return from_rates(np.exp(trend(YEARS) + rng.normal(0, 0.01, len(YEARS)) + shock), rng=rng)


@dataclass
class Bent(ml.Fitted):
    """Continues the planted trend, with a planted fault in men's log rates."""

    data: ml.Mortality
    fault: np.ndarray

    def continuation(self, future):
        logs = np.zeros((future.n, 2, 1, 1)) + trend(2019 + AHEAD)
        logs[:, 1] += np.log(1.4) + self.fault
        return ml.Continuation(logs.__getitem__)


FAN = np.linspace(-1, 1, 20)[:, None, None] * AHEAD


@pytest.mark.parametrize(
    ("doubtful", "impossible", "message"),
    [
        (-0.15, -0.4, r"sex male jump by -\d\d% at the origin.*jump_off='smoothed'"),
        (np.where(AGE < 80, -0.9, 0.2), np.where(AGE < 80, -2, 0.3), "70-79 for sex male jump"),
        (-0.0165 * AHEAD, -0.05 * AHEAD, "at 70 for sex male goes from.*Fit the 'ensemble'"),
        (0.023 * AHEAD, 0.05 * AHEAD, "at 70 for sex male goes from"),
        (0.06 * FAN, 0.12 * FAN, "90% interval.*too erratic"),
    ],
)
def test_a_doubtful_fault_warns_and_a_worse_one_is_refused(doubtful, impossible, message):
    with pytest.warns(ml.ForecastWarning, match=f"doubtful.*{message}") as caught:
        Bent(calm(), doubtful).forecast(30, 20, as_fitted=True)
    assert [warning.filename for warning in caught] == [__file__]
    wild = Bent(calm(), impossible)
    with pytest.raises(ml.DataError, match=f"impossible.*{message}.*check=False"):
        wild.forecast(30, 20, as_fitted=True)
    assert wild.forecast(30, 20, check=False).rates.shape == (20, 2, 20, 30)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (0.08 * AHEAD, "grow 6.6-fold by 2049"),
        (0.3 * AHEAD, "median death rate at age 89 for sex male"),
        (np.where(AGE < 75, -2.5, 0), "misses the last rate at age 7. for sex male"),
        (-1000.0 * (np.arange(20) < 3)[:, None, None] * (AHEAD > 0), "90% interval"),
    ],
)
def test_no_start_mends_a_forecast_that_has_run_away_or_misses_its_ages(fault, message):
    with pytest.raises(ml.DataError, match=message):
        Bent(calm(), fault).forecast(30, 20)


def test_a_jump_among_few_deaths_shows_against_several_years():
    data = calm().select(years=(2000, 2019))
    young = data.deaths["age"] < 80
    share = xr.where(young, 1 / data.deaths.sel(year=2019).where(young).sum("age"), 1)
    share = share.reset_coords(drop=True)  # one death a year under 80
    few = ml.Mortality(data.deaths * share, data.exposures * share)
    with pytest.warns(ml.ForecastWarning, match=r"ages 70-79 for sex male jump by \+[78]\d\d%"):
        Bent(few, np.log(10) * (AGE < 80)).forecast(30, 20, as_fitted=True)
    Bent(few, np.log(2) * (AGE < 80)).forecast(30, 20, as_fitted=True)


def test_a_stated_trend_is_not_refused():
    with pytest.warns(ml.ForecastWarning, match="doubtful"):
        ml.fit(calm(), "cbd").forecast(30, 20, 1, draws=5, long_term=-0.03, converge=1)


@pytest.mark.parametrize("horizon", [1, 80])
@pytest.mark.parametrize("model", ["lee-carter", "apc", "cbd", "no-change"])
def test_a_sound_forecast_is_silent(model, horizon):
    future = ml.fit(calm(), model).forecast(horizon, 50, 1, draws=5)
    assert future.rates.sizes["year"] == horizon


def test_an_outlying_year_is_named_unless_it_was_left_out():
    data = calm(0.15 * np.isin(YEARS, [2007, 2008]))
    with pytest.warns(ml.ForecastWarning, match=r"shocks=\[2007, 2008\]"):
        ml.fit(data, "own-trend").forecast(5, 20, 1)
    ml.fit(data, "cbd", shocks=[2007, 2008]).forecast(5, 20, 1)
    ml.fit(data, "cbd").forecast(5, 20, 1, window=10)
    with pytest.warns(ml.EstimateWarning):
        weighted = ml.fit(data, "cbd", weights=~data.deaths.year.isin([2007, 2008]))
    weighted.forecast(5, 20, 1)
    ml.backtest(data, "cbd", [2008], 5, n=20, seed=1)


@pytest.mark.parametrize("close", [None, "gompertz"])
def test_no_path_lives_for_centuries_however_its_last_rates_slope(close):
    rng = np.random.default_rng(3)
    logs = rng.uniform(-9, 0, (500, 1)) + rng.normal(0, 0.1, (500, 1)) * (AGES - 89)
    rates = xr.DataArray(np.exp(logs).clip(max=0.9), {"draw": range(500), "age": AGES})
    assert ml.life_expectancy(rates, 70, close=close).max() < 40 + 1 / 0.3


@pytest.fixture(scope="module")
def causes():
    data = ml.load("usa-causes", sample=True).select(ages=(50, 84))
    return ml.group_causes(data, "level-1")


def forecast(data, horizon=10, n=20):
    return ml.fit(data, "own-trend").forecast(horizon, n, 1)


def test_reconciled_causes_add_up_on_every_path_and_keep_their_shares(causes):
    parts, total = forecast(causes), forecast(causes.total("cause").select(sex=["male", "female"]))
    rates = parts.reconcile(total).rates
    assert rates.dims == parts.rates.dims
    np.testing.assert_allclose(rates.sum("cause") / total.rates, 1)
    np.testing.assert_allclose(rates / rates.sum("cause"), parts.rates / parts.rates.sum("cause"))


def test_forecasts_that_do_not_match_are_not_reconciled(causes):
    parts, whole = forecast(causes), causes.total("cause")
    some = causes.select(cause=causes.deaths["cause"].values[:2].tolist())
    for one, other, message in [
        (parts, parts, "all-cause forecast"),
        (parts, forecast(whole, n=5), "draw values"),
        (parts, forecast(whole, horizon=5), "year values"),
        (forecast(some), forecast(whole), "of the total"),
    ]:
        with pytest.raises(ml.DataError, match=message):
            one.reconcile(other)


@pytest.mark.real_data
@pytest.mark.slow
def test_real_forecasts_are_refused_if_absurd_and_silent_if_sensible():
    models = ["lee-carter", "m6", "m7", "renshaw-haberman", "renshaw-haberman-unconstrained"]
    for trial in sanity.trials(["france"], models, [(60, 89)]):
        wild = trial["sex"] == "female" and trial["model"] == models[-1]
        assert trial["verdict"] in (["refused"] if wild else ["sensible", "doubtful"]), trial
        assert trial["verdict"] != "sensible" or not trial["warning"], trial


@pytest.mark.real_data
def test_icelandic_mens_lives_stay_human_on_every_path():
    men = ml.load("iceland", sample=False).select(sex="male", ages=(60, 89), years=(2005, 2019))
    with pytest.raises(ml.DataError, match="90% interval"):
        ml.fit(men, "cbd").forecast(50, 500, 1, draws=20)
    future = ml.fit(men, "cbd").forecast(50, 500, 1, draws=20, check=False)
    assert ml.life_expectancy(future, 65).max() < 48


@pytest.mark.real_data
def test_covid_set_aside_leaves_the_us_fan_as_it_was():
    men = ml.load("usa", sample=False).select(sex="male", ages=(55, 89))

    def width(last, **options):
        fit = ml.fit(men.select(years=(1980, last)), "apc", **options)
        lived = ml.life_expectancy(
            fit.forecast(20, seed=1, draws=20, check=False).rates[..., -1], 65
        )
        return np.ptp(np.quantile(lived, [0.05, 0.95]))

    assert 0.7 < width(2023) / width(2019) < 1.35
    assert width(2023, shocks=[]) / width(2019) > 2
