"""Renshaw and Haberman's model with Lee-Carter's loadings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.engine.declaration import Model, Tabulated
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.models.composite import Composite
from mortlib.models.fit import fit
from mortlib.models.result import Fitted

NAME = "renshaw-haberman-two-stage"


@dataclass(frozen=True, eq=False, repr=False)
class TwoStage(Composite):
    r"""Renshaw and Haberman (2006), with :math:`\beta_x` held at Lee-Carter's estimate.

    .. math:: \log m_{x,t} = \alpha_x + \beta_x \kappa_t + \gamma_{t-x}

    The joint likelihood often has no maximum: the period and cohort trends grow without limit,
    and cancel. This one always has. Each series has its own ``fits`` and its own shocks.
    """

    @property
    def name(self) -> str:
        return NAME

    @cached_property
    def rates(self) -> xr.DataArray:
        return self._stack([each.rates for each in self.fits])

    def continuation(self, future: Future) -> Continuation:
        draws = future.draws
        if isinstance(draws, Fitted) and not isinstance(draws, TwoStage):
            raise DataError("These draws come from another fit. Use this fit's bootstrap.")
        each = draws.fits if isinstance(draws, TwoStage) else [draws] * len(self.fits)
        answers = [
            one.continuation(replace(future, draws=own))
            for one, own in zip(self.fits, each, strict=True)
        ]

        def log_rates(rows: slice) -> np.ndarray:
            logs = np.stack([answer.log_rates(rows) for answer in answers], 1)  # type: ignore[operator]
            return logs.reshape(len(logs), *self.data.deaths.shape[:-1], -1)

        return Continuation(log_rates, answers[0].assumptions, answers[0].fitted_error)

    def _stack(self, arrays: Sequence[xr.DataArray]) -> xr.DataArray:
        series = self.data.deaths.isel(age=0, year=0, drop=True)
        first, *_ = arrays = xr.align(*arrays, join="outer")
        values = np.stack([array.values for array in arrays]).reshape(series.shape + first.shape)
        coords = {**first.coords.variables, **series.coords.variables}
        joined = xr.DataArray(values, coords, (*series.dims, *first.dims), first.name, first.attrs)
        return joined.transpose("draw", ..., missing_dims="ignore")


def two_stage(data: Mortality) -> TwoStage:
    """Fit Lee-Carter, and then add a cohort effect to each series."""
    loadings, fits = fit(data, "lee-carter").loadings, []
    for index in np.ndindex(loadings.shape[:-2]):
        own = loadings[index][0]
        held = Tabulated(own["age"].values, own.values)
        labels = {str(dim): own[dim].item() for dim in loadings.dims[:-2]}
        model = Model(NAME, [held], cohort=True, cohort_constraints=1)
        fits.append(fit(data.select(**labels), model))
    return TwoStage(data, fits)
