import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.actuarial import project, read_scale, scale
from mortlib.io.downloads import fetch


@pytest.mark.real_data
def test_pri_2012_under_mp_2020_gives_the_plain_sums():
    table, mp = ml.read_rates(fetch("soa/t3534.xml")), read_scale(fetch("soa/t3610.xml"))
    projected, ages = project(table, mp, base_year=2012), [58, 65, 80, 97]
    expected = pytest.approx([18.2591, 15.3547, 8.3594, 3.1129], abs=5e-5)
    lives = pd.DataFrame({"age": ages, "amount": 1})
    assert ml.actuarial.value(lives, projected, 0.03, year=2026).lives.tolist() == expected
    assert [ml.annuity(projected, x, 0.03).sel(cohort=2026 - x).item() for x in ages] == expected


def test_a_projection_is_the_product_of_the_years_improvements(xtbml):
    table = ml.read_rates(xtbml("Invented Male", {60: 0.1, 61: 0.2, 62: 0.5, 63: 1}))
    rates = {61: {2001: 0.1, 2002: 0.2}, 62: {2001: -0.1, 2002: 0.05}}
    own = read_scale(xtbml("Scale Male", rates, "Projection Scale", ("Age", "Year")))
    q = project(table, own, 2000).q
    np.testing.assert_allclose(q.sel(year=2000), [0.1, 0.2, 0.5, 1])
    later = [0.1 * 0.9 * 0.8**2, 0.2 * 0.9 * 0.8**2, 0.5 * 1.1 * 0.95**2, 1]
    np.testing.assert_allclose(q.sel(year=2003), later)
    with pytest.raises(ml.DataError, match="cannot carry a table on from 1990"):
        project(table, own, 1990)
    with pytest.raises(ml.DataError, match="scale's sex"):
        project(table, own.assign_coords(sex="female"), 2000)


def test_a_scale_recovers_a_planted_rate_then_converges_and_tapers(gompertz):
    years = xr.DataArray(np.arange(2000, 2051), {"year": np.arange(2000, 2051)})
    q = gompertz.sel(age=slice(55, 89)) * 0.98 ** (years - 2000)
    rates = q / (1 - q / 2)
    paths = rates.sel(year=slice(2021, None)).expand_dims(draw=[0]) * 1.0001
    planted = ml.Forecast(paths, rates.sel(year=slice(None, 2020)), ml.Source("planted"), "test")
    found = scale(planted, long_term=0.01, years=20)
    np.testing.assert_allclose(found.sel(age=slice(55, 89), year=slice(None, 2020)), 0.02)
    np.testing.assert_allclose(found.sel(age=70, year=[2030, 2040])[0], [0.015, 0.01], atol=1e-6)
    assert (found.sel(age=slice(115, None)) == 0).all()


def test_a_forecasts_scale_is_smooth_at_every_age(future):
    ahead = scale(future).sel(year=slice(2020, None))
    assert abs(ahead.diff("year")).max() < 0.003 and abs(ahead.diff("age")).max() < 0.004


@pytest.mark.slow
def test_an_annuity_summed_from_the_workbooks_cells_is_the_librarys(nation, future, tmp_path):
    own, path = scale(future), tmp_path / "basis.xlsx"
    projected = project(nation, own, base_year=2019)
    ml.export(projected, path)
    book = openpyxl.load_workbook(path, read_only=True)
    assert "converging to 1.00% by 2039" in dict(book["assumptions"].values)["scale"]
    years, *rows = book["q, male"].values
    q = {row[0]: dict(zip(years, row, strict=True)) for row in rows}
    alive, by_hand = 1.0, 0.0
    for k, age in enumerate(range(65, max(q) + 1)):
        by_hand += alive / 1.03**k
        alive *= 1 - q[age][2026 + k]
    library = ml.annuity(projected, 65, 0.03).sel(sex="male", cohort=1961).item()
    assert alive == 0 and by_hand == pytest.approx(library, rel=1e-12)

    np.testing.assert_allclose(read_scale(path), own.sel(year=slice(2020, None)))
    again = ml.read_rates(path)
    np.testing.assert_allclose(again.q, projected.q)
    assert again.source.simulated
    ml.save(projected, tmp_path / "basis.nc")
    xr.testing.assert_identical(ml.restore(tmp_path / "basis.nc").rates, projected.rates)


def test_a_scale_is_read_from_a_sheet_with_open_ends_and_percentages(tmp_path):
    path = tmp_path / "scale women.csv"
    path.write_text("An invented scale\n,2020,2021+\n≤ 20,1%,0.02\n21,0.5%,-0.01\n", "utf-8")
    found = read_scale(path)
    assert found.values.tolist() == [[0.01, 0.02], [0.005, -0.01]] and found["sex"] == "female"
    path.write_text(",2020,2021\n20,1.5,2\n")
    with pytest.raises(ml.DataError, match="fraction at age 20, year 2020"):
        read_scale(path)
