"""Sexes and education levels, taken as populations."""

from typing import overload

import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.labels import POPULATION_DIMS, populations


def choose_populations(data: Mortality, sex: str, education: str) -> Mortality:
    """Each choice is one label, ``"each"`` to keep the labels apart, or ``"all"`` to add them."""
    for dim, choice in zip(POPULATION_DIMS, (sex, education), strict=True):
        if choice == "all":
            data = data.total(dim)
        elif choice != "each":
            data = data.select(**{dim: choice})  # type: ignore[arg-type]
    return data


def each_population(data: Mortality) -> dict[str, Mortality]:
    """The data of each sex and education level, by name."""
    return {name: data.select(**labels) for name, labels in populations(data.deaths).items()}


@overload
def by_population(values: xr.DataArray) -> xr.DataArray: ...
@overload
def by_population(values: Mortality) -> dict[str, Mortality]: ...
def by_population(values: xr.DataArray | Mortality) -> xr.DataArray | dict[str, Mortality]:
    """Sexes and education levels under one name each, such as ``"women, low education"``.

    An array gets one leading dimension, ``population``, in their place. Data becomes a mapping.

    Examples
    --------
    >>> import mortlib as ml
    >>> list(ml.by_population(ml.load("usa", sample=True)))
    ['women', 'men']
    """
    if isinstance(values, Mortality):
        return each_population(values)
    named = populations(values)
    parts = [values.sel(labels, drop=True) for labels in named.values()]
    return xr.concat(parts, pd.Index(list(named), name="population", dtype=object))
