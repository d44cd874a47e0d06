import zipfile

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.io.downloads import fetch
from mortlib.readers.detect import read_quietly

HEADER = "Country,Admin1,SubDiv,Year,List,Cause,Sex,Frmat,IM_Frmat," + ",".join(
    f"Deaths{number}" for number in range(1, 27)
)
# The columns that each age format fills, and the ages at which they start.
INFANTS, TODDLERS = {2: 0, 3: 1, 4: 2, 5: 3, 6: 4}, {2: 0, 3: 1}
FIVES = dict(zip(range(7, 26), range(5, 100, 5), strict=True))


def up_to(open_age, step=5):
    return {
        column: age for column, age in FIVES.items() if age <= open_age and not (age - 5) % step
    }


FORMATS = {
    "00": INFANTS | up_to(95),
    "01": INFANTS | up_to(85),
    "02": TODDLERS | up_to(85),
    "03": INFANTS | up_to(75),
    "04": TODDLERS | up_to(75),
    "05": TODDLERS | up_to(70),
    "06": TODDLERS | up_to(65),
    "07": TODDLERS | up_to(75, 10),
    "08": TODDLERS | up_to(65, 10),
}


def row(form="00", year=2000, cause="AAA", count=1, country=1, area="", codes="104", sex=1):
    filled = FORMATS.get(form, {})
    cells = [count * column if column in filled else "" for column in range(2, 26)]
    keys = [country, area, "", year, codes, cause, sex, form, "01"]
    return ",".join(map(str, [*keys, count * sum(filled), *cells, 0]))


@pytest.fixture
def read(population):
    def run(*rows, **where):
        return read_quietly(population.write("Morticd10", "\n".join([HEADER, *rows])), where=where)

    return run


@pytest.mark.parametrize("form", FORMATS)
def test_each_age_format(read, form):
    deaths = read(row(form), row(form, 2001))[0].deaths.sel(sex="male", year=2000)
    assert deaths.to_series().to_dict() == {age: column for column, age in FORMATS[form].items()}
    assert np.isinf(deaths["age_width"][-1])


def test_years_in_different_formats_share_the_coarser_groups(read):
    data, warnings = read(row("00"), row("07", 2001), row("09", 2002))
    assert data.deaths["age"].values.tolist() == list(FORMATS["07"].values())
    assert data.deaths.sum("age").values.tolist() == [[sum(FORMATS["00"]), sum(FORMATS["07"])]]
    assert "Rows for 2002 give no ages" in warnings[0]


def test_detailed_codes_add_into_the_fifty_one_causes(read):
    first = [
        row(cause=code, count=n) for code, n in {"AAA": 7, "C340": 1, "C349": 2, "I21": 4}.items()
    ]
    second = [row(year=2001, cause=code, count=5) for code in ("AAA", "I219")]
    infants = read(*first, *second)[0].deaths.sel(sex="male", age=0) / 2
    assert infants.to_pandas().T.to_dict("list") == {
        "lung cancer": [3, 0],
        "ischaemic heart disease": [4, 5],
    }
    assert read(*first, cause="C349")[0].deaths.sel(age=0).item() == 4


def test_a_list_with_subtotals_gives_all_causes_only(read):
    rows = [
        row(cause=code, codes="101", count=n) for code, n in {1000: 9, 1026: 3, 1034: 1}.items()
    ]
    data, warnings = read(*rows)
    assert data.deaths.sel(age=0).item() == 18 and "Only all causes" in warnings[0]


def test_one_country_is_chosen_and_its_regions_are_left_out(read):
    rows = row(), row(area="901", count=5), row(country=11, count=3)
    with pytest.raises(ml.DataError, match="countries 1, 11. Choose one"):
        read(*rows)
    assert read(*rows, country=1)[0].deaths.sel(age=0).item() == 2
    with pytest.raises(ml.DataError, match="no country '7'"):
        read(*rows, country=7)


def test_a_row_must_fit_its_age_format_and_its_total(read):
    with pytest.raises(ml.DataError, match="row 3: age format 06 has no column Deaths4"):
        read(row(), row(year=2001).replace(",00,", ",06,"))
    assert "add up to 324, not 400" in read(row().replace(",324,", ",400,"))[1][0]


def test_a_short_lists_total_is_a_disease_in_the_detailed_list(read):
    data, _ = read(row(count=3), row(cause="A000"), row(cause="B00", count=2))
    assert data.deaths.sel(cause="infectious diseases", age=0).item() == 6


