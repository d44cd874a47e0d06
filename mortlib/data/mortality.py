"""The one data object: deaths and exposures, and where they came from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Concatenate, ParamSpec

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.checks import require_counts, require_room, require_seed
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import GROUP_DIMS, interval_labels, listing, span, widths
from mortlib.sheets import FIRST_SHEET, Sheets, cells
from mortlib.storable import storable
from mortlib.tables import central

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DIMS = ("draw", *GROUP_DIMS, "age", "year")
# Leaving out this share of the deaths moves life expectancy by about a hundredth of a year.
NEGLIGIBLE = 0.001

Labels = str | Sequence[str] | None
Range = int | Sequence[int] | None
Options = ParamSpec("Options")


@storable
@dataclass(frozen=True)
class SplitFrom:
    """What split data was made from: the observed groups, and the pattern that guided the split."""

    grouped: Mortality
    like: Mortality | None = None


@storable
@dataclass(frozen=True)
class SetAside:
    """The shock years whose deaths a fit's data lacks, and the data with them.

    With no years, it records that the user chose to keep them all.
    """

    years: tuple[int, ...]
    whole: Mortality

    def __bool__(self) -> bool:
        return bool(self.years)


def without_years(data: Mortality, years: Sequence[int]) -> Mortality:
    """The data with the deaths of these years missing, and remembered."""
    struck = [year for year in np.atleast_1d(data.deaths["year"]).tolist() if year in years]
    marked = Mortality.__new__(Mortality)  # The data was checked when it was made.
    marked.deaths = data.deaths.where(~data.deaths["year"].isin(struck)) if struck else data.deaths
    marked.exposures, marked.source, marked.split_from = (
        data.exposures,
        data.source,
        data.split_from,
    )
    marked.set_aside = SetAside(tuple(struck), data)
    return marked


def _keeping_shocks(
    change: Callable[Concatenate[Mortality, Options], Mortality],
) -> Callable[Concatenate[Mortality, Options], Mortality]:
    """Make a change to the deaths that were set aside too."""

    @wraps(change)
    def both(data: Mortality, /, *args: Options.args, **kwargs: Options.kwargs) -> Mortality:
        if data.set_aside is None:
            return change(data, *args, **kwargs)
        return without_years(change(data.set_aside.whole, *args, **kwargs), data.set_aside.years)

    return both


@storable
class Mortality:
    """Deaths and central exposures by age and year, and perhaps by cause, sex and more.

    Parameters
    ----------
    deaths
        Counts, with dimensions among ``cause``, ``population``, ``sex``, ``education``, ``age``
        and ``year``. The last two hold the start of each interval; the coordinates ``age_width``
        and ``year_width`` (one if absent, infinite for an open group) hold its length.
        A missing cell is NaN.
    exposures
        Person-years, with the same dimensions apart from ``cause``.
    source
        Who made the data, and whether it is observed, split or simulated.

    Examples
    --------
    >>> import mortlib as ml
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
    >>> men.rates.dims, men.rates.shape, men.source.kind
    (('age', 'year'), (26, 27), 'simulated')
    """

    def __init__(
        self,
        deaths: xr.DataArray,
        exposures: xr.DataArray,
        source: Source | None = None,
        split_from: SplitFrom | None = None,
        set_aside: SetAside | None = None,
    ) -> None:
        self.source = source or Source("your data")
        self.deaths = _standard(deaths, "deaths")
        self.exposures = _standard(exposures, "exposures")
        self.split_from, self.set_aside = split_from, set_aside
        wanted = tuple(dim for dim in self.deaths.dims if dim not in ("draw", "cause"))
        if self.exposures.dims != wanted:
            raise DataError(
                f"The exposures are by {listing(self.exposures.dims)}, but these deaths need them "
                f"by {listing(wanted)}."
            )
        for dim in wanted:
            if not self.deaths.indexes[dim].equals(self.exposures.indexes[dim]):
                raise DataError(
                    f"Deaths and exposures differ in their {dim} values; select the same in both."
                )

    @cached_property
    def rates(self) -> xr.DataArray:
        """Central death rates; NaN where a count is missing or nobody was exposed."""
        rates = (self.deaths / self.exposures.where(self.exposures > 0)).rename("rates")
        return rates.assign_attrs(some_causes=1) if self.source.some_causes else rates

    @property
    def whole(self) -> Mortality:
        """The data with any years that were set aside as shocks put back."""
        return self if self.set_aside is None else self.set_aside.whole

    @_keeping_shocks
    def select(
        self,
        *,
        population: Labels = None,
        cause: Labels = None,
        sex: Labels = None,
        education: Labels = None,
        ages: Range = None,
        years: Range = None,
        cohorts: Range = None,
    ) -> Mortality:
        """Part of the data. Ranges include both ends, and a single value drops its dimension.

        Cells outside ``cohorts`` (year minus age) become missing.
        """
        labels = {"population": population, "cause": cause, "sex": sex, "education": education}
        picks = {dim: self._find(dim, want) for dim, want in labels.items() if want is not None}
        for dim, bounds in (("age", ages), ("year", years)):
            if bounds is not None:
                picks[dim] = self._cover(dim, bounds)
        deaths = self.deaths.isel(picks, missing_dims="ignore")
        exposures = self.exposures.isel(picks, missing_dims="ignore")

        def keep_in_step(part: Mortality) -> Mortality:
            shared = {dim: want for dim, want in labels.items() if dim in part.deaths.dims}
            return part.select(years=years, **shared)  # type: ignore[arg-type]

        source = self.source
        if cause is not None and "cause" in self.deaths.dims:
            source = self._marked(self.deaths[{"cause": picks["cause"]}])
        chosen = Mortality(deaths, exposures, source, self._split_after(keep_in_step))
        return chosen if cohorts is None else chosen._within(cohorts)

    def within(
        self, *, ages: Sequence[int] | None = None, years: Sequence[int] | None = None
    ) -> Mortality:
        """Like `select`, but a range shrinks to the whole groups that the data has in it."""
        return self.select(
            ages=None if ages is None else fit_range(self, "age", ages),
            years=None if years is None else fit_range(self, "year", years),
        )

    @_keeping_shocks
    def as_all_causes(self) -> Mortality:
        """Treat some causes of death as if there were no others, so that they have a life table."""
        deaths = self.deaths
        if "cause" not in deaths.dims:
            deaths = deaths.drop_vars("cause", errors="ignore")
        source = replace(self.source, some_causes=False)
        return Mortality(deaths, self.exposures, source, self._split_after(Mortality.as_all_causes))

    def bootstrap(self, n: int = 1000, seed: int | None = None) -> Mortality:
        """Draw each count of deaths ``n`` times, as Poisson about its observed value.

        Life tables, standardised rates and decompositions of the result have a ``draw``
        dimension, whose quantiles are intervals for chance in the counts. An open age group that
        has deaths keeps at least one, since a life table cannot end without.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("iceland", sample=True).select(sex="male", years=2019)
        >>> ml.life_expectancy(men.bootstrap(200, seed=1)).quantile([0.025, 0.975], "draw").shape
        (2,)
        """
        require_observed(self, "A bootstrap")
        require_counts(n=n)
        require_seed(seed)
        require_room(n, "draws of the deaths", 4 * self.deaths.size)
        like = self.deaths.expand_dims(draw=np.arange(n))
        drawn = like.copy(data=np.random.default_rng(seed).poisson(like.fillna(0)))
        fewest = self.deaths.clip(max=1).where(np.isinf(self.deaths["age_width"]), 0)
        if "cause" in like.dims:  # Only the commonest cause needs to keep one.
            fewest = fewest.where(self.deaths == self.deaths.max("cause"), 0)
        drawn = drawn.clip(min=fewest).where(self.deaths.notnull())
        return Mortality(drawn, self.exposures, self.source)

    def span(self, dim: str) -> str:
        """The range of ``"age"`` or ``"year"`` as text, such as ``0-110+``."""
        return span(self.deaths, dim)

    def plot(self) -> Figure:
        """Draw the death rates by age and year. If there are many series, causes are summed."""
        from mortlib.plots.maps import MOST_PANELS
        from mortlib.plots.results import rate_maps

        series = np.prod([self.deaths.sizes.get(dim, 1) for dim in GROUP_DIMS])
        shown = self.total("cause") if series > MOST_PANELS else self
        return rate_maps(central(shown.rates), self.source.kind)

    @_keeping_shocks
    def total(self, *dims: str) -> Mortality:
        """The sum over ``"cause"``, ``"population"``, ``"sex"`` or ``"education"``.

        It is missing if any part is. A dimension that the data lacks is a total already.
        """
        if not dims or set(dims) - set(GROUP_DIMS):
            raise DataError(f"Name what to total, from {listing(GROUP_DIMS)}; got {dims}.")
        deaths, exposures = (
            array.sum([dim for dim in dims if dim in array.dims], skipna=False)
            for array in (self.deaths, self.exposures)
        )
        return Mortality(
            deaths, exposures, self.source, self._split_after(lambda m: m.total(*dims))
        )

    @_keeping_shocks
    def combine(
        self, dim: str, groups: Mapping[str, Sequence[str]], *, rest: str | None = None
    ) -> Mortality:
        """Add labels of one dimension into named groups.

        Those in no group are added under the label ``rest``. Without one they are left out, and
        the source gets a note, so that nobody takes the groups for the whole.
        """
        if dim not in self.deaths.dims or dim not in GROUP_DIMS or not groups:
            raise DataError(
                f"Give at least one group, of a dimension among {listing(GROUP_DIMS)} that "
                f"{self.source.name} has; it is by {listing(self.deaths.dims)}."
            )
        groups = {k: [v] if isinstance(v, str) else list(v) for k, v in groups.items()}
        named = {label for labels in groups.values() for label in labels}
        others = [label for label in self.deaths[dim].values.tolist() if label not in named]
        source = self.source
        if others and rest is not None:
            groups = {**groups, rest: [*groups.get(rest, []), *others]}
        elif others:
            lost = np.nansum(self.deaths.sel({dim: others})) / max(np.nansum(self.deaths), 1e-12)
            note = (
                f"These groups are not every {dim}: {lost:.1%} of the deaths are left out "
                f"({listing(others, 3)}). To keep them, give rest='other'."
            )
            source = self._marked(self.deaths.drop_sel(cause=others)) if dim == "cause" else source
            source = replace(source, notes=(*source.notes, note))
        members = [self._find(dim, labels) for labels in groups.values()]
        used = np.concatenate(members)
        if len(set(used)) < len(used):
            twice = self.deaths[dim].values[np.bincount(used).argmax()]
            raise DataError(f"The {dim} '{twice}' is in two groups, and would be counted twice.")

        def add(array: xr.DataArray) -> xr.DataArray:
            return _add_up(array, dim, members, list(groups)) if dim in array.dims else array

        split_from = self._split_after(
            lambda part: part.combine(dim, groups) if dim in part.deaths.dims else part
        )
        return Mortality(add(self.deaths), add(self.exposures), source, split_from)

    @_keeping_shocks
    def group_ages(self, starts: int | Sequence[int]) -> Mortality:
        """Wider age groups, beginning at ``starts``; the last runs to the end of the data.

        One number is a width: ``5`` starts a group at the first age and at each multiple of five.
        """
        if "age" not in self.deaths.dims:
            raise DataError(f"{self.source.name} has one age. Select a range of ages to group.")
        ages = self.deaths["age"].values
        if not isinstance(starts, Iterable):
            require_counts(**{"The groups' width": starts})
            starts = [int(ages[0]), *range((ages[0] // starts + 1) * starts, ages[-1] + 1, starts)]
        starts = list(starts)
        if not starts or not np.isin(starts, ages).all() or starts != sorted(set(starts)):
            raise DataError(
                f"Age groups must start, in rising order, at ages of the data: {listing(ages, 24)}."
            )
        members = np.split(np.arange(len(ages)), np.searchsorted(ages, starts))[1:]
        width = [widths(self.deaths, "age")[rows].sum() for rows in members]
        deaths, exposures = (
            _add_up(array, "age", members, list(starts)).assign_coords(age_width=("age", width))
            for array in (self.deaths, self.exposures)
        )
        return Mortality(deaths, exposures, self.source)

    def closed_ages(self) -> Mortality:
        """The data without its open age group, if it has one above other ages."""
        ages = self.deaths["age"].values
        if ages.size == 1 or np.isfinite(widths(self.deaths, "age")[-1]):
            return self
        return self.select(ages=(ages[0], ages[-1] - 1))

    def require_single_ages(self, purpose: str) -> None:
        """Refuse grouped ages or years, for which year minus age is not a year of birth."""
        age_widths = widths(self.deaths, "age")
        if (age_widths[np.isfinite(age_widths)] != 1).any():
            remedy = "grouped ages. Split them first with ml.ungroup(data)"
        elif np.isinf(age_widths).any():
            last = int(self.deaths["age"].max())
            remedy = f"the open age group {last}+. Select ages up to {last - 1}"
        elif (widths(self.deaths, "year") != 1).any():
            remedy = "periods of several years. Use a file by single year, such as HMD's 1x1"
        else:
            return
        raise DataError(f"{purpose} needs single ages and years; {self.source.name} has {remedy}.")

    def __repr__(self) -> str:
        lines = [f"Mortality: {self.source}"]
        for dim in DIMS:
            if dim not in self.deaths.coords:
                continue
            if dim == "draw":
                text = f"{self.deaths[dim].size:,} Poisson draws"
            elif dim in GROUP_DIMS:
                text = listing(np.atleast_1d(self.deaths[dim].values), 5)
            else:
                width = widths(self.deaths, dim)
                grouped = (width[np.isfinite(width)] != 1).any()
                text = span(self.deaths, dim) + (f" in {len(width)} groups" if grouped else "")
            lines.append(f"  {dim:<10} {text}")
        for name, array in (("deaths", self.deaths), ("exposures", self.exposures)):
            missing = int(np.isnan(array.values).sum())
            gaps = f" ({missing:,} of {array.size:,} cells missing)" if missing else ""
            lines.append(f"  {name:<10} {np.nansum(array.values):,.0f}{gaps}")
        if self.set_aside:
            lines.append(f"  {'set aside':<10} {listing(self.set_aside.years)}")
        return "\n".join([*lines, *(f"  {'note':<10} {note}" for note in self.source.notes)])

    def _table(self, layout: str) -> pd.DataFrame:
        require_observed(self, "A table")
        return cells({"deaths": self.deaths, "exposures": self.exposures}, layout, self.source.kind)

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        return {FIRST_SHEET: table}

    def _marked(self, kept: xr.DataArray) -> Source:
        """The source of data that keeps only these of the causes' deaths."""
        some = np.nansum(kept) < (1 - NEGLIGIBLE) * np.nansum(self.deaths)
        return replace(self.source, some_causes=True) if some else self.source

    def _find(self, dim: str, wanted: str | Sequence[str]) -> np.ndarray:
        if dim not in self.deaths.coords:
            raise DataError(f"{self.source.name} is not divided by {dim}.")
        have = [str(label) for label in np.atleast_1d(self.deaths[dim].values)]
        names = [wanted] if isinstance(wanted, str) else list(wanted)
        if not names or len(set(names)) < len(names):
            raise DataError(f"Name each {dim} once, and at least one; got {names}.")
        for name in names:
            if name not in have:
                near = get_close_matches(str(name), have, 3) if len(have) > 8 else []
                hint = f"Did you mean {listing(near)}?" if near else f"It has {listing(have)}."
                raise DataError(f"{self.source.name} has no {dim} '{name}'. {hint}")
        rows = np.array([have.index(name) for name in names])
        return rows[0] if isinstance(wanted, str) else rows

    def _cover(self, dim: str, bounds: int | Sequence[int]) -> np.ndarray:
        first, last = _first_and_last(dim, bounds)
        starts = np.atleast_1d(self.deaths[dim].values)
        ends = starts + widths(self.deaths, dim) - 1
        if first < starts[0] or last > ends[-1]:
            raise DataError(
                f"{self.source.name} covers {dim}s {span(self.deaths, dim)}, not {first}-{last}."
            )
        rows = np.flatnonzero((starts >= first) & (starts <= last))
        # A range may end on a group's first value, which is how the group is indexed.
        if first not in starts or not (last in starts or last in ends or np.isinf(ends[rows[-1]])):
            raise DataError(
                f"The {dim}s {first}-{last} cut through a group of {self.source.name}, whose "
                f"groups are {listing(interval_labels(self.deaths, dim), 24)}."
            )
        return rows[0] if np.ndim(bounds) == 0 else rows

    def _within(self, cohorts: int | Sequence[int]) -> Mortality:
        first, last = _first_and_last("cohort", cohorts)
        self.require_single_ages("Selecting cohorts")
        born = self.deaths["year"] - self.deaths["age"]
        inside = (born >= first) & (born <= last)
        if not inside.any():
            raise DataError(
                f"These ages and years hold cohorts {int(born.min())}-{int(born.max())}, "
                f"none of {first}-{last}."
            )
        return Mortality(
            self.deaths.where(inside), self.exposures.where(inside), self.source, self.split_from
        )

    def _split_after(self, change: Callable[[Mortality], Mortality]) -> SplitFrom | None:
        if self.split_from is None:
            return None
        like = self.split_from.like
        return SplitFrom(change(self.split_from.grouped), None if like is None else change(like))


