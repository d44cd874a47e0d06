"""Folders that commands share: one command at a time, and no litter after a kill.

The locks are the operating system's, on the folder itself, so they end with their process.
"""

from __future__ import annotations

import hashlib
import os
import re
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_SCRATCH = "mortlib-scratch-"
# What `write_atomically` and `build_site` work in.
_PARTIAL = re.compile(r"\..+\.(json|ipynb|csv|pdf|mortlib-files)\.\d+|\.building-\w{8}")


@contextmanager
def locked(folder: Path, nested: bool = False) -> Iterator[None]:
    """Wait until no other command uses ``folder``, and clear away what a killed one left.

    A ``nested`` folder is cleared at every depth, and so must hold nothing but mortlib's files.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with _handle(folder) as handle:
        if not _try_lock(handle):
            print(f"Waiting for another mortlib command to finish in {folder}.", file=sys.stderr)
            while not _try_lock(handle):
                time.sleep(0.1)
        for path in list(folder.rglob(".*") if nested else folder.iterdir()):
            if _PARTIAL.fullmatch(path.name):
                shutil.rmtree(path, ignore_errors=True) if path.is_dir() else path.unlink()
        _clear_scratch()
        yield


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder, which the next command removes if this one is killed."""
    while True:
        with ExitStack() as stack:
            folder = Path(tempfile.mkdtemp(prefix=_SCRATCH))
            try:
                handle = stack.enter_context(_handle(folder))
            except FileNotFoundError:
                continue
            # Until it is locked, another command may take it for litter.
            if _try_lock(handle) and folder.is_dir():
                stack.callback(shutil.rmtree, folder, ignore_errors=True)
                yield folder
                return


def _clear_scratch() -> None:
    for folder in Path(tempfile.gettempdir()).glob(_SCRATCH + "[a-z0-9_]" * 8 + "/"):
        # It may be another user's, or have gone since.
        with suppress(OSError), _handle(folder) as handle:
            if _try_lock(handle, unsupported=False):
                shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def _handle(folder: Path) -> Iterator[int]:
    if sys.platform == "win32":  # only a file can be locked there
        name = hashlib.sha256(os.path.normcase(folder.resolve()).encode()).hexdigest()[:16]
        stand_in = Path(tempfile.gettempdir(), f"mortlib-{name}.lock")
        handle = os.open(stand_in, os.O_CREAT | os.O_RDWR | os.O_TEMPORARY)
    else:
        handle = os.open(folder, os.O_RDONLY)
    try:
        yield handle
    finally:
        os.close(handle)


def _try_lock(handle: int, unsupported: bool = True) -> bool:
    """Take the lock if it is free. ``unsupported`` is the answer on a disk that has no locks."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:
        return unsupported
    return True
