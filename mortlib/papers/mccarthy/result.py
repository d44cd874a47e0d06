"""A fitted cohort model: its mode, its uncertainty and its goodness of fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.data.smoking_history import SmokingHistory
from mortlib.data.source import Source
from mortlib.engine.laplace import Laplace, ellipse
from mortlib.errors import DataError
from mortlib.papers.mccarthy.density import CohortDensity
from mortlib.papers.mccarthy.prior import Prior
from mortlib.papers.mccarthy.surfaces import TERMS, CohortCBD

if TYPE_CHECKING:
    from mortlib.forecast.paths import Forecast

VARIANCES = ("error", "period")


@dataclass(frozen=True, eq=False)
class SeriesFit:
    """The posterior of one sex."""

    density: CohortDensity
    laplace: Laplace

    @property
    def surface(self) -> CohortCBD:
        """The shape that was fitted, with its ages, years and cohorts."""
        return self.density.surface

    @cached_property
    def log_rates(self) -> Array:
        """Fitted log rates at the mode, with period effects, as (age, year)."""
        mode = self.laplace.mode
        return self.surface.predict(mode) + self.density.period(mode)

    def label(self, theta: Array, *leading: str) -> xr.DataArray:
        """Name the axes of (..., cohort, term), which may run past the last fitted cohort."""
        born = self.surface.cohorts[0] + np.arange(theta.shape[-2])
        coords = {"term": list(self.surface.terms), "cohort": born}
        return xr.DataArray(theta.swapaxes(-1, -2), coords, (*leading, "term", "cohort"))

    def positions(self, cohort: int) -> np.ndarray:
        """Where one cohort's terms lie among the parameters."""
        born, n_terms = self.surface.cohorts, len(self.surface.terms)
        if cohort not in born:
            raise DataError(f"The fit holds cohorts {born[0]}-{born[-1]}, not {cohort}.")
        return np.arange(n_terms) + n_terms * int(cohort - born[0])

    def ellipse(self, cohort: int, level: float = 0.95) -> Array:
        """The outline of Laplace's region for one cohort's level and slope, as (2, points)."""
        if len(self.surface.terms) < 2:
            raise DataError("Cohort Lee-Carter has no slope, so no ellipse. Fit another shape.")
        own = self.positions(cohort)[:2]
        return ellipse(self.laplace.mode[own], self.laplace.covariance[np.ix_(own, own)], level)

    def goodness(self) -> dict[str, Any]:
        """One row of the goodness-of-fit table."""
        surface, n = self.surface, self.density.n_obs
        row: dict[str, Any] = {"shape": surface.shape}
        errors = np.sqrt(np.diag(self.laplace.covariance))
        for name, index in zip(VARIANCES, range(surface.size, errors.size), strict=False):
            row[f"log {name} variance"] = self.laplace.mode[index]
            row[f"log {name} variance s.e."] = errors[index]
        observed = surface.observed[surface.used]
        unexplained = np.mean((observed - self.log_rates[surface.used]) ** 2) / observed.var()
        adjusted = 1 - unexplained * (n - 1) / (n - errors.size) if n > errors.size else np.nan
        return row | {"R²": 1 - unexplained, "adjusted R²": adjusted, "N": n}


@dataclass(frozen=True, eq=False, repr=False)
class CohortFit:
    """The posterior mode of a cohort model, with Laplace's approximation around it.

    Arrays have a ``sex`` dimension if the data had. A term that one sex's shape lacks is zero.
    """

    data: Mortality
    prior: Prior
    series: Mapping[str, SeriesFit]
    smoking: SmokingHistory | None

    @property
    def source(self) -> Source:
        """Where the deaths came from."""
        return self.data.source

    @property
    def converged(self) -> bool:
        """Whether the mode was found for every sex."""
        return all(one.laplace.converged for one in self.series.values())

    @property
    def cohort(self) -> xr.DataArray:
        """Each cohort's level, slope and curvature, as (..., term, cohort)."""
        return self.by_sex(lambda _, one: one.label(one.surface.theta(one.laplace.mode)))

    @property
    def cohort_error(self) -> xr.DataArray:
        """Their posterior standard deviations, by Laplace's approximation."""
        return self.by_sex(
            lambda _, one: one.label(one.surface.theta(np.diag(one.laplace.covariance) ** 0.5))
        )

    @property
    def period(self) -> xr.DataArray:
        """The expected period effects, as (..., year)."""
        years = [("year", self.data.deaths["year"].values)]
        return self.by_sex(lambda _, one: xr.DataArray(one.density.period(one.laplace.mode), years))

    @cached_property
    def rates(self) -> xr.DataArray:
        """Fitted death rates, with period effects."""
        fitted = np.exp([one.log_rates for one in self.series.values()])
        return self.data.rates.copy(data=fitted.reshape(self.data.rates.shape))

    @property
    def residuals(self) -> xr.DataArray:
        """Observed less fitted log rates; NaN in cells that were left out."""
        observed = self.data.rates
        return xr.apply_ufunc(np.log, observed.where(observed > 0) / self.rates)  # type: ignore[no-any-return]

    @property
    def goodness(self) -> pd.DataFrame:
        """For each sex, the variances and R-squared: unweighted, on log rates, about their mean."""
        rows = [one.goodness() for one in self.series.values()]
        return pd.DataFrame(rows, pd.Index(list(self.series), name="sex"))

    def forecast(
        self, horizon: int, n: int = 1000, seed: int | None = None, **options: Any
    ) -> Forecast:
        """Simulate future rates; see :func:`~mortlib.papers.mccarthy.projection.simulate`."""
        from mortlib.papers.mccarthy.projection import simulate

        return simulate(self, horizon, n, seed, **options)

    def by_sex(self, make: Callable[[str, SeriesFit], xr.DataArray]) -> xr.DataArray:
        """Call ``make(sex, series)`` for each sex, and stack the results as the data is."""
        return self.stack([make(sex, one) for sex, one in self.series.items()])

    def stack(self, parts: list[xr.DataArray]) -> xr.DataArray:
        """Join one array for each sex."""
        deaths = self.data.deaths
        if "sex" not in deaths.dims:
            return parts[0].assign_coords(sex=deaths["sex"]) if "sex" in deaths.coords else parts[0]
        if "term" in parts[0].dims:
            terms = list(TERMS[: max(part.sizes["term"] for part in parts)])
            parts = [part.reindex(term=terms, fill_value=0.0) for part in parts]
        joined = xr.concat(parts, deaths["sex"])
        return joined.transpose("draw", ...) if "draw" in joined.dims else joined

    def __repr__(self) -> str:
        born = next(iter(self.series.values())).surface.cohorts
        first, last = self.prior.cohorts
        smoking = "no smoking" if self.smoking is None else self.smoking.source.name
        lines = [
            f"Cohort model of {self.source}",
            f"  cohorts  {born[0]}-{born[-1]} ({born.size})",
            f"  prior    fitted to {first}-{last}, with {smoking}",
        ]
        for sex, row in self.goodness.iterrows():
            lines.append(f"  {sex:<7}  {row['shape']}, {row['N']:,} cells, R² {row['R²']:.4f}")
        return "\n".join(lines + ["  The mode was not found."] * (not self.converged))
