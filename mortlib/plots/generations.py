"""The book's opening picture: the all-cause cohort effect above stripes for each cause."""

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mortlib.plots.canvas import record
from mortlib.plots.maps import stripes
from mortlib.plots.style import DIVERGING, INK, WIDTH, styled, title


@styled
def generations(overall: xr.DataArray, by_cause: xr.DataArray, cap: float = 25) -> Figure:
    """The book's opening picture: all causes' cohort effect above stripes for each cause.

    Give log effects by ``population`` and ``cohort``. Colours stop at ``cap`` per cent.
    """
    names, causes = overall["population"].values, by_cause["cause"].values
    figure, grid = plt.subplots(
        2,
        len(names),
        figsize=(WIDTH, 2.1 + 0.21 * len(causes)),
        sharex=True,
        sharey="row",
        squeeze=False,
        height_ratios=[8, len(causes)],
    )
    colours = plt.get_cmap(f"{DIVERGING}_r")
    for name, (wave, rows) in zip(names, grid.T, strict=True):
        effect = 100 * np.expm1(overall.sel(population=name).values)
        born = overall["cohort"].values
        for side, shade in ((effect > 0, colours(0.85)), (effect <= 0, colours(0.15))):
            wave.fill_between(born, effect, where=side, interpolate=True, color=shade, linewidth=0)
        wave.plot(born, effect, color=INK, linewidth=1, label="_All causes")
        record(wave, "All causes", overall.sel(population=name).copy(data=effect))
        wave.set_title(title(name))
        wave.yaxis.set_major_formatter(
            lambda value, _: f"{value:+g}%".replace("-", "−") if value else "0"
        )
        each = by_cause.sel(population=name).transpose("cause", "cohort")
        mesh = stripes(each.copy(data=100 * np.expm1(each.values)), rows, cap=cap).collections[0]
    grid[0, 0].set_ylabel("All causes", rotation=0, ha="right", va="center", weight="bold")
    figure.colorbar(mesh, ax=grid[1], label="Against trend (%)", extend="both", aspect=14, pad=0.02)
    return figure
