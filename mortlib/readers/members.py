"""A scheme's members and records, as schemes keep them."""

import re
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.checks import require_choice
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import headings
from mortlib.readers.questions import Question
from mortlib.readers.rows import Rows

Ages = Literal["nearest birthday", "last birthday", "next birthday"]
Dates = Literal["day first", "month first"]

_SPOUSE = "(spouse|survivor|partner|widow(er)?|dependant|dependent)s?"
_AGE = (
    "(current|attained|exact)?(age((at)?(last|next|nearest)(birthday)?|years|atvaluation)?|a[ln]b)"
)
_BORN = "dob|dateofbirth|birthdate|birthday|born"
_MONEY = (
    "(annual|yearly|monthly|weekly|current|gross|total|accrued)*(amount|pension|benefit|annuity)"
    "(amount|payment)?(per(annum|year|month|week)|annual|yearly|monthly|weekly)?"
)
_RISE = "(pension|annual|yearly)*(increase|escalation|indexation|cola)s?(rate|payment)*"
COLUMNS = {
    "age": f"(member)?{_AGE}",
    "born": f"(member)?({_BORN})",
    "sex": "(member)?(sex|gender)",
    "amount": _MONEY,
    "deferment": "defer(ment|ral|red)?(period|years)*|years(to|until)(retirement|pension|payment)",
    "retirement_age": "(normal)?(retirement|pension)age|nra|npa",
    "revaluation": "revaluation(rate|deferment)*",
    "escalation": _RISE,
    "survivor": f"{_SPOUSE}(share|fraction|proportion)?|reversion(ary)?(share|fraction|rate)?",
    "survivor_amount": _SPOUSE + _MONEY,
    "married": "(proportion|prop|probability)?married|maritalstatus",
    "survivor_age": _SPOUSE + _AGE,
    "survivor_born": f"{_SPOUSE}({_BORN})",
    "survivor_sex": f"{_SPOUSE}(sex|gender)",
}
NEEDED = ("age", "born"), ("amount",)
# The records of who was exposed, and who died.
RECORDS = {name: COLUMNS[name] for name in ("age", "sex", "amount")} | {
    "year": "year",
    "deaths": "(actual)?deaths?|died|dead",
    "exposures": "exposed|(years|time)exposed|exposure(years)?",
}
RECORDS_NEEDED = ("age",), ("deaths",), ("exposures",)
# An unused column with such a word may hold a benefit, unless it only names or numbers someone.
_OF_BENEFITS = (
    "spous|surviv|widow|partner|depend[ae]n|revers|increas|escalat|indexation|revalu|retire|defer"
    "|pension|benefit|annuit|married|marital|guarantee|lump"
)
_OF_NAMES = r"(?<![a-z])(id|no|number|ref|reference|name|code)(?![a-z])"
_A_YEAR = {"month": 12, "week": 52}
_MARRIED, _UNMARRIED = "y|yes|true|m|married", "n|no|false|s|single|unmarried|widowed|divorced"


class Members(NamedTuple):
    """Each life's terms. Ages are exact, at the valuation, and amounts are yearly."""

    age: Array
    amount: Array
    deferment: Array
    retirement_age: Array
    revaluation: Array
    escalation: Array
    share: Array
    married: Array
    survivor_age: Array


def read_members(rows: Rows, year: int | None, ages: Ages | None, dates: Dates | None) -> Members:
    """Read the terms, and leave any faults with ``rows``."""
    if ages is not None:
        require_choice("ages", ages, list(headings.YEARS_PAST))
    if dates is not None:
        require_choice("dates", dates, get_args(Dates))
    doubtful = [h for h in rows.unused if re.search(_OF_BENEFITS, h.lower())]
    if doubtful := [h for h in doubtful if not re.search(_OF_NAMES, h.lower())]:
        raise Question(
            f"{rows.name}: {listing(f'{h!r}' for h in doubtful)} may hold a benefit, but would "
            f"not be used. Name each in columns as one of {listing(COLUMNS, 20)}; or set it aside",
            {"columns": {"unused": doubtful}},
        )
    age = _age(rows, "", year, ages, dates, None)
    amount = _yearly(rows, "amount", None)
    share = rows.numbers("survivor", 0, 1, blank=np.nan)
    if "survivor_amount" in rows:
        given = _yearly(rows, "survivor_amount", np.nan)
        most = np.nanmax(given, initial=0)
        # "Spouse's pension" heads shares as often as amounts.
        if most > 1 and most <= 100 < amount.min():
            raise DataError(
                f"{rows.name}: the survivors' pensions are all under 100. If they are percentages, "
                "put % in their header; if they are amounts, give them as shares."
            )
        found = given if most <= 1 else given / np.where(amount > 0, amount, np.inf)
        rows.refuse(found > 1, "survivor_amount", "must not exceed the member's amount")
        rows.refuse(abs(found - share) > 0.005, "survivor_amount", "must agree with the share")
        share = np.where(np.isnan(share), found, share)
    if "married" in rows and "survivor" not in rows and "survivor_amount" not in rows:
        problem = f"{rows.name} says who is married, but not what a survivor gets. Add a column"
        header = str(max(rows.by_header("married", str)))
        raise Question(
            f"{problem} 'survivor', or set this one aside", {"columns": {"unused": header}}
        )
    deferment = rows.numbers("deferment", 0, 100, whole=True, blank=np.nan)
    retirement = rows.numbers("retirement_age", 0, 100, whole=True, blank=0)
    return Members(
        age,
        amount,
        np.nan_to_num(deferment),
        np.where(np.isnan(deferment), retirement, 0),
        rows.numbers("revaluation", -0.2, 0.2, blank=0),
        rows.numbers("escalation", -0.2, 0.2, blank=0),
        np.nan_to_num(share),
        _married(rows),
        _age(rows, "survivor_", year, ages, dates, age),
    )


