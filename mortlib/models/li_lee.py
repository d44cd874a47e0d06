"""Li and Lee's coherent model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts, require_room, require_seed
from mortlib.data.mortality import Mortality
from mortlib.data.resplit import Resplitter
from mortlib.engine import common_factor
from mortlib.engine.common_factor import Factor
from mortlib.engine.poisson import draw_poisson
from mortlib.engine.time_series import Arima
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.models.panels import counts, label, require_each
from mortlib.models.result import Fitted, Resampling

DEPARTURE = Arima(1, 0, 0, constant=False)
TITLES = {
    "age_effect": (r"Age effect $\alpha_{x,i}$", "Log rate"),
    "common_loading": ("Common loading $B_x$", "Multiple"),
    "common_period_effect": ("Common trend $K_t$", "Change in log rate"),
    "own_loading": (r"Own loading $\beta_{x,i}$", "Multiple"),
    "own_period_effect": (r"Departure $\kappa_{t,i}$", "Change in log rate"),
}


@dataclass(frozen=True, eq=False, repr=False)
class LiLee(Fitted):
    r"""Li and Lee (2005): one trend for all sexes and populations, and departures that fade.

    .. math:: \log m_{x,t,i} = \alpha_{x,i} + B_x K_t + \beta_{x,i} \kappa_{t,i}

    :math:`K` is a random walk with drift, and each :math:`\kappa` an AR(1) about zero, so the ratio
    of any two series' rates returns to its past average. The two factors are fitted in turn, by
    Poisson likelihood where the paper uses least squares. Each cause has a trend of its own.
    """

    data: Mortality
    effects: Mapping[str, xr.DataArray]

    @property
    def name(self) -> str:
        return "li-lee"

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        return {
            name: self.effects[name].rename(name).assign_attrs(title=title, axis=axis)
            for name, (title, axis) in TITLES.items()
        }

    @cached_property
    def rates(self) -> xr.DataArray:
        """Fitted rates; NaN in an age or year for which a series has no data."""
        level, loading, trend, own_loading, departure = self.parts.values()
        logs = (level + own_loading * departure + loading * trend).drop_attrs()
        return logs.copy(data=np.exp(logs.values)).rename("rates")

    def summary(self) -> pd.DataFrame:
        """As `Fitted.summary`. Draws of the common effects are repeated for each series."""
        series = self.effects["age_effect"].isel(age=0, drop=True)
        effects = {name: xr.broadcast(series, part)[1] for name, part in self.effects.items()}
        return Fitted.summary(replace(self, effects=effects))

    def bootstrap(
        self,
        n: int = 1000,
        seed: int | None = None,
        method: Resampling = "poisson",
        workers: int = 1,
    ) -> LiLee:
        """Refit both stages to Poisson copies of the deaths, on one thread."""
        if "draw" in self.effects["age_effect"].dims:
            raise DataError("These are draws already. Bootstrap the fit that they came from.")
        if method != "poisson":
            raise DataError(f"li-lee has only the 'poisson' bootstrap; got {method!r}.")
        require_counts(n=n, workers=workers)
        require_seed(seed)
        require_room(n, "replicates", sum(part.size for part in self.effects.values()))
        deaths, exposures = _series_counts(self.data)
        rng, start = np.random.default_rng(seed), common_factor.li_lee(deaths, exposures)
        resplit = Resplitter(self.data, None) if self.data.split_from else None
        draws = []
        for _ in range(n):
            drawn = resplit(rng, 1) if resplit else draw_poisson(rng, deaths, 1)
            drawn = np.where(exposures > 0, drawn.reshape(deaths.shape), 0)
            draws.append(_effects(exposures, *common_factor.li_lee(drawn, exposures, start)))
        return replace(self, effects=_labelled(self.data, draws, draw=np.arange(n)))

    def continuation(self, future: Future) -> Continuation:
        require_each(
            self.data,
            _series_counts(self.data)[1].any(-1).all(-1),
            "an age with no data",
            "A li-lee forecast needs every age: select fewer, or use 'ensemble'.",
        )
        fit = self._draws(future) if future.uncertainty == "all" else self
        level, loading, trend, own_loading, departure = fit.parts.values()
        trend = future.project(trend, past=True)
        departure = future.project(departure, DEPARTURE)
        shape = (future.n, self.data.deaths.sizes.get("cause", 1), -1)
        levels, loadings, own_loadings = (
            future.by_path(part).values.reshape(*shape, part.shape[-1], 1)
            for part in (level, loading, own_loading)
        )
        common, own = (
            part.values[..., -future.horizon - 1 :].reshape(*shape, 1, future.horizon + 1)
            for part in (trend, departure)
        )

        def log_rates(rows: slice) -> Array:
            logs = levels[rows] + loadings[rows] * common[rows] + own_loadings[rows] * own[rows]
            return np.asarray(logs.reshape(len(logs), *self.data.deaths.shape[:-1], -1))

        assumptions = {"common trend": "random walk with drift", "departures": "AR(1) about zero"}
        drawn = "draw" in fit.effects["age_effect"].dims
        return Continuation(log_rates, assumptions, "Poisson bootstrap" if drawn else "", trend)

    def _draws(self, future: Future) -> LiLee:
        draws = future.draws
        if "draw" in self.effects["age_effect"].dims:
            return self
        if not isinstance(draws, Fitted):
            require_counts(draws=draws)
            return self.bootstrap(min(draws, future.n), int(future.rng.integers(2**32)))
        if not isinstance(draws, LiLee) or not draws.data.deaths.equals(self.data.deaths):
            raise DataError("These draws come from another fit. Use this fit's bootstrap.")
        return draws


def li_lee(data: Mortality) -> LiLee:
    """Fit Li and Lee's model to all of the data's sexes, education levels and populations."""
    deaths, exposures = _series_counts(data)
    require_each(data, exposures.any((-2, -1)), "no data", "Leave that series out.")
    effects = _effects(exposures, *common_factor.li_lee(deaths, exposures))
    return LiLee(data, _labelled(data, [effects]))


def _series_counts(data: Mortality) -> tuple[Array, Array]:
    """Deaths and exposures as (cause, series, age, year)."""
    deaths, exposures = counts(data, "li-lee")
    shape = (len(deaths), -1, *deaths.shape[-2:])
    return deaths.reshape(shape), exposures.reshape(shape)


def _effects(exposures: Array, common: Factor, own: Factor) -> list[Array]:
    """The effects in the order of `TITLES`, and NaN where there is no data."""
    ages, years = (np.asarray(exposures.any(axis, keepdims=True)) for axis in (-1, -2))
    values = (own.level, common.loading, common.period, own.loading, own.period)
    known = (ages, ages.any(1, keepdims=True), years.any(1, keepdims=True), ages, years)
    return [np.where(seen, value, np.nan) for seen, value in zip(known, values, strict=True)]


def _labelled(
    data: Mortality, fits: list[list[Array]], **draw: np.ndarray
) -> dict[str, xr.DataArray]:
    series = [str(dim) for dim in data.deaths.dims[:-2]]
    parts = {}
    for name, values in zip(TITLES, zip(*fits, strict=True), strict=True):
        dims = [dim for dim in series if dim == "cause" or "common" not in name]
        last = "year" if "period" in name else "age"
        parts[name] = label(data, np.array(values), *draw, *dims, last, **draw)
    return parts
