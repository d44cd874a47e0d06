"""Forecasts from past origins, scored against the years that followed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts, require_seed
from mortlib.data.mortality import Mortality, require_observed
from mortlib.data.shocks import known_shocks
from mortlib.errors import DataError
from mortlib.forecast.future import JumpOff, Uncertainty
from mortlib.forecast.outcome import Outcome, with_total
from mortlib.io.smoking import Smoking
from mortlib.registry import AnyModel, entry_of, fit, label_of

AVERAGE = "average"
FEWEST_YEARS = 10
BATCH_CELLS = 2_000_000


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
    uncertainty: Uncertainty | Mapping[str, Uncertainty] | None = None,
    smoking: Smoking = True,
    average: Sequence[str] = (),
    age: int | None = None,
    by_cause: bool = False,
) -> xr.Dataset:
    """Forecast from each origin with each model, and score the forecasts.

    Two things are scored: the years lived between the data's first age and its last, which
    needs no closing rule, and the log death rate at each age. Paths are of underlying rates
    and outcomes are counts, so each path first gets Poisson deaths on the actual exposures.
    Each model is run as it was published, with ``as_fitted=True``, but without the known shock
    years. Give ``jump_off="smoothed"`` to start as ``forecast`` does by default.

    Parameters
    ----------
    data
        Mortality by single age, before and after the origins. Causes are summed, though a model
        that needs them still sees them. Missing years score NaN, as does a population with under
        ten of the twenty years up to an origin.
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
        Like ``window``, it may be given by model.
    average
        Models whose paths are pooled in equal shares, as one more model, ``"average"``.
    age
        Count the years lived from this age, if not from the data's first.
    by_cause
        Forecast each cause apart, and score each, and then their sum as the cause ``"all causes"``.
        Only the sum has years lived.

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
    require_observed(data, "A backtest")
    models = _by_label(models)
    asked = window if isinstance(window, Mapping) else dict.fromkeys(models, window)
    windows = {name: entry_of(model).years for name, model in models.items()}
    windows |= {name: years for name, years in asked.items() if years is not None}
    for years in windows.values():
        require_counts(window=years)
    sources = (
        uncertainty if isinstance(uncertainty, Mapping) else dict.fromkeys(models, uncertainty)
    )
    if "none" in sources.values():
        raise DataError("A backtest scores a fan of paths. Use uncertainty='shocks' or more.")
    options: dict[str, Any] = {"jump_off": jump_off, "as_fitted": True, "check": False}
    require_seed(seed)
    for each in np.ravel(horizon).tolist():
        require_counts(horizon=each)
    require_counts(n=n)
    if by_cause and "cause" not in data.deaths.dims:
        raise DataError(f"by_cause=True needs deaths by cause, and {data.source.name} has none.")
    whole, data = data, data if by_cause else data.total("cause")
    data.require_single_ages("A backtest")
    first, last = data.deaths["year"].values[[0, -1]]
    if not len(origins) or len(set(origins)) < len(origins):
        raise DataError(f"Give at least one origin, and each once; got {list(origins)}.")
    if min(origins) < first or max(origins) >= last:
        raise DataError(
            f"Origins must lie in {first}-{last - 1}, leaving a year to score; got {list(origins)}."
        )
    if not models or AVERAGE in models or set(average) - set(models):
        raise DataError(
            f"Give at least one model, none named {AVERAGE!r}, and average only those given."
        )
    ages = data.deaths["age"].values
    if age is not None and age not in ages:
        raise DataError(f"age must be one of the ages {data.span('age')}; got {age!r}.")
    rounds = {}
    for origin in origins:
        ahead = data.deaths["year"].values - origin
        wanted = np.isin(ahead, horizon) if np.ndim(horizon) else (ahead > 0) & (ahead <= horizon)
        if not wanted.any():
            continue
        steps = int(ahead[wanted][-1])
        ready = _ready_at(data, origin)
        entered = data.select(population=ready)
        died = with_total(entered.deaths) if by_cause else entered.deaths
        batches = _in_batches(Mortality(died[..., wanted], entered.exposures[..., wanted]), n)
        streams = np.random.default_rng(None if seed is None else [seed, origin]).spawn(
            len(batches)
        )
        outcomes = [
            Outcome(batch, int(ages[0] if age is None else age), level, luck)
            for batch, luck in zip(batches, streams, strict=True)
        ]
        scores: dict[str, list[xr.Dataset]] = {name: [] for name in models}
        pools: list[list[Array]] = [[] for _ in outcomes]
        for name, model in models.items():
            # A model's paths do not depend on which other models or origins are tested.
            rng = np.random.default_rng(None if seed is None else [seed, origin, *name.encode()])
            seen = whole.select(population=ready) if entry_of(model).causes else entered
            past = seen.deaths["year"].values[ahead <= 0][-windows[name] :]
            try:
                seen = seen.select(years=(past[0], past[-1]))
                fitted = fit(seen, model, shocks=known_shocks(seen), smoking=smoking)
                own: dict[str, Any] = options | {"uncertainty": sources.get(name)}
                own |= {"by_cause": True} if by_cause and entry_of(model).causes else {}
                paths = fitted.forecast(steps, n, int(rng.integers(2**32)), **own)
            except DataError as error:
                raise DataError(f"Backtesting {name} from {origin}: {error}") from error
            for outcome, pool in zip(outcomes, pools, strict=True):
                deaths = outcome.deaths(paths, rng)
                scores[name].append(outcome.scores(deaths))
                if name in average:
                    # Each model gives other paths, so that no luck is in the pool twice.
                    share = -(-n // len(average))
                    pool.append(deaths.take(np.arange(share) + share * len(pool), -1, mode="wrap"))
            del fitted, paths
        if len(average):
            scores[AVERAGE] = [
                outcome.scores(np.concatenate(pool, -1))
                for outcome, pool in zip(outcomes, pools, strict=True)
            ]
        by_model = [xr.concat(s, "population") if len(s) > 1 else s[0] for s in scores.values()]
        scored = xr.concat(by_model, xr.Variable("model", list(scores)))
        rounds[origin] = scored.rename(year="horizon").assign_coords(horizon=ahead[wanted])
    if not rounds:
        raise DataError(f"The data has no year at the horizon {horizon}. Give earlier origins.")
    joined = xr.concat(rounds.values(), xr.Variable("origin", list(rounds)), join="outer")
    joined = joined.reindex(origin=list(origins))
    if "population" in joined.dims:
        joined = joined.reindex(population=data.deaths["population"].values)
    return joined.transpose("model", "origin", ..., "horizon")


def _by_label(
    models: AnyModel | Sequence[AnyModel] | Mapping[str, AnyModel],
) -> Mapping[str, AnyModel]:
    if isinstance(models, Mapping):
        return models
    listed = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
    labelled = {label_of(model): model for model in listed}
    if len(labelled) < len(listed):
        raise DataError("Two models have one name. Give a mapping from labels to models.")
    return labelled


def _ready_at(data: Mortality, origin: int) -> list[str] | None:
    """The populations with enough recent years to forecast from. The others' scores are NaN."""
    if "population" not in data.deaths.dims:
        return None
    recent = data.deaths.sel(year=slice(origin - 2 * FEWEST_YEARS + 1, origin)).notnull()
    years = recent.any([dim for dim in recent.dims if dim not in ("population", "year")]).sum(
        "year"
    )
    ready = years >= min(FEWEST_YEARS, int(years.max()))
    return list(ready["population"].values[ready.values].tolist())


def _in_batches(outcome: Mortality, n: int) -> list[Mortality]:
    """A few populations at a time, so that scoring takes less memory than the paths do."""
    if "population" not in outcome.deaths.dims:
        return [outcome]
    names = outcome.deaths["population"].values
    count = min(-(-n * outcome.deaths.size // BATCH_CELLS), len(names))
    return [outcome.select(population=part.tolist()) for part in np.array_split(names, count)]
