"""One run of a chapter: its code, settings and input files, and the key that identifies it."""

from __future__ import annotations

import hashlib
import json
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache, partial
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nbformat
from nbformat import NotebookNode

import mortlib
from mortlib.paths import table_path
from mortlib.publish.book import Chapter, code_cells, files_under, note_of, record_parameters, tags
from mortlib.publish.execution import Outcome, Run
from mortlib.publish.ownership import file_hash
from mortlib.publish.settings import check_settings, files_named, in_catalogue

if TYPE_CHECKING:
    from mortlib.data.mortality import Mortality

_NUMERICAL_STACK = ["numpy", "scipy", "pandas", "xarray", "matplotlib"]


@dataclass(frozen=True, eq=False)
class Job:
    """A chapter with checked ``values``; relative file names start from ``base``."""

    chapter: Chapter
    sample: bool = False
    values: Mapping[str, Any] = field(default_factory=dict)
    base: Path = field(default_factory=Path.cwd)

    @cached_property
    def files(self) -> dict[str, list[Path]]:
        """The user's files, by the parameter that names them."""
        found = {}
        for name, parameter in self.chapter.parameters.items():
            base = self.base if name in self.values else self.chapter.path.parent
            if paths := files_named(parameter, self.values.get(name, parameter.default), base):
                found[name] = paths
        return found

    @property
    def names_own_data(self) -> bool:
        """Whether a data parameter is set to anything but a catalogue name."""
        parameters = self.chapter.parameters
        return any(parameters[k].is_data and not in_catalogue(v) for k, v in self.values.items())

    @cached_property
    def inputs(self) -> dict[str, Path]:
        """Every input file, by its name in the folder where the chapter runs."""
        return {
            (name / file.relative_to(path)).as_posix(): file
            for path, name in self._short_names.items()
            for file in files_under(path)
        }

    @property
    def datasets(self) -> dict[str, str]:
        """The value of each data parameter: a catalogue name, or the user's files."""
        parameters = self.chapter.parameters.items()
        return {name: self.values.get(name, p.default) for name, p in parameters if p.is_data}

    def check_data(self) -> None:
        """Refuse settings or data that the chapter cannot use, before any kernel starts."""
        values = self.settings(full_paths=True) if self.values else {}
        open_data = partial(_open_quietly, sample=self.sample)
        check_settings(self.chapter.name, self.chapter.parameters, values, open_data)

    def run(self) -> Run:
        """What to give papermill."""
        notebook = self.chapter.notebook()
        for number, cell in enumerate(notebook.cells, 1):
            cell.metadata["number"] = number
        record_parameters(notebook)
        return Run(self.chapter.name, self._kept(notebook), self.settings(), self.sample)

    def notebook(self, outcome: Outcome | None = None, full_paths: bool = False) -> NotebookNode:
        """The cells that this run keeps, with its parameters, and any outputs.

        Files go by their short names, which keeps the user's folders off the page.
        """
        return self.fill(self.chapter.notebook(), outcome, full_paths)

    def fill(
        self, notebook: NotebookNode, outcome: Outcome | None = None, full_paths: bool = False
    ) -> NotebookNode:
        """Give a copy of the chapter this run's settings and outputs, in place of its own."""
        notebook = self._kept(notebook)
        if values := self.settings(full_paths):
            after = next(i for i, cell in enumerate(notebook.cells) if "parameters" in tags(cell))
            notebook.cells.insert(after + 1, _injected(values))
        if outcome:
            for count, cell in enumerate(code_cells(notebook), 1):
                # The note on published passages goes with them.
                shown = nbformat.from_dict(outcome.outputs[count - 1])
                cell.outputs = [o for o in shown if "rerun" not in note_of(o)]
                cell.execution_count = count
        return notebook

    def _kept(self, notebook: NotebookNode) -> NotebookNode:
        if self.sample or self.values:
            notebook.cells = [cell for cell in notebook.cells if "as-published" not in tags(cell)]
        for cell in code_cells(notebook):
            cell.execution_count, cell.outputs = None, []
        return notebook

    @cached_property
    def key(self) -> str:
        """Changes with the code, settings, library, tables or data; prose does not count.

        The catalogue's files need no reading, since a table pins their hashes.
        """
        code = [cell.source for cell in code_cells(self._kept(self.chapter.notebook()))]
        inputs = {name: file_hash(path) for name, path in self.inputs.items()}
        versions = [sys.version, *map(_version, _NUMERICAL_STACK)]
        return digest([code, self.settings(), self.sample, inputs, library_digest(), versions])

    @cached_property
    def _short_names(self) -> dict[Path, Path]:
        names: dict[Path, Path] = {}
        for number, path in enumerate((p for paths in self.files.values() for p in paths), 1):
            # A bare name could be taken for a catalogue name.
            clashes = Path(path.name) in names.values() or not path.suffix
            names.setdefault(path, Path(f"input-{number}" if clashes else "", path.name))
        return names

    def settings(self, full_paths: bool = False) -> dict[str, Any]:
        """The values that this run gives the notebook."""
        named = {
            name: ",".join((p if full_paths else self._short_names[p]).as_posix() for p in paths)
            for name, paths in self.files.items()
        }
        return {**self.values, **named}


@cache
def library_digest() -> str:
    """A hash of the library's code and tables, the same in a checkout and in a wheel."""
    package, tables = Path(mortlib.__file__).parent, table_path("")
    code = [path for path in files_under(package) if package / "_project" not in path.parents]
    contents = [path.read_bytes() for path in [*code, *files_under(tables)]]
    return hashlib.sha256(b"\0".join(contents).replace(b"\r\n", b"\n")).hexdigest()


def digest(value: Any) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _injected(values: Mapping[str, Any]) -> NotebookNode:
    """The cell of overrides, as papermill writes it."""
    from papermill.translators import translate_parameters

    source, tag = translate_parameters("python3", "python", values), "injected-parameters"
    return nbformat.v4.new_code_cell(source.rstrip(), id=tag, metadata={"tags": [tag]})


@lru_cache(maxsize=8)
def _open_quietly(dataset: str, sample: bool) -> Mortality:
    from mortlib.io.catalogue import load
    from mortlib.io.datasets import open_dataset

    with warnings.catch_warnings(action="ignore"):  # the page shows them
        return load(dataset, sample=sample) if in_catalogue(dataset) else open_dataset(dataset)


_version = cache(metadata.version)
