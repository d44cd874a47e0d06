"""Projections of the common cohort effects model, and scenarios for its risk factors."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Literal

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts
from mortlib.engine.time_series import Arima
from mortlib.errors import DataError, EstimateWarning
from mortlib.forecast.future import project
from mortlib.forecast.paths import Forecast
from mortlib.labels import listing

if TYPE_CHECKING:
    from mortlib.papers.cairns.effects import CommonEffects

# The common effects have no level or trend, so later cohorts fade back to zero.
FADING = Arima(1, 0, 0, constant=False)
# A random walk with drift seen through passing noise. A plain random walk would take every
# influenza season for a lasting change, and its paths would explode.
NOISY_WALK = Arima(0, 1, 1)
UNCERTAINTY = {
    "none": "none (the central path)",
    "shocks": "future shocks",
    "trend": "future shocks, drift and variance",
}


def forecast(
    fit: CommonEffects,
    horizon: int,
    *,
    n: int = 1000,
    seed: int | None = None,
    uncertainty: Literal["none", "shocks", "trend"] = "trend",
    scenario: Mapping[str, float] | None = None,
    born_from: int | None = None,
    phase_in: int = 10,
    period: Arima = NOISY_WALK,
    by_cause: bool = False,
) -> Forecast:
    """Project every cause, and add the causes up.

    The period effects' shocks are correlated across terms, causes and populations. The common
    effects, under option 1, follow AR(1) processes about zero. Paths continue the fitted rates.

    Parameters
    ----------
    fit
        The result of ``ml.common_cohorts``, or its bootstrap draws to include the error in
        the fitted effects.
    horizon, n
        The number of years, and of paths.
    seed
        Makes the paths repeatable. Scenarios with one seed share their shocks, so they can be
        compared path by path.
    uncertainty
        ``"none"`` gives the one central path, ``"shocks"`` adds the future's randomness, and
        ``"trend"`` the error in the time series' drift and variance.
    scenario
        The change in the death rate of one or more anchors: ``{"lung cancer": -0.2}`` is 20%
        lower. It acts on that anchor's common effect, so each other cause follows by its
        loading and the other anchors stay put. Loadings are associations, not causal effects.
    born_from
        The first cohort that the scenario touches. The default is every cohort.
    phase_in
        The number of years over which the change builds up, evenly on the log scale.
    period
        The time-series model of each period effect. The default, ARIMA(0,1,1) with drift, lets
        each cause's history say how much of a shock lasts.
    by_cause
        Keep the causes apart. The memory needed grows with their number.

    Warns
    -----
    EstimateWarning
        If a cause's death rate passes 1 on over 1% of the paths, as a fast-growing or erratic
        cause's can.

    Examples
    --------
    >>> import mortlib as ml
    >>> causes = ml.load("usa-single-age-causes", sample=True)
    >>> fit = ml.common_cohorts(causes.select(sex="male", ages=(40, 84)), n=2)
    >>> future = fit.forecast(10, n=100, seed=1, scenario={fit.anchors[0]: -0.2})
    >>> future.rates.dims, future.rates.shape
    (('draw', 'age', 'year'), (100, 45, 10))
    """
    require_counts(horizon=horizon, n=n, phase_in=phase_in)
    if uncertainty not in UNCERTAINTY:
        raise DataError(f"The uncertainty is one of {listing(UNCERTAINTY)}; got {uncertainty!r}.")
    fit, scenario = fit.identify(1), dict(scenario or {})
    shifts = _log_shifts(scenario, fit.anchors)
    ages, origin, cohorts = fit.layout.ages, int(fit.layout.years[-1]), fit.layout.cohorts
    if origin + 1 - ages[-1] < cohorts[0]:
        raise DataError(
            f"Projecting age {ages[-1]} needs the cohort born in {origin + 1 - ages[-1]}, but the "
            f"fit starts with {cohorts[0]}. Select earlier cohorts, or younger ages."
        )

    n, rng = 1 if uncertainty == "none" else n, np.random.default_rng(seed)
    noise = {"shocks": uncertainty != "none", "parameters": uncertainty == "trend"}
    projected = project(fit.period, horizon, n, rng, period, **noise)
    common = _paths(fit.common, n)
    if fit.n:
        unseen = origin + horizon - ages[0] - cohorts[-1]
        later = project(fit.common, unseen, n, rng, FADING, **noise)
        common = np.concatenate([common, later.values], axis=-1)

    # Arrays are (path, population, cause, ...) from here on.
    age, loadings = (_by_population(fit, _paths(part, n)) for part in (fit.age, fit.cause_loadings))
    kappa = _by_population(fit, projected.values)
    common = common.reshape(*age.shape[:2], fit.n, common.shape[-1])
    rates = np.empty((horizon, *age.shape[:2], age.shape[2] if by_cause else 1, len(ages)))
    for step in range(horizon):
        born = origin + step + 1 - ages
        touched = born >= (born.min() if born_from is None else born_from)
        effects = (
            common[..., born - cohorts[0]] if fit.n else np.zeros((*age.shape[:2], 0, len(ages)))
        )
        effects = effects + min((step + 1) / phase_in, 1) * np.outer(shifts, touched)
        cells = loadings @ effects
        cells += age
        cells += (kappa[..., step].reshape(-1, 3) @ fit.layout.loadings).reshape(age.shape)
        np.exp(cells, out=cells)
        rates[step] = cells if by_cause else cells.sum(axis=2, keepdims=True)
    _warn_of_runaways(fit.problem.causes, cells)

    history = fit.data.rates if by_cause else fit.data.total("cause").rates
    values = rates.transpose(1, 3, 2, 4, 0).reshape(n, *history.shape[:-1], horizon)
    coords = {dim: history[dim].values for dim in history.dims[:-1]}
    coords |= {"draw": projected["draw"].values, "year": projected["year"].values}
    assumptions = {
        "uncertainty": UNCERTAINTY[uncertainty] + ", fitted effects" * ("draw" in fit.batch_dims),
        "period": f"{period}, for each cause",
        "cohort": f"{FADING} after {cohorts[-1]}" if fit.n else "none",
        "scenario": _describe(scenario, born_from, phase_in),
    }
    future = xr.DataArray(values, coords, ("draw", *history.dims))
    return Forecast(future, history, fit.source, f"CCE-{fit.n}", assumptions)


def _warn_of_runaways(causes: list[str], last_year: Array) -> None:
    share = (last_year > 1).any(axis=(1, 3)).mean(axis=0)
    if runaways := [cause for cause, part in zip(causes, share, strict=True) if part > 0.01]:
        warnings.warn(
            f"The projected death rate from {listing(runaways)} passes 1 on up to "
            f"{share.max():.0%} of the paths. Merge erratic and fast-growing causes with others, "
            "or shorten the horizon.",
            EstimateWarning,
            stacklevel=4,
        )


def _log_shifts(scenario: Mapping[str, float], anchors: list[str]) -> Array:
    for anchor, change in scenario.items():
        if anchor not in anchors:
            raise DataError(
                f"A scenario changes the fit's anchors ({listing(anchors) or 'none'}), and "
                f"'{anchor}' is not one. Make it one with fit.identify(1, anchors)."
            )
        if not isinstance(change, Real) or not -1 < float(change) < np.inf:
            raise DataError(
                f"The change for '{anchor}' must be a fraction above -1, such as -0.2 for a "
                f"death rate 20% lower; got {change!r}."
            )
    return np.log1p([float(scenario.get(anchor, 0)) for anchor in anchors])


def _paths(part: xr.DataArray, n: int) -> Array:
    """A fitted effect for each of ``n`` paths. Path ``i`` continues draw ``i % draws``."""
    if "draw" in part.dims:
        return np.asarray(part.values[np.arange(n) % part.sizes["draw"]])
    return np.broadcast_to(part.values, (n, *part.shape))


def _by_population(fit: CommonEffects, values: Array) -> Array:
    """(path, cause, ..., tail) as (path, population, cause, tail)."""
    populations, causes = fit.problem.modelled.shape
    tail = values.shape[fit.data.deaths.ndim - 1 :]
    return values.reshape(len(values), causes, populations, *tail).swapaxes(1, 2)


def _describe(scenario: Mapping[str, float], born_from: int | None, phase_in: int) -> str:
    if not scenario:
        return "none"
    changes = ", ".join(f"{anchor} {change:+.0%}" for anchor, change in scenario.items())
    who = "" if born_from is None else f", for those born from {born_from}"
    return f"{changes} over {phase_in} years{who}"
