"""The whole book, and a single chapter, from sources to web pages."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import nbformat

from mortlib.publish import unlisted
from mortlib.publish.book import Book, Chapter, files_under
from mortlib.publish.errors import BuildError, MissingFileError, UnavailableError
from mortlib.publish.folders import locked
from mortlib.publish.job import Job, Outcome
from mortlib.publish.ownership import check_file, check_site, write_file
from mortlib.publish.runner import local_cores, run_all
from mortlib.publish.scorecard import Scorecard
from mortlib.publish.site import WHOLE_BOOK, build_site
from mortlib.publish.web_page import SAMPLE_BANNER, Pages, labelled

REFERENCES = b"# References\n\n```{bibliography}\n```\n"


def run_chapters(
    book: Book, chapters: Sequence[Chapter], sample: bool, workers: int | None = None
) -> dict[Job, Outcome]:
    """Run chapters with their default parameters, unless nothing has changed since last time."""
    jobs = {chapter.page: Job(chapter, sample) for chapter in chapters}
    store = book.build_folder / "cache" / ("sample" if sample else "real")
    outcomes, failures = run_all(jobs, store, local_cores(workers))
    if failures:
        faults = [f"{page} failed {failures[page]}" for page in jobs if page in failures]
        raise BuildError("\n\n".join([*faults, "Nothing was replaced."]))
    return {job: outcomes[page] for page, job in jobs.items()}


def build_book(
    book: Book, target: Path, sample: bool = False, stored: bool = False, workers: int | None = None
) -> None:
    """Build every page into ``target``, from fresh runs or from the ``stored`` outputs."""
    target = target.resolve()
    with locked(target.parent):
        check_site(target, WHOLE_BOOK)
        pages = _book_pages(book, sample, stored, workers)
        print("Assembling the pages.", file=sys.stderr)
        build_site(book, pages, book.toc, target)


def _book_pages(book: Book, sample: bool, stored: bool, workers: int | None) -> Pages:
    notebooks = {chapter.page: chapter.notebook() for chapter in book.chapters}
    figure_data: dict[str, Mapping[str, str]] = {}
    if not stored:
        for job, outcome in run_chapters(book, book.chapters, sample, workers).items():
            notebooks[job.chapter.page] = job.notebook(outcome)
            figure_data[job.chapter.page] = outcome.figure_data

    pages = Pages()
    for path in [*files_under(book.root / "book"), *files_under(book.root / "notebooks")]:
        if path.suffix != ".ipynb":
            pages.sources[path.relative_to(book.root).as_posix()] = path.read_bytes()
    for page, notebook in notebooks.items():
        pages.add_notebook(page, notebook, figure_data.get(page, {}), sample)
    scorecard = Scorecard(notebooks)
    _fill(pages, "scorecard", SAMPLE_BANNER if sample else scorecard.markdown())
    if not sample:
        pages.downloads["book/scorecard.csv"] = scorecard.csv().encode()
        print(f"Scorecard: {scorecard.summary()}", file=sys.stderr)
    if "book/speed.md" in pages.sources:
        from mortlib.publish.speed import speed_page

        _fill(pages, "speed", speed_page(book.root / "benchmarks" / "results"))
    return pages


def build_chapter(book: Book, job: Job, folder: Path) -> tuple[Path, Path]:
    """Run one chapter into ``folder``, and return its notebook and its web page."""
    name, site = job.chapter.name, folder / "html"
    saved = folder / f"{name}.ipynb"
    if saved.resolve() == job.chapter.path.resolve():
        raise BuildError(f"The run would overwrite the chapter {saved}. Choose another --out.")
    job.check_data()
    command = f"mortlib run {name}"
    with locked(folder):
        check_site(site, command)
        check_file(saved)
        outcomes, failures = run_all({name: job}, folder / ".runs", local_cores(1))
        if failures:
            kind = MissingFileError if isinstance(failures[name], UnavailableError) else BuildError
            raise kind(f"{name} failed {failures[name]}")
        outcome = outcomes[name]
        notebook = labelled(job.notebook(outcome, full_paths=True), job.sample)
        write_file(saved, f"{nbformat.writes(notebook)}\n".encode())

        references = "references"
        if (site / "references.html").exists() and unlisted.maker(site) != command:
            references += f"-{name}"  # another chapter's page links to that one
        pages = Pages({f"{references}.md": REFERENCES})
        pages.add_notebook(name, job.notebook(outcome), outcome.figure_data, job.sample, alone=True)
        toc = {"format": "jb-book", "root": name, "chapters": [{"file": references}]}
        build_site(book, pages, toc, site, title=command)
    return saved, site / f"{name}.html"


def _fill(pages: Pages, name: str, markdown: str) -> None:
    """Put generated text in place of the line ``% generated: NAME`` of ``book/NAME.md``."""
    if source := pages.sources.get(f"book/{name}.md"):
        marker = f"% generated: {name}".encode()
        pages.sources[f"book/{name}.md"] = source.replace(marker, markdown.encode())
