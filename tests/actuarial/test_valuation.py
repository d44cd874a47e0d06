import numpy as np
import pandas as pd
import pytest
import xarray as xr

import mortlib as ml
from mortlib.actuarial import value

LIVES = pd.DataFrame(
    {
        "age": [55, 70, 62, 95],
        "sex": ["F", "male", "M", "Women"],
        "amount": [1.0, 2.0, 1.5, 1.0],
        "deferment": [10, 0, 3, 0],
        "escalation": [0.0, 0.025, 0.02, 0.0],
        "survivor": [0.0, 0.5, 2 / 3, 0.0],
        "survivor_age": [np.nan, 66, np.nan, np.nan],
    }
)


def test_each_kind_of_pension_agrees_with_a_life_by_life_simulation(gompertz):
    rng, n, years = np.random.default_rng(1), 100_000, np.arange(90)
    q = ml.life_table(gompertz, 55)["m"].pipe(lambda m: m / (1 + m / 2))

    def alive(sex, age):
        own = q.sel(sex=sex, age=np.minimum(age + years, 110)).values
        return rng.random((n, 1)) < np.r_[1, np.cumprod(1 - own)[:-1]]

    people = [("female", 55, 55), ("male", 70, 66), ("male", 62, 62), ("female", 95, 95)]
    flows = []
    for life, (sex, age, other) in zip(LIVES.itertuples(), people, strict=True):
        due = life.amount * (1 + life.escalation) ** (years - life.deferment)
        member = alive(sex, age)
        flows.append(
            due
            * (years >= life.deferment)
            * (member + life.survivor * (~member & alive("female", other)))
        )
    simulated = np.array([flow @ 1.04**-years for flow in flows])

    scheme = value(LIVES, gompertz, 0.04)
    assert (abs(scheme.lives - simulated.mean(1)) < 4 * simulated.std(1) / n**0.5).all()
    assert scheme.own_risk == pytest.approx(simulated.sum(0).std(), rel=0.01)
    np.testing.assert_allclose(scheme.cash_flows[:30], sum(flows).mean(0)[:30], rtol=0.01)
    assert float(scheme.total) == pytest.approx(scheme.lives.sum())


@pytest.mark.parametrize("options", [{}, {"timing": "arrears", "payments": 4}])
def test_a_valuation_is_the_annuities_on_every_path(future, options):
    ages = [55, 65, 89, 95, 110]
    lives = pd.DataFrame({"age": ages, "sex": "male", "amount": [1, 2, 3, 4, 5]})
    each = ml.annuity(future, ages, 0.03, **options).sel(sex="male")
    each = np.array([each.sel(age=age, cohort=2020 - age) for age in ages])
    scheme = value(lives, future, 0.03, **options)
    np.testing.assert_allclose(scheme.total, lives["amount"].values @ each, rtol=1e-10)
    np.testing.assert_allclose(scheme.lives, lives["amount"] * each.mean(1), rtol=1e-10)


def test_several_ages_are_each_ages_own_annuity(future):
    together = ml.annuity(future, [60, 88, 100], 0.03)
    for age in (60, 88, 100):
        shared = xr.align(
            together.sel(age=age, drop=True).dropna("cohort"), ml.annuity(future, age, 0.03)
        )
        assert shared[0].sizes["cohort"] > 20
        xr.testing.assert_allclose(*shared)


def test_the_rate_table_and_the_annuity_read_one_closed_table(nation):
    path = ml.fit(nation.select(sex="male"), "m7").forecast(40, uncertainty="none")
    table = ml.rate_table(path).set_index("age")
    for age in (75, 89, 100):
        cohort = ml.life_table(path, age, cohort=True)["q"].sel(cohort=2020 - age, draw=0)
        q = np.array([table.loc[x, str(2020 + x - age)] for x in range(age, 111)])
        np.testing.assert_allclose(cohort, q)
        by_hand = np.r_[1, np.cumprod(1 - q[:-1])] @ 1.03 ** -np.arange(len(q))
        library = ml.annuity(path, age, 0.03).sel(cohort=2020 - age).item()
        # The library pays on in the open group, where the table's q is 1.
        assert library == pytest.approx(by_hand, rel=2e-3)


