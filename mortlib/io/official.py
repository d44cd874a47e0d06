"""Official forecasts of US mortality, as the changes that they expected."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.source import Source
from mortlib.errors import DataUnavailableError, DataWarning, warn
from mortlib.io.compiled import r_object
from mortlib.io.downloads import fetch, use_sample
from mortlib.labels import listing
from mortlib.readers.rates import read_rates
from mortlib.readers.scales import read_scale

SEXES = ["female", "male"]
AGES, LAST_YEAR, UNITED_STATES = np.arange(20, 100), 2060, 840
SSA = "the Office of the Chief Actuary, Social Security Administration"
SOA, UN = "the Society of Actuaries", "the United Nations Population Division"
TERMS = {
    SSA: "A work of the US government.",
    SOA: "The Society's copyright: publish comparisons, never the table.",
    UN: "From the UN's R packages, under the GPL.",
}


@dataclass(frozen=True, eq=False)
class OfficialForecast:
    """One published forecast.

    Attributes
    ----------
    source : Source
        Its title, maker and terms.
    origin : int
        The last year of deaths that its makers had. For the UN, that is our estimate.
    change : xarray.DataArray
        Log death rates by sex, age and year, less those of the first year. That is the origin, or
        the next year if the table starts then. Makers count different populations, so their levels
        are not comparable.
    rates : xarray.DataArray or None
        For Social Security's Trustees Reports, the death rates themselves, at every age and year.
    """

    source: Source
    origin: int
    change: xr.DataArray
    rates: xr.DataArray | None = None


def official_forecasts() -> dict[str, OfficialForecast]:
    """Social Security's, the UN's and the Society of Actuaries' forecasts for the US, oldest first.

    They cover ages 20-99, up to 2060 at most. Files are found as `load` finds them, and any
    forecast that is not at hand is left out with a warning. On the sample there are none.
    """
    if use_sample():
        return {}
    found, missing = {}, []
    for name, entry in ENTRIES.items():
        try:
            paths = [fetch(file) for file in entry.files]
        except DataUnavailableError:
            missing.append(name)
            continue
        logs = entry.read(*paths)
        rates = xr.ufuncs.exp(logs) if entry.read is _trustees else None
        logs = logs.sel(sex=SEXES, age=AGES).reset_coords(drop=True)
        logs = logs.sel(year=slice(entry.origin, LAST_YEAR)).transpose("sex", "age", "year")
        change = (logs - logs.isel(year=0, drop=True)).drop_attrs().rename("change in log rate")
        source = Source(entry.title, entry.maker, TERMS[entry.maker], shareable=entry.maker != SOA)
        found[name] = OfficialForecast(source, entry.origin, change, rates)
    if missing:
        message = f"Not at hand, and left out: {listing(missing, 12)}. Run `mortlib data fetch`."
        warn(message, DataWarning)
    return found


def _trustees(women: Path, men: Path) -> xr.DataArray:
    return xr.ufuncs.log(read_rates({"female": women, "male": men}).rates)


def _scale(women: Path, men: Path) -> xr.DataArray:
    """A scale moves ``q``, which changes almost as the rate does. Its last year holds for ever."""
    scale = read_scale({"female": women, "male": men})
    years = np.arange(scale["year"].values[0], LAST_YEAR + 1)
    return xr.ufuncs.log(1 - scale.reindex(year=years, method="ffill")).cumsum("year")


def _cohort_tables(path: Path) -> xr.DataArray:
    """Tables for every tenth year of birth give each age a rate every ten years."""
    table = r_object(path).astype({"x": int, "year": float, "qx": float, "sex": str})
    table = table[table["x"].isin(AGES)]
    return _by_year(
        table["sex"].map({"F": "female", "M": "male"}),
        table["x"],
        table["year"] + table["x"],
        table["qx"] / (1 - table["qx"] / 2),
    )


def _united_nations(women: Path, men: Path) -> xr.DataArray:
    """Periods run from one mid-year to another, and each age takes its five-year group's rate."""
    parts = []
    for sex, path in zip(SEXES, (women, men), strict=True):
        table = pd.read_csv(path, sep="\t", encoding="latin-1", dtype={"age": str})
        table = table[table["country_code"] == UNITED_STATES].set_index("age").filter(like="-")
        table.index = table.index.str.strip(" +").astype(int)
        table = table.reindex(AGES, method="ffill").rename_axis("age").reset_index()
        parts.append(table.melt("age", var_name="period").assign(sex=sex))
    cells = pd.concat(parts, ignore_index=True)
    middle = cells["period"].str[:4].astype(int) + 2.5
    return _by_year(cells["sex"], cells["age"], middle, cells["value"])


def _by_year(sex: pd.Series, age: pd.Series, year: pd.Series, rate: pd.Series) -> xr.DataArray:
    """Log rates in each calendar year that every age spans, on straight lines between the known."""
    cells = pd.DataFrame({"sex": sex, "age": age, "year": year, "log": np.log(rate.astype(float))})
    groups = cells.sort_values("year").groupby(["sex", "age"])
    first, last = np.ceil(groups["year"].min().max()), groups["year"].max().min()
    years = np.arange(int(first), int(last) + 1)
    logs = [np.interp(years, group["year"], group["log"]) for _, group in groups]
    coords = {"sex": SEXES, "age": AGES, "year": years}
    return xr.DataArray(np.reshape(logs, (len(SEXES), len(AGES), -1)), coords)


class _Entry(NamedTuple):
    title: str
    maker: str
    origin: int
    read: Callable[..., xr.DataArray]
    files: list[str]


def _report(year: int, table: str) -> _Entry:
    files = [f"ssa/{table}_{sex}_Alt2_TR{year}.csv" for sex in "FM"]
    return _Entry(f"the {year} Trustees Report", SSA, year - 3, _trustees, files)


def _mp(year: int, origin: int, *tables: int) -> _Entry:
    return _Entry(f"Scale MP-{year}", SOA, origin, _scale, [f"soa/t{n}.xml" for n in tables])


def _prospects(year: int, origin: int) -> _Entry:
    files = [f"un-wpp/wpp{year}_mx{sex}.txt" for sex in "FM"]
    return _Entry(f"World Population Prospects {year}", UN, origin, _united_nations, files)


ENTRIES = {
    "SSA 2005": _Entry("Actuarial Study 120", SSA, 2001, _cohort_tables, ["ssa/lifetables.rda"]),
    "UN 2008": _prospects(2008, 2005),
    "MP-2014": _mp(2014, 2009, 3136, 3135),
    "UN 2012": _prospects(2012, 2010),
    "SSA 2017": _report(2017, "PerLifeTables"),
    "MP-2017": _mp(2017, 2015, 3481, 3482),
    "SSA 2020": _report(2020, "PerLifeTables"),
    "MP-2020": _mp(2020, 2018, 3609, 3610),
    "SSA 2022": _report(2022, "DeathProbsE"),
    "SSA 2025": _report(2025, "DeathProbsE"),
}
