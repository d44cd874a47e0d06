import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.special import expit

import mortlib as ml
from mortlib.data.source import Source
from mortlib.demography import schedule
from mortlib.demography.life_table import closed_rates, survival_probability
from mortlib.forecast.paths import Forecast
from mortlib.io.catalogue import fetch

ABRIDGED = np.r_[0, 1, 5:105:5]


def by_age(values, ages, open_group=True):
    widths = np.r_[np.diff(ages), np.inf if open_group else np.diff(ages)[-1]]
    coords = {"age": ages, "age_width": ("age", widths)}
    return xr.DataArray(np.broadcast_to(values, len(ages)).astype(float), coords, "age")


def kannisto(age):
    return 1 / (1 + np.exp(10.5 - 0.1 * age))


def surface(ages, years, open_group=False):
    level = xr.DataArray(0.98 ** (years - years[0]), {"year": years}, "year")
    return by_age(kannisto(ages + 0.5), ages, open_group) * level


def test_a_table_worked_by_hand():
    table = ml.life_table(by_age([0.1, 0.5], np.array([60, 65])), method="uniform")
    np.testing.assert_allclose(table["q"], [0.4, 1])
    np.testing.assert_allclose(table["l"], [100_000, 60_000])
    np.testing.assert_allclose(table["d"], [40_000, 60_000])
    np.testing.assert_allclose(table["L"], [400_000, 120_000])
    np.testing.assert_allclose(table["T"], [520_000, 120_000])
    np.testing.assert_allclose(table["e"], [5.2, 2])


@pytest.mark.parametrize("method", ["hmd", "uniform"])
@pytest.mark.parametrize("ages", [np.arange(111), ABRIDGED])
def test_a_constant_rate_gives_its_reciprocal(ages, method):
    np.testing.assert_allclose(ml.life_table(by_age(0.03, ages), method=method)["e"], 1 / 0.03)


def test_matches_the_integral_of_survival():
    def survival(age):
        return np.exp(-quad(kannisto, 65, age)[0])

    rates = by_age(kannisto(np.arange(50, 90) + 0.5), np.arange(50, 90), open_group=False)
    assert ml.life_expectancy(rates, 65) == pytest.approx(quad(survival, 65, 140)[0], abs=0.03)
    temporary = ml.life_expectancy(rates, 65, upper_age=85)
    assert temporary == pytest.approx(quad(survival, 65, 85)[0], abs=0.005)
    assert survival_probability(rates, 65, 85) == pytest.approx(survival(85), abs=1e-3)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.just(0) | st.floats(0, 3) | st.floats(0, 1e9), min_size=21, max_size=21),
    st.floats(1e-6, 1e9),
    st.sampled_from([np.arange(22), ABRIDGED]),
    st.sampled_from(["hmd", "uniform"]),
)
def test_probabilities_stay_between_zero_and_one(closed, last, ages, method):
    table = ml.life_table(by_age([*closed, last], ages), method=method)
    assert ((table["q"] >= 0) & (table["q"] <= 1)).all()
    assert (table["l"].diff("age") <= 0).all() and np.isfinite(table["e"]).all()
    assert table["d"].sum() == pytest.approx(100_000)
    np.testing.assert_allclose(table["d"], table["m"] * table["L"], atol=1e-6)


def test_infants_follow_their_own_sex():
    rates = by_age(0.04, np.arange(5)).expand_dims(sex=["female", "male"])
    expected = [0.04667 + 3.88089 * 0.04, 0.02832 + 3.26021 * 0.04]
    np.testing.assert_allclose(ml.life_table(rates)["a"].sel(age=0), expected, atol=1e-4)
    one = ml.life_table(rates.sel(sex="male"))["a"].sel(age=0)
    assert one == pytest.approx(expected[1], abs=1e-4)


@pytest.mark.parametrize(
    "close, curve",
    [("kannisto", kannisto), ("gompertz", lambda x: np.exp(0.09 * x - 10)), ("constant", np.sign)],
)
@pytest.mark.parametrize("width", [1, 5])
def test_each_closing_rule_continues_its_own_curve(close, curve, width):
    ages = np.arange(50, 80, width)
    rates = closed_rates(by_age(curve(ages + width / 2), ages, open_group=False), close=close)
    np.testing.assert_allclose(rates.sel(age=slice(80, None)), curve(np.arange(80, 111) + 0.5))
    assert rates["age_width"][-1] == np.inf


