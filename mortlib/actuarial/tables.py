"""A forecast as a table of death probabilities, laid out for a spreadsheet."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mortlib.demography.life_table import closed_rates
from mortlib.demography.old_ages import Closing
from mortlib.demography.published import probabilities
from mortlib.errors import DataError
from mortlib.forecast.paths import Forecast
from mortlib.labels import GROUP_DIMS


def rate_table(
    forecast: Forecast, quantile: float = 0.5, *, close: Closing | None = None
) -> pd.DataFrame:
    """One-year death probabilities ``q``: a row for each sex and age, a column for each year.

    Each cell is that ``quantile`` of its own paths, so the table as a whole is not one path.
    The rates are closed as in `life_table`, and ``q`` is 1 in the open age group. The first
    columns name the model and the data, so that they travel with the file.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(60, 89), years=(1980, 2019))
    >>> list(ml.rate_table(ml.fit(usa, "cbd").forecast(2, seed=1)))
    ['model', 'data', 'quantile', 'sex', 'age', '2020', '2021']
    """
    if not 0 < quantile < 1:
        raise DataError(f"Give the quantile as a fraction, such as 0.5; got {quantile}.")
    if not isinstance(forecast, Forecast):
        raise DataError(
            f"rate_table takes a forecast, from fit.forecast(); got {type(forecast).__name__}. "
            "For anything else, use ml.life_table(...)['q']."
        )
    closed = closed_rates(forecast, close=close)
    middle = np.quantile(closed.values, quantile, axis=closed.get_axis_num("draw"))
    q = probabilities(closed.isel(draw=0, drop=True).copy(data=middle))
    labels = [name for name in GROUP_DIMS if name in q.coords]
    q = q.expand_dims([name for name in labels if name not in q.dims])
    table = q.stack(row=[*labels, "age"]).transpose("row", "year").to_pandas()
    table = table.set_axis(q["year"].values.astype(str), axis="columns").reset_index()
    data = f"{forecast.source.name} to {forecast.origin} ({forecast.source.kind})"
    about = {"model": forecast.model, "data": data, "quantile": quantile}
    return table.assign(**about)[[*about, *table.columns]]
