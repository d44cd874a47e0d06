"""Heat maps: surfaces over age and year, and stripes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from mortlib.errors import DataError
from mortlib.labels import widths
from mortlib.plots.canvas import AXES, Values, axes_for, each_series, labelled, quantity, record
from mortlib.plots.style import panels, styled

MOST_PANELS = 12


@styled
def surface(values: xr.DataArray, ax: Axes | None = None, **options: Any) -> Axes:
    """One series by age, and by year or cohort. Gaps are left grey.

    ``options`` go to Matplotlib's ``pcolormesh``, such as ``norm="log"``. A new figure has a
    colour bar; in your own axes, the mesh is ``ax.collections[-1]``.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(0, 100))
    >>> ml.plots.surface(men.rates, norm="log").get_xlabel()
    'Year'
    """
    if "age" not in labelled(values, most=2).dims or values.ndim < 2:
        raise DataError("A surface needs a range of ages, and of years or cohorts.")
    values, new = values.transpose("age", ...), ax is None
    along = str(values.dims[1])
    ax = axes_for(ax, values, along)
    mesh = ax.pcolormesh(_edges(values, along), _edges(values, "age"), values, **options)
    ax.set(ylabel=AXES["age"], facecolor="#D9DCE0")
    ax.grid(False)
    if new:
        ax.figure.colorbar(mesh, label=quantity(values), pad=0.02)
    record(ax, None, values)
    return ax


@styled
def maps(
    values: xr.DataArray | Mapping[str, xr.DataArray],
    label: str | None = None,
    *,
    extend: str = "neither",
    **options: Any,
) -> Figure:
    """A `surface` for each series, or for each title of a mapping, on one scale of colours.

    ``label`` and ``extend`` are the colour bar's.
    """
    if isinstance(values, xr.DataArray):
        label = quantity(values) if label is None else label
        values = {name: one for name, one, _ in each_series(values, "age", "year", "cohort")}
    require_few(len(values))
    columns = 2 if len(values) in (2, 4) else 3
    height = 3.6 if len(values) == 1 else 2.9 if columns == 2 else 2.4
    figure, axes = panels(len(values), columns, height, sharex=True, sharey=True)
    for index, (ax, (name, one)) in enumerate(zip(axes, values.items(), strict=True)):
        surface(one, ax, **options).set_title(name)
        ax.locator_params(nbins=4 if columns == 3 and len(axes) > 1 else 6, steps=[1, 2, 5, 10])
        ax.yaxis.label.set_visible(index % columns == 0)
        ax.xaxis.label.set_visible(index + columns >= len(axes))
    meshes = [ax.collections[-1] for ax in axes]
    ends = np.array([mesh.get_clim() for mesh in meshes], float)
    for mesh in meshes:
        mesh.set_clim(np.nanmin(ends), np.nanmax(ends))
    figure.colorbar(meshes[0], ax=axes, extend=extend, aspect=30, pad=0.02, label=label or "")
    return figure


@styled
def stripes(
    values: Values, ax: Axes | None = None, *, cap: float | None = None, cmap: str = "RdBu_r"
) -> Axes:
    """A row of stripes along the last dimension for each series: red above zero, blue below.

    Colours deepen no further than ``cap``, which by default holds 98% of the values. Give
    ``cmap="RdBu"`` where more is better. In your own axes, the mesh is ``ax.collections[0]``.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(50, 80), years=(1980, 2019))
    >>> ml.plots.stripes(ml.fit(usa, "apc").cohort).get_xlabel()
    'Year of birth'
    """
    values, new = labelled(values), ax is None
    along = str(values.dims[-1])
    names = [name for name, *_ in each_series(values, along)]
    ax = axes_for(ax, values, along, 1.4 + len(names) * (0.42 if len(names) < 7 else 0.24))
    cap = cap or float(np.nanquantile(np.abs(values.values), 0.98)) or 1
    edges, rows = _edges(values, along) - 0.5, np.arange(len(names) + 1) - 0.5
    cells = values.values.reshape(len(names), -1)
    mesh = ax.pcolormesh(edges, rows, cells, cmap=cmap, norm=Normalize(-cap, cap))
    ax.hlines(rows[1:-1], edges[0], edges[-1], color="white", linewidth=1.2)
    ax.set(facecolor="#B9BDC4", xlim=edges[[0, -1]], ylim=rows[[-1, 0]], ylabel="")
    ax.set_yticks(range(len(names)), names)
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(left=False)
    if new:
        place: Any = {"location": "bottom", "shrink": 0.6, "aspect": 45}
        ax.figure.colorbar(mesh, label=quantity(values), extend="both", **place)
    record(ax, None, values)
    return ax


def require_few(count: int) -> None:
    """Refuse more series than one figure can tell apart."""
    if count > MOST_PANELS:
        raise DataError(
            f"There are {count} series, and a figure can show {MOST_PANELS}. "
            "Use a selection, such as data.select(cause=[...]), and draw that."
        )


def _edges(values: xr.DataArray, dim: str) -> np.ndarray:
    starts, width = values[dim].values, widths(values, dim)
    # An open group is drawn as wide as its neighbour.
    return np.append(starts, starts[-1] + np.r_[1, width[np.isfinite(width)]][-1])
