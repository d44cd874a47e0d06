"""The naive forecasts that a model should beat."""

from dataclasses import dataclass
from functools import cached_property

import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.engine.time_series import Arima
from mortlib.forecast.future import Continuation, Future
from mortlib.forecast.start import credible_ratio
from mortlib.models.result import Fitted

# With so many deaths a year, chance moves a rate by about as much as a real year's change does.
PLENTY = 500


@dataclass(frozen=True, eq=False, repr=False)
class RandomWalk(Fitted):
    r"""Each age's log rate walks on from where it is, with a drift of its own or with none.

    .. math:: \log m_{x,t} = \log m_{x,t-1} + \mu_x + e_{x,t}
    """

    data: Mortality
    drift: bool

    @property
    def name(self) -> str:
        return "own-trend" if self.drift else "no-change"

    @cached_property
    def rates(self) -> xr.DataArray:
        """The observed rates. Half a death stands in for none, whose logarithm is infinite."""
        exposures = self.data.exposures
        return (self.data.deaths.clip(min=0.5) / exposures.where(exposures > 0)).rename("rates")

    def continuation(self, future: Future) -> Continuation:
        model = Arima(constant=self.drift)
        paths = future.project(self._without_chance(), model)
        return Continuation(paths, {"each age's log rate": str(model)})

    def _fit_to(self, data: Mortality) -> Fitted:
        return RandomWalk(data, self.drift)

    def _without_chance(self) -> xr.DataArray:
        """Log rates, smoothed where deaths are few, or their noise would be taken for the walk."""
        seen = self.rates.notnull()
        deaths, people = self.data.deaths.where(seen), self.data.exposures.where(seen)
        usual = deaths.sum("year").clip(min=0.5) / people.sum("year", min_count=1)
        expected = (usual * people).transpose(*seen.dims)
        ratio = credible_ratio(deaths.values, expected.values, seen["age"].values)
        smooth = (usual * seen.copy(data=ratio)).where(seen.any("age"))
        return xr.ufuncs.log(self.rates.where(expected.min("year") >= PLENTY, smooth))
