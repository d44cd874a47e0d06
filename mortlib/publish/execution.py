"""One notebook through papermill, in a kernel of the running interpreter."""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from mortlib.publish.book import code_cells, files_under, tags, write_notebook
from mortlib.publish.errors import CellError, RefusalError, UnavailableError, without_colours
from mortlib.publish.folders import scratch_folder

# Chapters run side by side, one to a core; a fixed thread count also fixes rounding.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# Otherwise glibc hands each large array's memory back, and must fetch it again for the next.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
# Python prints a warning with its file and line of code, which would put paths on the page.
_WARNING = re.compile(r"^.+?:\d+: (\w*Warning: .*\n)(?:  .*\n)?", re.MULTILINE)


@dataclass(frozen=True)
class Outcome:
    """What a run produced: each code cell's outputs, and each figure's numbers as CSV."""

    outputs: list[list[dict[str, Any]]]
    figure_data: dict[str, str]
    seconds: float = field(default=0.0, compare=False)


@dataclass(frozen=True)
class Run:
    """All that a process needs to run a chapter, but for the user's files."""

    name: str
    notebook: NotebookNode
    parameters: Mapping[str, Any]
    sample: bool

    def execute(self, inputs: Mapping[str, Path | bytes], progress: Path | None = None) -> Outcome:
        """Run in a temporary folder with the ``inputs``. ``progress`` is told each cell."""
        import papermill

        start, places = time.monotonic(), ["before its first cell"]

        def note_cell(cell: NotebookNode, cell_index: int) -> None:
            if "injected-parameters" not in tags(cell):
                first_line = cell.source.strip().partition("\n")[0][:60]
                places.append(f"at cell {cell.metadata.number} ({first_line})")
            if progress:
                progress.write_text(places[-1], "utf-8")

        with scratch_folder() as scratch:
            folder, figures = scratch / "run", scratch / "figures"
            write_notebook(folder / f"{self.name}.ipynb", self.notebook)
            for name, source in inputs.items():
                _place(source, folder / name)
            variables = {**kernel_environment(self.sample), "MORTLIB_FIGURE_DATA": str(figures)}
            try:
                finished = papermill.execute_notebook(
                    self.notebook,
                    None,
                    parameters=dict(self.parameters),
                    kernel_name="python3",
                    language="python",
                    progress_bar=False,
                    start_timeout=300,
                    kernel_manager_class=_own_kernel(scratch, variables),
                    resources={"metadata": {"path": str(folder)}},  # cwd= would move every thread
                    shutdown_kernel="immediate",
                    coalesce_streams=True,
                    iopub_timeout=60,
                    on_cell_execute=note_cell,
                )
            except papermill.PapermillExecutionError as error:
                raise _failure(places[-1], error) from None
            except RuntimeError as error:  # the kernel died, or never started
                raise CellError(f"{places[-1]}: {error}.") from None
            drawn = {path.name: path.read_text("utf-8") for path in files_under(figures)}
        outputs = [cell.outputs for cell in code_cells(finished)]
        for output in (each for cell in outputs for each in cell if each.get("name") == "stderr"):
            output.text = _WARNING.sub(r"\1", output.text)
        return Outcome(outputs, drawn, time.monotonic() - start)


def kernel_environment(sample: bool) -> dict[str, str]:
    """The variables that tell a kernel, in whatever folder it runs, which data to use."""
    folders = [name for name in ("MORTLIB_DATA", "MORTLIB_CACHE") if os.environ.get(name)]
    paths = {name: os.path.abspath(os.environ[name]) for name in folders}
    inline = {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    return {**ONE_THREAD, **KEEP_MEMORY, **inline, **paths, "MORTLIB_SAMPLE": "1" * sample}


def _own_kernel(scratch: Path, variables: Mapping[str, str]) -> type:
    """A manager whose ``python3`` is this interpreter, whatever kernels the user has installed."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager

    # An empty IPython folder keeps the user's start-up files out of the results.
    env = {**variables, "IPYTHONDIR": str(scratch), "TMPDIR": str(scratch)}
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (scratch / "python3").mkdir()
    (scratch / "python3" / "kernel.json").write_text(json.dumps({"argv": argv, "env": env}))
    settings: dict[str, Any] = {
        "kernel_spec_manager": KernelSpecManager(kernel_dirs=[str(scratch)]),
        "connection_file": str(scratch / "connection.json"),
    }
    # Socket files avoid a race for ports, but their paths must be short.
    if os.name == "posix" and len(str(scratch)) < 90:
        settings |= {"transport": "ipc", "ip": str(scratch / "k")}

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**settings, **options)

    return Manager


def _place(source: Path | bytes, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    if isinstance(source, bytes):
        target.write_bytes(source)
        return
    try:
        target.symlink_to(source)
    except OSError:  # Windows allows links only to some users
        shutil.copyfile(source, target)


def _failure(place: str, error: Any) -> CellError:
    """The message alone for a fault in the user's input; the traceback for anything else."""
    refusals = {"DataError": RefusalError, "DataUnavailableError": UnavailableError}
    if kind := refusals.get(error.ename):
        return kind(f"{place}: {error.evalue}")
    traceback = without_colours("\n".join(error.traceback[1:-1]))
    return CellError(f"{place}: {error.ename}: {error.evalue}\n{traceback}".rstrip())
