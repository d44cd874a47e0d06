"""Draws of a model's parameters, from a bootstrap or a posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mortlib.arrays import Array
from mortlib.engine.estimate import Patches
from mortlib.models.parameters import Parameters

if TYPE_CHECKING:
    from mortlib.models.fit import Fit


class Draws(Parameters):
    """A fit's ``age``, ``period``, ``loadings``, ``cohort`` and ``rates``, by ``draw``.

    Only the parameters are stored. Rates are computed when first asked for.

    Parameters
    ----------
    fit
        The fit that the draws describe.
    theta
        Parameter vectors (draw, ..., size) that meet the constraints; see
        ``fit.layout.pack`` and ``fit.layout.identify``.
    method
        How they were drawn, in words.
    patches
        Rates that are known although one of their parameters is NaN.
    """

    def __init__(self, fit: Fit, theta: Array, method: str, patches: Patches | None = None) -> None:
        super().__init__(fit.data, fit.layout, theta, ("draw", *fit.batch_dims), patches or {})
        self.fit, self.method = fit, method

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        return f"{len(self):,} draws ({self.method}) of {self.model!r}\n{self._describe_cells()}"
