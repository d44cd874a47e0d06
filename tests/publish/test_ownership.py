"""No command loses a file of the user's, and commands can share a folder."""

import csv
import glob
import io
import os
import shutil
import subprocess
import sys
import tarfile
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from mortlib import DataError
from mortlib.paths import PROJECT
from mortlib.publish import ownership
from mortlib.publish.folders import locked, scratch_folder

RELEASE = "98b3da3"
RUN = "mortlib run square"


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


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
    monkeypatch.setattr("mortlib.publish.runner.execute", None)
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
    assert ownership.check_file(path)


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


def test_a_scratch_folder_that_was_never_locked_is_cleared(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (tmp_path / "mortlib-scratch-a1b2c3d4").mkdir()
    (tmp_path / "mortlib-scratch-notes").mkdir()
    with locked(tmp_path):
        assert os.listdir(tmp_path) == ["mortlib-scratch-notes"]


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
    assert ownership.check_site(site, RUN) and ownership.is_whole(site)
    assert all(ownership.check_file(path) for path in site.parent.glob("*.ipynb"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "moment",
    [
        "temporary/**/chapter-*",
        "temporary/**/katex_autorenderer.js",  # in a folder that an extension of Sphinx makes
        "out/.building-*/source/_toc.yml",
    ],
)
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
    (book / "out" / ".runs").mkdir(exist_ok=True)
    (book / "out" / ".runs" / ".square.json.123").write_text("{")
    assert start(*command).wait() == 0
    assert sorted(os.listdir("out")) == [".mortlib-files", ".runs", "html", "square.ipynb"]
    assert os.listdir("out/.runs") == ["square.json"]
    assert os.listdir("temporary") == []


@pytest.mark.released
def test_folders_of_the_first_release_are_recognised(squares, mortlib, tmp_path, edit):
    archive = subprocess.run(["git", "archive", RELEASE], cwd=PROJECT, capture_output=True)
    if archive.returncode:
        pytest.skip("needs the repository's history")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(tmp_path / "release", filter="data")
    (squares / "grid.yml").write_text("n: [1, 2]")
    (squares / "five.txt").write_text("12345")
    run = ["run", "square", "-p", "table", "five.txt", "--data", "real", "--out"]
    sweep = ["sweep", "square", "grid.yml", "--data", "real", "--jobs", "1", "--out"]
    build = ["build", "--stored", "--out"]
    shutil.copyfile(tmp_path / "release" / "_config.yml", "_config.yml")
    for command in ([*run, "run"], [*sweep, "sweep"], [*build, "site"]):
        environment = {**os.environ, "PYTHONPATH": str(tmp_path / "release")}
        subprocess.run([sys.executable, "-m", "mortlib", *command], env=environment, check=True)
    shutil.copyfile(PROJECT / "_config.yml", "_config.yml")
    assert not any(squares.rglob(ownership.LIST))

    for command, folder, file in [(run, "run", "square.ipynb"), (sweep, "sweep", "results.csv")]:
        shutil.copytree(folder, f"edited-{folder}")
        edit(squares / f"edited-{folder}" / file, "square", "mine")
        assert "would be lost" in mortlib(*command, f"edited-{folder}", code=1)
    shutil.copytree("site", "added")
    (squares / "added" / "notes.html").write_text("mine")
    assert "would be lost: notes.html" in mortlib(*build, "added", code=1)
    # An edited page cannot be told from a copied one, so the old site is set aside.
    shutil.copytree("run", "doubtful")
    edit(squares / "doubtful/html/square.html", "Settings", "Mine")
    assert "kept as" in mortlib(*run, "doubtful")
    assert "Mine" in (squares / "doubtful/html-earlier/square.html").read_text("utf-8")

    (squares / "grid.yml").write_text("n: [1, 2, 4]")
    for command in ([*run, "run"], [*sweep, "sweep"], [*build, "site"]):
        assert "kept as" not in mortlib(*command)
    with (squares / "sweep" / "results.csv").open() as table:
        assert [row["square"] for row in csv.DictReader(table)] == ["1", "4", "16"]
