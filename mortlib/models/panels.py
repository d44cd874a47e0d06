"""Data as plain arrays for the models that fit its series together, and their labels back."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.labels import name_cell


def counts(data: Mortality, model: str) -> tuple[Array, Array]:
    """Deaths and exposures (cause, population, group, age, year), both zero in a missing cell."""
    deaths = data.deaths
    if not {"age", "year"} <= set(deaths.dims):
        raise DataError(
            f"{model} needs a range of ages and of years. Select each as (first, last)."
        )
    shape = (
        deaths.sizes.get("cause", 1),
        deaths.sizes.get("population", 1),
        -1,
        *deaths.shape[-2:],
    )
    seen = np.isfinite(deaths.values) & (data.exposures.values > 0)
    return (
        np.where(seen, deaths.values, 0).reshape(shape),
        np.where(seen, data.exposures.values, 0).reshape(shape),
    )


def require_each(data: Mortality, enough: Any, lack: str, remedy: str) -> None:
    """Refuse the first series for which ``enough`` is false."""
    series = data.deaths.isel(age=0, year=0, drop=True)
    failed = np.argwhere(~np.reshape(enough, series.shape))
    if len(failed):
        place = f" for {name_cell(series, failed[0])}" if series.dims else ""
        raise DataError(f"{data.source.name} has {lack}{place}. {remedy}")


def label(data: Mortality, values: Array, *dims: str, **coords: Any) -> xr.DataArray:
    """Name the axes of an array. Its labels are the data's, but for those in ``coords``."""
    known = {
        name: coord
        for name, coord in data.deaths.coords.variables.items()
        if set(coord.dims) <= set(dims) - set(coords)
    }
    shape = [len(coords[dim]) if dim in coords else data.deaths.sizes[dim] for dim in dims]
    return xr.DataArray(values.reshape(shape), {**known, **coords}, dims)
