"""A table of rates with no counts behind it: a published one, or one that we project."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.source import Source
from mortlib.demography.old_ages import CLOSES_ITSELF_AT, OLDEST_AGE
from mortlib.demography.survival import intervals
from mortlib.labels import GROUP_DIMS, listing, span
from mortlib.sheets import Sheets, ages_down, assumptions_sheet, sheet_a_sex
from mortlib.storable import storable
from mortlib.tables import by_series

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The rate at which everyone dies within a year, on average half-way through it.
CERTAIN_DEATH = 2.0


@storable
@dataclass(frozen=True, eq=False, repr=False)
class RateTable:
    """Death rates by age, and perhaps by sex and year. Every life-table verb takes it.

    A probability ``q`` is held as the rate ``m`` that gives it back in `life_table`. That is
    ``m = q / (1 - q/2)`` for a single age; infants and age groups follow the life table's own
    rules, or an abridged table's column ``ax``.
    The first age at which ``q`` is 1 ends the table.

    Attributes
    ----------
    rates : xarray.DataArray
        Central death rates.
    source : Source
        Who made the table.
    assumptions : mapping of str to str
        How it was projected or adjusted, if it was.
    parts : mapping of str to xarray.DataArray
        What went into that, such as the base table and the scale. A workbook has a sheet for each.
    """

    rates: xr.DataArray
    source: Source
    assumptions: Mapping[str, str] = field(default_factory=dict)
    parts: Mapping[str, xr.DataArray] = field(default_factory=dict)

    @property
    def q(self) -> xr.DataArray:
        """The probability of dying in each age group."""
        return probabilities(self.rates)

    def summary(self) -> pd.DataFrame:
        """A row for each series and year, with ``q`` at every tenth age."""
        q = self.q.sel(age=self.rates["age"] % 10 == 0).drop_vars("age_width")
        return by_series(q.to_dataset("age").rename({a: f"q at {a}" for a in q["age"].values}))

    def plot(self) -> Figure:
        """Draw the rates: as lines by age, or as a map for each series if there are years."""
        from mortlib.plots.results import rate_maps

        return rate_maps(self.rates, self.source.kind)

    def _table(self, layout: str) -> pd.DataFrame:
        table = ages_down(self.q, layout)
        # Under a row of years, nothing else would say what the numbers are.
        return table if "q" in table else pd.concat({"q": table}, names=["measure"])

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        sheets: Sheets = {}
        for name, part in {"q": self.q, **self.parts}.items():
            sheets |= sheet_a_sex(name, part)
        about = {"table": self.source.name, "maker": self.source.maker, **self.assumptions}
        about |= {"kind": "simulated"} if self.source.simulated else {}
        return sheets | assumptions_sheet(about)

    def __repr__(self) -> str:
        rows = {
            str(dim): span(self.rates, str(dim)) if dim in ("age", "year") else listing(labels.flat)
            for dim, labels in ((dim, c.values) for dim, c in self.rates.coords.items())
            if dim in (*GROUP_DIMS, "age", "year")
        }
        lines = [
            *rows.items(),
            *self.assumptions.items(),
            *(("note", n) for n in self.source.notes),
        ]
        heading = f"Table of rates: {self.source.name}" + " (simulated)" * self.source.simulated
        return "\n".join([heading, *(f"  {name:<10} {text}" for name, text in lines)])


def probabilities(rates: xr.DataArray) -> xr.DataArray:
    """The life table's ``q`` for these rates."""
    by_age = rates.transpose("age", ...)
    return by_age.copy(data=intervals(by_age, "hmd").dying).transpose(*rates.dims).rename("q")


def rates_from(q: xr.DataArray) -> xr.DataArray:
    """The reverse of `probabilities`. An open group, whose ``q`` says nothing, is certain death."""
    by_age = q.transpose("age", ...)
    width = by_age["age_width"].values.reshape(-1, *[1] * (q.ndim - 1))
    years, dying = np.where(np.isinf(width), 1, width), by_age.values
    m = dying / (years * (1 - dying / 2))
    uneven = ((width != 1) & np.isfinite(width)).ravel() | (by_age["age"].values == 0)
    # There the years lived by the dying depend on the rate, but only slightly.
    for _ in range(60 * int(uneven.any())):
        lived = intervals(by_age[uneven].copy(data=m[uneven]), "hmd").years_if_dying
        m[uneven] = dying[uneven] / (years[uneven] - (years[uneven] - lived) * dying[uneven])
    return by_age.copy(data=m).transpose(*q.dims).rename("rates")


def rates_behind(q: xr.DataArray) -> xr.DataArray:
    """The rates of a user's array of probabilities, which may have been scaled past 1.

    A life table's own ``q`` is 1 in its open group, whatever the rate there. That group is
    dropped, to be closed by rule. In a published table, a ``q`` of 1 is meant.
    """
    computed = "long_name" in q.attrs or q["age"][-1] < CLOSES_ITSELF_AT
    if np.isinf(q["age_width"].values[-1]) and computed and q.sizes["age"] > 1:
        q = q.isel(age=slice(-1))
    return rates_from(q.clip(max=1))


def run_out(rates: xr.DataArray) -> xr.DataArray:
    """Close a table that goes past 110 but stops short of certain death, as Social Security does.

    The last rise in ``q`` goes on until ``q`` is 1, or for thirty years of age.
    """
    ages, widths = rates["age"].values, rates["age_width"].values
    if ages[-1] < OLDEST_AGE or len(ages) < 2 or (widths[-2:] != 1).any():
        return rates
    before, last = probabilities(rates.isel(age=[-2, -1])).transpose("age", ...).values
    rise = np.divide(last, before, out=np.ones_like(last), where=before > 0).clip(min=1)
    steps = np.arange(1, 31)
    later = np.minimum(np.moveaxis(last[..., None] * rise[..., None] ** steps, -1, 0), 1)
    later[-1] = 1
    added = (
        rates.isel(age=[-1] * len(steps)).transpose("age", ...).copy(data=later / (1 - later / 2))
    )
    width = np.r_[np.ones(len(steps) - 1), np.inf]
    return xr.concat(
        [rates, added.assign_coords(age=ages[-1] + steps, age_width=("age", width))], "age"
    )
