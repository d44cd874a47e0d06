"""Any table by age and year: a user's own, or a statistics office's, long or wide."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import dates, figures, headings, measures, names
from mortlib.readers.cells import UNHEADED, Table
from mortlib.readers.columns import Plan
from mortlib.readers.questions import Options, Question
from mortlib.readers.records import Reading

_FLAGS = {"p": "provisional", "e": "estimated", "r": "revised", "b": "break in series"}
_MONTHS = ("month", "monat", "mois", "mes")
Parts = dict[str, list[tuple[Table, pd.DataFrame]]]


def read_tables(name: str, plans: Sequence[tuple[Table, Plan]], wanted: str) -> Reading:
    """Read one table, or a workbook's. ``wanted`` is what the file was given as."""
    tables = [table for table, _ in plans]
    kinds = {k.lower() for t in tables if "kind" in t.columns for k in t.text("kind").unique()}
    source = Source(name, simulated="simulated" in kinds, split="split" in kinds)
    reading = Reading(source)
    if source.split:
        reading.warnings.append(
            "The ages were split, and the file does not hold their groups. For a bootstrap that "
            "splits again, read the grouped data and use ml.ungroup."
        )
    sexes_from_titles(plans)
    found: Parts = {}
    for table, plan in plans:
        for quantity, rows in _rows(table, plan).items():
            found.setdefault(quantity, []).append((table, rows))
        reading.notes += plan.notes
        reading.warnings += plan.warnings
    if len(plans) == 1 and plans[0][1].spare:
        reading.columns, reading.spare = plans[0][1].describe(), plans[0][1].spare
    for lesser in ("unnamed", "rates"):
        if lesser in found and ("deaths" in found or (lesser == "unnamed" and "rates" in found)):
            tabs = listing(table.tab for table, _ in found.pop(lesser) if table.tab)
            if tabs and lesser == "unnamed":
                reading.warnings.append(f"The sheets {tabs} do not say what they hold: left out.")
    reading.source = replace(source, name=tables[0].name if len(tables) == 1 else name)
    for quantity, parts in found.items():
        beside = {table.tab for table in tables} - {table.tab for table, _ in parts}
        rows = joined(name, quantity, parts, sorted(beside))
        if quantity == "exposures" or (quantity == "unnamed" and wanted == "exposures"):
            table, plan = next(pair for pair in plans if pair[0] is parts[0][0])
            headers = [h for h, said in plan.values.items() if said.quantity != "deaths"]
            rows = dates.as_exposures(reading, rows, table, headers, alone=len(found) == 1)
        rows = dates.as_years(rows)
        reading.tabs += [table.tab for table, _ in parts]
        reading.add(quantity, rows)
    reading.source = source
    return reading


def sexes_from_titles(plans: Sequence[tuple[Table, Plan]]) -> None:
    """A sheet's name may give its sex. So may its title, if other sheets' titles give others."""
    sexless = [
        (table, plan)
        for table, plan in plans
        if "sex" not in plan.keys and not any("sex" in s.labels for s in plan.values.values())
    ]
    titled = [headings.sexes_in(table.title) for table, _ in sexless]
    by_title = {"female"} in titled and {"male"} in titled
    for (table, plan), sexes in zip(sexless, titled, strict=True):
        numbered = re.match(r"(?i)(table|sheet|annex|appendix)\W*[a-z]\b", table.tab)
        words = [word for word in names.words(table.tab) if len(word) > 1 or not numbered]
        sexes = set(filter(None, map(names.sex, words))) or (sexes if by_title else set())
        if len(sexes) == 1:
            plan.fixed["sex"] = sexes.pop()
    if len({plan.fixed.get("sex") for _, plan in sexless} - {None}) > 1:
        for table, plan in sexless:
            words = names.words(f"{table.tab} {table.title}")
            if any(names.is_total(word) for word in words) or "both sexes" in table.title.lower():
                plan.fixed.setdefault("sex", "total")


