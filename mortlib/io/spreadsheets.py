"""Writing tables as CSV files and workbooks, safely."""

import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from mortlib.errors import DataError
from mortlib.files import replacing
from mortlib.sheets import FIRST_SHEET, Sheets

_FORMULA_STARTS = ("=", "+", "-", "@")
_CONTROL = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_EXCEL_ROWS = 1_048_575


def write_table(
    frame: pd.DataFrame,
    path: str | Path,
    sheets: Callable[[pd.DataFrame], Sheets] = lambda table: {FIRST_SHEET: table},
) -> None:
    """Write a table as CSV or a workbook, whole or not at all. No label becomes a formula.

    ``sheets`` makes a workbook's sheets from the table.
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise DataError(f"{path.name}: the file's name must end in .csv or .xlsx.")
    if "\0" in str(path):
        raise DataError(f"{path.name!r} cannot be a file's name: it has a control character.")
    if not path.parent.is_dir():
        raise DataError(f"The folder {path.parent} does not exist.")
    if path.is_dir():
        raise DataError(f"{path} is a folder. Name a file.")
    with replacing(path) as draft:
        if path.suffix.lower() == ".csv":
            # The byte-order mark is how Excel recognises UTF-8.
            without_formulas(flat(frame)).to_csv(draft, index=False, encoding="utf-8-sig")
        else:
            _write_workbook(sheets(frame), draft)


def _write_workbook(sheets: Sheets, path: Path) -> None:
    if (rows := max(map(len, sheets.values()))) > _EXCEL_ROWS:
        raise DataError(f"{rows:,} rows are more than a sheet holds. Write a .csv file.")
    for frame in map(flat, sheets.values()):
        labels = [*frame.columns, *pd.unique(frame.select_dtypes(exclude="number").values.ravel())]
        if bad := [text for text in labels if isinstance(text, str) and _CONTROL.search(text)]:
            raise DataError(
                f"The label {bad[0]!r} has a control character, which a workbook cannot hold. "
                "Rename it, or write a .csv file."
            )
    with path.open("wb") as file, pd.ExcelWriter(file, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            flat(frame).to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            for row in writer.book[name].iter_rows():
                for cell in row:
                    if cell.data_type in ("f", "e"):  # text such as "=1+1" or "#N/A"
                        cell.data_type = "s"


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """With one row of headings, and any index but plain row numbers as columns."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index()
    if frame.columns.nlevels > 1:
        frame = frame.set_axis([" ".join(map(str, names)).strip() for names in frame], axis=1)
    return frame


def without_formulas(frame: pd.DataFrame) -> pd.DataFrame:
    """With a quotation mark before any text that a spreadsheet would run."""
    return frame.map(_as_text).rename(columns=_as_text)


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
