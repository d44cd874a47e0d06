import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

from mortlib.engine.time_series import LARGEST_ROOT, RANDOM_WALK, Arima
from mortlib.errors import DataError
from mortlib.forecast.future import Future


def yearly(values, *dims):
    years = 1900 + np.arange(values.shape[-1])
    return xr.DataArray(values, dims=(*dims, "year"), coords={"year": years})


def planted(length, ar=(), ma=(), d=1, drift=-0.3, seed=0):
    noise = np.random.default_rng(seed).normal(0, 0.5, length)
    values = drift + signal.lfilter([1, *ma], [1, *(-np.array(ar))], noise)
    for _ in range(d):
        values = values.cumsum()
    return values


def project(series, horizon, n, rng, model=(0, 1, 0), uncertainty="trend"):
    return Future(horizon, n, rng, uncertainty).project(series, model)[..., 1:]


def central(series, horizon, model):
    rng = np.random.default_rng(0)
    return project(series, horizon, 1, rng, model, "none").values[0]


def test_random_walk_has_the_textbook_estimates():
    values = planted(30)
    fitted = RANDOM_WALK.fit(values[None, None])
    drift = (values[-1] - values[0]) / 29
    assert fitted.drift.item() == pytest.approx(drift)
    assert fitted.sigma.item() == pytest.approx(np.diff(values).std(ddof=1))
    expected = values[-1] + drift * np.arange(1, 6)
    np.testing.assert_allclose(central(yearly(values), 5, RANDOM_WALK), expected)


@pytest.mark.parametrize("parameters", [True, False])
def test_random_walk_paths_follow_the_exact_predictive_distribution(parameters):
    values = planted(9)
    steps = np.diff(values)
    level = "trend" if parameters else "shocks"
    paths = project(yearly(values), 20, 40_000, np.random.default_rng(1), uncertainty=level)
    standard = (paths.values[:, -1] - values[-1] - 20 * steps.mean()) / steps.std(ddof=1)
    exact = stats.t(7, scale=np.sqrt(20 + 20**2 / 8)) if parameters else stats.norm(0, 20**0.5)
    assert stats.kstest(standard, exact.cdf).statistic < 0.01


@pytest.mark.parametrize(
    ("ar", "d", "ma"),
    [((0.5,), 1, ()), ((0.5, -0.3), 0, ()), ((), 1, (-0.4,)), ((0.6,), 1, (0.3, 0.2))],
)
@pytest.mark.slow
def test_arima_agrees_with_statsmodels(ar, d, ma):
    from statsmodels.tsa.arima.model import ARIMA

    values = planted(600, ar, ma, d)
    model = Arima(len(ar), d, len(ma))
    reference = ARIMA(values, order=(model.p, d, model.q), trend="t" if d else "c").fit()
    fitted = model.fit(values[None, None])
    np.testing.assert_allclose(fitted.coefficients[0, 0, 1:], reference.params[1:-1], atol=0.02)
    assert fitted.drift.item() == pytest.approx(reference.params[0], abs=0.01)

    expected = reference.get_forecast(8)
    error = central(yearly(values), 8, model) - expected.predicted_mean
    assert np.abs(error / expected.se_mean).max() < 0.03
    paths = project(
        yearly(values), 8, 20_000, np.random.default_rng(2), model, uncertainty="shocks"
    )
    np.testing.assert_allclose(paths.std("draw"), expected.se_mean, rtol=0.04)


def short_noisy_walks():
    """Many of these are best fitted on the edge of the invertible models."""
    shocks, noise = np.random.default_rng(8).normal(size=(2, 1, 150, 20))
    return (0.3 * shocks - 0.1).cumsum(-1) + noise * np.linspace(0, 1, 150)[:, None]


