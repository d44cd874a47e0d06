"""The test population, laid out as statistics offices publish their tables."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import mortlib as ml
from mortlib.readers.detect import read_quietly

YEARS = range(2001, 2005)
SEXES = ("female", "male")


def counts(population, quantity):
    """A function of sex, age and year, where None stands for the total."""
    array = getattr(population, quantity)
    ages = list(dict.fromkeys(population.table["age"]))

    def count(sex, age, year):
        cells = array if sex is None else array[[SEXES.index(sex)]]
        cells = cells if age is None else cells[:, [ages.index(age)]]
        return int(cells[..., year - 2001].sum())

    return count, ages


def worded(age, infant, between, above, total):
    if age in (None, "0"):
        return infant if age else total
    if age.endswith("+"):
        return above.format(age[:-1])
    first, last = map(int, age.split("-"))
    return between.format(first, last, last + 1)


def text(rows, separator=",", quote=""):
    lines = (separator.join(f"{quote}{cell}{quote}" for cell in row) for row in rows)
    return "\r\n".join(lines) + "\r\n"


def workbook(path, sheets):
    book = Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(path)
    return path


def statcan_long(population, quantity):
    count, ages = counts(population, quantity)
    lead, place = ("Age at time of death, ", "Canada, place of residence")
    age_header, measures = "Age at time of death", ["Number of deaths", "Mortality rate per 1,000"]
    if quantity == "exposures":
        lead, place, age_header, measures = "", "Canada", "Age group", ["Population"]
    rows = [["REF_DATE", "GEO", "DGUID", age_header, "Sex", "Characteristics", "UOM", "UOM_ID"]]
    rows[0] += ["SCALAR_FACTOR", "SCALAR_ID", "VECTOR", "COORDINATE", "VALUE", "STATUS", "DECIMALS"]
    for year in YEARS:
        for region, geo in enumerate([place, place.replace("Canada", "Yukon")]):
            for i, age in enumerate([None, *ages]):
                label = worded(
                    age, "under 1 year", "{} to {} years", "{} years and over", "all ages"
                )
                for j, (sex, word) in enumerate(
                    {None: "Both sexes", "male": "Males", "female": "Females"}.items()
                ):
                    for k, measure in enumerate(measures):
                        value = 7.5 if k else count(sex, age, year) // (1 + 9 * region)
                        rows.append([year, geo, f"2016A0{region}", lead + label, word, measure])
                        rows[-1] += ["Number", 223, "units ", 0, f"v{region}{i}{j}{k}"]
                        rows[-1] += [f"{region}.{i}.{j}.{k}", value, "", k]
    with zipfile.ZipFile(path := population.folder / f"{quantity}.zip", "w") as archive:
        archive.writestr("13100710.csv", "\ufeff" + text(rows, quote='"'))
        archive.writestr("13100710_MetaData.csv", '"Cube Title","Product Id"\n')
    return path


def statcan_displayed(population, quantity):
    count, ages = counts(population, quantity)
    title = "Deaths and mortality rates, by age group 1 2" if quantity == "deaths" else "Population"
    rows = [[title], ["Frequency: Annual"], ["Table: 13-10-0710-01"], [""], [""]]
    rows += [
        ["Geography", "Canada", *[""] * 7],
        ["Sex", "Males", "", "", "", "Females", "", "", ""],
    ]
    rows += [["Age group 3", *YEARS, *YEARS], ["", "Persons", *[""] * 7]]
    for age in [None, *ages]:
        label = worded(age, "Under 1 year", "{} to {} years", "{} years and older", "All ages")
        rows.append([label, *(f"{count(s, age, y):,}" for s in SEXES[::-1] for y in YEARS)])
    rows += [[""], ["Footnotes:"], [1, "Death rates are per 1,000 population."], [2, "Revised"]]
    rows += [["How to cite: Statistics Canada. Table 13-10-0710-01"]]
    return population.write(f"{quantity}.csv", text(rows, quote='"'), "utf-8-sig")


def eurostat_age(age):
    return worded(age, "Y_LT1", "Y{}-{}", "Y_OPEN", "TOTAL")


def eurostat_tsv(population, quantity):
    count, ages = counts(population, quantity)
    rows = [["freq,unit,sex,age,geo\\TIME_PERIOD", *(f"{year} " for year in reversed(YEARS))]]
    for sex, letter in {"female": "F", "male": "M", None: "T"}.items():
        for age in sorted([None, *ages], key=eurostat_age):
            values = [f"{count(sex, age, y)} {'bep' * (y == 2004)}" for y in reversed(YEARS)]
            rows.append([f"A,NR,{letter},{eurostat_age(age)},XX", *values])
            rows.append([f"A,NR,{letter},{eurostat_age(age)},YY", ": ", ": c", "1 ", "2 e"])
    (path := population.folder / f"{quantity}.tsv.gz").write_bytes(
        gzip.compress(text(rows, "\t").encode())
    )
    return path


def eurostat_sdmx(population, quantity):
    count, ages = counts(population, quantity)
    rows = [["STRUCTURE", "unit", "Unit of measure", "sex", "Sex", "age", "Age class", "geo"]]
    rows[0] += ["TIME_PERIOD", "Time", "OBS_VALUE", "Observation value", "OBS_FLAG"]
    for sex, word in {"female": "Females", "male": "Males", None: "Total"}.items():
        for age in [None, *ages]:
            label = worded(
                age, "Less than 1 year", "From {} to {} years", "{} years or over", "Total"
            )
            for year in YEARS:
                rows.append(["dataflow", "NR", "Number", word[0], word, eurostat_age(age), label])
                rows[-1] += ["XX", year, "", count(sex, age, year), "", "p" * (year == 2004)]
    return population.write(f"{quantity}.csv", text(rows))


def eurostat_workbook(population, quantity):
    count, ages = counts(population, quantity)
    sheets = {"Summary": [["", "Contents", "Sex"], ["", "Sheet 1", "Total"]]}
    for number, (sex, word) in enumerate(
        {None: "Total", "male": "Males", "female": "Females"}.items()
    ):
        rows = [["Data extracted on 01/02/2024 10:00:00 from [ESTAT]"], ["Dataset:", quantity], []]
        rows += [
            ["Time frequency", "", "Annual"],
            ["Sex", "", word],
            ["Country", "", "Testland"],
            [],
        ]
        rows += [["TIME", *(cell for year in YEARS for cell in (str(year), ""))], ["AGE (Labels)"]]
        for age in [None, *ages]:
            label = worded(
                age, "Less than 1 year", "From {} to {} years", "{} years or over", "Total"
            )
            rows.append(
                [label, *(c for y in YEARS for c in (count(sex, age, y), "p" * (y > 2002)))]
            )
        rows += [[], ["Special value"], [":", "not available"], ["Flags:"], ["p", "provisional"]]
        sheets[f"Sheet {number + 1}"] = rows
    return workbook(population.folder / f"{quantity}.xlsx", sheets)


def ons_workbook(population, quantity):
    count, ages = counts(population, quantity)
    what = "Deaths registered" if quantity == "deaths" else "Mid-year population"
    sheets = {
        "Cover_sheet": [["England and Wales"], ["Published", "1 July 2005"]],
        "Notes": [["Note number", "Note text"], [1, "Rates use revised populations."]],
    }
    for number, sex in enumerate([None, "male", "female"], 1):
        who = f"{sex}s" if sex else "persons"
        rows = [[f"Table {number}: {what} by age, {who}, 2001 to 2004 [note 1]"]]
        rows += [["This worksheet contains one table."], ["Age [note 2]", *reversed(YEARS)]]
        for age in [None, *ages]:
            label = worded(
                age, "Aged under 1", "Aged {:02} to {:02}", "Aged {} and above", "All ages"
            )
            rows.append([label, *(count(sex, age, year) for year in reversed(YEARS))])
        sheets[f"Table_{number}"] = [*rows, [], ["Source: Office for National Statistics"]]
    return workbook(population.folder / f"{quantity}.xlsx", sheets)


def ons_sheet_a_year(population, quantity):
    count, ages = counts(population, quantity)
    sheets = {}
    for year in YEARS:
        labels = [
            worded(age, "Under 1", "{}-{}", "{} and over", "All Ages") for age in [None, *ages]
        ]
        rows = [
            ["contents"],
            [f"Table 2 {quantity} (numbers)", *[""] * 39, "England and Wales"],
            [],
        ]
        rows += [
            ["", "Age group"],
            ["Area of usual residence", *(c for a in labels for c in (a, ""))],
        ]
        rows += [["", *["Males", "Females"] * len(labels)], []]
        values = [count(sex, age, year) for age in [None, *ages] for sex in SEXES[::-1]]
        sheets[str(year)] = [*rows, ["ENGLAND", *values], ["WALES", *[1] * len(values)]]
    return workbook(population.folder / f"{quantity}.xlsx", sheets)


def german_age(age):
    return worded(age, "unter 1 Jahr", "{0} bis unter {2} Jahre", "{} Jahre und mehr", "Insgesamt")


GERMAN = {"male": "männlich", "female": "weiblich", None: "Insgesamt"}


def destatis(population, quantity):
    count, ages = counts(population, quantity)
    what = "Gestorbene" if quantity == "deaths" else "Bevölkerung"
    rows = [["GENESIS-Tabelle: 12613-0003"], [f"{what}: Deutschland, Jahre, Geschlecht", *[""] * 5]]
    rows += [[f"{what} (Anzahl)", *[""] * 5], ["", "", *YEARS]]
    for sex, word in GERMAN.items():
        rows += [[word, german_age(age), *(count(sex, age, y) for y in YEARS)] for age in ages]
        rows += [[word, "Alter unbekannt", *"----"]]
        rows += [[word, "Insgesamt", *(count(sex, None, year) for year in YEARS)]]
    rows += [["__________"], ['"Ohne Totgeborene, und so fort.\n\nAb 2003:\nalle Fälle."']]
    rows += [["© Statistisches Bundesamt (Destatis), 2020"], ["Stand: 08.04.2020 / 16:55:29"]]
    return population.write(f"{quantity}.csv", text(rows, ";"), "cp1252")


def destatis_flat(population, quantity):
    count, ages = counts(population, quantity)
    parts = [
        "variable_code",
        "variable_label",
        "variable_attribute_code",
        "variable_attribute_label",
    ]
    rows = [["statistics_code", "time_code", "time_label", "time"]]
    rows[0] += [f"{number}_{part}" for number in (1, 2) for part in parts]
    rows[0] += ["value", "value_unit", "value_variable_code", "value_variable_label"]
    what = "Gestorbene" if quantity == "deaths" else "Bevölkerungsstand"
    for year in YEARS:
        for sex, word in GERMAN.items():
            for number, age in enumerate([*ages, None]):
                rows.append([12613, "JAHR", "Jahr", year, "GES", "Geschlecht"])
                rows[-1] += [
                    f"GES{word[0].upper()}" if sex else "",
                    word,
                    "ALT013",
                    "Altersgruppen",
                ]
                rows[-1] += [f"ALT{number:03}" if age else "", german_age(age)]
                rows[-1] += [count(sex, age, year), "Anzahl", "BEV002", what]
    return population.write(f"{quantity}.csv", text(rows, ";"), "utf-8-sig")


def destatis_sections(population, quantity):
    """As its spreadsheets are: a row for each year, and then that year's ages."""
    count, ages = counts(population, quantity)
    rows = [[quantity], ["Altersgruppen", "Geschlecht"], ["", *GERMAN.values()]]
    for year in YEARS:
        rows += [[year], *([german_age(a), *(count(s, a, year) for s in GERMAN)] for a in ages)]
    return workbook(population.folder / f"{quantity}.xlsx", {"12613-0003": rows})


