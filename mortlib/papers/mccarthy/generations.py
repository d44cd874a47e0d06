"""Which decade of births gained least in life expectancy?"""

from __future__ import annotations

import xarray as xr

from mortlib.errors import DataError


def decade_gains(by_cohort: xr.DataArray, last: int | None = None) -> xr.DataArray:
    """The rise from one year of birth ending in 0 to the next, labelled by the first.

    ``last`` is the latest year of birth to use: give the youngest cohort in the data, since any
    later one is the prior's guess alone. A decade with an unknown end is left out.
    """
    born = by_cohort["cohort"].values
    ends = by_cohort.sel(cohort=born[(born % 10 == 0) & (born <= (last or born[-1]))])
    gains = ends.diff("cohort", label="lower").dropna("cohort") if ends["cohort"].size else ends
    if gains["cohort"].size < 2:
        raise DataError(
            f"Cohorts {born[0]}-{last or born[-1]} hold fewer than two whole decades of births "
            "to compare. Use more years."
        )
    return gains.rename(cohort="decade").rename("gain")
