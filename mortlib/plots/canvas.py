"""What every figure shares: its axes, its series' names and looks, and a record of its numbers."""

from collections.abc import Iterator
from itertools import product
from typing import Any, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from mortlib.errors import DataError
from mortlib.labels import GROUP_DIMS
from mortlib.plots.style import INK, colour, colours, panels, title

Values: TypeAlias = xr.DataArray | pd.Series | pd.DataFrame

AXES = {"age": "Age (years)", "year": "Year", "cohort": "Year of birth"}
DASHES = ("-", "--", ":", "-.")
_GIVEN: WeakKeyDictionary[Axes, list[tuple[str, xr.DataArray]]] = WeakKeyDictionary()


def labelled(values: Values, most: int | None = None) -> xr.DataArray:
    """An array as it is. A table's columns become series, and its index the last dimension."""
    if isinstance(values, pd.Series):
        values = xr.DataArray(values.rename_axis(values.index.name or "label"))
    elif isinstance(values, pd.DataFrame):
        names = values.columns.name or "series", values.index.name or "label"
        values = xr.DataArray(values.T.rename_axis(index=names[0], columns=names[1]))
    if not isinstance(values, xr.DataArray):
        raise DataError(
            f"A figure is drawn from a DataArray, such as result.rates, or from a pandas table; "
            f"got {type(values).__name__}."
        )
    if most is not None and values.ndim > most:
        dims = ", ".join(map(str, values.dims))
        raise DataError(f"This figure shows {most} dimensions; got {dims}. Select with .sel().")
    return values


def axes_for(ax: Axes | None, values: xr.DataArray, along: Any, height: float = 3.6) -> Axes:
    """The axes given, or new ones that are named from the array."""
    if ax is None:
        ax = panels(height=height)[1][0]
        ax.set_ylabel(quantity(values))
    if not ax.get_xlabel() and along in AXES:
        ax.set_xlabel(AXES[along])
    return ax


def quantity(values: xr.DataArray) -> str:
    """What an array holds, and in what units, as far as it says."""
    name = str(values.attrs.get("long_name") or values.name or "").replace("_", " ")
    return title(name) + (f" ({values.attrs['units']})" if "units" in values.attrs else "")


def each_series(
    values: xr.DataArray, *within: Any
) -> Iterator[tuple[str, xr.DataArray, dict[str, Any]]]:
    """Each series' name, values and look: colour by the first dimension, dashes by the others."""
    dims = [dim for dim in values.dims if dim not in within]
    if not dims:
        fixed = (dim for dim in GROUP_DIMS if dim != "population" and _is_fixed(values, dim))
        own = next((values[dim].item() for dim in fixed), None)
        yield "", values, {"color": INK if own is None else colour(own)}
        return
    shades = colours(values[dims[0]].values)
    for first, label in enumerate(values[dims[0]].values):
        for count, rest in enumerate(product(*(range(values.sizes[dim]) for dim in dims[1:]))):
            one = values.isel(dict(zip(dims, (first, *rest), strict=True)))
            names = [title(one[d].item()) + " education" * (d == "education") for d in dims]
            name = ", ".join([names[0], *(part[:1].lower() + part[1:] for part in names[1:])])
            dashes = DASHES[(count + first // 10) % len(DASHES)]
            yield name, one, {"color": shades[str(label)], "linestyle": dashes}


def percentiles(draws: xr.DataArray, shares: list[float]) -> xr.DataArray:
    """Quantiles along a new first dimension, ``percentile``. Missing draws are skipped."""
    draws = draws.transpose("draw", ...)
    values = draws.values.reshape(len(draws), -1)
    known = np.isfinite(values).any(axis=0)
    quantile = np.nanquantile if np.isnan(values[:, known]).any() else np.quantile
    ends = np.full((len(shares), values.shape[1]), np.nan)
    ends[:, known] = quantile(values[:, known], shares, axis=0)
    like = draws.isel(draw=0, drop=True).expand_dims(percentile=np.round(shares, 9) * 100)
    return like.copy(data=ends.reshape(like.shape))


def record(ax: Axes, name: str | None, values: xr.DataArray) -> None:
    """Remember the labelled numbers that were drawn, for the figure's table."""
    _GIVEN.setdefault(ax, []).append((name or "", values))


def recorded(ax: Axes) -> list[tuple[str, xr.DataArray]]:
    """What `record` was told about these axes."""
    return _GIVEN.get(ax, [])


def _is_fixed(values: xr.DataArray, dim: str) -> bool:
    return dim in values.coords and not values[dim].ndim
