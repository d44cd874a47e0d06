"""Where NCHS's death records keep each field, and what the codes mean."""

import re
from dataclasses import dataclass

import numpy as np

INVALID = -1
OPEN_AGE = 110
UNKNOWN_AGE = OPEN_AGE + 1
LOW, HIGH, UNKNOWN_EDUCATION = 0, 1, 2
FIRST_ICD10_YEAR = 1999


@dataclass(frozen=True)
class Layout:
    """The columns of each field, first and last, counted from 1 as in NCHS's documentation."""

    first_year: int
    last_year: int
    year: tuple[int, int]
    sex: tuple[int, int] = (59, 59)
    age: tuple[int, int] = (64, 66)
    cause: tuple[int, int] = (142, 145)
    schooling: tuple[int, int] = (52, 53)  # years of school, on the certificate of 1989
    degree: tuple[int, int] | None = None  # the level of 2003, then which of the two is in use
    residence: tuple[int, int] = (20, 20)
    female_male: bytes = b"21"


LAYOUTS = (
    Layout(
        2003, 2024, (102, 105), (69, 69), (70, 73), (146, 149), (61, 62), (63, 64), (20, 20), b"FM"
    ),
    Layout(1989, 1995, (1, 2)),
    Layout(1996, 2002, (115, 118)),
)


def layout_of(record: bytes) -> tuple[Layout, int] | None:
    """The layout and year of a death record, or ``None`` if the line is not one.

    The year may be outside the layout's, if the record has its shape but no confirmed year.
    """
    if re.search(rb"[,;\t]", record):
        return None
    found = []
    for layout in LAYOUTS:
        patterns = {
            layout.residence: rb"[1-4]",
            layout.sex: b"[%b]" % layout.female_male,
            layout.age: rb"\d+",
            layout.cause: rb"[A-Z\d]\d\d[\d ]",
            layout.year: rb"(19|20)\d\d|[6-9]\d",
        }
        text = {place: record.ljust(place[1])[place[0] - 1 : place[1]] for place in patterns}
        if all(re.fullmatch(pattern, text[place]) for place, pattern in patterns.items()):
            year = int(text[layout.year])
            found.append((layout, year if year > 99 else year + 1900))
    confirmed = (pair for pair in found if pair[0].first_year <= pair[1] <= pair[0].last_year)
    return next(confirmed, found[0] if found else None)


class Records:
    """Some records' fields as whole numbers, with ``INVALID`` for a code that means nothing."""

    def __init__(self, layout: Layout, text: np.ndarray, starts: np.ndarray) -> None:
        self.layout, self._text, self._starts = layout, text, starts

    def characters(self, place: tuple[int, int]) -> np.ndarray:
        """A field's bytes, one record to a row; a trimmed record's line end counts as a space."""
        found = self._text[self._starts[:, None] + np.arange(place[0] - 1, place[1])]
        return np.where((found == 10) | (found == 13), np.uint8(32), found)

    def number(self, place: tuple[int, int]) -> np.ndarray:
        """A field of digits."""
        digits = self.characters(place).astype(int) - ord("0")
        value = digits @ 10 ** np.arange(digits.shape[1])[::-1]
        return np.where(((digits >= 0) & (digits <= 9)).all(axis=1), value, INVALID)

    def residence(self) -> np.ndarray:
        """1 to 3 for residents of the United States, and 4 for foreign residents."""
        code = self.number(self.layout.residence)
        return np.where((code >= 1) & (code <= 4), code, INVALID)

    def year(self) -> np.ndarray:
        """The year of death, if it is one of the layout's."""
        year = self.number(self.layout.year)
        year = np.where(year < 100, year + 1900, year)
        inside = (year >= self.layout.first_year) & (year <= self.layout.last_year)
        return np.where(inside, year, INVALID)

    def sex(self) -> np.ndarray:
        """0 for women and 1 for men."""
        code = self.characters(self.layout.sex)[:, 0]
        return np.select([code == sex for sex in self.layout.female_male], [0, 1], INVALID)

    def age(self) -> np.ndarray:
        """Completed years up to ``OPEN_AGE``. The first digit says years, months, etc."""
        code = self.number(self.layout.age)
        if self.layout.degree is None:
            unit, years, in_years = code // 100, code, (code >= 0) & (code < 200)
        else:
            unit, years = code // 1000, code % 1000
            in_years = (unit == 1) & (years != 999)
        return np.select(
            [in_years, (unit >= 2) & (unit <= 6), (unit == 9) | (code == 1999)],
            [np.minimum(years, OPEN_AGE), 0, UNKNOWN_AGE],
            INVALID,
        )

    def education(self) -> np.ndarray:
        """Low is at most 12 years of school, or at most a high-school diploma."""
        years = self.number(self.layout.schooling)
        by_years = np.select(
            [(years >= 0) & (years <= 12), (years > 12) & (years <= 17)],
            [LOW, HIGH],
            UNKNOWN_EDUCATION,
        )
        if self.layout.degree is None:
            return by_years
        level, coding = (self.number((column, column)) for column in self.layout.degree)
        by_level = np.select(
            [(level >= 1) & (level <= 3), (level > 3) & (level <= 8)],
            [LOW, HIGH],
            UNKNOWN_EDUCATION,
        )
        return np.select([coding == 0, coding == 2], [by_years, UNKNOWN_EDUCATION], by_level)
