import numpy as np
import xarray as xr

import mortlib as ml
from mortlib.io.datasets import single_ages
from mortlib.papers.villegas.levels import cause_levels, common_causes


def invented():
    """Three causes in groups 60-64, 65-69 and 70+: one common, one women's, one rare."""
    coords = {"cause": ["common", "breast", "rare"], "sex": ["female", "male"]}
    counts = xr.DataArray([[1000, 1000], [100, 0.1], [0.1, 0.1]], coords)
    exposures = xr.DataArray(
        np.full((2, 3, 2), 1e5), {"sex": coords["sex"], "age": [60, 65, 70], "year": [2000, 2001]}
    ).assign_coords(age_width=("age", [5, 5, np.inf]))
    return ml.Mortality(counts * exposures / 1e5, exposures)


def test_ages_are_split_and_cut_to_the_closed_ones_in_range():
    single = single_ages(invented(), (62, 89))
    assert single.deaths["age"].values.tolist() == list(range(62, 70))
    np.testing.assert_allclose(single.deaths.sel(cause="common"), 200, rtol=1e-4)


def test_a_cause_is_left_out_only_for_the_sexes_in_which_it_is_rare():
    present = common_causes(invented()).deaths.notnull().all(["age", "year"])
    assert present.to_pandas().to_dict("index") == {
        "common": {"female": True, "male": True},
        "breast": {"female": True, "male": False},
    }


def test_a_users_causes_are_kept_beside_a_total_that_includes_the_rare_ones():
    levels = cause_levels(invented(), (20, 89), (1959, 2016))
    assert list(levels) == ["all", "causes"]
    np.testing.assert_allclose(levels["all"].deaths.sum(), 4 * 2100.3)


def test_the_broad_american_levels_reach_back_before_the_detailed_causes():
    levels = cause_levels(ml.load("usa-causes", sample=True), (20, 89), (1975, 1985))
    starts = {name: int(level.deaths["year"][0]) for name, level in levels.items()}
    assert starts == {"all": 1975, "level-1": 1975, "level-2": 1979, "risk-factors": 1979}
    assert all(level.source.simulated for level in levels.values())
