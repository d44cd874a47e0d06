"""Simulated death records in NCHS's layouts, for rehearsing without the real files."""

import zipfile
from pathlib import Path

import xarray as xr

from mortlib.data import icd
from mortlib.readers.nchs_layouts import FIRST_ICD10_YEAR, LAYOUTS

_LENGTH = 160  # real records go on, with contributing causes and more


def write_records(deaths: xr.DataArray, folder: Path) -> None:
    """Write one zip file a year, from whole counts by the 51 causes, sex, education and age."""
    for year in deaths["year"].values.tolist():
        counts = deaths.sel(year=year).transpose("cause", "sex", "education", "age").to_series()
        lines = (_record(year, *cell) * int(count) for cell, count in counts[counts > 0].items())
        with zipfile.ZipFile(folder / f"mort{year}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(f"simulated{year}.dat", b"".join(lines))


def _record(year: int, cause: str, sex: str, education: str, age: int) -> bytes:
    layout = next(each for each in LAYOUTS if each.first_year <= year <= each.last_year)
    low = education == "low"
    fields = {
        layout.residence: "1",
        layout.sex: chr(layout.female_male[sex == "male"]),
        layout.age: f"1{age:03}",
        layout.year: str(year),
        layout.cause: icd.first_code(cause, 10 if year >= FIRST_ICD10_YEAR else 9),
    }
    if layout.degree:
        fields[layout.degree] = "31" if low else "61"
    else:
        fields[layout.schooling] = "12" if low else "16"
    line = bytearray(b" " * _LENGTH + b"\r\n")
    for (first, last), text in fields.items():
        line[first - 1 : last] = text[first - last - 1 :].encode()  # its last characters
    return bytes(line)
