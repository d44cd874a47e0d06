import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mortlib as ml
from mortlib.io.downloads import fetch
from mortlib.papers.mccarthy.planted import plant
from mortlib.papers.mccarthy.regressions import band_regressions
from mortlib.papers.mccarthy.stationary import life_table_population
from mortlib.paths import table_path


def slides(name):
    return pd.read_csv(table_path(f"papers/mccarthy-{name}.csv"), index_col=["by", "ages"])


@pytest.mark.parametrize("by", ["year", "cohort"])
def test_a_band_with_an_empty_cell_matches_statsmodels(by):
    data = plant(1, ages=(60, 69), years=(1980, 2000)).data
    data.deaths[3, 5] = 0
    cells = data.rates.to_dataframe().reset_index().query("rates > 0").eval("cohort = year - age")
    peer = smf.ols(f"np.log(rates / (1 + rates / 2)) ~ C(age) + C({by})", cells).fit()
    ours = band_regressions(data, by)
    np.testing.assert_allclose(ours.fit.iloc[0], [peer.rsquared_adj, peer.scale**0.5, 209])
    np.testing.assert_allclose(ours.effects.iloc[1:, 0], peer.params.filter(like=by), atol=1e-9)


def test_variance_ratios_are_one_sided_f_tests():
    bands = band_regressions(plant(2).data, "year")
    changes = np.diff(bands.effects["55-64"].to_numpy()[1:])
    ratio = changes[:20].var(ddof=1) / changes[20:].var(ddof=1)
    expected = [ratio, 19, 37, stats.f.sf(ratio, 19, 37)]
    np.testing.assert_allclose(bands.variance_ratios(split=1971).loc["55-64"], expected)


def test_planted_cohorts_fit_better_by_cohort_and_a_short_last_band_is_joined():
    data = plant(3, ages=(55, 86)).data
    by_year, by_cohort = (band_regressions(data, by).fit for by in ("year", "cohort"))
    assert list(by_year.index) == ["55-64", "65-74", "75-86"]
    assert (by_cohort["RMSE"] < by_year["RMSE"]).all()


@pytest.mark.parametrize(("by", "width"), [("period", 10), ("year", 1), ("year", 50)])
def test_bad_options_are_refused(by, width):
    with pytest.raises(ml.DataError):
        band_regressions(plant(1).data, by, width)


@pytest.mark.real_data
@pytest.mark.parametrize("by", ["year", "cohort"])
def test_the_slides_table_is_met_under_90_and_by_life_tables_above(by):
    men, printed = ml.load("usa", sample=False).select(sex="male"), slides("regressions").loc[by]
    raw, smoothed = (
        band_regressions(data.select(ages=(0, 99), years=(1933, 2014)), by)
        for data in (men, life_table_population(men))
    )
    np.testing.assert_allclose(raw.fit["adjusted R²"][:9], printed["adjusted_r2"][:9], atol=0.003)
    assert raw.fit["adjusted R²"]["90-99"] < 0.85
    np.testing.assert_allclose(smoothed.fit["adjusted R²"], printed["adjusted_r2"], atol=0.003)
    freedom = raw.variance_ratios().dropna()[["df1", "df2"]]
    np.testing.assert_array_equal(freedom, slides("variance-ratios").loc[by][["df1", "df2"]])


@pytest.mark.real_data
@pytest.mark.parametrize("by", ["year", "cohort"])
def test_hmds_own_life_tables_explain_ages_90_to_99(by):
    table = pd.read_csv(fetch("hmd-2021/mltper_1x1.txt"), sep=r"\s+", skiprows=2)
    table = table[table["Age"].str.fullmatch(r"9\d") & (table["Year"] <= 2014)]
    rates = table.assign(age=table["Age"].astype(int), year=table["Year"])
    rates = rates.set_index(["age", "year"])["mx"].to_xarray()
    fit = band_regressions(ml.Mortality(rates, rates * 0 + 1), by).fit.loc["90-99"]
    printed = slides("regressions").loc[by, "90-99"]
    assert fit["adjusted R²"] == pytest.approx(printed["adjusted_r2"], abs=0.003)
