"""The naive forecasts that a model should beat."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.engine.time_series import Arima
from mortlib.forecast.future import Continuation, Future
from mortlib.models.result import Fitted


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
        paths = future.project(self.rates.copy(data=np.log(self.rates.values)), model)
        return Continuation(paths, {"each age's log rate": str(model)})
