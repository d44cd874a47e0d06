"""Lines, fans, bars and intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.lines import Line2D

from mortlib.errors import DataError
from mortlib.plots.canvas import (
    Values,
    axes_for,
    each_series,
    labelled,
    percentiles,
    quantity,
    record,
)
from mortlib.plots.style import BLUE, INK, panels, styled, title


@styled
def lines(
    values: Values,
    ax: Axes | None = None,
    *,
    colour: str | None = None,
    label: str | None = None,
    **style: Any,
) -> Axes:
    """A line along the last dimension, for each combination of the others.

    A table has a line for each column. A sex or cause keeps its own colour unless ``colour`` is
    given. ``style`` goes to Matplotlib's ``plot``: ``marker="o", linestyle=""`` gives dots.

    Examples
    --------
    >>> import mortlib as ml
    >>> ax = ml.plots.lines(ml.life_expectancy(ml.load("usa", sample=True), 65))
    >>> [line.get_label() for line in ax.lines]
    ['Women', 'Men']
    """
    values, new = labelled(values), ax is None
    along = values.dims[-1]
    ax = axes_for(ax, values, along)
    for name, one, look in each_series(values, along):
        look |= ({"color": colour} if colour else {}) | normalize_kwargs(style, Line2D)
        ax.plot(one[along].values, one.values, label=_joined(label, name), **look)
    record(ax, label, values)
    return _with_legend(ax, new)


@styled
def fan(
    draws: xr.DataArray,
    ax: Axes | None = None,
    *,
    colour: str | None = None,
    label: str | None = None,
    levels: Sequence[float] = (0.6, 0.75, 0.9),
    median: bool = True,
) -> Axes:
    """Nested central intervals of draws along their last dimension, for each series.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 89), years=(1980, 2019))
    >>> future = ml.fit(men, "cbd").forecast(20, seed=1)
    >>> ml.plots.fan(ml.life_expectancy(future, 65)).get_ylabel()
    'Life expectancy (years)'
    """
    if "draw" not in labelled(draws).dims or draws.ndim < 2:
        raise DataError("A fan needs the dimension 'draw' and one more. Try ml.plots.lines.")
    tails = [(1 + sign * level) / 2 for level in levels for sign in (-1, 1)]
    ends, new = percentiles(draws, tails + [0.5] * median), ax is None
    along = ends.dims[-1]
    places = ends[along].values
    ax = axes_for(ax, draws, along)
    for name, one, look in each_series(ends, "percentile", along):
        shade, name = colour or look["color"].replace(INK, BLUE), _joined(label, name) or ""
        for index, level in enumerate(levels):
            low, high = one.values[2 * index : 2 * index + 2]
            # The underscore keeps a band out of the legend.
            shown = name if index == 0 and not median else f"_{name} {level:.0%} interval"
            ax.fill_between(places, low, high, color=shade, alpha=0.2, lw=0, label=shown)
        if median:
            dashes = look.get("linestyle", "-")
            ax.plot(places, one.values[-1], color=shade, ls=dashes, lw=1.3, label=name or None)
    record(ax, label, ends)
    return _with_legend(ax, new)


@styled
def bars(
    values: Values,
    ax: Axes | None = None,
    *,
    colour: str | None = None,
    label: str | None = None,
    stacked: bool = False,
    horizontal: bool = False,
) -> Axes:
    """A bar for each label of the last dimension, with the series side by side or stacked."""
    values, new = labelled(values), ax is None
    along = values.dims[-1]
    ax = axes_for(ax, values, None if horizontal else along)
    series, labels = list(each_series(values, along)), values[along].values
    numeric = labels.dtype.kind in "iuf" and len(labels) > 1
    places = labels if numeric else np.arange(len(labels))
    width = 0.8 * (np.abs(np.diff(places)).min() if numeric else 1)
    width /= 1 if stacked else len(series)
    above, below = np.zeros((2, len(labels)))
    for index, (name, one, look) in enumerate(series):
        lengths = np.nan_to_num(one.values)
        start = np.where(lengths < 0, below, above) * stacked
        above, below = above + lengths.clip(min=0), below + lengths.clip(max=0)
        at = places + (not stacked) * width * (index - (len(series) - 1) / 2)
        shade, faint = colour or look["color"], look.get("linestyle", "-") != "-"
        draw: Any = ax.barh if horizontal else ax.bar
        draw(
            at,
            one.values,
            width,
            start,
            color=shade,
            alpha=1 - faint / 2,
            label=_joined(label, name),
        )
    if not numeric:
        (ax.yaxis if horizontal else ax.xaxis).set_ticks(places, [title(each) for each in labels])
    if horizontal:
        ax.yaxis.set_inverted(True)
        if new:
            ax.set(xlabel=quantity(values), ylabel="")
    record(ax, label, values)
    return _with_legend(ax, new)


@styled
def ranking(
    values: Values,
    ax: Axes | None = None,
    *,
    by: str | None = None,
    colour: str | None = None,
    level: float = 0.9,
    sort: bool = True,
) -> Axes:
    """A row for each label of ``by``, the last dimension by default, with a dot for each series.

    The largest is on top, or the first if not ``sort``. Draws give their median and interval.
    """
    values, new = labelled(values), ax is None
    rows = by or [dim for dim in values.dims if dim != "draw"][-1]
    drawn = "draw" in values.dims
    shown = percentiles(values, [(1 - level) / 2, (1 + level) / 2, 0.5]) if drawn else values
    order = np.argsort(values.mean([d for d in values.dims if d != rows]).values, kind="stable")
    shown = shown.isel({rows: order if sort else slice(None, None, -1)})
    if ax is None:
        ax = panels(height=1.1 + 0.21 * len(order))[1][0]
        ax.set_xlabel(quantity(values))
    series = list(each_series(shown, "percentile", rows))
    for place, (name, one, look) in enumerate(series):
        at, shade = np.arange(len(order)) + 0.25 - 0.5 * (place + 0.5) / len(series), colour
        shade = shade or look["color"]
        if drawn:
            ax.hlines(at, one[0], one[1], color=shade, linewidth=1.2)
        face = shade if look.get("linestyle", "-") == "-" else "white"
        middle = one[-1] if drawn else one
        ax.plot(middle, at, "o", color=shade, mfc=face, ms=4.5, label=name or None)
    ax.set_yticks(range(len(order)), [title(label) for label in shown[rows].values])
    record(ax, None, shown)
    return _with_legend(ax, new)


@styled
def distribution(
    draws: xr.DataArray,
    ax: Axes | None = None,
    *,
    colour: str | None = None,
    label: str | None = None,
    bins: int = 40,
) -> Axes:
    """A histogram of the draws of each series, as percentages of them."""
    if "draw" not in labelled(draws).dims:
        raise DataError("A distribution needs the dimension 'draw'.")
    new, finite = ax is None, draws.values[np.isfinite(draws.values)]
    if ax is None:
        ax = panels(height=3.2)[1][0]
        ax.set_xlabel(quantity(draws))
    edges = np.histogram_bin_edges(finite, bins)
    for name, one, look in each_series(draws, "draw"):
        shade, name = colour or look["color"], _joined(label, name) or ""
        counts = np.histogram(one.values, edges)[0]
        shares = 100 * counts / counts.sum()
        style: dict[str, Any] = {"facecolor": (shade, 0.3), "edgecolor": shade, "label": name}
        ax.fill_between(
            edges, np.r_[shares, shares[-1]], step="post", **style
        ).sticky_edges.y.append(0)
        record(ax, name, xr.DataArray(shares, {"middle of bin": (edges[1:] + edges[:-1]) / 2}))
    ax.set_ylabel("Draws (%)")
    return _with_legend(ax, new)


def _joined(label: str | None, name: str) -> str | None:
    return ", ".join(filter(None, (label, name))) or None


def _with_legend(ax: Axes, new: bool) -> Axes:
    if new and (count := len(ax.get_legend_handles_labels()[1])) > 1:
        ax.legend(ncols=1 + count // 8)
    return ax
