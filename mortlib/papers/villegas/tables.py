"""The helpers that released notebooks import for tables 5 and 6 of Villegas et al."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mortlib.papers.villegas.result import Improvement
from mortlib.paths import table_path

period_table, cohort_table = Improvement.period_table, Improvement.cohort_table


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
