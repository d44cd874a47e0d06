"""One look for every figure: type, sizes, and a colour for each sex and cause."""

import re
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, TypeVar, cast
from zlib import crc32

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

# Okabe and Ito's palette, then Tol's muted one: both suit colour-blind readers.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PINK, SKY, INDIGO, WINE = "#CC79A7", "#56B4E9", "#332288", "#882255"
OLIVE, TEAL, GREY, INK = "#999933", "#44AA99", "#8A8F98", "#22262B"
PALETTE = [BLUE, VERMILION, GREEN, ORANGE, PINK, SKY, INDIGO, WINE, OLIVE, TEAL]

SEQUENTIAL = "viridis"
DIVERGING = "RdBu"  # red is worse: use "RdBu_r" where larger numbers mean more deaths
WIDTH = 8.0

_HUES = "blue vermilion green orange pink sky indigo wine olive teal"
_EXACT = {
    **dict(zip(_HUES.split(), PALETTE, strict=True)),
    "female": VERMILION,
    "women": VERMILION,
    "male": BLUE,
    "men": BLUE,
    "low": WINE,
    "high": TEAL,
    "other": GREY,
    "other causes": GREY,
    "observed": INK,
    "bootstrap": ORANGE,
    "mcmc": INK,
}
# The first word found in a label decides, so a cause keeps its colour in every cause list.
_BY_WORD = {
    "all cause": INK,
    "all-cause": INK,
    "lung": INDIGO,
    "respiratory cancer": INDIGO,
    "smoking": INDIGO,
    "copd": SKY,
    "chronic obstructive": SKY,
    "chronic lower": SKY,
    "pneumonia": TEAL,
    "respiratory": SKY,
    "alcohol": ORANGE,
    "liver cancer": GREEN,
    "liver": OLIVE,
    "digestive": OLIVE,
    "drug": WINE,
    "despair": WINE,
    "suicide": TEAL,
    "self-harm": TEAL,
    "diabetes": GREEN,
    "cancer": PINK,
    "neoplasm": PINK,
    "heart": WINE,
    "circulatory": WINE,
    "external": ORANGE,
}


_STYLE: Any = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.labelsize": 9.5,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "figure.facecolor": "white",
    "figure.figsize": (WIDTH, 3.6),
    "figure.labelsize": 9.5,
    "font.size": 9.5,
    "grid.color": "#E6E8EB",
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.7,
    "text.color": INK,
    "xtick.color": GREY,
    "xtick.labelcolor": INK,
    "xtick.labelsize": 8.5,
    "ytick.color": GREY,
    "ytick.labelcolor": INK,
    "ytick.labelsize": 8.5,
}

Draw = TypeVar("Draw", bound=Callable[..., Any])


def use_style() -> None:
    """Apply the book's style to the figures that follow."""
    mpl.rcParams.update(_STYLE)


def styled(draw: Draw) -> Draw:
    """Give a function's figure the book's style, and leave the user's own settings alone."""

    @wraps(draw)
    def in_style(*args: Any, **options: Any) -> Any:
        if mpl.rcParams["grid.color"] == _STYLE["grid.color"]:  # It is in force already.
            return draw(*args, **options)
        with mpl.rc_context(_STYLE):
            return draw(*args, **options)

    return cast(Draw, in_style)


def colour(label: object) -> str:
    """The colour of a sex, an education level or a cause; or a hue of the palette by its name.

    The hues are blue, vermilion, green, orange, pink, sky, indigo, wine, olive and teal.
    """
    name = str(label).lower()
    by_word = (value for word, value in _BY_WORD.items() if word in name)
    return _EXACT.get(name) or next(by_word, PALETTE[crc32(name.encode()) % len(PALETTE)])


def colours(labels: Iterable[object]) -> dict[str, str]:
    """Colours for labels that share a panel: each one's own, unless an earlier label has it."""
    chosen: dict[str, str] = {}
    wanted = {str(label): colour(label) for label in labels}
    spare = [value for value in PALETTE if value not in wanted.values()]
    for label, value in wanted.items():
        chosen[label] = spare.pop(0) if value in chosen.values() and spare else value
    return chosen


def plain(label: object) -> str:
    """A label that Matplotlib prints as it is, never as TeX."""
    return str(label).replace("$", r"\$")


def title(label: object) -> str:
    """A data label as a panel's title: ``"female"`` becomes ``"Women"``."""
    text = {"female": "women", "male": "men"}.get(str(label), plain(label))
    text = re.sub(r"\b(aids|hiv|copd|covid)\b", lambda word: word[0].upper(), text)
    return text[:1].upper() + text[1:].replace("alzheimer", "Alzheimer")


@styled
def panels(
    count: int = 1, columns: int = 2, height: float = 3.2, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as the page with ``count`` panels, each row ``height`` inches high."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure, grid = plt.subplots(
        rows, columns, figsize=(WIDTH, rows * height), squeeze=False, **options
    )
    axes = list(np.ravel(grid))
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - columns].tick_params(labelbottom=True)
    return figure, axes[:count]


@styled
def legend(figure: Figure, columns: int = 4) -> Figure:
    """One legend above the figure for all its panels, in place of any earlier one."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    figure.legends.clear()
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper left", ncols=columns)
    return figure


def mark(figure: Figure, kind: str) -> Figure:
    """Say in a strip of its own that the data is not observed, so that a copy keeps it."""
    named = {"simulated": "simulated data", "estimated": "estimated data"}
    words = {**named, "split": "ages split from groups"}.get(kind)
    if words is None or any(text.get_text() == words for text in figure.texts):
        return figure
    for earlier in [text for text in figure.texts if text.get_gid() == "kind"]:
        earlier.remove()
    if isinstance(layout := figure.get_layout_engine(), ConstrainedLayoutEngine):
        strip = 0.12 / figure.get_figheight()
        layout.set(rect=(0, strip, 1, 1 - strip))
    figure.text(1, 0, words, ha="right", va="bottom", size=7.5, style="italic", gid="kind")
    return figure
