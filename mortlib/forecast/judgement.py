"""What a forecaster assumes beyond the model, and how that changes any model's paths."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts
from mortlib.errors import DataError

LongTerm = float | xr.DataArray | None

# Beyond this, a long-term rate was meant as a percentage.
FASTEST = 0.1


@dataclass(frozen=True, eq=False)
class Judgement:
    """The arguments of `Fitted.forecast` that overrule the fitted trend."""

    long_term: LongTerm = None
    converge: int = 20
    fade: float | None = None

    def __post_init__(self) -> None:
        require_counts(converge=self.converge)
        if self.long_term is not None and not (
            isinstance(self.long_term, Real | xr.DataArray)
            and np.all(np.abs(self.long_term) <= FASTEST)
        ):
            raise DataError(
                "long_term is the yearly fall in death rates as a fraction, such as 0.01 for 1%, "
                f"or a DataArray of them, each within {FASTEST} of zero; got {self.long_term!r}."
            )
        if self.fade is not None and not (isinstance(self.fade, Real) and self.fade > 0):
            raise DataError(f"fade is a half-life in years, above zero; got {self.fade!r}.")

    @property
    def assumptions(self) -> dict[str, str]:
        """In words, for a forecast's summary."""
        words = {}
        if self.long_term is not None:
            rates = dict.fromkeys(f"{100 * float(f(self.long_term)):g}%" for f in (np.min, np.max))
            words["long term"] = f"{' to '.join(rates)} a year, after {self.converge} years"
        if self.fade is not None:
            words["excess"] = f"the last shock year's halves every {self.fade:g} years"
        return words

    def convergence(self, centre: Array, like: xr.DataArray, step: int) -> Array:
        r"""The change in log rates that takes the improvement of ``centre`` to the long-term rate.

        ``centre`` holds log rates from the origin on, for the series and ages of ``like``. With
        :math:`s` the share of the time to converge that has passed, the long-term rate has the
        weight :math:`3s^2 - 2s^3`, and the model's improvement, cohort effects and all, the rest.
        """
        share = np.minimum(step * np.arange(1, centre.shape[-1]) / self.converge, 1)
        wanted = step * np.log1p(-self._target(like))[..., None]
        return np.asarray((share**2 * (3 - 2 * share) * (wanted - np.diff(centre))).cumsum(-1))

    def _target(self, like: xr.DataArray) -> Array:
        target = xr.DataArray(self.long_term)
        try:
            target = target.sel({dim: like.coords[dim] for dim in target.dims})
        except KeyError as error:
            raise DataError(
                f"long_term does not match the forecast, which is by {dict(like.sizes)}. Give one "
                "number, or a DataArray with some of those dimensions and all of their labels."
            ) from error
        return target.variable.set_dims(dict(like.sizes)).values
