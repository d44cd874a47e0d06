"""Tables by age that hold no counts: which columns are the rates, or the improvement."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import headings, intervals, keys, measures, names
from mortlib.readers.cells import Table
from mortlib.readers.columns import Plan, has_letters, not_understood
from mortlib.readers.headings import LIFE_TABLE, TOTAL, Heading
from mortlib.readers.opener import Input, understand
from mortlib.readers.questions import NotUnderstood, Question
from mortlib.readers.records import Reading
from mortlib.readers.request import HEADING, UNUSED, Request, not_named
from mortlib.readers.table import joined, one_population, sexes_from_titles, stacked
from mortlib.readers.xtbml import Xtbml

Files: TypeAlias = Input | Sequence[Input] | Mapping[str, Input]

LABELS = ("age", "year", "sex", "cohort")
BORN = r"(birth)?cohort|yearofbirth|birthyear|yob|born|generation"
# What a heading says, once its sex, year and unit are taken out; and what a title says.
_SYMBOLS = {
    "q": r"n?q[xy]?n?|q[a-z]?\dx|(death|mortality)?prob(s|abilit(y|ies))?(ofd(eath|ying))?"
    r"(betweenages\w*?)?(n?qx)?|sterbewahrscheinlichkeit\w*",
    "m": r"n?mx?n?|(central)?(death|mortality)?rates?",
    "l": r"l[xy]|l|survivors|numbersurviving(toagex)?(lx)?",
    "a": r"n?axn?",
    "improvement": r"(annual|mortality)*improvements?(rates?|factors?)?|scale\w{0,2}|aa[xy]",
}
_IN_TITLES = {
    "q": r"probabilit|deathprobs|\bq ?\(?x|^q\b",
    "m": r"death rates|\bm ?\(?x",
    "l": r"survivors",
}
_NOT_SYMBOL = r"(?i)#\d+|(?:per|in|[x×*])? ?1[ ,.]?000(?:[ ,.]?000)?|100[ ,.]?000|[12]\d{3}|%|‰"


@dataclass
class Grid:
    """A file's arrays by measure. ``by_birth`` says that their years are years of birth."""

    arrays: dict[str, xr.DataArray]
    source: Source
    by_birth: bool
    is_open: bool
    warnings: list[str] = field(default_factory=list)
    age_basis: str = ""


class _Part(NamedTuple):
    table: Table
    plan: Plan
    by_birth: bool
    named: bool


def labelled_files(files: Files) -> list[tuple[str, Input]]:
    """Each file, with its sex if the user named it."""
    listed = files if isinstance(files, list | tuple | Mapping) else [files]
    pairs = listed.items() if isinstance(listed, Mapping) else [("", file) for file in listed]
    if not pairs or {sex for sex, _ in pairs} - {"", "female", "male"}:
        raise DataError("Give a file, a list of files, or {'female': file, 'male': file}.")
    return list(pairs)  # type: ignore[arg-type]


def join_sexes(parts: Sequence[xr.DataArray], sexes: Sequence[str], name: str) -> xr.DataArray:
    """One array, or one for each sex, joined. ``sexes`` are those that the user named."""
    for part, sex in zip(parts, sexes, strict=True):
        if sex and "sex" in part.coords and part["sex"].values.tolist() != sex:
            raise DataError(
                f"In {name}, the table for {sex} is for {listing(part['sex'].values.flat)}."
            )
    parts = [p.assign_coords(sex=sex) if sex else p for p, sex in zip(parts, sexes, strict=True)]
    if len(parts) > 1:
        found = sorted(str(part["sex"].values.tolist()) for part in parts if "sex" in part.coords)
        if found != ["female", "male"] or len(parts) > 2 or parts[0].dims != parts[1].dims:
            raise DataError(
                f"{name} are not a like table for each sex. Read one, or name them, as in "
                "{'female': file, 'male': file}."
            )
        both = xr.concat(parts, "sex", join="outer", coords="different", compat="equals")
        parts = [both.sortby("sex")]
    return parts[0].transpose(..., "age", "year", missing_dims="ignore")


