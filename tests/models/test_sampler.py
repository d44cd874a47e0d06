"""The sampler's parts against SciPy, and the whole against brute force."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from benchmarks.planted import draw_from_prior
from mortlib.engine import diagnostics
from mortlib.engine.layout import Effects, Layout
from mortlib.engine.priors import Priors, TimeSeriesPrior
from mortlib.models.mcmc import sampler
from mortlib.models.standard import MODELS

PRIORS = Priors(0.15, 3.0, 0.1, 0.2, 3.0, 1.0)


def small_layout(model):
    return Layout(MODELS[model], np.arange(60, 65), np.arange(2000, 2005))


def paper_log_prior(prior, loadings, effects, smoothness):
    """Equations 9 to 17 with SciPy's densities, and a numerical Jacobian."""
    k = len(loadings)
    unit = 1 / np.sqrt(np.mean(loadings**2, axis=1))

    def natural(point):
        values = prior.describe(effects[None], point[None])[0]
        correlation = np.zeros((k, k))
        correlation[np.tril_indices(k, -1)] = values[2 * k : -3]
        volatility = values[k : 2 * k]
        return (correlation + correlation.T + np.eye(k)) * np.outer(volatility, volatility), values

    def with_prior(point):
        covariance, values = natural(point)
        return np.r_[covariance[np.tril_indices(k)], values[-3] ** 2, point[-2:]]

    nudges = 1e-5 * np.eye(len(smoothness))
    jacobian = [(with_prior(smoothness + h) - with_prior(smoothness - h)) / 2e-5 for h in nudges]
    covariance, (*_, sigma, rho, tau) = natural(smoothness)
    period, drift, cohort = prior.unpack(effects)
    shocks = cohort[2:] - (rho + tau) * cohort[1:-1] + rho * tau * cohort[:-2]
    stationary = (1 + rho * tau) / (1 - rho * tau) / ((1 + rho * tau) ** 2 - (rho + tau) ** 2)
    return (
        np.linalg.slogdet(jacobian)[1]
        + stats.invwishart(k + 3, np.diag((0.15 * unit) ** 2)).logpdf(covariance)
        + stats.norm(0, 0.1 * unit).logpdf(drift).sum()
        + stats.invgamma(3, scale=3 * 0.2**2).logpdf(sigma**2)
        + stats.norm().logpdf(smoothness[-2:]).sum()
        + stats.multivariate_normal(drift, covariance).logpdf(np.diff(period).T).sum()
        + stats.norm(0, sigma).logpdf(shocks).sum()
        + stats.norm(0, sigma * np.sqrt(stationary)).logpdf(cohort[1])
    )


@pytest.mark.parametrize("model", ["apc", "plat", "cbdx3"])
def test_prior_density_is_the_papers_up_to_a_constant(model):
    loadings, rng = small_layout(model).loadings, np.random.default_rng(0)
    prior = TimeSeriesPrior(PRIORS, loadings, 5, 9)
    gaps = []
    for _ in range(5):
        effects = rng.normal(0, 0.05, prior.size)
        smoothness = prior.start() + rng.normal(0.5, 0.5, prior.n_smoothness)
        precision = np.tensordot(prior.weights(smoothness[None])[0], prior.basis, 1)
        ours = prior.log_density(smoothness[None])[0] - effects @ precision @ effects / 2
        gaps.append(ours - paper_log_prior(prior, loadings, effects, smoothness))
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize("least_acceptance", [0, 2], ids=["quick", "careful"])
@pytest.mark.slow
def test_chains_match_draws_from_the_prior_weighted_by_the_likelihood(
    least_acceptance, monkeypatch
):
    monkeypatch.setattr(sampler, "LEAST_ACCEPTANCE", least_acceptance)
    layout, rng = small_layout("plat"), np.random.default_rng(4)
    exposures = rng.uniform(500, 1500, layout.shape)
    deaths = rng.poisson(exposures / 500).astype(float)
    deaths[0, -1] = deaths[-1, 0] = 0

    n = 300_000
    period, cohort, sigma = draw_from_prior(layout, PRIORS, n, rng)
    theta = layout.pack(Effects(np.zeros((n, 5)), period, layout.loadings, cohort))
    log_risk = layout.predictor(theta) + np.log(exposures)
    log_at_risk = logsumexp(log_risk, axis=2)
    log_weights = np.sum(deaths * (log_risk - log_at_risk[..., None]), axis=(1, 2))
    weights = np.exp(log_weights - logsumexp(log_weights))
    theta[:, layout.age] = np.log(rng.gamma(deaths.sum(axis=1), size=(n, 5))) - log_at_risk
    exact = np.column_stack([layout.identify(theta), np.log(sigma)])
    mean = weights @ exact
    spread = np.sqrt(weights @ (exact - mean) ** 2)

    chains = sampler.Sampler(layout, deaths, exposures, PRIORS, rng)
    chains.run(2, 200)
    drawn = chains.run(4, 2500)
    theta = layout.pack(Effects(drawn.age, drawn.period, layout.loadings, drawn.cohort))
    ours = np.dstack([layout.identify(theta), np.log(drawn.time_series[..., -3])])
    error = spread * np.sqrt(1 / diagnostics.diagnose(ours)[1] + weights @ weights)
    assert error.max() < 0.05 * spread.max()
    assert np.abs((ours.mean(axis=(0, 1)) - mean) / error).max() < 4
    assert ours.std(axis=(0, 1)) == pytest.approx(spread, rel=0.07)
