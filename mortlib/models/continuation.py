"""Simulated futures of a fitted age-period-cohort model."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, get_args

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.engine.constraints import Constraints, constrain, reliable_cohorts
from mortlib.engine.layout import Effects
from mortlib.engine.time_series import Arima, project
from mortlib.errors import DataError, EstimateWarning
from mortlib.forecast.paths import Forecast, require_counts
from mortlib.labels import name_cell
from mortlib.models.draws import Draws

if TYPE_CHECKING:
    from mortlib.models.fit import Fit

Uncertainty = Literal["none", "shocks", "trend", "all"]
JumpOff = Literal["fitted", "observed"]

SOURCES = {
    "none": "none: the central path",
    "shocks": "future shocks",
    "trend": "future shocks; drift and variance",
    "all": "future shocks; drift and variance; fitted effects",
}
PATHS_AT_ONCE = 100


def forecast(
    fit: Fit,
    horizon: int,
    *,
    n: int = 1000,
    seed: int | None = None,
    uncertainty: Uncertainty = "all",
    draws: int | Draws = 200,
    period: Arima | Sequence[int] = (0, 1, 0),
    cohort: Arima | Sequence[int] = (1, 1, 0),
    jump_off: JumpOff = "fitted",
    constraints: Constraints = "trendless",
) -> Forecast:
    """Project a fit's period and cohort effects, and turn them into paths of death rates.

    Parameters
    ----------
    fit
        A fitted model. Its series, such as the sexes, get correlated shocks.
    horizon, n
        The number of years, and of paths.
    seed
        Makes the paths repeatable.
    uncertainty
        Each level adds a source: ``"none"`` gives the one central path, ``"shocks"`` adds
        the future's randomness, ``"trend"`` the error in the time series' drift and variance,
        and ``"all"`` the error in the fitted effects.
    draws
        Where that last error comes from: a number of Poisson bootstrap replicates, or any
        draws from this fit, such as ``fit.posterior()``. The paths share them out.
    period, cohort
        ARIMA orders ``(p, d, q)``, with a mean if ``d`` is 0 and a drift if it is 1.
        Cohorts seen in fewer than four cells are projected as if not yet seen.
    jump_off
        Whether the paths start from the last year's ``"fitted"`` or ``"observed"`` rates.
    constraints
        The cohort effect first gives up every polynomial trend that the other terms can
        absorb. ``"trendless"`` finds that trend by least squares, ``"weighted"`` weights
        cohorts by their cells, and ``"anchored"`` sets evenly spaced cohorts to zero.

    Returns
    -------
    Forecast

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 89), years=(1980, 2019))
    >>> future = ml.fit(men, "lee-carter").forecast(30, seed=1)
    >>> future.rates.dims, future.rates.shape
    (('draw', 'age', 'year'), (1000, 30, 30))
    >>> ml.life_expectancy(future, age=65, cohort=True).dims
    ('draw', 'cohort')
    """
    require_counts(horizon=horizon, n=n)
    _require_choice("uncertainty", uncertainty, Uncertainty)
    _require_choice("jump_off", jump_off, JumpOff)
    _require_choice("constraints", constraints, Constraints)
    period, cohort = _arima(period), _arima(cohort)
    n = 1 if uncertainty == "none" else n
    rng, layout = np.random.default_rng(seed), fit.layout
    _require_estimates(fit)

    theta, sources = fit.theta[None], SOURCES[uncertainty]
    if uncertainty == "all":
        draws = _draws(fit, draws, n, int(rng.integers(2**32)))
        theta, sources = draws.theta, f"{sources} ({draws.method})"
    assumptions = {"uncertainty": sources, "jump-off": f"{jump_off} rates", "period": str(period)}

    known = slice(0, 0)
    cells: Array = np.zeros(0)
    if fit.model.cohort:
        cells = layout.cohort_sums(np.isfinite(fit.residuals.values).astype(float))
        known = reliable_cohorts(layout, cells, fit.effects.cohort)
        assumptions["cohort"] = f"{cohort} after {layout.cohorts[known][-1]}, {constraints}"
    effects = constrain(layout, _usable(fit, theta, known, n), known, cells, constraints)
    rows = np.arange(n) % len(effects.age)
    shared = {k: v for k, v in fit.age.coords.variables.items() if "age" not in v.dims}

    def extend(values: Array, labels: dict[str, Array], steps: int, model: Arima) -> xr.DataArray:
        past = xr.DataArray(values, {**shared, **labels}, ("draw", *fit.batch_dims, *labels))
        noise = {"shocks": uncertainty != "none", "parameters": uncertainty in ("trend", "all")}
        future = project(past, steps, n, rng, model, **noise)
        return xr.concat([past[rows].assign_coords(draw=future["draw"]), future], past.dims[-1])

    terms = {"term": fit.period["term"].values, "year": layout.years}
    kappa, gamma = extend(effects.period, terms, horizon, period), None
    if fit.model.cohort:
        born = layout.cohorts[known]
        unseen = int(layout.years[-1] + horizon - layout.ages[0] - born[-1])
        gamma = extend(effects.cohort[..., known], {"cohort": np.asarray(born)}, unseen, cohort)
    rates = _rates(fit, effects, rows, kappa, gamma, jump_off)
    return Forecast(rates, fit.data.rates, fit.source, fit.model.name, assumptions, kappa, gamma)


def _rates(
    fit: Fit,
    effects: Effects,
    rows: np.ndarray,
    kappa: xr.DataArray,
    gamma: xr.DataArray | None,
    jump_off: JumpOff,
) -> xr.DataArray:
    """Build the rates in blocks of paths, so that nothing else is as large as the result."""
    # The origin comes first, to measure the jump-off from.
    kappa = kappa.sel(year=slice(fit.layout.years[-1], None))
    years = kappa["year"].values
    # The age effect joins the loadings, with a period effect of one, to save a pass over the rates.
    period = np.insert(kappa.values, 0, 1, axis=-2)
    loadings = np.broadcast_to(
        effects.loadings, (*effects.age.shape[:-1], *effects.loadings.shape[-2:])
    )
    loadings = np.concatenate([effects.age[..., None], loadings.swapaxes(-1, -2)], axis=-1)

    def log_rates(block: slice, columns: slice, out: Array | None = None) -> Array:
        logs: Array = np.matmul(loadings[rows[block]], period[block, ..., columns], out=out)
        if gamma is not None:
            born = years[columns] - fit.layout.ages[:, None]
            logs += gamma.values[block].take(born - gamma["cohort"].values[0], -1)
        return logs

    observed = _last_log_rates(fit) if jump_off == "observed" else None
    rates = np.empty((len(rows), *effects.age.shape[1:], len(years) - 1))
    for first in range(0, len(rows), PATHS_AT_ONCE):
        block = slice(first, first + PATHS_AT_ONCE)
        logs = log_rates(block, slice(1, None), rates[block])
        if observed is not None:
            logs += observed - log_rates(block, slice(1))
        np.exp(logs, out=logs)
    coords = {**fit.age.coords.variables, "draw": kappa["draw"].values, "year": years[1:]}
    return xr.DataArray(rates, coords, ("draw", *fit.age.dims, "year"))


def _last_log_rates(fit: Fit) -> Array:
    last = fit.data.rates.isel(year=[-1])
    if not (last > 0).all():
        raise DataError(
            f"The observed rate at {_first_missing(last.where(last > 0))} is zero or missing, so "
            "no path can start from it. Use jump_off='fitted'."
        )
    return np.log(last.values)


def _require_estimates(fit: Fit) -> None:
    if not fit.estimate.converged.all():
        raise DataError(
            f"The {fit.model.name} fit did not converge, so the trends in its effects mean "
            "nothing. Fit other years, or a model with fixed loadings, such as 'plat'."
        )
    for effect in (fit.age, fit.loadings, fit.period):
        if not np.isfinite(effect.values).all():
            raise DataError(
                f"The fit has no {effect.name} at {_first_missing(effect)}, which a "
                "forecast needs. Select consecutive ages and years that all have deaths."
            )


def _draws(fit: Fit, draws: int | Draws, n: int, seed: int) -> Draws:
    if not isinstance(draws, Draws):
        require_counts(draws=draws)
        return fit.bootstrap(min(draws, n), seed=seed)
    if draws.fit is not fit:
        raise DataError("These draws come from another fit. Use this fit's bootstrap or posterior.")
    return draws


def _usable(fit: Fit, theta: Array, known: slice, n: int) -> Array:
    """Return up to ``n`` evenly spaced draws in which every effect needed has an estimate."""
    needed = np.isfinite(fit.theta)
    needed[..., fit.layout.cohort] = False
    needed[..., fit.layout.cohort][..., known] = True
    if not np.isfinite(fit.theta[needed]).all():
        place = _first_missing(fit.cohort.isel(cohort=known))
        raise DataError(f"The fit has no effect for {place}. Use a model without cohort effects.")
    complete = np.isfinite(theta[:, needed]).all(-1)
    if not complete.all():
        cause = f"{(~complete).sum()} of {len(theta)} draws have an effect with no estimate"
        if not complete.any():
            raise DataError(f"{cause}. Select ages with more deaths, or use uncertainty='trend'.")
        warnings.warn(f"{cause}; the forecast leaves them out.", EstimateWarning, stacklevel=4)
    kept = np.flatnonzero(complete)
    return theta[kept[np.linspace(0, len(kept) - 1, min(n, len(kept))).round().astype(int)]]


def _first_missing(effect: xr.DataArray) -> str:
    return name_cell(effect, np.argwhere(~np.isfinite(effect.values))[0])


def _arima(model: Arima | Sequence[int]) -> Arima:
    if isinstance(model, Arima):
        return model
    if np.shape(model) != (3,):
        raise DataError(f"Give a time-series model as its order (p, d, q), not {model!r}.")
    p, d, q = model
    return Arima(p, d, q, constant=d in (0, 1))


def _require_choice(name: str, value: str, choices: object) -> None:
    if value not in get_args(choices):
        raise DataError(f"{name} must be one of {', '.join(get_args(choices))}; got {value!r}.")