def require_observed(data: object, purpose: str) -> None:
    """Refuse a table of rates, draws of data, or anything else that is not counts as observed."""
    if not isinstance(data, Mortality):
        raise DataError(
            f"{purpose} needs deaths and exposures, from ml.load or ml.read; "
            f"got {type(data).__name__}. Rates alone do not say how many deaths lie behind them."
        )
    if "draw" in data.deaths.dims:
        raise DataError(f"{purpose} needs the data itself, and these are draws from it.")


def fit_range(data: Mortality, dim: str, bounds: Sequence[int]) -> tuple[int, int]:
    """The widest range of whole ages or years inside ``bounds`` that the data covers.

    An open age group counts only if it starts below the upper bound.
    """
    first, last = bounds
    starts, width = data.deaths[dim].values, widths(data.deaths, dim)
    ends = np.where(np.isinf(width), np.maximum(starts + 1, last), starts + width - 1)
    inside = (starts >= first) & (ends <= last)
    if not inside.any():
        raise DataError(
            f"{data.source.name} covers {dim}s {span(data.deaths, dim)}, none of {first}-{last}."
        )
    return int(starts[inside][0]), int(ends[inside][-1])


def _first_and_last(dim: str, bounds: int | Sequence[int]) -> tuple[int, int]:
    pair = np.repeat(bounds, 2) if np.ndim(bounds) == 0 else np.asarray(bounds)
    if pair.shape != (2,) or pair.dtype.kind not in "iuf" or (pair % 1).any() or pair[0] > pair[1]:
        raise DataError(f"Give {dim}s as one whole number or as (first, last); got {bounds!r}.")
    return int(pair[0]), int(pair[1])


