"""Writing data and tables for spreadsheets, in forms that ``read`` takes back."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import xarray as xr

from mortlib.data.mortality import DIMS, Mortality
from mortlib.errors import DataError
from mortlib.labels import interval_labels

LAYOUTS = ("long", "age-by-year")
_FORMULA_STARTS = ("=", "+", "-", "@")
_EXCEL_ROWS = 1_048_575


def export(data: Mortality, path: str | Path | None = None, layout: str = "long") -> pd.DataFrame:
    """The data as a table, also written to ``path`` (``.csv`` or ``.xlsx``) if one is given.

    ``"long"`` has a row a cell; ``"age-by-year"`` has years across the top, and a ``measure``
    column that tells deaths from exposures. Simulated or split data says so in a ``kind`` column.

    Examples
    --------
    >>> import mortlib as ml
    >>> list(ml.export(ml.load("usa", sample=True)).columns)
    ['sex', 'age', 'year', 'deaths', 'exposures', 'kind']
    """
    if layout not in LAYOUTS:
        raise DataError(f"The layout is one of {', '.join(LAYOUTS)}; got {layout!r}.")
    deaths, exposures = _labelled(data.deaths), _labelled(data.exposures)
    both = xr.Dataset({"deaths": deaths, "exposures": exposures})
    if layout == "long":
        frame = both.to_dataframe(dim_order=deaths.dims).reset_index()
    else:
        array = both.to_dataarray("measure").transpose("measure", *deaths.dims)
        index = pd.MultiIndex.from_product([array.indexes[dim] for dim in array.dims[:-1]])
        cells = array.values.reshape(len(index), -1)
        frame = pd.DataFrame(cells, index, array["year"].values).reset_index()
    if data.source.kind != "observed":
        frame["kind"] = data.source.kind
    if path is not None:
        write_table(frame, path)
    return frame


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table as CSV or a workbook, whole or not at all. No label becomes a formula."""
    path = Path(path)
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise DataError(f"{path.name}: the file's name must end in .csv or .xlsx.")
    if not path.parent.is_dir():
        raise DataError(f"The folder {path.parent} does not exist.")
    frame = frame.reset_index() if any(frame.index.names) else frame
    with TemporaryDirectory(dir=path.parent) as folder:
        draft = Path(folder) / path.name
        if path.suffix.lower() == ".csv":
            # The byte-order mark is how Excel recognises UTF-8.
            quoted = frame.map(_as_text).rename(columns=_as_text)
            quoted.to_csv(draft, index=False, encoding="utf-8-sig")
        else:
            _write_workbook(frame, draft)
        os.replace(draft, path)


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    if len(frame) > _EXCEL_ROWS:
        raise DataError(f"{len(frame):,} rows are more than a sheet holds. Write a .csv file.")
    with pd.ExcelWriter(path, engine="openpyxl") as writer:
        frame.to_excel(writer, index=False, freeze_panes=(1, 0))
        for row in writer.book.active.iter_rows():
            for cell in row:
                if cell.data_type == "f":
                    cell.data_type = "s"


def _as_text(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _labelled(array: xr.DataArray) -> xr.DataArray:
    """With every selected label back as a dimension, and intervals that no spreadsheet dates."""
    labels = {}
    for dim in ("age", "year"):
        text = [label.replace("-", " to ") for label in interval_labels(array, dim)]
        labels[dim] = list(map(int, text)) if all(map(str.isdigit, text)) else text
    array = array.expand_dims(
        [dim for dim in DIMS if dim in array.coords and dim not in array.dims]
    )
    array = array.transpose(*DIMS, missing_dims="ignore").reset_coords(drop=True)
    return array.assign_coords(labels)
