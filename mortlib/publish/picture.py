"""A drawn figure as a small picture."""

from collections.abc import Callable
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from mortlib.plots.style import styled

# Matplotlib calls these up to six times for each placing of an axis, with the same answer.
_REPEATED = ("_update_ticks", "_get_ticklabel_bboxes")


def picture(figure: Figure) -> bytes:
    """The figure as a PNG with a palette, which is a third of the size and looks the same."""
    figure.set_dpi(125)
    canvas, small = FigureCanvasAgg(figure), BytesIO()
    axes = [axis for ax in figure.axes if ax.name != "3d" for axis in (ax.xaxis, ax.yaxis)]
    hooks = [(axis, name) for axis in axes for name in _REPEATED if hasattr(axis, name)]
    for axis, name in hooks:
        setattr(axis, name, _once_a_placing(axis, getattr(axis, name)))
    try:
        canvas.draw()  # savefig would draw twice
    finally:
        for axis, name in hooks:
            delattr(axis, name)
    image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    image.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(small, "PNG")
    return small.getvalue()


@styled
def rehearse() -> None:
    """Draw a figure that nobody sees."""
    figure = Figure()
    figure.subplots().set(title="Title", xlabel="Age", ylabel="Rate", yscale="log")
    picture(figure)


def _once_a_placing(axis: Axis, method: Callable[..., Any]) -> Callable[..., Any]:
    last: list[Any] = [None, None]

    def remembered(*arguments: Any, **options: Any) -> Any:
        placing = axis.axes.bbox.bounds, axis.axes.viewLim.bounds
        if placing != last[0]:
            last[:] = placing, method(*arguments, **options)
        return last[1]

    return remembered
