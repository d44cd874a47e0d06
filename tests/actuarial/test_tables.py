import numpy as np
import pandas as pd
import pytest

import mortlib as ml


@pytest.fixture(scope="module")
def data():
    return ml.load("usa", sample=True).select(ages=(70, 89), years=(1990, 2019))


@pytest.fixture(scope="module")
def future(data):
    return ml.fit(data, "cbd").forecast(3, n=101, seed=1)


def test_the_table_holds_median_probabilities_and_names_its_origin(future):
    table = ml.rate_table(future)
    assert list(table) == ["model", "data", "quantile", "sex", "age", "2020", "2021", "2022"]
    assert set(table["data"]) == {f"{future.source.name} to 2019 (simulated)"}
    q = table.set_index(["sex", "age"])["2021"]
    m = np.median(future.rates.sel(sex="male", age=75, year=2021))
    assert q["male", 75] == pytest.approx(m / (1 + m / 2))
    assert q["female", 110] == pytest.approx(1)
    assert (ml.rate_table(future, 0.05)["2021"] < table["2021"])[table.age < 90].all()


def test_one_sex_keeps_its_label_and_the_closing_rule_is_used(data):
    men = ml.fit(data.select(sex="male"), "cbd").forecast(1, n=3)
    table = ml.rate_table(men, close="constant").set_index("age")
    assert set(table["sex"]) == {"male"}
    np.testing.assert_allclose(table.loc[90:109, "2020"], table.loc[89, "2020"])
    with pytest.raises(ml.DataError, match="fraction"):
        ml.rate_table(men, 50)


@pytest.mark.parametrize(("suffix", "read"), [("csv", pd.read_csv), ("xlsx", pd.read_excel)])
def test_a_saved_tables_diagonal_prices_the_annuity(data, tmp_path, suffix, read):
    path = ml.fit(data.select(sex="female"), "plat").forecast(20, uncertainty="none")
    ml.export(ml.rate_table(path), tmp_path / f"q.{suffix}")
    sheet = read(tmp_path / f"q.{suffix}", index_col="age")
    alive = np.cumprod([1] + [1 - sheet.loc[age, str(1950 + age)] for age in range(70, 89)])
    value = ml.annuity(path, 70, 0.04, upper_age=90).sel(cohort=1950).item()
    assert alive @ 1.04 ** -np.arange(20) == pytest.approx(value, rel=1e-12)
