"""Telling a life table from counts: its deaths are those of an imaginary cohort."""

import re

import numpy as np
import xarray as xr

from mortlib.errors import DataError
from mortlib.readers.cells import Table
from mortlib.readers.headings import LIFE_TABLE, Heading
from mortlib.readers.questions import NotUnderstood

READ_RATES = "For a life table, or a table of q or m alone, use ml.read_rates."
_SET_ASIDE = "A life table's deaths (dx) are not counts, and are left out."
_RADIX = 100_000


class HoldsRates(NotUnderstood):
    """A table of rates has no counts to read."""


class IsLifeTable(HoldsRates):
    """Nor has a life table."""

    def __init__(self, name: str, has_rates: bool = False) -> None:
        remedy = " Give exposures too, and deaths will be computed from its rates." * has_rates
        super().__init__(
            f"{name} is a life table, which holds no counts of deaths.{remedy} {READ_RATES[:-1]}"
        )


def set_aside(table: Table, numeric: dict[str, Heading], paired: bool) -> list[str]:
    """If these columns are a life table's, mark its deaths as such, and return notes.

    Its rates are of use only beside exposures, its own or those of a file it is ``paired`` with.
    """
    own = [header for header, said in numeric.items() if said.quantity == LIFE_TABLE]
    if not own:
        return []
    for header, said in numeric.items():
        if said.doubt >= 0 and (header == "e" or re.search(r"(?i)lived|stationary", header)):
            said.quantity = LIFE_TABLE
    exposed = any(said.quantity == "exposures" for said in numeric.values())
    notes = []
    for header, said in numeric.items():
        if said.quantity != "deaths" or said.doubt < 0:
            continue
        symbol = re.search(r"(?i)(?<![a-z])n?d\W?x?\W?$", header)
        if (symbol and not exposed) or _are_decrements(table, header, own):
            said.quantity, notes = LIFE_TABLE, [_SET_ASIDE]
    if "Ex" in numeric and not any(said.quantity == "deaths" for said in numeric.values()):
        numeric["Ex"].quantity = LIFE_TABLE
    held = {said.quantity for said in numeric.values()}
    if not (held & {"deaths", "exposures", "unnamed"} or ("rates" in held and paired)):
        raise IsLifeTable(table.name, "rates" in held)
    if "exposures" in held and not held & {"deaths", "rates"} and notes:
        raise IsLifeTable(table.name)
    return notes


def _are_decrements(table: Table, header: str, columns: list[str]) -> bool:
    """Whether a column holds the steps by which another, of survivors, falls."""
    head = table.keep(np.arange(len(table.frame)) < 5000)
    for survivors in columns:
        try:
            deaths, alive = head.numbers(header), head.numbers(survivors)
        except DataError:
            continue
        # In any order of rows, those who do not die are the survivors of some other row.
        left, known = (alive - deaths)[deaths > 0], np.unique(alive[alive > 0])
        if len(left) and len(known) and known[-1] >= 1:
            slack = 1.01 if (known % 1 == 0).all() else 0.11 if known[-1] > 1 else 2e-5
            ends = np.searchsorted(np.append(0, known), [left - slack, left + slack])
            if np.mean(ends[1] > ends[0]) > 0.95:
                return True
    return False


def sums_to_radix(deaths: xr.DataArray) -> bool:
    """Whether every series adds up to 100,000 over age, to within rounding."""
    if deaths.sizes["age"] < 3 or np.ptp(deaths.values) == 0:
        return False
    died = deaths.values.sum(axis=deaths.get_axis_num("age"))
    return bool((abs(died - _RADIX) <= deaths.sizes["age"] / 2).all())