def test_a_moving_average_is_a_least_squares_fit_even_on_the_edge():
    def best_drift(changes, theta):
        errors, level = signal.lfilter([1], [1, theta], [changes, np.ones_like(changes)])
        drift = errors @ level / (level @ level)
        return drift, ((errors - drift * level) ** 2).sum()

    walks = short_noisy_walks()
    fitted = Arima(0, 1, 1).fit(walks)
    thetas = fitted.coefficients[0, :, 1]
    assert 20 < np.isclose(abs(thetas), LARGEST_ROOT).sum() < 130
    for changes, theta, ours in zip(np.diff(walks[0]), thetas, fitted.drift[0], strict=True):
        drift, least = best_drift(changes, theta)
        assert ours == pytest.approx(drift, abs=1e-8)
        for near in np.clip([theta - 1e-4, theta + 1e-4], -LARGEST_ROOT, LARGEST_ROOT):
            assert best_drift(changes, near)[1] >= least * (1 - 1e-12)


@pytest.mark.parametrize("order", [(0, 1, 1), (1, 1, 1), (0, 1, 2), (2, 1, 2)])
def test_rounding_units_and_other_series_leave_an_estimate_alone(order):
    walks, model = short_noisy_walks(), Arima(*order)
    fitted = model.fit(walks)
    rounded = walks * (1 + 1e-12 * np.random.default_rng(9).normal(size=walks.shape))
    again = model.fit(1000 * rounded[:, ::2])
    np.testing.assert_allclose(again.drift / 1000, fitted.drift[:, ::2], atol=1e-7)
    lags = fitted.coefficients[..., 1:]
    np.testing.assert_allclose(again.coefficients[..., 1:], lags[:, ::2], atol=1e-7)
    for ar, ma in (np.split(each, [model.p]) for each in lags[0]):
        assert abs(np.r_[np.roots([1, *-ar]), np.roots([1, *ma])]).max() < LARGEST_ROOT + 1e-6


@pytest.mark.parametrize("slope", [0.0, 1.0, -0.1])
def test_a_moving_average_continues_a_straight_line(slope):
    ahead = central(yearly(slope * np.arange(12)), 3, Arima(1, 1, 1))
    np.testing.assert_allclose(ahead, slope * np.arange(12, 15), atol=1e-12)


def test_twice_integrated_series_continues_its_last_slope():
    values = planted(20, d=2)
    expected = values[-1] + (values[-1] - values[-2]) * np.arange(1, 4)
    np.testing.assert_allclose(central(yearly(values), 3, Arima(0, 2, 0, False)), expected)


def test_shocks_keep_their_covariance_with_more_series_than_years():
    values = np.random.default_rng(3).normal(size=(15, 8)).cumsum(-1)
    paths = project(
        yearly(values, "cause"), 1, 50_000, np.random.default_rng(4), uncertainty="shocks"
    )
    np.testing.assert_allclose(np.cov(paths.values[..., 0].T), np.cov(np.diff(values)), atol=0.05)


def test_each_path_continues_its_own_draw():
    lines = yearly(np.outer([1.0, -2.0], np.arange(10)), "draw")
    paths = project(lines, 1, 4, np.random.default_rng(5))
    np.testing.assert_allclose(paths.sel(year=1910), [10, -20, 10, -20])


@pytest.mark.parametrize("order", [1, 2])
def test_an_explosive_series_gives_paths_that_do_not_explode(order):
    values = 1.1 ** np.arange(25) + planted(25, d=0, drift=0)
    paths = project(yearly(values), 300, 200, np.random.default_rng(6), Arima(order, 0, 0))
    assert np.abs(paths).max() < 1e4


def test_bad_series_are_refused():
    rng = np.random.default_rng(7)
    values = yearly(planted(12))
    with pytest.raises(DataError, match="at least 5 values and has 4"):
        project(values[:4], 5, 10, rng)
    with pytest.raises(DataError, match="infinite at year 1903"):
        project(values.where(values.year != 1903, -np.inf), 5, 10, rng)
    with pytest.raises(DataError, match="at least 5 values and has 4"):
        project(values[::3], 5, 10, rng)
    with pytest.raises(DataError, match="ARIMA order"):
        Arima(-1, 1, 0)