def test_a_yield_curve_discounts_each_year_at_its_spot_rate(gompertz):
    scheme = value(LIVES, gompertz, {1: 0.01, 11: 0.05})
    terms = np.arange(scheme.cash_flows.size)
    spot = np.clip(0.01 + 0.004 * (terms - 1), 0.01, 0.05)
    assert float(scheme.total) == pytest.approx(scheme.cash_flows.values @ (1 + spot) ** -terms)


def test_bad_rows_are_named_and_never_dropped(future, tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("Age;Sex;Pension\n65;m;100,5\n40;f;1\n70;x;\n66,5;m;2\n")
    with pytest.raises(
        ml.DataError, match=r"amount.*row 4 \(empty\); age.*row 3 \(40\); sex.*row 4 \(x\)"
    ):
        value(path, future, 0.03)
    path.write_text("Age;Sex;Pension\n65;m;100,5\n")
    assert value(path, future, 0.03).cash_flows[0, 0] == 100.5
    with pytest.raises(ml.DataError, match="escalaton"):
        value(LIVES.rename(columns={"escalation": "escalaton"}), future, 0.03)


@pytest.mark.parametrize(
    "text",
    [
        'Members by age, 2026\n\nage,sex,amount,survivor\n65,m,"12,500.50",50%\n \n70,f,"1,000",\n',
        "sep=;\nAge;Sex;Amount (€);Survivor\n65;m;12.500,50 €;0,5\n70;f;1.000 €;-\n",
        "age\tsex\tamount\tsurvivor\n65\tm\t12 500,5\t50 %\n70\tf\t1 000\tn/a\n",
        ',age,sex,amount,survivor,\n0,65,m,"£12,500.50",0.5,\n1,70,f,£1000,0,\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_members_are_read_as_offices_save_them(future, tmp_path, text, encoding):
    (tmp_path / "lives.csv").write_text(text, encoding)
    lives = {"age": [65, 70], "sex": ["m", "f"], "amount": [12_500.5, 1000], "survivor": [0.5, 0]}
    read, given = (value(each, future, 0.03) for each in (tmp_path / "lives.csv", lives))
    np.testing.assert_allclose(read.lives, given.lives)


def test_a_workbook_may_have_a_title_and_its_rows_keep_their_numbers(future, tmp_path):
    rows = [
        ["Members", None, None],
        [None] * 3,
        ["Age", "Sex", "Pension"],
        [65, "m", 100.5],
        [70, "f", "1,000"],
    ]
    pd.DataFrame(rows).to_excel(
        tmp_path / "lives.xlsx", header=False, index=False, engine="openpyxl"
    )
    scheme = value(tmp_path / "lives.xlsx", future, 0.03)
    assert scheme.cash_flows[0, 0] == 1100.5 and scheme.lives.index.tolist() == [4, 5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age;sex;amount\n65;m;12.500\n", "'12.500' could have decimals or a thousands"),
        ("age,sex,amount\n65,m,12,500\n", "row 2 has cells beyond"),
        ("age,sex,amount\n65,m,12k\nTotal,,12\n", r"amount.*row 2 \(12k\)"),
        ("age,sex,amount,survivor\n65,m,12,x\n", r"survivor.*row 2 \(x\)"),
        ("\n", "empty"),
    ],
)
def test_a_doubtful_file_of_members_is_refused(future, tmp_path, text, message):
    (tmp_path / "lives.csv").write_text(text)
    with pytest.raises(ml.DataError, match=message):
        value(tmp_path / "lives.csv", future, 0.03)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"interest": 3}, "as a fraction"),
        ({"year": 2070}, "Forecast 25 more years"),
        ({"payments": 10**9}, "limit of 365"),
    ],
)
def test_a_request_that_cannot_be_met_names_its_remedy(future, options, message):
    with pytest.raises(ml.DataError, match=message):
        value(LIVES, future, **{"interest": 0.03, **options})


def test_a_valuation_plots_exports_and_saves(future, tmp_path):
    scheme = value(LIVES, future, 0.03)
    assert scheme.plot().axes[0].get_xlabel() == "Year"
    ml.export(scheme, tmp_path / "scheme.xlsx")
    np.testing.assert_allclose(
        pd.read_excel(tmp_path / "scheme.xlsx", "lives")["value"], scheme.lives
    )
    ml.save(scheme, tmp_path / "scheme.nc")
    pd.testing.assert_frame_equal(ml.restore(tmp_path / "scheme.nc").summary(), scheme.summary())
