"""The scorecard page, assembled from the rows in the notebooks' outputs."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping

import pandas as pd
from docutils.nodes import make_id
from nbformat import NotebookNode

from mortlib.publish.book import note_of
from mortlib.publish.markup import render
from mortlib.publish.scores import PAPERS, Group, Score, Verdict


class Scorecard:
    """Every row of the notebooks, which are given by their pages."""

    def __init__(self, notebooks: Mapping[str, NotebookNode]) -> None:
        self._sections = [each for pair in notebooks.items() for each in _sections(*pair)]
        self.whole = Group("All papers", [s for section in self._sections for s in section.scores])
        self.papers = [
            Group(title, scores)
            for paper, title in PAPERS.items()
            if (scores := [score for score in self.whole.scores if score.paper == paper])
        ]
        self.findings = [finding for paper in self.papers for finding in paper.findings]

    def sections(self, paper: Group) -> list[Group]:
        """A paper's rows, by the section that computes them."""
        return [
            Group(section.title, scores, section.address)
            for section in self._sections
            if (scores := [score for score in section.scores if score in paper.scores])
        ]

    def headlines(self) -> str:
        """The verdicts on the papers' main findings, in a sentence."""
        counts = Counter(finding.verdict for finding in self.findings)
        others = {Verdict.DIFFERS: "do not reproduce", Verdict.LACKS: "lack the data for"}
        others |= {Verdict.SLIP: "find a slip in", Verdict.UNCOUNTED: "have no firm test of"}
        rest = ", and ".join(f"{words} {counts[v]}" for v, words in others.items() if counts[v])
        return (
            f"Of the papers' {len(self.findings)} headline findings, we reproduce "
            f"{counts[Verdict.REPRODUCED]} in full and {counts[Verdict.PARTLY]} in part."
        ) + f" We {rest}." * bool(rest)

    def summary(self) -> str:
        """The totals of the figures, in words."""
        *totals, held, failed = self.whole.counts.values()
        reproduced, adjusted, differ, lack, slips, uncounted = totals
        return (
            f"Of {sum(totals):,} figures and claims, {reproduced:,} are reproduced, {differ:,} "
            f"differ, and {lack:,} need data that we lack. Another {adjusted} agree only after an "
            f"adjustment, {slips} are the papers' own slips, and {uncounted} repeat others or "
            f"prove too little to count. Of {held + failed} separate tests on later data, {held} "
            "held."
        )

    def markdown(self) -> str:
        """The main findings, the totals, a filter, then a folded table for each section."""
        return render("scorecard.md", card=self)

    def csv(self) -> str:
        """Every row, with the name of its notebook."""
        rows = [
            {"chapter": re.sub(r".*/|\.html.*", "", section.address), **vars(score)}
            | {"figures": Group("", [score]).tally}
            for section in self._sections
            for score in section.scores
        ]
        return pd.DataFrame(rows).to_csv(index=False, lineterminator="\n")


def _sections(page: str, notebook: NotebookNode) -> Iterator[Group]:
    """Each box of rows in a notebook, with the heading above it."""
    headings = [page]
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            headings += re.findall(r"^##? +(.+)$", cell.source, re.MULTILINE)
        for note in map(note_of, cell.get("outputs", [])):
            if scores := [Score(**row) for row in note.get("scores", [])]:
                yield Group(headings[-1], scores, f"{page}.html#{make_id(headings[-1])}")
