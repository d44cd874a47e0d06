"""The one check on every forecast, which refuses the impossible and warns of the doubtful."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from mortlib.arrays import Array, Mask
from mortlib.data.mortality import Mortality
from mortlib.data.shocks import outlying_years
from mortlib.demography.life_table import life_expectancy
from mortlib.demography.old_ages import CLOSES_ITSELF_AT
from mortlib.demography.schedule import all_causes
from mortlib.errors import DataError, DataWarning, ForecastWarning, warn
from mortlib.forecast.future import Future
from mortlib.forecast.paths import Forecast
from mortlib.labels import interval_label, listing, name_cell, widths

Limit = tuple[float, float]


class Limits(NamedTuple):
    """Each is a pair: an allowance, and a further one for each year that passes."""

    # In log rates: at the origin and beyond chance, and then in a band of ages.
    jump_in_deaths: Limit
    jump_in_a_band: Limit
    rise: Limit
    fall: Limit
    # In years of life. The spread is from the 5th percentile to the 95th.
    gain_when_old: Limit
    gain_when_young: Limit
    loss: Limit
    spread: Limit
    # For the mean age at death at that 95th percentile.
    oldest: Limit
    # Rates may not come to be lower than those so many bands younger.
    bands_apart: int
    # A shorter forecast may move as far as one of so many years.
    least_years: int


# The doubtful lies outside what rich countries have seen in peacetime since 1950.
DOUBTFUL = Limits(
    (0.06, 0.03), (0.65, 0.04), (0.5, 0.02), (1.0, 0.07),
    (0.5, 0.21), (0.5, 0.4), (0.5, 0.033), (5.0, 0.45), (100, 0.1), 1, 0,
)  # fmt: skip
IMPOSSIBLE = Limits(
    (0.14, 0.03), (1.2, 0.04), (1.0, 0.015), (2.0, 0.15),
    (1.5, 0.2), (2.0, 0.6), (1.2, 0.015), (12.0, 0.45), (100, 0.15), 2, 20,
)  # fmt: skip
# A trend that the user has stated is not ours to refuse.
STATED = IMPOSSIBLE._replace(
    **dict.fromkeys(["rise", "fall", "gain_when_old", "gain_when_young", "loss"], (np.inf, 0))  # type: ignore[arg-type]
)
# A model that misses the last year's rates by this factor does not describe those ages.
WORST_MISFIT = 4
HIGHEST_RATE, OLD, BAND = 3.0, 65, 10
PATHS_CHECKED, MIDWAY = 200, 30
CHANCE, POOLED = 3.5, 5  # standard deviations; years
# A band's trend is judged on its deaths a year plus these, so that a handful cannot condemn it.
SPARE_DEATHS = 1.5


def review(
    forecast: Forecast, data: Mortality, shift: Array, deaths: xr.DataArray | None, future: Future
) -> None:
    """Refuse or warn of a forecast from ``data``, whose start was moved by ``shift``.

    Outlying years are sought among ``deaths``, which are those fitted.
    """
    look = _Review(forecast, data.total("cause"), future.jump_off)
    stated = look.has_scenario or "long term" in forecast.assumptions
    if faults := [*look.misfits(shift), *look.faults(STATED if stated else IMPOSSIBLE)]:
        raise DataError(
            f"The {forecast.model} forecast is impossible. {_in_words(faults)} To see it all the "
            "same, give check=False."
        )
    if faults := look.faults(DOUBTFUL):
        warn(f"The {forecast.model} forecast is doubtful. {_in_words(faults)}", ForecastWarning)
    if deaths is None:
        return
    years = deaths["year"]
    recent = deaths.where(years > forecast.origin - (future.window or np.inf))
    recent = recent.where(~years.isin(future.shocks))
    if outliers := outlying_years(recent, data.exposures.reindex_like(deaths)):
        found = sorted({*np.concatenate(list(outliers.values())).tolist()})
        first = years.where(recent.notnull()).min()
        shocks = sorted([*found, *(year for year in future.shocks if year >= first)])
        warn(
            f"Mortality{look.name(min(outliers), len(outliers))} stood far above its course in "
            f"{listing(found)}. The {forecast.model} forecast takes that for ordinary change, "
            f"which widens its fan and may bend its trend. If it will not recur, give "
            f"shocks={shocks}. After a lasting break, select the years that follow it.",
            ForecastWarning,
        )


def _in_words(faults: list[tuple[str, str]]) -> str:
    found, remedies = zip(*faults, strict=True)
    return " ".join([*found, *dict.fromkeys(remedies)])


class _Review:
    """A few paths in the first year, one midway and the last, as (path, series, age, year)."""

    def __init__(self, forecast: Forecast, data: Mortality, jump_off: str) -> None:
        rates, self.forecast, self.data, self.jump_off = forecast.rates, forecast, data, jump_off
        ahead = rates["year"].values + widths(rates, "year") - 1 - forecast.origin
        kept = np.unique([0, np.abs(ahead - MIDWAY).argmin(), len(ahead) - 1])
        self.rates = all_causes(rates.isel(draw=slice(PATHS_CHECKED), year=kept))
        self.some_causes = data.source.some_causes
        self.has_scenario = forecast.assumptions.get("scenario", "none") != "none"
        self.ahead, self.years = ahead[kept], rates["year"].values[kept]
        self.paths = self.rates.values.reshape(len(self.rates), -1, *self.rates.shape[-2:])
        self.median = np.median(self.paths, axis=0)
        self.ages, self.widths = rates["age"].values, widths(rates, "age")
        # Bands are decades of age, with infants apart.
        self.starts = np.unique(self.ages // BAND + (self.ages > 0), return_index=True)[1]
        self.sizes = np.diff(self.starts, append=len(self.ages))
        like = {dim: self.rates[dim].values for dim in self.rates.dims[1:-1]}
        self.deaths, self.people = (
            counts.reindex(like).values.reshape(*self.median.shape[:-1], -1)
            for counts in (data.deaths, data.exposures)
        )
        self.known = np.isfinite(self.deaths) & (self.people > 0)
        self.covered = np.isfinite(self.deaths + self.people).any(-1)
        seen = self.known.any(1, keepdims=True)
        self.back = seen * seen[..., ::-1].cumsum(-1)[..., ::-1]  # 1 in a series' last year

    def faults(self, limits: Limits) -> list[tuple[str, str]]:
        """What lies beyond the limits, each with its cause and remedy."""
        return [*self._jumps(limits), *self._runaways(limits), *self._lives(limits)]

    def misfits(self, shift: Array) -> Iterator[tuple[str, str]]:
        """Ages at which the model had to be moved far to start from the data."""
        sizes = abs(shift).reshape(-1, *shift.shape[-2:])
        by_cause = "cause" in self.forecast.rates.dims
        if not by_cause and (found := self._worst(sizes - np.log(WORST_MISFIT))):
            who, at = found
            size = f"a factor of {np.exp(sizes[at]):,.0f}"
            yield f"It misses the last rate at age {self.ages[at[1]]}{who} by {size}.", self._misfit

    def name(self, row: int, count: int = 1) -> str:
        """A series, and how many more share its fault."""
        like = self.rates[0, ..., 0, 0]
        if not like.ndim:
            return ""
        more = f" (and {count - 1} more series)" if count > 1 else ""
        return f" for {name_cell(like, np.array(np.unravel_index(row, like.shape)))}{more}"

    def _jumps(self, limits: Limits) -> Iterator[tuple[str, str]]:
        """The first year's deaths against those last observed, in all and by band of ages."""
        if self.has_scenario or "excess" in self.forecast.assumptions:
            return
        deaths, people, known, back = self.deaths, self.people, self.known, self.back
        # A band with few deaths shows a jump only against several years together.
        tests = [(self.starts[:1], limits.jump_in_deaths, 1)]
        tests += [(self.starts, limits.jump_in_a_band, count) for count in (1, POOLED)]
        for starts, limit, count in tests:
            used = (back > 0) & (back <= count)
            since = np.where(used, self.years[0] - self.data.deaths["year"].values, 0)
            slack = np.exp(_limit(limit, since.sum(-1) / used.sum(-1).clip(1))[..., None])
            died, exposed = (
                np.where(known & used, c, 0).sum(-1)[..., None] for c in (deaths, people)
            )
            due = exposed * self.median[..., :1]
            after, before = (np.add.reduceat(counts, starts, 1) + 0.5 for counts in (due, died))
            # The square root of a Poisson count has a standard deviation of a half.
            low, high = np.sqrt(after / slack), np.sqrt(after * slack)
            beyond = 2 * np.maximum(low - np.sqrt(before), np.sqrt(before) - high) - CHANCE
            if found := self._worst(beyond):
                who, at = found
                where = f" at ages {self._band(at[1])}" if len(starts) > 1 else ""
                size = after[at] / before[at] - 1
                yield f"Death rates{where}{who} jump by {size:+.0%} at the origin.", self._misfit
                return

    def _runaways(self, limits: Limits) -> Iterator[tuple[str, str]]:
        """Rates that are too high, move too fast, or come to fall with age."""
        median = np.where(self.covered[..., None], self.median, 0)
        if found := self._worst(np.nan_to_num(median, nan=np.inf) - HIGHEST_RATE):
            who, at = found
            where = f"at age {self.ages[at[1]]}{who} is {self.median[at]:.3g}"
            yield f"The median death rate {where} in {self.years[at[2]]}.", self._trend_remedy
            return
        people = np.where(self.known & (self.back == 1), self.people, 0).sum(-1, keepdims=True)
        due, exposed = (
            np.add.reduceat(np.nan_to_num(c), self.starts, 1)
            for c in (self.median * people, people)
        )
        change = np.log((due + SPARE_DEATHS) / (due[..., :1] + SPARE_DEATHS))
        passed = (self.ahead - self.ahead[0]).clip(limits.least_years)
        beyond = np.maximum(
            change - _limit(limits.rise, passed), -change - _limit(limits.fall, passed)
        )
        if found := self._worst(beyond):
            who, at = found
            size = f"{'grow' if change[at] > 0 else 'shrink'} {np.exp(abs(change[at])):,.1f}-fold"
            text = f"Death rates at ages {self._band(at[1])}{who} {size} by {self.years[at[2]]}."
            yield text, self._trend_remedy
        logs, apart = np.log((due + 1e-12) / (exposed + 1e-9)), limits.bands_apart
        steps, lower = logs[:, apart:] - logs[:, :-apart], self.ages[self.starts[:-apart], None]
        inverted = (lower >= 40) & (lower < 100 - BAND * apart) & (steps[..., :1] > 0.1)
        if not self.some_causes and (found := self._worst(np.where(inverted, -steps, -1))):
            who, at = found
            bands = f"{self._band(at[1] + apart)}{who} are below those at {self._band(at[1])}"
            yield f"By {self.years[at[2]]}, death rates at ages {bands}.", self._trend_remedy

    def _lives(self, limits: Limits) -> Iterator[tuple[str, str]]:
        """Life expectancy that moves too fast, or is hardly known."""
        if not np.isfinite(self.paths[:, self.covered]).all():
            yield "Some paths have no finite rates.", self._trend_remedy
            return
        if self.some_causes or self._lived is None:
            return
        what, ages, (low, median, high) = self._lived
        # A user's file may hold only some causes of death, and then its lives mean nothing.
        whole = (ages + median[..., :1] < 100) | (ages >= CLOSES_ITSELF_AT)
        change = median - median[..., :1]
        passed = (self.ahead - self.ahead[0]).clip(limits.least_years)
        most = np.where(
            ages < 50, _limit(limits.gain_when_young, passed), _limit(limits.gain_when_old, passed)
        )
        beyond = np.maximum(
            change - most, -change - _limit(limits.loss, passed) * (1 + (ages < 50))
        )
        if found := self._worst(np.where(whole, beyond, -1)):
            who, at = found
            size = (
                f"from {median[at[:2]][0]:,.1f} to {median[at]:,.1f} years by {self.years[at[2]]}"
            )
            yield f"{what[at[1]]}{who} goes {size}.", self._trend_remedy
            return
        oldest = _limit(limits.oldest, self.ahead.clip(MIDWAY))
        too_old, spread = (ages + high - oldest) * (ages < 80), _limit(limits.spread, self.ahead)
        beyond = np.maximum(high - low - spread * (1 + (ages < 50)), too_old)
        if found := self._worst(np.where(whole, beyond, -1)):
            who, at = found
            size = f"from {low[at]:,.1f} to {high[at]:,.1f} years in {self.years[at[2]]}"
            yield (
                f"{what[at[1]]}{who} has a 90% interval {size}.",
                "The years fitted are too few or too erratic to fix a trend, as they are when "
                f"deaths are few. {self._otherwise}",
            )

    @cached_property
    def _lived(self) -> tuple[list[str], np.ndarray, Array] | None:
        """The names of some life expectancies, their ages, and their percentiles."""
        end = self.ages[-1] + self.widths[-1]
        upper = int(end) if end < CLOSES_ITSELF_AT else None
        ages = np.unique([self.ages[0], self.ages[np.abs(self.ages - OLD).argmin()]])
        # A rate of zero, from a path that ran away or an age with no deaths, cannot be closed.
        rates = self.rates.clip(1e-12).drop_vars("cause", errors="ignore")
        try:
            with warnings.catch_warnings(action="ignore", category=DataWarning):
                lived = life_expectancy(rates, ages.tolist(), upper_age=upper).values
        except DataError:  # The ages have gaps.
            return None
        lived = lived.reshape(*self.paths.shape[:2], len(ages), -1)
        names = [
            f"Life expectancy at {age}" + (f", up to {upper}," if upper else "") for age in ages
        ]
        return names, ages[:, None], np.quantile(lived, [0.05, 0.5, 0.95], axis=0)

    @property
    def _otherwise(self) -> str:
        if self.forecast.model == "ensemble":
            return "Shorten the horizon, or fit more years."
        return "Fit the 'ensemble' instead, or shorten the horizon."

    @property
    def _misfit(self) -> str:
        if self.jump_off != "smoothed":
            return "The model's start is not the data's end. Give jump_off='smoothed'."
        other = "" if self.forecast.model == "ensemble" else ", or fit the 'ensemble'"
        return f"The model does not describe these ages. Select fewer{other}."

    @property
    def _trend_remedy(self) -> str:
        if "cause" in self.forecast.rates.dims:
            return (
                "Each cause's trend runs on unchecked. Give check=False, and hold them to an "
                "all-cause forecast with .reconcile()."
            )
        trends = "period and cohort trends" if self.forecast.cohort is not None else "trend"
        return f"The fitted {trends} cannot be carried so far. {self._otherwise}"

    def _band(self, number: int) -> str:
        rows = slice(self.starts[number], self.starts[number] + self.sizes[number])
        return interval_label(self.ages[rows][0], self.widths[rows].sum())

    def _worst(self, beyond: Array) -> tuple[str, tuple[int, ...]] | None:
        """The series and place (series, age, year) furthest beyond a limit, if any is."""
        failed: Mask = np.asarray((beyond > 0).any((1, 2)))
        if not failed.any():
            return None
        at = tuple(map(int, np.unravel_index(np.nanargmax(beyond), beyond.shape)))
        return self.name(at[0], int(failed.sum())), at


def _limit(limit: Limit, years: Array) -> Array:
    return limit[0] + limit[1] * years
