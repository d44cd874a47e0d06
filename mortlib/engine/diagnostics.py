"""Have the chains converged? R-hat and effective sample sizes, after Vehtari et al. (2021).

The figures are ArviZ's, and are tested against it. It takes one quantity at a time, which costs
more than the sampling does, so here all are taken together.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from mortlib.arrays import Array
from mortlib.errors import ConvergenceWarning, warn

MAX_RHAT = 1.01
MIN_ESS = 400
# Quantities are taken in batches that the processor's cache can hold.
BATCH_CELLS = 40_000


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
    n_chains, n_draws, *shape = samples.shape
    series = np.moveaxis(samples.reshape(n_chains, n_draws, -1), -1, 0)
    rhat, ess = np.full((2, len(series)), np.nan)
    varies = np.ptp(series, axis=(1, 2)) > 0
    if not varies.any():
        return rhat.reshape(shape), ess.reshape(shape)
    series = series[varies]

    batches = np.array_split(series, -(-series.size // BATCH_CELLS))
    checks = [_diagnose_batch(batch) for batch in batches if len(batch)]
    rhat[varies], ess[varies] = np.concatenate(checks, axis=1)
    return rhat.reshape(shape), ess.reshape(shape)


def converged(rhat: Array, ess: Array) -> bool:
    """Whether every R-hat is below 1.01 and every effective sample size at least 400."""
    return not (np.any(rhat >= MAX_RHAT) or np.any(ess < MIN_ESS))


def warn_if_short(rhat: Array, ess: Array, what: str) -> None:
    """Give a `ConvergenceWarning` about the chains for `what`, unless they have converged."""
    if not converged(rhat, ess):
        warn(
            f"The chains for {what} have not converged: the largest R-hat is "
            f"{np.nanmax(rhat):.3f} (wanted below {MAX_RHAT}) and the smallest effective sample "
            f"size is {np.nanmin(ess):.0f} (wanted at least {MIN_ESS}). Ask for more draws.",
            ConvergenceWarning,
        )


def _diagnose_batch(series: Array) -> Array:
    """R-hat and the effective size, of (quantity, chain, draw)."""
    half = series.shape[-1] // 2
    split = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    values, size = split.ravel(), split[0].size
    starts = size * np.arange(len(split))[:, None]
    order = values.reshape(-1, size).argsort() + starts
    ranked = values[order]
    bulk = _normal_scores(ranked, order).reshape(split.shape)

    # Distances from the median fall and then rise, and a stable sort merges two such runs at once.
    distances = np.abs(ranked - ranked[:, size // 2 - 1 : size // 2 + 1].mean(1, keepdims=True))
    nearest = distances.argsort(kind="stable") + starts
    folded = _normal_scores(distances.take(nearest), order.take(nearest)).reshape(split.shape)

    whole = ranked if size == series[0].size else series.reshape(len(series), -1)
    low, high = np.quantile(whole, [0.05, 0.95], axis=1)[..., None, None]
    ess = _ess(np.concatenate([bulk, split <= low, split <= high]))
    return np.array([np.fmax(_rhat(bulk), _rhat(folded)), ess.reshape(3, -1).min(0)])


def _normal_scores(ranked: Array, places: np.ndarray) -> Array:
    """The normal quantiles of the ranks in sorted rows, averaging ties, each put in its place."""
    size = ranked.shape[1]
    is_first = np.ones(ranked.shape, bool)
    np.greater(ranked[:, 1:], ranked[:, :-1], out=is_first[:, 1:])
    first = np.flatnonzero(is_first)
    ties = np.diff(first, append=ranked.size)
    scores = np.empty(ranked.size)
    scores[places.ravel()] = _score_of_half_rank(size)[2 * (first % size) + ties - 1].repeat(ties)
    return scores


@lru_cache(8)
def _score_of_half_rank(size: int) -> Array:
    return np.asarray(ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4)))


def _rhat(chains: Array) -> Array:
    """Of (quantity, chain, draw)."""
    n, within = chains.shape[-1], chains.var(-1, ddof=1).mean(-1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.sqrt(chains.mean(-1).var(-1, ddof=1) / within + (n - 1) / n))


def _ess(chains: np.ndarray) -> Array:
    """Geyer's estimate: sum the autocorrelations in pairs, while those fall and are positive."""
    from scipy.fft import irfft, next_fast_len, rfft

    count, n_chains, n = chains.shape
    means, length = chains.mean(-1), next_fast_len(2 * n, real=True)
    waves = rfft(chains - means[..., None], length)
    covariance = irfft(np.vecdot(waves.mT, waves.mT).real, length)[:, :n] / (n * n_chains)
    pooled = covariance[:, :1] + means.var(-1, ddof=1, keepdims=True)
    rho = 1 - (covariance[:, :1] * n / (n - 1) - covariance) / np.where(pooled > 0, pooled, 1)
    rho[:, 0] = 1
    pairs = rho[:, : (n - 1) // 2 * 2].reshape(count, -1, 2).sum(-1)
    kept = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    rows, stop = np.arange(count), kept.sum(1)
    rest = np.where(pairs[rows, stop] >= 0, rho[rows, 2 * stop], rho[rows, 2 * stop].clip(0))
    time = 2 * np.sum(np.minimum.accumulate(pairs[:, :-1], axis=1) * kept, axis=1) - 1 + rest
    size = n_chains * n
    return np.where(pooled[:, 0] > 0, size / time.clip(1 / np.log10(size)), size)