def read_grid(source: Input, request: Request, wanted: Sequence[str], stated: str | None) -> Grid:
    """Read the first of the ``wanted`` measures that a file has, with any that complete it."""
    own = r"scale(, \w+)?" if wanted[0] == "improvement" else r"q(, \w+)?"
    parts = understand(source, request, lambda t: _plan(t, request, wanted, stated), own=(own,))
    parts = [part for part in parts if part.named] or parts
    sexes_from_titles([(table, plan) for table, plan, *_ in parts])
    first, found = parts[0].table, dict[str, list[tuple[Table, pd.DataFrame]]]()
    reading = Reading(Source(request.name))
    for table, plan, *_ in parts:
        _sex_from_name(table, plan, request.name)
        table = one_population(table, plan, causes=False)
        for measure in dict.fromkeys(str(said.quantity) for said in plan.values.values()):
            rows = _rows(table, plan, measure)
            found.setdefault(measure, []).append((table, rows))
        used = {*plan.keys.values(), *plan.values, *plan.measures}
        reading.notes += [*plan.notes, names.account("Columns", list(table.frame), used)]
        reading.warnings += plan.warnings
    tabs = [table.tab for table, *_ in parts]
    # Sheets that differ only in their ages are different tables, such as children's and adults'.
    main = max(found.values(), key=len)
    series = [rows.drop(columns=["age", "value"]).assign(_=0).drop_duplicates() for _, rows in main]
    if len(main) < len(parts) or pd.concat(series).duplicated().any():
        problem = f"{request.name} has tables on the sheets {listing(tabs, 20)}. Choose one"
        raise Question(problem, *({"sheet": tab} for tab in tabs))
    for measure in [measure for measure in found if len(found[measure]) == len(parts)]:
        quantity = "improvement" if measure == "improvement" else "rates"
        reading.add(quantity, joined(request.name, quantity, found[measure]))
        reading.arrays[measure] = reading.arrays.pop(quantity)
    notes = tuple(dict.fromkeys([*reading.notes, *request.account(tabs), *reading.warnings]))
    words = [
        first.prose,
        request.about,
        *(cell for h in parts[0].plan.others for cell in keys.sample(first, h)),
    ]
    simulated = any("simulated" in text.lower() for text in words)
    made = Source(request.name, "its publisher", simulated=simulated, notes=notes)
    if isinstance(first, Xtbml):
        made = replace(made, name=first.title, maker=first.maker, shareable=False)
    ages = [age for age in main[0][1]["age"].unique() if headings.kind(age) == "age"]
    is_open = any(np.isinf(intervals.age_interval(age)[1]) for age in ages)
    basis = headings.age_basis(f"{parts[0].plan.keys.get('age', '')} {first.title} {first.prose}")
    warnings = list(dict.fromkeys(reading.warnings))
    return Grid(reading.arrays, made, parts[0].by_birth, is_open, warnings, basis)


def _plan(table: Table, request: Request, wanted: Sequence[str], stated: str | None) -> _Part:
    if isinstance(table, Xtbml):
        table = table.as_one_of(wanted, stated)
    table = request.filter(table)
    given = request.headers_in(table)
    free = not_named(table, given)
    named = {role: given[role][0] for role in LABELS if role in given}
    born = [h for h in free if re.fullmatch(BORN, names.simplify(h))] or given.get("cohort")
    named |= {"year": born[0]} if born else {}
    letters = has_letters(free)
    samples = {header: keys.sample(table, header) for header in table.frame}
    said = {h: headings.heading(table.levels.get(h, (h,)), letters) for h in free}
    found = keys.find(table, named, samples, said)
    plan = Plan({dim: header for dim, header in found.items() if dim in LABELS})
    others = [h for h in table.frame if h not in [*plan.keys.values(), *given.get(UNUSED, [])]]
    plan.measures = [header for header in others if names.role(header) == "unit"]
    plan.others = [header for header in others if header not in plan.measures]
    plan.spare = [
        header
        for header in plan.others
        if not keys.is_text(samples[header]) and names.role(header) not in names.KEYS
    ]
    if chosen := {h: role for role in wanted for h in given.get(role, [])}:
        columns = {h: replace(_column(table, h, letters), quantity=q) for h, q in chosen.items()}
    else:
        columns = {header: _column(table, header, letters) for header in plan.spare}
        table, by_row = _rows_of_a_measure(table, plan, samples, wanted)
        columns = _one_table(table, plan, columns, wanted, by_row or stated, request)
        wish = request.table or request.where.get(HEADING)
        chosen = {h: "" for h in columns if wish and set(names.words(wish)) <= set(names.words(h))}
    women = [h for h in columns if re.search(r"(?<![a-z])(q|l|aa)y(?![a-z])", h.lower())]
    for header, heading in columns.items():
        if women and "sex" not in plan.keys:
            heading.labels.setdefault("sex", "female" if header in women else "male")
    across = [set(heading.labels) for heading in columns.values()]
    if "age" not in {*plan.keys, *across[0]}:
        raise not_understood(table, plan, ["age"])
    cells = {(said.quantity, *sorted(said.labels.items())) for said in columns.values()}
    if len(cells) < len(columns) or any(dims != across[0] for dims in across):
        meanings = dict(zip(columns, ("male", "female"), strict=False))
        problem = f"{table.name} does not say how the columns {listing(columns)} differ"
        raise Question(f"{problem}. Name one, or give their sexes", {"labels": {"sex": meanings}})
    plan.values, plan.others = columns, [h for h in plan.others if h not in columns]
    if "year" not in {*plan.keys, *across[0]}:
        if request.year:
            request.met.add(("year", request.year))
        if year := request.year or table.tab * (headings.kind(table.tab) == "year"):
            plan.fixed["year"] = year
    titles = f"{table.tab} {table.title} {request.name.replace('_', ' ')}"
    dated = "year" in {*plan.keys, *across[0], *plan.fixed}
    return _Part(
        table, plan, dated and bool(born or re.search(r"(?i)\bcohort", titles)), bool(chosen)
    )


