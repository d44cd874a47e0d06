"""nbval reruns each chapter and compares what it shows with what is stored.

With real data, that is the notebook's own outputs. Without, it is the results in ``sample/``.
After a change that is meant, run ``mortlib refresh CHAPTER``.
"""

import os
import re
import shutil
import subprocess
import sys

import pytest

from mortlib.io.downloads import locate, pinned_files
from mortlib.paths import PROJECT
from mortlib.publish.book import Book, write_notebook
from mortlib.publish.job import Job, kernel_environment
from mortlib.publish.kernel import ONE_THREAD
from mortlib.publish.stored import sample_notebook

BOOK = Book(PROJECT)
REAL_DATA = all(map(locate, pinned_files()))
each_chapter = pytest.mark.parametrize("chapter", BOOK.chapters, ids=lambda chapter: chapter.name)


def nbval(chapter, notebook, sample, folder):
    """Run nbval in ``folder``, which also takes any files that the chapter writes."""
    write_notebook(folder / chapter.path.name, notebook)
    for name, path in Job(chapter).inputs.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, folder / name)
    alone = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "IPYTHONDIR": str(folder / ".ipython")}
    environment = {**os.environ, **ONE_THREAD, **kernel_environment(sample), **alone}
    environment.pop("MPLBACKEND", None)
    options = ["-p", "nbval.plugin", "--nbval", "--nbval-current-env", "-q", "--color=no"]
    return subprocess.run(
        [sys.executable, "-m", "pytest", *options, chapter.path.name],
        cwd=folder,
        env=environment,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )


@pytest.mark.real_data
@each_chapter
def test_real_data_gives_the_stored_outputs(chapter, tmp_path):
    done = nbval(chapter, chapter.notebook(), False, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.skipif(REAL_DATA, reason="checked on real data instead; see `make test-sample`")
@each_chapter
def test_the_sample_gives_the_recorded_results(chapter, tmp_path):
    done = nbval(chapter, sample_notebook(chapter), True, tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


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
