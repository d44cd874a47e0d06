import numpy as np
import pytest
import xarray as xr

import mortlib as ml
from mortlib.io import niosh
from mortlib.papers import villegas
from mortlib.papers.villegas.early_causes import through_periods

YEARS, STARTS = np.arange(1959, 1980), np.arange(1960, 1980, 5)


def test_a_straight_line_is_recovered_from_its_five_year_means_and_extended():
    means = xr.DataArray(0.5 - 0.01 * (STARTS + 2 - 1960), {"period": STARTS})
    np.testing.assert_allclose(through_periods(means, YEARS), 0.5 - 0.01 * (YEARS - 1960))


def test_the_yearly_curve_keeps_each_periods_mean():
    means = np.random.default_rng(1).uniform(1, 2, (20, 4))
    curve = through_periods(xr.DataArray(means, {"row": range(20), "period": STARTS}), YEARS[1:])
    np.testing.assert_allclose(curve.values.reshape(20, 4, 5).mean(axis=2), means)


def test_only_the_causes_are_estimated_and_never_the_totals():
    estimate = villegas.estimated_causes("level-2", sample=True)
    ages = estimate.deaths["age"].values.tolist()
    early = ml.load("usa", sample=True).select(years=(1959, 1978)).group_ages(ages)
    for known in (early, ml.load("usa-causes", sample=True).total("cause")):
        ours = estimate.total("cause").select(years=known.deaths["year"].values[[0, -1]])
        np.testing.assert_allclose(ours.deaths, known.deaths)
        np.testing.assert_allclose(ours.exposures, known.exposures)
    assert (estimate.deaths >= 0).all() and estimate.source.kind == "simulated"


def test_ill_defined_deaths_return_to_the_rest_of_causes():
    hcd = ml.group_causes(ml.load("usa-causes", sample=True), "level-2").deaths
    ours = villegas.estimated_causes("level-2", sample=True).deaths
    ratio = (ours / hcd).sel(age=70)
    np.testing.assert_allclose(ratio.sel(cause="stroke"), 0.99, atol=0.001)  # 1% in the sample
    assert (ratio.sel(cause="rest of causes") > 1).all()


def test_estimated_levels_reach_1959_and_alzheimers_is_missing_until_it_has_a_code():
    data = ml.load("usa-causes", sample=True)
    levels = villegas.cause_levels(data, (60, 89), (1977, 1980), estimated=True)
    assert {level.span("year") for level in levels.values()} == {"1977-1980"}
    coded = levels["level-2"].deaths.sel(cause="alzheimer's disease", sex="female", age=80)
    assert coded.notnull().values.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    ("grouping", "before", "message"), [("fifty-one", 1979, "coarse"), ("level-1", 1985, "1999")]
)
def test_what_cannot_be_estimated_is_refused(grouping, before, message):
    with pytest.raises(ml.DataError, match=message):
        villegas.estimated_causes(grouping, before=before, sample=True)


@pytest.mark.real_data
def test_the_estimate_stays_labelled_when_split_exported_and_saved(tmp_path):
    data = villegas.estimated_causes("level-1").select(years=(1960, 1961), sex="male")
    ml.save(ml.ungroup(data), tmp_path / "data.nc")
    assert ml.restore(tmp_path / "data.nc").source.kind == "estimated"
    assert set(ml.export(data, tmp_path / "data.csv")["kind"]) == {"estimated"}


@pytest.mark.real_data
def test_nioshs_shares_are_within_3_percent_of_hcds_for_lung_cancer_and_heart_disease():
    causes, ages = ["lung cancer", "ischaemic heart disease"], [50, 65, 80]
    hcd = ml.group_causes(ml.load("usa-causes"), "level-2").deaths.sel(age=ages)
    for start in (1980, 1995, 2010):
        deaths = hcd.sel(year=slice(start, start + 4)).sum("year")
        shares = niosh.cause_shares(False).sel(block=causes, age=ages, period=start)
        np.testing.assert_allclose(shares, (deaths / deaths.sum("cause")).loc[causes], rtol=0.03)


@pytest.mark.real_data
def test_the_broad_rates_of_1959_are_near_the_papers():
    ours = ml.standardised_rates(villegas.estimated_causes("level-1"), "us-2010").sel(year=1959)
    paper = ml.Page.printed("villegas-table-2", index_col="cause").loc[ours["cause"].values]
    np.testing.assert_allclose(ours, paper[["female 1959", "male 1959"]], rtol=0.05)
