import datetime

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.readers import files, records


def test_a_login_page_is_called_a_web_page(population):
    path = population.write("Deaths_1x1.txt", "\n<!DOCTYPE html><html><form>Log in</form></html>")
    with pytest.raises(ml.DataError, match="is a web page.*needs a login"):
        ml.read(path)


def test_a_year_before_and_after_a_change_of_territory_is_one_year(population):
    rows = "year,age,deaths,exposures\n1958,60,1,50\n1959-,60,2,50\n1959+,60,3,60\n"
    data = ml.read(population.write("a.csv", rows))
    assert data.deaths.values.tolist() == [[1, 3]]
    assert "1959-" in " ".join(data.source.notes)


def test_suppressed_and_omitted_counts_are_missing_and_counted(population):
    table = population.wonder_table()
    table.loc[[0, 1], "Deaths"] = "Suppressed"
    with pytest.warns(ml.DataWarning) as said:
        data = ml.read(*population.wonder(table.drop(index=5)))
    assert np.flatnonzero(data.deaths.isnull()).tolist() == [0, 1, 5]
    assert "3 of 152 deaths are missing, not zero: 2 marked" in str(said[0].message)


def test_totals_and_overlapping_open_groups_count_once(population):
    table = population.long

    def added(rows, **label):
        keys = [key for key in ("sex", "age", "year") if key not in label]
        return rows.groupby(keys, as_index=False)[["deaths", "exposures"]].sum().assign(**label)

    old = table[table["age"].isin(["80-84", "85+"])]
    extra = [added(table, age="Total"), added(table, sex="Both sexes"), added(old, age="80+")]
    assert population.matches(ml.read(pd.concat([table, *extra])))


def test_a_total_over_causes_is_not_a_cause(population):
    table = population.long
    parts = [table.assign(cause="All causes"), table.assign(cause="flu", deaths=4)]
    data = ml.read(pd.concat(parts))
    assert data.deaths["cause"].values.tolist() == ["flu", "all other causes"]
    assert population.matches(data.total("cause"))


@pytest.mark.parametrize("date", ["4-Jan", "01.04.2024", "45295", datetime.datetime(2024, 1, 4)])
def test_an_age_group_turned_into_a_date_is_refused_by_name(population, date):
    table = population.long.astype({"age": object}).replace({"age": {"1-4": date}})
    table.to_excel(population.folder / "a.xlsx", index=False)
    with pytest.raises(ml.DataError, match="row 6: the age .* turned into a date"):
        ml.read(population.folder / "a.xlsx")


def test_files_that_cover_different_years_give_their_overlap(population):
    deaths = population.long.drop(columns="exposures").query("year < 2004")
    exposures = population.long.drop(columns="deaths").query("year > 2001")
    with pytest.warns(ml.DataWarning, match="the overlap, 2002-2003, is kept"):
        data = ml.read(deaths, exposures)
    np.testing.assert_array_equal(data.deaths, population.deaths[..., 1:3])
    np.testing.assert_array_equal(data.exposures, population.exposures[..., 1:3])


@pytest.mark.parametrize("name", ["hmd", "hcd", "who", "nchs", "age_by_year"])
def test_swapped_files_are_refused(population, name):
    with pytest.raises(ml.DataError, match="swapped"):
        ml.read(*reversed(getattr(population, name)()))


def test_rates_need_exposures(population):
    table = population.long
    rates = table.assign(deaths=table["deaths"] / table["exposures"])
    with pytest.raises(ml.DataError, match="look like rates, but counts are needed"):
        ml.read(rates)
    rates = rates.rename(columns={"deaths": "rate"})
    with pytest.raises(ml.DataError, match="holds rates, but counts are needed"):
        ml.read(rates.drop(columns="exposures"))
    per_thousand = rates.assign(rate=rates["rate"] * 1000).rename(columns={"rate": "rate per 1000"})
    for given in (rates, per_thousand):
        with pytest.warns(ml.DataWarning, match="deaths are rates times exposures"):
            assert population.matches(ml.read(given))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("60,2000,7,100", "row 4 is a duplicate of row 2"),
        ("62,2000,-7,100", "row 4: deaths cannot be negative"),
        ("62,2000", "row 4 is cut short"),
        ("62,2000,seven,100", "row 4: 'seven' in the column 'deaths' is not a number"),
        ("old,2000,7,100", "row 4: the age 'old' is not an age"),
    ],
)
def test_a_bad_row_is_named(population, row, message):
    text = f"age,year,deaths,exposures\n60,2000,5,100\n61,2000,6,100\n{row}\n63,2000,8,100\n"
    with pytest.raises(ml.DataError, match=message):
        ml.read(population.write("a.csv", text))


def test_deaths_without_an_exposure_are_kept_and_fits_leave_them_out(population):
    table = population.wonder_table()
    table.loc[population.table["start"] >= 80, "Population"] = "Not Applicable"
    with pytest.warns(ml.DataWarning) as said:
        data = ml.read(*population.wonder(table))
    assert "deaths have no exposure. They are kept" in str(said[-1].message)
    np.testing.assert_array_equal(data.deaths, population.deaths)
    men = data.select(sex="male")
    with pytest.warns(ml.DataWarning, match="4 cells have deaths but no exposure"):
        whole = ml.fit(men.select(ages=(20, 84)), "cbd")
    assert whole.deviance == pytest.approx(ml.fit(men.select(ages=(20, 79)), "cbd").deviance)


def test_grouped_ages_or_years_never_reach_a_cohort_model(population):
    with pytest.raises(ml.DataError, match="ml.ungroup"):
        ml.fit(ml.read(population.long).select(ages=(20, 84)), "apc")
    cells = [(age, f"{year}-{year + 4}") for age in range(60, 70) for year in range(1980, 2010, 5)]
    periods = pd.DataFrame(cells, columns=["age", "year"]).assign(deaths=50, exposures=5000)
    with pytest.raises(ml.DataError, match="by single year"):
        ml.fit(ml.read(periods), "apc")


def test_life_expectancy_below_the_first_age_says_what_can_be_computed(population):
    from_fifty = ml.read(population.long[population.table["start"] >= 50])
    with pytest.raises(ml.DataError, match="50"):
        ml.life_expectancy(from_fifty, age=0)
    np.testing.assert_allclose(
        ml.life_expectancy(from_fifty, age=50), ml.life_expectancy(ml.read(population.long), age=50)
    )


def test_a_missing_year_is_missing_and_named(population):
    with pytest.warns(ml.DataWarning, match=r"all of years 2002"):
        data = ml.read(population.long.query("year != 2002"))
    assert data.deaths.sel(year=2002).isnull().all() and data.deaths.sel(year=2003).notnull().all()


def test_limits_refuse_a_large_file_or_table(population, monkeypatch):
    (path,) = population.csv()
    monkeypatch.setattr(records, "MAX_CELLS", 100)
    with pytest.raises(ml.DataError, match="2 sex × 19 age × 4 year values, beyond the limit"):
        ml.read(path)
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    for large in (path, *population.hmd_zip()):
        with pytest.raises(ml.DataError, match="the limit for a table"):
            ml.read(large)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"%PDF-1.7 and so on", "not a text file"),
        (b"\xd0\xcf\x11\xe0", "damaged workbook"),
        (b"PK\x03\x04 broken off", "could not be opened"),
        (b"a,b\n1,2\n", "columns a, b are not understood"),
    ],
)
def test_what_is_not_a_table_is_named(tmp_path, content, message):
    (tmp_path / "data.csv").write_bytes(content)
    with pytest.raises(ml.DataError, match=message):
        ml.read(tmp_path / "data.csv")
