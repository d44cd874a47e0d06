"""NCHS's multiple-cause-of-death files: one line a death, counted as they stream past."""

import codecs
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from mortlib.data import icd
from mortlib.data.source import CODING_BREAKS, Source
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import files, streams
from mortlib.readers.nchs_layouts import (
    FIRST_ICD10_YEAR,
    INVALID,
    LAYOUTS,
    OPEN_AGE,
    UNKNOWN_AGE,
    UNKNOWN_EDUCATION,
    Layout,
    Records,
    layout_of,
)
from mortlib.readers.records import Reading
from mortlib.readers.wonder import TERMS

MAKER = "the National Center for Health Statistics"
_SHAPE = (2, UNKNOWN_EDUCATION + 1, UNKNOWN_AGE + 1)  # of one cause: sex, education, age
_FOREIGN = 4
_LONGEST_RECORD = 4096


@dataclass(frozen=True)
class RecordFile:
    """A file of death records, perhaps inside a zip file, with its first record's year."""

    path: Path
    member: str | None
    layout: Layout
    year: int

    @property
    def name(self) -> str:
        return f"{self.path.name}:{self.member}" if self.member else self.path.name


def record_files(path: Path) -> list[RecordFile]:
    """The death records in a file or a zip file; none if it holds something else."""
    found = []
    for member in files.archive_members(path) or [None]:  # type: ignore[list-item]
        start = next(streams.pieces(path, member, _LONGEST_RECORD), b"")
        lines = start.removeprefix(codecs.BOM_UTF8).lstrip(b"\r\n").splitlines()
        if lines and (known := layout_of(lines[0])):
            found.append(RecordFile(path, member, *known))
    return found


def read(
    name: str,
    sources: Sequence[RecordFile],
    by_education: bool,
    separate: Mapping[str, str] | None = None,
) -> Reading:
    """Residents' deaths by the 51 causes, sex, single age, year and perhaps education."""
    for source in sources:
        if not source.layout.first_year <= source.year <= source.layout.last_year:
            years = [year for layout in LAYOUTS for year in (layout.first_year, layout.last_year)]
            raise DataError(
                f"{source.name} holds NCHS death records for {source.year}, whose layout is not "
                f"confirmed. The years {min(years)}-{max(years)} can be read."
            )
    causes = icd.Causes(separate)
    counts, by_code, foreign = _count_all(sources, causes)
    years = sorted(counts)
    if not years:
        raise DataError(f"{name} holds only foreign residents.")
    deaths = np.stack([counts[year] for year in years], axis=-1).astype(float)
    reading = Reading(
        Source(name, MAKER, TERMS, shareable=False, coding_breaks=CODING_BREAKS["United States"])
    )
    if foreign:
        reading.notes.append(f"{foreign:,} deaths of foreign residents are left out.")
    reading.notes += causes.notes(by_code)
    for revision in {10 if year >= FIRST_ICD10_YEAR else 9 for year in years}:
        if lacking := [c for c, v in causes.separate.items() if not icd.covered(v, revision).any()]:
            reading.warnings.append(
                f"No ICD-{revision} codes are given for {listing(lacking)}, so nothing is "
                f"separated {'before' if revision == 9 else 'from'} {FIRST_ICD10_YEAR}."
            )
    if years[0] < FIRST_ICD10_YEAR <= years[-1]:
        reading.notes.append("Causes are not bridged across the change to ICD-10 in 1999.")
    if ageless := deaths[..., UNKNOWN_AGE, :].sum():
        reading.warnings.append(f"{ageless:,.0f} deaths of unknown age are left out.")
    deaths = deaths[..., :UNKNOWN_AGE, :]
    labels = {
        "cause": causes.names,
        "sex": ["female", "male"],
        "education": ["low", "high"],
        "age": [*map(str, range(OPEN_AGE)), f"{OPEN_AGE}+"],
        "year": list(map(str, years)),
    }
    if by_education:
        deaths = _share_unknown_education(deaths, years, reading)
    else:
        deaths = deaths.sum(axis=2)
        del labels["education"]
        reading.notes.append("The exposures are not by education, so neither are the deaths.")
    cells = pd.MultiIndex.from_product(list(labels.values()), names=list(labels))
    reading.add("deaths", cells.to_frame(index=False).assign(value=deaths.ravel()))
    return reading


