"""The reference trend on which the ensemble leans."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.models.ensemble import reference
from tests.models.planted import central, gompertz, population
from tools.refit_reference import COUNTRIES, summarise


def long_run(fall, **options):
    fit = ml.fit(population(partial(gompertz, fall=fall)), "ensemble", **options)
    return float(-central(fit, 80, check=False).diff("year").isel(year=-1).mean())


def test_a_lone_series_ends_between_three_quarters_of_the_reference_and_all_of_it():
    usual = -reference.reference_slope(np.arange(55, 90), 2019).mean()
    assert long_run(0.04) == pytest.approx(usual, rel=0.01)
    assert long_run(-0.01) == pytest.approx(0.75 * usual, rel=0.01)
    assert long_run(0.04, reference=False) == pytest.approx(0.04, rel=0.01)


def test_a_series_far_from_the_reference_gets_a_wider_fan():
    near, far = (
        ml.fit(population(partial(gompertz, fall=fall)), "ensemble").parts["error_scale"].mean()
        for fall in (0.018, -0.01)
    )
    assert far > 1.5 * near


def test_the_reference_of_later_years_does_not_reach_a_forecast(monkeypatch):
    table = reference.reference_table()

    def paths(changed_from):
        changed = table.mul(np.where(table.index >= changed_from, 1.2, 1), axis=0)
        monkeypatch.setattr(reference, "reference_table", lambda: changed)
        return ml.fit(population(years=(1960, 2000), seed=1), "ensemble").forecast(20, 20, 1).rates

    xr.testing.assert_identical(paths(2001), paths(2100))
    assert not paths(2000).equals(paths(2100))


def test_a_row_of_the_reference_is_the_median_fall_and_uses_no_later_year():
    def table(changed_from):
        def country(fall):
            def truth(age, year):
                return -3 + 0 * age - fall * (year - 2000) + (year >= changed_from)

            one = population(truth, ages=(0, 99))
            sexes = {"sex": ["female", "male"]}
            return ml.Mortality(one.deaths.expand_dims(sexes), one.exposures.expand_dims(sexes))

        return summarise(ml.stack({str(f): country(f) for f in (0.01, 0.02, 0.05)}), [2000])

    assert (table(2001) == 2).all(axis=None) and (table(2000) != 2).all(axis=None)


@pytest.mark.real_data
@pytest.mark.slow
def test_the_stored_table_is_what_the_tool_makes():
    made = summarise(ml.stack({name: ml.load(name) for name in COUNTRIES}), [1990, 2019])
    pd.testing.assert_frame_equal(
        made.rename(columns=float), reference.reference_table().loc[[1990, 2019]]
    )


@pytest.mark.real_data
@pytest.mark.slow
def test_american_men_in_2070_hardly_depend_on_the_origin():
    lived = []
    for origin in (2014, 2019, 2023):
        fit = ml.fit(ml.load("usa").select(years=(1933, origin)), "ensemble")
        future = fit.forecast(2070 - origin, uncertainty="none")
        lived.append(ml.life_expectancy(future, 0).sel(sex="male", year=2070).item())
    assert 79 < min(lived) <= max(lived) < 85 and np.ptp(lived) < 3


@pytest.mark.real_data
@pytest.mark.slow
@pytest.mark.parametrize("name", [*COUNTRIES, "iceland"])
def test_no_adult_rate_is_higher_in_fifty_years(name):
    logs = central(ml.fit(ml.load(name), "ensemble"), 50).sel(age=slice(20, 99))
    assert (logs.isel(year=-1) < logs.isel(year=0)).all()


@pytest.mark.real_data
def test_a_book_of_lives_moves_with_its_nation():
    uk = ml.load("uk").select(ages=(55, 89), years=(1990, 2019))
    lives = 50_000 * uk.exposures / uk.exposures.sum(["age", "sex"])
    deaths = lives.copy(data=np.random.default_rng(1).poisson(0.75 * uk.rates * lives))
    both = ml.stack({"uk": uk, "book": ml.Mortality(deaths, lives)})
    prices = ml.annuity(ml.fit(both, "ensemble").forecast(30, 400, 1), 65, 0.03).sel(cohort=1955)
    assert (xr.corr(*prices.transpose("population", ...), "draw") > 0.7).all()
