"""Life tables of things that know what they are: q or m, some causes or all, a stack, draws."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def usa():
    return ml.load("usa", sample=True).select(years=(2000, 2019))


@pytest.fixture(scope="module")
def causes():
    return ml.load("usa-causes", sample=True).select(sex="male", years=(2000, 2018))


@pytest.fixture
def table(tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n97,0.4\n98,0.5\n99,0.6\n100,1\n")
    return ml.read_rates(tmp_path / "q.csv")


def test_an_array_of_q_is_read_as_its_table_is(table):
    assert ml.life_expectancy(table.q, 97) == pytest.approx(0.5 + 0.6 + 0.3 + 0.12)
    assert ml.life_expectancy(1.5 * table.q, 97) == pytest.approx(0.5 + 0.4 + 0.1 + 0.01)
    worth = 1 + 0.6 / 1.03 + 0.3 / 1.03**2 + 0.12 / 1.03**3
    assert ml.annuity(table, 97, 0.03) == pytest.approx(worth) == ml.annuity(table.q, 97, 0.03)


@pytest.mark.parametrize("oldest", [100, 110])
def test_a_life_tables_own_q_gives_it_back_and_its_other_columns_are_refused(usa, oldest):
    table = ml.life_table(usa.group_ages(range(oldest + 1)))
    np.testing.assert_allclose(ml.life_expectancy(table["q"]), table["e"].sel(age=0), atol=0.03)
    with pytest.raises(ml.DataError, match="holds survivors"):
        ml.life_expectancy(table["l"])


def test_some_causes_have_no_life_table_unless_it_is_meant(causes):
    lung, risks = causes.select(cause="lung cancer"), ml.group_causes(causes, "risk-factors")
    old = ml.single_ages(lung, (60, 89))
    future = ml.fit(old, "lee-carter").forecast(30, 10, 1, draws=3)
    for some in (lung, lung.rates, risks, risks.total("cause").rates, future, future.rates):
        with pytest.raises(ml.DataError, match="only some causes"):
            ml.life_expectancy(some, 60)
    with pytest.raises(ml.DataError, match="only some causes"):
        ml.actuarial.value({"age": [70], "amount": [1]}, future, 0.03)
    assert "per 100,000" in future.summary().columns.name
    assert ml.life_expectancy(risks.as_all_causes()).min() > ml.life_expectancy(causes).max()
    assert ml.life_expectancy(lung.as_all_causes().rates).min() > 100
    whole = ml.group_causes(causes, "risk-factors", rest="other")
    xr.testing.assert_allclose(ml.life_expectancy(whole), ml.life_expectancy(causes))


@pytest.mark.parametrize("last", [89, 99])
def test_each_population_of_a_stack_is_closed_from_its_own_ages(usa, last):
    short = usa.select(ages=(0, last))
    both = ml.stack({"whole": usa, "short": short})
    for name, own in (("whole", usa), ("short", short)):
        lived = ml.life_expectancy(both, 65).sel(population=name)
        np.testing.assert_allclose(lived, ml.life_expectancy(own, 65), atol=0.002)


def test_an_annuity_may_stop_beyond_the_last_age(usa):
    men = usa.select(sex="male", ages=(60, 89))
    alive = ml.life_table(men, 85)["l"].sel(age=slice(99)) / 1e5
    terms = (alive * 1.03 ** (85.0 - alive["age"])).sum("age")
    np.testing.assert_allclose(ml.annuity(men, 85, 0.03, cohort=False, upper_age=100), terms)


@pytest.mark.parametrize("years", [(2000, 2004), 2002])
@pytest.mark.parametrize("growth", [-0.04, 0.03])
def test_a_first_group_of_five_years_allows_for_growing_births(usa, growth, years):
    m = usa.rates.sel(sex="male", year=2000, drop=True).clip(max=0.9)
    m = m * xr.where(m["age"] < 5, 10, 1)
    year = xr.DataArray(np.arange(2000, 2005), dims="year")
    year = year.assign_coords(year=year)
    people = ml.life_table(m)["L"] * np.exp(growth * (year - 2000 - m["age"])) * 1e3
    stable = ml.Mortality(people * m, people).select(years=years)
    apart, joined = (stable.group_ages([0, *ones, *range(5, 100, 5)]) for ones in ([1], []))
    assert abs(ml.life_expectancy(joined.rates) - ml.life_expectancy(apart)).min() > 0.25
    np.testing.assert_allclose(ml.life_expectancy(joined), ml.life_expectancy(apart), atol=0.08)


@pytest.mark.real_data
@pytest.mark.parametrize("years", [1933, (1933, 1950)])
def test_us_men_of_1933_with_a_first_group_of_five_years(years):
    men = ml.load("usa", sample=False).select(sex="male", years=years)
    error = ml.life_expectancy(men.group_ages(5)) - ml.life_expectancy(men)
    assert abs(np.ravel(error)[0]) < 0.15


def test_draws_of_data_have_the_poisson_spread_in_every_verb(causes):
    small = ml.group_causes(causes, "level-1").select(years=(2017, 2018))
    small = ml.Mortality(small.deaths / 500, small.exposures / 500)
    draws, standard = small.bootstrap(2000, seed=1), small.exposures.sel(year=2018, drop=True)
    rates = ml.standardised_rates(draws.total("cause"), standard, per=1).sel(year=2018)
    deaths = small.deaths.sel(year=2018).sum()
    assert rates.std() == pytest.approx(float(deaths**0.5 / standard.sum()), rel=0.05)
    lived = ml.life_expectancy(draws)
    assert abs(lived.mean("draw") - ml.life_expectancy(small)).max() < 0.05
    gained = ml.decompose(draws, years=(2017, 2018)).sum(["cause", "age"])
    np.testing.assert_allclose(gained, lived.diff("year").squeeze(), atol=1e-9)
    assert "draw" in ml.years_lost(draws).dims
    for refused in (ml.fit, lambda data, _: ml.improvement(data), lambda data, _: data.bootstrap()):
        with pytest.raises(ml.DataError, match="draws from it"):
            refused(draws, "apc")


def test_a_table_of_rates_is_refused_where_deaths_are_needed(table):
    for call in (ml.improvement, lambda rates: ml.backtest(rates, "apc", [2000], 5)):
        with pytest.raises(ml.DataError, match="deaths and exposures.*RateTable"):
            call(table)


def test_a_data_set_brings_its_own_coding_breaks():
    cancer = ml.load("england-wales-chapters", sample=True).select(sex="male", years=(1975, 2005))
    cancer = ml.single_ages(cancer.select(cause="cancer"), (60, 79))
    assert ml.improvement(cancer, breaks=True).breaks["year"].values.tolist() == [
        1979,
        1984,
        1993,
        2001,
    ]
    with pytest.raises(ml.DataError, match=r"not known.*breaks=\[1999\]"):
        ml.improvement(ml.Mortality(cancer.deaths, cancer.exposures), breaks=True)
