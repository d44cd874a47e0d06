"""What a chapter shows: its data, computed prose, figures, tables and scorecard rows.

Every output carries a ``"mortlib"`` entry in its metadata, from which the book is assembled:
``{"figure": {"number", "caption", "alt", "numbers"}}``, ``{"scores": [row, ...]}``,
``{"results": {...}, "about": text}``, ``{"rerun": True}`` or ``{"source": {"name", "kind"}}``.
"""

import json
import os
import re
from base64 import b64encode
from collections import Counter
from collections.abc import Mapping, MutableMapping, Sequence
from dataclasses import asdict
from functools import cache
from html import escape
from pathlib import Path
from typing import Any, cast

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from mortlib.checks import require_choice
from mortlib.data.mortality import Mortality, fit_range
from mortlib.data.smoking_history import SmokingHistory
from mortlib.data.source import Source
from mortlib.io.datasets import open_dataset
from mortlib.io.downloads import fetch, use_sample
from mortlib.io.sample.records import write_records
from mortlib.io.smoking import pairing_note, smoking
from mortlib.io.spreadsheets import without_formulas
from mortlib.labels import populations, span
from mortlib.models.fit import Fit
from mortlib.papers.villegas.result import Improvement
from mortlib.paths import table_path
from mortlib.plots.canvas import Values
from mortlib.plots.style import mark, use_style
from mortlib.publish import figure_data
from mortlib.publish.explorer import Explorer
from mortlib.publish.markup import render
from mortlib.publish.needs import exposed_ages
from mortlib.publish.parameters import check_values, show_value
from mortlib.publish.scores import WHY_UNCOUNTED, Group, Score, Verdict, number, within
from mortlib.publish.settings import AS_PUBLISHED, check_settings, files_named, published_parameters

# Estimates that describe a model, and from which no count or rate can be had.
_EFFECTS = {"cohort effect", "common cohort effect", "period effect", "loading"}
_EFFECTS |= {"average", "period", "cohort"}  # those of the improvement model


def literal(label: object) -> str:
    """A user's label, made safe to put in Markdown prose."""
    return re.sub(r"([\\`*_{}\[\]<>$&|~])", r"\\\1", " ".join(str(label).split()))


