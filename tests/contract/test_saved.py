"""Saved files: what they keep, who can open them, and how they fail."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml


def test_split_data_keeps_its_groups_and_bootstraps_as_before(tmp_path):
    grouped = ml.load("usa-chapters", sample=True).select(sex="male", years=(2000, 2010))
    split = ml.single_ages(ml.group_causes(grouped, "level-1"), (50, 70))
    ml.save(split, tmp_path / "split.nc")
    restored = ml.restore(tmp_path / "split.nc")
    assert restored.source == split.source
    xr.testing.assert_identical(restored.deaths, split.deaths)
    xr.testing.assert_identical(restored.split_from.grouped.deaths, split.split_from.grouped.deaths)
    before, after = (ml.fit(data, "apc").bootstrap(3, seed=1) for data in (split, restored))
    xr.testing.assert_allclose(before.cohort, after.cohort)


def test_xarray_opens_a_file_as_labelled_arrays(usa, tmp_path):
    fit = ml.fit(usa, "apc")
    ml.save(fit, tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as stored:
        cell = {"sex": "male", "age": 70, "year": 2000}
        assert stored["rates"].sel(cell) == fit.rates.sel(cell)
        assert stored["data_deaths"].sel(cell) == usa.deaths.sel(cell)
        np.testing.assert_array_equal(stored["cohort_effect"]["cohort"], fit.cohort["cohort"])


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.text(st.characters(codec="utf-8", min_codepoint=1)), min_size=1, unique=True))
@pytest.mark.slow
def test_any_labels_and_missing_cells_come_back(tmp_path_factory, causes):
    cells = {"age": [0, 1], "year": [1990, 1995]}
    exposures = xr.DataArray([[1e9, 2.5], [np.nan, 0]], cells)
    deaths = exposures.expand_dims(cause=causes).assign_coords(age_width=("age", [1, np.inf]))
    data = ml.Mortality(deaths, exposures, ml.Source(causes[0], notes=tuple(causes)))
    path = tmp_path_factory.mktemp("labels") / "data.nc"
    ml.save(data, path)
    xr.testing.assert_identical(ml.restore(path).deaths, data.deaths)
    assert ml.restore(path).source == data.source


def test_a_users_model_may_keep_tables_but_not_functions(usa, tmp_path):
    class Keeper(ml.Fitted):
        def __init__(self, data, kept):
            self.data, self.kept, self.rates = data, kept, data.rates

    table = pd.DataFrame({"a": [1, 2], "b": ["x", ""]}, pd.MultiIndex.from_tuples([(1, 2), (3, 4)]))
    ml.save(Keeper(usa, {1: table, "two": (table["a"], np.eye(2))}), tmp_path / "kept.nc")
    kept = ml.restore(tmp_path / "kept.nc").kept
    pd.testing.assert_frame_equal(kept[1], table)
    pd.testing.assert_series_equal(kept["two"][0], table["a"])
    with pytest.raises(ml.DataError, match="kept is a function"):
        ml.save(Keeper(usa, lambda: 1), tmp_path / "kept.nc")
    assert ml.restore(tmp_path / "kept.nc").kept["two"][1].trace() == 2


def test_a_damaged_file_is_refused_or_unharmed(usa, tmp_path):
    path, small = tmp_path / "data.nc", usa.select(ages=(60, 62), years=(2000, 2002))
    ml.save(small, path)
    whole, rng, refused = path.read_bytes(), np.random.default_rng(1), 0
    for at in rng.integers(len(whole), size=100).tolist():
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            try:
                xr.testing.assert_identical(ml.restore(path).rates, small.rates)
            except ml.DataError as error:
                refused += "data.nc" in str(error)
    assert refused > 170


def test_a_newer_or_foreign_file_says_so(usa, tmp_path):
    path = tmp_path / "data.nc"
    ml.save(usa, path)
    xr.load_dataset(path).assign_attrs(mortlib_format=99).to_netcdf(path, engine="scipy")
    with pytest.raises(ml.DataError, match="format 99.*Upgrade"):
        ml.restore(path)
    usa.deaths.to_netcdf(path, engine="scipy")
    with pytest.raises(ml.DataError, match="not written by ml.save"):
        ml.restore(path)
    with pytest.raises(ml.DataError, match="use ml.export"):
        ml.save(usa.rates, path)
