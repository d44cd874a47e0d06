"""Which columns hold the age, year, sex and cause, going by their headers and their cells."""

import re
from collections.abc import Sequence

import numpy as np

from mortlib.data.mortality import DIMS
from mortlib.readers import figures, names
from mortlib.readers.cells import UNHEADED, Table
from mortlib.readers.headings import UNKNOWN, Heading, kind
from mortlib.readers.questions import Question
from mortlib.readers.sheet import as_text

# A header with the first word may be that column, unless it also has one of the second.
_HINTS = {
    "age": (
        "age|ages|alter|edad",
        "span|width|end|upper|max|to|stop|id|mid|median|mean|mother|entry",
    ),
    "year": (
        "year|yr|date|time|jahr|annee|ano",
        "birth|born|source|cohort|update|age|end|entry|naissance|id|mid",
    ),
    "sex": ("sex|gender", "id"),
    "cause": ("cause|causes", "id|deaths"),
}


def sample(table: Table, header: str) -> list[str]:
    """Some of a column's different cells, from all along it."""
    cells = table.frame[header]
    if len(cells) > 300:
        cells = cells.iloc[np.r_[:150, np.linspace(0, len(cells) - 1, 150, dtype=int)]]
    return [as_text(cell) for cell in dict.fromkeys(cells.dropna()) if cell != ""]


def is_empty(table: Table, header: str) -> bool:
    """Whether a column has nothing in it."""
    return not sample(table, header) and not any(table.labels(header).categories)


def are(dim: str, cells: list[str]) -> bool:
    """Whether most of these cells are ages, say, apart from totals."""
    kinds = [kind(cell) for cell in cells if not names.is_total(cell, dim)]
    return 2 * kinds.count(dim) > len(kinds) - kinds.count(UNKNOWN)


def find(
    table: Table, named: dict[str, str], samples: dict[str, list[str]], said: dict[str, Heading]
) -> dict[str, str]:
    """The header of each dimension's column, beside those that the user has ``named``."""
    found = {dim: named[dim] for dim in DIMS if dim in named}
    across = {dim for heading in said.values() for dim in heading.labels}
    for dim in ("sex", "year", "age", "cause", "education"):
        doubts: dict[str, int] = {}
        for header in said if dim not in found else ():
            if header not in found.values():
                doubt = _doubt(table, dim, header, said[header], samples[header], across)
                doubts |= {} if doubt is None else {header: doubt}
        if doubts:
            best = [header for header in doubts if doubts[header] == min(doubts.values())]
            found[dim] = _one_of(table, dim, best, samples)
    if "population" in DIMS and "population" in said and is_text(samples["population"]):
        found["population"] = "population"
    return found


def _doubt(
    table: Table, dim: str, header: str, said: Heading, cells: list[str], across: set[str]
) -> int | None:
    """How doubtful it is that a column holds this dimension's labels; None if it does not."""
    role, doubt = names.ranked_role(header)
    if not cells and is_empty(table, header):
        return None
    if dim in ("cause", "education"):
        hinted = not role and hints_at(dim, header) and is_text(cells)
        # A lone label under a less usual header describes the table, and is no dimension.
        several = (role == dim or hinted) and len(table.labels(header).categories) > 1
        return doubt if several or (role == dim and doubt == 0) else None
    if role not in (None, dim, "age", "year") or said.labels:
        return None
    fits = are(dim, cells)
    if dim == "age" and "year" in across and header == table.frame.columns[0] and not role:
        fits = any(kind(cell) == "age" for cell in cells)  # a spoilt one is then refused by row
    if role == dim:
        # A corner cell may name what runs across the top.
        return doubt + (0 if fits else 5) if fits or (dim not in across and doubt != 1) else None
    corner = role in ("age", "year") and role in across and not are(role, cells)
    if not fits or (role and not corner):
        return None
    if hints_at(dim, header):
        return 3
    if _has_word(_HINTS[dim][1], header):
        return None
    if corner or UNHEADED.fullmatch(header):
        return 4 if dim != "age" or "year" in across or not _are_bare(cells) else None
    if dim == "sex":
        return 4 if len({names.sex(cell) for cell in cells} - {None}) > 1 else None
    first = header == table.frame.columns[0] and "year" in across
    worded = dim == "age" and not _are_bare(cells) and "age" not in across
    return 4 if dim == "age" and (first or worded) else None


def hints_at(dim: str, header: str) -> bool:
    """Whether a header has a word for this dimension among others, as ``start_age`` has."""
    hint, against = _HINTS.get(dim, ("", ""))
    return _has_word(hint, header) and not _has_word(against, header)


def _has_word(pattern: str, header: str) -> bool:
    return any(re.fullmatch(pattern, word) for word in names.words(header))


def _are_bare(cells: list[str]) -> bool:
    return all(figures.is_figure(cell) for cell in cells if kind(cell) == "age")


def is_text(cells: list[str]) -> bool:
    """Whether most of the cells that are not missing hold words."""
    written = [cell for cell in cells if not figures.is_missing(cell)]
    return 2 * sum(map(figures.is_figure, written)) < len(written)


def _one_of(table: Table, dim: str, headers: list[str], samples: dict[str, list[str]]) -> str:
    """Of a column of codes and one of their names, the names."""
    headers = sorted(headers, key=lambda h: -np.mean([len(cell) for cell in samples[h] or [""]]))
    for other in headers[1:]:
        ours, theirs = table.labels(headers[0]), table.labels(other)
        same = np.array_equal(ours.codes, theirs.codes)
        if same and dim in ("age", "year"):  # two numbers that merely run together may differ
            pairs = zip(ours.categories, theirs.categories, strict=True)
            same = all(a == b for a, b in pairs if a.isdigit() and b.isdigit())
        if not same:
            raise which_column(table, dim, [headers[0], other])
    return headers[0]


def which_column(table: Table, role: str, headers: Sequence[str]) -> Question:
    """The question for several columns that could be meant."""
    both = "both " * (len(headers) == 2) + " and ".join(f"'{header}'" for header in headers)
    options = ({"columns": {role: header}} for header in headers)
    return Question(f"{table.name}: {both} could be the {role}. Name one", *options)
