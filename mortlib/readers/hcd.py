"""The Human Cause-of-Death Database: one row a year, sex and cause, and a column an age group."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.paths import table_path
from mortlib.readers.cells import Table
from mortlib.readers.records import Reading, stack
from mortlib.readers.request import which_country

MAKER = "the Human Cause-of-Death Database"
TERMS = "cite it, and do not redistribute it"
_QUANTITIES = {"d": "deaths", "e": "exposures", "m": "rates"}
_SEXES = {"1": "male", "2": "female", "3": "total"}
_RATES_PER = 1e6
# An archive's files, the preferred list of causes last.
_MEMBERS = {
    "d_full_idr": "deaths",
    "d_short_idr": "deaths",
    "d_interm_idr": "deaths",
    "e": "exposures",
}
_MEMBER = re.compile(rf"([^/]*)_({'|'.join(_MEMBERS)})\.csv$")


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
    reading = Reading(Source(table.name, MAKER, TERMS, shareable=False))
    # An age format leaves the columns that it lacks as dots; wider groups then stand in.
    known = rows["value"].notna()
    in_format = known.groupby([rows[key].to_numpy() for key in ("year", "sex", "age")])
    blank = ~known.groupby(level=0).transform("any").to_numpy()
    rows = rows[known.to_numpy() | (blank & in_format.transform("any").to_numpy())]
    if "cause" in keys:
        rows = _settle_unavailable(table, rows, reading)
    if quantity == "rates":
        rows = rows.assign(value=rows["value"] / _RATES_PER)
    # Only the long, national lists leave out the causes with no deaths.
    lists = set(table.text("list").str.lower()) if "list" in table.columns else set()
    reading.add(quantity, rows, absent=0 if lists - {"short", "interm"} else np.nan)
    return reading


def members(
    names: Sequence[str], archive: str = "The archive", country: str | None = None
) -> dict[str, str]:
    """One country's deaths by the intermediate list (or else the short one), and its exposures."""
    found = [match for name in names if (match := _MEMBER.search(name))]
    countries = sorted({match[1].upper() for match in found})
    if country and len(countries) > 1:
        found = [match for match in found if match[1].upper() == country.upper()]
    if len(countries) > 1 and not (country and found):
        raise which_country(archive, countries)
    return {q: m.string for end, q in _MEMBERS.items() for m in found if m[2] == end}


def age_label(start: int, open_ended: bool) -> str:
    """The label of one of the age groups 0, 1-4, 5-9, ..."""
    if open_ended:
        return f"{start}+"
    return {0: "0", 1: "1-4"}.get(start, f"{start}-{start + 4}")


def _settle_unavailable(table: Table, rows: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """An item that a country cannot separate is a row of dots; other items hold its deaths."""
    is_total = (rows["cause"] == "total").to_numpy()
    if not (dots := rows["value"].isna().to_numpy() & ~is_total).any():
        return rows
    cells = [rows[key].to_numpy() for key in ("year", "sex")]
    whole, parts = (
        rows["value"].where(wanted).groupby(cells).transform("sum").to_numpy()
        for wanted in (is_total, ~is_total)
    )
    elsewhere = dots & (whole > 0) & (parts >= 0.9995 * whole)
    outcomes = {
        "The other items make up the total, so they hold those deaths, and these count as 0": (
            elsewhere
        ),
        "Those deaths are missing": dots & ~elsewhere,
    }
    for outcome, chosen in outcomes.items():
        if chosen.any():
            causes = rows["cause"][chosen].drop_duplicates()
            items = (
                f"item {code}" + f" ({name})" * (name != code)
                for code, name in zip(table.codes("cause")[causes.index], causes, strict=True)
            )
            years = listing(rows["year"][chosen].unique())
            reading.warnings.append(f"Not available in {years}: {listing(items)}. {outcome}.")
    return rows.assign(value=np.where(elsewhere, 0, rows["value"]))


def _causes(table: Table) -> pd.Series:
    codes = table.codes("cause")
    if len(bad := codes[~codes.str.fullmatch(r"[A-Z]?[0-9]+(\.[0-9]+)?[A-Z]?_*")]):
        raise DataError(
            f"{table.name}, row {bad.index[0]}: '{bad.iloc[0]}' is not one of HCD's cause codes."
        )
    lists = set(table.codes("list")) if "list" in table.columns else set()
    # S000, I000 and L000 are the current lists' totals, but I00 and L00 are diseases in the ICD.
    full = (codes == "0").any() or any(name.startswith("ICD") for name in lists)
    total = "0+" if full else "0+|[SIL]000+"
    named = {code: "total" for code in codes.unique() if re.fullmatch(total, code)}
    causes = pd.read_csv(table_path("causes/hcd.csv"), dtype=str)
    # The current intermediate list is shorter, and its numbers mean other causes.
    if lists == {"INTERM"} and (codes == causes["number"].iloc[-1]).any():
        named |= dict(zip(causes["number"], causes["cause"], strict=True))
    return codes.map(lambda code: named.get(code, code))