def stats_nz(population, quantity):
    count, ages = counts(population, quantity)
    wider = {"Under 15 Years": ages[:4], "15-49 Years": ages[4:11], "40-64 Years": ages[9:14]}
    wider |= {"65 Years and Over": ages[14:], "Total All Ages": ages}
    groups = {worded(age, "0 Years", "{}-{} Years", "{} Years and Over", ""): [age] for age in ages}
    groups |= wider
    blanks = [""] * len(groups)
    rows = [[f"{quantity} by Age and Sex (1991+) (Annual-Dec)", "", "", *blanks * 2]]
    rows += [["", "Mean year ended", "", *blanks * 2], [" ", "Male", *blanks, "Female", *blanks]]
    rows += [[" ", *[*groups, "Median Age (Years)"] * 2]]
    for year in YEARS:
        rows.append([year])
        for sex in SEXES[::-1]:
            rows[-1] += [
                *(sum(count(sex, a, year) for a in some) for some in groups.values()),
                30.7,
            ]
    rows += [["Table information:"], ["Units:"], ["Number, Magnitude = Units"], [""]]
    rows += [[f"{group}: 20 February 2023 10:45am"] for group in groups] + [["Email:info@stats"]]
    return population.write(f"{quantity}.csv", text(rows, quote='"'))


