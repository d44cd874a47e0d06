"""Stacked populations, for a model that takes one at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.models.composite import Composite
from mortlib.models.result import Fitted


@dataclass(frozen=True, eq=False, repr=False)
class Separate(Composite):
    """A model's ``fits`` to each population, on its own years. Their shocks are independent."""

    @property
    def name(self) -> str:
        return self.fits[0].name

    @cached_property
    def rates(self) -> xr.DataArray:
        labels = {dim: self.data.deaths[dim] for dim in self.data.deaths.dims}
        return self._stack([each.rates for each in self.fits]).reindex(labels)

    def continuation(self, future: Future) -> Continuation:
        given, end = future.draws, int(self.data.deaths["year"][-1])
        each = given.fits if isinstance(given, Separate) else [given] * len(self.fits)
        parts, departures = [], []
        for one, draws in zip(self.fits, each, strict=True):
            late = (end - int(one.data.deaths["year"][-1])) // future.step
            answer = one.continuation(replace(future, horizon=future.horizon + late, draws=draws))
            logs: Array = answer.log_rates(slice(0, future.n))  # type: ignore[operator]
            if "sex" in one.data.deaths.dims:
                order = one.data.deaths.indexes["sex"].get_indexer(self.data.deaths.indexes["sex"])
                logs = logs[:, order]
            parts.append(logs[..., late:])
            departures.append(logs[..., :1])
        paths, departure = np.stack(parts, 1), np.stack(departures, 1)
        return Continuation(
            paths.__getitem__, answer.assumptions, answer.fitted_error, departure=departure
        )

    def _stack(self, arrays: Sequence[xr.DataArray]) -> xr.DataArray:
        names = pd.Index(self.data.deaths["population"].values, name="population")
        arrays = [
            array.drop_vars(["population", "year_width"], errors="ignore") for array in arrays
        ]
        joined = xr.concat(arrays, names, join="outer", coords="minimal", compat="override")
        return joined.transpose("draw", ..., missing_dims="ignore")


def separately(data: Mortality, fit: Callable[[Mortality], Fitted]) -> Separate:
    """Fit each population from its first year with data to its last."""
    fits = []
    for name in data.deaths["population"].values.tolist():
        own = data.select(population=name)
        years = own.deaths.dropna("year", how="all")["year"].values
        try:
            fits.append(fit(own.select(years=(years[0], years[-1])) if len(years) else own))
        except DataError as error:
            raise DataError(f"For {name}: {error}") from error
    return Separate(data, fits)
