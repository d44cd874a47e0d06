r"""The prior, fitted so that it allows for the noise in the cohorts' estimates. It is our own.

The slides regress the estimates :math:`\hat\theta` as if they were exact. But noise that raises one
cohort's estimate raises one change and lowers the next, which drags the lags down. Here

.. math:: \hat\theta = \theta + e,

where :math:`\theta` follows the prior, and the covariance of :math:`e` follows from the cells'
errors and the period effects. The prior maximises the restricted likelihood of the changes in
:math:`\hat\theta`, for each sex alone.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import linalg, optimize, signal

from mortlib.arrays import Array
from mortlib.papers.mccarthy.prior import REGRESSORS, Prior, SeriesPrior
from mortlib.papers.mccarthy.series import SeriesFit

LARGEST_LAG, STEP = 0.95, 1e-2


def allowing_for_noise(
    plain: Prior, fits: Mapping[str, SeriesFit], smoking: pd.DataFrame | None
) -> Prior:
    """``fits`` were made with the ``plain`` prior, and give the variances of the noise."""
    table, series = plain.table.assign(**{"R²": np.nan}), {}
    born = np.arange(plain.cohorts[0], plain.cohorts[1] + 1)
    for sex, fit in fits.items():
        estimates, noise = _changes(fit, born)
        habit = None if smoking is None else np.diff(smoking.loc[born, sex].to_numpy())
        series[sex] = one = _fit(estimates, noise, habit, plain.series[sex].shock_covariance)
        errors = np.sqrt(np.diag(one.coefficient_covariance)).reshape(one.coefficients.shape)
        columns = [*REGRESSORS, *(f"{name} s.e." for name in REGRESSORS), "RMSE"]
        table.loc[sex, columns] = np.c_[
            one.coefficients, errors, np.diag(one.shock_covariance) ** 0.5
        ]
    return Prior(table, plain.shocks, series)


def _changes(fit: SeriesFit, born: np.ndarray) -> tuple[Array, Array]:
    """The changes in the cohorts' separate estimates, and the covariance of their noise."""
    surface, effects = fit.surface, fit.surface.separate_fits[0]
    loadings, places = surface.age_effects(effects)[1], born - surface.cohorts[0]
    error, period = (variance.item() for variance in fit.density.variances(fit.laplace.mode))
    inverses, from_years = [], np.zeros((len(born), loadings.shape[1], surface.years.size))
    for row, place in enumerate(places):
        ages, years = np.nonzero(surface.cohort_index == place)
        weighted = loadings[ages].T * surface.weights[ages, years]
        inverses.append(np.linalg.inv(weighted @ loadings[ages]))
        from_years[row][:, years] = inverses[-1] @ weighted
    shared = from_years.reshape(-1, surface.years.size)
    noise = error * linalg.block_diag(*inverses) + period * shared @ shared.T
    change = np.kron(np.diff(np.eye(len(born)), axis=0), np.eye(loadings.shape[1]))
    return np.diff(surface.theta(effects)[places], axis=0), change @ noise @ change.T


def _fit(changes: Array, noise: Array, smoking: Array | None, start: Array) -> SeriesPrior:
    n, terms = changes.shape
    size, lower = np.sqrt(np.diag(start)), np.tril_indices(terms)
    later = np.subtract.outer(np.arange(n), np.arange(n))[:, None, :, None]

    def solve(free: Array) -> tuple[float, Array, Array, Array]:
        """Minus the log likelihood, the mean's coefficients, their covariance, and the shocks'."""
        lag, root = free[:terms], np.zeros((terms, terms))
        root[lower] = free[terms:]
        shocks = (root @ root.T + 1e-4 * np.eye(terms)) * np.outer(size, size)
        powers = lag ** np.arange(n)[:, None]
        ahead, behind = (
            powers[later.clip(0), np.arange(terms)[:, None, None]],
            powers[(-later).clip(0), np.arange(terms)],
        )
        covariance = ahead * behind * (shocks / (1 - np.outer(lag, lag)))[:, None]
        factor = linalg.cholesky(
            covariance.reshape(noise.shape) + noise, lower=True, check_finite=False
        )
        columns = [np.ones((n, terms))]
        if smoking is not None:
            columns.append(np.array([signal.lfilter([1], [1, -each], smoking) for each in lag]).T)
        design = np.hstack([(c[..., None] * np.eye(terms)).reshape(-1, terms) for c in columns])
        white = linalg.solve_triangular(
            factor, np.c_[design, changes.ravel()], lower=True, check_finite=False
        )
        spread = np.linalg.inv(white[:, :-1].T @ white[:, :-1])
        means = spread @ white[:, :-1].T @ white[:, -1]
        misfit = white[:, -1] - white[:, :-1] @ means
        cost = np.log(np.diag(factor)).sum() + (misfit @ misfit - np.linalg.slogdet(spread)[1]) / 2
        return cost, means, spread, shocks

    first = np.r_[np.zeros(terms), 0.7 * np.linalg.cholesky(start / np.outer(size, size))[lower]]
    bounds = [(-LARGEST_LAG, LARGEST_LAG)] * terms + [(-5, 5)] * len(lower[0])
    best = optimize.minimize(
        lambda free: solve(free)[0],
        first,
        bounds=bounds,
        method="L-BFGS-B",
        jac="3-point",
        options={"ftol": 1e-12},
    ).x
    _, means, spread, shocks = solve(best)
    steps = STEP * np.eye(len(best))
    cost = np.array([[solve(best + a + b)[0] for b in steps] for a in steps])
    one = np.array([solve(best + a)[0] for a in steps])
    curvature = (cost - one - one[:, None] + solve(best)[0]) / STEP**2
    # A lag that the data does not fix is as uncertain as its range.
    values, vectors = np.linalg.eigh(curvature)
    lags = ((vectors / values.clip(3)) @ vectors.T)[:terms, :terms]

    # The constant is mean × (1 - lag), so it shares the errors of both.
    lag, mean, unit = best[:terms], means[:terms], np.eye(terms)
    effect = np.r_[means[terms:], np.zeros(2 * terms - len(means))]
    slopes = np.zeros((terms, len(REGRESSORS), len(means) + terms))
    slopes[:, 0, :terms], slopes[:, 0, -terms:], slopes[:, 1, -terms:] = (
        unit * (1 - lag),
        -unit * mean,
        unit,
    )
    slopes[:, 2, terms:-terms] = unit[:, : len(means) - terms]
    slopes = slopes.reshape(-1, slopes.shape[-1])
    covariance = slopes @ linalg.block_diag(spread, lags) @ slopes.T
    return SeriesPrior(np.c_[mean * (1 - lag), lag, effect], covariance, shocks, changes.mean(0))
