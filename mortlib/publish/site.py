"""Build pages into a web site with Jupyter Book, replacing the last site only on success."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from mortlib.publish.book import Book, files_under, read_yaml
from mortlib.publish.builder import Builder
from mortlib.publish.folders import scratch_folder
from mortlib.publish.job import library_digest
from mortlib.publish.katex import katex_files
from mortlib.publish.ownership import is_whole, replace_site
from mortlib.publish.unlisted import STAMP
from mortlib.publish.web_page import Pages

WHOLE_BOOK = "mortlib build"
_REHEARSAL = b"# A page\n\nWith $x$.\n\n```ipython3\nx = f'{1}'\n```\n\n```{bibliography}\n```\n"


def build_site(
    book: Book,
    pages: Pages,
    toc: Mapping[str, Any],
    target: Path,
    title: str | None = None,
    builder: Builder | None = None,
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
    with tempfile.TemporaryDirectory(prefix=".building-", dir=target.parent) as temporary:
        stage = Path(temporary).resolve()
        _write(stage / "source", sources)
        with closing(builder or Builder()) as jupyter_book:
            jupyter_book.build(stage, strict=title is None)
        site = stage / "_build" / "html"
        _write(site, {**pages.downloads, ".nojekyll": b"", STAMP: stamp.encode()})
        replace_site(target, site, title or WHOLE_BOOK)


@contextmanager
def rehearsed(book: Book) -> Iterator[Builder]:
    """A builder that practises on a small page meanwhile, which makes its next build quick."""
    with scratch_folder() as stage, closing(Builder()) as builder:
        toc = {"format": "jb-book", "root": "page"}
        _write(stage / "source", _all_sources(book, {"page.md": _REHEARSAL}, toc, "Rehearsal"))
        builder.begin(stage)
        yield builder


def _all_sources(
    book: Book, pages: Mapping[str, bytes], toc: Mapping[str, Any], title: str | None
) -> dict[str, bytes]:
    sources = {**_shared_files(book), **pages}
    sources["_toc.yml"] = yaml.safe_dump(dict(toc)).encode()
    sources["_config.yml"] = yaml.safe_dump(_config(book, sources, title)).encode()
    return sources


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
