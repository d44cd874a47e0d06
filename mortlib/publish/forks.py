"""Kernels that start at once, as copies of a process that has already made the slow imports.

Only Linux can fork such a process safely; elsewhere each kernel starts from nothing. The process
reads one request a line, and it and its kernels end when the command that started it does.
"""

from __future__ import annotations

import gc
import json
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib import import_module
from typing import Any, NoReturn

from mortlib.publish.startup import collect_seldom

AVAILABLE = sys.platform == "linux"
# Chapters run side by side, one to a core; a fixed thread count also fixes rounding.
ONE_THREAD = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"], "1"
)
# Otherwise glibc hands each large array's memory back, and must fetch it again for the next.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
_ALWAYS = ["ipykernel.kernelapp", "mortlib.publish.page"]
# Only some chapters need these, so they wait until it is clear that many will run.
_FOR_MANY = ["scipy.optimize", "scipy.signal", "scipy.stats", "dask.array"]
_MANY = 4

_lock = threading.Lock()
_server: subprocess.Popen[str] | None = None


def start() -> None:
    """Begin the imports now, while the caller does its own."""
    global _server
    if AVAILABLE and (_server is None or _server.poll() is not None):
        inline = "module://matplotlib_inline.backend_inline"  # as ipykernel would set it
        _server = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            cwd=os.sep,
            env={**os.environ, **ONE_THREAD, **KEEP_MEMORY, "MPLBACKEND": inline},
            start_new_session=True,  # so that Ctrl-C reaches only the command
            text=True,
        )


class Fork:
    """A kernel's process, with as much of ``Popen`` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, arguments: Sequence[str], cwd: str, env: Mapping[str, str], log: str):
        request = json.dumps({"arguments": arguments, "cwd": cwd, "env": dict(env), "log": log})
        with _lock:
            start()
            assert _server and _server.stdin and _server.stdout
            print(request, file=_server.stdin, flush=True)
            if not (answer := _server.stdout.readline()):
                raise RuntimeError("The kernel could not be started")
        self.pid, self._gone = int(answer), False

    def poll(self) -> int | None:
        """``None`` while the kernel lives."""
        self.send_signal(0)
        return 1 if self._gone else None

    def wait(self) -> int:
        """Return when the kernel has ended."""
        while self.poll() is None:
            time.sleep(0.005)
        return 1

    def send_signal(self, number: int) -> None:
        """Signal the kernel, unless it has ended."""
        try:
            if not self._gone:
                os.kill(self.pid, number)
        except (ProcessLookupError, PermissionError):
            self._gone = True

    def kill(self) -> None:
        """End the kernel."""
        self.send_signal(signal.SIGKILL)
        self.wait()

    terminate = kill


def serve() -> None:
    """The process's side."""
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # an import that prints must not be taken for an answer
    lifeline, held = os.pipe()
    collect_seldom()
    _import(_ALWAYS)
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then clears away ended kernels
    for number, line in enumerate(sys.stdin, 1):
        request = json.loads(line)
        if number == _MANY:
            _import(_FOR_MANY)
            _warm_up()
        if not (pid := os.fork()):
            answers.close()
            os.close(held)
            _become_kernel(request, lifeline)
        print(pid, file=answers, flush=True)
    os._exit(0)


def _import(names: Sequence[str]) -> None:
    """Import what can be imported; the chapter that needs the rest will say why it cannot be."""
    gc.disable()
    for name in names:
        with suppress(Exception):
            import_module(name)
    gc.freeze()
    gc.enable()


def _warm_up() -> None:
    """Find the fonts and fill Matplotlib's caches, as every chapter's first figure would."""
    with suppress(Exception):
        import_module("mortlib.publish.picture").rehearse()


def _become_kernel(request: Mapping[str, Any], lifeline: int) -> NoReturn:
    def end_with_the_server() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    try:
        os.setsid()
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(os.open(request["log"], os.O_WRONLY | os.O_APPEND), 1)
        os.dup2(1, 2)
        os.chdir(request["cwd"])
        os.environ.clear()
        os.environ.update(request["env"])
        tempfile.tempdir = None  # so that it is looked up again
        threading.Thread(target=end_with_the_server, daemon=True).start()
        from ipykernel.kernelapp import IPKernelApp

        IPKernelApp.launch_instance(request["arguments"])
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(1)
