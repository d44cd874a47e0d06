"""Notebooks for a class: the chapters, with a blank cell in place of each solution."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from mortlib.errors import DataError
from mortlib.files import write_atomically
from mortlib.publish.book import Book, Chapter, tags, write_notebook
from mortlib.publish.job import Job
from mortlib.publish.parameters import check_values
from mortlib.publish.standalone import Standalone


def student_jobs(chapters: Sequence[Chapter], settings: Mapping[str, str]) -> list[Job]:
    """Each chapter with those of the ``settings`` that it has, checked."""
    known = {name: p for chapter in chapters for name, p in chapter.parameters.items()}
    check_values(known, dict.fromkeys(set(settings) - set(known)))
    jobs = []
    for chapter in chapters:
        given = {name: value for name, value in settings.items() if name in chapter.parameters}
        try:
            job = Job(chapter, values=check_values(chapter.parameters, given))
            # The sample has the catalogue's shape, and needs no download.
            replace(job, sample=not job.names_own_data).check_data()
        except DataError as error:
            if len(chapters) == 1:
                raise
            raise DataError(
                f"In {chapter.name}: {error} Or name only the other chapters."
            ) from None
        jobs.append(job)
    return jobs


def write_student_notebooks(book: Book, jobs: Sequence[Job], folder: Path) -> None:
    """Write each chapter under ``folder``, by part, with any of the user's files that it reads."""
    targets = {job: folder / f"{job.chapter.page.removeprefix('notebooks/')}.ipynb" for job in jobs}
    copies: dict[Path, bytes] = {}
    for job, target in targets.items():
        if target.exists():
            raise DataError(f"{target} exists, and may hold someone's answers. Name a new folder.")
        copies |= {target.parent / name: path.read_bytes() for name, path in job.inputs.items()}
    for path, content in copies.items():
        if path.exists() and path.read_bytes() != content:
            raise DataError(f"{path} exists, and differs from your file. Name a new folder.")
    standalone, pages = Standalone(book), [job.chapter.page for job in jobs]
    for job, target in targets.items():
        notebook = without_solutions(job.chapter.notebook())
        if job.values:  # the stored outputs are then untrue as well
            notebook = job.fill(notebook)
        write_notebook(target, standalone.notebook(notebook, job.chapter.page, beside=pages))
    for path, content in copies.items():
        write_atomically(path, content)


def without_solutions(notebook: NotebookNode) -> NotebookNode:
    """Replace each run of ``solution`` cells by one empty cell."""
    cells: list[NotebookNode] = []
    for is_solution, run in groupby(notebook.cells, lambda cell: "solution" in tags(cell)):
        if is_solution:
            answer = nbformat.v4.new_code_cell("# Your answer", id=f"answer-{len(cells)}")
            if cells and "as-published" in tags(cells[-1]):  # it goes if its question does
                answer.metadata["tags"] = ["as-published"]
            cells.append(answer)
        else:
            cells += run
    notebook.cells = cells
    return notebook
