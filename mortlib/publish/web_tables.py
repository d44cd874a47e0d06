"""A chapter's tables as a web page shows them."""

from __future__ import annotations

import re

from bs4 import BeautifulSoup, Tag

_NUMBER = re.compile(r"[-+−±]?\d")


def typeset(html: str) -> str:
    """Set a table from ``Page.table`` as in print, under a caption that does not scroll."""
    soup = BeautifulSoup(html, "html.parser")
    for table in soup.select("table.mortlib-table"):
        table["class"] = "mortlib-table"  # the theme restyles pandas' own class
        _merge_index_names(table)
        _align(table)
        figure = table.wrap(soup.new_tag("figure", attrs={"class": "mortlib-tabular"}))
        table.wrap(soup.new_tag("div", attrs={"class": "mortlib-scroll"}))
        if caption := table.caption:
            number, _, words = caption.extract().get_text().partition(". ")
            heading = soup.new_tag("figcaption")
            heading.extend([soup.new_tag("strong", string=f"{number}."), f" {words}"])
            figure.insert(0, heading)
    return str(soup)


def _merge_index_names(table: Tag) -> None:
    """Pandas gives the index's names a row of their own; move them up beside the headings."""
    rows = table.select("thead tr")
    if len(rows) < 2:
        return
    above, last = (row.find_all("th") for row in rows[-2:])
    named = [position for position, cell in enumerate(last) if cell.get_text()]
    if len(above) == len(last) and not any(above[position].get_text() for position in named):
        for position in named:
            above[position].replace_with(last[position])
        rows[-1].decompose()


def _align(table: Tag) -> None:
    """Give columns of words the class ``text``, which sets them left; numbers stay right."""
    # Counted from the right, since merged row labels make the left ragged.
    body = [row.find_all("td")[::-1] for row in table.select("tbody tr")]
    heads = [row.find_all("th")[::-1] for row in table.select("thead tr")]
    heads = [row for row in heads if not any(cell.has_attr("colspan") for cell in row)]
    for row in heads:
        for cell in row[max(map(len, body), default=0) :]:
            cell["class"] = "text"
    for position, column in enumerate(zip(*body, strict=False)):
        words = sum(cell.get_text()[:1].isalpha() for cell in column)
        if words > sum(bool(_NUMBER.match(cell.get_text())) for cell in column):
            for cell in [*column, *(row[position] for row in heads if position < len(row))]:
                cell["class"] = "text"
        for cell in column:
            if re.fullmatch(r"-[\d.,]+%?", cell.get_text()):
                cell.string = "−" + cell.get_text()[1:]
