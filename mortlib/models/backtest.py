"""Forecasts from past origins, scored against the years that followed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from mortlib.checks import require_counts, require_seed
from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import life_expectancy
from mortlib.engine.poisson import draw_poisson
from mortlib.errors import DataError
from mortlib.forecast.check import unchecked
from mortlib.forecast.paths import Forecast
from mortlib.forecast.scores import score

AVERAGE = "average"
FEWEST_YEARS = 10
# A runaway path can expect more deaths than can be drawn. Their noise would be negligible.
LARGEST_MEAN = 1e12
BATCH_CELLS = 2_000_000

# Takes the data known at an origin, the horizon, the number of paths and a seed.
Forecaster = Callable[[Mortality, int, int, int | None], Forecast]


def forecast_from(
    data: Mortality, forecaster: Forecaster, origin: int, horizon: int, n: int, seed: int | None
) -> Forecast:
    """Forecast with only the years up to ``origin`` in view."""
    first = int(data.deaths["year"][0])
    with unchecked():
        return forecaster(data.select(years=(first, origin)), horizon, n, seed)


def backtest(
    data: Mortality,
    forecasters: Mapping[str, Forecaster],
    origins: Sequence[int],
    horizon: int | Sequence[int],
    *,
    n: int = 1000,
    seed: int | None = None,
    level: float = 0.9,
    average: Sequence[str] = (),
    age: int | None = None,
) -> xr.Dataset:
    """Score each forecaster from each origin; see ``ml.backtest``."""
    require_seed(seed)
    for each in np.ravel(horizon).tolist():
        require_counts(horizon=each)
    require_counts(n=n)
    data = data.total("cause")
    data.require_single_ages("A backtest")
    first, last = data.deaths["year"].values[[0, -1]]
    if not len(origins) or len(set(origins)) < len(origins):
        raise DataError(f"Give at least one origin, and each once; got {list(origins)}.")
    if min(origins) < first or max(origins) >= last:
        raise DataError(
            f"Origins must lie in {first}-{last - 1}, leaving a year to score; got {list(origins)}."
        )
    if not forecasters or AVERAGE in forecasters or set(average) - set(forecasters):
        raise DataError(
            f"Give at least one model, none named {AVERAGE!r}, and average only those given."
        )
    ages = data.deaths["age"].values
    if age is not None and age not in ages:
        raise DataError(f"Count years lived from one of the ages {data.span('age')}; got {age!r}.")
    scored_as = partial(_score, age=int(ages[0] if age is None else age), level=level)
    rounds = {}
    for origin in origins:
        ahead = data.deaths["year"].values - origin
        wanted = np.isin(ahead, horizon) if np.ndim(horizon) else (ahead > 0) & (ahead <= horizon)
        if not wanted.any():
            continue
        steps = int(ahead[wanted][-1])
        entered = _ready_at(data, origin)
        outcomes = _in_batches(
            Mortality(entered.deaths[..., wanted], entered.exposures[..., wanted]), n
        )
        scores: dict[str, list[xr.Dataset]] = {name: [] for name in forecasters}
        pools: list[list[xr.DataArray]] = [[] for _ in outcomes]
        for name, forecaster in forecasters.items():
            # A model's paths do not depend on which other models or origins are tested.
            rng = np.random.default_rng(None if seed is None else [seed, origin, *name.encode()])
            try:
                paths = forecast_from(
                    entered, forecaster, origin, steps, n, int(rng.integers(2**32))
                )
            except DataError as error:
                raise DataError(f"Backtesting {name} from {origin}: {error}") from error
            for outcome, pool in zip(outcomes, pools, strict=True):
                deaths = _simulate_deaths(paths, outcome, rng)
                scores[name].append(scored_as(deaths, outcome))
                if name in average:
                    pool.append(deaths[: -(-n // len(average))].drop_vars("draw").copy())
            del paths
        if len(average):
            pooled = (xr.concat(pool, "draw") for pool in pools)
            scores[AVERAGE] = list(map(scored_as, pooled, outcomes))
        whole = [xr.concat(s, "population") if len(s) > 1 else s[0] for s in scores.values()]
        scored = xr.concat(whole, xr.Variable("model", list(scores)))
        rounds[origin] = scored.rename(year="horizon").assign_coords(horizon=ahead[wanted])
    if not rounds:
        raise DataError(f"The data has no year at the horizon {horizon}. Give earlier origins.")
    joined = xr.concat(rounds.values(), xr.Variable("origin", list(rounds)), join="outer")
    joined = joined.reindex(origin=list(origins))
    if "population" in joined.dims:
        joined = joined.reindex(population=data.deaths["population"].values)
    return joined.transpose("model", "origin", ..., "horizon")


def _ready_at(data: Mortality, origin: int) -> Mortality:
    """The populations with enough recent years to forecast from. The others' scores are NaN."""
    if "population" not in data.deaths.dims:
        return data
    recent = data.deaths.sel(year=slice(origin - 2 * FEWEST_YEARS + 1, origin)).notnull()
    years = recent.any([dim for dim in recent.dims if dim not in ("population", "year")]).sum(
        "year"
    )
    ready = years >= min(FEWEST_YEARS, int(years.max()))
    return data.select(population=ready["population"].values[ready.values].tolist())


