"""Published tables of ``q`` or ``m``, which have no counts behind them."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.checks import require_choice
from mortlib.data.source import Source
from mortlib.demography.published import RateTable, rates_from
from mortlib.demography.survival import OWN_YEARS
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import listing, name_cell
from mortlib.readers.files import sheets
from mortlib.readers.rate_grids import cells_of
from mortlib.readers.xtbml import is_xml, read_xtbml

File: TypeAlias = str | os.PathLike[str]

MOST_CELLS = 5_000_000


def read_rates(
    files: File | Sequence[File] | Mapping[str, File],
    *,
    sheet: str | None = None,
    measure: Literal["q", "m"] | None = None,
) -> RateTable:
    """Read a published table of death probabilities ``q`` or rates ``m``.

    It may be a plain sheet of ``age`` and ``qx``, an ultimate table in XTbML, HMD's rates or life
    tables, Social Security's long or wide tables, or a workbook from the ONS; see
    :doc:`file-formats`. A table with both is read by its ``q``, which `life_table` gives back.

    Parameters
    ----------
    files
        A file; or one for each sex, as a list or as a mapping from sex to file.
    sheet
        One sheet of a workbook. By default, every sheet that holds such a table is read.
    measure
        What the numbers are, if the file does not say.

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
        require_choice("measure", measure, ["q", "m"])
    parts, sources = [], []
    for sex, path in labelled_files(files):
        rates, source = _xtbml(path) if is_xml(path) else _sheets(path, sheet, measure)
        if sex and "sex" in rates.coords and rates["sex"].values.tolist() != sex:
            raise DataError(f"{path.name} is for {listing(rates['sex'].values.flat)}, not {sex}.")
        parts.append(rates.assign_coords(sex=sex) if sex else rates)
        sources.append(source)
    names = [source.name for source in sources]
    if not all(part["age_width"].variable.equals(parts[0]["age_width"].variable) for part in parts):
        raise DataError(f"{' and '.join(names)} end at different ages. Read each alone.")
    joined = join_sexes(parts, names).transpose(..., "age", "year", missing_dims="ignore")
    notes = tuple(dict.fromkeys(note for source in sources for note in source.notes))
    simulated = any(source.simulated for source in sources)
    source = Source(
        "; ".join(names), sources[0].maker, "", simulated, False, sources[0].shareable, notes
    )
    return RateTable(joined, source)


def _xtbml(path: Path) -> tuple[xr.DataArray, Source]:
    table = read_xtbml(path)
    if table.is_scale:
        raise DataError(f"{path.name} is {table.name}, a scale. Use ml.actuarial.read_scale.")
    ages = table.values["age"].values
    q = table.values.assign_coords(age_width=("age", np.ones(len(ages))))
    return _rates(path.name, q, None), Source(table.name, table.maker, shareable=False)


def _sheets(path: Path, sheet: str | None, measure: str | None) -> tuple[xr.DataArray, Source]:
    found = sheets(path)
    tabs = [each.tab for each in found]
    if sheet is not None and sheet not in tabs:
        raise DataError(f"{path.name} has no sheet {sheet!r}. It has {listing(tabs, 20)}.")
    # Our own workbooks also hold what went into the table.
    ours = [tab for tab in tabs if re.fullmatch(r"q(, \w+)?", tab)]
    wanted = [sheet] if sheet is not None else ours or tabs
    tables = [cells_of(each, path.stem, measure) for each in found if each.tab in wanted]
    if not any(len(table) for table in tables):
        raise DataError(
            f"{path.name} has no table of rates. It needs a column of ages beside one headed qx or "
            "mx, or ages against years. If the heading is another, give measure='q' or 'm'. For "
            "deaths and exposures, use ml.read."
        )
    cells, notes = pd.concat([table for table in tables if len(table)], ignore_index=True), []
    if cells["sex"].isin(["female", "male"]).any() and (cells["sex"] == "total").any():
        cells = cells[cells["sex"] != "total"]
    if (cells["years"] > 1).any():
        notes.append("Each period of several years stands under its middle year.")
    if cells["cohort"].any():
        notes.append("The table is by year of birth. Give cohort=True to read it so.")
    values = _grid(path.name, cells)
    q, closed = values["q"], values["age_width"][:-1]
    if (closed > 1).any() and ((values["a"] > 0) & (values["a"] <= values["age_width"])).all():
        q = q.assign_coords({OWN_YEARS: values["a"]})
    rates = _rates(path.name, q, values["m"])
    if gaps := int(rates.isnull().sum()) * (not cells["cohort"].any()):
        place = name_cell(rates, np.argwhere(rates.isnull().values)[0])
        notes.append(f"{path.name}: {gaps:,} rates are missing, the first at {place}.")
        warn(notes[-1], DataWarning)
    simulated = any("simulated" in each.cells[:10] for each in found)
    return rates, Source(path.name, "its publisher", simulated=simulated, notes=tuple(notes))


