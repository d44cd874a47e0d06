"""What every reader returns, and how its labelled rows become arrays."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import DIMS
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import interval_label, listing
from mortlib.readers import cause_totals, intervals, names, overlaps
from mortlib.readers.cause_totals import is_all_causes
from mortlib.readers.cells import Table
from mortlib.readers.questions import Options, Question
from mortlib.readers.sheet import MAX_CELLS


@dataclass
class Reading:
    """One file's arrays by quantity: deaths, exposures, rates or, if it does not say, unnamed.

    ``notes`` say what was done by rule, and ``warnings`` what the user should know is missing.
    ``columns`` says which were understood, if some are ``spare``. ``tabs`` are the sheets used.
    """

    source: Source
    arrays: dict[str, xr.DataArray] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    columns: str = ""
    spare: list[str] = field(default_factory=list)
    tabs: list[str] = field(default_factory=list)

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
        self._name_open_class()
        spanish = "sex" in self.dims and bool(self._having("sex", _is_h).any())
        readers: dict[str, Callable[[str], object]] = {
            "age": intervals.age_interval,
            "year": intervals.year_interval,
            "sex": partial(_sex, spanish=spanish),
        }
        coded = {dim: self._code(dim, readers.get(dim, _Spelling())) for dim in self.dims}
        labels = {dim: found for dim, (_, found) in coded.items()}
        spans = [dim for dim in ("age", "year") if dim in self.dims]
        for dim in spans:
            if shorter := intervals.unshare_ends(labels[dim]):
                labels[dim] = [shorter[interval] for interval in labels[dim]]
                self._note(f"The {dim} groups share their ends; each stops as the next starts.")
        if wider := intervals.widen_starts(labels["age"]):
            labels["age"] = [wider[interval] for interval in labels["age"]]
            start, end = max(wider.values())
            self._warn(
                "Ages are read as the starts of groups, the last being "
                f"{interval_label(start, end - start)}; write them like 65-69 or 85+ to be exact."
            )
        values, present = self._fill([codes for codes, _ in coded.values()], labels)
        if "cause" in self.dims and not math.isnan(absent):
            any_cause = present.any(self.dims.index("cause"), keepdims=True)
            values = np.where(~present & any_cause, absent, values)
            present = np.broadcast_to(any_cause, present.shape)
        for dim in spans:
            values, present = self._untangle(dim, labels, values, present)
        array = xr.DataArray(values, _coordinates(labels), self.dims)
        if "cause" in self.dims and self.quantity == "exposures":
            array = cause_totals.shared_exposures(self.name, array)
        elif "cause" in self.dims:
            array = cause_totals.settle(self.name, array, self._note, self._warn)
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
        bad = values[
            ((values < 0) & (self.quantity != "improvement")) | np.isinf(values)
        ].sort_index()
        if len(bad):
            raise DataError(
                f"{self.name}, row {bad.index[0]}: {self.quantity} cannot be negative or infinite "
                f"({bad.iloc[0]:g}). Correct the cell, or leave it empty if it is unknown."
            )

    def _having(self, dim: str, test: Callable[[str], object]) -> np.ndarray:
        labels = self.rows[dim].array
        # A missing label has the code -1, and so takes the last answer.
        answers = np.array([*(bool(test(label)) for label in labels.categories), False])
        return answers[labels.codes] if answers.any() else np.zeros(len(labels), bool)

    def _drop(self, rows: np.ndarray) -> None:
        if rows.any():
            self.rows = self.rows[~rows]

    def _drop_totals_and_unknowns(self) -> None:
        self._drop(self._having("age", names.is_average))
        for dim in [dim for dim in self.dims if dim != "population"]:
            totals = self._having(dim, partial(names.is_total, dim=dim))
            if totals.all() and dim not in ("age", "year"):
                self.dims.remove(dim)
            elif totals.any() and dim != "cause":
                self._drop(totals)
                self._note(f"Totals over {dim} are left out, so that nothing counts twice.")
        if "cause" in self.dims:
            self._drop(self._having("cause", is_all_causes) & self._having("age", lambda a: not a))
        for dim in sorted({"age", "sex"}.intersection(self.dims)):
            unknown = self._having(dim, names.is_unknown)
            lost = self.rows[unknown]
            if "cause" in self.dims:
                whole = self._having("cause", is_all_causes)[unknown]
                lost = lost[whole] if whole.any() else lost
            if count := lost["value"].sum():
                self._warn(f"{count:,.0f} {self.quantity} of unknown {dim} are left out.")
            self._drop(unknown)
        every = self.rows["year"].cat.categories if "year" in self.dims else []
        if superseded := [year for year in every if year[-1:] == "-" and f"{year[:-1]}+" in every]:
            self._drop(self._having("year", superseded.__contains__))
            years = listing(superseded)
            self._note(f"Rows for {years}, the territory before a change, give way to those for +.")
        if self.rows.empty:
            raise DataError(f"{self.name} holds only totals. It needs rows by age and year.")

    def _name_open_class(self) -> None:
        """Eurostat's open group starts after the last age that its year has a number for."""
        is_open = self._having("age", intervals.is_open_class)
        if not is_open.any():
            return
        every = self.rows
        self.rows = every[~is_open]
        codes, spans = self._code("age", intervals.age_interval)
        ends = np.full(len(every), np.nan)
        ends[~is_open] = np.array([end for _, end in spans], float)[codes]
        ends[np.isinf(ends) | every["value"].isna()] = np.nan
        series = [every[dim].cat.codes.to_numpy() for dim in self.dims if dim != "age"]
        starts = pd.Series(ends).groupby(series).transform("max").to_numpy()
        if (unplaced := is_open & np.isnan(starts) & every["value"].notna().to_numpy()).any():
            raise DataError(
                f"{self.name}, row {every.index[unplaced][0]}: the open age group has no ages "
                "below it to show where it starts. Write it like 100+."
            )
        ages = np.array(every["age"], object)
        ages[is_open] = [f"{start:.0f}+" for start in starts[is_open]]
        self.rows = every.assign(age=pd.Categorical(ages))
        self._drop(is_open & every["value"].isna().to_numpy())
        opens = listing(sorted(set(ages[is_open]) - {"nan+"}))
        self._note(f"The open age group starts after each year's last age: {opens}.")

    def _code(self, dim: str, read: Callable[[str], object]) -> tuple[np.ndarray, list]:
        codes, categories = self.rows[dim].array.codes, self.rows[dim].array.categories
        used, meanings = pd.unique(codes), []
        for position, spelling in zip(used, categories[used], strict=True):
            try:
                if not spelling:
                    raise ValueError("is empty. Fill it in on every row")
                meanings.append(read(spelling))
            except ValueError as error:
                row = self.rows.index[codes == position][0]
                shown = f" '{spelling}'" if spelling else ""
                options = sex_options(categories[used]) if dim == "sex" and spelling else []
                problem = f"{self.name}, row {row}: the {dim}{shown} {error}"
                raise Question(problem, *options) from None
        labels = list(dict.fromkeys(meanings))
        if dim == "sex":
            labels.sort()  # type: ignore[call-arg]
        position_of = {label: position for position, label in enumerate(labels)}
        positions = np.zeros(len(categories), np.int32)
        positions[used] = [position_of[meaning] for meaning in meanings]
        return positions[codes], labels

    def _fill(
        self, codes: Sequence[np.ndarray], labels: Mapping[str, list]
    ) -> tuple[np.ndarray, np.ndarray]:
        shape = [len(found) for found in labels.values()]
        self._check_size(shape)
        cells = codes[0]
        for size, column in zip(shape[1:], codes[1:], strict=True):
            cells *= size
            cells += column
        present = np.zeros(math.prod(shape), bool)
        present[cells] = True
        if np.count_nonzero(present) < len(cells):
            twins = self.rows[cells == cells[np.bincount(cells)[cells] > 1][0]]
            cell = ", ".join(f"{dim} {twins[dim].iloc[0]}" for dim in self.dims)
            if twins.index[0] == twins.index[1]:
                raise DataError(f"{self.name} has two columns for {cell}. Remove one.")
            raise DataError(
                f"{self.name}, row {twins.index[1]} is a duplicate of row {twins.index[0]} "
                f"({cell}). Remove one."
            )
        values = np.full(present.size, np.nan)
        values[cells] = self.rows["value"].to_numpy()
        return values.reshape(shape), present.reshape(shape)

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
            labels[dim], values, present = overlaps.disjoint(
                given,
                np.moveaxis(values, axis, -1),
                np.moveaxis(present, axis, -1),
                additive=self.quantity not in ("rates", "improvement"),
            )
        except ValueError as error:
            raise DataError(f"{self.name}: the {dim} {error}. Keep one set of groups.") from None
        if dropped := sorted(set(given) - set(labels[dim])):
            groups = listing(interval_label(start, end - start) for start, end in dropped)
            self._note(f"The {dim}s {groups} overlap other groups, and count once, in those.")
        return np.moveaxis(values, -1, axis), np.moveaxis(present, -1, axis)