def _symbol(text: str, letters: bool = False) -> str | None:
    if letters and text.lower() == "m":
        return None
    words = re.findall(r"[^\W_]+", re.sub(_NOT_SYMBOL, " ", text))
    plain = "".join(word for word in words if not (headings.sexes_in(word) or names.is_total(word)))
    plain = re.sub("(fe)?males?|(wo)?men", "", names.simplify(plain))
    if re.fullmatch("n?[LMA](x|xn)?", "".join(words)) and plain != "m":
        return "m" if plain in ("mx", "nmx") else None  # Capitals are other functions.
    return next((name for name, form in _SYMBOLS.items() if re.fullmatch(form, plain)), None)


def _column(table: Table, header: str, letters: bool) -> Heading:
    """A column's measure, if it names one, its labels, and as ``rest`` the table it belongs to."""
    levels = table.levels.get(header, (header,))
    said = headings.heading(levels, letters)
    symbol = next(filter(None, (_symbol(level, letters) for level in levels[::-1])), None)
    if "sex" not in said.labels and len(sexes := headings.sexes_in(" ".join(levels))) == 1:
        said.labels["sex"] = sexes.pop()
    words = [level for level in levels if not _symbol(level) and not headings.kind(level)]
    rest = headings.heading([level for level in words if level[0] != "#"], letters).rest
    if any(names.is_total(word, "sex" * letters) for word in header.split()) and not said.labels:
        said.labels["sex"] = TOTAL
    other = LIFE_TABLE if said.quantity and said.quantity != "unnamed" else None
    scale = headings.scale_in(" ".join(levels), "rates")
    # Words above the sexes or the years, such as a title's, say nothing against the numbers.
    quantity = symbol or (None if headings.kind(levels[-1]) else other)
    return Heading(said.labels, quantity, scale, "" if rest == TOTAL else rest)


def _rows_of_a_measure(
    table: Table, plan: Plan, samples: Mapping[str, list[str]], wanted: Sequence[str]
) -> tuple[Table, str | None]:
    """Where a column says what each row's number is, keep the rows of the measure wanted."""
    worded = [h for h in plan.others if h not in plan.spare and len(samples[h]) < 50]
    for measure in wanted:
        for header in worded:
            labels = table.labels(header)
            ours = [
                c
                for c in labels.categories
                if (c[1:] or header == "measure") and measure in map(_symbol, _forms(c))
            ]
            if ours:
                plan.notes.append(
                    f"Of the column '{header}', the rows for {listing(ours)} are read."
                )
                plan.measures.append(header)
                return table.keep(labels.isin(ours)), measure
    return table, None


def _forms(label: str) -> list[str]:
    return [label, names.bare(label), *re.findall(r"\((\w\w)\)", label)]