class Page:
    """One chapter's outputs. ``paper`` is the bibliography key that its scorecard rows check."""

    literal = staticmethod(literal)

    def __init__(self, paper: str = "") -> None:
        self.paper = paper
        self._sources: list[Source] = []
        self._used: list[Source] = []
        self._scores: list[Score] = []
        self._figures = self._tables = 0
        self._open = cache(open_dataset)
        use_style()

    def check_parameters(self, chapter: str, values: MutableMapping[str, Any]) -> None:
        """Refuse bad values of a chapter's parameters, as ``mortlib run`` does. Pass ``globals()``.

        Each value becomes the chapter's own type, so that papermill's ``"a,b"`` becomes a list.
        A run that is not the book's own says so.
        """
        parameters = {k: p for k, p in published_parameters(chapter).items() if k in values}
        changed = check_values(parameters, {name: values[name] for name in parameters})
        shown = ", ".join(f"{k} is {literal(show_value(v))}" for k, v in changed.items())
        for name, value in changed.items():
            if paths := files_named(parameters[name], value, Path.cwd()):
                changed[name] = ",".join(map(str, paths)) if "~" in value else value
        check_settings(chapter, parameters, changed, self._open)
        values.update({name: changed.get(name, p.default) for name, p in parameters.items()})
        if changed or use_sample():
            own = (
                f"{k} is {literal(show_value(parameters[k].default)) or 'empty'}" for k in changed
            )
            note = (
                f"In this run {shown or 'the data is simulated'}. Passages that begin "
                f"{AS_PUBLISHED[:-2]}* describe the book's own run, on real data"
                + f", in which {', '.join(own)}" * bool(changed)
                + "."
            )
            _show({"text/markdown": note}, note, rerun=True)

    def load(
        self,
        dataset: str,
        ages: Sequence[int] | None = None,
        years: Sequence[int] | None = None,
        *,
        credit: bool = True,
        **labels: Any,
    ) -> Mortality:
        """Open a catalogue name or ``"deaths-file,exposures-file"``, and credit its maker.

        ``ages`` and ``years`` shrink to what the data covers, and the page says so. The oldest
        ages count as covered only if they have exposures.
        ``labels`` are passed to ``select``. With ``credit=False``, call `credit` yourself later.
        """
        opened = self._open(dataset)
        whole = exposed_ages(opened)
        self._used.append(whole.source)
        asked = {dim: bounds for dim, bounds in (("age", ages), ("year", years)) if bounds}
        ranges = {f"{dim}s": fit_range(whole, dim, bounds) for dim, bounds in asked.items()}
        data = whole.select(**ranges, **labels)  # type: ignore[arg-type]
        if credit:
            self.credit(data.source)
        bare = opened.deaths.isel(age=slice(whole.deaths.sizes["age"], None))
        if bare.size and (not ages or ages[1] >= bare["age"][0]):
            self.say(
                f"The data has no exposures at ages {span(bare, 'age')}, so they are left out."
            )
        for dim, (first, last) in asked.items():
            if ranges[f"{dim}s"] != (first, last):
                self.say(
                    f"This page uses {dim}s {span(data.deaths, dim)}, the part of {first}-{last} "
                    "that the data covers."
                )
        return data

    def smoking(self, source: str, beside: Mortality) -> SmokingHistory:
        """Open and credit smoking histories, and caution if the deaths may not be theirs."""
        history = smoking(source)
        self.credit(history.source)
        if note := pairing_note(history, beside.source):
            self.say(note)
        return history

    @staticmethod
    def printed(table: str, **options: Any) -> pd.DataFrame:
        """A paper's printed figures, such as ``"wang-table-1"``. ``options`` go to ``read_csv``."""
        return pd.read_csv(table_path(f"papers/{table}.csv"), **options)

    @staticmethod
    def file(name: str) -> Path:
        """One of the files that ``mortlib data list`` names, downloaded if need be."""
        return fetch(name)

    @staticmethod
    def simulated_records(deaths: xr.DataArray, folder: Path) -> None:
        """Write counts by the 51 causes as yearly files in NCHS's layouts, marked as simulated."""
        write_records(deaths, folder)

    @staticmethod
    def explorer(fits: Sequence[Fit], improvements: Sequence[Improvement]) -> None:
        """Show fits to the same single ages and years as one interactive picture."""
        display(Explorer(fits, improvements))

    def credit(self, source: Source) -> None:
        """Name a source once. Figures say "simulated" if any credited source is."""
        if source in self._sources:
            return
        self._sources.append(source)
        self._used.append(source)
        heading = "Simulated data" if source.simulated else "Data"
        text = f"{heading}: {source.name}, from {source.maker}."
        html = f'<p class="mortlib-source {source.kind}">{escape(text)}</p>'
        _show({"text/html": html}, text, source={"name": source.name, "kind": source.kind})

    @staticmethod
    def about(data: Mortality, model: str = "") -> str:
        """Whose deaths these are, and the model if any, as the ``about`` of a figure or table."""
        groups = populations(data.deaths)
        people = " and ".join(groups) if len(groups) <= 2 else f"{len(groups)} populations"
        whose = f"{data.source.name}, {people} aged {data.span('age')} in {data.span('year')}"
        split = ", in ages split from groups" * data.source.split
        return f"Deaths: {whose}{split}." + f" Model: {model}." * bool(model)

    def say(self, markdown: str) -> None:
        """A paragraph with computed numbers in it. Pass users' labels through ``literal``."""
        _show({"text/markdown": markdown}, markdown)

    def figure(
        self,
        figure: Figure | Axes,
        caption: str,
        alt: str,
        simulated: bool = False,
        *,
        data: Mapping[str, Values] | None = None,
        about: str = "",
        fitted: bool = False,
    ) -> None:
        """Show a figure. ``caption`` (plain text) says what is drawn, ``alt`` what it looks like.

        ``about`` ends the caption with the population, sex, ages and model: see `about`.
        ``simulated`` marks a figure of planted data on a page that otherwise shows real data.
        Readers can download the numbers that ``ml.plots`` drew; ``data`` adds, by name, the
        labelled arrays behind anything drawn with Matplotlib itself. Where a source's terms forbid
        passing it on, only fitted effects and planted data are offered. Say ``fitted`` if the
        figure holds only estimates or summaries, from which the source's table cannot be rebuilt.
        """
        figure = cast(Figure, figure.figure)
        self._figures += 1
        caption = f"{caption} {about}".strip()
        if simulated or self._simulated:
            caption += " Simulated data."
            mark(figure, "simulated")
        png = b64encode(figure_data.picture(figure)).decode()
        arrays, points = figure_data.given(figure, data or {}), figure_data.numbers(figure)
        no_csv = self._why_no_csv(arrays, fitted or simulated)
        if (folder := os.environ.get("MORTLIB_FIGURE_DATA")) and not no_csv:
            Path(folder).mkdir(parents=True, exist_ok=True)
            rows = figure_data.table(arrays)
            rows["axes"] = figure_data.axis_labels(figure, rows["panel"])
            rows["caption"] = pd.Series([caption])  # in the first row only
            if simulated or self._simulated:
                rows["kind"] = "simulated"
            rows = without_formulas(rows)
            rows.to_csv(
                Path(folder, f"figure-{self._figures}.csv"), index=False, float_format="%.6g"
            )
        drawn = figure_data.fingerprint(points)
        if log := os.environ.get("MORTLIB_FINGERPRINTS"):  # For the regression tests.
            with open(log, "a", encoding="utf-8") as file:
                print(json.dumps(drawn), file=file)
        plt.close(figure)
        facts = {"number": self._figures, "caption": caption, "alt": alt, "numbers": drawn}
        left_out = [] if no_csv else figure_data.left_out(points, arrays)
        facts |= {
            key: note for key, note in {"no_csv": no_csv, "left_out": left_out}.items() if note
        }
        _show({"image/png": png}, f"Figure {self._figures}. {caption}", figure=facts)

    def table(
        self,
        frame: pd.DataFrame,
        caption: str,
        digits: int | Mapping[Any, int] = 2,
        about: str = "",
    ) -> None:
        """Show a table with a plain-text caption; ``digits`` is for all columns or by column.

        A plain 0, 1, 2, ... index is left out. ``about`` is as in `figure`.
        """
        self._tables += 1
        caption = f"Table {self._tables}. {caption} {about}".strip()
        caption += " Simulated data." * self._simulated
        _show({"text/html": _html(frame, caption, digits)}, caption)

    def download(self, path: Path, label: str, source: Source) -> None:
        """Offer a file made from ``source`` as a link that holds it, if the terms allow."""
        if not source.shareable:
            self.say(f"The terms of {self.literal(source.name)} do not let us offer this file.")
            return
        address = f"data:application/octet-stream;base64,{b64encode(path.read_bytes()).decode()}"
        label += " (simulated data)" * self._simulated
        link = f'<a download="{escape(path.name)}" href="{address}">{escape(label)}</a>'
        _show({"text/html": f"<p>{link}</p>"}, label)

    def result(
        self, labelled: Mapping[str, float | str] | None = None, /, about: str = "", **values: Any
    ) -> None:
        """Show the headline results, rounded by the caller, and record them for a sweep's table.

        Each label gives a quantity and its unit, and heads a column, so it should not change with
        the parameters. ``about`` is a sentence with what does: the population, sex, ages, years
        and model. A keyword's name also serves as a label.
        """
        given = {**(labelled or {}), **{k.replace("_", " "): v for k, v in values.items()}}
        results = {k: v.item() if hasattr(v, "item") else v for k, v in given.items()}
        about += " Simulated data." * self._simulated
        shown = {k: number(v, 0) if type(v) is int else str(v) for k, v in results.items()}
        lines = [f"{label}: {value}" for label, value in shown.items()]
        items = "".join(f"<li>{escape(k)}: <b>{escape(v)}</b></li>" for k, v in shown.items())
        heading = f"<p><strong>In brief.</strong> {escape(about)}</p>"
        html = f'<div class="mortlib-results">{heading}<ul>{items}</ul></div>'
        text = "\n".join([about, *lines]).strip()
        _show({"text/html": html}, text, results=results, about=about.strip())

    def compare(
        self,
        where: str,
        what: str,
        theirs: ArrayLike,
        ours: ArrayLike,
        tolerance: float,
        *,
        digits: int = 2,
        relative: bool = False,
        printed: float | None = None,
        reason: str = "",
        paper: str = "",
        headline: str = "",
        slip: bool = False,
        uncounted: str = "",
        adjusted: str = "",
    ) -> None:
        """Add a row for one printed number or several. The last options are those of `claim`.

        If ``theirs`` was adjusted, as by recentring, give the ``printed`` value too. A figure that
        a result of zero would pass is never counted as reproduced.
        """
        theirs, ours = (np.ravel(values).astype(float) for values in (theirs, ours))
        theirs, ours = theirs[~np.isnan(theirs)], ours[~np.isnan(theirs)]
        shown = [", ".join(number(value, digits) for value in each) for each in (theirs, ours)]
        if len(theirs) > 12:
            gap = number(np.nanmax(abs(ours - theirs)), digits)
            shown = [f"{len(theirs)} figures", f"the largest gap is {gap}"]
        if printed is not None:
            shown[0] += f" (printed {number(printed, digits)})"
            adjusted = adjusted or "The printed figure was adjusted first."
        zero_passes = np.where(within(theirs, 0, tolerance, relative), "weak", "")
        self.claim(
            where,
            what,
            shown[0],
            shown[1],
            within(theirs, ours, tolerance, relative),
            tolerance=f"±{tolerance * 100:g}%" if relative else f"±{tolerance:g}",
            reason=reason,
            paper=paper,
            headline=headline,
            slip=slip,
            uncounted=uncounted or zero_passes.tolist(),
            adjusted=adjusted,
        )

    def claim(
        self,
        where: str,
        what: str,
        theirs: str,
        ours: str,
        holds: ArrayLike,
        *,
        tolerance: str = "as stated",
        reason: str = "",
        paper: str = "",
        headline: str = "",
        slip: bool = False,
        uncounted: str | Sequence[str] = "",
        adjusted: str = "",
        later: bool = False,
    ) -> None:
        """Add a row for a claim in words; ``holds`` is computed, and ``tolerance`` says how.

        If the row pools several figures, ``holds`` has a value for each, and each is counted.

        Parameters
        ----------
        reason
            Shown if it does not hold.
        paper
            The bibliography key, if not the page's.
        headline
            One of the paper's four to six main findings, as a short sentence. The rows that
            share it, in any chapter, decide its verdict at the top of the scorecard.
        slip
            If it does not hold, that is the paper's own slip, which ``reason`` must show from
            the paper itself.
        uncounted
            Why agreement is no reproduction: an ``"identity"``, too ``"weak"`` a test, one that a
            ``"rival"`` model passes too, or a ``"repeat"`` of another row. A failure still counts,
            unless it repeats a slip.
        adjusted
            What we changed to compare at all, such as a definition. Agreement is counted apart.
        later
            The row tests a forecast on years that the paper had not seen, and is counted apart.
        """
        judged = []
        for met, why in np.broadcast(np.asarray(holds, bool), uncounted):
            if why:
                require_choice("uncounted", str(why), list(WHY_UNCOUNTED))
            if later:
                judged.append(
                    (Verdict.HELD, "It tests a forecast.") if met else (Verdict.FAILED, reason)
                )
            elif not met and slip and why == "repeat":
                judged.append((Verdict.UNCOUNTED, f"{reason} Another row counts this slip."))
            elif not met:
                judged.append((Verdict.SLIP if slip else Verdict.DIFFERS, reason))
            elif why:
                judged.append((Verdict.UNCOUNTED, WHY_UNCOUNTED[why]))
            else:
                judged.append((Verdict.ADJUSTED if adjusted else Verdict.REPRODUCED, adjusted))
        passes = [Verdict.UNCOUNTED, Verdict.REPRODUCED, Verdict.ADJUSTED, Verdict.HELD]
        verdict, reason = max(judged, key=lambda each: [*passes, each[0]].index(each[0]))
        figures = dict(Counter(str(each) for each, _ in judged)) if judged[1:] else {}
        facts = where, what, theirs, ours, tolerance, verdict, reason, headline
        self._scores.append(Score(paper or self.paper, *facts, figures))

    def lacks(
        self, where: str, what: str, theirs: str, reason: str, paper: str = "", headline: str = ""
    ) -> None:
        """Add a row for a result that our data cannot check."""
        facts = where, what, theirs, "–", "–", Verdict.LACKS, reason, headline
        self._scores.append(Score(paper or self.paper, *facts))

    def scorecard(self) -> None:
        """Show the rows added since the last call, and pass them to the book's scorecard."""
        scores, self._scores = self._scores, []
        if self._simulated:
            self.say("This run uses simulated data, so nothing is compared with the paper.")
            return
        group = Group("", scores)
        html = render("scores.html", group=group)
        _show({"text/html": html}, group.tally, scores=list(map(asdict, scores)))

    def _why_no_csv(self, arrays: Sequence[tuple], is_ours: bool) -> str:
        if not arrays:
            return "it was drawn from no labelled table."
        is_ours = is_ours or all(values.name in _EFFECTS for *_, values in arrays)
        if is_ours or all(source.shareable for source in self._used):
            return ""
        return "the data's terms do not let us pass on the counts or rates behind it."

    @property
    def _simulated(self) -> bool:
        return use_sample() or any(source.simulated for source in self._sources)


