"""Standard populations, for age-standardised rates."""

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.demography.schedule import Rates
from mortlib.demography.standardise import standardise
from mortlib.errors import DataError
from mortlib.io.catalogue import load
from mortlib.io.downloads import fetch, use_sample

CENSUS = "us-2010"
_LISTED_AS = {
    "us-2000": "2000 U.S. Std Million",
    "european": "European (EU-27 plus EFTA 2011-2030)",
    "who": "World (WHO 2000-2025)",
}
# In the sample, a year of a simulated population of like age stands in for each standard.
_STAND_INS = {
    CENSUS: ("usa", 2010),
    "us-2000": ("usa", 2000),
    "european": ("france", 2013),
    "who": ("usa", 1950),
}


def standardised_rates(
    mortality: Rates, standard: str | xr.DataArray = "us-2010", *, per: float = 100_000
) -> xr.DataArray:
    """The death rate of a standard population that has these rates at each age.

    Parameters
    ----------
    mortality
        Data, a fit, draws, a forecast or a DataArray of rates. Causes are kept apart.
    standard
        ``"us-2010"`` (the census, with each sex's own ages), ``"us-2000"``, ``"european"``,
        ``"who"``, or your own population by age. Only the ages of the rates are used. Where
        the standard's groups are wider, data is pooled, and other rates are averaged.
    per
        The number of person-years that the rate refers to.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(20, 84))
    >>> ml.standardised_rates(usa, usa.exposures.sel(year=2000, drop=True)).dims
    ('sex', 'year')
    """
    people = standard_population(standard) if isinstance(standard, str) else standard
    return standardise(mortality, people, per)


def standard_population(name: str, sample: bool | None = None) -> xr.DataArray:
    """People by age: ``"us-2010"`` (the census, by sex and single age), or in 19 age groups
    ``"us-2000"``, ``"european"`` (2013) or ``"who"``. The sample's standards are simulated."""
    if name not in _STAND_INS:
        raise DataError(f"No standard population '{name}'; choose from {', '.join(_STAND_INS)}.")
    if use_sample() if sample is None else sample:
        people = _simulated(name)
    elif name == CENSUS:
        table = pd.read_csv(fetch("standards/nc-est2019-agesex-res.csv")).query("AGE < 999")
        counts = table.pivot(index="SEX", columns="AGE", values="CENSUS2010POP").loc[[2, 1]]
        people = xr.DataArray(counts.values, {"sex": ["female", "male"], "age": list(counts)})
    else:
        table = pd.read_csv(fetch("standards/reference_pop_19_age_groups.csv"))
        table = table[table["standard"].str.startswith(_LISTED_AS[name])].sort_values("age_start")
        people = xr.DataArray(table["pop"].to_numpy(), {"age": table["age_start"].to_numpy()})
    width = np.diff(people["age"].values, append=np.inf)
    return people.astype(float).assign_coords(age_width=("age", width)).rename(name)


def _simulated(name: str) -> xr.DataArray:
    country, year = _STAND_INS[name]
    data = load(country, sample=True).select(years=year)
    data = (
        data.group_ages(range(101))
        if name == CENSUS
        else data.total("sex").group_ages([0, 1, *range(5, 90, 5)])
    )
    return data.exposures.reset_coords(drop=True)
