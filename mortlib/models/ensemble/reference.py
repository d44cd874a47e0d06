"""The reference: how fast death rates had been falling in the catalogue's countries, by age.

``tools/refit_reference.py`` makes the table. Its row for a year uses no data after that year.
"""

from __future__ import annotations

from functools import cache

import numpy as np
import pandas as pd

from mortlib.arrays import Array
from mortlib.paths import table_path

TABLE = "reference-improvement.csv"


@cache
def reference_table() -> pd.DataFrame:
    """Yearly falls in log rates, in per cent, by the year in which they were known and by age."""
    return pd.read_csv(table_path(TABLE), index_col="year").rename(columns=float)


def reference_slope(ages: Array, origin: float) -> Array | None:
    """The yearly change in log rates as known at an origin, unless that is before the table."""
    known = reference_table().loc[:origin]
    return None if known.empty else -np.interp(ages, known.columns, known.iloc[-1]) / 100
