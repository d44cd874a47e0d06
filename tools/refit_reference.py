"""``python -m tools.refit_reference`` refits the table on which the ensemble leans."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr

import mortlib as ml
from mortlib.data.shocks import KNOWN_SHOCKS
from mortlib.models.ensemble.reference import TABLE
from mortlib.paths import table_path

FIRST_YEAR, YEARS, FEWEST_YEARS = 1950, 30, 10
STARTS = [0, 1, *range(5, 100, 5)]
# Iceland has too few deaths for a trend at each age.
COUNTRIES = [name for name in ml.list_data().index if "-" not in name and name != "iceland"]


def summarise(countries: ml.Mortality, origins: Iterable[int]) -> pd.DataFrame:
    """The median country's straight-line fall in log rates over 30 years, for both sexes."""
    groups = countries.select(ages=(0, 99)).group_ages(STARTS)
    logs = xr.ufuncs.log((groups.deaths + 0.5) / groups.exposures)
    logs = logs.where(~logs["year"].isin(KNOWN_SHOCKS))
    rows = {}
    for origin in origins:
        known = logs.sel(year=slice(origin - YEARS + 1, origin))
        year = known["year"].where(known.notnull())
        year = (year - year.mean("year")).where(known.count("year") >= FEWEST_YEARS)
        slope = (year * known).sum("year", min_count=1) / (year**2).sum("year", min_count=1)
        rows[origin] = -100 * slope.mean("sex").median("population").values
    middles = np.array(STARTS) + (groups.deaths["age_width"].values - 1) / 2
    table = pd.DataFrame.from_dict(rows, "index", columns=[f"{age:g}" for age in middles])
    return table.rename_axis("year").round(2)


def main() -> None:
    """Rewrite the table from the real data."""
    countries = ml.stack({name: ml.load(name, sample=False) for name in COUNTRIES})
    origins = range(FIRST_YEAR, int(countries.deaths["year"][-1]) + 1)
    summarise(countries, origins).to_csv(table_path(TABLE), lineterminator="\n")


if __name__ == "__main__":
    main()
