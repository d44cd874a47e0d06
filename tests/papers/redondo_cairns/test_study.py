import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.papers.redondo_cairns.study import (
    by_cause,
    cohort_effects,
    compare_fans,
    interval,
    remove_trend,
    size,
)

CELLS = {"ages": (50, 75), "cohorts": (1920, 1960)}


@pytest.fixture(scope="module")
def data():
    return ml.load("simulated-education-causes").select(years=(1989, 2015))


def test_the_thirteen_groups_add_up_to_all_causes(data):
    *groups, total = by_cause(data, **CELLS).values()
    expected = data.select(**CELLS).total("cause").deaths
    assert len(groups) == 13
    np.testing.assert_allclose(sum(each.deaths.values for each in groups), expected)
    np.testing.assert_allclose(total.deaths, expected)


def test_groups_and_own_causes_can_be_mixed_and_populations_added(data):
    series = by_cause(data, ["suicide", "deaths of despair"], sex="male", education="all", **CELLS)
    suicide = data.select(cause="suicide", sex="male", **CELLS).deaths
    np.testing.assert_allclose(series["suicide"].deaths, suicide.values.sum(axis=0))
    assert series["deaths of despair"].deaths.sum() > 1.5 * suicide.sum()
    effects = cohort_effects({cause: ml.fit(each, "plat") for cause, each in series.items()})
    assert effects.dims == ("cause", "cohort") and effects["cause"].values.tolist() == list(series)


def test_split_series_does_not_depend_on_what_else_is_chosen():
    grouped = ml.load("usa-causes", sample=True).select(years=(2000, 2009))
    alone = by_cause(grouped, ["stroke"], sex="male", **CELLS)["stroke"]
    among = by_cause(grouped, **CELLS)["stroke"].select(sex="male")
    assert alone.source.split
    np.testing.assert_array_equal(alone.deaths, among.deaths)


def test_unknown_cause_is_refused_with_a_hint(data):
    with pytest.raises(ml.DataError, match="Did you mean lung cancer"):
        by_cause(data, ["lung cancr"], **CELLS)


def test_a_cause_with_no_deaths_is_left_out_by_name(data):
    data = ml.Mortality(data.deaths.where(data.deaths["cause"] != "suicide", 0), data.exposures)
    with pytest.warns(ml.DataWarning, match="no deaths from: suicide"):
        assert list(by_cause(data, ["suicide", "lung cancer"], **CELLS)) == ["lung cancer"]
    with pytest.raises(ml.DataError, match="no deaths from: suicide"):
        by_cause(data, ["suicide"], **CELLS)


def test_removing_the_trend_gives_what_the_model_reports():
    people = xr.DataArray(np.full((12, 14), 1e6), {"age": range(60, 72), "year": range(2000, 2014)})
    born = people["year"] - people["age"]
    deaths = people * np.exp(-10 + 0.08 * people["age"] + 0.1 * np.sin(born / 3))
    effect = ml.fit(ml.Mortality(deaths, people), "plat").cohort
    np.testing.assert_allclose(effect, remove_trend(0.1 * np.sin(effect["cohort"] / 3)), atol=1e-6)


def test_trend_is_fitted_to_each_series_known_cohorts():
    born = np.arange(1930, 1950)
    values = np.random.default_rng(0).normal(size=(20, 2))
    values[:4, 1] = np.nan
    left = remove_trend(xr.DataArray(values, {"cohort": born, "sex": ["female", "male"]}))
    parabola = np.polynomial.Polynomial.fit(born[4:], values[4:, 1], 2)
    np.testing.assert_allclose(left.sel(sex="male"), values[:, 1] - parabola(born), atol=1e-10)


def test_size_and_interval():
    assert size(xr.DataArray([1.0, -7.0], dims="cohort")) == 5
    assert interval(xr.DataArray(np.arange(101.0), dims="draw")) == pytest.approx((5, 95))


def test_fans_are_compared_by_distance_width_and_cover():
    spread = xr.DataArray(np.linspace(-1, 1, 201), dims="draw")
    shift = xr.DataArray([0.0, 0.4, -0.4, 0.8], {"cohort": range(1950, 1954)})
    found = compare_fans(shift + spread / 2, spread + 0 * shift)
    assert float(found["gap"]) == pytest.approx(0.24**0.5)
    assert float(found["width"]) == pytest.approx(0.5)
    assert float(found["inside"]) == 0.75  # the 90% interval reaches 0.45 each way
