"""What a model is asked when it forecasts, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts
from mortlib.engine.time_series import RANDOM_WALK, Arima, as_arima
from mortlib.errors import DataError

Uncertainty = Literal["none", "shocks", "trend", "all"]
JumpOff = Literal["fitted", "observed"]


@dataclass(frozen=True, eq=False)
class Future:
    """The forecast that a model is asked to continue into.

    Attributes
    ----------
    horizon, n
        The number of years, and of paths.
    rng
        The source of every random number.
    uncertainty, draws
        As given to ``forecast``.
    """

    horizon: int
    n: int
    rng: np.random.Generator
    uncertainty: Uncertainty = "all"
    draws: Any = 200

    def project(
        self,
        series: xr.DataArray,
        model: Arima | Sequence[int] = RANDOM_WALK,
        *,
        steps: int | None = None,
        past: bool = False,
    ) -> xr.DataArray:
        """Paths of some effects, from their last value on, with the uncertainty asked for.

        Parameters
        ----------
        series
            Effects whose last dimension is years or cohorts. All share correlated shocks.
            If they have a ``draw`` dimension, the paths share the draws out.
        model
            An ARIMA order ``(p, d, q)``. The default is a random walk with drift.
        steps
            How far to go, if not the horizon.
        past
            Start from the first value instead.
        """
        noise = {
            "shocks": self.uncertainty != "none",
            "parameters": self.uncertainty in ("trend", "all"),
        }
        ahead = project(series, steps or self.horizon, self.n, self.rng, as_arima(model), **noise)
        time = series.dims[-1]
        known = self.by_path(series if past else series[..., -1:])
        coords = {**ahead.coords.variables, time: np.r_[known[time].values, ahead[time].values]}
        values = np.concatenate([known.values, ahead.values], axis=-1)
        return xr.DataArray(values, coords, ahead.dims, series.name)

    def by_path(self, effect: xr.DataArray) -> xr.DataArray:
        """An effect for each path. Path ``i`` continues draw ``i % draws``, if there are draws."""
        paths = np.arange(self.n)
        if "draw" not in effect.dims:
            return effect.expand_dims(draw=paths)
        rows = effect.transpose("draw", ...)[paths % effect.sizes["draw"]]
        return rows.assign_coords(draw=paths)


@dataclass(frozen=True, eq=False)
class Continuation:
    """How a model's log death rates go on. The simulator turns this into a `Forecast`.

    Attributes
    ----------
    log_rates
        By path, series, age and year, from the last fitted year to the horizon. To save
        memory, give a function that returns a new plain array for a slice of the paths.
    assumptions
        What the paths rest on, in words.
    fitted_error
        How the paths allow for the error in the fitted effects, if they do.
    period, cohort
        The effects along each path, for the forecast to keep.
    history
        The past rates, if not the data's. The paths take their labels from it.
    observed
        The log rates from which ``jump_off="observed"`` starts, if not the history's last.
    """

    log_rates: xr.DataArray | Callable[[slice], Array]
    assumptions: Mapping[str, str] = field(default_factory=dict)
    fitted_error: str = ""
    period: xr.DataArray | None = None
    cohort: xr.DataArray | None = None
    history: xr.DataArray | None = None
    observed: Array | None = None


def project(
    series: xr.DataArray,
    horizon: int,
    n: int,
    rng: np.random.Generator,
    model: Arima = RANDOM_WALK,
    *,
    shocks: bool = True,
    parameters: bool = True,
) -> xr.DataArray:
    """Fit a time-series model and simulate the series' future.

    Parameters
    ----------
    series : xarray.DataArray
        Effects whose last dimension is consecutive years or cohorts. Each series has its own
        coefficients, and all share correlated shocks. With a ``draw`` dimension the model is
        fitted to each draw, and path ``i`` continues draw ``i % draws``.
    horizon, n : int
        The number of steps, and of paths.
    rng : numpy.random.Generator
    model : Arima
    shocks : bool
        Whether the future has random shocks.
    parameters : bool
        Whether each path draws its own drift, coefficients and variance from their posterior
        under a flat prior. With neither this nor ``shocks``, every path is the central one.

    Returns
    -------
    xarray.DataArray
        The future values alone, with dimensions ``(draw, ..., time)``.
    """
    require_counts(horizon=horizon, n=n)
    time = series.dims[-1]
    batch = series.transpose("draw", ...) if "draw" in series.dims else series.expand_dims("draw")
    labels = batch[time].values
    gaps = labels[~np.isfinite(batch.values).reshape(-1, labels.size).all(0)]
    if gaps.size or (np.diff(labels) != 1).any():
        place = f"has no value for {time} {gaps[0]}" if gaps.size else f"skips a {time}"
        raise DataError(f"The series to project {place}. Select consecutive years with data.")
    fitted = model.fit(batch.values.reshape(len(batch), -1, labels.size))
    paths = fitted.simulate(horizon, n, rng, shocks=shocks, parameters=parameters)
    coords = {k: v for k, v in batch.coords.items() if not {"draw", time} & set(v.dims)}
    return xr.DataArray(
        paths.reshape(n, *batch.shape[1:-1], horizon),
        dims=batch.dims,
        coords={**coords, "draw": np.arange(n), time: labels[-1] + np.arange(1, horizon + 1)},
        name=series.name,
    )
