"""Build pages into a web site with Jupyter Book, replacing the last site only on success."""

from __future__ import annotations

import hashlib
import io
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module, metadata
from pathlib import Path
from typing import Any

import yaml

from mortlib.publish.book import Book, files_under, read_yaml
from mortlib.publish.errors import BuildError, without_colours
from mortlib.publish.executors import process_pool
from mortlib.publish.folders import scratch_folder
from mortlib.publish.job import library_digest
from mortlib.publish.ownership import is_whole, replace_site
from mortlib.publish.web_page import Pages

WHOLE_BOOK = "mortlib build"
STAMP = ".mortlib-build"
_SLOW_IMPORTS = [
    "jupyter_book.cli.main",
    "jupyter_book.sphinx",
    "myst_nb.sphinx_ext",
    "sphinx.builders.html",
    "sphinx_book_theme",
    "sphinxcontrib.bibtex",
]


@contextmanager
def builder() -> Iterator[Executor]:
    """A process for Jupyter Book, which makes its slow imports while the chapters run."""
    with process_pool(1) as pool:
        pool.submit(_import, _SLOW_IMPORTS)
        yield pool


def build_site(
    book: Book,
    pages: Pages,
    toc: Mapping[str, Any],
    target: Path,
    jupyter_book: Executor,
    title: str | None = None,
) -> None:
    """Write the site to ``target``, unless it is there already. The caller locks its folder.

    The whole book fails on any warning. An extract, whose ``title`` is its command, does not:
    it refers to pages that it leaves out, and its runs repeat each other's labels.
    """
    sources = _all_sources(book, pages.sources, toc, title)
    stamp = _fingerprint(sources, pages.downloads)
    if (target / STAMP).is_file() and (target / STAMP).read_text() == stamp and is_whole(target):
        return
    target.parent.mkdir(parents=True, exist_ok=True)
    # Beside the target, so that the finished site moves into place by a rename.
    with scratch_folder(target.parent) as stage:
        _write(stage / "source", sources)
        jupyter_book.submit(_build, stage, strict=title is None).result()
        site = stage / "_build" / "html"
        _write(site, {**pages.downloads, ".nojekyll": b"", STAMP: stamp.encode()})
        replace_site(target, site, title or WHOLE_BOOK)


def _import(names: list[str]) -> None:
    for name in names:
        import_module(name)


def _build(stage: Path, strict: bool) -> None:
    """Run ``jupyter-book build``, and raise Sphinx's messages if it fails."""
    from jupyter_book.cli.main import main

    tempfile.tempdir = str(stage)  # extensions make folders there, and a kill would leave them
    options = ["--warningiserror", "--nitpick", "--keep-going"] * strict
    arguments = ["build", str(stage / "source"), "--path-output", str(stage), "-q", *options]
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as stream:
        try:
            if not main(arguments, standalone_mode=False):
                return
            said = stream.getvalue()
        except (Exception, SystemExit) as error:
            said = stream.getvalue() or str(error)
    # After Sphinx's own messages comes a traceback that says only that there were some.
    messages = re.split(r"^Traceback \(most(?!.*^\S*WARNING)", said, flags=re.M | re.S)[0].strip()
    messages = without_colours(messages or said).replace(f"{stage / 'source'}{os.sep}", "")
    raise BuildError(f"Sphinx found faults, so the last good pages are kept:\n{messages}")


def _all_sources(
    book: Book, pages: Mapping[str, bytes], toc: Mapping[str, Any], title: str | None
) -> dict[str, bytes]:
    sources = {**_shared_files(book), **pages}
    sources["_toc.yml"] = yaml.safe_dump(dict(toc)).encode()
    sources["_config.yml"] = yaml.safe_dump(_config(book, sources, title)).encode()
    return sources


def _shared_files(book: Book) -> dict[str, bytes]:
    """The styles and bibliography that every site needs."""
    files = {}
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
