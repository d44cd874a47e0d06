"""Newton's method for the common cohort effects model, on plain arrays.

The causes are linked only through the common effects. Each step therefore eliminates every
cause's own period and age effects (a Schur complement), solves the small low-rank problem
that remains, and substitutes back. The work is linear in the number of causes.

Cells are laid out as (cause, age, year, replicate). A fit has one replicate.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mortlib.arrays import Array, Mask
from mortlib.engine.linear_algebra import whitener
from mortlib.papers.cairns.low_rank import ROUGH, Quadratic, maximise, search

PERIOD_TERMS = 3
TREND_TERMS = 4
"""A cubic in the year of birth can be rewritten as age and period effects."""
TOLERANCE = 1e-7
MAX_STEPS = 100
SAME_CURVATURE = 0.05
"""A cause's second derivatives, the dearest part, are kept until a log rate moves this far."""


class Grid:
    """The cells in the likelihood, ``used`` (age, year), and the bases that they imply."""

    def __init__(self, used: Mask) -> None:
        ages, years = used.shape
        centred = np.arange(ages) - (ages - 1) / 2
        self.age_basis = np.stack([np.ones(ages), centred, centred**2 - np.mean(centred**2)])
        self.has_year = np.asarray(used.any(axis=0))
        self.cohort_index = np.arange(years) - np.arange(ages)[:, None] + ages - 1
        self.fitted = np.bincount(self.cohort_index[used], minlength=ages + years - 1) > 0
        born = np.flatnonzero(self.fitted)
        cubics = np.vander((born - born.mean()) / len(born), TREND_TERMS)
        # Cohort effects are held as coordinates in this basis, so they never carry a cubic.
        self.cohort_basis = np.zeros((len(self.fitted), len(born) - TREND_TERMS))
        self.cohort_basis[born] = np.linalg.qr(cubics, mode="complete")[0][:, TREND_TERMS:]

    def sum_by_cohort(self, cells: Array) -> Array:
        """(cause, age, year, replicate) to (cause, cohort, replicate)."""
        causes, ages, years, replicates = cells.shape
        sums = np.zeros((causes, ages + years - 1, replicates))
        for age in range(ages):
            sums[:, ages - 1 - age : ages - 1 - age + years] += cells[:, age]
        return sums

    def log_rates(self, age: Array, period: Array, cohort: Array) -> Array:
        """From age (cause, age, r), period (cause, year, 3, r) and cohort (cause, k, r)."""
        causes, years, _, replicates = period.shape
        by_term = period.transpose(0, 2, 1, 3).reshape(causes, PERIOD_TERMS, -1)
        cells = (self.age_basis.T @ by_term).reshape(causes, -1, years, replicates)
        cells += age[:, :, None]
        cells += np.take(self.cohort_basis @ cohort, self.cohort_index, axis=1)
        return cells

    def centre(self, age: Array, period: Array) -> tuple[Array, Array]:
        """Move the period effects' means into the age effect."""
        mean = period[:, self.has_year].mean(axis=1)
        return age + self.age_basis.T @ mean, period - mean[:, None]


@dataclass(frozen=True)
class Scores:
    """Gradients after elimination, kept for the back-substitution."""

    period: Array
    age: Array
    cohort: Array


class Curvature:
    """Each cause's information at ``expected`` deaths, with its own effects eliminated."""

    def __init__(self, grid: Grid, expected: Array) -> None:
        self.grid = grid
        causes, ages, years = expected.shape
        basis = grid.age_basis
        design = grid.cohort_basis[grid.cohort_index]
        by_year = expected.transpose(0, 2, 1)[:, :, None, :] * basis

        # A year's three period effects meet no other year's, so they go first, cheaply.
        blocks = by_year @ basis.T
        blocks *= 1 + 1e-12 * np.eye(PERIOD_TERMS)
        blocks[:, ~grid.has_year] = np.eye(PERIOD_TERMS)  # A year with no data takes no steps.
        self.whiten = np.linalg.inv(np.linalg.cholesky(blocks))
        with_age = self.whiten @ by_year
        stacked = with_age.transpose(1, 0, 2, 3).reshape(years, -1, ages)
        with_cohort = (stacked @ design.transpose(1, 0, 2)).reshape(years, causes, PERIOD_TERMS, -1)
        self.period_age = with_age.reshape(causes, -1, ages)
        self.period_cohort = with_cohort.transpose(1, 0, 2, 3).reshape(
            causes, PERIOD_TERMS * years, -1
        )

        by_age = expected.sum(axis=2)
        age_age = by_age[:, :, None] * np.eye(ages) - self.period_age.mT @ self.period_age
        # The period effects can absorb a quadratic in age; this term pins it down.
        absorbed = np.linalg.qr(np.sqrt(by_age)[:, :, None] * basis.T)[0]
        absorbed *= np.sqrt(by_age)[:, :, None]
        roots = np.array([whitener(matrix) for matrix in age_age + absorbed @ absorbed.mT])
        self.age_covariance = roots.mT @ roots
        age_cohort = (expected.transpose(1, 0, 2) @ design).transpose(1, 0, 2)
        age_cohort -= self.period_age.mT @ self.period_cohort
        self.age_on_cohort = self.age_covariance @ age_cohort

        by_cohort = grid.sum_by_cohort(expected[..., None])
        self.information = grid.cohort_basis.T @ (by_cohort * grid.cohort_basis)
        self.information -= self.period_cohort.mT @ self.period_cohort
        self.information -= age_cohort.mT @ self.age_on_cohort

    def refresh(self, causes: Mask, expected: Array) -> None:
        """Recompute some causes' information, from their new ``expected`` deaths."""
        for name, values in vars(Curvature(self.grid, expected)).items():
            if name != "grid":
                getattr(self, name)[causes] = values

    def eliminate(self, residuals: Array) -> Scores:
        """The gradients that observed minus expected deaths give."""
        causes, ages, years, replicates = residuals.shape
        raw = self.grid.age_basis @ residuals.reshape(causes, ages, -1)
        raw = raw.reshape(causes, PERIOD_TERMS, years, replicates).transpose(0, 2, 1, 3)
        period = (self.whiten @ raw).reshape(causes, -1, replicates)
        age = residuals.sum(axis=2) - self.period_age.mT @ period
        cohort = self.grid.cohort_basis.T @ self.grid.sum_by_cohort(residuals)
        cohort -= self.period_cohort.mT @ period + self.age_on_cohort.mT @ age
        return Scores(period, age, cohort)

    def substitute(self, scores: Scores, change: Array, length: float = 1) -> tuple[Array, Array]:
        """The steps in the age and period effects that go with a change of cohort effect."""
        age = length * self.age_covariance @ scores.age - self.age_on_cohort @ change
        period = length * scores.period - self.period_age @ age - self.period_cohort @ change
        causes, _, replicates = period.shape
        return age, self.whiten.mT @ period.reshape(causes, -1, PERIOD_TERMS, replicates)


