"""Execute one notebook through papermill, in a kernel of the running interpreter."""

from __future__ import annotations

import os
import sys
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from mortlib.publish import forks
from mortlib.publish.errors import CellError, RefusalError, UnavailableError, without_colours
from mortlib.publish.folders import scratch_folder


class Kernel:
    """One execution, which another thread can watch and stop."""

    def __init__(self) -> None:
        self.place = "before its first cell"
        self._stopped = threading.Event()
        self._manager: Any = None

    def execute(
        self,
        notebook: NotebookNode,
        folder: Path,
        environment: Mapping[str, str],
    ) -> NotebookNode:
        """Run ``notebook`` in ``folder`` and return it with its outputs."""
        import papermill

        with scratch_folder() as scratch:
            # An empty IPython folder keeps the user's start-up files out of the results.
            variables = {
                **os.environ,
                **forks.ONE_THREAD,
                "IPYTHONDIR": str(scratch),
                "TMPDIR": str(scratch),  # a kernel is killed, so it never clears up
                **environment,
            }
            variables.pop("MPLBACKEND", None)
            log = scratch / "kernel.log"
            with log.open("wb") as stream:
                launch = {"cwd": str(folder), "env": variables, "stdout": stream, "stderr": stream}
                try:
                    return papermill.execute_notebook(
                        notebook,
                        None,
                        kernel_name="python3",
                        language="python",
                        progress_bar=False,
                        start_timeout=300,
                        kernel_manager_class=self._manager_class(scratch, launch),
                        shutdown_kernel="immediate",
                        record_timing=False,
                        coalesce_streams=True,
                        iopub_timeout=60,
                        on_cell_execute=self._note_cell,
                    )
                except papermill.PapermillExecutionError as error:
                    raise _failure(self.place, error) from None
                except RuntimeError as error:  # the kernel died, or never started
                    said = log.read_text("utf-8", "replace").strip().splitlines()[-1:]
                    raise CellError(" ".join([f"{self.place}: {error}.", *said])) from None

    def stop(self) -> None:
        """Kill the kernel, which makes ``execute`` raise."""
        self._stopped.set()
        process = getattr(getattr(self._manager, "provisioner", None), "process", None)
        if process is not None:
            process.kill()

    def _note_cell(self, cell: NotebookNode, cell_index: int) -> None:
        if self._stopped.is_set():
            raise RuntimeError("stopped")
        number = cell.metadata.get("number", cell_index + 1)
        first_line = cell.source.strip().partition("\n")[0][:60]
        self.place = f"at cell {number} ({first_line})"

    def _manager_class(self, scratch: Path, launch: dict[str, Any]) -> type:
        """Bind this run's settings to a manager, since papermill passes none to the kernel."""
        from jupyter_client.kernelspec import KernelSpec
        from jupyter_client.manager import AsyncKernelManager
        from jupyter_client.provisioning import LocalProvisioner

        kernel = self

        class Forking(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **options: Any) -> Any:
                log = launch["stdout"].name
                process: Any = forks.Fork(cmd[3:], options["cwd"], options["env"], log)
                self.process, self.pid = process, process.pid
                return self.connection_info

        class Manager(AsyncKernelManager):
            @property
            def kernel_spec(self) -> KernelSpec:
                argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
                return KernelSpec(argv=argv, language="python", display_name="Python 3")

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                kernel._manager = self
                self.connection_file = str(scratch / "connection.json")
                # Socket files avoid a race for ports, but their paths must be short.
                if os.name == "posix" and len(str(scratch)) < 90:
                    self.transport, self.ip = "ipc", str(scratch / "k")
                if forks.AVAILABLE:
                    self.provisioner = Forking(kernel_spec=self.kernel_spec, parent=self)
                await super().start_kernel(**{**options, **launch})

        return Manager


def _failure(place: str, error: Any) -> CellError:
    """The message alone for a fault in the user's input; the traceback for anything else."""
    refusals = {"DataError": RefusalError, "DataUnavailableError": UnavailableError}
    if kind := refusals.get(error.ename):
        return kind(f"{place}: {error.evalue}")
    traceback = without_colours("\n".join(error.traceback[1:-1]))
    return CellError(f"{place}: {error.ename}: {error.evalue}\n{traceback}".rstrip())
