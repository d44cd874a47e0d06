"""Have the chains converged? R-hat and effective sample sizes, after Vehtari et al. (2021).

The figures are ArviZ's, and are tested against it. It takes one quantity at a time, which costs
more than the sampling does, so here all are taken together.
"""

from __future__ import annotations

import warnings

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
    n_chains, n_draws, *shape = samples.shape
    series = np.moveaxis(samples.reshape(n_chains, n_draws, -1), -1, 0)
    rhat, ess = np.full((2, len(series)), np.nan)
    varies = np.ptp(series, axis=(1, 2)) > 0
    if not varies.any():
        return rhat.reshape(shape), ess.reshape(shape)
    series = series[varies]

    half = n_draws // 2
    split = np.concatenate([series[..., :half], series[..., -half:]], axis=1)
    low, high = np.quantile(series, [0.05, 0.95], axis=(1, 2), keepdims=True)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    rhat[varies] = np.fmax(_rhat(bulk), _rhat(folded))
    ess[varies] = np.min([_ess(view) for view in (bulk, split <= low, split <= high)], axis=0)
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
    values = split.reshape(-1, size)
    order = values.argsort()
    ranked, place = np.take_along_axis(values, order, 1), np.arange(size)
    starts = np.diff(ranked, prepend=-np.inf) > 0
    first = np.maximum.accumulate(starts * place, axis=1)
    ends = np.where(np.roll(starts, -1, axis=1), place, size)
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    scores = np.empty_like(values)
    np.put_along_axis(scores, order, score_of_half_rank[first + last], 1)
    return scores.reshape(split.shape)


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