def test_the_starting_age_does_not_change_the_closing():
    rates = surface(np.arange(50, 90), np.arange(2000, 2003))
    table = ml.life_table(rates)
    np.testing.assert_allclose(ml.life_expectancy(rates, 88), table["e"].sel(age=88))
    np.testing.assert_allclose(ml.life_expectancy(rates, [65, 50]), table["e"].sel(age=[65, 50]))


def test_causes_are_summed():
    rates = surface(np.arange(50, 90), np.arange(2000, 2003))
    parts = rates * xr.DataArray([0.3, 0.7], {"cause": ["a", "b"]}, "cause")
    xr.testing.assert_allclose(ml.life_expectancy(parts, 65), ml.life_expectancy(rates, 65))


def test_cohorts_follow_the_diagonal():
    rates = surface(np.arange(60, 90), np.arange(1980, 2020))
    result = ml.life_expectancy(rates, 65, cohort=True)
    assert result["cohort"].values.tolist() == list(range(1915, 1931))
    closed = ml.life_table(rates)["m"]
    diagonal = [closed.sel(age=age, year=min(1920 + age, 2019)).item() for age in range(65, 111)]
    expected = ml.life_expectancy(by_age(diagonal, np.arange(65, 111)), 65)
    assert result.sel(cohort=1920) == pytest.approx(expected.item())


@pytest.mark.parametrize("cohort", [False, True])
def test_a_forecast_in_blocks_equals_each_path_after_its_history(monkeypatch, cohort):
    rates = surface(np.arange(60, 90), np.arange(1990, 2040)).expand_dims(sex=["female", "male"])
    noise = xr.DataArray(np.linspace(0.8, 1.2, 7), {"draw": range(7)}, "draw")
    past, future = rates.sel(year=slice(None, 2009)), rates.sel(year=slice(2010, None))
    forecast = Forecast(future * noise, past, Source("planted"), "planted")
    monkeypatch.setattr(schedule, "BLOCK_CELLS", 4_000)
    result = ml.life_expectancy(forecast, 65, cohort=cohort)
    assert result.dims == ("draw", "sex", "cohort" if cohort else "year")
    path = xr.concat([past, future * 1.2], "year") if cohort else future * 1.2
    np.testing.assert_allclose(result[-1], ml.life_expectancy(path, 65, cohort=cohort))
    table = ml.life_table(forecast, 65, cohort=cohort)
    np.testing.assert_allclose(table["e"].sel(age=65), result)


def test_zero_deaths_and_exposures_at_old_ages_are_smoothed():
    ages = np.arange(60, 111)
    rates = by_age(kannisto(ages + 0.5), ages).expand_dims(year=np.arange(1800, 2000), axis=1)
    exposures = np.floor(3000 * np.exp(-3 * rates.cumsum("age")))
    deaths = rates.copy(data=np.random.default_rng(1).poisson(rates * exposures))
    assert (exposures[-1] == 0).all() and (deaths.sel(age=slice(95, 99)) == 0).any()
    table = ml.life_table(ml.Mortality(deaths, exposures))
    assert np.isfinite(table["e"]).all()

    d, e = (counts.values[20:, 0] for counts in (deaths, exposures))

    def curve(line):
        return expit(line[0] + line[1] * (np.arange(31) + 0.5))

    def misfit(line):
        return (e * curve(line) - d * np.log(curve(line))).sum()

    best = minimize(misfit, [-2, 0.1], method="Nelder-Mead", tol=1e-10).x
    np.testing.assert_allclose(table["m"][20:-1, 0], curve(best)[:-1], rtol=1e-5)
    exact = ml.life_expectancy(ml.Mortality(rates * exposures, exposures), 65)
    np.testing.assert_allclose(exact, ml.life_expectancy(rates, 65), rtol=1e-6)


def test_missing_years_are_named_and_the_others_work():
    rates = surface(np.arange(60, 90), np.arange(1912, 1921))
    gapped = rates.where((rates.year < 1914) | (rates.year > 1918))
    with pytest.warns(ml.DataWarning, match="age 65-89; year 1914-1918.*5 of 9"):
        result = ml.life_expectancy(gapped, 65)
    xr.testing.assert_equal(result.dropna("year"), ml.life_expectancy(gapped.dropna("year"), 65))


SHORT = surface(np.arange(50, 85), np.arange(2000, 2010))


