"""What a model is asked when it forecasts, and what it answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.engine.time_series import RANDOM_WALK, Arima, as_arima, bridge, neighbours
from mortlib.errors import DataError
from mortlib.labels import name_cell

Uncertainty = Literal["none", "shocks", "trend", "all"]
JumpOff = Literal["smoothed", "fitted", "observed"]


@dataclass(frozen=True, eq=False)
class Future:
    """The forecast that a model is asked to continue into.

    Attributes
    ----------
    horizon, n
        The number of steps, and of paths.
    rng
        The source of every random number.
    uncertainty, draws, window, jump_off
        As given to ``forecast``. `project` applies the window to any series of years; a model
        that estimates a trend in another way must do so itself.
    step
        The years in a step: 1, or the length of the data's periods.
    shocks
        Years that `project` treats as gaps.

    Notes
    -----
    A model's data can lack whole years in any series: absent ones, those outside a population's
    span, and shock years. Leave the effects NaN there, and `project` does the rest.
    So a model takes ``shocks=`` if it takes missing years: ``ml.fit`` hands it data in which those
    deaths are NaN. The simulator applies ``jump_off``, ``long_term`` and ``fade`` to whatever the
    model answers.
    """

    horizon: int
    n: int
    rng: np.random.Generator
    uncertainty: Uncertainty = "all"
    draws: Any = 200
    step: int = 1
    window: int | None = None
    jump_off: JumpOff = "fitted"
    shocks: Sequence[int] = ()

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
            If they have a ``draw`` dimension, the paths share the draws out. NaN is a gap, which
            a random walk crosses in one long step. A series that ends early is simulated from its
            own last value, so every path has a value at the last label.
        model
            An ARIMA order ``(p, d, q)``. The default is a random walk with drift.
        steps
            How far to go, if not the horizon.
        past
            Start from the first value instead, with straight lines across the gaps.
        """
        time, horizon, n, model = series.dims[-1], steps or self.horizon, self.n, as_arima(model)
        step, window = (self.step, self.window) if time == "year" else (1, None)
        batch = (
            series.transpose("draw", ...) if "draw" in series.dims else series.expand_dims("draw")
        )
        labels = batch[time].values
        places = (labels - labels[0]) // step
        values = np.full((len(batch), batch[0].size // len(labels), places[-1] + 1), np.nan)
        values[..., places] = batch.values.reshape(len(batch), -1, len(labels))
        if np.isinf(values).any():
            place = name_cell(series, np.argwhere(np.isinf(series.values))[0])
            raise DataError(
                f"The series to project is infinite at {place}, as the log of no deaths is. "
                "Select ages and years with deaths."
            )
        if time == "year":
            values[..., places[np.isin(labels, self.shocks)]] = np.nan
        seen = np.asarray(np.isfinite(values).all(0))
        since = neighbours(seen)[0][:, -1:] - np.arange(seen.shape[-1])
        try:
            fitted = model.fit(np.where(since * step < (window or np.inf), values, np.nan))
        except DataError as error:
            if window and window < step * seen.shape[-1]:
                raise DataError(f"With window={window}: {error} Or widen the window.") from None
            if np.isfinite(values).all() or batch.ndim == 2:
                raise
            counts = np.isfinite(batch.values).all(0).sum(-1)
            place = name_cell(batch[0, ..., 0], np.argwhere(counts == counts.min())[0])
            raise DataError(f"For {place}: {error}") from None
        shocks, parameters = self.uncertainty != "none", self.uncertainty in ("trend", "all")
        ahead = fitted.simulate(horizon, n, self.rng, shocks=shocks, parameters=parameters)
        start, end = 0 if past else places[-1], values.shape[-1] + horizon - ahead.shape[-1]
        known = np.where(seen.cumsum(-1) > 0, bridge(values, seen), np.nan)
        known = known[..., start:end][np.arange(n) % len(batch)]
        paths = np.concatenate([known, ahead[..., max(start - end, 0) :]], axis=-1)
        times = labels[0] + step * (start + np.arange(paths.shape[-1]))
        kept = {k: v for k, v in batch.coords.variables.items() if not {"draw", time} & set(v.dims)}
        coords, shape = {**kept, "draw": np.arange(n), time: times}, (n, *batch.shape[1:-1], -1)
        return xr.DataArray(paths.reshape(shape), coords, batch.dims, series.name)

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
    departure
        For series that end early, what those are compared with, if not the fitted rates: each
        path's log rates in the series' own last year, by path, series, age and that one year.
    """

    log_rates: xr.DataArray | Callable[[slice], Array]
    assumptions: Mapping[str, str] = field(default_factory=dict)
    fitted_error: str = ""
    period: xr.DataArray | None = None
    cohort: xr.DataArray | None = None
    history: xr.DataArray | None = None
    observed: Array | None = None
    departure: Array | None = None

    def blocks(self, future: Future, like: xr.DataArray) -> Callable[[slice], Array]:
        """`log_rates` as a function of a slice of the paths, with its axes in ``like``'s order."""
        if not isinstance(self.log_rates, xr.DataArray):
            return self.log_rates
        paths = future.by_path(self.log_rates).transpose("draw", *like.dims, missing_dims="ignore")
        return paths.values.__getitem__
