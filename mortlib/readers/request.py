"""The options that every reader takes: which sheets, rows and columns, and what labels mean."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import headings, names
from mortlib.readers.cells import Table, categorical
from mortlib.readers.questions import Question
from mortlib.readers.sheet import as_text

Columns: TypeAlias = Mapping[str, str | Sequence[str]] | None
Where: TypeAlias = Mapping[str, object] | None
Tabs: TypeAlias = str | Sequence[str] | None
Labels: TypeAlias = Mapping[str, Mapping[Any, object]] | None

# Stands for the words across the top of a table that name no sex, age or year.
HEADING = "heading"
UNUSED = "unused"
_SEVERAL_COLUMNS = (UNUSED, "q", "m", "l", "rates", "improvement")


class Request:
    """The options, and which of them have been ``met`` so far in any file.

    ``roles`` are the keys that ``columns`` may have. Used in a ``with`` block, it refuses an option
    that fits nothing, and adds the options given to those that a refusal suggests.
    """

    def __init__(
        self,
        roles: Collection[str],
        columns: Columns = None,
        where: Where = None,
        sheet: Tabs = None,
        decimal: str | None = None,
        labels: Labels = None,
        year: int | str | None = None,
        table: str | int | None = None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark is '.' or ','; got {decimal!r}.")
        if year is not None and headings.kind(str(year)) != "year":
            raise DataError(f"Give year like 2019 or '2015-2019'; got {year!r}.")
        self.given = {"where": where, "columns": columns, "labels": labels}
        meanings = labels.items() if isinstance(labels, Mapping) else []
        for option, value in [*self.given.items(), *((f"labels[{k!r}]", v) for k, v in meanings)]:
            if value is not None and not isinstance(value, Mapping):
                raise DataError(f"Give {option} as a dictionary; got {value!r}.")
        self.roles = [*roles, UNUSED]
        self.columns = dict(self._named(*pair) for pair in (columns or {}).items())
        self.where = {names.simplify(str(k)): as_text(v) for k, v in (where or {}).items()}
        self.labels = {
            names.simplify(str(key)): {as_text(k).lower(): as_text(v) for k, v in words.items()}
            for key, words in meanings
        }
        self.sheets, self.decimal = _listed(sheet), decimal
        self.year, self.table = (None if value is None else str(value) for value in (year, table))
        self.met: set[tuple[str, str]] = set()
        self.name = "The file"
        self.about = ""  # the text of our own workbook's assumptions
        self.headers: dict[str, None] = {}
        self.tabs: list[str] = []
        self.opened: list[str] = []  # the last workbook's sheets
        # What the file being read cannot hold, because another file does.
        self.skipped: tuple[str, ...] = ()

    def __enter__(self) -> "Request":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None:
            self._check_names()
            self._check_choices()
        elif isinstance(error, DataError):
            if "exposures" not in self.skipped:  # or the file that they are meant for is to come
                self._check_names()
            error.options = [
                {k: {**(self.given[k] or {}), **v} if k in self.given else v for k, v in o.items()}
                for o in error.options
            ]

    def headers_in(self, table: Table) -> dict[str, list[str]]:
        """The named columns that this table has, by what they hold."""
        self.headers |= dict.fromkeys(table.frame.columns)
        found: dict[str, list[str]] = {}
        for role, wanted in self.columns.items():
            for name in wanted:
                header = name if name in table.frame else table.columns.get(names.simplify(name))
                if header is not None:
                    self.met.add(("columns", name))
                    if role not in self.skipped:
                        found.setdefault(role, []).append(header)
        return found

    def choose_sheets(self, tabs: list[str]) -> list[str]:
        """The named sheets of a workbook, or all if it has none of them."""
        self.tabs += tabs
        for option, wanted in (("sheet", self.sheets), ("table", _listed(self.table))):
            spelt = {name.strip().lower(): name for name in wanted}
            if chosen := [tab for tab in tabs if tab.strip().lower() in spelt]:
                self.met |= {(option, spelt[tab.strip().lower()]) for tab in chosen}
                return chosen
        return tabs

    def account(self, used: Collection[str]) -> list[str]:
        """A note on the sheets of the last workbook that were ``used``, if it has several."""
        return [names.account("Sheets", self.opened, used)] if self.opened[1:] else []

    def choose_table(self, titles: Sequence[str]) -> list[int]:
        """The positions of the titles that ``table`` names, whole or in part; or else all."""
        wanted = self.where.get(HEADING, self.table)
        if wanted is not None:
            words = set(names.words(wanted))
            whole = [at for at, title in enumerate(titles) if title.lower() == wanted.lower()]
            partly = [at for at, title in enumerate(titles) if words <= set(names.words(title))]
            if whole or partly:
                self.met.add(("where", HEADING) if HEADING in self.where else ("table", wanted))
                return whole or partly
        return list(range(len(titles)))

    def filter(self, table: Table, but: str = "") -> Table:
        """The rows that ``where`` asks for, relabelled. The column ``but`` is left to a reader."""
        table.decimal = self.decimal or table.decimal
        by_role = {role: h for h in table.frame if (role := names.role(h)) in names.KEYS}
        named = {names.simplify(role): found[0] for role, found in self.headers_in(table).items()}
        headers = by_role | table.columns | named
        for key, meanings in self.labels.items():
            table = self._relabelled(table, key, headers.get(key), meanings)
        for column, wanted in self.where.items():
            if column in headers and column != but:
                self.met.add(("where", column))
                wanted = self.labels.get(column, {}).get(wanted.lower(), wanted)
                table = _rows_with(table, headers[column], wanted)
        if "country" in table.columns:
            held = [label for label in table.labels(table.columns["country"]).categories if label]
            if len(held) > 1:
                raise which_country(table.name, held)
        return table

    def _relabelled(
        self, table: Table, key: str, header: str | None, meanings: dict[str, str]
    ) -> Table:
        """Labels are sought in their own column, or across the top, or in the first with any."""

        def meant(labels: Any) -> list[str]:
            return [meanings.get(label.lower(), label) for label in labels]

        above = {h: table.levels.get(h, (h,)) for h in table.frame}
        above = {h: tuple(meant(cells)) for h, cells in above.items() if meant(cells) != [*cells]}
        for column in [header] if header else [] if above else table.frame:
            labels = table.labels(column)
            if any(label.lower() in meanings for label in labels.categories):
                self.met.add(("labels", key))
                frame = table.frame.copy(deep=False)
                frame[column] = categorical(labels.codes, meant(labels.categories))
                return replace(table, frame=frame)
        self.met |= {("labels", key)} if above or header else set()
        return replace(table, levels=table.levels | above)

    def _named(self, key: object, headers: object) -> tuple[str, list[str]]:
        role = str(key) if key in self.roles else names.role(str(key))
        if role not in self.roles:
            raise DataError(
                f"columns= cannot name {key!r}. Its keys are {listing(self.roles, 20)}, and its "
                "values the file's headers."
            )
        if len(_listed(headers)) != 1 and role not in _SEVERAL_COLUMNS:
            raise DataError(f"Name one column as the {role}; got {headers!r}.")
        return str(role), _listed(headers)

    def _unmet(self, option: str, wanted: Collection[str]) -> list[str]:
        return [name for name in wanted if (option, name) not in self.met]

    def _check_names(self) -> None:
        if (absent := self._unmet("sheet", self.sheets)) and (self.tabs or self.headers):
            held = f"It has {listing(self.tabs, 30)}." if self.tabs else "It is not a workbook."
            raise DataError(f"{self.name} has no sheet '{absent[0]}'. {held}") from None
        named = [name for wanted in self.columns.values() for name in wanted if name != HEADING]
        if (absent := self._unmet("columns", named)) and self.headers:
            held = listing(self.headers, 20)
            raise DataError(f"{self.name} has no column '{absent[0]}'. It has {held}.") from None

    def _check_choices(self) -> None:
        held = f" It has {listing(self.headers, 20)}." if self.headers else ""
        if absent := self._unmet("where", self.where):
            raise DataError(f"{self.name} has no column {listing(absent)} to choose by.{held}")
        if absent := self._unmet("labels", self.labels):
            raise DataError(f"{self.name} has none of the labels given for {absent[0]}.{held}")
        if self._unmet("table", _listed(self.table)):
            raise DataError(f"{self.name} has no table '{self.table}'. Leave that option out.")
        if self._unmet("year", _listed(self.year)):
            raise DataError(f"{self.name} states its own years. Leave the year out.")


def not_named(table: Table, given: Mapping[str, list[str]]) -> list[str]:
    """A table's headers, but for those that the user has ``given`` a role."""
    return [h for h in table.frame if not any(h in headers for headers in given.values())]


def which_country(name: str, held: Sequence[str], how: str = "") -> Question:
    """The question for a file of several countries."""
    options = ({"where": {"country": country}} for country in held)
    return Question(f"{name} holds the countries {listing(held, 60)}. Choose one{how}", *options)


def _listed(value: object) -> list[str]:
    several = value if isinstance(value, list | tuple) else [] if value is None else [value]
    return [str(each) for each in several]


def _rows_with(table: Table, header: str, wanted: str) -> Table:
    labels = table.labels(header)
    held = list(labels.categories)
    # One file's "Canada, place of residence" is the other's "Canada".
    chosen = [label for label in held if label.lower() == wanted.lower()] or [
        label
        for label in held
        if wanted.lower() in (names.bare(label).lower(), label.lower().partition(",")[0])
    ]
    if len({label.lower() for label in chosen}) != 1:
        raise DataError(
            f"{table.name} has no {header.lower()} '{wanted}'. It has {listing(chosen or held)}."
        )
    return table.keep(labels.isin(chosen))
