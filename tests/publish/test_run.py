import nbformat
import pytest

from mortlib import load
from mortlib.publish.book import recorded
from mortlib.publish.needs import lacks


@pytest.mark.slow
def test_a_chapter_runs_on_files_named_from_the_current_folder(book, own_files, mortlib):
    files = "../my data/deaths.csv,../my data/exposures.csv"
    mortlib("run", "rates", "-p", "dataset", files, "-p", "sex", "female", "--out", "out")
    notebook = nbformat.read(book / "out" / "rates.ipynb", 4)
    nbformat.validate(notebook)
    assert recorded(notebook, "results") == [{"mean rate": 0.02}]
    assert (own_files / "deaths.csv").as_posix() in notebook.cells[2].source  # so it can be rerun

    page = (book / "out" / "html" / "rates.html").read_text("utf-8")
    assert "Only true of" not in page
    assert "Simulated" not in page
    assert "my data" not in page
    assert "See squares and" in page
    assert '<span class="changed">sex <b>female</b></span>' in page
    assert 'href="references.html#' in page


@pytest.mark.slow
def test_a_value_never_runs_as_code(squares, mortlib, tmp_path):
    mark = tmp_path / "ran"
    label = f"\\\"\n!touch {mark}\n\"+str(open('{mark}', 'w'))+\"{{n}} <script>é"
    mortlib("run", "square", "-p", "label", label)
    folder = squares / "_build" / "runs" / "square"
    assert recorded(nbformat.read(folder / "square.ipynb", 4), "results")[0]["name"] == label
    assert "<script>é" not in (folder / "html" / "square.html").read_text("utf-8")
    assert not mark.exists()


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("rate", "Valid names: front, rates, square"),
        ("rates -p sx male", "Valid names: dataset, sex"),
        ("rates -p sex men", "Valid: female | male"),
        ("rates -p sex male -p sex female", "given twice"),
        ("square -p n 100", "from 0 to 99"),
        ("square -p table lost.csv", "there is no file"),
        ("rates -p dataset frnace", "Valid: usa, uk, france"),
        ("rates -p dataset usa-causes", "it needs single ages"),
        ("rates -p dataset _toc.yml --data sample", "your own files simulated"),
        ("square --out notebooks/part", "would overwrite the chapter"),
    ],
)
def test_faults_are_found_before_a_kernel_starts(book, mortlib, monkeypatch, arguments, said):
    monkeypatch.setattr("mortlib.publish.job.Job.run", None)
    assert said in mortlib("run", *arguments.split(), code=1).splitlines()[-1]


def test_each_need_is_checked():
    needs = ["single-ages", "single-years", "causes", "sexes", "education", "ages 0-89", "20 years"]
    assert lacks(load("usa-causes", sample=True), needs[1:4] + needs[5:]) == []
    small = load("usa", sample=True).select(sex="male", ages=(50, 89), years=(2000, 2009))
    assert lacks(small, needs) == [
        "deaths by cause",
        "both sexes, each on its own",
        "deaths by education",
        "ages 0-89, and the data has 50-89",
        "at least 20 years, and the data has 2000-2009",
    ]
    assert lacks(small, ["ages 50-89", "10 years"]) == []
    assert len(lacks(small, ["ages 50-90", "11 years"])) == 2


def test_list_shows_chapters_and_parameters(book, mortlib):
    assert "square  What is the square?" in mortlib("list")
    listed = mortlib("list", "part/square")
    assert "n = 3\n    the number\n    valid: a whole number from 0 to 99" in listed


def test_student_notebooks_have_no_solutions_and_overwrite_nothing(book, mortlib):
    mortlib("students", "class")
    notebook = nbformat.read(book / "class" / "part" / "rates.ipynb", 4)
    nbformat.validate(notebook)
    assert [cell.source for cell in notebook.cells[5:-1]] == ["# Your answer"]
    assert "someone's answers" in mortlib("students", "class", "rates", code=1)
