"""Choosing a cause, an area or a country in the makers' files."""

import zipfile

import numpy as np
import pytest

import mortlib as ml
from mortlib.readers.detect import read_quietly

COVID = {"covid-19": "U07.1-U07.9"}


@pytest.fixture
def read(population):
    def run(*years, separate=None, **where):
        """Each year is WHO's list, and its codes with their deaths in every age group."""
        ages = ",".join(f"Deaths{number}" for number in range(1, 27))
        lines = [f"Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,{ages}"]
        for year, (codes, counts) in enumerate(years, 2000):
            for code, n in counts.items():
                lines.append(f"1,,,{year},{codes},{code},1,00,{24 * n},{f'{n},' * 24}0")
        path = population.write("deaths", "\n".join(lines))
        data, warnings = read_quietly(path, where=where, separate=separate)
        return data.deaths.sel(sex="male", age=0, drop=True), " ".join(warnings)

    return run


@pytest.mark.parametrize(
    ("cause", "expected"), [("C34", 100), ("c34.1", 15), ("C33-C34", 102), ("AAA", 1102)]
)
def test_a_code_includes_its_subcodes(read, cause, expected):
    counts = {"AAA": 1102, "C33": 2, "C34": 5, "C341": 15, "C349": 80, "I219": 1000}
    assert read(("10M", counts), cause=cause)[0].item() == expected


def test_a_detailed_list_omits_a_cause_with_no_deaths(read):
    both, one = ("104", {"I219": 9, "A390": 1}), ("104", {"I219": 9})
    assert read(both, one, both, cause="A390")[0].values.tolist() == [1, 0, 1]
    assert read(one, both, one, cause="A390")[0].values.tolist() == [0, 1, 0]
    with pytest.raises(ml.DataError, match="no deaths from cause 'A391'"):
        read(both, cause="A391")


def test_a_year_that_cannot_show_the_cause_is_not_a_zero(read):
    deaths, warnings = read(("104", {"A390": 1}), ("103", {"A39": 4}), cause="A390")
    np.testing.assert_equal(deaths.values, [1, np.nan])
    assert "2001 have only three-character codes" in warnings
    deaths, warnings = read(("104", {"X700": 3}), ("104", {"Y349": 9}), cause="X60-X84")
    np.testing.assert_equal(deaths.values, [3, np.nan])
    deaths, warnings = read(("09B", {"B00": 9}), ("104", {"C349": 2, "I219": 7}), cause="C34")
    assert deaths["year"].values.tolist() == [2001] and "2000 do not list 'C34'" in warnings


@pytest.mark.parametrize("later", ["08A", "104"])
def test_a_code_is_not_followed_into_another_revision(read, later):
    years = ("07A", {"A000": 99, "A050": 60}), (later, {"A000": 98, "A050": 3})
    with pytest.raises(ml.DataError, match="different diseases.*Add 'list': '07A'"):
        read(*years, cause="A050")
    assert read(*years, cause="A050", list="07A")[0].item() == 60


def test_all_causes_are_followed_across_revisions(read):
    years = ("07A", {"A000": 99, "A050": 60}), ("08A", {"A000": 98, "A050": 3})
    assert read(*years, cause="A000")[0].values.tolist() == [99, 98]
    last = ("104", {"AAA": 97, "A000": 1})
    assert read(*years, last, cause="AAA")[0].values.tolist() == [99, 98, 97]


def test_deaths_and_population_must_be_of_one_area(population):
    def write(quantity, area):
        table = population.who_table(quantity).assign(SubDiv=area)
        return population.write(quantity, table.to_csv(index=False))

    for areas in (("A30", ""), ("", "A30"), ("A30", "A20")):
        with pytest.raises(ml.DataError, match=r"part of the country \(SubDiv A30\)"):
            ml.read(write("deaths", areas[0]), write("exposures", areas[1]))
    with pytest.warns(ml.DataWarning, match="only part of the country"):
        assert population.matches(ml.read(write("deaths", "A30"), write("exposures", "A30")))


def test_one_country_is_chosen_from_hcds_archive(population):
    with zipfile.ZipFile(population.folder / "both.zip", "w") as archive:
        for path, end in zip(population.hcd(), ("d_short_idr", "e"), strict=True):
            archive.write(path, f"TST/TST_{end}.csv")
            archive.writestr(f"ZZZ/ZZZ_{end}.csv", "another country")
    with pytest.raises(ml.DataError, match="both.zip holds the countries TST, ZZZ"):
        ml.read(archive.filename)
    assert population.matches(ml.read(archive.filename, where={"country": "TST"}).total("cause"))


def test_covid_can_be_a_cause_of_its_own_in_whos_files(read):
    years = ("104", {"U070": 1, "U071": 5, "U072": 2}), ("103", {"U07": 4, "R99": 3})
    deaths, _ = read(*years, separate=COVID)
    assert deaths.to_pandas().T.to_dict("list") == {"other causes": [1, 3], "covid-19": [7, 4]}
    with pytest.raises(ml.DataError, match="needs all the codes"):
        read(("101", {"1000": 9, "1026": 3}), separate=COVID)


def test_causes_can_be_taken_out_of_nchss_records(population, record):
    population.write("records/1998", "\n".join(record(1998, cause=c) for c in ("2904", "2900")))
    population.write("records/2021", "\n".join(record(2021, cause=c) for c in ("F019", "U071")))
    separate = {"vascular dementia": "F01 290.4", **COVID}
    data, warnings = read_quietly(population.folder / "records", separate=separate)
    deaths = data.deaths.sel(year=[1998, 2021]).sum(["sex", "education", "age"]).to_pandas()
    assert deaths[deaths.any(axis=1)].T.to_dict("list") == {
        "dementia": [1, 0],
        "vascular dementia": [1, 1],
        "covid-19": [0, 1],
    }
    assert "No ICD-9 codes are given for covid-19" in warnings[0]
    with pytest.raises(ml.DataError, match="only for NCHS's and WHO's"):
        ml.read(*population.csv(), separate=COVID)
