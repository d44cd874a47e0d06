"""Published tables of ``q`` or ``m``, which have no counts behind them."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

import numpy as np
import xarray as xr

from mortlib.checks import require_choice
from mortlib.demography.published import RateTable, rates_from
from mortlib.demography.survival import OWN_YEARS
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import name_cell
from mortlib.readers.grids import LABELS, Files, Grid, join_sexes, labelled_files, read_grid
from mortlib.readers.request import Columns, Labels, Request, Tabs, Where

MEASURES = ("q", "m", "l")


def read_rates(
    files: Files,
    *,
    measure: Literal["q", "m", "l"] | None = None,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    year: int | str | None = None,
    table: str | None = None,
) -> RateTable:
    """Read a published table of death probabilities ``q``, rates ``m`` or survivors ``l``.

    It may be a plain sheet of ``age`` and ``qx``, an ultimate table in XTbML, HMD's rates or life
    tables, Social Security's long or wide tables, or a workbook from the ONS; see
    :doc:`file-formats`. A table with both is read by its ``q``, which `life_table` gives back.
    Where several tables could be meant, it asks. ``source.notes`` says what was read.

    Parameters
    ----------
    files
        A file; or one for each sex, as a list or as a mapping from sex to file.
    measure
        What the numbers are, if the file does not say.
    columns, where, sheet, decimal, labels, year, table
        As in `read`. The keys of ``columns`` are age, year, cohort, sex, q, m, l and unused.
        A measure may have a list of columns, such as one for each sex.

    Examples
    --------
    >>> import mortlib as ml, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "table.csv")
    ...     _ = path.write_text("age,qx\\n98,0.4\\n99,0.5\\n100,1\\n")
    ...     round(ml.life_expectancy(ml.read_rates(path), 98).item(), 2)
    1.4
    """
    if measure is not None:
        require_choice("measure", measure, MEASURES)
    sexes, sources = zip(*labelled_files(files), strict=True)
    options = columns, where, sheet, decimal, labels, year, table
    with Request((*LABELS, *MEASURES), *options) as request:
        grids = [read_grid(source, request, MEASURES, measure) for source in sources]
    name, parts = "; ".join(grid.source.name for grid in grids), list(map(_rates, grids))
    if not all(part["age_width"].variable.equals(parts[0]["age_width"].variable) for part in parts):
        raise DataError(f"{name} end at different ages. Read each alone.")
    notes = [note for grid in grids for note in grid.source.notes]
    notes += ["The table is by year of birth. Give cohort=True to read it so."] * grids[0].by_birth
    if "l" in grids[0].arrays:
        notes.append("q comes from the survivors, and is 1 at a last age of 100 or more.")
    for grid in grids:
        for message in grid.warnings:
            warn(f"{grid.source.name}: {message}", DataWarning)
    simulated = any(grid.source.simulated for grid in grids)
    source = replace(
        grids[0].source, name=name, simulated=simulated, notes=(*dict.fromkeys(notes),)
    )
    assumptions = {"ages": grids[0].age_basis} if grids[0].age_basis else {}
    return RateTable(join_sexes(parts, sexes, name), source, assumptions)


def _rates(grid: Grid) -> xr.DataArray:
    cells = xr.Dataset(grid.arrays).drop_vars("year_width", errors="ignore")
    for dim in {"age", "year"} & set(cells.dims):
        cells = cells.dropna(dim, how="all")
    if not cells["age"].size:
        raise DataError(f"{grid.source.name} has no numbers in its table of rates.")
    width = cells["age_width"].values.copy()
    if np.isinf(width[-1]) and not grid.is_open and "q" in cells and len(width) > 1:
        width[-1] = width[-2]  # The ages were the starts of groups, and a q of 1 will tell.
    cells = cells.assign_coords(age_width=("age", width))
    if "l" in cells:
        cells = _from_survivors(grid.source.name, cells["l"])
    if grid.by_birth:
        rows = cells.drop_vars("age_width").to_dataframe().reset_index()
        rows = rows.assign(year=rows["year"] + rows["age"]).set_index(list(cells.dims))
        cells = rows.to_xarray().assign_coords(age_width=cells["age_width"].variable)
    cells = cells.squeeze([dim for dim, size in cells.sizes.items() if size == 1 and dim != "age"])
    blank = next(iter(cells.values())) * np.nan
    q, m, lived = (cells.get(measure, blank) for measure in ("q", "m", "a"))
    if (cells["age_width"][:-1] > 1).any() and ((lived > 0) & (lived <= cells["age_width"])).all():
        q = q.assign_coords({OWN_YEARS: lived})
    return _checked(grid.source.name, q, m)


def _from_survivors(name: str, alive: xr.DataArray) -> xr.Dataset:
    if (rising := alive.diff("age") > 0).any():
        place = name_cell(rising, np.argwhere(rising.values)[0])
        raise DataError(f"In {name}, the survivors rise at {place}. Correct the table.")
    q = (1 - alive.shift(age=-1, fill_value=0) / alive.where(alive > 0)).where(alive != 0, 1)
    ends = (
        alive["age"][-1] >= 100 or np.isinf(alive["age_width"][-1]) or not alive.isel(age=-1).any()
    )
    return (q if ends else q.isel(age=slice(-1))).to_dataset(name="q")


def _checked(name: str, q: xr.DataArray, m: xr.DataArray) -> xr.DataArray:
    for values, most, what in ((q, 1, "probability from 0 to 1"), (m, 50, "rate per person-year")):
        if (wrong := (values < 0) | (values > most)).any():
            raise DataError(
                f"{name} has {values.values[wrong.values][0]:g} at "
                f"{name_cell(values, np.argwhere(wrong.values)[0])}, which is no {what}. "
                "If the table is per 1,000, say so in the heading, as in 1000qx."
            )
    ages, width = q["age"].values, q["age_width"].values.copy()
    if (gaps := ages[:-1] + width[:-1] != ages[1:]).any():
        at = gaps.argmax()
        raise DataError(f"In {name}, age {ages[at]} is followed by {ages[at + 1]}. Give every age.")
    certain = np.flatnonzero((q == 1).all([dim for dim in q.dims if dim != "age"]))
    if len(certain):
        end = certain[0] + 1
        width = np.r_[width[: end - 1], np.inf]
        q, m = (v.isel(age=slice(end)).assign_coords(age_width=("age", width)) for v in (q, m))
    rates = rates_from(q).fillna(m)
    rates = rates.where(np.isfinite(rates["age_width"]) | m.isnull(), m)
    return rates.rename("rates")
