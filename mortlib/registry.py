"""Every model that a backtest can run, by name."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.engine.declaration import Model
from mortlib.engine.time_series import Arima, project
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast, Forecaster, require_counts
from mortlib.models.fit import fit
from mortlib.models.standard import MODELS
from mortlib.papers.mccarthy.projection import Smoking, cohort_cbd, cohort_lee_carter
from mortlib.papers.wang_preston.projection import wang_preston_forecaster

# Wang and Preston fitted 35 years.
WINDOW = 35
BASELINES = {"no-change": Arima(constant=False), "own-trend": Arima()}
SMOKING_MODELS = {
    "wang-preston": wang_preston_forecaster,
    "cohort-cbd": cohort_cbd,
    "cohort-lee-carter": cohort_lee_carter,
}
NAMES = (*BASELINES, *MODELS, *SMOKING_MODELS)


def forecasters(
    names: Sequence[str] = NAMES, *, window: int = WINDOW, smoking: Smoking = True, **options: Any
) -> dict[str, Forecaster]:
    """Return models by name, each as a function of the data known at an origin.

    Parameters
    ----------
    names
        The naive baselines ``"no-change"`` and ``"own-trend"``, in which each age's log rate
        is a random walk without or with drift; any model of ``ml.fit``; ``"wang-preston"``;
        and McCarthy's ``"cohort-cbd"`` and ``"cohort-lee-carter"``. Here
        ``"renshaw-haberman"`` is fitted in two stages, with Lee-Carter's loadings.
    window
        How many of the latest years the baselines and the models of ``ml.fit`` use.
        The papers' models use as many as their papers did.
    smoking
        Histories for the papers' models: True for CISNET's, False for none, or your own.
    **options
        Passed to ``Fit.forecast``, such as ``jump_off="observed"``.
    """
    require_counts(window=window)
    known: dict[str, Forecaster] = {
        **{name: partial(_baseline, name, window) for name in BASELINES},
        **{name: partial(_fitted, name, window, options) for name in MODELS},
        **{name: partial(model, smoking=smoking) for name, model in SMOKING_MODELS.items()},
    }
    if unknown := [name for name in names if name not in known]:
        raise DataError(f"There is no model {unknown[0]!r}. Choose from {', '.join(known)}.")
    return {name: known[name] for name in names}


def _latest(data: Mortality, window: int) -> Mortality:
    years = data.deaths["year"].values[-window:]
    return data.select(years=(years[0], years[-1]))


def _baseline(
    name: str, window: int, data: Mortality, horizon: int, n: int, seed: int | None
) -> Forecast:
    data, model = _latest(data, window), BASELINES[name]
    # Half a death stands in for none, whose logarithm is infinite.
    rates = data.deaths.clip(min=0.5) / data.exposures.where(data.exposures > 0)
    paths = project(
        rates.copy(data=np.log(rates.values)), horizon, n, np.random.default_rng(seed), model
    )
    np.exp(paths.values, out=paths.values)
    return Forecast(paths, data.rates, data.source, name, {"each age's log rate": str(model)})


def _fitted(
    name: str,
    window: int,
    options: dict[str, Any],
    data: Mortality,
    horizon: int,
    n: int,
    seed: int | None,
) -> Forecast:
    data = _latest(data, window)
    if name != "renshaw-haberman":
        return fit(data, name).forecast(horizon, n=n, seed=seed, **options)
    # This likelihood often has no maximum: the period and cohort trends grow without limit,
    # and cancel. Holding the loadings at Lee-Carter's leaves a model that always has one.
    loadings = fit(data, "lee-carter").loadings
    rates, rng = data.rates.transpose(..., "age", "year"), np.random.default_rng(seed)
    paths = []
    for index in np.ndindex(rates.shape[:-2]):
        labels = {str(dim): rates[dim].values[i] for dim, i in zip(rates.dims, index, strict=False)}
        held = partial(np.interp, xp=rates["age"].values, fp=loadings.values[index][0])
        model = Model(name, [held], cohort=True, cohort_constraints=1)
        one = fit(data.select(**labels), model)
        future = one.forecast(horizon, n=n, seed=int(rng.integers(2**32)), **options)
        paths.append(future.rates.expand_dims(list(labels)))
    joined = xr.combine_by_coords(paths)["rates"].sel({d: rates[d] for d in rates.dims[:-2]})
    return Forecast(joined, data.rates, data.source, name, future.assumptions)
