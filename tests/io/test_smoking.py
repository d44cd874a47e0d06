import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.data.source import Source
from mortlib.io.smoking import pairing_note
from mortlib.paths import table_path
from tools.refit_smoking import write_sample_parameters


def table(ages=range(60), cohorts=(1900, 1910), **values):
    index = pd.MultiIndex.from_product(
        [["F", "male"], ages, cohorts], names=["sex", "age", "cohort"]
    )
    return index.to_frame(index=False).assign(**values)


@pytest.mark.parametrize("seed", range(5))
def test_constant_probabilities_follow_the_closed_form(seed):
    start, stop = np.random.default_rng(seed).uniform(0.01, 0.3, 2)
    history = ml.smoking(table(initiation=start, cessation=stop))
    steps = np.arange(1, 61)
    expected = start * ((1 - stop) ** steps - (1 - start) ** steps) / (start - stop)
    np.testing.assert_allclose(history.prevalence.sel(sex="male", cohort=1905), expected)
    np.testing.assert_allclose(history.prevalence_at(30), expected[30])
    np.testing.assert_allclose(history.years_smoked(40), expected[:40].sum())
    np.testing.assert_allclose(history.ever_smokers(40), 1 - (1 - start) ** 41)


def test_a_sparse_table_is_interpolated_and_nobody_younger_smokes():
    rows = table(ages=(15, 45), prevalence=lambda t: (t.age - 15) / 100 + (t.cohort - 1900) / 50)
    history = ml.smoking(rows)
    assert history.prevalence_at(30).sel(sex="female", cohort=1905) == pytest.approx(0.25)
    assert (history.years_smoked(15) == 0).all()


def test_a_file_by_calendar_year_gives_the_same_history(tmp_path):
    rows = table(prevalence=lambda t: t.age / 100)
    by_year = rows.assign(Year=rows.age + rows.cohort).drop(columns="cohort")
    by_year.to_csv(tmp_path / "own.csv", sep=";", index=False)
    history = ml.smoking(tmp_path / "own.csv")
    np.testing.assert_allclose(history.prevalence, ml.smoking(rows).prevalence)
    assert "own.csv" in repr(history)


@pytest.mark.parametrize(
    "text",
    [
        "Gender,Age,Year of birth,Prevalence,Ever Smoked\nWomen,30,1900,0.125,0.5\n",
        "Our survey\n\nsex;age;cohort;prevalence;ever-smokers\nF;30;1900;12,5 %;50%\n",
        "sex\tage\tyear\tPrevalence (%)\tever smoked, per cent\nfemale\t30\t1930\t12.5\t50\n",
    ],
)
def test_headers_and_percentages_as_people_write_them(tmp_path, text):
    (tmp_path / "own.csv").write_text(text)
    history = ml.smoking(tmp_path / "own.csv")
    assert history.prevalence_at(30).sel(sex="female", cohort=1900) == 0.125
    assert history.ever_smokers(30).item() == 0.5


def test_gaps_and_totals_are_announced_and_errors_name_the_files_row(tmp_path):
    path = tmp_path / "own.csv"
    lines = "Title\nsex,age,cohort,prevalence\nm,30,1900,0.2\nm,30,1910,NA\nm,30,1920,0.4\n"
    path.write_text(lines + "Both,30,1900,0.9\n")
    with pytest.warns(ml.DataWarning) as caught:
        assert ml.smoking(path).prevalence_at(30).sel(cohort=1910) == pytest.approx(0.3)
    totals, gaps = (str(warning.message) for warning in caught)
    assert "rows 6 are for both sexes" in totals
    assert "rows 4 lack a value" in gaps
    path.write_text(lines + "m,30,1930,45\n")
    with pytest.raises(ml.DataError, match="own.csv, prevalence must.*row 6 .45"):
        ml.smoking(path)


