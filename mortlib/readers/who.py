"""The WHO Mortality Database: one row a country, year, cause and sex, in several age formats."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.data import icd
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import interval_label, listing
from mortlib.readers import who_causes
from mortlib.readers.cells import Table
from mortlib.readers.questions import Question
from mortlib.readers.records import Reading
from mortlib.readers.request import which_country

MAKER = "the WHO Mortality Database"
TERMS = "credit WHO; not for commercial use"
_SEXES = {"1": "male", "2": "female", "9": "unknown"}
_WHOLE_COUNTRY = "the whole country"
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
        raise which_country(name, codes, " by WHO's code, which is 2450 for the United States")
    if country is None:
        return text
    if country not in codes:
        raise CountryAbsent(f"{name} has no country '{country}'. It has {listing(codes)}.")
    return "\n".join([header, *(line * line.startswith(f"{country},") for line in lines)])


class CountryAbsent(DataError):
    """One file lacks the country, which another of the database's parts may hold."""


def read(
    table: Table, cause: str | None = None, separate: Mapping[str, str] | None = None
) -> Reading:
    """Populations, or deaths: from one ``cause``, or by the 51 where the list is detailed."""
    reading = Reading(Source(table.name, MAKER, TERMS, shareable=False))
    prefix, quantity = ("pop", "exposures") if "pop1" in table.columns else ("deaths", "deaths")
    table, area = _one_area(table, reading)
    labels = who_causes.Labels(_with_ages(table, reading))
    if quantity == "deaths":
        labels = who_causes.label(labels.table, reading, cause, icd.Causes(separate))
    reading.add(quantity, _summed(labels, _by_age(labels.table, prefix, reading)), absent=0)
    reading.arrays[quantity].attrs["area"] = area
    return reading


def check_areas(deaths: Reading, exposures: Reading | None) -> None:
    """Refuse one area's deaths over another's population; only WHO's files name their area."""
    ours, theirs = (
        next((array.attrs.pop("area", None) for array in reading.arrays.values()), None)
        for reading in (deaths, exposures or Reading(deaths.source))
    )
    if exposures and ours and theirs and ours != theirs:
        raise DataError(
            f"{deaths.source.name} holds the deaths of {ours}, but {exposures.source.name} the "
            f"population of {theirs}. If both files have one area, choose it with 'subdiv' or "
            "'admin1' in where; otherwise give that area's population in a table of your own."
        )


def _one_area(table: Table, reading: Reading) -> tuple[Table, str]:
    """The national rows, or else those of the only area, with its name."""
    columns = [name for name in ("admin1", "subdiv") if name in table.columns]
    areas = pd.DataFrame({table.columns[n]: table.text(n) for n in columns}, table.frame.index)
    national = (areas == "").all(axis=1)
    if not national.any():
        if len(held := areas.drop_duplicates().to_dict("records")) > 1:
            problem = f"{table.name} has several areas and no national rows. Choose one"
            raise Question(problem, *({"where": area} for area in held))
        codes = ", ".join(f"{column} {code}" for column, code in areas.iloc[0].items() if code)
        area = f"part of the country ({codes})"
        reading.warnings.append(f"The rows cover only {area}.")
        return table, area
    if not national.all():
        reading.notes.append(f"{(~national).sum():,} rows for parts of the country are left out.")
    year = table.text("year")
    if lost := sorted(set(year) - set(year[national])):
        reading.warnings.append(f"{listing(lost)} cover only part of the country: left out.")
    return table.keep(national), _WHOLE_COUNTRY


def _with_ages(table: Table, reading: Reading) -> Table:
    ageless = table.codes("frmat").str.zfill(2) == _NO_AGES
    if ageless.all():
        raise DataError(f"{table.name} gives no ages (format {_NO_AGES}) for this country.")
    if ageless.any():
        years = listing(table.text("year")[ageless].unique())
        reading.warnings.append(f"Rows for {years} give no ages, and are left out.")
    return table.keep(~ageless)


def _by_age(table: Table, prefix: str, reading: Reading) -> pd.DataFrame:
    """Each row's counts in the finest age groups that every format gives, and of unknown age."""
    formats = table.codes("frmat").str.zfill(2).to_numpy()
    columns = {code: _age_columns(table.keep(formats == code), prefix, code) for code in {*formats}}
    # Rows of unknown sex are only counted, so their format need not coarsen the rest.
    sexed = {*formats[(table.codes("sex") != "9").to_numpy()]} or {*formats}
    starts = sorted(set.intersection(*(set(columns[code]) for code in sexed)))
    if len(sexed) > 1:
        reading.notes.append(f"The age formats {listing(sorted(sexed))} share the coarser groups.")
    counts = np.zeros((len(formats), len(starts) + 1))
    for code, headers in columns.items():
        part = table.keep(formats == code)
        for start, header in headers.items():
            group = np.searchsorted(starts, start, "right") - 1
            counts[formats == code, group] += _counts(part, header)
    counts[:, -1] = np.nan_to_num(_counts(table, table.columns[f"{prefix}{_UNKNOWN_AGE_COLUMN}"]))
    _check_totals(table, counts.sum(axis=1), prefix, reading)
    ages = map(interval_label, starts, np.diff([*starts, np.inf]))
    return pd.DataFrame(counts, columns=[*ages, "unknown"])


