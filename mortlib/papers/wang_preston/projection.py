"""Projections of the least-squares Lee-Carter model, with or without smoking."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from mortlib.checks import require_counts
from mortlib.data.smoking_history import SmokingHistory
from mortlib.errors import DataError
from mortlib.forecast.future import JumpOff, Uncertainty, project
from mortlib.forecast.paths import Forecast
from mortlib.forecast.simulator import PATHS_AT_ONCE
from mortlib.forecast.simulator import SOURCES as SOME
from mortlib.io.smoking import smoking as load_smoking
from mortlib.papers.wang_preston.fit import SvdFit, wang_preston

if TYPE_CHECKING:
    import pandas as pd

    from mortlib.data.mortality import Mortality

# The paper fits 1969-2003.
YEARS_FITTED = 35
SOURCES = {**SOME, "all": SOME["trend"] + "; fitted effects"}


def forecast_svd(
    fit: SvdFit,
    horizon: int,
    *,
    n: int = 1000,
    seed: int | None = None,
    uncertainty: Uncertainty = "all",
    draws: int = 200,
    jump_off: JumpOff = "fitted",
) -> Forecast:
    """Project the trend as a random walk with drift, and carry each cohort's smoking forward.

    Parameters
    ----------
    fit
        From `wang_preston` or `svd_lee_carter`.
    horizon, n, seed
        The number of years and of paths, and what makes them repeatable.
    uncertainty
        Each level adds a source: ``"none"`` gives the one central path, ``"shocks"`` adds the
        future's randomness, ``"trend"`` the error in the drift and variance, and ``"all"``
        the errors in the fitted effects and in young cohorts' completed smoking histories.
    draws
        The number of bootstrap replicates of the fit, which the paths share out.
    jump_off
        Whether the paths start from the last year's ``"fitted"`` or ``"observed"`` rates.
    """
    require_counts(horizon=horizon, n=n, draws=draws)
    if uncertainty not in SOURCES or jump_off not in ("fitted", "observed"):
        raise DataError(
            f"uncertainty must be one of {', '.join(SOURCES)}, and jump_off fitted or observed; "
            f"got {uncertainty!r} and {jump_off!r}."
        )
    if "draw" in fit.period.dims:
        raise DataError("Forecast the fit itself, not its bootstrap: the forecast draws its own.")
    rng = np.random.default_rng(seed)
    n = 1 if uncertainty == "none" else n
    effects = fit.bootstrap(min(draws, n), rng) if uncertainty == "all" else fit
    shocks, parameters = uncertainty != "none", uncertainty in ("trend", "all")
    future = project(effects.period, horizon, n, rng, shocks=shocks, parameters=parameters)

    def by_path(effect: xr.DataArray) -> xr.DataArray:
        if "draw" not in effect.dims:
            return effect.expand_dims(draw=future["draw"].values)
        rows = np.arange(n) % effect.sizes["draw"]
        return effect.isel(draw=rows).assign_coords(draw=future["draw"])

    past = by_path(effects.period.drop_vars("year_width", errors="ignore"))
    trend = xr.concat([past, future], "year")
    # The origin is projected too, so that paths can be shifted to start from observed rates.
    ahead = trend.isel(year=slice(-horizon - 1, None))
    dims = ("draw", *fit.log_rates.dims)
    level, loadings, kappa = (
        _spread(part, dims) for part in (by_path(effects.age), by_path(effects.loadings), ahead)
    )
    if fit.smoking and effects.smoking_effect is not None:
        index = fit.smoking.by_cell(fit.log_rates["age"].values, ahead["year"].values)
        effect = _spread(by_path(effects.smoking_effect), dims)
        # One error a sex and path: a regression that misjudges one young cohort misjudges all.
        surprise = rng.standard_normal(effect.shape) * (uncertainty == "all")

    paths = np.empty((n, *fit.log_rates.shape[:-1], horizon))
    for first in range(0, n, PATHS_AT_ONCE):
        rows = slice(first, first + PATHS_AT_ONCE)
        logs = level[rows] + loadings[rows] * kappa[rows]
        if fit.smoking:
            smoked = index["years_smoked"].values + surprise[rows] * index["error"].values
            logs += effect[rows] * np.maximum(smoked, 0)
        if jump_off == "observed":
            logs += fit.log_rates.values[..., -1:] - logs[..., :1]
        np.exp(logs[..., 1:], out=paths[rows])

    labels = {name: fit.log_rates[name].values for name in dims[1:-1]}
    rates = xr.DataArray(paths, {**labels, "draw": np.arange(n), "year": future["year"]}, dims)
    assumptions = {
        "uncertainty": SOURCES[uncertainty],
        "jump-off": f"{jump_off} rates",
        "period": "random walk with drift",
    }
    if fit.smoking:
        assumptions["smoking"] = f"as known in {fit.smoking.known_in}, completed by regression"
    return Forecast(rates, fit.data.rates, fit.source, fit.model, assumptions, trend)


def wang_preston_forecaster(
    data: Mortality,
    horizon: int,
    n: int,
    seed: int | None,
    /,
    smoking: bool | str | pd.DataFrame | SmokingHistory = True,
) -> Forecast:
    """The paper's recipe from any origin: fit the last 35 years, and project.

    ``smoking`` is True for CISNET's histories (their stand-in, if the data is simulated),
    False for none, or your own.
    """
    years = data.deaths["year"].values[-YEARS_FITTED:]
    if isinstance(smoking, bool):
        history = load_smoking(sample=data.source.simulated) if smoking else None
    else:
        history = smoking if isinstance(smoking, SmokingHistory) else load_smoking(smoking)
    fit = wang_preston(data.select(years=(years[0], years[-1])), history)
    return fit.forecast(horizon, n=n, seed=seed)


def _spread(effect: xr.DataArray, dims: tuple) -> np.ndarray:
    """The values, with an axis of length one for each dimension that they lack."""
    return effect.variable.set_dims(dims).values
