"""The project's real packaging, around the small book, installed away from any checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile

import nbformat
import pytest
from hatchling.build import build_editable

from mortlib.paths import PROJECT
from mortlib.publish.book import Book, recorded
from mortlib.publish.standalone import Standalone

pytestmark = pytest.mark.slow


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_an_editable_install_holds_no_copy_that_could_go_stale(tmp_path, monkeypatch):
    monkeypatch.chdir(PROJECT)
    with zipfile.ZipFile(tmp_path / build_editable(str(tmp_path))) as wheel:
        assert not [name for name in wheel.namelist() if name.startswith("mortlib/")]


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_builds_and_runs(book, tmp_path, route, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    if route == "git" and not shutil.which("git"):
        pytest.skip("git is not installed")
    for name in ("mortlib", "data", "benchmarks/results"):
        shutil.copytree(PROJECT / name, book / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "hatch_build.py", "README.md"):
        shutil.copyfile(PROJECT / name, book / name)
    if route == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", cwd=book)
        (source,) = (book / "dist").glob("*.whl")
    else:
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Start"]):
            run("git", *identity, *step, cwd=book)
        monkeypatch.setenv("MORTLIB_REPOSITORY", book.as_uri())
        chapter = Book(book).chapter("rates")
        download = Standalone(Book(book)).notebook(chapter.notebook(), chapter.page)
        download.metadata.kernelspec.name = "python3"
        nbformat.write(download, tmp_path / "download.ipynb")

    # The new environment borrows this one's libraries, but not its link to the checkout.
    home = tmp_path / "environment"
    venv.create(home)
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    with open(os.path.join(paths["purelib"], "borrowed.pth"), "w") as file:
        file.write(sysconfig.get_path("purelib"))
    python = shutil.which("python", path=paths["scripts"])
    # Pip reads "0" in the last of these as --no-build-isolation.
    for name, value in {
        "NO_DEPS": 1,
        "NO_INDEX": 1,
        "IGNORE_INSTALLED": 1,
        "NO_BUILD_ISOLATION": 0,
    }.items():
        monkeypatch.setenv(f"PIP_{name}", str(value))
    if route == "wheel":
        run(python, "-m", "pip", "install", source, cwd=tmp_path)
    else:  # a downloaded notebook installs it, and runs to its end
        absent = "import importlib.util as u; print(u.find_spec('mortlib'))"
        assert run(python, "-c", absent, cwd=tmp_path) == "None\n"
        with monkeypatch.context() as patch:
            patch.setenv("MORTLIB_SAMPLE", "1")
            run(python, "-m", "papermill", "download.ipynb", "ran.ipynb", cwd=tmp_path)
        assert recorded(nbformat.read(tmp_path / "ran.ipynb", 4), "results")[0]["mean rate"] > 0
    os.chdir(tmp_path)
    book.rename(tmp_path / "gone")

    work = tmp_path / "work"
    work.mkdir()
    mortlib = shutil.which("mortlib", path=paths["scripts"])
    assert str(home) in run(python, "-c", "import mortlib; print(mortlib.__file__)", cwd=work)
    if route == "wheel":
        run(mortlib, "build", cwd=work)
        assert (work / "_build/html/notebooks/part/rates/figure-1.png").is_file()
    else:  # pip installs the same wheel, so this route tries the other commands
        run(mortlib, "init", "copy", cwd=work)
        run(mortlib, "run", "square", "-p", "n", "7", cwd=work / "copy" / "notebooks")
        assert "x: 49" in (work / "copy/_build/runs/square/html/square.html").read_text("utf-8")
