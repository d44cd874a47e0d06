r"""Where one series' death rates are, and how fast they are moving: one penalised regression.

.. math:: \log m_{x,t} = a_x + b_x t + k_t + g_{t-x}

Time is counted back from the last year, and a year's weight halves with every ``half_life``.
The levels :math:`a` are smooth in age, and :math:`b`, :math:`k` and :math:`g` are random walks
in age, year and cohort. Those priors identify the model, bridge missing cells and years, and
smooth a small population more than a large one. Arrays are (age, year).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache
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
        rows[columns.astype(int), np.arange(len(self.ages))] = 1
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
        design, time = _design(tuple(self.ages), tuple(self.time), self.is_open), self.time
        fading, size = 0.5 ** (-time / smoothing.half_life), design.size
        weights = self.weights * fading
        # The normal equations are sums over cells. Only the upper triangle is read.
        sums = np.bincount(design.pairs, (design.products * weights).ravel(), size * size)
        normal: Array = sums.reshape(size, size) + design.prior(smoothing)
        right = design.loadings * (weights * self.log_rates)
        right = np.bincount(design.columns.ravel(), right.ravel(), size)
        a, b, k, g = design.columns
        right[b[:, 0]] += USUAL_SLOPE / len(b) / SLOPE_SPREAD**2
        _penalise(normal, k[0, 0], self.shock_variance / fading[1:], -1, 1)

        # Transposed, the matrix is in LAPACK's order and is factored in place.
        factor = cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)
        effects = cho_solve(factor, right, check_finite=False)
        fitted = (effects[design.columns] * design.loadings).sum(0)
        solver = factor, np.stack([a, k, g])[..., -1]
        return Trend(self.ages, fitted, effects[b[:, 0]], effects[g.min() :], design.first, solver)


class _Design:
    """Which effects each cell has, and their prior. Series of one shape share it."""

    def __init__(self, ages: tuple[float, ...], time: tuple[float, ...], is_open: bool) -> None:
        self.ages, self.is_open = np.array(ages), is_open
        born = _cohorts(self.ages, np.array(time))
        age, year = np.indices(born.shape)
        self.first, self.cohorts_from = int(born.min()), 2 * len(ages) + len(time)
        cohort = self.cohorts_from + born - self.first
        self.columns = np.stack([age, len(ages) + age, 2 * len(ages) + year, cohort])
        self.loadings, self.size = np.ones(self.columns.shape), int(cohort.max()) + 1
        self.loadings[1] = time
        one, other = np.triu_indices(4)
        self.pairs = (self.columns[one] * self.size + self.columns[other]).ravel()
        self.products = self.loadings[one] * self.loadings[other]
        self.prior = cache(self._prior)

    def _prior(self, smoothing: Smoothing) -> Array:
        """The precision of all but the period effect's steps, which depend on the series."""
        ages, count, gaps, start = self.ages, len(self.ages), np.diff(self.ages), self.cohorts_from
        precision = np.diag(np.full(self.size, 1e-6))
        # Rates bend sharply in childhood and youth, and hardly at all after middle age.
        bend = (0.005 + 20 / (3 + ages[1:-1]) ** 2) ** 2 * gaps[1:]
        if self.is_open:
            bend[-1:] = 1
        _penalise(precision, 0, bend, 1 / gaps[:-1], -1 / gaps[:-1] - 1 / gaps[1:], 1 / gaps[1:])
        by_age = smoothing.by_age * (1 + 3 * np.exp(-ages[1:] / 20))
        _penalise(precision, count, by_age**2 * gaps, -1, 1)
        precision[count : 2 * count, count : 2 * count] += 1 / (count * SLOPE_SPREAD) ** 2
        age_now = -(self.first + np.arange(1, self.size - start))
        by_cohort = smoothing.by_cohort * (age_now / ADULT).clip(0.05, 1)
        _penalise(precision, start, by_cohort**2, -1, 1)
        # The levels hold the constant, so the other two walks may each be pinned anywhere.
        precision[[start - 1, start], [start - 1, start]] += 1
        return precision


_design = lru_cache(4)(_Design)


def _penalise(precision: Array, start: int, variance: Array, *weights: Array | float) -> None:
    """Add a normal prior on each weighted sum of neighbouring effects, from ``start`` on."""
    at = start + np.arange(len(variance))
    for i, one in enumerate(weights):
        for j, other in enumerate(weights):
            precision[at + i, at + j] += one * other / variance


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
