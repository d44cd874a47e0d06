"""A model outside the age-period-cohort family, on public names. Contributing shows this file."""

from dataclasses import dataclass

import xarray as xr

import mortlib as ml


@dataclass
class OwnDrift(ml.Fitted):
    """Each age's log rate is a random walk with a drift of its own."""

    data: ml.Mortality

    @property
    def rates(self) -> xr.DataArray:
        return self.data.rates

    def continuation(self, future: ml.Future) -> ml.Continuation:
        paths = future.project(xr.ufuncs.log(self.rates))
        return ml.Continuation(paths, {"each age": "random walk with drift"})
