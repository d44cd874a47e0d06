import numpy as np
import pytest

from mortlib.papers.villegas.coding_breaks import find_breaks

YEARS, CANDIDATES = np.arange(1959, 2017), np.array([1968, 1979, 1999])
TREND = -0.01 * (YEARS - 1959) + 0.1 * np.sin((YEARS - 1959) / 8)


def noisy(kind, runs=1000):
    noise = np.random.default_rng(1).normal(0, 0.02, (runs, len(YEARS)))
    return TREND + (noise.cumsum(axis=1) if kind == "lasting" else noise)


@pytest.mark.parametrize("kind", ["passing", "lasting"])
@pytest.mark.parametrize(
    ("column", "jump"), [(0, np.log(1.15)), (1, np.log(0.85)), (2, np.log(1.15))]
)
def test_a_break_of_15_percent_in_2_percent_noise_is_found_and_sized(kind, column, jump):
    found = find_breaks(noisy(kind) + jump * (CANDIDATES[column] <= YEARS), YEARS, CANDIDATES)
    assert (np.abs(found[:, column] - jump) < 0.05).mean() >= 0.95
    # A little of a bending trend leaks into the step: allow half of one year's noise.
    assert found[:, column].mean() == pytest.approx(jump, abs=0.01)
    assert np.delete(found, column, axis=1).any(axis=1).mean() <= 0.05


@pytest.mark.parametrize("kind", ["passing", "lasting"])
def test_false_alarms_are_rare(kind):
    assert find_breaks(noisy(kind), YEARS, CANDIDATES).any(axis=1).mean() <= 0.05


def test_the_level_and_slope_of_a_series_do_not_matter():
    series = noisy("passing", 20) + 0.2 * (YEARS >= 1979)
    tilted = find_breaks(series + 3 - 0.4 * YEARS, YEARS, CANDIDATES)
    np.testing.assert_allclose(tilted, find_breaks(series, YEARS, CANDIDATES), atol=1e-7)


def test_a_break_beside_a_missing_year_is_untested_and_the_others_are_still_found():
    series = noisy("passing", 2) + 0.3 * (YEARS >= 1999)
    series[0, YEARS == 1967] = np.nan
    found = find_breaks(series, YEARS, CANDIDATES)
    np.testing.assert_allclose(found, [[np.nan, 0, 0.3], [0, 0, 0.3]], atol=0.05)


def test_a_year_left_out_of_the_test_is_corrected_however_small_its_step():
    found = find_breaks(noisy("passing") + 0.02 * (YEARS >= 1979), YEARS, CANDIDATES, [1968, 1999])
    assert found[:, 1].all() and found[:, 1].mean() == pytest.approx(0.02, abs=0.01)
    assert found[:, [0, 2]].any(axis=1).mean() <= 0.05
