"""From a sheet of text to a table: its named columns, its body, and its numbers."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from mortlib.data import figures
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import layout
from mortlib.readers.headings import TOTAL, kind
from mortlib.readers.names import COUNTS, KEYS, role, simplify
from mortlib.readers.sheet import SPACES, Sheet, length

UNHEADED = re.compile(r"column \d+|section( \w+)?")


@dataclass
class Table:
    """A table of text. The index holds row numbers, and ``prose`` the titles and footnotes.

    ``levels`` holds the cells of each header that was written on several rows. A large table
    that is no maker's holds categories and floats instead: use ``labels`` and ``numbers``.
    """

    name: str
    frame: pd.DataFrame
    prose: str = ""
    separator: str = ""
    tab: str = ""
    decimal: str | None = None
    title: str = ""
    levels: dict[str, tuple[str, ...]] = field(default_factory=dict)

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

    def labels(self, header: str) -> pd.Categorical:
        """A column as categories, in the order met."""
        if header not in self._labels:
            column = self.frame[header]
            codes, spellings = pd.factorize(_as_text(column) if column.dtype == float else column)
            spellings = np.asarray(spellings, object)
            self._labels[header] = pd.Categorical.from_codes(codes, pd.Index(spellings, object))
        return self._labels[header]

    def keep(self, rows: object) -> "Table":
        """The table with only some rows."""
        return replace(self, frame=self.frame[rows])

    def numbers(self, header: str) -> np.ndarray:
        """A column as floats, with NaN for the cells that are marked as missing."""
        values = self.frame[header].to_numpy()
        if values.dtype != float:
            values = figures.plain_numbers(values, self.decimal_mark)
        if values is not None:
            return values
        cells = self.labels(header)
        self.marked.add(header)
        values = np.array([self._number(text, header) for text in cells.categories], dtype=float)
        return values[cells.codes]

    @cached_property
    def marked(self) -> set[str]:
        """The columns in which ``numbers`` has met more than bare numbers."""
        return set()

    @cached_property
    def _labels(self) -> dict[str, pd.Categorical]:
        return {}

    def _number(self, text: str, header: str) -> float:
        try:
            return figures.number(text, self.decimal_mark)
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
        votes, doubtful = figures.decimal_votes(self.frame[h].to_numpy() for h in counts)
        if votes:
            return max(".,", key=votes.__getitem__)
        if not doubtful or self.separator in (",", SPACES, ""):
            return "."
        raise DataError(
            f"{self.name}: '{doubtful}' could have decimals or a thousands separator. Save the "
            "file without thousands separators, or pass decimal='.' or decimal=',' to ml.read."
        )


def table(sheet: Sheet) -> Table:
    """Find a sheet's header, set aside its titles and footnotes, and check every row's length."""
    place = layout.find(sheet)
    rows = np.arange(place.start, place.end)
    sections = _sections(sheet, place)
    aside = [*_repeated_headers(sheet, place), *(r for by in sections.values() for r in by)]
    body: slice | np.ndarray = slice(place.start, place.end)
    if aside:
        body = rows = np.setdiff1d(rows, aside)
    if not len(rows):
        raise DataError(f"{sheet.name} has a header but no rows of data.")
    _check_lengths(sheet, body, place.width)
    headings = place.headings[: place.width]
    frame = pd.DataFrame(
        sheet.cells[body, : place.width], sheet.numbers[body], dtype=object, copy=False
    )
    frame = _named_columns(sheet.name, frame, [" ".join(cells) for cells in headings])
    for header, labels in sections.items():
        under = np.searchsorted(list(labels), rows) - 1
        frame[header] = pd.Series(np.array([*labels.values(), ""])[under], frame.index, object)
    title, footer = (
        "\n".join(" ".join(filter(None, row)) for row in part)
        for part in (sheet.cells[: place.top], sheet.cells[place.end :])
    )
    return Table(
        sheet.name,
        _filled_down(_unpacked(frame)),
        f"{title}\n{footer}".strip(),
        sheet.separator,
        sheet.tab,
        title=title,
        levels={" ".join(cells): cells for cells in headings if len(cells) > 1},
    )


def has_columns(sheet: Sheet) -> bool:
    """Whether a sheet could be a table, rather than a cover page or a list of notes."""
    rows = ([cell for cell in row if cell] for row in sheet.cells[1:300])
    return any(any(map(figures.is_figure, cells[1:])) for cells in rows)


def from_frame(frame: pd.DataFrame) -> Table:
    """A DataFrame as a table; a named index counts as columns, and rows count from 1."""
    unnamed = not any(frame.index.names)
    by_year = all(re.fullmatch(r"\d{4}", str(column)) for column in frame.columns)
    name = "the DataFrame"
    if frame.empty:
        raise DataError("The DataFrame is empty.")
    if by_year and unnamed and frame.index.nlevels == 1:
        frame = frame.rename_axis("age")
    headings = [
        tuple(filter(None, map(str, column if isinstance(column, tuple) else [column])))
        for column in frame.columns
    ]
    columns = [column for _, column in frame.items()]
    if by_year or not unnamed:
        headings = [(str(level or ""),) for level in frame.index.names] + headings
        columns = [frame.index.get_level_values(i) for i in range(frame.index.nlevels)] + columns
    text = pd.DataFrame(
        np.array([_as_text(column) for column in columns]).T, range(1, len(frame) + 1), dtype=object
    )
    text = _named_columns(name, text, [" ".join(cells) for cells in headings])
    levels = {" ".join(cells): cells for cells in headings if len(cells) > 1}
    return Table(name, _unpacked(text), levels=levels)


def _as_text(column: pd.Series | pd.Index) -> np.ndarray:
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # cells such as lists, which are refused by name if they are used
        codes, values = pd.factorize(column.map(str))
    return np.array([*(str(value).strip() for value in values.tolist()), ""], object)[codes]


def _check_lengths(sheet: Sheet, body: slice | np.ndarray, width: int) -> None:
    cells = sheet.cells[body]
    # A spreadsheet does not store empty cells, so none of its rows can be cut short.
    short = np.flatnonzero((sheet.lengths[body] < width) & bool(sheet.separator))
    long = np.flatnonzero(cells[:, width:].astype(bool).any(axis=1))
    faults = {
        "is cut short": (row for row in short if cells[row, 0] != "Total"),
        # A flag may stand in a column of its own after the last number.
        "has cells beyond the last header": (
            row for row in long if not figures.unflagged("0 " + "".join(cells[row, width:]))[1]
        ),
    }
    for problem, rows in faults.items():
        if (row := next(rows, None)) is not None:
            raise DataError(
                f"{sheet.name}, row {sheet.numbers[body][row]} {problem}: {length(cells[row])} "
                f"cells for {width} columns. Mend the row, or get the file again."
            )


def _repeated_headers(sheet: Sheet, place: layout.Layout) -> list[int]:
    found = []
    for header in sheet.cells[place.top : place.start]:
        column = length(header) - 1
        rows = np.flatnonzero(sheet.cells[place.start : place.end, column] == header[column])
        rows += place.start
        found += rows[(sheet.cells[rows] == header).all(axis=1)].tolist()
    return found


def _sections(sheet: Sheet, place: layout.Layout) -> dict[str, dict[int, str]]:
    """Lone cells such as "Males" that head the rows below them, by kind and then by position."""
    if not len(place.lone_rows) or len(place.lone_rows) > (place.end - place.start) * 2 / 3:
        return {}
    full = np.setdiff1d(np.arange(place.start, place.end), place.lone_rows)[:50]
    taken = {kind(next(filter(None, sheet.cells[row]))) for row in full} & set(KEYS)
    taken |= {role(cell) for cells in place.headings for cell in cells} & set(KEYS)
    found: dict[str, dict[int, str]] = {}
    above = [place.top - 1] if place.top and sum(map(bool, sheet.cells[place.top - 1])) == 1 else []
    for row in [*above, *place.lone_rows.tolist()]:
        label = "".join(sheet.cells[row])
        dim = "sex" if kind(label) == TOTAL and "sex" not in taken else kind(label)
        if dim in KEYS and dim not in taken:
            found.setdefault(f"section {dim}", {})[row] = label
        elif dim not in KEYS and row >= place.start and not re.search(r"\d[;,\t|]", label):
            found.setdefault("section", {})[row] = label
    # Otherwise the first rows would have no heading, and the lone cell is a damaged row.
    return {name: by for name, by in found.items() if min(by) < full[0] and max(by) >= place.start}


def _named_columns(name: str, frame: pd.DataFrame, headers: list[str]) -> pd.DataFrame:
    """Columns with no header are numbered, and dropped if empty; so are repeats with no role."""
    kept: dict[str, int] = {}
    for position, header in enumerate(headers):
        cells = frame[position].to_numpy()
        if header in kept and role(header) in KEYS and (cells == frame[kept[header]]).all():
            continue  # two tables side by side
        if header in kept and (role(header) or any(map(kind, [header, *header.split()]))):
            raise DataError(
                f"{name} has more than one column called '{listing([header])}'. Remove or "
                "rename one."
            )
        if header and header not in kept:
            kept[header] = position
        elif cells.any():
            kept[f"column {position + 1}"] = position
    frame = frame if len(kept) == len(headers) else frame[list(kept.values())]
    return frame.set_axis(pd.Index(list(kept), object), axis=1)


def _unpacked(frame: pd.DataFrame) -> pd.DataFrame:
    """Eurostat packs its labels into a first column that is headed ``sex,age,geo\\time``."""
    first = frame.columns[0]
    headers = first.partition("\\")[0].split(",")
    if "\\" not in first or len({*headers, *frame.columns}) < len(headers) + frame.shape[1]:
        return frame
    if not (frame[first].str.count(",") == len(headers) - 1).all():
        return frame
    parts = pd.DataFrame([c.split(",") for c in frame[first]], frame.index, headers, object)
    return pd.concat([parts, frame.drop(columns=first)], axis=1)


def _filled_down(frame: pd.DataFrame) -> pd.DataFrame:
    """Leading columns whose labels are written once, on the first row of each group."""
    for header in frame.columns[:-1]:
        cells = frame[header].to_numpy()
        if not cells[0] or cells[:2].all() or role(header) in COUNTS or kind(header):
            break
        written = np.flatnonzero(cells)
        if 2 * len(written) > len(cells) or header == "Notes":
            break
        above = np.searchsorted(written, np.arange(len(cells)), side="right") - 1
        frame = frame.assign(**{header: pd.Series(cells[written][above], frame.index, object)})
    return frame
