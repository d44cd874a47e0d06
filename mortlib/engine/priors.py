r"""The time-series priors of Redondo Lourés and Cairns (2019), equations 9 to 17.

The period effects are a random walk with drift, and the cohort effect is an AR(2) process:

.. math::
    \kappa_t = \kappa_{t-1} + \mu + N(0, \Sigma), \qquad
    \gamma_c = (\rho + \tau) \gamma_{c-1} - \rho \tau \gamma_{c-2} + N(0, \sigma_c^2).

Both start at zero, and the second cohort has the process's stationary variance.

Given the *smoothness* (Σ, ρ, τ, σ), the *effects* (κ, μ, γ) are Gaussian. The sampler
works with the two as separate vectors, and this module is the only one that knows their layout.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass

import numpy as np
from scipy.special import expit

from mortlib.arrays import Array
from mortlib.errors import DataError
from mortlib.storable import storable


@storable
@dataclass(frozen=True)
class Priors:
    """The hyperparameters, which the paper leaves open. Scales are changes in the log death rate.

    A period effect's scales are divided by the root mean square of its age loading, so that one
    figure serves the level and the slope alike.

    Attributes
    ----------
    period_scale, period_df
        Σ is inverse Wishart, with `period_scale` squared on the diagonal of S. Its degrees of
        freedom are `period_df` plus the number of period effects; 1 makes correlations uniform.
    drift_scale
        The standard deviation of each drift μ.
    cohort_scale, cohort_shape
        σ² is inverse gamma, with shape a = `cohort_shape` and b = a times `cohort_scale` squared.
    root_scale
        The standard deviation of logit ρ and logit τ.
    """

    period_scale: float = 0.005
    period_df: float = 1.0
    drift_scale: float = 0.05
    cohort_scale: float = 0.003
    cohort_shape: float = 1.0
    root_scale: float = 2.0

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (isinstance(value, int | float | np.number) and 0 < value < np.inf):
                raise DataError(f"The prior's {name} is {value!r}. Give a number above zero.")


def time_series_names(n_terms: int) -> list[str]:
    """The parameters of the random walk and of the AR(2) process."""
    terms = range(1, n_terms + 1)
    return [
        *(f"{name} {term}" for name in ("drift", "volatility") for term in terms),
        *(f"correlation {first}-{second}" for second in terms for first in range(1, second)),
        *("sigma", "rho", "tau"),
    ]


class TimeSeriesPrior:
    """The joint prior of the effects and their smoothness, for one shape of data.

    The effects vector holds each period effect from its second year, the drifts, and the cohort
    effect from its second cohort. The smoothness vector is unbounded, and near Gaussian in the
    posterior: the log volatilities, their partial correlations' inverse tanh, log(σ × gain),
    logit ρ and logit τ. The gain is the AR(2) filter's for a wave of a dozen cohorts, the size of
    which the data fix better than they fix σ.
    """

    def __init__(self, priors: Priors, loadings: Array, n_years: int, n_cohorts: int) -> None:
        self.priors, self.n_years, self.n_cohorts = priors, n_years, n_cohorts
        self.n_terms = n_terms = len(loadings)
        self._unit = 1 / np.sqrt(np.mean(loadings**2, axis=1))
        self._below = np.tril_indices(n_terms, -1)
        self.size = n_terms * n_years + n_cohorts - 1
        self.n_smoothness = n_terms * (n_terms + 1) // 2 + 3

        # The precision is a weighted sum of fixed sparse matrices, one for each product of terms.
        period, drift, cohort = (
            np.moveaxis(part, 0, -1) for part in self.unpack(np.eye(self.size))
        )
        shocks = np.diff(period, axis=1) - drift[:, None]
        lags = [cohort[2:], cohort[1:-1], cohort[:-2]]
        drift = drift / (priors.drift_scale * self._unit[:, None])
        self.basis = np.array(
            [one.T @ other for one in shocks for other in shocks]
            + [one.T @ other for one in lags for other in lags]
            + [np.outer(cohort[1], cohort[1]), drift.T @ drift]
        )

    def unpack(self, effects: Array) -> tuple[Array, Array, Array]:
        """Split effects vectors into period (..., term, year), drift and cohort effects."""
        batch, n_period = effects.shape[:-1], self.n_terms * (self.n_years - 1)
        period = np.zeros((*batch, self.n_terms, self.n_years))
        period[..., 1:] = effects[..., :n_period].reshape(*batch, self.n_terms, -1)
        cohort = np.zeros((*batch, self.n_cohorts))
        cohort[..., 1:] = effects[..., n_period + self.n_terms :]
        return period, effects[..., n_period : n_period + self.n_terms], cohort

    def start(self) -> Array:
        """A smoothness loose enough to let the data speak first."""
        smoothness = np.zeros(self.n_smoothness)
        smoothness[: self.n_terms] = np.log(0.03 * self._unit)
        smoothness[-3:] = np.log(0.05), 1.0, -0.5
        return smoothness

    def weights(self, smoothness: Array) -> Array:
        """The multiples of `basis` that sum to the effects' precision, for each row."""
        n = len(smoothness)
        sigma, rho, tau = self._autoregression(smoothness)
        lags = np.stack([np.ones(n), -(rho + tau), rho * tau], axis=1) / sigma[:, None]
        return np.column_stack(
            [
                self._period_precision(smoothness).reshape(n, -1),
                (lags[:, :, None] * lags[:, None, :]).reshape(n, -1),
                np.exp(-self._log_stationary_variance(smoothness)),
                np.ones(n),
            ]
        )

    def log_density(self, smoothness: Array) -> Array:
        """Each row's log prior, plus the log of the constant in the effects' Gaussian density."""
        priors, k = self.priors, self.n_terms
        log_sigma = np.log(self._autoregression(smoothness)[0])
        log_volatility, log_cosh = smoothness[:, :k], np.log(np.cosh(smoothness[:, k:-3]))
        half_log_determinant = log_volatility.sum(axis=1) - log_cosh.sum(axis=1)
        jacobian = (k + 1) * log_volatility.sum(axis=1) - log_cosh @ (k - self._below[1])
        scale = (priors.period_scale * self._unit) ** 2
        density: Array = (
            jacobian
            - (priors.period_df + 2 * k + 1 + self.n_years - 1) * half_log_determinant
            - np.einsum("nii,i->n", self._period_precision(smoothness), scale) / 2
            - priors.cohort_shape * (2 * log_sigma + priors.cohort_scale**2 / np.exp(2 * log_sigma))
            - np.sum(smoothness[:, -2:] ** 2, axis=1) / (2 * priors.root_scale**2)
            - (self.n_cohorts - 2) * log_sigma
            - self._log_stationary_variance(smoothness) / 2
        )
        return density

    @staticmethod
    def order_roots(smoothness: Array, *, swap: bool = False) -> Array:
        """Put the larger root first (or, with `swap`, last): ρ and τ play the same part."""
        roots = np.sort(smoothness[..., -2:], axis=-1)
        return np.concatenate([smoothness[..., :-2], roots if swap else roots[..., ::-1]], axis=-1)

    def describe(self, effects: Array, smoothness: Array) -> Array:
        """Each row's time-series parameters, in the order of `time_series_names`."""
        covariance = np.linalg.inv(self._period_precision(smoothness))
        volatility = np.exp(smoothness[:, : self.n_terms])
        correlation = covariance / (volatility[:, :, None] * volatility[:, None, :])
        walk = self.unpack(effects)[1], volatility, correlation[:, *self._below]
        return np.column_stack([*walk, *self._autoregression(smoothness)])

    def _period_precision(self, smoothness: Array) -> Array:
        k = self.n_terms
        partial = np.zeros((len(smoothness), k, k))
        partial[:, self._below[0], self._below[1]] = np.clip(smoothness[:, k:-3], -20, 20)
        unexplained = np.cosh(partial) / np.cumprod(np.cosh(partial), axis=2)
        correlation_factor = (np.tanh(partial) + np.eye(k)) * unexplained
        inverse = np.linalg.inv(correlation_factor) * np.exp(-smoothness[:, None, :k])
        return inverse.transpose(0, 2, 1) @ inverse

    @staticmethod
    def _autoregression(smoothness: Array) -> tuple[Array, Array, Array]:
        roots = expit(smoothness[:, -2:])
        gain = 1 / np.abs(1 - roots * np.exp(2j * np.pi / 12)).prod(axis=1)
        return np.exp(smoothness[:, -3]) / gain, roots[:, 0], roots[:, 1]

    def _log_stationary_variance(self, smoothness: Array) -> Array:
        """Equation 11, factorised so that it stays exact as a root nears one."""
        sigma, rho, tau = self._autoregression(smoothness)
        rho_gap, tau_gap = expit(-smoothness[:, -2:]).T
        denominator = (rho_gap + rho * tau_gap) * rho_gap * (1 + rho) * tau_gap * (1 + tau)
        return np.asarray(np.log(sigma**2 * (1 + rho * tau) / denominator))
