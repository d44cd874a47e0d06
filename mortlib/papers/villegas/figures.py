"""Improvement stripes, after Villegas et al. (2023) and Ed Hawkins's warming stripes."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mortlib.papers.villegas.result import Improvement, series_labels
from mortlib.plots.style import DIVERGING, INK, WIDTH, title


def stripes(
    results: Improvement | Mapping[str, Improvement],
    cap: float = 5.0,
    periods: Sequence[int] = (),
    cohorts: Sequence[int] = (),
) -> Figure:
    """A row of stripes for each series: its average, then its period and cohort departures.

    Parameters
    ----------
    results
        A fitted improvement model, or several by name.
    cap
        The percentage a year beyond which colours deepen no further.
    periods, cohorts
        Years and years of birth after which to draw a dividing line.
    """
    named = {"": results} if isinstance(results, Improvement) else results
    labels = [
        ", ".join(title(part) if i == 0 else title(part).lower() for i, part in enumerate(parts))
        for name, result in named.items()
        for label in series_labels(result.data)
        for parts in [[part for part in (name, *label) if part]]
    ]
    figure, axes = _rows_of(labels, (1, 6, 7))
    scale = Normalize(-cap, cap)
    averages = np.concatenate([100 * r.average.values.reshape(-1) for r in named.values()])
    mesh = _draw(axes[0], np.arange(2.0), averages[:, None], scale)
    for row, value in enumerate(averages):
        text = "–" if np.isnan(value) else f"{value:z.1f}".replace("-", "−")
        ink = "white" if abs(value) > 0.6 * cap else INK
        axes[0].text(0.5, row, text, ha="center", va="center", size=7.5, color=ink)
    axes[0].set(xticks=[], title="Mean")

    _draw(axes[1], *_rows([r.period for r in named.values()]), scale)
    _draw(axes[2], *_rows([r.central_cohorts for r in named.values()]), scale)
    whose = _one_sex(named.values())
    axes[1].set(title=f"Period departure{whose}", xlabel="Year")
    axes[2].set(title=f"Cohort departure{whose}", xlabel="Year of birth")
    _divide(axes[1], periods)
    _divide(axes[2], cohorts)
    _key(figure, mesh, "Improvement")
    return figure


def cohort_stripes(
    result: Improvement, bounds: Mapping[str, Sequence[int]], cap: float = 5.0
) -> Figure:
    """Cohort departures alone, from a fit by cause and sex: a row a cause and a panel a sex.

    ``bounds`` gives each sex the years of birth after which to draw a dividing line.
    """
    labels = [title(cause) for cause in result.average["cause"].values]
    figure, axes = _rows_of(labels, [1] * len(bounds))
    for ax, (sex, years) in zip(axes, bounds.items(), strict=True):
        rows = _rows([result.central_cohorts.sel(sex=sex)])
        mesh = _draw(ax, *rows, Normalize(-cap, cap))
        ax.set(title=title(sex), xlabel="Year of birth")
        _divide(ax, years)
    _key(figure, mesh, "Cohort departure")
    return figure


def _one_sex(results: Iterable[Improvement]) -> str:
    """``", women"`` if every row is for women, whose labels then do not say so."""
    sexes = [result.average.coords.get("sex") for result in results]
    names = {None if sex is None or sex.ndim else sex.item() for sex in sexes}
    return "" if len(names) > 1 or None in names else f", {title(names.pop()).lower()}"


def _rows_of(labels: list[str], widths: Sequence[int]) -> tuple[Figure, np.ndarray]:
    row_height = 0.42 if len(labels) <= 6 else 0.27 if len(labels) <= 15 else 0.2
    size = (WIDTH, 1.35 + row_height * len(labels))
    figure, (axes,) = plt.subplots(
        1, len(widths), figsize=size, width_ratios=widths, sharey=True, squeeze=False
    )
    axes[0].set_yticks(range(len(labels)), labels)
    axes[0].set_ylim(len(labels) - 0.5, -0.5)
    return figure, axes


def _divide(ax: Axes, bounds: Sequence[int]) -> None:
    ax.locator_params(axis="x", nbins=6, integer=True, steps=[1, 2, 5, 10])
    first, last = ax.get_xlim()
    for bound in bounds:
        if first < bound + 0.5 < last:
            ax.axvline(bound + 0.5, color=INK, linewidth=0.6)


def _key(figure: Figure, mesh: QuadMesh, what: str) -> None:
    pad = 0.12 / figure.get_figheight()
    bar = figure.colorbar(
        mesh, ax=figure.axes, location="bottom", extend="both", shrink=0.6, aspect=45, pad=pad
    )
    bar.set_label(f"{what} (% a year): red is worse, blue is better")


def _rows(effects: list[xr.DataArray]) -> tuple[np.ndarray, np.ndarray]:
    """Cell edges, and the effects in percent as rows on one common axis."""
    dim = effects[0].dims[-1]
    first = min(int(effect[dim][0]) for effect in effects)
    labels = np.arange(first, max(int(effect[dim][-1]) for effect in effects) + 1)
    rows = [effect.reindex({dim: labels}).values.reshape(-1, len(labels)) for effect in effects]
    return np.append(labels, labels[-1] + 1) - 0.5, 100 * np.vstack(rows)


def _draw(ax: Axes, edges: np.ndarray, values: np.ndarray, scale: Normalize) -> QuadMesh:
    rows = np.arange(len(values) + 1) - 0.5
    mesh = ax.pcolormesh(edges, rows, values, cmap=DIVERGING, norm=scale)
    ax.hlines(rows[1:-1], edges[0], edges[-1], color="white", linewidth=1.2)
    ax.set(facecolor="#B9BDC4", xlim=(edges[0], edges[-1]))
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(left=False)
    return mesh
