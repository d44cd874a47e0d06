"""The one check that every forecast passes, and the warning if it does not."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import xarray as xr

from mortlib.arrays import Array, Mask
from mortlib.data.mortality import Mortality
from mortlib.data.shocks import outlying_years
from mortlib.demography.life_table import life_expectancy
from mortlib.demography.old_ages import CLOSES_ITSELF_AT
from mortlib.demography.schedule import all_causes
from mortlib.errors import DataError, ForecastWarning, warn
from mortlib.forecast.paths import Forecast
from mortlib.labels import interval_label, listing, name_cell, widths

# The limits lie outside what rich countries have seen in peacetime since 1950. Each is a pair:
# an allowance, and a further one for each year that passes.
JUMP_IN_DEATHS, JUMP_IN_A_BAND = (0.06, 0.03), (0.65, 0.04)  # log rates, beyond chance
RISE, FALL = (0.5, 0.02), (1.0, 0.07)  # log rates in a band of ages
GAIN_WHEN_OLD, GAIN_WHEN_YOUNG, LOSS = (0.5, 0.23), (0.5, 0.4), (0.5, 0.033)  # years of life
SPREAD = (5.0, 0.45)  # years of life, from the 5th percentile to the 95th
HIGHEST_MEAN_AGE = 104  # at death, for that 95th percentile
HIGHEST_RATE, OLD, BAND = 3.0, 65, 10
PATHS_CHECKED, MIDWAY = 200, 30
CHANCE, POOLED = 3.5, 5  # standard deviations; years

_CHECKING = ContextVar("checking", default=True)


@contextmanager
def unchecked() -> Iterator[None]:
    """Skip the check, for forecasts that are about to be scored against what happened."""
    token = _CHECKING.set(False)
    try:
        yield
    finally:
        _CHECKING.reset(token)


def check(forecast: Forecast, data: Mortality, deaths: xr.DataArray, window: int | None) -> None:
    """Warn of what is wrong with a forecast from ``data``, of which ``deaths`` were fitted."""
    if not _CHECKING.get():
        return
    review = _Review(forecast, data.total("cause"))
    if faults := [*review.jumps(), *review.runaways(), *review.lives()]:
        found, remedies = zip(*faults, strict=True)
        message = f"The {forecast.model} forecast is implausible. {' '.join(found)} "
        warn(message + " ".join(dict.fromkeys(remedies)), ForecastWarning)
    recent = deaths.where(deaths["year"] > forecast.origin - (window or np.inf))
    if outliers := outlying_years(recent, data.exposures):
        years = sorted({*np.concatenate(list(outliers.values())).tolist()})
        shocks = sorted([*years, *(data.set_aside.years if data.set_aside else ())])
        warn(
            f"Mortality{review.name(min(outliers), len(outliers))} stood far above its course in "
            f"{listing(years)}. The {forecast.model} forecast takes that for ordinary change, "
            "which bends its trend and widens its fan. Set such years aside with ml.fit(..., "
            f"shocks={shocks}), or after a lasting break, select the years that follow it.",
            ForecastWarning,
        )


class _Review:
    """A few paths in the first year, one midway and the last, as (path, series, age, year)."""

    def __init__(self, forecast: Forecast, data: Mortality) -> None:
        rates, self.forecast, self.data = forecast.rates, forecast, data
        ahead = rates["year"].values + widths(rates, "year") - 1 - forecast.origin
        kept = np.unique([0, np.abs(ahead - MIDWAY).argmin(), len(ahead) - 1])
        self.rates = all_causes(rates.isel(draw=slice(PATHS_CHECKED), year=kept))
        self.ahead, self.years = ahead[kept], rates["year"].values[kept]
        self.paths = self.rates.values.reshape(len(self.rates), -1, *self.rates.shape[-2:])
        self.median = np.median(self.paths, axis=0)
        self.ages, self.widths = rates["age"].values, widths(rates, "age")
        # Bands are decades of age, with infants apart.
        self.starts = np.unique(self.ages // BAND + (self.ages > 0), return_index=True)[1]
        self.sizes = np.diff(self.starts, append=len(self.ages))

    def name(self, row: int, count: int = 1) -> str:
        """A series, and how many more share its fault."""
        like = self.rates[0, ..., 0, 0]
        if not like.ndim:
            return ""
        more = f" (and {count - 1} more series)" if count > 1 else ""
        return f" for {name_cell(like, np.array(np.unravel_index(row, like.shape)))}{more}"

    def jumps(self) -> Iterator[tuple[str, str]]:
        """The first year's deaths against those last observed, in all and by band of ages."""
        if "excess" in self.forecast.assumptions:
            return
        like = {dim: self.rates[dim].values for dim in self.rates.dims[1:-1]}
        deaths, people = (
            counts.reindex(like).values.reshape(*self.median.shape[:-1], -1)
            for counts in (self.data.deaths, self.data.exposures)
        )
        known = np.isfinite(deaths) & (people > 0)
        seen = known.any(1, keepdims=True)
        back = seen * seen[..., ::-1].cumsum(-1)[..., ::-1]  # 1 in a series' last year
        cause = (
            "The model misses the last year's rates, or does not start from its fit to them. "
            "Try jump_off='observed', fewer ages or years, or another model."
        )
        # A band with few deaths shows a jump only against several years together.
        tests = [(self.starts[:1], JUMP_IN_DEATHS, 1)]
        tests += [(self.starts, JUMP_IN_A_BAND, count) for count in (1, POOLED)]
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
                yield f"Death rates{where}{who} jump by {size:+.0%} at the origin.", cause
                return

    def runaways(self) -> Iterator[tuple[str, str]]:
        """Rates that are too high, move too fast, or come to fall with age."""
        if found := self._worst(np.nan_to_num(self.median, nan=np.inf) - HIGHEST_RATE):
            who, at = found
            where = f"at age {self.ages[at[1]]}{who} is {self.median[at]:.3g}"
            yield f"The median death rate {where} in {self.years[at[2]]}.", self._trend_remedy
            return
        logs = (
            np.add.reduceat(np.log(self.median.clip(1e-300)), self.starts, 1) / self.sizes[:, None]
        )
        change, passed = logs - logs[..., :1], self.ahead - self.ahead[0]
        beyond = np.maximum(change - _limit(RISE, passed), -change - _limit(FALL, passed))
        if found := self._worst(beyond):
            who, at = found
            size = f"{'grow' if change[at] > 0 else 'shrink'} {np.exp(abs(change[at])):,.1f}-fold"
            text = f"Death rates at ages {self._band(at[1])}{who} {size} by {self.years[at[2]]}."
            yield text, self._trend_remedy
        steps, lower = np.diff(logs, axis=1), self.ages[self.starts[:-1], None]
        inverted = (lower >= 40) & (lower < 90) & (steps[..., :1] > 0.1)
        if found := self._worst(np.where(inverted, -steps, -1)):
            who, at = found
            bands = f"{self._band(at[1] + 1)}{who} are below those at {self._band(at[1])}"
            yield f"By {self.years[at[2]]}, death rates at ages {bands}.", self._trend_remedy

    def lives(self) -> Iterator[tuple[str, str]]:
        """Life expectancy that moves too fast, or is hardly known."""
        end = self.ages[-1] + self.widths[-1]
        upper = int(end) if end < CLOSES_ITSELF_AT else None
        ages = np.unique([self.ages[0], self.ages[np.abs(self.ages - OLD).argmin()]])
        if not np.isfinite(self.paths).all():
            yield "Some paths have no finite rates.", self._trend_remedy
            return
        try:
            # A rate of zero, from a path that ran away or an age with no deaths, cannot be closed.
            lived = life_expectancy(self.rates.clip(1e-12), ages.tolist(), upper_age=upper).values
        except DataError:  # The ages have gaps.
            return
        low, median, high = np.quantile(
            lived.reshape(*self.paths.shape[:2], len(ages), -1), [0.05, 0.5, 0.95], axis=0
        )
        # Rates from only some causes of death give lives that mean nothing.
        whole = (ages[:, None] + median[..., :1] < 100) | (ages[:, None] >= CLOSES_ITSELF_AT)
        change, passed = median - median[..., :1], self.ahead - self.ahead[0]
        most = np.where(
            ages[:, None] < 50, _limit(GAIN_WHEN_YOUNG, passed), _limit(GAIN_WHEN_OLD, passed)
        )
        beyond = np.maximum(change - most, -change - _limit(LOSS, passed))
        what = "Life expectancy at {}" + (f", up to {upper}," if upper else "")
        if found := self._worst(np.where(whole, beyond, -1)):
            who, at = found
            size = f"from {median[at[:2]][0]:,.1f} to {median[at]:,.1f} by {self.years[at[2]]}"
            yield f"{what.format(ages[at[1]])}{who} goes {size}.", self._trend_remedy
            return
        too_old = (ages[:, None] + high - HIGHEST_MEAN_AGE) * (ages[:, None] < 80)
        beyond = np.maximum(high - low - _limit(SPREAD, self.ahead), too_old)
        if found := self._worst(np.where(whole, beyond, -1)):
            who, at = found
            size = f"from {low[at]:,.1f} to {high[at]:,.1f} in {self.years[at[2]]}"
            yield (
                f"{what.format(ages[at[1]])}{who} has a 90% interval {size}.",
                "The years fitted are too few or too erratic to fix a trend, as they are when "
                "deaths are few. Fit more years or the 'ensemble', or shorten the horizon.",
            )

    @property
    def _trend_remedy(self) -> str:
        if "cause" in self.forecast.rates.dims:
            return "Each cause's trend runs on unchecked. Use .reconcile(all_cause_forecast)."
        trends = "period and cohort trends" if self.forecast.cohort is not None else "trend"
        return (
            f"The fitted {trends} cannot be carried so far. Give long_term=0.01, shorten the "
            "horizon, or fit more years, fewer ages or another model, such as 'ensemble'."
        )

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


def _limit(limit: tuple[float, float], years: Array) -> Array:
    return limit[0] + limit[1] * years
