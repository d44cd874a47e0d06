"""The whole book, and a single chapter, from sources to web pages."""

from __future__ import annotations

import json
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import nbformat

from mortlib.publish.book import Book, Chapter, files_under, read_yaml
from mortlib.publish.errors import BuildError, MissingFileError, UnavailableError
from mortlib.publish.execution import Outcome
from mortlib.publish.executors import local_cores
from mortlib.publish.folders import locked
from mortlib.publish.job import Job
from mortlib.publish.markup import render
from mortlib.publish.one_page import Entry
from mortlib.publish.ownership import check_file, check_site, maker_of, write_file
from mortlib.publish.pdf import find_browser, print_site
from mortlib.publish.runner import run_all
from mortlib.publish.scorecard import Scorecard
from mortlib.publish.site import WHOLE_BOOK, build_site, builder
from mortlib.publish.web_page import REFERENCES, Pages, labelled


def run_chapters(
    book: Book, chapters: Sequence[Chapter], sample: bool, workers: int | None = None
) -> dict[Job, Outcome]:
    """Run chapters with their default parameters, unless nothing has changed since last time."""
    jobs = {chapter.page: Job(chapter, sample) for chapter in chapters}
    store = book.build_folder / "cache" / ("sample" if sample else "real")
    outcomes, failures = run_all(jobs, store, partial(local_cores, workers=workers))
    if failures:
        faults = [f"{page} failed {failures[page]}" for page in jobs if page in failures]
        raise BuildError("\n\n".join([*faults, "Nothing was replaced."]))
    return {job: outcomes[page] for page, job in jobs.items()}


def build_book(
    book: Book,
    target: Path,
    sample: bool = False,
    stored: bool = False,
    workers: int | None = None,
    pdf: Path | None = None,
) -> None:
    """Build every page into ``target``, from fresh runs or from the ``stored`` outputs.

    ``pdf`` is a file beside ``target`` for the printed book.
    """
    target = target.resolve()
    with builder() as jupyter_book, locked(target.parent):
        check_site(target, WHOLE_BOOK)
        _check_pdf(pdf)
        pages = _book_pages(book, sample, stored, workers)
        print("Assembling the pages.", file=sys.stderr)
        build_site(book, pages, book.toc, target, jupyter_book)
        if pdf:
            print("Printing.", file=sys.stderr)
            config = read_yaml(book.root / "_config.yml")
            cover = {key: str(config.get(key, "")) for key in ("title", "author")}
            cover["note"] = "Made from simulated data, which describes no real people." * sample
            entries = [Entry(page, book.parts.get(page, "")) for page in book.pages]
            write_file(pdf, print_site(target, entries, cover))


def _book_pages(book: Book, sample: bool, stored: bool, workers: int | None) -> Pages:
    if stored:
        runs: Mapping[Job, Outcome | None] = {
            Job(chapter, sample): None for chapter in book.chapters
        }
    else:
        runs = run_chapters(book, book.chapters, sample, workers)
    pages = Pages(book)
    for path in [*files_under(book.root / "book"), *files_under(book.root / "notebooks")]:
        if path.suffix != ".ipynb":
            pages.sources[path.relative_to(book.root).as_posix()] = path.read_bytes()
    notebooks = {job.chapter.page: pages.add(job.chapter.page, job, runs[job]) for job in runs}
    scorecard = Scorecard(notebooks)
    _fill(pages, "scorecard", render("simulated.md") if sample else scorecard.markdown())
    if not sample:
        pages.downloads["book/scorecard.csv"] = scorecard.csv().encode()
        print(f"Scorecard: {scorecard.summary()}", file=sys.stderr)
    _fill(pages, "speed", _speed_page(book.root / "benchmarks" / "results"))
    return pages


def _speed_page(folder: Path) -> str:
    """The benchmarks' saved results. Everything else rests on the engine, so it comes first."""
    paths = sorted(folder.glob("*.json"), key=lambda path: (path.stem != "engine", path))
    return render("speed.md", results={path.stem: json.loads(path.read_bytes()) for path in paths})


def build_chapter(book: Book, job: Job, folder: Path, pdf: Path | None = None) -> tuple[Path, Path]:
    """Run one chapter into ``folder``, and return its notebook and its web page."""
    name, site = job.chapter.name, folder / "html"
    saved = folder / f"{name}.ipynb"
    if saved.resolve() == job.chapter.path.resolve():
        raise BuildError(f"The run would overwrite the chapter {saved}. Choose another --out.")
    job.check_data()
    command, pages = f"mortlib run {name}", Pages(book)
    with builder() as jupyter_book, locked(folder):
        check_site(site, command)
        check_file(saved)
        _check_pdf(pdf)
        outcomes, failures = run_all({name: job}, folder / ".runs", local_cores)
        if failures:
            kind = MissingFileError if isinstance(failures[name], UnavailableError) else BuildError
            raise kind(f"{name} failed {failures[name]}")
        outcome = outcomes[name]
        notebook = labelled(job.notebook(outcome, full_paths=True), job.sample)
        notebook = pages.standalone.notebook(notebook, job.chapter.page, install=False)
        write_file(saved, f"{nbformat.writes(notebook)}\n".encode())

        references = "references"
        if (site / "references.html").exists() and maker_of(site) != command:
            references += f"-{name}"  # another chapter's page links to that one
        pages.sources[f"{references}.md"] = REFERENCES
        pages.add(name, job, outcome)
        toc = {"format": "jb-book", "root": name, "chapters": [{"file": references}]}
        build_site(book, pages, toc, site, jupyter_book, command)
        if pdf:
            cited = [Entry(references)] * (b"{cite" in pages.sources[f"{name}.ipynb"])
            write_file(pdf, print_site(site, [Entry(name), *cited]))
    return saved, site / f"{name}.html"


def _check_pdf(pdf: Path | None) -> None:
    if pdf:
        find_browser()
        check_file(pdf)


def _fill(pages: Pages, name: str, markdown: str) -> None:
    """Put generated text in place of the line ``% generated: NAME`` of ``book/NAME.md``."""
    if source := pages.sources.get(f"book/{name}.md"):
        marker = f"% generated: {name}".encode()
        pages.sources[f"book/{name}.md"] = source.replace(marker, markdown.encode())
