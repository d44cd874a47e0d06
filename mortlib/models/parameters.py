"""Labelled views of a model's parameters, shared by a fit and by draws from it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.engine.declaration import Model
from mortlib.engine.estimate import Patches
from mortlib.engine.layout import Effects, Layout
from mortlib.models.result import Fitted


class Parameters(Fitted):
    """Parameter vectors for each series of some data, labelled on first use.

    Building a DataArray takes longer than a Newton step, so nothing is built until it is
    asked for. ``theta`` is (..., layout.size), with one leading axis for each of
    ``batch_dims``.
    """

    def __init__(
        self,
        data: Mortality,
        layout: Layout,
        theta: Array,
        batch_dims: tuple[str, ...],
        patches: Patches,
    ) -> None:
        self.data, self.layout, self.theta, self.batch_dims = data, layout, theta, batch_dims
        self._patches = patches

    @property
    def model(self) -> Model:
        """The model's declaration."""
        return self.layout.model

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def drawn(self) -> bool:
        return "draw" in self.batch_dims

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        def named(effect: xr.DataArray, title: str, axis: str) -> xr.DataArray:
            return effect.drop_vars("term", errors="ignore").assign_attrs(title=title, axis=axis)

        parts, change = {}, "Change in log rate"
        if self.model.age:
            parts["age_effect"] = named(self.age, r"Age effect $\alpha_x$", "Log rate")
        if self.model.has_free_loading:
            share = self.loadings.isel(term=0)
            parts["loading"] = named(share, r"Loading $\beta_x$", "Share of the total")
        for term, loading in enumerate(self.model.period, start=1):
            key, number = (f"_{term}", f"^{{({term})}}") if self.layout.terms > 1 else ("", "")
            parts[f"period_effect{key}"] = named(
                self.period.sel(term=term),
                rf"Period effect $\kappa_t{number}$",
                change if loading == 1 else "Log rate ÷ loading",
            )
        if self.model.cohort:
            parts["cohort_effect"] = named(self.cohort, r"Cohort effect $\gamma_c$", change)
        return parts

    @property
    def effects(self) -> Effects:
        """The parameters as plain arrays."""
        return self.layout.unpack(self.theta)

    @cached_property
    def age(self) -> xr.DataArray:
        """The age effect (..., age), on the log scale; zero in a model without one."""
        return self.label(self.effects.age, "age effect", "age")

    @cached_property
    def period(self) -> xr.DataArray:
        """The period effects (..., term, year)."""
        return self.label(self.effects.period, "period effect", "term", "year")

    @cached_property
    def loadings(self) -> xr.DataArray:
        """The age loading of each period effect (..., term, age)."""
        shape = (*self.theta.shape[:-1], *self.layout.loadings.shape)
        return self.label(np.broadcast_to(self.effects.loadings, shape), "loading", "term", "age")

    @cached_property
    def cohort(self) -> xr.DataArray:
        """The cohort effect (..., cohort), from the first observed cohort to the last."""
        if not self.model.cohort:
            raise AttributeError(
                f"The model {self.model.name!r} has no cohort effect. "
                "Fit one that has, such as 'apc' or 'plat'."
            )
        return self.label(self.effects.cohort, "cohort effect", "cohort")

    @cached_property
    def rates(self) -> xr.DataArray:
        """Fitted central death rates (..., age, year).

        They are zero in an age, year or cohort with no deaths, and NaN in one with no data.
        """
        theta = self.theta.reshape(-1, self.layout.size)
        rates = np.empty((len(theta), *self.layout.shape))
        for first in range(0, len(theta), 100):
            rows = slice(first, first + 100)
            np.exp(self.layout.predictor(theta[rows]), out=rates[rows])
        rates[:, self.layout.outside] = np.nan
        for row, (cells, values) in self._patches.items():
            rates[row].flat[cells] = values
        shape = (*self.theta.shape[:-1], *self.layout.shape)
        return self.label(rates.reshape(shape), "rates", "age", "year")

    def label(self, values: Any, name: str, *dims: str) -> xr.DataArray:
        """Label an array that has the batch axes and then ``dims``."""
        dims = (*self.batch_dims, *dims)
        coords: dict[Any, Any] = {
            key: coord
            for key, coord in self.data.deaths.coords.variables.items()
            if set(coord.dims) <= set(dims)
        }
        if "draw" in dims:
            coords["draw"] = np.arange(len(self.theta))
        if "term" in dims:
            coords["term"] = np.arange(1, self.layout.terms + 1)
        if "cohort" in dims:
            coords["cohort"] = self.layout.cohorts
        return xr.DataArray(values, coords, dims, name)

    def _describe_cells(self) -> str:
        ages, years = self.layout.ages, self.layout.years
        parts = [f"ages {ages[0]}-{ages[-1]}", f"years {years[0]}-{years[-1]}"]
        if self.model.cohort:
            parts.append(f"cohorts {self.layout.cohorts[0]}-{self.layout.cohorts[-1]}")
        sizes = self.data.deaths.sizes
        parts += [f"{dim} ({sizes[dim]})" for dim in self.batch_dims if dim != "draw"]
        return f"{self.source.name} ({self.source.kind}): {', '.join(parts)}"
