"""The WHO Mortality Database: one row a country, year, cause and sex, in several age formats."""

import numpy as np
import pandas as pd

from mortlib.data import icd
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io.readers.cells import Table
from mortlib.io.readers.records import Reading, stack
from mortlib.labels import listing

MAKER = "the WHO Mortality Database"
TERMS = "credit WHO; not for commercial use"
_SEXES = {"1": "male", "2": "female", "9": "unknown"}
_ALL_CAUSES = "AAA"
# In the detailed lists, most of these codes are diseases.
_ALL_CAUSES_IN_SHORT_LISTS = ["1000", "A000", "B000", "B00", "C001", "CH00"]
_DETAILED_ICD10 = {"103", "104", "10M"}
_TOTAL_COLUMN, _UNKNOWN_AGE_COLUMN, _NO_AGES = 1, 26, "09"
# By format: whether ages 1 to 4 are single, the width of later groups, and the open age.
_AGE_FORMATS = {
    "00": (True, 5, 95),
    "01": (True, 5, 85),
    "02": (False, 5, 85),
    "03": (True, 5, 75),
    "04": (False, 5, 75),
    "05": (False, 5, 70),
    "06": (False, 5, 65),
    "07": (False, 10, 75),
    "08": (False, 10, 65),
}


def recognises(table: Table) -> bool:
    """Whether the table has WHO's columns."""
    columns = set(table.columns)
    counts = "pop1" in columns or {"deaths1", "list", "cause"} <= columns
    return counts and {"country", "year", "sex", "frmat"} <= columns


def narrow(name: str, text: str, country: str | None) -> str:
    """One of WHO's files with other countries' lines emptied, which saves parsing a million."""
    if not text.startswith("Country,Admin1,SubDiv,Year,"):
        return text
    header, *lines = text.splitlines()
    codes = sorted({line.partition(",")[0].strip() for line in lines} - {""})
    if country is None and len(codes) > 1:
        raise DataError(
            f"{name} holds the countries {listing(codes)}. Choose one by WHO's code, as in "
            "where={'country': 2450} for the United States."
        )
    if country is None:
        return text
    if country not in codes:
        raise CountryAbsent(f"{name} has no country '{country}'. It has {listing(codes)}.")
    return "\n".join([header, *(line * line.startswith(f"{country},") for line in lines)])


class CountryAbsent(DataError):
    """One file lacks the country, which another of the database's parts may hold."""


def read(table: Table) -> Reading:
    """Populations, or deaths: by the 51 causes where the list is detailed ICD-10."""
    reading = Reading(Source(table.name, MAKER, TERMS, shareable=False))
    prefix, quantity = ("pop", "exposures") if "pop1" in table.columns else ("deaths", "deaths")
    table = _with_ages(_one_area(table, reading), reading)
    table, causes = _causes(table, reading) if "cause" in table.columns else (table, None)
    formats = table.codes("frmat").str.zfill(2)
    parts = []
    for code in formats.unique():
        part = table.keep(formats == code)
        keys = {"year": part.text("year"), "sex": part.codes("sex").replace(_SEXES)}
        if causes is not None:
            keys["cause"] = part.codes("cause")
        rows = stack(part, keys, "age", _age_columns(part, prefix, code))
        _check_totals(part, rows, prefix, reading)
        parts.append(rows[(rows["age"] != "unknown") | rows["value"].notna()])
    rows = pd.concat(parts)
    reading.add(quantity, rows if causes is None else _grouped(table, rows, causes), absent=0)
    return reading


def _one_area(table: Table, reading: Reading) -> Table:
    columns = [table.columns[name] for name in ("admin1", "subdiv") if name in table.columns]
    areas = table.frame[columns]
    if len(areas.drop_duplicates()) <= 1:
        return table
    national = (areas == "").all(axis=1)
    if not national.any():
        raise DataError(
            f"{table.name} has several areas and no national rows. Choose one with "
            "where={'admin1': ...} or where={'subdiv': ...}."
        )
    reading.notes.append(f"{(~national).sum():,} rows for parts of the country are left out.")
    return table.keep(national)


def _with_ages(table: Table, reading: Reading) -> Table:
    ageless = table.codes("frmat").str.zfill(2) == _NO_AGES
    if ageless.all():
        raise DataError(f"{table.name} gives no ages (format {_NO_AGES}) for this country.")
    if ageless.any():
        years = listing(table.text("year")[ageless].unique())
        reading.warnings.append(f"Rows for {years} give no ages, and are left out.")
    return table.keep(~ageless)