def _standard(array: xr.DataArray, name: str) -> xr.DataArray:
    unknown = [dim for dim in array.dims if dim not in DIMS or dim not in array.coords]
    if unknown or not {"age", "year"} <= set(array.coords):
        raise DataError(
            f"The {name} need labelled dimensions among {listing(DIMS)}, including age and year; "
            f"got {listing(array.dims)}."
        )
    if (array.values < 0).any() or np.isinf(array.values).any():
        raise DataError(f"The {name} hold a negative or infinite count. Mark missing cells as NaN.")
    array = array.transpose(*(dim for dim in DIMS if dim in array.dims))
    for dim in ("age", "year"):
        if (np.diff(np.atleast_1d(array[dim].values)) <= 0).any():
            raise DataError(f"The {dim}s of the {name} must rise; sort them with .sortby('{dim}').")
        if f"{dim}_width" not in array.coords:
            array = array.assign_coords(
                {f"{dim}_width": (array[dim].dims, np.ones(array[dim].shape))}
            )
    return array.astype(float, copy=False).rename(name)


def _add_up(
    array: xr.DataArray, dim: str, members: Sequence[np.ndarray], labels: Sequence[object]
) -> xr.DataArray:
    axis = array.get_axis_num(dim)
    sums = np.stack([array.values.take(rows, axis).sum(axis) for rows in members], axis)
    kept = {name: coord for name, coord in array.coords.items() if dim not in coord.dims}
    return xr.DataArray(sums, dims=array.dims, coords={**kept, dim: labels})
