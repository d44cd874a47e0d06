"""A large, regular table at pandas' pace: its ends show the layout, and pandas reads the rest."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortlib.data import figures
from mortlib.errors import DataError
from mortlib.readers import cells, delimited, headings, names
from mortlib.readers.cells import Table
from mortlib.readers.sheet import SPACES, check_cells

END_CHARACTERS = 2**15
_LARGE = 16  # times the length of an end


def table(
    name: str, text: str, decimal: str | None, accept: Callable[[Table], bool]
) -> Table | None:
    """The table, with labels as categories and bare numbers as floats, if we ``accept`` its ends.

    None if the file is small or in any way irregular: the row-by-row reader then names the fault.
    """
    start, end = text.find("\n", END_CHARACTERS) + 1, text.rfind("\n", 0, -END_CHARACTERS) + 1
    head, tail = text[:start], text[end:]
    if len(text) < _LARGE * END_CHARACTERS or not 0 < start < end or head.count('"') % 2:
        return None
    try:
        ends = replace(cells.table(delimited.split(name, head + tail)), decimal=decimal)
        mark = ends.decimal_mark
    except DataError:
        return None
    above = sum(1 for _ in delimited.rows(head, ends.separator))
    cut = int(np.searchsorted(ends.frame.index, above, side="right"))
    if ends.separator == SPACES or not 0 < cut < len(ends.frame) or not accept(ends):
        return None
    count, width = text.count("\n", start, end), ends.frame.shape[1]
    check_cells(name, count * width)
    numeric = _numeric(ends, text)
    for floats in (numeric, []) if numeric else ([],):
        with suppress(ValueError):
            middle = _parse(text, start, end, ends, floats)
            break
    else:
        return None
    if not _is_regular(middle, ends, count, partial(text.count, ends.separator, start, end)):
        return None
    columns = {
        header: _joined(ends, header, cut, middle.pop(position))
        for position, header in enumerate(ends.frame)
    }
    numbers = ends.frame.index.to_numpy()
    index = np.concatenate([numbers[:cut], above + 1 + np.arange(count), numbers[cut:] + count])
    frame = pd.DataFrame(columns, index, copy=False)
    return replace(ends, frame=frame, decimal=mark if floats else decimal)


class _Slice:
    """A first line and then part of a text as a file, without a copy of it."""

    def __init__(self, first: str, text: str, start: int, end: int) -> None:
        self.first, self.text, self.position, self.end = first, text, start, end

    def read(self, size: int) -> str:
        first, self.first = self.first, ""
        start, self.position = self.position, min(self.position + size, self.end)
        return first + self.text[start : self.position]

    def __iter__(self) -> Iterator[str]:  # pandas asks for it, and never calls it
        raise NotImplementedError


def _numeric(ends: Table, text: str) -> list[int]:
    """The columns of counts that hold bare numbers, if the decimal mark is beyond doubt."""
    found = [
        position
        for position, header in enumerate(ends.frame)
        if names.role(header) not in names.KEYS
        and (headings.measure(header) in names.COUNTS or headings.kind(header))
        and figures.plain_numbers(ends.frame[header].to_numpy(), ends.decimal_mark) is not None
    ]
    votes, _ = figures.decimal_votes(ends.frame.iloc[:, position].to_numpy() for position in found)
    certain = ends.decimal or votes or ends.separator == "," or "." not in text
    return found if certain else []


def _parse(text: str, start: int, end: int, ends: Table, floats: list[int]) -> pd.DataFrame:
    width = ends.frame.shape[1]
    # A word in each column of labels stops pandas from turning codes such as 01 into numbers.
    first = ends.separator.join("0" if position in floats else "?" for position in range(width))
    return pd.read_csv(
        _Slice(first + "\n", text, start, end),
        sep=ends.separator,
        header=None,
        dtype={position: float if position in floats else "category" for position in range(width)},
        keep_default_na=False,
        na_values={position: [""] for position in floats},
        decimal=ends.decimal_mark,
        float_precision="round_trip",
        skipinitialspace=True,
    ).iloc[1:]


def _is_regular(
    middle: pd.DataFrame, ends: Table, count: int, separators: Callable[[], int]
) -> bool:
    """Whether each line was one whole row of data. pandas fills up a short row without a word."""
    if middle.shape != (count, ends.frame.shape[1]):
        return False
    filled, quoted = np.zeros(count, np.int16), 0
    for position, header in enumerate(ends.frame):
        column = middle[position].array
        if not isinstance(column, pd.Categorical):
            filled += (written := ~np.isnan(column.to_numpy()))
            continue
        labels = [label.strip() for label in column.categories]
        unlabelled = position == 0 and "" in labels and ends.frame[header].to_numpy().all()
        if unlabelled or header in labels or (column.codes < 0).any():
            return False
        written = np.array(labels, object).astype(bool)[column.codes] if "" in labels else np.True_
        filled += written
        if any(inside := [label.count(ends.separator) for label in column.categories]):
            quoted += int(np.bincount(column.codes, minlength=len(inside)) @ inside)
    whole = written.all() or separators() - quoted == count * (middle.shape[1] - 1)
    return bool(whole and (filled > 1).all())


def _joined(ends: Table, header: str, cut: int, middle: pd.Series) -> np.ndarray | pd.Categorical:
    if middle.dtype == float:
        outer = ends.numbers(header)
        return np.concatenate([outer[:cut], middle.to_numpy(), outer[cut:]])
    spellings = [*ends.frame[header], *(label.strip() for label in middle.cat.categories)]
    codes, labels = pd.factorize(np.array(spellings, object))
    outer, inner = np.split(codes.astype(np.int32), [len(ends.frame)])
    codes = np.concatenate([outer[:cut], inner[middle.array.codes], outer[cut:]])
    return pd.Categorical.from_codes(codes, pd.Index(labels, object), validate=False)
