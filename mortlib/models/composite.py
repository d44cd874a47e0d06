"""What is common to models made of one independent fit for each part of the data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import xarray as xr

from mortlib.checks import require_seed
from mortlib.data.mortality import Mortality
from mortlib.models.result import Fitted, Resampling


@dataclass(frozen=True, eq=False, repr=False)
class Composite(Fitted):
    """Independent ``fits`` that cover ``data``. A subclass says how their arrays stack."""

    data: Mortality
    fits: Sequence[Fitted]

    @cached_property
    def parts(self) -> Mapping[str, xr.DataArray]:
        return {key: self._stack([f.parts[key] for f in self.fits]) for key in self.fits[0].parts}

    def bootstrap(
        self,
        n: int = 1000,
        seed: int | None = None,
        method: Resampling = "poisson",
        workers: int = 1,
    ) -> Self:
        """Bootstrap each of the fits. What a fit held fixed, such as loadings, stays fixed."""
        require_seed(seed)
        seeds = np.random.default_rng(seed).integers(2**32, size=len(self.fits)).tolist()
        pairs = zip(self.fits, seeds, strict=True)
        return replace(self, fits=[each.bootstrap(n, own, method, workers) for each, own in pairs])

    def _stack(self, arrays: Sequence[xr.DataArray]) -> xr.DataArray:
        raise NotImplementedError
