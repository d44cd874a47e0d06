"""Data and results as tables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import xarray as xr

from mortlib.actuarial.experience import Experience
from mortlib.actuarial.valuation import Valuation
from mortlib.data.mortality import DIMS, Mortality
from mortlib.demography.published import RateTable
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast
from mortlib.io.spreadsheets import flat, write_table
from mortlib.labels import interval_labels
from mortlib.models.result import Fitted
from mortlib.tables import by_series, spread

Plain: TypeAlias = xr.DataArray | xr.Dataset | pd.DataFrame

LAYOUTS = ("long", "age-by-year")


def export(
    data: Mortality | Fitted | Forecast | RateTable | Valuation | Experience | Plain,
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
    if sheets := _actuarial_sheets(data, layout):
        return _export_sheets(sheets, path)
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name=data.name or "value")
    if isinstance(data, xr.Dataset):
        frame = by_series(data).reset_index()
    elif isinstance(data, pd.DataFrame):
        frame = data
    else:
        frame = _cells(_measures(data), layout)
        if isinstance(data, Fitted | Forecast):
            frame["model"] = data.model if isinstance(data, Forecast) else data.name
        if data.source.kind != "observed":
            frame["kind"] = data.source.kind
    if path is not None:
        workbook = Path(path).suffix.lower() == ".xlsx"
        write_table(frame, path, _other_sheets(data) if workbook else {})
    return frame


def _actuarial_sheets(result: object, layout: str) -> dict[str, pd.DataFrame]:
    """The sheets of a table, scale, valuation or experience. The first is its one-table form."""
    if isinstance(result, Experience):
        by_age = result.summary([key for key in ("sex", "age") if key in result.cells])
        return {
            "by age": by_age,
            "all": result.summary(),
            **_by_sex("adjustment", result.adjustment()),
        }
    if isinstance(result, Valuation):
        flows = result.cash_flows
        table = by_series(spread(flows) if "draw" in flows.dims else flows.to_dataset())
        lives = result.lives.rename_axis("row").to_frame()
        sheets = {"cash flows": table, "summary": result.summary(), "lives": lives}
        return sheets | _assumptions(result.assumptions)
    if isinstance(result, RateTable):
        whole = _by_age(result.q, layout == "long")
        parts = [_by_sex(name, part) for name, part in {"q": result.q, **result.parts}.items()]
        about = {"table": result.source.name, "maker": result.source.maker, **result.assumptions}
        about |= {"kind": "simulated"} if result.source.simulated else {}
        return {"": whole} | {k: v for part in parts for k, v in part.items()} | _assumptions(about)
    if isinstance(result, xr.DataArray) and "scale" in result.attrs:
        about = {"scale": result.attrs["scale"], "later years": "as the last"}
        return {
            "": _by_age(result, layout == "long"),
            **_by_sex("scale", result),
            **_assumptions(about),
        }
    return {}


def _export_sheets(sheets: dict[str, pd.DataFrame], path: str | Path | None) -> pd.DataFrame:
    frame = flat(next(iter(sheets.values())))
    if path is not None and Path(path).suffix.lower() == ".xlsx":
        (first, table), *others = (pair for pair in sheets.items() if pair[0])
        write_table(table, path, dict(others), first)
    elif path is not None:
        write_table(frame, path)
    return frame


def _by_sex(name: str, values: xr.DataArray) -> dict[str, pd.DataFrame]:
    """A sheet for each sex, with ages down and years across."""
    if "sex" not in values.coords:
        return {name: _by_age(values, False)}
    values = values if "sex" in values.dims else values.expand_dims("sex")
    return {
        f"{name}, {s}": _by_age(values.sel(sex=s, drop=True), False) for s in values.indexes["sex"]
    }


def _by_age(values: xr.DataArray, long: bool) -> pd.DataFrame:
    if values.sizes["age"] > 1 and "age_width" in values.coords:
        # The last age keeps a plain number, which a spreadsheet can look up.
        values = values.assign_coords(
            age_width=values["age_width"].where(values["age_width"] < 999, 1)
        )
    table = _labelled(values).to_dataframe(str(values.name))
    return table if long or "year" not in values.dims else table.squeeze(axis=1).unstack("year")


def _assumptions(about: Mapping[str, str]) -> dict[str, pd.DataFrame]:
    return {"assumptions": pd.DataFrame(about.items(), columns=["assumption", "value"])}


def _measures(data: object) -> Mapping[Any, xr.DataArray]:
    if isinstance(data, Mortality):
        return {"deaths": data.deaths, "exposures": data.exposures}
    if not isinstance(data, Fitted | Forecast):
        raise DataError(
            f"ml.export takes data, a result, an array or a table; got {type(data).__name__}."
        )
    if "draw" not in data.rates.dims:
        return {"rate": data.rates}
    return {f"rate {name}": values for name, values in spread(data.rates).items()}


def _cells(measures: Mapping[Any, xr.DataArray], layout: str) -> pd.DataFrame:
    columns = xr.Dataset({name: _labelled(values) for name, values in measures.items()})
    dims = next(iter(columns.values())).dims
    if layout == "long":
        return columns.to_dataframe(dim_order=dims).reset_index()
    array = columns.to_dataarray("measure").transpose("measure", *dims)
    index = pd.MultiIndex.from_product([array.indexes[dim] for dim in array.dims[:-1]])
    cells = array.values.reshape(len(index), -1)
    return pd.DataFrame(cells, index, array["year"].values).reset_index()


def _other_sheets(result: object) -> dict[str, pd.DataFrame]:
    if isinstance(result, Forecast):
        about = {"model": result.model, "data": str(result.source), **result.assumptions}
        summary = result.summary()
        return {"summary": summary.assign(measure=summary.columns.name), **_assumptions(about)}
    if not isinstance(result, Fitted):
        return {}
    effects = {
        name[:31]: by_series(part.to_dataset(name=name))
        for name, part in result.parts.items()
        if "draw" not in part.dims
    }
    return {"summary": result.summary(), **effects}


def _labelled(array: xr.DataArray) -> xr.DataArray:
    """With every selected label back as a dimension, and intervals that no spreadsheet dates."""
    labels = {}
    for dim in {"age", "year"} & set(array.coords):
        text = [label.replace("-", " to ") for label in interval_labels(array, dim)]
        labels[dim] = list(map(int, text)) if all(map(str.isdigit, text)) else text
    array = array.expand_dims(
        [dim for dim in DIMS if dim in array.coords and dim not in array.dims]
    )
    array = array.transpose(*DIMS, missing_dims="ignore").reset_coords(drop=True)
    return array.assign_coords(labels)
