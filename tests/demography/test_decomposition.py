import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib.paths import table_path

AGES = np.r_[0, 1, 5:105:5]


def planted(seed=0, ages=AGES, years=4, scale=1.0, open_group=True):
    shape = (3, 2, len(ages), years)
    trend = np.exp(0.075 * ages - 10)[:, None] + 0.01 * (ages == 0)[:, None]
    coords = {
        "cause": ["a", "b", "c"],
        "sex": ["female", "male"],
        "age": ages,
        "year": 2000 + np.arange(years),
    }
    noise = np.random.default_rng(seed).lognormal(0, 0.2, shape)
    widths = np.r_[np.diff(ages), np.inf if open_group else 1]
    return xr.DataArray(scale * trend * noise, coords).assign_coords(age_width=("age", widths))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.integers(0, 1000),
    st.sampled_from([0.1, 1, 30, 1e4]),
    st.sampled_from([None, 0, 1e-15, 1e-9, 1e-6]),
    st.sampled_from(["hmd", "uniform"]),
    st.booleans(),
)
@pytest.mark.slow
def test_contributions_sum_to_the_difference(seed, scale, change, method, chain):
    rates = planted(seed, scale=scale)
    if change is not None:
        rates.values[:, :, ::2, -1] = rates.values[::-1, :, ::2, 0] * (1 + change)
    expectancy = ml.life_expectancy(rates, method=method)
    gained = ml.decompose(rates, years=(2000, 2003), method=method, chain=chain)
    difference = expectancy.sel(year=2003) - expectancy.sel(year=2000)
    np.testing.assert_allclose(gained.sum(["cause", "age"]), difference, atol=1e-10, rtol=0)
    women, men = rates.sel(sex="female"), rates.sel(sex="male")
    gap = ml.decompose(men, women, method=method).sum(["cause", "age"])
    np.testing.assert_allclose(gap, expectancy[0] - expectancy[1], atol=1e-10, rtol=0)


def test_matches_appendix_a_written_out():
    rates = planted(years=2, scale=0.5).sel(sex="male", age=slice(20, None))
    table = ml.life_table(rates, method="uniform")
    (l1, l2), (e1, e2) = table["l"].values.T / 1e5, table["e"].values.T
    gaps = (l2 * (e2 - e1) - l1 * (e1 - e2)) / 2
    by_age = gaps - np.r_[gaps[1:], 0]
    change = rates.values[..., 0] - rates.values[..., 1]
    gained = ml.decompose(rates, years=(2000, 2001), age=20, method="uniform")
    np.testing.assert_allclose(gained, change / change.sum(0) * by_age, atol=1e-10)


def test_offsetting_causes_are_measured_when_the_total_stands_still():
    rates = planted(years=2, scale=0.5).sel(sex="male", age=slice(20, None))
    rates.values[..., 1] = rates.values[::-1, :, 0]
    table = ml.life_table(rates, method="uniform").isel(year=0)
    m, alive, e = table["m"].values, table["l"].values / 1e5, table["e"].values
    closed = -alive[:-1] * (2.5 + e[1:]) * 5 / (1 + 2.5 * m[:-1]) ** 2
    slope = np.r_[closed, -alive[-1] / m[-1] ** 2]
    gained = ml.decompose(rates, years=(2000, 2001), age=20, method="uniform")
    np.testing.assert_allclose(gained, slope * np.diff(rates.values)[..., 0], rtol=1e-5, atol=1e-12)


def test_only_the_cell_that_changed_contributes_and_swapping_flips_the_sign():
    first = planted().sel(sex="male", year=2000)
    second = first.copy()
    second.loc["b", 60] *= 0.5
    gained = ml.decompose(first, second)
    assert gained.sel(cause="b", age=60) == pytest.approx(abs(gained).sum().item())
    np.testing.assert_allclose(ml.decompose(second, first), -gained, atol=1e-12)


def test_a_chain_is_the_sum_of_its_steps():
    rates = planted()
    steps = ml.decompose(rates, years=(2000, 2003), by_year=True)
    assert steps.dims == rates.dims and steps["year"].values.tolist() == [2001, 2002, 2003]
    np.testing.assert_allclose(steps.sel(year=2002), ml.decompose(rates, years=(2001, 2002)))
    np.testing.assert_allclose(steps.sum("year"), ml.decompose(rates, years=(2000, 2003)))


@pytest.mark.parametrize("options", [{}, {"upper_age": 80}, {"close": "gompertz"}])
@pytest.mark.parametrize("last", [89, 104])
def test_sums_hold_for_smoothed_closed_and_cut_tables(options, last):
    rates = planted(ages=np.arange(50, last + 1), open_group=False)
    exposures = np.floor(1e5 * np.exp(-rates.sum("cause").cumsum("age"))) + 1
    deaths = rates.copy(data=np.random.default_rng(2).poisson(rates * exposures))
    for data in (ml.Mortality(deaths, exposures), ml.Mortality(deaths.sum("cause"), exposures)):
        gained = ml.decompose(data, years=(2001, 2003), age=65, **options)
        expectancy = ml.life_expectancy(data, 65, **options)
        total = gained.sum(set(gained.dims) - {"sex"})
        np.testing.assert_allclose(total, expectancy[:, 3] - expectancy[:, 1], atol=1e-10, rtol=0)


@pytest.mark.parametrize(
    "options, message",
    [
        ({}, "Say what to compare"),
        ({"years": (1990, 2001)}, "cover 2000-2003"),
        ({"years": (2002, 2001)}, "earlier first"),
        ({"other": planted().sel(cause=["a", "b"])}, r"differ in cause.*\['c'\]"),
        ({"other": planted().assign_coords(year=range(4))}, "no year in common"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.decompose(planted(), **options)


@pytest.mark.real_data
@pytest.mark.parametrize("years", [(1980, 1995), (1995, 2010), (2010, 2016)])
def test_table_4_of_villegas_et_al(years):
    paper = pd.read_csv(table_path("papers/villegas-table-4.csv"), index_col="cause")
    usa = ml.load("usa-causes")
    ours = pd.concat(
        ml.decompose(ml.group_causes(usa, level), years=years, age=20, method="uniform")
        .sum("age")
        .to_pandas()
        for level in ("level-1", "level-2")
    )
    ours.loc["all causes"] = ours.iloc[:6].sum()
    causes = [
        "all causes",
        "circulatory diseases",
        "ischaemic heart disease",
        "neoplasms",
        "lung cancer",
        "breast cancer",
        "chronic lower respiratory disease",
        "aids and tuberculosis",
        "external causes",
    ]
    for sex in ("female", "male"):
        theirs = paper.loc[causes, f"{sex} {years[0]}-{years[1]}"]
        np.testing.assert_allclose(ours.loc[causes, sex], theirs, atol=0.05, rtol=0)
