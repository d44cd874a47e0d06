"""Finding the cells of a table of rates in a sheet, whatever its layout."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortlib.data.figures import decimal_votes, number
from mortlib.errors import DataError
from mortlib.readers.intervals import age_interval, year_interval
from mortlib.readers.names import is_total, role, sex, simplify
from mortlib.readers.sheet import Sheet
from mortlib.readers.xtbml import sex_named

HEADING_ROWS = 30
_MEASURES = {
    "q": r"n?qx?n?|q[a-z]?\d?x|(death|mortality)?probabilit(y|ies)(ofd(eath|ying))?(n?qx)?",
    "m": r"n?mx?n?|(central)?(death|mortality)?rates?",
    "a": r"n?axn?",
}
_IN_TITLES = {"q": r"probabilit|deathprobs|\bq ?\(?x|^q\b", "m": r"death rates|\bm ?\(?x"}
_SEX_WORDS = r"females?|males?|women|men|total|both"


class _Column(NamedTuple):
    """A column of values, and what its heading says of them."""

    at: int
    measure: str
    per: int = 1
    sex: str | None = None
    age: str | None = None
    year: str | None = None


def cells_of(sheet: Sheet, stem: str, measure: str | None) -> pd.DataFrame:
    """A row for each cell: its ``sex``, ``age``, ``width``, ``year``, ``q`` and ``m``, or none."""
    for top in range(min(HEADING_ROWS, len(sheet.cells) - 1)):
        titles = [" ".join(row).strip() for row in sheet.cells[:top]]
        about = [*reversed(titles), sheet.tab, stem]
        blocks = list(_blocks(sheet.cells[top]))
        tables = [
            _read_block(sheet, top, block, len(blocks) > 1, about, measure) for block in blocks
        ]
        if any(len(table) for table in tables):
            return pd.concat([table for table in tables if len(table)])
    return pd.DataFrame()


def _key(heading: str) -> str | None:
    if re.fullmatch(r"cohort|yearofbirth|birthyear|born", simplify(heading)):
        return "cohort"
    return found if (found := role(heading)) in ("age", "year", "sex") else None


def _blocks(headings: np.ndarray) -> Iterator[range]:
    """Tables side by side each start with their own column of ages."""
    ages = [at for at, heading in enumerate(headings) if _key(heading) == "age"]
    if ages or {"year", "cohort"} & set(map(_key, headings)):
        edges = [0, *ages[1:], len(headings)]
        yield from map(range, edges, edges[1:])


def _value_columns(
    headings: np.ndarray, block: range, keys: dict[Any, int], stated: str | None
) -> list[_Column]:
    others = [at for at in block if headings[at] and at not in keys.values()]
    named = []
    for at in others:
        text, per = re.subn(r"(per)?1000", "", re.sub(_SEX_WORDS, "", simplify(headings[at])))
        for measure, pattern in _MEASURES.items():
            if re.fullmatch(pattern, text) and "age" in keys and text != "m" * (stated == "q"):
                named.append(_Column(at, measure, 1000 if per else 1, sex_named(headings[at])))
    if any(column.measure == "q" for column in named):  # Capitals are commutation functions.
        named = [c for c in named if c.measure == "q" or headings[c.at][0] not in "MA"]
    else:
        named = [column for column in named if column.measure == "m"]
    if named and {"m", "f"} - {headings[at].lower() for at in others}:
        return named
    if "age" not in keys:
        ages = [at for at in others if re.fullmatch(r"\d{1,3}(\+|-\d+)?", headings[at])]
        return [_Column(at, "", age=headings[at]) for at in ages] * (len(ages) > 2)
    if years := [at for at in others if re.fullmatch(r"[12]\d{3}(-\d{4})?", headings[at])]:
        return [_Column(at, "", year=headings[at]) for at in years]
    if sexes := [at for at in others if sex(headings[at])]:
        return [_Column(at, "", sex=sex(headings[at])) for at in sexes]
    return [_Column(at, "") for at in others] if len(others) == 1 and stated else []


def _read_block(
    sheet: Sheet, top: int, block: range, beside: bool, about: list[str], stated: str | None
) -> pd.DataFrame:
    headings = sheet.cells[top]
    keys = {key: at for at in reversed(block) if (key := _key(headings[at]))}
    columns = _value_columns(headings, block, keys, stated)
    if not columns:
        return pd.DataFrame()
    name = sheet.name if sheet.tab in sheet.name else f"{sheet.name}, sheet {sheet.tab}"
    lead = keys.get("age", keys.get("year", keys.get("cohort")))
    values = sheet.cells[top + 1 :, [column.at for column in columns]]
    # Notes under the table have nothing in its columns of values.
    numbered = np.array([cell[:1].isdigit() for cell in sheet.cells[top + 1 :, lead]])
    kept = values.astype(bool).any(axis=1) | numbered
    rows, lines = sheet.cells[top + 1 :][kept], sheet.numbers[top + 1 :][kept]
    if not len(rows):
        return pd.DataFrame()
    votes, _ = decimal_votes(rows[:, column.at] for column in columns)
    decimal = "," if votes[","] > votes["."] else "."

    def parsed(cells: Any, parse: Callable[[str], Any]) -> Any:
        codes, kinds = pd.factorize(np.broadcast_to(np.asarray(cells, object), len(rows)))
        found = []
        for code, kind in enumerate(kinds):
            try:
                found.append(parse(kind))
            except ValueError as error:
                line = lines[codes == code][0]
                raise DataError(f"{name}, row {line}: '{kind}' cannot be read. {error}") from None
        return np.array(found)[codes]

    above = " ".join(sheet.cells[top - 1, block]) if top else ""
    own_sex = sex_named(above) if beside else _sex_in(about)
    by_birth = "cohort" in keys or bool(re.search(r"(?i)\bcohort", " ".join(about[-3:])))
    dates = rows[:, keys[k]] if (k := "cohort" if "cohort" in keys else "year") in keys else None
    frames = []
    for column in columns:
        measure = column.measure or stated or _measure_in(about, name)
        age, end = parsed(column.age or rows[:, keys.get("age", 0)], age_interval).T
        year, years = np.nan, 1
        if (date := column.year or (_period_in(sheet.tab) if dates is None else dates)) is not None:
            start, stop = parsed(date, year_interval).T
            years = stop - start
            year = start + np.where(np.isfinite(years), years, 1) // 2 + age * by_birth
        sexes = parsed(rows[:, keys["sex"]], _sex) if "sex" in keys else column.sex or own_sex
        numbers = parsed(rows[:, column.at], lambda cell: number(cell, decimal)) / column.per
        cells = {"sex": sexes, "age": age, "width": end - age, "year": year, "years": years}
        place = [f"{name}, row {line}" for line in lines] if len(columns) < 9 else name
        frame = pd.DataFrame(cells | {"cohort": by_birth, "place": place, "value": numbers})
        frames.append(frame.assign(measure=measure))
    return _side_by_side(pd.concat(frames, ignore_index=True))


def _side_by_side(cells: pd.DataFrame) -> pd.DataFrame:
    """With ``q``, ``m`` and ``a`` as columns."""
    parts = {name: part.reset_index(drop=True) for name, part in cells.groupby("measure")}
    first = parts["q" if "q" in parts else "m"]
    given = {name: part["value"] for name, part in parts.items() if len(part) == len(first)}
    return first.assign(**{"q": np.nan, "m": np.nan, "a": np.nan, **given})


def _sex(label: str) -> str:
    if found := sex(label) or "total" * is_total(label, "sex"):
        return found
    raise ValueError("Write female or male.")


def _sex_in(about: list[str]) -> str | None:
    """From the nearest title that names one, or a file name such as ``DeathProbsE_F_Alt2``."""
    initial = re.search(r"_([FM])_", about[-1])
    return next(filter(None, map(sex_named, about)), None) or (initial and sex(initial[1]))


def _period_in(tab: str) -> str | None:
    return tab if re.fullmatch(r"[12]\d{3}( ?[-–] ?[12]\d{3})?", tab) else None


def _measure_in(about: list[str], name: str) -> str:
    for text in about:
        for measure, pattern in _IN_TITLES.items():
            if re.search(pattern, text.lower()):
                return measure
    raise DataError(
        f"{name} does not say whether its numbers are probabilities or rates. Give measure='q' or "
        "'m'. For counts of deaths, use ml.read."
    )
