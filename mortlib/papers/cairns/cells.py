"""The cells and causes that the common cohort effects model is fitted to."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mortlib.arrays import Array, Mask
from mortlib.data.mortality import Mortality
from mortlib.engine.layout import Effects, Layout
from mortlib.errors import DataError
from mortlib.models.cells import Cells, prepare
from mortlib.models.reports import runs
from mortlib.models.standard import MODELS
from mortlib.papers.cairns.newton import PERIOD_TERMS, Grid, Solution

# Split or redistributed counts are fractions; less than this rounds to no death.
ONE_DEATH = 0.5


@dataclass(frozen=True)
class Problem:
    """Weighted deaths and exposures as (population, cause, age, year), ready to solve.

    The model is CBDX-I with its cohort effects tied together, so it borrows that ``layout``.
    """

    data: Mortality
    layout: Layout
    grid: Grid
    cells: Cells
    deaths: Array
    exposures: Array
    modelled: Mask
    """(population, cause)"""
    weights: Array | None
    """Those that the user gave, laid out like the data."""

    @property
    def causes(self) -> list[str]:
        """The labels of all the causes, modelled or not."""
        return [str(cause) for cause in self.data.deaths["cause"].values]

    @property
    def cohort_basis(self) -> Array:
        """The grid's basis, on the layout's cohorts."""
        return self.grid.cohort_basis[self._span]

    @property
    def has_cohort(self) -> Mask:
        """Which of the layout's cohorts have any data."""
        return self.grid.fitted[self._span]

    def series(self, population: int) -> tuple[Array, Array]:
        """Deaths and exposures of one population's modelled causes."""
        rows = self.modelled[population]
        return self.deaths[population, rows], self.exposures[population, rows]

    def pack(self, population: int, age: Array, period: Array, cohort: Array) -> Array:
        """The layout's vectors (replicate, cause, size), from the solver's arrays.

        A cause that is not modelled keeps its average rate at each age. A year with no data,
        such as a shock, has no period effects.
        """
        layout, rows = self.layout, self.modelled[population]
        theta = np.zeros((age.shape[-1], len(rows), layout.size))
        with np.errstate(divide="ignore", invalid="ignore"):
            rates = self.deaths[population].sum(-1) / self.exposures[population].sum(-1)
            theta[..., layout.age] = np.log(rates)
        by_cohort = np.where(self.has_cohort[:, None], self.cohort_basis @ cohort, np.nan)
        effects = Effects(
            age.transpose(2, 0, 1),
            period.transpose(3, 0, 2, 1),
            layout.loadings,
            by_cohort.transpose(2, 0, 1),
        )
        theta[:, rows] = layout.pack(effects)
        theta[..., layout.period][..., np.tile(~self.grid.has_year, PERIOD_TERMS)] = np.nan
        return theta

    def expected(self, solutions: list[Solution]) -> Array:
        """Weighted expected deaths (population, cause, age, year); zero where left out."""
        expected = np.zeros_like(self.deaths)
        for population, solution in enumerate(solutions):
            exposures = self.series(population)[1]
            log_rates = solution.log_rates(self.grid) * (exposures > 0)
            expected[population, self.modelled[population]] = exposures * np.exp(log_rates)
        return expected

    @property
    def _span(self) -> slice:
        fitted = np.flatnonzero(self.grid.fitted)
        return slice(fitted[0], fitted[-1] + 1)


def pose(data: Mortality, weights: ArrayLike | None) -> Problem:
    """Check the data, and decide which causes have enough deaths to be modelled."""
    if not isinstance(data, Mortality) or "cause" not in data.deaths.dims:
        raise DataError(
            "Common cohort effects are shared by causes of death, so they need data divided by "
            "cause, such as ml.load('usa-single-age-causes')."
        )
    layout, cells = prepare(data, MODELS["cbdx3"], _cell_weights(data, weights))
    for dim, labels in (("age", layout.ages), ("year", layout.years)):
        if len(skipped := np.setdiff1d(np.arange(labels[0], labels[-1]), labels)):
            raise DataError(f"The data skips {dim}s {runs(skipped)}. Select consecutive {dim}s.")

    causes = data.deaths.sizes["cause"]
    given = None if weights is None else cells.weights.reshape(data.deaths.shape)
    counts, people, weight = (populations_first(array, causes) for array in cells)
    used = weight > 0
    grid = Grid(np.asarray(used.any(axis=(0, 1))))
    for population in np.asarray(used.any(axis=1)):
        _require_cover(layout, grid, population)

    # With fewer deaths than this, an age or period effect has no finite estimate.
    each_age = (counts.sum(-1) >= ONE_DEATH).all(-1)
    each_year = ((counts > 0).sum(-2) >= PERIOD_TERMS) & (counts.sum(-2) >= PERIOD_TERMS)
    modelled = each_age & each_year[..., grid.has_year].all(-1)
    counted = modelled.T.reshape(-1, 1, 1)
    cells = Cells(*(array * counted for array in cells))
    return Problem(data, layout, grid, cells, counts * weight, people * weight, modelled, given)


def populations_first(series: Array, causes: int) -> Array:
    """The engine's (series, age, year) as (population, cause, age, year)."""
    return series.reshape(causes, -1, *series.shape[1:]).swapaxes(0, 1)


def _cell_weights(data: Mortality, weights: ArrayLike | None) -> ArrayLike | None:
    if not isinstance(weights, xr.DataArray) or "cohort" not in weights.dims:
        return weights
    born = data.deaths["year"] - data.deaths["age"]
    present = born.values[data.deaths.notnull().any(data.deaths.dims[:-2]).values.T]
    if len(absent := np.setdiff1d(present, weights["cohort"])):
        raise DataError(
            f"The weights lack cohorts {runs(absent)}. Give every cohort a weight, with 0 for "
            "those to leave out."
        )
    return weights.reindex(cohort=np.unique(born), fill_value=0).sel(cohort=born)


def _require_cover(layout: Layout, grid: Grid, used: Mask) -> None:
    first_born = layout.years[0] - layout.ages[-1]
    seen = np.bincount(grid.cohort_index[used], minlength=len(grid.fitted)) > 0
    thin = (used.sum(0) < PERIOD_TERMS) & grid.has_year
    faults = {
        "no data at ages": layout.ages[~used.any(1)],
        f"fewer than {PERIOD_TERMS} ages with data in": layout.years[thin],
        "data in one population but not another for cohorts": first_born
        + np.flatnonzero(grid.fitted & ~seen),
    }
    for fault, places in faults.items():
        if len(places):
            raise DataError(
                f"The cells chosen for common cohort effects have {fault} {runs(places)}. "
                "Select ages, years and cohorts that leave these out, or widen the cohorts."
            )
