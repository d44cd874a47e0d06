r"""Where one series' death rates are, and how fast they are moving: one penalised regression.

.. math:: \log m_{x,t} = a_x + b_x t + k_t + g_{t-x}

Time is counted back from the last year, and a year's weight halves with every ``half_life``.
The levels :math:`a` are smooth in age, and :math:`b`, :math:`k` and :math:`g` are random walks
in age, year and cohort. Those priors identify the model, bridge missing cells and years, and
smooth a small population more than a large one. Arrays are (age, year).
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mortlib.arrays import Array

# Standard deviations, in log rates: of a year's shock, and of a cell beyond its Poisson noise.
YEARLY_SHOCK, MISFIT = 0.012, 0.015
# A weak prior on the mean slope, which matters only to a history of a few years or deaths.
USUAL_SLOPE, SLOPE_SPREAD = -0.01, 0.03
# A year's change this many robust standard deviations from the usual is a jump, not a trend.
JUMP = 2.5
# Below this many deaths, the logarithm of a count is too skewed to use.
PLENTY = 30
# What a cohort has shown by this age is trusted in full; childhood says little about old age.
ADULT = 40


class Smoothing(NamedTuple):
    """The half-life in years, and the spread of the steps of ``b`` by age and ``g`` by cohort."""

    half_life: float
    by_age: float
    by_cohort: float


PILOT = Smoothing(np.inf, 0.002, 0.006)


@dataclass(frozen=True, eq=False)
class Trend:
    """Fitted ``log_rates``, each age's ``slope``, and the cohort effect from ``first_cohort``."""

    ages: Array
    log_rates: Array
    slope: Array
    cohort: Array
    first_cohort: int
    solver: tuple[tuple[Array, bool], Array]

    def changes(self, ahead: Array) -> Array:
        """The change in log rate into each of the years ``ahead``; new cohorts add nothing."""
        steps = np.r_[0, np.diff(self.cohort), 0]
        born = _cohorts(self.ages, ahead) - self.first_cohort
        return np.asarray(self.slope[:, None] + steps[born.clip(0, len(steps) - 1)])

    def level_error(self) -> Array:
        """The standard error of the last year's fitted log rates."""
        factor, columns = self.solver
        rows = np.zeros((len(factor[0]), len(self.ages)))
        rows[columns, np.arange(len(self.ages))] = 1
        return np.asarray(np.sqrt((rows * cho_solve(factor, rows)).sum(0)))


