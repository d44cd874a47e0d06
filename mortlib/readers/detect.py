"""``read``: work out a file's format, and hand it to that format's reader."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TypeAlias

import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import listing
from mortlib.readers import bulk, cells, chapters, delimited, files, hcd, hmd, nchs, who, wonder
from mortlib.readers.cells import Table
from mortlib.readers.columns import NotUnderstood, Plan, plan
from mortlib.readers.life_tables import IsLifeTable
from mortlib.readers.pairing import SWAP, pair
from mortlib.readers.records import Reading
from mortlib.readers.request import Request
from mortlib.readers.sheet import Sheet
from mortlib.readers.table import read_tables

Input: TypeAlias = str | Path | pd.DataFrame
FORMATS = (hmd, hcd, who, chapters, wonder)
# An archive of death records holds a file a year. Opening each of thousands would take a minute.
_MOST_RECORD_FILES = 200
_DOCUMENTATION = re.compile(r"(?i)meta.?data|read.?me|licen[cs]e|\.pdf$")


def read(
    deaths: Input,
    exposures: Input | None = None,
    *,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | Sequence[str] | None = None,
    separate: Mapping[str, str] | None = None,
) -> Mortality:
    """Read your own data; the format is detected.

    Parameters
    ----------
    deaths
        A file from HMD, HCD, WHO, CDC WONDER or NCHS, a zip archive of HMD's or HCD's, or any
        table by age and year: your own or a statistics office's, as CSV, an Excel workbook or a
        DataFrame. It may hold the exposures too. For several of NCHS's years or WHO's parts,
        name a folder that holds just those files.
    exposures
        Person-years or mid-year populations, if they are in a second file.
    where
        The value to keep in a column, for a file of several populations:
        ``{"country": "USA"}``.
    decimal
        ``"."`` or ``","``, for a file whose numbers could be read either way.
    columns
        The header of any column that is not recognised: ``{"year": "REF", "deaths": "Total"}``.
        The keys are age, year, sex, cause, education, deaths, exposures and rates.
    sheet
        The name of the workbook's sheet to read, or a list of them.
    separate
        For NCHS's and WHO's files, causes to take out of the 51, with their ICD codes:
        ``{"covid-19": "U07.1-U07.9"}``.

    Whatever is missing or left out gives a ``DataWarning``, and is listed in ``source.notes``.

    Examples
    --------
    >>> import mortlib as ml, pandas as pd
    >>> table = pd.DataFrame(
    ...     {"Age": ["80-84", "85+"], "Year": 2020, "Deaths": [5, 12], "Population": [100, 80]}
    ... )
    >>> ml.read(table).rates.values.tolist()
    [[0.05], [0.15]]
    """
    data, messages = read_quietly(
        deaths,
        exposures,
        where=where,
        decimal=decimal,
        columns=columns,
        sheet=sheet,
        separate=separate,
    )
    for message in messages:
        warn(message, DataWarning)
    return data


def read_quietly(
    deaths: Input,
    exposures: Input | None = None,
    *,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | Sequence[str] | None = None,
    separate: Mapping[str, str] | None = None,
) -> tuple[Mortality, list[str]]:
    """``read``, returning its warnings instead of raising them."""
    for source in (deaths, *([] if exposures is None else [exposures])):
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise DataError(f"Give a file's name or a DataFrame; got {type(source).__name__}.")
    request = Request(where, columns, sheet, decimal)
    opener = _Opener(request, separate)
    records = _death_records(deaths)
    request.skipped = () if exposures is None else ("exposures",)
    first = None if records else opener.reading(deaths, "deaths", last=exposures is None)
    if first and exposures is None and "exposures" in opener.members(deaths):
        exposures = deaths
    if exposures is not None and _death_records(exposures):
        raise DataError(f"{Path(exposures).name} holds death records, not exposures. {SWAP}")
    request.skipped = ("deaths", "rates")
    second = None if exposures is None else opener.reading(exposures, "exposures", last=True)
    if first is None:
        by_education = not second or any("education" in a.dims for a in second.arrays.values())
        first = nchs.read(Path(deaths).resolve().name, records, by_education, separate)
    if separate and first.source.maker not in (nchs.MAKER, who.MAKER):
        raise DataError(f"{first.source.name}: 'separate' is only for NCHS's and WHO's files.")
    who.check_areas(first, second)
    for check in (request.check_sheets, request.check_columns, request.check_where):
        check(first.source.name)
    return pair(first, second)


def _is_folder(source: Input) -> bool:
    return not isinstance(source, pd.DataFrame) and Path(source).expanduser().is_dir()


def _death_records(source: Input) -> list[nchs.RecordFile]:
    if isinstance(source, pd.DataFrame):
        return []
    paths = files.in_folder(source) if _is_folder(source) else [files.existing(source)]
    found = {
        path: nchs.record_files(path)
        if len(files.archive_members(path)) <= _MOST_RECORD_FILES
        else []
        for path in paths
    }
    others = [path.name for path, records in found.items() if not records]
    if others and len(others) < len(found):
        raise DataError(
            f"{source} holds death records and also {listing(others)}. Move those elsewhere."
        )
    return [file for records in found.values() for file in records]


class _Opener:
    def __init__(self, request: Request, separate: Mapping[str, str] | None) -> None:
        self.request, self.country = request, request.where.get("country")
        self.separate = separate

    def members(self, source: Input) -> dict[str, str]:
        """Which files in an archive hold the deaths and the exposures."""
        if isinstance(source, pd.DataFrame) or _is_folder(source):
            return {}
        path = files.existing(source)
        names = files.archive_members(path)
        known = hmd.members(path, names, self.country)
        self.request.filtered |= {"country"} if known else set()
        known = known or hcd.members(names, path.name, self.country)
        names = [name for name in names if not _DOCUMENTATION.search(name)] or names
        if len(names) > 1 and not known:
            raise DataError(f"{path.name} holds {listing(names)}. Unpack it, and name one file.")
        return known or dict(zip(["only"], names, strict=False))

    def reading(self, source: Input, quantity: str, last: bool) -> Reading:
        """One file's contents. After the ``last``, an option that fits no file is the fault."""
        try:
            return self._reading(source, quantity)
        except DataError:
            name = "The DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
            if last and self.request.tabs:
                self.request.check_sheets(name)
            if last and self.request.headers:
                self.request.check_columns(name)
            raise

    def _reading(self, source: Input, quantity: str) -> Reading:
        if isinstance(source, pd.DataFrame):
            return self._interpret(cells.from_frame(source), "your DataFrame", quantity)
        if _is_folder(source):
            return self._parts(Path(source))
        path = files.existing(source)
        found = self._open(path, quantity)
        if isinstance(found, Table):
            return self._interpret(found, path.name, quantity)
        return self._workbook(found, path.name, quantity)

    def _open(self, path: Path, quantity: str) -> Table | list[Sheet]:
        """A file's table, or its sheets if it has several."""
        members = self.members(path)
        member = members.get(quantity, next(iter(members.values()), None))
        narrow = partial(who.narrow, country=self.country)
        name, content = files.contents(path, member, narrow, self.request.choose_sheets)
        if not isinstance(content, str):
            return content if len(content) > 1 else cells.table(content[0])
        large = bulk.table(name, content, self.request.decimal, lambda ends: not _maker(ends))
        return large or cells.table(delimited.split(name, content))

    def _workbook(self, sheets: list[Sheet], name: str, quantity: str) -> Reading:
        """The sheets that hold tables by age and year; any others are named and left out."""
        plans: list[tuple[Table, Plan]] = []
        failed: dict[str, tuple[int, DataError]] = {}
        for sheet in filter(cells.has_columns, sheets):
            try:
                table = cells.table(sheet)
            except DataError as error:
                failed[sheet.tab] = sheet.cells.size, error
                continue
            if _maker(table) and sum(map(cells.has_columns, sheets)) == 1:
                return self._interpret(table, name, quantity)
            table = self.request.filter(table)
            try:
                plans.append((table, plan(table, self.request)))
            except (NotUnderstood, IsLifeTable) as error:
                failed[sheet.tab] = sheet.cells.size, error
        if failed and (not plans or self.request.opened & set(failed)):
            raise max(failed.values(), key=lambda failure: failure[0])[1]
        if not plans:
            tabs = listing(sheet.tab for sheet in sheets)
            raise DataError(f"{name}: no sheet has a table of numbers. It has {tabs}.")
        reading = read_tables(name, plans, quantity)
        if notes := [sheet.tab for sheet in sheets if not cells.has_columns(sheet)]:
            reading.notes.append(f"Sheets with no table of numbers: {listing(notes)}.")
        if failed:
            reading.warnings.append(
                f"Sheets not read as counts by age and year: {listing(failed)}. To see why, name "
                f"one, as in sheet={next(iter(failed))!r}."
            )
        return reading

    def _parts(self, folder: Path) -> Reading:
        """WHO's files as one table."""
        tables, absent = [], None
        for path in files.in_folder(folder):
            try:
                found = self._open(path, "deaths")
                tables.append(found if isinstance(found, Table) else cells.table(found[0]))
            except who.CountryAbsent as error:
                absent = error
            if tables and not (who.recognises(tables[-1]) and "cause" in tables[-1].columns):
                raise DataError(
                    f"{folder} is a folder, and {path.name} is not one of NCHS's or WHO's files "
                    "of deaths. Name one file."
                )
        if not tables:
            raise absent or DataError(f"{folder} is an empty folder.")
        frame = pd.concat([table.frame for table in tables]).fillna("")
        name = folder.resolve().name
        return self._interpret(replace(tables[0], name=name, frame=frame), name, "deaths")

    def _interpret(self, table: Table, name: str, quantity: str) -> Reading:
        maker = None if self.request.headers_in(table) else _maker(table)
        if maker is who and "cause" in table.columns:
            self.request.filtered.add("cause")  # its reader chooses: a code includes its subcodes
            table = self.request.filter(table, but="cause")
            return who.read(table, self.request.where.get("cause"), self.separate)
        table = self.request.filter(table)
        if maker:
            return maker.read(table)
        return read_tables(name, [(table, plan(table, self.request))], quantity)


def _maker(table: Table) -> ModuleType | None:
    return next((module for module in FORMATS if module.recognises(table)), None)
