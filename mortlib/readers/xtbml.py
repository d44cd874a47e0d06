"""XTbML, the format of the Society of Actuaries' database of tables and scales."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import pandas as pd
import xarray as xr

from mortlib.errors import DataError

LARGEST_FILE = 20_000_000
_DIMS = {"age": "age", "attainedage": "age", "year": "year", "calendaryear": "year"}


class Xtbml(NamedTuple):
    """One table by age, or by age and year."""

    name: str
    maker: str
    content: str
    values: xr.DataArray

    @property
    def is_scale(self) -> bool:
        return "scale" in self.content.lower()


def is_xml(path: Path) -> bool:
    """Whether a file starts as XML does."""
    with path.open("rb") as file:
        return file.read(200).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1] == b"<"


def sex_named(text: str) -> str | None:
    """The one sex that a title names."""
    words = {"female": "females?|women|woman", "male": "males?|men|man"}
    found = [sex for sex, w in words.items() if re.search(rf"(?i)(?<![a-z])({w})(?![a-z])", text)]
    return found[0] if len(found) == 1 else None


def read_xtbml(path: Path) -> Xtbml:
    """Read an ultimate table or a scale, and refuse any other kind by name."""
    if path.stat().st_size > LARGEST_FILE:
        raise DataError(f"{path.name} is over {LARGEST_FILE // 10**6} MB, the limit for XTbML.")
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise DataError(f"{path.name} is damaged XML ({error}). Download it again.") from None
    tables = root.findall("{*}Table")
    if not root.tag.endswith("XTbML") or not tables:
        raise DataError(f"{path.name} is XML, but holds no XTbML table.")

    def text(element: ElementTree.Element, tag: str) -> str:
        return (element.findtext(f".//{{*}}{tag}") or "").strip()

    axes = [
        re.sub(r"\W", "", text(axis, "AxisName") or axis.get("id", "")).lower()
        for axis in root.iterfind(".//{*}AxisDef")
    ]
    if "duration" in axes:
        raise DataError(
            f"{path.name} is a select table: its rates depend on the years since entry as well as "
            "on age. Use the ultimate table, or save that part alone as a sheet of age and qx."
        )
    dims = [_DIMS.get(axis) for axis in axes]
    if len(tables) > 1 or dims not in (["age"], ["age", "year"], ["year", "age"]):
        raise DataError(
            f"{path.name} holds {len(tables)} table(s) by {', '.join(axes) or 'nothing'}. Give one "
            "table by age, or by age and year."
        )
    try:
        if float(text(root, "ScalingFactor") or 0):
            raise ValueError("it has a scaling factor")
        cells = pd.Series(_cells(tables[0], len(dims)), dtype=float).rename_axis(dims)
        if cells.empty or cells.size > 10**5 or cells.index.has_duplicates:
            raise ValueError(f"it has {cells.size:,} of them")
    except (TypeError, ValueError) as error:
        raise DataError(f"The values in {path.name} cannot be read: {error}.") from None
    values = cells.sort_index().to_xarray().transpose("age", ...)
    name = text(root, "TableName") or path.name
    if sex := sex_named(name) or sex_named(text(root, "TableDescription")):
        values = values.assign_coords(sex=sex)
    maker = text(root, "ProviderName") or "its publisher"
    return Xtbml(name, maker, text(root, "ContentType"), values)


def _cells(table: ElementTree.Element, dimensions: int) -> dict[object, float]:
    cells: dict[object, float] = {}
    for axis in table.iterfind("{*}Values/{*}Axis"):
        for cell in axis.iterfind(".//{*}Y"):
            inner = int(cell.get("t", ""))
            key = inner if dimensions == 1 else (int(axis.get("t", "")), inner)
            if key in cells:
                raise ValueError(f"{key} is given twice")
            cells[key] = float((cell.text or "").strip() or "nan")
    return cells
