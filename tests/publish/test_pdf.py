import re

import pytest
from pypdf import PdfReader

from mortlib.publish.errors import BuildError
from mortlib.publish.pdf import find_browser


@pytest.fixture
def browser():
    try:
        return find_browser()
    except BuildError:
        pytest.skip("needs Chromium on the path, or named by MORTLIB_CHROMIUM")


def texts(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


@pytest.mark.slow
def test_the_contents_give_the_page_on_which_each_chapter_starts(book, browser, mortlib, edit):
    edit(book / "notebooks/front.ipynb", "# Front", "# Front" + "\\n\\nA line." * 90)
    mortlib("build", "--stored", "--pdf")
    cover, contents, *_ = pages = texts(book / "_build" / "book.pdf")
    assert "US mortality" in cover
    for title in ("Front", "How high are the rates?", "What is the square?", "Sources"):
        number = int(re.search(rf"{re.escape(title)} ?(\d+)", contents)[1])
        assert number == next(n for n, text in enumerate(pages[2:], 3) if title in text)
        assert str(number) in pages[number - 1]
    (rates,) = (page for page in pages if "See squares" in page)
    assert pages.index(rates) > 3
    assert "The answer is two" in rates and "m_x" not in rates  # solutions open, maths set
    assert sorted(path.name for path in (book / "_build").glob("[!.]*")) == ["book.pdf", "html"]


@pytest.mark.slow
def test_a_run_prints_its_chapter_with_its_figure(book, browser, mortlib):
    mortlib("run", "rates", "-p", "sex", "female", "--pdf", "--out", "out")
    text = " ".join(texts(book / "out" / "rates.pdf"))
    assert "mortlib run rates -p sex female" in text and "Simulated data" in text
    assert "A table" in text  # the work that it cites
    assert sum(len(page.images) for page in PdfReader(book / "out" / "rates.pdf").pages) == 1


def test_with_no_browser_nothing_runs(book, mortlib, monkeypatch):
    monkeypatch.setenv("MORTLIB_CHROMIUM", str(book / "absent"))
    monkeypatch.setattr("mortlib.publish.job.Job.run", None)
    assert "MORTLIB_CHROMIUM" in mortlib("run", "square", "--pdf", code=1)
