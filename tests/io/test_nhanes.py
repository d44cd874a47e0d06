import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.data.smoking_survey import SmokingSurvey
from mortlib.io.nhanes import respondents
from mortlib.paths import table_path
from tools.refit_smoking import write_survey_parameters

NEVER = np.inf


@pytest.fixture(scope="module")
def survey():
    return ml.smoking("nhanes", sample=True)


def by_hand(rows):
    """Men of one cohort and schooling, as (age, starting, quitting, weight), each a cluster."""
    people = pd.DataFrame(rows, columns=["age", "starting", "quitting", "weight"])
    people = people.assign(sex=1, schooling=0, cohort=1960, stratum=1, cluster=people.index)
    return SmokingSurvey.of(people, ml.Source("by hand")).select(sex="male", education="low")


def test_histories_that_are_complete_give_the_weighted_shares():
    men = by_hand([(50, 15, NEVER, 1), (50, 20, 30, 3), (50, 45, NEVER, 2), (50, NEVER, NEVER, 4)])
    shares = men.prevalence.sel(age=[14, 15, 20, 29, 30, 45]).squeeze()
    np.testing.assert_allclose(shares, [0, 0.1, 0.4, 0.4, 0.1, 0.3], atol=1e-12)
    assert men.ever_smokers(40).item() == pytest.approx(0.4)
    assert men.years_smoked(40).item() == pytest.approx(0.1 * 25 + 0.3 * 10)


def test_those_asked_young_say_nothing_of_later_ages():
    old = [(50, 20, 35, 1), (50, 20, NEVER, 1), (50, 32, NEVER, 1), (50, NEVER, NEVER, 1)]
    men = by_hand([*old, (30, 20, NEVER, 5), (30, NEVER, NEVER, 5)])
    xr.testing.assert_allclose(men.prevalence, by_hand(old).prevalence)


def test_with_equal_weights_and_no_clusters_the_error_is_the_binomials():
    men = by_hand([(50, 20, NEVER, 7)] * 30 + [(50, NEVER, NEVER, 7)] * 70)
    error = (0.3 * 0.7 / 99) ** 0.5
    assert men.summary()["sd"].item() == pytest.approx(error)
    assert men.bootstrap(400, seed=1).ever_smokers(40).std() == pytest.approx(error, rel=0.1)


def test_copying_people_within_their_clusters_adds_no_precision(survey):
    twice = SmokingSurvey.of(pd.concat([survey.respondents] * 2, ignore_index=True), survey.source)
    np.testing.assert_allclose(twice.summary()["sd"], survey.summary()["sd"])


def test_the_sample_recovers_its_parameters_within_its_intervals(survey):
    planted = pd.read_csv(table_path("sample/smoking-survey.csv")).query("schooling == 0")
    draws = survey.select(education="low", cohorts=(1930, 1970)).bootstrap(50, 1).ever_smokers(40)
    for sex, knots in planted.groupby("sex"):
        own = draws.sel(sex=sex)
        truth = np.interp(own["cohort"], knots["cohort"], knots["ever_smoked"])
        assert 0.5 < ((own.mean("draw") - truth) / own.std("draw")).std() < 1.5
    assert survey.source.simulated and "simulated" in repr(survey)


def test_nothing_is_made_up_outside_the_survey(survey):
    years = survey.select(cohorts=(1900, 2000)).years_smoked(40).dropna("cohort")
    assert years["cohort"].values[[0, -1]].tolist() == [1922, 1977]
    cut = survey.cut(1990).select(sex="male", education="degree").bootstrap(2, seed=1)
    assert cut.prevalence.dims == ("draw", "age", "cohort")
    assert cut.prevalence_at(30).dropna("cohort")["cohort"].max() == 1960
    with pytest.raises(ml.DataError, match="draws already"):
        cut.bootstrap()
    with pytest.raises(ml.DataError, match="education"):
        survey.select(education="school")


def test_a_model_takes_the_levels_together_and_only_for_the_surveys_cohorts(survey):
    usa = ml.load("usa", sample=True).select(ages=(50, 74))
    recent = usa.select(years=(1999, 2019))
    fit = ml.fit(recent, "wang-preston", smoking=survey)
    pooled = ml.wang_preston(recent, survey.select(education="all"))
    xr.testing.assert_allclose(fit.smoking_effect, pooled.smoking_effect)
    with pytest.raises(ml.DataError, match="born in 1922-1992, but these deaths are of 1895-1969"):
        ml.fit(usa.select(years=(1969, 2019)), "wang-preston", smoking=survey)


def test_a_survey_is_restored_with_its_verbs(survey, tmp_path):
    ml.save(survey, tmp_path / "survey.nc")
    restored = ml.restore(tmp_path / "survey.nc")
    assert repr(restored) == repr(survey) and restored.summary().equals(survey.summary())
    xr.testing.assert_identical(*(each.bootstrap(2, 1).prevalence for each in (restored, survey)))


def test_the_questionnaires_codes():
    columns = ["RIDAGEYR", "DMDEDUC2", "SMQ020", "SMD030", "SMQ040", "SMQ050Q", "SMQ050U"]
    blank = np.nan
    rows = {
        (60, 3, 1, 18, 1, blank, blank): (18, NEVER),
        (60, 4, 1, 18, 3, 10, 4): (18, 50),
        (60, 5, 1, 18, 3, 18, 3): (18, 59),
        (75, 1, 1, 18, 3, 66666, blank): (18, 25),
        (60, 1, 1, 999, 3, 99999, blank): (18, 39),
        (60, 1, 1, 5e-79, 3, blank, blank): (18, 19),
        (60, 1, 2, blank, blank, blank, blank): (NEVER, NEVER),
    }
    left_out = [(*row, *[blank] * 4) for row in [(24, 1, 2), (80, 1, 2), (60, 9, 2), (60, 1, 7)]]
    answers = pd.DataFrame([*rows, *left_out], columns=columns)
    found = respondents(answers.assign(RIAGENDR=2, WTINT2YR=9, SDMVSTRA=1, SDMVPSU=1, year=2005))
    assert list(zip(found.starting, found.quitting, strict=True)) == list(rows.values())
    assert found.loc[:2, ["sex", "schooling", "cohort"]].values.tolist() == [
        [0, level, 1945] for level in range(3)
    ]


@pytest.mark.real_data
@pytest.mark.slow
def test_real_shares_agree_with_an_independent_tabulation(tmp_path):
    reference = {
        ("male", "low"): [76, 72, 68, 62, 57],
        ("male", "degree"): [57, 52, 39, 29, 35],
        ("female", "low"): [42, 46, 49, 52, 43],
        ("female", "degree"): [42, 39, 33, 25, 24],
    }
    real = ml.smoking("nhanes", sample=False)
    assert len(real.respondents) == 41_842
    for (sex, level), theirs in reference.items():
        own = real.select(sex=sex, education=level, cohorts=(1930, 1979))
        np.testing.assert_allclose(100 * own.summary()["ever smoked"], theirs, atol=1)
        # Smoothing blurs the decades' edges a little.
        smooth = own.ever_smoked.max("age").coarsen(cohort=10).mean()
        np.testing.assert_allclose(100 * smooth, theirs, atol=1.5)
    stored = pd.read_csv(table_path("sample/smoking-survey.csv"))
    pd.testing.assert_frame_equal(write_survey_parameters(tmp_path / "again.csv"), stored)
