import numpy as np
import pytest
import xarray as xr

import mortlib as ml

AGES, YEARS = np.arange(60, 90), np.arange(2000, 2040)


def surface(values):
    return xr.DataArray(values + np.zeros((30, 40)), {"age": AGES, "year": YEARS})


def improving():
    return surface(0.01 * np.exp(0.1 * (AGES[:, None] - 60) - 0.02 * (YEARS - 2000)))


@pytest.mark.parametrize("interest", [-0.01, 0, 0.04])
def test_a_constant_rate_gives_the_geometric_series(interest):
    p = 1 - 0.05 / 1.025
    due, immediate = (
        ml.annuity(surface(0.05), 65, interest, close="constant", timing=timing)
        for timing in ("advance", "arrears")
    )
    np.testing.assert_allclose(due, 1 / (1 - p / (1 + interest)))
    np.testing.assert_allclose(due - immediate, 1)


def test_a_temporary_annuity_follows_the_cohort_by_hand():
    rates, alive, expected = improving(), 1.0, 0.0
    for k in range(10):
        expected += alive / 1.03**k
        m = rates.sel(age=65 + k, year=2005 + k).item()
        alive *= (1 - m / 2) / (1 + m / 2)
    value = ml.annuity(rates, 65, 0.03, upper_age=75).sel(cohort=1940)
    assert value.item() == pytest.approx(expected)


def test_monthly_payments_match_the_textbook_formula_for_uniform_deaths():
    i, d = 0.05, 0.05 / 1.05
    i12, d12 = 12 * (1.05 ** (1 / 12) - 1), 12 * (1 - 1.05 ** (-1 / 12))
    yearly, monthly = (ml.annuity(improving(), 65, i, payments=count) for count in (1, 12))
    np.testing.assert_allclose(monthly, (i * d * yearly - (i - i12)) / (i12 * d12))


@pytest.mark.parametrize("cohort", [True, False])
def test_without_interest_it_is_life_expectancy_plus_a_half(cohort):
    # Enough draws to need several blocks.
    scales = np.random.default_rng(0).uniform(0.5, 2, 500)
    rates = xr.DataArray(scales, {"draw": np.arange(500)}) * improving()
    expected = ml.life_expectancy(rates, 65, cohort=cohort) + 0.5
    np.testing.assert_allclose(ml.annuity(rates, 65, 0, cohort=cohort), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interest": 3}, "as a fraction"),
        ({"interest": np.nan}, "as a fraction"),
        ({"interest": -0.3, "close": "constant"}, "no finite value"),
        ({"interest": 0.03, "timing": "late"}, "advance"),
        ({"interest": 0.03, "payments": 0}, "instalments"),
    ],
)
def test_bad_terms_are_refused(options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.annuity(improving(), 65, **options)


def test_grouped_ages_are_refused():
    with pytest.raises(ml.DataError, match="single ages"):
        ml.annuity(improving()[::5], 65, 0.03, cohort=False)
