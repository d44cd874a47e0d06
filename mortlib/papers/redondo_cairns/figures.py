"""Figures that compare cohort effects across causes and populations."""

from collections.abc import Mapping
from textwrap import fill

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from mortlib.labels import populations
from mortlib.papers.redondo_cairns.study import interval
from mortlib.plots.curves import fan
from mortlib.plots.style import GREY, colour, panels, title


def plot_fans(
    effects: Mapping[str, tuple[xr.DataArray, xr.DataArray]],
    columns: int = 2,
    height: float = 2.6,
    labels: tuple[str, str] = ("Bootstrap", "MCMC"),
    shade: str = colour("bootstrap"),
    sharey: bool | str = True,
) -> Figure:
    """A panel for each pair of draws: the first in ``shade``, behind the second."""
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


def plot_ranking(statistic: xr.DataArray, label: str) -> Figure:
    """Causes in order of a statistic: a dot for each population, and any draws' 90% interval."""
    draws = statistic if "draw" in statistic.dims else statistic.expand_dims("draw")
    others = [dim for dim in draws.dims if dim != "cause"]
    ranked = draws.sortby(draws.mean(others))
    count, groups = ranked.sizes["cause"], populations(ranked)
    figure, (ax,) = panels(height=1.1 + 0.21 * count)
    ax.axvline(0, color=GREY, linewidth=0.8)
    for place, (name, labels) in enumerate(groups.items()):
        values = ranked.sel(labels)
        shade = colour(values["sex"].item() if "sex" in values.coords else "observed")
        rows = np.arange(count) + 0.25 - 0.5 * (place + 0.5) / len(groups)
        face = "white" if labels.get("education") == "high" else shade
        ax.hlines(rows, *interval(values), color=shade, linewidth=1.2)
        ax.plot(values.median("draw"), rows, "o", color=shade, mfc=face, ms=4.5, label=title(name))
    ax.set_yticks(range(count), [title(cause) for cause in ranked["cause"].values])
    ax.set(xlabel=label)
    figure.legend(loc="outside upper right", ncols=4)
    return figure
