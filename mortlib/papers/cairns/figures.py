"""Figures of the common cohort effects model."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mortlib.labels import populations
from mortlib.plots.canvas import record
from mortlib.plots.style import DIVERGING, INK, panels, styled, title


@styled
def loading_map(sizes: xr.DataArray, limit: float = 10) -> Figure:
    """A table of ``sizes`` (cause, effect) for each population, from blue at ``-limit`` to red."""
    named, causes = populations(sizes), sizes["cause"].values
    names = [title(effect) for effect in sizes["effect"].values]
    figure, axes = panels(len(named), len(named), 1.5 + 0.16 * len(causes), sharey=True)
    for ax, (name, where) in zip(axes, named.items(), strict=True):
        values = sizes.sel(where).transpose("cause", "effect").values
        ax.imshow(values, cmap=f"{DIVERGING}_r", vmin=-limit, vmax=limit, aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            shade = "white" if abs(value) > 0.6 * limit else INK
            text = f"{value:z.1f}" if np.isfinite(value) else "–"
            ax.text(column, row, text, ha="center", va="center", size=7.5, color=shade)
        if len(named) * len(names) > 6:
            ax.set_xticks(range(len(names)), names, size=8, rotation=90)
        else:
            ax.set_xticks(range(len(names)), [e.replace(" ", "\n", 1) for e in names], size=8)
        ax.set_title(title(name).replace(", ", ",\n"))
        ax.tick_params(length=0, labeltop=True, labelbottom=False)
        ax.grid(False)
        record(ax, "Typical change in the rate (%)", sizes.sel(where))
        ax.spines[:].set_visible(False)
    axes[0].set_yticks(range(len(causes)), [title(cause) for cause in causes], size=8)
    return figure
