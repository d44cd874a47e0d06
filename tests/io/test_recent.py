import numpy as np
import pandas as pd
import pytest

import mortlib as ml
from mortlib.io import recent
from mortlib.io.downloads import fetch
from mortlib.readers.detect import read_quietly


def test_whos_codes_go_into_hcds_causes_covid_and_the_ill_defined(tmp_path):
    codes = {"AAA": 63, "C349": 1, "C33": 2, "U071": 4, "R99": 8, "R95": 16, "G14": 32}
    rows = [
        {"Country": country, "Year": year, "Cause": code, "Sex": sex, "Frmat": 0}
        | {f"Deaths{number}": n for number in range(2, 26)}
        for code, n in codes.items()
        for country, year, sex in [(1, 2021, 1), (1, 2021, 9), (1, 2023, 1), (2, 2021, 2)]
    ]
    pd.DataFrame(rows).to_csv(tmp_path / "who.csv", index=False)
    cells = [["female", "male"], [*range(100), "100+"], [2020, 2021]]
    index = pd.MultiIndex.from_product(cells, names=["sex", "age", "year"])
    for quantity, value in {"deaths": 5, "exposures": 1000}.items():
        pd.Series(value, index, name=quantity).to_csv(tmp_path / f"{quantity}.csv")
    paths = (tmp_path / f"{name}.csv" for name in ("who", "exposures", "deaths"))
    data = recent.who_causes(1, *paths)
    assert data.deaths.sum() == 24 * 63 and data.deaths.sizes["cause"] == 105
    children = data.deaths.sel(sex="male", age=1, year=2021).to_series() / 4
    assert children[children > 0].to_dict() == {
        "lung cancer": 3,
        "sudden infant death": 16,
        "covid-19": 4,
        "ill-defined": 40,
    }
    assert data.exposures.sel(sex="male", age=[1, 95], year=2021).values.tolist() == [4000, 6000]


@pytest.mark.real_data
def test_us_deaths_are_the_published_ones():
    who = ml.load("usa-recent-causes", sample=False).deaths.sum(["sex", "age"])
    # The published counts include about 100 deaths a year of unknown age.
    np.testing.assert_allclose(who.sum("cause"), [3_464_231, 3_279_857], atol=120)
    np.testing.assert_allclose(who.sel(cause="covid-19"), [416_893, 186_552], atol=5)
    eight = ml.load("usa-covid", sample=False).deaths.sel(cause="covid-19").sum(["sex", "age"])
    assert eight[:-1].sum() == 0
    assert 0.985 < eight[-1] / 350_827 < 1  # less those aged 100 and over


@pytest.mark.real_data
@pytest.mark.slow
def test_the_catalogue_agrees_with_the_reader_of_whos_files():
    where = {"country": 4160}
    read = read_quietly(fetch("who/morticd10_part6.zip"), where=where)[0].select(
        cause="lung cancer"
    )
    ours = ml.load("iceland-recent-causes", sample=False).select(cause="lung cancer").deaths
    np.testing.assert_array_equal(read.group_ages(ours["age"].values.tolist()).deaths, ours)


@pytest.mark.real_data
@pytest.mark.parametrize("country", recent.WHO_COUNTRIES)
def test_whos_deaths_are_those_of_hmds_population(country):
    causes = ml.load(f"{country}-recent-causes", sample=False)
    years = causes.deaths["year"].values
    assert "-".join(map(str, years)) == recent.WHO_COUNTRIES[country][1]
    national = ml.load(country, sample=False).deaths.sel(year=years)
    np.testing.assert_allclose(causes.deaths.sum(["cause", "age"]), national.sum("age"), rtol=0.02)
