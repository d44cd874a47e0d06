"""Jupyter Book in a process of its own, which can warm up while a chapter is still running.

The process makes one build for each line that it reads, and ends when the command does.
"""

from __future__ import annotations

import json
import os
import queue
import re
import subprocess
import sys
import threading
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any

from mortlib.publish.errors import BuildError, without_colours
from mortlib.publish.folders import scratch_folder
from mortlib.publish.startup import collect_seldom, skip_notebook_database, skip_slow_imports


class Builder:
    """Builds ``STAGE/source`` into ``STAGE/_build/html``. It starts on first use."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._unanswered = 0
        self._scratch = ExitStack()

    def _start(self) -> subprocess.Popen[str]:
        # Sphinx's extensions make temporary folders, and remove them only if a build ends.
        scratch = self._scratch.enter_context(scratch_folder())
        return subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, "PYTHONUTF8": "1", "TMPDIR": str(scratch)},
            encoding="utf-8",
            errors="replace",
        )

    def begin(self, stage: Path, strict: bool = False) -> None:
        """Ask for a build, and do not wait. Any warning fails a ``strict`` one."""
        self._process = self._process or self._start()
        print(json.dumps([str(stage), strict]), file=self._process.stdin, flush=True)
        self._unanswered += 1

    def build(self, stage: Path, strict: bool) -> None:
        """Build, and raise Sphinx's messages if it fails."""
        self.begin(stage, strict)
        assert self._process and self._process.stdout
        said = ""
        for line in self._process.stdout:
            if not line.startswith(_ANSWER):
                said += line
                continue
            self._unanswered -= 1
            if not self._unanswered:
                said = json.loads(line.removeprefix(_ANSWER))
                if said is None:
                    return
                break
        # After Sphinx's own messages comes a traceback that says only that there were some.
        messages = re.split(r"^Traceback \(most(?!.*^\S*WARNING)", said, flags=re.M | re.S)[
            0
        ].strip()
        messages = without_colours(messages or said).replace(f"{stage / 'source'}{os.sep}", "")
        raise BuildError(f"Sphinx found faults, so the last good pages are kept:\n{messages}")

    def close(self) -> None:
        """End the process."""
        if process := self._process:
            self._process, self._unanswered = None, 0
            process.kill()
            process.communicate()
        self._scratch.close()


_ANSWER = "mortlib answers "
_FEW_PAGES, _MOST_CORES = 10, 4
_compiled: dict[str, Any] = {}


def serve() -> None:
    """The process's side."""
    requests: queue.SimpleQueue[str] = queue.SimpleQueue()

    def listen() -> None:
        # On Windows a read that waits on the standard input would stall the imports below.
        for line in open(inbox, encoding="utf-8"):  # noqa: SIM115
            requests.put(line)
        os._exit(1)

    inbox = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    threading.Thread(target=listen, daemon=True).start()
    skip_slow_imports()
    skip_notebook_database()
    collect_seldom()
    from jupyter_book.cli.main import main

    while True:
        stage, strict = json.loads(requests.get())
        options = ["--warningiserror", "--nitpick", "--keep-going"] * strict
        arguments = ["build", os.path.join(stage, "source"), "--path-output", stage, "-q", *options]
        faults = None
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()) as messages:
            try:
                if main(arguments, standalone_mode=False):
                    faults = messages.getvalue()
            except (Exception, SystemExit) as error:
                faults = messages.getvalue() or str(error)
        print(f"\n{_ANSWER}{json.dumps(faults)}", flush=True)


def setup(app: Any) -> dict[str, bool]:
    """As a Sphinx extension: compile the templates once in a process, and use every core."""
    from jinja2 import BytecodeCache
    from jinja2.bccache import Bucket

    class InMemory(BytecodeCache):
        def load_bytecode(self, bucket: Bucket) -> None:
            bucket.code = _compiled.get(bucket.key + bucket.checksum)

        def dump_bytecode(self, bucket: Bucket) -> None:
            _compiled[bucket.key + bucket.checksum] = bucket.code

    def use_cache(app: Any) -> None:
        app.builder.templates.environment.bytecode_cache = InMemory()

    def write_in_parallel(app: Any, pages: Any) -> None:
        # Only after the reading, which one of Jupyter Book's extensions forbids in parallel.
        if sys.platform == "linux" and len(pages.found_docs) > _FEW_PAGES:
            app.parallel = min(len(os.sched_getaffinity(0)), _MOST_CORES)

    app.connect("env-updated", write_in_parallel)
    app.connect("builder-inited", use_cache)
    return {"parallel_read_safe": True}