def _rows(table: Table, plan: Plan) -> dict[str, pd.DataFrame]:
    """One row a cell, by quantity."""
    by_quantity: dict[str, list[str]] = {}
    for header, said in plan.values.items():
        by_quantity.setdefault(said.quantity or "unnamed", []).append(header)
    found = {}
    table.decimal = table.decimal_mark  # which all the rows settle, not one quantity's
    parts = dict.fromkeys(by_quantity, table)
    if "unnamed" in by_quantity:
        kept = measures.by_row(table, plan).items()
        parts = {quantity: table if rows.all() else table.keep(rows) for quantity, rows in kept}
    _find_months(table, plan)
    for quantity, part in parts.items():
        part, headers = one_population(part, plan), by_quantity.get("unnamed")
        scale: np.ndarray | float = measures.scale_of(table, quantity, alone=len(parts) == 1)
        if headers or len(parts) == 1 or quantity != "deaths":
            scale = measures.row_scales(part, plan, quantity, float(scale))
        headers = headers or by_quantity[quantity]
        found[quantity] = stacked(part, plan, quantity, headers, scale)
        if "month" in plan.keys:
            people = re.search(r"(?i)pop|bev|pobl", f"{headers} {table.title}")
            mean = quantity == "rates" or (quantity != "deaths" and bool(people))
            found[quantity] = _months_as_years(found[quantity], mean)
    used = {*plan.keys.values(), *plan.values, *plan.measures, "kind"}
    shown = [header for header in table.frame if header in used or not UNHEADED.fullmatch(header)]
    plan.notes.append(names.account("Columns", shown, used))
    return found


def _find_months(table: Table, plan: Plan) -> None:
    """Make a column of months a key, unless it has its own totals."""
    for header in plan.others:
        if names.simplify(header) in _MONTHS:
            labels = table.labels(header).categories
            if len(labels) == 12 and not any(map(names.is_total, labels)):
                plan.keys["month"] = header
                plan.notes.append("Months are added into years. One that lacks a month is missing.")


def _months_as_years(rows: pd.DataFrame, mean: bool) -> pd.DataFrame:
    keys = [key for key in rows if key not in ("value", "month")]
    cells = rows.reset_index(names="row").groupby(keys, sort=False, observed=True)
    whole = (cells["value"].count() == 12) & (cells["month"].nunique() == 12)
    years = cells.agg(row=("row", "first"), value=("value", "mean" if mean else "sum"))
    return years.assign(value=years["value"].where(whole)).reset_index().set_index("row")


def stacked(
    table: Table, plan: Plan, quantity: str, headers: list[str], scale: np.ndarray | float
) -> pd.DataFrame:
    """One row a cell of these columns, with its labels and its ``value``."""
    shares = quantity == "rates"
    count = len(table.frame)
    repeat = np.tile(np.arange(count), len(headers)) if len(headers) > 1 else slice(None)
    rows = {dim: table.labels(header)[repeat] for dim, header in plan.keys.items()}
    said = [plan.values[header] for header in headers]
    for dim in plan.fixed | said[0].labels:
        labels = [(plan.fixed | heading.labels)[dim] for heading in said]
        rows[dim] = pd.Categorical(labels, pd.Index(list(dict.fromkeys(labels)), object)).repeat(
            count
        )
    # Dividing by a whole number keeps "5 per 1,000" exactly 0.005.
    values = []
    for header, heading in zip(headers, said, strict=True):
        numbers = table.numbers(header, shares)
        factor = np.asarray(scale if heading.scale == 1 else heading.scale)
        if (factor != 1).any() and not table.has_percents(header):
            numbers = numbers * np.maximum(factor, 1) / np.maximum(np.round(1 / factor), 1)
            unit = factor[factor != 1].flat[0]
            how = f"multiplied by {unit:,.0f}" if unit > 1 else f"divided by {1 / unit:,.0f}"
            plan.notes.append(f"Numbers are {how}, as their unit says.")
        values.append(numbers)
    frame = pd.DataFrame(
        {**rows, "value": np.concatenate(values)}, table.frame.index[repeat], copy=False
    )
    _note_flags(table, plan, headers)
    if table.marked and not shares:
        dashes = np.concatenate([table.labels(h).isin({*figures.DASHES, "."}) for h in headers])
        if dashes.any():
            _dashes_as_zero(frame, dashes, plan)
    return frame


def _note_flags(table: Table, plan: Plan, headers: list[str]) -> None:
    flags = [
        figures.unflagged(cell)[1]
        for header in table.marked.intersection(headers)
        for cell in table.labels(header).categories
    ]
    flags += [c for h in plan.others if names.role(h) == "flag" for c in table.labels(h).categories]
    if found := sorted(flag for flag in set(flags) if not figures.is_missing(flag)):
        meanings = (f"{flag} ({_FLAGS[flag]})" if flag in _FLAGS else flag for flag in found)
        plan.notes.append(f"Some numbers are flagged {listing(meanings)}, and read as they are.")


