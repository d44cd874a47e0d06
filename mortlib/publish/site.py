"""Build pages into a web site with Jupyter Book, replacing the last site only on success."""

from __future__ import annotations

import hashlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from mortlib.publish.book import Book, files_under, read_yaml
from mortlib.publish.errors import BuildError, without_colours
from mortlib.publish.job import library_digest
from mortlib.publish.katex import katex_files
from mortlib.publish.ownership import is_whole, replace_site
from mortlib.publish.unlisted import STAMP
from mortlib.publish.web_page import Pages

WHOLE_BOOK = "mortlib build"
_JUPYTER_BOOK = """\
from mortlib.publish.startup import skip_slow_imports
skip_slow_imports()
from jupyter_book.cli.main import main
main()"""


def build_site(
    book: Book, pages: Pages, toc: Mapping[str, Any], target: Path, title: str | None = None
) -> None:
    """Write the site to ``target``, unless it is there already. The caller locks its folder.

    The whole book fails on any warning. An extract, whose ``title`` is its command, does not:
    it refers to pages that it leaves out, and its runs repeat each other's labels.
    """
    sources = {**_shared_files(book), **pages.sources}
    sources["_toc.yml"] = yaml.safe_dump(dict(toc)).encode()
    sources["_config.yml"] = yaml.safe_dump(_config(book, sources, title)).encode()
    stamp = _fingerprint(sources, pages.downloads)
    if (target / STAMP).is_file() and (target / STAMP).read_text() == stamp and is_whole(target):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    # Beside the target, so that the finished site moves into place by a rename.
    with tempfile.TemporaryDirectory(prefix=".building-", dir=target.parent) as temporary:
        stage = Path(temporary).resolve()
        _write(stage / "source", sources)
        _run_jupyter_book(stage, strict=title is None)
        site = stage / "_build" / "html"
        _write(site, {**pages.downloads, ".nojekyll": b"", STAMP: stamp.encode()})
        replace_site(target, site, title or WHOLE_BOOK)


def _shared_files(book: Book) -> dict[str, bytes]:
    """The styles, fonts and bibliography that every site needs."""
    files = {f"book/_static/{name}": content for name, content in katex_files().items()}
    for folder in ("book/_static", "book/bib"):
        for path in files_under(book.root / folder):
            files[path.relative_to(book.root).as_posix()] = path.read_bytes()
    return files


def _config(book: Book, sources: Mapping[str, bytes], title: str | None) -> dict[str, Any]:
    config = read_yaml(book.root / "_config.yml")
    config["bibtex_bibfiles"] = sorted(name for name in sources if name.endswith(".bib"))
    if title is not None:
        config["title"] = title
        config["only_build_toc_files"] = False  # a large sweep links its runs from its table
    return config


def _fingerprint(*groups: Mapping[str, bytes]) -> str:
    # The library counts because the reference pages come from its docstrings.
    tools = map(metadata.version, ["jupyter-book", "sphinx", "sphinx-book-theme", "myst-nb"])
    total = hashlib.sha256(" ".join([library_digest(), *tools]).encode())
    for files in groups:
        for name in sorted(files):
            total.update(name.encode() + hashlib.sha256(files[name]).digest())
    return total.hexdigest()


def _write(folder: Path, files: Mapping[str, bytes]) -> None:
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


def _run_jupyter_book(stage: Path, strict: bool) -> None:
    command = [sys.executable, "-c", _JUPYTER_BOOK, "build", "source", "--path-output", ".", "-q"]
    if strict:
        command += ["--warningiserror", "--nitpick", "--keep-going"]
    done = subprocess.run(
        command,
        cwd=stage,
        env={**os.environ, "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    if done.returncode:
        # After Sphinx's own messages comes a traceback that says only that there were some.
        messages = re.split(r"^Traceback \(most", done.stderr, flags=re.MULTILINE)[0].strip()
        messages = without_colours(messages or done.stderr).replace(
            f"{stage / 'source'}{os.sep}", ""
        )
        raise BuildError(f"Sphinx found faults, so the last good pages are kept:\n{messages}")