def test_a_workbook_may_have_a_cover_but_only_one_table(tmp_path):
    def workbook(*tabs):
        with pd.ExcelWriter(tmp_path / "own.xlsx") as book:
            pd.DataFrame({"About": ["Invented"]}).to_excel(book, sheet_name="cover", index=False)
            for tab in tabs:
                table(ages=[30], prevalence=0.3).to_excel(book, sheet_name=tab, index=False)
        return tmp_path / "own.xlsx"

    np.testing.assert_allclose(ml.smoking(workbook("data")).prevalence, 0.3)
    with pytest.raises(ml.DataError, match="repeats.*late!2"):
        ml.smoking(workbook("early", "late"))


def test_a_cut_hides_exactly_the_later_years():
    whole = ml.smoking(sample=True)
    known = whole.cut(2003).years_smoked(40).dropna("cohort")
    assert known.cohort[-1] == 1964
    np.testing.assert_array_equal(known, whole.years_smoked(40).sel(cohort=known.cohort))


def test_early_cohorts_are_held_constant_and_late_ones_unknown():
    history = ml.smoking(table(prevalence=lambda t: (t.cohort - 1890) / 100))
    shares = history.select(sex="male", cohorts=(1833, 1912)).prevalence_at(30)
    np.testing.assert_allclose(shares.sel(cohort=[1833, 1900, 1910, 1911]), [0.1, 0.1, 0.2, np.nan])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (table(prevalence=35), "marked with %: rows 0 .35"),
        (table(prevalence=np.nan), "prevalence is empty"),
        (table(prevalence="about 0.3"), "must be a number.*about 0.3"),
        (table(**{"prevalence (%)": 0.35}), "none is above 1"),
        (table(prevalence=0.3, Gender="f"), "could be the sex"),
        (table(prevalence=0.3, sex="both"), "female or male"),
        (table(prevalence=0.3, age="20-24"), "whole number"),
        (table(prevalence=0.3, age=20), "repeats an earlier row"),
        (table(initiation=0.1), "needs a column 'cessation'"),
        (table(ages=(20, 30), initiation=0.1, cessation=0.1), "too late"),
        ("no-such-file.csv", "No smoking table"),
    ],
)
def test_faulty_tables_are_refused(rows, message):
    with pytest.raises(ml.DataError, match=message):
        ml.smoking(rows)


def test_indices_that_a_table_cannot_give_are_refused():
    history = ml.smoking(table(ages=[30], prevalence=0.3))
    np.testing.assert_allclose(history.prevalence_at(30), 0.3)
    with pytest.raises(ml.DataError, match="ages 0-39"):
        history.years_smoked(40)
    with pytest.raises(ml.DataError, match="ever_smoked"):
        history.ever_smokers()


def test_us_smoking_with_another_country_gets_a_caution():
    history = ml.smoking(sample=True)
    assert not pairing_note(history, Source("United States"))
    assert not pairing_note(history, Source("USA_Deaths_1x1.txt"))
    assert "United States" in pairing_note(history, Source("RUS_Deaths_1x1.txt"))
    assert not pairing_note(ml.smoking(table(prevalence=0.3)), Source("France"))


@pytest.mark.real_data
def test_years_smoked_match_the_reference():
    years = ml.smoking(sample=False).select(cohorts=(1885, 1964)).years_smoked(40)
    groups = years.coarsen(cohort=5).mean()
    np.testing.assert_allclose(groups.isel(cohort=0), [0.6, 12.3], atol=0.05)
    np.testing.assert_allclose(groups.max("cohort"), [11.6, 18.1], atol=0.05)


@pytest.mark.real_data
@pytest.mark.slow
def test_the_sample_is_a_close_summary_that_can_be_made_again(tmp_path):
    real, sample = ml.smoking(sample=False), ml.smoking(sample=True)
    assert sample.source.simulated
    assert 0 < abs(sample.prevalence_at(30) - real.prevalence_at(30)).mean() < 0.02
    stored = pd.read_csv(table_path("sample/smoking.csv"))
    pd.testing.assert_frame_equal(write_sample_parameters(tmp_path / "s.csv"), stored, rtol=0.02)