def _grid(name: str, cells: pd.DataFrame) -> xr.Dataset:
    dims = [dim for dim in ("sex", "age", "year") if cells[dim].notna().any()]
    if cells[dims].isna().any(axis=None):
        raise DataError(f"Only some of {name} names its sex or year. Choose a part with sheet=.")
    if (twice := cells.duplicated(dims)).any():
        first = cells[twice].iloc[0]
        raise DataError(
            f"{first['place']} repeats {', '.join(f'{dim} {first[dim]}' for dim in dims)}. Keep "
            "one table, or choose one with sheet=."
        )
    if np.prod([cells[dim].nunique() for dim in dims], dtype=float) > MOST_CELLS:
        raise DataError(f"{name} would have over {MOST_CELLS:,} cells. Check its ages and years.")
    cells = cells.astype({dim: int for dim in dims if dim != "sex"})
    grid = cells.set_index(dims)[["q", "m", "a"]].sort_index().to_xarray()
    ages, width = grid["age"].values, cells.groupby("age")["width"].max().to_numpy()
    # Ages such as 0, 1, 5, 10 are the starts of groups.
    if len(ages) > 3 and (width[:-1] == 1).all() and (np.diff(ages)[2:] == 5).all():
        width = np.r_[np.diff(ages), 5 * width[-1]]
    grid = grid.assign_coords(age_width=("age", width.astype(float)))
    for dim in set(dims) - {"age"}:
        grid = grid.squeeze(dim) if grid.sizes[dim] == 1 else grid
    return grid.drop_vars("sex") if (cells["sex"] == "total").all() else grid


def _rates(name: str, q: xr.DataArray, m: xr.DataArray | None) -> xr.DataArray:
    m = q * np.nan if m is None else m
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
    if rates.isnull().all():
        raise DataError(f"{name} has no numbers in its table of rates.")
    return rates.rename("rates")


def labelled_files(files: File | Sequence[File] | Mapping[str, File]) -> list[tuple[str, Path]]:
    """Each file, with its sex if the user named it."""
    listed = [files] if isinstance(files, str | os.PathLike) else files
    pairs = listed.items() if isinstance(listed, Mapping) else [("", file) for file in listed]
    found = [(sex, Path(file).expanduser()) for sex, file in pairs]
    if not found or {sex for sex, _ in found} - {"", "female", "male"}:
        raise DataError("Give a file, a list of files, or {'female': file, 'male': file}.")
    if absent := [path for _, path in found if not path.is_file()]:
        raise DataError(f"There is no file {absent[0]}.")
    return found


def join_sexes(parts: Sequence[xr.DataArray], names: Sequence[str]) -> xr.DataArray:
    """One array, or one for each sex, joined."""
    if len(parts) == 1:
        return parts[0]
    sexes = [part["sex"].values.tolist() if "sex" in part.coords else "" for part in parts]
    if sorted(map(str, sexes)) != ["female", "male"] or parts[0].dims != parts[1].dims:
        raise DataError(
            f"{', '.join(names)} are not a like table for each sex. Read one, or name them, as in "
            "{'female': file, 'male': file}."
        )
    joined = xr.concat(parts, "sex", join="outer", coords="different", compat="equals")
    return joined.sortby("sex")
