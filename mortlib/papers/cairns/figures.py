"""Figures of the common cohort effects model."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortlib.labels import populations
from mortlib.plots.style import DIVERGING, GREY, INK, colour, colours, panels, title

COHORT_AXES = {"xlabel": "Year of birth", "ylabel": "Cohort effect (log rate)"}


def cause_name(cause: object) -> str:
    """A cause's label within a sentence, with COPD in capitals."""
    return "COPD" if cause == "copd" else str(cause)


def cause_title(cause: object) -> str:
    """A cause's label as a title."""
    return title(cause_name(cause))


def _styled(array: xr.DataArray) -> Iterator[tuple[str, xr.DataArray, dict[str, str]]]:
    """Each population's name, values and line style: colour for sex, dashes for high education."""
    for name, labels in populations(array).items():
        values = array.sel(labels)
        sex, education = (
            values[dim].item() if dim in values.coords else None for dim in ("sex", "education")
        )
        dashes = "--" if education == "high" else "-"
        yield name, values, {"color": colour(sex) if sex else INK, "linestyle": dashes}


def lines_by_population(ax: Axes, array: xr.DataArray) -> None:
    """A line for each population, along the array's last dimension."""
    ax.axhline(0, color=GREY, linewidth=0.8)
    for name, values, style in _styled(array):
        ax.plot(values[values.dims[-1]], values, label=title(name), **style)  # type: ignore[arg-type]


def lines_by_cause(ax: Axes, array: xr.DataArray, dots: xr.DataArray | None = None) -> None:
    """A line for each cause of ``array`` (cause, time), with ``dots`` in the same colours."""
    ax.axhline(0, color=GREY, linewidth=0.8)
    time = array.dims[-1]
    for cause, shade in colours(array["cause"].values).items():
        ax.plot(array[time], array.sel(cause=cause), color=shade, label=cause_title(cause))
        if dots is not None:
            ax.plot(dots[time], dots.sel(cause=cause), ".", color=shade, markersize=4)


def cause_panels(
    array: xr.DataArray, dots: xr.DataArray | None = None, **labels: str
) -> tuple[Figure, list[Axes]]:
    """A panel for each population and a line for each cause; ``labels`` name the axes."""
    named = populations(array)
    figure, axes = panels(len(named), height=2.9, sharex=True, sharey=True)
    for ax, (name, where) in zip(axes, named.items(), strict=True):
        lines_by_cause(ax, array.sel(where), None if dots is None else dots.sel(where))
        ax.set(title=title(name), **labels)
        ax.label_outer()
    shared_legend(figure)
    return figure, axes


def shared_legend(figure: Figure) -> None:
    """The first panel's legend above the figure, in place of any earlier one."""
    figure.legends.clear()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper left", ncols=5)


def loading_map(sizes: xr.DataArray, limit: float = 10) -> Figure:
    """A table of ``sizes`` (cause, effect) for each population, from blue at ``-limit`` to red."""
    named, causes = populations(sizes), sizes["cause"].values
    effects = [cause_title(effect) for effect in sizes["effect"].values]
    figure, axes = panels(len(named), len(named), 1.5 + 0.16 * len(causes), sharey=True)
    for ax, (name, where) in zip(axes, named.items(), strict=True):
        values = sizes.sel(where).transpose("cause", "effect").values
        ax.imshow(values, cmap=f"{DIVERGING}_r", vmin=-limit, vmax=limit, aspect="auto")
        for (row, column), value in np.ndenumerate(values):
            shade = "white" if abs(value) > 0.6 * limit else INK
            text = f"{value:z.1f}" if np.isfinite(value) else "–"
            ax.text(column, row, text, ha="center", va="center", size=7.5, color=shade)
        if len(named) * len(effects) > 6:
            ax.set_xticks(range(len(effects)), effects, size=8, rotation=90)
        else:
            ax.set_xticks(range(len(effects)), [e.replace(" ", "\n", 1) for e in effects], size=8)
        ax.set_title(title(name).replace(", ", ",\n"))
        ax.tick_params(length=0, labeltop=True, labelbottom=False)
        ax.grid(False)
        ax.spines[:].set_visible(False)
    axes[0].set_yticks(range(len(causes)), [cause_title(cause) for cause in causes], size=8)
    return figure


def plot_common(common: xr.DataArray, simulated: bool = False) -> Figure:
    """A panel for each common effect, with a line for each population."""
    count = common.sizes["effect"]
    figure, axes = panels(max(count, 1), columns=3, height=2.9)
    for ax, effect in zip(axes, common["effect"].values, strict=False):
        lines_by_population(ax, common.sel(effect=effect))
        ax.set(title=cause_title(effect), xlabel=COHORT_AXES["xlabel"])
    axes[0].set(**COHORT_AXES)
    if count:
        shared_legend(figure)
    if simulated:
        figure.text(1, 0, "simulated data", ha="right", va="bottom", size=7.5, style="italic")
    return figure
