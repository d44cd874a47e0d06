"""Where a table lies in its sheet: titles, rows of headings, the body and the footer."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mortlib.errors import DataError
from mortlib.readers import names
from mortlib.readers.figures import is_figure
from mortlib.readers.headings import TOTAL, UNKNOWN, kind, sexes_in
from mortlib.readers.sheet import SPACES, Sheet, length

Row = list[str]
_TOP_ROWS, _FOOTER_ROWS, _HEADER_ROWS = 300, 3000, 10
_NOTE = re.compile(r"(?i)#|©|(sources?|notes?|footnotes?|quelle|fuente)\b|.*\w:$")


@dataclass(frozen=True)
class Layout:
    """Positions in a sheet. The header is the rows from ``top`` to ``start``, then the body."""

    top: int
    start: int
    end: int
    width: int
    headings: list[tuple[str, ...]]
    lone_rows: np.ndarray


def find(sheet: Sheet) -> Layout:
    """The layout of the one table in a sheet."""
    lone = np.flatnonzero((sheet.codes != 0).sum(axis=1, dtype=np.int16) == 1)
    rules = [int(row) for row in lone[lone > 1][:_FOOTER_ROWS] if "---" in sheet[row]]
    end = rules[0] if rules else len(sheet)  # WONDER's footer starts so
    rows = sheet[: min(end, _TOP_ROWS)].tolist()
    top = _main_header(sheet, rows)
    start = top + 1
    stub = min(_first(row) for row in rows[top:] if row is rows[top] or _is_numeric(row))
    if sheet.separator != SPACES:
        while start < min(len(rows), top + _HEADER_ROWS) and _below(rows, top, start, stub):
            start += 1
        while top and start - top < _HEADER_ROWS and _above(rows[top - 1], rows[top:start], stub):
            top -= 1
    if any(row == rows[top] for row in sheet[end : end + _FOOTER_ROWS].tolist()):
        raise DataError(f"{sheet.name} holds a second table after its footer. Keep one a file.")
    width = max(map(length, rows[top:start]))
    end = _body_end(sheet, start, end, width, stub)
    lone = lone[(lone >= start) & (lone < end)]
    return Layout(top, start, end, width, _headings(rows[top:start]), lone)


def of_records(sheet: Sheet, known: Callable[[str], object]) -> Layout:
    """One row of headers, and then everything down to the last row that could be a record."""
    rows = sheet[:_TOP_ROWS].tolist()
    scores = [min(sum(bool(known(cell)) for cell in _filled(row)), 3) for row in rows]
    top, end = (
        scores.index(max(scores)) if max(scores) > 1 else _main_header(sheet, rows),
        len(sheet),
    )
    while end > top + 1 and _is_footnote(_filled(sheet[end - 1])):
        end -= 1
    headings: list[tuple[str, ...]] = [(cell,) if cell else () for cell in rows[top]]
    # In a workbook, no cell can have slipped into a column with no header.
    width = length(rows[top]) if sheet.separator else len(headings)
    return Layout(top, top + 1, end, width, headings, np.zeros(0, int))


def _is_footnote(cells: Row) -> bool:
    worded = not any(is_figure(cell) or kind(cell) for cell in cells)
    return worded and (len(cells) == 1 or bool(_NOTE.match(cells[0])))


def _first(row: Sequence[str]) -> int:
    return next(position for position, cell in enumerate(row) if cell)


def _filled(row: Row) -> list[str]:
    return [cell for cell in row if cell]


def _is_numeric(row: Row) -> bool:
    return any(map(is_figure, _filled(row)[1:]))


def _names_a_key(cell: str) -> bool:
    return names.role(cell) in names.KEYS


def _main_header(sheet: Sheet, rows: list[Row]) -> int:
    """The first full row that names the age or the year, or else the last before the numbers."""
    several = [index for index, row in enumerate(rows) if len(_filled(row)) > 1]
    if not several:
        raise DataError(f"{sheet.name} is not a table: it needs a header and rows of data.")
    numeric = dict.fromkeys(index for index in several if _is_numeric(rows[index]))
    usual = Counter(length(rows[index]) for index in numeric or several).most_common(1)[0][0]
    spare = {index: length(rows[index]) - usual for index in several}
    spaced = sheet.separator == SPACES
    wide = [index for index in several if spare[index] == 0 or (spare[index] > 0 and not spaced)]
    named = []
    for index in several:
        if any(names.role(cell) in ("age", "year") for cell in rows[index]):
            if index in wide:
                return index
            named.append(index)
    before_numbers = [
        index
        for index, following in zip(several, several[1:], strict=False)
        if following in numeric and (index in wide or (spare[index] == -1 and not spaced))
    ]
    # A short line above a full row of words is a title, not a header that lacks a cell.
    before_numbers = [i for i in before_numbers if i in wide or i in named or _has_labels(rows[i])]
    return (before_numbers or wide)[0]


def _has_labels(row: Row) -> bool:
    return sum(kind(cell) in names.KEYS for cell in row) > 1


def _below(rows: list[Row], top: int, index: int, stub: int) -> bool:
    """Whether this row carries on the header above it."""
    above, row = rows[index - 1], rows[index]
    if len(cells := _filled(row)) == 1:
        return _names_a_key(cells[0]) and len(cells[0]) > 1
    for position, cell in enumerate(row):
        spans = position > stub and above[position + 1 : position + 2] == [""]
        spans |= (
            position > stub
            and above[max(position - 1, 0) : position + 2].count(above[position]) > 1
        )
        if (position == stub or (_names_a_key(above[position]) and not spans)) and kind(cell):
            return False
    labels = [cell for cell in row[stub + 1 :] if cell and (kind(cell) or not names.role(cell))]
    if not any(map(is_figure, labels)):
        worded = _names_a_key(row[stub]) or not is_figure(row[stub])
        return worded and any(map(_is_numeric, rows[index + 1 :]))
    # Numbers are headings only if they are the years or the ages that the header still lacks.
    labels = labels[[is_figure(cell) for cell in labels].index(True) :]
    kinds = set(map(kind, labels)) - {TOTAL, UNKNOWN}
    under = _headings(rows[top:index])[row.index(labels[0], stub + 1) : length(row)]
    unfinished = () in under or len(set(under)) < len(under)
    unfinished |= kinds == {"year"} and bool(names.role(row[stub]))
    known = {
        kind(cell)
        for header in rows[:index][-_HEADER_ROWS:]
        if _has_labels(header)
        for cell in header
    }
    corner = not row[stub] or _names_a_key(row[stub]) or kinds == {"year"}
    corner = corner or names.role(row[stub]) == "quantity"
    return unfinished and corner and kinds in ({"year"}, {"age"}) and not kinds & known


def _above(row: Row, header: list[Row], stub: int) -> bool:
    """Whether this row, just above the header, belongs to it."""
    if not (cells := _filled(row[stub + 1 :])):
        return False
    columns = [column for column in _headings(header) if column]
    labelled = [c for c in columns if kind(c[-1]) or names.role(c[-1]) or len(c) > 1]
    if len(set(labelled)) < len(labelled):
        return True
    roles = {names.role(cell) for column in columns for cell in column}
    across = any(kind(cell) in names.KEYS for column in columns for cell in column)
    over_keys = any(map(_names_a_key, header[-1][stub + 1 + _first(row[stub + 1 :]) :]))
    understood = all(kind(c) in ("sex", "year") or names.role(c) in names.COUNTS for c in cells)
    return understood and not over_keys and (across or "year" not in roles)


def _headings(header: list[Row]) -> list[tuple[str, ...]]:
    """Each column's cells from the top down. A cell spans the blanks that have headings below."""
    columns: list[tuple[str, ...]] = []
    spanning = [""] * len(header)
    for cells in zip(*header, strict=True):
        for level, cell in enumerate(cells):
            if cell:
                spanning[level:] = [cell] + [""] * (len(cells) - level - 1)
        keys = [cell for cell in cells if _names_a_key(cell) and cell[0] != "("]
        keys = [key for key in keys if key in (cells[_first(cells)], cells[length(cells) - 1])]
        if keys and not any(map(kind, cells[cells.index(keys[-1]) :])):
            columns.append((keys[-1],))
            spanning = [s if kind(s) or sexes_in(s) else "" for s in spanning]
        else:
            columns.append(tuple(dict.fromkeys(filter(None, spanning[: length(cells)]))))
    return columns


