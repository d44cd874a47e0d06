"""Every model by name, and the verbs that need to know them all."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias, TypeVar, overload

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

# Imported so that `restore` knows their results.
import mortlib.papers.cairns.fit
import mortlib.papers.villegas.early_causes
import mortlib.papers.villegas.fit  # noqa: F401
from mortlib.checks import require_counts
from mortlib.data.mortality import Mortality
from mortlib.data.shocks import set_aside
from mortlib.engine.declaration import Model
from mortlib.errors import DataError
from mortlib.forecast.future import JumpOff, Uncertainty
from mortlib.forecast.paths import Forecast
from mortlib.io.saved import read_saved
from mortlib.io.smoking import Smoking, smoking_for
from mortlib.models import backtest as backtests
from mortlib.models.baselines import RandomWalk
from mortlib.models.ensemble import Ensemble
from mortlib.models.fit import Fit
from mortlib.models.fit import fit as fit_declared
from mortlib.models.li_lee import li_lee
from mortlib.models.result import Fitted
from mortlib.models.separate import separately
from mortlib.models.standard import MODELS
from mortlib.models.two_stage import NAME as TWO_STAGE
from mortlib.models.two_stage import two_stage
from mortlib.papers.mccarthy.fit import cohort_cbd, cohort_cbd_anchored, cohort_lee_carter
from mortlib.papers.wang_preston.fit import wang_preston

Own = TypeVar("Own", bound=Fitted)
AnyModel: TypeAlias = str | Model | Callable[[Mortality], Fitted]
FamilyName: TypeAlias = Literal[
    "lee-carter", "renshaw-haberman", "renshaw-haberman-unconstrained", "apc", "cbd", "m6", "m7",
    "plat", "plat-full", "cbdx3",
]  # fmt: skip
# Wang and Preston fitted 35 years, and McCarthy 82.
WINDOW = 35


@dataclass(frozen=True)
class Entry:
    """How to fit a model, how many years a backtest gives it, and whether it takes smoking."""

    fit: Callable[..., Any]
    years: int = WINDOW
    smoking: bool = False


ENTRIES = {
    # Its trends use 35 years, and the rest are for testing its earlier forecasts.
    "ensemble": Entry(Ensemble, 60),
    **{name: Entry(partial(fit_declared, model=model)) for name, model in MODELS.items()},
    TWO_STAGE: Entry(two_stage),
    "li-lee": Entry(li_lee),
    "no-change": Entry(partial(RandomWalk, drift=False)),
    "own-trend": Entry(partial(RandomWalk, drift=True)),
    "wang-preston": Entry(wang_preston, smoking=True),
    "cohort-cbd": Entry(cohort_cbd, 82, smoking=True),
    "cohort-cbd-anchored": Entry(cohort_cbd_anchored, 82, smoking=True),
    "cohort-lee-carter": Entry(cohort_lee_carter, 82, smoking=True),
}


def list_models() -> pd.DataFrame:
    """Each name that `fit` takes, the ``years`` that a backtest fits, and if it uses ``smoking``.

    Examples
    --------
    >>> import mortlib as ml
    >>> int(ml.list_models().loc["lee-carter", "years"])
    35
    """
    rows = [(name, entry.years, entry.smoking) for name, entry in ENTRIES.items()]
    return pd.DataFrame(rows, columns=["model", "years", "smoking"]).set_index("model")


@overload
def fit(  # type: ignore[overload-overlap]
    data: Mortality,
    model: FamilyName | Model,
    weights: ArrayLike | None = None,
    *,
    shocks: Iterable[int] | None = None,
) -> Fit: ...
@overload
def fit(
    data: Mortality, model: Callable[[Mortality], Own], *, shocks: Iterable[int] | None = None
) -> Own: ...
@overload
def fit(
    data: Mortality,
    model: str,
    weights: ArrayLike | None = None,
    *,
    shocks: Iterable[int] | None = None,
    smoking: Smoking = True,
) -> Fitted: ...
def fit(
    data: Mortality,
    model: AnyModel,
    weights: ArrayLike | None = None,
    *,
    shocks: Iterable[int] | None = None,
    smoking: Smoking = True,
) -> Fitted:
    r"""Fit a model to each population, cause, sex and education level of the data.

    In the age-period-cohort family, deaths are Poisson with mean :math:`E_{x,t} m_{x,t}`, and
    cells with a missing count or no exposure are left out.

    Parameters
    ----------
    data
        Deaths and exposures. A model with a cohort effect needs single ages and years.
    model
        Of that family, which gives a `Fit`: ``"lee-carter"``, ``"renshaw-haberman"``, ``"apc"``,
        ``"cbd"``, ``"m6"``, ``"m7"``, ``"plat"``, ``"plat-full"``, ``"cbdx3"``, or a `Model`.
        Renshaw and Haberman's cohort effect is held to no slope or curvature, for stability;
        ``"renshaw-haberman-unconstrained"`` seeks the likelihood's maximum, if there is one.
        Otherwise ``"renshaw-haberman-two-stage"``, which holds the loadings at Lee-Carter's; the
        baselines ``"no-change"`` and ``"own-trend"``, in which each age's log rate is a random walk
        without or with drift; ``"wang-preston"``; McCarthy's ``"cohort-cbd"`` and
        ``"cohort-lee-carter"``; our ``"cohort-cbd-anchored"``; or your own subclass of `Fitted`.

        To forecast, use ``"ensemble"``. It and Li and Lee's ``"li-lee"`` fit the sexes and
        populations together.
    weights
        For the family: multiply each cell's log-likelihood; 0 leaves it out. A DataArray with any
        of the data's dimensions, or an array that broadcasts to its shape.
    shocks
        Years, such as ``[2020, 2021, 2022]``, that say nothing of the trend, its volatility or the
        cohort effects. Their deaths are set aside, and `Fitted.excess` reports on them. Some may
        lie outside the data, but not all.
    smoking
        For the papers' models: True for CISNET's US histories, False for none, or your own.

    Warns
    -----
    EstimateWarning
        If an age, year or cohort has no data, or too few deaths for a finite estimate. Its
        effect is NaN, ``Fit.unestimated`` lists it, and the rest is fitted.
    ConvergenceWarning
        If the likelihood was still rising at the last step.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
    >>> plat = ml.fit(men, "plat")
    >>> plat.converged, plat.n_params, plat.n_obs, plat.period.dims
    (True, 127, 702, ('term', 'year'))
    """
    entry = _entry(model)
    if not isinstance(data, Mortality):
        raise DataError(f"ml.fit needs data from ml.load or ml.read; got {type(data).__name__}.")
    data = set_aside(data, shocks)
    if isinstance(model, Model) or str(model).lower() in MODELS:
        return fit_declared(data, model, weights)  # type: ignore[arg-type]
    if weights is not None:
        raise DataError(f"{_label(model)} takes no weights. Select the cells to fit instead.")
    options = {"smoking": smoking_for(data, smoking)} if entry.smoking else {}
    try:
        if entry.smoking and "population" in data.deaths.dims:
            return separately(data, partial(entry.fit, **options))
        return entry.fit(data, **options)
    except DataError as error:
        if data.set_aside is None:
            raise
        raise DataError(f"{error} (Shock years count as missing.)") from error


def backtest(
    data: Mortality,
    models: AnyModel | Sequence[AnyModel] | Mapping[str, AnyModel],
    origins: Sequence[int],
    horizon: int | Sequence[int],
    *,
    n: int = 1000,
    seed: int | None = None,
    level: float = 0.9,
    window: int | Mapping[str, int] | None = None,
    jump_off: JumpOff | None = None,
    uncertainty: Uncertainty | None = None,
    smoking: Smoking = True,
    average: Sequence[str] = (),
    age: int | None = None,
) -> xr.Dataset:
    """Forecast from each origin with each model, and score the forecasts.

    Two things are scored: the years lived between the data's first age and its last, which
    needs no closing rule, and the log death rate at each age. Paths are of underlying rates
    and outcomes are counts, so each path first gets Poisson deaths on the actual exposures.

    Parameters
    ----------
    data
        Mortality by single age, before and after the origins. Causes are summed. Missing years
        score NaN, as does a population with under ten of the twenty years up to an origin.
    models
        Anything that `fit` takes, a list of such, or a mapping from your own labels to them.
    origins
        The last year that each round of forecasts may see.
    horizon
        Score every year up to this many ahead, or only those listed, such as ``[10, 20]``. A late
        origin stops at the end of the data, and is NaN from there.
    n, seed, level
        The number of paths, their seed, and the level of the intervals.
    window
        How many of the latest years each model fits, or a mapping from some models' names to
        that. The default is that in `list_models`, and 35 for a model of your own.
    jump_off, uncertainty, smoking
        As for ``forecast`` and `fit`. ``uncertainty="trend"`` saves the time of the bootstraps.
    average
        Models whose paths are pooled in equal shares, as one more model, ``"average"``.
    age
        Count the years lived from this age, if not from the data's first.

    Returns
    -------
    xarray.Dataset
        By ``model``, ``origin``, series and ``horizon``. For years lived: the columns of `score`,
        the ``absolute_error`` and the intervals' ``width``. For log rates, as means over ages:
        ``rate_error`` (absolute), ``rate_covered`` and ``rate_crps``.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 89))
    >>> scores = ml.backtest(men, ["no-change", "cbd"], [1989, 1999], 10, n=100, seed=1)
    >>> scores["rate_error"].dims
    ('model', 'origin', 'horizon')
    """
    if not isinstance(models, Mapping):
        listed = (
            models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
        )
        models = {_label(model): model for model in listed}
        if len(models) < len(listed):
            raise DataError("Two models have one name. Give a mapping from labels to models.")
    if uncertainty == "none":
        raise DataError("A backtest scores a fan of paths. Use uncertainty='shocks' or more.")
    options = {k: v for k, v in (("jump_off", jump_off), ("uncertainty", uncertainty)) if v}
    windows = window if isinstance(window, Mapping) else dict.fromkeys(models, window)
    entrants = {
        name: forecaster(model, windows.get(name), smoking, **options)
        for name, model in models.items()
    }
    return backtests.backtest(
        data, entrants, origins, horizon, n=n, seed=seed, level=level, average=average, age=age
    )


def restore(path: str | os.PathLike[str]) -> Any:
    """Open a file that `save` wrote. The result has its verbs, and forecasts as it did.

    No code in a file is ever run. A model's own loadings come back as their values at the fitted
    ages, and a subclass of `Fitted` must be defined before its results are restored.
    """
    return read_saved(path)


def forecaster(
    model: AnyModel, window: int | None, smoking: Smoking, **options: Any
) -> backtests.Forecaster:
    """A model as a function of the data known at an origin."""
    usual = _entry(model).years
    count = usual if window is None else window
    require_counts(window=count)

    def forecast(data: Mortality, horizon: int, n: int, seed: int | None, /) -> Forecast:
        years = data.deaths["year"].values[-count:]
        fitted = fit(data.select(years=(years[0], years[-1])), model, smoking=smoking)  # type: ignore[arg-type]
        return fitted.forecast(horizon, n, seed, **options)

    return forecast


def _entry(model: AnyModel) -> Entry:
    if isinstance(model, Model):
        return Entry(partial(fit_declared, model=model))
    if callable(model):
        return Entry(model)
    if str(model).lower() not in ENTRIES:
        raise DataError(
            f"There is no model {model!r}. Choose from {', '.join(ENTRIES)}, "
            "or declare your own with ml.Model."
        )
    return ENTRIES[str(model).lower()]


def _label(model: AnyModel) -> str:
    name = getattr(model, "name", None)
    return name if isinstance(name, str) else getattr(model, "__name__", str(model))
