"""Labelled arrays as tables."""

import numpy as np
import pandas as pd
import xarray as xr


def central(values: xr.DataArray) -> xr.DataArray:
    """The median over ``draw``, if there are draws."""
    return values.median("draw") if "draw" in values.dims else values


def spread(draws: xr.DataArray) -> xr.Dataset:
    """The mean, standard deviation, median and central 90% interval over ``draw``."""
    like, values = draws.isel(draw=0, drop=True), draws.transpose("draw", ...).values
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95], axis=0)
    columns = {"mean": values.mean(0), "sd": values.std(0), "5%": low, "median": median}
    return xr.Dataset({name: like.copy(data=v) for name, v in {**columns, "95%": high}.items()})


def by_series(columns: xr.Dataset) -> pd.DataFrame:
    """A row for each combination of labels; one row, ``"all"``, if there are none."""
    columns = columns.reset_coords(drop=True)
    if not columns.dims:
        return columns.expand_dims(series=["all"]).to_dataframe()
    return columns.to_dataframe(next(iter(columns.values())).dims)
