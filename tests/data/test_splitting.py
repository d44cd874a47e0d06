import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import mortlib as ml
from mortlib.data.composite_link import CompositeLink
from mortlib.data.resplit import Resplitter
from mortlib.data.source import Source
from mortlib.io.datasets import single_ages

AGES, YEARS = np.arange(30, 81), np.arange(2000, 2006)
STARTS = list(range(30, 81, 5))


def planted(people=1e6, lumpy=True):
    """Expected deaths from three causes, with an open last age and uneven birth cohorts."""
    coords = {"cause": ["steep", "hump", "flat"], "sex": ["female", "male"]}
    age = xr.DataArray(AGES, {"age": AGES})
    year = xr.DataArray(YEARS, {"year": YEARS})
    sex = xr.DataArray([1.0, 1.5], {"sex": coords["sex"]})
    exposures = people * sex * np.exp(-0.02 * (age - 30)) * (1 + 0.3 * lumpy * (year - age > 1946))
    rates = xr.concat(
        [
            1e-4 * np.exp(0.09 * (age - 30)),
            1e-3 * np.exp(-(((age - 50) / 20) ** 2)),
            2e-4 + 0 * age,
        ],
        xr.DataArray(coords["cause"], dims="cause"),
    )
    width = {"age_width": ("age", np.where(AGES == 80, np.inf, 1.0))}
    return ml.Mortality((rates * exposures).assign_coords(width), exposures.assign_coords(width))


def with_deaths(data, deaths):
    return ml.Mortality(data.deaths.copy(data=np.asarray(deaths, float)), data.exposures)


def test_recovers_planted_single_ages_and_keeps_both_margins():
    truth = planted()
    grouped = truth.group_ages(STARTS)
    split = ml.ungroup(grouped, like=truth)
    np.testing.assert_allclose(split.deaths, truth.deaths, rtol=0.02)
    np.testing.assert_allclose(split.exposures, truth.exposures, rtol=1e-6)
    np.testing.assert_allclose(split.group_ages(STARTS).deaths, grouped.deaths, rtol=1e-12)
    np.testing.assert_allclose(split.deaths.sum("cause"), truth.deaths.sum("cause"), rtol=1e-8)
    assert split.source.split
    assert split.split_from.grouped is grouped
    assert np.isinf(split.deaths.age_width[-1])


def test_splits_deaths_and_exposures_with_no_pattern_to_follow():
    truth = planted(lumpy=False)
    split = ml.ungroup(truth.group_ages(STARTS))
    np.testing.assert_allclose(split.exposures, truth.exposures, rtol=1e-3)
    np.testing.assert_allclose(split.deaths, truth.deaths, rtol=0.02)


def test_a_subset_of_causes_is_not_forced_to_add_up_to_all_causes():
    truth = planted()
    part = truth.select(cause=["hump"], sex="male")
    split = ml.ungroup(part.group_ages(STARTS), like=truth)
    np.testing.assert_allclose(split.deaths, part.deaths, rtol=0.03)


def test_education_groups_follow_the_whole_population():
    truth = planted()
    share = xr.DataArray([0.7, 0.3], {"education": ["low", "high"]})
    risk = xr.DataArray([0.85, 0.15], {"education": ["low", "high"]})
    by_education = ml.Mortality(truth.deaths * risk, truth.exposures * share)
    split = ml.ungroup(by_education.group_ages(STARTS), like=truth)
    np.testing.assert_allclose(split.exposures, by_education.exposures, rtol=1e-6)
    np.testing.assert_allclose(split.deaths, by_education.deaths, rtol=0.03)
    np.testing.assert_allclose(
        split.deaths.sum(["cause", "education"]), truth.deaths.sum("cause"), rtol=1e-8
    )


def test_agrees_with_a_general_optimiser_on_jagged_counts():
    counts = np.array([3.0, 0, 11, 40, 52, 170, 160, 90])
    model = CompositeLink(np.full(8, 5))

    def optimum(basis):
        def loss(coefficients):
            eta = basis @ coefficients
            expected = np.exp(eta).reshape(8, 5).sum(axis=1)
            roughness = (np.diff(eta, 2) ** 2).sum() + 1e-4 * (np.diff(eta) ** 2).sum()
            return expected.sum() - counts @ np.log(expected) + 50 * roughness

        best = np.exp(basis @ minimize(loss, np.zeros(basis.shape[1])).x).reshape(8, 5)
        return (best * (counts / best.sum(axis=1))[:, None]).ravel()

    ours = model.split(counts, np.ones(40))
    np.testing.assert_allclose(ours, optimum(model.basis), rtol=1e-3)
    # One unknown a group, in place of one an age, costs under a tenth of the Poisson noise.
    assert (np.abs(ours - optimum(np.eye(40))) <= 0.1 * np.sqrt(ours)).all()


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.integers(1, 10), st.sampled_from([0, 0, 0.01, 1, 7, 300, 1e6, np.nan])),
        min_size=1,
        max_size=20,
    )
)
def test_any_counts_stay_non_negative_and_keep_their_totals(groups):
    widths, counts = (np.array(column) for column in zip(*groups, strict=True))
    single = CompositeLink(widths).split(counts.astype(float), np.ones(widths.sum()))
    assert not (single < 0).any()
    np.testing.assert_allclose(np.add.reduceat(single, np.cumsum(widths) - widths), counts)


