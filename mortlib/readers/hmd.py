"""The Human Mortality Database's text files, in any age and year grouping, and its archives."""

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.readers.cells import Table
from mortlib.readers.dates import mid_year
from mortlib.readers.life_tables import IsLifeTable
from mortlib.readers.records import Reading, stack
from mortlib.readers.request import which_country

MAKER = "the Human Mortality Database"
TERMS = "CC BY 4.0"
_TITLE = re.compile(
    r"(?i)(deaths|exposure to risk|death rates|population size|life tables|births)\W+"
    r"(period|cohort|abridged|lexis|1-year|5-year)"
)
_QUANTITIES = {"deaths": "deaths", "exposure to risk": "exposures", "death rates": "rates"}
_MEMBER = re.compile(r"(?:^|/)(?:(\w+)[./_](?:STATS/)?)?(Deaths|Exposures)_([15]x(?:1|5|10))\.txt$")
_FINEST_FIRST = ["1x1", "5x1", "1x5", "5x5", "1x10", "5x10"]


def recognises(table: Table) -> bool:
    """Whether the table has HMD's title line."""
    return bool(_TITLE.search(table.prose)) and {"year", "age"} <= set(table.columns)


def read(table: Table) -> Reading:
    """Deaths, exposures, death rates or populations by period."""
    title = _TITLE.search(table.prose)
    assert title
    kind, basis = title[1].lower(), title[2].lower()
    by_period = basis not in ("cohort", "lexis") and {"female", "male"} <= set(table.columns)
    if kind == "life tables":
        raise IsLifeTable(table.name)
    if not by_period:
        raise DataError(
            f"{table.name} holds HMD's {kind} ({basis}), not counts by age and calendar year. "
            "Use the period files, such as Deaths_1x1.txt and Exposures_1x1.txt."
        )
    keys = {dim: table.text(dim) for dim in ("age", "year")}
    rows = stack(table, keys, "sex", {table.columns[sex]: sex for sex in ("female", "male")})
    reading = Reading(Source(table.name, MAKER, TERMS))
    if kind == "population size":
        reading.add("exposures", _mid_year(rows))
        reading.warnings.append(
            "These are populations on 1 January, so a year's exposure is the mean of its start "
            "and end. Where the territory changed, 1959+ (say) starts 1959 and 1959- ends 1958."
        )
    elif kind in _QUANTITIES:
        reading.add(_QUANTITIES[kind], rows)
    else:
        raise DataError(f"{table.name} holds HMD's {kind}, not deaths or exposures.")
    return reading


def members(archive: Path, names: Sequence[str], country: str | None) -> dict[str, str]:
    """The finest deaths and exposures files of one country in an archive, by quantity."""
    found = [match for name in names if (match := _MEMBER.search(name))]
    code = {m: "" if not m[1] or m[1].startswith(("STATS", m[2])) else m[1] for m in found}
    countries = sorted(set(code.values()))
    if country and any(countries):
        found = [match for match in found if code[match].lower() == country.lower()]
    if countries and (not found or (len(countries) > 1 and not country)):
        raise which_country(archive.name, countries)
    found.sort(key=lambda match: _FINEST_FIRST.index(match[3]), reverse=True)
    return {match[2].lower(): match.string for match in found}


def _mid_year(rows: pd.DataFrame) -> pd.DataFrame:
    label = rows["year"].astype(str)
    year = pd.to_numeric(label.str.rstrip("+-"), errors="coerce").astype("Int64")
    starts, ends = rows.assign(year=year), rows.assign(year=year - 1)
    return mid_year(starts[~label.str.endswith("-")], ends[~label.str.endswith("+")])