def _counts(table: Table, header: str) -> np.ndarray:
    """A column, checked here because a sum would hide a negative count."""
    counts = table.numbers(header)
    if len(bad := table.frame.index[(counts < 0) | np.isinf(counts)]):
        raise DataError(
            f"{table.name}, row {bad[0]}: {header} cannot be negative or infinite. Correct it."
        )
    return counts


def _age_columns(table: Table, prefix: str, code: str) -> dict[int, str]:
    """The headers that an age format fills, by the age at which each group starts."""
    if code not in _AGE_FORMATS:
        raise DataError(
            f"{table.name}, row {table.frame.index[0]}: '{code}' is not one of WHO's age formats."
        )
    single, width, open_age = _AGE_FORMATS[code]
    starts = {2 + age: age for age in range(5 if single else 2)}
    starts |= {6 + age // 5: age for age in range(5, open_age + 1, width)}
    needed = [f"{prefix}{number}" for number in (*starts, _UNKNOWN_AGE_COLUMN)]
    if lacking := [name for name in needed if name not in table.columns]:
        raise DataError(f"{table.name} lacks the columns {listing(lacking)}. Get the file again.")
    for number in set(range(2, _UNKNOWN_AGE_COLUMN)) - set(starts):
        header = table.columns.get(f"{prefix}{number}")
        if header and len(stray := table.frame.index[table.numbers(header) > 0]):
            raise DataError(
                f"{table.name}, row {stray[0]}: age format {code} has no column {header}, but the "
                "row fills it. Correct the format."
            )
    return {age: table.columns[f"{prefix}{number}"] for number, age in starts.items()}


def _check_totals(table: Table, found: np.ndarray, prefix: str, reading: Reading) -> None:
    """Small populations are rounded, so a row's ages need not make its total exactly."""
    stated = table.numbers(table.columns[f"{prefix}{_TOTAL_COLUMN}"])
    if len(bad := np.flatnonzero(abs(found - stated) > 0.01 * stated + 1)):
        reading.warnings.append(
            f"In {len(bad):,} rows the ages miss the total by over 1%. Those of row "
            f"{table.frame.index[bad[0]]} add up to {found[bad[0]]:,.0f}, "
            f"not {stated[bad[0]]:,.0f}."
        )


def _summed(labels: who_causes.Labels, counts: pd.DataFrame) -> pd.DataFrame:
    """One row for each cause, sex, age and year, numbered by the first row that adds to it."""
    table = labels.table
    sex = table.codes("sex").astype(str).replace(_SEXES)
    keys = pd.DataFrame({"sex": sex.to_numpy(), "year": table.text("year").to_numpy()})
    _refuse_duplicates(table, keys)
    if labels.cause is not None:
        keys["cause"] = pd.Categorical(labels.cause, labels.order)
    weight = np.broadcast_to(labels.weight, len(keys))
    counts = counts.mul(weight, axis=0)
    counts[weight == 0] = 0
    groups = [keys[key] for key in keys]
    sums = counts.groupby(groups, observed=True).sum()
    sums = sums.mask(counts.isna().groupby(groups, observed=True).any())
    sums["row"] = pd.Series(table.frame.index).groupby(groups, observed=True).first()
    sums = sums.reset_index()
    if labels.cause is not None:
        causes, years = labels.unknown
        cells = sums.loc[sums["year"].isin(years), ["sex", "year", "row"]]
        gaps = cells.drop_duplicates(["sex", "year"]).merge(
            pd.Series([c for c in causes if c in labels.cause], name="cause", dtype=object), "cross"
        )
        sums = pd.concat([sums, gaps]).drop_duplicates(list(keys))
        sums = sums.sort_values("cause", key=lambda c: c.astype(object).map(labels.order.index))
    return sums.melt([*keys, "row"], var_name="age").set_index("row")


def _refuse_duplicates(table: Table, keys: pd.DataFrame) -> None:
    twice = keys.duplicated()
    if "cause" in table.columns:
        same_code = keys.assign(code=table.codes("cause").to_numpy()).duplicated()
        same_list = keys.assign(code=table.codes("list").to_numpy()).duplicated()
        twice = same_code | (twice & ~same_list)
    if twice.any():
        lists = table.text("list").unique() if "list" in table.columns else []
        raise Question(
            f"{table.name}, row {table.frame.index[twice][0]} is a duplicate of an earlier row. "
            f"Remove one{', or choose one list' * (len(lists) > 1)}",
            *({"where": {"list": code}} for code in lists if len(lists) > 1),
        )
