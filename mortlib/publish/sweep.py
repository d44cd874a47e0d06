"""One chapter over a grid of parameters, assembled into a small book with a comparison."""

from __future__ import annotations

import csv
import io
import math
import re
import sys
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any

import yaml

from mortlib.errors import DataError
from mortlib.publish.book import Book, Chapter, read_yaml, recorded
from mortlib.publish.errors import MissingFileError, UnavailableError
from mortlib.publish.execution import Outcome
from mortlib.publish.executors import Backend
from mortlib.publish.folders import locked
from mortlib.publish.job import Job, digest
from mortlib.publish.markup import render
from mortlib.publish.ownership import check_file, check_site, maker_of, write_file
from mortlib.publish.parameters import Parameter, check_values, show_value
from mortlib.publish.runner import run_all
from mortlib.publish.site import STAMP, build_site, builder
from mortlib.publish.web_page import REFERENCES, Pages

MAX_RUNS = 10_000
# A sidebar on every page that lists every page grows as the square of their number.
MAX_IN_SIDEBAR = 40

Point = dict[str, Any]


def read_grid(path: Path, chapter: Chapter) -> list[Point]:
    """Every combination of the values that a grid file lists, checked."""
    # With this loader nothing is guessed: "no" stays text until its parameter says otherwise.
    grid = read_yaml(path, yaml.BaseLoader)
    try:
        check_values(chapter.parameters, dict.fromkeys(set(grid) - set(chapter.parameters)))
        axes = {name: _axis(chapter.parameters[name], values) for name, values in grid.items()}
    except DataError as error:
        raise DataError(f"{path}: {error}") from None
    size = math.prod(map(len, axes.values()))
    if not axes or size > MAX_RUNS:
        count = f"{size:,}" if axes else "no"
        raise DataError(f"{path} makes {count} runs. A grid may make from 1 to {MAX_RUNS:,}.")
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def sweep(
    book: Book,
    chapter: Chapter,
    points: Sequence[Point],
    base: Path,
    sample: bool,
    folder: Path,
    backend: Backend,
) -> dict[str, str]:
    """Run ``points`` into ``folder``, and return the runs that failed, each with its reason."""
    named = {_run_name(point): point for point in points}
    with builder() as jupyter_book, locked(folder):
        _migrate(folder)
        check_site(folder / "html", f"mortlib sweep {chapter.name}")
        check_file(folder / "results.csv")
        jobs, failures = {}, {}
        for name, point in named.items():
            job = Job(chapter, sample, check_values(chapter.parameters, point), base)
            try:
                job.check_data()
            except DataError as error:
                failures[name] = f"before it started: {error}"
            else:
                jobs[name] = job
        outcomes, failed = run_all(jobs, folder / ".runs", backend)
        if failed and not outcomes and all(type(e) is UnavailableError for e in failed.values()):
            raise MissingFileError(f"{chapter.name} failed {next(iter(failed.values()))}")
        failures |= {name: str(error) for name, error in failed.items()}
        runs = {name: (jobs[name], outcomes[name]) for name in named if name in outcomes}
        pages, toc = _report(book, chapter, named, runs, failures, sample)
        write_file(folder / "results.csv", pages.downloads["results.csv"])
        build_site(book, pages, toc, folder / "html", jupyter_book, f"mortlib sweep {chapter.name}")
    return {_label(named[name]): failures[name] for name in named if name in failures}


def _migrate(folder: Path) -> None:
    """The first sweep folders list no files, so edits cannot be told: keep them whole."""
    site, earlier = folder / "html", folder / "earlier"
    is_sweep = (site / STAMP).is_file() and (site / "results.csv").is_file()
    if is_sweep and not maker_of(site) and not earlier.exists():
        earlier.mkdir()
        for path in filter(Path.exists, [folder / "results.csv", site]):
            path.rename(earlier / path.name)
        print(f"The last sweep's table and pages are kept in {earlier}.", file=sys.stderr)


def _report(
    book: Book,
    chapter: Chapter,
    named: Mapping[str, Point],
    runs: Mapping[str, tuple[Job, Outcome]],
    failures: Mapping[str, str],
    sample: bool,
) -> tuple[Pages, dict[str, Any]]:
    """The comparison and the runs' reports, with their table of contents."""
    pages = Pages(book, {"references.md": REFERENCES})
    listed = list(runs) if len(runs) <= MAX_IN_SIDEBAR else []
    results: dict[str, Point] = {}
    for name, (job, outcome) in runs.items():
        notebook = pages.add(name, job, outcome)
        results[name] = {k: v for found in recorded(notebook, "results") for k, v in found.items()}
        if about := " ".join(recorded(notebook, "about")):
            results[name]["about"] = about

    table = _table(named, results, failures)
    rows = dict(zip(named, table[1:], strict=True))
    facts = {"headings": table[0], "rows": rows, "failures": failures, "sample": sample}
    pages.sources["index.md"] = render("sweep.md", chapter=chapter, **facts).encode()
    pages.downloads["results.csv"] = _csv(table, sample).encode()
    entries = [{"file": name, "title": _label(named[name])} for name in listed]
    toc = {"format": "jb-book", "root": "index", "chapters": [*entries, {"file": "references"}]}
    return pages, toc


def _axis(parameter: Parameter, values: Any) -> list[Any]:
    """The distinct values of one parameter. A flat list is one value if the parameter is a list."""
    if not isinstance(values, list):
        values = [values]
    elif isinstance(parameter.default, list) and values:
        try:
            return [parameter.check(values)]
        except DataError:
            if all(isinstance(value, str) and value.isdigit() for value in values):
                raise
    if not values:
        raise DataError(f"{parameter.name} has no values. Valid: {parameter.valid}.")
    checked = map(parameter.check, values)
    return list({repr(value): value for value in checked}.values())


def _label(point: Point) -> str:
    return ", ".join(f"{name} {show_value(value)}" for name, value in point.items())


def _run_name(point: Point) -> str:
    """A file name that depends on the values alone, so that a grid can grow between sweeps."""
    words = re.findall(r"[a-z0-9]+", " ".join(show_value(point[k]) for k in sorted(point)).lower())
    return "-".join([*filter(None, ["-".join(words)[-40:].strip("-")]), digest(point)[:8]])


def _table(
    named: Mapping[str, Point], results: Mapping[str, Point], failures: Mapping[str, str]
) -> list[list[Any]]:
    """A heading row, then for each run its settings, its results and its status."""
    settings = list(next(iter(named.values())))
    measures = list(dict.fromkeys(key for found in results.values() for key in found))
    rows = [
        [
            *(show_value(point[setting]) for setting in settings),
            *(results.get(name, {}).get(measure, "") for measure in measures),
            f"failed {failures[name].splitlines()[0]}" if name in failures else "done",
        ]
        for name, point in named.items()
    ]
    return [[*settings, *measures, "status"], *rows]


def _csv(table: Sequence[Sequence[Any]], sample: bool) -> str:
    def as_text(value: Any) -> Any:
        is_formula = isinstance(value, str) and re.match(r"[=+@]|-(?![\d.,-]+$)", value)
        return f"'{value}" if is_formula else value  # or a spreadsheet would run it

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for number, row in enumerate(table):
        writer.writerow([*map(as_text, row), *["simulated" if number else "data"] * sample])
    return text.getvalue()