def _body_end(sheet: Sheet, start: int, end: int, width: int, stub: int) -> int:
    """Just after the last row of numbers, and any rows after it that look like the body's."""
    offset = max(start, end - _FOOTER_ROWS)
    rows, lengths = sheet[offset:end].tolist(), sheet.lengths[offset:end]

    def holds_numbers(index: int) -> bool:
        row, cells = rows[index], _filled(rows[index])
        if not _is_numeric(row):
            return False
        if _NOTE.match(cells[0]):  # which a cause's name may resemble
            return not kind(rows[0][stub]) and sum(kind(c) in names.KEYS for c in cells) > 1
        if kind(row[stub]) or row[stub] == rows[0][stub] or width - stub <= 2:
            return True
        if sheet.separator == SPACES:
            return 2 * sum(map(is_figure, cells)) >= len(cells)
        return len(cells) > 2 and (lengths[index] >= width or not sheet.separator)

    last = next((index for index in reversed(range(len(rows))) if holds_numbers(index)), -1)
    seen = [set(column) for column in zip(*rows[: last + 1], strict=True)]
    while last + 1 < len(rows) and _is_like_body(rows[last + 1], seen, stub, sheet.separator):
        last += 1
    return offset + last + 1


def _is_like_body(row: Row, seen: list[set[str]], stub: int, separator: str) -> bool:
    """Whether a row without numbers is one whose cells are empty, spoilt or cut off."""
    strange = [
        cell
        for position, cell in enumerate(row)
        if cell
        and not (kind(cell) or is_figure(cell))
        and not (seen and any(label.startswith(cell) for label in seen[position]))
    ]
    if not strange:
        return not is_figure(row[stub]) or any(character.isdigit() for character in row[stub])
    cells = _filled(row)
    if _NOTE.match(cells[0]) or (separator == SPACES and len(strange) > 1):
        return False
    if len(cells) == 1:  # a row typed with another separator is no footnote
        return len(parts := re.split(r"[;,\t|]", cells[0])) > 2 and is_figure(parts[-1])
    if any(" " in cell for cell in strange):
        return not seen and len(cells) > 2
    numbered_note = len(cells) == 2 < len(row) and re.fullmatch(r"\d", cells[0])
    return not numbered_note and (len(strange) < len(cells) or not seen)
