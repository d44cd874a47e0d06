"""The pieces from which a result makes its own tables for ``ml.export``."""

from collections.abc import Mapping
from typing import Any, Protocol, TypeAlias, runtime_checkable

import pandas as pd
import xarray as xr

from mortlib.labels import GROUP_DIMS, interval_labels
from mortlib.tables import spread

Sheets: TypeAlias = dict[str, pd.DataFrame]

FIRST_SHEET = "Sheet1"
_DIMS = (*GROUP_DIMS, "age", "year")


@runtime_checkable
class Exportable(Protocol):
    """Data or a result that can be exported."""

    def _table(self, layout: str) -> pd.DataFrame:
        """Its form as one table, which a CSV file holds."""

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        """Its workbook, given that table."""


def cells(
    measures: Mapping[Any, xr.DataArray], layout: str, kind: str, **same: str
) -> pd.DataFrame:
    """A row a cell, or with years across. Columns follow for ``same``, and for an unusual kind."""
    columns = xr.Dataset({name: _labelled(values) for name, values in measures.items()})
    dims = next(iter(columns.values())).dims
    if layout == "long":
        table = columns.to_dataframe(dim_order=dims)
    else:
        array = columns.to_dataarray("measure").transpose("measure", *dims)
        index = pd.MultiIndex.from_product([array.indexes[dim] for dim in array.dims[:-1]])
        table = pd.DataFrame(array.values.reshape(len(index), -1), index, array["year"].values)
    return table.reset_index().assign(**same, **({} if kind == "observed" else {"kind": kind}))


def rate_measures(rates: xr.DataArray) -> dict[str, xr.DataArray]:
    """The rates, or the mean, spread and percentiles of their draws."""
    if "draw" not in rates.dims:
        return {"rate": rates}
    return {f"rate {name}": values for name, values in spread(rates).items()}


def sheet_a_sex(name: str, values: xr.DataArray) -> Sheets:
    """A sheet for each sex, with ages down and years across."""
    if "sex" not in values.coords:
        return {name: ages_down(values)}
    values = values if "sex" in values.dims else values.expand_dims("sex")
    return {f"{name}, {s}": ages_down(values.sel(sex=s, drop=True)) for s in values.indexes["sex"]}


def ages_down(values: xr.DataArray, layout: str = "age-by-year") -> pd.DataFrame:
    """A table to look values up in, where even an open last age is a plain number."""
    if values.sizes["age"] > 1 and "age_width" in values.coords:
        values = values.assign_coords(
            age_width=values["age_width"].where(values["age_width"] < 999, 1)
        )
    table = _labelled(values).to_dataframe(str(values.name))
    across = layout != "long" and "year" in values.dims
    return table.squeeze(axis=1).unstack("year") if across else table


def assumptions_sheet(about: Mapping[str, str]) -> Sheets:
    """What a result rests on."""
    return {"assumptions": pd.DataFrame(about.items(), columns=["assumption", "value"])}


def _labelled(array: xr.DataArray) -> xr.DataArray:
    """With every selected label back as a dimension, and intervals that no spreadsheet dates."""
    labels = {}
    for dim in {"age", "year"} & set(array.coords):
        text = [label.replace("-", " to ") for label in interval_labels(array, dim)]
        labels[dim] = list(map(int, text)) if all(map(str.isdigit, text)) else text
    array = array.expand_dims([d for d in _DIMS if d in array.coords and d not in array.dims])
    array = array.transpose(*_DIMS, missing_dims="ignore").reset_coords(drop=True)
    return array.assign_coords(labels)
