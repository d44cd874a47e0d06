"""What the user asked ``read`` for: which rows, columns and sheets."""

import re
import shlex
from collections.abc import Mapping, Sequence

from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.readers import names
from mortlib.readers.cells import Table

NAMEABLE = ("age", "year", "sex", "cause", "education", "deaths", "exposures", "rates")
# Stands for the words across the top of a table that name no sex, age or year.
HEADING = "heading"


class Request:
    """The options, and which of them have been met with so far, in either file."""

    def __init__(
        self,
        where: Mapping[str, object] | None = None,
        columns: Mapping[str, object] | None = None,
        sheet: str | Sequence[str] | None = None,
        decimal: str | None = None,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise DataError(f"The decimal mark is '.' or ','; got {decimal!r}.")
        for option, value in (("where", where), ("columns", columns)):
            if value is not None and not isinstance(value, Mapping):
                raise DataError(f"Give {option} as a dictionary, like {{'year': ...}}: {value!r}.")
        self.where = {names.simplify(str(key)): str(value) for key, value in (where or {}).items()}
        self.columns = {_nameable(key): str(header) for key, header in (columns or {}).items()}
        tabs = sheet if isinstance(sheet, list | tuple) else [] if sheet is None else [sheet]
        self.sheets = [str(tab) for tab in tabs]
        self.decimal = decimal
        self.filtered: set[str] = set()
        self.named: set[str] = set()
        self.opened: set[str] = set()
        self.headers: dict[str, None] = {}
        self.tabs: list[str] = []
        # What the file being read cannot hold, because the other file does.
        self.skipped: tuple[str, ...] = ()

    def headers_in(self, table: Table) -> dict[str, str]:
        """The named columns that this table has, by what they hold."""
        self.headers |= dict.fromkeys(table.frame.columns)
        found = {}
        for role, wanted in self.columns.items():
            header = wanted if wanted in table.frame else table.columns.get(names.simplify(wanted))
            if header is not None:
                self.named.add(role)
                if role not in self.skipped:
                    found[role] = header
        return found

    def choose_sheets(self, tabs: list[str]) -> list[str]:
        """The named sheets of a workbook, or all if it has none of them."""
        self.tabs += tabs
        wanted = {sheet.strip().lower(): sheet for sheet in self.sheets}
        chosen = [tab for tab in tabs if tab.strip().lower() in wanted]
        self.opened |= {wanted[tab.strip().lower()] for tab in chosen}
        return chosen or tabs

    def filter(self, table: Table, but: str = "") -> Table:
        """The rows that ``where`` asks for, leaving the column ``but`` to the table's reader."""
        table.decimal = self.decimal or table.decimal
        by_role = {role: h for h in table.frame if (role := names.role(h)) in names.KEYS}
        headers = by_role | self.headers_in(table) | table.columns
        for column, wanted in self.where.items():
            if column in headers and column != but:
                self.filtered.add(column)
                table = _rows_with(table, headers[column], wanted)
        if "country" in table.columns:
            held = [label for label in table.labels(table.columns["country"]).categories if label]
            if len(held) > 1:
                raise DataError(
                    f"{table.name} holds the countries {listing(held)}. Choose one, as in "
                    f"where={{'country': '{held[0]}'}}."
                )
        return table

    def check_sheets(self, name: str) -> None:
        """Refuse a sheet that no workbook has."""
        if absent := [sheet for sheet in self.sheets if sheet not in self.opened]:
            held = f"It has {listing(self.tabs, 30)}." if self.tabs else "It is not a workbook."
            raise DataError(f"{name} has no sheet '{absent[0]}'. {held}")

    def check_columns(self, name: str) -> None:
        """Refuse a named column that no table has."""
        if absent := [header for role, header in self.columns.items() if role not in self.named]:
            raise DataError(f"{name} has no column '{absent[0]}'.{self._held()}")

    def check_where(self, name: str) -> None:
        """Refuse a choice by a column that no table has."""
        if unused := sorted(set(self.where) - self.filtered):
            raise DataError(f"{name} has no column {listing(unused)} to choose by.{self._held()}")

    def _held(self) -> str:
        return f" It has {listing(self.headers, 20)}." if self.headers else ""


def as_flags(message: str) -> str:
    """A refusal with its remedies as flags of ``mortlib data check``, in place of arguments."""

    def flag(match: re.Match[str]) -> str:
        parts = [part.strip("'\"") for part in match.groups()[1:] if part is not None]
        return f"--{match[1].removesuffix('s')} {shlex.quote('='.join(parts))}"

    value = r"""('[^']*'|"[^"]*"|\w+)"""
    message = re.sub(rf"\b(where|columns)=\{{{value}: {value}\}}", flag, message)
    return re.sub(rf"\b(sheet|decimal)={value}", flag, message).replace(" to ml.read.", ".")


def _nameable(key: object) -> str:
    if (role := names.role(str(key))) in NAMEABLE:
        return str(role)
    raise DataError(
        f"columns= cannot name {key!r}. Its keys are {listing(NAMEABLE)}, and its values the "
        "file's headers, as in columns={'year': 'REF_DATE'}."
    )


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
