"""A run asks only for the files that it reads."""

import shutil

import nbformat
import pytest

from mortlib.io.catalogue import DATASETS
from mortlib.io.downloads import locate
from mortlib.publish.book import recorded

JAPAN = {name: locate(name) for name in DATASETS["japan"].files}
pytestmark = pytest.mark.slow


@pytest.fixture
def japan_alone(book, tmp_path, monkeypatch):
    """A data folder with Japan's files, and a damaged one of the United Kingdom's."""
    for name, path in JAPAN.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, tmp_path / name)
    for name in DATASETS["uk"].files:
        (tmp_path / name).write_text("cut short")
    monkeypatch.setenv("MORTLIB_DATA", str(tmp_path))


@pytest.mark.real_data
def test_japans_files_are_enough_for_japan(book, japan_alone, mortlib):
    mortlib("run", "rates", "-p", "dataset", "japan", "--out", "out")
    (source,) = recorded(nbformat.read(book / "out" / "rates.ipynb", 4), "source")
    assert source["name"] == "Japan" and source["kind"] != "simulated"
    assert "checksum differs" in mortlib("run", "rates", "-p", "dataset", "uk", code=1)


def test_a_file_that_is_missed_during_the_run_also_brings_the_sample(book, mortlib, edit):
    edit(
        book / "notebooks/part/square.ipynb",
        "time.sleep(pause)",
        "import mortlib; mortlib.load('uk')",
    )
    assert "mortlib data fetch" in mortlib("run", "square", "--data", "real", code=1)
    assert "SIMULATED" in mortlib("run", "square", "--out", "out")
    assert "Simulated data" in (book / "out" / "square.ipynb").read_text("utf-8")
