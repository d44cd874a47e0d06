"""A grid of text as it lies in a file: parsed by pandas, or from a workbook by calamine."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook

from mortlib.errors import DataError

MAX_CELLS, MAX_COLUMNS = 50_000_000, 16_384
SPACES = " "
_SAMPLE_LINES, _SAMPLE_CHARACTERS = 60, 2**16
# pandas fills up a short row without a word, so each row gets a last cell that marks its end.
_END = "\x1e"
_EUROSTAT = re.compile(r"[\w,]+\\\w+ ?\t")


@dataclass(frozen=True)
class Sheet:
    """The rows that are not blank, with their numbers and their lengths as written.

    Each cell is a position in ``texts``, and 0 if empty; index the sheet to get its text. A
    workbook has no ``separator``, and its ``typed`` cells are numbers whatever the decimal mark.
    """

    name: str
    numbers: np.ndarray
    lengths: np.ndarray
    codes: np.ndarray
    texts: np.ndarray
    separator: str = ""
    tab: str = ""
    typed: frozenset[str] = frozenset()

    def __getitem__(self, place: Any) -> Any:
        return self.texts[self.codes[place]]

    def __len__(self) -> int:
        return len(self.codes)


def length(row: Sequence[str]) -> int:
    """How far a row reaches, without the empty cells at its end."""
    end = len(row)
    while end and not row[end - 1]:
        end -= 1
    return end


def as_text(cell: object) -> str:
    """A cell of a workbook or a DataFrame. Whole numbers have no decimals."""
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()


def from_text(name: str, text: str) -> Sheet:
    """A text file's cells."""
    text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
    separator = "\t" if _EUROSTAT.match(text) else _separator(text)
    width = _width(text, separator) + 1
    # The mark also counts the lines that it ends, so that blank ones cost nothing.
    text += "\n" * (not text.endswith("\n"))
    if "\n\n" in text:
        text = re.sub(r"\n\n+", lambda ends: f"{separator}{_END}{len(ends[0])}\r", text)
    content = text.encode().replace(b"\n", f"{separator}{_END}1\r".encode())
    _check_size(name, content.count(b"\r"), width)
    try:
        # A first row of words keeps pandas from making numbers of any column's categories.
        frame = pd.read_csv(
            BytesIO((separator.join("?" * width) + "\r").encode() + content),
            sep=separator,
            lineterminator="\r",
            names=range(width),
            index_col=False,
            dtype="category",
            low_memory=False,
            na_filter=False,
            skipinitialspace=True,
        )[1:]
    except pd.errors.ParserError as error:
        raise DataError(
            f"{name} is not a table ({str(error).rpartition(': ')[2].strip()}). Is a quotation "
            "mark unclosed, or has a row cells beyond the last header?"
        ) from None
    texts, codes = [""], np.zeros(frame.shape, np.int32, order="F")
    steps, lengths = np.zeros((2, len(frame)), np.int32)
    inner_end = re.compile(rf"{re.escape(separator)}{_END}\d+\r")
    for position, column in frame.items():
        cells, found = column.array.codes, column.array.categories.tolist()
        if _END in "".join(found):
            ends = [re.fullmatch(rf"{_END}(\d{{1,8}})", cell) for cell in found]
            step = np.array([int(end[1]) if end else 0 for end in ends], np.int32)[cells]
            steps += step
            lengths[step > 0] = position
            found = ["" if cell[:1] == _END else inner_end.sub("\n", cell) for cell in found]
        found = [cell.strip() for cell in found]
        places = np.arange(len(texts), len(texts) + len(found), dtype=np.int32)
        codes[:, position] = (places * np.array(found, object).astype(bool))[cells]
        texts += found
    return _trimmed(name, np.cumsum(steps) - steps + 1, lengths, codes, texts, separator=separator)


def from_workbook(
    name: str, content: bytes, choose: Callable[[list[str]], Sequence[str]]
) -> list[Sheet]:
    """The sheets that are not empty, of those that ``choose`` picks from their names."""
    found, rows_so_far = [], 0
    try:
        book = CalamineWorkbook.from_filelike(BytesIO(content))
        for tab in choose(book.sheet_names):
            source = book.get_sheet_by_name(tab)
            if source.start is None:
                continue
            _check_size(name, rows_so_far := rows_so_far + source.height, source.width)
            rows, label = source.to_python(), f"{name}, sheet {tab}"
            cells = [cell for row in rows for cell in row]
            spelt = np.array(["", *map(as_text, cells)], object)
            typed = frozenset(spelt[1:][[isinstance(cell, float) for cell in cells]])
            codes, texts = pd.factorize(spelt)
            codes = codes[1:].reshape(len(rows), -1)
            numbers = source.start[0] + 1 + np.arange(len(rows))
            lengths = np.full(len(rows), source.width)
            found.append(_trimmed(label, numbers, lengths, codes, texts, tab=tab, typed=typed))
    except CalamineError as error:
        raise DataError(
            f"{name} is a damaged workbook, or beyond the limit for one ({error}). Get it again, "
            "or open it in a spreadsheet and save the table as CSV."
        ) from None
    return [sheet for sheet in found if len(sheet)]


def _separator(text: str) -> str:
    """clevercsv's choice, from the first lines and before any footer such as WONDER's."""
    from clevercsv import Detector

    start = re.split(r'\n"?---"?\s*\n', text[:_SAMPLE_CHARACTERS])[0]
    lines = [line for line in re.sub(r"(?m)^ +| +$|(?<= ) +", "", start).split("\n") if line]
    # Without marks of its own to weigh, it judges only the separators.
    sample = re.sub(
        r'[^\w\n\t ;|,".]', "", "\n".join(line[:2000] for line in lines[:_SAMPLE_LINES])
    )
    dialect = Detector().detect(sample, delimiters=[*"\t;|,", SPACES], method="consistency")
    return (dialect and dialect.delimiter) or ","


def _width(text: str, separator: str) -> int:
    """The most cells in a row near either end of a text."""
    ends = [text[:_SAMPLE_CHARACTERS], text[-_SAMPLE_CHARACTERS:]]
    quoted = re.compile(rf'(?<![^\n{separator}]) *"(?:[^"]|"")*+"')
    ends = [re.sub(" +", " ", quoted.sub("?", end)) for end in ends]
    return 1 + max(line.count(separator) for end in ends for line in end.split("\n"))


def _check_size(name: str, rows: int, columns: int) -> None:
    if rows * (columns - 1) > MAX_CELLS or columns > MAX_COLUMNS + 1:
        raise DataError(
            f"{name} has more than {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells, the limit for "
            "a table. Keep only the rows and columns that you need."
        )


def _trimmed(
    name: str, numbers: np.ndarray, lengths: np.ndarray, codes: np.ndarray, texts: Any, **about: Any
) -> Sheet:
    filled = codes != 0
    rows = slice(None) if (used := filled.any(axis=1)).all() else used
    codes = codes[rows, : length(filled.any(axis=0).tolist())]
    return Sheet(name, numbers[rows], lengths[rows], codes, np.array(texts, object), **about)
