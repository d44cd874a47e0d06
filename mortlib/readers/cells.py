"""From a sheet of text to a table: its named columns, its body, and its numbers."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mortlib.errors import DataError
from mortlib.readers import figures, layout
from mortlib.readers.headings import TOTAL, kind
from mortlib.readers.names import COUNTS, KEYS, role, simplify
from mortlib.readers.questions import Question
from mortlib.readers.sheet import SPACES, Sheet, as_text, length

UNHEADED = re.compile(r"column \d+|section( \w+)?")
# What follows a header when it comes again.
REPEAT = re.compile(r" ?#\d+$")
_MOST_VOTES = 50_000


@dataclass
class Table:
    """A table of text. The index holds row numbers, and ``prose`` the titles and footnotes.

    ``levels`` holds the cells of each header that was written on several rows. Columns are
    categories, or a DataFrame's floats: read them with ``text``, ``labels`` and ``numbers``.
    """

    name: str
    frame: pd.DataFrame
    prose: str = ""
    separator: str = ""
    tab: str = ""
    decimal: str | None = None
    title: str = ""
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)
    typed: frozenset[str] = frozenset()

    @cached_property
    def columns(self) -> dict[str, str]:
        """The headers as written, by their simplified names."""
        return {simplify(header): header for header in self.frame.columns}

    def text(self, name: str) -> pd.Series:
        """The column with this simplified name."""
        return pd.Series(np.asarray(self.labels(self.columns[name])), self.frame.index, object)

    def codes(self, name: str) -> pd.Series:
        """A column of codes in capitals, without the ``.0`` that some programs add to numbers."""
        return self.text(name).str.upper().str.replace(r"\.0+$", "", regex=True)

    def labels(self, header: str) -> pd.Categorical:
        """A column as categories, in the order met."""
        if header not in self._labels:
            column = self.frame[header].array
            if not isinstance(column, pd.Categorical):
                codes, values = pd.factorize(column)
                column = categorical(codes, [*map(as_text, values.tolist()), ""])
            self._labels[header] = column
        return self._labels[header]

    def keep(self, rows: object) -> "Table":
        """The table with only some rows."""
        frame = self.frame[rows]
        columns = {
            header: categorical(cells.array.codes, cells.array.categories)
            if cells.dtype == "category"
            else cells.array
            for header, cells in frame.items()
        }
        return replace(self, frame=pd.DataFrame(columns, frame.index, frame.columns, copy=False))

    def numbers(self, header: str, shares: bool = False) -> np.ndarray:
        """A column as floats, with NaN where it is missing. ``shares`` may have percent signs."""
        if self.frame[header].dtype == float:
            return self.frame[header].to_numpy()
        cells = self.labels(header)
        texts = cells.categories.to_numpy()
        values = figures.plain_numbers(texts, self.decimal_mark)
        if values is None:
            self.marked.add(header)
            values = np.array([self._number(text, header, shares) for text in texts], dtype=float)
        return values[cells.codes]

    def has_percents(self, header: str) -> bool:
        """Whether a column's cells have percent signs."""
        return any(text.endswith("%") for text in self.written(header))

    def written(self, header: str) -> np.ndarray:
        """A column's different cells, but for the numbers of a workbook or a DataFrame."""
        texts = [] if self.frame[header].dtype == float else self.labels(header).categories
        return np.array([text for text in texts[:_MOST_VOTES] if text not in self.typed], object)

    @cached_property
    def marked(self) -> set[str]:
        """The columns in which ``numbers`` has met more than bare numbers."""
        return set()

    @cached_property
    def _labels(self) -> dict[str, pd.Categorical]:
        return {}

    def _number(self, text: str, header: str, shares: bool) -> float:
        try:
            if text.endswith("%") and not shares:
                raise ValueError(text)
            return figures.number(text, "." if text in self.typed else self.decimal_mark)
        except ValueError:
            row = self.frame.index[self.frame[header] == text][0]
            raise DataError(
                f"{self.name}, row {row}: '{text}' in the column '{header}' is not a number with "
                f"'{self.decimal_mark}' as its decimal mark. Correct it, or leave the cell empty "
                "if unknown."
            ) from None

    @cached_property
    def decimal_mark(self) -> str:
        """The one that was given, or that most numbers show."""
        if self.decimal:
            return self.decimal
        counts = [header for header in self.frame if role(header) not in KEYS]
        votes, doubtful = figures.decimal_votes(map(self.written, counts))
        if votes:
            return max(".,", key=votes.__getitem__)
        if (
            not doubtful
            or self.separator in (",", SPACES)
            or (not self.separator and "," in doubtful)
        ):
            return "."
        raise which_mark(self.name, doubtful)


