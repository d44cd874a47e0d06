import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.io.datasets import single_ages
from mortlib.papers.villegas.splines import thin_plate_basis
from mortlib.paths import table_path

AGE = xr.DataArray(np.arange(40, 70), {"age": np.arange(40, 70)})
YEAR = xr.DataArray(np.arange(1970, 2010), {"year": np.arange(1970, 2010)})
PEOPLE = 1e6 + 0 * AGE * YEAR
CODED = ml.Source("planted", coding_breaks=(1968, 1979, 1999))


def period_level(year):
    return -0.015 * (year - 1970) + 0.05 * np.sin((year - 1970) / 7)


def cohort_level(cohort):
    return 0.1 * np.cos((cohort - 1930) / 12)


RATES = np.exp(-9 + 0.08 * AGE + period_level(YEAR) + cohort_level(YEAR - AGE))


def simulate(rates=RATES, people=PEOPLE, seed=1):
    mean = rates * people
    return ml.Mortality(mean.copy(data=np.random.default_rng(seed).poisson(mean)), people, CODED)


def by_cause(**rates):
    return xr.concat(list(rates.values()), xr.DataArray(list(rates), dims="cause"))


@pytest.mark.parametrize(("smooth", "tolerance"), [(False, 1e-7), (True, 8e-4)])
def test_planted_improvements_are_recovered(smooth, tolerance):
    result = ml.improvement(ml.Mortality(RATES * PEOPLE, PEOPLE), smooth=smooth)
    cells = -np.log(RATES).diff("year")
    year = YEAR[1:]
    period = period_level(year - 1) - period_level(year)
    assert float(result.average) == pytest.approx(float(cells.mean()), abs=tolerance)
    np.testing.assert_allclose(result.period, period - period.mean(), atol=tolerance)
    rebuilt = result.average + result.period + result.cohort.sel(cohort=year - AGE)
    assert float(abs(rebuilt - cells).quantile(0.99)) < tolerance
    np.testing.assert_allclose(result.rates, RATES, rtol=10 * tolerance)


@pytest.mark.parametrize("smooth", [False, True])
def test_levels_meet_the_papers_constraints(smooth):
    levels = ml.improvement(simulate(), smooth=smooth).levels
    cohort = levels["cohort_effect"]
    found = [levels["period_effect"][-1], cohort.sum(), (cohort * cohort.cohort).sum()]
    np.testing.assert_allclose(found, 0, atol=1e-7)


def test_the_smooth_fit_is_the_gcv_optimum_of_a_plain_design_matrix_fit():
    from scipy.optimize import minimize

    data = simulate(people=PEOPLE / 50)
    deaths, offset = data.deaths.values.ravel(), np.log(data.exposures.values.ravel())
    age, year = (index.ravel() for index in np.indices(data.deaths.shape))
    places = (age, year, year - age + age.max())
    splines = [thin_plate_basis(np.arange(place.max() + 1.0), 10) for place in places]
    curves = [basis[place] for (basis, _), place in zip(splines, places, strict=True)]
    design = np.column_stack([np.ones(len(age)), age, year, *curves])

    def gcv(logs):
        rough = [np.exp(log) * spline[1] for log, spline in zip(logs, splines, strict=True)]
        penalty, mean = np.diag(np.concatenate([np.zeros(3), *rough])), deaths + 0.5
        for _ in range(5):
            information = design.T * mean @ design
            working = design.T @ (mean * (np.log(mean) - offset) + deaths - mean)
            mean = np.exp(offset + design @ np.linalg.solve(information + penalty, working))
        used = np.trace(np.linalg.solve(information + penalty, information))
        deviance = 2 * (deaths * np.log(deaths / mean) - deaths + mean).sum()
        return len(age) * deviance / (len(age) - used) ** 2

    best = minimize(gcv, [5.0, 5.0, 5.0], method="Nelder-Mead", options={"xatol": 0.1}).fun
    assert float(ml.improvement(data, smooth=True).smoothing["gcv"]) == pytest.approx(
        best, rel=1e-4
    )


