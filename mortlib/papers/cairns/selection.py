"""Choosing the populations, causes and cells of a study of common cohort effects."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from mortlib.data.causes import group_causes
from mortlib.data.mortality import Mortality
from mortlib.data.populations import choose_populations
from mortlib.errors import DataError, DataWarning, warn
from mortlib.io.datasets import single_ages
from mortlib.labels import listing, span

POOL = "pooled causes"


def study_cells(
    data: Mortality,
    ages: Sequence[int],
    cohorts: Sequence[int] | None = None,
    *,
    sex: str = "each",
    education: str = "each",
    causes: Sequence[str] = (),
    share: float | None = None,
) -> Mortality:
    """The causes of Cairns (2023) where the data allows, in single ages.

    ``sex`` and ``education`` are a label, ``"each"`` to keep them apart, or ``"all"`` to add them.
    Given ``causes`` or a ``share``, only the causes named, and those with that share of deaths,
    stay apart. The others are pooled into one, so that the total is still all causes.
    """
    if data.deaths.sizes.get("cause", 0) < 2:
        raise DataError(
            f"{data.source.name} is not divided by cause of death. Use data that is, such as "
            "'usa-causes' or 'usa-single-age-causes'."
        )
    data = group_causes(choose_populations(data, sex, education), "fifty-one", strict=False)
    if causes or share is not None:
        data = pool(data, causes, 1 if share is None else share)
    single = single_ages(data)
    return single.within(ages=ages).select(cohorts=cohorts)


def pool(data: Mortality, keep: Sequence[str] = (), share: float = 1.0) -> Mortality:
    """Merge into one the causes that are not in ``keep`` and have under ``share`` of deaths."""
    if keep:
        data.select(cause=list(keep))  # Refuses an unknown name.
    totals = _totals(data)
    rare = totals.index[(totals < share * totals.sum()) & ~totals.index.isin(keep)].tolist()
    if len(rare) < 2:
        return data
    apart = {cause: [cause] for cause in totals.index if cause not in rare}
    return data.combine("cause", apart | {POOL: apart.get(POOL, []) + rare})


def featured(data: Mortality, wanted: Sequence[str]) -> list[str]:
    """Causes to draw: those wanted, with the commonest others in place of any that are absent."""
    totals = _totals(data).sort_values(ascending=False, kind="stable")
    spare = (cause for cause in totals.index if cause not in wanted)
    chosen = [cause if cause in totals else next(spare, None) for cause in wanted]
    shown = [cause for cause in dict.fromkeys(chosen) if cause is not None]
    if absent := [cause for cause in wanted if cause not in totals]:
        warn(f"The data has no {listing(absent)}. Showing {listing(shown)}.", DataWarning)
    return shown


def describe(data: Mortality) -> str:
    """A sentence on what a study covers."""
    deaths = data.deaths
    present = deaths.notnull().any(deaths.dims[:-2])
    born = (deaths["year"] - deaths["age"]).where(present)
    split = " The ages were split from wider groups." if data.source.split else ""
    return (
        f"We use {deaths.sizes['cause']} causes at ages {span(deaths, 'age')} in "
        f"{span(deaths, 'year')}, for those born in {int(born.min())}-{int(born.max())}: "
        f"{int(present.sum()):,} cells for each cause and population.{split}"
    )


def _totals(data: Mortality) -> pd.Series:
    return data.deaths.sum(data.deaths.dims[1:]).to_series()
