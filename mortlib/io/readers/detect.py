"""``read``: work out a file's format, and hand it to that format's reader."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError, DataWarning
from mortlib.io.readers import cells, chapters, files, hcd, hmd, nchs, who, wonder
from mortlib.io.readers.cells import Table
from mortlib.io.readers.names import simplify
from mortlib.io.readers.pairing import SWAP, pair
from mortlib.io.readers.records import Reading
from mortlib.io.readers.table import is_table, read_tables
from mortlib.labels import listing

Input: TypeAlias = str | Path | pd.DataFrame
FORMATS = (hmd, hcd, who, chapters, wonder)


def read(
    deaths: Input,
    exposures: Input | None = None,
    *,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
) -> Mortality:
    """Read your own data; the format is detected.

    Parameters
    ----------
    deaths
        A file from HMD, HCD, WHO, CDC WONDER or NCHS, a zip archive of HMD's or HCD's, or your
        own CSV file, Excel workbook or DataFrame. It may hold the exposures too. For several
        of NCHS's years or WHO's parts, name a folder that holds just those files.
    exposures
        Person-years or mid-year populations, if they are in a second file.
    where
        The value to keep in a column, for a file of several populations:
        ``{"country": "USA"}``.
    decimal
        ``"."`` or ``","``, for a file whose numbers could be read either way.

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
    data, messages = read_quietly(deaths, exposures, where=where, decimal=decimal)
    for message in messages:
        warnings.warn(message, DataWarning, stacklevel=2)
    return data


def read_quietly(
    deaths: Input,
    exposures: Input | None = None,
    *,
    where: Mapping[str, object] | None = None,
    decimal: str | None = None,
) -> tuple[Mortality, list[str]]:
    """``read``, returning its warnings instead of raising them."""
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark is '.' or ','; got {decimal!r}.")
    opener = _Opener({simplify(key): str(value) for key, value in (where or {}).items()}, decimal)
    records = _death_records(deaths)
    first = None if records else opener.reading(deaths, "deaths")
    if first and exposures is None and "exposures" in opener.members(deaths):
        exposures = deaths
    if exposures is not None and _death_records(exposures):
        raise DataError(f"{Path(exposures).name} holds death records, not exposures. {SWAP}")
    second = None if exposures is None else opener.reading(exposures, "exposures")
    if first is None:
        by_education = not second or any("education" in a.dims for a in second.arrays.values())
        first = nchs.read(Path(deaths).resolve().name, records, by_education)
    if unused := set(opener.where) - opener.filtered:
        raise DataError(
            f"{first.source.name} has no column {listing(sorted(unused))} to choose by."
        )
    return pair(first, second)


def _is_folder(source: Input) -> bool:
    return not isinstance(source, pd.DataFrame) and Path(source).expanduser().is_dir()


def _death_records(source: Input) -> list[nchs.RecordFile]:
    if isinstance(source, pd.DataFrame):
        return []
    paths = files.in_folder(source) if _is_folder(source) else [files.existing(source)]
    found = {path: nchs.record_files(path) for path in paths}
    others = [path.name for path, records in found.items() if not records]
    if others and len(others) < len(found):
        raise DataError(
            f"{source} holds death records and also {listing(others)}. Move those elsewhere."
        )
    return [file for records in found.values() for file in records]


class _Opener:
    def __init__(self, where: dict[str, str], decimal: str | None) -> None:
        self.where, self.decimal = where, decimal
        self.filtered: set[str] = set()

    def members(self, source: Input) -> dict[str, str]:
        """Which files in an archive hold the deaths and the exposures."""
        if isinstance(source, pd.DataFrame) or _is_folder(source):
            return {}
        path = files.existing(source)
        names = files.archive_members(path)
        known = hmd.members(path, names, self.where.get("country"))
        self.filtered |= {"country"} if known else set()
        known = known or hcd.members(names)
        if len(names) > 1 and not known:
            raise DataError(f"{path.name} holds {listing(names)}. Unpack it, and name one file.")
        return known or dict(zip(["only"], names, strict=False))

    def reading(self, source: Input, quantity: str) -> Reading:
        if isinstance(source, pd.DataFrame):
            return self._interpret([cells.from_frame(source)], "your DataFrame")
        if _is_folder(source):
            return self._parts(Path(source))
        path = files.existing(source)
        sheets = self._sheets(path, quantity)
        if len(sheets) == 1:
            return self._interpret([cells.table(sheets[0])], path.name)
        tables = [cells.table(sheet) for sheet in sheets if cells.has_columns(sheet)]
        tables = [table for table in tables if is_table(table)]
        if not tables:
            raise DataError(f"{path.name}: no sheet has a table by age and year.")
        reading = self._interpret(tables, path.name)
        if skipped := [s.tab for s in sheets if s.tab not in {table.tab for table in tables}]:
            reading.warnings.append(f"Sheets with no table by age and year: {listing(skipped)}.")
        return reading

    def _sheets(self, path: Path, quantity: str) -> list[files.Sheet]:
        members = self.members(path)
        member = members.get(quantity, next(iter(members.values()), None))
        return files.sheets(path, member, partial(who.narrow, country=self.where.get("country")))

    def _parts(self, folder: Path) -> Reading:
        """WHO's files as one table."""
        tables, absent = [], None
        for path in files.in_folder(folder):
            try:
                tables.append(cells.table(self._sheets(path, "deaths")[0]))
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
        return self._interpret([replace(tables[0], name=name, frame=frame)], name)

    def _interpret(self, tables: list[Table], name: str) -> Reading:
        tables = [self._filter(table) for table in tables]
        for module in FORMATS if len(tables) == 1 else ():
            if module.recognises(tables[0]):
                return module.read(tables[0])
        return read_tables(name, tables)

    def _filter(self, table: Table) -> Table:
        table.decimal = self.decimal
        for column, wanted in self.where.items():
            if column in table.columns:
                self.filtered.add(column)
                chosen = table.text(column).str.lower() == wanted.lower()
                if not chosen.any():
                    held = listing(table.text(column).unique())
                    raise DataError(f"{table.name} has no {column} '{wanted}'. It has {held}.")
                table = table.keep(chosen)
        if "country" in table.columns and table.text("country").replace("", None).nunique() > 1:
            held = table.text("country").unique()
            raise DataError(
                f"{table.name} holds the countries {listing(held)}. Choose one, as in "
                f"where={{'country': '{held[0]}'}}."
            )
        return table
