import numpy as np
import pytest

import mortlib as ml
from mortlib.engine import diagnostics


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("n_draws", [200, 101, 20])
def test_equals_arviz_defaults_even_with_repeated_draws(n_draws):
    rng = np.random.default_rng(1)
    samples = np.repeat(rng.standard_t(3, (4, n_draws, 2, 3)), 2, axis=1)[:, :n_draws]
    samples[0, :, 1] += 0.5
    samples[1, :, 0] *= 3
    rhat, ess = diagnostics.diagnose(samples)

    import arviz

    for at in np.ndindex(2, 3):
        chains = samples[:, :, *at]
        assert rhat[at] == pytest.approx(arviz.rhat(chains))
        tail = arviz.ess(chains, method="tail", prob=0.05)  # ArviZ 1 has no default
        assert ess[at] == pytest.approx(min(arviz.ess(chains, method="bulk"), tail))


def test_constant_and_missing_quantities_are_not_judged():
    samples = np.random.default_rng(2).normal(size=(4, 500, 3))
    samples[..., 0], samples[..., 1] = 0, np.nan
    rhat, ess = diagnostics.diagnose(samples)
    assert np.isnan(rhat).tolist() == np.isnan(ess).tolist() == [True, True, False]
    assert diagnostics.converged(rhat, ess)


def test_chains_that_disagree_give_a_warning():
    samples = np.random.default_rng(3).normal(size=(4, 500, 1))
    samples[0] += 1
    with pytest.warns(ml.ConvergenceWarning, match="chains for stroke .* R-hat is 1.1"):
        diagnostics.warn_if_short(*diagnostics.diagnose(samples), "stroke")
