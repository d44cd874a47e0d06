"""The Human Cause-of-Death Database: one row a year, sex and cause, and a column an age group."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io.readers.cells import Table
from mortlib.io.readers.records import Reading, stack
from mortlib.paths import table_path

MAKER = "the Human Cause-of-Death Database"
TERMS = "cite it, and do not redistribute it"
_QUANTITIES = {"d": "deaths", "e": "exposures", "m": "rates"}
_SEXES = {"1": "male", "2": "female", "3": "total"}
_RATES_PER = 1e6


def recognises(table: Table) -> bool:
    """Whether the table has HCD's columns."""
    return {"country", "year", "sex", "agf"} <= set(table.columns)


def read(table: Table) -> Reading:
    """Deaths, rates or exposures. The old intermediate list's numbers become names."""
    groups = {h: m for h in table.frame if (m := re.fullmatch(r"([dem])(\d+)(p?)", h.lower()))}
    if not groups:
        raise DataError(f"{table.name} has no age groups. Use HCD's deaths or exposures file.")
    quantity = _QUANTITIES[next(iter(groups.values()))[1]]
    keys = {"year": table.text("year"), "sex": table.codes("sex").replace(_SEXES)}
    if "cause" in table.columns:
        keys["cause"] = _causes(table)
    rows = stack(
        table, keys, "age", {h: age_label(int(m[2]), bool(m[3])) for h, m in groups.items()}
    )
    # A year's age format leaves the columns that it lacks as dots; wider groups then stand in.
    rows = rows[rows["value"].notna()]
    if quantity == "rates":
        rows = rows.assign(value=rows["value"] / _RATES_PER)
    reading = Reading(Source(table.name, MAKER, TERMS, shareable=False))
    # Only the long, national lists leave out the causes with no deaths.
    lists = set(table.text("list").str.lower()) if "list" in table.columns else set()
    reading.add(quantity, rows, absent=0 if lists - {"short", "interm"} else np.nan)
    return reading


def members(names: Sequence[str]) -> dict[str, str]:
    """An archive's deaths by the intermediate list (or else the short one), and its exposures."""
    patterns = [("deaths", "_d_short_idr"), ("deaths", "_d_interm_idr"), ("exposures", "_e")]
    return {q: name for q, end in patterns for name in names if name.endswith(f"{end}.csv")}


def age_label(start: int, open_ended: bool) -> str:
    """The label of one of the age groups 0, 1-4, 5-9, ..."""
    if open_ended:
        return f"{start}+"
    return {0: "0", 1: "1-4"}.get(start, f"{start}-{start + 4}")


def _causes(table: Table) -> pd.Series:
    codes = table.codes("cause")
    if len(bad := codes[~codes.str.fullmatch(r"[A-Z]?[0-9]+[A-Z]?")]):
        raise DataError(
            f"{table.name}, row {bad.index[0]}: '{bad.iloc[0]}' is not one of HCD's cause codes."
        )
    named = {code: "total" for code in codes.unique() if re.fullmatch("[SIL]?0+", code)}
    causes = pd.read_csv(table_path("causes/hcd.csv"), dtype=str)
    intermediate = "list" in table.columns and set(table.codes("list")) == {"INTERM"}
    # The current intermediate list is shorter, and its numbers mean other causes.
    if intermediate and (codes == causes["number"].iloc[-1]).any():
        named |= dict(zip(causes["number"], causes["cause"], strict=True))
    return codes.map(lambda code: named.get(code, code))
