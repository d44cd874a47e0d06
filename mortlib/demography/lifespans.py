"""What deaths cost in years, and how unequal lifetimes are."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import RADIX, life_table
from mortlib.demography.old_ages import Closing
from mortlib.demography.schedule import Rates
from mortlib.errors import DataError


def lifespan_disparity(
    mortality: Rates, age: int = 0, *, cohort: bool = False, close: Closing | None = None
) -> xr.DataArray:
    r"""The years of life expectancy that the average death takes away: :math:`e^\dagger`.

    .. math:: e^\dagger_x = \sum_{y \ge x} d_y \, \bar e_y / l_x

    Here :math:`\bar e_y` is life expectancy at the moment of death (Vaupel and Canudas Romo, 2003).
    It is zero if everyone dies at one age. The arguments are those of `life_table`.

    Examples
    --------
    >>> import mortlib as ml
    >>> ml.lifespan_disparity(ml.load("usa", sample=True)).dims
    ('sex', 'year')
    """
    table = life_table(mortality, age, cohort=cohort, close=close)
    lost = (table["d"] * _left_at_death(table)).sum("age", skipna=False) / RADIX
    return lost.rename("lifespan_disparity").drop_attrs().assign_attrs(units="years")


def years_lost(
    data: Mortality, standard: Rates | None = None, *, close: Closing | None = None
) -> xr.DataArray:
    """Years of life lost: each cell's deaths times the life expectancy left at that age.

    Causes are kept apart, so ``.sum("age")`` gives each cause's toll. The life table is the
    data's own, or that of ``standard``, which needs the same age groups.

    Examples
    --------
    >>> import mortlib as ml
    >>> ml.years_lost(ml.load("usa-chapters", sample=True)).dims
    ('cause', 'sex', 'age', 'year')
    """
    if not isinstance(data, Mortality):
        raise DataError("Years of life lost need counts of deaths, from ml.load or ml.read.")
    table = life_table(data if standard is None else standard, close=close)
    deaths = data.deaths
    shared = {dim: deaths[dim].values for dim in table["e"].dims if dim in deaths.coords}
    try:
        left = _left_at_death(table).sel(shared)
    except KeyError:
        left = None
    if left is None or (left["age_width"].values != deaths["age_width"].values).any():
        raise DataError(
            f"The standard lacks some of the sexes, age groups or years of {data.source.name}. "
            "Group its ages alike, and select one year to apply it to all."
        )
    lost = deaths * left.reset_coords(drop=True)
    return lost.rename("years_lost").drop_attrs().assign_attrs(units="years")


def _left_at_death(table: xr.Dataset) -> xr.DataArray:
    """Between the expectancies at an interval's two ends, at the mean moment of death."""
    start, end = table["e"], table["e"].shift(age=-1)
    closed = np.isfinite(table["age_width"])
    return (start + table["a"] / table["age_width"] * (end - start)).where(closed, start)
