"""What every fit and every set of draws offers."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any, ClassVar, get_args

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import xlogy

from mortlib.checks import (
    require_choice,
    require_counts,
    require_horizon,
    require_options,
    require_room,
    require_seed,
)
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.errors import DataError, EstimateWarning
from mortlib.forecast.basis import TREND_YEARS, lately, solid_ages, without_shocks
from mortlib.forecast.check import review
from mortlib.forecast.future import Continuation, Future, JumpOff, Uncertainty
from mortlib.forecast.judgement import Judgement, LongTerm
from mortlib.forecast.paths import Forecast
from mortlib.forecast.simulator import simulate, step_of
from mortlib.labels import listing
from mortlib.models.bootstrap import Drawn, Refit, Refittable, Resampling, Seed, bootstrap
from mortlib.models.excess import Baseline
from mortlib.sheets import FIRST_SHEET, Sheets, cells, rate_measures
from mortlib.storable import storable
from mortlib.tables import by_series, central, spread

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fitted:
    """A model fitted to data, or draws from such a fit: the base of every model's result.

    A model of your own is a subclass that is made from ``data``, has ``rates`` and says in
    `continuation` how they go on. It then has every other verb, and a bootstrap too if it says
    in `refit` how it is fitted again. See :doc:`contributing`.

    Attributes
    ----------
    data : Mortality
        What was fitted. The deaths of any shock years are missing, and ``data.set_aside`` has them.
        It follows the data through ``select`` and ``total``, so a model need only keep its data.
    rates : xarray.DataArray
        The fitted death rates, laid out like the data's. Draws have a ``draw`` dimension too.
    """

    data: Mortality
    _usual_uncertainty: ClassVar[Uncertainty] = "all"
    _usual_jump_off: ClassVar[JumpOff] = "smoothed"
    # If not, the model chooses the years and smooths the old ages itself.
    _needs_trimming: ClassVar[bool] = True

    if TYPE_CHECKING:

        @property
        def rates(self) -> xr.DataArray: ...

    def __init_subclass__(cls) -> None:
        storable(cls)

    @property
    def name(self) -> str:
        """What forecasts, tables and figures call the model."""
        return type(self).__name__

    @property
    def source(self) -> Source:
        """Who made the data, and whether it is observed, split or simulated."""
        return self.data.source

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        """The estimated effects by name, which `plot` draws and ``ml.export`` writes."""
        return {}

    @property
    def shocks(self) -> tuple[int, ...]:
        """The years that were set aside as shocks; see `excess`."""
        return self.data.set_aside.years if self.data.set_aside else ()

    @property
    def drawn(self) -> bool:
        """Whether these are draws, and not one fit."""
        return any("draw" in part.dims for part in self.parts.values() or [self.rates])

    def summary(self) -> pd.DataFrame:
        """A row for each series, with how well it is fitted.

        For draws, a row for each estimated effect, with its mean, spread and percentiles.
        """
        parts = self.parts or {"rates": self.rates}
        if drawn := {name: part for name, part in parts.items() if "draw" in part.dims}:
            rows = {n: by_series(spread(p.rename({p.dims[-1]: "at"}))) for n, p in drawn.items()}
            return pd.concat(rows, names=["effect"])
        return by_series(self._statistics())

    def plot(self) -> Figure:
        """Draw the effects, a panel for each; or the rates, if the model names no effects."""
        from mortlib.plots.results import effects, rate_maps

        if self.parts:
            return effects(self.parts, self.source.kind)
        return rate_maps(central(self.rates), self.source.kind)

    def bootstrap(
        self: Refittable[Drawn],
        n: int = 1000,
        seed: Seed = None,
        method: Resampling = "poisson",
        workers: int = 1,
    ) -> Drawn:
        """Refit the model to ``n`` resampled copies of the deaths.

        Parameters
        ----------
        n
            The number of replicates.
        seed
            The same seed gives the same draws, for any number of workers.
        method
            ``"poisson"`` draws each count about its observed value. ``"residual"`` adds
            resampled residuals to the fitted values, and so allows for overdispersion.
            Split data resamples its observed groups and splits them again.
        workers
            The most threads to use. Only the age-period-cohort family uses more than one.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 75), years=(1989, 2015))
        >>> ml.fit(men, "plat").bootstrap(200, seed=1).cohort.shape
        (200, 52)
        """
        return bootstrap(self, n, seed, method, workers)

    def forecast(
        self,
        horizon: int,
        n: int = 1000,
        seed: int | None = None,
        *,
        uncertainty: Uncertainty | None = None,
        draws: int | Fitted = 200,
        jump_off: JumpOff | None = None,
        window: int | None = None,
        shocks: Iterable[int] | None = None,
        long_term: LongTerm = None,
        converge: int = 20,
        fade: float | None = None,
        as_fitted: bool = False,
        check: bool = True,
        **options: Any,
    ) -> Forecast:
        """Simulate paths of future death rates.

        The model is first fitted again, if need be, to the part of its data that bears on the
        future: the last 50 years, without shocks, and without thin old ages, which the life
        table's rule then supplies. The paths start where the data ends. The forecast's
        ``assumptions`` say what was done. Draws are never fitted again, so for them only the trend
        leaves out the shocks and the earlier years.

        Parameters
        ----------
        horizon, n
            The number of years, and of paths. Data in periods of several years goes on in such
            periods, until they cover the horizon.
        seed
            Makes the paths repeatable.
        uncertainty
            Each level adds a source: ``"none"`` gives the one central path, ``"shocks"`` adds
            the future's randomness, ``"trend"`` the error in the time series' drift and variance,
            and ``"all"`` the error in the fitted effects, if the model has any. The default is
            ``"all"``, but ``"trend"`` for common cohort effects.
        draws
            Where that last error comes from: a number of bootstrap replicates, or any draws from
            this fit, such as ``fit.posterior()``. The paths share them out.
        jump_off
            Whether the paths start from the last year's ``"fitted"`` rates, its ``"observed"``
            ones, or by default the observed ones ``"smoothed"`` toward the fit where deaths are
            few. The ensemble's fitted rates are that already, and are its default.
            If that year is absent or a shock, they start from the last one that is neither.
        window
            Estimate the trend and its volatility on this many of the latest years.
        shocks
            The years to set aside, or ``[]`` for none. The default is those given to ``ml.fit``,
            and otherwise the World Wars and pandemics of 1914-1919, 1939-1945 and 2020-2022.
        long_term, converge
            A yearly fall in death rates, such as 0.01, or a DataArray of them by age or sex. The
            paths' average improvement moves smoothly to it over ``converge`` years, in which the
            cohort effects run off. The paths keep their spread about that average.
        fade
            Carry on the last shock year's excess at each age, halving every ``fade`` years from
            then. By default none of it lasts.
        as_fitted
            Project this very fit, with all its years and ages and from its fitted rates, as the
            papers do.
        check
            If false, return even an impossible forecast, and warn of nothing.
        options
            The model's own, which its ``continuation`` describes: `Fit.continuation` has the
            time-series models, `CommonCohortFit.continuation` the scenarios, and
            `CohortFit.continuation` the future of smoking.

        Returns
        -------
        Forecast
            With ``rates`` by ``draw``, series, age and year.

        Raises
        ------
        DataError
            If the forecast is impossible: the model misses the data, or its rates leap at the
            origin, run away or come to fall with age, or life expectancy leaves all experience.

        Warns
        -----
        ForecastWarning
            If it is possible but doubtful in one of those ways, or takes an outlying year that is
            no known shock for an ordinary one.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 89), years=(1980, 2019))
        >>> future = ml.fit(men, "lee-carter").forecast(30, seed=1)
        >>> future.rates.dims, future.rates.shape
        (('draw', 'age', 'year'), (1000, 30, 30))
        >>> ml.life_expectancy(future, age=65, cohort=True).dims
        ('draw', 'cohort')
        """
        uncertainty = self._usual_uncertainty if uncertainty is None else uncertainty
        if jump_off is None:
            jump_off = "fitted" if as_fitted else self._usual_jump_off
        require_horizon(horizon)
        require_counts(n=n, window=1 if window is None else window)
        require_seed(seed)
        require_choice("uncertainty", uncertainty, get_args(Uncertainty))
        require_choice("jump_off", jump_off, get_args(JumpOff))
        require_options(f"The {self.name} forecast", self.continuation, options)
        judgement, step = Judgement(long_term, converge, fade), step_of(self.data)
        steps, n = -(-horizon // step), 1 if uncertainty == "none" else n
        require_room(n, f"paths of {horizon} years", steps * self._rates_a_year())

        data = self.data if as_fitted and shocks is None else without_shocks(self.data, shocks)
        aside, basis = data.set_aside.years if data.set_aside else (), data
        if self._needs_trimming and not as_fitted:
            basis = solid_ages(lately(data, max(window or 0, TREND_YEARS)))
        try:
            fit = self
            if basis is not self.data and not (self.drawn or isinstance(draws, Fitted)):
                with warnings.catch_warnings(action="ignore"):  # The first fit has said it all.
                    fit = self._fit_to(basis) or self
            if fit is self and basis.span("year") != data.span("year"):
                window = window or TREND_YEARS
            rng = np.random.default_rng(seed)
            future = Future(steps, n, rng, uncertainty, draws, step, window, jump_off, aside)
            result, shift = simulate(
                fit, data, partial(fit.continuation, **options), future, judgement
            )
        except DataError as error:
            if not aside or shocks is not None or self.shocks:
                raise
            raise DataError(
                f"{error} (The shock years {listing(aside)} count as missing, unless shocks=[].)"
            ) from error
        if check:
            chosen = shocks is not None or self.data.set_aside is not None
            review(
                result, data, shift, None if chosen and not aside else fit._deaths_fitted(), future
            )
        return result

    def excess(
        self,
        total: str | Sequence[str] = (),
        *,
        level: float = 0.95,
        n: int = 1000,
        seed: int | None = 0,
    ) -> xr.Dataset:
        """The excess deaths of the years that ``ml.fit`` was given as ``shocks``, by age and year.

        The baseline is the fitted trend, run straight between the ordinary years on either side or
        on from the last, with the model's misfit at each age in the nearest three. Its intervals
        allow for the trend's wandering meanwhile, and for chance in the counts.

        Parameters
        ----------
        total
            Dimensions to add up first, such as ``["age", "sex"]``, since intervals do not add.
        level, n, seed
            The intervals' level, and the number and seed of the draws behind them.

        Returns
        -------
        xarray.Dataset
            ``observed`` and ``expected`` deaths, and the ``excess``, from ``lower`` to ``upper``.

        Examples
        --------
        >>> import mortlib as ml
        >>> men = ml.load("usa", sample=True).select(sex="male", ages=(60, 89), years=(1980, 2019))
        >>> ml.fit(men, "apc", shocks=[2017, 2018]).excess("age")["excess"].dims
        ('year',)
        """
        require_counts(n=n)
        require_seed(seed)
        return self._baseline().table([total] if isinstance(total, str) else total, level, n, seed)

    def continuation(self, future: Future) -> Continuation:
        """How the log rates go on. A model defines this, and users call `forecast`.

        Any further arguments that a model gives it are options of its `forecast`.
        """
        raise DataError(f"{self.name} cannot forecast: it does not say how its rates continue.")

    def refit(self, method: Resampling) -> Refit[Fitted]:
        """How to fit the model again. A model defines this, and users call `bootstrap`."""
        raise DataError(f"{self.name} has no bootstrap: it does not say how to refit its effects.")

    def draws_for(self, future: Future) -> Any:
        """The effects for a `continuation` to project: draws, or else this fit itself.

        If the forecast asks for the error in the fitted effects, they are the draws that it was
        given, or a new bootstrap.
        """
        if future.uncertainty != "all" or self.drawn:
            return self
        draws, seed = future.draws, self._bootstrap_seed(future.rng)
        if not isinstance(draws, Fitted):
            require_counts(draws=draws)
            # The forecast reports on the effects that it needs, and the others do not matter.
            with warnings.catch_warnings(action="ignore", category=EstimateWarning):
                return self.bootstrap(min(draws, future.n), seed)
        if not (draws.drawn and self._is_source_of(draws)):
            raise DataError(
                "These draws come from another fit. Give a number, or this fit's own draws."
            )
        return draws

    def __repr__(self) -> str:
        shocks = f"\n  shock years {listing(self.shocks)} (see .excess)" if self.shocks else ""
        return f"Fit of {self.name}\n  {self.source}{shocks}"

    def _table(self, layout: str) -> pd.DataFrame:
        return cells(rate_measures(self.rates), layout, self.source.kind, model=self.name)

    def _sheets(self, table: pd.DataFrame) -> Sheets:
        effects = {
            name[:31]: by_series(part.to_dataset(name=name))
            for name, part in self.parts.items()
            if "draw" not in part.dims
        }
        return {FIRST_SHEET: table, "summary": self.summary(), **effects}

    def _fit_to(self, data: Mortality) -> Fitted | None:
        """The same model fitted to part of its data, if it is known how."""
        return type(self)(data) if list(signature(type(self)).parameters) == ["data"] else None  # type: ignore[call-arg]

    def _bootstrap_seed(self, rng: np.random.Generator) -> Seed:
        return int(rng.integers(2**32))

    def _is_source_of(self, draws: Fitted) -> bool:
        return draws.name == self.name and draws.data.rates.equals(self.data.rates)

    def _deaths_fitted(self) -> xr.DataArray:
        return self.data.deaths

    def _baseline(self) -> Baseline:
        return Baseline(self.data, central(self.rates), None)

    def _last_excess(self, by_cause: bool) -> tuple[xr.DataArray, xr.DataArray]:
        return self._baseline().last_excess(by_cause)

    def _rates_a_year(self) -> int:
        return self.data.deaths.size // self.data.deaths.sizes.get("year", 1)

    def _statistics(self) -> xr.Dataset:
        """The columns of a fit's summary."""
        expected = self.rates * self.data.exposures
        deaths = self.data.deaths.where(expected > 0)
        deviances = 2 * (xlogy(deaths, deaths / expected) - deaths + expected)
        errors = np.log(deaths.where(deaths > 0) / expected)
        over = ["age", "year"]
        return xr.Dataset(
            {
                "cells": deaths.count(over),
                "deviance": deviances.sum(over),
                "rms error of log rates": (errors**2).mean(over) ** 0.5,  # type: ignore[arg-type]
            }
        )
