"""A Sphinx extension that indexes each section's prose for ``book/_static/searchtools.js``."""

from __future__ import annotations

import json
import re
from html import unescape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.builders.html import StandaloneHTMLBuilder

_NOT_PROSE = (
    nodes.section,
    nodes.title,
    nodes.literal_block,
    nodes.doctest_block,
    nodes.math_block,
    nodes.comment,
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


def setup(app: Sphinx) -> dict[str, Any]:
    """Collect the sections as pages are written, and replace Sphinx's own index at the end."""
    pages: dict[str, list[dict[str, str]]] = {}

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
        text = json.dumps(index, ensure_ascii=False, separators=(",", ":"))
        Path(app.outdir, "searchindex.js").write_text(f"Search.setIndex({text})", "utf-8")

    app.add_builder(_Unindexed, override=True)
    app.connect("doctree-resolved", collect)
    app.connect("build-finished", write)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