def _yearly(rows: Rows, name: str, blank: float | None) -> Array:
    amounts = rows.numbers(name, 0, np.inf, blank=blank)
    times = rows.by_header(
        name, lambda h: max(n if w in h.lower() else 1 for w, n in _A_YEAR.items())
    )
    if times.max() > 1:
        rows.notes.append(f"The {name} is multiplied by {times.max()}, to make it yearly.")
    return np.asarray(amounts * times)


def _married(rows: Rows) -> Array:
    words = pd.Series(rows.labels("married", np.array([""]))).str.lower()
    yes, no = (words.str.fullmatch(form).to_numpy() for form in (_MARRIED, _UNMARRIED))
    if not (yes | no).any():
        return rows.numbers("married", 0, 1, blank=1)
    rows.refuse(~(yes | no), "married", "must be yes or no in every row, or else a proportion")
    return yes.astype(float)


def _age(
    rows: Rows,
    whose: str,
    year: int | None,
    ages: Ages | None,
    dates: Dates | None,
    blank: Array | None,
) -> Array:
    """From the column of ages, or else from the date of birth, or else ``blank``."""
    name, born = f"{whose}age", f"{whose}born"
    age = rows.numbers(name, 0, 130, blank=np.nan if born in rows or whose else None)
    past = rows.by_header(name, lambda h: headings.YEARS_PAST.get(ages or headings.age_basis(h), 0))
    if past.any():
        rows.refuse((past != 0) & (age % 1 > 0), name, "must be whole, to count birthdays")
        age = (age + past).clip(0)
    if born in rows and np.isnan(age).any():
        if not year:
            problem = f"{rows.name} has dates of birth. Give the valuation's year"
            raise Question(problem, {"year": pd.Timestamp.today().year})
        days = (np.datetime64(f"{year}-01-01") - _dates(rows, born, dates)) / np.timedelta64(1, "D")
        bad = np.isnan(age) & ~(days >= 0) & ((rows.labels(born) != "") | (blank is None))
        rows.refuse(bad, born, f"must be a date before {year}, such as 1960-03-25")
        age = np.where(np.isnan(age), days / 365.25, age)
    return np.where(np.isnan(age), 0 if blank is None else blank, age)


def _dates(rows: Rows, name: str, order: Dates | None) -> np.ndarray:
    codes, texts = pd.factorize(rows.labels(name))
    cells = pd.Series(texts, dtype=str)
    parts = cells.str.extract(r"^(\d\d?)[./-](\d\d?)[./-](\d{4})(?: |$)").astype(float)
    shown = {way for way, at in (("day first", 0), ("month first", 1)) if (parts[at] > 12).any()}
    unclear = cells[abs(parts[0] - parts[1]) > 0]
    if order is None and len(shown) != 1 and len(unclear):
        problem = f"{rows.name}: the date {unclear.iloc[0]} could start with the day or the month"
        raise Question(f"{problem}. Say which", {"dates": "day first"}, {"dates": "month first"})
    day = int("month first" in ({order} if order else shown))
    in_numbers = pd.to_datetime(
        {"year": parts[2], "month": parts[1 - day], "day": parts[day]}, errors="coerce"
    )
    plain = cells.str.match(
        r"\d{4}[-/.]\d\d?[-/.]\d|(?=.*\d{4})(?=.*[A-Za-z]{3})(?=.*\b\d\d?(?!\d))"
    )
    others = pd.to_datetime(cells.where(plain), format="mixed", errors="coerce")
    return np.asarray(in_numbers.fillna(others).to_numpy()[codes])