def pxweb(population, quantity):
    count, ages = counts(population, quantity)
    rows = [[f'"{quantity} by municipality, age and sex 2001-2004"'], []]
    rows += [
        ["Age", "Sex", *(f"{place} {year}" for place in ("Total", "Capital") for year in YEARS)]
    ]
    for age in [None, *ages]:
        for sex in (None, *SEXES):
            label = worded(age, "In 1st year", "{} - {} years", "{} -", "Total")
            rows.append([label, sex or "Total", *(count(sex, age, y) for y in YEARS), 1, 1, 1, 1])
    return population.write(f"{quantity}.csv", text(rows, ";"))


def pxweb_workbook(population, quantity):
    count, ages = counts(population, quantity)
    rows = [[f"{quantity} by region, sex, age and year"], [], ["", "", "", *map(str, YEARS)]]
    for sex, word in {"male": "men", "female": "women"}.items():
        for age in ages:
            stub = ["00 Sweden" * (age == "0" and sex == "male"), word * (age == "0")]
            label = worded(age, "0 years", "{}-{} years", "{}+ years", "")
            rows.append([*stub, label, *(count(sex, age, year) for year in YEARS)])
    rows += [[], ["Latest update:"], ["20230221 08:00"], ["Units:"], ["number"], ["000001"]]
    return workbook(population.folder / f"{quantity}.xlsx", {"BE0101D9": rows})