def which_mark(name: str, number: str) -> Question:
    """The question for a number such as 1.250."""
    problem = f"{name}: '{number}' could have decimals or a thousands separator."
    return Question(f"{problem} Give the decimal mark", {"decimal": ","}, {"decimal": "."})


def categorical(codes: np.ndarray, texts: Any) -> pd.Categorical:
    """The column of the ``texts`` at these positions, with its categories in the order met."""
    codes, used = pd.factorize(codes)
    same, labels = pd.factorize(np.asarray(texts, object)[used])
    codes = codes if len(labels) == len(used) else same[codes]
    return pd.Categorical.from_codes(codes, pd.Index(labels, object), validate=False)


def table(sheet: Sheet, known: Callable[[str], object] | None = None) -> Table:
    """Find a sheet's header, set aside its titles and footnotes, and check every row's length.

    A list of records, whose headers are ``known``, has one row of them, and its blanks stay blank.
    """
    place = layout.of_records(sheet, known) if known else layout.find(sheet)
    rows = np.arange(place.start, place.end)
    sections = _sections(sheet, place)
    aside = [*_repeated_headers(sheet, place), *(r for by in sections.values() for r in by)]
    body: slice | np.ndarray = slice(place.start, place.end)
    if aside:
        body = rows = np.setdiff1d(rows, aside)
    if not len(rows):
        raise DataError(f"{sheet.name} has a header but no rows of data.")
    _check_lengths(sheet, body, place.width)
    columns = [categorical(sheet.codes[body, at], sheet.texts) for at in range(place.width)]
    frame, levels = _named_columns(place.headings[: place.width], columns, sheet.numbers[body])
    for header, labels in sections.items():
        frame[header] = categorical(np.searchsorted(list(labels), rows) - 1, [*labels.values(), ""])
    title, footer = (
        "\n".join(" ".join(filter(None, row)) for row in part)
        for part in (sheet[: place.top], sheet[place.end :])
    )
    frame, prose = frame if known else _filled_down(_unpacked(frame)), f"{title}\n{footer}".strip()
    return Table(
        sheet.name, frame, prose, sheet.separator, sheet.tab, None, title, levels, sheet.typed
    )


def from_frame(given: Any) -> Table:
    """A DataFrame as a table; a named index counts as columns, and rows count from 1."""
    try:
        frame = pd.DataFrame(given)
    except (TypeError, ValueError) as error:
        raise DataError(f"Give a file's name or a DataFrame ({error}).") from None
    if frame.empty:
        raise DataError("The DataFrame is empty.")
    unnamed = not any(frame.index.names)
    by_year = all(re.fullmatch(r"\d{4}", str(column)) for column in frame.columns)
    if by_year and unnamed and frame.index.nlevels == 1:
        frame = frame.rename_axis("age")
    headings = [
        tuple(filter(None, map(as_text, column if isinstance(column, tuple) else [column])))
        for column in frame.columns
    ]
    columns = [column for _, column in frame.items()]
    if by_year or not unnamed:
        headings = [(str(level or ""),) for level in frame.index.names] + headings
        columns = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)] + columns
    typed: set[str] = set()
    cells = [_as_column(column, typed) for column in columns]
    frame, levels = _named_columns(headings, cells, pd.RangeIndex(1, len(frame) + 1))
    return Table("the table", _unpacked(frame), levels=levels, typed=frozenset(typed))


def _as_column(column: pd.Series | pd.Index, typed: set[str]) -> Any:
    if column.dtype.kind in "iuf":
        return column.to_numpy(float, na_value=np.nan)
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells such as lists, which are refused by name if they are used
        codes, values = pd.factorize(column.map(str))
    typed.update(as_text(value) for value in values if isinstance(value, float))
    return categorical(codes, [*map(as_text, values.tolist()), ""])


def _check_lengths(sheet: Sheet, body: slice | np.ndarray, width: int) -> None:
    codes, texts = sheet.codes[body], sheet.texts
    # A spreadsheet does not store empty cells, so none of its rows can be cut short.
    short = np.flatnonzero((sheet.lengths[body] < width) & bool(sheet.separator))
    long = np.flatnonzero(codes[:, width:].any(axis=1))
    faults = {
        "is cut short": (row for row in short if texts[codes[row, 0]] != "Total"),
        # A flag may stand in a column of its own after the last number.
        "has cells beyond the last header": (
            row
            for row in long
            if not figures.unflagged("0 " + "".join(texts[codes[row, width:]]))[1]
        ),
    }
    for problem, rows in faults.items():
        if (row := next(rows, None)) is not None:
            raise DataError(
                f"{sheet.name}, row {sheet.numbers[body][row]} {problem}: {length(codes[row])} "
                f"cells for {width} columns. Mend the row, or get the file again."
            )


