"""The sheets of an Excel workbook."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from io import BytesIO
from typing import Any

from mortlib.errors import DataError
from mortlib.readers.sheet import Sheet, check_cells, from_rows

MAX_ROWS = 1_048_576


def sheets(name: str, content: bytes, choose: Callable[[list[str]], Sequence[str]]) -> list[Sheet]:
    """The sheets that are not empty, of those that ``choose`` picks from their names."""
    from openpyxl import load_workbook

    found, cells = [], 0

    def numbered(label: str, source: Any) -> Iterator[tuple[int, list[str]]]:
        nonlocal cells
        source.reset_dimensions()  # the stored extent is often wrong
        for number, row in enumerate(source.iter_rows(values_only=True), 1):
            if number > MAX_ROWS:
                raise DataError(
                    f"{label} goes beyond row {MAX_ROWS:,}, the limit for a sheet. Copy the table "
                    "into a new workbook, or save it as CSV."
                )
            if row:
                cells += len(row)
                check_cells(name, cells)
                yield number, ["" if cell is None else str(cell) for cell in row]

    try:
        # openpyxl warns of styles and extensions that it drops, and none of them holds data.
        with warnings.catch_warnings(action="ignore"):
            book = load_workbook(BytesIO(content), read_only=True, data_only=True)
            for tab in choose([source.title for source in book.worksheets]):
                label = f"{name}, sheet {tab}"
                found.append(from_rows(label, numbered(label, book[tab]), tab=tab))
    except (DataError, MemoryError):
        raise
    except Exception as error:  # damaged XML can surface from openpyxl as any kind of error
        raise DataError(
            f"{name} is a damaged workbook ({error}). Get it again, or open it in a spreadsheet "
            "and save it as CSV."
        ) from None
    if not any(sheet.cells.size for sheet in found):
        raise DataError(f"{found[0].name if len(found) == 1 else name} is empty.")
    return [sheet for sheet in found if sheet.cells.size]
