import numpy as np
import pytest
import xarray as xr

import mortlib as ml


def constant(rates):
    """Deaths by cause at the same rates at every age, for which e is 1/m."""
    cells = {"age": np.arange(70), "year": [2000]}
    width = np.r_[np.ones(69), np.inf]
    exposures = xr.DataArray(np.full((70, 1), 1e6), cells).assign_coords(age_width=("age", width))
    deaths = xr.DataArray(list(rates.values()), {"cause": list(rates)}) * exposures
    return ml.Mortality(deaths, exposures)


def test_closed_forms_under_a_constant_rate():
    data = constant({"a": 0.01, "b": 0.04})
    assert ml.life_expectancy(data, without="b").item() == pytest.approx(100)
    assert ml.life_table(data, 30, without=["a"])["e"][0].item() == pytest.approx(25)
    assert ml.lifespan_disparity(data).item() == pytest.approx(20)
    np.testing.assert_allclose(ml.years_lost(data), 20 * data.deaths)
    standard = constant({"all": 0.02}).select(years=2000).rates.drop_vars("year")
    np.testing.assert_allclose(ml.years_lost(data, standard), 50 * data.deaths)


def test_disparity_is_the_gain_from_a_small_cut_in_every_rate():
    rates = ml.life_table(ml.load("usa", sample=True).select(years=2019))["m"]
    gain = (ml.life_expectancy(rates * 0.999) - ml.life_expectancy(rates)) / 0.001
    np.testing.assert_allclose(ml.lifespan_disparity(rates), gain, rtol=0.01)


@pytest.mark.parametrize("causes", ["c", ["a", "b"]])
def test_deleting_an_unknown_cause_or_all_is_refused(causes):
    with pytest.raises(ml.DataError, match="some, and not all"):
        ml.life_expectancy(constant({"a": 0.01, "b": 0.04}), without=causes)
