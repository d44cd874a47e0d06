"""Improvement stripes, after Villegas et al. (2023) and Ed Hawkins's warming stripes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Protocol

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mortlib.data.source import Source
from mortlib.plots.maps import stripes as draw_stripes
from mortlib.plots.style import DIVERGING, INK, WIDTH, mark, styled, title


class Departures(Protocol):
    """What the stripes need of a fitted improvement model."""

    average: xr.DataArray
    period: xr.DataArray

    @property
    def central_cohorts(self) -> xr.DataArray: ...

    @property
    def source(self) -> Source: ...


@styled
def stripes(
    results: Departures | Mapping[str, Departures],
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
    named = results if isinstance(results, Mapping) else {"": results}
    labels = [
        ", ".join(title(part) if i == 0 else title(part).lower() for i, part in enumerate(parts))
        for name, result in named.items()
        for label in product(*(result.average[dim].values for dim in result.average.dims))
        for parts in [[part for part in (name, *map(str, label)) if part]]
    ]
    fits = list(named.values())
    figure, axes = _panels(len(labels), (1, 6, 7))
    means = [fit.average.expand_dims(part=[0], axis=-1) for fit in fits]
    _draw(axes[0], means, labels, cap, ()).set(xticks=[], title="Mean")
    for row, value in enumerate(np.concatenate([100 * mean.values.ravel() for mean in means])):
        text = "–" if np.isnan(value) else f"{value:z.1f}".replace("-", "−")
        ink = "white" if abs(value) > 0.6 * cap else INK
        axes[0].text(0, row, text, ha="center", va="center", size=7.5, color=ink)
    whose = _one_sex(fits)
    _draw(axes[1], [fit.period for fit in fits], labels, cap, periods)
    _draw(axes[2], [fit.central_cohorts for fit in fits], labels, cap, cohorts)
    axes[1].set_title(f"Period departure{whose}")
    axes[2].set_title(f"Cohort departure{whose}")
    _key(figure, "Improvement")
    return mark(figure, "simulated") if any(fit.source.simulated for fit in fits) else figure


@styled
def cohort_stripes(
    result: Departures, bounds: Mapping[str, Sequence[int]], cap: float = 5.0
) -> Figure:
    """Cohort departures alone, from a fit by cause and sex: a row a cause and a panel a sex.

    ``bounds`` gives each sex the years of birth after which to draw a dividing line.
    """
    labels = [title(cause) for cause in result.average["cause"].values]
    figure, axes = _panels(len(labels), [1] * len(bounds))
    for ax, (sex, years) in zip(axes, bounds.items(), strict=True):
        _draw(ax, [result.central_cohorts.sel(sex=sex)], labels, cap, years).set_title(title(sex))
    _key(figure, "Cohort departure")
    return mark(figure, "simulated") if result.source.simulated else figure


def _one_sex(results: Sequence[Departures]) -> str:
    """``", women"`` if every row is for women, whose labels then do not say so."""
    sexes = [result.average.coords.get("sex") for result in results]
    names = {None if sex is None or sex.ndim else sex.item() for sex in sexes}
    return "" if len(names) > 1 or None in names else f", {title(names.pop()).lower()}"


def _panels(rows: int, widths: Sequence[int]) -> tuple[Figure, np.ndarray]:
    size = (WIDTH, 1.35 + rows * (0.42 if rows <= 6 else 0.27 if rows <= 15 else 0.2))
    figure, (axes,) = plt.subplots(
        1, len(widths), figsize=size, width_ratios=widths, sharey=True, squeeze=False
    )
    return figure, axes


def _draw(
    ax: Axes, effects: list[xr.DataArray], labels: list[str], cap: float, bounds: Sequence[int]
) -> Axes:
    """The effects in per cent, as rows on one common axis, with a line after each bound."""
    dim = effects[0].dims[-1]
    along = np.arange(
        min(e[dim].values[0] for e in effects), max(e[dim].values[-1] for e in effects) + 1
    )
    rows = np.vstack([e.reindex({dim: along}).values.reshape(-1, len(along)) for e in effects])
    values = xr.DataArray(100 * rows, {"series": labels, dim: along})
    draw_stripes(values, ax, cap=cap, cmap=DIVERGING).set_yticks(range(len(labels)), labels)
    ax.locator_params(axis="x", nbins=6, integer=True, steps=[1, 2, 5, 10])
    for bound in bounds:
        if along[0] <= bound < along[-1]:
            ax.axvline(bound + 0.5, color=INK, linewidth=0.6)
    return ax


def _key(figure: Figure, what: str) -> None:
    mesh, pad = figure.axes[0].collections[0], 0.12 / figure.get_figheight()
    bar = figure.colorbar(
        mesh, ax=figure.axes, location="bottom", extend="both", shrink=0.6, aspect=45, pad=pad
    )
    bar.set_label(f"{what} (% a year): red is worse, blue is better")
