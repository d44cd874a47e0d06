"""Recognise what version 0.1.0 wrote. It kept no list of its files, so their traces must do."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

STAMP = ".mortlib-build"
_WRITTEN = re.compile(
    r"\.(buildinfo|nojekyll|mortlib-build)|objects\.inv|searchindex\.js|results\.csv"
    r"|book/scorecard\.csv|(_static|_sphinx_design_static|_images|_downloads)/.+"
    r"|.+/figure-\d+\.(png|csv)|(.+/)?(?P<page>[^/]+)/(?P=page)\.ipynb"
)


def maker(site: Path) -> str:
    """The command that made a site."""
    titles = _text(site / "references.html") + _text(site / "search.html")
    found = re.search(r"(mortlib (run|sweep) [^<]+)</title>", titles)
    return found[1] if found else "mortlib build"


def strangers(site: Path, files: Sequence[str]) -> list[str]:
    """The files that it cannot have written: all of them, if the site is not mortlib's."""
    if STAMP not in files:
        return list(files)

    def is_page(name: str) -> bool:
        marks = r'_static/documentation_options\.js|^<meta http-equiv="Refresh"'
        return name.endswith(".html") and re.search(marks, _text(site / name)) is not None

    return [name for name in files if not (_WRITTEN.fullmatch(name) or is_page(name))]


def is_untouched(site: Path) -> bool:
    """Whether nothing is newer than the stamp, which was written last. A copy may well fail."""
    finished = (site / STAMP).stat().st_mtime_ns
    return all(path.lstat().st_mtime_ns <= finished for path in [site, *site.rglob("*")])


def has_twin(path: Path) -> bool:
    """Whether a run's notebook or a sweep's table equals the copy that its site offers."""
    twin = _twin(path)
    if not (twin.is_file() and (path.parent / "html" / STAMP).is_file()):
        return False
    if path.suffix != ".ipynb":
        return path.read_bytes() == twin.read_bytes()
    notebook = _without_folders(path)
    return notebook is not None and notebook == _without_folders(twin)


def may_be_ours(path: Path) -> bool:
    """Whether a file fits the runs kept beside it, though its twin was deleted or never made."""
    runs = path.parent / ".runs"
    if _twin(path).exists() or not runs.is_dir():
        return False
    if path.suffix != ".ipynb":
        return re.match(r".*,status(,data)?\n", _text(path)) is not None
    return (runs / f"{path.stem}.json").is_file() and _without_folders(path) is not None


def _twin(path: Path) -> Path:
    return path.parent / "html" / (path.stem if path.suffix == ".ipynb" else "") / path.name


def _without_folders(path: Path) -> Any:
    """A notebook with its input files' short names, as the site's copy has them."""
    try:
        notebook = json.loads(path.read_bytes())
        for cell in notebook["cells"]:
            if cell.get("id") == "injected-parameters":
                cell["source"] = re.sub(r'(?<=[",])[^",\n]*/', "", "".join(cell["source"]))
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    return notebook


def _text(path: Path) -> str:
    return path.read_text("utf-8", "replace") if path.is_file() else ""
