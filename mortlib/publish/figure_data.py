"""A drawn figure as a small picture, and as a table of the numbers in it."""

from collections.abc import Iterator, Mapping
from io import BytesIO

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from PIL import Image

from mortlib.plots.canvas import Values, labelled, recorded

COLUMNS = ["panel", "series", "x_axis", "x", "y_axis", "y", "value"]


def picture(figure: Figure) -> bytes:
    """The figure as a PNG with a palette, which is a third of the size and looks the same."""
    raw, small = BytesIO(), BytesIO()
    figure.savefig(raw, format="png", dpi=125, pil_kwargs={"compress_level": 0})
    image = Image.open(raw).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "PNG")
    return small.getvalue()


def table(figure: Figure, data: Mapping[str, Values]) -> pd.DataFrame:
    """The labelled arrays that a figure was given, a row for each value."""
    given = [
        (ax.get_title("left") or ax.get_title() or f"panel {index}", name, values)
        for index, ax in enumerate(figure.axes, 1)
        for name, values in recorded(ax)
    ]
    given += [("", name, labelled(values)) for name, values in data.items()]
    if not given:
        return numbers(figure)
    frames = [
        (values if values.ndim else values.expand_dims("row"))
        .reset_coords(drop=True)
        .to_dataframe("value")
        .reset_index()
        .assign(panel=panel, figure_series=name.strip("_ "))
        for panel, name, values in given
    ]
    rows = pd.concat(frames, ignore_index=True).rename(columns={"figure_series": "drawn"})
    labels = [name for name in rows if name not in ("panel", "drawn", "value")]
    return rows[["panel", "drawn", *labels, "value"]]


def numbers(figure: Figure) -> pd.DataFrame:
    """Every plotted point: lines, bands, dots, bars (``value`` is the length) and heat maps."""
    frames = []
    for index, ax in enumerate(figure.axes, 1):
        if ax.get_label() == "<colorbar>":
            continue
        panel = ax.get_title("left") or ax.get_title() or f"panel {index}"
        for label, x, y, value in _series(ax):
            series = "" if label.startswith(("_child", "_container")) else label.strip("_ ")
            row = [panel, series, ax.get_xlabel(), x, ax.get_ylabel(), y, value]
            frames.append(pd.DataFrame(dict(zip(COLUMNS, row, strict=True))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=COLUMNS)


def fingerprint(figure: Figure) -> list[str]:
    """A line for each drawn series, from which a regression test can tell if its numbers moved.

    After the panel, series and coordinate come the count, the mean, the standard deviation and a
    weighted sum that depends on the order. They do not give the data away, whatever its terms.
    """
    lines = []
    for (panel, series), points in numbers(figure).groupby(["panel", "series"], sort=False):
        for name in ("x", "y", "value"):
            values = pd.to_numeric(points[name], errors="coerce").to_numpy(float)
            if len(values := values[np.isfinite(values)]):
                wave = np.cos(np.arange(len(values)) ** 2) / np.sqrt(len(values))
                moments = (values.mean(), values.std(), (values - values.mean()) @ wave)
                shown = " ".join(f"{round(moment, 10):z.6g}" for moment in moments)
                lines.append(f"{panel} | {series} | {name} {len(values)} {shown}")
    return lines


def _series(ax: Axes) -> Iterator[tuple[str, object, object, object]]:
    for line in ax.lines:
        if line.get_transform() == ax.transData:  # not a guide such as the zero line
            yield str(line.get_label()), *_named(ax, line.get_xydata()), np.nan
    for shapes in ax.collections:
        label = str(shapes.get_label())
        if isinstance(shapes, QuadMesh):
            corners = np.asarray(shapes.get_coordinates())
            centres = (corners[:-1, :-1] + corners[1:, 1:]).reshape(-1, 2) / 2
            values: np.ndarray = np.ma.filled(np.ma.asarray(shapes.get_array()), np.nan)
            yield label, *_named(ax, centres), values.ravel()
        elif isinstance(shapes, PathCollection):
            yield label, *_named(ax, shapes.get_offsets()), np.nan
        elif isinstance(shapes, PolyCollection):
            for path in shapes.get_paths():
                yield label, *_named(ax, np.unique(np.asarray(path.vertices), axis=0)), np.nan
    for bars in ax.containers:
        if isinstance(bars, BarContainer) and len(bars):
            centres = np.array([bar.get_center() for bar in bars])
            yield str(bars.get_label()), *_named(ax, centres), bars.datavalues


def _named(ax: Axes, points: object) -> tuple[list[object], list[object]]:
    """The x and y of some points, with names in place of positions on an axis of categories."""
    pairs = np.asarray(points, dtype=float).reshape(-1, 2)
    columns: list[list[object]] = []
    for axis, positions in zip((ax.xaxis, ax.yaxis), pairs.T, strict=True):
        ticks = {
            float(place): tick.get_text()
            for place, tick in zip(axis.get_ticklocs(), axis.get_ticklabels(), strict=False)
            if any(character.isalpha() for character in tick.get_text())
            and "$" not in tick.get_text()
        }
        columns.append([ticks.get(float(np.round(place)), place) for place in positions])
    return columns[0], columns[1]
