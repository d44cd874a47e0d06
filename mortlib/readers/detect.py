"""``read``: work out a file's format, and hand it to that format's reader."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import listing
from mortlib.readers import chapters, files, hcd, hmd, nchs, who, wonder
from mortlib.readers.cells import Table
from mortlib.readers.columns import Plan, plan
from mortlib.readers.opener import Input, understand
from mortlib.readers.pairing import SWAP, pair
from mortlib.readers.questions import Question
from mortlib.readers.records import Reading
from mortlib.readers.request import Columns, Labels, Request, Tabs, Where
from mortlib.readers.table import read_tables

FORMATS = (hmd, hcd, who, chapters, wonder)
ROLES = ("age", "year", "sex", "cause", "education", "deaths", "exposures", "rates")
# An archive of death records holds a file a year. Opening each of thousands would take a minute.
_MOST_RECORD_FILES = 200


def read(
    deaths: Input,
    exposures: Input | None = None,
    *,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    year: int | str | None = None,
    table: str | None = None,
    separate: Mapping[str, str] | None = None,
) -> Mortality:
    """Read your own data; the format is detected.

    Parameters
    ----------
    deaths
        A file from HMD, HCD, WHO, CDC WONDER or NCHS, a zip archive of HMD's or HCD's, or any
        table by age and year: your own or a statistics office's, as CSV, a workbook or a
        DataFrame. It may hold the exposures too. For several of NCHS's years or WHO's parts,
        name a folder that holds just those files.
    exposures
        Person-years or mid-year populations, if they are in a second file.
    columns
        The header of any column that is not recognised: ``{"year": "REF", "deaths": "Total"}``.
        The keys are age, year, sex, cause, education, deaths, exposures, rates and unused.
    where
        The value to keep in a column, for a file of several populations:
        ``{"country": "USA"}``.
    sheet
        The name of the workbook's sheet to read, or a list of them.
    decimal
        ``"."`` or ``","``, for a file whose numbers could be read either way.
    labels
        What a column's words or codes mean: ``{"sex": {1: "male", 2: "female"}}``.
    year
        The year of a table that states none.
    table
        One of several tables in a file, by its heading, its title or its name in an archive.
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
    request = Request(ROLES, columns, where, sheet, decimal, labels, year, table)
    data, messages = _read(deaths, exposures, request, separate)
    for message in messages:
        warn(message, DataWarning)
    return data


def read_quietly(
    deaths: Input,
    exposures: Input | None = None,
    *,
    separate: Mapping[str, str] | None = None,
    **options: Any,
) -> tuple[Mortality, list[str]]:
    """``read``, returning its warnings instead of raising them."""
    return _read(deaths, exposures, Request(ROLES, **options), separate)


def _read(
    deaths: Input, exposures: Input | None, request: Request, separate: Mapping[str, str] | None
) -> tuple[Mortality, list[str]]:
    for source in (deaths, *([] if exposures is None else [exposures])):
        if not isinstance(source, str | os.PathLike | pd.DataFrame):
            raise DataError(f"Give a file's name or a DataFrame; got {type(source).__name__}.")
    with request:
        records = _death_records(deaths)
        request.skipped = () if exposures is None else ("exposures",)
        first = None if records else _reading(deaths, "deaths", request, separate)
        if first and exposures is None and "exposures" in _members(deaths, request):
            exposures = deaths
        if exposures is not None and _death_records(exposures):
            raise DataError(f"{Path(exposures).name} holds death records, not exposures. {SWAP}")
        request.skipped = ("deaths", "rates")
        second = None if exposures is None else _reading(exposures, "exposures", request, None)
        if first is None:
            by_education = not second or any("education" in a.dims for a in second.arrays.values())
            first = nchs.read(Path(deaths).resolve().name, records, by_education, separate)
        if separate and first.source.maker not in (nchs.MAKER, who.MAKER):
            raise DataError(f"{first.source.name}: 'separate' is only for NCHS's and WHO's files.")
        who.check_areas(first, second)
        return pair(first, second)


def _is_folder(source: Input) -> bool:
    return not isinstance(source, pd.DataFrame) and Path(source).expanduser().is_dir()


def _death_records(source: Input) -> list[nchs.RecordFile]:
    if isinstance(source, pd.DataFrame):
        return []
    paths = files.in_folder(Path(source)) if _is_folder(source) else [files.existing(source)]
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


def _members(source: Input, request: Request) -> dict[str, str]:
    """Which files in HMD's or HCD's archive hold the deaths and the exposures."""
    if isinstance(source, pd.DataFrame) or _is_folder(source):
        return {}
    path, country = files.existing(source), request.where.get("country")
    names = files.archive_members(path)
    if known := hmd.members(path, names, country):
        request.met.add(("where", "country"))
    return known or hcd.members(names, path.name, country)


def _reading(
    source: Input, quantity: str, request: Request, separate: Mapping[str, str] | None
) -> Reading:
    """One file's contents. Sheets that hold no table by age and year are named and left out."""
    interpret = partial(_interpret, request=request, separate=separate)
    warnings: list[str] = []
    if _is_folder(source):
        found = [interpret(_parts(Path(source), request))]
    else:
        members = _members(source, request)
        member = members.get(quantity, next(iter(members.values()), None))
        found = understand(source, request, interpret, member=member, warn=warnings.append)
    plans = [(table, said) for table, said in found if isinstance(said, Plan)]
    name = "your DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    if len(plans) == len(found):
        reading = read_tables(name, plans, quantity)
    elif len(found) == 1 and isinstance(found[0][1], Reading):
        reading = replace(found[0][1], tabs=[found[0][0].tab])
    else:
        tabs = [table.tab for table, _ in found]
        problem = f"{name} has tables on the sheets {listing(tabs)}. Choose one"
        raise Question(problem, *({"sheet": tab} for tab in tabs))
    reading.notes += request.account(reading.tabs)
    reading.warnings += warnings
    return reading


def _parts(folder: Path, request: Request) -> Table:
    """WHO's files as one table."""
    tables, absent = [], None
    for path in files.in_folder(folder):
        try:
            tables += understand(path, request, lambda table: table)
        except who.CountryAbsent as error:
            absent = error
        if tables and not (who.recognises(tables[-1]) and "cause" in tables[-1].columns):
            raise DataError(
                f"{folder} is a folder, and {path.name} is not one of NCHS's or WHO's files "
                "of deaths. Name one file."
            )
    if not tables:
        raise absent or DataError(f"{folder} is an empty folder.")
    frame = pd.concat([table.frame.astype(object) for table in tables]).fillna("")
    return replace(tables[0], name=folder.resolve().name, frame=frame)


def _interpret(
    table: Table, request: Request, separate: Mapping[str, str] | None
) -> tuple[Table, Plan | Reading]:
    """A maker's table as its reader reads it, or the plan of any other."""
    maker: ModuleType | None = None
    if not request.headers_in(table):
        maker = next((module for module in FORMATS if module.recognises(table)), None)
    if maker is who and "cause" in table.columns:
        request.met.add(("where", "cause"))  # its reader chooses: a code includes its subcodes
        table = request.filter(table, but="cause")
        return table, who.read(table, request.where.get("cause"), separate)
    table = request.filter(table)
    return table, maker.read(table) if maker else plan(table, request)
