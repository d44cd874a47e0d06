"""The deaths that shock years would have had without the shock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_level, require_room
from mortlib.data.mortality import Mortality
from mortlib.engine.time_series import RANDOM_WALK, bridge, neighbours
from mortlib.errors import DataError
from mortlib.forecast.simulator import step_of
from mortlib.labels import listing

# A model's misfit at an age lasts, so the baseline takes on that of the nearest ordinary years.
NEAREST_YEARS = 3
FEWEST_YEARS = 5
# An excess that is carried forward is first averaged over about this many years of age each way.
SMOOTHING = 3.0


class Baseline(NamedTuple):
    """What the ordinary years say: the data, its fitted rates, and the cohort effects in them."""

    data: Mortality
    rates: xr.DataArray
    cohort: xr.DataArray | None

    @property
    def observed(self) -> xr.DataArray:
        """The deaths in the shock years."""
        if not self.data.set_aside:
            raise DataError(
                "This fit has no shock years. Name them with ml.fit(..., shocks=[...])."
            )
        return self.data.set_aside.whole.deaths.sel(year=list(self.data.set_aside.years))

    def expected(self, n: int, seed: int | None) -> tuple[xr.DataArray, xr.DataArray]:
        """The deaths expected with no shock, and ``n`` draws of those that would have occurred."""
        observed, step = self.observed, step_of(self.data)
        require_room(n, "draws of the shock years", 3 * observed.size)
        first, last = self.data.deaths["year"].values[[0, -1]]
        like = self.data.deaths.reindex(year=np.arange(first, last + 1, step))

        def by_series(values: xr.DataArray) -> Array:
            values = values.reset_coords(drop=True).reindex_like(like).broadcast_like(like)
            return values.transpose(*like.dims).values.reshape(-1, *like.shape[-2:])

        cohort = xr.zeros_like(like) if self.cohort is None else self.cohort
        arrays = map(by_series, (like, self.data.exposures, self.rates, cohort))
        struck = (observed["year"].values - first) // step
        # Every series takes the same normal draws, so that their past changes correlate them.
        streams = np.random.SeedSequence(seed).spawn(2)
        rng = np.random.default_rng(streams[0])
        each = [
            _one_series(one, struck, n, np.random.default_rng(streams[1]), rng)
            for one in zip(*arrays, strict=True)
        ]
        central, draws = (np.stack(part, -3) for part in zip(*each, strict=True))
        drawn = observed.expand_dims(draw=n)
        return (
            observed.copy(data=central.reshape(observed.shape)),
            drawn.copy(data=draws.reshape(drawn.shape)),
        )

    def table(self, total: Sequence[str], level: float, n: int, seed: int | None) -> xr.Dataset:
        """See `Fitted.excess`."""
        observed = self.observed
        require_level(level)
        if set(total) - set(observed.dims):
            raise DataError(
                f"The excess can be totalled only over {listing(observed.dims)}; got "
                f"{listing(total)}."
            )
        expected, draws = self.expected(n, seed)
        both = observed.notnull() & expected.notnull()
        observed, expected, draws = (
            deaths.where(both).sum(total, min_count=1) if total else deaths.where(both)
            for deaths in (observed, expected, draws)
        )
        least, most = np.quantile(draws.values, [(1 - level) / 2, (1 + level) / 2], axis=0)
        ends = {"lower": observed - most, "upper": observed - least}
        columns = {"observed": observed, "expected": expected, "excess": observed - expected}
        return xr.Dataset(columns | ends)

    def last_excess(self, by_cause: bool) -> tuple[xr.DataArray, xr.DataArray]:
        """Log observed over expected deaths in each series' last shock year, and that year."""
        observed, expected = self.observed, self.expected(0, 0)[0]
        both = observed.notnull() & expected.notnull()
        ages = observed["age"].values
        near = np.exp(-0.5 * (np.subtract.outer(ages, ages) / SMOOTHING) ** 2)
        counts = [deaths.where(both, 0) for deaths in (observed, expected)]
        if not by_cause and "cause" in both.dims:
            counts, both = [deaths.sum("cause") for deaths in counts], both.any("cause")
        ratio = np.log((near @ counts[0].values + 0.5) / (near @ counts[1].values + 0.5))
        last = (both.any("age") * both["year"]).max("year")
        return counts[0].copy(data=ratio).where(both["year"] == last).sum("year"), last


