"""NIOSH's US death rates from 1960, as each cause's share of deaths in five-year periods.

The file has 119 causes by five-year age from 15, for white and non-white people, with no counts.
``data/causes/niosh.csv`` sums them into blocks that are also sums of HCD's causes. That table is
model-labelled, from the two lists of ICD codes.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.causes import _parse_numbers, hcd_causes
from mortlib.data.source import Source
from mortlib.io.catalogue import load
from mortlib.io.compiled import r_object
from mortlib.io.downloads import fetch
from mortlib.io.kept import kept
from mortlib.paths import table_path

FILE = "niosh/us_119ucod_recent.rda"
SOURCE = Source(
    "United States death rates for 119 causes",
    "the National Institute for Occupational Safety and Health (NIOSH)",
    "US government work, from the MIT-licensed R package LTASR",
)
ILL_DEFINED = "ill-defined"
# The file's periods from 2020 are wrong.
PERIODS = np.arange(1960, 2020, 5)
AGES = np.arange(15, 90, 5)
# It has no rate for all races, so the two are mixed about as the population was in 1975.
RACE_WEIGHTS = {"W": 0.87, "N": 0.13}


def blocks(column: str) -> pd.Series:
    """The block of each of NIOSH's causes (``"niosh"``) or of HCD's (``"hcd"``), by its number."""
    table = pd.read_csv(table_path("causes/niosh.csv"), dtype=str)
    numbers = table[column].map(_parse_numbers)
    return table.assign(number=numbers).explode("number").set_index("number")["block"].sort_index()


def hcd_blocks() -> xr.DataArray:
    """The block of each of HCD's causes, by its name."""
    return xr.DataArray(
        blocks("hcd").tolist(), {"cause": hcd_causes()["cause"].tolist()}, name="block"
    )


def cause_shares(sample: bool) -> xr.DataArray:
    """Shares of deaths by ``block``, ``sex``, ``age`` and ``period``, real or simulated."""
    rates = _simulated() if sample else _observed(fetch(FILE))
    return (rates / rates.sum("block")).transpose("block", "sex", "age", "period")


def block_rates(rows: pd.DataFrame) -> xr.DataArray:
    """The file's table of rates, for all races, summed into blocks."""
    starts = {
        name: rows[column].str.extract(r"(\d+)", expand=False).astype(int)
        for name, column in (("age", "ageCat"), ("period", "CPCat"))
    }
    labels = pd.DataFrame(
        {
            "block": rows["minor"].astype(int).map(blocks("niosh")),
            "sex": rows["gender"].map({"F": "female", "M": "male"}),
            **starts,
            "rate": rows["rate"] * rows["race"].map(RACE_WEIGHTS),
        }
    )
    rates = labels[labels["period"] <= PERIODS[-1]].groupby(["block", "sex", *starts])["rate"]
    array = rates.sum().to_xarray()
    return array.assign_coords({dim: array[dim].values.tolist() for dim in array.dims})


@cache
def _observed(path: Path) -> xr.DataArray:
    return kept("niosh", [FILE], lambda: block_rates(r_object(path)["rates"].rename(columns=str)))


@cache
def _simulated() -> xr.DataArray:
    """The sample's causes in blocks. Before 1980 they follow the trend of its next 20 years."""
    causes = load("usa-causes", sample=True).group_ages(AGES.tolist()).select(years=(1980, 2018))
    deaths = causes.deaths.drop_vars("age_width").groupby(hcd_blocks()).sum()
    deaths = deaths.groupby((deaths["year"] // 5 * 5).rename("period")).mean()
    deaths = deaths.where(deaths["block"] != ILL_DEFINED, 0.01 * deaths.sum("block"))
    first, later = (deaths.sel(period=period, drop=True) for period in (1980, 2000))
    back = xr.DataArray((1980 - PERIODS[:4]) / 20, {"period": PERIODS[:4]})
    return xr.concat([first * ((first + 1) / (later + 1)).clip(0.5, 2) ** back, deaths], "period")
