"""One data set at several levels of detail, as Villegas et al. (2023) analyse it."""

from collections.abc import Sequence

import xarray as xr

from mortlib.data.causes import can_group, cause_groups, group_causes
from mortlib.data.mortality import Mortality
from mortlib.data.splitting import ungroup
from mortlib.io.catalogue import DATASETS, load
from mortlib.io.datasets import single_ages
from mortlib.papers.villegas.early_causes import (
    GROUPINGS,
    EstimatedSource,
    estimated_causes,
    without_uncoded,
)

# The share of a sex's deaths below which a cause is left out, as breast cancer is for men.
RARE = 0.001
LEVEL_NAMES = {
    "all": "All together",
    "level-1": "Broad causes (level 1)",
    "level-2": "Detailed causes (level 2)",
    "risk-factors": "Risk factors",
    "causes": "The data's own causes",
}


def cause_levels(
    data: Mortality, ages: Sequence[int], years: Sequence[int], *, estimated: bool = False
) -> dict[str, Mortality]:
    """Deaths by cause, sex and single age, for each level that the data's causes allow.

    The keys are ``"all"``, ``"level-1"``, ``"level-2"`` and ``"risk-factors"``, and ``"causes"``
    for the data's own causes if they make no level 2. Rare causes are left out.

    ``"usa-causes"`` starts in 1979, so its total comes from the longer ``"usa"``, and level 1 from
    ``"usa-chapters"``. With ``estimated``, its three groupings come from `estimated_causes`
    instead, and reach back to 1959. Other data is never estimated.

    Examples
    --------
    >>> import mortlib as ml
    >>> levels = cause_levels(ml.load("usa-chapters", sample=True), (20, 89), (2000, 2010))
    >>> {name: level.deaths.sizes["cause"] for name, level in levels.items() if name != "causes"}
    {'all': 1, 'level-1': 6}
    """
    whole, total = data, "total"
    sources = dict.fromkeys(GROUPINGS, data)
    american, sample = data.source.name == DATASETS["usa-causes"].source.name, data.source.simulated
    if american:
        whole, total = load("usa", sample=sample), "all causes"
        sources["level-1"] = load("usa-chapters", sample=sample)
    if american and estimated:
        sources = {name: estimated_causes(name, sample=sample) for name in GROUPINGS}
    whole = whole.total("cause")
    levels = {
        "all": Mortality(whole.deaths.expand_dims(cause=[total]), whole.exposures, whole.source)
    }
    levels |= {name: group_causes(s, name) for name, s in sources.items() if can_group(s, name)}
    if "level-2" not in levels and all(level is not data for level in levels.values()):
        levels["causes"] = data
    for name, level in levels.items():
        chosen = level.within(years=years).total("education")
        if isinstance(chosen.source, EstimatedSource):
            chosen = without_uncoded(ungroup(chosen, like=whole))
        levels[name] = common_causes(single_ages(chosen, ages))
    return levels


def common_causes(data: Mortality) -> Mortality:
    """The data without its rare causes. One that is rare in one sex is missing for that sex."""
    totals = data.deaths.sum(["age", "year"])
    common = totals >= RARE * totals.sum("cause")
    kept = common["cause"].values[common.values.reshape(len(common), -1).any(axis=1)]
    masked = Mortality(data.deaths.where(common), data.exposures, data.source, data.split_from)
    return masked.select(cause=kept.tolist())


def stack_levels(broad: xr.DataArray, *finer: xr.DataArray) -> xr.DataArray:
    """Values by cause in the order of a printed table, each label once.

    First comes ``"all causes"``, the sum of ``broad``. Each level-2 group follows its parent.
    """
    total = broad.sum("cause", skipna=False).expand_dims(cause=["all causes"])
    stacked = xr.concat([total, broad, *finer], "cause").drop_duplicates("cause")
    labels = stacked["cause"].values.tolist()
    parents = cause_groups("level-2")["level_1"]
    parents = parents[parents.isin(labels)]
    order = sorted(labels, key=lambda label: labels.index(parents.get(label, label)))
    return stacked.sel(cause=order)
