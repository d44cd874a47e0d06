"""A forecast in which some causes of death take another course."""

from collections.abc import Mapping
from numbers import Integral, Real

import numpy as np
import xarray as xr

from mortlib.errors import DataError
from mortlib.labels import listing, span


def moved(
    rates: xr.DataArray, targets: Mapping[str, float | xr.DataArray], by: int
) -> xr.DataArray:
    """See `mortlib.Forecast.scenario`."""
    if "cause" not in rates.dims:
        raise DataError("A scenario moves causes of death. Forecast data that is by cause.")
    causes, first = rates["cause"].values.tolist(), int(rates["year"][0])
    if not isinstance(targets, Mapping) or not targets or set(targets) - set(causes):
        raise DataError(
            f"Give a target for some of the causes {listing(causes, 30)}, as a mapping."
        )
    if not isinstance(by, Integral) or not first <= by <= rates["year"][-1]:
        raise DataError(
            f"Give a year within {span(rates, 'year')} to reach the target by; got {by}."
        )
    reached = ((rates["year"] - first + 1) / (by - first + 1)).clip(max=1)
    result = rates.copy()
    for cause, target in targets.items():
        paths = rates.sel(cause=cause, drop=True)
        if isinstance(target, Real) and 0 <= target < np.inf:
            goal = paths * target
        else:
            level, middle = _aligned(cause, target, paths), paths.median("draw")
            goal = (paths / middle.where(middle > 0)).fillna(1) * level
        result.loc[{"cause": cause}] = (
            (paths + reached * (goal - paths)).transpose(*paths.dims).values
        )
    return result


def _aligned(cause: str, target: object, paths: xr.DataArray) -> xr.DataArray:
    """Target rates in the forecast's own cells."""
    if not isinstance(target, xr.DataArray) or "age" not in target.dims:
        raise DataError(f"The target for {cause} must be a factor from 0 up, or rates by age.")
    if "cause" in target.dims and cause in target["cause"]:
        target = target.sel(cause=cause)
    # The rates of one sex are no target for the other.
    named = [dim for dim in paths.dims[1:-2] if dim in target.coords and dim not in target.dims]
    level = target.expand_dims(named).reset_coords(drop=True)
    level = level.reindex({dim: paths.indexes[dim] for dim in level.dims if dim in paths.dims})
    if set(level.dims) - set(paths.dims[1:]) or not ((level >= 0) & np.isfinite(level)).all():
        raise DataError(
            f"The target for {cause} needs a rate for each of the forecast's ages and series. For "
            "the rates of one year, select it: data.rates.sel(year=1999)."
        )
    return level
