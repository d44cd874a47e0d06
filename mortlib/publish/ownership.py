"""Replace only what mortlib wrote, and only if nobody has changed it since.

A site lists its files and their hashes in ``.mortlib-files``. So does the folder above it, for the
notebook, table or PDF that lies beside the site.
"""

from __future__ import annotations

import hashlib
import json
import shutil
from pathlib import Path
from typing import Any

from mortlib.errors import DataError
from mortlib.files import write_atomically

LIST = ".mortlib-files"
_REMEDY = "Move it, or name another folder in --out."
_FILE_MANAGERS = {".DS_Store", "Thumbs.db", "desktop.ini"}


def check_file(path: Path) -> None:
    """Refuse to overwrite a file of the user's."""
    known = _listed(path.parent).get("files", {}).get(path.name, [])
    if path.exists() and file_hash(path) not in known:
        state = "has changed since mortlib wrote it" if known else "is not as mortlib wrote it"
        raise DataError(f"{path} {state}, and would be lost. {_REMEDY}")


def write_file(path: Path, content: bytes) -> None:
    """Write a file beside a site, and list it."""
    check_file(path)
    files = _listed(path.parent).get("files", {})
    new = hashlib.sha256(content).hexdigest()

    def record(*hashes: str) -> None:
        write_atomically(path.parent / LIST, json.dumps({"files": {**files, path.name: hashes}}))

    # Both are listed first, so that a kill at any point leaves a file that is recognised.
    record(new, *[file_hash(path)] if path.exists() else [])
    write_atomically(path, content)
    record(new)


def check_site(site: Path, maker: str) -> None:
    """Refuse to replace a site that holds anything of the user's, or another command's pages.

    ``maker`` is the command, such as ``mortlib run life-tables``.
    """
    _recover(site)
    files = _files(site)
    if not files and not site.is_file():
        return
    known, made_by = _listed(site).get("files", {}), maker_of(site)
    theirs = [name for name in files if file_hash(site / name) not in known.get(name, [])]
    if theirs or site.is_file():
        shown = ", ".join([*theirs[:3], *[f"{len(theirs) - 3:,} more"] * (len(theirs) > 3)])
        raise DataError(
            f"{site} holds files that mortlib did not write, or that have changed since, and they "
            f"would be lost: {shown or site.name}. {_REMEDY}"
        )
    if made_by != maker and not (_run_of(made_by) and _run_of(maker)):
        raise DataError(f"{site} holds the pages of `{made_by}`, which would be lost. {_REMEDY}")


def maker_of(site: Path) -> str:
    """The command that last wrote a site; empty if the site has no list."""
    return str(_listed(site).get("maker", ""))


def is_whole(site: Path) -> bool:
    """Whether every file that a site lists is still there."""
    return all((site / name).is_file() for name in _listed(site).get("files", [LIST]))


def replace_site(site: Path, new: Path, maker: str) -> None:
    """Move the finished site ``new`` into place. Other chapters' runs keep their pages."""
    check_site(site, maker)  # again: someone may have edited it during the run
    chapter = _run_of(maker)
    if chapter and any(not (new / page.name).exists() for page in site.glob("*.html")):
        for name in _files(site):
            if not name.startswith(f"{chapter}/") and not (new / name).exists():
                (new / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(site / name, new / name)
    files = {name: [file_hash(new / name)] for name in _files(new)}
    (new / LIST).write_text(json.dumps({"maker": maker, "files": files}))
    try:
        if site.exists():
            site.rename(_previous(site))
        new.rename(site)
    finally:
        _recover(site)


def file_hash(path: Path) -> str:
    """The SHA-256 of a file; empty for a broken link or a link to a folder."""
    if not path.is_file():
        return ""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _run_of(maker: str) -> str:
    return maker.partition("mortlib run ")[2]


def _files(site: Path) -> list[str]:
    paths = (path for path in site.rglob("*") if path.is_symlink() or not path.is_dir())
    names = (path.relative_to(site).as_posix() for path in paths if path.name not in _FILE_MANAGERS)
    return sorted(name for name in names if name != LIST)


def _listed(folder: Path) -> dict[str, Any]:
    try:
        listed = json.loads((folder / LIST).read_bytes())
        return listed if isinstance(listed["files"], dict) else {}
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _previous(site: Path) -> Path:
    return site.with_name(f".previous-{site.name}")


def _recover(site: Path) -> None:
    """Undo or finish a replacement that stopped half way."""
    if _previous(site).is_dir() and not site.exists():
        _previous(site).rename(site)
    shutil.rmtree(_previous(site), ignore_errors=True)
