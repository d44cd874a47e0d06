"""A chapter's ``dataset`` parameter: a catalogue name, or the user's files."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.io.catalogue import DATASETS, load
from mortlib.io.readers.detect import read
from mortlib.labels import span, widths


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
