"""The sample of a country's recent causes, whose two years are too few for a surface.

The country's simulated deaths are shared out as the simulated US shares them in its last year,
and scaled by one factor for each cause and year. So all countries have a like pattern by age.
"""

import json

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.io.recent import COVID, ILL_DEFINED
from mortlib.paths import table_path

PER_UNIT = 100  # log factors are stored as whole hundredths


def expected(name: str, country: Mortality, usa: Mortality) -> tuple[Mortality, tuple[float, ...]]:
    """Expected deaths by cause and single age, and the edges of the data's age groups."""
    text = table_path(f"sample/{name}.jsonl").read_text(encoding="utf-8")
    shape, *lines = map(json.loads, text.splitlines())
    labels = {"year": shape["years"], "cause": [*usa.deaths["cause"].values, COVID, ILL_DEFINED]}
    terms = np.array([line["terms"] for line in lines]) / PER_UNIT
    factors = xr.DataArray(np.exp(terms), labels)
    return shared(country, usa, factors), tuple(map(float, shape["edges"].split()))


def shared(country: Mortality, usa: Mortality, factors: xr.DataArray) -> Mortality:
    """The country's deaths in the US's shares, times a factor for each cause and year."""
    years = factors["year"].values
    whole = country.select(years=(int(years[0]), int(years[-1])))
    last = usa.deaths.isel(year=-1, drop=True).reset_coords(drop=True)
    shares = (last / last.sum("cause")).reindex(age=whole.deaths["age"].values, method="nearest")
    # The two causes that the US's list lacks start from one share at every age.
    shares = shares.reindex(cause=factors["cause"].values, fill_value=0.01)
    deaths = shares * factors.reset_coords(drop=True) * whole.deaths
    return Mortality(deaths, whole.exposures, whole.source)