def _show(content: dict[str, str], text: str, **about: object) -> None:
    display({**content, "text/plain": text}, raw=True, metadata={"mortlib": about})


def _html(frame: pd.DataFrame, caption: str, digits: int | Mapping[Any, int]) -> str:
    def formatted(values: pd.Series) -> list[object]:
        """With commas in all of a column's thousands, or in none."""
        places = digits if isinstance(digits, int) else digits.get(values.name, 2)
        decimals = [
            places if isinstance(v, float) else 0 if type(v) is int else None for v in values
        ]
        pairs = list(zip(values, decimals, strict=True))
        large = any(abs(value) >= 10_000 for value, count in pairs if count is not None)
        return [value if count is None else number(value, count, large) for value, count in pairs]

    text = frame.astype(object)
    for position in range(text.shape[1]):
        text.iloc[:, position] = formatted(text.iloc[:, position])
    keep_index = not (isinstance(frame.index, pd.RangeIndex) and frame.index.name is None)
    with pd.option_context("display.max_colwidth", None):
        html = text.to_html(index=keep_index, border=0, classes="mortlib-table", na_rep="–")
    heading = f"><caption>{escape(caption)}</caption>"
    # Without its span, a dollar sign in a label could start maths in JupyterLab.
    html = html.replace(">", heading, 1).replace("$", "<span>$</span>")
    return re.sub(r">\s+<", "><", html)