def _one_series(
    cells: Sequence[Array],
    struck: np.ndarray,
    n: int,
    shared: np.random.Generator,
    own: np.random.Generator,
) -> tuple[Array, Array]:
    """Expected deaths (age, shock year), and draws of deaths (draw, age, shock year)."""
    deaths, exposures, rates, cohort = cells
    central = np.full((len(deaths), len(struck)), np.nan)
    draws = np.full((n, *central.shape), np.nan)
    known = np.isfinite(deaths) & (rates > 0) & (exposures > 0)
    ages = known.sum(-1) >= FEWEST_YEARS
    if not ages.any():
        return central, draws
    deaths, exposures, rates, cohort, known = (
        values[ages] for values in (deaths, exposures, rates, cohort, known)
    )
    # Apart from its cohort effects, each age's fitted log rate is a random walk with drift, tied
    # to the ordinary years on either side.
    walk = RANDOM_WALK.fit((np.log(np.where(known, rates, np.nan)) - cohort)[None])
    before, after = neighbours(known)
    beyond = np.where(before == after, np.arange(known.shape[-1]) - before, 0)[:, struck]
    logs = (walk.series[0] + cohort)[:, struck] + walk.drift[0, :, None] * beyond
    span = slice(
        min(before[:, struck].min(), struck[0]), max(after[:, struck].max(), struck[-1]) + 1
    )
    root = walk.residuals[0] / np.sqrt(walk.degrees_of_freedom[:, None])
    noise = root @ shared.standard_normal((n, root.shape[-1], span.stop - span.start + 1))
    wander = noise[..., 1:].cumsum(-1)
    error = (wander - bridge(wander, known[:, span]))[..., struck - span.start]
    error += noise[..., :1] * np.sqrt(walk.inverse_gram[0, :, 0]) * beyond

    deaths, fitted = np.where(known, deaths, 0), np.where(known, rates * exposures, 0)
    distance = np.where(
        known[:, None], np.abs(np.arange(known.shape[-1]) - struck[:, None]), np.inf
    )
    nearest = distance.argsort(-1, kind="stable")[..., :NEAREST_YEARS]
    seen, due = (
        np.take_along_axis(counts[:, None], nearest, -1).sum(-1) + 0.5
        for counts in (deaths, fitted)
    )
    central[ages] = expected = np.exp(logs) * exposures[:, struck] * seen / due
    # One error in that misfit for all of an age's years, and then each cell's own noise.
    extra = _extra_variance(deaths, fitted, known)
    error += np.sqrt(1 / seen + extra / NEAREST_YEARS) * own.standard_normal((n, len(logs), 1))
    error += np.sqrt(extra) * own.standard_normal(error.shape)
    draws[:, ages] = own.poisson(np.nan_to_num(expected * np.exp(error)))
    return central, draws


def _extra_variance(deaths: Array, fitted: Array, known: np.ndarray) -> Array:
    """How much each age's log rate varies about the fit over a few years, beyond Poisson chance."""
    misfit, chance = np.log((deaths + 0.5) / (fitted + 0.5)), 1 / (fitted + 0.5)
    pairs = known[:, 2:] & known[:, :-2]
    excess = (misfit[:, 2:] - misfit[:, :-2]) ** 2 - chance[:, 2:] - chance[:, :-2]
    mean = (excess * pairs).sum(-1, keepdims=True) / np.maximum(pairs.sum(-1, keepdims=True), 1)
    return np.asarray(np.maximum(mean / 2, 0))