def _count_all(
    sources: Sequence[RecordFile], causes: icd.Causes
) -> tuple[dict[int, np.ndarray], np.ndarray, int]:
    """Residents' deaths by year and cell, the same by ICD-10 code, and foreigners' deaths."""
    shape = (len(causes.names), *_SHAPE)
    by_code = np.zeros(len(causes.lookup[10]))
    counts: dict[int, np.ndarray] = {}
    found_in: dict[int, RecordFile] = {}
    foreign = 0
    for source in sources:
        for records, rows in _records(source):
            fields = _fields(source, records, rows)
            resident = fields["residence"] != _FOREIGN
            foreign += int((~resident).sum())
            code, newer = fields["cause"], fields["year"] >= FIRST_ICD10_YEAR
            by_code += np.bincount(code[resident & newer], minlength=len(by_code))
            cause = causes.lookup[10][code]
            cause[~newer] = causes.lookup[9][code[~newer]]
            by_dim = [cause, *(fields[dim] for dim in ("sex", "education", "age"))]
            cells = np.ravel_multi_index(by_dim, shape)
            for year in np.unique(fields["year"][resident]).tolist():
                if found_in.setdefault(year, source) is not source:
                    raise DataError(
                        f"{found_in[year].name} and {source.name} both hold deaths in {year}. "
                        "Keep one file a year, without the territories' files."
                    )
                tally = np.bincount(
                    cells[resident & (fields["year"] == year)], minlength=np.prod(shape)
                )
                counts[year] = counts.get(year, 0) + tally.reshape(shape)
    return counts, by_code, foreign


def _records(source: RecordFile) -> Iterator[tuple[Records, np.ndarray]]:
    """The whole lines of each piece of the file, with their row numbers."""
    rest, rows_before = b"", 0
    seen: set[int] = set()

    def closed_pieces() -> Iterator[bytes]:
        stream = streams.pieces(source.path, source.member)
        first = next(stream).removeprefix(codecs.BOM_UTF8)
        for piece in chain([first], stream):
            yield piece if b"\n" in first else piece.replace(b"\r", b"\n")
        yield b"\n"

    for piece in closed_pieces():
        text = np.frombuffer(rest + piece, np.uint8)
        ends = np.flatnonzero(text == ord("\n"))
        starts = np.append(0, ends + 1)
        rest, starts = text[starts[-1] :].tobytes(), starts[:-1]
        if len(rest) > _LONGEST_RECORD:
            raise DataError(f"{source.name}, row {rows_before + len(ends) + 1} has no line end.")
        lengths = ends - starts - (text[ends - 1] == ord("\r"))
        rows = rows_before + 1 + np.arange(len(ends))
        rows_before += len(ends)
        filled = lengths >= source.layout.cause[0]
        for line in np.flatnonzero(~filled):  # an old file may end with an end-of-file mark
            filled[line] = bool(text[starts[line] : ends[line]].tobytes().strip(b" \t\r\x1a"))
        # A download that broke off leaves one last record shorter than all the others.
        needed = min(seen) if piece == b"\n" and len(seen) == 1 else source.layout.cause[1] - 1
        seen.update(np.unique(lengths[filled]).tolist())
        if (short := filled & (lengths < needed)).any():
            raise DataError(
                f"{source.name}, row {rows[short][0]} is cut short: {lengths[short][0]} "
                "characters. Get the file again."
            )
        yield Records(source.layout, text, starts[filled]), rows[filled]


def _fields(source: RecordFile, records: Records, rows: np.ndarray) -> dict[str, np.ndarray]:
    layout, year = source.layout, records.year()
    codes = records.characters(layout.cause)
    cause, newer = np.empty(len(rows), int), year >= FIRST_ICD10_YEAR
    cause[newer] = icd.indices(codes[newer], 10)
    cause[~newer] = icd.indices(codes[~newer], 9)
    fields = {
        "year": year,
        "residence": records.residence(),
        "sex": records.sex(),
        "age": records.age(),
        "cause": cause,
        "education": records.education(),
    }
    for field, values in fields.items():
        if len(bad := np.flatnonzero(values == INVALID)):
            first, last = getattr(layout, field)
            code = records.characters((first, last))[bad[0]].tobytes().decode("latin-1")
            raise DataError(
                f"{source.name}, row {rows[bad[0]]}: the {field} '{code}' (columns {first}-{last}) "
                f"does not fit NCHS's layout for {layout.first_year}-{layout.last_year}. Use each "
                "year's file as NCHS publishes it."
            )
    return fields


def _share_unknown_education(deaths: np.ndarray, years: list[int], reading: Reading) -> np.ndarray:
    """In proportion to the known deaths of the same cell, or else all causes, or else all ages."""
    known, unknown = np.split(deaths, [UNKNOWN_EDUCATION], axis=2)
    shares = np.full(known.shape, np.nan)
    for pooled in ((), (0,), (0, 3), (0, 1, 3)):
        pool = known.sum(axis=pooled, keepdims=True)
        with np.errstate(invalid="ignore"):
            shares = np.where(np.isnan(shares), pool / pool.sum(axis=2, keepdims=True), shares)
    if (blank := np.isnan(shares).any(axis=(0, 1, 2, 3))).any():
        raise DataError(
            f"{reading.source.name} gives nobody's education in {listing(np.array(years)[blank])}. "
            "Give exposures that are not by education."
        )
    if unknown.any():
        reading.warnings.append(
            f"{unknown.sum():,.0f} deaths ({unknown.sum() / deaths.sum():.1%}) of unknown "
            "education are shared in proportion to known ones of their cause, sex, age and year."
        )
    return known + unknown * shares
