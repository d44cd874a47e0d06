"""Small tables of kinds that were once misread or refused, and the ways out of a refusal."""

import zipfile

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.readers import streams
from mortlib.readers.detect import read_quietly
from mortlib.readers.questions import as_flags


@pytest.fixture
def read(population):
    def read(*texts, **options):
        paths = [population.write(f"{i}.csv", t.replace("|", "\n")) for i, t in enumerate(texts)]
        return read_quietly(*paths, **options)[0]

    return read


def notes(data):
    return " ".join(data.source.notes)


WIDE = "age,2020,2021|60,11,12|61,13,14|62+,50,60"
LONG = "|2020,60-64,10,1000|2020,65+,90,2000"


@pytest.mark.parametrize(
    "footer",
    [
        "__________|Updated: 01.02.2023",
        '"Legend:"|"Counts are rounded to protect privacy."',
        "Provisional",
        "p,provisional|:,not available",
        '1,"Figures for 2021 are provisional"',
        "Last updated,2023",
        "2021 is provisional,,",
    ],
)
def test_a_short_footer_is_not_a_cut_row(read, footer):
    assert read(f"Deaths by age|{WIDE}|{footer}").deaths.sum() == 160


@pytest.mark.parametrize("row", ["63", "63,4", "fem", "female,6"])
def test_a_cut_last_row_is_not_a_footer(read, row):
    body = WIDE if row[0] == "6" else "sex,age,year,deaths|female,60,2020,5|female,61,2020,6"
    with pytest.raises(ml.DataError, match="is cut short"):
        read(f"{body}|{row}")


@pytest.mark.parametrize(
    ("table", "deaths", "exposures"),
    [
        ("year,age,pop,overdose_deaths|2020,30,1000,3|2020,31,1100,4", 7, 2100),
        (
            "start_age,year,deaths,population|75,2020,30,1000|80,2020,50,800|85,2020,90,600",
            170,
            2400,
        ),
        ("year,age,sex,deaths,population|2020,60-64,,10,1000|2020,65+,,90,2000", 100, 3000),
        (f"Registration year,Age at death,Deaths registered,Population estimate{LONG}", 100, 3000),
        (f"year,age,deaths,Population (thousands){LONG}", 100, 3_000_000),
        (f"year,age,Dx,Ex{LONG}", 100, 3000),
        ("year,age,deaths,expected deaths,pop|2020,60,5,4.5,100|2020,61,6,5.5,100", 11, 200),
        ("year,age,deaths_m,deaths_f,pop_m,pop_f|2020,60,5,4,100,200", 9, 300),
        (
            '"year" "age" "deaths" "pop"|2020 "60 to 64" 10 1000|2020 "65 and over" 90 2000',
            100,
            3000,
        ),
        ("age,Deaths,,Population,|,2020,2021,2020,2021|60,1,2,30,40|61,3,4,50,60", 10, 180),
    ],
)
def test_headers_as_people_write_them(read, table, deaths, exposures):
    data = read(table)
    assert (data.deaths.sum(), data.exposures.sum()) == (deaths, exposures)


def test_two_header_rows(read):
    data = read(
        '"Deaths by age and sex","","","",""|"",2020,"",2021,""|" ","Male","Female","Male","Female"'
        '|"60-64 years",30,20,31,21|"65 years and over",300,280,310,290'
    )
    assert data.deaths.values.tolist() == [[[20, 21], [280, 290]], [[30, 31], [300, 310]]]


def test_blocks_of_rows_under_each_sex(read):
    data = read(f"Deaths|Males|{WIDE}||Females|{WIDE.replace('50', '5')}")
    assert data.deaths.sum(["age", "year"]).values.tolist() == [115, 160]


def test_a_dataframe_with_two_header_rows(population):
    frames = [population.wide(q, "age", ["sex", "year"]) for q in ("deaths", "exposures")]
    assert population.matches(ml.read(*frames))


def test_the_first_year_of_life_in_words(read):
    data = read('Year;Age;Males;Females|2020;"On 1st year";5;4|2020;1 year;2;1|2020;2 years;1;1')
    assert data.deaths["age"].values.tolist() == [0, 1, 2] and data.deaths.sum() == 14


