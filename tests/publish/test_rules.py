import pytest

from mortlib import DataError
from mortlib.paths import PROJECT
from mortlib.publish.book import Book
from mortlib.publish.job import Job
from mortlib.publish.parameters import check_values, read_parameters
from mortlib.publish.rules import check_rules

PARAMETERS = read_parameters("""\
first_age = 50  # a {0..99}
last_age = 79  # a {0..99}
first_year = 1990  # y {1900..2100; data_years >= 10}
last_year = 2019  # y {1900..2100}
first_cohort = 1920  # c {1800..2100}
last_cohort = 1960  # c {1800..2100}
origin = 2000  # o {1900..2100; origin + horizon <= last_year}
horizon = 5  # h {1..50}
turns = [2001, 2003, 2005]  # t {1900..2100; data_first_year < turns < data_last_year}
""")
SPANS = {"age": (20, 89), "year": (1980, 2010)}


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({"first_age": 80}, r"first_age \(80\) is after last_age \(79\)"),
        ({"last_cohort": 1919}, r"first_cohort \(1920\) is after last_cohort \(1919\)"),
        ({"horizon": 20}, "origin is 2000, and horizon is 20, and last_year is 2019"),
        ({"first_year": 2011}, "covers years 1980-2010, but first_year is 2011"),
        ({"first_age": 90, "last_age": 95}, "covers ages 20-89"),
        ({"first_year": 2002}, "number of years in use is 9. Change first_year or last_year or"),
        ({"first_cohort": 1961, "last_cohort": 1990}, "were born in 1911-1960"),
        ({"turns": [2001, 2010]}, "turns is 2001,2010"),
    ],
)
def test_a_broken_rule_is_named_with_its_values(values, said):
    with pytest.raises(DataError, match=said):
        check_rules(PARAMETERS, values, SPANS)


def test_values_at_the_edge_pass_and_rules_about_data_wait_for_it():
    check_rules(PARAMETERS, {"horizon": 19, "first_cohort": 1960, "last_year": 2100}, SPANS)
    check_rules(PARAMETERS, {"first_year": 2018})
    assert PARAMETERS["origin"].valid == "a whole number from 1900 to 2100"


@pytest.mark.parametrize("rule", ["n < m", "n <", "print(n)"])
def test_a_faulty_rule_is_reported_and_never_run(rule):
    with pytest.raises(DataError, match="The parameters cell has the rule"):
        check_rules(read_parameters(f"n = 1  # n {{0..9; {rule}}}"), {})


@pytest.mark.parametrize("chapter", Book(PROJECT).chapters, ids=lambda chapter: chapter.name)
def test_every_chapters_defaults_and_example_meet_its_rules(chapter):
    defaults = {name: parameter.default for name, parameter in chapter.parameters.items()}
    for values in (defaults, check_values(chapter.parameters, chapter.example)):
        Job(chapter, True, values, chapter.path.parent).check_data()
