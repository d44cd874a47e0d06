"""From rows of text to a table: its header, its body, and its numbers."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.errors import DataError
from mortlib.io.readers.files import SPACES, Sheet
from mortlib.io.readers.names import role, simplify
from mortlib.labels import listing

MISSING = {"", ".", "..", "...", ":", "-", "–", "—", "*", "na", "n/a", "#n/a", "nan", "null"}
MISSING |= {"none", "<na>", "missing", "suppressed", "unreliable", "not applicable"}
_GROUPING_MARKS = re.compile("(?<=\\d)[ '’\u00a0\u202f\u2009](?=\\d{3}(?!\\d))")


@dataclass
class Table:
    """A table of text. The index holds row numbers, and ``prose`` the titles and footnotes."""

    name: str
    frame: pd.DataFrame
    prose: str = ""
    separator: str = ""
    tab: str = ""
    decimal: str | None = None

    @cached_property
    def columns(self) -> dict[str, str]:
        """The headers as written, by their simplified names."""
        return {simplify(header): header for header in self.frame.columns}

    def text(self, name: str) -> pd.Series:
        """The column with this simplified name."""
        return self.frame[self.columns[name]]

    def codes(self, name: str) -> pd.Series:
        """A column of codes in capitals, without the ``.0`` that some programs add to numbers."""
        return self.text(name).str.upper().str.replace(r"\.0+$", "", regex=True)

    def keep(self, rows: object) -> "Table":
        """The table with only some rows."""
        return replace(self, frame=self.frame[rows])

    def numbers(self, header: str) -> np.ndarray:
        """A column as floats, with NaN for the cells that are marked as missing."""
        cells = self.frame[header].to_numpy()
        if self._decimal_mark == ".":
            try:
                return cells.astype(float)
            except ValueError:
                pass
        codes, spellings = pd.factorize(cells)
        values = np.array([self._number(text, header) for text in spellings], dtype=float)
        return values[codes]

    def _number(self, text: str, header: str) -> float:
        if text.lower() in MISSING:
            return np.nan
        decimal = self._decimal_mark
        thousands = "," if decimal == "." else "."
        digits = _GROUPING_MARKS.sub("", text).replace("−", "-")
        if re.fullmatch(
            rf"-?\d{{1,3}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}(\D.*)?", digits
        ):
            digits = digits.replace(thousands, "")
        try:
            if thousands not in digits:
                return float(digits.replace(decimal, "."))
        except ValueError:
            pass
        row = self.frame.index[self.frame[header] == text][0]
        raise DataError(
            f"{self.name}, row {row}: '{text}' in the column '{header}' is not a number with "
            f"'{decimal}' as its decimal mark. Correct it, or leave the cell empty if unknown."
        )

    @cached_property
    def _decimal_mark(self) -> str:
        if self.decimal:
            return self.decimal
        counts = [header for header in self.frame if role(header) not in ("cause", "age", "year")]
        text = "\n".join(self.frame[counts].to_numpy().ravel())
        points_are_usual = self.separator in (",", SPACES, "")
        if points_are_usual and "," not in text and not re.search(r"\.\d{3}\.", text):
            return "."
        marked = re.findall(
            r"(?m)^-?(\d[\d.,]*[.,]\d+)([eE][-+]?\d+)?$", _GROUPING_MARKS.sub("", text)
        )
        votes = Counter(_decimal_mark_of(digits, exponent) for digits, exponent in marked)
        if votes["."] or votes[","]:
            return max(".,", key=votes.__getitem__)
        if not marked or points_are_usual:
            return "."
        example = marked[0][0]
        raise DataError(
            f"{self.name}: '{example}' could have decimals or a thousands separator. Save the file "
            "without thousands separators, or pass decimal='.' or decimal=',' to ml.read."
        )


def _decimal_mark_of(digits: str, exponent: str) -> str | None:
    marks = re.findall("[.,]", digits)
    if len(marks) > 1 and len(set(marks)) == 1:
        return "," if marks[0] == "." else "."
    could_be_thousands = re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) and not exponent
    return None if could_be_thousands else marks[-1]


def table(sheet: Sheet) -> Table:
    """Find a sheet's header, set aside its titles and footnotes, and check every row's length."""
    filled = [(number, row) for number, row in enumerate(sheet.rows, 1) if "".join(row).strip()]
    end = next((i for i, (_, row) in enumerate(filled) if _is_rule(row)), len(filled))
    start = _header_position(sheet, [row for _, row in filled[: min(end, 300)]])
    header = [cell.strip() for cell in filled[start][1]]
    while end > start + 1 and _is_footnote(filled[end - 1][1], sheet.separator):
        end -= 1
    prose = "\n".join(" ".join(row).strip() for _, row in filled[:start] + filled[end:])
    body = [(number, row) for number, row in filled[start + 1 : end] if row != filled[start][1]]
    if not body:
        raise DataError(f"{sheet.name} has a header but no rows of data.")
    width = _length(header)
    for number, row in body:
        # A spreadsheet does not store empty cells, so none of its rows can be cut short.
        short = len(row) < width and sheet.separator and row[0] != "Total"
        if short or (len(row) > width and _length(row) > width):
            problem = "is cut short" if short else "has cells beyond the last header"
            raise DataError(
                f"{sheet.name}, row {number} {problem}: {_length(row)} cells for {width} columns. "
                "Mend the row, or get the file again."
            )
    cells = [[cell.strip() for cell in row[:width]] + [""] * (width - len(row)) for _, row in body]
    frame = pd.DataFrame(cells, [number for number, _ in body], header[:width], dtype=object)
    return Table(sheet.name, _named_columns(sheet.name, frame), prose, sheet.separator, sheet.tab)


def has_columns(sheet: Sheet) -> bool:
    """Whether a sheet could be a table, rather than a cover page or a list of notes."""
    return sum(sum(map(bool, row)) > 1 for row in sheet.rows[:300]) > 1


def from_frame(frame: pd.DataFrame) -> Table:
    """A DataFrame as a table; a named index counts as columns, and rows count from 1."""
    if isinstance(frame.columns, pd.MultiIndex):
        raise DataError("The DataFrame has several header rows. Stack it into one row a cell.")
    unnamed = not any(frame.index.names)
    by_year = all(re.fullmatch(r"\d{4}", str(column)) for column in frame.columns)
    if by_year or not unnamed:
        frame = (frame.rename_axis("age") if unnamed else frame).reset_index()
    if frame.empty:
        raise DataError("The DataFrame is empty.")
    text = frame.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    text = text.astype(object).set_axis([str(column) for column in frame.columns], axis=1)
    name = "the DataFrame"
    return Table(name, _named_columns(name, text.set_axis(range(1, len(text) + 1))))


def _named_columns(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    frame = frame.loc[:, [bool(header) or any(cells) for header, cells in frame.items()]]
    repeated = frame.columns[frame.columns.duplicated()]
    if len(repeated):
        raise DataError(f"{name} has more than one column called '{listing(repeated)}'.")
    return frame


def _length(row: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(row) if cell.strip()), default=0)


def _is_rule(row: list[str]) -> bool:
    """Whether this is the line above WONDER's footer."""
    return "---" in row and "".join(row).strip() == "---"


def _is_footnote(row: list[str], separator: str) -> bool:
    text = " ".join(row).strip()
    if re.match(r"(?i)#|(sources?|notes?)\b", text):
        return True
    cells = [cell for cell in row if cell.strip()]
    sentence = len(text.split()) > 2 and bool(re.match(r"[^\W\d]|[*(©]", text))
    return sentence and (len(cells) == 1 or separator == SPACES)


def _header_position(sheet: Sheet, rows: list[list[str]]) -> int:
    lengths = Counter(length for row in rows if (length := _length(row)) > 1)
    if not lengths:
        raise DataError(f"{sheet.name} is not a table: it needs a header and rows of data.")
    usual = lengths.most_common(1)[0][0]
    wide = [
        index
        for index, row in enumerate(rows)
        if sum(map(bool, row)) > 1
        and (_length(row) == usual if sheet.separator == SPACES else _length(row) >= usual)
    ]
    named = (i for i in wide if any(role(cell) in ("age", "year") for cell in rows[i]))
    return next(named, wide[0] if wide else 0)
