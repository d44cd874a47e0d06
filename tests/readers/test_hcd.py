import numpy as np
import pytest

import mortlib as ml
from mortlib.data.causes import group_causes
from mortlib.readers import hcd
from mortlib.readers.detect import read_quietly


@pytest.fixture
def read(population):
    def run(codes, *years):
        """Each year maps causes to their count in each of three age groups."""
        lines = ["country,year,sex,list,agf,cause,total,d0,d1,d5p,d5,d10p"]
        for year, counts in enumerate(years, 2000):
            for cause, n in counts.items():
                lines.append(f"XXX,{year},1,{codes},1,{cause},.,{n},{n},{n},.,.")
        return read_quietly(population.write("deaths.csv", "\n".join(lines)))

    return run


@pytest.mark.parametrize(
    ("codes", "counts"),
    [
        ("icd10_3", {"0": 153, "C34": 50, "I00": 2, "I21": 100, "L00": 1}),
        ("icd10_3", {"C34": 50, "I00": 2, "L00": 1}),
        ("icd10_4", {"0": 171, "C349": 50, "C61_": 20, "I219": 100, "L000": 1}),
    ],
)
def test_every_code_of_a_full_list_is_a_disease(read, codes, counts):
    deaths = read(codes, counts)[0].deaths.sum(["sex", "age", "year"])
    assert deaths.to_series().to_dict() == {c: 3 * n for c, n in counts.items() if c != "0"}


def test_an_item_that_is_not_available_is_named_and_can_be_grouped(read):
    items = dict.fromkeys(range(1, 104), 2)
    data, warnings = read("interm", {0: 204, **items, 44: "."}, {0: 206, **items})
    assert "Not available in 2000: item 44 (parkinson's disease)" in warnings[0]
    grouped = group_causes(data, "level-1").deaths.sum(["cause", "sex", "age"], skipna=False)
    assert grouped.values.tolist() == [612, 618]


def test_an_item_is_missing_if_the_others_do_not_hold_its_deaths(read):
    data, warnings = read("icd10_3", {0: 9, "C34": 5, "I21": "."}, {0: 9, "C34": 5, "I21": 4})
    np.testing.assert_equal(data.deaths.sel(cause="I21", age=0).values, [[np.nan, 4]])
    assert "item I21. Those deaths are missing" in warnings[0]


def test_an_archive_of_two_countries_asks_which():
    names = [f"{c}/{c}_{end}.csv" for c in ("AAA", "ZZZ") for end in ("d_short_idr", "e")]
    assert list(hcd.members(names, "both.zip", "aaa").values()) == names[:2]
    for country in (None, "BBB"):
        with pytest.raises(ml.DataError, match="both.zip holds the countries AAA, ZZZ"):
            hcd.members(names, "both.zip", country)