def _dashes_as_zero(rows: pd.DataFrame, dashes: np.ndarray, plan: Plan) -> None:
    """A dash or a dot means none in some tables and unknown in others. The total can tell."""
    totals = rows["age"].isin([age for age in rows["age"].unique() if names.is_total(age)])
    series = measures.combined(
        [rows[d].cat.codes.values for d in rows if d not in ("age", "value")]
    )
    signed = np.where(totals, -1, 1) * np.where(dashes, 0, rows["value"])
    series = np.unique(series, return_inverse=True)[1]
    proved = (np.bincount(series, totals) == 1) & (np.bincount(series, signed) == 0)
    if (zeros := dashes & proved[series]).any() and (proved[series] & ~dashes).any():
        rows["value"] = np.where(zeros, 0, rows["value"])
        plan.notes.append("A dash or dot is zero where the other ages add up to the total.")


def one_population(table: Table, plan: Plan, causes: bool = True) -> Table:
    """Where rows share their labels and differ in another column, keep its totals, or ask."""
    others = [h for h in plan.others + plan.measures if names.role(h) != "flag" and h != "kind"]
    others = [header for header in others if header not in plan.keys.values()]
    while others:
        codes = [table.labels(header).codes for header in plan.keys.values()]
        key = measures.combined(codes or [np.zeros(len(table.frame), int)])
        if (np.diff(np.sort(key, kind="stable")) > 0).all():
            break
        cells = len(pd.unique(key))
        varying = [header for header in others if _groups(table, key, header) > cells]
        labels = {header: list(table.labels(header).categories) for header in varying}
        coded = {h for h in varying if all(map(figures.is_figure, filter(None, labels[h][:50])))}
        # Row numbers and stray counts differ in every row, and words are easier to choose by.
        dividing = [h for h in varying if h not in coded or 2 * len(labels[h]) <= len(key)]
        if not dividing:
            break
        dividing.sort(key=lambda header: (header in coded, "code" in header.lower()))
        header = next((h for h in dividing if any(map(names.is_total, labels[h]))), dividing[0])
        totals = [label for label in labels[header] if names.is_total(label)]
        if len(totals) != 1:
            options: list[Options] = [
                {"where": {header: label}} for label in labels[header] if label
            ]
            causes &= "cause" not in plan.keys and names.simplify(header) not in _MONTHS
            options[1:1] = [{"columns": {"cause": header}}] * causes
            raise Question(
                f"{table.name} has several rows for one age and year, which differ in the column "
                f"'{header}' ({listing(labels[header])}). Choose one"
                + ", or make them causes"
                * causes,
                *options,
            )
        kept = table.labels(header) == totals[0]
        told = plan.notes if np.isin(key, key[kept]).all() else plan.warnings
        told.append(f"Of the column '{header}', only the rows for '{totals[0]}' are read.")
        table = table.keep(kept)
    return table


def _groups(table: Table, key: np.ndarray, header: str) -> int:
    return len(pd.unique(measures.combined([key, table.labels(header).codes])))


def joined(
    name: str, quantity: str, parts: list[tuple[Table, pd.DataFrame]], beside: Sequence[str] = ()
) -> pd.DataFrame:
    """Several sheets' rows as one table. The sheets ``beside`` them hold another quantity."""
    if len(parts) == 1:
        return parts[0][1]
    what = "numbers" if quantity == "unnamed" else quantity
    cells = pd.concat([rows.drop(columns="value").drop_duplicates() for _, rows in parts])
    if len({frozenset(rows.columns) for _, rows in parts}) > 1:
        problem = f"the sheets of {what} have different kinds of column"
    elif cells.duplicated().any():
        problem = f"several sheets give {what} for the same cells"
    else:
        return pd.concat([rows for _, rows in parts])
    tabs = list(dict.fromkeys(table.tab for table, _ in parts))
    if len(tabs) == 1:
        raise DataError(f"{name}: {problem.replace('sheets', 'tables')}. Keep one.")
    options = ({"sheet": [tab, *beside] if beside else tab} for tab in tabs)
    raise Question(f"{name}: {problem}. Choose among the sheets {listing(tabs, 20)}", *options)
