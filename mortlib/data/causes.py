"""Named groupings of causes of death.

A grouping is a table ``data/causes/<name>.csv`` with one row for each group:

``group``
    Its label. The row ``(left out)`` lists causes that belong to no group.
``members``
    Numbers of the Human Cause-of-Death Database's 103 causes, such as ``1-2 4 38``.
``icd10``
    The ICD-10 codes that the group covers.
``difference``
    How it differs from the group of the paper that it follows; empty if in no known way.

A column ``fifty_one`` may also give the members among the 51 causes of Cairns (2023).
Every cause must appear exactly once. The tables are model-labelled from the papers'
descriptions and HCD's documentation.
"""

from __future__ import annotations

from collections import Counter

import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.paths import table_path

LEFT_OUT = "(left out)"

Groups = dict[str, list[str]]


def hcd_causes() -> pd.DataFrame:
    """HCD's 103 intermediate causes, indexed by number, with ``cause`` and ``icd10``."""
    return pd.read_csv(table_path("causes/hcd.csv"), index_col="number")


def grouping_names() -> list[str]:
    """The names that `group_causes` accepts."""
    tables = table_path("causes/hcd.csv").parent.glob("*.csv")
    return sorted(
        path.stem
        for path in tables
        if {"group", "members"} <= set(pd.read_csv(path, nrows=0).columns)
    )


def check_coverage(name: str, members: list[list[int]]) -> None:
    """Raise `DataError` unless the groups hold each of HCD's causes exactly once."""
    counts = Counter(number for group in members for number in group)
    known = set(hcd_causes().index)
    faults = {
        "lists more than once": [number for number, count in counts.items() if count > 1],
        "omits": known - set(counts),
        "lists the unknown": set(counts) - known,
    }
    for fault, numbers in faults.items():
        if numbers:
            raise DataError(
                f"The grouping {name!r} {fault} causes {sorted(numbers)}. Put each of HCD's "
                f"causes in exactly one row, using the row {LEFT_OUT!r} for those in no group."
            )


def cause_groups(name: str) -> pd.DataFrame:
    """The table behind `group_causes`: each group's ``members``, its ``icd10`` codes, and its
    ``difference`` from the paper's group. The tables are model-labelled.

    Examples
    --------
    >>> import mortlib as ml
    >>> len(ml.cause_groups("level-1"))
    6
    """
    if name not in (names := grouping_names()):
        raise DataError(f"There is no cause grouping {name!r}. Choose from: {', '.join(names)}.")
    table = pd.read_csv(table_path(f"causes/{name}.csv"), dtype=str, keep_default_na=False)
    numbers = [_parse_numbers(text) for text in table["members"]]
    check_coverage(name, numbers)
    labels = hcd_causes()["cause"].to_dict()
    table["members"] = pd.Series([[labels[n] for n in group] for group in numbers])
    return table.set_index("group").drop(index=LEFT_OUT, errors="ignore")


def group_causes(
    data: Mortality, name: str, *, rest: str | None = None, strict: bool = True
) -> Mortality:
    """Sum causes of death into the groups of a named table.

    Parameters
    ----------
    data
        Deaths by HCD's 103 causes. The 20 ICD chapters and the level-2 groups can also be
        summed to ``"level-1"``. Data that has the grouping's labels is returned as it is.
    name
        ``"level-1"``, ``"level-2"``, ``"risk-factors"``, ``"thirteen"`` or ``"fifty-one"``.
    rest
        A label under which to keep the causes that the grouping leaves out, so that the
        groups still sum to all causes.
    strict
        If false, data whose causes do not make these groups is returned as it is.
    """
    causes = _causes(data)
    groups = _groups_for(causes, name)
    if groups == {cause: [cause] for cause in causes} or (groups is None and not strict):
        return data
    if not causes:
        raise DataError(
            f"The data is not divided by cause, so it cannot be grouped as {name!r}. "
            "Use data by cause, such as 'usa-causes', and group it before selecting a cause."
        )
    if groups is None:
        raise DataError(
            f"The grouping {name!r} is built from HCD's 103 causes, but the data has "
            f"{len(causes)} ({', '.join(causes[:3])}, ...). Use all of 'usa-causes', or make "
            "your own groups with data.combine('cause', {group: [causes]})."
        )
    return data.combine("cause", groups, rest=rest)


def can_group(data: Mortality, name: str) -> bool:
    """Whether `group_causes` can put the data's causes into this grouping."""
    return _groups_for(_causes(data), name) is not None


def _causes(data: Mortality) -> list[str]:
    if "cause" not in data.deaths.dims:
        return []
    return [str(cause) for cause in data.deaths["cause"].values]


def _groups_for(causes: list[str], name: str) -> Groups | None:
    table = cause_groups(name)
    if set(causes) == set(hcd_causes()["cause"]):
        return {str(group): members for group, members in table["members"].items()}
    if causes and set(causes) <= set(table.index):
        return {cause: [cause] for cause in causes}
    if "fifty_one" in table:
        labels = pd.read_csv(table_path("causes/fifty-one-icd10.csv"), index_col="number")["cause"]
        if set(causes) == set(labels):
            members = table["fifty_one"].map(_parse_numbers)
            return {str(group): list(labels[numbers]) for group, numbers in members.items()}
    if name == "level-1":
        chapters = pd.read_csv(table_path("causes/chapters.csv"), index_col="cause")
        for finer in (chapters, cause_groups("level-2")):
            if set(causes) == set(finer.index):
                return {g: list(finer.index[finer["level_1"] == g]) for g in table.index}
    return None


def _parse_numbers(text: str) -> list[int]:
    """``"1-3 7"`` gives ``[1, 2, 3, 7]``."""
    numbers: list[int] = []
    for part in text.split():
        first, _, last = part.partition("-")
        numbers += range(int(first), int(last or first) + 1)
    return numbers