def _causes(table: Table, reading: Reading) -> tuple[Table, dict[str, str] | None]:
    """The rows to use, and the cause of each code; the shorter lists hold subtotals."""
    codes = table.codes("cause")
    list_of_row = table.codes("list")
    short = ~list_of_row.isin(_DETAILED_ICD10)
    totals = (codes == _ALL_CAUSES) | (short & codes.isin(_ALL_CAUSES_IN_SHORT_LISTS))
    if codes.nunique() == 1 or totals.all():
        return table, None
    lists = set(list_of_row)
    if lists <= _DETAILED_ICD10:
        detailed = codes[~totals].unique()
        padded = "".join(code.ljust(4)[:4] for code in detailed).encode("ascii", "replace")
        positions = icd.cause_positions(np.frombuffer(padded, np.uint8).reshape(-1, 4), 10)
        if len(bad := detailed[positions == icd.UNMAPPED]):
            row = codes.index[codes == bad[0]][0]
            raise DataError(f"{table.name}, row {row}: '{bad[0]}' is not an ICD-10 code.")
        reading.notes.append("ICD-10 codes are grouped into 51 causes by a model-labelled table.")
        causes = dict(zip(detailed, np.array(icd.cause_names())[positions].tolist(), strict=True))
        return table, causes | {_ALL_CAUSES: "total"}
    advice = "Choose one with where={'cause': code}, or detailed ICD-10 with where={'list': 104}."
    if not totals.any():
        raise DataError(f"{table.name}: the causes of list {listing(lists)} overlap. {advice}")
    reading.warnings.append(
        f"Only all causes together are read: the causes of list {listing(sorted(lists))} overlap "
        f"or change. {advice}"
    )
    return table.keep(totals), None


def _age_columns(table: Table, prefix: str, code: str) -> dict[str, str]:
    if code not in _AGE_FORMATS:
        raise DataError(
            f"{table.name}, row {table.frame.index[0]}: '{code}' is not one of WHO's age formats."
        )
    single, width, open_age = _AGE_FORMATS[code]
    labels = {2 + age: str(age) for age in range(5)} if single else {2: "0", 3: "1-4"}
    labels |= {6 + age // 5: f"{age}-{age + width - 1}" for age in range(5, open_age, width)}
    labels |= {6 + open_age // 5: f"{open_age}+", _UNKNOWN_AGE_COLUMN: "unknown"}
    if lacking := [f"{prefix}{n}" for n in labels if f"{prefix}{n}" not in table.columns]:
        raise DataError(f"{table.name} lacks the columns {listing(lacking)}. Get the file again.")
    for number in set(range(2, _UNKNOWN_AGE_COLUMN)) - set(labels):
        header = table.columns.get(f"{prefix}{number}")
        if header and len(stray := table.frame.index[table.numbers(header) > 0]):
            raise DataError(
                f"{table.name}, row {stray[0]}: age format {code} has no column {header}, but the "
                "row fills it. Correct the format."
            )
    return {table.columns[f"{prefix}{number}"]: label for number, label in labels.items()}


def _check_totals(table: Table, rows: pd.DataFrame, prefix: str, reading: Reading) -> None:
    """Small populations are rounded, so a row's ages need not make its total exactly."""
    sums = rows["value"].to_numpy().reshape(-1, len(table.frame))
    stated = table.numbers(table.columns[f"{prefix}{_TOTAL_COLUMN}"])
    found = sums[:-1].sum(axis=0) + np.nan_to_num(sums[-1])
    if len(bad := np.flatnonzero(abs(found - stated) > 0.01 * stated + 1)):
        reading.warnings.append(
            f"In {len(bad):,} rows the ages miss the total by over 1%. Those of row "
            f"{table.frame.index[bad[0]]} add up to {found[bad[0]]:,.0f}, "
            f"not {stated[bad[0]]:,.0f}."
        )


def _grouped(table: Table, rows: pd.DataFrame, causes: dict[str, str]) -> pd.DataFrame:
    keys = ["cause", "sex", "age", "year"]
    if (twice := rows.duplicated(keys)).any():
        raise DataError(
            f"{table.name}, row {rows.index[twice][0]} is a duplicate of an earlier row. Remove "
            "one, or choose one list with where={'list': 104}."
        )
    order = [*icd.cause_names(), "total"]
    named = rows.assign(cause=pd.Categorical(rows["cause"].astype(str).map(causes), order))
    groups = named.reset_index(names="row").groupby(keys, observed=True)
    summed = groups.agg(row=("row", "first"), value=("value", "sum"))
    summed.loc[groups["value"].count() < groups.size(), "value"] = np.nan
    return summed.reset_index().set_index("row")
