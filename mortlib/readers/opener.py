"""The one way from a file or a DataFrame to the tables that a reader understands."""

import os
import re
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import cells, figures, files, who, xtbml
from mortlib.readers.cells import Table
from mortlib.readers.questions import NotUnderstood, Question
from mortlib.readers.request import Request
from mortlib.readers.sheet import Sheet, from_text, from_workbook

Input: TypeAlias = str | os.PathLike[str] | pd.DataFrame
T = TypeVar("T")

_DOCUMENTATION = re.compile(r"(?i)meta.?data|read.?me|licen[cs]e|\.pdf$")


def understand(
    source: Input | Mapping[str, Any],
    request: Request,
    plan: Callable[[Table], T],
    *,
    known: Callable[[str], object] | None = None,
    member: str | None = None,
    own: tuple[str, ...] = (),
    warn: Callable[[str], object] | None = None,
) -> list[T]:
    """The ``plan`` of each of a file's tables.

    ``known`` tells the headers of a list of records. ``own`` are patterns for the sheets to prefer
    in a workbook that we wrote. A sheet of numbers that is not understood is a question, unless
    there is a way to ``warn`` of it.
    """
    if not isinstance(source, str | os.PathLike):
        request.name, request.opened = "the table", []
        return [plan(cells.from_frame(source))]
    path, earlier = files.existing(source), len(request.tabs)
    request.name = path.name
    name, content = files.contents(path, member or _only_member(path, request))
    if isinstance(content, bytes):
        sheets = from_workbook(name, content, partial(_choose, request, own))
    elif re.match(r"\s*<[?!A-Za-z]", content):
        return [plan(xtbml.table(name, content, request))]
    else:
        sheets = [from_text(name, who.narrow(name, content, request.where.get("country")))]
    if own and sheets[1:] and sheets[-1].tab == "assumptions":
        request.about = " ".join(sheets.pop().texts)
    if not any(map(len, sheets)):
        raise DataError(f"{name} is empty.")
    found: dict[str, T] = {}
    failed: list[tuple[Sheet, DataError]] = []
    for sheet in [sheet for sheet in sheets if _figures(sheet, 1)] or sheets[:1]:
        table = None
        try:
            found[sheet.tab] = plan(table := cells.table(sheet, known))
        except DataError as error:
            if table and not isinstance(error, NotUnderstood):
                raise
            failed.append((sheet, error))
    if failed and (not found or {sheet.tab for sheet, _ in failed} & set(request.sheets)):
        raise max(failed, key=lambda failure: failure[0].codes.size)[1]
    if doubtful := [(sheet, error) for sheet, error in failed if _figures(sheet, 2) or warn]:
        problem = f"Sheets that are not understood: {listing(sheet.tab for sheet, _ in doubtful)}."
        if not warn:
            problem += f" {doubtful[0][1].args[0].rstrip('.')}. Or name the sheets to read"
            raise Question(f"{name}: {problem}", {"sheet": list(found)}, *doubtful[0][1].options)
        warn(f"{problem} To see why, name one as the sheet.")
    request.opened = request.tabs[earlier:]
    return list(found.values())


def _choose(request: Request, own: tuple[str, ...], tabs: list[str]) -> list[str]:
    chosen = request.choose_sheets(tabs)
    for pattern in own if "assumptions" in chosen else ():
        if ours := [tab for tab in tabs if re.fullmatch(pattern, tab)]:
            return [*ours, "assumptions"]
    return chosen


def _only_member(path: Path, request: Request) -> str | None:
    names = files.archive_members(path)
    names = [name for name in names if not _DOCUMENTATION.search(name)] or names
    if len(names) > 1 and len(names := [names[at] for at in request.choose_table(names)]) > 1:
        options = ({"table": name} for name in names)
        raise Question(f"{path.name} holds {listing(names)}. Choose one", *options)
    return names[0] if names else None


def _figures(sheet: Sheet, least: int) -> bool:
    """Whether some row has so many numbers, which tells a table from a cover or a list of notes."""
    rows = ([cell for cell in row if cell] for row in sheet[1:300])
    return any(sum(map(figures.is_figure, row)) >= least for row in rows if len(row) > 1)
