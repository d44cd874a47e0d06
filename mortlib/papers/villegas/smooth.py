"""The smooth age-period-cohort model of Villegas et al. (2023), equation 5.

``log m(x, t) = S_A(x) + S_K(t) + S_G(t - x) + steps(t)``, with Poisson deaths. Each ``S`` is a
penalised thin-plate regression spline. The information matrix is built from sums over ages, years
and cohorts, with no design matrix, for every series at once.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from mortlib.arrays import Array, Mask, matvec, vecmat
from mortlib.papers.villegas.splines import (
    Quadratic,
    choose_smoothness,
    penalised,
    thin_plate_basis,
)


class SmoothEffects(NamedTuple):
    """A batch of fits. Effects are NaN at ages, years and cohorts with no observed cell."""

    age: Array
    period: Array
    cohort: Array
    jumps: Array
    deviance: Array
    parameters: Array
    gcv: Array
    converged: Mask


class _Design:
    """The three splines and the steps, as one basis for each of age, year and cohort."""

    def __init__(self, observed: Mask, steps: Array, size: int) -> None:
        ages, years = observed.shape
        self.age_of, self.year_of = np.indices((ages, years))
        self.cohort_of = self.year_of - self.age_of + ages - 1
        lengths = (ages, years, ages + years - 1)
        places = (self.age_of, self.year_of, self.cohort_of)
        self.seen = [
            np.bincount(place[observed], minlength=length) > 0
            for place, length in zip(places, lengths, strict=True)
        ]
        # The cohort has no straight line: it would repeat those of age and year.
        unpenalised = (
            np.vander(np.linspace(-1, 1, ages), 2),
            np.column_stack([steps, np.linspace(-1, 1, years)]),
            np.empty((lengths[2], 0)),
        )
        self.bases, penalties = [], []
        for seen, free in zip(self.seen, unpenalised, strict=True):
            curved, roughness = thin_plate_basis(np.flatnonzero(seen).astype(float), size)
            curves = np.zeros((len(seen), len(roughness)))
            curves[seen] = curved
            self.bases.append(np.hstack([free, curves]))
            penalties.append(np.concatenate([np.zeros(free.shape[1]), roughness]))
        edges = np.cumsum([0, *map(len, penalties)])
        self.blocks = [slice(*pair) for pair in pairwise(edges)]
        self.penalties = np.zeros((3, edges[-1]))
        for row, block, penalty in zip(self.penalties, self.blocks, penalties, strict=True):
            row[block] = penalty
        self.steps = slice(edges[1], edges[1] + steps.shape[1])

    def effects(self, coefficients: Array) -> list[Array]:
        pairs = zip(self.blocks, self.bases, strict=True)
        return [coefficients[:, block] @ basis.T for block, basis in pairs]

    def rates(self, coefficients: Array) -> Array:
        age, year, cohort = self.effects(coefficients)
        return np.exp(np.clip(age[..., None] + year[:, None] + cohort[:, self.cohort_of], -100, 20))

    def project(self, cells: Array) -> Array:
        """``X' cells``."""
        margins = (cells.sum(2), cells.sum(1), self._by_cohort(cells, self.year_of).sum(1))
        return np.hstack([m @ basis for m, basis in zip(margins, self.bases, strict=True)])

    def information(self, weights: Array) -> Array:
        """``X' diag(weights) X``."""
        by_age, by_year = (self._by_cohort(weights, row) for row in (self.age_of, self.year_of))
        margins = (weights.sum(2), weights.sum(1), by_year.sum(1))
        matrix = np.empty((len(weights), self.penalties.shape[1], self.penalties.shape[1]))
        for block, basis, margin in zip(self.blocks, self.bases, margins, strict=True):
            matrix[:, block, block] = (basis.T * margin[:, None]) @ basis
        for i, j, table in ((0, 1, weights), (0, 2, by_age), (1, 2, by_year)):
            cross = self.bases[i].T @ table @ self.bases[j]
            matrix[:, self.blocks[i], self.blocks[j]] = cross
            matrix[:, self.blocks[j], self.blocks[i]] = cross.mT
        return matrix

    def _by_cohort(self, cells: Array, row_of: NDArray[np.intp]) -> Array:
        table = np.zeros((len(cells), row_of[-1, -1] + 1, len(self.bases[2])))
        table[:, row_of, self.cohort_of] = cells
        return table


