import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.data.causes import (
    can_group,
    cause_groups,
    check_coverage,
    grouping_names,
    hcd_causes,
)
from mortlib.papers.villegas import stack_levels
from mortlib.paths import table_path


def numbered(causes):
    """Data in which the n-th cause has n deaths."""
    exposures = xr.DataArray([[1e6]], {"age": [60], "year": [2000]})
    counts = xr.DataArray(1.0 + np.arange(len(causes)), {"cause": list(causes)})
    return ml.Mortality(counts * xr.ones_like(exposures), exposures)


def codes(text):
    def place(code):
        return 100 * ord(code[0]) + int(code[1:3])

    ranges = (part.split("-") for part in text.split())
    return [code for ends in ranges for code in range(place(ends[0]), place(ends[-1]) + 1)]


HCD = numbered(hcd_causes()["cause"])


def test_hcd_has_103_causes_and_no_code_twice():
    table = hcd_causes()
    assert table.index.tolist() == list(range(1, 104)) and table["cause"].is_unique
    every = codes(" ".join(table["icd10"]))
    assert len(every) == len(set(every))


@pytest.mark.parametrize("name", grouping_names())
def test_every_grouping_keeps_every_death_once(name):
    grouped = ml.group_causes(HCD, name, rest="the rest")
    assert grouped.deaths.sum() == HCD.deaths.sum()
    assert grouped.deaths["cause"].to_index().is_unique


@pytest.mark.parametrize("name", ["level-1", "level-2", "risk-factors"])
def test_a_group_lists_the_codes_of_its_members(name):
    icd10 = hcd_causes().set_index("cause")["icd10"]
    for _, row in cause_groups(name).iterrows():
        assert sorted(codes(row["icd10"])) == sorted(codes(" ".join(icd10[row["members"]])))


def test_risk_factors_are_nine_and_a_subset():
    risks = ml.group_causes(HCD, "risk-factors").deaths
    assert risks.sizes["cause"] == 9
    assert risks.sel(cause="smoking") == 19
    assert risks.sel(cause="alcohol abuse") == 40 + 76 + 77 + 96


def test_level_2_and_the_chapters_nest_in_level_1():
    direct = ml.group_causes(HCD, "level-1")
    nested = ml.group_causes(ml.group_causes(HCD, "level-2"), "level-1")
    xr.testing.assert_equal(nested.deaths, direct.deaths)
    chapters = numbered(pd.read_csv(table_path("causes/chapters.csv"))["cause"])
    broad = ml.group_causes(chapters, "level-1").deaths
    assert broad.sum() == 210 and broad.sel(cause="circulatory diseases") == 8 + 9 + 10


def test_grouped_data_passes_through():
    grouped = ml.group_causes(HCD, "level-2")
    assert ml.group_causes(grouped, "level-2") is grouped


def test_other_lists_are_refused_or_left_alone():
    own = numbered(["alcohol", "drugs"])
    assert ml.group_causes(own, "level-1", strict=False) is own and not can_group(own, "level-1")
    with pytest.raises(ml.DataError, match="has 2 .alcohol, drugs.*combine"):
        ml.group_causes(own, "level-1")
    with pytest.raises(ml.DataError, match="not divided by cause"):
        ml.group_causes(own.total("cause"), "level-1")
    with pytest.raises(ml.DataError, match="Choose from.*level-1"):
        ml.group_causes(HCD, "level-3")


@pytest.mark.parametrize(
    "extra, message", [([], r"omits causes \[103\]"), ([103, 5], "more than"), ([103, 104], "unk")]
)
def test_coverage_faults_are_named(extra, message):
    with pytest.raises(ml.DataError, match=message):
        check_coverage("mine", [list(range(1, 103)), extra])


def test_levels_are_stacked_under_their_total():
    broad = xr.DataArray([5.0, 3.0], {"cause": ["neoplasms", "other"]})
    finer = xr.DataArray([1.0, 2.0, 3.0], {"cause": ["mine", "lung cancer", "other"]})
    assert list(stack_levels(broad, finer).to_series().items()) == [
        ("all causes", 8),
        ("neoplasms", 5),
        ("lung cancer", 2),
        ("other", 3),
        ("mine", 1),
    ]
