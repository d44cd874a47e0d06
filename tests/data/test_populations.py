"""Stacked populations in every verb: each must get what it would get alone."""

import warnings
from functools import partial

import numpy as np
import pytest
import xarray as xr

import mortlib as ml

pytestmark = pytest.mark.filterwarnings("error")
SPANS = {"usa": (1975, 2015), "france": (1990, 2019), "japan": (1970, 2011)}


@pytest.fixture(scope="module")
def parts():
    return {
        name: ml.load(name, sample=True).select(ages=(70, 89), years=years)
        for name, years in SPANS.items()
    }


@pytest.fixture(scope="module")
def panel(parts):
    return ml.stack(parts)


def test_stacking_keeps_every_count_and_marks_the_rest_missing(parts, panel):
    assert panel.rates.dims == ("population", "sex", "age", "year")
    assert panel.span("year") == "1970-2019" and panel.source.simulated
    for name, part in parts.items():
        own = panel.select(population=name)
        np.testing.assert_array_equal(own.select(years=SPANS[name]).deaths, part.deaths)
        assert own.exposures.count() == part.exposures.size
    total = panel.total("population").deaths.dropna("year")
    np.testing.assert_allclose(total, sum(part.deaths for part in parts.values()))


def test_labels_are_matched_by_name_and_not_by_place(parts):
    usa = parts["usa"]
    both = ml.stack({"a": usa, "b": usa.select(sex=["male", "female"])}).deaths
    np.testing.assert_array_equal(both[0], both[1])
    for other in (usa.select(sex="female"), usa.total("sex")):
        with pytest.raises(ml.DataError, match="sex of men is 'male'.*Keep both sexes"):
            ml.stack({"men": usa.select(sex="male"), "others": other})


def test_unlike_populations_are_refused_with_a_remedy(parts, panel):
    usa = parts["usa"]
    for other, message in [
        (usa.total("sex"), "make them alike"),
        (usa.select(sex=["male"]), "has the sex female"),
        (usa.group_ages([70, 80]), "overlaps the age 70-79 of b"),
        (panel, "stacked already"),
        (usa.deaths, "by name"),
    ]:
        with pytest.raises(ml.DataError, match=message):
            ml.stack({"a": usa, "b": other})


def test_by_population_puts_the_country_first(panel):
    named = ml.by_population(panel.rates)
    assert named["population"].values[:3].tolist() == ["usa, women", "usa, men", "france, women"]
    assert list(ml.by_population(panel.total("sex"))) == list(SPANS)
    assert list(ml.by_population(panel.select(population="usa").rates).population) == [
        "women",
        "men",
    ]
    xr.testing.assert_identical(ml.by_population(named), named)


@pytest.mark.parametrize("jump_off", ["fitted", "observed"])
@pytest.mark.parametrize("model", ["lee-carter", "cbd", "apc", "plat", "m7", "own-trend"])
@pytest.mark.slow
def test_each_population_goes_on_from_its_own_last_year(parts, panel, model, jump_off):
    options = {"uncertainty": "none", "jump_off": jump_off}
    together = ml.fit(panel, model).forecast(5, **options).rates
    for name, part in parts.items():
        alone = ml.fit(part, model).forecast(2024 - SPANS[name][1], **options).rates
        np.testing.assert_allclose(together.sel(population=name), alone[..., -5:], rtol=1e-5)


@pytest.mark.parametrize("model", ["wang-preston", "cohort-cbd"])
@pytest.mark.slow
def test_the_papers_models_take_each_population_in_turn(parts, panel, model, tmp_path):
    warnings.simplefilter("ignore", ml.ForecastWarning)  # Twenty ages are few for these models.
    fitter = partial(ml.fit, model=model, smoking=False)
    ml.save(fitter(panel.select(sex=["male", "female"])), tmp_path / "fit.nc")
    fit, options = ml.restore(tmp_path / "fit.nc"), {"uncertainty": "none", "jump_off": "observed"}
    together = fit.forecast(2, **options).rates.sel(population="usa", sex="male")
    alone = fitter(parts["usa"]).forecast(6, **options).rates.sel(sex="male")
    np.testing.assert_allclose(together, alone[..., -2:], rtol=1e-4)
    assert fit.rates.dims == panel.rates.dims and len(fit.summary()) == 6 and fit.plot().axes


def test_each_population_keeps_its_own_uncertainty(parts, panel):
    together = ml.fit(panel, "lee-carter").forecast(1, 4000, 1, draws=20).rates
    for name, part in parts.items():
        alone = ml.fit(part, "lee-carter").forecast(2020 - SPANS[name][1], 4000, 2, draws=20).rates
        one, other = (
            np.log(rates[..., -1]).std("draw").mean()
            for rates in (together.sel(population=name), alone)
        )
        assert one.item() == pytest.approx(other.item(), rel=0.08)


def test_a_backtest_scores_what_can_be_scored(parts, panel):
    scores = ml.backtest(panel, "apc", [1989, 2009], 10, n=200, seed=1)["rate_error"][0]
    scored = scores.sel(sex="male").count("horizon")
    assert scored.values.tolist() == [[10, 0, 10], [6, 10, 2]]
    alone = ml.backtest(parts["france"], "apc", [2009], 10, n=200, seed=1)["rate_error"]
    assert scores[1, 1].mean().item() == pytest.approx(alone.mean().item(), rel=0.15)


@pytest.mark.slow
def test_tables_files_and_figures(parts, panel, tmp_path):
    standard = parts["usa"].exposures.sel(year=2000, drop=True)
    for verb in (lambda m: ml.life_expectancy(m, 70), lambda m: ml.standardised_rates(m, standard)):
        with pytest.warns(ml.DataWarning, match="missing"):
            together = verb(panel).sel(population="japan").dropna("year")
        np.testing.assert_allclose(together, verb(parts["japan"]))
    fit = ml.fit(panel, "apc")
    for result in (panel, fit, fit.bootstrap(5, 1), fit.forecast(3, 10, 1, draws=5)):
        assert list(ml.export(result)["population"].unique()) == list(SPANS)
        ml.save(result, tmp_path / "result.nc")
        xr.testing.assert_identical(ml.restore(tmp_path / "result.nc").rates, result.rates)
        assert result.plot().axes


def test_each_population_is_split_like_its_own_single_ages(parts, panel):
    starts = range(70, 90, 5)
    split = ml.ungroup(panel.group_ages(starts), like=panel)
    alone = {name: ml.ungroup(p.group_ages(starts), like=p) for name, p in parts.items()}
    restacked = ml.stack(alone)
    np.testing.assert_allclose(split.deaths, restacked.deaths, rtol=1e-6)
    assert "age groups" in ml.fit(restacked, "cbd").bootstrap(3, 1).method
