"""The catalogue's deaths by cause since 2020, on HMD's exposures."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data import icd
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.io.compiled import read_once
from mortlib.paths import table_path

COVID, ILL_DEFINED = "covid-19", "ill-defined"
SUFFIX = "-recent-causes"
# The catalogue's countries, with WHO's code and the years that its file has.
WHO_COUNTRIES = {
    "usa": (2450, "2021-2022"),
    "uk": (4308, "2021"),
    "france": (4080, "2021-2022"),
    "japan": (3160, "2021"),
    "belgium": (4020, "2021"),
    "iceland": (4160, "2021-2022"),
    "canada": (2090, "2021-2022"),
    "italy": (4180, "2021"),
    "netherlands": (4210, "2021-2022"),
    "spain": (4280, "2021-2022"),
    "sweden": (4290, "2021-2022"),
}
_WHO_YEARS = (2021, 2022)
_WHO_COLUMNS = [f"Deaths{number}" for number in range(2, 26)]
_WHO_STARTS = [0, 1, 2, 3, 4, *range(5, 100, 5)]
_EIGHT_CAUSES = {
    "cvd": "cardiovascular disease",
    "resp": "chronic respiratory disease",
    "ipd": "infectious diseases",
    "dod": "deaths of despair",
    "cancer": "cancer",
    "accidents": "accidents",
    "covid": COVID,
    "cc8": "other causes",
}


def who_causes(country: int, deaths: Path, hmd_exposures: Path, hmd_deaths: Path) -> Mortality:
    """One of WHO's countries by HCD's 103 causes, COVID-19 and ill-defined deaths."""
    table = _who_table(deaths)
    table = table[(table["Country"] == country) & table["Sex"].isin([1, 2])]
    hcd = pd.read_csv(table_path("causes/hcd.csv"))
    codes = dict(zip(hcd["cause"], hcd["icd10"], strict=True)) | {COVID: icd.COVID}
    causes = [*codes, ILL_DEFINED]
    lookup = np.full(len(icd.covered("", 10)), len(codes))
    for position, ranges in enumerate(codes.values()):
        lookup[icd.covered(ranges, 10)] = position
    years = sorted(table["Year"].unique().tolist())
    # The catalogue's countries have five-year ages: up to 95 in format 0, and otherwise to 85.
    ages = [0, 1, *range(5, 100 if (table["Frmat"] == 0).all() else 90, 5)]
    counts = np.zeros((len(causes), 2, len(years), len(ages)))
    cells = (
        lookup[icd.indices(icd.as_bytes(table["Cause"]), 10)],
        (table["Sex"] == 1).to_numpy(int),
        np.searchsorted(years, table["Year"]),
    )
    by_age = table[_WHO_COLUMNS].fillna(0).to_numpy()
    np.add.at(counts, cells, np.add.reduceat(by_age, np.searchsorted(_WHO_STARTS, ages), axis=1))
    population = read_once(hmd_deaths, hmd_exposures).select(years=(years[0], years[-1]))
    exposures = population.group_ages(ages).exposures
    labels = {"cause": causes, "sex": ["female", "male"], "year": years, "age": ages}
    array = xr.DataArray(counts, labels).transpose("cause", *exposures.dims)
    notes = (
        "ICD-10 codes are grouped as in HCD's list, but ill-defined deaths are not shared out: "
        f"they are '{ILL_DEFINED}', with the few codes that the list lacks.",
        "Deaths of unknown age or sex are left out.",
    )
    return Mortality(array.assign_coords(exposures.coords), exposures, Source("", notes=notes))


def eight_causes(deaths: Path, hmd_exposures: Path, hmd_deaths: Path) -> Mortality:
    """US deaths by single age up to 2020, over all races. A cell with no row has no deaths."""
    table = pd.read_stata(deaths).rename(columns=_EIGHT_CAUSES)
    keys = [table["male"].map({0: "female", 1: "male"}).rename("sex"), "age", "year"]
    counts = table.groupby(keys)[list(_EIGHT_CAUSES.values())].sum().astype(float)
    years = int(table["year"].min()), int(table["year"].max())
    population = read_once(hmd_deaths, hmd_exposures)
    exposures = population.select(ages=(0, 99), years=years).exposures
    array = counts.to_xarray().to_dataarray("cause").reindex_like(exposures).fillna(0)
    note = (
        "Deaths of despair are from drugs, alcohol and suicide, as the compilers define them: "
        "F10-F16, F19, K70, K73-K74, U03, X40-X45, X64-X85, Y10-Y15 and Y87."
    )
    return Mortality(array.assign_coords(exposures.coords), exposures, Source("", notes=(note,)))


@cache
def _who_table(path: Path) -> pd.DataFrame:
    """The rows of detailed causes, parsed once for all the countries."""
    columns = ["Country", "Year", "Cause", "Sex", "Frmat", *_WHO_COLUMNS]
    table = pd.read_csv(path, usecols=columns, dtype={"Cause": str})
    return table[table["Year"].between(*_WHO_YEARS) & (table["Cause"] != "AAA")]
