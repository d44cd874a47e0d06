"""The age-period-cohort family's part in a bootstrap: its resampling, and its fast refit."""

from __future__ import annotations

import numpy as np

from mortlib.arrays import Array, Mask
from mortlib.engine import newton
from mortlib.engine.estimate import estimate
from mortlib.errors import ConvergenceWarning, EstimateWarning, warn
from mortlib.models.bootstrap import Refit, Resampler, Resampling, poisson_resampler
from mortlib.models.draws import Draws
from mortlib.models.estimated import Estimated
from mortlib.models.reports import name_effects

# Each replicate ends within a hundredth of a standard error of its optimum.
TOLERANCE = 1e-4
MAX_FIXED_STEPS = 40
# A replicate whose steps shrink more slowly than this gets a full fit.
SLOWEST_RATE = 0.85
# Residuals of smaller counts are too skewed to exchange with those of other cells.
SMALL_COUNT = 5.0


def refit_family(fit: Estimated, method: Resampling) -> Refit[Draws]:
    """Refit each series on its own."""
    refitters = [_Refitter(fit, row) for row in range(len(fit.cells.deaths))]

    def estimate_each(deaths: Array) -> list[np.ndarray]:
        found = [refit(deaths[:, row]) for row, refit in enumerate(refitters)]
        return [np.stack(part, 1) for part in zip(*found, strict=True)]

    def draws(theta: Array, converged: Mask, patches: np.ndarray) -> Draws:
        _warn(fit, theta, converged)
        of_groups = " of the observed age groups" if fit.data.split_from else ""
        name = f"{method.replace('poisson', 'Poisson')} bootstrap{of_groups}"
        patched = {row: patch for row, patch in enumerate(patches.flat) if patch is not None}
        return Draws(fit, theta.reshape(-1, *fit.theta.shape), name, patched)

    return Refit(estimate_each, draws, resampler(fit, method), threads=True)


def resampler(fit: Estimated, method: Resampling) -> Resampler:
    """Return a function that draws deaths (replicate, series, age, year)."""
    if method == "residual" and fit.data.split_from is None:
        return _residual_resampler(fit)
    fitted = fit.rates * fit.data.exposures if method == "residual" else None
    return poisson_resampler(fit.data, fit.cells.weights > 0, fitted)


def _residual_resampler(fit: Estimated) -> Resampler:
    """Add resampled Pearson residuals to large fitted counts; draw small counts as Poisson."""
    deaths, _, weights = fit.cells
    means = fit.estimate.expected / np.where(weights > 0, weights, 1)
    large = means >= SMALL_COUNT
    pools = []
    for row, chosen in enumerate(large):
        mean, cells = means[row][chosen], np.count_nonzero(weights[row])
        pool = (deaths[row][chosen] - mean) / np.sqrt(mean)
        # Fitting shrinks the residuals' variance by the share of freedom that it uses.
        inflation = np.sqrt(cells / max(cells - fit.estimate.n_params[row], 1))
        pools.append((pool - pool.sum() / max(len(pool), 1)) * inflation)

    def resample(rng: np.random.Generator, n: int) -> Array:
        drawn = np.empty((n, *deaths.shape))
        drawn[:, ~large] = rng.poisson(means[~large], (n, np.count_nonzero(~large)))
        for row, pool in enumerate(pools):
            mean = means[row][large[row]]
            noise = rng.choice(pool, (n, len(pool))) * np.sqrt(mean)
            drawn[:, row, large[row]] = np.maximum(mean + noise, 0)
        return drawn

    return resample


