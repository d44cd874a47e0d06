import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.readers.detect import read_quietly

MONTHS = [
    "Jan.",
    "Feb.",
    "Mar.",
    "Apr.",
    "May",
    "Jun.",
    "Jul.",
    "Aug.",
    "Sep.",
    "Oct.",
    "Nov.",
    "Dec.",
]


def export(years, **groups):
    """Ten deaths in every row: two age groups, by year and by any other labels."""
    labels = {"Year": years, "Ten-Year Age Groups": ["55-64 years", "65-74 years"], **groups}
    table = pd.MultiIndex.from_product(labels.values(), names=labels).to_frame(index=False)
    if "Month" in table:
        table["Month"] += ", " + table["Year"]
    for column in labels:
        table.insert(table.columns.get_loc(column) + 1, f"{column} Code", table[column].str[:4])
    table.insert(0, "Notes", "")
    return table.assign(Deaths="10", Population="Not Applicable" if "Month" in table else 1000)


@pytest.fixture
def read(population):
    def run(table, footer="Dataset: invented", **where):
        text = table.to_csv(sep="\t", index=False, quoting=2) + f'"---"\n"{footer}"\n'
        return read_quietly(population.write("export.txt", text), where=where)

    return run


def by_year(data):
    return data.deaths.sum("age", skipna=False).to_series().to_dict()


@pytest.mark.parametrize("mark", ["(provisional and partial)", "(partial)"])
def test_a_partial_year_is_left_out_and_a_provisional_one_noted(read, mark):
    data, warnings = read(export(["2022", "2023 (provisional)", f"2024 {mark}"]))
    assert by_year(data) == {2022: 20, 2023: 20}
    assert warnings == ["export.txt: Partial years are left out: 2024."]
    assert "Deaths in 2023 are provisional." in data.source.notes
    with pytest.raises(ml.DataError, match="only part of 2024"):
        read(export([f"2024 {mark}"]))


def test_a_year_of_which_the_query_took_some_months_is_partial(read):
    data, _ = read(export(["2020", "2021"]), 'Year/Month: 2020; Jan., 2021; May,"\n"2021')
    assert by_year(data) == {2020: 20}


def test_months_are_added_into_years(read):
    table = export(["2020", "2021"], Month=MONTHS)
    assert by_year(read(table)[0]) == {2020: 240, 2021: 240}
    assert by_year(read(table.drop(columns=["Year", "Year Code"]))[0]) == {2020: 240, 2021: 240}
    data, warnings = read(table.drop(index=0))
    assert by_year(data) == {2020: 230, 2021: 240}
    assert "1 yearly counts, in 2020, lack the rows of some months" in warnings[0]
    table.loc[0, "Deaths"] = "Suppressed"
    np.testing.assert_equal(by_year(read(table)[0]), {2020: np.nan, 2021: 240})
    with pytest.raises(ml.DataError, match="repeats an earlier row's age and month"):
        read(pd.concat([table, table[:1]]))


def test_injury_mechanisms_are_named_not_coded(read):
    header = "Injury Mechanism & All Other Leading Causes"
    data, _ = read(export(["2019"], **{header: ["Fall", "Firearm"]}))
    assert data.deaths["cause"].values.tolist() == ["Fall", "Firearm"]


def test_another_grouping_is_named_with_a_remedy_that_works(read):
    table = export(["2019"], **{"Census Region": ["West", "South"]})
    with pytest.raises(ml.DataError, match="where={'Census Region': 'West'}"):
        read(table)
    assert by_year(read(table, **{"Census Region": "West"})[0]) == {2019: 20}
