import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.papers.villegas.figures import cohort_stripes
from mortlib.paths import table_path


@pytest.fixture(scope="module")
def result():
    """Improvement of 1% a year up to 1995 and 3% after, and 1% more for men born from 1941."""
    coords = {"sex": ["female", "male"], "age": range(40, 70), "year": range(1979, 2012)}
    people = xr.DataArray(np.full((2, 30, 33), 1e6), coords)
    sex, age, year = (people[dim] for dim in coords)
    logs = -8 + 0.08 * age - 0.01 * (year - 1979) - 0.02 * (year - 1995).clip(min=0)
    logs = logs - 0.01 * (sex == "male") * (year - age - 1940).clip(min=0)
    return ml.improvement(ml.Mortality((people * np.exp(logs)).expand_dims(cause=["x"]), people))


def test_periods_are_cut_to_the_data_and_slivers_dropped(result):
    women = result.period_table([1959, 1980, 1995, 2016])["female"].loc["x"]
    assert women.to_dict() == pytest.approx({"mean": 2, "1980-1995": -1, "1995-2011": 1}, abs=1e-4)


def test_each_sex_has_its_own_cohort_groups(result):
    row = result.cohort_table({"female": [1900, 1945, 1990], "male": [1900, 1940, 1990]}).loc["x"]
    assert row["female"].to_dict() == pytest.approx({"1920-1945": 0, "1945-1961": 0}, abs=1e-4)
    assert row["male", "1940-1961"] - row["male", "1920-1940"] == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("bounds", "message"), [([1995, 1980], "rising order"), ([1900, 1950], "none of 1900-1950")]
)
def test_useless_bounds_are_refused(result, bounds, message):
    with pytest.raises(ml.DataError, match=message):
        result.period_table(bounds)


@pytest.mark.parametrize("level", ["all", "level-1"])
def test_the_papers_period_departures_average_zero_as_the_model_requires(level):
    table = pd.read_csv(table_path("papers/villegas-table-5.csv"), index_col="grouping").loc[level]
    means = np.average(table.iloc[:, -5:], axis=1, weights=[11, 10, 15, 15, 6])
    np.testing.assert_allclose(means, 0, atol=0.01)


def test_cohort_stripes_draw_each_sex_in_its_own_panel(result):
    figure = cohort_stripes(result, {"female": [], "male": [1940]})
    for axis, sex in zip(figure.axes, ("female", "male"), strict=False):
        drawn = axis.collections[0].get_array()
        np.testing.assert_allclose(drawn, 100 * result.central_cohorts.sel(sex=sex))
