"""Heat maps over age and year."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from mortlib.labels import widths


def surface(ax: Axes, values: xr.DataArray, **options: Any) -> QuadMesh:
    """Draw ``values`` by age and year; ``options`` go to ``pcolormesh``. Gaps are left grey."""
    mesh = ax.pcolormesh(
        _edges(values, "year"), _edges(values, "age"), values.transpose("age", "year"), **options
    )
    ax.set(xlabel="Year", ylabel="Age (years)", facecolor="#D9DCE0")
    ax.grid(False)
    return mesh


def _edges(values: xr.DataArray, dim: str) -> np.ndarray:
    starts, width = values[dim].values, widths(values, dim)
    # An open group is drawn as wide as its neighbour.
    return np.append(starts, starts[-1] + width[np.isfinite(width)][-1])
