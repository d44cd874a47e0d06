"""Simulated causes of death whose common cohort effects are known."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.data.source import Source


class Planted(NamedTuple):
    """Simulated deaths and their truth, under option 1 with the first causes as anchors."""

    data: Mortality
    common: xr.DataArray
    cause_loadings: xr.DataArray
    rates: xr.DataArray

    @property
    def anchors(self) -> list[str]:
        """The causes whose cohort effects are the common effects."""
        return list(self.common["effect"].values.tolist())


def plant(
    causes: int = 8,
    n: int = 2,
    *,
    people: float = 1e6,
    ages: tuple[int, int] = (50, 79),
    years: tuple[int, int] = (1995, 2014),
    cohorts: tuple[int, int] = (1920, 1960),
    seed: int | None = None,
) -> Planted:
    """Draw Poisson deaths from CCE-``n``, with ``people`` exposed in every cell.

    The common effects are waves of different lengths, less their cubic trends. Each cause is
    rarer than the one before, and the last is a hundredth as common as the first.

    Examples
    --------
    >>> plant(causes=5, n=2, seed=1).common.shape
    (2, 41)
    """
    rng = np.random.default_rng(seed)
    age, year, born = (np.arange(first, last + 1) for first, last in (ages, years, cohorts))
    names = [f"cause {number}" for number in range(1, causes + 1)]

    along = np.linspace(0, 1, len(born))
    waves = 0.1 * np.sin(np.outer(along, np.pi * (4 + 2 * np.arange(n))) + np.arange(n))
    cubics = np.linalg.qr(np.vander(along, 4))[0]
    common = xr.DataArray(
        (waves - cubics @ cubics.T @ waves).T, {"effect": names[:n], "cohort": born}
    )
    mixing = np.vstack([np.eye(n), rng.uniform(-0.3, 1.0, (causes - n, n))])
    loadings = xr.DataArray(mixing, {"cause": names, "effect": names[:n]})

    x = (age - age.mean())[:, None]
    level = np.log(np.geomspace(2e-3, 2e-5, causes))[:, None, None]
    walks = rng.normal(size=(3, causes, 1, len(year))).cumsum(axis=-1)
    log_rates = level + rng.uniform(0.03, 0.09, (causes, 1, 1)) * x - 0.01 * (year - year.mean())
    log_rates = log_rates + 0.02 * walks[0] + 5e-4 * walks[1] * x + 2e-5 * walks[2] * x**2
    surface = xr.DataArray(log_rates, {"cause": names, "age": age, "year": year})
    cells = surface["year"] - surface["age"]
    cohort = (loadings * common).sum("effect").reindex(cohort=np.unique(cells))
    rates = surface.copy(data=np.exp(surface + cohort.sel(cohort=cells, drop=True)))

    deaths = rates.copy(data=rng.poisson(people * rates.fillna(0))).where(rates.notnull())
    exposures = xr.full_like(rates.isel(cause=0, drop=True), people)
    source = Source("planted causes", "mortlib", simulated=True)
    return Planted(Mortality(deaths, exposures, source), common, loadings, rates)
