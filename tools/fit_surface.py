"""Fit the smooth surface that summarises one series of the sample."""

import numpy as np
from scipy.linalg import block_diag

from mortlib.io.sample.surfaces import Surface


def fit(surface: Surface, counts: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, float]:
    """Penalised Poisson coefficients, and the deviation of the years about the surface."""
    firsts = np.searchsorted(surface.ages, surface.edges[:-1])
    # Nearly everyone in an open group is in its first five years.
    lasts = np.minimum(np.append(firsts[1:], len(surface.ages)), firsts + 5)
    design = np.stack([surface.basis[a:b].mean(0) for a, b in zip(firsts, lasts, strict=True)])
    known = np.isfinite(counts) & (offsets > 0)
    design, counts, offsets = design[known], counts[known], offsets[known]
    penalty = _penalty(surface) * (2 + 2e-5 * counts.sum())
    coefficients = _newton(design, counts, offsets, penalty)
    steps = np.arange(len(coefficients))[-surface.blocks[-1].shape[-1] :]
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


def _penalty(surface: Surface) -> np.ndarray:
    age, year, cohort, tilt, steps = (np.eye(block.shape[-1]) for block in surface.blocks)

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
