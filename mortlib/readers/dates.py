"""Populations that were counted on a day, as the exposures of calendar years."""

import re

import pandas as pd

from mortlib.errors import DataError
from mortlib.readers import intervals
from mortlib.readers.cells import Table
from mortlib.readers.records import Reading

_NEW_YEAR = re.compile(r"(?i)\b(1(st|\.|er)? jan|january 1\b|31(st|\.)? de[cz]|december 31)|pjan")


def mid_year(starts: pd.DataFrame, ends: pd.DataFrame) -> pd.DataFrame:
    """The mean of the rows that start and end each year."""
    labels = [column for column in starts if column != "value"]
    both = starts.reset_index(names="row").merge(ends, on=labels).set_index("row")
    mean = (both["value_x"] + both["value_y"]) / 2
    return both[labels].assign(year=both["year"].astype(str), value=mean)


def as_years(reading: Reading, rows: pd.DataFrame, stocks: bool, table: Table) -> pd.DataFrame:
    """Rows with years in place of dates. ``stocks`` are populations, not counts over a year."""
    dates = {label: intervals.date(label) for label in rows["year"].unique()}
    parts = {date[1] for date in dates.values() if date}
    if not all(dates.values()) or len(parts) > 1:
        if stocks and _NEW_YEAR.search(
            " ".join([table.title, *map(str, table.frame.iloc[0]), *table.frame])
        ):
            reading.warnings.append(
                "These look like populations at the turn of the year, and are used as they are. "
                "Head each with its date, like 2020-01-01, to get the mean of start and end."
            )
        return rows
    years = rows["year"].astype(object).map({k: date[0] for k, date in dates.items() if date})
    if not stocks or parts == {"middle"}:
        return rows.assign(year=years.astype(str))
    years += parts == {"end"}
    rows = mid_year(rows.assign(year=years), rows.assign(year=years - 1))
    if rows.empty:
        raise DataError(
            f"{reading.source.name} gives no year's population at both its start and its end. Add "
            "the year before or after, or write a year in place of the date to use it as it is."
        )
    reading.warnings.append(
        "These are populations at the turn of the year, so a year's exposure is the mean of its "
        "start and end."
    )
    return rows
