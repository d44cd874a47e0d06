"""One run of a chapter: its code, settings and input files, and the key that identifies it."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode

import mortlib
from mortlib.errors import DataError
from mortlib.paths import table_path
from mortlib.publish.book import Chapter, files_under, tags
from mortlib.publish.folders import scratch_folder
from mortlib.publish.kernel import Kernel
from mortlib.publish.ownership import file_hash
from mortlib.publish.parameters import Parameter
from mortlib.publish.rules import check_rules

_NUMERICAL_STACK = ["numpy", "scipy", "pandas", "xarray", "matplotlib", "statsmodels"]


@dataclass(frozen=True)
class Outcome:
    """What a run produced: each code cell's outputs, and each figure's numbers as CSV."""

    outputs: list[list[dict[str, Any]]]
    figure_data: dict[str, str]
    seconds: float = field(default=0.0, compare=False)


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
            if paths := _files_named(parameter, self.values.get(name, parameter.default), base):
                found[name] = paths
        return found

    @property
    def names_own_data(self) -> bool:
        """Whether a data parameter is set to anything but a catalogue name."""
        parameters = self.chapter.parameters
        return any(parameters[k].is_data and not _is_listed(v) for k, v in self.values.items())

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
        parameters = self.chapter.parameters
        check_rules(parameters, self.values)
        if not self.values:  # the tests run every chapter's defaults
            return
        from mortlib.publish.needs import check_needs, open_checked, spans

        settings = self.settings(full_paths=True)
        for name, dataset in self.datasets.items():
            data = open_checked(settings.get(name, dataset), self.sample)
            check_needs(self.chapter.name, data, parameters[name].needs)
            try:
                check_rules(parameters, self.values, spans(data))
            except DataError as error:
                title = f"{self.chapter.name} cannot run on {data.source.name}"
                raise DataError(f"{title}. {error}") from None

    def notebook(self, outcome: Outcome | None = None, full_paths: bool = False) -> NotebookNode:
        """The cells that this run keeps, with its parameters, and any outputs.

        Files go by their short names, which keeps the user's folders off the page.
        """
        notebook = self.chapter.notebook()
        if outcome is None:
            for number, cell in enumerate(notebook.cells, 1):
                cell.metadata["number"] = number
        return self.fill(notebook, outcome, full_paths)

    def fill(
        self, notebook: NotebookNode, outcome: Outcome | None = None, full_paths: bool = False
    ) -> NotebookNode:
        """Give a copy of the chapter this run's settings and outputs, in place of its own."""
        if self.sample or self.values:
            notebook.cells = [cell for cell in notebook.cells if "as-published" not in tags(cell)]
        if values := self.settings(full_paths):
            _inject(notebook, values)
        for count, cell in enumerate(_code_cells(notebook), 1):
            cell.execution_count = count if outcome else None
            cell.outputs = nbformat.from_dict(outcome.outputs[count - 1]) if outcome else []
        return notebook

    @cached_property
    def key(self) -> str:
        """Changes with the code, settings, library, tables or data; prose does not count.

        The catalogue's files need no reading, since a table pins their hashes.
        """
        code = [cell.source for cell in _code_cells(self.notebook())]
        inputs = {name: file_hash(path) for name, path in self.inputs.items()}
        versions = [sys.version, *map(_version, _NUMERICAL_STACK)]
        return digest([code, self.sample, inputs, library_digest(), versions])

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


def execute(
    notebook: NotebookNode, sample: bool, inputs: Mapping[str, Path | bytes], kernel: Kernel
) -> Outcome:
    """Run a notebook in a temporary folder that holds only its input files."""
    start = time.monotonic()
    with scratch_folder() as scratch:
        folder, figures = scratch / "run", scratch / "figures"
        folder.mkdir()
        for name, source in inputs.items():
            _place(source, folder / name)
        environment = {**kernel_environment(sample), "MORTLIB_FIGURE_DATA": str(figures)}
        finished = kernel.execute(notebook, folder, environment)
        return Outcome(
            [cell.outputs for cell in _code_cells(finished)],
            {path.name: path.read_text("utf-8") for path in files_under(figures)},
            time.monotonic() - start,
        )


def kernel_environment(sample: bool) -> dict[str, str]:
    """The variables that tell a kernel, in whatever folder it runs, which data to use."""
    folders = [name for name in ("MORTLIB_DATA", "MORTLIB_CACHE") if os.environ.get(name)]
    paths = {name: os.path.abspath(os.environ[name]) for name in folders}
    return {**paths, "MORTLIB_SAMPLE": "1" if sample else ""}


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


def _code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _inject(notebook: NotebookNode, values: Mapping[str, Any]) -> None:
    """Add papermill's cell of overrides, in which every value is a quoted literal."""
    from papermill.translators import PythonTranslator

    source = PythonTranslator.codify(values, "This run's settings").rstrip()
    cell = nbformat.v4.new_code_cell(
        source, id="injected-parameters", metadata={"tags": ["injected-parameters"]}
    )
    after = next(i for i, cell in enumerate(notebook.cells) if "parameters" in tags(cell))
    notebook.cells.insert(after + 1, cell)


def _is_listed(name: object) -> bool:
    from mortlib.io.catalogue import DATASETS

    return name in DATASETS


def _files_named(parameter: Parameter, value: Any, base: Path) -> list[Path]:
    """The files that a value names: none, one, or a pair with a comma between."""
    if not (parameter.is_data or parameter.is_file) or not value:
        return []
    if value == parameter.default and not Path(value).suffix:
        return []
    if parameter.is_data and _is_listed(value):
        return []

    def resolve(name: str) -> Path:
        return Path(os.path.abspath(base / os.path.expanduser(name.strip())))

    is_pair = parameter.is_data and not os.path.exists(resolve(value))
    names = value.split(",", 1) if is_pair else [value]
    for name in names:
        if not name.strip() or not os.path.exists(resolve(name)):
            from mortlib.io.catalogue import DATASETS

            data = f"{', '.join(DATASETS)}, FILE or DEATHS-FILE,EXPOSURES-FILE"
            raise DataError(
                f"{parameter.name} cannot be {value!r}: there is no file {str(resolve(name))!r}. "
                f"Valid: {data if parameter.is_data else parameter.valid}."
            )
    return [resolve(name) for name in names]


def _place(source: Path | bytes, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(source, bytes):
        target.write_bytes(source)
        return
    try:
        target.symlink_to(source)
    except OSError:  # Windows allows links only to some users
        shutil.copyfile(source, target)


_version = cache(metadata.version)