def _one_table(
    table: Table,
    plan: Plan,
    columns: dict[str, Heading],
    wanted: Sequence[str],
    stated: str | None,
    request: Request,
) -> dict[str, Heading]:
    """The columns of one table. If there could be several, ask."""
    held = {said.quantity for said in columns.values()}
    measure = next((each for each in wanted if each in held), None)
    groups: dict[object, list[str]] = {}
    for header, said in columns.items():
        # A column with no symbol is a rival if it is headed by a sex, an age or a year alone.
        bare = headings.kind(table.levels.get(header, (header,))[-1]) in names.KEYS
        if said.quantity == measure or (said.quantity is None and bare and measure != "l"):
            across = set(said.labels) - {"sex"}
            alone = header if not said.labels and not said.quantity else ""
            groups.setdefault((said.quantity, said.rest, alone, *sorted(across)), []).append(header)
    options = list(groups.values())
    if labelled := [each for each in options if columns[each[0]].labels and not measure]:
        options = labelled
    options = [each for each in options if names.role(each[0]) == "unnamed"] or options
    known = measure or stated or _measure_in(table)
    role = known or wanted[0]
    if not options:
        raise NotUnderstood(
            f"{table.name} has no column of {' or '.join(wanted)}. It has "
            f"{listing(table.frame, 20)}. For deaths and exposures, use ml.read. "
            "Otherwise name the column",
            *({"columns": {role: header}} for header in plan.spare),
        )
    repeats = [[h for h in options[0] if ("#" in h) is later] for later in (False, True)]
    if len(options) == 1 and all(repeats) and not any(columns[h].labels for h in repeats[1]):
        options = repeats
    titles = [columns[each[0]].rest for each in options]
    if titled := all(titles) and len(set(titles)) == len(titles):
        options = [options[at] for at in request.choose_table(titles)]
    if len(options) > 1:
        problem = f"{table.name} has several tables: {'; '.join(map(listing, options[:12]))}"
        if titled and options[0][1:]:
            raise Question(f"{problem}. Choose one", *({"table": title} for title in titles))
        asked = ({"columns": {role: each if each[1:] else each[0]}} for each in options)
        raise (Question if measure else NotUnderstood)(
            f"{problem}. Name the columns of one", *asked
        )
    if not known:
        raise Question(
            f"{table.name} does not say whether its numbers are probabilities or rates. For counts "
            "of deaths, use ml.read. Otherwise give the measure",
            *({"measure": each} for each in wanted[:2]),
        )
    chosen = {header: replace(columns[header], quantity=role) for header in options[0]}
    for extra in ("m", "a") if measure == "q" else ():
        beside = {h: said for h, said in columns.items() if said.quantity == extra}
        beside = {h: said for h, said in beside.items() if not re.search(r"\bM\W?x", h)}
        if [said.labels for said in beside.values()] == [columns[h].labels for h in options[0]]:
            chosen |= beside
    return chosen


def _measure_in(table: Table) -> str | None:
    if {"model", "data", "quantile"} <= set(table.frame):  # as `rate_table` writes it
        return "q"
    for text in (table.title, table.tab, table.name):
        if found := [name for name, form in _IN_TITLES.items() if re.search(form, text.lower())]:
            return found[0]
    return None


def _sex_from_name(table: Table, plan: Plan, name: str) -> None:
    """From the title, or a file's name such as ``DeathProbsE_F_Alt2``."""
    if "sex" not in {*plan.keys, *plan.fixed, *next(iter(plan.values.values())).labels}:
        initials = {str(names.sex(letter)) for letter in re.findall(r"_([FM])_", name)}
        titles = [*table.title.split("\n")[::-1], table.prose * isinstance(table, Xtbml), name]
        named = [sexes for sexes in [*map(headings.sexes_in, titles), initials] if sexes]
        if named and len(named[0]) == 1:
            plan.fixed["sex"] = named[0].pop()


def _rows(table: Table, plan: Plan, measure: str) -> pd.DataFrame:
    """One measure's cells, with each period under its middle year, and without both sexes' sum."""
    headers = [header for header, said in plan.values.items() if said.quantity == measure]
    # A life table's "per 100,000" is its radix.
    titled = measure != "l" and not any(headings.measure(h) == LIFE_TABLE for h in plan.others)
    usual = headings.scale_in(f"{table.tab} {table.title}", "rates") if titled else 1
    rows = stacked(table, plan, "rates", headers, measures.row_scales(table, plan, "rates", usual))
    rows = rows.dropna(subset="value") if rows["value"].count() else rows
    sexes = list(rows["sex"].unique()) if "sex" in rows else []
    both = [each for each in sexes if names.is_total(each, "sex") or each.lower() == "u"]
    if both and any(map(names.sex, sexes)):
        plan.notes.append("The table for both sexes together is left out.")
        rows = rows[~rows["sex"].isin(both)]
    if "year" in rows and measure != "improvement":
        dated = [label for label in rows["year"].unique() if not intervals.date(label)]
        spans = {y: intervals.year_interval(y) for y in dated if headings.kind(y) == "year"}
        if middles := {y: str(sum(ends) // 2) for y, ends in spans.items() if np.ptp(ends) > 1}:
            plan.notes.append("Each period of several years stands under its middle year.")
            rows = rows.assign(year=rows["year"].astype(object).replace(middles))
    return rows