def un_prospects(population, quantity):
    count, ages = counts(population, quantity)
    stem = "Death" if quantity == "deaths" else "Pop"
    rows = [["LocID", "Location", "Variant", "Time", "MidPeriod", "AgeGrp", "AgeGrpStart"]]
    rows[0] += ["AgeGrpSpan", f"{stem}Male", f"{stem}Female", f"{stem}Total"]
    for year in YEARS:
        for age in ages:
            rows.append(
                [4, "Testland", "Medium", year, year + 0.5, age, age.strip("+").split("-")[0], 5]
            )
            rows[-1] += [count(sex, age, year) / 1000 for sex in ("male", "female", None)]
    return population.write(f"{quantity}.csv", text(rows))


def un_data(population, quantity):
    count, ages = counts(population, quantity)
    rows = [
        ["Country or Area", "Year", "Area", "Sex", "Age", "Source Year", "Value", "Value Footnotes"]
    ]
    for year in reversed(YEARS):
        for area in ("Total", "Urban"):
            for sex in (None, *SEXES):
                for age in [None, *ages]:
                    value = count(sex, age, year) // (1 + (area == "Urban"))
                    label = worded(age, "0", "{} - {}", "{} +", "Total")
                    rows.append(
                        ["Testland", year, area, sex or "Both Sexes", label, year + 2, value, 1]
                    )
    rows += [[], ["footnoteSeqID", "Footnote"], [1, "Excluding infants born alive, 1990."]]
    return population.write(f"{quantity}.csv", text(rows, quote='"'))


def spanish(population, quantity):
    count, ages = counts(population, quantity)
    rows = [["Sexo", "Edad", "Periodo", "Total"]]
    for sex, word in {None: "Ambos sexos", "male": "Hombres", "female": "Mujeres"}.items():
        for age in [None, *ages]:
            label = worded(
                age, "Menores de 1 año", "De {} a {} años", "{} y más años", "Todas las edades"
            )
            rows += [[word, label, y, f"{count(sex, age, y):,}".replace(",", ".")] for y in YEARS]
    return population.write(f"{quantity}.csv", text(rows, ";"), "cp1252")


def french(population, quantity):
    count, ages = counts(population, quantity)
    rows = [["Année", "Sexe", "Groupe d'âge", "Décès" if quantity == "deaths" else "Population"]]
    for sex, word in {None: "Ensemble", "male": "Hommes", "female": "Femmes"}.items():
        for age in [None, *ages]:
            label = worded(age, "Moins d'un an", "{} à {} ans", "{} ans ou plus", "Tous âges")
            rows += [[y, word, label, f"{count(sex, age, y):,}".replace(",", " ")] for y in YEARS]
    return population.write(f"{quantity}.csv", text([*rows, ["Champ : France."]], ";"))


