"""What ``plot()`` draws for data, fits, draws and forecasts."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from mortlib.plots.canvas import each_series, quantity, record
from mortlib.plots.curves import fan, lines
from mortlib.plots.maps import maps, require_few
from mortlib.plots.style import GREY, INK, legend, mark, panels, styled, title

RATE = "Deaths per person-year"


@styled
def rate_maps(rates: xr.DataArray, kind: str) -> Figure:
    """Rates on a log scale: a map for each series, or lines for one age or year."""
    rates = rates.where(rates > 0).rename("death rate")
    if {"age", "year"} <= set(rates.dims):
        return mark(maps(rates, RATE, norm="log"), kind)
    if not {"age", "year"} & set(rates.dims):
        rates = rates.expand_dims("year", -1)
    ax = lines(rates, marker="." if rates.shape[-1] < 25 else "")
    ax.set(yscale="log", ylabel=RATE)
    return mark(ax.get_figure(root=True), kind)  # type: ignore[arg-type]


@styled
def effects(parts: Mapping[str, xr.DataArray], kind: str) -> Figure:
    """A panel for each effect, with a line or a fan for each series."""
    figure, axes = panels(len(parts), columns=2 if len(parts) == 4 else 3, height=2.7)
    for ax, (name, part) in zip(axes, parts.items(), strict=True):
        require_few(part.size // part.shape[-1] // part.sizes.get("draw", 1))
        (fan if "draw" in part.dims else lines)(part, ax)
        heading = part.attrs.get("title") or title(name.replace("_", " "))
        ax.set(title=heading, ylabel=part.attrs.get("axis", ""))
        if np.issubdtype(part[part.dims[-1]].dtype, np.number):
            ax.locator_params(axis="x", nbins=5, integer=True, steps=[1, 2, 5, 10])
    return mark(legend(figure), kind)


@styled
def outlook(
    rates: tuple[xr.DataArray, xr.DataArray], lived: tuple[xr.DataArray, xr.DataArray], kind: str
) -> Figure:
    """The past and the paths: of life expectancy, and of the rates at a few ages."""
    require_few(lived[0].size // lived[0].shape[-1])
    ages = rates[0]["age"].values
    figure, axes = panels(1 + len(ages), height=2.7, sharex=True)
    for ax, (past, paths) in zip(
        axes, [lived, *([part.sel(age=age) for part in rates] for age in ages)], strict=True
    ):
        lines(past.where(past > 0), ax, label="_observed")
        fan(paths, ax)
    axes[0].set(title=quantity(lived[1]), ylabel="Years")
    for ax, age in zip(axes[1:], ages, strict=True):
        ax.set(title=f"Death rate at {age}", yscale="log", ylabel=RATE)
        decades = np.ptp(np.log10(ax.get_ylim()))
        steps = (1,) if decades > 2.5 else (1, 2, 5) if decades > 0.9 else (1, 1.5, 2, 3, 4, 6, 8)
        ax.yaxis.set(major_locator=LogLocator(subs=steps), minor_formatter=NullFormatter())
        ax.yaxis.set_major_formatter("{x:.3g}")
    return mark(legend(figure), kind)


@styled
def ratios(bands: xr.Dataset, curve: xr.DataArray, label: str, kind: str) -> Figure:
    """A ``ratio`` by age from its ``lower`` to its ``upper`` end, and a curve; a panel a series."""
    series = list(each_series(curve, "age"))
    figure, axes = panels(len(series), sharey=True)
    for ax, (name, one, look) in zip(axes, series, strict=True):
        own = bands.sel({dim: one[dim] for dim in curve.dims[:-1]})
        ax.axhline(1, color=GREY, linewidth=0.8)
        ax.vlines(own["age"], own["lower"], own["upper"], color=look["color"], linewidth=1.2)
        ax.plot(own["age"], own["ratio"], "o", color=look["color"], markersize=4.5)
        record(ax, "Age bands", own.to_dataarray("measure"))
        lines(one, ax, colour=INK, label="_Smooth adjustment").set_title(name)
    axes[0].set(ylabel=label, ylim=(0, min(float(bands["upper"].max()) * 1.05, 2.5)))
    return mark(figure, kind)