def test_a_folder_of_zipped_parts_is_one_table(population):
    table = population.who_table("deaths")
    other = table.assign(Country=1)
    folder = population.folder / "parts"
    folder.mkdir()
    parts = [pd.concat([other, table.query("Year < 2003")]), table.query("Year > 2002"), other]
    for number, part in enumerate(parts):
        with zipfile.ZipFile(folder / f"part{number}.zip", "w") as archive:
            archive.writestr(f"Morticd10_part{number}", part.to_csv(index=False))
    assert population.matches(ml.read(folder, population.who()[1], where={"country": 9999}))


def year_of(year, counts, **keys):
    """A year's rows for some codes, and their total. Each count gives twice as many infants."""
    counts = {"AAA": sum(counts.values()), **counts}
    return [row(year=year, cause=code, count=n, **keys) for code, n in counts.items()]


def infants(data, **labels):
    return (data.deaths.sel(sex="male", age=0, **labels) / 2).values.tolist()


@pytest.mark.parametrize(
    "lumped", [{"Y349": 100}, {"Y34": 100}, {"Y349": 98, "X700": 2}], ids=["4", "3", "strays"]
)
def test_y34_for_all_external_causes_leaves_their_parts_missing(read, lumped):
    detailed = year_of(2000, {"I219": 1000, "X700": 30, "V892": 60, "Y349": 10})
    data, warnings = read(*detailed, *year_of(2001, {"I219": 1000, **lumped}))
    np.testing.assert_equal(infants(data, cause="suicide"), [30, np.nan])
    np.testing.assert_equal(infants(data, cause="road and other accidents"), [60, np.nan])
    assert infants(data, cause="other causes") == [10, 100]
    assert "In 2001, Y34 stands for all external causes" in warnings[0]


def test_rows_of_one_year_in_two_formats_lose_no_deaths(read):
    rows = row("00", cause="I219"), row("01", cause="I250"), row("00", cause="C349")
    assert read(*rows)[0].deaths.sum() == 2 * sum(FORMATS["00"]) + sum(FORMATS["01"])


def test_a_year_in_two_lists_is_not_added_up(read):
    with pytest.raises(ml.DataError, match="row 3 is a duplicate"):
        read(row(cause="I219"), row(cause="I21", codes="103"))


def test_a_negative_count_is_not_hidden_by_a_sum(read):
    with pytest.raises(ml.DataError, match="row 3: Deaths2 cannot be negative"):
        read(row(cause="I219", count=5), row(cause="I250", count=-1))


def test_rows_for_part_of_a_country_are_reported(read):
    assert "only part of the country (Admin1 901)" in read(row(area="901"))[1][0]
    assert "2001 cover only part" in read(row(), row(year=2001, area="901"))[1][0]


def test_a_file_of_one_code_in_two_revisions_is_refused(read):
    with pytest.raises(ml.DataError, match="different diseases in the lists 07A, 08A"):
        read(row(cause="A050", codes="07A"), row(year=2001, cause="A050", codes="08A"))


@pytest.mark.real_data
@pytest.mark.slow
def test_real_countries_read_to_their_own_total_rows(tmp_path):
    table = pd.read_csv(
        fetch("who/morticd10_part6.zip"), dtype=dict.fromkeys(["SubDiv", "List", "Frmat"], str)
    )
    # The smallest country of each kind: by lists, age formats, areas and sexes.
    kinds = (
        table.fillna({"SubDiv": ""})
        .groupby("Country")[["List", "Frmat", "SubDiv", "Sex"]]
        .agg(frozenset)
    )
    chosen = kinds.loc[table["Country"].value_counts(ascending=True).index].drop_duplicates().index
    assert len(chosen) > 10
    for country in chosen:
        rows = table[table["Country"] == country]
        rows.to_csv(tmp_path / "deaths", index=False)
        if (rows["Frmat"] == "09").all():
            with pytest.raises(ml.DataError, match="gives no ages"):
                read_quietly(tmp_path / "deaths")
            continue
        deaths = read_quietly(tmp_path / "deaths")[0].deaths
        totals = rows[rows["Cause"].isin(["AAA", "1000"]) & (rows["Sex"] < 9)]
        stated = (totals["Deaths1"] - totals["Deaths26"].fillna(0)).groupby(totals["Year"]).sum()
        found = deaths.sum(set(deaths.dims) - {"year"}).sel(year=stated.index.values)
        assert found.values.tolist() == stated.tolist(), country
