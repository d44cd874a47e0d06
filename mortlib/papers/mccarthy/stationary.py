"""Life tables dressed as data, which is what the slides' numbers appear to be fitted to."""

from __future__ import annotations

from dataclasses import replace

from mortlib.data.mortality import Mortality
from mortlib.demography.life_table import life_table

# Below this last age a life table cannot close itself.
CLOSES_FROM = 89


def life_table_population(data: Mortality) -> Mortality:
    """Replace each year's deaths and exposures by those of its life table, ``d`` and ``L``.

    Rates change only where the Human Mortality Database's method smooths them, from about 95.
    Deaths are those among 100,000 people of the first age, so pass all ages and select afterwards.
    """
    last = int(data.deaths["age"][-1])
    table = life_table(data, upper_age=None if last >= CLOSES_FROM else last + 1)
    table = table.sel(age=slice(None, last))
    source = replace(data.source, name=f"life tables of {data.source.name}")
    return Mortality(table["d"], table["L"], source)
