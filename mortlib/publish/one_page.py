"""A site's pages joined into one document for printing, with a title page and contents."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup, Tag

_HERE = Path(__file__).parent
_ONLY_ON_SCREEN = (
    "a.headerlink, details.hide, .toctree-wrapper, .mortlib-download, .mortlib-launch, "
    ".mortlib-csv, .mortlib-filter, script[src]"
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
        self._site, self._entries, self._cover = site, entries, cover
        self._numbers = {entry.page: number for number, entry in enumerate(entries)}
        self._assets: dict[str, None] = {}
        self._titles: list[str] = []
        self._articles = [self._article(entry) for entry in entries]

    def html(self, page_numbers: Mapping[str, int]) -> str:
        """The document, with these page numbers in its contents."""
        title = self._cover["title"] if self._cover else self._titles[0]
        style, script = ((_HERE / f"print.{kind}").read_text("utf-8") for kind in ("css", "js"))
        return (
            '<!DOCTYPE html><html lang="en" data-theme="light"><head><meta charset="utf-8">'
            f"<title>{escape(title)}</title>{''.join(self._assets)}"
            f"<style>{style}{self._running_heads()}</style></head>"
            f'<body id="main-content" class="{"book" if self._cover else "extract"}">'
            f"{self._front_matter(page_numbers)}{''.join(self._articles)}"
            f"<script>{script}</script></body></html>"
        )

    def _article(self, entry: Entry) -> str:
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
        self._titles.append(heading[0].get_text().strip() if heading else entry.page)
        if entry.part:
            article.insert(0, soup.new_tag("p", attrs={"class": "part"}, string=entry.part))
        article["id"] = name
        if self._cover:
            article["style"] = f"page: {name}"
        return str(article)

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

    def _running_heads(self) -> str:
        def quoted(text: str) -> str:
            return re.sub(r'[\\"<\n]', lambda found: f"\\{ord(found[0]):06x}", text)

        return "".join(
            f'@page page-{number} {{ @bottom-left {{ content: "{quoted(title)}"; }} }}'
            for number, title in enumerate(self._titles)
        )

    def _front_matter(self, page_numbers: Mapping[str, int]) -> str:
        if not self._cover:
            return ""
        title, author, note = (escape(self._cover[key]) for key in ("title", "author", "note"))
        lines = [
            f'<p class="part">{escape(entry.part)}</p>'
            * bool(entry.part)
            + f'<a href="#page-{number}"><span>{escape(self._titles[number])}</span>'
            f"<span>{page_numbers.get(f'page-{number}', '')}</span></a>"
            for number, entry in enumerate(self._entries)
        ]
        return (
            f'<header class="cover"><p class="title">{title}</p><p>{author}</p><p>{note}</p>'
            f'</header><nav class="contents"><h1>Contents</h1>{"".join(lines)}</nav>'
        )


def _from_root(page: str, address: str) -> str:
    path = unquote(urlsplit(address).path)
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), path))
