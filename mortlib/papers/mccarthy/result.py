"""A fitted cohort model: its mode, its uncertainty and its goodness of fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pkgutil import resolve_name
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_horizon
from mortlib.data.mortality import Mortality
from mortlib.data.smoking_history import SmokingHistory
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.models.bootstrap import Refit, Resampling
from mortlib.models.result import Fitted
from mortlib.papers.mccarthy.prior import SMOKING_DECLINE, Prior, smoking_table
from mortlib.papers.mccarthy.projection import Projection
from mortlib.papers.mccarthy.series import SeriesFit
from mortlib.papers.mccarthy.surfaces import TERMS, CohortCBD, separate_table

SOURCES = {
    "none": "none: the central path",
    "shocks": "future shocks",
    "trend": "future shocks",
    "all": "future shocks; fitted cohorts (Laplace's approximation)",
}


@dataclass(frozen=True, eq=False, repr=False)
class CohortFit(Fitted):
    """The posterior mode of a cohort model, with Laplace's approximation around it.

    Arrays have a ``sex`` dimension if the data had. A term that one sex's shape lacks is zero.

    Attributes
    ----------
    prior
        The autoregression from one cohort to the next: its ``table``, ``shocks`` and ``cohorts``.
    series
        Each sex's posterior.
    prior_uncertainty
        Whether forecasts draw the prior's coefficients, unless they are told otherwise.
    prior_options
        Those options of `fit_cohorts` that set the prior.
    """

    data: Mortality
    prior: Prior
    series: Mapping[str, SeriesFit]
    smoking: SmokingHistory | None
    prior_uncertainty: bool = False
    prior_options: Mapping[str, Any] = field(default_factory=dict)
    _needs_trimming = False

    @property
    def name(self) -> str:
        shapes = dict.fromkeys(surface.shape for surface in self._surfaces.values())
        anchored = any(one.density.anchor for one in self.series.values())
        return f"{'anchored ' * anchored}cohort model ({' and '.join(shapes)})"

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        terms = self.cohort.where(self.cohort_error > 0)
        named = {str(term): terms.sel(term=term, drop=True) for term in terms["term"].values}
        parts = {**named, "period_effect": self.period}
        return {name: part.assign_attrs(axis="Log death rate") for name, part in parts.items()}

    @property
    def separate(self) -> pd.DataFrame:
        """Each cohort fitted alone. Columns are (``"estimate"`` or ``"error"``, sex, term)."""
        return separate_table(self._surfaces)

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

    def summary(self) -> pd.DataFrame:
        """The table of `goodness`."""
        return self.goodness

    def smoking_index(self, horizon: int = 0, decline: float = SMOKING_DECLINE) -> pd.DataFrame:
        """The percentage smoking at 30, by cohort and sex, as a forecast would assume it."""
        if self.smoking is None:
            raise DataError("This fit has no smoking index. Fit it with smoking=ml.smoking().")
        require_horizon(horizon or 1)
        return smoking_table(self.smoking, self._surfaces, horizon, decline)

    def refit(self, method: Resampling) -> Refit[Fitted]:
        """There is no bootstrap, since the fit has a posterior."""
        raise DataError(
            "The cohort model needs no bootstrap: it has a posterior. See its cohort_error, or "
            "the draws in forecast(...).cohort."
        )

    def continuation(
        self,
        future: Future,
        *,
        smoking_decline: float = SMOKING_DECLINE,
        prior_uncertainty: bool | None = None,
    ) -> Continuation:
        """Simulate each sex independently. Give these options to `~Fitted.forecast`.

        A path draws the fitted cohorts from Laplace's approximation, extends them to younger ones
        by the prior, and adds a period effect for each year and an error in each cell. Where the
        period effects were taken afterwards, it also draws the error that they left in the curves.
        That is our addition, without which the intervals are too narrow.

        So the forecast needs no ``draws``, and ``uncertainty="trend"`` adds only what
        ``prior_uncertainty`` asks for. There is no trend over years for a ``window`` to estimate.
        ``jump_off="fitted"`` follows the cohorts' curves, so the last year's period effect vanishes
        at once. The other starts shift each age for good, to start from the last year's rates.

        Parameters
        ----------
        smoking_decline
            The fraction by which smoking at 30 falls with each year of birth not yet observed.
        prior_uncertainty
            Also draw the prior's coefficients, which the slides hold at their estimates. By
            default False for a fit from ``ml.fit_cohorts``, and True for one from ``ml.fit``.
        """
        self._require_possible(future)
        level, projections = future.uncertainty, self._projections(future.horizon, smoking_decline)
        drawn = self.prior_uncertainty if prior_uncertainty is None else prior_uncertainty
        drawn = drawn and level in ("trend", "all")
        terms, paths = zip(*(each.draw(future, drawn) for each in projections), strict=True)

        def log_rates(rows: slice) -> Array:
            logs = np.stack([of_one_sex(rows) for of_one_sex in paths], axis=1)
            return logs if "sex" in self.rates.dims else logs[:, 0]

        periods = all(one.density.period_effects for one in self.series.values())
        falling = f"falls {100 * smoking_decline:g}% a year of birth"
        assumptions = {
            "uncertainty": SOURCES[level],
            "new cohorts": "autoregression, with its coefficients "
            + ("drawn" if drawn else "at their estimates"),
            "period effects": "independent from year to year" if periods else "none",
            "smoking": "left out" if self.smoking is None else falling,
        }
        cohort = self.stack(list(terms)).assign_coords(draw=np.arange(future.n))
        history = self.data.rates.fillna(self.rates)
        return Continuation(log_rates, assumptions, cohort=cohort, history=history)

    def _fit_to(self, data: Mortality) -> Fitted:
        one = next(iter(self.series.values()))
        joint = one.density.period_effects and one.first is None
        fit = resolve_name("mortlib:fit_cohorts")(
            data,
            {sex: surface.shape for sex, surface in self._surfaces.items()},
            self.smoking,
            period_effects="joint" if joint else one.density.period_effects,
            anchor=one.density.anchor,
            prior_uncertainty=self.prior_uncertainty,
            **self.prior_options,
        )
        return cast(Fitted, fit)

    def _require_possible(self, future: Future) -> None:
        if isinstance(future.draws, Fitted):
            raise DataError("The cohort model draws from its own posterior. Leave out draws.")
        if future.window is not None:
            raise DataError(
                "The cohort model's trend runs over cohorts, so it takes no window of years. "
                "Choose its cohorts with ml.fit_cohorts(..., prior_cohorts=(first, last))."
            )
        for sex, surface in self._surfaces.items():
            if future.jump_off == "observed" and (empty := surface.ages[~surface.used[:, -1]]).size:
                raise DataError(
                    f"The {sex} rate at age {empty[0]} in {surface.years[-1]} is zero or "
                    "missing, so no path can start from it. Use jump_off='smoothed'."
                )

    def _projections(self, horizon: int, decline: float) -> list[Projection]:
        index = None if self.smoking is None else self.smoking_index(horizon, decline)
        return [
            Projection(one, horizon, None if index is None else index[sex].to_numpy())
            for sex, one in self.series.items()
        ]

    @property
    def _surfaces(self) -> dict[str, CohortCBD]:
        return {sex: one.surface for sex, one in self.series.items()}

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
            f"{self.name.partition(' (')[0].capitalize()} of {self.source}",
            f"  cohorts  {born[0]}-{born[-1]} ({born.size})",
            f"  prior    fitted to {first}-{last}, with {smoking}",
        ]
        for sex, row in self.goodness.iterrows():
            lines.append(f"  {sex:<7}  {row['shape']}, {row['N']:,} cells, R² {row['R²']:.4f}")
        return "\n".join(lines + ["  The mode was not found."] * (not self.converged))
