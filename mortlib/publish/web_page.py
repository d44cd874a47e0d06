"""Turn an executed notebook into the source of a web page, with its figures and downloads."""

from __future__ import annotations

import copy
import re
import struct
from base64 import b64decode
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from itertools import groupby
from typing import Any

import nbformat
from nbformat import NotebookNode

from mortlib.publish.book import note_of, tags
from mortlib.publish.maths import breakable, mathjax_files
from mortlib.publish.parameters import read_parameters, run_command
from mortlib.publish.scorecard import chapter_box
from mortlib.publish.scores import Score
from mortlib.publish.settings import AS_PUBLISHED
from mortlib.publish.web_tables import plain, settings_box, typeset

SAMPLE_BANNER = """\
:::{admonition} Simulated data
:class: warning mortlib-simulated
This page was made from the simulated sample. Its numbers describe no real population, and
nothing on it is compared with a paper. `mortlib build --stored` builds the real-data book.
:::"""
_NOT_RUN = "the book was built from stored outputs. Run the chapter to get it."
_LINK_TO_PAGE = re.compile(r"(?<!!)\[([^\[\]]+)\]\((?!\w+:)[^()\s]*\.(?:ipynb|md)(?:#[^()\s]*)?\)")


@dataclass
class Pages:
    """Files for Sphinx to read, and files to put beside the pages that it writes."""

    sources: dict[str, bytes] = field(default_factory=dict)
    downloads: dict[str, bytes] = field(default_factory=mathjax_files)

    def add_notebook(
        self,
        page: str,
        notebook: NotebookNode,
        figure_data: Mapping[str, str],
        sample: bool,
        alone: bool = False,
    ) -> None:
        """Add the page ``page``. If it is ``alone``, links to the rest of the book become text."""
        name = page.rpartition("/")[2]
        files = {f"{name}.ipynb": nbformat.writes(labelled(notebook, sample)).encode()}
        files |= {file: text.encode() for file, text in figure_data.items()}
        shown = copy.deepcopy(notebook)
        for cell in shown.cells:
            for output in cell.get("outputs", []):
                _show_output(output, name, files, alone)
            if cell.cell_type == "markdown":
                cell.source = breakable(cell.source)
                if alone:
                    cell.source = _LINK_TO_PAGE.sub(r"\1", cell.source)
                else:  # the book is the published run
                    cell.source = cell.source.replace(AS_PUBLISHED, "").lstrip()
        link = f'<a href="{name}/{name}.ipynb" download>Download this notebook</a>'
        header = [f'<p class="mortlib-download">{link}</p>', *[SAMPLE_BANNER] * sample]
        _put_under_title(shown, "\n\n".join(header))
        hint = "" if alone else _rerun_hint(name, notebook)
        shown.cells = _fold_solutions(_with_settings_box(shown, hint))
        shown.nbformat_minor = 5
        for number, cell in enumerate(shown.cells):
            cell.id = str(number)  # random ids would make every build look new
        shown.metadata.pop("mortlib", None)
        shown.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
        self.sources[f"{page}.ipynb"] = nbformat.writes(shown).encode()
        self.downloads |= {f"{page}/{file}": content for file, content in files.items()}


def labelled(notebook: NotebookNode, sample: bool) -> NotebookNode:
    """The notebook as a reader gets it: one made from the sample says so under its title."""
    notebook = copy.deepcopy(notebook)
    if sample:
        _put_under_title(notebook, "> **Simulated data.** These outputs come from the sample.")
    return notebook


def _show_output(output: NotebookNode, folder: str, files: dict[str, bytes], alone: bool) -> None:
    data = output.get("data", {})
    if alone and "text/markdown" in data:
        data["text/markdown"] = _LINK_TO_PAGE.sub(r"\1", data["text/markdown"])
    about = note_of(output)
    if "scores" in about:
        data["text/html"] = chapter_box([Score(**row) for row in about["scores"]])
    elif "mortlib-table" in data.get("text/html", ""):
        data["text/html"] = typeset(data["text/html"])
    elif "figure" in about and "image/png" in data:
        _show_figure(data, about["figure"], folder, files)


def _show_figure(
    data: NotebookNode, figure: Mapping[str, Any], folder: str, files: dict[str, bytes]
) -> None:
    stem = f"figure-{figure['number']}"
    picture = files[f"{stem}.png"] = b64decode(data.pop("image/png"))
    width, height = struct.unpack(">II", picture[16:24])  # from the PNG header
    csv = f' <a class="mortlib-csv" href="{folder}/{stem}.csv" download>Numbers (CSV)</a>'
    if f"{stem}.csv" not in files:
        why = escape(figure.get("no_csv") or _NOT_RUN)
        csv = f' <span class="mortlib-no-csv">No CSV: {why}</span>'
    csv = f' <a class="mortlib-full" href="{folder}/{stem}.png">Full size</a> ·{csv}'
    data["text/html"] = (
        f'<figure class="mortlib-figure" id="{stem}"><a href="{folder}/{stem}.png">'
        f'<img src="{folder}/{stem}.png" alt="{escape(figure["alt"])}" '
        f'width="{width}" height="{height}"></a>'
        f"<figcaption><strong>Figure {figure['number']}.</strong> {escape(figure['caption'])}"
        f"{csv}</figcaption></figure>"
    )


def _with_settings_box(notebook: NotebookNode, hint: str) -> list[NotebookNode]:
    """The cells, with a box in place of the parameters and this run's changes to them."""
    sources = {tag: cell.source for cell in notebook.cells for tag in tags(cell)}
    parameters = read_parameters(sources.get("parameters", ""))
    changes = read_parameters(sources.get("injected-parameters", ""))
    box = settings_box(parameters, {name: p.default for name, p in changes.items()}, hint)
    return [
        nbformat.v4.new_markdown_cell(box) if parameters and "parameters" in tags(cell) else cell
        for cell in notebook.cells
        if "injected-parameters" not in tags(cell)
    ]


def _rerun_hint(name: str, notebook: NotebookNode) -> str:
    command = run_command(name, notebook.metadata.get("mortlib", {}).get("example", {}))
    return f"<p>Change them in the notebook, or run:</p><p><code>{plain(command)}</code></p>"


def _put_under_title(notebook: NotebookNode, text: str) -> None:
    for cell in notebook.cells:
        title = re.search(r"^# .*$", cell.source, re.MULTILINE)
        if cell.cell_type == "markdown" and title:
            cell.source = f"{cell.source[: title.end()]}\n\n{text}\n{cell.source[title.end() :]}"
            return
    notebook.cells.insert(0, nbformat.v4.new_markdown_cell(text, id="header"))


def _fold_solutions(cells: list[NotebookNode]) -> list[NotebookNode]:
    """Put each run of ``solution`` cells, prose and code together, in one closed box."""
    folded = []
    for is_solution, run in groupby(cells, lambda cell: "solution" in tags(cell)):
        if is_solution:
            opening = '<details class="mortlib-solution"><summary>Solution</summary>'
            markdown = nbformat.v4.new_markdown_cell
            folded += [markdown(opening), *run, markdown("</details>")]
        else:
            folded += run
    return folded