def _in_batches(outcome: Mortality, n: int) -> list[Mortality]:
    """A few populations at a time, so that scoring takes less memory than the paths do."""
    if "population" not in outcome.deaths.dims:
        return [outcome]
    names = outcome.deaths["population"].values
    count = min(-(-n * outcome.deaths.size // BATCH_CELLS), len(names))
    return [outcome.select(population=part.tolist()) for part in np.array_split(names, count)]


def _simulate_deaths(paths: Forecast, outcome: Mortality, rng: np.random.Generator) -> xr.DataArray:
    exposures = outcome.exposures
    try:
        rates = paths.rates.sel(dict(exposures.indexes)).transpose("draw", *exposures.dims)
    except (KeyError, ValueError) as error:
        raise DataError(
            f"The {paths.model} forecast lacks some of the data's series, ages or years."
        ) from error
    if not np.isfinite(rates.values).all():
        raise DataError(f"The {paths.model} forecast from {paths.origin} has missing rates.")
    means = rates.values * exposures.fillna(0).values
    # Drawn by quantile, so that a rounding error in one rate cannot change every later count.
    drawn = draw_poisson(rng, means.clip(max=LARGEST_MEAN), 1)[0]
    deaths = np.where(means > LARGEST_MEAN, means, drawn)
    return xr.DataArray(deaths, {**exposures.coords, "draw": np.arange(len(deaths))}, rates.dims)


def _score(deaths: xr.DataArray, outcome: Mortality, age: int, level: float) -> xr.Dataset:
    end = int(outcome.deaths["age"][-1]) + 1
    exposures = outcome.exposures.where(outcome.exposures > 0)
    # Years that a series lacks get stand-in rates, and then no score.
    absent = outcome.rates.isnull().all("age")
    paths, observed = (
        life_expectancy((counts / exposures).where(~absent, 1), age, upper_age=end)
        for counts in (deaths, outcome.deaths)
    )
    scores = score(paths.where(~absent), observed.where(~absent), level)
    # Exposure cancels from a score of log rates. The half keeps a zero count finite.
    logs = score(np.log(deaths + 0.5), np.log(outcome.deaths + 0.5), level)  # type: ignore[arg-type]
    by_age = logs.assign(error=abs(logs["error"]))[["error", "covered", "crps"]].mean("age")
    scores = scores.assign({f"rate_{name}": values for name, values in by_age.items()})
    scores = scores.assign(absolute_error=abs(scores["error"]), width=scores.upper - scores.lower)
    return scores.drop_vars(["age", "year_width"], errors="ignore")
