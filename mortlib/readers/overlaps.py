"""From age groups or periods that overlap to one set that counts everything once."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mortlib.readers.intervals import Interval


class _Part(NamedTuple):
    interval: Interval
    values: np.ndarray
    present: np.ndarray


def disjoint(
    intervals: Sequence[Interval], values: np.ndarray, present: np.ndarray, additive: bool = True
) -> tuple[list[Interval], np.ndarray, np.ndarray]:
    """The finest intervals that do not overlap and that every series has, along the last axis.

    A wide interval gives way to those inside it, unless some series has only the wide one; the
    others' parts are then added up, if they are ``additive``. Gaps become absent cells.
    """
    if all(a[1] == b[0] for a, b in zip(intervals, intervals[1:], strict=False)):
        return list(intervals), values, present
    given = [_Part(span, values[..., i], present[..., i]) for i, span in enumerate(intervals)]
    given.sort(key=lambda part: (part.interval[0], -part.interval[1]))
    if any(a.interval[1] > b.interval[0] for a, b in zip(given, given[1:], strict=False)):
        given = _nested([part for part in given if not _is_subtotal(part, given)], additive)
    parts = list(given)
    nothing = np.full(values.shape[:-1], np.nan), np.zeros(values.shape[:-1], bool)
    for ((start, end), *_), ((following, _), *_) in zip(given, given[1:], strict=False):
        step = 1 if end - start == 1 else int(following - end) or 1
        parts += [_Part((gap, gap + step), *nothing) for gap in range(int(end), following, step)]
    kept, columns, flags = zip(*sorted(parts, key=lambda part: part.interval), strict=True)
    return list(kept), np.stack(columns, -1), np.stack(flags, -1)


def _is_subtotal(whole: _Part, parts: Sequence[_Part]) -> bool:
    """Whether finer intervals fill this one in every series that has it. They come by start."""
    start, end = whole.interval
    reached: dict[float, np.ndarray] = {start: np.True_}  # type: ignore[dict-item]
    for (first, last), values, _ in parts:
        if first in reached and last <= end and (first, last) != whole.interval:
            reached[last] = reached.get(last, False) | (reached[first] & ~np.isnan(values))
    return end in reached and bool((reached[end] | np.isnan(whole.values)).all())


def _nested(inside: list[_Part], additive: bool) -> list[_Part]:
    parts: list[_Part] = []
    while inside:
        outer, *rest = inside
        start, end = outer.interval
        within = [other for other in rest if other.interval[1] <= end]
        inside = [other for other in rest if other.interval[1] > end]
        if inside and inside[0].interval[0] < end:
            raise ValueError(f"groups that start at {start} and {inside[0].interval[0]} overlap")
        finer = _nested(within, additive)
        edges = [start, *(edge for part in finer for edge in part.interval), end]
        if finer and edges[::2] == edges[1::2]:
            known = ~np.isnan(outer.values)
            summed = np.sum([part.values for part in finer], axis=0)
            if not (known & np.isnan(summed)).any():
                parts += finer
                continue
            complete = np.all([part.present for part in finer], axis=0)
            values = np.where(known, outer.values, summed if additive else np.nan)
            outer = _Part(outer.interval, values, outer.present | complete)
        elif finer and np.isnan(outer.values).all():
            parts += finer
            continue
        parts.append(outer)
    return parts
