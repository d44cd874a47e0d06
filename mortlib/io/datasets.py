"""Any data set, from the catalogue or the user's files, made ready for a chapter."""

from collections.abc import Sequence
from pathlib import Path

from mortlib.data.mortality import Mortality
from mortlib.data.splitting import AgeGroups, has_age_groups, shortfall, ungroup
from mortlib.errors import DataError
from mortlib.io.catalogue import DATASETS, load
from mortlib.readers.detect import read

# The catalogue's grouped data sets, and the all-cause data that each one's split follows.
_ALL_CAUSES = {
    "usa-causes": "usa",
    "usa-chapters": "usa",
    "usa-education": "usa",
    "england-wales-chapters": "uk",
}


def open_dataset(dataset: str) -> Mortality:
    """Open ``"usa"``, ``"table.csv"`` or ``"deaths.txt,exposures.txt"``."""
    if dataset in DATASETS:
        return load(dataset)
    if Path(dataset).exists():
        return _with_exposures(read(dataset))
    deaths, _, exposures = (part.strip() for part in dataset.partition(","))
    if not exposures:
        raise DataError(
            f"'{dataset}' is neither a file nor one of the data sets {', '.join(DATASETS)}."
        )
    return _with_exposures(read(deaths, exposures=exposures))


def _with_exposures(data: Mortality) -> Mortality:
    if data.exposures.isnull().all():
        raise DataError(
            f"{data.source.name} has no exposures. Name both files: DEATHS-FILE,EXPOSURES-FILE."
        )
    return data


def single_ages(data: Mortality, ages: Sequence[int] | None = None) -> Mortality:
    """Any data set in single ages: left alone if it is already, and split by `ungroup` if not.

    A catalogue data set follows its country's all-cause data where that covers its years and ages.
    Group the causes and select the years first, which is quicker. ``ages`` keeps the single ages
    that the data has in that range, and never an open group.

    Examples
    --------
    >>> import mortlib as ml
    >>> causes = ml.load("usa-chapters", sample=True).select(sex="male", years=(2000, 2001))
    >>> ml.single_ages(causes, (40, 84)).deaths.sizes["age"]
    45
    """
    if ages is not None:
        return single_ages(data).closed_ages().within(ages=ages)
    if not has_age_groups(data):
        return data
    for name, country in _ALL_CAUSES.items():
        if data.source.name == DATASETS[name].source.name:
            like = load(country, sample=data.source.simulated)
            if shortfall(like, data, AgeGroups(data)) is None:
                return ungroup(data, like)
    return ungroup(data)
