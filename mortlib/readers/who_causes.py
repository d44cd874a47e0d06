"""What the rows of WHO's files of deaths count towards: one chosen cause, or the 51.

Each function returns the rows to use, labelled by `Labels`.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mortlib.data import icd
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers.cells import Table
from mortlib.readers.records import Reading

ALL_CAUSES = "AAA"
# In the detailed lists, most of these codes are diseases.
_ALL_CAUSES_IN_SHORT_LISTS = ["1000", "A000", "B000", "B00", "C001", "CH00"]
_DETAILED, _THREE_CHARACTERS = ["103", "104", "10M"], "103"
_EXTERNAL, _UNDETERMINED = "V01-Y89", "Y34"
# Countries that code external causes in detail put well under half of them in Y34.
_LUMPED_SHARE, _LUMPED_DEATHS = 0.75, 20


@dataclass
class Labels:
    """For each row a cause (if the result is by cause) and a weight: 1, 0, or NaN if unknown.

    ``order`` lists the causes, and ``unknown`` the causes and years that cannot be counted.
    """

    table: Table
    weight: np.ndarray | float = 1.0
    cause: np.ndarray | None = None
    order: list[str] = field(default_factory=list)
    unknown: tuple[list[str], list[str]] = ([], [])


def label(table: Table, reading: Reading, cause: str | None, causes: icd.Causes) -> Labels:
    """One cause if it is chosen, the 51 from detailed ICD-10, or else all causes together."""
    codes, lists = table.codes("cause"), table.codes("list")
    detailed = lists.isin(_DETAILED)
    totals = (codes == ALL_CAUSES) | (~detailed & codes.isin(_ALL_CAUSES_IN_SHORT_LISTS))
    if cause is None and detailed.all() and not totals.all() and codes.nunique() > 1:
        return _fifty_one(table, reading, totals.to_numpy(), causes)
    if causes.separate:
        raise DataError(
            f"{table.name}: 'separate' needs all the codes of a detailed ICD-10 list. Choose no "
            "cause, and if there are several lists choose one, as in where={'list': 104}."
        )
    if cause is None and codes.nunique() == 1:
        cause = codes.iloc[0]
    if cause is not None and cause.upper() != ALL_CAUSES:
        return _one_cause(table, reading, cause.upper(), totals)
    advice = "Choose one with where={'cause': code}, or detailed ICD-10 with where={'list': 104}."
    held = listing(sorted(set(lists)))
    if not totals.any():
        raise DataError(f"{table.name} has no row for all causes of list {held}. {advice}")
    if cause is None and not totals.all():
        reading.warnings.append(
            f"Only all causes together are read: the causes of list {held} overlap or change. "
            f"{advice}"
        )
    return Labels(table.keep(totals))


def _fifty_one(table: Table, reading: Reading, totals: np.ndarray, causes: icd.Causes) -> Labels:
    index = _indices(table, totals)
    deaths = np.where(totals, 0, _deaths(table))
    reading.notes += causes.notes(np.bincount(index, deaths, len(causes.lookup[10])))
    order = [*causes.names, "total"]
    positions = np.where(totals, len(order) - 1, causes.positions(index, 10))
    for name, codes in causes.separate.items():
        if years := _too_coarse(table, icd.covered(codes, 10)):
            reading.warnings.append(
                f"{listing(years)} have three-character codes, each of which is in '{name}' only "
                "if its subcode .9 is."
            )
    labels = Labels(table, order=order)
    if years := _lumped_years(table, index, deaths):
        external = icd.covered(_EXTERNAL, 10)
        home = causes.lookup[10][icd.covered(_UNDETERMINED, 10)][-1]
        parts = [order[part] for part in np.unique(causes.lookup[10][external]) if part != home]
        lumped = table.text("year").isin(years).to_numpy()
        positions[lumped & ~totals & external[index]] = home
        labels.unknown = parts, years
        reading.warnings.append(
            f"In {listing(years)}, Y34 stands for all external causes. They are in "
            f"'{order[home]}', and these are missing, not zero: {listing(parts)}. For all causes "
            f"together, use where={{'cause': '{ALL_CAUSES}'}}."
        )
    labels.cause = np.array(order)[positions]
    return labels


def _one_cause(table: Table, reading: Reading, cause: str, totals: pd.Series) -> Labels:
    codes, lists = table.codes("cause"), table.codes("list")
    detailed = lists.isin(_DETAILED) & ~totals
    inside = icd.covered(cause if icd.are_codes(cause, 10) else "", 10)
    index = _indices(table, ~detailed.to_numpy())
    chosen = (codes == cause).where(~detailed, inside[index]).astype(bool)
    if not chosen.any():
        raise DataError(
            f"{table.name} has no deaths from cause '{cause}'. It has {listing(codes.unique())}."
        )
    if lists[chosen].str[:2].nunique() > 1 and not totals[chosen].all():
        found = lists[chosen].unique()
        raise DataError(
            f"{table.name}: '{cause}' means different diseases in the lists {listing(found)}, "
            f"which follow different revisions of the ICD. Add 'list': '{found[0]}' to where."
        )
    # Detailed lists have no row for a cause with no deaths, so their other rows count as zeros.
    used = detailed if (chosen & detailed).any() else chosen
    year = table.text("year")
    if others := sorted(set(year) - set(year[used])):
        reading.warnings.append(f"{listing(others)} do not list '{cause}', and are left out.")
    weight = chosen.to_numpy(float)
    if (chosen & detailed).any():
        unknown = {"have only three-character codes": _too_coarse(table, inside)}
        external = icd.covered(_EXTERNAL, 10)
        if inside[external].any() and not inside[external].all():
            lumped = _lumped_years(table, index, np.where(detailed, _deaths(table), 0))
            unknown["put all external causes in Y34"] = lumped
        for reason, years in unknown.items():
            if years:
                weight[year.isin(years).to_numpy()] = np.nan
                reading.warnings.append(f"{listing(years)} {reason}, so '{cause}' is missing.")
    return Labels(table.keep(used), weight[used.to_numpy()])


def _indices(table: Table, skipped: np.ndarray) -> np.ndarray:
    """The ICD-10 index of each row's code; 0 for the rows that are skipped."""
    rows, codes = pd.factorize(table.codes("cause"))
    index = np.where(skipped, 0, icd.indices(icd.as_bytes(codes), 10)[rows])
    if len(bad := np.flatnonzero(index == icd.UNMAPPED)):
        raise DataError(
            f"{table.name}, row {table.frame.index[bad[0]]}: '{codes[rows[bad[0]]]}' is not an "
            "ICD-10 code. Correct it, or get the file again."
        )
    return index


def _deaths(table: Table) -> np.ndarray:
    return np.nan_to_num(table.numbers(table.columns["deaths1"]))


def _too_coarse(table: Table, inside: np.ndarray) -> list[str]:
    """The years of three-character codes, if the codes ``inside`` cut through such a code."""
    if not (inside.reshape(-1, 10).sum(axis=1) % 10).any():
        return []
    return sorted(set(table.text("year")[table.codes("list") == _THREE_CHARACTERS]))


def _lumped_years(table: Table, index: np.ndarray, deaths: np.ndarray) -> list[str]:
    """The years in which Y34 holds all external deaths, or all but a few stray ones."""
    external, lumped = (
        pd.Series(deaths * icd.covered(codes, 10)[index]).groupby(table.text("year").values).sum()
        for codes in (_EXTERNAL, _UNDETERMINED)
    )
    return list(lumped.index[(lumped >= _LUMPED_DEATHS) & (lumped >= _LUMPED_SHARE * external)])
