import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mortlib as ml
from mortlib.io.downloads import fetch

LAYOUTS = {
    "sexes as columns": "age,Male qx,Female qx\n60,0.2,0.1\n61,0.4,0.3\n62,1,1",
    "long": "Sex;Age;q(x)\nF;60;0,1\nF;61;0,3\nF;62;1\nM;60;0,2\nM;61;0,4\nM;62;1\n\nA note",
    "side by side": "Males,,,Females,\nage,qx,,age,qx\n60,.2,,60,.1\n61,.4,,61,.3\n62,1,,62,1",
    "per thousand": "Age,1000qx male,1000qx female\n60,200,100\n61,400,300\n62,1000,1000",
    "titled": "Death probability\nAge,Female,Male,Total\n60,.1,.2,.15\n61,.3,.4,.35\n62+,1,1,1",
}


def read(folder, text, name="table.csv", **options):
    (folder / name).write_text(text, "utf-8")
    return ml.read_rates(folder / name, **options)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_table(layout, tmp_path):
    q = ml.life_table(read(tmp_path, LAYOUTS[layout]))["q"]
    np.testing.assert_allclose(q.sel(sex=["female", "male"]), [[0.1, 0.3, 1], [0.2, 0.4, 1]])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.lists(st.floats(0, 0.95), min_size=5, max_size=12), st.booleans())
@pytest.mark.slow
def test_a_life_table_gives_any_q_back(tmp_path_factory, q, grouped):
    ages = [0, 1, *range(5, 60, 5)] if grouped else range(13)
    text = pd.DataFrame({"age": ages[: len(q) + 1], "qx": [*q, 1]}).to_csv(index=False)
    table = read(tmp_path_factory.mktemp("q"), text)
    np.testing.assert_allclose(ml.life_table(table)["q"], [*q, 1], atol=1e-9)


def test_a_wide_table_takes_its_measure_and_sex_from_its_name_or_asks(tmp_path):
    text = "Year,0,1,2\n2020,0.01,0.02,0.03\n2021,0.04,0.05,0.06"
    table = read(tmp_path, text, "DeathProbsE_M_Alt2.csv")
    assert table.q.sel(age=0, year=2021).item() == pytest.approx(0.04) and table.q["sex"] == "male"
    with pytest.raises(ml.DataError, match="measure='q'"):
        read(tmp_path, text)
    assert read(tmp_path, text, measure="m").rates.sel(age=2, year=2020) == 0.03


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,qx\n60,12.5\n61,14", "12.5 at age 60.*per 1,000"),
        ("age,qx\n60,0.1\n62,0.2", "60 is followed by 62"),
        ("age,qx\n60,0.1\n60,0.2", "row 3 is a duplicate of row 2"),
        ("age,qx\n60,0.1\n61,high", "row 3: 'high'"),
        ("age,year,deaths,exposures\n60,2000,1,20", "use ml.read"),
        (
            "<XTbML><Table><AxisDef id='Age'/><AxisDef id='Duration'/>"
            "<Values><Axis t='60'><Y t='1'>0.1</Y></Axis></Values></Table></XTbML>",
            "select table",
        ),
        ("<XTbML><Table>", "damaged"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, message, tmp_path):
    with pytest.raises(ml.DataError, match=message):
        read(tmp_path, text)


def test_any_mutation_ends_in_a_table_or_a_data_error(tmp_path, recwarn):
    rng, outcomes = np.random.default_rng(1), set()
    for text in list(LAYOUTS.values()) * 20:
        letters = list(text)
        for at in rng.integers(len(text), size=2):
            letters[at] = rng.choice(["", ",", "\n", "9", "-", "x", '"', "+", "99999"])
        try:
            outcomes.add(type(read(tmp_path, "".join(letters))))
        except ml.DataError:
            outcomes.add(ml.DataError)
    assert outcomes == {ml.RateTable, ml.DataError}


@pytest.mark.real_data
@pytest.mark.parametrize(("name", "interest"), [("M_Alt2_TR2020", 0.023), ("F_Alt2_TR2017", 0.027)])
def test_social_securitys_q_gives_its_printed_e_and_a(name, interest):
    path = fetch(f"ssa/PerLifeTables_{name}.csv")
    printed = pd.read_csv(path, skiprows=4).set_index(["x", "Year"]).to_xarray()
    table, ages = ml.read_rates(path), list(range(120))
    np.testing.assert_allclose(ml.life_expectancy(table, ages), printed["e(x)"], atol=0.01)
    np.testing.assert_allclose(
        ml.annuity(table, ages, interest, cohort=False), printed["a(x)"], atol=1e-3
    )


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["fltper_1x1", "mltper_1x1", "fltper_5x1"])
@pytest.mark.slow
def test_hmds_life_tables_give_their_ex(name):
    path = fetch(f"hmd-2021/{name}.txt")
    printed = pd.read_csv(path, sep=r"\s+", skiprows=2)
    table = ml.read_rates(path)
    for age in (0, 65):
        own = printed[printed["Age"].str.fullmatch(rf"{age}(-\d+)?")]["ex"]
        np.testing.assert_allclose(ml.life_expectancy(table, age), own, atol=0.02)


@pytest.mark.real_data
@pytest.mark.slow
def test_the_ons_workbook_gives_its_ex():
    path = Path(os.environ.get("MORTLIB_DATA", ""), "formats/ons_national_life_tables.xlsx")
    if not path.exists():
        pytest.skip("needs the ONS's national life tables")
    ours = ml.life_expectancy(ml.read_rates(path), [0, 65])
    assert ours.sizes["year"] == 43
    for year in (1981, 2000, 2021):
        printed = pd.read_excel(path, f"{year - 1}-{year + 1}", skiprows=5).loc[[0, 65]]
        np.testing.assert_allclose(ours.sel(year=year), printed[["ex.1", "ex"]].T, atol=0.02)
