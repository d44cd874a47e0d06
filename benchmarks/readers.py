"""Reading death records and a large table: speed and memory beside pandas, and growth with size."""

from __future__ import annotations

import zipfile
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness import Row, duration, peak_megabytes, save, seconds, speedup
from mortlib.readers.detect import read_quietly
from mortlib.readers.nchs_layouts import LAYOUTS

RECORDS, BLOCK, LENGTH = 3_000_000, 100_000, 490
YEARS = range(2010, 2020)
LAYOUT = LAYOUTS[0]
METHOD = f"""\
Simulated records of {LENGTH} characters in the layout of 2013-2019. The peer parses the same
seven fields from the same unpacked file, and stops there; our time includes decoding them and
counting deaths by cause, sex, education and age. Growth compares one zipped year of
{RECORDS:,} records with a folder of ten. Times are CPU times on one thread, and memory is the
peak of a whole Python process. The table is a simulated CSV file of 100 causes, two sexes, 100 ages
and 100 years; our time includes finding its layout, checking it and making the arrays."""


def block(year: int) -> bytes:
    """Simulated records with every field that the reader uses."""
    rng = np.random.default_rng(1)
    lines = np.full((BLOCK, LENGTH + 2), ord(" "), np.uint8)
    lines[:, -2:] = list(b"\r\n")
    choices = {
        LAYOUT.residence: ["1"] * 300 + ["2", "3", "4"],
        LAYOUT.degree: [f"{level}1" for level in range(1, 10)],
        LAYOUT.sex: ["F", "M"],
        LAYOUT.age: [f"1{age:03}" for age in range(1, 105)],
        LAYOUT.year: [str(year)],
        LAYOUT.cause: [f"{letter}{number:03}" for letter in "CIJKX" for number in range(1000)],
    }
    for place, codes in choices.items():
        assert place is not None
        drawn = rng.choice(np.array(codes, bytes), BLOCK)
        lines[:, place[0] - 1 : place[1]] = drawn.view(np.uint8).reshape(BLOCK, -1)
    return lines.tobytes()


def write_zipped(folder: Path, year: int) -> Path:
    path, records = folder / f"mort{year}.zip", block(year)
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("records", "w", force_zip64=True) as member,
    ):
        for _ in range(RECORDS // BLOCK):
            member.write(records)
    return path


def memory(path: Path) -> float:
    return peak_megabytes(
        f"from mortlib.readers.detect import read_quietly; read_quietly({str(path)!r})"
    )


def large_table() -> list[Row]:
    """Two million rows beside ``pandas.read_csv``."""
    labels = {"cause": [f"cause {n}" for n in range(100)], "sex": ["female", "male"]}
    cells = pd.MultiIndex.from_product(
        [*labels.values(), range(100), range(1920, 2020)], names=[*labels, "age", "year"]
    )
    rng = np.random.default_rng(1)
    exposures = np.tile(rng.uniform(1e4, 1e6, len(cells) // 100).round(2), 100)
    table = pd.DataFrame({"deaths": rng.poisson(exposures / 1e4), "exposures": exposures}, cells)
    with TemporaryDirectory() as temporary:
        table.to_csv(path := Path(temporary, "table.csv"))
        ours, theirs = (seconds(partial(read, path), 3) for read in (read_quietly, pd.read_csv))
        peak = memory(path)
        their_peak = peak_megabytes(f"import pandas; pandas.read_csv({str(path)!r})")
    return [
        Row(
            "A table of 2 million rows",
            f"{duration(ours)} ({ours / theirs:.1f}×)",
            f"pandas.read_csv: {duration(theirs)}",
            "at most 3×",
            ours <= 3 * theirs,
        ),
        Row(
            "Memory for that table",
            f"{peak:.0f} MB ({peak / their_peak:.1f}×)",
            f"pandas.read_csv: {their_peak:.0f} MB",
            "at most 3×",
            peak <= 3 * their_peak,
        ),
    ]


def main() -> None:
    with TemporaryDirectory() as temporary:
        plain, folder = Path(temporary, "records.dat"), Path(temporary, "years")
        with plain.open("wb") as file:
            file.writelines([block(YEARS[0])] * (RECORDS // BLOCK))
        fields = ("residence", "schooling", "degree", "sex", "age", "year", "cause")
        columns = [(first - 1, last) for first, last in (getattr(LAYOUT, f) for f in fields)]
        ours = seconds(lambda: read_quietly(plain), 2)
        theirs = seconds(lambda: pd.read_fwf(plain, colspecs=columns, header=None), 1)
        peak = memory(plain)
        plain.unlink()
        folder.mkdir()
        first, *_ = [write_zipped(folder, year) for year in YEARS]
        one, ten = (seconds(lambda path=path: read_quietly(path), 1) for path in (first, folder))
        peak_of_ten = memory(folder)
    rows = [
        speedup("3 million records", ours, "pandas.read_fwf", theirs, 1),
        Row("Memory for 3 million", f"{peak:.0f} MB", "", "under 500 MB", peak < 500),
        Row(
            "30 million records against 3 million, zipped",
            f"{duration(ten)} against {duration(one)} ({ten / one:.1f}×)",
            "",
            "at most 12×",
            ten / one <= 12,
        ),
        Row(
            "Memory for 30 million", f"{peak_of_ten:.0f} MB", "", "under 500 MB", peak_of_ten < 500
        ),
    ]
    save("readers", "Reading files", METHOD, rows + large_table())


if __name__ == "__main__":
    main()
