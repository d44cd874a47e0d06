"""The recommended forecaster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_horizon, require_room
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.labels import widths
from mortlib.models.bootstrap import Refit, Resampling
from mortlib.models.ensemble.past_errors import draw_errors, error_scale
from mortlib.models.ensemble.pooled_trend import (
    FEWEST_YEARS,
    LEEWAY,
    MEMBERS,
    WINDOW,
    Outlook,
    Panel,
)
from mortlib.models.panels import counts, label, require_each
from mortlib.models.result import Fitted

SOURCES = ("none", "shocks", "trend", "all")
# The fitted rates of a long history are pieced together from fits this many columns apart.
PIECE = 10


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Fitted):
    r"""Recent trends that give way to a long run, with intervals from their own past errors.

    Each member is a smooth regression on a series' last 35 years, with more weight on the latest:

    .. math:: \log m_{x,t} = a_x + b_x t + k_t + g_{t-x}

    One has a short memory and one a long one. Their average keeps nine tenths of its difference
    from the other sex's, and then from the other populations'. It gives way to the population's
    pace over all 35 years, held between 75% and 100% of the reference: the pace of the catalogue's
    countries, as it was known at the origin. A lag behind that long run halves in 4 years, and a
    lead fades over 55. Populations slowly catch each other up.
    :doc:`/notebooks/beyond/which-forecast` builds it step by step.

    The reference is for all causes. Single causes borrow nothing from it or from each other, and
    neither does a fit with ``reference=False``. Their long run is their own pace, but never a rise.
    """

    data: Mortality
    reference: bool = True
    _usual_jump_off = "fitted"
    _needs_trimming = False

    def __post_init__(self) -> None:
        spans = np.array([outlook.panel.span for outlook in self._outlooks])
        lack = f"data over fewer than {FEWEST_YEARS} years"
        require_each(self.data, spans >= FEWEST_YEARS, lack, "Select more years, or leave it out.")

    @property
    def name(self) -> str:
        return "ensemble"

    @cached_property
    def rates(self) -> xr.DataArray:
        """Smoothed rates, as the member with the short memory saw them at most ten years later."""
        panels = [outlook.panel for outlook in self._outlooks]
        logs = np.full((len(panels), *panels[0].deaths.shape), np.nan)
        for cause, *series in np.ndindex(logs.shape[:3]):
            panel, index = panels[cause], tuple(series)
            while len(columns := panel.window(index)[-PIECE:]):
                fitted = panel.series(index).trend(next(iter(MEMBERS.values()))).log_rates
                logs[cause, *index][np.ix_(panel.covered[index], columns)] = fitted[:, -PIECE:]
                panel = panel.until(panel.years[columns[0]] - 1)
        return self._label(np.exp(logs), "year").rename("rates")

    @cached_property
    def parts(self) -> Mapping[str, xr.DataArray]:
        logs = np.array([outlook.stages(10)["ensemble"] for outlook in self._outlooks])
        improvement = self._label(100 * (1 - np.exp((logs[..., -1] - logs[..., 0]) / 10)))
        return {
            "improvement": improvement.assign_attrs(title="Next ten years", axis="Fall, % a year"),
            "error_scale": self._label(100 * self._scales).assign_attrs(
                title="Scale of past errors $s_x$", axis="% of the rate"
            ),
        }

    def stages(self, horizon: int) -> xr.DataArray:
        """The central forecast of each member, and after each later ``stage`` of the method.

        Examples
        --------
        >>> import mortlib as ml
        >>> usa = ml.load("usa", sample=True).select(ages=(55, 89), years=(1960, 1999))
        >>> ml.fit(usa, "ensemble").stages(20)["stage"].values[-4:].tolist()
        ['average', 'sexes pooled', 'populations pooled', 'ensemble']
        """
        require_horizon(horizon)
        require_room(horizon, "years of stages", 30 * self._rates_a_year())
        step = int(widths(self.data.deaths, "year")[-1])
        ahead = np.arange(step, horizon + step, step)
        each = [outlook.stages(ahead[-1]) for outlook in self._outlooks]
        logs = np.array([[paths[name][..., ahead] for paths in each] for name in each[0]])
        labels = {"stage": pd.Index(list(each[0]), object), "year": self._origin + ahead}
        dims = map(str, self.data.deaths.dims)
        return label(self.data, np.exp(logs), "stage", *dims, **labels).rename("rates")

    def refit(self, method: Resampling) -> Refit[Fitted]:
        """Not offered: the forecast's intervals come from past errors instead."""
        raise DataError(
            "The ensemble has no bootstrap: its past errors already hold the error of fitting. "
            "Use .forecast(), whose paths allow for it."
        )

    def continuation(self, future: Future) -> Continuation:
        if future.window:
            return self._latest(future.window).continuation(replace(future, window=None))
        ahead = future.step * np.arange(future.horizon + 1)
        central = np.array([o.stages(ahead[-1])["ensemble"][..., ahead] for o in self._outlooks])
        sources, errors = SOURCES.index(future.uncertainty), []
        if sources:
            pairs = zip(self._outlooks, self._scales, strict=True)
            errors = [draw_errors(*pair, ahead, future.n, future.rng, sources) for pair in pairs]

        def log_rates(rows: slice) -> Array:
            paths = np.arange(future.n)[rows]
            logs = np.repeat(central[None], len(paths), 0)
            for cause, error in enumerate(errors):
                logs[:, cause] += error(paths)
            return logs.reshape(len(logs), *self.data.deaths.shape[:-1], -1)

        series = central[0, ..., 0, 0].size
        pooled = f", pooled over {series} series" if series > 1 else ""
        borrowed = self._outlooks[0].reference is not None
        near = (
            f"held to {1 - LEEWAY:.0%}-100% of the reference countries' as known in {self._origin}"
        )
        assumptions = {
            "method": f"two recent trends{pooled}, which give way to the long run",
            "long run": "its own pace over 35 years, " + (near if borrowed else "but never a rise"),
            "intervals": f"from its own errors up to {self._origin}",
        }
        return Continuation(log_rates, assumptions, "the start's error" if sources > 2 else "")

    def _fit_to(self, data: Mortality) -> Ensemble:
        return Ensemble(data, self.reference)

    def _deaths_fitted(self) -> xr.DataArray:
        """A war long ago bends no trend of the ensemble's, and needs no warning."""
        return self._latest_deaths(WINDOW)

    def _latest_deaths(self, window: int) -> xr.DataArray:
        deaths, years = self.data.deaths, self.data.deaths["year"]
        last = years.where(self.data.rates.notnull().any("age")).max("year")
        return deaths.where(years > last - window)

    def _latest(self, window: int) -> Ensemble:
        """The fit to each series' latest years alone."""
        if window < FEWEST_YEARS:
            raise DataError(f"The ensemble needs a window of {FEWEST_YEARS} years; got {window}.")
        return self._fit_to(
            Mortality(self._latest_deaths(window), self.data.exposures, self.source)
        )

    @property
    def _origin(self) -> int:
        return int(self.data.deaths["year"][-1])

    @cached_property
    def _outlooks(self) -> list[Outlook]:
        """One for each cause."""
        deaths, exposures = counts(self.data, "The ensemble")
        starts, width = self.data.deaths["age"].values, widths(self.data.deaths, "age")
        # An open group stands at the middle of the ages that it mostly holds.
        beyond = np.where(np.isinf(width), ((105 - starts) / 2).clip(1, 15), (width - 1) / 2)
        ages = starts + beyond
        # An age that nobody reached is extrapolated, but not one that a population does not report.
        reported = np.isfinite(self.data.deaths.values + self.data.exposures.values).any(-1)
        years = self.data.deaths["year"].values.astype(float)
        # A group that opens at 100 or later is too thin to leave the curve of the ages below it.
        is_open = bool(np.isinf(width[-1]) and starts[-1] < 100)
        each = zip(deaths, exposures, reported.reshape(deaths.shape[:-1]), strict=True)
        all_causes = len(deaths) == 1 and not self.source.some_causes
        borrows = bool(self.reference) and all_causes
        return [Outlook(Panel(*arrays, ages, years, is_open, borrows)) for arrays in each]

    @cached_property
    def _scales(self) -> Array:
        return np.array([error_scale(outlook) for outlook in self._outlooks])

    def _label(self, values: Array, *after: str) -> xr.DataArray:
        return label(self.data, values, *map(str, self.data.deaths.dims[:-1]), *after)
