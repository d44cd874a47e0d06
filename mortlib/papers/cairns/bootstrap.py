"""The bootstrap of the common cohort effects model: every replicate refits all causes jointly."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from mortlib.arrays import Array, Mask
from mortlib.errors import ConvergenceWarning, warn
from mortlib.models.bootstrap import Refit, Resampler
from mortlib.papers.cairns.cells import populations_first
from mortlib.papers.cairns.effects import CommonEffects
from mortlib.papers.cairns.low_rank import ROUGH, Quadratic, maximise
from mortlib.papers.cairns.newton import Curvature, Grid, Solution, refine
from mortlib.tables import by_series, spread

BATCH_CELLS = 1_000_000
# The last step starts within a tenth of a standard error of the optimum, in every direction.
TOLERANCE = 1e-2
MAX_FIXED_STEPS = 25


class Replicates(NamedTuple):
    """The parts of a `Solution`, each with replicates along its last axis."""

    age: Array
    period: Array
    shapes: Array
    loadings: Array

    @property
    def cohort(self) -> Array:
        """(cause, k, replicate)"""
        effects = self.loadings.transpose(2, 0, 1) @ self.shapes.transpose(2, 1, 0)
        return np.ascontiguousarray(effects.transpose(1, 2, 0))


class CommonCohortDraws(CommonEffects):
    """A fit's effects, loadings and rates with a leading ``draw`` dimension."""

    def summary(self) -> pd.DataFrame:
        """The mean, spread and percentiles of the common effects, or else of the period effects."""
        return by_series(spread(self.common if self.n else self.period))

    def __len__(self) -> int:
        return len(self.theta)

    def __repr__(self) -> str:
        return f"{len(self):,} bootstrap draws of {self.name}\n{self._describe_cells()}"


def refit_jointly(
    fit: CommonEffects, solutions: list[Solution], resample: Resampler
) -> Refit[CommonCohortDraws]:
    """Refit each population's causes together."""
    problem = fit.problem
    causes = len(problem.causes)
    refitters = [Refitter(problem.grid, problem.series(i)[1], s) for i, s in enumerate(solutions)]

    def estimate(drawn: Array) -> list[np.ndarray]:
        deaths = populations_first(np.moveaxis(drawn * problem.cells.weights, 0, -1), causes)
        each = []
        for i, refit in enumerate(refitters):
            found, settled = refit(np.ascontiguousarray(deaths[i, problem.modelled[i]]))
            theta = problem.pack(i, *problem.grid.centre(found.age, found.period), found.cohort)
            loadings = np.zeros((len(drawn), causes, fit.n))
            loadings[:, problem.modelled[i]] = found.loadings.transpose(2, 0, 1)
            effects = found.shapes.transpose(2, 1, 0) @ problem.cohort_basis.T
            each.append((theta, loadings, effects, settled))
        return [np.stack(part, 1) for part in zip(*each, strict=True)]

    def draws(theta: Array, loadings: Array, effects: Array, settled: Mask) -> CommonCohortDraws:
        if not settled.all():
            warn(
                f"{(~settled).any(1).sum():,} of {len(theta):,} replicates did not converge, so "
                "the intervals are unreliable. Merge rare causes, or fit fewer effects.",
                ConvergenceWarning,
            )
        return CommonCohortDraws(problem, theta, (loadings, effects), fit.anchors, fit.option)

    return Refit(estimate, draws, resample, max(BATCH_CELLS // problem.deaths[0].size, 1))


class Refitter:
    """Refits one population to batches of replicates (cause, age, year, replicate).

    A replicate's optimum is close to the fit's, so the fit's own second derivatives serve to
    eliminate each cause's effects, a whole batch at a time. A weak common effect can turn a long
    way, so each replicate solves its own low-rank step. Those that do not settle get a full fit.
    """

    def __init__(self, grid: Grid, exposures: Array, fit: Solution) -> None:
        self.grid, self.exposures, self.fit = grid, exposures, fit
        self.expected = exposures * np.exp(fit.log_rates(grid) * (exposures > 0))
        self.curvature = Curvature(grid, self.expected)

    def __call__(self, deaths: Array) -> tuple[Replicates, Mask]:
        with np.errstate(over="ignore", invalid="ignore"):
            found, settled = self._fixed_steps(deaths)
        for row in np.flatnonzero(~settled):
            try:
                full = refine(self.grid, deaths[..., row], self.exposures, self.fit)
            except np.linalg.LinAlgError:
                continue
            for part, values in zip(found, _as_replicates(full), strict=True):
                part[..., row] = values[..., 0]
            settled[row] = full.converged
        return found, settled

    def _fixed_steps(self, deaths: Array) -> tuple[Replicates, Mask]:
        count = deaths.shape[-1]
        found = Replicates(*(part.repeat(count, -1) for part in _as_replicates(self.fit)))
        current, rows, settled = found, np.arange(count), np.zeros(count, bool)
        residuals: Array = deaths - self.expected[..., None]
        previous = np.full(count, np.inf)
        for _ in range(MAX_FIXED_STEPS):
            current, decrement = self._step(current, residuals)
            done = decrement < TOLERANCE
            for part, values in zip(found, current, strict=True):
                part[..., rows[done]] = values[..., done]
            settled[rows[done]] = True
            going = ~done & (decrement < previous)
            if not going.any():
                break
            if not going.all():
                current = Replicates(*(part.compress(going, -1) for part in current))
                rows, deaths = rows[going], deaths.compress(going, -1)
            previous = decrement[going]
            residuals = self.grid.log_rates(current.age, current.period, current.cohort)
            np.exp(residuals, out=residuals)
            residuals *= -self.exposures[..., None]
            residuals += deaths
        return found, settled

    def _step(self, current: Replicates, residuals: Array) -> tuple[Replicates, Array]:
        """One step, and its squared length in standard errors."""
        curvature, scores = self.curvature, self.curvature.eliminate(residuals)
        targets = scores.cohort + curvature.information @ current.cohort
        points = [
            maximise(Quadratic(curvature.information, target), shapes, ROUGH)
            for target, shapes in zip(
                _by_replicate(targets), _by_replicate(current.shapes), strict=True
            )
        ]
        moved = current._replace(
            shapes=np.stack([point.shapes for point in points], axis=-1),
            loadings=np.stack([point.loadings for point in points], axis=-1),
        )
        change = moved.cohort - current.cohort
        age, period = curvature.substitute(scores, change)
        decrement = (
            (change * (curvature.information @ change)).sum(axis=(0, 1))
            + (scores.period**2).sum(axis=(0, 1))
            + (scores.age * (curvature.age_covariance @ scores.age)).sum(axis=(0, 1))
        )
        return moved._replace(age=current.age + age, period=current.period + period), decrement


def _by_replicate(values: Array) -> Array:
    return np.ascontiguousarray(np.moveaxis(values, -1, 0))


def _as_replicates(one: Solution) -> Replicates:
    return Replicates(one.age, one.period, one.shapes[..., None], one.loadings[..., None])
