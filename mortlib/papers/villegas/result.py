"""A fitted improvement model: its average, period and cohort parts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.labels import GROUP_DIMS, listing
from mortlib.models.result import Fitted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The paper hides this many cohorts at each end, which few cells inform.
CORNER_COHORTS = 10
# What the data leaves of a span must be this long to be worth a mean.
_SHORTEST = 3


class Improvement(Fitted):
    """Yearly mortality improvement, as fractions; positive means that mortality fell.

    The model describes the past, so it has no forecast and no bootstrap.

    Attributes
    ----------
    average
        The mean improvement over all ages and years.
    period, cohort
        Departures from the average, by year and by year of birth. Each averages zero over the
        cells. NaN where the year or cohort, or the one before it, has no estimate.
    """

    def __init__(
        self,
        data: Mortality,
        effects: list[Array],
        tested: np.ndarray,
        jumps: Array,
        scores: Array | None,
    ) -> None:
        self.data = data
        self._effects, self._tested, self._jumps, self._scores = effects, tested, jumps, scores
        ages, years, cohorts = lexis_axes(data).values()
        period, cohort = (-np.diff(effect) for effect in effects[1:])
        cells = np.broadcast_arrays(
            period[:, None], cohort[:, years[1:] - ages[:, None] - cohorts[1]]
        )
        observed = np.isfinite(data.deaths.values) & (data.exposures.values > 0)
        known = np.isfinite(cells[0] + cells[1]) & observed[..., 1:].reshape(cells[0].shape)
        count = known.sum(axis=(1, 2))
        period_mean, cohort_mean = (
            part.sum(axis=(1, 2), where=known) / np.where(count, count, np.nan) for part in cells
        )
        self.average = self._label(period_mean + cohort_mean, "average")
        self.period = self._label(period - period_mean[:, None], "period", year=years[1:])
        self.cohort = self._label(cohort - cohort_mean[:, None], "cohort", cohort=cohorts[1:])

    @property
    def name(self) -> str:
        return "improvement" if self._scores is None else "smooth improvement"

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        departures = {"period_departure": self.period, "cohort_departure": self.cohort}
        return departures | {str(name): effect for name, effect in self.levels.items()}

    @cached_property
    def levels(self) -> xr.Dataset:
        """The model for log rates: ``age_effect``, ``period_effect`` and ``cohort_effect``.

        The period effect is free of coding breaks, and the age effect is in the latest coding.
        """
        names = ("age_effect", "period_effect", "cohort_effect")
        parts = zip(names, self._effects, lexis_axes(self.data).items(), strict=True)
        return xr.Dataset(
            {name: self._label(effect, name, **{dim: axis}) for name, effect, (dim, axis) in parts}
        )

    @cached_property
    def breaks(self) -> xr.DataArray:
        """The jump in log rates in each year tested: 0 if not significant, NaN if untestable."""
        return self._label(self._jumps, "breaks", year=self._tested)

    @cached_property
    def smoothing(self) -> xr.Dataset | None:
        """A smooth model's ``deviance``, effective ``parameters`` and ``gcv`` score, or None."""
        if self._scores is None:
            return None
        parts = zip(("deviance", "parameters", "gcv"), self._scores, strict=True)
        return xr.Dataset({name: self._label(values, name) for name, values in parts})

    @cached_property
    def rates(self) -> xr.DataArray:
        """Fitted death rates, with the jumps of any coding breaks, as the data has them."""
        ages, years, cohorts = lexis_axes(self.data).values()
        age, period, cohort = self._effects
        period = period - np.nan_to_num(self._jumps) @ (years < self._tested[:, None])
        logs = age[..., None] + period[:, None] + cohort[:, years - ages[:, None] - cohorts[0]]
        deaths = self.data.deaths
        return deaths.copy(data=np.exp(logs).reshape(deaths.shape)).rename("rates")

    @property
    def central_cohorts(self) -> xr.DataArray:
        """``cohort`` without the ten oldest and ten youngest, which few cells inform."""
        corner = min(CORNER_COHORTS, self.cohort.sizes["cohort"] // 4)
        return self.cohort.isel(cohort=slice(corner, -corner))

    def select(self, **labels: Any) -> Improvement:
        """The fits of some series, chosen by ``cause``, ``sex`` or ``education`` as in the data."""
        if unknown := set(labels) - set(GROUP_DIMS):
            raise DataError(
                f"Select fits by {listing(GROUP_DIMS)}, not {listing(sorted(unknown))}."
            )
        data = self.data.select(**labels)
        rows = self._label(np.arange(len(self._jumps)), "row")
        kept = rows.sel({dim: labels[dim] for dim in labels if dim in rows.dims}).values.ravel()
        scores = None if self._scores is None else self._scores[:, kept]
        effects = [effect[kept] for effect in self._effects]
        return Improvement(data, effects, self._tested, self._jumps[kept], scores)

    def by_period(self, bounds: Sequence[int]) -> xr.DataArray:
        """The mean period departure between successive ``bounds``, such as 1959, 1970, 1980.

        A span leaves out its first year, whose improvement belongs to the span before.
        """
        return _between(self.period, "year", bounds)

    def by_cohort(self, bounds: Sequence[int]) -> xr.DataArray:
        """The mean cohort departure between successive ``bounds``, leaving out each first one."""
        return _between(self.cohort, "cohort", bounds)

    def period_table(self, bounds: Sequence[int]) -> pd.DataFrame:
        """The paper's table 5 from a fit by cause and sex: the mean and `by_period`, in per cent.

        Spans are cut to the years fitted, and labelled as cut.
        """
        spans = self.by_period(_cut(bounds, self.period["year"].values))
        means = self.average.expand_dims(span=["mean"], axis=-1)
        both = xr.concat([means, spans], "span")
        return _side_by_side({sex: both for sex in self.average["sex"].values})

    def cohort_table(self, bounds: Mapping[str, Sequence[int]]) -> pd.DataFrame:
        """The paper's table 6: `by_cohort` in per cent, with each sex's own ``bounds``.

        Spans are cut to the central cohorts, and labelled as cut.
        """
        cohorts = self.central_cohorts["cohort"].values
        return _side_by_side({s: self.by_cohort(_cut(own, cohorts)) for s, own in bounds.items()})

    def plot(self) -> Figure:
        """Improvement stripes: a row for each series, blue for better and red for worse."""
        from mortlib.papers.villegas.figures import stripes

        return stripes(self)

    def __repr__(self) -> str:
        form = "standard" if self.smoothing is None else "smooth"
        lines = [
            f"Improvement ({form}): {self.source}",
            f"  ages {self.data.span('age')}, years {self.data.span('year')}",
        ]
        labels = series_labels(self.data)
        for label, average, row in zip(
            labels[:10], self.average.values.flat, self._jumps, strict=False
        ):
            text = "no estimate" if np.isnan(average) else f"{average:.2%} a year"
            for year, jump in zip(self._tested, np.nan_to_num(row), strict=True):
                text += f"; break of {np.expm1(jump):+.0%} in {year}" if jump else ""
            lines.append(f"  {', '.join(label) or 'average'}: {text}")
        if len(labels) > 10:
            lines.append(f"  and {len(labels) - 10} more series")
        return "\n".join(lines)

    def _state(self) -> dict[str, Any]:
        names = ("effects", "tested", "jumps", "scores")
        return {"data": self.data} | {name: getattr(self, f"_{name}") for name in names}

    def _statistics(self) -> xr.Dataset:
        return super()._statistics().assign({"mean improvement": self.average})

    def _label(self, values: np.ndarray, name: str, **axis: np.ndarray) -> xr.DataArray:
        deaths = self.data.deaths
        coords = {
            dim: labels for dim, labels in deaths.coords.variables.items() if dim in GROUP_DIMS
        }
        values = values.reshape(deaths.shape[:-2] + values.shape[1:])
        return xr.DataArray(values, {**coords, **axis}, (*deaths.dims[:-2], *axis), name=name)


def lexis_axes(data: Mortality) -> dict[str, np.ndarray]:
    """The ages, years and cohorts of the data's rectangle."""
    ages, years = (data.deaths.coords.variables[dim].values for dim in ("age", "year"))
    cohorts = np.arange(years[0] - ages[-1], years[-1] - ages[0] + 1)
    return {"age": ages, "year": years, "cohort": cohorts}


def series_labels(data: Mortality) -> list[tuple[str, ...]]:
    """The cause, sex and education level of each series, in the order of the data's values."""
    return list(product(*(map(str, data.deaths[dim].values) for dim in data.deaths.dims[:-2])))


def _between(effect: xr.DataArray, dim: str, bounds: Sequence[int]) -> xr.DataArray:
    first, last = int(effect[dim][0]) - 1, int(effect[dim][-1])
    if len(bounds) < 2 or (np.diff(bounds) <= 0).any() or bounds[0] < first or bounds[-1] > last:
        raise DataError(
            f"Give two or more rising {dim}s within {first}-{last}; got {[int(b) for b in bounds]}."
        )
    means = [effect.sel({dim: slice(a + 1, b)}).mean(dim) for a, b in pairwise(bounds)]
    spans = [f"{a}-{b}" for a, b in pairwise(bounds)]
    return xr.concat(means, "span").assign_coords(span=spans).transpose(..., "span")


def _side_by_side(by_sex: Mapping[str, xr.DataArray]) -> pd.DataFrame:
    return 100 * pd.concat({s: own.sel(sex=s).to_pandas() for s, own in by_sex.items()}, axis=1)


def _cut(bounds: Sequence[int], labels: np.ndarray) -> list[int]:
    if len(bounds) < 2 or (np.diff(bounds) <= 0).any():
        raise DataError(f"Give two or more years in rising order; got {list(bounds)}.")
    cut = np.unique(np.clip(bounds, labels[0] - 1, labels[-1])).tolist()
    for end, inner in ((0, 1), (-1, -2)):
        if len(cut) > 2 and cut[end] not in bounds and abs(cut[end] - cut[inner]) < _SHORTEST:
            del cut[end]
    if len(cut) < 2:
        raise DataError(
            f"The fit covers {labels[0] - 1}-{labels[-1]}, none of {bounds[0]}-{bounds[-1]}."
        )
    return cut
