"""Several populations in one data object, and sexes and education levels taken as such."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import overload

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality, SplitFrom
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.labels import GROUP_DIMS, interval_label, listing, populations, widths


def stack(parts: Mapping[str, Mortality]) -> Mortality:
    """Join countries, regions or schemes along a ``population`` dimension.

    Every verb then works on each of them. They may cover different years and ages: what one lacks
    is missing, and its forecast goes on from its own last year. They must have the same causes,
    sexes and education levels, and group their ages and years alike.

    Examples
    --------
    >>> import mortlib as ml
    >>> panel = ml.stack({name: ml.load(name, sample=True) for name in ("usa", "france")})
    >>> panel.rates.dims, panel.select(population="usa", sex="male").rates.dims
    (('population', 'sex', 'age', 'year'), ('age', 'year'))
    """
    named = isinstance(parts, Mapping) and all(isinstance(name, str) and name for name in parts)
    if not named or not parts or not all(isinstance(p, Mortality) for p in parts.values()):
        raise DataError("ml.stack takes data by name, such as {'usa': usa, 'france': france}.")
    _require_same_groups(parts)
    axes = {dim: _shared_axis(parts, dim) for dim in ("age", "year")}
    deaths = _join({name: part.deaths for name, part in parts.items()}, axes)
    exposures = _join({name: part.exposures for name, part in parts.items()}, axes)
    source, split_from = _joint_source(parts), _joint_split(parts)
    if split_from is None and any(part.split_from for part in parts.values()):
        note = "The populations were not split alike, so a bootstrap treats all ages as observed."
        source = replace(source, notes=(*source.notes, note))
    return Mortality(deaths, exposures, source, split_from)


def choose_populations(data: Mortality, sex: str, education: str) -> Mortality:
    """Each choice is one label, ``"each"`` to keep the labels apart, or ``"all"`` to add them."""
    for dim, choice in (("sex", sex), ("education", education)):
        if choice == "all":
            data = data.total(dim)
        elif choice != "each":
            data = data.select(**{dim: choice})  # type: ignore[arg-type]
    return data


@overload
def by_population(values: xr.DataArray) -> xr.DataArray: ...
@overload
def by_population(values: Mortality) -> dict[str, Mortality]: ...
def by_population(values: xr.DataArray | Mortality) -> xr.DataArray | dict[str, Mortality]:
    """Sexes and education levels under one name each, such as ``"women, low education"``.

    An array gets one leading dimension, ``population``, in their place. Data becomes a mapping.
    The populations of `stack` lead the names, as in ``"usa, women"``.

    Examples
    --------
    >>> import mortlib as ml
    >>> list(ml.by_population(ml.load("usa", sample=True)))
    ['women', 'men']
    """
    if isinstance(values, Mortality):
        return {name: values.select(**own) for name, own in populations(values.deaths).items()}
    named = populations(values)
    parts = [
        values.sel(labels, drop=True).drop_vars("population", errors="ignore")
        for labels in named.values()
    ]
    return xr.concat(parts, pd.Index(list(named), name="population", dtype=object))


def _require_same_groups(parts: Mapping[str, Mortality]) -> None:
    (first, like), *_ = parts.items()
    for name, part in parts.items():
        if "population" in part.deaths.dims:
            raise DataError(f"{name} is stacked already. Stack all the populations in one call.")
        if part.deaths.dims != like.deaths.dims:
            raise DataError(
                f"{first} is by {listing(like.deaths.dims)}, but {name} is by "
                f"{listing(part.deaths.dims)}. Use .total() or .select() to make them alike."
            )
        sexes = [one.deaths.coords.get("sex", np.array("all")) for one in (like, part)]
        if not sexes[0].ndim and sexes[0].item() != sexes[1].item():
            raise DataError(
                f"The sex of {first} is '{sexes[0].item()}', and that of {name} is "
                f"'{sexes[1].item()}'. A stack would lose both. Keep both sexes in each "
                "population, since every verb works on each sex, or select the same one."
            )
        for dim in set(GROUP_DIMS) & set(part.deaths.dims):
            if odd := set(part.deaths.indexes[dim]) ^ set(like.deaths.indexes[dim]):
                raise DataError(
                    f"Only one of {first} and {name} has the {dim} {listing(sorted(odd))}. "
                    f"Select or combine so that each population has the same {dim} labels."
                )


def _shared_axis(parts: Mapping[str, Mortality], dim: str) -> dict[int, float]:
    """The start and width of every age or period that any part has."""
    owners: dict[tuple[int, float], str] = {}
    for name, part in parts.items():
        starts = np.atleast_1d(part.deaths[dim].values).tolist()
        for interval in zip(starts, widths(part.deaths, dim).tolist(), strict=True):
            owners.setdefault(interval, name)
    ordered = sorted(owners)
    for one, other in zip(ordered, ordered[1:], strict=False):
        if sum(one) > other[0]:
            remedy = ", or use .group_ages() or ml.ungroup" if dim == "age" else ""
            raise DataError(
                f"The {dim} {interval_label(*one)} of {owners[one]} overlaps the {dim} "
                f"{interval_label(*other)} of {owners[other]}. Select {dim}s that they group "
                f"alike{remedy}."
            )
    return dict(ordered)


def _join(
    arrays: Mapping[str, xr.DataArray], axes: Mapping[str, Mapping[int, float]]
) -> xr.DataArray:
    like = next(iter(arrays.values()))
    # One age or year that the populations do not share becomes a dimension again.
    spread = {dim: list(axis) for dim, axis in axes.items() if dim in like.dims or len(axis) > 1}
    labels = {dim: like[dim].values for dim in like.dims} | spread
    blocks = [
        array.expand_dims([dim for dim in spread if dim not in array.dims])
        .reset_coords(drop=True)
        .reindex(labels)
        .transpose(*labels)
        for array in arrays.values()
    ]
    shared = {
        name: coord
        for name, coord in like.coords.variables.items()
        if not coord.dims
        and all(name in a.coords and a[name].variable.equals(coord) for a in arrays.values())
    }
    sizes = {f"{dim}_width": (dim, list(axes[dim].values())) for dim in spread}
    coords = {**shared, **labels, **sizes, "population": list(arrays)}
    return xr.DataArray(np.stack(blocks), coords, ("population", *labels))


def _joint_source(parts: Mapping[str, Mortality]) -> Source:
    sources = [part.source for part in parts.values()]

    def each_once(texts: Sequence[str]) -> str:
        return "; ".join(dict.fromkeys(filter(None, texts)))

    notes = [f"{name}: {note}" for name, part in parts.items() for note in part.source.notes]
    simulated = [name for name, part in parts.items() if part.source.simulated]
    if 0 < len(simulated) < len(parts):
        notes.append(f"Only these populations are simulated: {listing(simulated)}.")
    breaks = {source.coding_breaks for source in sources}
    return Source(
        listing(parts),
        each_once([source.maker for source in sources]),
        each_once([source.terms for source in sources]),
        simulated=bool(simulated),
        split=any(source.split for source in sources),
        shareable=all(source.shareable for source in sources),
        notes=tuple(notes),
        some_causes=any(source.some_causes for source in sources),
        coding_breaks=sources[0].coding_breaks if len(breaks) == 1 else None,
    )


def _joint_split(parts: Mapping[str, Mortality]) -> SplitFrom | None:
    """What the parts were split from, if they were all split alike."""
    origins = {name: part.split_from for name, part in parts.items() if part.split_from}
    patterns = {name: origin.like for name, origin in origins.items() if origin.like}
    if len(origins) < len(parts) or len(patterns) not in (0, len(parts)):
        return None
    try:
        grouped = stack({name: origin.grouped for name, origin in origins.items()})
        return SplitFrom(grouped, stack(patterns) if patterns else None)
    except DataError:
        return None
