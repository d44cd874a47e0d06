"""A user's table of people, checked row by row."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array, Mask
from mortlib.errors import DataError, DataWarning
from mortlib.labels import listing

People: TypeAlias = pd.DataFrame | Mapping[str, Any] | str | os.PathLike[str]

_SEXES = {"female": "f female females woman women w", "male": "m male males man men"}
_SEX_OF = {word: sex for sex, words in _SEXES.items() for word in words.split()}


class Rows:
    """Columns by name, with every fault collected until `check` names them all.

    ``names`` gives each column's other spellings.
    """

    def __init__(self, people: People, names: Mapping[str, str]) -> None:
        self.frame, self.name = _open(people)
        self._faults: list[str] = []
        meaning = {word: name for name, words in names.items() for word in [name, *words.split()]}
        self._columns: dict[str, Any] = {}
        for column in self.frame:
            word = re.sub(r"[\W_]+", "_", re.sub("['’]s", "", str(column).lower())).strip("_")
            if word not in meaning:
                if near := get_close_matches(word, meaning, 1, 0.8):
                    message = f"{self.name}: '{column}' is not used. Is it '{meaning[near[0]]}'?"
                    warnings.warn(message, DataWarning, stacklevel=3)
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
        text = cells if cells.dtype.kind in "iuf" else cells.astype(str).str.replace("%", "e-2")
        values = pd.to_numeric(text, errors="coerce").to_numpy(float, na_value=np.nan)
        if blank is not None:
            values = np.where(cells.isna(), blank, values)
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


def _open(people: People) -> tuple[pd.DataFrame, str]:
    try:
        if not isinstance(people, str | os.PathLike):
            return pd.DataFrame(people), "the table"
        path = Path(people).expanduser()
        if path.suffix.lower() == ".xlsx":
            frame = pd.read_excel(path, engine="openpyxl")
        else:
            with path.open(encoding="utf-8-sig", errors="replace") as file:
                heading = file.readline(10_000)
            separator = max(",;\t", key=heading.count)
            options = {"encoding_errors": "replace", "skip_blank_lines": False, "index_col": False}
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                frame = pd.read_csv(path, sep=separator, dtype=str, **options)
            if separator == ";":  # Where semicolons separate, a comma is the decimal mark.
                decimal = r"^(-?\d+),(\d{1,2}|\d{4,})(%?)$|^(-?0),(\d+)(%?)$"
                frame = frame.replace(decimal, r"\1\4.\2\5\3\6", regex=True)
    except Exception as error:  # Each engine fails in its own way.
        shown = people if isinstance(people, str | os.PathLike) else "The table"
        raise DataError(f"{shown} cannot be read as a table with headings: {error}") from None
    # Rows are numbered as in a spreadsheet.
    return frame.set_axis(frame.index + 2).dropna(how="all"), path.name
