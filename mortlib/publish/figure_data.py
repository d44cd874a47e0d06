"""A drawn figure as a small picture, and as a table of the numbers in it."""

from collections.abc import Iterator, Mapping, Sequence
from io import BytesIO
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from PIL import Image

from mortlib.labels import GROUP_DIMS
from mortlib.plots.canvas import Values, labelled, recorded

_OWN = ["panel", "name", "value"]
COLUMNS = ["panel", "series", "x_axis", "x", "y_axis", "y", "value"]


def picture(figure: Figure) -> bytes:
    """The figure as a PNG with a palette, which is a third of the size and looks the same."""
    figure.set_dpi(125)
    canvas, small = FigureCanvasAgg(figure), BytesIO()
    canvas.draw()  # savefig would draw twice
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "PNG")
    return small.getvalue()


def given(figure: Figure, data: Mapping[str, Values]) -> list[tuple[str, str, xr.DataArray]]:
    """Each labelled array that a figure was drawn from, with its panel and its name."""
    drawn = [
        (_panel(ax, index), name, values)
        for index, ax in enumerate(figure.axes, 1)
        for name, values in recorded(ax)
    ]
    return drawn + [("", name, labelled(values)) for name, values in data.items()]


def table(arrays: Sequence[tuple[str, str, xr.DataArray]]) -> pd.DataFrame:
    """A row for each value, with its panel, its name, and a column for each dimension."""
    frames = []
    for panel, name, values in arrays:
        fixed = {
            d: values[d].item() for d in GROUP_DIMS if d in values.coords and not values[d].ndim
        }
        cells = values.reset_coords(drop=True).rename(
            {d: f"{d} label" for d in _OWN if d in values.dims}
        )
        frame = (
            cells.to_dataframe("value") if cells.ndim else pd.DataFrame({"value": [cells.item()]})
        )
        frame = frame.reset_index(drop=not cells.ndim).dropna(subset="value")
        frames.append(frame.assign(**fixed, panel=panel, name=name.strip("_ ")))
    rows = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=_OWN)
    return rows[["panel", "name", *(column for column in rows if column not in _OWN), "value"]]


def axis_labels(figure: Figure, panels: pd.Series) -> pd.Series:
    """The labels of each row's panel, its own or shared, which give the units."""
    own = {
        _panel(ax, index): [ax.get_ylabel(), ax.get_xlabel()]
        for index, ax in enumerate(figure.axes, 1)
    }
    shared = [next(filter(None, labels), "") for labels in zip(*own.values(), strict=True)]
    words = {
        panel: "; ".join(filter(None, (a or b for a, b in zip(labels, shared, strict=True))))
        for panel, labels in own.items()
    }
    return panels.map(words).fillna("; ".join(filter(None, shared)))


def left_out(points: pd.DataFrame, arrays: Sequence[tuple[str, str, xr.DataArray]]) -> list[str]:
    """The drawn series whose values are in none of the arrays. Straight guides have none."""
    known = np.concatenate([[0], *(pd.to_numeric(v.values.ravel(), "coerce") for *_, v in arrays)])
    known = np.unique(known[np.isfinite(known)])

    def held(values: np.ndarray) -> bool:
        at = np.searchsorted(known, values).clip(1, len(known) - 1)
        gaps = np.minimum(abs(known[at] - values), abs(known[at - 1] - values))
        return bool((gaps <= 1e-6 * abs(values) + 1e-12).all())

    missing = []
    for (panel, series), own in points.groupby(["panel", "series"], sort=False):
        x, y, value = (pd.to_numeric(own[c], "coerce").to_numpy(float) for c in ("x", "y", "value"))
        axes = [value] if np.isfinite(value).any() else [x, y]
        axes = [each[np.isfinite(each)] for each in axes if np.isfinite(each).any()]
        straight = all(np.allclose(np.diff(each, 2), 0) for each in axes)
        if not straight and not any(map(held, axes)):
            missing.append(f"{panel} | {series}")
    return missing


def _panel(ax: Axes, index: int) -> str:
    return " ".join((ax.get_title("left") or ax.get_title() or f"panel {index}").split())


def numbers(figure: Figure) -> pd.DataFrame:
    """Every plotted point: lines, bands, dots, bars (``value`` is the length) and heat maps."""
    parts = []
    for index, ax in enumerate(figure.axes, 1):
        if ax.get_label() == "<colorbar>":
            continue
        panel = ax.get_title("left") or ax.get_title() or f"panel {index}"
        names = _tick_names(ax.xaxis), _tick_names(ax.yaxis)
        for label, points, value in _series(ax):
            series = "" if label.startswith(("_child", "_container")) else label.strip("_ ")
            x, y = map(_named, np.asarray(points, float).reshape(-1, 2).T, names)
            row: list[Any] = [panel, series, ax.get_xlabel(), x, ax.get_ylabel(), y, value]
            parts.append([np.broadcast_to(each, len(x)) for each in row])
    columns = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=False)), columns=COLUMNS)


def fingerprint(points: pd.DataFrame) -> list[str]:
    """A line for each drawn series, from which a regression test can tell if its numbers moved.

    After the panel, series and coordinate come the count, the mean, the standard deviation and a
    weighted sum that depends on the order. They do not give the data away, whatever its terms.
    """
    lines = []
    for (panel, series), own in points.groupby(["panel", "series"], sort=False):
        for name in ("x", "y", "value"):
            values = pd.to_numeric(own[name], errors="coerce").to_numpy(float)
            if len(values := values[np.isfinite(values)]):
                wave = np.cos(np.arange(len(values)) ** 2) / np.sqrt(len(values))
                moments = (values.mean(), values.std(), (values - values.mean()) @ wave)
                shown = " ".join(f"{round(moment, 10):z.6g}" for moment in moments)
                lines.append(f"{panel} | {series} | {name} {len(values)} {shown}")
    return lines


def _series(ax: Axes) -> Iterator[tuple[str, Any, Any]]:
    for line in ax.lines:
        if line.get_transform() == ax.transData:  # not a guide such as the zero line
            yield str(line.get_label()), line.get_xydata(), np.nan
    for shapes in ax.collections:
        label = str(shapes.get_label())
        if isinstance(shapes, QuadMesh):
            corners = np.asarray(shapes.get_coordinates())
            values: np.ndarray = np.ma.filled(np.ma.asarray(shapes.get_array()), np.nan)
            yield label, (corners[:-1, :-1] + corners[1:, 1:]) / 2, values.ravel()
        elif isinstance(shapes, PathCollection):
            yield label, shapes.get_offsets(), np.nan
        elif isinstance(shapes, PolyCollection):
            for path in shapes.get_paths():
                yield label, np.unique(np.asarray(path.vertices), axis=0), np.nan
    for bars in ax.containers:
        if isinstance(bars, BarContainer) and len(bars):
            yield str(bars.get_label()), [bar.get_center() for bar in bars], bars.datavalues


def _tick_names(axis: Axis) -> dict[float, str]:
    """The names on an axis of categories, by position."""
    texts = (tick.get_text() for tick in axis.get_ticklabels())
    return {
        float(place): text
        for place, text in zip(axis.get_ticklocs(), texts, strict=False)
        if any(map(str.isalpha, text)) and "$" not in text
    }


def _named(positions: np.ndarray, names: Mapping[float, str]) -> np.ndarray:
    if not names:
        return positions
    return np.array([names.get(float(np.round(place)), place) for place in positions], object)
