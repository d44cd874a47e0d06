import numpy as np
import pytest
from scipy import stats

import mortlib as ml
from mortlib.papers.mccarthy.fit import fit_cohorts
from mortlib.papers.mccarthy.laplace import approximate, ellipse, metropolis_hastings
from mortlib.papers.mccarthy.laplace_check import check_laplace
from mortlib.papers.mccarthy.planted import plant


class LogGamma:
    """The logs of independent gamma variables: skewed, with everything known."""

    shapes = np.array([4.0, 30.0])

    def value(self, x):
        return (self.shapes * x - np.exp(x)).sum(-1)

    def gradient(self, x):
        return self.shapes - np.exp(x)

    def precision(self, x):
        return np.diag(np.exp(x))


@pytest.mark.parametrize("start", [-8.0, 0.0, 8.0])
def test_mode_and_covariance_match_the_closed_form(start):
    laplace = approximate(LogGamma(), np.full(2, start))
    np.testing.assert_allclose(laplace.mode, np.log(LogGamma.shapes), atol=1e-4)
    np.testing.assert_allclose(laplace.covariance, np.diag(1 / LogGamma.shapes), atol=1e-4)


def test_a_density_without_a_peak_is_refused():
    class Bowl(LogGamma):
        def precision(self, x):
            return -np.eye(2)

    with pytest.raises(ml.DataError, match="no peak"):
        approximate(Bowl(), np.zeros(2))


@pytest.mark.parametrize("far", [0.0, 9.0])
@pytest.mark.slow
def test_the_sampler_finds_the_skew_that_laplace_misses(monkeypatch, far):
    monkeypatch.setattr("mortlib.papers.mccarthy.laplace.FAR_FROM_MODE", far)
    laplace = approximate(LogGamma(), np.zeros(2))
    samples, _ = metropolis_hastings(LogGamma(), laplace, np.random.default_rng(1), draws=2000)
    exact = stats.loggamma(4).ppf([0.1, 0.5, 0.9])
    np.testing.assert_allclose(np.quantile(samples[..., 0], [0.1, 0.5, 0.9]), exact, atol=0.05)
    assert laplace.mode[0] - exact[1] > 0.07


def test_an_ellipse_lies_at_the_chi_squared_quantile():
    covariance = np.array([[2.0, -1.0], [-1.0, 3.0]])
    outline = ellipse(np.array([1.0, 2.0]), covariance, 0.9) - [[1], [2]]
    distances = (outline * np.linalg.solve(covariance, outline)).sum(0)
    np.testing.assert_allclose(distances, stats.chi2(2).ppf(0.9))


@pytest.mark.slow
def test_laplace_and_the_sampler_agree_on_planted_cohorts():
    one = fit_cohorts(plant(1).data, "linear", period_effects="joint").series["all"]
    check = check_laplace(one, seed=1)
    shift, ratio = check.discrepancy()
    assert np.abs(shift).max() < 0.2
    np.testing.assert_allclose(ratio, 1, atol=0.15)
    table = check.intervals([1900, 1954]).filter(like="born", axis=0)
    np.testing.assert_allclose(table["Laplace"], table["Metropolis-Hastings"], atol=0.01)
    with pytest.warns(ml.ConvergenceWarning):
        check_laplace(one, seed=1, draws=20)