@pytest.mark.parametrize(
    "rates, options, message",
    [
        (SHORT, {}, "at birth.*ages 50-84: try age=50"),
        (SHORT, {"age": 50}, "upper_age=85.*close="),
        (SHORT, {"age": 50, "upper_age": 90}, "upper_age=85.*close="),
        (SHORT, {"age": 50, "upper_age": 50}, "Choose from: 51-85"),
        (SHORT, {"age": 50, "upper_age": 80, "close": "constant"}, "only one"),
        (SHORT, {"age": 50, "close": "linear"}, "no closing rule"),
        (SHORT, {"age": 50, "method": "who"}, "no life-table method"),
        (SHORT, {"age": 50, "upper_age": 85, "cohort": True}, "25 more years"),
        (SHORT.where(SHORT.age != 70), {"age": 50, "upper_age": 85}, "age 70.*No life table"),
        (SHORT.drop_sel(age=70), {"age": 50}, "69 is followed by 71"),
        (np.log(SHORT), {"age": 50, "upper_age": 85}, "age 50, year 2000 is negative"),
        (by_age(0.1, ABRIDGED), {"age": 67}, "at age 67"),
        (by_age(0.1, ABRIDGED).expand_dims(year=[1, 2]), {"cohort": True}, "ml.ungroup"),
        (by_age([0.1, 0], np.arange(2)), {}, "zero at the last age"),
        ([0.1, 0.2], {}, "list has no death rates"),
    ],
)
def test_refusals_name_the_remedy(rates, options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.life_expectancy(rates, **options)


def hmd_release(layout, sex):
    """HMD's counts, and its own rates and life expectancies laid out like them."""
    deaths, exposures = (fetch(f"hmd-2021/{name}_{layout}.txt") for name in ("Deaths", "Exposures"))
    data = ml.read(deaths, exposures=exposures).select(sex=sex)
    table = pd.read_csv(fetch(f"hmd-2021/{sex[0]}ltper_{layout}.txt"), sep=r"\s+", skiprows=2)
    shape = data.rates.shape[::-1]
    rates, years = (data.rates.copy(data=table[c].values.reshape(shape).T) for c in ("mx", "ex"))
    return data, rates, years.sel(age=[0, 65])


@pytest.mark.real_data
@pytest.mark.parametrize("sex", ["female", "male"])
def test_agrees_with_hmd_in_every_year(sex):
    data, _, theirs = hmd_release("1x1", sex)
    np.testing.assert_allclose(ml.life_expectancy(data, [0, 65]), theirs, atol=0.02, rtol=0)


@pytest.mark.real_data
@pytest.mark.parametrize("sex", ["female", "male"])
def test_age_groups_lose_no_more_than_documented(sex):
    # HMD's abridged tables are extracts of its single-age ones, which groups cannot reproduce.
    data, rates, theirs = hmd_release("5x1", sex)
    np.testing.assert_allclose(ml.life_expectancy(rates, [0, 65]), theirs, atol=0.035, rtol=0)
    np.testing.assert_allclose(ml.life_expectancy(data, [0, 65]), theirs, atol=0.12, rtol=0)


@pytest.mark.real_data
def test_iceland_and_belgium():
    iceland = ml.life_expectancy(ml.load("iceland"), 65)
    assert ((iceland > 4) & (iceland < 25)).all()
    with pytest.warns(ml.DataWarning, match="year 1914-1918"):
        belgium = ml.life_expectancy(ml.load("belgium"))
    assert belgium.isnull().sum() == 10


def test_the_closed_tables_ages_have_expectancies_and_annuities():
    rates = surface(np.arange(60, 90), np.arange(2000, 2003))
    table = ml.life_table(rates)
    np.testing.assert_allclose(ml.life_expectancy(rates, 95), table["e"].sel(age=95))
    undiscounted = ml.annuity(rates, 95, 0, cohort=False)
    np.testing.assert_allclose(undiscounted, table["e"].sel(age=95) + 0.5)


def test_selected_cohorts_close_along_themselves_where_their_years_cannot():
    rates = surface(np.arange(60, 90), np.arange(1980, 2020))
    one = rates.where(rates["year"] - rates["age"] == 1920)
    with pytest.warns(ml.DataWarning):
        alone = ml.life_expectancy(one, 65, cohort=True).sel(cohort=1920)
    whole = ml.life_expectancy(rates, 65, cohort=True).sel(cohort=1920)
    assert alone.item() == pytest.approx(whole.item(), abs=0.05)
