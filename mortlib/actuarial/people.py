"""A user's table of people, from a frame, a CSV file or a workbook, as it was saved."""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from mortlib.errors import DataError

People: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]

TITLE_ROWS = 30


def heading(cell: object) -> str:
    """A column's name in one spelling: "Spouse's age" is ``spouse_age``."""
    return re.sub(r"[\W_]+", "_", re.sub("['’]s", "", str(cell).lower())).strip("_")


def open_people(people: People, known: Collection[str]) -> tuple[pd.DataFrame, str, str]:
    """The table, its name and any separator. A file's header is its first with ``known`` words."""
    try:
        if not isinstance(people, str | os.PathLike):
            return pd.DataFrame(people), "the table", ""
        path, separator = Path(people).expanduser(), ""
        if path.suffix.lower() == ".xlsx":
            cells = pd.read_excel(path, engine="openpyxl", header=None, dtype=object)
        else:
            cells, separator = _text_cells(path)
        # Rows are numbered as in a spreadsheet.
        cells = cells.set_axis(cells.index + 1).dropna(how="all").dropna(how="all", axis=1)
        recognised = cells[:TITLE_ROWS].map(heading).isin(known).sum(axis=1)
        top = recognised.clip(upper=2).idxmax()
    except Exception as error:  # Each engine fails in its own way.
        shown = people if isinstance(people, str | os.PathLike) else "The table"
        raise DataError(f"{shown} cannot be read as a table with headings: {error}") from None
    header, body = cells.loc[top], cells.loc[top + 1 :]
    beyond = body.iloc[:, header.index.get_loc(header.last_valid_index()) + 1 :].notna().any(axis=1)
    if separator and beyond.any():
        raise DataError(
            f"{path.name}, row {beyond.idxmax()} has more cells than there are headings. Put "
            f"quotation marks around any cell that holds {separator!r}."
        )
    return body.set_axis(header.fillna("").tolist(), axis=1).infer_objects(), path.name, separator


def _text_cells(path: Path) -> tuple[pd.DataFrame, str]:
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")
    lines = text[:100_000].splitlines()[:TITLE_ROWS]
    # Only lines that could be the header have a say, since commas may also be decimal marks.
    words = "\n".join(line for line in lines if re.search(r"(?i)(?<![a-z])age(?![a-z])", line))
    separator = max(",;\t|", key=(words or "".join(lines[:1])).count)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    cells = [[cell.strip() or None for cell in row] for row in rows]
    if not any(map(any, cells)):
        raise ValueError("it is empty.")
    width = max(map(len, cells))
    if width * len(cells) > 20 * len(text):
        raise ValueError("one of its rows is far longer than the others.")
    padded = [row + [None] * (width - len(row)) for row in cells]
    return pd.DataFrame(padded, dtype=object), separator
