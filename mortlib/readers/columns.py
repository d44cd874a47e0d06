"""Which columns of a table are its labels, and which its numbers."""

import re
from dataclasses import dataclass, field, replace

from mortlib.data.mortality import DIMS
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import figures, headings, keys, life_tables, names
from mortlib.readers.cells import REPEAT, UNHEADED, Table
from mortlib.readers.headings import LIFE_TABLE, OTHER, TOTAL, UNKNOWN, Heading, kind
from mortlib.readers.questions import NotUnderstood, Options, Question
from mortlib.readers.request import HEADING, UNUSED, Request, not_named

_SOME_YEAR = 2020


@dataclass
class Plan:
    """``keys`` are the headers of label columns by dimension; ``values`` the columns of numbers.

    ``fixed`` holds labels that come from the title, and ``measures`` the columns that say what
    each row's number is. ``spare`` are those of the ``others`` that hold numbers.
    """

    keys: dict[str, str]
    values: dict[str, Heading] = field(default_factory=dict)
    fixed: dict[str, str] = field(default_factory=dict)
    measures: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)
    spare: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def describe(self) -> str:
        """What was understood and what was not, for a refusal."""
        found = [f"{dim} ('{header}')" for dim, header in self.keys.items()]
        across = {dim for heading in self.values.values() for dim in heading.labels}
        found += [f"{dim} (across the top)" for dim in DIMS if dim in across]
        found += [
            f"{heading.quantity if heading.quantity != 'unnamed' else 'numbers'} ('{header}')"
            for header, heading in self.values.items()
            if heading.quantity and not heading.labels
        ]
        parts = [f"Understood: {listing(found)}."] if found else []
        if self.others:
            parts.append(f"The columns {listing(self.others, 20)} are not understood.")
        return " ".join(parts)


def plan(table: Table, request: Request) -> Plan:
    """Work out a table's columns from their headers and their cells."""
    given = request.headers_in(table)
    named = {role: headers[0] for role, headers in given.items() if role != UNUSED}
    samples = {header: keys.sample(table, header) for header in table.frame}
    free = not_named(table, given)
    for header in free:
        if (first := REPEAT.sub("", header)) != header and first in free:
            if (role := names.role(first)) in request.roles and role not in named:
                raise keys.which_column(table, str(role), [first, header])
            if any(map(kind, [first, *first.split()])):
                raise DataError(
                    f"{table.name} has more than one column called '{first}'. Keep one."
                )
    letters = has_letters(free)
    said = {h: headings.heading(table.levels.get(h, (h,)), letters) for h in free}
    found = Plan(keys.find(table, named, samples, said))
    free = [header for header in free if header not in found.keys.values()]
    found.measures = [header for header in free if _is_measure(header, samples[header])]
    numeric = {
        header: said[header]
        for header in free
        if header not in found.measures and _holds_numbers(header, said[header], samples[header])
    }
    for quantity in set(named) & set(names.COUNTS):
        numeric = {h: heading for h, heading in numeric.items() if heading.quantity != quantity}
        scale = headings.scale_in(named[quantity], quantity)
        numeric[named[quantity]] = Heading({}, quantity, scale, doubt=-1)
    found.notes += life_tables.set_aside(table, numeric, paired="exposures" in request.skipped)
    _find_values(table, found, numeric, request)
    used = {*found.keys.values(), *found.values, *found.measures}
    found.others = [header for header in table.frame if header not in used]
    found.spare = [
        header
        for header in found.others
        if header in numeric and samples[header] and not numeric[header].labels
    ]
    _check_complete(table, found, numeric, request)
    return found


def has_letters(headers: list[str]) -> bool:
    """Whether single letters in these headers are sexes, so that M is not a rate."""
    return any(word in ("f", "w", "h") for header in headers for word in names.words(header))


def not_understood(table: Table, found: Plan, lacking: list[str]) -> NotUnderstood:
    """The refusal of a table that is ``lacking`` columns, with those that could be the first."""
    role, remedy = lacking[0], "Name it"
    headers = [h for h in found.others if keys.are(role, keys.sample(table, h))]
    headers = headers if role in names.KEYS else found.spare[::-1]
    options: list[Options] = [{"columns": {role: header}} for header in headers]
    if role == "year":
        remedy = "Name it, or give the table's year" if options else "Give the table's year"
        options.append({"year": _SOME_YEAR})
    return NotUnderstood(
        f"{table.name} has no column that is recognised as the {' or the '.join(lacking)}. "
        f"{found.describe()} {remedy if options else 'Add it, or name it and give its labels'}",
        *options,
    )


def _is_measure(header: str, cells: list[str]) -> bool:
    if names.role(header) in ("quantity", "unit"):
        return bool(cells)
    counts = ("deaths", "exposures", "rates")
    words = [cell for cell in cells if len(cell) > 2 and not figures.is_missing(cell)]
    return len(cells) > 1 and any(names.role(word) in counts for word in words)


def _holds_numbers(header: str, said: Heading, cells: list[str]) -> bool:
    """A plainly headed column counts even if its cells are spoilt, to be refused by row."""
    if not keys.is_text(cells):
        return True
    return header != "population" and not said.rest and (said.doubt == 0 or bool(said.labels))


