"""A grid of text as it lies in a file, and the limits on its size."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from mortlib.errors import DataError

MAX_CELLS = 50_000_000
SPACES = " "


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, trimmed, with their numbers and their lengths as written.

    ``separator`` is empty for a spreadsheet.
    """

    name: str
    numbers: np.ndarray
    lengths: np.ndarray
    cells: np.ndarray
    separator: str = ""
    tab: str = ""


def check_cells(name: str, count: int) -> None:
    """Refuse a grid that is too large, before it is made."""
    if count > MAX_CELLS:
        raise DataError(
            f"{name} has more than {MAX_CELLS:,} cells, the limit for a table. Keep only the "
            "rows and columns that you need."
        )


def length(row: Sequence[str]) -> int:
    """How far a row reaches, without the empty cells at its end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return end


def from_rows(
    name: str, rows: Iterable[tuple[int, Sequence[str]]], separator: str = "", tab: str = ""
) -> Sheet:
    """A sheet from numbered rows of any lengths."""
    numbers, lengths, reaches = array("i"), array("i"), array("i")
    cells: list[str] = []
    spellings: dict[str, str] = {}  # one copy of each, since most cells repeat
    width = 0
    for number, row in rows:
        trimmed = [*map(str.strip, row)] if any(row) else []
        if trimmed and not trimmed[-1]:
            del trimmed[length(trimmed) :]
        if reach := len(trimmed):
            numbers.append(number)
            lengths.append(len(row))
            reaches.append(reach)
            if reach > width or len(numbers) * width > MAX_CELLS:
                check_cells(name, len(numbers) * (width := max(width, reach)))
            cells += map(spellings.setdefault, trimmed, trimmed)
            if len(spellings) > 100_000:
                spellings.clear()
    grid = np.full((len(numbers), width), "", object, order="F")
    grid[np.arange(width) < np.array(reaches)[:, None]] = np.fromiter(cells, object, len(cells))
    return Sheet(name, np.array(numbers), np.array(lengths), grid, separator, tab)


def sparse_rows(cells: np.ndarray, most: int) -> np.ndarray:
    """The positions of the rows with at most so many filled cells."""
    rows = np.flatnonzero(~cells[:, : most + 1].astype(bool).all(axis=1) | (cells.shape[1] <= most))
    return rows[cells[rows].astype(bool).sum(axis=1) <= most]
