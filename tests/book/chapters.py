"""What the tests of the book share."""

import json

import pytest

from mortlib.io.downloads import locate, pinned_files
from mortlib.paths import PROJECT
from mortlib.publish.book import Book, code_cells
from mortlib.publish.execution import Outcome
from mortlib.publish.job import Job
from mortlib.publish.stored import sample_results

BOOK = Book(PROJECT)
REAL_DATA = all(map(locate, pinned_files()))
# The notebooks that hold the scorecard's rows. They have no parameters and no exercises.
COMPARISONS = [chapter for chapter in BOOK.chapters if chapter.name.startswith("against-")]
LESSONS = [c for c in BOOK.chapters if c not in COMPARISONS and c.name not in ("front", "explorer")]


def each(chapters):
    return pytest.mark.parametrize("chapter", chapters, ids=lambda chapter: chapter.name)


def sample_notebook(chapter):
    """The chapter's present code with its recorded sample outputs."""
    job, path = Job(chapter, sample=True), sample_results(chapter)
    outputs = json.loads(path.read_bytes())
    assert len(outputs) == len(code_cells(job.notebook())), f"Run `mortlib refresh {chapter.name}`."
    return job.notebook(Outcome(outputs, {}))
