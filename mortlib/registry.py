"""Every model by name, and the verbs that need to know them all."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from inspect import signature
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, TypeVar, overload

import pandas as pd
from numpy.typing import ArrayLike

from mortlib.checks import require_options
from mortlib.data.mortality import Mortality, require_observed
from mortlib.data.shocks import set_aside
from mortlib.engine.declaration import Model
from mortlib.errors import DataError
from mortlib.io.saved import read_saved
from mortlib.io.smoking import Smoking, smoking_for
from mortlib.models.fit import Fit
from mortlib.models.fit import fit as fit_declared
from mortlib.models.result import Fitted
from mortlib.models.separate import separately
from mortlib.models.standard import MODELS

if TYPE_CHECKING:
    from mortlib.papers.cairns.result import CommonCohortFit
    from mortlib.papers.villegas.result import Improvement

Own = TypeVar("Own", bound=Fitted)
AnyModel: TypeAlias = str | Model | Callable[..., Fitted]
FamilyName: TypeAlias = Literal[
    "lee-carter", "renshaw-haberman", "renshaw-haberman-unconstrained", "apc", "cbd", "m6", "m7",
    "plat", "plat-full", "cbdx3",
]  # fmt: skip


class Entry(NamedTuple):
    """A model that has a name."""

    # What fits it, from the data and any options. As "module:name", it is imported on first use.
    fit: str | Callable[..., Fitted]
    # How many years a backtest gives it. Wang and Preston fitted 35, and McCarthy 82.
    years: int = 35
    # The options that its name stands for.
    settings: Mapping[str, Any] = {}
    # Whether it takes smoking histories. Such a model is fitted to one population at a time.
    smoking: bool = False
    # Whether it needs data by cause, and whether it can forecast.
    causes: bool = False
    forecasts: bool = True

    def function(self) -> Callable[..., Fitted]:
        """The function of the data and options."""
        fit = resolve_name(self.fit) if isinstance(self.fit, str) else self.fit
        return partial(fit, **self.settings)


def _mccarthy(**settings: Any) -> Entry:
    return Entry("mortlib:fit_cohorts", 82, {"prior_uncertainty": True, **settings}, smoking=True)


ENTRIES = {
    # Its trends use 35 years, and the rest are for testing its earlier forecasts.
    "ensemble": Entry("mortlib.models.ensemble.fit:Ensemble", 60),
    **{name: Entry(fit_declared, settings={"model": model}) for name, model in MODELS.items()},
    "renshaw-haberman-two-stage": Entry("mortlib.models.separate:two_stage"),
    "li-lee": Entry("mortlib.models.li_lee:li_lee"),
    "no-change": Entry("mortlib.models.baselines:RandomWalk", settings={"drift": False}),
    "own-trend": Entry("mortlib.models.baselines:RandomWalk", settings={"drift": True}),
    "wang-preston": Entry("mortlib:wang_preston", smoking=True),
    "cohort-cbd": _mccarthy(),
    "cohort-cbd-anchored": _mccarthy(anchor=True),
    "cohort-lee-carter": _mccarthy(shape="lee-carter"),
    "common-cohorts": Entry("mortlib:common_cohorts", causes=True),
    "improvement": Entry("mortlib:improvement", forecasts=False),
}
# Importing these, and the models, defines every class that a saved file can hold.
OTHER_RESULTS = (
    "mortlib:RateTable",
    "mortlib:SmokingSurvey",
    "mortlib.actuarial:Experience",
    "mortlib.actuarial:Valuation",
    "mortlib.papers.villegas:estimated_causes",
)


def list_models() -> pd.DataFrame:
    """Each name that `fit` takes, the ``years`` that a backtest fits, and if it uses ``smoking``.

    ``causes`` marks a model that needs data by cause, and ``forecasts`` those that can forecast.

    Examples
    --------
    >>> import mortlib as ml
    >>> int(ml.list_models().loc["lee-carter", "years"])
    35
    """
    table = pd.DataFrame(ENTRIES.values(), pd.Index(ENTRIES, name="model"))
    return table.drop(columns=["fit", "settings"])


@overload
def fit(  # type: ignore[overload-overlap]
    data: Mortality, model: FamilyName | Model, weights: ArrayLike | None = None, **options: Any
) -> Fit: ...
@overload
def fit(data: Mortality, model: Literal["common-cohorts"], **options: Any) -> CommonCohortFit: ...
@overload
def fit(data: Mortality, model: Literal["improvement"], **options: Any) -> Improvement: ...
@overload
def fit(data: Mortality, model: Callable[..., Own], **options: Any) -> Own: ...
@overload
def fit(
    data: Mortality, model: AnyModel, weights: ArrayLike | None = None, **options: Any
) -> Fitted: ...
def fit(
    data: Mortality,
    model: AnyModel,
    weights: ArrayLike | None = None,
    *,
    shocks: Iterable[int] | None = None,
    smoking: Smoking = True,
    **options: Any,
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
        without or with drift; or your own subclass of `Fitted`.

        The papers' models are Villegas's ``"improvement"``; Cairns's ``"common-cohorts"``;
        ``"wang-preston"``; and McCarthy's ``"cohort-cbd"`` and ``"cohort-lee-carter"``, with our
        ``"cohort-cbd-anchored"``. Redondo Lourés and Cairns's is ``"plat"``, with `Fit.posterior`.

        To forecast, use ``"ensemble"``. It and Li and Lee's ``"li-lee"`` fit the sexes and
        populations together.
    weights
        For the family and common cohort effects: multiply each cell's log-likelihood; 0 leaves it
        out. A DataArray with any of the data's dimensions, or an array that broadcasts to them.
    shocks
        Years, such as ``[2020, 2021, 2022]``, that say nothing of the trend, its volatility or the
        cohort effects. Their deaths are set aside, and `Fitted.excess` reports on them. Some may
        lie outside the data, but not all.
    smoking
        For the papers' models: True for CISNET's US histories, False for none, or your own.
    options
        The model's own: those of `improvement`, `common_cohorts`, `wang_preston` or `fit_cohorts`,
        or the further arguments of a model of yours.

    Returns
    -------
    Fitted
        With the fitted ``rates``, and the verbs ``summary``, ``plot``, ``bootstrap``, ``forecast``.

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
    >>> ml.fit(men, "improvement", smooth=True, shocks=[2009]).name
    'smooth improvement'
    """
    entry = entry_of(model)
    require_observed(data, "ml.fit")
    data, function = set_aside(data, shocks), entry.function()
    if weights is not None:
        options["weights"] = weights
    if entry.smoking or (smoking is not True and "smoking" in signature(function).parameters):
        options["smoking"] = smoking_for(data, smoking)
    require_options(label_of(model), function, options)
    try:
        if entry.smoking and "population" in data.deaths.dims:
            return separately(data, partial(function, **options))
        return function(data, **options)
    except DataError as error:
        if not data.set_aside:
            raise
        raise DataError(f"{error} (Shock years count as missing.)") from error


def restore(path: str | os.PathLike[str]) -> Any:
    """Open a file that `save` wrote. The result has its verbs, and forecasts as it did.

    No code in a file is ever run. A model's own loadings come back as their values at the fitted
    ages, and a subclass of `Fitted` must be defined before its results are restored.
    """
    for home in (*OTHER_RESULTS, *(entry.fit for entry in ENTRIES.values())):
        if isinstance(home, str):
            resolve_name(home)
    return read_saved(path)


def entry_of(model: AnyModel) -> Entry:
    """The entry of a name, or one made for a model of the user's."""
    if isinstance(model, Model):
        return Entry(fit_declared, settings={"model": model})
    if callable(model):
        return Entry(model)
    if str(model).lower() not in ENTRIES:
        raise DataError(
            f"There is no model {model!r}. Choose from {', '.join(ENTRIES)}, "
            "or declare your own with ml.Model."
        )
    return ENTRIES[str(model).lower()]


def label_of(model: AnyModel) -> str:
    """What messages and a backtest call a model."""
    name = getattr(model, "name", None)
    return name if isinstance(name, str) else getattr(model, "__name__", str(model))
