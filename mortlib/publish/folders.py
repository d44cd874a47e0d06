"""Folders that commands share: one command at a time, and no litter after a kill."""

from __future__ import annotations

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from mortlib.files import clear_drafts, has_ended

LOCK = ".mortlib-lock"
_SCRATCH = re.compile(r"\.mortlib-scratch-(\d+)-\w{8}")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other command uses ``folder``, and clear away what a killed one left."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / LOCK)
    try:
        held = lock.acquire(blocking=False)
    except Timeout:
        print(f"Waiting for another mortlib command to finish in {folder}.", file=sys.stderr)
        held = lock.acquire()
    with held:
        clear_drafts(folder)
        for path in [*folder.iterdir(), *Path(tempfile.gettempdir()).glob(".mortlib-scratch-*")]:
            if (found := _SCRATCH.fullmatch(path.name)) and has_ended(int(found[1])):
                shutil.rmtree(path, ignore_errors=True)
        yield


@contextmanager
def scratch_folder(within: Path | None = None) -> Iterator[Path]:
    """A temporary folder, which the next command removes if this one is killed."""
    prefix = f".mortlib-scratch-{os.getpid()}-"
    with tempfile.TemporaryDirectory(prefix=prefix, dir=within, ignore_cleanup_errors=True) as name:
        yield Path(name).resolve()
