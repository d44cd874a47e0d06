"""Residuals as heat maps over age and year."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mortlib.plots.maps import maps
from mortlib.plots.style import DIVERGING

# Poisson noise alone seldom goes further, so the scale never magnifies a good fit's noise.
LEAST_LIMIT = 3.0


def residual_maps(
    residuals: xr.DataArray | Mapping[str, xr.DataArray], limit: float | None = None
) -> Figure:
    """Residuals by age and year, a map for each series or title, on one scale.

    The scale runs from ``-limit`` to ``limit``, and by default holds 95% of them.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
    >>> residuals = {name: ml.fit(men, name).residuals for name in ("cbd", "m7")}
    >>> figure = ml.plots.residual_maps(residuals)
    >>> len(figure.axes)
    3
    """
    if limit is None:
        parts = [residuals] if isinstance(residuals, xr.DataArray) else residuals.values()
        sizes = np.abs(np.concatenate([part.values.ravel() for part in parts]))
        limit = max(float(np.ceil(np.nanquantile(sizes, 0.95))), LEAST_LIMIT)
    label = "Deviance residual\n(red: more deaths than fitted)"
    return maps(residuals, label, extend="both", cmap=f"{DIVERGING}_r", vmin=-limit, vmax=limit)
