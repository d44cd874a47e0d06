import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from tests.models.planted import central, gompertz, population

SIDE = xr.DataArray([-1.0, 1.0], {"sex": ["female", "male"]})


def departing(age, year):
    """One trend, and a departure that the sexes make in opposite directions."""
    return gompertz(age, year, 0.03 - 0.0005 * (age - 55)) + SIDE * (0.2 + 0.03 * np.sin(year / 3))


def test_planted_factors_are_recovered():
    fit = ml.fit(population(departing), "li-lee")
    truth = departing(fit.rates["age"], fit.rates["year"])
    assert abs(np.log(fit.rates) - truth).max() < 0.01
    loading = fit.parts["common_loading"]
    assert (loading[0] / loading[-1]).item() == pytest.approx(0.03 / 0.013, rel=0.02)
    for departure in fit.parts["own_period_effect"]:
        assert abs(np.corrcoef(departure, np.sin(departure["year"] / 3))[0, 1]) > 0.98


def test_the_common_factor_of_one_series_is_lee_carters():
    data = ml.load("usa", sample=True).select(sex="male", ages=(60, 89), years=(1985, 2019))
    parts, reference = ml.fit(data, "li-lee").parts, ml.fit(data, "lee-carter")
    ours = parts["common_loading"] * parts["common_period_effect"]
    np.testing.assert_allclose(
        ours, reference.loadings.values.T * reference.period.values, atol=5e-4
    )


def test_the_sexes_return_to_their_past_ratio_where_lee_carter_drifts():
    def truth(age, year):
        return departing(age, year) - 0.002 * SIDE * (year - 1990)

    data = population(truth, seed=1)
    usual = np.log(data.rates).diff("sex").mean().item()
    coherent, apart = (
        ml.fit(data, model)
        .forecast(300, uncertainty="none", as_fitted=True, check=False)
        .rates.pipe(np.log)
        .isel(year=-1)
        .diff("sex")
        .mean()
        .item()
        for model in ("li-lee", "lee-carter")
    )
    assert coherent == pytest.approx(usual, abs=0.02) and apart < usual - 0.5


def test_populations_may_cover_different_years():
    parts = {"early": (1960, 2005), "late": (1985, 2019)}
    panel = ml.stack({name: population(years=years, seed=1) for name, years in parts.items()})
    fit = ml.fit(panel, "li-lee")
    assert (fit.rates.isnull() == panel.rates.isnull()).all()
    logs = central(fit, 10)
    assert abs(logs - gompertz(logs["age"], logs["year"])).max() < 0.03


def test_shocks_are_left_out():
    data = population(lambda x, t: departing(x, t) + 0.2 * (t >= 2018), seed=1)
    logs = central(ml.fit(data, "li-lee", shocks=[2018, 2019]), 10)
    assert abs(logs - departing(logs["age"], logs["year"])).max() < 0.08


def test_zero_counts_give_finite_paths():
    data = population(departing, people=30, ages=(30, 89), years=(1990, 2019), seed=1)
    rates = ml.fit(data, "li-lee").forecast(10, 20, 1, draws=3).rates
    assert np.isfinite(rates).all() and (rates > 0).all() and rates.max() < 1


def test_the_bootstrap_spreads_the_age_effect_as_poisson_counts_would():
    data = population(departing, people=1e4, ages=(60, 69), years=(2000, 2019), seed=1)
    spread = ml.fit(data, "li-lee").bootstrap(100, 1).parts["age_effect"].std("draw")
    assert (spread * data.deaths.sum("year") ** 0.5).mean() == pytest.approx(1, abs=0.1)


def test_faults_name_a_remedy():
    fit = ml.fit(population(departing), "li-lee")
    other = ml.fit(population(departing, seed=1), "li-lee").bootstrap(2, 1)
    with pytest.raises(ml.DataError, match="another fit"):
        fit.forecast(5, draws=other)
    with pytest.raises(ml.DataError, match="only the 'poisson'"):
        fit.bootstrap(2, method="residual")
    ragged = ml.stack({"all": population(), "some": population(ages=(65, 80))})
    with pytest.raises(ml.DataError, match="population some.*'ensemble'"):
        ml.fit(ragged, "li-lee").forecast(5)
