"""What the cohort model's forecasts must do on real deaths."""

import numpy as np
import pytest

import mortlib as ml
from mortlib.papers.mccarthy import band_regressions, decade_gains, slides_data

pytestmark = [pytest.mark.real_data, pytest.mark.filterwarnings("ignore::mortlib.DataWarning")]


def adults(country="usa", last=2014):
    return ml.load(country, sample=False).select(ages=(35, 100), years=(1933, last))


def central(data, horizon, **options):
    fit = ml.fit_cohorts(data, smoking=ml.smoking(sample=False), **options)
    return fit.forecast(horizon, uncertainty="none", as_fitted=True, check=False)


def at_65(rates):
    return ml.life_expectancy(rates, 65, upper_age=101).squeeze()


def test_the_forecast_starts_near_the_last_year():
    data = adults()
    last = at_65(data).sel(year=2014)
    assert (abs(at_65(central(data, 1)) - last) < 0.8).all()
    joint = at_65(central(data, 1, period_effects="joint")) - last
    assert joint.sel(sex="male").item() == pytest.approx(1.18, abs=0.01)


@pytest.mark.parametrize("country", ["usa", "canada", "spain", "sweden"])
def test_anchored_life_expectancy_in_2080_is_believable(country):
    future = central(adults(country), 66, anchor=True)
    assert 20 < ml.life_expectancy(future, 65).sel(sex="male", year=2080).item() < 30


@pytest.mark.slow
def test_the_anchored_model_beats_lee_carter_in_backtests():
    everything, errors = adults(last=2019), []
    for origin in range(1979, 2010, 5):
        known, horizon = everything.select(years=(1933, origin)), min(20, 2019 - origin)
        futures = [central(known, horizon, anchor=True)] + [
            ml.fit(known.select(years=(first, origin)), "lee-carter").forecast(
                horizon, uncertainty="none", as_fitted=True, check=False
            )
            for first in (1933, origin - 34)
        ]
        errors.append([abs(at_65(each) - at_65(everything)).mean("year") for each in futures])
    anchored, *lee_carter = np.mean(errors, axis=0)
    assert (anchored < np.min(lee_carter, axis=0)).all()


def test_with_the_printed_prior_the_1950s_gain_least():
    printed = ml.Page.printed("mccarthy-prior", index_col=["sex", "term"])
    future = central(adults(), 66, coefficients=printed)
    lives = ml.life_expectancy(future, 35, cohort=True, upper_age=101).squeeze()
    gains = decade_gains(lives, last=1979)
    assert gains.idxmin("decade").values.tolist() == [1950, 1950]
    np.testing.assert_allclose(gains.sel(decade=1950), [0.6, 1.5], atol=0.12)


def test_the_older_exposures_give_the_slides_cohort_variance_ratios():
    women = slides_data().select(sex="female", ages=(0, 99))
    ours = band_regressions(women, "cohort").variance_ratios()["ratio"]["20-29":"80-89"]
    printed = ml.Page.printed("mccarthy-variance-ratios", index_col=["by", "ages"])
    np.testing.assert_allclose(ours, printed.loc["cohort", "ratio"][ours.index], rtol=0.1)
