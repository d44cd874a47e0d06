"""One data set at several levels of detail, as Villegas et al. (2023) analyse it."""

from collections.abc import Sequence

from mortlib.data.causes import can_group, group_causes
from mortlib.data.mortality import Mortality, fit_range
from mortlib.io.catalogue import DATASETS, load
from mortlib.io.datasets import single_ages_within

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
    data: Mortality, ages: Sequence[int], years: Sequence[int]
) -> dict[str, Mortality]:
    """Deaths by cause, sex and single age, for each level that the data's causes allow.

    The keys are ``"all"``, ``"level-1"``, ``"level-2"`` and ``"risk-factors"``, and ``"causes"``
    for the data's own causes if they make no level 2. ``"usa-causes"`` starts in 1979, so its two
    broadest levels come from the longer ``"usa"`` and ``"usa-chapters"``. Rare causes are
    left out.

    Examples
    --------
    >>> import mortlib as ml
    >>> levels = cause_levels(ml.load("usa-chapters", sample=True), (20, 89), (2000, 2010))
    >>> {name: level.deaths.sizes["cause"] for name, level in levels.items() if name != "causes"}
    {'all': 1, 'level-1': 6}
    """
    whole, broad, total = data, data, "total"
    if data.source.name == DATASETS["usa-causes"].source.name:
        whole, broad = (
            load(name, sample=data.source.simulated) for name in ("usa", "usa-chapters")
        )
        total = "all causes"
    whole = whole.total("cause")
    levels = {
        "all": Mortality(whole.deaths.expand_dims(cause=[total]), whole.exposures, whole.source)
    }
    for name, source in (("level-1", broad), ("level-2", data), ("risk-factors", data)):
        if can_group(source, name):
            levels[name] = group_causes(source, name)
    if "level-2" not in levels and all(level is not data for level in levels.values()):
        levels["causes"] = data
    for name, level in levels.items():
        chosen = level.select(years=fit_range(level, "year", years)).total("education")
        levels[name] = common_causes(single_ages_within(chosen, ages))
    return levels


def common_causes(data: Mortality) -> Mortality:
    """The data without its rare causes. One that is rare in one sex is missing for that sex."""
    totals = data.deaths.sum(["age", "year"])
    common = totals >= RARE * totals.sum("cause")
    kept = common["cause"].values[common.values.reshape(len(common), -1).any(axis=1)]
    masked = Mortality(data.deaths.where(common), data.exposures, data.source, data.split_from)
    return masked.select(cause=kept.tolist())