def fit_smooth(
    deaths: Array, exposures: Array, steps: Array, has_step: Mask, size: int
) -> SmoothEffects:
    """Fit (series, age, year) counts that share their missing cells and each have some deaths.

    ``steps`` (year, step) are indicator columns, and ``has_step`` (series, step) says which of
    them each series uses. ``size`` is the number of terms in each spline.
    """
    observed = np.isfinite(deaths[0]) & (exposures[0] > 0)
    deaths, exposures = np.where(observed, deaths, 0.0), np.where(observed, exposures, 0.0)
    design = _Design(observed, steps, size)
    used = np.ones((len(deaths), design.penalties.shape[1]))
    used[:, design.steps] = has_step
    spare = observed.sum() - used.sum(axis=1)
    # The deviance needs only this, the expected total and X' deaths: no logs in the loop.
    saturated = (xlogy(deaths, deaths / np.where(observed, exposures, 1)) - deaths).sum(axis=(1, 2))
    totals = design.project(deaths) * used

    def information(weights: Array, rows: NDArray[np.intp]) -> Array:
        matrix = design.information(weights) * used[rows, None] * used[rows, :, None]
        np.einsum("...ii->...i", matrix)[...] += 1 - used[rows] + 1e-9
        return matrix

    def deviance(coefficients: Array, expected: Array, rows: NDArray[np.intp]) -> Array:
        fitted = np.vecdot(totals[rows], coefficients)
        return np.maximum(2 * (saturated[rows] - fitted + expected.sum(axis=(1, 2))), 0.0)

    # Start from weighted least squares on log rates, with each curve moderately smoothed.
    active = np.arange(len(deaths))
    weights = (deaths + 0.1) * observed
    logs = np.log((deaths + 0.1) / np.where(observed, exposures, 1))
    matrix = information(weights, active)
    curved = design.penalties > 0
    scale = np.einsum("sii,ki->sk", matrix, curved) / design.penalties.sum(axis=1)
    penalties = 0.01 * scale[..., None] * design.penalties
    matrix += penalties.sum(axis=1)[..., None] * np.eye(used.shape[1])
    coefficients = np.linalg.solve(matrix, (design.project(weights * logs) * used)[..., None])[
        ..., 0
    ]
    expected = exposures * design.rates(coefficients)
    deviances = deviance(coefficients, expected, active)
    smoothness, freedom = np.zeros((len(deaths), 3)), spare.copy()

    for iteration in range(200):
        score = totals[active] - design.project(expected) * used[active]
        model = Quadratic(
            coefficients[active],
            deviances[active],
            score,
            information(expected, active),
            spare[active],
        )
        # Smoothness is chosen once the quadratic is close, and then held so that it cannot cycle.
        if 1 <= iteration < 30:
            smoothness[active] = choose_smoothness(model, penalties[active], smoothness[active])
        penalty = vecmat(np.exp(smoothness[active]), penalties[active])
        target = penalised(model, penalty)
        freedom[active] = target.residual_freedom
        before = model.deviance + np.vecdot(penalty, model.coefficients**2)
        step = target.coefficients - model.coefficients
        for _ in range(30):
            trial = model.coefficients + step
            expected = exposures[active] * design.rates(trial)
            reached = deviance(trial, expected, active)
            worse = reached + np.vecdot(penalty, trial**2) > before * (1 + 1e-7) + 1e-5
            if not worse.any():
                break
            step[worse] /= 2
        coefficients[active], deviances[active] = trial, reached
        moving = np.vecdot(step, matvec(model.information, step)) > 1e-5 * (reached + 1)
        if iteration >= 1:
            active, expected = active[moving], expected[moving]
        if not len(active):
            break

    jumps = coefficients[:, design.steps].copy()
    coefficients[:, design.steps] = 0
    age, period, cohort = (
        np.where(seen, effect, np.nan)
        for effect, seen in zip(design.effects(coefficients), design.seen, strict=True)
    )
    cells = observed.sum()
    converged = ~np.isin(np.arange(len(deaths)), active)
    gcv = cells * deviances / freedom**2
    return SmoothEffects(age, period, cohort, jumps, deviances, cells - freedom, gcv, converged)
