"""The book's sources: where they are, and which chapters they hold."""

from __future__ import annotations

import copy
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from mortlib.errors import DataError
from mortlib.files import write_atomically
from mortlib.paths import PROJECT
from mortlib.publish.parameters import Parameter, read_parameters

SOURCES = ["_config.yml", "_toc.yml", "book", "notebooks", "benchmarks/results"]
_SUFFIX = re.compile(r"\.(ipynb|md)$")


def tags(cell: NotebookNode) -> list[str]:
    """The tags of a notebook cell."""
    return list(cell.metadata.get("tags", []))


@dataclass(frozen=True)
class Chapter:
    """A notebook in the table of contents; ``page`` is its path in the book, with no suffix."""

    root: Path
    page: str

    @property
    def name(self) -> str:
        """The name that commands take."""
        return self.page.rpartition("/")[2]

    @property
    def path(self) -> Path:
        """The stored notebook."""
        return self.root / f"{self.page}.ipynb"

    def notebook(self) -> NotebookNode:
        """A copy of the stored notebook, with its outputs."""
        return copy.deepcopy(self._stored)

    @property
    def title(self) -> str:
        """The first heading."""
        return notebook_title(self._stored) or self.name

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """The settings in the cell tagged ``parameters``."""
        cells = [cell.source for cell in self._stored.cells if "parameters" in tags(cell)]
        try:
            return read_parameters(cells[0]) if cells else {}
        except (DataError, SyntaxError) as error:
            raise DataError(f"{self.path}: {error}") from None

    @property
    def example(self) -> dict[str, Any]:
        """A second set of parameters, which the tests run."""
        return dict(self._stored.metadata.get("mortlib", {}).get("example", {}))

    @cached_property
    def _stored(self) -> NotebookNode:
        try:
            return nbformat.read(self.path, as_version=4)
        except (ValueError, nbformat.ValidationError) as error:
            raise DataError(f"{self.path} is not a notebook that can be read: {error}") from None


@dataclass(frozen=True)
class Book:
    """A folder with ``_toc.yml``, ``_config.yml``, ``book/`` and ``notebooks/``."""

    root: Path
    editable: bool = True

    @classmethod
    def find(cls) -> Book:
        """The copy of the book that holds the current folder, or else the installed one."""
        for folder in [Path.cwd(), *Path.cwd().parents]:
            config = folder / "_config.yml"
            is_book = config.is_file() and (folder / "_toc.yml").is_file()
            # Someone else's Jupyter Book is not ours to build.
            if is_book and b"mortlib" in config.read_bytes():
                return cls(folder)
        return cls(PROJECT, editable=False)

    @property
    def build_folder(self) -> Path:
        """Where the built book and the finished runs are kept."""
        return (self.root if self.editable else Path.cwd()) / "_build"

    @cached_property
    def toc(self) -> dict[str, Any]:
        """The contents of ``_toc.yml``."""
        return read_yaml(self.root / "_toc.yml")

    @cached_property
    def pages(self) -> list[str]:
        """The pages of the table of contents, in its order, with no suffix."""
        pages = [_SUFFIX.sub("", page) for page in _pages(self.toc)]
        for page in pages:
            if not any((self.root / f"{page}{suffix}").is_file() for suffix in (".ipynb", ".md")):
                raise DataError(f"_toc.yml lists {page}, which does not exist. Add or unlist it.")
        return pages

    @property
    def parts(self) -> dict[str, str]:
        """Each part's caption, by its first page."""
        firsts = ((next(_pages(part), ""), part) for part in self.toc.get("parts", []))
        return {_SUFFIX.sub("", page): part.get("caption", "") for page, part in firsts}

    @cached_property
    def chapters(self) -> list[Chapter]:
        """The pages that are notebooks."""
        chapters = [Chapter(self.root, page) for page in self.pages]
        return [chapter for chapter in chapters if chapter.path.is_file()]

    def chapter(self, name: str) -> Chapter:
        """Find a chapter by ``name``, ``part/name`` or the path of its notebook."""
        wanted = "/" + Path(name).as_posix().removesuffix(".ipynb").lstrip("/")
        found = [c for c in self.chapters if c.path.with_suffix("").as_posix().endswith(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            pages = ", ".join(chapter.page for chapter in found)
            raise DataError(f"{name!r} could be any of {pages}. Give more of its path.")
        names = ", ".join(chapter.name for chapter in self.chapters)
        raise DataError(f"There is no chapter {name!r}. Valid names: {names}.")

    def copy_to(self, folder: Path) -> None:
        """Write an editable copy of the sources into a new or empty folder."""
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise DataError(f"{folder} is not empty. Name a new or empty folder.")
        for name in SOURCES:
            for path in files_under(self.root / name):
                target = folder / path.relative_to(self.root)
                target.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(path, target)


def code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    """The cells that run."""
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def note_of(output: NotebookNode) -> dict[str, Any]:
    """What a `Page` recorded beside an output."""
    return output.get("metadata", {}).get("mortlib", {})


def recorded(notebook: NotebookNode, kind: str) -> list[Any]:
    """What a notebook's outputs record under ``kind``, such as ``"scores"`` or ``"results"``."""
    notes = (note_of(output) for cell in code_cells(notebook) for output in cell.outputs)
    return [note[kind] for note in notes if kind in note]


def record_parameters(notebook: NotebookNode) -> None:
    """Copy the parameters cell into the metadata, where it outlasts a reader's edits."""
    for cell in notebook.cells:
        if "parameters" in tags(cell):
            notebook.metadata.setdefault("mortlib", {})["parameters"] = cell.source.splitlines()


def write_notebook(path: Path, notebook: NotebookNode) -> None:
    """Save a notebook as Jupyter does."""
    write_atomically(path, nbformat.writes(notebook) + "\n")


def notebook_title(notebook: NotebookNode) -> str | None:
    """The first top-level heading of a notebook."""
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    heading = re.search(r"^# +(.+)$", prose, re.MULTILINE)
    return heading[1].strip() if heading else None


def files_under(path: Path) -> list[Path]:
    """The files at or below ``path``, in order, without hidden files and Python's caches."""
    if path.is_file():
        return [path]
    return [
        file
        for file in sorted(path.rglob("*"))
        if file.is_file()
        and not any(part.startswith((".", "__pycache__")) for part in file.relative_to(path).parts)
    ]


def read_yaml(path: Path, loader: Any = yaml.SafeLoader) -> dict[str, Any]:
    """Read a YAML file that holds names and their values."""
    try:
        text = path.read_bytes()
        content = yaml.load(text, loader)
    except (OSError, yaml.YAMLError) as error:
        raise DataError(f"{path} cannot be read: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise DataError(f"{path} must hold lines of the form 'name: value'.")
    names = [key.value for key, _ in getattr(yaml.compose(text, loader), "value", [])]
    if len(names) > len(content):  # YAML would keep the last, without a word
        raise DataError(f"{path} gives {max(names, key=names.count)} twice. Merge the two.")
    return content


def _pages(entry: Any) -> Iterator[str]:
    if isinstance(entry, list):
        for item in entry:
            yield from _pages(item)
    elif isinstance(entry, dict):
        yield from (entry[key] for key in ("root", "file") if key in entry)
        for key in ("parts", "chapters", "sections"):
            yield from _pages(entry.get(key))
