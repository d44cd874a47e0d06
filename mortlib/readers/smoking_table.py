"""A user's table of smoking by sex, age and year of birth, checked row by row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import listing
from mortlib.readers import names
from mortlib.readers.cells import Table

_HEADERS = {
    "cohort": "(birth)?cohort|birthyear|yearofbirth|yob|born",
    "prevalence": "(smoking)?prevalence|currentsmokers?",
    "ever_smoked": "eversmok(ed|ers?)",
    "initiation": "(smoking)?initiation(probability)?",
    "cessation": "(smoking)?cessation(probability)?",
}
_PERCENT = re.compile(r"(?i)%|per ?cent(age)?|pct")


def smoking_rows(table: Table) -> pd.DataFrame:
    """Shares from 0 to 1, indexed by sex, age and cohort; NaN where a cell is marked missing.

    The columns are ``prevalence`` and perhaps ``ever_smoked``, or ``initiation`` and ``cessation``.
    """
    headers = _headers(table)
    totals = table.frame[headers["sex"]].map(lambda label: names.is_total(label, "sex"))
    if totals.any() and not totals.all():
        _warn(table, totals, "are for both sexes together, and are left out")
        table = table.keep(~totals)
    rows = pd.DataFrame({"sex": table.frame[headers["sex"]].map(names.sex)})
    _refuse(table, rows["sex"].isna(), headers.pop("sex"), "Write female or male.")
    for column, header in headers.items():
        if column in ("age", "cohort", "year"):
            rows[column] = _whole_numbers(table, header, 130 if column == "age" else 2300)
        else:
            rows[column] = _shares(table, header)
    if "year" in rows:
        rows["cohort"] = rows.pop("year") - rows["age"]
    repeated = rows.duplicated(["sex", "age", "cohort"])
    _refuse(table, repeated, headers["age"], "That sex, age and cohort came before: keep one.")
    if (gaps := rows.isna().any(axis=1)).any():
        _warn(table, gaps, "lack a value, which is interpolated if it has neighbours on both sides")
    return rows.set_index(["sex", "age", "cohort"])


def _headers(table: Table) -> dict[str, str]:
    """The header, as written, of each column that will be read."""
    found: dict[str, str] = {}
    for header in table.frame.columns:
        name = names.simplify(_PERCENT.sub("", header))
        own = (column for column, pattern in _HEADERS.items() if re.fullmatch(pattern, name))
        column = next(own, names.role(header))
        if column in found:
            raise DataError(
                f"{table.name}: '{found[column]}' and '{header}' both give the {column}. Keep one."
            )
        if column in (*_HEADERS, "sex", "age", "year"):
            found[column] = header
    wanted = ["sex", "age", "cohort" if "cohort" in found or "year" not in found else "year"]
    if "prevalence" in found or not {"initiation", "cessation"} & set(found):
        wanted += ["prevalence", *{"ever_smoked"} & set(found)]
    else:
        wanted += ["initiation", "cessation"]
    if absent := [column for column in wanted if column not in found]:
        raise DataError(
            f"{table.name} has no column for {listing(absent)}; it has "
            f"{listing(table.frame.columns)}. A smoking table needs sex, age, cohort (or year), "
            "and prevalence or both initiation and cessation."
        )
    return {column: found[column] for column in wanted}


def _whole_numbers(table: Table, header: str, top: int) -> np.ndarray:
    remedy = f"Write one whole number from 0 to {top}; for a group, its middle."
    _refuse(table, table.frame[header].str.contains(r"\d\s*(?:[-–+]|to)"), header, remedy)
    numbers = table.numbers(header)
    _refuse(table, ~np.isin(numbers, np.arange(top + 1)), header, remedy)
    return numbers.astype(int)


def _shares(table: Table, header: str) -> np.ndarray:
    signed = table.frame[header].str.endswith("%").to_numpy()
    bare = table.frame.map(lambda cell: cell.removesuffix("%").strip())
    numbers = replace(table, frame=bare).numbers(header)
    if np.isnan(numbers).all():
        raise DataError(f"{table.name}: the column '{header}' is empty. Fill it in, or remove it.")
    percentages = bool(_PERCENT.search(header))
    # A spreadsheet shows 35% but stores 0.35, whatever the header says.
    if percentages and not signed.any() and np.nanmax(numbers) <= 1:
        raise DataError(
            f"{table.name}: '{header}' is headed as percentages, but none is above 1. If they are "
            "shares, take the percentage out of the header; if not, write % after each."
        )
    shares = np.where(signed | percentages, numbers / 100, numbers)
    remedy = "Write a share from 0 to 1, or mark a percentage with % in the cell or the header."
    _refuse(table, (shares < 0) | (shares > 1), header, remedy)
    return shares


def _refuse(table: Table, bad: pd.Series | np.ndarray, header: str, remedy: str) -> None:
    if bad.any():
        row, text = next(iter(table.frame[header][bad].items()))
        raise DataError(f"{table.name}, row {row}: {header} is {text!r}. {remedy}")


def _warn(table: Table, rows: pd.Series, what: str) -> None:
    message = f"{table.name}: rows {listing(table.frame.index[rows])} {what}."
    warn(message, DataWarning)