class _Refitter:
    """Refits one series to batches of replicates.

    A replicate's optimum is close to the fit's, so Newton steps with the fit's own inverse
    information reach it, and each step for the whole batch is one matrix product. The
    replicates that these steps do not settle, as happens with few deaths, get a full fit.
    """

    def __init__(self, fit: Estimated, row: int) -> None:
        self.layout, self.weights = fit.layout, fit.cells.weights[row]
        self.start, self.expected = fit.estimate.raw[row], fit.estimate.expected[row]
        self.exposures = fit.cells.exposures[row] * self.weights
        self.log_rates = self.layout.predictor(self.start)
        self.unknown = np.isnan(fit.estimate.theta[row])
        self.patch = fit.estimate.patches.get(row)
        # Unless its NaN effects simply have no deaths, the fit's information has no useful inverse.
        held = self.layout.n_constraints + fit.model.cohort_restrictions
        regular = (~self.unknown).sum() - held == fit.estimate.n_params[row]
        self.covariance = (
            newton.covariance(self.layout, self.expected, self.start) if regular else None
        )

    def __call__(self, deaths: Array) -> tuple[Array, Mask, np.ndarray]:
        """Each replicate's parameters, whether it converged, and its patch of rates or None."""
        deaths = deaths * self.weights
        theta, converged = self._fixed_steps(deaths)
        theta[:, self.unknown] = np.nan
        with np.errstate(invalid="ignore", divide="ignore"):
            theta = self.layout.identify(theta)
        patches = np.empty(len(deaths), object)
        patches.fill(self.patch)
        if len(rest := np.flatnonzero(~converged)):
            exposures = np.broadcast_to(self.exposures, deaths[rest].shape)
            start = np.tile(self.start, (len(rest), 1)) if self.layout.bilinear else None
            full = estimate(self.layout, deaths[rest], exposures, start)
            theta[rest], converged[rest] = full.theta, full.converged
            for row, replicate in enumerate(rest):
                patches[replicate] = full.patches.get(row)
        return theta, converged, patches

    def _fixed_steps(self, deaths: Array) -> tuple[Array, Mask]:
        layout, count = self.layout, len(deaths)
        result, converged = np.tile(self.start, (count, 1)), np.zeros(count, bool)
        if self.covariance is None:
            return result, converged
        rows, theta, previous = np.arange(count), result.copy(), np.full(count, np.inf)
        residuals, rate = deaths - self.expected, np.full(count, SLOWEST_RATE)
        for _ in range(MAX_FIXED_STEPS):
            score = layout.score(residuals, theta)
            step = score @ self.covariance
            decrement = np.vecdot(step, score)
            theta += step
            # The steps still to come are at most a geometric series.
            done = decrement * (rate / (1 - rate)) ** 2 < TOLERANCE
            going = ~done & (decrement < SLOWEST_RATE**2 * previous)
            if not going.all():
                result[rows[done]], converged[rows[done]] = theta[done], True
                if not going.any():
                    break
                rows, theta, deaths = rows[going], theta[going], deaths[going]
            previous = decrement[going]
            change = layout.predictor(theta)
            change -= self.log_rates
            # Single precision is several times faster, and ample for a ratio this close to one.
            ratio = np.minimum(change, 50, dtype=np.float32)
            np.exp(ratio, out=ratio)
            residuals = np.multiply(ratio, -self.expected, out=change)
            residuals += deaths
            rate = np.full(len(rows), SLOWEST_RATE)
            if not layout.bilinear:
                # No cell's information has moved further than this from the fit's.
                drift = np.maximum(ratio.max((1, 2)) - 1, 1 / (ratio.min((1, 2)) + 1e-9) - 1)
                rate = np.minimum(drift, rate)
        return result, converged


def _warn(fit: Estimated, theta: Array, converged: Mask) -> None:
    lost = np.isnan(theta) & ~np.isnan(fit.estimate.theta)
    if lost.any():
        named = name_effects(fit.data, fit.layout, np.asarray(lost.any(0)))
        warn(
            f"{lost.any((1, 2)).sum():,} of {len(theta):,} replicates drew too few deaths for a "
            f"finite estimate: {named}. These effects are NaN in those "
            "draws. To avoid it, leave out the ages or cohorts with the fewest deaths.",
            EstimateWarning,
        )
    if not converged.all():
        warn(
            f"{(~converged).any(1).sum():,} of {len(theta):,} replicates did not converge, so "
            "the intervals are unreliable. Fit a model with fixed loadings, such as 'plat'.",
            ConvergenceWarning,
        )
