"""A user's table of people, checked row by row."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.actuarial.people import People, heading, open_people
from mortlib.arrays import Array, Mask
from mortlib.data import figures
from mortlib.errors import DataError, DataWarning, warn
from mortlib.labels import listing

# What may stand beside a number. The last is what a pound sign of Windows becomes.
_SIGNS = " $£€¥%\u00a0\ufffd"
_BLANKS = {"", "na", "n/a", "nan", "null", "none", *figures.DASHES}
_SEXES = {"female": "f female females woman women w", "male": "m male males man men"}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}


class Rows:
    """Columns by name, with every fault collected until `check` names them all.

    ``names`` gives each column's other spellings.
    """

    def __init__(self, people: People, names: Mapping[str, str]) -> None:
        meaning = {word: name for name, words in names.items() for word in [name, *words.split()]}
        self.frame, self.name, self._separator = open_people(people, list(meaning))
        self._faults: list[str] = []
        self._columns: dict[str, Any] = {}
        for column in self.frame:
            word = heading(column)
            if word not in meaning:
                if near := get_close_matches(word, meaning, 1, 0.8):
                    message = f"{self.name}: '{column}' is not used. Is it '{meaning[near[0]]}'?"
                    warn(message, DataWarning)
            elif meaning[word] in self._columns:
                raise DataError(f"{self.name} has two columns for {meaning[word]}. Keep one.")
            else:
                self._columns[meaning[word]] = column
        if self.frame.empty:
            raise DataError(f"{self.name} has no rows.")

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def numbers(
        self, name: str, low: float, high: float, *, whole: bool = False, blank: Any = None
    ) -> Array:
        """A column of numbers in a range. ``blank`` fills empty cells, if they are allowed."""
        if name not in self and blank is not None:
            return np.full(len(self.frame), blank, float)
        cells = self._cells(name)
        values, empty = self._parse(cells)
        if blank is not None:
            values = np.where(empty, blank, values)
        good = np.isfinite(values) & (values >= low) & (values <= high)
        if whole:
            good &= np.floor(values) == values
        bounds = f"from {low:g}" + f" to {high:g}" * bool(np.isfinite(high))
        self.refuse(~good, name, f"must be a {'whole ' * whole}number {bounds}")
        return np.where(good, values, low)

    def labels(self, name: str, blank: Any = None) -> np.ndarray:
        """A column of labels, with the sexes in our spelling."""
        if name not in self and blank is not None:
            return np.asarray(blank, object)
        cells = self._cells(name)
        codes, kinds = pd.factorize(cells, use_na_sentinel=False)
        words = [str(kind).strip() for kind in kinds]
        if name.endswith("sex"):
            words = [_SEX_OF.get(word.lower(), word) for word in words]
        labels = np.array(words, object)[codes]
        return labels if blank is None else np.where(cells.isna(), blank, labels)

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
            cells = self._cells(name).to_numpy() if name in self else values
            first = np.flatnonzero(bad)[:8]
            rows = ", ".join(f"{self.frame.index[at]} ({cells[at]})" for at in first)
            more = f" and {bad.sum() - len(first):,} more" * bool(bad.sum() > len(first))
            self._faults.append(f"{name} {rule}: row{'s' * (len(first) > 1)} {rows}{more}")

    def check(self) -> None:
        """Refuse the table if any row has a fault."""
        if self._faults:
            raise DataError(f"In {self.name}, {'; '.join(self._faults)}. Mend or remove them.")

    def _parse(self, cells: pd.Series) -> tuple[Array, Mask]:
        """The numbers, with NaN for anything else, and which cells are empty."""
        if cells.dtype.kind in "iuf":
            return cells.to_numpy(float, na_value=np.nan), cells.isna().to_numpy()
        codes, kinds = pd.factorize(cells)
        values, empty = np.full(len(kinds) + 1, np.nan), np.zeros(len(kinds) + 1, bool)
        for at, cell in enumerate(kinds.tolist()):
            with suppress(ValueError, TypeError):
                if isinstance(cell, str):
                    number = figures.number(cell.strip(_SIGNS), self._decimal_mark)
                    values[at] = number / (100 if "%" in cell else 1)
                    empty[at] = cell.strip().lower() in _BLANKS
                elif not isinstance(cell, bool):
                    values[at] = cell
        return values[codes], empty[codes] | (codes < 0)

    @cached_property
    def _decimal_mark(self) -> str:
        columns = (self.frame[column].tolist() for column in self._columns.values())
        texts = ([c.strip(_SIGNS) for c in cells if isinstance(c, str)] for cells in columns)
        votes, doubtful = figures.decimal_votes(np.array(each, object) for each in texts)
        if votes:
            return max(".,", key=votes.__getitem__)
        if doubtful and self._separator not in (",", ""):
            self._faults.append(f"'{doubtful}' could have decimals or a thousands separator")
        return "."

    def _cells(self, name: str) -> pd.Series:
        if name not in self:
            raise DataError(
                f"{self.name} needs a column '{name}'; it has {listing(self.frame.columns, 20)}."
            )
        return self.frame[self._columns[name]]


def series_of(rows: Rows, rates: xr.DataArray, sexes: Any = None, where: Any = True) -> Any:
    """Each row's series, as a flat position among the rates' sexes, populations and so on.

    ``sexes`` are those of the rows' survivors, if it is their series that is wanted.
    """
    flat = np.zeros(len(rows.frame), int)
    for dim in series_dims(rates):
        if dim in rates.dims or dim in rows:
            among = np.atleast_1d(rates[dim].values).astype(str).tolist()
            other = dim == "sex" and sexes is not None
            name, labels = ("survivor_sex", sexes) if other else (dim, rows.labels(dim))
            flat = flat * len(among) + rows.positions(name, labels, among, where)
    return flat


def series_dims(rates: xr.DataArray) -> list[str]:
    """The dimensions that tell series apart, and then the sex of a table for one sex."""
    dims = [str(dim) for dim in rates.dims if dim not in ("draw", "age", "year")]
    return dims + ["sex"] * ("sex" in rates.coords and "sex" not in dims)
