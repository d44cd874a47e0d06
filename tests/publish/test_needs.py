"""A run asks only for the files that it reads, and uses the ages that it can."""

import shutil
from itertools import product

import nbformat
import pytest

from mortlib.io.catalogue import DATASETS
from mortlib.io.downloads import locate
from mortlib.paths import PROJECT
from mortlib.publish.book import Book, recorded
from mortlib.publish.job import Job

JAPAN = {name: locate(name) for name in DATASETS["japan"].files}


@pytest.fixture
def japan_alone(book, tmp_path, monkeypatch):
    """A data folder with Japan's files, and a damaged one of the United Kingdom's."""
    for name, path in JAPAN.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copyfile(path, tmp_path / name)
    for name in DATASETS["uk"].files:
        (tmp_path / name).write_text("cut short")
    monkeypatch.setenv("MORTLIB_DATA", str(tmp_path))


@pytest.mark.slow
@pytest.mark.real_data
def test_japans_files_are_enough_for_japan(book, japan_alone, mortlib):
    mortlib("run", "rates", "-p", "dataset", "japan", "--out", "out")
    (source,) = recorded(nbformat.read(book / "out" / "rates.ipynb", 4), "source")
    assert source["name"] == "Japan" and source["kind"] != "simulated"
    assert "checksum differs" in mortlib("run", "rates", "-p", "dataset", "uk", code=1)


@pytest.mark.slow
def test_a_file_that_is_missed_during_the_run_also_brings_the_sample(book, mortlib, edit):
    edit(
        book / "notebooks/part/square.ipynb",
        "time.sleep(pause)",
        "import mortlib; mortlib.load('uk')",
    )
    assert "mortlib data fetch" in mortlib("run", "square", "--data", "real", code=1)
    assert "SIMULATED" in mortlib("run", "square", "--out", "out")
    assert "Simulated data" in (book / "out" / "square.ipynb").read_text("utf-8")


@pytest.mark.slow
def test_life_tables_runs_on_a_wonder_export_with_no_population_from_85(tmp_path):
    lines = [
        "Notes\tYear\tFive-Year Age Groups\tFive-Year Age Groups Code\tSex\tDeaths\tPopulation"
    ]
    for year, sex, age in product((2018, 2019), ("Female", "Male"), range(0, 100, 5)):
        counts = f"{round(10 * 1.085**age)}\t{100_000 if age < 85 else 'Not Applicable'}"
        lines.append(f"\t{year}\t{age}-{age + 4} years\t{age}-{age + 4}\t{sex}\t{counts}")
    (tmp_path / "wonder.txt").write_text("\n".join(lines))
    job = Job(Book(PROJECT).chapter("life-tables"), values={"dataset": "wonder.txt"}, base=tmp_path)
    job.check_data()
    said = str(job.run().execute(job.inputs).outputs)
    assert "no exposures at ages 85-99" in said and "This page uses ages 0-84" in said
