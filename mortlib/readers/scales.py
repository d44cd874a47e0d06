"""Published improvement scales."""

import numpy as np
import xarray as xr

from mortlib.errors import DataError
from mortlib.labels import name_cell
from mortlib.readers.grids import LABELS, Files, Grid, join_sexes, labelled_files, read_grid
from mortlib.readers.questions import Question
from mortlib.readers.request import Columns, Labels, Request, Tabs, Where


def read_scale(
    files: Files,
    *,
    factor: float | None = None,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    year: int | str | None = None,
    table: str | None = None,
) -> xr.DataArray:
    """Read an improvement scale, as fractions by age and year.

    A scale by age alone applies to every year. The result's ``notes`` say what was read.

    Parameters
    ----------
    files
        An XTbML file from the Society of Actuaries, or any table by age. For the sexes' separate
        files give a list, or a mapping from sex to file.
    factor
        What makes the numbers fractions by which mortality falls: -1 if the table prints
        improvement as negative, or 0.01 if it holds percentages and does not say so.
    columns, where, sheet, decimal, labels, year, table
        As in `mortlib.read`. The keys of ``columns`` are age, year, sex, improvement and unused.
    """
    sexes, sources = zip(*labelled_files(files), strict=True)
    options = columns, where, sheet, decimal, labels, year, table
    with Request((*LABELS[:3], "improvement"), *options) as request:
        grids = [read_grid(each, request, ["improvement"], "improvement") for each in sources]
    name = "; ".join(grid.source.name for grid in grids)
    scale = join_sexes([_edges_closed(grid) for grid in grids], sexes, name) * (factor or 1)
    if scale.isnull().any():
        place = name_cell(scale, np.argwhere(scale.isnull().values)[0])
        raise DataError(f"{name} has no improvement at {place}. Give one in every cell.")
    sign, size = -1 if (scale < 0).sum() > 3 * (scale > 0).sum() else 1, abs(scale).max().item()
    if not size < 0.5:
        place = name_cell(scale, np.argwhere(abs(scale.values) >= 0.5)[0])
        problem = f"{name} needs a fraction at {place}, such as 0.01 for 1%"
        raise Question(f"{problem}. If it is in percent, say so", {"factor": sign / 100})
    if sign < 0 and factor is None:
        problem = (
            f"{name} is mostly negative. Does it print a fall in mortality so, or mean a rise?"
        )
        raise Question(f"{problem} Give the factor", {"factor": -1}, {"factor": 1})
    notes = " ".join(dict.fromkeys(note for grid in grids for note in grid.source.notes))
    simulated = int(any(grid.source.simulated for grid in grids))
    return scale.rename("improvement").assign_attrs(scale=name, simulated=simulated, notes=notes)


def _edges_closed(grid: Grid) -> xr.DataArray:
    """A scale's edges hold for all beyond them, so "60 and under" is the age 60."""
    if grid.by_birth:
        raise DataError(f"{grid.source.name} is by year of birth. Give a scale by calendar year.")
    scale = grid.arrays["improvement"]
    ages = scale["age"].values.copy()
    if ages[0] == 0 and scale["age_width"].values[1:2].tolist() in ([1], [np.inf]):
        ages[0] = ages[1] - 1
    scale = scale.assign_coords(age=ages).drop_vars(["age_width", "year_width"], errors="ignore")
    for dim in scale.dims:
        scale = scale.dropna(dim, how="all")
    return scale.squeeze("sex") if scale.sizes.get("sex") == 1 else scale
