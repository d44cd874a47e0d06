"""A site's pages joined into one document for printing, with a title page and contents."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag

from mortlib.publish.markup import render

_ONLY_ON_SCREEN = (
    "a.headerlink, details.hide, .toctree-wrapper, .mortlib-download, .mortlib-launch, "
    ".mortlib-figure-links, .mortlib-filter, script[src]"
)
# Of the site's styles and scripts, those that set text and maths; the theme's set the screen.
_WANTED = re.compile(r"mathjax|pygments|mortlib\.css|launch\.css|sphinx-design.*css")


@dataclass(frozen=True)
class Entry:
    """A page of the site, and the caption of the part that it opens, if it opens one."""

    page: str
    part: str = ""


class OnePage:
    """The joined pages. ``cover`` has a ``title``, an ``author`` and a ``note``."""

    def __init__(self, site: Path, entries: Sequence[Entry], cover: Mapping[str, str] | None):
        self._site, self._cover = site, cover
        self._numbers = {entry.page: number for number, entry in enumerate(entries)}
        self._assets: dict[str, None] = {}
        self._articles = [self._article(entry) for entry in entries]

    def html(self, page_numbers: Mapping[str, int]) -> str:
        """The document, with these page numbers in its contents."""
        parts = {"cover": self._cover, "assets": self._assets, "articles": self._articles}
        return render("print.html", page_numbers=page_numbers, code_of=ord, **parts)

    def _article(self, entry: Entry) -> dict[str, str]:
        path, name = self._site / f"{entry.page}.html", f"page-{self._numbers[entry.page]}"
        soup = BeautifulSoup(path.read_text("utf-8"), "html.parser")
        for tag in soup.select("script[src], link[rel=stylesheet]"):
            key = "src" if tag.name == "script" else "href"
            if _WANTED.search(str(tag[key])):
                tag[key] = self._file(entry.page, str(tag[key]))
                self._assets[str(tag)] = None
        for tag in soup.select("script:-soup-contains('window.MathJax')"):
            self._assets = {str(tag): None, **self._assets}  # its settings come first
        article = soup.select("article.bd-article")[0]
        for tag in article.select(_ONLY_ON_SCREEN):
            tag.extract()
        for tag in article.select("details:not(.mortlib-settings)"):
            tag["open"] = ""
        for tag in article.select("img[src]"):
            tag["src"] = self._file(entry.page, str(tag["src"]))
            del tag["loading"]
        for tag in article.select("[id]"):
            tag["id"] = f"{name}-{tag['id']}"
        for link in article.select("a[href]"):
            self._lead_within(link, entry.page)
        heading = article.select("h1")
        title = heading[0].get_text().strip() if heading else entry.page
        if entry.part:
            article.insert(0, soup.new_tag("p", attrs={"class": "part"}, string=entry.part))
        article["id"] = name
        if self._cover:
            article["style"] = f"page: {name}"
        return {"id": name, "title": title, "part": entry.part, "html": str(article)}

    def _file(self, page: str, address: str) -> str:
        if urlsplit(address).scheme:
            return address
        return (self._site / _from_root(page, address)).as_uri()

    def _lead_within(self, link: Tag, page: str) -> None:
        """Point a link into this document, or make it text if it led to a file of the site."""
        address = urlsplit(str(link["href"]))
        target = _from_root(page, address.path).removesuffix(".html") if address.path else page
        if address.scheme:
            return
        if target in self._numbers:
            link["href"] = f"#page-{self._numbers[target]}-{address.fragment}".rstrip("-")
        else:
            link.unwrap()


def _from_root(page: str, address: str) -> str:
    path = unquote(urlsplit(address).path)
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), path))
