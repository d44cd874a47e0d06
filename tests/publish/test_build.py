import os
import signal
import socket
import sys
import time
from contextlib import suppress

import nbformat
import psutil
import pytest

from mortlib.publish import job as jobs
from mortlib.publish.book import Book
from mortlib.publish.folders import LOCK
from mortlib.publish.stored import sample_results
from tests.book.chapters import sample_notebook

pytestmark = pytest.mark.slow


def read(path):
    return path.read_text("utf-8")


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_with_no_data_and_no_network_the_book_is_simulated_and_says_so(book, mortlib, monkeypatch):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        monkeypatch.delenv("MORTLIB_OFFLINE")
        monkeypatch.setenv("MORTLIB_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        assert "Are you offline?" in mortlib("build", "--data", "real", code=1)
        sources = snapshot(book)
        said = mortlib("build")
    assert "SIMULATED" in said and "--stored" in said
    assert all(path.read_bytes() == content for path, content in sources.items())

    html = book / "_build" / "html"
    for page in ("notebooks/front", "notebooks/part/rates", "book/scorecard"):
        assert "made from the simulated sample" in read(html / f"{page}.html")
    assert "Cube" not in read(html / "book/scorecard.html")
    rates, files = read(html / "notebooks/part/rates.html"), html / "notebooks/part/rates"
    assert "Only true of" not in rates
    assert 'alt="A &#34;falling&#34; line."' in rates
    assert "Rates &lt;by&gt; year. Simulated data." in rates
    assert rates.index('<details class="mortlib-solution">') < rates.index("The answer is two")
    assert 'href="rates/figure-1.csv"' in rates
    assert read(files / "figure-1.csv").startswith("panel,")
    assert "Simulated data" in nbformat.read(files / "rates.ipynb", 4).cells[1].source
    assert "cdn." not in rates
    assert (html / "_static/mathjax/tex-chtml-full.js").is_file()


def test_a_build_reruns_only_what_changed_and_keeps_the_last_good_book(squares, mortlib, edit):
    html, chapter = squares / "_build" / "html", squares / "notebooks/part/square.ipynb"
    assert "2 to run" in mortlib("build")
    scorecard = read(html / "book/scorecard.html")
    assert "Of 2 figures and claims, 1 are reproduced, 1 differ" in scorecard
    assert "A &lt;cube&gt;." in scorecard
    assert "Only true of three" in read(html / "notebooks/part/square.html")
    good, built = snapshot(html), (html / "index.html").stat().st_mtime_ns

    assert "0 to run, 2 unchanged" in mortlib("build")
    assert (html / "index.html").stat().st_mtime_ns == built

    edit(chapter, "Only true of three.", "See [this](missing.ipynb).")
    said = mortlib("build", code=1)
    assert "0 to run" in said and "square.ipynb" in said and "missing.ipynb" in said
    assert "Traceback" not in said and "\x1b" not in said

    edit(chapter, "n = 3", "n = 13")
    said = mortlib("build", code=1)
    assert "notebooks/part/square failed at cell 4 (import os, time): AssertionError" in said
    assert snapshot(html) == good
    assert sorted(path.name for path in html.parent.iterdir()) == [LOCK, "cache", "html"]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_an_interrupted_build_names_its_cell_and_stops_its_kernel(squares, edit, start, tmp_path):
    mark = tmp_path / "pid"
    wait = f"print(os.getpid(), file=open('{mark}', 'w'), flush=True); time.sleep(600)"
    edit(squares / "notebooks/part/square.ipynb", "time.sleep(pause)", wait)
    build = start("mortlib", "build", "--data", "sample")
    while not (mark.exists() and mark.read_text().endswith("\n")):
        assert build.poll() is None, build.stderr.read()
        time.sleep(0.1)
    build.send_signal(signal.SIGTERM)
    said = build.communicate(timeout=120)[1]
    assert build.returncode == 1
    assert "notebooks/part/square was at cell 4" in said
    with suppress(psutil.NoSuchProcess):
        assert psutil.Process(int(mark.read_text())).status() == psutil.STATUS_ZOMBIE


def test_a_kernel_that_dies_is_reported(squares, mortlib, edit):
    edit(squares / "notebooks/part/square.ipynb", "time.sleep(pause)", "os._exit(1)")
    assert "at cell 4 (import os, time): Kernel died" in mortlib("run", "square", code=1)


def test_refresh_is_repeatable_and_stored_outputs_build_without_a_kernel(
    squares, mortlib, edit, monkeypatch
):
    path = squares / "notebooks/part/square.ipynb"
    report = "import sys; print(sys.executable, os.environ['OPENBLAS_NUM_THREADS'])"
    edit(path, "time.sleep(pause)", report)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    (squares / "tests" / "book").mkdir(parents=True)
    assert "Updated" in mortlib("refresh", "square")
    assert nbformat.read(path, 4).cells[3].outputs[0].text == f"{sys.executable} 1\n"
    assert "papermill" not in read(path)
    chapter = Book(squares).chapter("square")
    assert sample_results(chapter).is_file()
    assert sample_notebook(chapter).cells[-1].outputs[1].data == {"text/plain": "x: 9"}

    (squares / "_build").rename(squares / "forgotten")
    said = mortlib("refresh", "square", "--data", "real")
    assert "1 to run" in said and "Nothing changed" in said

    monkeypatch.setattr("mortlib.publish.job.Job.run", None)
    mortlib("build", "--stored")
    assert "Cube" in read(squares / "_build/html/book/scorecard.csv")


def test_refresh_never_stores_the_sample_as_real(book, mortlib):
    before = snapshot(book)
    assert "mortlib data fetch" in mortlib("refresh", code=1)
    assert snapshot(book) == before


def test_the_key_follows_code_library_tables_and_data(book, edit, monkeypatch, tmp_path):
    def key(sample=False, **values):
        jobs.library_digest.cache_clear()
        try:
            return jobs.Job(Book(book).chapter("square"), sample, values).key
        finally:
            jobs.library_digest.cache_clear()

    library, table, own = (tmp_path / name / "a" for name in ("library", "tables", "own"))
    for path in (library, table, own):
        path.parent.mkdir()
        path.write_text("1")
    monkeypatch.setattr("mortlib.__file__", str(library))
    monkeypatch.setattr(jobs, "table_path", lambda name: table.parent)

    keys = [key(table=str(own))]
    edit(book / "notebooks/part/square.ipynb", "What is the square?", "New prose")
    assert key(table=str(own)) == keys[0]
    for path in (library, table, own):
        path.write_text("2")
        keys.append(key(table=str(own)))
    keys += [key(), key(sample=True), key(n=4)]
    edit(book / "notebooks/part/square.ipynb", "n * n", "n**2")
    assert len({*keys, key()}) == 8


def test_a_folder_of_other_files_is_never_replaced(squares, mortlib):
    assert "would be lost" in mortlib("build", "--stored", "--out", "notebooks", code=1)
    assert (squares / "notebooks" / "front.ipynb").exists()
