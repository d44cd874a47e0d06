"""Exports from CDC WONDER, tab-separated or CSV, with old or new column names."""

import re
from dataclasses import replace

import pandas as pd

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io.readers import names
from mortlib.io.readers.cells import Table
from mortlib.io.readers.records import Reading
from mortlib.labels import listing

MAKER = "CDC WONDER, National Center for Health Statistics"
TERMS = "publish no count of 9 or fewer"
_COLUMNS = {
    "age": "singleyearages|(five|ten)yearagegroups|agegroup",
    "year": "year",
    "sex": "gender|sex",
    "education": "education",
    "cause": r"(ucd|underlying)?(causeofdeath|icd(sub)?chapter|icd10113causelist"
    r"|drugalcoholinduced(cause)?|injury(intent|mechanism\w*))",
}
_SUBTOTAL_LISTS = "113causelist"


def recognises(table: Table) -> bool:
    """Whether the table has WONDER's pairs of label and code columns, and deaths."""
    paired = any(f"{name}code" in table.columns for name in table.columns)
    return (
        paired
        and "deaths" in table.columns
        and ("notes" in table.columns or "yearcode" in table.columns)
    )


def read(table: Table) -> Reading:
    """Deaths and populations by age and year, and by sex, cause or education if exported so."""
    reading = Reading(Source(table.name, MAKER, TERMS, shareable=False))
    found = {
        dim: name
        for dim, pattern in _COLUMNS.items()
        for name in table.columns
        if re.fullmatch(pattern, name)
    }
    if lacking := [dim for dim in ("age", "year") if dim not in found]:
        raise DataError(
            f"{table.name} is not by {listing(lacking)}. In WONDER, group the results by year "
            "and by single-year ages or age groups."
        )
    if found.get("cause", "").endswith(_SUBTOTAL_LISTS):
        raise DataError(
            f"{table.name} uses the 113-cause list, whose subtotals overlap its causes. In WONDER, "
            "group by ICD chapter, sub-chapter or cause of death."
        )
    totals = (table.frame[[table.columns[name] for name in found.values()]] == "").all(axis=1)
    if "notes" in table.columns:
        totals |= table.text("notes").map(names.is_total)
    if totals.any():
        table = table.keep(~totals)
        reading.notes.append(f"{totals.sum():,} Total rows are left out.")
    # Deaths and populations are whole numbers, so a mark before three digits groups thousands.
    counts = [table.columns[name] for name in ("deaths", "population") if name in table.columns]
    whole = table.frame[counts].replace(r"[.,](?=\d{3}(\D|$))", "", regex=True)
    table = replace(table, frame=table.frame.assign(**whole), decimal=table.decimal or ".")
    keys = pd.DataFrame({dim: table.text(name) for dim, name in found.items()})
    if "yearcode" in table.columns:
        keys["year"] = table.text("yearcode")
    reading.add("deaths", keys.assign(value=table.numbers(table.columns["deaths"])))
    if "population" in table.columns:
        reading.add("exposures", keys.assign(value=table.numbers(table.columns["population"])))
    return reading
