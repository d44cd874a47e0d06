"""Scenarios for the risk factors of the common cohort effects model."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import NamedTuple

import numpy as np

from mortlib.arrays import Array
from mortlib.checks import require_counts
from mortlib.errors import DataError
from mortlib.labels import listing


class Scenario(NamedTuple):
    """Changes in the anchors' death rates, whom they touch, and how soon."""

    changes: Mapping[str, float]
    born_from: int | None
    phase_in: int

    def log_shifts(self, anchors: list[str]) -> Array:
        """The full change in each anchor's common effect."""
        require_counts(phase_in=self.phase_in)
        for anchor, change in self.changes.items():
            if anchor not in anchors:
                raise DataError(
                    f"A scenario changes the fit's anchors ({listing(anchors) or 'none'}), and "
                    f"'{anchor}' is not one. Make it one with fit.identify(1, anchors)."
                )
            if not isinstance(change, Real) or not -1 < float(change) < np.inf:
                raise DataError(
                    f"The change for '{anchor}' must be a fraction above -1, such as -0.2 for a "
                    f"death rate 20% lower; got {change!r}."
                )
        return np.log1p([float(self.changes.get(anchor, 0)) for anchor in anchors])

    def reach(self, step: int, born: np.ndarray) -> Array:
        """The share of the changes that these cohorts feel, ``step`` years ahead."""
        return min(step / self.phase_in, 1.0) * (born >= (self.born_from or born.min()))

    def __str__(self) -> str:
        changes = ", ".join(f"{anchor} {change:+.0%}" for anchor, change in self.changes.items())
        who = "" if self.born_from is None else f", for those born from {self.born_from}"
        return f"{changes} over {self.phase_in} years{who}" if changes else "none"
