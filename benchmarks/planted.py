"""Deaths simulated from the Bayesian model, so that the truth is known."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.engine.layout import Effects, Layout
from mortlib.engine.priors import Priors
from mortlib.models.parameters import Parameters

if TYPE_CHECKING:
    from mortlib.models.fit import Fit


def plant(fit: Fit, seed: int, share: float = 1.0) -> tuple[Mortality, Parameters]:
    """Simulate deaths with one series' exposures and age effects, and other effects from the prior.

    `share` scales the death rates, to imitate a rarer cause. Returns the data, and the true
    effects under the model's constraints.
    """
    rng, layout = np.random.default_rng(seed), fit.layout
    period, cohort, _ = draw_from_prior(layout, Priors(), 1, rng)
    age = fit.effects.age + np.log(share)
    theta = layout.identify(layout.pack(Effects(age, period[0], layout.loadings, cohort[0])))
    exposures = fit.data.exposures
    counts = rng.poisson(np.nan_to_num(exposures.values * np.exp(layout.predictor(theta))))
    source = Source("planted effects", maker="mortlib", simulated=True)
    data = Mortality(fit.data.deaths.copy(data=counts).where(exposures > 0), exposures, source)
    return data, Parameters(data, layout, theta, (), {})


def draw_from_prior(
    layout: Layout, priors: Priors, n: int, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Run the time series forwards n times: period effects, cohort effects, and σ."""
    from scipy.stats import invwishart

    terms, n_years = layout.terms, len(layout.years)
    unit = 1 / np.sqrt(np.mean(layout.loadings**2, axis=1))
    wishart = invwishart(terms + priors.period_df, np.diag((priors.period_scale * unit) ** 2))
    covariance = wishart.rvs(n, random_state=rng).reshape(n, terms, terms)
    steps = np.linalg.cholesky(covariance) @ rng.standard_normal((n, terms, n_years))
    steps += rng.normal(0, priors.drift_scale * unit, (n, terms))[..., None]
    period = np.cumsum(steps, axis=-1) - steps[..., :1]

    sigma = priors.cohort_scale * np.sqrt(
        priors.cohort_shape / rng.gamma(priors.cohort_shape, 1, n)
    )
    rho, tau = expit(rng.normal(0, priors.root_scale, (2, n)))
    cohort = sigma * rng.standard_normal((len(layout.cohorts), n))
    cohort[0] = 0
    cohort[1] *= np.sqrt(
        (1 + rho * tau) / (1 - rho * tau) / ((1 + rho * tau) ** 2 - (rho + tau) ** 2)
    )
    for c in range(2, len(cohort)):
        cohort[c] += (rho + tau) * cohort[c - 1] - rho * tau * cohort[c - 2]
    return period, cohort.T, sigma
