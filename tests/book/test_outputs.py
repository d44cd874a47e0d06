"""nbval reruns each chapter and compares what it shows with what is stored.

With real data, that is the notebook's own outputs. Without, it is the results in ``sample/``.
The same run checks the numbers in each figure, by their fingerprints, and ends with the file in
``claims/`` that holds the chapter's prose to its results.
After a change that is meant, run ``mortlib refresh CHAPTER``.
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

from mortlib.publish.book import recorded, write_notebook
from mortlib.publish.execution import kernel_environment
from mortlib.publish.figure_data import fingerprint, numbers
from tests.book.chapters import BOOK, REAL_DATA, each, sample_notebook

HERE = Path(__file__).parent


def nbval(chapter, notebook, sample, folder):
    """Run nbval in ``folder``, which also takes any files that the chapter writes."""
    write_notebook(folder / chapter.path.name, notebook)
    alone = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "IPYTHONDIR": str(folder / ".ipython")}
    environment = {**os.environ, **kernel_environment(sample), **alone}
    environment["MORTLIB_FINGERPRINTS"] = str(folder / "drawn.jsonl")
    options = ["-p", "nbval.plugin", "--nbval", "--nbval-current-env", "-q", "--color=no"]
    options += ["--nbval-sanitize-with", HERE / "sanitise.cfg"]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *options, chapter.path.name],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


def check_figures(notebook, folder):
    """Each drawn series' moments are the stored ones, to a thousandth of its spread."""
    log = folder / "drawn.jsonl"
    drawn = list(map(json.loads, log.read_text("utf-8").splitlines())) if log.exists() else []
    stored = [figure["numbers"] for figure in recorded(notebook, "figure")]
    for number, pair in enumerate(zip(filter(None, drawn), filter(None, stored), strict=True), 1):
        ours, theirs = ([line.rsplit(" ", 3) for line in lines] for lines in pair)
        assert [row[0] for row in ours] == [row[0] for row in theirs], f"figure {number}"
        for (series, *now), (_, *before) in zip(ours, theirs, strict=True):
            now, before = np.array([now, before], float)
            tolerance = 1e-3 * (before[1] or abs(before[0])) + 2e-5 * abs(before) + 1e-7
            assert (abs(now - before) <= tolerance).all(), f"figure {number}: {series} moved"


@pytest.mark.real_data
@each(BOOK.chapters)
def test_real_data_gives_the_stored_outputs(chapter, tmp_path):
    notebook = chapter.notebook()
    if (claims := HERE / "claims" / f"{chapter.name}.py").exists():
        notebook.cells.append(nbformat.v4.new_code_cell(claims.read_text("utf-8")))
    done = nbval(chapter, notebook, False, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    check_figures(chapter.notebook(), tmp_path)


@pytest.mark.skipif(REAL_DATA, reason="checked on real data instead; see `make test-sample`")
@each(BOOK.chapters)
def test_the_sample_gives_the_recorded_results(chapter, tmp_path):
    done = nbval(chapter, sample_notebook(chapter), True, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr
    check_figures(sample_notebook(chapter), tmp_path)


def test_nbval_fails_when_one_stored_number_is_altered(tmp_path):
    chapter = BOOK.chapter("life-tables")
    notebook = chapter.notebook() if REAL_DATA else sample_notebook(chapter)
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", []))
    table = next(o.data for o in outputs if "<table" in o.get("data", {}).get("text/html", ""))
    table["text/html"], changes = re.subn(
        r"(?<=\.\d)\d", lambda digit: str((int(digit[0]) + 1) % 10), table["text/html"], count=1
    )
    assert changes == 1
    done = nbval(chapter, notebook, not REAL_DATA, tmp_path)
    assert done.returncode == 1
    assert "Cell outputs differ" in done.stdout and "1 failed" in done.stdout


def test_one_moved_point_fails_a_figure(tmp_path):
    def drawn(values):
        figure = Figure()
        figure.subplots().plot(values)
        return fingerprint(numbers(figure))

    values = np.linspace(0, 1, 100) ** 2
    about = {"mortlib": {"figure": {"numbers": drawn(values)}}}
    shown = nbformat.v4.new_output("display_data", metadata=about)
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(outputs=[shown])])
    (tmp_path / "drawn.jsonl").write_text(json.dumps(drawn(values + 1e-9)))
    check_figures(notebook, tmp_path)
    for wrong in (values + 0.05 * (np.arange(100) == 90), values[::-1]):
        (tmp_path / "drawn.jsonl").write_text(json.dumps(drawn(wrong)))
        with pytest.raises(AssertionError, match="moved"):
            check_figures(notebook, tmp_path)
