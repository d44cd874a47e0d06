"""Newton's method for batches of Poisson likelihoods.

Deaths and exposures are (series, age, year), already multiplied by the cells' weights, so
a cell that is left out holds zero in both.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf, dpotrs

from mortlib.arrays import Array, Mask
from mortlib.engine.layout import Layout

MAX_STEPS = 300
MAX_HALVINGS = 30
# The Newton decrement: the deviance still to be lost, and the squared distance from the
# optimum in standard errors.
TOLERANCE = 1e-8
# Factorising costs several steps, so a factor is kept while it cuts the decrement this fast.
GOOD_CONTRACTION = 0.02
RIDGE = 1e-12
PIN = 1e6
STIFFNESS = 1e8
MAX_LOG_RATE = 200.0
# Yearly slopes of the cohort effect from which a model with local optima starts again: the
# first always, and the rest until one converges.
RESTART_SLOPES = (0.03, -0.1, 0.1)


class Optimum(NamedTuple):
    """Where Newton's method stopped, before the constraints are applied."""

    theta: Array
    expected: Array
    converged: Mask
    # The smallest share of any parameter's information that the others do not explain.
    smallest_pivot: Array


def expected_deaths(log_rates: Array, exposures: Array) -> Array:
    """Return exposure times rate. The cap keeps an empty cell from giving 0 * inf."""
    expected = np.minimum(log_rates, MAX_LOG_RATE)
    np.exp(expected, out=expected)
    expected *= exposures
    return expected


def factorise(layout: Layout, upper: Array, ridge: float = RIDGE) -> tuple[Array, float] | None:
    """Return the lower Cholesky factor of one information matrix, and its smallest pivot.

    The matrix is singular until one parameter is pinned for each constraint; the factor
    then gives a generalised inverse. It overwrites ``upper``, and is None if that is not
    positive definite.
    """
    diagonal = upper.reshape(-1)[:: layout.size + 1]
    pins = _pins(layout, upper, diagonal)
    held = None
    if layout.model.cohort_restrictions:
        by_cohort = diagonal[layout.cohort]
        held = layout.held_trends(by_cohort > 0) * np.sqrt(STIFFNESS * by_cohort.max())
    diagonal[diagonal == 0] = 1
    diagonal *= 1 + ridge
    diagonal[pins] *= PIN
    before = diagonal.copy()
    if held is not None:
        # So much information about these trends that no step changes them.
        upper[layout.cohort, layout.cohort] += np.triu(held.T @ held)
    factor, failed = dpotrf(upper.T, lower=True, overwrite_a=True, clean=False)
    return None if failed else (factor, (factor.diagonal() ** 2 / before).min())


