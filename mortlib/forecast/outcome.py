"""What happened after an origin, and how well a forecast's paths foresaw it."""

from __future__ import annotations

from copy import deepcopy

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import life_expectancy
from mortlib.engine.poisson import draw_poisson
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast
from mortlib.forecast.scores import score, score_in_place

# A runaway path can expect more deaths than can be drawn. Their noise would be negligible.
LARGEST_MEAN = 1e12
ALL_CAUSES = "all causes"


def with_total(by_cause: xr.DataArray) -> xr.DataArray:
    """The causes, and then their sum."""
    total = by_cause.sum("cause", skipna=False).expand_dims(cause=[ALL_CAUSES])
    return xr.concat([by_cause, total.transpose(*by_cause.dims)], "cause")


class Outcome:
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
            if "cause" in like.dims:
                rates = with_total(rates)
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
        whole = labelled.sel(cause=ALL_CAUSES, drop=True) if "cause" in like.dims else labelled
        lived = life_expectancy(whole, self._age, upper_age=int(like["age"][-1]) + 1)
        if "cause" in like.dims:  # One cause has no years lived.
            lived = lived.where(like["cause"].reset_coords(drop=True) == ALL_CAUSES)
        lived = lived.transpose(*labelled.dims[1:]).drop_vars(["age", "year_width"])
        lived.values[self._absent] = np.nan
        return lived
