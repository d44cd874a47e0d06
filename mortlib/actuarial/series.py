"""Which of the rates' series each row of a user's table belongs to."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from mortlib.readers.rows import Rows


def with_series(columns: Mapping[str, str], rates: xr.DataArray) -> dict[str, str]:
    """These columns, and one for each other dimension that tells the rates' series apart."""
    return {dim: re.sub(r"[\W_]", "", dim.lower()) for dim in _dims(rates)} | dict(columns)


def series_of(rows: Rows, rates: xr.DataArray, sexes: Any = None, where: Any = True) -> Any:
    """Each row's series, as a flat position among the rates' sexes, populations and so on.

    ``sexes`` are those of the rows' survivors, if it is their series that is wanted.
    """
    flat = np.zeros(len(rows), int)
    for dim in _dims(rates):
        if dim in rates.dims or dim in rows:
            among = np.atleast_1d(rates[dim].values).astype(str).tolist()
            other = dim == "sex" and sexes is not None
            name, labels = ("survivor_sex", sexes) if other else (dim, rows.labels(dim))
            flat = flat * len(among) + rows.positions(name, labels, among, where)
    return flat


def _dims(rates: xr.DataArray) -> list[str]:
    """The dimensions that tell series apart, and then the sex of a table for one sex."""
    dims = [str(dim) for dim in rates.dims if dim not in ("draw", "age", "year")]
    return dims + ["sex"] * ("sex" in rates.coords and "sex" not in dims)
