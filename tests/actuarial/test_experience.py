import numpy as np
import pandas as pd
import pytest
from scipy.stats import chi2

import mortlib as ml
from mortlib.actuarial import experience


def planted(rates, rng, ratio, size, years=1.0):
    """Simulated rows of so many person-years, each with a skewed amount."""
    cells = pd.DataFrame({"age": rng.integers(60, 96, size), "sex": "male", "exposures": years})
    mean = rates.sel(sex="male", age=cells["age"].values).values * ratio(cells["age"])
    return cells.assign(deaths=rng.poisson(mean * years), amount=rng.lognormal(9, 0.8, size))


@pytest.mark.slow
def test_a_planted_ratio_is_covered_as_often_as_claimed(gompertz):
    rng, runs = np.random.default_rng(1), 2000
    # Each year is a scheme of its own.
    cells = planted(gompertz, rng, lambda age: 0.8, runs * 1000)
    cells = cells.assign(year=1000 + np.arange(len(cells)) % runs)
    table = experience(cells, gompertz, level=0.9).summary("year")
    covered = ((table["lower"] <= 0.8) & (table["upper"] >= 0.8)).groupby("weight").mean()
    assert covered.between(0.885, 0.94).all()


def test_the_interval_by_lives_is_garwoods(gompertz):
    cells = {"age": [70], "sex": "female", "deaths": 7, "exposures": 500}
    found, expected = experience(cells, gompertz), 500 * 0.002 * np.exp(1.8)
    assert found.ratio == pytest.approx(7 / expected)
    assert found.interval == pytest.approx(chi2.ppf([0.025, 0.975], [14, 16]) / 2 / expected)


def test_the_adjustment_follows_a_large_scheme_and_shrinks_a_small_one(gompertz):
    def truth(age):
        return 0.7 * np.exp(0.01 * (age - 80))

    rng, ages = np.random.default_rng(2), np.arange(65, 95)
    large = experience(planted(gompertz, rng, truth, 5000, 2000.0), gompertz)
    np.testing.assert_allclose(large.adjustment().sel(age=ages)[0], truth(ages), rtol=0.04)
    few = experience({"age": [70], "sex": "male", "deaths": 0, "exposures": 40}, gompertz)
    credibility = few.summary().loc["lives", "credibility"]
    assert few.adjustment().sel(age=70).item() == pytest.approx(1 - credibility, abs=0.002)


def test_an_adjusted_forecast_and_table_have_the_multiplier(nation, future, tmp_path):
    men = nation.select(sex="male", years=(2015, 2019))
    found = experience(ml.Mortality(0.8 * men.deaths, men.exposures), nation)
    ratio = found.adjust(future).rates / future.rates
    np.testing.assert_allclose(ratio.sel(sex="male"), 0.8, rtol=1e-3)
    assert (ratio.sel(sex="female") == 1).all()
    assert experience(men, found.adjust(nation)).ratio == pytest.approx(1.25, rel=1e-3)
    assert found.plot().axes[0].get_title("left") == "Men"
    assert ml.export(found, tmp_path / "found.xlsx")["actual"].sum() == pytest.approx(
        0.8 * men.deaths.sum().item()
    )
    ml.save(found, tmp_path / "found.nc")
    assert ml.restore(tmp_path / "found.nc").interval == found.interval


def test_rows_and_groups_that_the_standard_lacks_are_refused(nation):
    cells = {"age": [70, 40], "year": [2030, 2000], "sex": "male", "deaths": 1, "exposures": 9}
    with pytest.raises(ml.DataError, match=r"age.*row 1 \(40\); year.*row 0 \(2030\)"):
        experience(cells, nation)
    with pytest.raises(ml.DataError, match="different groups"):
        experience(nation.group_ages(range(55, 90, 5)), nation)
