"""The outputs kept with the sources: the notebooks' own, and those recorded on the sample."""

from __future__ import annotations

import json
from base64 import b64decode
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

from mortlib.files import write_atomically
from mortlib.publish.book import Book, Chapter, code_cells, record_parameters, tags
from mortlib.publish.build import run_chapters

SAMPLE_RESULTS = "tests/book/sample"
# The README's copy of the front page's figure.
COVER = "book/cover.png"


def refresh(
    book: Book, chapters: Sequence[Chapter], sample: bool, workers: int | None = None
) -> list[Path]:
    """Rerun chapters and store their outputs. Return the files that changed."""
    changed = []
    for job, outcome in run_chapters(book, chapters, sample, workers).items():
        notebook = job.notebook(outcome)
        if sample:
            path = sample_results(job.chapter)
            # As the cells showed them: a run's own page leaves out the note that it is a rerun.
            for cell, shown in zip(code_cells(notebook), outcome.outputs, strict=True):
                cell.outputs = nbformat.from_dict(shown)
            cells = [_text_outputs(cell) for cell in code_cells(notebook)]
            text = json.dumps(cells, indent=1, sort_keys=True, ensure_ascii=False) + "\n"
        else:
            path = job.chapter.path
            notebook.cells = [c for c in notebook.cells if "injected-parameters" not in tags(c)]
            record_parameters(notebook)
            notebook.metadata["language_info"] = {"name": "python"}  # with no version
            text = nbformat.writes(notebook) + "\n"
        contents = {path: text.encode()}
        if not sample and job.chapter.page == book.pages[0] and (book.root / COVER).is_file():
            contents[book.root / COVER] = first_picture(notebook)
        for path, content in contents.items():
            if content and (not path.is_file() or path.read_bytes() != content):
                write_atomically(path, content)
                changed.append(path)
    return changed


def first_picture(notebook: NotebookNode) -> bytes:
    """The notebook's first figure as a PNG file; empty if it has none."""
    shown = (out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", []))
    return b64decode(next((data["image/png"] for data in shown if "image/png" in data), ""))


def sample_results(chapter: Chapter) -> Path:
    """The file that records a chapter's text outputs on the sample."""
    return chapter.root / SAMPLE_RESULTS / f"{chapter.name}.json"


def _text_outputs(cell: NotebookNode) -> list[dict[str, Any]]:
    """Only what is compared: text, and the fingerprints of figures in place of their images."""
    if "nbval-ignore-output" in tags(cell):
        cell.outputs = [output for output in cell.outputs if "image/png" in output.get("data", {})]
    for output in cell.outputs:
        if "data" in output:
            output.data = {kind: text for kind, text in output.data.items() if kind != "image/png"}
            drawn = output.metadata.get("mortlib", {}).get("figure", {}).get("numbers")
            output.metadata = {"mortlib": {"figure": {"numbers": drawn}}} if drawn else {}
    return list(cell.outputs)
