"""Ages, years and lists of labels as text for people."""

from collections.abc import Iterable
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

# Exposures have no cause, so it comes first: they then broadcast against deaths.
GROUP_DIMS = ("cause", "population", "sex", "education")
POPULATION_DIMS = GROUP_DIMS[1:]


def interval_label(start: float, width: float) -> str:
    """``65``, ``65-69`` or ``85+``."""
    if np.isinf(width):
        return f"{int(start)}+"
    return f"{int(start)}" if width == 1 else f"{int(start)}-{int(start + width - 1)}"


def widths(array: xr.DataArray, dim: str) -> np.ndarray:
    """The width in years of each age or period; one where the array does not say."""
    if f"{dim}_width" in array.coords:
        return np.atleast_1d(array.coords.variables[f"{dim}_width"].values)
    return np.ones(array[dim].size)


def interval_labels(array: xr.DataArray, dim: str = "age") -> list[str]:
    """The label of each of an array's ages or periods."""
    starts = np.atleast_1d(array[dim].values)
    return [interval_label(*pair) for pair in zip(starts, widths(array, dim), strict=True)]


def span(array: xr.DataArray, dim: str) -> str:
    """From an array's first age or year to its last, such as ``0-110+``."""
    starts, width = np.atleast_1d(array[dim].values), widths(array, dim)[-1]
    if np.isinf(width):
        return f"{starts[0]}-{starts[-1]}+" if len(starts) > 1 else f"{starts[0]}+"
    return interval_label(starts[0], starts[-1] + width - starts[0])


def name_cell(array: xr.DataArray, index: np.ndarray) -> str:
    """A cell's position as its labels, such as ``age 60, year 2000``."""
    return ", ".join(f"{d} {array[d].values[i]}" for d, i in zip(array.dims, index, strict=True))


def listing(labels: Iterable[object], most: int = 8) -> str:
    """The first few labels, and how many more there are."""
    names = [str(label) for label in labels]
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def populations(array: xr.DataArray | xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each population, sex and education level by name, with the labels that select it."""
    dims = [dim for dim in POPULATION_DIMS if dim in array.dims]
    fixed = {
        dim: array[dim].item() for dim in POPULATION_DIMS if dim in array.coords and dim not in dims
    }
    found = {}
    for labels in product(*(array[dim].values.tolist() for dim in dims)):
        chosen = dict(zip(dims, labels, strict=True))
        sex, education = ((fixed | chosen).get(dim) for dim in ("sex", "education"))
        place = chosen.get("population")
        people = {"female": "women", "male": "men"}.get(str(sex), None if place else "everyone")
        parts = (place, people, education and f"{education} education")
        found[", ".join(str(part) for part in parts if part)] = chosen
    return found
