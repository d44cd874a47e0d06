"""The one simulator: from a model's continuation to paths of death rates."""

from __future__ import annotations

from collections.abc import Callable
from typing import get_args

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_choice, require_counts, require_room, require_seed
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future, JumpOff, Uncertainty
from mortlib.forecast.paths import Forecast
from mortlib.labels import name_cell

SOURCES = {
    "none": "none: the central path",
    "shocks": "future shocks",
    "trend": "future shocks; drift and variance",
}
LONGEST_HORIZON = 1000
# Rates are built in blocks of paths, so that nothing else is as large as the result.
PATHS_AT_ONCE = 100


def request(
    horizon: int, n: int, seed: int | None, uncertainty: Uncertainty, draws: object, cells: int
) -> Future:
    """Check a forecast's arguments. ``cells`` is the number of rates in a year of one path."""
    require_counts(horizon=horizon, n=n)
    require_seed(seed)
    require_choice("uncertainty", uncertainty, get_args(Uncertainty))
    if horizon > LONGEST_HORIZON:
        raise DataError(
            f"The horizon is a number of years ahead, not the last year, and its limit is "
            f"{LONGEST_HORIZON:,}; got {horizon}."
        )
    n = 1 if uncertainty == "none" else n
    require_room(n, f"paths of {horizon} years", cells * horizon)
    return Future(horizon, n, np.random.default_rng(seed), uncertainty, draws)


def simulate(
    continuation: Callable[[Future], Continuation],
    future: Future,
    jump_off: JumpOff,
    history: xr.DataArray,
    source: Source,
    model: str,
) -> Forecast:
    """Ask a model how it continues, and make a forecast of the answer."""
    require_choice("jump_off", jump_off, get_args(JumpOff))
    answer = continuation(future)
    history = (history if answer.history is None else answer.history).transpose(..., "age", "year")
    dims, logs = ("draw", *history.dims), answer.log_rates
    if isinstance(logs, xr.DataArray):
        logs = future.by_path(logs).transpose(*dims, missing_dims="ignore").values.__getitem__
    if jump_off == "observed":
        observed = _last_log_rates(history) if answer.observed is None else answer.observed

    rates = np.empty((future.n, *history.shape[:-1], future.horizon))
    for first in range(0, future.n, PATHS_AT_ONCE):
        rows = slice(first, min(first + PATHS_AT_ONCE, future.n))
        block = logs(rows)
        if block.shape[1:] != (*rates.shape[1:-1], future.horizon + 1):
            raise DataError(
                f"The log rates of {model} must be by {', '.join(map(str, dims))}, for the last "
                f"fitted year and {future.horizon} more; got the shape {block.shape}."
            )
        ahead = block[..., 1:]
        if jump_off == "observed":
            ahead = ahead + (observed - block[..., :1])
        np.exp(ahead, out=rates[rows])

    years = int(history["year"][-1]) + np.arange(1, future.horizon + 1)
    labels = {key: c for key, c in history.coords.variables.items() if "year" not in c.dims}
    paths = xr.DataArray(rates, {**labels, "draw": np.arange(future.n), "year": years}, dims)
    sources = SOURCES.get(future.uncertainty, SOURCES["trend"])
    if answer.fitted_error:
        sources += f"; fitted effects ({answer.fitted_error})"
    assumptions = {"uncertainty": sources, "jump-off": f"{jump_off} rates", **answer.assumptions}
    return Forecast(paths, history, source, model, assumptions, answer.period, answer.cohort)


def _last_log_rates(history: xr.DataArray) -> Array:
    last = history.isel(year=[-1])
    if not (last > 0).all():
        place = name_cell(last, np.argwhere(~(last.values > 0))[0])
        raise DataError(
            f"The observed rate at {place} is zero or missing, so no path can start from it. "
            "Use jump_off='fitted'."
        )
    return np.log(last.values)
