"""Populations that were counted on a day, as the exposures of calendar years."""

import re

import pandas as pd

from mortlib.errors import DataError
from mortlib.readers import intervals
from mortlib.readers.cells import Table
from mortlib.readers.records import Reading

_TURN_OF_YEAR = re.compile(
    r"(?i)(?P<start>\b0?1(st|\.|er)? (de )?(jan|enero)|\bjan(uary|\.)? 1(st)?\b|pjan)"
    r"|(?P<end>\b31(st|\.)? (de )?d[eéi][cz]|\bdec(ember|\.)? 31)"
)
# A line with one of these words dates the file, not its numbers.
_OF_THE_FILE = re.compile(r"(?i)extract|updat|publi|releas|download|revis|creat")


def mid_year(starts: pd.DataFrame, ends: pd.DataFrame) -> pd.DataFrame:
    """The mean of the rows that start and end each year."""
    labels = [column for column in starts if column != "value"]
    both = starts.reset_index(names="row").merge(ends, on=labels).set_index("row")
    mean = (both["value_x"] + both["value_y"]) / 2
    return both[labels].assign(year=both["year"].astype(str), value=mean)


def as_years(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows with years in place of dates, if all are the same day of their year."""
    dates = {label: intervals.date(label) for label in rows["year"].unique()}
    if not all(dates.values()) or len({date[1] for date in dates.values() if date}) > 1:
        return rows
    years = {label: str(date[0]) for label, date in dates.items() if date}
    return rows.assign(year=rows["year"].astype(object).map(years))


def as_exposures(
    reading: Reading, rows: pd.DataFrame, table: Table, headers: list[str], alone: bool
) -> pd.DataFrame:
    """Populations at the turn of the year become the mean of each year's start and end.

    Their dates may say so, or their ``headers``; or, if they are ``alone`` in it, their table.
    """
    dated = {date and date[1] for date in map(intervals.date, rows["year"].unique())}
    lines = [table.name, *table.title.splitlines(), *map(str, table.frame.iloc[0])] * alone
    lines = headers + [line for line in lines if not _OF_THE_FILE.search(line)]
    said = {match.lastgroup for line in lines if (match := _TURN_OF_YEAR.search(line))}
    parts = dated if alone and None not in dated else said
    years = pd.to_numeric(as_years(rows)["year"].astype(object), errors="coerce") if parts else None
    if parts not in ({"start"}, {"end"}) or years is None or years.isna().any():
        return rows
    years = years.astype(int) + (parts == {"end"})
    means = mid_year(rows.assign(year=years), rows.assign(year=years - 1))
    if means.empty and None not in dated:
        raise DataError(
            f"{reading.source.name} gives no year's population at both its start and its end. Add "
            "the year before or after, or write a year in place of the date to use it as it is."
        )
    reading.warnings.append(
        "These are populations at the turn of the year, "
        + (
            "and are used as they are, since no year has both its start and its end."
            if means.empty
            else "so a year's exposure is the mean of its start and end."
        )
    )
    return rows if means.empty else means
