import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mortlib as ml
from benchmarks.coverage import cohort_worlds
from mortlib.papers.mccarthy.prior import fit_prior

COLUMNS = pd.MultiIndex.from_product([["female", "male"], ["level", "slope"]])
CONSTANT, LAG = np.array([-0.01, 0.002, -0.02, 0]), np.array([0.3, 0.5, -0.2, 0.1])
EFFECT = np.array([0.004, 0.002, 0.004, -0.001])


def planted(n, seed=0):
    rng = np.random.default_rng(seed)
    smoking = pd.DataFrame(rng.normal(size=(n, 2)).cumsum(0), columns=["female", "male"])
    pushes = smoking.diff().fillna(0).to_numpy().repeat(2, axis=1) * EFFECT
    changes = CONSTANT + pushes + 0.01 * (rng.normal(size=(n, 4)) + rng.normal(size=(n, 1)))
    for cohort in range(1, n):
        changes[cohort] += LAG * changes[cohort - 1]
    return pd.DataFrame(changes.cumsum(0), columns=COLUMNS), smoking


def test_planted_coefficients_are_recovered_and_the_level_shares_its_smoking_effect():
    table = fit_prior(*planted(3000)).table
    for name, truth in (("constant", CONSTANT), ("lag", LAG), ("smoking", EFFECT)):
        assert (abs(table[name] - truth) < 4 * table[f"{name} s.e."]).all()
    assert table["smoking"]["female", "level"] == table["smoking"]["male", "level"]


def test_the_estimates_maximise_the_joint_likelihood():
    from scipy.optimize import minimize

    estimates, smoking = planted(60)
    change, push = estimates.diff().to_numpy(), smoking.diff().to_numpy().repeat(2, axis=1)

    def log_determinant(free):
        effect = free[[8, 9, 8, 10]] / 100
        shocks = change[2:] - free[:4] / 100 - free[4:8] * change[1:-1] - effect * push[2:]
        return np.linalg.slogdet(shocks.T @ shocks)[1]

    best = minimize(log_determinant, np.zeros(11)).x
    table = fit_prior(estimates, smoking).table
    np.testing.assert_allclose(table["lag"], best[4:8], atol=1e-4)
    np.testing.assert_allclose(100 * table["smoking"], best[[8, 9, 8, 10]], atol=1e-4)


def test_one_equation_without_smoking_is_least_squares():
    estimates = planted(50)[0].iloc[:, :1]
    change = estimates.diff().to_numpy()[1:, 0]
    peer = sm.OLS(change[1:], sm.add_constant(change[:-1])).fit()
    row = fit_prior(estimates, None).table.iloc[0]
    np.testing.assert_allclose(
        row[["constant", "lag", "smoking", "R²"]], [*peer.params, 0, peer.rsquared]
    )


def test_projecting_and_standardising_undo_each_other():
    estimates, smoking = planted(40)
    prior, shares = fit_prior(estimates, smoking).series["male"], smoking["male"].to_numpy()
    shocks = np.random.default_rng(1).normal(size=(1, 10, 2))
    theta = prior.project(estimates["male"].to_numpy()[None, :30], shares, shocks, np.zeros((1, 6)))
    matrix, expected = prior.standardised_shocks(shares)
    np.testing.assert_allclose((matrix @ theta.ravel() - expected)[-20:], shocks.ravel())


def test_unusable_inputs_are_refused():
    estimates, smoking = planted(40)
    with pytest.raises(ml.DataError, match="at least 15"):
        fit_prior(estimates[:10], smoking)
    with pytest.raises(ml.DataError, match="Smoking is constant"):
        fit_prior(estimates, smoking * 0)
    with pytest.raises(ml.DataError, match="born in 7"):
        fit_prior(estimates.drop(7).reindex(range(40)), smoking)
    with pytest.raises(ml.DataError, match="lockstep"):
        fit_prior(pd.concat({"female": estimates["male"], "male": estimates["male"]}, axis=1), None)


@pytest.mark.slow
def test_allowing_for_noise_recovers_planted_lags():
    women = ml.load("usa", sample=True).select(sex="female", ages=(60, 89), years=(1955, 2014))
    truth = ml.fit_cohorts(women, "linear").prior.table.assign(lag=[0.13, 0.26], RMSE=0.006)
    worlds = cohort_worlds(ml.fit_cohorts(women, "linear", coefficients=truth), 1, 40, seed=1)
    lags = [
        [ml.fit_cohorts(data, "linear", allow_for_noise=way).prior.table["lag"] for way in (0, 1)]
        for data, _ in worlds
    ]
    his, ours = np.mean(lags, axis=0) - [0.13, 0.26]
    error = np.std(lags, axis=0)[1] / np.sqrt(len(lags))
    assert (his < -4 * error).all() and (abs(ours) < 2.5 * error).all()