def test_a_missing_group_stays_missing_and_spoils_no_other():
    truth = planted()
    grouped = truth.group_ages(STARTS)
    deaths = grouped.deaths.values.copy()
    deaths[2, 0, 3, 1] = np.nan
    split = ml.ungroup(with_deaths(grouped, deaths), like=truth)
    assert np.isnan(split.deaths.values[2, 0, 15:20, 1]).all()
    assert int(split.deaths.isnull().sum()) == 5
    np.testing.assert_allclose(split.deaths.fillna(truth.deaths), truth.deaths, rtol=0.03)


def test_single_ages_are_left_alone():
    truth = planted()
    assert single_ages(truth) is truth
    assert ml.ungroup(truth) is truth


def test_a_pattern_that_does_not_cover_the_data_is_refused_by_name():
    truth = planted()
    grouped = truth.group_ages(STARTS)
    simulated = ml.Mortality(truth.deaths, truth.exposures, Source("toy", simulated=True))
    for like, message in [
        (truth.select(years=(2001, 2005)), "lacks year 2000"),
        (truth.select(ages=(40, 79)), "lacks age 30 and 9 more"),
        (truth.select(sex="male"), "lacks sex female"),
        (grouped, "in age groups itself"),
        (simulated, "is simulated"),
        (
            with_deaths(truth, truth.deaths.where(truth.deaths.year != 2003)),
            "missing values in 2003",
        ),
    ]:
        with pytest.raises(ml.DataError, match=message):
            ml.ungroup(grouped, like=like)


def test_replicates_have_poisson_group_totals():
    truth = planted()
    split = ml.ungroup(truth.group_ages(STARTS), like=truth).select(sex="male", ages=(40, 59))
    replicates = Resplitter(split)(np.random.default_rng(1), 2000)
    assert replicates.shape == (2000, *split.deaths.shape)
    totals = replicates.reshape(2000, 3, 4, 5, -1).sum(axis=3)
    np.testing.assert_allclose(totals, totals.round(), atol=1e-6)
    np.testing.assert_allclose(replicates.mean(axis=0), split.deaths, rtol=0.01)
    assert (totals.var(axis=0) / totals.mean(axis=0)).mean() == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("people", "tolerance"), [(1e6, 0.1), (2e4, 0.15)])
def test_one_step_replicates_match_splitting_afresh(people, tolerance):
    grouped = (
        planted(people).select(cause="steep", sex="male", ages=(30, 79)).group_ages(STARTS[:-1])
    )
    split = ml.ungroup(grouped)
    quick = Resplitter(split)(np.random.default_rng(2), 20)
    totals = quick.reshape(20, 10, 5, -1).sum(axis=2)
    afresh = np.array([ml.ungroup(with_deaths(grouped, total)).deaths for total in totals])
    assert (quick - afresh).std() < tolerance * (afresh - split.deaths.values).std()


def test_replicates_follow_selections_that_cut_through_groups():
    truth = planted()
    split = ml.ungroup(truth.group_ages(STARTS), like=truth).total("sex")
    part = split.select(cause="hump", ages=(42, 73), years=(2001, 2004), cohorts=(1932, 1958))
    replicates = Resplitter(part)(np.random.default_rng(3), 500)
    np.testing.assert_allclose(replicates.mean(axis=0), part.deaths, rtol=0.01)


@pytest.mark.parametrize(("noise", "spread"), [(3.0, 3.0), (0.2, 1.0)])
def test_residual_replicates_keep_overdispersion_but_never_fall_below_poisson(noise, spread):
    rng = np.random.default_rng(4)
    truth = planted().select(cause="steep", ages=(30, 79))
    grouped = truth.group_ages(STARTS[:-1])
    mean = grouped.deaths.values
    split = ml.ungroup(with_deaths(grouped, rng.normal(mean, noise * np.sqrt(mean))))
    replicates = Resplitter(split, truth.deaths)(rng, 300)
    totals = replicates.reshape(300, 2, 10, 5, -1).sum(axis=3)
    assert ((totals - mean) / np.sqrt(mean)).std() == pytest.approx(spread, rel=0.15)


def test_observed_data_cannot_be_resplit():
    with pytest.raises(ml.DataError, match="was not split"):
        Resplitter(planted())(np.random.default_rng(0), 2)


def test_a_fit_to_split_ages_resplits_in_its_bootstrap_and_marks_its_bic():
    truth = planted().select(cause="steep", sex="male", ages=(30, 79))
    split = ml.ungroup(truth.group_ages(STARTS[:-1]), like=truth)
    as_if_observed = ml.Mortality(split.deaths, split.exposures)
    fits = [ml.fit(data, "apc") for data in (split, as_if_observed)]
    assert ["indicative" in repr(fit) for fit in fits] == [True, False]
    # Noise drawn for whole groups moves neighbouring ages together.
    resplit, naive = (fit.bootstrap(200, seed=1).age.diff("age", 2).std("draw") for fit in fits)
    assert resplit.mean() < 0.25 * naive.mean()


@pytest.mark.real_data
def test_cohort_effects_survive_grouping_and_splitting_real_deaths():
    # The correlations that an independent implementation reached, for women and men.
    reference = {
        "respiratory cancer": [0.985, 0.985],
        "alcohol": [0.976, 0.975],
        "drugs": [0.86, 0.92],
        "suicide": [0.83, 0.88],
    }
    truth = ml.load("usa-single-age-causes").select(ages=(35, 84))
    split = ml.ungroup(truth.group_ages(range(35, 85, 5)), like=truth)
    effects = [
        ml.fit(data.select(cause=list(reference), cohorts=(1919, 1975)), "cbdx3").cohort
        for data in (truth, split)
    ]
    assert (xr.corr(*effects, "cohort") >= np.array(list(reference.values())) - 0.01).all()
