"""The ensemble's central forecast, on plain arrays: recent trends that give way to a long run.

The constants were chosen on the US, the UK, France, Japan, Belgium and Hungary, and on no other
country.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mortlib.arrays import Array, Mask
from mortlib.models.ensemble.local_trend import Series, Smoothing
from mortlib.models.ensemble.reference import reference_slope

# The first gives the starting rates.
MEMBERS = {
    "cohorts, short memory": Smoothing(half_life=5, by_age=0.0002, by_cohort=0.03),
    "cohorts, long memory": Smoothing(half_life=15, by_age=0.0002, by_cohort=0.03),
}
LONG_RUN = Smoothing(half_life=np.inf, by_age=0.0005, by_cohort=0.0001)
# The long run is a population's own, but never faster than the reference, nor slower by more than
# this share.
LEEWAY = 0.25
WINDOW, FEWEST_YEARS = 35, 5
# A series keeps this share of its own trend; less with few deaths a year, or a short history.
OWN_SHARE, FEW_DEATHS, SHORT_HISTORY = 0.9, 1000, 20
# A lead over the long run, or a cohort's wave, fades evenly over so many years.
LEAD = 55
# Half-lives in years: of a lag behind the long run, of the gap between populations, and of the say
# that a population has after its data ends.
LAG, CATCH_UP, STALE = 4, 100, 5
# A lag is judged over about so many years of age each way, which is wider than a cohort's wave.
BROAD = 12
# Improvement tapers to nothing between these ages.
TAPER = (90, 110)


@dataclass(frozen=True, eq=False)
class Panel:
    """Series that borrow from each other, as (population, group, age, year).

    The groups are a population's sexes and education levels. A missing cell has no exposure, and
    ``covered`` (population, group, age) marks the ages that a series is to be forecast at.
    ``borrows`` says whether the long run leans on the reference.
    """

    deaths: Array
    exposures: Array
    covered: Mask
    ages: Array
    years: Array
    is_open: bool
    borrows: bool

    def until(self, year: float) -> Panel:
        """What was known in an earlier year."""
        known = self.years <= year
        deaths, exposures = self.deaths[..., known], self.exposures[..., known]
        return replace(self, deaths=deaths, exposures=exposures, years=self.years[known])

    def window(self, index: tuple[int, ...]) -> np.ndarray:
        """The positions of one series' latest years with data."""
        seen = np.flatnonzero(self.exposures[index].any(0))
        return seen[self.years[seen] > self.years[seen].max(initial=0) - WINDOW]

    def series(self, index: tuple[int, ...]) -> Series:
        """One series' window, at the ages that it covers."""
        rows, columns = self.covered[index], self.window(index)
        cells: Any = (*index, *np.ix_(rows, columns))
        is_open = self.is_open and bool(rows[-1])
        return Series(
            self.deaths[cells], self.exposures[cells], self.ages[rows], self.years[columns], is_open
        )

    @cached_property
    def span(self) -> Array:
        """How many years each series' window runs over."""
        spans = np.zeros(self.deaths.shape[:2])
        for index in np.ndindex(spans.shape):
            if len(years := self.years[self.window(index)]):
                spans[index] = np.ptp(years) + 1
        return spans


class Outlook:
    """Each series' members, from its own ``last`` year. One with too few years is NaN."""

    def __init__(self, panel: Panel, fewest_years: int = FEWEST_YEARS) -> None:
        self.panel, self.ready = panel, panel.span >= fewest_years
        shape = panel.covered.shape
        self.start, self.start_error, slopes = np.full((3, *shape), np.nan)
        self.last, self.credibility = np.full(shape[:2], panel.years[-1]), np.zeros(shape[:2])
        self.trends = {}
        for index in map(tuple, np.argwhere(self.ready)):
            series, columns = panel.series(index), panel.window(index)
            trends = [series.trend(smoothing) for smoothing in MEMBERS.values()]
            cells = (*index, panel.covered[index])
            self.start[cells] = trends[0].log_rates[:, -1]
            slopes[cells] = series.trend(LONG_RUN).slope
            self.start_error[cells] = trends[0].level_error()
            self.trends[index] = [replace(trend, solver=None) for trend in trends]  # type: ignore[arg-type]
            self.last[index] = panel.years[columns[-1]]
            deaths = panel.deaths[index][:, columns].sum() / panel.span[index] + 1
            length = min(panel.span[index] / SHORT_HISTORY, 1)
            self.credibility[index] = deaths / (deaths + FEW_DEATHS) * length
        # A population's groups share one long run, so that the sexes neither part nor cross.
        own = self._mean(slopes[..., None], 1)
        share = OWN_SHARE * self.credibility.max(1)[:, None, None, None]
        own = share * own + (1 - share) * self._mean(slopes[..., None], (0, 1))
        self.reference = reference_slope(panel.ages, panel.years[-1]) if panel.borrows else None
        if self.reference is None:
            self.long_run, self.apart = np.minimum(own, 0), np.zeros_like(own)
        else:
            usual = np.minimum(self.reference, 0)[:, None]
            self.apart = self.credibility.max() * (own - usual)
            self.long_run = usual + self.apart.clip(0, -LEEWAY * usual)

    def stages(self, horizon: int) -> dict[str, Array]:
        """Log rates from the panel's last year to the horizon, after each step of the method."""
        panel, origin = self.panel, self.panel.years[-1]
        years = np.arange(self.last.min(), origin + horizon + 1)
        ahead = (years - self.last[..., None])[..., None, :]
        members = np.full((len(MEMBERS), *self.start.shape, len(years)), np.nan)
        for index, trends in self.trends.items():
            for member, trend in zip(members, trends, strict=True):
                member[(*index, panel.covered[index])] = trend.changes(ahead[index][0])
        members = np.where(ahead > 0, members, np.nan)
        changes = dict(zip(MEMBERS, members, strict=True))

        change = changes["average"] = members.mean(0)
        own = OWN_SHARE * self.credibility[..., None, None]
        for name, axis in (("sexes pooled", 1), ("populations pooled", 0)):
            change = changes[name] = own * change + (1 - own) * self._mean(change, axis)

        departure, since = self.credibility.max() * (change - self.long_run), ahead.clip(0)
        near = np.exp(-0.5 * (np.subtract.outer(panel.ages, panel.ages) / BROAD) ** 2)
        known = np.isfinite(departure)
        lag = (near @ np.where(known, departure, 0) / (near @ known + 1e-12)).clip(0)
        lead = (departure - lag) * (1 - since / LEAD).clip(0)
        change = self.long_run + lead + lag * 0.5 ** (since / LAG)
        changes["ensemble"] = change * np.interp(panel.ages, TAPER, (1, 0))[:, None]

        start = self.start[..., None]
        paths = {
            name: (start + np.where(ahead > 0, change, 0).cumsum(-1))[..., years >= origin]
            for name, change in changes.items()
        }
        # A population's groups move together, so catching up never reorders them.
        now = paths["ensemble"][..., :1]
        gap = self._mean(now - self._mean(now, 0), 1)
        paths["ensemble"] -= gap * (1 - 0.5 ** (np.arange(horizon + 1) / CATCH_UP))
        return paths

    def _mean(self, values: Array, axis: int | tuple[int, ...]) -> Array:
        say = self.credibility * 0.5 ** ((self.panel.years[-1] - self.last) / STALE)
        weights = np.isfinite(values) * say[..., None, None]
        with np.errstate(invalid="ignore"):
            total = np.nansum(values * weights, axis, keepdims=True)
            return np.asarray(total / weights.sum(axis, keepdims=True))
