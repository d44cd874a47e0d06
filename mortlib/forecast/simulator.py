"""The one simulator: from a model's continuation to paths of death rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.demography.old_ages import extend_to, smooth_old_ages
from mortlib.demography.schedule import all_causes
from mortlib.errors import DataError
from mortlib.forecast.basis import solid_ages
from mortlib.forecast.future import Continuation, Future
from mortlib.forecast.judgement import Judgement
from mortlib.forecast.paths import Forecast
from mortlib.forecast.start import credible_ratio
from mortlib.labels import interval_labels, listing, name_cell, span, widths
from mortlib.tables import central

SOURCES = {
    "none": "none: the central path",
    "shocks": "future shocks",
    "trend": "future shocks; drift and variance",
}
STARTS = {
    "smoothed": "the last observed rates, smoothed where deaths are few",
    "fitted": "fitted rates",
    "observed": "observed rates",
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
    def _last_excess(self, by_cause: bool) -> tuple[xr.DataArray, xr.DataArray]: ...


def step_of(data: Mortality) -> int:
    """The years from one of the data's periods to the next."""
    lengths, starts = widths(data.deaths, "year"), np.atleast_1d(data.deaths["year"].values)
    if np.ptp(lengths) or (np.diff(starts) % lengths[0]).any():
        raise DataError(
            f"A forecast needs evenly spaced periods of one length, and {data.source.name} has "
            f"{listing(interval_labels(data.deaths, 'year'), 24)}. Select evenly spaced years."
        )
    return int(lengths[0])


def simulate(
    fit: Origin,
    data: Mortality,
    continuation: Callable[[Future], Continuation],
    future: Future,
    judgement: Judgement,
) -> tuple[Forecast, Array]:
    """Ask a model how it continues, and make a forecast of the answer.

    ``data`` has the shocks set aside, and may have more years and ages than were fitted.
    Also returns the log factors by which the start was smoothed, by series and age.
    """
    answer = continuation(future)
    history = fit.data.rates if answer.history is None else answer.history
    history = history.transpose(..., "age", "year")
    history = history.where(~history["year"].isin(future.shocks))
    data = data if "cause" in history.dims else data.total("cause")
    years = int(history["year"][-1]) + future.step * np.arange(1, future.horizon + 1)
    rates, centre, start = _paths(answer, future, history, fit)
    shift: Array = np.zeros(start.shape[1:])
    if future.jump_off != "fitted":
        anchor, shift = _anchor(answer, future, history, data, start.mean(0))
        with np.errstate(invalid="ignore"):  # A cause with no deaths starts at minus infinity.
            rates += np.nan_to_num(anchor - start)
    if judgement.long_term is not None:
        if future.n < ENOUGH_PATHS and future.uncertainty != "none":
            one = replace(future, n=1, uncertainty="none", jump_off="fitted")
            centre = _paths(continuation(one), one, history, fit)[1]
        rates += judgement.convergence(centre, history.isel(year=0, drop=True), future.step)
    if judgement.fade is not None:
        excess, year = fit._last_excess("cause" in history.dims)
        left = excess * 0.5 ** ((xr.DataArray(years, dims="year") - year) / judgement.fade)
        rates += left.reindex_like(history.isel(year=0)).transpose(*history.dims).values
    with np.errstate(over="ignore"):  # The check refuses a path that has run away.
        np.exp(rates, out=rates)

    labels = {key: c for key, c in history.coords.variables.items() if "year" not in c.dims}
    if future.step > 1:
        labels["year_width"] = xr.Variable("year", np.full(len(years), float(future.step)))
    coords = {**labels, "draw": np.arange(future.n), "year": years}
    paths = xr.DataArray(rates, coords, ("draw", *history.dims))
    assumptions = _in_words(fit.data, data, future, answer) | judgement.assumptions
    if paths.sizes["age"] < data.deaths.sizes["age"]:
        paths = extend_to(paths, data.deaths, "constant" if data.source.some_causes else "kannisto")
    past, effects = _whole_history(history, data.whole), (answer.period, answer.cohort)
    return Forecast(paths, past, fit.data.source, fit.name, assumptions, *effects), shift


def _in_words(
    fitted: Mortality, data: Mortality, future: Future, answer: Continuation
) -> dict[str, str]:
    sources = SOURCES.get(future.uncertainty, SOURCES["trend"])
    if answer.fitted_error:
        sources += f"; fitted effects ({answer.fitted_error})"
    words = {"uncertainty": sources, "jump-off": STARTS[future.jump_off], **answer.assumptions}
    if shocks := [year for year in future.shocks if year in fitted.deaths["year"]]:
        words["shock years"] = f"{listing(shocks, len(shocks))}, set aside"
    if future.window is not None:
        words["trend"] = f"estimated on the last {future.window} years"
    elif fitted.span("year") != data.span("year"):
        words["trend"] = f"estimated on {fitted.span('year')}"
    if (added := data.deaths.isel(age=slice(fitted.deaths.sizes["age"], None))).size:
        rule = "held at the last age's rate" if data.source.some_causes else "by Kannisto's rule"
        words["old ages"] = f"{span(added, 'age')} are too thin for a trend, and are {rule}"
    return words


def _paths(
    answer: Continuation, future: Future, history: xr.DataArray, fit: Origin
) -> tuple[Array, Array, Array]:
    """The future log rates by path, their mean from the origin on, and where each path starts."""
    dims, logs = ("draw", *history.dims), answer.blocks(future, history)
    paths = np.empty((future.n, *history.shape[:-1], future.horizon))
    total = np.zeros((*history.shape[:-1], future.horizon + 1))
    start = np.empty((*paths.shape[:-1], 1))
    size = int(np.clip(CELLS_AT_ONCE // total.size, 1, PATHS_AT_ONCE))
    for first in range(0, future.n, size):
        rows = slice(first, min(first + size, future.n))
        block = logs(rows)
        if block.shape[1:] != total.shape:
            raise DataError(
                f"The log rates of {fit.name} must be by {', '.join(map(str, dims))}, for the last "
                f"fitted year and {future.horizon} more; got the shape {block.shape}."
            )
        start[rows], paths[rows] = block[..., :1], block[..., 1:]
        total += block.sum(0)
    departure, late = answer.departure, _lateness(history)
    if departure is None and late.any() and future.jump_off != "fitted":
        departure = _fitted_then(fit, history, late)
    if departure is not None:
        start = np.where(np.isnan(departure), start, departure)
    return paths, total / future.n, start


def _anchor(
    answer: Continuation, future: Future, history: xr.DataArray, data: Mortality, own: Array
) -> tuple[Array, Array]:
    """The log rates from which the paths start in place of the model's ``own``, and the shift."""
    at = np.broadcast_to(history.shape[-1] - 1 - _lateness(history), own.shape)

    def last(values: xr.DataArray) -> Array:
        cells = values.reindex_like(history).broadcast_like(history).transpose(*history.dims)
        return np.take_along_axis(cells.values, at, -1)

    if future.jump_off == "smoothed":
        expected = last(data.exposures) * np.exp(own)
        shift = np.log(credible_ratio(last(data.deaths), expected, history["age"].values))
        return own + shift, shift
    if answer.observed is None and not (last(history) > 0).all():
        index = np.argwhere(~(last(history) > 0))[0]
        raise DataError(
            f"The observed rate at {name_cell(history, np.r_[index[:-1], at[*index]])} is zero or "
            "missing, so no path can start from it. Use jump_off='smoothed'."
        )
    observed = np.log(last(history)) if answer.observed is None else answer.observed
    return observed, np.zeros(own.shape)


def _whole_history(history: xr.DataArray, data: Mortality) -> xr.DataArray:
    """The past at all of the data's ages and years, with thin ages smoothed as in a life table."""
    observed, solid = data.rates, solid_ages(data).deaths["age"]
    if solid.size < observed.sizes["age"] and "cause" not in observed.dims:
        smoothed = smooth_old_ages(data.deaths, data.exposures)
        observed = observed.where(observed["age"].isin(solid), smoothed)
        history = history.where(history["age"].isin(solid))
    observed = observed.reindex({dim: history.indexes[dim] for dim in history.dims[:-2]})
    return observed.copy(data=history.reindex_like(observed).fillna(observed.variable).values)


def _lateness(history: xr.DataArray) -> np.ndarray:
    """By how many steps each series' last year falls short of the end."""
    seen = np.isfinite(history.values).any(-2, keepdims=True)
    return np.asarray(seen[..., ::-1].argmax(-1, keepdims=True))


def _fitted_then(fit: Origin, history: xr.DataArray, late: np.ndarray) -> Array:
    """The fitted log rates in the last year of each series that ends early; NaN for the rest."""
    fitted = central(fit.rates if "cause" in history.dims else all_causes(fit.rates))
    then = np.take_along_axis(fitted.transpose(*history.dims).values, -1 - late, -1)
    return np.log(np.where((late > 0) & (then > 0), then, np.nan))