@pytest.mark.parametrize("smooth", [False, True])
def test_a_coding_break_is_removed_from_the_series_that_has_it(smooth):
    data = simulate(by_cause(steady=RATES, recoded=RATES * np.where(YEAR >= 1999, 1.3, 1)))
    result = ml.improvement(data, smooth=smooth, breaks=True)
    assert result.breaks.year.values.tolist() == [1979, 1999]
    np.testing.assert_allclose(result.breaks, [[0, 0], [0, np.log(1.3)]], atol=0.01)
    assert float(result.average[1]) == pytest.approx(float(result.average[0]), abs=3e-4)
    np.testing.assert_allclose(result.rates.sum("age"), data.rates.sum("age"), rtol=0.02)
    # The age effect is in the latest coding.
    ages = result.levels["age_effect"].values
    np.testing.assert_allclose(ages[1] - ages[0], np.log(1.3), atol=0.03)
    assert "recoded" in repr(result)
    assert "% in 1999" in repr(result)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_known_break_is_corrected_however_small(smooth):
    noise = YEAR.copy(data=np.exp(np.random.default_rng(2).normal(0, 0.02, len(YEAR))))
    plain, stepped = (
        ml.Mortality(RATES * PEOPLE * noise * np.where(YEAR >= 1990, jump, 1), PEOPLE)
        for jump in (1, 1.01)
    )
    assert ml.improvement(stepped, smooth, breaks=[1990]).breaks == 0
    before, after = (
        ml.improvement(data, smooth, breaks=[1990], test_breaks=False).breaks.item()
        for data in (plain, stepped)
    )
    assert after - before == pytest.approx(np.log(1.01), abs=1e-3)


def test_selecting_fits_matches_fitting_the_selection():
    data = simulate(by_cause(a=RATES, b=RATES * np.where(YEAR >= 1999, 1.3, 1), c=RATES**1.1))
    options = {"smooth": True, "breaks": True}
    whole = ml.improvement(data, **options)
    for cause in ("b", ["c", "b"]):
        chosen, alone = (
            whole.select(cause=cause),
            ml.improvement(data.select(cause=cause), **options),
        )
        for part in ("average", "period", "cohort", "breaks", "rates", "smoothing"):
            xr.testing.assert_allclose(getattr(chosen, part), getattr(alone, part), atol=1e-7)
    with pytest.raises(ml.DataError, match="not years"):
        whole.select(years=(1980, 1990))


def test_a_batch_gives_each_series_the_fit_it_gets_alone():
    data = simulate(by_cause(common=RATES, rare=RATES / 3000))
    together = ml.improvement(data, smooth=True)
    for cause in ("common", "rare"):
        alone = ml.improvement(data.select(cause=cause), smooth=True)
        np.testing.assert_allclose(together.cohort.sel(cause=cause), alone.cohort, atol=1e-8)


def test_a_series_with_no_deaths_is_named_and_the_rest_fitted():
    data = simulate(by_cause(some=RATES, none=0 * RATES))
    with pytest.warns(ml.EstimateWarning, match="none: no deaths"):
        result = ml.improvement(data, smooth=True, breaks=True)
    assert np.isfinite(result.average.values).tolist() == [True, False]
    with pytest.raises(ml.DataError, match="no deaths"):
        ml.improvement(data.select(cause="none"), smooth=True)


@pytest.mark.filterwarnings("ignore::mortlib.errors.EstimateWarning")
@pytest.mark.parametrize("smooth", [False, True])
def test_missing_years_and_cohorts_have_no_estimate_and_spoil_no_other(smooth):
    whole = ml.Mortality(RATES * PEOPLE, PEOPLE)
    gappy = ml.Mortality(whole.deaths.where(~YEAR.isin([1980, 1981])), PEOPLE)
    result = ml.improvement(gappy.select(cohorts=(1910, 1960)), smooth=smooth)
    assert result.period.year[result.period.isnull()].values.tolist() == [1980, 1981, 1982]
    assert result.cohort.dropna("cohort").cohort.values[[0, -1]].tolist() == [1911, 1960]
    assert float((result.period - ml.improvement(whole).period).std()) < 3e-4


