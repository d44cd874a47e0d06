"""Residuals as heat maps over age and year."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mortlib.plots.maps import surface
from mortlib.plots.parameters import series_names
from mortlib.plots.style import DIVERGING, panels

if TYPE_CHECKING:
    from mortlib.models.fit import Fit

# Poisson noise alone seldom goes further, so the scale never magnifies a good fit's noise.
LEAST_LIMIT = 3.0


def plot_residuals(fit: Fit) -> Figure:
    """Draw a fit's residuals, a heat map for each series."""
    residuals = fit.residuals
    places = np.ndindex(residuals.shape[:-2])
    return residual_maps(
        dict(zip(series_names(fit), (residuals[at] for at in places), strict=True))
    )


def residual_maps(residuals: Mapping[str, xr.DataArray], limit: float | None = None) -> Figure:
    """Draw residuals (age, year) by title, on one scale from ``-limit`` to ``limit``.

    By default the scale holds 95% of them.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
    >>> figure = residual_maps({name: ml.fit(men, name).residuals for name in ("cbd", "m7")})
    >>> len(figure.axes)
    3
    """
    if limit is None:
        sizes = np.abs(np.concatenate([part.values.ravel() for part in residuals.values()]))
        limit = max(float(np.ceil(np.nanquantile(sizes, 0.95))), LEAST_LIMIT)
    columns = 2 if len(residuals) in (2, 4) else 3
    height = 3.6 if len(residuals) == 1 else 2.9 if columns == 2 else 2.4
    figure, axes = panels(len(residuals), columns, height, sharex=True, sharey=True)
    for index, (ax, (name, values)) in enumerate(zip(axes, residuals.items(), strict=True)):
        mesh = surface(ax, values, cmap=f"{DIVERGING}_r", vmin=-limit, vmax=limit)
        ax.set_title(name)
        ax.locator_params(nbins=4 if columns == 3 and len(axes) > 1 else 6, steps=[1, 2, 5, 10])
        ax.yaxis.label.set_visible(index % columns == 0)
        ax.xaxis.label.set_visible(index + columns >= len(axes))
    bar = figure.colorbar(mesh, ax=axes, extend="both", aspect=30, pad=0.02)
    bar.set_label("Deviance residual\n(red: more deaths than fitted)")
    return figure