def _is_h(label: str) -> bool:
    return label.lower() == "h"


def _sex(label: str, spanish: bool) -> str:
    if spanish and label.lower() == "m":  # mujeres, beside H for hombres
        return "female"
    if found := names.sex(label):
        return found
    raise ValueError("is not understood, and codes differ by source. Say which is female or male")


def sex_options(labels: Iterable[str]) -> list[Options]:
    """The ways to read the labels that name no sex: both of two, or else the first."""
    unclear = [label for label in labels if label and not names.sex(label)]
    ways = [("male", "female"), ("female", "male")] + [("total",)] * (len(unclear) != 2)
    unclear = unclear if len(unclear) == 2 else unclear[:1]
    return [{"labels": {"sex": dict(zip(unclear, way, strict=False))}} for way in ways if unclear]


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
    for dim in [dim for dim in ("age", "year") if dim in labels]:
        coords[dim] = [start for start, _ in labels[dim]]
        coords[f"{dim}_width"] = (dim, [float(end - start) for start, end in labels[dim]])
    return coords


def _whole_gaps(array: xr.DataArray) -> str:
    gaps = []
    for dim in [dim for dim in ("age", "year") if dim in array.dims]:
        empty = array.isnull().all([other for other in array.dims if other != dim])
        if empty.any():
            gaps.append(f"{dim}s {listing(array[dim].values[empty.values], 5)}")
    return f" (all of {'; '.join(gaps)})" if gaps else ""
