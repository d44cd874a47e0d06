"""Age-standardised death rates."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.demography.schedule import Rates, rates_of
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import name_cell


def standardise(mortality: Rates, standard: xr.DataArray, per: float) -> xr.DataArray:
    """The death rate of a population by age that has these rates; see ``ml.standardised_rates``."""
    rates = rates_of(mortality)
    people = rates_of(standard)
    if "sex" in people.dims:
        people = people.sel(sex=rates["sex"]) if "sex" in rates.coords else people.sum("sex")
    edges = _shared_edges(rates, people)
    if isinstance(mortality, Mortality):
        exposures = _pool(mortality.exposures, edges)
        pooled = _pool(mortality.deaths, edges) / exposures.where(exposures > 0)
    else:
        widths = rates["age_width"].where(np.isfinite(rates["age_width"]), 1)
        if np.isinf(edges[-1]) and edges[-2] < rates["age"][-1]:
            raise DataError(
                f"The standard's last group is {edges[-2]:.0f} and over, which rates alone cannot "
                "be pooled into. Use data with exposures, or select younger ages."
            )
        pooled = _pool(rates * widths, edges) / _pool(widths, edges)
    weights = _pool(people, edges)
    result = per * (pooled * weights / weights.sum("age")).sum("age", skipna=False)
    if gaps := int(result.isnull().sum()):
        place = name_cell(pooled, np.argwhere(pooled.isnull().values)[0])
        message = f"Rates are missing, first at {place}. Select other ages or years"
        if gaps == result.size:
            raise DataError(f"{message}.")
        warn(f"{message}: {gaps:,} results are NaN.", DataWarning)
    result.attrs = {"long_name": "age-standardised death rate", "units": f"per {per:,.0f}"}
    return result.rename("standardised_rate")


def _edges(array: xr.DataArray) -> np.ndarray:
    ages = array["age"].values
    return np.r_[ages, ages[-1] + array["age_width"].values[-1]]


def _shared_edges(rates: xr.DataArray, people: xr.DataArray) -> np.ndarray:
    own, standard = _edges(rates), _edges(people)
    if own[0] not in standard or own[-1] not in standard:
        raise DataError(
            f"The rates run from age {own[0]:.0f} up to {own[-1]:.0f}, which cuts one of the "
            "standard's age groups. Select ages that start at, and end just before, two of: "
            + ", ".join(f"{edge:.0f}" for edge in standard[np.isfinite(standard)])
            + "."
        )
    return np.intersect1d(own, standard)


def _pool(array: xr.DataArray, edges: np.ndarray) -> xr.DataArray:
    ages = array["age"].values
    array = array.isel(age=(ages >= edges[0]) & (ages < edges[-1]))
    starts = np.searchsorted(array["age"].values, edges[:-1])
    sums = np.add.reduceat(array.values, starts, axis=array.get_axis_num("age"))
    return array.isel(age=starts).copy(data=sums).drop_vars("age_width")