def test_an_untestable_break_is_reported():
    with pytest.warns(ml.DataWarning, match="no test for a coding break in 1999"):
        ml.improvement(simulate().select(years=(1995, 2002)), breaks=True)


def test_spans_leave_out_their_first_year():
    result = ml.improvement(simulate())
    means = result.by_period([1970, 1972, 2009])
    assert means.span.values.tolist() == ["1970-1972", "1972-2009"]
    assert float(means[0]) == pytest.approx(float(result.period.sel(year=[1971, 1972]).mean()))
    with pytest.raises(ml.DataError, match="within 1970-2009"):
        result.by_period([1959, 1980])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda data: data.group_ages([40, 50, 60]), {}, "ml.ungroup"),
        (lambda data: data.select(years=2000), {}, "at least 3 years"),
        (lambda data: data.select(ages=(40, 45)), {"smooth": True}, "lower basis_size"),
        (lambda data: data, {"smooth": True, "basis_size": 2}, "at least 4"),
        (lambda data: data, {"breaks": [1968]}, "leave out 1968"),
        (lambda data: ml.Mortality(data.deaths[:, ::2], data.exposures[:, ::2]), {}, "skip after"),
    ],
)
def test_bad_input_is_explained(change, options, message):
    with pytest.raises(ml.DataError, match=message):
        ml.improvement(change(simulate()), **options)


def test_stripes_show_percentages_capped_at_five_without_the_corner_cohorts():
    result = ml.improvement(simulate(by_cause(a=RATES, b=RATES)))
    _, period, cohort, _ = result.plot().axes
    mesh = period.collections[0]
    np.testing.assert_allclose(mesh.get_array(), 100 * result.period)
    assert mesh.get_clim() == (-5, 5)
    assert cohort.get_xlim() == (1911.5, 1959.5)


@pytest.fixture(scope="module")
def usa():
    return ml.load("usa").select(ages=(20, 89), years=(1959, 2016))


@pytest.mark.real_data
def test_the_standard_model_matches_stmomo(usa):
    result = ml.improvement(usa)
    period, cohort = result.period.sel(sex="female"), result.cohort.sel(sex="female")
    found = [*result.average, *period.sel(year=[1975, 2015]), cohort.sel(cohort=1955)]
    np.testing.assert_allclose(
        100 * np.array(found), [1.040, 1.095, 4.083, -2.223, -1.216], atol=6e-4
    )


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("sex", "cohorts", "mgcv"),
    [
        (
            "female",
            [1881, 1925, 1945, 1960, 1975, 1986],
            [1.03, -0.13, 1.23, -0.31, -0.07, -0.84, -0.05, 0.56, -0.45, -0.04, -0.40],
        ),
        (
            "male",
            [1881, 1920, 1940, 1955, 1970, 1986],
            [1.09, -0.88, 1.00, -0.07, 0.36, -0.77, -0.35, 0.88, -0.70, -0.03, -0.56],
        ),
    ],
)
def test_the_smooth_model_matches_mgcv_and_the_papers_tables(usa, sex, cohorts, mgcv):
    result = ml.improvement(usa.select(sex=sex), smooth=True)
    periods = result.by_period([1959, 1970, 1980, 1995, 2010, 2016])
    ours = 100 * np.hstack([result.average, periods, result.by_cohort(cohorts)])
    tables = [
        pd.read_csv(table_path(f"papers/villegas-table-{n}.csv"), index_col=[0, 1, 2])
        for n in (5, 6)
    ]
    np.testing.assert_allclose(ours, mgcv, atol=0.011)
    paper = np.hstack([table.loc["all", "all causes", sex] for table in tables])
    np.testing.assert_allclose(ours, paper, atol=0.15)


@pytest.mark.real_data
def test_icd_changes_break_some_chapters_but_not_all_causes(usa):
    chapters = single_ages(ml.load("usa-chapters")).select(ages=(20, 89))
    for total in (usa, chapters.total("cause")):
        assert not ml.improvement(total, breaks=True).breaks.any()
    assert ml.improvement(chapters.select(cause="infectious"), breaks=True).breaks.any()
