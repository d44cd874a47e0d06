"""Improvement by cause and sex over spans of years, as in tables 5 and 6 of Villegas et al."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from mortlib.errors import DataError
from mortlib.papers.villegas.result import Improvement
from mortlib.paths import table_path

# What the data leaves of a span must be this long to be worth a mean.
_SHORTEST = 3


def period_table(result: Improvement, bounds: Sequence[int]) -> pd.DataFrame:
    """The mean improvement and the period departures in percent: causes by (sex, span).

    Spans are cut to the years fitted, and labelled as cut.
    """
    spans = result.by_period(_cut(bounds, result.period["year"].values))
    tables = {}
    for sex in result.average["sex"].values:
        tables[sex] = spans.sel(sex=sex).to_pandas()
        tables[sex].insert(0, "mean", result.average.sel(sex=sex).values)
    return 100 * pd.concat(tables, axis=1)


def cohort_table(result: Improvement, bounds: Mapping[str, Sequence[int]]) -> pd.DataFrame:
    """Cohort departures in percent, with each sex's own groups: causes by (sex, span).

    Spans are cut to the central cohorts, and labelled as cut.
    """
    cohorts = result.central_cohorts["cohort"].values
    tables = {
        sex: result.by_cohort(_cut(years, cohorts)).sel(sex=sex).to_pandas()
        for sex, years in bounds.items()
    }
    return 100 * pd.concat(tables, axis=1)


def published_table(number: int, level: str) -> pd.DataFrame:
    """One level of the paper's table 5 or 6, laid out like ours."""
    rows = pd.read_csv(table_path(f"papers/villegas-table-{number}.csv"))
    rows = rows[rows.pop("grouping") == level].set_index("cause")
    return pd.concat({sex: part.drop(columns="sex") for sex, part in rows.groupby("sex")}, axis=1)


def recentred(table: pd.DataFrame, weights: Sequence[float]) -> pd.DataFrame:
    """Each sex's last spans, one for each weight, as departures from their own weighted mean.

    Fits to different years have different means, so only these contrasts can be compared.
    """
    parts = {}
    for sex in table.columns.unique(0):
        last = table[sex].iloc[:, -len(weights) :].set_axis(range(len(weights)), axis=1)
        parts[sex] = last.sub(np.average(last, axis=1, weights=weights), axis=0)
    return pd.concat(parts, axis=1)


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
