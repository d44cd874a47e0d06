"""Rows of the scorecard: what a paper prints, what we get, and the verdict."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

REPRODUCED, DIFFERS, LACKS_DATA = "reproduced", "differs", "needs data that we lack"
SLIP, UNCOUNTED, PARTLY = "the paper's slip", "agrees, not counted", "partly reproduced"
# Why a row that agrees may be no evidence that we reproduced anything.
WHY_UNCOUNTED = {
    "identity": "It holds by construction, whatever the data.",
    "weak": "A result of zero would pass too.",
    "repeat": "Another row counts this finding.",
}
PAPERS = {
    "villegas2023": "Villegas et al. (2023)",
    "redondo2019": "Redondo Lourés and Cairns (2019)",
    "cairns2023": "Cairns (2023)",
    "wang2009": "Wang and Preston (2009)",
    "mccarthy2017": "McCarthy",
}


@dataclass(frozen=True)
class Score:
    """One row. ``where`` is the place in the paper, such as ``"Table 4"``.

    ``headline`` is the paper's main finding that the row bears on, if any.
    """

    paper: str
    where: str
    what: str
    theirs: str
    ours: str
    tolerance: str
    verdict: str
    reason: str = ""
    headline: str = ""

    def __post_init__(self) -> None:
        if self.paper not in PAPERS:
            raise ValueError(f"Unknown paper {self.paper!r}; use one of {', '.join(PAPERS)}.")


def overall(scores: Iterable[Score]) -> str:
    """A headline finding's verdict, from those of its rows."""
    verdicts = {score.verdict for score in scores}
    if REPRODUCED in verdicts:
        return PARTLY if verdicts & {DIFFERS, LACKS_DATA} else REPRODUCED
    return next(each for each in (DIFFERS, LACKS_DATA, SLIP, UNCOUNTED) if each in verdicts)


def within(theirs: float, ours: float, tolerance: float, relative: bool = False) -> bool:
    """Whether our unrounded number lies within the tolerance of the paper's."""
    allowed = tolerance * abs(theirs) if relative else tolerance
    return abs(ours - theirs) <= allowed or math.isclose(abs(ours - theirs), allowed)


def number(value: float, digits: int, thousands: bool = False) -> str:
    """A number to fixed decimals, with no negative zero and a dash for a missing one."""
    if math.isnan(value):
        return "–"
    return f"{value:z{',' if thousands or abs(value) >= 10_000 else ''}.{digits}f}"