class Series:
    """Deaths and exposures, ready to regress. A cell with no exposure is left out.

    ``ages`` are the groups' middles, less a half. The levels are not smoothed into an open group.
    """

    def __init__(
        self, deaths: Array, exposures: Array, ages: Array, years: Array, is_open: bool
    ) -> None:
        self.ages, self.time, self.is_open = ages, years - years[-1], is_open
        seen = exposures > 0
        exposures = np.where(seen, exposures, 1e-12)
        by_age = (deaths.sum(1, keepdims=True) + 0.5) / (exposures.sum(1, keepdims=True) + 1)
        by_year = (deaths.sum(0) + 0.5) / ((by_age * exposures).sum(0) + 0.5)
        self.shock_variance = _shock_variance(np.log(by_year), np.diff(self.time))
        fitted = np.log(by_age * by_year)
        for _ in range(3):
            expected = exposures * np.exp(fitted)
            few = np.maximum(expected, deaths) < PLENTY
            # A Newton step of the Poisson likelihood regresses on this in place of the log rate.
            working = fitted + deaths / expected - 1
            self.log_rates = np.where(few, working, np.log((deaths + 0.5) / exposures))
            counts = np.where(few, expected, np.maximum(deaths, 1))
            self.weights = seen * counts / (1 + counts * MISFIT**2)
            if not (few & seen).any():
                break
            fitted += (self.trend(PILOT).log_rates - fitted).clip(-1, 1)

    def trend(self, smoothing: Smoothing) -> Trend:
        """Solve the regression."""
        time, (ages, years) = self.time, self.log_rates.shape
        born = _cohorts(self.ages, time)
        first = int(born.min())
        age, year = np.indices((ages, years))
        a, b, k, g = age, ages + age, 2 * ages + year, 2 * ages + years + born - first
        terms, size = ((a, 1), (b, time), (k, 1), (g, 1)), int(g.max()) + 1
        weights = self.weights * 0.5 ** (-time / smoothing.half_life)

        # The normal equations are sums over cells. Only the upper triangle is read.
        normal, right = self._prior(smoothing, first, size)
        for place, (row, loading) in enumerate(terms):
            weighted = weights * loading
            right += np.bincount(row.ravel(), (weighted * self.log_rates).ravel(), size)
            for column, other in terms[place:]:
                np.add.at(normal.ravel(), (row * size + column).ravel(), (weighted * other).ravel())
        factor = cho_factor(normal, overwrite_a=True, check_finite=False)
        effects = cho_solve(factor, right, check_finite=False)
        fitted = effects[a] + effects[b] * time + effects[k] + effects[g]
        solver = factor, np.stack([a, k, g])[..., -1]
        return Trend(self.ages, fitted, effects[b[:, 0]], effects[g.min() :], first, solver)

    def _prior(self, smoothing: Smoothing, first_cohort: int, size: int) -> tuple[Array, Array]:
        """The effects' prior precision, and its product with their prior mean."""
        ages, count, gaps = self.ages, len(self.ages), np.diff(self.ages)
        precision, pull = np.diag(np.full(size, 1e-6)), np.zeros(size)

        def penalise(start: int, variance: Array, *coefficients: Array | float) -> None:
            at = start + np.arange(len(variance))
            for i, one in enumerate(coefficients):
                for j, other in enumerate(coefficients):
                    precision[at + i, at + j] += one * other / variance

        # Rates bend sharply in childhood and youth, and hardly at all after middle age.
        bend = (0.005 + 20 / (3 + ages[1:-1]) ** 2) ** 2 * gaps[1:]
        if self.is_open:
            bend[-1:] = 1
        penalise(0, bend, 1 / gaps[:-1], -1 / gaps[:-1] - 1 / gaps[1:], 1 / gaps[1:])
        penalise(count, (smoothing.by_age * (1 + 3 * np.exp(-ages[1:] / 20))) ** 2 * gaps, -1, 1)
        precision[count : 2 * count, count : 2 * count] += 1 / (count * SLOPE_SPREAD) ** 2
        pull[count : 2 * count] = USUAL_SLOPE / count / SLOPE_SPREAD**2
        faded = 0.5 ** (-self.time[1:] / smoothing.half_life)
        penalise(2 * count, self.shock_variance / faded, -1, 1)
        start = 2 * count + len(self.time)
        age_now = -(first_cohort + np.arange(1, size - start))
        penalise(start, (smoothing.by_cohort * (age_now / ADULT).clip(0.05, 1)) ** 2, -1, 1)
        # The levels hold the constant, so the other two walks may each be pinned anywhere.
        precision[[start - 1, start], [start - 1, start]] += 1
        return precision, pull


def _cohorts(ages: Array, time: Array) -> np.ndarray:
    return np.asarray(time.astype(int) - np.floor(ages).astype(int)[:, None])


def _shock_variance(levels: Array, gaps: Array) -> Array:
    """The variance of each step of the period effect: larger into a war or a pandemic."""
    if not len(gaps):
        return gaps
    steps = np.diff(levels)
    surprise = abs(steps - np.median(steps / gaps) * gaps) / np.sqrt(gaps)
    usual = max(1.48 * float(np.median(surprise)), YEARLY_SHOCK)
    return np.asarray(gaps * (YEARLY_SHOCK * np.maximum(surprise / (JUMP * usual), 1)) ** 2)
