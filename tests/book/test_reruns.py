"""Chapters as a reader reruns them: with the ``papermill`` command alone, from another folder.

They run on real data if it is here, and otherwise on the sample.
"""

import os
import re
import subprocess
import sys

import nbformat
import pytest

from mortlib import DataError
from mortlib.publish.book import code_cells, recorded, tags
from mortlib.publish.execution import kernel_environment
from mortlib.publish.job import Job
from mortlib.publish.parameters import check_values, show_value
from mortlib.publish.standalone import Standalone
from mortlib.publish.students import without_solutions
from tests.book.chapters import BOOK, REAL_DATA, each, sample_notebook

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


def papermill(path, values, folder):
    """The notebook that the command writes, and the error that stopped it, if any."""
    options = [word for name, value in values.items() for word in ("-p", name, show_value(value))]
    environment = {**os.environ, **kernel_environment(not REAL_DATA), "IPYTHONDIR": str(folder)}
    quietly = ["--no-progress-bar", "--no-request-save-on-cell-execute"]
    command = [sys.executable, "-m", "papermill", path, "out.ipynb", *options, *quietly]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert "unknown parameter" not in done.stderr
    notebook = nbformat.read(folder / "out.ipynb", 4)
    error = next((output for output in outputs(notebook) if output.output_type == "error"), None)
    assert bool(done.returncode) == bool(error), done.stderr
    return notebook, error


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def texts(notebook):
    shown = (output["data"] for output in outputs(notebook) if "data" in output)
    return {data.get("text/html") or data["text/plain"] for data in shown}


def check_reads_well(notebook):
    """No sentence holds a number that failed, and any warning is one of the library's own."""
    for output in outputs(notebook):
        if output.get("name") == "stderr":
            kinds = set(re.findall(r"\b\w*Warning(?=:)", output.text))
            ours = {"DataWarning", "EstimateWarning", "ConvergenceWarning", "ForecastWarning"}
            assert kinds <= ours, output.text
        elif output.output_type == "display_data":
            sentence = output.data.get("text/plain", "")
            assert not re.search(r"(?<![\\\w])(nan|inf)\b", sentence), sentence


@each([chapter for chapter in BOOK.chapters if chapter.example])
def test_a_second_set_of_parameters_gives_other_results(chapter, tmp_path):
    notebook, error = papermill(chapter.path, chapter.example, tmp_path)
    assert not error, "\n".join(error.traceback)
    check_reads_well(notebook)
    published = chapter.notebook() if REAL_DATA else sample_notebook(chapter)
    assert recorded(notebook, "rerun") and len(texts(notebook) - texts(published)) > 1


@pytest.mark.parametrize("country", COUNTRIES)
@each(ALL_CAUSE)
def test_an_all_cause_chapter_runs_on_a_country_or_says_what_it_lacks(chapter, country, tmp_path):
    values = {"dataset": country}
    if "cause_dataset" in chapter.parameters:
        values["cause_dataset"] = "england-wales-chapters"
    notebook, error = papermill(chapter.path, values, tmp_path)
    if error:
        assert error.ename == "DataError", "\n".join(error.traceback)
        assert country in ("iceland", "belgium") or re.search(r"\bneeds?\b|covers", error.evalue)
    else:
        check_reads_well(notebook)
        peers = chapter.parameters["countries"].default if "countries" in chapter.parameters else []
        assert american_sentences(notebook, is_peer="usa" in peers) == []


def test_the_gap_to_its_peers_names_the_country_and_leaves_it_out_of_them(tmp_path):
    chapter = BOOK.chapter("dying-younger")
    notebook, error = papermill(chapter.path, {"dataset": "france-recent-causes"}, tmp_path)
    assert not error and american_sentences(notebook) == []
    (peers,) = (text for text in texts(notebook) if "Its peers in" in text)
    assert peers.count("France") == 1 and peers.startswith("The country is France")


def american_sentences(notebook, is_peer=False):
    """What a rerun's prose and outputs say of the US, outside the passages marked as published.

    It may be named as a peer, in a credit, and as the source of the smoking histories.
    """
    prose = [
        cell.source
        for cell in notebook.cells
        if cell.cell_type == "markdown" and "as-published" not in tags(cell)
    ]
    shown = [o.data.get("text/plain", "") for o in outputs(notebook) if "data" in o]
    if is_peer:  # Tables and computed sentences call each peer by its title.
        shown = [text.replace("United States", "a peer") for text in shown]
    passages = (" ".join(text.split()) for text in [*prose, *shown])
    allowed = r"^(Simulated d|D)ata: |United Kingdom|the UK|(?i:smoking histor)"
    return [
        sentence
        for passage in passages
        for sentence in re.split(r"(?<=[.?]) (?=[A-Z#*-])", passage)
        if re.search(r"\bAmerica|\bUS\b|United States", sentence)
        and not re.search(allowed, sentence)
    ]


@pytest.mark.parametrize(
    ("line", "values"), [('sex = "men"', {"sex": "men"}), ("", {"dataset": "usa-causes"})]
)
def test_a_handout_refuses_a_bad_value_as_the_command_does(line, values, tmp_path):
    chapter = BOOK.chapter("poisson-models")
    with pytest.raises(DataError) as refusal:
        Job(chapter, not REAL_DATA, check_values(chapter.parameters, values)).check_data()
    handout = Standalone(BOOK).notebook(without_solutions(chapter.notebook()), chapter.page)
    cells = code_cells(handout)
    place = next(number for number, cell in enumerate(cells) if "parameters" in tags(cell))
    if line:  # as after an edit in Jupyter, which loses the line's comment too
        cells[place].source = re.sub(r"(?m)^sex = .*", line, cells[place].source)
    nbformat.write(handout, tmp_path / chapter.path.name)
    notebook, error = papermill(chapter.path.name, {} if line else values, tmp_path)
    assert error.evalue == str(refusal.value)
    assert error in code_cells(notebook)[place + 1 + (not line)].outputs
