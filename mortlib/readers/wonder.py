"""Exports from CDC WONDER, tab-separated or CSV, with old or new column names."""

import re
from collections import Counter
from dataclasses import replace

import pandas as pd

from mortlib.data.source import CODING_BREAKS, Source
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import names
from mortlib.readers.cells import Table
from mortlib.readers.questions import Question
from mortlib.readers.records import Reading

MAKER = "CDC WONDER, National Center for Health Statistics"
TERMS = "publish no count of 9 or fewer"
_COLUMNS = {
    "age": "singleyearages|(five|ten)yearagegroups|agegroup",
    "year": "year",
    "sex": "gender|sex",
    "education": "education",
    "cause": r"(ucd|underlying)?(causeofdeath|icd(sub)?chapter|icd10113causelist"
    r"|drugalcoholinduced(cause)?|injury(intent|mechanism(allotherleadingcauses)?))",
}
_SUBTOTAL_LISTS = "113causelist"
_MONTH = r"[A-Z][a-z]{2,3}\.?, (\d{4})"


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
    reading = Reading(
        Source(
            table.name, MAKER, TERMS, shareable=False, coding_breaks=CODING_BREAKS["United States"]
        )
    )
    found = {
        dim: name
        for dim, pattern in _COLUMNS.items()
        for name in table.columns
        if re.fullmatch(pattern, name)
    }
    if "year" not in found and "month" in table.columns:
        found["year"] = "month"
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
    totals = pd.concat([table.text(name) == "" for name in found.values()], axis=1).all(axis=1)
    if "notes" in table.columns:
        totals |= table.text("notes").map(names.is_total)
    if totals.any():
        table = table.keep(~totals)
        reading.notes.append(f"{totals.sum():,} Total rows are left out.")
    table = _whole_years(table, found["year"], reading)
    # Deaths and populations are whole numbers, so a mark before three digits groups thousands.
    whole = {
        table.columns[name]: table.text(name).str.replace(r"[.,](?=\d{3}(\D|$))", "", regex=True)
        for name in ("deaths", "population")
        if name in table.columns
    }
    table = replace(table, frame=table.frame.assign(**whole), decimal=table.decimal or ".")
    keys = pd.DataFrame({dim: table.text(name) for dim, name in found.items()})
    keys["year"] = _years(table, found["year"])
    _refuse_other_groups(table, keys, set(found.values()))
    rows = keys.assign(value=table.numbers(table.columns["deaths"]))
    if "month" in table.columns:
        reading.add("deaths", _months_summed(rows, reading))
        return reading  # WONDER gives no populations by month
    reading.add("deaths", rows)
    if "population" in table.columns:
        reading.add("exposures", keys.assign(value=table.numbers(table.columns["population"])))
    return reading


def _years(table: Table, column: str) -> pd.Series:
    """Each row's year, without its month or a remark such as ``(provisional)``."""
    labels = table.text(column).astype(str)
    return labels.str.replace(_MONTH, r"\1", regex=True).str.replace(r"\s*\(.*\)", "", regex=True)


def _whole_years(table: Table, column: str, reading: Reading) -> Table:
    """Without the years that are marked as partial, or of which the query took some months."""
    years = _years(table, column)
    labels = [table.text(name).astype(str) for name in {column, "month"} & set(table.columns)]

    def marked(word: str) -> set[str]:
        return {year for text in labels for year in years[text.str.contains(word, case=False)]}

    query = re.search(r"Year/Month:([^:]*)", table.prose)
    months = Counter(re.findall(_MONTH, " ".join(query[1].split()) if query else ""))
    partial = marked("partial") | ({y for y, n in months.items() if n < 12} & set(years))
    if partial == set(years) and partial:
        raise DataError(
            f"{table.name} covers only part of {listing(sorted(partial))}, which would give rates "
            "that are too low. In WONDER, choose whole years."
        )
    if partial:
        reading.warnings.append(f"Partial years are left out: {listing(sorted(partial))}.")
    if provisional := marked("provisional") - partial:
        reading.notes.append(f"Deaths in {listing(sorted(provisional))} are provisional.")
    return table.keep(~years.isin(partial))


def _refuse_other_groups(table: Table, keys: pd.DataFrame, used: set[str]) -> None:
    """Name the column, such as a state or a race, that divides a cell into several rows."""
    if "month" in table.columns:
        keys = keys.assign(month=table.text("month"))
    if not (twice := keys.duplicated().sum()):
        return
    for name in table.columns:
        grouped = f"{name}code" in table.columns and name not in used
        if grouped and keys.assign(other=table.text(name)).duplicated().sum() < twice:
            header, labels = table.columns[name], table.text(name).unique()
            raise Question(
                f"{table.name} is also by '{header}': {listing(labels)}. Export without that "
                "grouping, or choose one",
                *({"where": {header: label}} for label in labels),
            )
    if "month" in table.columns:
        raise DataError(
            f"{table.name}, row {keys.index[keys.duplicated()][0]} repeats an earlier row's age "
            "and month. Remove one."
        )


def _months_summed(rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Yearly deaths; a month that is marked as suppressed makes its year's count missing."""
    keys = [key for key in rows if key != "value"]
    cells = rows.reset_index(names="row").groupby(keys, sort=False, observed=True)
    sums = cells.agg(row=("row", "first"), value=("value", "sum"))
    sums["value"] = sums["value"].where(cells["value"].count() == cells.size())
    reading.notes.append("The rows of the column 'Month' are added into years.")
    if (short := cells.size() < 12).any():
        years = listing(sorted(set(sums.index.get_level_values("year")[short])))
        reading.warnings.append(
            f"{short.sum():,} yearly counts, in {years}, lack the rows of some months, and may be "
            "too low. A month has no row if it was not asked for, or has under 10 deaths. Export "
            "whole years, without 'Month'."
        )
    return sums.reset_index().set_index("row")
