"""What each row's number is, where a column says so: deaths, a population, a rate or none."""

import re
from collections.abc import Sequence

import numpy as np

from mortlib.labels import listing
from mortlib.readers import headings, life_tables, names
from mortlib.readers.cells import Table
from mortlib.readers.columns import Plan
from mortlib.readers.headings import LIFE_TABLE, OTHER
from mortlib.readers.questions import NotUnderstood

_COUNTED = re.compile("number|count|anzahl|nombre|numero|persons|personen|personnes|nr|ths")


def combined(codes: Sequence[np.ndarray]) -> np.ndarray:
    """One whole number for each combination of several columns' codes."""
    key = np.zeros(len(codes[0]), np.int64)
    for column in codes:
        if int(key.max()) * (size := int(column.max()) + 1) > 2**62:
            key = np.unique(key, return_inverse=True)[1]
        key = key * size + column
    return key


def announced_in(table: Table) -> str:
    """The quantity that a sheet's name or its titles announce."""
    lines = [re.sub(r"(?i)^characteristics\W*", "", line) for line in table.title.splitlines()]
    exact = [line for line in lines if len(line) > 2 and names.role(line) in names.COUNTS[:3]]
    if re.search("(?i)probabilit|wahrscheinlichkeit", table.title):
        return LIFE_TABLE
    # Footnotes speak of many things, so they count only where there is no title.
    said = map(headings.quantity_in, [table.tab, *exact[-1:], table.title or table.prose[:300]])
    otherwise = LIFE_TABLE if re.search("(?i)life.?table|sterbetafel", table.title) else "unnamed"
    return next(filter(None, said), otherwise)


def scale_of(table: Table, quantity: str, alone: bool = True) -> float:
    """The scale that the titles give a quantity, which may be ``alone`` in its table."""
    if quantity == "rates":
        return headings.scale_in(f"{table.tab} {table.prose}", quantity)
    if {"LocID", "Variant"} <= set(table.frame.columns):  # the UN's files do not say so
        return 1000.0
    # In a table of deaths and populations, a title's "thousands" can only be the populations.
    scaled = alone or quantity == "exposures"
    return headings.scale_in(f"{table.tab} {table.title}", quantity) if scaled else 1.0


def row_scales(table: Table, plan: Plan, quantity: str, usual: float) -> np.ndarray | float:
    """The scale that each row's unit states, or else the ``usual`` one."""
    scales: np.ndarray | float = usual
    for header in plan.measures:
        labels = table.labels(header)
        powers = names.simplify(header).startswith("unitmult")  # of ten, in SDMX
        stated = np.array(
            [
                10.0 ** int(label)
                if powers and re.fullmatch(r"-?\d\d?", label)
                else headings.scale_in(label, quantity)
                for label in labels.categories
            ]
        )[labels.codes]
        scales = np.where(stated == 1, scales, stated)
    return scales


def by_row(table: Table, plan: Plan) -> dict[str, np.ndarray]:
    """For the columns that do not name their quantity: each quantity's rows."""
    announced = announced_in(table)
    if not plan.measures:
        if announced == LIFE_TABLE:
            raise life_tables.IsLifeTable(table.name)
        return {announced: np.ones(len(table.frame), bool)}
    key = combined([table.labels(header).codes for header in plan.measures])
    _, firsts, kinds = np.unique(key, return_index=True, return_inverse=True)
    cells = [[table.labels(header)[first] for header in plan.measures] for first in firsts]
    texts = [", ".join(filter(None, row)) for row in cells]
    said = [_quantity(row, plan.measures) for row in cells]
    if LIFE_TABLE in said and "exposures" not in said:
        said = [quantity if quantity == "rates" else LIFE_TABLE for quantity in said]
        if "rates" not in said:
            raise life_tables.IsLifeTable(table.name)
    if not (kept := [quantity for quantity in names.COUNTS if quantity in said]):
        raise NotUnderstood(
            f"{table.name}, row {table.frame.index[firsts[0]]}: '{texts[0]}' is not deaths or "
            "exposures. If it is, say which",
            *({"labels": {plan.measures[0]: {cells[0][0]: q}}} for q in names.COUNTS[:2]),
        )
    if "deaths" in kept or "unnamed" in kept:
        kept = [quantity for quantity in kept if quantity != "rates"]
    if len(kept) > 1:
        kept = [quantity for quantity in kept if quantity != "unnamed"]
    if left_out := [text for text, q in zip(texts, said, strict=True) if q not in kept]:
        told = plan.warnings if None in said or "unnamed" in set(said) - set(kept) else plan.notes
        told.append(f"Rows of {listing(f'{text!r}' for text in left_out)} are left out.")
    found = {}
    for quantity in kept:
        name = announced if quantity == "unnamed" and announced in names.COUNTS[:2] else quantity
        found[name] = np.array([q == quantity for q in said])[kinds]
    return found


def _quantity(labels: list[str], headers: list[str]) -> str | None:
    """What a row's labels, such as "Number of deaths" and "Percent", say together."""
    said = [headings.measure(label) for label in labels]
    for quantity in (LIFE_TABLE, OTHER, "rates", "deaths", "exposures"):
        if quantity in said:
            return quantity
    subjects = [c for c, h in zip(labels, headers, strict=True) if names.role(h) != "unit"]
    counted = all(map(_COUNTED.fullmatch, map(names.simplify, subjects)))
    return "unnamed" if counted or "unnamed" in said[:1] else None
