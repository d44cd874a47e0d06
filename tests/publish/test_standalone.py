"""A notebook away from the book, and the ways to run a page."""

import json
import shlex

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from mortlib import DataError
from mortlib.paths import PROJECT
from mortlib.publish.book import Book
from mortlib.publish.edition import NOTEBOOK_BRANCH, Edition
from mortlib.publish.job import Job
from mortlib.publish.standalone import Standalone
from mortlib.publish.web_page import Pages

BOOK = Book(PROJECT)
SITE = "https://example.org/book"


@pytest.fixture(autouse=True)
def unpublished(monkeypatch):
    for name in ("MORTLIB_REPOSITORY", "MORTLIB_REVISION", "MORTLIB_SITE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def published(unpublished, monkeypatch):
    monkeypatch.setenv("MORTLIB_REPOSITORY", "https://github.com/example/book.git")
    monkeypatch.setenv("MORTLIB_REVISION", "abc123")
    monkeypatch.setenv("MORTLIB_SITE", f"{SITE}/")


def finished(root, page, job):
    """A page's line about running it, and its download."""
    pages = Pages(Book(root))
    pages.add(page, job, None)
    text = "".join(json.loads(pages.sources[f"{page}.ipynb"])["cells"][0]["source"])
    (download,) = (content for name, content in pages.downloads.items() if name.endswith("ipynb"))
    line = BeautifulSoup(text, "html.parser").select_one(".mortlib-rerun")
    return line, nbformat.reads(download.decode(), 4)


def test_citations_become_text_and_links_lead_to_the_site(published):
    prose = "{cite:t}`redondo2019` in [it](../a/b.ipynb#c) {cite:p}`villegas2023,cairns2023`."
    cells = [new_markdown_cell(prose), new_code_cell('page.say("[Terms](../../book/d.md)")')]
    notebook = Standalone(BOOK).notebook(new_notebook(cells=cells), "notebooks/part/x")
    nbformat.validate(notebook)
    install, text, code, references = (cell.source for cell in notebook.cells)
    assert '"git+https://github.com/example/book.git@abc123"' in install
    assert text == (
        f"Redondo Lourés and Cairns (2019) in [it]({SITE}/notebooks/a/b.html#c) "
        "(Villegas et al., 2023; Cairns, 2023)."
    )
    assert code == f'page.say("[Terms]({SITE}/book/d.html)")'
    assert "- Villegas, Bajekal, Haberman and Zhou (2023). *Key Drivers" in references


@pytest.mark.slow
def test_no_chapter_keeps_markup_that_needs_the_book(published):
    standalone = Standalone(BOOK)
    for chapter in BOOK.chapters:
        for cell in standalone.notebook(chapter.notebook(), chapter.page).cells:
            for mark in ("{cite", ":::", "```{", ".ipynb)", ".ipynb#", ".md)", ".md#"):
                assert mark not in cell.source, chapter.name


def test_a_published_chapter_opens_in_colab_and_binder(book, published):
    chapter = Book(book).chapter("rates")
    line, _ = finished(book, chapter.page, Job(chapter))
    assert [link["href"] for link in line.select("a")] == [
        "https://colab.research.google.com/github/example/book/blob/published-notebooks/"
        "notebooks/part/rates/rates.ipynb",
        "https://mybinder.org/v2/gh/example/book/abc123"
        "?urlpath=lab%2Ftree%2Fnotebooks%2Fpart%2Frates.ipynb",
    ]
    workflow = (PROJECT / ".github/workflows/pages.yml").read_text("utf-8")
    assert f"origin {NOTEBOOK_BRANCH}" in workflow and "MORTLIB_REPOSITORY:" in workflow


def test_with_no_address_there_are_no_buttons_and_nothing_is_installed(book, monkeypatch):
    chapter = Book(book).chapter("rates")
    line, download = finished(book, chapter.page, Job(chapter))
    assert not line.select("a") and line.code.text == "mortlib run rates"
    assert "See squares and Office (2000)" in download.cells[1].source
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("subprocess.run", None)
    with pytest.raises(SystemExit, match="Set mortlib_source"):
        exec(download.cells[0].source, {})


def test_a_runs_page_shows_its_own_command(book, published):
    label = "$(x) <b>'\""
    job = Job(Book(book).chapter("square"), True, {"n": 4, "label": label})
    line, _ = finished(book, "run-1", job)
    assert not line.select("a, b")
    words = ["mortlib", "run", "square", "-p", "n", "4", "-p", "label", label, "--data", "sample"]
    assert shlex.split(line.code.text) == words


@pytest.mark.parametrize("address", ["example/book", "https://me:word@example.org/book"])
def test_an_address_that_cannot_be_published_is_refused(monkeypatch, address):
    monkeypatch.setenv("MORTLIB_REPOSITORY", address)
    with pytest.raises(DataError, match="MORTLIB_REPOSITORY"):
        Edition.from_environment()


def test_student_notebooks_take_parameters_and_drop_what_they_make_untrue(book, mortlib, own_files):
    files = "../my data/deaths.csv,../my data/exposures.csv"
    mortlib("students", "class", "-p", "dataset", files)
    rates, square = (
        [cell.source for cell in nbformat.read(f"class/part/{name}.ipynb", 4).cells]
        for name in ("rates", "square")
    )
    assert "[squares](square.ipynb)" in rates[1] and "# Your answer" in rates
    assert 'dataset = "deaths.csv,exposures.csv"' in rates[3]
    assert (book / "class/part/deaths.csv").read_bytes() == (own_files / "deaths.csv").read_bytes()
    assert not any("Only true of" in source for source in rates)
    assert "Only true of three." in square  # it has no such parameter
    assert "no parameter 'sx'" in mortlib("students", "other", "-p", "sx", "male", code=1)
    assert "In rates: sex cannot" in mortlib("students", "other", "-p", "sex", "men", code=1)
    assert not (book / "other").exists()
