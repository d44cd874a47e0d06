"""Models made of one independent fit for each part of the data."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_options, require_seed
from mortlib.data.mortality import Mortality
from mortlib.engine.declaration import Model, Tabulated
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.models.bootstrap import Resampling, Seed
from mortlib.models.fit import fit as fit_declared
from mortlib.models.result import Fitted


@dataclass(frozen=True, eq=False, repr=False)
class Separate(Fitted):
    """A model's ``fits`` to each population or series of ``data``. Their shocks are independent."""

    data: Mortality
    fits: Sequence[Fitted]

    @property
    def name(self) -> str:
        return self.fits[0].name

    @cached_property
    def parts(self) -> Mapping[str, xr.DataArray]:
        each = [one.parts for one in self.fits]
        return {name: self._stack([parts[name] for parts in each]) for name in each[0]}

    @cached_property
    def rates(self) -> xr.DataArray:
        labels = {dim: self.data.deaths[dim] for dim in self.data.deaths.dims}
        return self._stack([one.rates for one in self.fits]).reindex(labels)

    def bootstrap(  # type: ignore[override]
        self, n: int = 1000, seed: Seed = None, method: Resampling = "poisson", workers: int = 1
    ) -> Self:
        """Bootstrap each of the fits. What a fit held fixed, such as loadings, stays fixed."""
        require_seed(seed)
        seeds = np.random.default_rng(seed).integers(2**32, size=len(self.fits)).tolist()
        pairs = zip(self.fits, seeds, strict=True)
        return replace(self, fits=[one.bootstrap(n, own, method, workers) for one, own in pairs])

    def continuation(self, future: Future, **options: Any) -> Continuation:
        require_options(f"The {self.name} forecast", self.fits[0].continuation, options)
        deaths, given = self.data.deaths, future.draws
        # Each fit refuses draws that are not its own.
        alike = isinstance(given, Separate) and len(given.fits) == len(self.fits)
        each, departures = [], []
        for one, draws in zip(
            self.fits, given.fits if alike else [given] * len(self.fits), strict=True
        ):
            late = int(deaths["year"][-1] - one.data.deaths["year"][-1]) // future.step
            own = replace(future, horizon=future.horizon + late, draws=draws)
            answer = one.continuation(own, **options)
            logs, start = answer.blocks(own, one.data.deaths), answer.departure
            if start is None:
                start = np.full((future.n, *one.data.deaths.shape[:-1], 1), np.nan)
                if late and future.jump_off != "fitted":
                    start[:] = logs(slice(0, future.n))[..., :1]
            # A fit may have put the sexes in an order of its own.
            sexes = one.data.deaths.indexes.get("sex")
            order = slice(None) if sexes is None else sexes.get_indexer(deaths.indexes["sex"])
            each.append((logs, order, late))
            departures.append(start[:, order])

        def joined(blocks: list[Array]) -> Array:
            return np.stack(blocks, 1).reshape(len(blocks[0]), *deaths.shape[:-1], -1)

        def log_rates(rows: slice) -> Array:
            return joined([logs(rows)[:, order, ..., late:] for logs, order, late in each])

        error, departure = answer.fitted_error, joined(departures)
        return Continuation(log_rates, answer.assumptions, error, departure=departure)

    @property
    def _needs_trimming(self) -> bool:  # type: ignore[override]
        return self.fits[0]._needs_trimming

    def _fit_to(self, data: Mortality) -> Fitted:
        return separately(data, self.fits[0]._fit_to)  # type: ignore[arg-type]

    def _stack(self, arrays: Sequence[xr.DataArray]) -> xr.DataArray:
        series = self.data.deaths.isel(dict.fromkeys(self.fits[0].data.deaths.dims, 0), drop=True)
        first, *_ = arrays = xr.align(*arrays, join="outer")
        values = np.stack([array.values for array in arrays]).reshape(series.shape + first.shape)
        coords = {**first.coords.variables, **series.coords.variables}
        joined = xr.DataArray(values, coords, (*series.dims, *first.dims), first.name, first.attrs)
        if "year" in joined.dims:  # The first fit may lack some years, and so their widths.
            joined["year_width"] = self.data.deaths["year_width"]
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


class TwoStage(Separate):
    r"""Renshaw and Haberman (2006), with :math:`\beta_x` held at Lee-Carter's estimate.

    .. math:: \log m_{x,t} = \alpha_x + \beta_x \kappa_t + \gamma_{t-x}

    The joint likelihood often has no maximum: the period and cohort trends grow without limit,
    and cancel. This one always has. Each series has its own ``fits`` and its own shocks.
    """

    def _fit_to(self, data: Mortality) -> TwoStage:
        return two_stage(data)


def two_stage(data: Mortality) -> TwoStage:
    """Fit Lee-Carter, and then add a cohort effect to each series."""
    loadings, fits = fit_declared(data, "lee-carter").loadings.fillna(0), []
    for index in np.ndindex(loadings.shape[:-2]):
        own = loadings[index][0]
        held = Tabulated(own["age"].values, own.values)
        labels = {str(dim): own[dim].item() for dim in loadings.dims[:-2]}
        model = Model("renshaw-haberman-two-stage", [held], cohort=True, cohort_constraints=1)
        fits.append(fit_declared(data.select(**labels), model))
    return TwoStage(data, fits)
