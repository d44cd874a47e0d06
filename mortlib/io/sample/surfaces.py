"""The smooth surface that summarises one series of the sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

OLDEST = 110
PANDEMIC = (2020, 2021)


@dataclass(frozen=True)
class Surface:
    """``log m = A(x) + K(t) + G(t - x) + T(x, t) + steps(t)``, all but the steps cubic splines.

    ``edges`` bound the data's age groups (the last may be infinite). ``breaks`` are the years in
    which coding changed; the pandemic years get a step up and down again.
    """

    edges: tuple[float, ...]
    first_year: int
    last_year: int
    breaks: tuple[int, ...] = ()

    @property
    def ages(self) -> np.ndarray:
        """The single ages that the groups cover; an open group below 100 stands for five."""
        end = OLDEST + 1 if self.edges[-2] >= 100 else self.edges[-2] + 5
        return np.arange(int(self.edges[0]), int(min(self.edges[-1], end)))

    @property
    def years(self) -> np.ndarray:
        """Every calendar year."""
        return np.arange(self.first_year, self.last_year + 1)

    @cached_property
    def blocks(self) -> list[np.ndarray]:
        """The terms of each of the five effects, by single age and year."""
        age, year = np.meshgrid(self.ages, self.years, indexing="ij")
        # Rates change fastest in childhood, so the age knots are closest there.
        stretched = np.log(age + 0.5) + age / 12
        tilt = (
            _splines(stretched, 2)[..., :, None] * _splines(year, np.ptp(year) // 40)[..., None, :]
        )
        steps = [year >= start for start in self.breaks] + [np.isin(year, PANDEMIC)]
        return [
            _splines(stretched, int(np.ptp(stretched))),
            _splines(year, np.ptp(year) // 9),
            _splines(year - age, np.ptp(year - age) // 7),
            tilt.reshape(*age.shape, -1),
            np.stack(steps, -1).astype(float),
        ]

    @cached_property
    def basis(self) -> np.ndarray:
        """The value of each term, by single age and year."""
        return np.concatenate(self.blocks, -1)


def _splines(values: np.ndarray, intervals: int) -> np.ndarray:
    from scipy.interpolate import BSpline  # slow, and only the sample needs it

    intervals = max(int(intervals), 1)
    position = (values - values.min()) / np.ptp(values) * intervals
    knots = np.arange(-3.0, intervals + 4)
    return BSpline(knots, np.eye(intervals + 3), 3)(position)