def test_a_flag_is_noted_and_a_unit_is_no_flag(read):
    data = read(WIDE.replace("12", "12 p").replace("14", "14[r]"))
    assert data.deaths.sum() == 160 and "p (provisional), r (revised)" in notes(data)
    with pytest.raises(ml.DataError, match="'12 k' in the column '2021' is not a number"):
        read(WIDE.replace("12", "12 k"))


def test_groups_that_share_their_ends(read):
    rows = [f"{y}-{y + 5},{age},50,5000" for y in (2000, 2005, 2010) for age in ("60-65", "65+")]
    deaths = read("|".join(["period,age,deaths,exposures", *rows])).deaths
    assert deaths["year"].values.tolist() == [2000, 2005, 2010] and deaths.sum() == 300
    assert deaths["year_width"].values.tolist() == [5] * 3 and deaths["age_width"][0] == 5


@pytest.mark.parametrize("name", ["-B", "B", "T", "All causes (except injuries)", "#Heart"])
def test_a_cause_whose_name_resembles_a_total_or_a_note_is_a_cause(population, name):
    parts = [population.long.assign(cause="A"), population.long.assign(cause=name, deaths=1)]
    ml.export(ml.read(pd.concat(parts)), population.folder / "a.csv")
    data = ml.read(population.folder / "a.csv")
    assert data.deaths["cause"].values.tolist() == ["A", name]
    assert data.deaths.sum() == population.deaths.sum() + population.deaths.size


LIFE = "|2000,0,0.02,0.0198,100000,1980,99010|2000,1,0.03,0.0296,98020,2897,96571"
LIFE += "|2000,2+,0.25,1,95123,95123,380492"
EXPOSED = "year,age,exposures|2000,0,5000|2000,1,5000|2000,2+,5000"


@pytest.mark.parametrize(
    "header",
    [
        "Year,Age,mx,qx,lx,dx,Lx",
        "Year,x,m(x),q(x),l(x),d(x),L(x)",
        "Year,Age,Rate,Probability of dying,Survivors,Deaths,Person-years lived",
    ],
)
def test_a_life_tables_deaths_are_never_counts(read, header):
    assert read(header + LIFE, EXPOSED).deaths.values.ravel().tolist() == [100, 150, 1250]
    with pytest.raises(ml.DataError, match="is a life table.*ml.read_rates"):
        read(header + LIFE)


@pytest.mark.parametrize(
    "table",
    [
        "year,age,qx,dx|2000,0,0.02,2000|2000,1+,1,98000",
        "year,age,qx|2000,0,0.02|2000,1+,1",
        "Death probabilities|age,2000,2001|0,0.02,0.02|1,0.01,0.01",
        "year,age,Element,VALUE|2000,0,Survivors (lx),100000|2000,0,Number of deaths,2000",
    ],
)
def test_a_life_table_without_rates_is_refused_even_with_exposures(read, table):
    with pytest.raises(ml.DataError, match="is a life table.*ml.read_rates"):
        read(table, EXPOSED)


def test_real_deaths_beside_a_life_tables_columns_are_kept(read):
    data = read(
        "year,age,Dx,Ex,qx,lx,dx|2000,0,7,350,0.0198,100000,1980|2000,1+,9,90,1,98020,98020"
    )
    assert data.deaths.values.ravel().tolist() == [7, 9]


def test_deaths_that_add_up_to_a_radix_are_doubted(read):
    data = read("year,age,dx|2000,0,1980|2000,1,2897|2000,2+,95123")
    assert "as a life table's do" in notes(data)


def test_a_title_per_100000_announces_rates(read):
    data = read("Deaths per 100,000|age,2000|0,2000|1,3000|2+,25000", EXPOSED)
    assert data.deaths.values.ravel().tolist() == [100, 150, 1250]


def by_age(quantity, first, counts):
    return "|".join(
        [f"year,age,{quantity}", *(f"2020,{first + i},{n}" for i, n in enumerate(counts))]
    )


OPEN = "year,age,deaths|2020,98,30|2020,99,25|2020,100+,45"


def test_single_ages_that_run_out_are_pooled_into_the_other_files_open_group(read):
    data = read(OPEN, by_age("population", 98, [90, 70, 45, 25, 15, 8, 4, 2, 1, 0, 0, 0, 0]))
    assert data.deaths.values.ravel().tolist() == [30, 25, 45]
    assert data.exposures.values.ravel().tolist() == [90, 70, 100]
    data = read(by_age("deaths", 99, [9, 5, 4, 3, 2, 1, 1]), "year,age,pop|2020,99,30|2020,100+,50")
    assert data.deaths.values.ravel().tolist() == [9, 16]


