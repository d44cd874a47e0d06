"""Data and results as tables."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import xarray as xr

from mortlib.errors import DataError
from mortlib.io.spreadsheets import flat, write_table
from mortlib.sheets import Exportable, Sheets, ages_down, assumptions_sheet, sheet_a_sex
from mortlib.tables import by_series

LAYOUTS = ("long", "age-by-year")


def export(
    data: Exportable | xr.DataArray | xr.Dataset | pd.DataFrame,
    path: str | Path | None = None,
    layout: str = "long",
) -> pd.DataFrame:
    """Data or a result as a table, also written to ``path`` (``.csv`` or ``.xlsx``) if given.

    Data gives its deaths and exposures, which `read` takes back. A fit gives its rates; draws and
    forecasts give their rates' mean, standard deviation and percentiles. A result's workbook also
    has sheets for its summary and its effects or assumptions. The workbook of a table of rates or
    a scale has a sheet for each sex, with ages down and years across, and one of assumptions. Any
    other array or table is written as it is. To keep every path, use `save`.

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
    if isinstance(data, xr.DataArray):
        data = _Scale(data) if "scale" in data.attrs else data.to_dataset(name=data.name or "value")
    if isinstance(data, xr.Dataset):
        data = by_series(data).reset_index()
    if isinstance(data, pd.DataFrame):
        if path is not None:
            write_table(data, path)
        return data
    if not isinstance(data, Exportable):
        raise DataError(
            f"ml.export takes data, a result, an array or a table; got {type(data).__name__}."
        )
    table = data._table(layout)
    if path is not None:
        write_table(table, path, data._sheets)
    return flat(table)


@dataclass
class _Scale:
    """An improvement scale, which is a plain array and so has no tables of its own."""

    values: xr.DataArray

    def _table(self, layout: str) -> pd.DataFrame:
        return ages_down(self.values, layout)

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        about = {"scale": self.values.attrs["scale"], "later years": "as the last"}
        return sheet_a_sex("scale", self.values) | assumptions_sheet(about)
