import csv
import json
import os
import socket
import time
from concurrent.futures import as_completed
from functools import partial

import pytest

from mortlib import DataError
from mortlib.publish import sweep
from mortlib.publish.book import Book
from mortlib.publish.executors import dask_cluster, local_cores
from mortlib.publish.job import Job
from mortlib.publish.parameters import read_parameters
from mortlib.publish.runner import run_all

pytestmark = pytest.mark.slow


def results(folder):
    with (folder / "results.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_killed_sweep_resumes_to_the_same_results(squares, mortlib, start):
    (squares / "grid.yml").write_text("n: [1, 2, 4, 5]\npause: 0.3")
    command = ["sweep", "square", "grid.yml", "--data", "real", "--jobs", "1", "--out"]
    process = start("mortlib", *command, "killed")
    assert any(line.startswith("[2/4]") for line in process.stderr)
    process.kill()
    process.wait()
    kept = len(list((squares / "killed" / ".runs").glob("*.json")))
    assert 2 <= kept < 4

    assert f"{4 - kept} to run, {kept} unchanged" in mortlib(*command, "killed")
    mortlib(*command, "whole")
    assert [row["square"] for row in results(squares / "killed")] == ["1", "4", "16", "25"]
    for path in [squares / "whole" / "results.csv", *(squares / "whole" / "html").glob("*.html")]:
        twin = squares / "killed" / path.relative_to(squares / "whole")
        assert twin.read_bytes() == path.read_bytes()


def test_failed_runs_are_reported_and_the_rest_kept(squares, mortlib, monkeypatch):
    monkeypatch.setattr(sweep, "MAX_IN_SIDEBAR", 0)
    (squares / "grids").mkdir()
    (squares / "grids" / "five.txt").write_text("12345")
    grid = "n: [12, 13]\nlabel: '=<b>'\ntable: [five.txt, lost.txt]"
    (squares / "grids" / "grid.yml").write_text(grid)
    said = mortlib("sweep", "square", "grids/grid.yml", "--out", "out", code=1)
    assert "3 of 4 runs failed" in said and "unlucky" in said and "lost.txt" in said
    first, *rest = results(squares / "out")
    assert [first[key] for key in ("square", "size", "name")] == ["144", "5", "'=<b>"]
    assert all(row["status"].startswith("failed") for row in rest)
    page = (squares / "out" / "html" / "index.html").read_text("utf-8")
    assert "=&lt;b&gt;" in page and "=<b>" not in page
    (report,) = (squares / "out" / "html").glob("*five-txt*.html")
    assert f'href="{report.name}"' in page


def test_a_dask_worker_with_no_shared_folder_gives_the_same_outcome(
    book, own_files, start, tmp_path, monkeypatch
):
    pytest.importorskip("distributed")
    values = {"dataset": "deaths.csv,exposures.csv"}
    jobs = {
        "own": Job(Book(book).chapter("rates"), values=values, base=own_files),
        "bad": Job(Book(book).chapter("square"), values={"n": 13}),
    }
    local = run_all(jobs, tmp_path / "local", local_cores)[0]
    (tmp_path / "worker").mkdir()
    monkeypatch.chdir(tmp_path / "worker")
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", "s.json")
    while not os.path.exists("s.json") or not os.path.getsize("s.json"):
        time.sleep(0.1)
    with open("s.json") as file:
        address = json.load(file)["address"]

    # The worker starts only when every folder of the client's is gone.
    def hide_folders_then_start(*arguments, **options):
        book.rename(tmp_path / "hidden-book")
        own_files.rename(tmp_path / "hidden-data")
        start("distributed.cli.dask_worker", address, *loopback, "--nthreads", 1, "--no-nanny")
        return as_completed(*arguments, **options)

    monkeypatch.setattr("mortlib.publish.runner.as_completed", hide_folders_then_start)
    remote, failed = run_all(jobs, tmp_path / "remote", partial(dask_cluster, address=address))
    assert remote["own"] == local["own"]
    assert "at cell 4 (import os, time): AssertionError: unlucky" in str(failed["bad"])


def test_a_scheduler_that_does_not_answer_is_named(squares, mortlib, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("mortlib.publish.executors.TIMEOUT_SECONDS", 0.5)
    (squares / "grid.yml").write_text("n: [1]")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        said = mortlib("sweep", "square", "grid.yml", "--scheduler", address, code=1)
    assert f"No Dask scheduler answers at {address}" in said


class Chapter:
    parameters = read_parameters(
        "ages = [50, 75]  # ages {0..110}\nsmooth = True  # smooth\nname = 'a'  # a name {any}"
    )


@pytest.mark.parametrize(
    ("text", "points"),
    [
        ("ages: [60, 89]", [{"ages": [60, 89]}]),
        ("ages: [[60, 89], 0-9]", [{"ages": [60, 89]}, {"ages": [0, 9]}]),
        ("ages: [60-89, 0-9]", [{"ages": [60, 89]}, {"ages": [0, 9]}]),
        ("\ufeffname: [no, no]\r\nsmooth: no", [{"name": "no", "smooth": False}]),
    ],
)
def test_grids_as_people_write_them(tmp_path, text, points):
    (tmp_path / "grid.yml").write_bytes(text.encode())
    assert sweep.read_grid(tmp_path / "grid.yml", Chapter) == points


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("", "name: value"),
        ("{}", "no runs"),
        ("ages: [", "cannot be read"),
        ("age: [1]", "Valid names: ages"),
        ("ages: [89, 60]", "first and last"),
        ("name: []", "no values"),
        ("name: [a]\nname: [b]", "twice"),
        (f"name: {list(range(5001))}\nsmooth: [yes, no]", "10,002 runs"),
    ],
    ids=range(8),
)
def test_a_faulty_grid_is_refused_by_name(tmp_path, text, said):
    (tmp_path / "grid.yml").write_text(text)
    with pytest.raises(DataError, match=f"grid.yml.*{said}"):
        sweep.read_grid(tmp_path / "grid.yml", Chapter)
