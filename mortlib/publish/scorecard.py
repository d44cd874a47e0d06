"""The scorecard page, assembled from the rows in the chapters' outputs."""

from __future__ import annotations

import csv
import io
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import astuple, fields
from html import escape
from urllib.parse import urlencode

from nbformat import NotebookNode

from mortlib.publish.book import notebook_title, recorded
from mortlib.publish.scores import (
    DIFFERS,
    LACKS_DATA,
    PAPERS,
    PARTLY,
    REPRODUCED,
    SLIP,
    UNCOUNTED,
    Score,
    overall,
)
from mortlib.publish.web_tables import cells, plain, scrolling_table

# Each verdict's class in the stylesheet, and its short label.
_VERDICTS = {
    REPRODUCED: ("reproduced", "Reproduced"),
    DIFFERS: ("differs", "Differs"),
    LACKS_DATA: ("lacks", "Needs data"),
    SLIP: ("slip", "Paper's slip"),
    UNCOUNTED: ("uncounted", "Not counted"),
}
_OVERALL = {**_VERDICTS, PARTLY: ("partly", "Partly")}
_FEW = 12


class Scorecard:
    """Every row of the notebooks, which are given by their pages."""

    def __init__(self, notebooks: Mapping[str, NotebookNode]) -> None:
        self.titles = {page: notebook_title(nb) or page for page, nb in notebooks.items()}
        self.rows = [
            (page, Score(**row))
            for page, notebook in notebooks.items()
            for rows in recorded(notebook, "scores")
            for row in rows
        ]
        self.findings: dict[tuple[str, str], list[Score]] = {}
        for _, score in self.rows:
            if score.headline:
                self.findings.setdefault((score.paper, score.headline), []).append(score)

    def headlines(self) -> str:
        """The verdicts on the papers' main findings, in a sentence."""
        counts = Counter(map(overall, self.findings.values()))
        others = {DIFFERS: "do not reproduce", LACKS_DATA: "lack the data for"}
        rest = "".join(f" We {words} {counts[v]}." for v, words in others.items() if counts[v])
        return (
            f"Of the papers' {len(self.findings)} headline findings, we reproduce "
            f"{counts[REPRODUCED]} in full and {counts[PARTLY]} in part.{rest}"
        )

    def summary(self) -> str:
        """The totals of the rows, in words."""
        counts = Counter(score.verdict for _, score in self.rows)
        rest = (
            f" Another {counts[SLIP]} are the papers' own slips, and {counts[UNCOUNTED]} agree but "
            "prove too little to count."
        )
        return (
            f"Of {len(self.rows):,} figures and claims, {counts[REPRODUCED]:,} are reproduced, "
            f"{counts[DIFFERS]:,} differ, and {counts[LACKS_DATA]:,} need data that we lack."
        ) + rest * bool(counts[SLIP] + counts[UNCOUNTED])

    def markdown(self) -> str:
        """The main findings, the totals, a filter, then a folded table for each chapter."""
        papers = {
            paper: rows
            for paper in PAPERS
            if (rows := [(page, score) for page, score in self.rows if score.paper == paper])
        }
        parts = ["## Headline findings", self.headlines(), self._findings()] * bool(self.findings)
        parts += ["## Totals", self.summary(), _totals(papers), "## Every row", _FILTER]
        for paper, rows in papers.items():
            parts.append(f"### {PAPERS[paper]}")
            for page in dict.fromkeys(page for page, _ in rows):
                parts.append(self._chapter(page, [score for at, score in rows if at == page]))
        return "\n\n".join(parts)

    def csv(self) -> str:
        """Every row, with its chapter."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["chapter", *(field.name for field in fields(Score))])
        writer.writerows([page.rpartition("/")[2], *astuple(score)] for page, score in self.rows)
        return text.getvalue()

    def _findings(self) -> str:
        """Each paper's findings, with their verdicts and links to their rows."""
        parts = []
        for paper, title in PAPERS.items():
            items = "".join(
                f"<li>{_badge(overall(scores))}<span>{escape(finding)} "
                f'<a href="?{urlencode({"finding": finding})}#every-row">'
                f"{len(scores)}&nbsp;row{'s' * (len(scores) > 1)}</a></span></li>"
                for (own, finding), scores in self.findings.items()
                if own == paper
            )
            if items:
                parts.append(f'**{title}**\n\n<ul class="mortlib-findings">{items}</ul>')
        return "\n\n".join(parts)

    def _chapter(self, page: str, scores: Sequence[Score]) -> str:
        return (
            f'<details class="mortlib-chapter-scores"><summary>'
            f'<span class="title">{escape(self.titles[page])}</span>'
            f'<span class="count">{len(scores)} rows</span>{_bar(scores)}</summary>'
            f'<p><a href="../{page}.html">Read the chapter</a></p>'
            f"{_rows(scores)}</details>"
        )


