import warnings

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.io.downloads import fetch
from mortlib.readers.detect import read_quietly

FORMATS = "hmd hmd_zip hcd hcd_current who wonder wonder_csv nchs csv age_by_year excel frame"


@pytest.mark.parametrize("name", FORMATS.split())
@pytest.mark.slow
def test_one_population_gives_the_same_counts_and_fit_in_every_format(population, name):
    data = read_quietly(*getattr(population, name)())[0].total("cause")
    assert population.matches(data)
    expected = ml.fit(ml.read(population.long).select(ages=(20, 84)), "lee-carter")
    np.testing.assert_allclose(
        ml.fit(data.select(ages=(20, 84)), "lee-carter").rates, expected.rates
    )


def commas(table):
    """As a German spreadsheet saves it."""
    counts = {q: table[q].map("{:,.1f}".format) for q in ("deaths", "exposures")}
    swapped = {q: text.str.translate(str.maketrans(",.", ".,")) for q, text in counts.items()}
    return table.assign(**swapped).to_csv(sep=";", index=False)


def relabel(column, change):
    return lambda table: table.assign(**{column: table[column].map(change)}).to_csv(index=False)


SAVED_AS = {
    "semicolons and decimal commas": commas,
    "thousands separators": relabel("exposures", "{:,}".format),
    "spaces in thousands": relabel("exposures", lambda n: f"{n:,}".replace(",", "\u00a0")),
    "tabs": lambda table: table.to_csv(sep="\t", index=False),
    "title rows": lambda table: (
        "Deaths in Testland\n\nA table, by age\n" + table.to_csv(index=False)
    ),
    "blank rows": lambda table: table.to_csv(index=False, lineterminator="\n,,,,\n\n"),
    "footnote": lambda table: table.to_csv(index=False) + "Source: the registrar\n",
    "capitals": lambda table: table.to_csv(index=False).upper(),
    "M and F": relabel("sex", {"female": "F", "male": "M"}),
    "men and women": relabel("sex", {"female": "Women", "male": "men"}),
    "ages in words": relabel("age", lambda age: "< 1 year" if age == "0" else f"{age} years"),
    "shuffled": lambda table: table.sample(frac=1, random_state=1).iloc[:, ::-1].to_csv(),
}


@pytest.mark.parametrize("change", SAVED_AS.values(), ids=SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(population, change):
    assert population.matches(ml.read(population.write("saved.csv", change(population.long))))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(population, encoding):
    text = "Décès à Testland\n" + population.long.to_csv(index=False)
    assert population.matches(ml.read(population.write("saved.csv", text, encoding)))


def test_a_number_that_could_be_read_either_way_needs_its_decimal_mark(population):
    path = population.write("a.csv", "age;year;deaths;exposures\n60;2000;5;1.250\n61;2000;6;1.100")
    with pytest.raises(ml.DataError, match="'1.250' could have decimals or a thousands"):
        ml.read(path)
    assert ml.read(path, decimal=",").exposures.values.ravel().tolist() == [1250, 1100]


def test_makers_files_survive_a_spreadsheet(population):
    table = population.wonder_table()
    table["Population"] = table["Population"].map("{:,}".format)
    assert population.matches(ml.read(*population.wonder(table)))
    for deaths, exposures in (population.hcd(), population.who()):
        table = pd.read_csv(deaths)
        table.astype(dict.fromkeys(table.select_dtypes("number"), float)).to_csv(
            deaths, index=False
        )
        assert population.matches(ml.read(deaths, exposures).total("cause"))


def test_only_hcds_old_intermediate_list_gets_its_names(population):
    for last, first_name in (("103", "intestinal infections"), ("56", "1")):
        deaths, exposures = population.hcd(("0", "1", last))
        deaths.write_text(deaths.read_text().replace("short", "interm"))
        assert ml.read(deaths, exposures).deaths["cause"][0] == first_name


def test_an_archive_of_several_countries_needs_a_choice(population):
    (path,) = population.hmd_zip(["AAA/STATS/", "BBB/STATS/"])
    with pytest.raises(ml.DataError, match="countries AAA, BBB"):
        ml.read(path)
    assert population.matches(ml.read(path, where={"country": "bbb"}))


def test_where_names_a_column_that_exists(population):
    both = pd.concat([population.long.assign(plan="a"), population.long.assign(plan="b", deaths=1)])
    assert population.matches(ml.read(both, where={"Plan": "A"}))
    with pytest.raises(ml.DataError, match="no column region"):
        ml.read(population.long, where={"region": "north"})


@pytest.mark.real_data
def test_hmd_groupings_are_sums_of_its_single_ages():
    def deaths(grouping):
        return read_quietly(fetch(f"hmd-2021/Deaths_{grouping}.txt"))[0]

    by_five = deaths("5x1")
    periods = deaths("5x5")
    assert periods.deaths["year_width"].values[1] == 5
    np.testing.assert_allclose(
        periods.deaths.sel(year=1990),
        by_five.deaths.sel(year=range(1990, 1995)).sum("year"),
        atol=1,
    )


@pytest.mark.real_data
def test_a_real_wonder_export_matches_the_hmd():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ml.DataWarning)
        wonder = ml.read(fetch("wonder/CDCAllCauseDeaths.txt"))
    window = {"ages": (20, 84), "years": (1999, 2019)}
    np.testing.assert_allclose(
        wonder.total("sex").select(**window).deaths,
        ml.load("usa").total("sex").select(**window).deaths,
        rtol=0.005,  # HMD shares out the deaths of unknown age
    )
    assert wonder.exposures.sel(age=85).isnull().all() and wonder.deaths.sel(age=85).sum() > 0
