"""The one simulator: from a model's continuation to paths of death rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.demography.schedule import all_causes
from mortlib.errors import DataError
from mortlib.forecast.check import check
from mortlib.forecast.future import Continuation, Future
from mortlib.forecast.judgement import Judgement
from mortlib.forecast.paths import Forecast
from mortlib.labels import interval_labels, listing, name_cell, widths
from mortlib.tables import central

SOURCES = {
    "none": "none: the central path",
    "shocks": "future shocks",
    "trend": "future shocks; drift and variance",
}
# Rates are built in blocks of paths, so that nothing else is as large as the result.
PATHS_AT_ONCE, CELLS_AT_ONCE = 100, 2_000_000
# The mean of fewer paths than this is too rough to stand for their centre.
ENOUGH_PATHS = 50


class Origin(Protocol):
    """What the simulator reads of a fit."""

    @property
    def data(self) -> Mortality: ...
    @property
    def name(self) -> str: ...
    @property
    def rates(self) -> xr.DataArray: ...
    def _deaths_fitted(self) -> xr.DataArray: ...
    def _last_excess(self, by_cause: bool) -> tuple[xr.DataArray, xr.DataArray]: ...


def step_of(data: Mortality) -> int:
    """The years from one of the data's periods to the next."""
    lengths, starts = widths(data.deaths, "year"), np.atleast_1d(data.deaths["year"].values)
    if np.ptp(lengths) or (np.diff(starts) % lengths[0]).any():
        raise DataError(
            f"A forecast needs evenly spaced periods of one length, and {data.source.name} has "
            f"{listing(interval_labels(data.deaths, 'year'), 24)}. Select years that are."
        )
    return int(lengths[0])


def simulate(
    fit: Origin,
    continuation: Callable[[Future], Continuation],
    future: Future,
    judgement: Judgement,
) -> Forecast:
    """Ask a model how it continues, and make a forecast of the answer."""
    answer = continuation(future)
    history = fit.data.rates if answer.history is None else answer.history
    history = history.transpose(..., "age", "year")
    years = int(history["year"][-1]) + future.step * np.arange(1, future.horizon + 1)
    rates, centre = _paths(answer, future, history, fit)
    if judgement.long_term is not None:
        if future.n < ENOUGH_PATHS and future.uncertainty != "none":
            one = replace(future, n=1, uncertainty="none", jump_off="fitted")
            centre = _paths(continuation(one), one, history, fit)[1]
        rates += judgement.convergence(centre, history.isel(year=0, drop=True), future.step)
    if judgement.fade is not None:
        excess, year = fit._last_excess("cause" in history.dims)
        left = excess * 0.5 ** ((xr.DataArray(years, dims="year") - year) / judgement.fade)
        rates += left.reindex_like(history.isel(year=0)).transpose(*history.dims).values
    np.exp(rates, out=rates)

    labels = {key: c for key, c in history.coords.variables.items() if "year" not in c.dims}
    if future.step > 1:
        labels["year_width"] = xr.Variable("year", np.full(len(years), float(future.step)))
    coords = {**labels, "draw": np.arange(future.n), "year": years}
    paths = xr.DataArray(rates, coords, ("draw", *history.dims))
    sources = SOURCES.get(future.uncertainty, SOURCES["trend"])
    if answer.fitted_error:
        sources += f"; fitted effects ({answer.fitted_error})"
    assumptions = {"uncertainty": sources, "jump-off": f"{future.jump_off} rates"}
    assumptions |= answer.assumptions
    if aside := fit.data.set_aside:
        assumptions["shock years"] = f"{listing(aside.years)}, set aside"
        whole = aside.whole if "cause" in history.dims else aside.whole.total("cause")
        history = history.where(
            ~history["year"].isin(aside.years), whole.rates.reindex_like(history)
        )
    assumptions |= judgement.assumptions
    source = fit.data.source
    forecast = Forecast(paths, history, source, fit.name, assumptions, answer.period, answer.cohort)
    check(forecast, fit.data, fit._deaths_fitted(), judgement.window)
    return forecast


def _paths(
    answer: Continuation, future: Future, history: xr.DataArray, fit: Origin
) -> tuple[Array, Array]:
    """The future log rates by path, and the model's mean log rates from the origin on."""
    dims, logs = ("draw", *history.dims), answer.blocks(future, history)
    observed, departure = answer.observed, answer.departure
    if future.jump_off == "fitted":
        observed = None
    elif observed is None:
        observed, late = _last_observed(history)
        if late.any() and departure is None:
            departure = _fitted_then(fit, history, late)[None].repeat(future.n, 0)

    paths = np.empty((future.n, *history.shape[:-1], future.horizon))
    total = np.zeros((*history.shape[:-1], future.horizon + 1))
    size = int(np.clip(CELLS_AT_ONCE // total.size, 1, PATHS_AT_ONCE))
    for first in range(0, future.n, size):
        rows = slice(first, min(first + size, future.n))
        block = logs(rows)
        if block.shape[1:] != total.shape:
            raise DataError(
                f"The log rates of {fit.name} must be by {', '.join(map(str, dims))}, for the last "
                f"fitted year and {future.horizon} more; got the shape {block.shape}."
            )
        paths[rows] = block[..., 1:]
        total += block.sum(0)
        if observed is not None:
            start = block[..., :1]
            if departure is not None:
                start = np.where(np.isnan(departure[rows]), start, departure[rows])
            paths[rows] += observed - start
    return paths, total / future.n


def _last_observed(history: xr.DataArray) -> tuple[Array, np.ndarray]:
    """The log rates in each series' last year, and by how many steps that year is early."""
    late = np.isfinite(history.values).any(-2, keepdims=True)[..., ::-1].argmax(-1, keepdims=True)
    at = np.broadcast_to(history.shape[-1] - 1 - late, (*history.shape[:-1], 1))
    last = np.take_along_axis(history.values, at, -1)
    if not (last > 0).all():
        index = np.argwhere(~(last > 0))[0]
        place = name_cell(history, np.r_[index[:-1], at[*index]])
        raise DataError(
            f"The observed rate at {place} is zero or missing, so no path can start from it. "
            "Use jump_off='fitted'."
        )
    return np.log(last), late


def _fitted_then(fit: Origin, history: xr.DataArray, late: np.ndarray) -> Array:
    """The fitted log rates in the last year of each series that ends early; NaN for the rest."""
    fitted = central(fit.rates if "cause" in history.dims else all_causes(fit.rates))
    then = np.take_along_axis(fitted.transpose(*history.dims).values, -1 - late, -1)
    return np.where(late > 0, np.log(then), np.nan)
