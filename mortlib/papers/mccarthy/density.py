"""The log posterior of one sex, with the random period effects integrated out.

    log m(x, t) = surface(x, t - x) + period(t) + error(x, t),
    period(t) ~ N(0, s2_period),    error(x, t) ~ N(0, s2_error / D(x, t)).

The cells of one year share one period effect, so their covariance is a diagonal matrix plus a
constant, whose inverse and determinant have closed forms. The parameters are the surface's
effects, then ``log s2_error``, then ``log s2_period`` if there are period effects.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, sparse

from mortlib.arrays import Array
from mortlib.errors import DataError
from mortlib.papers.mccarthy.laplace import NO_PEAK
from mortlib.papers.mccarthy.prior import SeriesPrior
from mortlib.papers.mccarthy.surfaces import CohortCBD

# A flat prior on a log variance leaves the posterior improper. This one is normal about zero.
LOG_VARIANCE_SD = 10.0


class CohortDensity:
    """The log posterior and its first two derivatives."""

    def __init__(
        self,
        surface: CohortCBD,
        prior: SeriesPrior,
        smoking: Array,
        period_effects: bool,
        anchor: bool = False,
    ) -> None:
        self.surface, self.period_effects = surface, period_effects
        self.prior, self.smoking, self.anchor = prior, smoking, anchor
        of_cohorts, expected = prior.standardised_shocks(smoking)
        of_cohorts.resize((expected.size, surface.size))
        if anchor:
            rows, targets = surface.anchor()
            of_cohorts, expected = sparse.vstack([of_cohorts, rows]), np.append(expected, targets)
        self._whiten = sparse.vstack([of_cohorts, surface.age_prior()], "csr")
        self._expected = np.pad(expected, (0, self._whiten.shape[0] - expected.size))
        self._prior_precision = (self._whiten.T @ self._whiten).toarray()
        self._year_weight = surface.weights.sum(0)
        cells = np.arange(surface.weights.size)
        self._sum_years = sparse.csr_array(
            (surface.weights.ravel(), (cells % surface.years.size, cells))
        )
        self.n_obs = int(surface.used.sum())

    def variances(self, parameters: Array) -> tuple[Array, Array]:
        """The error and period variances, each as (..., 1)."""
        both = np.exp(parameters[..., self.surface.size :])
        return both[..., :1], both[..., -1:] * self.period_effects

    def period(self, parameters: Array) -> Array:
        """The expected period effects, given the other parameters."""
        _, totals, gain = self._parts(parameters)
        return gain * totals

    def _parts(self, parameters: Array) -> tuple[Array, Array, Array]:
        """Residuals, their weighted sum in each year, and the share of it that is period effect."""
        residuals = self.surface.observed - self.surface.predict(parameters)
        error, period = self.variances(parameters)
        totals = np.einsum("xt,...xt->...t", self.surface.weights, residuals)
        return residuals, totals, period / (error + period * self._year_weight)

    def value(self, parameters: Array) -> Array:
        """The log posterior, up to a constant, of one vector or of each row."""
        error, period = self.variances(parameters)
        effects, log_variances = np.split(parameters, [self.surface.size], axis=-1)
        squares = self.surface.squares(effects)
        if self.period_effects:
            _, totals, gain = self._parts(parameters)
            squares = squares - (gain * totals**2).sum(-1)
        shocks = (self._whiten @ effects.T).T - self._expected
        return -0.5 * np.asarray(
            self.n_obs * log_variances[..., 0]
            + np.log1p(period / error * self._year_weight).sum(-1)
            + squares / error[..., 0]
            + (shocks**2).sum(-1)
            + (log_variances**2).sum(-1) / LOG_VARIANCE_SD**2
        )

    def gradient(self, parameters: Array) -> Array:
        """The first derivatives, in closed form."""
        return self._gradient(parameters, self.surface.jacobian(parameters))

    def _gradient(self, parameters: Array, jacobian: sparse.csr_array) -> Array:
        residuals, totals, gain = self._parts(parameters)
        error = self.variances(parameters)[0][0]
        effects = parameters[: self.surface.size]
        scores = self.surface.weights * (residuals - gain * totals) / error
        shocks = self._whiten @ effects - self._expected
        by_effect = scores.ravel() @ jacobian - shocks @ self._whiten
        return np.concatenate([by_effect, self.variance_gradient(parameters)])

    def variance_gradient(self, parameters: Array) -> Array:
        """The first derivatives in the log variances alone."""
        residuals, totals, gain = self._parts(parameters)
        error, log_variances = self.variances(parameters)[0][0], parameters[self.surface.size :]
        scores = self.surface.weights * (residuals - gain * totals) / error
        kept = gain * self._year_weight
        by_period = 0.5 * (gain * (1 - kept) * totals**2 / error - kept).sum()
        by_error = 0.5 * ((scores * residuals).sum() - self.n_obs) - by_period
        by_variance = np.array([by_error, by_period])[: log_variances.size]
        return np.asarray(by_variance - log_variances / LOG_VARIANCE_SD**2)

    def precision(self, parameters: Array) -> Array:
        """Minus the second derivatives: in closed form, but by differences for the variances."""
        size, jacobian = self.surface.size, self.surface.jacobian(parameters)
        residuals, totals, gain = self._parts(parameters)
        scores = self.surface.weights * (residuals - gain * totals)
        precision = np.zeros((parameters.size, parameters.size))
        precision[:size, :size] = (
            self._information(parameters, jacobian)
            - self.surface.curvature(scores) / self.variances(parameters)[0]
        )
        for index in range(size, parameters.size):
            nudge = 1e-4 * (np.arange(parameters.size) == index)
            down, up = (self._gradient(parameters + s * nudge, jacobian) for s in (-1, 1))
            precision[index] = precision[:, index] = (down - up) / 2e-4
        return precision

    def _information(self, parameters: Array, jacobian: sparse.csr_array) -> Array:
        """The expected precision of the effects, which is positive definite everywhere."""
        weighted = sparse.diags_array(self.surface.weights.ravel()) @ jacobian
        data = (jacobian.T @ weighted).toarray()
        if self.period_effects:
            by_year = (self._sum_years @ jacobian).toarray()
            data -= (by_year.T * self._parts(parameters)[2]) @ by_year
        return np.asarray(data / self.variances(parameters)[0] + self._prior_precision)

    def year_sums(self, parameters: Array) -> Array:
        """The derivatives of each year's weighted sum of log rates, as (year, effect)."""
        return np.asarray((self._sum_years @ self.surface.jacobian(parameters)).toarray())

    def start(self, effects: Array) -> Array:
        """Come near the mode by updating the effects and the variances in turn."""
        size = self.surface.size
        point = np.concatenate([effects, [0.0, np.log(0.02**2)][: 1 + self.period_effects]])
        for _ in range(4):
            jacobian = self.surface.jacobian(point)
            try:
                factor = linalg.cho_factor(self._information(point, jacobian))
            except linalg.LinAlgError:
                raise DataError(NO_PEAK) from None
            point[:size] += linalg.cho_solve(factor, self._gradient(point, jacobian)[:size])
            residuals, totals, gain = self._parts(point)
            errors = residuals - gain * totals
            point[size] = np.log((self.surface.weights * errors**2).sum() / self.n_obs + 1e-12)
            if self.period_effects:
                point[-1] = np.log(np.mean((gain * totals) ** 2 + gain * np.exp(point[size])))
        return point


class VarianceDensity:
    """The log posterior of the two log variances, with the cohorts' effects held."""

    def __init__(self, whole: CohortDensity, effects: Array) -> None:
        self._whole, self._effects = whole, effects

    def value(self, parameters: Array) -> Array:
        return self._whole.value(np.append(self._effects, parameters))

    def gradient(self, parameters: Array) -> Array:
        return self._whole.variance_gradient(np.append(self._effects, parameters))

    def precision(self, parameters: Array) -> Array:
        nudges = 1e-4 * np.eye(2)
        rows = [self.gradient(parameters - h) - self.gradient(parameters + h) for h in nudges]
        return np.array(rows) / 2e-4
