"""Rows of the scorecard: what a paper prints, what we get, and the verdict."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Verdict(StrEnum):
    """What we make of a figure. Only a headline finding, which has several, can be ``PARTLY``."""

    REPRODUCED = "reproduced"
    ADJUSTED = "agrees after adjustment"
    DIFFERS = "differs"
    LACKS = "needs data that we lack"
    SLIP = "the paper's slip"
    UNCOUNTED = "not counted"
    HELD = "held on later data"
    FAILED = "failed on later data"
    PARTLY = "partly reproduced"

    @property
    def style(self) -> str:
        """Its class in the stylesheet."""
        return self.name.lower()

    @property
    def label(self) -> str:
        """Its name on a badge."""
        short = {"lacks": "Needs data", "slip": "Paper's slip", "uncounted": "Not counted"}
        short |= {"held": "Held later", "failed": "Failed later"}
        return short.get(self.style, self.name.capitalize())


# Why a row that agrees may be no evidence that we reproduced anything.
WHY_UNCOUNTED = {
    "identity": "It holds by construction, whatever the data.",
    "weak": "A result of zero would pass too.",
    "rival": "A wrong model would pass too.",
    "repeat": "Another row counts this finding.",
}
PAPERS = {
    "villegas2023": "Villegas et al. (2023)",
    "redondo2019": "Redondo Lourés and Cairns (2019)",
    "cairns2023": "Cairns (2023)",
    "wang2009": "Wang and Preston (2009)",
    "mccarthy2017": "McCarthy (2017)",
}


@dataclass(frozen=True)
class Score:
    """One row. ``where`` is the place in the paper, such as ``"Table 4"``.

    ``headline`` is the paper's main finding that the row bears on, if any. A row that pools
    several figures has their number for each verdict in ``figures``.
    """

    paper: str
    where: str
    what: str
    theirs: str
    ours: str
    tolerance: str
    verdict: Verdict
    reason: str = ""
    headline: str = ""
    figures: dict[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "verdict", Verdict(self.verdict))  # a notebook stores its text
        if self.paper not in PAPERS:
            raise ValueError(f"Unknown paper {self.paper!r}; use one of {', '.join(PAPERS)}.")


@dataclass(frozen=True)
class Group:
    """Rows that are shown together: a paper's, a finding's, or those of a notebook's section."""

    title: str
    scores: Sequence[Score]
    address: str = ""

    @property
    def counts(self) -> dict[Verdict, int]:
        """How many figures have each verdict."""
        counts = sum((Counter(s.figures or [s.verdict]) for s in self.scores), Counter[str]())
        return {verdict: counts[verdict] for verdict in Verdict if verdict != Verdict.PARTLY}

    @property
    def tally(self) -> str:
        """The counts, in a line."""
        return " · ".join(f"{v.label}: {count}" for v, count in self.counts.items() if count)

    @property
    def verdict(self) -> Verdict:
        """The verdict on a finding that these rows test: in full only if none of them fails."""
        found = [v for v, count in self.counts.items() if count and v != Verdict.UNCOUNTED]
        if {Verdict.REPRODUCED, Verdict.ADJUSTED} & set(found) and found != [Verdict.REPRODUCED]:
            return Verdict.PARTLY
        return found[0] if found else Verdict.UNCOUNTED

    @property
    def findings(self) -> list["Group"]:
        """The rows that test each headline finding."""
        headlines = dict.fromkeys(score.headline for score in self.scores if score.headline)
        return [Group(h, [s for s in self.scores if s.headline == h]) for h in headlines]


def within(
    theirs: ArrayLike, ours: ArrayLike, tolerance: float, relative: bool = False
) -> NDArray[np.bool_]:
    """Whether each of our unrounded numbers lies within the tolerance of the paper's."""
    allowed = tolerance * np.abs(theirs) if relative else tolerance
    return np.asarray(np.abs(np.subtract(ours, theirs)) <= allowed * (1 + 1e-9))


def number(value: float, digits: int, thousands: bool = False) -> str:
    """A number to fixed decimals, with no negative zero and a dash for a missing one."""
    if math.isnan(value):
        return "–"
    return f"{value:z{',' if thousands or abs(value) >= 10_000 else ''}.{digits}f}"