OFFICES = {
    statcan_long: {"where": {"GEO": "Canada"}},
    statcan_displayed: {},
    eurostat_tsv: {"where": {"geo": "XX"}},
    eurostat_sdmx: {},
    eurostat_workbook: {},
    ons_workbook: {},
    ons_sheet_a_year: {"where": {"Area of usual residence": "England"}},
    destatis: {},
    destatis_flat: {},
    destatis_sections: {},
    stats_nz: {},
    pxweb: {},
    pxweb_workbook: {},
    un_prospects: {},
    un_data: {},
    spanish: {"decimal": ","},
    french: {},
}


@pytest.mark.parametrize("write", OFFICES, ids=lambda write: write.__name__)
@pytest.mark.slow
def test_an_offices_tables_read_as_downloaded(population, write):
    paths = [write(population, quantity) for quantity in ("deaths", "exposures")]
    assert population.matches(ml.read(*paths, **OFFICES[write]))


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (statcan_long, "where={'GEO': 'Canada, place of residence'}"),
        (eurostat_tsv, "where={'geo': 'XX'}"),
        (ons_sheet_a_year, "where={'Area of usual residence': 'ENGLAND'}"),
    ],
)
def test_a_table_of_several_places_names_the_column_to_choose_by(population, write, message):
    with pytest.raises(ml.DataError, match=message):
        ml.read(write(population, "deaths"))


def test_eurostats_open_group_starts_where_each_year_stops(population):
    rows = [["sex,age,geo\\time", 2001, 2000], ["F,Y83,XX", 1, 2], ["F,Y84,XX", 3, 4]]
    rows += [["F,Y85,XX", 5, ":"], ["F,Y86,XX", 7, ":"], ["F,Y_OPEN,XX", 9, 20]]
    data, _ = read_quietly(population.write("a.tsv", text(rows, "\t")))
    assert data.deaths["age"].values.tolist() == [83, 84, 85]
    assert data.deaths.values.tolist() == [[[2, 1], [4, 3], [20, 21]]]


def test_a_wide_group_stands_in_for_ages_that_a_year_leaves_blank(population):
    rows = [["", "89 Years", "90 Years", "91 Years and Over", "89 Years and Over", "90 and over"]]
    rows += [[1991, 5, "..", "..", 12, 7], [1992, 6, 3, 1, 10, 4]]
    data, _ = read_quietly(population.write("a.csv", text(rows)))
    assert data.deaths.values.tolist() == [[5, 6], [7, 4]]


def test_a_dash_is_zero_only_where_the_total_shows_it(population):
    rows = [["", 2000, 2001], ["unter 1 Jahr", 5, 5], ["1-Jährige", "-", "-"], ["Insgesamt", 5, 7]]
    data, _ = read_quietly(population.write("a.csv", text(rows, ";")))
    np.testing.assert_array_equal(data.deaths, [[5, 5], [0, np.nan]])


def test_populations_at_the_end_of_each_year_become_their_means(population):
    rows = [["Bevölkerung"], ["", "31.12.1999", "31.12.2000", "31.12.2001"]]
    rows += [["60-Jährige", 100, 120, 160], ["61-Jährige", 80, 90, 70]]
    deaths = pd.DataFrame({2000: [1, 2], 2001: [3, 4]}, [60, 61])
    with pytest.warns(ml.DataWarning, match="mean of its start and end"):
        data = ml.read(deaths, population.write("a.csv", text(rows, ";")))
    assert data.exposures.values.tolist() == [[110, 140], [85, 80]]


def test_a_cause_inside_another_counts_once():
    causes = {"Total, all causes of death [A00-Y89]": 100, "Neoplasms [C00-D48]": 40}
    causes |= {"Lung cancer [C33-C34]": 10, "Heart disease [I00-I09, I11, I20-I51]": 25}
    table = pd.DataFrame({"Cause of death (ICD-10)": list(causes), "VALUE": causes.values()})
    data, _ = read_quietly(table.assign(age=80, year=2020))
    assert data.deaths.values.ravel().tolist() == [40, 25, 35]


def test_m_is_women_beside_h():
    table = pd.DataFrame({"Sexo": ["H", "M"], "Edad": 80, "Año": 2020, "Defunciones": [7, 3]})
    assert read_quietly(table)[0].deaths.sel(sex="female").item() == 3