def test_single_ages_that_stop_early_are_not_pooled_and_the_loss_is_counted(read):
    data = read(OPEN, by_age("population", 98, [90, 70, 45, 25]))
    assert data.deaths.sum() == 55 and "45 deaths outside it are left out" in notes(data)


def test_a_last_population_far_above_the_one_before_is_an_open_group(read):
    data = read(
        by_age("deaths", 88, [9, 8, 7, 6]) + "|2020,92+,5", by_age("population", 88, [100, 90, 400])
    )
    assert data.deaths.values.ravel().tolist() == [9, 8, 18] and "read as 90+" in notes(data)


@pytest.mark.parametrize("rows", [2, 7, 60])
@pytest.mark.parametrize(("separator", "quote"), [("\t", '"'), ("\t", ""), (",", '"'), (",", "")])
def test_a_long_footer_does_not_outvote_a_small_export(population, rows, separator, quote):
    header = ["Notes", "Year", "Year Code", "Single-Year Ages", "Single-Year Ages Code", "Deaths"]
    lines = [[*header, "Population"]]
    lines += [["", 2020, 2020, f"{age} years", age, 10, 5000] for age in range(20, 20 + rows)]
    lines += [["---"], ["Ages: 20 years; 21 years; 22 years"], ["Calculate Rates Per: 100,000"]]
    lines += [["Released on June 27, 2024, and on July 1, 2023; see 2 of 3"]] * 70
    text = "\n".join(separator.join(f"{quote}{cell}{quote}" for cell in line) for line in lines)
    assert ml.read(population.write("wonder.txt", text)).deaths.sum() == 10 * rows


def test_a_refusal_says_what_was_understood_and_its_remedy_works(read):
    table = f"When,age,Fatalities,pop{LONG}"
    with pytest.raises(ml.DataError) as refusal:
        read(table)
    for part in ("as the year", "age ('age'), exposures ('pop')", "columns={'year': 'When'}"):
        assert part in str(refusal.value)
    with pytest.raises(
        ml.DataError, match="no column that is recognised as the deaths.*Fatalities"
    ):
        read(table, columns={"year": "When"})
    assert read(table, columns={"year": "when", "deaths": "Fatalities"}).deaths.sum() == 100


def test_a_year_of_birth_is_never_taken_for_the_year(read):
    with pytest.raises(ml.DataError, match="recognised as the year"):
        read(f"birth_year,age,deaths,pop{LONG}")


def test_columns_settles_rivals_and_serves_both_files(read):
    rivals = f"year,age,flu_deaths,cancer_deaths{LONG}"
    with pytest.raises(ml.DataError, match="both 'flu_deaths' and 'cancer_deaths' could be"):
        read(rivals)
    assert read(rivals, columns={"deaths": "cancer_deaths"}).deaths.sum() == 3000
    data = read(
        "t,age,z|2020,60,5",
        "t,age,z|2020,60,50",
        columns={"year": "t", "deaths": "z", "exposures": "z"},
    )
    assert data.rates.item() == 0.1


def test_rows_or_columns_that_differ_in_something_else_can_be_chosen_or_made_causes(read):
    rows = "year,age,group,deaths|2020,60,A,1|2020,60,B,2|2020,61,A,3|2020,61,B,4"
    across = "age,A,,B,|,2020,2021,2020,2021|60,1,0,2,0|61,3,0,4,0"
    for table, column in ((rows, "group"), (across, "heading")):
        with pytest.raises(ml.DataError, match=f"where={{'{column}': 'A'}}"):
            read(table)
        assert read(table, where={column: "B"}).deaths.sum() == 6
        by_cause = read(table, columns={"cause": column}).deaths.sum(["age", "year"])
        assert by_cause.values.tolist() == [4, 6]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"year": "REF"}}, "has no column 'REF'. It has year, age, deaths, pop"),
        ({"columns": {"REF": "year"}}, "cannot name 'REF'"),
        ({"columns": ["year"]}, "as a dictionary"),
        ({"sheet": "data"}, "has no sheet 'data'. It is not a workbook"),
    ],
)
def test_an_option_that_fits_nothing_is_named(read, options, message):
    with pytest.raises(ml.DataError, match=message):
        read(f"year,age,deaths,pop{LONG}", **options)


