"""Smoking's deaths, against the formula and against published shares."""

import numpy as np
import pytest
import xarray as xr

import mortlib as ml


def men(lung=(2, 60, 1500, 900), ages=(45, 50, 80, 85)):
    cells = {"age": list(ages), "year": [2000]}
    counts = np.array([lung, [100, 400, 8000, 9000]], float)[..., None]
    deaths = xr.DataArray(counts, {"cause": ["lung cancer", "other"], **cells})
    labels = {"sex": "male", "age_width": ("age", [5.0] * 4)}
    people = xr.DataArray(np.full((4, 1), 1e5), cells)
    return ml.Mortality(deaths.assign_coords(labels), people.assign_coords(labels))


def test_the_formula_and_the_rules_for_the_young_and_the_old():
    at_50 = 54 + 400 * (1 - np.exp(-0.297 * 0.54))
    at_80 = 1411 + 8000 * (1 - np.exp(-0.016 * 14.11))
    own = 811 + 9000 * (1 - np.exp(-0.016 * 8.11))
    for rule, at_85 in {"share": 9900 * at_80 / 9500, "coefficients": own, "none": 0}.items():
        found = ml.attribute_smoking(men(), over_85=rule)
        np.testing.assert_allclose(found.deaths[0, :, 0], [0, at_50, at_80, at_85])
        np.testing.assert_allclose(found.deaths.sum("cause"), men().deaths.sum("cause"))


def test_no_more_lung_cancer_than_never_smokers_have_means_no_smoking():
    assert not ml.attribute_smoking(men(lung=(0, 0, 80, 50))).deaths.sel(cause="smoking").any()


def test_single_ages_give_their_groups_deaths_and_gaps_stay_gaps():
    causes = ml.load("usa-causes", sample=True).select(ages=(40, 84), years=(2000, 2001))
    causes = causes.combine("cause", {"lung cancer": ["lung cancer"]}, rest="other")
    split = ml.attribute_smoking(ml.ungroup(causes)).group_ages(range(40, 85, 5))
    np.testing.assert_allclose(split.deaths, ml.attribute_smoking(causes).deaths, rtol=1e-6)
    gappy = ml.Mortality(causes.deaths.where(causes.deaths["age"] != 60), causes.exposures)
    assert ml.attribute_smoking(gappy).deaths.isnull().sum() == 2 * 2 * 2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda causes: causes.total("cause"), "not divided by cause"),
        (lambda causes: ml.group_causes(causes, "level-1"), "read from lung cancer"),
        (lambda causes: ml.group_causes(causes, "risk-factors"), "lung cancer|only some"),
        (lambda causes: causes.total("sex"), "by sex"),
        (lambda causes: causes.select(ages=(50, 79)).group_ages([50, 60, 70]), "five-year groups"),
    ],
)
def test_data_that_cannot_show_smoking_is_refused(make, message):
    with pytest.raises(ml.DataError, match=message):
        ml.attribute_smoking(make(ml.load("usa-causes", sample=True).select(years=2000)))


@pytest.mark.real_data
def test_another_countrys_share_is_plausible():
    died = ml.attribute_smoking(ml.load("sweden-recent-causes")).deaths.sum(["sex", "age", "year"])
    assert 0.03 < died[0] / died.sum() < 0.12
