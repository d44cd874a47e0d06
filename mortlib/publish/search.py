"""A Sphinx extension that indexes prose, public names and scorecard rows for ``searchtools.js``."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from html import unescape
from pathlib import Path
from typing import Any

from bs4 import BeautifulSoup
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder

_NOT_PROSE = (
    nodes.section,
    nodes.title,
    nodes.literal_block,
    nodes.doctest_block,
    nodes.math_block,
    nodes.comment,
    addnodes.desc_signature,
)
_CAPTION = re.compile(r"<figcaption>.*?</strong>(.*?)(?:<a |<span |</figcaption>)", re.DOTALL)


class _Unindexed(StandaloneHTMLBuilder):
    """Sphinx's builder, without the work on an index that ours replaces."""

    def index_page(self, pagename: str, doctree: nodes.document, title: str) -> None:
        pass

    def dump_search_index(self) -> None:
        pass


def prose(node: nodes.Node) -> str:
    """The words under a node, without code, maths or subsections, but with captions."""
    if isinstance(node, nodes.Text):
        return str(node)
    if isinstance(node, nodes.raw):
        return "".join(f"{unescape(caption)} " for caption in _CAPTION.findall(node.astext()))
    if isinstance(node, nodes.math):
        return node.astext() if re.fullmatch(r"[A-Za-z\d.]+", node.astext()) else "…"
    text = "".join(prose(child) for child in node.children if not isinstance(child, _NOT_PROSE))
    return text if isinstance(node, nodes.Inline) else f"{text} "


def public_names(tree: nodes.document) -> Iterator[dict[str, str]]:
    """Each function, class and method that a page documents, with its first sentence."""
    for signature in tree.findall(addnodes.desc_signature):
        summary = signature.parent[-1].next_node(nodes.paragraph)
        for name in signature["ids"][:1]:
            yield {"id": name, "text": summary.astext() if summary else ""}


def scorecard_rows(tree: nodes.document) -> Iterator[dict[str, str]]:
    """Each row's paper and place, by which the scorecard's filter finds it, and its words."""
    for raw in tree.findall(nodes.raw):
        for row in BeautifulSoup(raw.astext(), "html.parser").select("tbody[data-verdict]"):
            where, what, theirs, ours = (cell.get_text() for cell in row.select("td")[:4])
            heading = f"{raw.parent[0].astext()}, {where}"
            yield {"heading": heading, "text": f"{what}. Theirs: {theirs}. Ours: {ours}."}


def setup(app: Sphinx) -> dict[str, Any]:
    """Collect the sections as pages are written, and replace Sphinx's own index at the end."""
    pages: dict[str, list[dict[str, str]]] = {}
    names: list[dict[str, str]] = []
    rows: list[dict[str, str]] = []

    def collect(_: Sphinx, tree: nodes.document, page: str) -> None:
        pages[page] = [
            {
                "id": section["ids"][0],
                "heading": prose(section[0]).strip(),
                "text": " ".join(prose(section).split()),
            }
            for section in tree.findall(nodes.section)
            if section["ids"]
        ]
        names.extend({**name, "page": page} for name in public_names(tree))
        if page.endswith("/scorecard"):
            rows.extend({**row, "page": page} for row in scorecard_rows(tree))

    def write(_: Sphinx, error: Exception | None) -> None:
        if error is not None:
            return
        short = {
            page: title
            for trees in app.env.tocs.values()
            for tree in trees.findall(lambda node: "entries" in getattr(node, "attributes", ()))
            for title, page in tree["entries"]
        }
        index = [
            {"page": page, "short": short.get(page) or "", "sections": sections}
            for page, sections in sorted(pages.items())
            if sections
        ]
        everything = {"pages": index, "names": names, "rows": rows}
        text = json.dumps(everything, ensure_ascii=False, separators=(",", ":"))
        Path(app.outdir, "searchindex.js").write_text(f"Search.setIndex({text})", "utf-8")

    app.add_builder(_Unindexed, override=True)
    app.connect("doctree-resolved", collect)
    app.connect("build-finished", write)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
