import numpy as np
import pytest
import xarray as xr

import mortlib as ml


@pytest.fixture
def data():
    coords = {"cause": ["a", "b", "c"], "sex": ["female", "male"], "age": range(60, 66)}
    coords["year"] = range(2000, 2004)
    deaths = xr.DataArray(np.arange(144.0).reshape(3, 2, 6, 4), coords)
    return ml.Mortality(deaths, xr.full_like(deaths.isel(cause=0, drop=True), 1000))


def test_ranges_include_both_ends_and_one_value_drops_its_dimension(data):
    part = data.select(cause="b", sex="male", ages=(61, 63), years=2002)
    assert part.rates.dims == ("age",)
    assert part.rates.values.tolist() == [0.078, 0.082, 0.086]


def test_cells_outside_the_cohorts_become_missing(data):
    kept = data.select(cause="a", sex="male", cohorts=(1940, 1940)).deaths.notnull().values
    np.testing.assert_array_equal(kept, np.eye(6, 4))


def test_causes_share_an_exposure_and_sexes_add_theirs(data):
    assert (data.total("cause").exposures == 1000).all()
    assert (data.total("cause", "sex").exposures == 2000).all()
    assert data.total("cause", "sex").deaths.sum() == data.deaths.sum()


def test_a_total_with_a_missing_part_is_missing(data):
    data.deaths[0, 0, 0, 0] = np.nan
    assert data.total("cause").deaths.isnull().sum() == 1


def test_groups_keep_every_death(data):
    grouped = data.group_ages([60, 62]).combine("cause", {"x": ["a", "c"], "y": ["b"]})
    assert grouped.deaths.sum() == data.deaths.sum()
    assert grouped.deaths["age_width"].values.tolist() == [2, 4]
    with pytest.raises(ml.DataError, match="cut through a group"):
        grouped.select(ages=(61, 65))
    with pytest.raises(ml.DataError, match="counted twice"):
        data.combine("cause", {"x": ["a"], "y": ["a", "b"]})


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ({"sex": "men"}, "no sex 'men'. It has female, male"),
        ({"education": "low"}, "not divided by education"),
        ({"ages": (50, 65)}, "covers ages 60-65, not 50-65"),
        ({"years": (2003, 2000)}, r"\(first, last\)"),
        ({"cohorts": (1800, 1810)}, "hold cohorts 1935-1943"),
    ],
)
def test_a_bad_selection_says_what_there_is(data, choice, message):
    with pytest.raises(ml.DataError, match=message):
        data.select(**choice)


def test_arrays_must_fit_together(data):
    with pytest.raises(ml.DataError, match="differ in their year"):
        ml.Mortality(data.deaths, data.exposures.isel(year=[0, 1]))
    with pytest.raises(ml.DataError, match="negative"):
        ml.Mortality(-data.deaths, data.exposures)


def test_groups_that_leave_causes_out_say_so_or_keep_the_rest():
    causes = ml.load("usa-chapters", sample=True).select(years=(2000, 2001))
    first = causes.deaths["cause"].values[0]
    part = causes.combine("cause", {"one": [first]})
    lost = 1 - float(part.deaths.sum() / causes.deaths.sum())
    assert f"not every cause: {lost:.1%} of the deaths are left out" in repr(part.total("cause"))
    whole = causes.combine("cause", {"one": first}, rest="other")
    assert whole.source == causes.source
    np.testing.assert_allclose(whole.deaths.sum("cause"), causes.deaths.sum("cause"))


def test_one_number_is_the_width_of_the_age_groups():
    usa = ml.load("usa", sample=True).select(ages=(62, 110), years=2000)
    xr.testing.assert_identical(
        usa.group_ages(5).deaths, usa.group_ages([62, *range(65, 111, 5)]).deaths
    )
    for bad in (0, 2.5, [], "five"):
        with pytest.raises(ml.DataError, match="width|must start"):
            usa.group_ages(bad)
    with pytest.raises(ml.DataError, match="must start"):
        usa.group_ages(10).group_ages(5)
