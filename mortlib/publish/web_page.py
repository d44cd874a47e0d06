"""Turn an executed notebook into the source of a web page, with its figures and downloads."""

from __future__ import annotations

import copy
import re
from base64 import b64decode
from collections.abc import Mapping
from io import BytesIO
from itertools import groupby
from typing import Any

import nbformat
from nbformat import NotebookNode
from PIL import Image

from mortlib.publish.book import Book, note_of, tags
from mortlib.publish.execution import Outcome
from mortlib.publish.job import Job
from mortlib.publish.markup import render
from mortlib.publish.maths import breakable, mathjax_files
from mortlib.publish.parameters import run_command, show_value
from mortlib.publish.settings import AS_PUBLISHED
from mortlib.publish.standalone import LINK, Standalone
from mortlib.publish.web_tables import typeset

# The sentence that follows it then needs a capital.
_LEAD_IN = re.escape(AS_PUBLISHED) + r"\s*(\**.)"
REFERENCES = b"# References\n\n```{bibliography}\n```\n"
_NOT_RUN = "the book was built from stored outputs. Run the chapter to get it."


class Pages:
    """The ``sources`` for Sphinx to read, and the ``downloads`` to put beside its pages."""

    def __init__(self, book: Book, sources: Mapping[str, bytes] | None = None) -> None:
        self.sources, self.downloads = dict(sources or {}), mathjax_files()
        self.standalone = Standalone(book)

    def add(self, page: str, job: Job, outcome: Outcome | None) -> NotebookNode:
        """Add the page of a run, or with no ``outcome`` of the stored outputs. Return its notebook.

        A page that is not at its chapter's place is alone, so its links to the book become text.
        """
        notebook = job.notebook(outcome) if outcome else job.chapter.notebook()
        name, alone = page.rpartition("/")[2], page != job.chapter.page
        download = self.standalone.notebook(labelled(notebook, job.sample), job.chapter.page)
        texts = {
            f"{name}.ipynb": nbformat.writes(download),
            **(outcome.figure_data if outcome else {}),
        }
        files = {file: text.encode() for file, text in texts.items()}
        shown = copy.deepcopy(notebook)
        for cell in shown.cells:
            for output in cell.get("outputs", []):
                _show_output(output, name, files, alone)
            if cell.cell_type == "markdown" and alone:
                cell.source = LINK.sub(r"\1", breakable(cell.source))
            elif cell.cell_type == "markdown":  # the book is the published run
                cell.source = re.sub(_LEAD_IN, lambda lead: lead[1].upper(), breakable(cell.source))
        command = run_command(job.chapter.name, job.settings()) + " --data sample" * job.sample
        # The services open the published chapter, which a run's own settings would not match.
        services = {} if alone else self.standalone.edition.services(page)
        header = render(
            "header.md", name=name, services=services, command=command, sample=job.sample
        )
        _put_under_title(shown, header)
        shown.cells = _fold_solutions(_with_settings_box(shown, job, alone))
        shown.nbformat_minor = 5
        for number, cell in enumerate(shown.cells):
            cell.id = str(number)  # random ids would make every build look new
        shown.metadata.pop("mortlib", None)
        shown.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
        self.sources[f"{page}.ipynb"] = nbformat.writes(shown).encode()
        self.downloads |= {f"{page}/{file}": content for file, content in files.items()}
        return notebook


def labelled(notebook: NotebookNode, sample: bool) -> NotebookNode:
    """The notebook as a reader gets it: one made from the sample says so under its title."""
    notebook = copy.deepcopy(notebook)
    if sample:
        _put_under_title(notebook, "> **Simulated data.** These outputs come from the sample.")
    return notebook


def _show_output(output: NotebookNode, folder: str, files: dict[str, bytes], alone: bool) -> None:
    data, about = output.get("data", {}), note_of(output)
    if alone and "text/markdown" in data:
        data["text/markdown"] = LINK.sub(r"\1", data["text/markdown"])
    if "figure" in about and "image/png" in data:
        _show_figure(data, about["figure"], folder, files)
    elif "mortlib-table" in data.get("text/html", "") and "scores" not in about:
        data["text/html"] = typeset(data["text/html"])


def _show_figure(
    data: NotebookNode, figure: Mapping[str, Any], folder: str, files: dict[str, bytes]
) -> None:
    stem = f"figure-{figure['number']}"
    picture = files[f"{stem}.png"] = b64decode(data.pop("image/png"))
    no_csv = "" if f"{stem}.csv" in files else figure.get("no_csv") or _NOT_RUN
    facts = {**figure, "size": Image.open(BytesIO(picture)).size, "no_csv": no_csv}
    data["text/html"] = render("figure.html", file=f"{folder}/{stem}", **facts)


def _with_settings_box(notebook: NotebookNode, job: Job, alone: bool) -> list[NotebookNode]:
    """The cells, with a box in place of the parameters and this run's changes to them."""
    parameters, changed = job.chapter.parameters, job.settings()
    box = render(
        "settings.html",
        parameters=parameters,
        values={name: show_value(changed.get(name, p.default)) for name, p in parameters.items()},
        changed=[name for name, value in changed.items() if value != parameters[name].default],
        example="" if alone else run_command(job.chapter.name, job.chapter.example),
    )
    return [
        nbformat.v4.new_markdown_cell(box) if parameters and "parameters" in tags(cell) else cell
        for cell in notebook.cells
        if "injected-parameters" not in tags(cell)
    ]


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
