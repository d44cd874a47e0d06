import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mortlib as ml


@pytest.fixture
def data():
    cells = pd.MultiIndex.from_product(
        [["=1+1", "héart, <b>"], ["female", "male"], ["0", "1-4", "5+"], [2000, 2001]],
        names=["cause", "sex", "age", "year"],
    )
    table = cells.to_frame(index=False).assign(deaths=np.arange(24) + 1.25, exposures=1234.567)
    return ml.read(table)


@pytest.mark.parametrize("layout", ["long", "age-by-year"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_export_reads_back_whole(data, tmp_path, layout, suffix):
    ml.export(data, tmp_path / f"out{suffix}", layout)
    again = ml.read(tmp_path / f"out{suffix}")
    assert again.deaths.identical(data.deaths) and again.exposures.identical(data.exposures)


def test_a_label_never_becomes_a_formula(data, tmp_path):
    ml.export(data, tmp_path / "out.xlsx")
    cell = load_workbook(tmp_path / "out.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")
    ml.export(data, tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text("utf-8").splitlines()[1].startswith("'=1+1,")


def test_simulated_data_stays_simulated(tmp_path):
    men = ml.load("usa", sample=True).select(sex="male", ages=(60, 62), years=(2000, 2001))
    ml.export(men, tmp_path / "out.csv")
    assert ml.read(tmp_path / "out.csv").source.kind == "simulated"


def test_a_bad_target_is_refused(data, tmp_path):
    with pytest.raises(ml.DataError, match="must end in .csv or .xlsx"):
        ml.export(data, tmp_path / "out.json")
    with pytest.raises(ml.DataError, match="does not exist"):
        ml.export(data, tmp_path / "nowhere" / "out.csv")


def test_a_label_never_becomes_an_error_cell(tmp_path):
    ml.export(pd.DataFrame({"#REF!": ["#N/A", "#DIV/0!"]}), tmp_path / "out.xlsx")
    cells = [
        (cell.value, cell.data_type) for cell in load_workbook(tmp_path / "out.xlsx").active["A"]
    ]
    assert cells == [("#REF!", "s"), ("#N/A", "s"), ("#DIV/0!", "s")]