def _pins(layout: Layout, upper: Array, diagonal: Array) -> list[int]:
    """Choose well-observed parameters that, held still, stop every invariance."""
    pins: list[int] = []
    if layout.model.age:
        start, n_years = layout.period.start, len(layout.years)
        year = int(diagonal[start : start + n_years].argmax())
        pins += range(start + year, layout.period.stop, n_years)
    if layout.bilinear:
        # Each age's loading times its expected deaths. A small loading may need to change sign,
        # which it cannot do while it is the one held still.
        weighted = upper[layout.age, layout.period].sum(1)
        pins.append(layout.loading.start + int(np.abs(weighted).argmax()))
    if count := layout.model.cohort_constraints:
        seen = diagonal[layout.cohort].nonzero()[0]
        spread = seen[len(seen) // (2 * count) :: max(len(seen) // count, 1)][:count]
        pins += (layout.cohort.start + spread).tolist()
    return pins


def fisher_factor(layout: Layout, expected: Array, theta: Array) -> tuple[Array, float]:
    """Factorise one series' Fisher information, with as much ridge as rounding requires."""
    for ridge in (RIDGE, 1e-9, 1e-6, 1e-3, 1.0):
        if result := factorise(layout, layout.upper_information(expected, theta), ridge):
            return result
    raise FloatingPointError("The information matrix is not finite.")


def covariance(layout: Layout, expected: Array, theta: Array) -> Array:
    """Return a generalised inverse of one series' information."""
    factor, _ = fisher_factor(layout, expected, theta)
    return np.asarray(dpotrs(factor, np.eye(layout.size), lower=True)[0])


def standard_errors(layout: Layout, expected: Array, theta: Array, unknown: Mask) -> Array:
    """Return one series' standard errors under the constraints, by the delta method."""
    factor, _ = fisher_factor(layout, expected, theta)
    # Independent directions, each one standard error long.
    directions = solve_triangular(factor, np.eye(layout.size), lower=True, check_finite=False)
    centre, small = np.where(unknown, np.nan, theta), 1e-3
    change = layout.identify(centre + small * directions)
    change -= layout.identify(centre - small * directions)
    return np.linalg.norm(change, axis=0) / (2 * small)


class _Curvature:
    """The current factor of each series' information."""

    def __init__(self, layout: Layout, count: int) -> None:
        self.layout = layout
        self.factors: dict[int, Array] = {}
        self.smallest_pivot = np.ones(count)

    def refresh(
        self, series: list[int], expected: Array, theta: Array, residuals: Array | None = None
    ) -> None:
        uppers = self.layout.upper_information(expected, theta, residuals)
        for row, number in enumerate(series):
            self.factors[number], self.smallest_pivot[number] = factorise(
                self.layout, uppers[row]
            ) or fisher_factor(self.layout, expected[row], theta[row])

    def solve(self, series: list[int], scores: Array) -> Array:
        steps = np.empty_like(scores)
        for row, number in enumerate(series):
            steps[row] = dpotrs(self.factors[number], scores[row], lower=True)[0]
        return steps


def _start(
    layout: Layout, deaths: Array, exposures: Array, curvature: _Curvature, slope: float
) -> Array:
    """Start from a weighted regression of log rates, whose factor the first steps reuse."""
    used = exposures > 0
    weights = deaths + 0.1 * used
    log_rates = np.log((weights + ~used) / (exposures + ~used))
    theta = np.zeros((len(deaths), layout.size))
    if layout.bilinear:
        if slope:
            cohort = theta[:, layout.cohort] = slope * (layout.cohorts - layout.cohorts.mean())
            log_rates -= cohort[layout.cohort_of_cell]
        return _start_bilinear(layout, theta, weights, log_rates)
    series = list(range(len(deaths)))
    curvature.refresh(series, weights, theta)
    return curvature.solve(series, layout.score(weights * (log_rates - 1) + deaths, theta))


def _start_bilinear(layout: Layout, theta: Array, weights: Array, log_rates: Array) -> Array:
    """Start from a few rounds of weighted alternating least squares."""
    age, period, loading, _ = layout.unpack(theta)
    tiny = 1e-12
    age[:] = (weights * log_rates).sum(-1) / (weights.sum(-1) + tiny)
    loading[:] = 1
    for _round in range(3):
        weighted = weights * (log_rates - age[..., None])
        period[:] = (loading @ weighted) / (loading**2 @ weights + tiny)
        # The added one pulls the loading of an age with hardly any deaths towards one.
        loading[:] = (period @ weighted.swapaxes(1, 2) + 1) / (
            period**2 @ weights.swapaxes(1, 2) + 1
        )
        rest = log_rates - loading.swapaxes(1, 2) * period
        age[:] = (weights * rest).sum(-1) / (weights.sum(-1) + tiny)
    return theta


def _evaluate(layout: Layout, theta: Array, deaths: Array, exposures: Array) -> tuple[Array, Array]:
    """Return expected deaths, and the log-likelihood up to a constant."""
    log_rates = layout.predictor(theta)
    expected = expected_deaths(log_rates, exposures)
    log_rates *= deaths
    log_rates -= expected
    return expected, log_rates.sum((1, 2))


def _has_valley(layout: Layout) -> bool:
    return layout.bilinear and layout.model.cohort and not layout.model.cohort_restrictions


def _back_to_valley(
    layout: Layout, base: Array, moved: Array, expected: Array, residuals: Array
) -> Array:
    """Return the correction that refits the other effects to a moved free loading.

    A nearly constant loading lets trends pass almost freely between the period and cohort
    effects. The likelihood then has a long curved valley, along which straight steps crawl.
    Given the loading the model is linear, so one regression returns to the valley's floor.
    """
    shortfall = residuals + expected * (layout.predictor(base) - layout.predictor(moved))
    correction = layout.score(shortfall, moved)
    uppers = layout.upper_information(expected, moved)
    correction[:, layout.loading] = uppers[:, layout.loading] = uppers[..., layout.loading] = 0
    for row, upper in zip(correction, uppers, strict=True):
        result = factorise(layout, upper)
        row[:] = dpotrs(result[0], row, lower=True)[0] if result else 0
    return correction


def maximise(
    layout: Layout, deaths: Array, exposures: Array, start: Array | None = None
) -> Optimum:
    """Maximise each series' likelihood.

    With a free loading and a cohort effect there are local optima, and ridges that rise for
    ever. They differ in the cohort effect's slope, so other slopes are tried, and the best kept.
    """
    best = _climb(layout, deaths, exposures, start)
    if start is None and _has_valley(layout):
        rows = np.arange(len(deaths))
        for slope in RESTART_SLOPES:
            other = _climb(layout, deaths[rows], exposures[rows], None, slope)
            before, after = (
                _evaluate(layout, theta, deaths[rows], exposures[rows])[1]
                for theta in (best.theta[rows], other.theta)
            )
            better = after > before + 1e-4
            for kept, found in zip(best, other, strict=True):
                kept[rows[better]] = found[better]
            if not len(rows := np.flatnonzero(~best.converged)):
                break
    return best


def _climb(
    layout: Layout, deaths: Array, exposures: Array, start: Array | None, slope: float = 0.0
) -> Optimum:
    """Take Newton steps from one start. A series leaves the batch once it has converged."""
    count = len(deaths)
    curvature = _Curvature(layout, count)
    theta = _start(layout, deaths, exposures, curvature, slope) if start is None else start
    expected, height = _evaluate(layout, theta, deaths, exposures)
    result = Optimum(theta.copy(), expected, np.zeros(count, bool), curvature.smallest_pivot)

    has_valley = _has_valley(layout)
    series, held = np.arange(count), None
    if layout.model.cohort_restrictions:
        held = np.stack([layout.held_trends(seen) for seen in layout.cohort_sums(exposures) > 0])
    previous = np.full(count, np.inf)
    stale = np.full(count, not curvature.factors)
    for _ in range(MAX_STEPS):
        residuals = deaths - expected
        if stale.any():
            curvature.refresh(
                series[stale].tolist(), expected[stale], theta[stale], residuals[stale]
            )
        score = layout.score(residuals, theta)
        step = curvature.solve(series.tolist(), score)
        if held is not None:
            trends, moves = held[series], step[:, layout.cohort, None]
            moves -= trends.mT @ (trends @ moves)
        decrement = np.vecdot(step, score)

        floor = height - 1e-13 * np.abs(height)
        stale = decrement > GOOD_CONTRACTION * previous
        previous = decrement
        base, weights = theta, expected
        for _halving in range(MAX_HALVINGS):
            theta = base + step
            if has_valley:
                theta += _back_to_valley(layout, base, theta, weights, residuals)
            expected, height = _evaluate(layout, theta, deaths, exposures)
            better = height >= floor
            if better.all():
                break
            step[~better] /= 2
            stale |= ~better

        done = decrement < TOLERANCE
        if done.any():
            finished = series[done]
            result.theta[finished], result.expected[finished] = theta[done], expected[done]
            result.converged[finished] = True
            if done.all():
                return result
            series, theta, expected, height, deaths, exposures, previous, stale = (
                values[~done]
                for values in (series, theta, expected, height, deaths, exposures, previous, stale)
            )
    result.theta[series], result.expected[series] = theta, expected
    return result
