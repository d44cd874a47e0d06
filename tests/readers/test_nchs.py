import zipfile

import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.io.sample.records import write_records
from mortlib.readers import streams
from mortlib.readers.detect import read_quietly


@pytest.fixture
def read(population):
    return lambda lines: read_quietly(population.write("mort.dat", "\n".join(lines) + "\n"))


def counted(data, dim):
    totals = data.deaths.sum([other for other in data.deaths.dims if other != dim])
    return totals[totals > 0].to_series().to_dict()


@pytest.mark.parametrize("year", [1989, 1995, 1996, 1998, 1999, 2002, 2003, 2024])
def test_each_layout_gives_every_field(read, record, year):
    lung, unknown = ("1629" if year < 1999 else "C349"), ("999" if year < 2003 else "1999")
    data, warnings = read(
        [
            record(year, "male", 71, lung, school=13),
            record(year, "female", 0),
            record(year, "female", 104),
            record(year, "female", 113),
            record(year, "female", unknown),
            record(year, "male", 71, residence=4),
        ]
    )
    cell = {"cause": "lung cancer", "sex": "male", "education": "high", "age": 71, "year": year}
    assert data.deaths.sel(cell) == 1
    assert counted(data, "age") == {0: 1, 71: 1, 104: 1, 110: 1}
    assert counted(data, "cause") == {"lung cancer": 1, "ischaemic heart disease": 3}
    assert "1 deaths of unknown age" in warnings[0]
    assert "1 deaths of foreign residents" in data.source.notes[0]


def test_both_education_codings_divide_after_high_school(read, record):
    by_years = [record(2010, school=years) for years in (0, 8, 12, 13, 17)]
    by_degree = [record(2010, degree=level) for level in (1, 3, 4, 8)]
    assert counted(read(by_years + by_degree)[0], "education") == {"low": 5, "high": 4}


def test_unknown_education_follows_its_own_cell_or_else_all_causes(read, record):
    known = [record(2010, degree=level) for level in (1, 1, 1, 6)]
    unknown = [record(2010, degree=9), record(2010, school=99), record(2010, cause="C61", degree=9)]
    data, warnings = read([*known, record(2010, cause="J449", degree=6), *unknown])
    low = data.deaths.sel(sex="female", age=60, year=2010, education="low")
    assert low.sel(cause="ischaemic heart disease") == 3 + 2 * 3 / 4
    assert low.sel(cause="prostate cancer") == 3 / 5
    assert data.deaths.sum() == pytest.approx(8)
    assert "3 deaths (37.5%) of unknown education" in warnings[0]


def test_exposures_by_education_come_from_a_table(population, record):
    lines = [record(2010, age=age, degree=level) for age in (60, 61) for level in (2, 2, 7)]
    cells = [(age, level, 2010, "F") for age in (60, 61) for level in ("Low", "High")]
    table = pd.DataFrame(cells, columns=["age", "education", "year", "sex"]).assign(exposures=100)
    data, _ = read_quietly(population.write("mort.dat", "\n".join(lines)), table)
    np.testing.assert_allclose(data.total("cause").rates.squeeze(), [[0.02, 0.02], [0.01, 0.01]])


@pytest.mark.parametrize("packing", ["deflate", "deflate64", "trimmed", "returns", "mark"])
def test_packing_and_piece_size_change_nothing(tmp_path, record, deflate64, monkeypatch, packing):
    ages = np.random.default_rng(1).integers(1, 100, 3000)
    lines = [record(2015, age=int(age), cause="C61") for age in ages]
    content, path = "\r\n".join(lines).encode(), tmp_path / "mort.zip"
    if packing == "deflate64":
        deflate64(path, "VS15MORT.DUSMCPUB", content)
    elif packing == "deflate":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("VS15MORT.DUSMCPUB", content)
    elif packing == "trimmed":
        path.write_text("\n".join(line.rstrip() for line in lines))
    elif packing == "returns":
        path.write_bytes("\r".join([*lines, "  "]).encode())
    else:
        path.write_bytes(b"\xef\xbb\xbf" + content + b"\r\n\x1a")
    monkeypatch.setattr(streams.pieces, "__defaults__", (None, 50_001))
    monkeypatch.setattr(streams, "_PACKED_PIECE_BYTES", 500)
    assert counted(read_quietly(path)[0], "age") == pd.Series(ages).value_counts().to_dict()


def test_a_damaged_deflate64_archive_is_refused(tmp_path, record, deflate64):
    path = tmp_path / "mort.zip"
    deflate64(path, "mort", "\n".join([record(2015)] * 50).encode())
    raw = bytearray(path.read_bytes())
    raw[raw.rindex(b"PK\x01\x02") + 16] ^= 1
    path.write_bytes(raw)
    with pytest.raises(ml.DataError, match="checksum is wrong"):
        ml.read(path)


@pytest.mark.parametrize("year", [1988, 2025])
def test_an_unconfirmed_year_is_refused(read, record, year):
    with pytest.raises(ml.DataError, match=f"records for {year}, whose layout is not confirmed"):
        read([record(year)])


def test_a_bad_record_is_named(read, record, population):
    good = record(2010)
    for bad, message in [
        (good[:100], "row 3 is cut short"),
        (record(2010, cause="1629"), r"row 3: the cause '1629' \(columns 146-149\)"),
        (record(2010, age="7001"), "row 3: the age '7001'"),
        (record(2001), "row 3: the year"),
    ]:
        with pytest.raises(ml.DataError, match=message):
            read([good, good, bad, good])
    with pytest.raises(ml.DataError, match="row 3 is cut short"):
        ml.read(population.write("broken.dat", f"{good}\n{good}\n{good[:300]}"))


def test_a_folder_holds_each_year_once_and_nothing_else(population, record):
    folder = population.write("years/a.dat", record(1998)).parent
    population.write("years/b.dat", record(2000))
    data, _ = read_quietly(folder)
    assert counted(data, "year") == {1998: 1, 2000: 1} and data.deaths.sel(year=1999).isnull().all()
    population.write("years/c.dat", record(2000))
    with pytest.raises(ml.DataError, match="b.dat and c.dat both hold deaths in 2000"):
        ml.read(folder)
    population.write("years/c.dat", "<html>")
    with pytest.raises(ml.DataError, match="death records and also c.dat"):
        ml.read(folder)


def test_simulated_records_read_back_in_every_layout(tmp_path):
    shape = ml.load("simulated-education-causes").deaths.sel(
        year=[1995, 1998, 2002, 2003], age=[70]
    )
    deaths = shape.copy(data=np.random.default_rng(1).poisson(2, shape.shape))
    write_records(deaths, tmp_path)
    np.testing.assert_array_equal(read_quietly(tmp_path)[0].deaths.reindex_like(deaths), deaths)


def test_suicide_follows_nchs_and_a_note_places_covid_and_dementia(population, record):
    codes = ["U071"] * 5 + ["Y870", "U030", "X74", "Y871", "F03", "F019"]
    lines = "\n".join(record(2021, cause=code) for code in codes)
    with pytest.warns(ml.DataWarning, match="no exposures"):
        data = ml.read(population.write("2021.dat", lines))
    deaths = data.deaths.sum(set(data.deaths.dims) - {"cause"}).to_series()
    assert deaths[deaths > 0].to_dict() == {"dementia": 2, "suicide": 3, "other causes": 6}
    notes = " ".join(data.source.notes)
    assert "5 deaths from COVID-19 are in 'other causes'" in notes
    assert "1 deaths from unspecified dementia (F03)" in notes
