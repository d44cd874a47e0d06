"""Text into cells, by the separator that it turns out to have."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, takewhile

from mortlib.data.figures import is_figure
from mortlib.errors import DataError
from mortlib.readers import names
from mortlib.readers.sheet import SPACES, Sheet, check_cells, from_rows

_DELIMITERS = "\t;|,"
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_WORD = re.compile(r'"([^"]*)"|(\S+)')


def split(name: str, text: str) -> Sheet:
    """A text file's cells."""
    try:
        separator = _separator(text)
        check_cells(name, 0 if separator == SPACES else text.count(separator))
        return from_rows(name, enumerate(rows(text, separator), 1), separator)
    except csv.Error as error:
        raise DataError(f"{name} is not a table ({error}). Is a quotation mark unclosed?") from None


def rows(text: str, separator: str) -> Iterator[list[str]]:
    """A text's rows, blank ones too."""
    lines = (match[0] for match in _LINE.finditer(text))
    if separator != SPACES:
        return csv.reader(lines, delimiter=separator, skipinitialspace=True)
    return (
        [quoted or bare for quoted, bare in _WORD.findall(line)] if '"' in line else line.split()
        for line in lines
    )


def _separator(text: str) -> str:
    """The one that gives a header and rows of numbers. Lines of prose have no vote."""
    lines = [match[0] for match in islice(re.finditer(r"[^\r\n]{1,20000}", text), 400)]
    lines = lines[:2] + list(takewhile(lambda line: line.strip('" \t,;') != "---", lines[2:]))

    def evidence(separator: str) -> tuple[bool, float, int]:
        found = [[c.strip() for c in row] for row in rows("\n".join(lines), separator) if row[1:]]
        share = 0.4 if separator == SPACES else 0
        numeric = Counter(
            len(row) for row in found if sum(map(is_figure, row[-20:])) > share * len(row[-20:])
        )
        width, count = max(numeric.items(), key=lambda item: item[1], default=(0, 0))
        headed = count > 0 and any(
            names.role(cell) in ("age", "year") or re.fullmatch(r"(19|20)\d\d", cell)
            for row in found[:40]
            if len(row) >= width
            for cell in row[:40]
        )
        # Spaces also split what a tab or a comma has already separated, so they must win clearly.
        if separator == SPACES:
            return headed, count / 2 - 0.25 if count else 0, 1
        return headed, count, max(Counter(map(len, found)).values(), default=0)

    return max(_DELIMITERS + SPACES, key=evidence)
