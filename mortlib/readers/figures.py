"""Numbers as tables print them: with thousands marks, flags, or a sign that they are missing."""

import re
from collections import Counter
from collections.abc import Iterable

import numpy as np

DASHES = {"-", "–", "—"}
MISSING = {"", ".", "..", "...", "....", "…", ":", "/", "*", "**", "x", "na", "n/a", "#n/a", "nan"}
MISSING |= {"null", "none", "<na>", "missing", "suppressed", "unreliable", "not applicable"}
MISSING |= DASHES | {"not available", "..c", "[c]", "[x]", "[z]", "[u]", "[w]"}

_GROUPING_MARKS = re.compile("(?<=\\d)[ '’\u00a0\u202f\u2009](?=\\d{3}(?!\\d))")
# Eurostat's letters follow a space, and StatCan's touch the number. "k" and "m" could be units.
_FLAG = (
    r"\s[bcdefinprsuz]{1,3}|[prE]|\s?\*{1,3}|\s?[\[(](?:[a-z]{1,3}|note \d+)[\])]"
    r"|\s?[a-z]{0,3}@[A-Z]|(?<=:)\s?[a-z]{1,3}"
)
_CURRENCY = r"[$£€¥]|EUR|USD|GBP|CHF|CAD|AUD"
_SIGNS = re.compile(rf"^(?:{_CURRENCY})\s*|\s*(?:{_CURRENCY}|%)$")
_FLAGGED = re.compile(rf"(.*[\d:])\s*?({_FLAG})")
_FIGURE = re.compile(rf"[-−+]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?({_FLAG})?")
_MARKED = re.compile(
    rf"^(?:(?:{_CURRENCY})\s*)?[-−]?([\d.,]*[.,]\d+)([eE][-+]?\d+)?(?:{_FLAG}|\s*(?:{_CURRENCY}|%))?$"
)
_SHAPE = str.maketrans("23456789", "1" * 8)


def unflagged(text: str) -> tuple[str, str]:
    """A cell without the flag that follows its number, and that flag."""
    match = _FLAGGED.fullmatch(text) if text and not text[-1].isdigit() and len(text) < 60 else None
    return (match[1], match[2].strip(" [(])")) if match else (text, "")


def bare(text: str) -> str:
    """A cell without its currency or percent sign."""
    return _SIGNS.sub("", text) or text


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or says that its number is not given."""
    return unflagged(text)[0].lower() in MISSING


def is_figure(text: str) -> bool:
    """Whether a cell holds a number, or a sign that stands in for one."""
    return bool(text) and len(text) < 60 and bool(_FIGURE.fullmatch(bare(text)) or is_missing(text))


def number(text: str, decimal: str) -> float:
    """A cell's value, or NaN if it is missing. Raises ``ValueError`` if it is neither."""
    if text.endswith("%"):
        return number(bare(text).rstrip("%"), decimal) / 100
    text = unflagged(bare(text))[0]
    if text.lower() in MISSING or text == "F":  # StatCan's "too unreliable", and elsewhere a sex
        return np.nan
    thousands = "," if decimal == "." else "."
    digits = _GROUPING_MARKS.sub("", text).replace("−", "-")
    if re.fullmatch(rf"-?\d{{1,3}}([{thousands}]\d{{2,3}})*[{thousands}]\d{{3}}(\D.*)?", digits):
        digits = digits.replace(thousands, "")
    if thousands in digits:
        raise ValueError(text)
    return float(digits.replace(decimal, "."))


def plain_numbers(cells: np.ndarray, decimal: str) -> np.ndarray | None:
    """A column at once, if each cell is empty or a bare number; otherwise None."""
    if decimal == ",":
        text = "\0".join(cells)
        if "." in text:
            return None
        cells = np.array(text.replace(",", ".").split("\0"), object)[: len(cells)]
    try:
        return (cells if cells.all() else np.where(cells == "", "nan", cells)).astype(float)
    except ValueError:
        return None


def decimal_votes(columns: Iterable[np.ndarray]) -> tuple[Counter[str], str | None]:
    """How many numbers show each decimal mark, and one that could be read either way."""
    votes: Counter[str] = Counter()
    doubtful = None
    for cells in columns:
        text = "\n".join(cells)
        if "," not in text and "." not in text:
            continue
        if any(mark in text for mark in " '’\u00a0\u202f\u2009"):
            text = _GROUPING_MARKS.sub("", text)
        # Numbers that differ only in their digits vote alike, and a column has few such shapes.
        shapes = text.translate(_SHAPE).split("\n")
        for shape, count in Counter(shapes).items():
            if not (match := _MARKED.search(shape)):
                continue
            digits, marks = match[1], re.findall("[.,]", match[1])
            if len(marks) > 1 and len(set(marks)) == 1:
                if re.fullmatch(r"\d{1,3}([.,]\d{2,3})*[.,]\d{3}", digits):  # not a date or a code
                    votes["," if marks[0] == "." else "."] += count
            elif re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits) and not match[2]:
                doubtful = doubtful or text.split("\n")[shapes.index(shape)][slice(*match.span(1))]
            else:
                votes[marks[-1]] += count
    return votes, doubtful
