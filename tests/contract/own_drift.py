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
        paths = future.project(xr.ufuncs.log(self.draws_for(future).rates))
        return ml.Continuation(paths, {"each age": "random walk with drift"})

    def refit(self, method: str) -> ml.Refit:
        def draws(deaths: xr.DataArray) -> "OwnDrift":
            return OwnDrift(ml.Mortality(deaths, self.data.exposures, self.data.source))

        # This model estimates nothing but the rates, so a replicate is just its deaths.
        return ml.Refit(lambda deaths: [deaths], draws)