def chapter_box(scores: Sequence[Score]) -> str:
    """The rows as their own chapter shows them: folded, unless they are few."""
    return (
        f'<details class="mortlib-chapter-scores"{" open" * (len(scores) <= _FEW)}><summary>'
        f'<span class="title">{_tally(scores)}</span>{_bar(scores)}</summary>'
        f"{_rows(scores)}</details>"
    )


_FILTER = (
    '<form class="mortlib-filter" role="search" autocomplete="off">'
    '<input type="search" aria-label="Filter the rows" placeholder="Try: Villegas table 4 lung">'
    '<select aria-label="Verdict"><option value="">Every verdict</option>'
    + "".join(f'<option value="{name}">{label}</option>' for name, label in _VERDICTS.values())
    + '</select><output aria-live="polite"></output>'
    '<a href="scorecard.csv" download>All rows (CSV)</a></form>'
    '<script src="../_static/scorecard.js" defer></script>'
)


def _totals(papers: Mapping[str, Sequence[tuple[str, Score]]]) -> str:
    def line(name: str, scores: Sequence[Score]) -> str:
        counts = Counter(score.verdict for score in scores)
        numbers = [f"{count:,}" for count in (*map(counts.__getitem__, _VERDICTS), len(scores))]
        return f"<tr><th>{escape(name)}</th>{cells('td', numbers)}<td>{_bar(scores)}</td></tr>"

    groups = {PAPERS[paper]: [score for _, score in rows] for paper, rows in papers.items()}
    head = ["Paper", *(label for _, label in _VERDICTS.values()), "Rows", "Shares"]
    body = "".join(line(name, scores) for name, scores in groups.items())
    foot = line("All papers", [score for scores in groups.values() for score in scores])
    return scrolling_table("totals", head, f"<tbody>{body}</tbody><tfoot>{foot}</tfoot>")


def _rows(scores: Sequence[Score]) -> str:
    head = ["Where", "What", "Theirs", "Ours", "Tolerance", "Verdict"]
    return scrolling_table("rows", head, "".join(map(_row, scores)))


def _row(score: Score) -> str:
    """One ``tbody`` a row, so that its reason can run the table's width beneath it."""
    name = _VERDICTS[score.verdict][0]
    facts = cells("td", [score.where, score.what, score.theirs, score.ours, score.tolerance])
    verdict = f"<td>{_badge(score.verdict)}</td>"
    reason = f'<tr class="reason"><td></td><td colspan="5">{plain(score.reason)}</td></tr>'
    lines = f"<tr>{facts}{verdict}</tr>{reason if score.reason else ''}"
    return f'<tbody data-verdict="{name}" data-finding="{escape(score.headline)}">{lines}</tbody>'


def _badge(verdict: str) -> str:
    return '<span class="mortlib-verdict {}">{}</span>'.format(*_OVERALL[verdict])


def _bar(scores: Sequence[Score]) -> str:
    counts = Counter(score.verdict for score in scores)
    parts = "".join(
        f'<span class="{name}" style="flex:{counts[verdict]}"></span>'
        for verdict, (name, _) in _VERDICTS.items()
    )
    return f'<span class="mortlib-bar" role="img" title="{_tally(scores)}">{parts}</span>'


def _tally(scores: Sequence[Score]) -> str:
    counts = Counter(score.verdict for score in scores)
    return " · ".join(f"{label}: {counts[v]}" for v, (_, label) in _VERDICTS.items() if counts[v])
