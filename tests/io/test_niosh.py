import numpy as np
import pandas as pd
import pytest

from mortlib.io import niosh


@pytest.mark.parametrize(("column", "count"), [("niosh", 119), ("hcd", 103)])
def test_every_cause_is_in_exactly_one_block(column, count):
    assert niosh.blocks(column).index.tolist() == list(range(1, count + 1))


def test_races_are_mixed_causes_summed_and_the_wrong_periods_dropped():
    rows = pd.DataFrame(
        [
            ("M", "W", "[1960,1965)", "[85, Inf)", 10.0, 1.0),
            ("M", "N", "[1960,1965)", "[85, Inf)", 10.0, 2.0),
            ("M", "W", "[1960,1965)", "[85, Inf)", 11.0, 10.0),
            ("M", "W", "[2020,2025)", "[85, Inf)", 11.0, 99.0),
        ],
        columns=["gender", "race", "CPCat", "ageCat", "minor", "rate"],
    )
    rates = niosh.block_rates(rows).to_series().to_dict()
    assert rates == pytest.approx({("bowel cancer", "male", 85, 1960): 0.87 + 0.26 + 8.7})


@pytest.mark.parametrize("sample", [True, pytest.param(False, marks=pytest.mark.real_data)])
def test_shares_cover_1960_to_2019_and_sum_to_one(sample):
    shares = niosh.cause_shares(sample)
    assert shares.shape == (29, 2, 15, 12) and (shares >= 0).all()
    assert shares["period"].values.tolist() == list(range(1960, 2020, 5))
    np.testing.assert_allclose(shares.sum("block"), 1)
