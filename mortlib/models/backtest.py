"""Forecasts from past origins, scored against the years that followed."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts, require_seed
from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import life_expectancy
from mortlib.engine.poisson import draw_poisson
from mortlib.errors import DataError
from mortlib.forecast.check import unchecked
from mortlib.forecast.paths import Forecast
from mortlib.forecast.scores import score, score_in_place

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
    rounds = {}
    for origin in origins:
        ahead = data.deaths["year"].values - origin
        wanted = np.isin(ahead, horizon) if np.ndim(horizon) else (ahead > 0) & (ahead <= horizon)
        if not wanted.any():
            continue
        steps = int(ahead[wanted][-1])
        entered = _ready_at(data, origin)
        batches = _in_batches(
            Mortality(entered.deaths[..., wanted], entered.exposures[..., wanted]), n
        )
        streams = np.random.default_rng(None if seed is None else [seed, origin]).spawn(
            len(batches)
        )
        outcomes = [
            _Outcome(batch, int(ages[0] if age is None else age), level, luck)
            for batch, luck in zip(batches, streams, strict=True)
        ]
        scores: dict[str, list[xr.Dataset]] = {name: [] for name in forecasters}
        pools: list[list[Array]] = [[] for _ in outcomes]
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
                deaths = outcome.deaths(paths, rng)
                scores[name].append(outcome.scores(deaths))
                if name in average:
                    # Each model gives other paths, so that no luck is in the pool twice.
                    share = -(-n // len(average))
                    pool.append(deaths.take(np.arange(share) + share * len(pool), -1, mode="wrap"))
            del paths
        if len(average):
            scores[AVERAGE] = [
                outcome.scores(np.concatenate(pool, -1))
                for outcome, pool in zip(outcomes, pools, strict=True)
            ]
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


class _Outcome:
    """What happened after one origin, against which each model's paths are scored.

    Simulated deaths are by age, series, year and path. They are worked on an age at a time, which
    keeps them in the processor's cache.
    """

    def __init__(self, data: Mortality, age: int, level: float, luck: np.random.Generator) -> None:
        self._age, self._level, self._luck = age, level, luck
        self._deaths = data.deaths.transpose("age", ...)
        self._exposures = data.exposures.broadcast_like(self._deaths).transpose(*self._deaths.dims)
        self._absent = data.rates.isnull().all("age").values
        self._lived = self._years_lived(self._deaths.values[..., None]).isel(draw=0)
        self._normal = np.empty(0)

    def deaths(self, paths: Forecast, rng: np.random.Generator) -> Array:
        """Poisson deaths on the actual exposures. Every model gets the same luck."""
        rates, like = paths.rates, self._deaths
        try:
            other = {d: i for d, i in like.indexes.items() if not i.equals(rates.indexes[d])}
            values = rates.sel(other).transpose(*like.dims, "draw").values
        except (KeyError, ValueError) as error:
            raise DataError(
                f"The {paths.model} forecast lacks some of the data's series, ages or years."
            ) from error
        if self._normal.shape != values.shape:
            self._normal = deepcopy(self._luck).standard_normal(values.shape)
        deaths = np.empty(values.shape)
        for row, people in enumerate(np.nan_to_num(self._exposures.values)):
            means = np.multiply(values[row], people[..., None], out=deaths[row])
            if not np.isfinite(most := means.max()):
                raise DataError(
                    f"The {paths.model} forecast from {paths.origin} has missing rates."
                )
            # Drawn by quantile, so that a rounding error in one rate cannot change later counts.
            capped = means if most <= LARGEST_MEAN else means.clip(max=LARGEST_MEAN)
            drawn = draw_poisson(rng, capped, 1, self._normal[row, None])[0]
            deaths[row] = drawn if capped is means else np.where(means > capped, means, drawn)
        return deaths

    def scores(self, deaths: Array) -> xr.Dataset:
        """The scores of years lived, and the means over ages of those of log rates."""
        scores = score(self._years_lived(deaths), self._lived, self._level)
        by_age = []
        for drawn, observed in zip(deaths, self._deaths.values, strict=True):
            # Exposure cancels from a score of log rates. The half keeps a zero count finite.
            ratio = (drawn + 0.5) / (observed[..., None] + 0.5)
            # Single precision is twice as fast, and ample for a log ratio.
            logs = np.log(ratio.clip(max=1e38, out=ratio), dtype=np.float32)
            each = score_in_place(logs, np.zeros(observed.shape, np.float32), self._level)
            by_age.append([abs(each["error"]), each["covered"], each["crps"]])
        means = xr.Variable(("age", "score", *self._lived.dims), by_age).mean("age")
        more = dict(zip(["rate_error", "rate_covered", "rate_crps"], means, strict=True))
        error, lower, upper = (scores.variables[name] for name in ("error", "lower", "upper"))
        return scores.assign(more | {"absolute_error": abs(error), "width": upper - lower})

    def _years_lived(self, deaths: Array) -> xr.DataArray:
        like, people = self._deaths, self._exposures.values
        rates = deaths / np.where(people > 0, people, np.nan)[..., None]
        # Years that a series lacks get stand-in rates, and then no score.
        rates[:, self._absent] = 1
        labelled = xr.DataArray(rates, like.coords, (*like.dims, "draw"))
        lived = life_expectancy(labelled, self._age, upper_age=int(like["age"][-1]) + 1)
        lived = lived.transpose(*labelled.dims[1:]).drop_vars(["age", "year_width"])
        lived.values[self._absent] = np.nan
        return lived
