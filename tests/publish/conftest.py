"""A book of three small chapters, with the real book's settings and styles."""

import shutil
import subprocess
import sys

import nbformat
import pytest
from click.testing import CliRunner
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from mortlib.cli import main
from mortlib.paths import PROJECT

TOC = """\
format: jb-book
root: notebooks/front
chapters:
  - file: notebooks/part/rates
  - file: notebooks/part/square
  - file: book/scorecard
  - file: book/data-sources
"""
RATES = [
    ("md", "# How high are the rates?\nSee [squares](square.ipynb) and {cite:t}`a2000`: $m_x$."),
    ("md", "Only true of the paper's settings.", "as-published"),
    (
        "code",
        'dataset = "usa"  # the data {data: single-ages, ages 60-62, 3 years}\n'
        'sex = "male"  # whose rates {female, male}',
        "parameters",
    ),
    (
        "code",
        "import matplotlib.pyplot as plt\n"
        "from mortlib.publish.page import Page\n"
        'page = Page("cairns2023")\n'
        "data = page.load(dataset, ages=(60, 62), sex=sex)\n"
        "fig, ax = plt.subplots()\n"
        'ax.plot(data.rates.year, data.rates.mean("age"))\n'
        'drawn = {"mean rate": data.rates.mean("age")}\n'
        'page.figure(fig, "Rates <by> year.", alt=\'A "falling" line.\', data=drawn)\n'
        "page.result(mean_rate=round(float(data.rates.mean()), 4))",
    ),
    ("md", "The answer is two.", "solution"),
    ("code", "1 + 1", "solution"),
]
SQUARE = [
    ("md", "# What is the square?"),
    ("md", "Only true of three.", "as-published"),
    (
        "code",
        "n = 3  # the number {0..99}\n"
        'label = "x"  # its name {any}\n'
        "pause = 0.0  # seconds to wait {0..600}\n"
        'table = "none"  # a file to count {file}',
        "parameters",
    ),
    (
        "code",
        "import os, time\n"
        "time.sleep(pause)\n"
        'assert n != 13, "unlucky"\n'
        'size = 0 if table == "none" else os.path.getsize(table)\n'
        'results = {"square": n * n, "name": label, "size": size}\n'
        'display({"text/plain": f"{label}: {n * n}"}, raw=True,\n'
        '        metadata={"mortlib": {"results": results}})',
    ),
    (
        "code",
        'row = dict(paper="cairns2023", where="Table 1", theirs="9", tolerance="±0")\n'
        'rows = [dict(row, what="Square", ours=str(n * n), verdict="reproduced"),\n'
        '        dict(row, what="Cube", ours=str(n**3), verdict="differs", reason="A <cube>.")]\n'
        'display({"text/plain": "2 checks"}, raw=True, metadata={"mortlib": {"scores": rows}})',
        "as-published",
    ),
]


def write_chapter(path, cells):
    makers = {"md": new_markdown_cell, "code": new_code_cell}
    notebook = new_notebook(
        cells=[
            makers[kind](source, id=f"cell-{number}", metadata={"tags": tags} if tags else {})
            for number, (kind, source, *tags) in enumerate(cells)
        ],
        # No such kernel exists: runs must use the running interpreter.
        metadata={"kernelspec": {"name": "absent", "display_name": "?", "language": "python"}},
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(notebook, path)


@pytest.fixture
def book(tmp_path, monkeypatch):
    """The small book as the current folder, on a computer with no data and no network."""
    root = tmp_path / "tiny"
    shutil.copytree(PROJECT / "book" / "_static", root / "book" / "_static")
    for name in ("_config.yml", "book/scorecard.md"):
        shutil.copyfile(PROJECT / name, root / name)
    (root / "_toc.yml").write_text(TOC)
    (root / "book" / "data-sources.md").write_text("# Sources\n\n```{bibliography}\n```\n")
    (root / "book" / "bib").mkdir()
    entry = "@misc{a2000, author={Example Office}, title={A table}, year={2000}}"
    (root / "book" / "bib" / "core.bib").write_text(entry)
    write_chapter(root / "notebooks" / "front.ipynb", [("md", "# Front")])
    write_chapter(root / "notebooks" / "part" / "rates.ipynb", RATES)
    write_chapter(root / "notebooks" / "part" / "square.ipynb", SQUARE)
    monkeypatch.chdir(root)
    monkeypatch.setenv("MORTLIB_CACHE", str(tmp_path / "no-data"))
    monkeypatch.setenv("MORTLIB_OFFLINE", "1")
    for name in ("MORTLIB_DATA", "MORTLIB_SAMPLE"):
        monkeypatch.delenv(name, raising=False)
    return root


@pytest.fixture
def squares(book, monkeypatch):
    """The small book without the chapter that reads data, so that any run counts as real."""
    (book / "_toc.yml").write_text(TOC.replace("  - file: notebooks/part/rates\n", ""))
    monkeypatch.setattr("mortlib.publish.real_or_sample.pinned_files", dict)
    return book


@pytest.fixture
def mortlib():
    """Run a command in this process, and check its exit code."""

    def invoke(*arguments, code=0):
        result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result.output

    return invoke


@pytest.fixture
def start():
    """Start a command in a process of its own, which the test may kill."""
    started = []

    def launch(*arguments):
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def edit():
    """Replace text in a file."""

    def replace(path, old, new):
        text = path.read_text("utf-8")
        assert old in text
        path.write_text(text.replace(old, new), "utf-8")

    return replace


@pytest.fixture
def own_files(tmp_path):
    """Deaths and exposures whose rate is 0.02 at ages 60-64 in 2000-2004."""
    folder = tmp_path / "my data"
    folder.mkdir()
    for name, value in (("deaths", 20), ("exposures", 1000)):
        rows = [
            f"{year},{age},{sex},{value}"
            for year in range(2000, 2005)
            for age in range(60, 65)
            for sex in ("female", "male")
        ]
        (folder / f"{name}.csv").write_text("\n".join([f"year,age,sex,{name}", *rows]))
    return folder
