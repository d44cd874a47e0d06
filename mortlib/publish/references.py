"""The bibliography as plain text, for a notebook that is read away from the book."""

from __future__ import annotations

import codecs
import re
from dataclasses import dataclass
from pathlib import Path

import latexcodec  # noqa: F401  (registers "ulatex")
from pybtex.database import Entry
from pybtex.database.input.bibtex import Parser
from pybtex.exceptions import PybtexError

from mortlib.errors import DataError

_PUBLISHED_IN = ["journal", "booktitle", "institution", "school", "publisher", "howpublished"]


@dataclass(frozen=True)
class Reference:
    """A work as a citation names it, and in full."""

    authors: str
    year: str
    full: str


def read_references(folder: Path) -> dict[str, Reference]:
    """Every entry of the folder's ``.bib`` files, by its key."""
    found: dict[str, Reference] = {}
    for path in sorted(folder.glob("*.bib")):
        try:
            entries = Parser().parse_string(path.read_text("utf-8")).entries
        except PybtexError as error:
            raise DataError(f"{path} cannot be read: {error}") from None
        found |= {key: _reference(entry) for key, entry in entries.items()}
    return found


def _reference(entry: Entry) -> Reference:
    people = entry.persons.get("author") or entry.persons.get("editor", [])
    names = [_text(" ".join(person.prelast_names + person.last_names)) for person in people]
    title, year = _text(entry.fields.get("title", "")), entry.fields.get("year", "n.d.")
    short = f"{names[0]} et al." if len(names) > 2 else " and ".join(names) or title
    everyone = ", ".join([*names[:-2], " and ".join(names[-2:])]).replace("and others", "et al.")
    place = next((_text(entry.fields[key]) for key in _PUBLISHED_IN if key in entry.fields), "")
    doi = entry.fields.get("doi")
    link = f"https://doi.org/{doi}" if doi else entry.fields.get("url")
    parts = [f"{everyone} ({year})", f"*{title}*", place, link and f"<{link}>"]
    return Reference(short.replace("and others", "et al."), year, ". ".join(filter(None, parts)))


def _text(latex: str) -> str:
    return re.sub(r"[{}]", "", codecs.decode(latex, "ulatex"))  # type: ignore[call-overload]
