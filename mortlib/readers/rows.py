"""A list with a row for each life or cell, whose columns are found by name and checked by row."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from mortlib.arrays import Array, Mask
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import figures, headings, keys, names
from mortlib.readers.cells import REPEAT, UNHEADED, Table, categorical, which_mark
from mortlib.readers.opener import Input, understand
from mortlib.readers.questions import NotUnderstood, Options, Question
from mortlib.readers.records import sex_options
from mortlib.readers.request import UNUSED, Request, not_named

People: TypeAlias = Input | Mapping[str, Any]

_BLANKS = {"", ".", "..", "na", "n/a", "#n/a", "nan", "null", "none", *figures.DASHES}
PERCENT = r"%|per ?cent(?:age)?|\bpct"
# What a header may carry without changing what its column holds.
_UNITS = rf"['’]s\b|{PERCENT}|['(]?000s?\b|[$£€¥]|\b(?:eur|usd|gbp|chf|cad|aud|in|p\.?a)\b"


def role_of(header: str, forms: Mapping[str, str]) -> str | None:
    """Which of these columns a header names, by its own pattern or as any table would."""
    header = REPEAT.sub("", header)
    plain = names.simplify(re.sub(_UNITS, " ", header.lower()))
    own = next((name for name, form in forms.items() if re.fullmatch(form, plain)), None)
    return own or (names.role(header) if names.role(header) in forms and header[1:] else None)


class Rows:
    """The columns of a file's sheets, joined, with every fault collected until `check` names them.

    ``forms`` has a pattern for each column's header, in lower case with no spaces. A sheet needs
    one column from each group in ``needed``.
    """

    def __init__(
        self, source: People, request: Request, forms: Mapping[str, str], *needed: tuple[str, ...]
    ) -> None:
        self._request, self._forms, self._needed = request, forms, needed
        self._faults: list[str] = []
        self._options: list[Options] = []
        self.notes: list[str] = []
        self.unused: dict[str, None] = {}
        self._parts = understand(source, request, self._columns_of, known=self._role)
        self.name, tabs = request.name, [table.tab for table, _ in self._parts]
        self.notes = list(dict.fromkeys([*self.notes, *request.account(tabs)]))
        self.index = self._parts[0][0].frame.index
        if len(tabs) > 1:
            self.index = pd.Index(
                [f"{t.tab}!{row}" for t, _ in self._parts for row in t.frame.index]
            )
        elif isinstance(source, pd.DataFrame | Mapping):
            self.index = pd.DataFrame(source).index[self.index - 1]

    def __contains__(self, name: str) -> bool:
        return any(name in found for _, found in self._parts)

    def __len__(self) -> int:
        return len(self.index)

    def by_header(self, name: str, meaning: Callable[[str], Any]) -> np.ndarray:
        """For each row, the ``meaning`` of its sheet's header for a column, which may be empty."""
        meanings = np.array([meaning(found.get(name, "")) for _, found in self._parts])
        return meanings.repeat([len(table.frame) for table, _ in self._parts])

    def numbers(
        self, name: str, low: float, high: float, *, whole: bool = False, blank: Any = None
    ) -> Array:
        """A column of numbers in a range. ``blank`` fills empty cells, if they are allowed."""
        if name not in self and blank is not None:
            return np.full(len(self), blank, float)
        self.require(name)
        parts = [self._parse(table, found.get(name), name, high) for table, found in self._parts]
        values, empty = map(np.concatenate, zip(*parts, strict=True))
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if whole:
            good &= np.floor(values) == values
        if blank is not None:
            values, good = np.where(empty, blank, values), good | empty
        bounds = f"from {low:g}" + f" to {high:g}" * bool(np.isfinite(high))
        bounds += ", or be marked with %" * (high <= 1)
        self.refuse(~good, name, f"must be a {'whole ' * whole}number {bounds}")
        return np.where(good, values, low)

    def labels(self, name: str, blank: Any = None) -> np.ndarray:
        """A column of labels, with the sexes in our spelling."""
        if name not in self and blank is not None:
            return np.asarray(blank, object)
        self.require(name)
        cells = self._texts(name)
        codes, words = cells.codes, cells.categories.to_numpy()
        if name.endswith("sex"):
            self._options += [
                {"labels": {name: each["labels"]["sex"]}} for each in sex_options(words)[:2]
            ]
            words = np.array([names.sex(word) or word for word in words], object)
        return (
            words[codes] if blank is None else np.where((words == "")[codes], blank, words[codes])
        )

    def positions(self, name: str, values: Any, among: Any, where: Any = True) -> Any:
        """Each row's place among the labels of the rates. Only rows ``where`` must have one."""
        kind = object if isinstance(among[0], str) else None  # or pandas converts every label
        found = pd.Index(among, kind).get_indexer(pd.Index(values, kind))
        known = f"{among[0]}-{among[-1]}" if name in ("age", "year") else listing(among)
        self.refuse((found < 0) & where, name, f"must be one that the rates have ({known})", values)
        return found.clip(min=0)

    def refuse(self, bad: Mask, name: str, rule: str, values: Any = None) -> None:
        """Note the rows that break a rule."""
        if np.any(bad):
            cells = self._texts(name) if name in self else values
            first = np.flatnonzero(bad)[:8]
            rows = ", ".join(f"{self.index[at]} ({str(cells[at]) or 'empty'})" for at in first)
            more = f" and {bad.sum() - len(first):,} more" * bool(bad.sum() > len(first))
            self._faults.append(f"{name} {rule}: row{'s' * (len(first) > 1)} {rows}{more}")

    def check(self) -> None:
        """Refuse the table if any row has a fault."""
        if self._faults:
            options = self._options if any("sex must" in fault for fault in self._faults) else []
            remedy = ", or say what the codes mean" * bool(options)
            problem = f"In {self.name}, {'; '.join(self._faults)}. Mend or remove them{remedy}"
            raise Question(problem, *options)

    def _role(self, header: str) -> str | None:
        return role_of(header, self._forms)

    def _columns_of(self, table: Table) -> tuple[Table, dict[str, str]]:
        table = self._request.filter(table)
        given = self._request.headers_in(table)
        found = {name: headers[0] for name, headers in given.items() if name != UNUSED}
        free = not_named(table, given)
        for name in [name for name in self._forms if name not in found]:
            headers = [header for header in free if self._role(header) == name]
            if len(headers) > 1:
                raise keys.which_column(table, name, headers)
            found |= {name: headers[0]} if headers else {}
        left = [h for h in free if h not in found.values() and not keys.is_empty(table, h)]
        if lacking := [group for group in self._needed if not set(group) & set(found)]:
            raise NotUnderstood(
                f"{table.name} needs a column '{lacking[0][0]}'; it has "
                f"{listing(table.frame, 20)}. Add it, or name it",
                *({"columns": {lacking[0][0]: h}} for h in left if not UNHEADED.fullmatch(h)),
            )
        self.unused |= dict.fromkeys(h for h in left if self._role(h) not in given)
        used = ", ".join(f"{name} from '{header}'" for name, header in found.items())
        spare = [header for header in table.frame if header not in found.values()]
        self.notes.append(f"Read: {used}." + f" Not used: {listing(spare, 50)}." * bool(spare))
        last = table.frame.iloc[-1]
        sums = [h for h, cell in last.items() if re.fullmatch("(?i)(grand )?totals?:?", str(cell))]
        if sums and len(table.frame) > 1 == (table.frame[sums[0]] == last[sums[0]]).sum():
            self.notes.append("The last row is a total, and is left out.")
            table = table.keep(table.frame.index != last.name)
        fixed = {"year": self._request.year, "sex": "".join(headings.sexes_in(table.tab))}
        for name in [name for name in fixed if name in self._forms and name not in found]:
            if label := fixed[name]:
                self._request.met.add((name, label))
                found[name] = f"the sheet's {name}"
                table.frame[found[name]] = categorical(np.zeros(len(table.frame), int), [label])
        return table, found

    def require(self, name: str) -> None:
        """Refuse a table that lacks a column."""
        if name not in self:
            options = ({"columns": {name: header}} for header in self.unused)
            held = listing(self._parts[0][0].frame, 20)
            raise Question(
                f"{self.name} needs a column '{name}'; it has {held}. Add it, or name it", *options
            )

    def _texts(self, name: str) -> pd.Categorical:
        parts = [
            table.labels(found[name])
            if name in found
            else categorical(np.zeros(len(table.frame), int), [""])
            for table, found in self._parts
        ]
        return pd.api.types.union_categoricals(parts) if parts[1:] else parts[0]

    def _parse(
        self, table: Table, header: str | None, name: str, high: float
    ) -> tuple[Array, Mask]:
        """The numbers, with NaN for anything else, and which cells are empty."""
        if header is None:
            return np.full(len(table.frame), np.nan), np.ones(len(table.frame), bool)
        if table.frame[header].dtype == float:
            values = table.frame[header].to_numpy()
            empty = np.isnan(values)
        else:
            cells, mark = table.labels(header), self._decimal_mark(table, header, name)
            texts = cells.categories.to_numpy()
            each = None if table.typed and mark == "," else figures.plain_numbers(texts, mark)
            if each is None:
                each = np.full(len(texts), np.nan)
                for at, text in enumerate(texts):
                    with suppress(ValueError):
                        each[at] = figures.number(text, "." if text in table.typed else mark)
            blanks = [text.lower() in _BLANKS for text in texts]
            values, empty = each[cells.codes], np.array(blanks)[cells.codes]
        if re.search(PERCENT, header.lower()) and not table.has_percents(header):
            # A spreadsheet shows 3% but stores 0.03, whatever the header says.
            if 0 < np.nanmax(abs(values), initial=0) <= min(high, 1):
                raise DataError(
                    f"{table.name}: '{header}' is headed as percentages, but none is above "
                    f"{min(high, 1):g}. If they are fractions, take the percentage out of the "
                    "header; if not, write % after each."
                )
            values = values / 100
        return values * headings.scale_in(re.sub("[$£€]", "(", header), None), empty

    def _decimal_mark(self, table: Table, header: str, name: str) -> str:
        """A column's own, if it shows one. Money never has three decimals."""
        written = table.written(header)
        votes, doubtful = figures.decimal_votes([written])
        if votes or not doubtful:
            return max(".,", key=votes.__getitem__)
        if self._request.decimal or not name.endswith("amount"):
            return table.decimal_mark
        if any(figures.bare(text) != text for text in written):
            return "," if "." in doubtful else "."
        if table.decimal_mark in doubtful:
            raise which_mark(table.name, doubtful)
        return table.decimal_mark
