"""No command loses a file of the user's, and commands can share a folder."""

import csv
import glob
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mortlib import DataError
from mortlib.publish import ownership
from mortlib.publish.folders import LOCK, locked, scratch_folder

RUN = "mortlib run square"


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != LOCK)
    return {path: path.read_bytes() for path in files}


def publish(site, maker, files):
    new = site.with_name("new")
    for name, text in files.items():
        (new / name).parent.mkdir(parents=True, exist_ok=True)
        (new / name).write_text(text)
    ownership.replace_site(site, new, maker)


@pytest.mark.parametrize(
    ("command", "file"),
    [
        ("run square", "square.ipynb"),
        ("run square", "html/.buildinfo"),
        ("run square", "html"),
        ("sweep square grid.yml", "results.csv"),
        ("sweep square grid.yml", "html/.buildinfo"),
        ("build", ".buildinfo"),
    ],
)
def test_a_file_of_the_users_is_refused_before_anything_runs(
    squares, mortlib, monkeypatch, command, file
):
    monkeypatch.setattr("mortlib.publish.job.Job.run", None)
    (squares / "grid.yml").write_text("n: [1]")
    (squares / "out" / file).parent.mkdir(parents=True)
    (squares / "out" / file).write_text("mine")
    before = snapshot(squares)
    said = mortlib(*command.split(), "--out", "out", code=1)
    assert "would be lost" in said and file.rpartition("/")[2] in said
    assert snapshot(squares) == before


def test_a_file_is_replaced_only_until_someone_edits_it(tmp_path):
    path = tmp_path / "results.csv"
    ownership.write_file(path, b"one")
    ownership.write_file(path, b"two")
    path.write_bytes(b"one")
    with pytest.raises(DataError, match="results.csv has changed since"):
        ownership.write_file(path, b"three")
    assert path.read_bytes() == b"one"


@pytest.mark.parametrize("writes_done", [1, 2])
def test_a_file_is_recognised_wherever_its_writing_stopped(tmp_path, monkeypatch, writes_done):
    path, write, done = tmp_path / "results.csv", ownership.write_atomically, []
    ownership.write_file(path, b"one")

    def stop_part_way(*arguments):
        if len(done) == writes_done:
            raise KeyboardInterrupt
        done.append(write(*arguments))

    monkeypatch.setattr(ownership, "write_atomically", stop_part_way)
    with pytest.raises(KeyboardInterrupt):
        ownership.write_file(path, b"two")
    monkeypatch.undo()
    ownership.write_file(path, b"three")
    assert path.read_bytes() == b"three"


@pytest.mark.parametrize("name", ["square.html", "square/notes.txt"])
def test_a_site_with_an_edited_or_added_file_is_kept(tmp_path, name):
    site = tmp_path / "html"
    publish(site, RUN, {"square.html": "one", "square/figure-1.png": "1"})
    (site / ".DS_Store").touch()
    publish(site, RUN, {"square.html": "two", "square/figure-2.png": "2"})
    assert not (site / "square/figure-1.png").exists()
    (site / name).write_text("mine")
    with pytest.raises(DataError, match=f"would be lost: {name}. "):
        publish(site, RUN, {"square.html": "three"})
    assert (site / name).read_text() == "mine"


def test_a_run_never_takes_the_place_of_a_sweep(tmp_path):
    publish(tmp_path / "html", "mortlib sweep square", {"index.html": "table"})
    with pytest.raises(DataError, match="the pages of `mortlib sweep square`"):
        ownership.check_site(tmp_path / "html", RUN)


def test_a_scratch_folder_in_use_is_left_alone(tmp_path):
    with scratch_folder() as scratch, locked(tmp_path):
        assert scratch.is_dir()
    assert not scratch.exists()


def test_only_our_own_litter_is_cleared(tmp_path):
    gone = subprocess.Popen([sys.executable, "-c", ""])
    gone.wait()
    theirs = [".backup.csv.1", ".results.csv.2024", ".building-12345678", ".mortlib-scratch-notes"]
    for name in [*theirs, f".results.csv.0a1b2c3d.{gone.pid}.mortlib-draft"]:
        (tmp_path / name).write_text("mine")
    (tmp_path / f".mortlib-scratch-{gone.pid}-a1b2c3d4").mkdir()
    with locked(tmp_path):
        assert set(os.listdir(tmp_path)) == {*theirs, LOCK}


def test_scratch_folders_outlast_commands_that_clear_at_the_same_time(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def command(name):
        for _ in range(200):
            with locked(tmp_path / name), scratch_folder() as scratch:
                (scratch / "file").write_text(name)
                time.sleep(0)
                assert (scratch / "file").read_text() == name

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(command, "abcd"))
    assert sorted(os.listdir(tmp_path)) == list("abcd")


@pytest.mark.slow
def test_two_commands_at_once_leave_both_chapters_whole(book, start):
    runs = [
        start("mortlib", "run", name, "--data", "sample", "--out", "out")
        for name in ("rates", "square")
    ]
    for process in runs:
        said = process.communicate()[1]
        assert process.returncode == 0, said
    site = book / "out" / "html"
    assert (site / "rates" / "figure-1.png").is_file() and (site / "square.html").is_file()
    link = (site / "rates.html").read_text("utf-8").partition('href="references')[2]
    assert "Example Office" in (site / f"references{link.partition('.')[0]}.html").read_text(
        "utf-8"
    )
    ownership.check_site(site, RUN)
    for name in ("rates", "square"):
        ownership.check_file(site.with_name(f"{name}.ipynb"))
    assert ownership.is_whole(site)


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["temporary/.*/chapter-*", "out/.*/_build/.doctrees"])
def test_a_killed_run_leaves_no_litter_after_the_next(book, start, edit, monkeypatch, moment):
    untidy = "import tempfile; tempfile.mkdtemp(prefix='chapter-'); time.sleep(pause)"
    edit(book / "notebooks/part/square.ipynb", "time.sleep(pause)", untidy)
    (book / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(book / "temporary"))
    command = ["mortlib", "run", "square", "-p", "pause", "0.5", "--out", "out"]
    process = start(*command)
    while not glob.glob(moment, recursive=True):
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.02)
    process.kill()
    process.wait()
    assert start(*command).wait() == 0
    assert sorted(os.listdir("out")) == [".mortlib-files", LOCK, ".runs", "html", "square.ipynb"]
    assert sorted(os.listdir("out/.runs")) == [LOCK, "square.json"]
    assert os.listdir("temporary") == []


@pytest.mark.slow
def test_a_sweep_folder_with_no_list_of_files_is_kept_whole(squares, mortlib):
    old = {"results.csv": "n,mine", "html/results.csv": "n", "html/.mortlib-build": "1"}
    for name, text in {**old, ".runs/1.json": '{"key": "old"}'}.items():
        (squares / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (squares / "out" / name).write_text(text)
    (squares / "grid.yml").write_text("n: [4]")
    assert "are kept in" in mortlib("sweep", "square", "grid.yml", "--out", "out")
    assert {name: (squares / "out/earlier" / name).read_text() for name in old} == old
    with (squares / "out" / "results.csv").open() as table:
        assert [row["square"] for row in csv.DictReader(table)] == ["16"]
