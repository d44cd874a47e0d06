"""Rates, scales and members in the layouts that people keep, and the remedies of refusals."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mortlib as ml
from mortlib.actuarial import experience, read_scale, value
from mortlib.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::mortlib.DataWarning")

MEN, WOMEN = [0.2, 0.5, 1], [0.1, 0.25, 1]
TABLE = pd.DataFrame({"age": [98, 99, 100], "qx": MEN, "qy": WOMEN})
# One year's payment in advance, and then 1 for each year survived, without interest.
MAN, WOMAN = 1 + 0.8 + 0.8 * 0.5, 1 + 0.9 + 0.9 * 0.75


@pytest.fixture
def file(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text.replace("|", "\n"), "utf-8")
        return tmp_path / name

    return write


def xtbml(*tables, content="Annuitant Mortality", name="Invented"):
    parts = [
        f"<Table><TableDescription>{title}</TableDescription><AxisDef id='Age'><Increment>{step}"
        "</Increment></AxisDef><Values><Axis>"
        + "".join(f"<Y t='{age}'>{number}</Y>" for age, number in cells.items())
        + "</Axis></Values></Table>"
        for title, step, cells in tables
    ]
    about = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
    return f"<XTbML>{about}{''.join(parts)}</XTbML>"


RETIRED = ("Retired", 1, {98: 0.2, 99: 0.5, 100: 1})


def total(lives, table=TABLE, **options):
    return float(value(lives, ml.read_rates(table), 0, 2026, **options).total)


@pytest.mark.parametrize(
    "text",
    [
        "age,qx,qy|98,.2,.1|99,.5,.25|100,1,1",
        "age;Men qx (%);Women qx (%)|98;20;10|99;50;25|100;100;100",
        "Probability of death per 1000|Age,Male,Female|98,200,100|99,500,250|100,1000,1000",
        "x,lx,ly|98,500,800|99,400,720|100,200,540",
        "Hommes,,,Femmes,|Âge,qx,,Âge,qx|98,.2,,98,.1|99,.5,,99,.25|100,1,,100,1",
        "age,sex,q|98-99,M,.2|99-100,M,.5|100+,M,1|98-99,F,.1|99-100,F,.25|100+,F,1|100+,U,1",
        "age,what,Men,Women|98,q(x),.2,.1|99,q(x),.5,.25|100,q(x),1,1|98,e(x),1.7,2.1",
    ],
)
def test_one_table_in_many_layouts(file, text):
    np.testing.assert_allclose(
        ml.read_rates(file(text)).q.sel(sex=["male", "female"]), [MEN, WOMEN]
    )


@pytest.mark.parametrize("suffix", ["xlsx", "xlsm", "ods"])
def test_every_kind_of_workbook_and_a_cover(tmp_path, suffix):
    path = tmp_path / f"book.{suffix}"
    with pd.ExcelWriter(path, "odf" if suffix == "ods" else "openpyxl") as book:
        pd.DataFrame({"About": ["Invented"]}).to_excel(book, sheet_name="Cover", index=False)
        TABLE.to_excel(book, sheet_name="Rates", index=False)
    found = ml.read_rates(path)
    assert found.rates.equals(ml.read_rates(TABLE).rates)
    assert "Sheets used: Rates. Not used: Cover." in found.source.notes


def test_xtbml_says_what_it_holds(file):
    with pytest.raises(ml.DataError, match="Termination Voluntary"):
        ml.read_rates(file(xtbml(RETIRED, content="Termination Voluntary")))
    alive = ml.read_rates(file(xtbml(("", 1, {98: 1000, 99: 800, 100: 400}))))
    np.testing.assert_allclose(alive.q, MEN)
    parts = ("", 1, {0: 0.03, 1: 0.01}), ("", 5, {5: 0.01, 10: 0.01, 15: 0.02})
    assert ml.read_rates(file(xtbml(*parts))).q["age_width"].values.tolist() == [1, 4, 5, 5, 5]
    by_last = file(xtbml(RETIRED, name="Invented, Age Last Birthday"))
    life = {"age": [98], "amount": [1]}
    assert total(life, by_last, ages="last birthday") == pytest.approx(MAN)


def test_a_scales_edges_sign_and_unit(file):
    scale = read_scale(file("age;2020;2021 and later|60 and under;0,02;0,01|61 and over;0,03;0,01"))
    assert scale.to_pandas().to_dict() == {2020: {60: 0.02, 61: 0.03}, 2021: {60: 0.01, 61: 0.01}}
    by_age = read_scale(file("Age,Male,Female|60,-1.5,-2|61,-1,-2"), factor=-0.01)
    np.testing.assert_allclose(by_age, [[0.02, 0.02], [0.015, 0.01]])


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("Gender,Age,Annual pension|M,98,1.000 €|Total,,1.000 €", {}, 1000 * MAN),
        ("sex,age,Monthly pension|f,98,1", {}, 12 * WOMAN),
        ("sex,age,amount,Pension increase (%)|m,98,1,10", {}, 1 + 0.8 * 1.1 + 0.4 * 1.21),
        ("sex,age,amount,NRA,Revaluation|m,98,1,99,5%", {}, 1.05 * (MAN - 1)),
        ("sex,age,amount|m,98.25,1", {}, 0.75 * MAN + 0.25 * 1.5),
        ("sex,age,amount|m,98,1", {"ages": "last birthday"}, (MAN + 1.5) / 2),
        ("sex,Age last birthday,amount|m,98,1", {}, (MAN + 1.5) / 2),
        ("sex,Date of birth,amount|m,1 Jan 1928,1", {}, MAN),
        ("sex,DOB,amount|m,02/07/1927,1", {"dates": "day first"}, (MAN + 1.5) / 2),
        # The widow is paid after one year with chance 0.2 × 0.9, and after two with 0.6 × 0.675.
        ("sex,age,amount,Spouse's pension|m,98,1000,500", {}, 1000 * MAN + 500 * 0.585),
        ("sex,age,amount,survivor,Proportion married|m,98,1,1,80%", {}, MAN + 0.8 * 0.585),
        ("sex,age,amount,survivor,Married|m,98,1,1,No|m,98,1,1,Yes", {}, 2 * MAN + 0.585),
    ],
)
def test_members_as_schemes_keep_them(file, text, options, expected):
    assert total(file(text), **options) == pytest.approx(expected, rel=1e-3)


def test_sheets_of_members_are_joined(tmp_path):
    with pd.ExcelWriter(tmp_path / "members.xlsx") as book:
        for tab in ("Men", "Women"):
            pd.DataFrame({"Age": [98], "Pension": [1]}).to_excel(book, sheet_name=tab, index=False)
    scheme = value(tmp_path / "members.xlsx", ml.read_rates(TABLE), 0)
    assert scheme.lives.to_dict() == pytest.approx({"Men!2": MAN, "Women!2": WOMAN})
    ml.save(scheme, tmp_path / "scheme.nc")
    assert ml.restore(tmp_path / "scheme.nc").lives.to_dict() == scheme.lives.to_dict()


def test_not_knowing_who_is_married_adds_to_a_lifes_own_risk():
    life, table = {"sex": ["m"], "age": [98], "amount": [1], "survivor": [1]}, ml.read_rates(TABLE)
    single, wed, either = (value(life | {"married": [p]}, table, 0) for p in (0, 1, 0.5))
    between = float(wed.total - single.total) ** 2 / 4
    assert either.own_risk**2 == pytest.approx((single.own_risk**2 + wed.own_risk**2) / 2 + between)


def test_flags_and_dates_above_a_table(file):
    deaths = ml.read(
        file("sex,age,geo\\time\t2019 \t2020 |F,Y60,X\t4 \t5 |F,Y61,X\t6 \t: m")
    ).deaths
    assert deaths.sum() == 15 and deaths.isnull().sum() == 1
    people = file(
        "Bevölkerung|;Stichtag;Stichtag|;31.12.2019;31.12.2020|60;100;200|61;300;500", "b.csv"
    )
    data = ml.read(file("Alter;2020|60;1|61;2"), people)
    assert data.exposures.values.ravel().tolist() == [150, 400]


def records(path, **options):
    return experience(path, ml.read_rates(TABLE), **options)


QUESTIONS = [
    (ml.read, "age,deaths,exposures|60,1,20|61,2,20"),
    (ml.read, "year,sex,age,deaths,exposures|2020,1,60,1,20|2020,2,60,2,20"),
    (ml.read, "year,town,age,deaths,exposures|2020,A,60,1,20|2020,B,60,2,20"),
    (ml.read, "year;age;deaths;exposures|2020;60;1;2.000|2020;61;2;3.000"),
    (ml.read_rates, "age,2020,2021|60,.1,.2|61,.2,.3"),
    (ml.read_rates, "age,TM,TF|60,.1,.2|61,.2,.3"),
    (ml.read_rates, "age,qx(2010),Age,qx|60,.1,60,.2|61,.2,61,.3"),
    (ml.read_rates, ",Men,,Women,|age,Staff,Retired,Staff,Retired|60,.1,.2,.1,.2|61,.2,.3,.2,.3"),
    (ml.read_rates, "land,age,qx|A,60,.1|A,61,.2|B,60,.1|B,61,.3"),
    (ml.read_rates, xtbml(RETIRED, ("Staff", 1, {98: 0.1, 99: 0.2}))),
    (read_scale, "age,2020,2021|60,-.01,-.02|61,-.01,-.02"),
    (read_scale, "age,2020,2021|60,1.5,2|61,1.5,2"),
    (total, "sex,age,amount,Guarantee|m,98,1,5"),
    (total, "sex,age,Rente|m,98,100"),
    (total, "sex,age,amount|1,98,1|2,98,1"),
    (total, "sex,age,amount,escalation|m,98,12.500,0.03"),
    (total, "sex,born,amount|m,03/04/1927,1"),
    (total, "sex,age,Pension,Benefit|m,98,100,200"),
    (records, "sex,age,Tote,exposure|m,98,1,5"),
    (ml.smoking, "sex,age,cohort,Raucher|m,30,1950,.3|m,30,1960,.2"),
]


@pytest.mark.parametrize(("reader", "text"), QUESTIONS, ids=range(len(QUESTIONS)))
def test_every_remedy_gives_a_result_or_another_question(file, reader, text):
    def follow(options, asked):
        try:
            return reader(file(text), **options) is not None
        except ml.DataError as error:
            assert error.options and str(error) not in asked, error
            return all(follow(options | more, [*asked, str(error)]) for more in error.options)

    with pytest.raises(ml.DataError):
        reader(file(text))
    assert follow({}, [])


@pytest.mark.parametrize("layout", ["long", "age-by-year"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_exported_rates_and_scales_read_back(tmp_path, layout, suffix):
    usa = ml.load("usa", sample=True).select(ages=(80, 89), years=(2005, 2019))
    scale = ml.actuarial.scale(ml.fit(usa, "cbd").forecast(5, 20, seed=1), years=5)
    path = tmp_path / f"out.{suffix}"
    for table in (ml.read_rates(TABLE), ml.actuarial.project(ml.read_rates(TABLE), scale, 2019)):
        ml.export(table, path, layout)
        np.testing.assert_allclose(ml.read_rates(path).q, table.q)
    ml.export(scale, path, layout)
    np.testing.assert_allclose(read_scale(path), scale)


@pytest.mark.parametrize(
    ("text", "flags", "said"),
    [
        ("age,qx|98,.2|99,.5|100,1", "", "Columns used: age, qx"),
        ("age,A,B|98,.2,.1|99,.5,.3", "--column q=A", "Not used: B"),
        ("age,improvement|60,1%|61,3%", "", "averages 2.00% a year"),
        (
            "sex,age,Pension|1,70,5|2,80,7",
            "--label sex=1=male --label sex=2=female",
            "amount 12.00",
        ),
        ("age,deaths,exposure,amount|70,1,0.5,9", "", "Records: 1 rows"),
        ("sex,age,cohort,prevalence|m,30,1950,.3|m,30,1960,.2", "", "prevalence from"),
        ("age,deaths,exposures|60,1,20|61,2,20", "", "--year 2020"),
    ],
)
def test_the_command_recognises_each_kind(file, text, flags, said):
    assert (
        said in CliRunner().invoke(main, ["data", "check", str(file(text)), *flags.split()]).output
    )
