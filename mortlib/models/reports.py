"""Words for what a fit could not estimate."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortlib.arrays import Mask
from mortlib.data.mortality import Mortality
from mortlib.engine.layout import Labels, Layout
from mortlib.labels import listing

MOST_SERIES_NAMED = 5


def runs(numbers: Labels) -> str:
    """Write rising whole numbers as ``1914-1918, 1940``."""
    groups = np.split(numbers, np.flatnonzero(np.diff(numbers) != 1) + 1)
    return listing(f"{run[0]}-{run[-1]}" if len(run) > 1 else run[0] for run in groups)


def name_series(data: Mortality, details: Mapping[int, str]) -> str:
    """Name the first few of some series, given by position, each followed by its detail."""
    named = [
        f"{', '.join(series_labels(data, row)) or data.source.name}{detail}"
        for row, detail in list(details.items())[:MOST_SERIES_NAMED]
    ]
    more = len(details) - len(named)
    return "; ".join(named) + (f"; and {more} more series" if more else "")


def name_effects(data: Mortality, layout: Layout, marked: Mask) -> str:
    """Name the marked parameters (series, size), as in ``male at years 1914-1918``."""
    details = {}
    for row in np.flatnonzero(marked.any(-1)).tolist():
        places = _places(layout, marked[row]).items()
        parts = [f"{dim}{'s' * (len(at) > 1)} {runs(at)}" for dim, at in places if len(at)]
        details[row] = f" at {' and '.join(parts)}"
    return name_series(data, details)


def effects_table(data: Mortality, layout: Layout, marked: Mask) -> pd.DataFrame:
    """List the marked parameters (series, size), a row for each age, year or cohort."""
    rows = [
        (*series_labels(data, row), dim, label)
        for row in np.flatnonzero(marked.any(-1)).tolist()
        for dim, labels in _places(layout, marked[row]).items()
        for label in labels
    ]
    return pd.DataFrame(rows, columns=[*data.deaths.dims[:-2], "effect", "at"])


def series_labels(data: Mortality, row: int) -> list[str]:
    """The cause, sex and education level of one series, where the data has several."""
    deaths = data.deaths
    places = np.unravel_index(row, deaths.shape[:-2]) if deaths.ndim > 2 else ()
    return [str(deaths.indexes[dim][at]) for dim, at in zip(deaths.dims, places, strict=False)]


def _places(layout: Layout, marked: Mask) -> dict[str, Labels]:
    age, period, _, cohort = layout.unpack(marked.astype(float))
    return {
        "age": layout.ages[age > 0],
        "year": layout.years[period.any(0)],
        "cohort": layout.cohorts[cohort > 0],
    }
