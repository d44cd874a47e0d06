"""The smooth surface that summarises one series of the sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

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
    def _blocks(self) -> list[np.ndarray]:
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
        return np.concatenate(self._blocks, -1)

    def fit(self, counts: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, float]:
        """Penalised Poisson coefficients, and the deviation of the years about the surface."""
        firsts = np.searchsorted(self.ages, self.edges[:-1])
        # Nearly everyone in an open group is in its first five years.
        lasts = np.minimum(np.append(firsts[1:], len(self.ages)), firsts + 5)
        design = np.stack([self.basis[a:b].mean(0) for a, b in zip(firsts, lasts, strict=True)])
        known = np.isfinite(counts) & (offsets > 0)
        design, counts, offsets = design[known], counts[known], offsets[known]
        penalty = self._penalty() * (2 + 2e-5 * counts.sum())
        coefficients = _newton(design, counts, offsets, penalty)
        steps = np.arange(len(coefficients))[-self._blocks[-1].shape[-1] :]
        slight = steps[abs(coefficients[steps]) < 0.05]
        penalty[slight, slight] = 1e14
        coefficients = _newton(design, counts, offsets, penalty)

        year = np.nonzero(known)[1]
        seen, expected = (
            np.bincount(year, values)[np.unique(year)]
            for values in (counts, offsets * np.exp(design @ coefficients))
        )
        beyond_chance = np.mean((seen / expected - 1) ** 2 - 1 / expected)
        return coefficients, float(np.sqrt(np.clip(beyond_chance, 0, 0.05**2)))

    def _penalty(self) -> np.ndarray:
        age, year, cohort, tilt, steps = (np.eye(block.shape[-1]) for block in self._blocks)

        def rough(identity: np.ndarray) -> np.ndarray:
            differences = np.diff(identity, 2, axis=0)
            return differences.T @ differences

        return block_diag(
            0.02 * rough(age) + 1e-7 * age,
            rough(year) + 1e-3 * year,
            rough(cohort) + 0.2 * cohort,
            0.1 * tilt,
            0.1 * steps,
        )


def _splines(values: np.ndarray, intervals: int) -> np.ndarray:
    from scipy.interpolate import BSpline  # slow, and only the sample needs it

    intervals = max(int(intervals), 1)
    position = (values - values.min()) / np.ptp(values) * intervals
    knots = np.arange(-3.0, intervals + 4)
    return BSpline(knots, np.eye(intervals + 3), 3)(position)


def _newton(
    design: np.ndarray, counts: np.ndarray, offsets: np.ndarray, penalty: np.ndarray
) -> np.ndarray:
    predictor = np.log((counts + 0.5) / (offsets + 1))
    for _ in range(40):
        expected = offsets * np.exp(predictor)
        working = expected * predictor + counts - expected
        information = (design.T * expected) @ design + penalty
        coefficients = np.linalg.solve(information, design.T @ working)
        change = design @ coefficients - predictor
        predictor = predictor + np.clip(change, -2, 2)
        if abs(change).max() < 1e-5:
            break
    return coefficients
