import numpy as np
import pytest

import mortlib as ml
from mortlib.data.mortality import fit_range
from mortlib.io.catalogue import DATASETS
from mortlib.io.datasets import open_dataset
from mortlib.io.downloads import pinned_files

REAL = [name for name, dataset in DATASETS.items() if dataset.files]


def test_every_file_is_pinned():
    assert {file for dataset in DATASETS.values() for file in dataset.files} <= set(pinned_files())


@pytest.mark.parametrize("name", DATASETS)
@pytest.mark.slow
def test_the_sample_says_that_it_is_simulated(name):
    sample = ml.load(name, sample=True)
    assert "simulated" in repr(sample) and sample.source.kind == "simulated"
    assert sample.deaths.sum() > 0


@pytest.mark.real_data
@pytest.mark.parametrize("name", REAL)
@pytest.mark.slow
def test_the_sample_has_the_real_shape_but_not_the_real_counts(name):
    real, sample = ml.load(name, sample=False), ml.load(name, sample=True)
    assert real.source.kind == "observed"
    assert real.deaths.coords.to_dataset().equals(sample.deaths.coords.to_dataset())
    assert sample.deaths.sum() == pytest.approx(float(real.deaths.sum()), rel=0.1)
    same, large = sample.deaths == real.deaths, real.deaths > 100  # Iceland's causes have none
    assert not same.all() and (same & large).sum() <= 0.05 * large.sum()


@pytest.mark.real_data
@pytest.mark.parametrize("name", [name for name in REAL if name.startswith("usa-")])
def test_causes_add_up_to_the_national_deaths(name):
    years = {"usa-covid": (2010, 2020), "usa-recent-causes": (2021, 2022)}.get(name, (2001, 2015))
    window = {"ages": (30, 69), "years": years}
    national = float(ml.load("usa").select(**window).deaths.sum())
    tolerance = 0.08 if name == "usa-education" else 0.002  # its makers leave some deaths out
    assert ml.load(name).select(**window).deaths.sum() == pytest.approx(national, rel=tolerance)


def test_a_change_to_loaded_data_does_not_reach_the_next_load():
    ml.load("iceland", sample=True).deaths[:] = 0
    assert ml.load("iceland", sample=True).deaths.sum() > 0


def test_an_unknown_name_lists_the_catalogue():
    with pytest.raises(ml.DataError, match="It has usa, uk"):
        ml.load("atlantis")


def test_a_chapter_needs_exposures(tmp_path):
    (tmp_path / "d.csv").write_text("age,year,deaths\n60,2000,5\n")
    (tmp_path / "e.csv").write_text("age,year,exposures\n60,2000,50\n")
    with pytest.warns(ml.DataWarning), pytest.raises(ml.DataError, match="has no exposures"):
        open_dataset(str(tmp_path / "d.csv"))
    np.testing.assert_allclose(open_dataset(f"{tmp_path}/d.csv,{tmp_path}/e.csv").rates, 0.1)


def test_a_range_shrinks_to_whole_groups():
    causes = ml.load("usa-causes", sample=True)
    assert fit_range(causes, "age", (22, 91)) == (25, 89)
    assert fit_range(causes, "year", (1950, 2050)) == (1979, 2018)
    with pytest.raises(ml.DataError, match="none of 1900-1950"):
        fit_range(causes, "year", (1900, 1950))