def _repeated_headers(sheet: Sheet, place: layout.Layout) -> list[int]:
    found = []
    for header in sheet[place.top : place.start]:
        column = length(header) - 1
        rows = np.flatnonzero((sheet.texts == header[column])[sheet.codes[:, column]])
        rows = rows[(rows >= place.start) & (rows < place.end)]
        found += rows[(sheet[rows] == header).all(axis=1)].tolist()
    return found


def _sections(sheet: Sheet, place: layout.Layout) -> dict[str, dict[int, str]]:
    """Lone cells such as "Males" that head the rows below them, by kind and then by position."""
    if not len(place.lone_rows) or len(place.lone_rows) > (place.end - place.start) * 2 / 3:
        return {}
    full = np.setdiff1d(np.arange(place.start, place.end), place.lone_rows)[:50]
    taken = {kind(next(filter(None, sheet[row]))) for row in full} & set(KEYS)
    taken |= {role(cell) for cells in place.headings for cell in cells} & set(KEYS)
    found: dict[str, dict[int, str]] = {}
    above = [place.top - 1] if place.top and sum(map(bool, sheet[place.top - 1])) == 1 else []
    labels = {row: "".join(sheet[row]) for row in [*above, *place.lone_rows.tolist()]}
    kinds = set(map(kind, labels.values()))
    summed = "age" if "age" in kinds and "sex" not in kinds else "sex"
    for row, label in labels.items():
        dim = summed if kind(label) == TOTAL and summed not in taken else kind(label)
        if dim in KEYS and dim not in taken:
            found.setdefault(f"section {dim}", {})[row] = label
        elif dim not in KEYS and row >= place.start and not re.search(r"\d[;,\t|]", label):
            found.setdefault("section", {})[row] = label
    # Otherwise the first rows would have no heading, and the lone cell is a damaged row.
    return {name: by for name, by in found.items() if min(by) < full[0] and max(by) >= place.start}


def _named_columns(
    headings: list[tuple[str, ...]], columns: list[Any], index: Any
) -> tuple[pd.DataFrame, dict[str, tuple[str, ...]]]:
    """Columns with no header are numbered, and dropped if empty. Repeated headers are counted."""
    kept: dict[str, Any] = {}
    levels = {}
    for position, (cells, column) in enumerate(zip(headings, columns, strict=True)):
        header = first = " ".join(cells)
        if header in kept and role(header) in KEYS and np.array_equal(column, kept[header]):
            continue  # two tables side by side
        empty = not any(column.categories) if column.dtype != float else np.isnan(column).all()
        if empty and (not header or header in kept):
            continue
        header, count = header or f"column {position + 1}", 1
        while header in kept:
            header = f"{first} #{(count := count + 1)}"
        kept[header] = column
        if len(cells := cells + (f"#{count}",) * (count > 1)) > 1:
            levels[header] = cells
    if not kept:
        raise DataError("The table is empty.")
    return pd.DataFrame(kept, index, pd.Index(list(kept), object), copy=False), levels


def _unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Eurostat packs its labels into a first column that is headed ``sex,age,geo\\time``."""
    first = frame.columns[0]
    headers = first.partition("\\")[0].split(",")
    if "\\" not in first or len({*headers, *frame.columns}) < len(headers) + frame.shape[1]:
        return frame
    if not (frame[first].astype(str).str.count(",") == len(headers) - 1).all():
        return frame
    packed = frame[first].array
    labels = zip(*(label.split(",") for label in packed.categories), strict=True)
    columns = {h: categorical(packed.codes, part) for h, part in zip(headers, labels, strict=True)}
    parts = pd.DataFrame(columns, frame.index)
    return pd.concat([parts, frame.drop(columns=first)], axis=1)


def _filled_down(frame: pd.DataFrame) -> pd.DataFrame:
    """Leading columns whose labels are written once, on the first row of each group."""
    for header in frame.columns[:-1]:
        cells = frame[header].array
        if not cells[0] or all(cells[:2]) or role(header) in COUNTS or kind(header):
            break
        written = np.flatnonzero(cells != "")
        if 2 * len(written) > len(cells) or header == "Notes":
            break
        above = np.searchsorted(written, np.arange(len(cells)), side="right") - 1
        frame[header] = cells[written[above]]
    return frame
