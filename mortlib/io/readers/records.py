"""What every reader returns, and how its labelled rows become arrays."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import DIMS
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io.readers import intervals, names
from mortlib.io.readers.cells import Table
from mortlib.io.readers.files import MAX_CELLS
from mortlib.labels import interval_label, listing

REMAINDER = "all other causes"


@dataclass
class Reading:
    """One file's arrays by quantity: deaths, exposures, rates or, if it does not say, unnamed.

    ``notes`` say what was done by rule, and ``warnings`` what the user should know is missing.
    """

    source: Source
    arrays: dict[str, xr.DataArray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, quantity: str, rows: pd.DataFrame, absent: float = np.nan) -> None:
        """Turn rows of text labels and a ``value`` into an array. The index holds row numbers.

        ``absent`` is the count of a cause that has no row where other causes have one.
        """
        self.arrays[quantity] = _Assembly(self, quantity, rows).array(absent)


def stack(
    table: Table, keys: Mapping[str, pd.Series], dim: str, headers: Mapping[str, str]
) -> pd.DataFrame:
    """Rows from a table with one column for each label of ``dim``; ``headers`` gives the labels."""
    repeat = np.tile(np.arange(len(table.frame)), len(headers))
    rows = pd.DataFrame({key: pd.Categorical(labels)[repeat] for key, labels in keys.items()})
    rows[dim] = pd.Categorical(list(headers.values())).repeat(len(table.frame))
    rows["value"] = np.concatenate([table.numbers(header) for header in headers])
    return rows.set_axis(table.frame.index[repeat])


class _Assembly:
    def __init__(self, reading: Reading, quantity: str, rows: pd.DataFrame) -> None:
        self.reading, self.name = reading, reading.source.name
        self.quantity = "numbers" if quantity == "unnamed" else quantity
        self.dims = [dim for dim in DIMS if dim in rows]
        self.rows = rows.astype(dict.fromkeys(self.dims, "category"))

    def array(self, absent: float) -> xr.DataArray:
        self._refuse_impossible_counts()
        self._drop_totals_and_unknowns()
        readers: dict[str, Callable[[str], object]] = {
            "age": intervals.age_interval,
            "year": intervals.year_interval,
            "sex": _sex,
        }
        coded = {dim: self._code(dim, readers.get(dim, _Spelling())) for dim in self.dims}
        labels = {dim: found for dim, (_, found) in coded.items()}
        if wider := intervals.widen_starts(labels["age"]):
            labels["age"] = [wider[interval] for interval in labels["age"]]
            start, end = max(wider.values())
            self._warn(
                "Ages are read as the starts of groups, the last being "
                f"{interval_label(start, end - start)}; write them like 65-69 or 85+ to be exact."
            )
        values, present = self._fill([codes for codes, _ in coded.values()], labels)
        if "cause" in self.dims and not math.isnan(absent):
            values = np.where(~present & present.any(0), absent, values)
            present = np.broadcast_to(present.any(0), present.shape)
        for dim in ("age", "year"):
            values, present = self._untangle(dim, labels, values, present)
        array = self._settle_causes(xr.DataArray(values, _coordinates(labels), self.dims))
        if missing := int(np.isnan(array.values).sum()):
            marked = min(int((np.isnan(values) & present).sum()), missing)
            self._warn(
                f"{missing:,} of {array.size:,} {self.quantity} are missing, not zero: {marked:,} "
                f"marked as suppressed or unknown, and {missing - marked:,} with no row"
                f"{_whole_gaps(array)}. Fits leave those cells out."
            )
        return array

    def _note(self, text: str) -> None:
        self.reading.notes.append(text)

    def _warn(self, text: str) -> None:
        self.reading.warnings.append(text)

    def _refuse_impossible_counts(self) -> None:
        values = self.rows["value"]
        bad = values[(values < 0) | np.isinf(values)].sort_index()
        if len(bad):
            raise DataError(
                f"{self.name}, row {bad.index[0]}: {self.quantity} cannot be negative or infinite "
                f"({bad.iloc[0]:g}). Correct the cell, or leave it empty if it is unknown."
            )

    def _having(self, dim: str, test: Callable[[str], object]) -> pd.Series:
        return self.rows[dim].isin([label for label in self.rows[dim].unique() if test(label)])

    def _drop_totals_and_unknowns(self) -> None:
        for dim in list(self.dims):
            totals = self._having(dim, names.is_total)
            if totals.all() and dim not in ("age", "year"):
                self.dims.remove(dim)
            elif totals.any() and dim != "cause":
                self.rows = self.rows[~totals]
                self._note(f"Totals over {dim} are left out, so that nothing counts twice.")
        if "cause" in self.dims:
            bare = self._having("cause", names.is_total) & self._having("age", lambda age: not age)
            self.rows = self.rows[~bare]
        for dim in sorted({"age", "sex"}.intersection(self.dims)):
            unknown = self._having(dim, names.is_unknown)
            lost = self.rows[unknown]
            if "cause" in self.dims:
                lost = lost[~self._having("cause", names.is_total)[unknown]]
            if count := lost["value"].sum():
                self._warn(f"{count:,.0f} {self.quantity} of unknown {dim} are left out.")
            self.rows = self.rows[~unknown]
        before = self._having(
            "year", lambda year: _is_superseded(year, self.rows["year"].cat.categories)
        )
        if before.any():
            years = listing(self.rows["year"][before].unique())
            self.rows = self.rows[~before]
            self._note(f"Rows for {years}, the territory before a change, give way to those for +.")
        if self.rows.empty:
            raise DataError(f"{self.name} holds only totals. It needs rows by age and year.")

    def _code(self, dim: str, read: Callable[[str], object]) -> tuple[np.ndarray, list]:
        codes, spellings = pd.factorize(self.rows[dim])
        meanings = []
        for position, spelling in enumerate(spellings):
            try:
                if not spelling:
                    raise ValueError("is empty. Fill it in on every row")
                meanings.append(read(spelling))
            except ValueError as error:
                row = self.rows.index[codes == position][0]
                shown = f" '{spelling}'" if spelling else ""
                raise DataError(f"{self.name}, row {row}: the {dim}{shown} {error}.") from None
        labels = list(dict.fromkeys(meanings))
        if dim == "sex":
            labels.sort()  # type: ignore[call-arg]
        position_of = {label: position for position, label in enumerate(labels)}
        return np.array([position_of[meaning] for meaning in meanings])[codes], labels

    def _fill(
        self, codes: Sequence[np.ndarray], labels: Mapping[str, list]
    ) -> tuple[np.ndarray, np.ndarray]:
        shape = [len(found) for found in labels.values()]
        self._check_size(shape)
        cells = np.ravel_multi_index(tuple(codes), shape)
        counts = np.bincount(cells, minlength=math.prod(shape))
        if counts.max() > 1:
            twins = self.rows[cells == cells[counts[cells] > 1][0]]
            cell = ", ".join(f"{dim} {twins[dim].iloc[0]}" for dim in self.dims)
            raise DataError(
                f"{self.name}, row {twins.index[1]} is a duplicate of row {twins.index[0]} "
                f"({cell}). Remove one, or choose one population with where={{column: value}}."
            )
        values = np.full(shape, np.nan)
        values.flat[cells] = self.rows["value"].to_numpy()
        return values, counts.reshape(shape) > 0

    def _check_size(self, shape: Sequence[int]) -> None:
        if math.prod(shape) > MAX_CELLS:
            sizes = " × ".join(f"{n:,} {dim}" for dim, n in zip(self.dims, shape, strict=True))
            raise DataError(
                f"{self.name} would make a table of {sizes} values, beyond the limit of "
                f"{MAX_CELLS:,} cells. Group the causes, or keep fewer years."
            )

    def _untangle(
        self, dim: str, labels: dict[str, list], values: np.ndarray, present: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        axis, given = self.dims.index(dim), labels[dim]
        if all(end - start == 1 for start, end in given):  # gaps will be filled, year by year
            reach = max(given)[0] - min(given)[0] + 1
            self._check_size([reach if i == axis else n for i, n in enumerate(values.shape)])
        try:
            labels[dim], values, present = intervals.disjoint(
                given, np.moveaxis(values, axis, -1), np.moveaxis(present, axis, -1)
            )
        except ValueError as error:
            raise DataError(f"{self.name}: the {dim} {error}. Keep one set of groups.") from None
        if dropped := sorted(set(given) - set(labels[dim])):
            groups = listing(interval_label(start, end - start) for start, end in dropped)
            self._note(f"The {dim}s {groups} overlap other groups, and count once, in those.")
        return np.moveaxis(values, -1, axis), np.moveaxis(present, -1, axis)

    def _settle_causes(self, array: xr.DataArray) -> xr.DataArray:
        if "cause" not in self.dims:
            return array
        if self.quantity == "exposures":
            largest = array.reduce(np.fmax.reduce, "cause")
            if (abs(array - largest) > 1e-6 * largest).any():
                raise DataError(
                    f"{self.name}: the exposures differ between causes in one cell. Every cause "
                    "shares the exposure of its age and year."
                )
            return largest
        totals = np.array([names.is_total(label) for label in array["cause"].values])
        if not totals.any():
            return array
        parts, whole = array[~totals], array[totals][0]
        rest = whole - parts.sum("cause", skipna=False)
        if rest.sum() < -0.005 * whole.sum():
            raise DataError(
                f"{self.name}: the causes add up to more than their total, so some overlap. "
                "Keep causes that do not overlap, without their subtotals."
            )
        if rest.sum() <= 0.0005 * whole.sum():
            self._note("Totals over cause are left out, so that nothing counts twice.")
            return parts
        self._note(f"The total less the named causes is kept as '{REMAINDER}'.")
        return xr.concat([parts, rest.clip(min=0).assign_coords(cause=REMAINDER)], "cause")


def _is_superseded(year: str, years: Sequence[str]) -> bool:
    """Whether this is the ``1959-`` of a pair ``1959-`` and ``1959+``."""
    return year.endswith("-") and f"{year[:-1]}+" in years


def _sex(label: str) -> str:
    if found := names.sex(label):
        return found
    raise ValueError("is not understood. Write female or male; number codes differ by source")


class _Spelling:
    """Labels that differ only in letter case or spacing take the first spelling met."""

    def __init__(self) -> None:
        self.first: dict[str, str] = {}

    def __call__(self, label: str) -> str:
        # An apostrophe is how an export stops a spreadsheet from running a label as a formula.
        label = label[1:] if label[:2] in ("'=", "'+", "'-", "'@") else label
        label = label.lower() if label.lower() in ("low", "high") else label
        return self.first.setdefault(" ".join(label.lower().split()), label)


def _coordinates(labels: Mapping[str, list]) -> dict[str, object]:
    coords: dict[str, object] = dict(labels)
    for dim in ("age", "year"):
        coords[dim] = [start for start, _ in labels[dim]]
        coords[f"{dim}_width"] = (dim, [float(end - start) for start, end in labels[dim]])
    return coords


def _whole_gaps(array: xr.DataArray) -> str:
    gaps = []
    for dim in ("age", "year"):
        empty = array.isnull().all([other for other in array.dims if other != dim])
        if empty.any():
            gaps.append(f"{dim}s {listing(array[dim].values[empty.values], 5)}")
    return f" (all of {'; '.join(gaps)})" if gaps else ""
