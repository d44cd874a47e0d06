"""Ages and years as people write them, and as intervals [start, end)."""

import math
import re
from collections.abc import Sequence

import numpy as np

from mortlib.readers.names import bare, fold, simplify

Interval = tuple[int, float]
OLDEST = 130
YEARS = (1500, 2300)

_MONTH = "jan|feb|mar|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez"
_DATE = re.compile(rf"\d\W*({_MONTH})|({_MONTH})\w*\W*\d|^\d+[-/.]\d+[-/.]\d+|^\d+/\d+$|^\d{{5}}$")
_UNITS = r"years?|yrs?|jahren?|jahr|-?j.{1,2}hriger?|ans?|anos?|anni|ar|jaar"
_FILLERS = r"\b(?:(?:of )?age[ds]?|old|from|von|de|d'|alter|edad)(?![a-z])"
_BELOW = "<|under|lessthan|below|unter|moins|menos|menor(?:es)?|y_lt"
_DOWNWARDS = "(?:and|&|or)(?:under|below|younger|less)|undjunger|(?:et|ou)moins|[yo]menos"
_UPWARDS = (
    r"\+|-|p|_?plus|(?:and|&|or)_?(?:over|older|above|more|up)|(?:und|oder|u\.)(?:mehr|alter)"
    r"|(?:et|ou)(?:plus|\+)|[yo]mas"
)


def age_interval(label: str) -> Interval:
    """``65``, ``1-4``, ``85+``, ``< 1 year`` and the like; a ``ValueError`` says why not."""
    text = re.sub(r"\b(one|un|einem)\b", "1", fold(bare(label)))
    text = re.sub(rf"(?:(?<![a-z])(?:{_UNITS})|(?<=\d)\s*y(?! *mas))\b|{_FILLERS}", "", text)
    text = re.sub(r"\s|^'|^y(?=\d)|[.,]0+\s*$|\*+$", "", text)
    if re.fullmatch("[io]n(the)?(1st|first)", text):
        interval: Interval = (0, 1)
    elif match := re.fullmatch(rf"(?:{_BELOW})(\d{{1,3}})", text):
        interval = (0, int(match[1]))
    elif match := re.fullmatch(rf"(?:<=|≤)(\d{{1,3}})|(\d{{1,3}})(?:{_DOWNWARDS})", text):
        interval = (0, int(match[1] or match[2]) + 1)
    elif match := re.fullmatch(rf"(?:>=|≥|y_ge|ab)(\d{{1,3}})|(\d{{1,3}})_?(?:{_UPWARDS})", text):
        interval = (int(match[1] or match[2]), math.inf)
    elif match := re.fullmatch(rf"(\d{{1,3}})(?:bis|to|and|a|-)(?:{_BELOW})(\d{{1,3}})", text):
        interval = (int(match[1]), int(match[2]))
    elif match := re.fullmatch(r"(\d{1,3})(?:(?:[-–—−_]|_?to_?|t|bis|a)(\d{1,3}))?", text):
        interval = (int(match[1]), int(match[2] or match[1]) + 1)
    elif _DATE.search(text):
        raise ValueError(
            "looks like an age group such as 1-4 that a spreadsheet turned into a date. Format "
            "the column as text and type the group again, or write it as '1 to 4'"
        )
    else:
        raise ValueError("is not an age. Write ages like 65, 65-69 or 85+, or give labels")
    if re.search(r"(?i)\((?:in )?(days?|weeks?|months?)\)", label):
        raise ValueError("is not an age in years. Add the infants' deaths up as age 0")
    if not interval[0] < interval[1] or interval[0] > OLDEST:
        raise ValueError(f"is not a range of ages from 0 to {OLDEST}")
    return interval[0], math.inf if interval[1] > OLDEST + 1 else interval[1]


def is_open_class(label: str) -> bool:
    """Whether this is Eurostat's open age group, which does not say where it starts."""
    return simplify(bare(label)) in ("yopen", "openendedageclass")


def year_interval(label: str) -> Interval:
    """``1999``, ``1995-1999`` or ``1959+``. Raises ``ValueError`` with the reason."""
    marks = r"\(provisional.*\)|\(p\)|\[(?:note ?\d+|[pr])\]|\*+$|(?<=\d) ?[pr]$"
    text = re.sub(rf"{marks}|\s|^'|[.,]0+$", "", label.lower())
    text = re.sub(r"^(\d)[.,'’](\d{3})$", r"\1\2", text)
    if short := re.fullmatch(r"(\d{4})(?:/(\d\d)|[-–](1[3-9]|[2-9]\d))", text):  # not a month
        years = (int(short[2] or short[3]) - int(short[1])) % 100
        text = f"{short[1]}-{int(short[1]) + years}" if 0 < years < 10 else text
    later = "[+-]|(?:and|&|or)(?:later|after|beyond|over)|onwards?"
    match = re.fullmatch(rf"(\d{{4}})(?:(?:[-–—/]|to)(\d{{4}})|{later})?", text)
    if not match or not YEARS[0] <= int(match[1]) <= int(match[2] or match[1]) <= YEARS[1]:
        raise ValueError(f"is not a year from {YEARS[0]} to {YEARS[1]}, like 1999 or 1995-1999")
    return int(match[1]), int(match[2] or match[1]) + 1


def date(label: str) -> tuple[int, str] | None:
    """The year of a date that starts, halves or ends it, and which: "start", "middle" or "end"."""
    match = re.fullmatch(
        r"(\d{4})-(\d\d)-(\d\d)(?:[ T]00:00:00)?|(\d\d?)[./](\d\d?)[./](\d{4})", label
    )
    if not match:
        return None
    year, *day = map(int, match.group(1, 2, 3) if match[1] else match.group(6, 5, 4))
    days = {(1, 1): "start", (6, 30): "middle", (1, 7): "middle", (12, 31): "end"}
    part = days.get((min(day), max(day)))
    return (year, part) if part else None


def unshare_ends(intervals: Sequence[Interval]) -> dict[Interval, Interval]:
    """Groups written like 2000-2005, 2005-2010 stop where the next starts; others are left."""
    ordered = sorted(set(intervals))
    pairs = list(zip(ordered, ordered[1:], strict=False))
    ranges = [(one, following) for one, following in pairs if one[1] - one[0] > 1]
    if not ranges or any(one[1] - 1 != after[0] or after[1] <= one[1] for one, after in ranges):
        return {}
    if any(one[0] == following[0] for one, following in pairs):
        return {}
    return {(start, end): (start, end - (end - start > 1)) for start, end in ordered}


def widen_starts(intervals: Sequence[Interval]) -> dict[Interval, Interval]:
    """Ages such as 0, 1, 5, 10, ... are the starts of groups; any others are left as they are.

    The last group is open if it starts at 80 or more.
    """
    ordered = sorted(set(intervals))
    starts = [start for start, _ in ordered]
    steps = np.diff([start for start in starts if start >= 5])
    bare = all(end == start + 1 for start, end in ordered[:-1])
    if not bare or len(steps) < 1 or set(steps) not in ({5}, {10}):
        return {}
    open_ended = starts[-1] >= 80 or math.isinf(ordered[-1][1])
    ends = [*starts[1:], math.inf if open_ended else starts[-1] + int(steps[-1])]
    return dict(zip(ordered, zip(starts, ends, strict=True), strict=True))
