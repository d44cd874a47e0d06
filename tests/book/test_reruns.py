"""Chapters on other settings and other countries: on real data if it is here, else the sample."""

import re

import pytest

from mortlib import DataError
from mortlib.io.downloads import locate, pinned_files
from mortlib.paths import PROJECT
from mortlib.publish.book import Book
from mortlib.publish.errors import RefusalError
from mortlib.publish.job import Job, execute
from mortlib.publish.kernel import Kernel
from mortlib.publish.parameters import check_values
from mortlib.publish.stored import sample_notebook

BOOK = Book(PROJECT)
SAMPLE = not all(map(locate, pinned_files()))
ALL_CAUSE = [
    chapter
    for chapter in BOOK.chapters
    if "dataset" in chapter.parameters and chapter.parameters["dataset"].default == "usa"
]
# Iceland, with its many zero counts, is the hardest, and so is always run.
COUNTRIES = [
    "iceland",
    *(
        pytest.param(country, marks=pytest.mark.every_country)
        for country in ("belgium", "france", "japan", "uk")
    ),
]


def run(chapter, values):
    job = Job(chapter, SAMPLE, check_values(chapter.parameters, values), chapter.path.parent)
    job.check_data()
    return job.notebook(execute(job.notebook(), job.sample, job.inputs, Kernel()))


def texts(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    shown = (output.get("data", {"text/plain": output.get("text")}) for output in outputs)
    return {data.get("text/html") or data["text/plain"] for data in shown}


def check_reads_well(notebook):
    """No sentence holds a number that failed, and any warning is one of the library's own."""
    for output in (output for cell in notebook.cells for output in cell.get("outputs", [])):
        if output.get("name") == "stderr":
            kinds = set(re.findall(r"\b\w*Warning(?=:)", output.text))
            ours = {"DataWarning", "EstimateWarning", "ConvergenceWarning", "ForecastWarning"}
            assert kinds <= ours, output.text
        elif output.output_type == "display_data":
            sentence = output.data.get("text/plain", "")
            assert not re.search(r"(?<![\\\w])(nan|inf)\b", sentence), sentence


@pytest.mark.parametrize("chapter", [c for c in BOOK.chapters if c.example], ids=lambda c: c.name)
def test_a_second_set_of_parameters_gives_other_results(chapter):
    notebook = run(chapter, chapter.example)
    check_reads_well(notebook)
    assert texts(notebook) - texts(sample_notebook(chapter) if SAMPLE else chapter.notebook())


@pytest.mark.parametrize("country", COUNTRIES)
@pytest.mark.parametrize("chapter", ALL_CAUSE, ids=lambda chapter: chapter.name)
def test_an_all_cause_chapter_runs_on_a_country_or_says_what_it_lacks(chapter, country):
    if chapter.example == {"dataset": country}:
        pytest.skip("run as the chapter's second set of parameters")
    try:
        notebook = run(chapter, {"dataset": country})
    except (DataError, RefusalError) as refusal:
        print(refusal)
        assert country in ("iceland", "belgium") or re.search(r"\bneeds?\b|covers", str(refusal))
    else:
        check_reads_well(notebook)
