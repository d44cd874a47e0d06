"""Figures in the book's style, drawn from labelled arrays.

A function that takes ``ax`` draws there, or in a new figure, and returns the axes. The others
return a figure.
"""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.plots.curves import bars, distribution, fan, lines, ranking
    from mortlib.plots.generations import generations
    from mortlib.plots.maps import maps, stripes, surface
    from mortlib.plots.residuals import residual_maps
    from mortlib.plots.style import GREY, INK, PALETTE, colour, colours, legend, panels, title

# fmt: off
__all__ = [
    "lines", "fan", "bars", "ranking", "distribution",
    "surface", "maps", "residual_maps", "stripes", "generations",
    "panels", "legend", "title", "colour", "colours", "INK", "GREY", "PALETTE",
]
# fmt: on

export_lazily(__name__)