def _find_values(table: Table, found: Plan, numeric: dict[str, Heading], request: Request) -> None:
    groups: dict[str, dict[str, Heading]] = {}
    plain = any(said.quantity == "unnamed" and said.doubt < 2 for said in numeric.values())
    for header, said in numeric.items():
        # Beside a column headed "value", one such as "birth_rate" is too doubtful to prefer.
        if (
            said.quantity
            and said.rest
            and not said.labels
            and (plain or _is_other_rate(header, said))
        ):
            continue
        if said.quantity not in (OTHER, LIFE_TABLE) and not set(said.labels) & set(found.keys):
            groups.setdefault(said.quantity or "unnamed", {})[header] = said
    for quantity in sorted(groups, key=names.COUNTS.index):
        if quantity in ("deaths", "exposures") or not _has(found, "deaths"):
            found.values |= _columns_of(table, found, quantity, groups[quantity], request)
    if any(_has(found, quantity) for quantity in ("exposures", "rates")):
        found.values = {
            h: s for h, s in found.values.items() if s.quantity not in (None, "unnamed")
        }


def _is_other_rate(header: str, said: Heading) -> bool:
    return said.quantity == "rates" and not re.search("(?i)death|mortal|sterbe", header)


def _has(found: Plan, quantity: str) -> bool:
    return any(heading.quantity == quantity for heading in found.values.values())


def _columns_of(
    table: Table, found: Plan, quantity: str, group: dict[str, Heading], request: Request
) -> dict[str, Heading]:
    """One quantity's column, or its columns for each sex, age or year."""
    dims = max((set(said.labels) for said in group.values()), key=len)
    plain = {h: s for h, s in group.items() if not s.labels and (s.quantity or s.rest == TOTAL)}
    exact = any(said.doubt < 2 and not said.rest for said in plain.values())
    if not dims or (exact and not dims & {"age", "year"}):
        return _single_column(table, found, quantity, plain, request)
    chosen = {header: said for header, said in group.items() if set(said.labels) == dims}
    chosen = _by_heading(table, found, chosen, request)
    for header, said in group.items():
        lacking = dims - set(said.labels)
        if lacking and said.rest in (TOTAL, UNKNOWN) and "year" not in lacking:
            chosen[header] = replace(said, labels=said.labels | dict.fromkeys(lacking, said.rest))
        elif lacking == {"age"} and not UNHEADED.fullmatch(header) and re.search(r"\d", said.rest):
            chosen[header] = Heading(
                said.labels | {"age": said.rest}, said.quantity
            )  # to be refused
    labels = [tuple(sorted(said.labels.items())) for said in chosen.values()]
    if "cause" in next(iter(chosen.values())).labels:
        return {header: said for header, said in chosen.items() if "cause" in said.labels}
    return {
        header: said
        for position, (header, said) in enumerate(chosen.items())
        if not {TOTAL} & set(said.labels.values()) or labels.index(labels[position]) == position
    }


def _single_column(
    table: Table, found: Plan, quantity: str, group: dict[str, Heading], request: Request
) -> dict[str, Heading]:
    doubts = {header: (said.doubt, bool(said.rest)) for header, said in group.items()}
    best = [header for header in group if doubts[header] == min(doubts.values())]
    best = [header for header in best if not keys.is_empty(table, header)] or best[:1]
    if len(best) > 1 and group[best[0]].doubt != 2:
        role = "deaths" if quantity == "unnamed" else quantity
        raise keys.which_column(table, "exposures" if role in request.skipped else role, best)
    if best and quantity != "unnamed" and group[best[0]].rest:
        found.notes.append(f"The column '{best[0]}' is read as the {quantity}.")
    return {header: group[header] for header in best[:1]}


def _by_heading(
    table: Table, found: Plan, group: dict[str, Heading], request: Request
) -> dict[str, Heading]:
    """Settle columns that differ in more than sex, age and year: by region, say, or by cause."""
    rests = list(dict.fromkeys(said.rest for said in group.values()))
    if len(rests) == 1:
        return group
    if request.columns.get("cause") == [HEADING]:
        for said in group.values():
            said.labels["cause"] = said.rest or TOTAL
        return group
    chosen = [rests[at] for at in request.choose_table(rests)]
    if len(chosen) > 1 and HEADING not in request.where:
        chosen = [rest for rest in ("", TOTAL) if rest in rests][:1] or chosen
    if len(chosen) > 1:
        first, *options = ({"where": {HEADING: rest}} for rest in chosen)
        raise Question(
            f"{table.name} has columns for each of {listing(rests)}. Choose one, or make them "
            "causes",
            *(first, {"columns": {"cause": HEADING}}, *options),
        )
    return {header: said for header, said in group.items() if said.rest == chosen[0]}


def _check_complete(
    table: Table, found: Plan, numeric: dict[str, Heading], request: Request
) -> None:
    across = [set(said.labels) for said in found.values.values()]
    dims = set(found.keys) | (set.intersection(*across) if across else set())
    if "year" not in dims and request.year:
        found.fixed["year"], dims = request.year, dims | {"year"}
        request.met.add(("year", request.year))
    dated = [h for h in found.others if kind(h) == "year" or keys.hints_at("year", h)]
    if "year" not in dims and "age" in dims and found.values and not dated:
        for place, text in (("sheet's name", table.tab), ("title", table.title)):
            if "year" not in dims and len(years := headings.years_in(text)) == 1:
                found.fixed["year"], dims = years[0], dims | {"year"}
                told = found.notes if text == years[0] else found.warnings
                told.append(f"The year, {years[0]}, is taken from the {place}.")
    lacking = [dim for dim in ("age", "year") if dim not in dims] + ["deaths"] * (not found.values)
    if lacking:
        raise not_understood(table, found, lacking)
    if dims - set(found.keys) - set(found.fixed) - {"sex"}:
        stray = [h for h in found.others if h in numeric and _is_stray(h, numeric[h])]
        if stray:
            found.warnings.append(f"The columns {listing(stray)} do not fit, and are left out.")


def _is_stray(header: str, said: Heading) -> bool:
    ours = said.quantity in (None, "unnamed") and said.rest != TOTAL
    return ours and bool(re.search(r"\d", header)) and not UNHEADED.fullmatch(header)
