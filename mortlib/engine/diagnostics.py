"""Have the chains converged? R-hat and effective sample sizes, from ArviZ."""

from __future__ import annotations

import warnings
from types import ModuleType

import numpy as np

from mortlib.arrays import Array
from mortlib.errors import ConvergenceWarning

MAX_RHAT = 1.01
MIN_ESS = 400


def diagnose(samples: Array) -> tuple[Array, Array]:
    """Return the R-hat and the effective sample size of every quantity.

    R-hat is ArviZ's default, rank-normalised and split. The effective sample size is the lesser
    of its bulk and tail figures, because a fan shows both the middle and the edges.

    Parameters
    ----------
    samples
        Shaped (chain, draw, ...), with at least two chains of eight draws.

    Returns
    -------
    rhat, ess
        Shaped as the trailing axes. NaN for a quantity that is missing or never varies.
    """
    arviz = _arviz()
    n_chains, n_draws, *shape = samples.shape
    series = np.moveaxis(samples.reshape(n_chains, n_draws, -1), -1, 0)
    rhat, ess = np.full((2, len(series)), np.nan)
    varies = np.ptp(series, axis=(1, 2)) > 0
    if not varies.any():
        return rhat.reshape(shape), ess.reshape(shape)
    series = series[varies]

    # ArviZ ranks one quantity at a time, which costs more than our sampling does.
    # Rank them all together, and leave the statistics to ArviZ.
    half = n_draws // 2
    split = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    low, high = np.quantile(series, [0.05, 0.95], axis=(1, 2), keepdims=True)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    rhat[varies] = [
        max(arviz.rhat(view, method="identity") for view in views)
        for views in zip(bulk, folded, strict=True)
    ]
    ess[varies] = [
        min(arviz.ess(view, method="identity") for view in views)
        for views in zip(bulk, split <= low, split <= high, strict=True)
    ]
    return rhat.reshape(shape), ess.reshape(shape)


def converged(rhat: Array, ess: Array) -> bool:
    """Whether every R-hat is below 1.01 and every effective sample size at least 400."""
    return not (np.any(rhat >= MAX_RHAT) or np.any(ess < MIN_ESS))


def warn_if_short(rhat: Array, ess: Array, what: str) -> None:
    """Give a `ConvergenceWarning` about the chains for `what`, unless they have converged."""
    if not converged(rhat, ess):
        warnings.warn(
            f"The chains for {what} have not converged: the largest R-hat is "
            f"{np.nanmax(rhat):.3f} (wanted below {MAX_RHAT}) and the smallest effective sample "
            f"size is {np.nanmin(ess):.0f} (wanted at least {MIN_ESS}). Ask for more draws.",
            ConvergenceWarning,
            stacklevel=3,
        )


def _normal_scores(split: Array) -> Array:
    """Replace each quantity's draws by the normal quantiles of their ranks, averaging ties."""
    from scipy.special import ndtri

    size = split.shape[1] * split.shape[2]
    score_of_half_rank = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty((len(split), size))
    for score, values in zip(scores, split.reshape(-1, size), strict=True):
        _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
        score[:] = score_of_half_rank[2 * np.cumsum(counts) - counts - 1][inverse]
    return scores.reshape(split.shape)


def _arviz() -> ModuleType:
    with warnings.catch_warnings():
        # Its daily notice of a coming redesign is nothing that a reader can act on.
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz  # type: ignore[no-any-return, unused-ignore]
