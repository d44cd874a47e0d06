"""Draws of a model's parameters, from a bootstrap or a posterior."""

from __future__ import annotations

from typing import Any

import xarray as xr

from mortlib.arrays import Array
from mortlib.engine.estimate import Patches
from mortlib.forecast.future import Continuation, Future
from mortlib.models.continuation import continue_effects
from mortlib.models.estimated import Estimated
from mortlib.models.excess import Baseline
from mortlib.models.parameters import Parameters


class Draws(Parameters):
    """A fit's ``age``, ``period``, ``loadings``, ``cohort`` and ``rates``, by ``draw``.

    Only the parameters are stored. Rates are computed when first asked for.
    A forecast's paths share the draws out.
    """

    def __init__(
        self, fit: Estimated, theta: Array, method: str, patches: Patches | None = None
    ) -> None:
        """``theta`` is (draw, ..., size); ``patches`` are rates known despite its NaNs."""
        super().__init__(fit.data, fit.layout, theta, ("draw", *fit.batch_dims), patches or {})
        self.fit, self.method = fit, method

    def continuation(self, future: Future) -> Continuation:
        if future.uncertainty != "all":
            return continue_effects(self.fit, self.fit.theta[None], "", future)
        return continue_effects(self.fit, self.theta, self.method, future)

    def _deaths_fitted(self) -> xr.DataArray:
        return self.fit._deaths_fitted()

    def _baseline(self) -> Baseline:
        return self.fit._baseline()

    def _state(self) -> dict[str, Any]:
        return dict(fit=self.fit, theta=self.theta, method=self.method, patches=self._patches)

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        return f"{len(self):,} draws ({self.method}) of {self.model!r}\n{self._describe_cells()}"
