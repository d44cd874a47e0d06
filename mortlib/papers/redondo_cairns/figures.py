"""Figures that compare cohort effects across causes and populations."""

from collections.abc import Mapping
from textwrap import fill

import xarray as xr
from matplotlib.figure import Figure

from mortlib.plots.curves import fan
from mortlib.plots.style import GREY, colour, panels, styled, title


@styled
def plot_fans(
    effects: Mapping[str, tuple[xr.DataArray, xr.DataArray]],
    columns: int = 2,
    height: float = 2.6,
    labels: tuple[str, str] = ("Bootstrap", "MCMC"),
    shade: str = colour("bootstrap"),
    sharey: bool | str = True,
) -> Figure:
    """A titled panel for each pair of draws of a cohort effect, the first behind the second.

    ``labels`` name the two in the legend, and ``shade`` colours the first.
    """
    figure, axes = panels(len(effects), columns, height, sharex=True, sharey=sharey)
    for ax, (name, (behind, in_front)) in zip(axes, effects.items(), strict=True):
        ax.axhline(0, color=GREY, linewidth=0.8)
        fan(behind, ax, colour=shade, label=labels[0], median=False)
        fan(in_front, ax, colour=colour("mcmc"), label=labels[1])
        ax.lines[-1].set_linewidth(0.7)  # or the median would hide a narrow fan
        ax.set_title(fill(title(name), 96 // columns), size=8.5 if columns > 2 else 10)
    figure.supxlabel("Year of birth")
    figure.supylabel("Cohort effect (log rate)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure
