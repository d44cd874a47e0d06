"""How the effects of an age-period-cohort model go on."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np
import xarray as xr

from mortlib.arrays import Array, Mask
from mortlib.checks import require_choice
from mortlib.engine.time_series import Arima, as_arima
from mortlib.errors import DataError, EstimateWarning, warn
from mortlib.forecast.future import Continuation, Future
from mortlib.labels import name_cell
from mortlib.models.constraints import FEWEST_CELLS, Constraints, constrain, reliable_cohorts
from mortlib.models.estimated import Estimated

PERIOD, COHORT = (0, 1, 0), (1, 1, 0)
FEWEST_DEATHS = 10
# A draw has run away if it changes an age's whole fall in log rates by this much.
RUNAWAY = 8


def continue_effects(
    fit: Estimated,
    theta: Array,
    method: str,
    future: Future,
    period: Arima | Sequence[int] = PERIOD,
    cohort: Arima | Sequence[int] = COHORT,
    constraints: Constraints = "trendless",
) -> Continuation:
    """Project each of the parameter vectors ``theta``, which were drawn by ``method``."""
    require_choice("constraints", constraints, get_args(Constraints))
    require_estimates(fit)
    layout, period, cohort = fit.layout, as_arima(period), as_arima(cohort)
    assumptions = {"period": str(period)}
    cells: Array = np.zeros(0)
    known: Mask = np.zeros(0, bool)
    if fit.model.cohort:
        known, cells = _cohorts_to_project(fit)
        seen = known.reshape(-1, len(layout.cohorts)).any(0)
        assumptions["cohort"] = f"{cohort} after {layout.cohorts[seen][-1]}, {constraints}"
    effects = constrain(layout, _usable(fit, theta, known, future.n), known, cells, constraints)
    shared = {k: v for k, v in fit.age.coords.variables.items() if "age" not in v.dims}

    def extend(values: Array, labels: dict[str, Any], model: Arima, steps: int) -> xr.DataArray:
        past = xr.DataArray(values, {**shared, **labels}, ("draw", *fit.batch_dims, *labels))
        return future.project(past, model, steps=steps, past=True)

    terms = {"term": fit.period["term"].values, "year": layout.years}
    kappa, gamma = extend(effects.period, terms, period, future.horizon), None
    ahead = kappa.sel(year=slice(layout.years[-1], None))
    born = ahead["year"].values - layout.ages[:, None]
    if fit.model.cohort:
        labels, past = layout.cohorts[seen], np.where(known, effects.cohort, np.nan)[..., seen]
        gamma = extend(past, {"cohort": labels}, cohort, int(born.max() - labels[-1]))
        born = born - labels[0]

    # The age effect joins the loadings, with a period effect of one, to save a pass over the rates.
    periods = np.insert(ahead.values, 0, 1, axis=-2)
    loadings = np.broadcast_to(
        effects.loadings, (*effects.age.shape[:-1], *effects.loadings.shape[-2:])
    )
    loadings = np.concatenate([effects.age[..., None], loadings.swapaxes(-1, -2)], axis=-1)
    draw_of_path = np.arange(future.n) % len(loadings)

    def log_rates(paths: slice) -> Array:
        logs: Array = loadings[draw_of_path[paths]] @ periods[paths]
        if gamma is not None:
            logs += gamma.values[paths].take(born, -1)
        return logs

    departure, seen_years = None, np.isfinite(fit.data.rates.values).any(-2, keepdims=True)
    if not seen_years[..., -1].all():
        # The youngest cohorts' effects are projected, so the paths leave the fitted rates there.
        last = layout.years[-1 - seen_years[..., ::-1].argmax(-1, keepdims=True)]
        then = np.take_along_axis(kappa.values, kappa["year"].values.searchsorted(last)[None], -1)
        departure = loadings[draw_of_path] @ np.insert(then, 0, 1, axis=-2)
        if gamma is not None:
            places = (last - layout.ages[:, None] - labels[0]).clip(0)[None]
            departure += np.take_along_axis(gamma.values[..., None], places, -2)
    return Continuation(log_rates, assumptions, method, kappa, gamma, departure=departure)


def require_estimates(fit: Estimated) -> None:
    """Refuse a fit whose effects cannot be projected."""
    if not fit.estimate.converged.all():
        raise DataError(
            f"The {fit.model.name} fit did not converge, so the trends in its effects mean "
            "nothing. Fit other years, or a model with fixed loadings, such as 'plat'."
        )
    # A year with no data is a gap to cross. One with no deaths has its effect at minus infinity.
    absent = ~fit.cells.weights.any(1).reshape(*fit.period.shape[:-2], 1, -1)
    for effect in (fit.age, fit.loadings, fit.period.where(~absent, 0)):
        if not np.isfinite(effect.values).all():
            raise DataError(
                f"The fit has no {effect.name} at {_first_missing(effect)}, which a "
                "forecast needs. Select ages and years that all have deaths."
            )


def _cohorts_to_project(fit: Estimated) -> tuple[Mask, Array]:
    """The cohorts that all of a population's series know well, and their mean number of cells."""
    cells = fit.layout.cohort_sums(np.isfinite(fit.residuals.values).astype(float))
    enough = (cells >= FEWEST_CELLS) & np.isfinite(fit.effects.cohort)
    within = tuple(axis for axis, dim in enumerate(fit.batch_dims) if dim != "population")
    # The youngest cohorts of a small population have too few deaths to set out from.
    deaths = fit.layout.cohort_sums(fit.cells.deaths).reshape(cells.shape)
    later = (deaths >= FEWEST_DEATHS)[..., ::-1].cumsum(-1)[..., ::-1]
    enough &= (later > 0) | (later[..., :1] < np.size(deaths, -1) / 2)
    known = reliable_cohorts(fit.layout, np.asarray(enough.all(within, keepdims=True)))
    known &= np.isfinite(fit.effects.cohort).all(within, keepdims=True)  # The rest are gaps.
    return known, cells.mean(within, keepdims=True)


def _usable(fit: Estimated, theta: Array, known: Mask, n: int) -> Array:
    """Return up to ``n`` evenly spaced draws in which every effect needed has an estimate."""
    needed = np.isfinite(fit.theta)
    needed[..., fit.layout.cohort] = known
    complete = np.isfinite(theta[:, needed]).all(-1)
    # An age whose few deaths all fall at one end of the years has its loading at infinity.
    own, drawn = fit.layout.unpack(fit.theta), fit.layout.unpack(theta)
    period = np.nan_to_num(own.period)
    moved = abs(drawn.loadings - own.loadings) * np.ptp(period, axis=-1, keepdims=True)
    if moved.ndim > period.ndim:
        complete &= ~(moved > RUNAWAY).reshape(len(theta), -1).any(-1)
    if not complete.all():
        cause = f"{(~complete).sum()} of {len(theta)} draws have an effect with no estimate"
        if not complete.any():
            raise DataError(f"{cause}. Select ages with more deaths, or use uncertainty='trend'.")
        warn(f"{cause}; the forecast leaves them out.", EstimateWarning)
    kept = np.flatnonzero(complete)
    return theta[kept[np.linspace(0, len(kept) - 1, min(n, len(kept))).round().astype(int)]]


def _first_missing(effect: xr.DataArray) -> str:
    return name_cell(effect, np.argwhere(~np.isfinite(effect.values))[0])