@dataclass(frozen=True)
class Solution:
    """Estimates for one population. The identifiability option is not yet applied."""

    age: Array
    """(cause, age, 1)"""
    period: Array
    """(cause, year, 3, 1)"""
    shapes: Array
    """(k, n): orthonormal common effects, as coordinates in the grid's cohort basis."""
    loadings: Array
    """(cause, n)"""
    converged: bool = False

    @property
    def cohort(self) -> Array:
        """(cause, k, 1): each cause's cohort effect in the grid's cohort basis."""
        return (self.loadings @ self.shapes.T)[..., None]

    def log_rates(self, grid: Grid) -> Array:
        """(cause, age, year)"""
        return grid.log_rates(self.age, self.period, self.cohort)[..., 0]


def solve(
    grid: Grid, deaths: Array, exposures: Array, n: int, start: Array | None = None
) -> Solution:
    """Maximise the likelihood.

    ``deaths`` and ``exposures`` are (cause, age, year), weighted, and zero where left out.
    ``start`` (k, n) replaces the search for good first shapes.
    """
    # The first step is weighted least squares on the observed log rates, as for any GLM.
    used = exposures > 0
    padded = (deaths + 0.25) * used
    working = padded * np.log((deaths + 0.25) / np.where(used, exposures, 1))
    curvature = Curvature(grid, padded)
    scores = curvature.eliminate((working + deaths - padded)[..., None])
    quadratic = Quadratic(curvature.information, scores.cohort[..., 0])
    point = search(quadratic, n) if start is None else maximise(quadratic, start)
    age, period = curvature.substitute(scores, (point.loadings @ point.shapes.T)[..., None])
    return refine(grid, deaths, exposures, Solution(age, period, point.shapes, point.loadings))


def refine(grid: Grid, deaths: Array, exposures: Array, current: Solution) -> Solution:
    """Take Newton steps from ``current`` until the likelihood stops rising."""
    used = exposures > 0
    log_rates = current.log_rates(grid) * used
    curvature, moved = Curvature(grid, exposures * np.exp(log_rates)), np.zeros_like(log_rates)
    for _ in range(MAX_STEPS):
        expected = exposures * np.exp(log_rates)
        if (stale := np.abs(moved).max(axis=(1, 2)) > SAME_CURVATURE).any():
            curvature.refresh(stale, expected[stale])
            moved[stale] = 0
        scores = curvature.eliminate((deaths - expected)[..., None])
        for length in 0.5 ** np.arange(20):
            trial = _step(curvature, scores, current, length)
            change = trial.log_rates(grid) * used - log_rates
            with np.errstate(over="ignore", invalid="ignore"):
                gain = np.sum(deaths * change - expected * np.expm1(change))
            if gain > -TOLERANCE:
                break
        else:
            break
        current, log_rates = trial, log_rates + change
        moved += change
        if gain < TOLERANCE:
            current = replace(current, converged=bool(length == 1))
            break
    age, period = grid.centre(current.age, current.period)
    return replace(current, age=age, period=period)


def _step(curvature: Curvature, scores: Scores, current: Solution, length: float) -> Solution:
    # Shrinking the gradient, not the step, keeps a shortened step at the right rank.
    score = length * scores.cohort + curvature.information @ current.cohort
    point = maximise(Quadratic(curvature.information, score[..., 0]), current.shapes, ROUGH)
    change = (point.loadings @ point.shapes.T)[..., None] - current.cohort
    age, period = curvature.substitute(scores, change, length)
    return Solution(current.age + age, current.period + period, point.shapes, point.loadings)
