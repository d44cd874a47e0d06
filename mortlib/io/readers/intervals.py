"""Ages and years as people write them, and as intervals [start, end)."""

import math
import re
from collections.abc import Sequence

import numpy as np

Interval = tuple[int, float]
OLDEST = 130
YEARS = (1500, 2300)

_MONTH = "jan|feb|mar|mär|apr|may|mai|jun|jul|aug|sep|oct|okt|nov|dec|dez"
_DATE = re.compile(rf"{_MONTH}|^\d+[-/.]\d+[-/.]\d+|^\d+/\d+$|^\d{{5}}$")


def age_interval(label: str) -> Interval:
    """``65``, ``1-4``, ``85+``, ``< 1 year`` and the like; a ``ValueError`` says why not."""
    text = re.sub(r"(?i)\b(aged?|old)\b|(years?|yrs?|y)\b|\s|^'", "", label.lower())
    text = re.sub(r"[.,]0+$", "", text)
    if match := re.fullmatch(r"(?:<|under|lessthan)(\d+)", text):
        interval: Interval = (0, int(match[1]))
    elif match := re.fullmatch(
        r"(?:>=|≥)(\d+)|(\d+)(?:\+|p|plus|(?:and|&|or)(?:over|older|above|more))", text
    ):
        interval = (int(match[1] or match[2]), math.inf)
    elif match := re.fullmatch(r"(\d{1,3})(?:(?:[-–—_]|to)(\d{1,3}))?", text):
        interval = (int(match[1]), int(match[2] or match[1]) + 1)
    elif _DATE.search(text):
        raise ValueError(
            "looks like an age group such as 1-4 that a spreadsheet turned into a date. Format "
            "the column as text and type the group again, or write it as '1 to 4'"
        )
    else:
        raise ValueError("is not an age. Write ages like 65, 65-69 or 85+")
    if not interval[0] < interval[1] or interval[0] > OLDEST:
        raise ValueError(f"is not a range of ages from 0 to {OLDEST}")
    return interval[0], math.inf if interval[1] > OLDEST + 1 else interval[1]


def year_interval(label: str) -> Interval:
    """``1999``, ``1995-1999`` or ``1959+``. Raises ``ValueError`` with the reason."""
    text = re.sub(r"\s|^'|\(provisional.*\)|[.,]0+$", "", label.lower())
    text = re.sub(r"^(\d)[.,'’](\d{3})$", r"\1\2", text)
    match = re.fullmatch(r"(\d{4})(?:(?:[-–—]|to)(\d{4})|[+-])?", text)
    if not match or not YEARS[0] <= int(match[1]) <= int(match[2] or match[1]) <= YEARS[1]:
        raise ValueError(f"is not a year from {YEARS[0]} to {YEARS[1]}, like 1999 or 1995-1999")
    return int(match[1]), int(match[2] or match[1]) + 1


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


def disjoint(
    intervals: Sequence[Interval], values: np.ndarray, present: np.ndarray
) -> tuple[list[Interval], np.ndarray, np.ndarray]:
    """The finest intervals that do not overlap and that every series has, along the last axis.

    A wide interval gives way to those inside it, unless some series has only the wide one.
    Gaps between intervals become absent cells.
    """
    column = {interval: index for index, interval in enumerate(intervals)}
    Part = tuple[Interval, np.ndarray, np.ndarray]

    def resolve(inside: list[Interval]) -> list[Part]:
        parts: list[Part] = []
        while inside:
            outer, *rest = inside
            within = [other for other in rest if other[1] <= outer[1]]
            inside = [other for other in rest if other[1] > outer[1]]
            if inside and inside[0][0] < outer[1]:
                raise ValueError(f"groups that start at {outer[0]} and {inside[0][0]} overlap")
            own, has = values[..., column[outer]], present[..., column[outer]]
            finer = resolve(within)
            edges = [outer[0], *(edge for part in finer for edge in part[0]), outer[1]]
            if finer and edges[::2] == edges[1::2]:
                complete = np.all([part[2] for part in finer], axis=0)
                if not (has & ~complete).any():
                    parts += finer
                    continue
                own, has = np.where(has, own, sum(part[1] for part in finer)), has | complete
            parts.append((outer, own, has))
        return parts

    parts = resolve(sorted(intervals, key=lambda interval: (interval[0], -interval[1])))
    nothing = np.full(values.shape[:-1], np.nan), np.zeros(values.shape[:-1], bool)
    for ((start, end), *_), ((following, _), *_) in zip(parts[:-1], parts[1:], strict=True):
        step = 1 if end - start == 1 else int(following - end) or 1
        parts += [((gap, gap + step), *nothing) for gap in range(int(end), following, step)]
    kept, columns, flags = zip(*sorted(parts, key=lambda part: part[0]), strict=True)
    return list(kept), np.stack(columns, -1), np.stack(flags, -1)
