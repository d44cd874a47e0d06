"""What a chapter's parameters must satisfy together, and against the data.

Some rules follow from the names: ``first_X`` is not after ``last_X``, and the chosen cohorts are
seen at the chosen ages in the chosen years. A chapter adds its own after a semicolon, as in
``{1950..2090; first_origin + horizon ≤ last_year}`` or ``{1800..2100; data_years ≥ 10}``.
A rule compares sums of numbers, parameters and `DATA_NAMES`; for a list it holds of every item.
"""

from __future__ import annotations

import ast
import operator
import re
from collections.abc import Callable, Mapping
from itertools import pairwise, product
from typing import Any

from mortlib.errors import DataError
from mortlib.publish.parameters import Parameter, show_value

# What the data has between first_age and last_age, first_year and last_year, and so for cohorts.
DATA_NAMES = {
    name: words
    for dim in ("age", "year", "cohort")
    for name, words in {
        f"data_first_{dim}": f"the first {dim} in use",
        f"data_last_{dim}": f"the last {dim} in use",
        f"data_{dim}s": f"the number of {dim}s in use",
    }.items()
}
_OPERATORS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.NotEq: operator.ne,
}


def check_rules(
    parameters: Mapping[str, Parameter],
    values: Mapping[str, Any],
    spans: Mapping[str, tuple[int, int]] | None = None,
) -> None:
    """Refuse ``values`` that break a rule. ``spans`` are the data's ages and years, if known."""
    known = {name: values.get(name, p.default) for name, p in parameters.items()}
    for name in parameters:
        last = name.replace("first_", "last_", 1)
        if last != name and last in known and _breaks(f"{name} <= {last}", known):
            raise DataError(
                f"{name} ({known[name]}) is after {last} ({known[last]}). Change one of them."
            )
    if spans:
        known |= in_use(known, spans)
    for rule in (rule for parameter in parameters.values() for rule in parameter.rules):
        if broken := _breaks(rule, known):
            given = ", and ".join(
                f"{DATA_NAMES.get(k, k)} is {show_value(known[k])}" for k in broken
            )
            dims = [name.rpartition("_")[2].rstrip("s") for name in broken if name in DATA_NAMES]
            ends = [f"{end}_{dim}" for dim in dims for end in ("first", "last")]
            settable = [name for name in dict.fromkeys([*broken, *ends]) if name in parameters]
            remedy = " or ".join([*settable, *["the data"] * bool(dims)])
            raise DataError(f"The chapter needs {rule}, but {given}. Change {remedy}.")


def in_use(values: Mapping[str, Any], spans: Mapping[str, tuple[int, int]]) -> dict[str, int]:
    """The `DATA_NAMES` of data with these ``spans``. A range that misses the data is refused."""
    found: dict[str, int] = {}
    for dim in ("age", "year", "cohort"):
        if dim == "cohort":
            young, old = found["data_first_age"], found["data_last_age"]
            start, end = found["data_first_year"], found["data_last_year"]
            low, high = start - old, end - young
            has = f"People aged {young}-{old} in {start}-{end} were born in {low}-{high}"
        else:
            low, high = spans[dim]
            has = f"The data covers {dim}s {low}-{high}"
        asked = {k: v for k in (f"first_{dim}", f"last_{dim}") if type(v := values.get(k)) is int}
        first = max(low, asked.get(f"first_{dim}", low))
        last = min(high, asked.get(f"last_{dim}", high))
        if first > last:
            given = " and ".join(f"{name} is {value}" for name, value in asked.items())
            raise DataError(f"{has}, but {given}. Choose a range that includes some of them.")
        found |= {f"data_first_{dim}": first, f"data_last_{dim}": last}
        found[f"data_{dim}s"] = last - first + 1
    return found


def _breaks(rule: str, known: Mapping[str, Any]) -> list[str]:
    """The names in a rule that fails; none if it holds, or cannot be judged yet."""
    try:
        tree = ast.parse(rule, mode="eval").body
        names = list(dict.fromkeys(re.findall(r"\b[A-Za-z_]\w*", rule)))
        if any(name in DATA_NAMES and name not in known for name in names):
            return []
        lists = [known[k] if isinstance(known[k], list) else [known[k]] for k in names]
        numbers = [[item for item in items if type(item) in (int, float)] for items in lists]
        cases = (dict(zip(names, case, strict=True)) for case in product(*numbers))
        return [] if all(_value(tree, case) for case in cases) else names
    except (SyntaxError, KeyError):
        raise DataError(
            f"The parameters cell has the rule {rule!r}. A rule compares sums of numbers, "
            f"parameters and {', '.join(DATA_NAMES)}."
        ) from None


def _value(node: ast.expr, known: Mapping[str, float]) -> Any:
    match node:
        case ast.Name(id=name):
            return known[name]
        case ast.Constant(value=int() | float() as number):
            return number
        case ast.BinOp(left=left, op=sign, right=right):
            return _OPERATORS[type(sign)](_value(left, known), _value(right, known))
        case ast.Compare(left=left, ops=signs, comparators=rest):
            pairs = pairwise(_value(side, known) for side in [left, *rest])
            return all(_OPERATORS[type(s)](*pair) for s, pair in zip(signs, pairs, strict=True))
    raise SyntaxError
