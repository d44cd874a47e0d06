"""Split age groups into single ages."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.composite_link import CompositeLink, rake
from mortlib.data.mortality import Mortality, SplitFrom
from mortlib.errors import DataError
from mortlib.labels import GROUP_DIMS, POPULATION_DIMS

# Two compilations of the same deaths differ a little. Beyond this, causes are only a subset.
_SAME_DEATHS = 0.02
# Lets a group be split where the pattern it follows has no deaths or no people at all.
_FLOOR = 1e-6


class AgeGroups:
    """The age groups of a data set, and the single ages that they cover."""

    def __init__(self, grouped: Mortality) -> None:
        starts = grouped.deaths["age"].values
        widths = grouped.deaths["age_width"].values
        gaps = np.flatnonzero(starts[:-1] + widths[:-1] != starts[1:])
        if len(gaps):
            raise DataError(
                f"{grouped.source.name}: the age group from {starts[gaps[0]]} does not end where "
                f"the next begins ({starts[gaps[0] + 1]}). Split consecutive age groups."
            )
        is_open = np.isinf(widths)
        # Infants' causes say nothing of children's, and an open group has no last age.
        smooth = ~is_open & ~((starts == 0) & (widths == 1))
        spans = np.where(is_open, 1, widths).astype(np.intp)
        self.ages = starts[0] + np.arange(spans.sum())
        self.widths = np.where(np.repeat(is_open, spans), np.inf, 1.0)
        self.membership = np.repeat(np.eye(len(starts)), spans, axis=0)
        self.smooth_groups, self.smooth_ages = smooth, np.repeat(smooth, spans)
        self.model = CompositeLink(spans[smooth])

    def split(self, counts: Array, shape: Array) -> Array:
        """Single-age counts (..., age) from grouped ones (..., group)."""
        single = counts[..., self.membership.argmax(axis=1)]
        single[..., self.smooth_ages] = self.model.split(
            counts[..., self.smooth_groups], shape[..., self.smooth_ages]
        )
        return single

    def label(self, values: Array, grouped: xr.DataArray) -> xr.DataArray:
        """Wrap (..., year, age) values with the coordinates of ``grouped``, at single ages."""
        coords = {name: c for name, c in grouped.coords.items() if "age" not in c.dims}
        single = xr.DataArray(values.swapaxes(-1, -2), coords, grouped.dims, name=grouped.name)
        return single.assign_coords(age=self.ages, age_width=("age", self.widths))


def ungroup(grouped: Mortality, like: Mortality | None = None) -> Mortality:
    """Split age groups into single ages with a penalised composite link model.

    Each year of each series is split on its own. Counts stay non-negative and every group keeps
    its total. An open last group stays open, and a missing group stays missing.

    Parameters
    ----------
    grouped
        Deaths and exposures in age groups. Data in single ages is returned as it is.
    like
        All-cause data in single ages for the same years, from the same population or one that
        contains it. The split follows its pattern by age, so large and small birth cohorts
        survive. If the deaths in ``grouped`` are all of its deaths (within 2%), they are made to
        add up to its single ages too, rescaled to each group's total. A subset is not.

    Returns
    -------
    Mortality
        Marked as split, and remembering its groups. Split counts are smoother than observed
        ones: a bootstrap resamples the groups and splits again, and BIC is only indicative.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(sex="male", years=(2000, 2010))
    >>> causes = ml.load("usa-causes", sample=True).select(sex="male", years=(2000, 2010))
    >>> single = ml.ungroup(causes, like=usa)
    >>> single.deaths.age.values[:4].tolist(), single.source.split
    ([0, 1, 2, 3], True)
    """
    if not has_age_groups(grouped):
        return grouped
    groups = AgeGroups(grouped)
    like = pattern_for(like, grouped, groups)
    deaths, exposures = split_counts(grouped, like, groups)
    return Mortality(
        groups.label(deaths, grouped.deaths),
        groups.label(exposures, grouped.exposures),
        replace(grouped.source, split=True),
        SplitFrom(grouped, like),
    )


def has_age_groups(data: Mortality) -> bool:
    """Whether any closed age group is wider than a year."""
    if "age" not in data.deaths.dims or "year" not in data.deaths.dims:
        raise DataError(
            f"{data.source.name}: splitting needs ranges of ages and years, not a single value. "
            "Select with ages=(first, last) and years=(first, last)."
        )
    widths = data.deaths["age_width"].values
    return bool((widths[np.isfinite(widths)] > 1).any())


def split_counts(
    grouped: Mortality, like: Mortality | None, groups: AgeGroups
) -> tuple[Array, Array]:
    """Single-age deaths and exposures, each as (..., year, age)."""
    if like is not None and "population" in like.deaths.dims:
        # Each decides for itself whether its causes are all of its deaths.
        each = [
            split_counts(grouped.select(population=name), like.select(population=name), groups)
            for name in grouped.deaths["population"].values
        ]
        axis = int("cause" in grouped.deaths.dims)
        return np.stack([pair[0] for pair in each], axis), np.stack([pair[1] for pair in each])
    group_deaths, group_exposures = age_last(grouped.deaths), age_last(grouped.exposures)
    if like is None:
        exposures = _split_exposures(group_exposures, np.ones(len(groups.ages)), groups)
        return groups.split(group_deaths, np.nan_to_num(exposures) + _FLOOR), exposures

    all_deaths, people = (
        _pattern(counts, grouped, groups) for counts in (like.deaths, like.exposures)
    )
    exposures = _split_exposures(group_exposures, people, groups)
    deaths = groups.split(group_deaths, all_deaths / people * (np.nan_to_num(exposures) + _FLOOR))

    finer = [i for i, dim in enumerate(grouped.deaths.dims) if dim not in like.deaths.dims]
    front = range(len(finer))
    closed = groups.smooth_ages
    parts = np.moveaxis(deaths, finer, front)
    stacked = parts.reshape(-1, *parts.shape[len(finer) :])
    total = all_deaths.reshape(stacked.shape[1:])
    if abs(np.nansum(stacked[..., closed]) / total[..., closed].sum() - 1) < _SAME_DEATHS:
        raked = rake(stacked, total, groups.membership)
        deaths = np.moveaxis(raked.reshape(parts.shape), front, finer)
    return deaths, exposures


def age_last(array: xr.DataArray) -> Array:
    """The values of a (..., age, year) array as (..., year, age)."""
    return np.asarray(array.values, dtype=float).swapaxes(-1, -2)


def _split_exposures(exposures: Array, shape: Array, groups: AgeGroups) -> Array:
    # Exposures are not noisy counts. Whatever their unit, scale them so large that they are
    # interpolated rather than smoothed.
    scale = 1e6 / max(np.nan_to_num(exposures).mean(), _FLOOR)
    return groups.split(exposures * scale, shape) / scale


def _pattern(counts: xr.DataArray, grouped: Mortality, groups: AgeGroups) -> Array:
    """Positive all-cause counts at the split's ages, shaped to broadcast against exposures."""
    shared = {dim: grouped.deaths[dim].values for dim in counts.dims if dim != "age"}
    values = age_last(counts.sel(shared).reindex(age=groups.ages))
    shape = [size if dim in shared else 1 for dim, size in grouped.exposures.sizes.items()]
    values = values.reshape(*shape[:-2], *values.shape[-2:])
    return np.asarray(np.nan_to_num(values, nan=1.0) + _FLOOR)


