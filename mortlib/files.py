"""Write a file whole or not at all."""

import glob
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from secrets import token_hex

import psutil

DRAFT = ".mortlib-draft"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which then takes the place of ``path`` and keeps its permissions."""
    path = path.resolve()  # a link stays a link
    clear_drafts(path.parent, f".{glob.escape(path.name[:100])}")
    draft = path.with_name(f".{path.name[:100]}.{token_hex(4)}.{os.getpid()}{DRAFT}")
    try:
        draft.touch(0o600 if path.exists() else 0o666)
        yield draft
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Write a file, and any folders above it, so that a kill leaves the old one or the new."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def clear_drafts(folder: Path, pattern: str = ".*") -> None:
    """Remove the drafts of processes that were killed."""
    for draft in folder.glob(f"{pattern}.*{DRAFT}"):
        owner = draft.stem.rpartition(".")[2]
        if owner.isdigit() and has_ended(int(owner)):
            draft.unlink(missing_ok=True)


def has_ended(pid: int) -> bool:
    """Whether a process is over, though its parent may not have collected it yet."""
    try:
        return bool(psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return not psutil.pid_exists(pid)
