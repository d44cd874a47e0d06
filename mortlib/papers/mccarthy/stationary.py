"""Life tables dressed as data, which is what the slides' numbers appear to be fitted to."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import life_table
from mortlib.demography.old_ages import CLOSES_ITSELF_AT
from mortlib.io.catalogue import load
from mortlib.io.downloads import fetch


def life_table_population(data: Mortality) -> Mortality:
    """Replace each year's deaths and exposures by those of its life table, ``d`` and ``L``.

    Rates change only where the Human Mortality Database's method smooths them, from about 95.
    Deaths are those among 100,000 people of the first age, so pass all ages and select afterwards.
    """
    last = int(data.deaths["age"][-1])
    table = life_table(data, upper_age=None if last + 1 >= CLOSES_ITSELF_AT else last + 1)
    table = table.sel(age=slice(None, last))
    source = replace(data.source, name=f"life tables of {data.source.name}")
    return Mortality(table["d"], table["L"], source)


def slides_data() -> Mortality:
    """US life tables for 1933-2014, as nearly as we can rebuild those behind the slides.

    The Human Mortality Database now allows for births that bunch within a year. Until 2017 an
    exposure was close to the mean of the populations on two first days of January, which is what
    this uses. That misjudges the cohorts born around 1920 and 1946, so use it only to check the
    slides. It needs the real files.
    """
    path = fetch("hmd-2021/Population.txt")
    table = pd.read_csv(path, sep=r"\s+", skiprows=2, dtype={"Year": str}, na_values="110+")
    table = table.dropna().rename(columns=str.lower).astype({"age": int})

    def january(without: str, years_back: int) -> xr.DataArray:
        # 1959 is there twice: "1959-" before Alaska and Hawaii joined, and "1959+" after.
        rows = table[~table["year"].str.endswith(without)]
        rows = rows.assign(year=rows["year"].str[:4].astype(int) - years_back)
        return rows.set_index(["age", "year"])[["female", "male"]].to_xarray().to_dataarray("sex")

    usa = load("usa", sample=False).select(ages=(0, 109), years=(1933, 2014))
    people = ((january("-", 0) + january("+", 1)) / 2).sel(year=usa.deaths["year"].values)
    source = replace(usa.source, name=f"{usa.source.name}, with exposures as before 2017")
    exposures = usa.exposures.copy(data=people.values)
    return life_table_population(Mortality(usa.deaths, exposures, source))