def pattern_for(like: Mortality | None, grouped: Mortality, groups: AgeGroups) -> Mortality | None:
    """``like`` for all causes and the populations of ``grouped``, or an error saying why not."""
    if like is None:
        return None
    if (problem := shortfall(like, grouped, groups)) is not None:
        raise DataError(
            f"Cannot split {grouped.source.name} like {like.source.name}, which {problem}. "
            "Select what both cover, or leave out like=."
        )
    for dim in GROUP_DIMS:
        if dim not in like.deaths.dims:
            continue
        if dim == "cause" or dim not in grouped.deaths.coords:
            like = like.total(dim)
        elif dim not in grouped.deaths.dims:
            like = like.select(**{dim: grouped.deaths[dim].item()})
    return like


def shortfall(like: Mortality, grouped: Mortality, groups: AgeGroups) -> str | None:
    """What ``like`` lacks for splitting ``grouped``, if anything."""
    if has_age_groups(like):
        return "is in age groups itself"
    if like.source.simulated and not grouped.source.simulated:
        return "is simulated"
    have = like.deaths.isel(age=np.isfinite(like.deaths["age_width"].values))
    wanted = {"age": groups.ages[groups.smooth_ages], "year": grouped.deaths["year"].values}
    for dim in POPULATION_DIMS:
        if dim in have.coords and dim in grouped.deaths.coords:
            wanted[dim] = np.atleast_1d(grouped.deaths[dim].values)
    for dim, labels in wanted.items():
        absent = labels[~np.isin(labels, have[dim].values)]
        if len(absent):
            more = f" and {len(absent) - 1} more" if len(absent) > 1 else ""
            return f"lacks {dim} {absent[0]}{more}"
    cells = {"age": wanted["age"], "year": wanted["year"]}
    if (have["year_width"].sel(year=cells["year"]) != grouped.deaths["year_width"]).any():
        return "groups its years differently"
    for counts in (have, like.exposures):
        lacking, needed = (
            marks.any([dim for dim in marks.dims if dim not in ("population", "year")])
            for marks in (counts.sel(cells).isnull(), grouped.deaths.notnull())
        )
        if "population" in lacking.dims and "population" in needed.coords:
            lacking = lacking.sel(population=needed["population"])
        by_year = (lacking & needed).transpose(..., "year").values
        gaps = by_year.reshape(-1, len(cells["year"])).any(axis=0)
        if gaps.any():
            return f"has missing values in {cells['year'][gaps][0]}"
    return None
