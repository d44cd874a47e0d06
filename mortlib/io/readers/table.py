"""A user's own table: one row a cell, or ages against years."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from mortlib.data.mortality import DIMS
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io.readers import intervals, names
from mortlib.io.readers.cells import Table
from mortlib.io.readers.records import Reading, stack
from mortlib.labels import listing

QUANTITIES = ("deaths", "exposures", "rates", "unnamed")


def read_tables(name: str, tables: Sequence[Table]) -> Reading:
    """Read one table, or a workbook whose sheets are named after quantities or sexes."""
    kinds = {kind for t in tables if "kind" in t.columns for kind in t.text("kind").str.lower()}
    source = Source(name, simulated="simulated" in kinds, split="split" in kinds)
    reading = Reading(source)
    if source.split:
        reading.warnings.append(
            "The ages were split, and the file does not hold their groups. For a bootstrap that "
            "splits again, read the grouped data and use ml.ungroup."
        )
    found: dict[str, list[pd.DataFrame]] = {}
    for table in tables:
        for quantity, rows in _rows(table, reading).items():
            found.setdefault(quantity, []).append(rows)
    if "deaths" in found or len(found) > 1:
        found.pop("unnamed", None)
    if "deaths" in found:
        found.pop("rates", None)
    for quantity, parts in found.items():
        if len({tuple(sorted(part.columns)) for part in parts}) > 1:
            raise DataError(f"{name}: the sheets of {quantity} must have the same kinds of column.")
        reading.source = replace(source, name=tables[0].name if len(tables) == 1 else name)
        reading.add(quantity, pd.concat(parts))
    reading.source = source
    return reading


def is_table(table: Table) -> bool:
    """Whether a sheet has an age or year column, or years across its top."""
    roles = {names.role(header) for header in table.frame}
    return bool(roles & {"age", "year"} or _across(table, intervals.year_interval))


def _rows(table: Table, reading: Reading) -> dict[str, pd.DataFrame]:
    sexes = {header: sex for header in table.frame if (sex := names.sex(header))}
    # Alone, "m" is a death rate; beside "f" it is men.
    sexes = {} if [names.simplify(header) for header in sexes] == ["m"] else sexes
    roles = _roles(table, [header for header in table.frame if header not in sexes])
    years = _across(table, intervals.year_interval)
    if years and "age" not in roles and table.frame.columns[0] not in [*years, *roles.values()]:
        roles["age"] = table.frame.columns[0]
    keys = {dim: table.frame[roles[dim]] for dim in DIMS if dim in roles}
    if "sex" not in keys and (tab := _sex_in(table.tab)):
        keys["sex"] = pd.Series(tab, table.frame.index)
    stated = names.quantity_in(table.tab) or names.quantity_in(table.prose) or "unnamed"
    scale = _per(f"{table.tab} {table.prose}")

    if {"age", "year"} <= set(keys) and set(roles) & set(QUANTITIES):
        used = list(roles.values())
        rows = {
            quantity: pd.DataFrame(keys).assign(value=table.numbers(roles[quantity]))
            for quantity in QUANTITIES
            if quantity in roles
        }
        scale = _per(roles.get("rates", "")) if "rates" in roles else scale
    else:
        if {"age", "year"} <= set(keys):
            dim, across = "sex", sexes if "sex" not in keys else {}
        elif "age" in keys:
            dim, across = "year", years
        else:
            dim, across = "age", _across(table, intervals.age_interval) if "year" in keys else {}
        if not across:
            raise DataError(
                f"{table.name}: the columns {listing(table.frame.columns)} are not understood. A "
                "table needs age, year and deaths (or exposures), or ages down the side and years "
                "across the top."
            )
        used = [*roles.values(), *across]
        rows = {"unnamed": stack(table, keys, dim, across)}

    if "unnamed" in rows and "quantity" in roles:
        unnamed = rows.pop("unnamed")
        for label, part in unnamed.groupby(table.frame[roles["quantity"]][unnamed.index].values):
            quantity = names.role(label)
            if quantity not in QUANTITIES:
                raise DataError(
                    f"{table.name}, row {part.index[0]}: '{label}' is not deaths or exposures."
                )
            rows[quantity] = pd.concat([rows.get(quantity), part])
    elif list(rows) == ["unnamed"]:
        rows = {stated: rows["unnamed"]}
    if "rates" in rows:
        rows["rates"] = rows["rates"].assign(value=rows["rates"]["value"] / scale)
    if unused := [h for h in table.frame if h not in used and h.lower() not in ("", "kind")]:
        reading.notes.append(f"Columns not used: {listing(unused)}.")
    return rows


def _roles(table: Table, headers: Sequence[str]) -> dict[str, str]:
    roles: dict[str, str] = {}
    # A longer header wins over an abbreviation, such as R's row-number column "X".
    for header in sorted(headers, key=lambda header: len(header) == 1):
        role = names.role(header)
        if role and role in roles and len(header) > 1:
            raise DataError(
                f"{table.name}: both '{roles[role]}' and '{header}' could be the {role}. "
                "Remove or rename one."
            )
        if role:
            roles.setdefault(role, header)
    return roles


def _across(table: Table, read: Callable[[str], object]) -> dict[str, str]:
    """The headers that are years, or ages; R writes 1999 as X1999."""
    found = {}
    for header in table.frame:
        label = re.sub(r"^X(?=\d)", "", header)
        try:
            read(label)
        except ValueError:
            if read is not intervals.age_interval or not re.search(r"\d", label):
                continue  # a spoilt age is kept, to be refused by name
        found[header] = label
    return found


def _sex_in(tab: str) -> str | None:
    return next(filter(None, map(names.sex, re.split(r"[\W_]+", tab))), None)


def _per(text: str) -> float:
    match = re.search(r"(?i)per[ _]?(\d[\d,. ]*\d)(k?)", text)
    return int(re.sub(r"\D", "", match[1])) * (1000 if match[2] else 1) if match else 1