def test_sheets_of_notes_are_skipped_and_rival_sheets_need_a_choice(population):
    guide = pd.DataFrame(
        {"Column guide": ["yr", "age", "deaths"], "": ["when", "how old", "how many"]}
    )
    path = population.folder / "a.xlsx"
    with pd.ExcelWriter(path) as book:
        guide.to_excel(book, sheet_name="about", index=False)
        population.long.to_excel(book, sheet_name="North", index=False)
    assert population.matches(ml.read(path))
    with pd.ExcelWriter(path, mode="a") as book:
        population.long.assign(deaths=1).to_excel(book, sheet_name="South", index=False)
    with pytest.raises(ml.DataError, match="same cells.*North, South, as in sheet='North'"):
        ml.read(path)
    assert population.matches(ml.read(path, sheet="north"))
    with pytest.raises(ml.DataError, match="no sheet 'East'. It has about, North, South"):
        ml.read(path, sheet="East")


@pytest.mark.slow
def test_an_archive_of_many_files_is_not_opened_for_each(population, monkeypatch):
    (path,) = population.hmd_zip([f"C{number:02}/STATS/" for number in range(70)])
    opened, pieces = [], streams.pieces
    monkeypatch.setattr(streams, "pieces", lambda *given: opened.append(given) or pieces(*given))
    assert population.matches(ml.read(path, where={"country": "C01"}))
    assert len(opened) == 2


def rewritten(path, change):
    """A workbook with its first sheet's XML changed."""
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts["xl/worksheets/sheet1.xml"] = change(parts["xl/worksheets/sheet1.xml"])
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def test_a_workbook_that_is_cut_short_or_reaches_too_far_is_refused(population):
    with pytest.raises(ml.DataError, match="is a damaged workbook"):
        ml.read(rewritten(*population.excel(), lambda xml: xml[: len(xml) // 2]))
    far = b'<row r="2000000000"><c r="A2000000000"><v>1</v></c></row></sheetData>'
    with pytest.raises(ml.DataError, match="beyond the limit"):
        ml.read(rewritten(*population.excel(), lambda xml: xml.replace(b"</sheetData>", far)))


@pytest.mark.parametrize("line", [b"\n", b"2020,60,5,100\n"])
def test_an_archive_that_unpacks_beyond_reason_is_refused(tmp_path, line):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", b"year,age,deaths,pop\n" + line * (20_000_000 // len(line)))
    with pytest.raises(ml.DataError, match="200 times its size, the limit"):
        ml.read(tmp_path / "a.zip")


def test_too_many_lines_or_one_very_long_row_is_refused(read):
    with pytest.raises(ml.DataError, match="10,000,000 lines, the limit"):
        read(WIDE + "|" * 10_000_001)
    with pytest.raises(ml.DataError, match="50,000,000 cells, the limit"):
        read(WIDE + "|1,2,3" * 6000 + "|" + "," * 10_000 + "1")


def test_rates_in_overlapping_groups_are_never_added(read):
    rates = "year,age,rate|2000,60,0.1|2000,61,0.2|2001,60-61,0.15"
    data = read(rates, "year,age,pop|2000,60-61,100|2001,60-61,100")
    np.testing.assert_array_equal(data.deaths, [[np.nan, 15]])


def test_another_rate_does_not_displace_the_counts(read):
    assert read("year,age,count,birth_rate|2000,0,7,0.01", EXPOSED).deaths.item() == 7


def test_a_population_column_of_names_is_not_the_exposures(read):
    table = "population,year,age,deaths,exposures|North,2020,60,1,10|South,2020,60,2,10"
    assert read(table, where={"population": "South"}).rates.item() == 0.2


def test_remedies_can_be_given_as_flags():
    options = {
        "where": {"GEO": "New Town"},
        "columns": {"q": ["a", "b"]},
        "labels": {"sex": {1: "male"}},
    }
    assert (
        as_flags(options) == "--where 'GEO=New Town' --column q=a --column q=b --label sex=1=male"
    )
