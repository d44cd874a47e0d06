"""Notebooks that work away from the book."""

from __future__ import annotations

import copy
import json
import posixpath
import re
from collections.abc import Collection

import nbformat
from nbformat import NotebookNode

from mortlib.publish.book import Book
from mortlib.publish.edition import Edition
from mortlib.publish.references import Reference, read_references

LINK = re.compile(r"(?<!!)\[([^\[\]]+)\]\((?!\w+:)([^()\s]*)\.(?:ipynb|md)(#[^()\s]*)?\)")
_CITATION = re.compile(r"\{cite(?::(\w+))?\}`([^`]+)`")
# A line that opens or closes a directive, with the options under it.
_DIRECTIVE = re.compile(r"^:::+(?:\{([\w-]+)\} *(.*))?(?:\n:[\w-]+:.*)*$", re.MULTILINE)
# Never a bare `pip install mortlib`: a package of that name on an index need not be this one.
_INSTALL = """\
# Installs mortlib where it is missing, as in Colab.
import importlib.metadata
import importlib.util
import subprocess
import sys

mortlib_source = {source}  # git+ and the book's repository, or the folder of a clone
if importlib.util.find_spec("mortlib") is None:
    if not mortlib_source:
        raise SystemExit("mortlib is not installed. Set mortlib_source above, and run this again.")
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", mortlib_source], check=True)
    importlib.invalidate_caches()
    if importlib.util.find_spec("mortlib") is None or any(
        sys.modules[name].__version__ != importlib.metadata.version(name)
        for name in {{"matplotlib", "numpy", "pandas", "scipy"}} & set(sys.modules)
    ):
        raise SystemExit("mortlib is installed. Restart the session, and run every cell again.")"""


class Standalone:
    """Rewrites one book's notebooks for readers who have nothing else."""

    def __init__(self, book: Book) -> None:
        self.edition = Edition.from_environment()
        self._references = read_references(book.root / "book" / "bib")

    def notebook(
        self, notebook: NotebookNode, page: str, beside: Collection[str] = (), install: bool = True
    ) -> NotebookNode:
        """The notebook of ``page`` in plain Markdown, with a first cell that installs mortlib.

        Links lead to the published book, but for those to the pages that lie ``beside`` it.
        """
        notebook = copy.deepcopy(notebook)
        cited: dict[str, Reference] = {}

        def link(found: re.Match[str]) -> str:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), found[2]))
            address = self.edition.address(target)
            if target in beside:
                return found[0]
            return f"[{found[1]}]({address}{found[3] or ''})" if address else found[1]

        def citation(found: re.Match[str]) -> str:
            keys = [key.strip() for key in found[2].split(",")]
            works = [self._references.get(key, Reference(key, "n.d.", key)) for key in keys]
            cited.update(zip(keys, works, strict=True))
            if (found[1] or "p").startswith("t"):
                return "; ".join(f"{work.authors} ({work.year})" for work in works)
            return f"({'; '.join(f'{work.authors}, {work.year}' for work in works)})"

        for cell in notebook.cells:
            cell.source = LINK.sub(link, cell.source)  # code that writes prose has links too
            if cell.cell_type == "markdown":
                cell.source = _DIRECTIVE.sub(_heading, _CITATION.sub(citation, cell.source))
            for data in (output.get("data", {}) for output in cell.get("outputs", [])):
                if "text/markdown" in data:
                    text = _CITATION.sub(citation, LINK.sub(link, data["text/markdown"]))
                    data["text/markdown"] = data["text/plain"] = text
        notebook.nbformat_minor = 5
        if cited:
            listed = "\n".join(sorted(f"- {work.full}" for work in cited.values()))
            text = f"## References\n\n{listed}"
            notebook.cells.append(nbformat.v4.new_markdown_cell(text, id="references"))
        if install:
            code = _INSTALL.format(source=json.dumps(self.edition.requirement))
            notebook.cells.insert(0, nbformat.v4.new_code_cell(code, id="install-mortlib"))
        return notebook


def _heading(found: re.Match[str]) -> str:
    """What is left of a directive's line: a title, if it has one."""
    if not found[1] or found[1] == "grid":
        return ""
    return f"**{found[2] or found[1].capitalize()}**\n"
