"""Lee-Carter by singular value decomposition, and Wang and Preston's model with smoking."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.data.source import Source
from mortlib.errors import ConvergenceWarning, DataError, DataWarning, warn
from mortlib.forecast.future import Continuation, Future
from mortlib.io.smoking import Smoking as Histories
from mortlib.io.smoking import smoking_for
from mortlib.labels import name_cell
from mortlib.models.bootstrap import Refit, Resampling, Seed, bootstrap
from mortlib.models.result import Fitted
from mortlib.papers.wang_preston.smoking_index import SEXES, Smoking
from mortlib.papers.wang_preston.svd import RankOne, rank_one, squared_error

Zeros = Literal["half", "refuse"]
REPLICATES_AT_ONCE = 1000
MOST_ZEROS = 0.02


@dataclass(frozen=True, repr=False, eq=False)
class SvdFit(Fitted):
    """A least-squares fit to log rates. Made by `wang_preston` or `svd_lee_carter`.

    A forecast projects the trend as a random walk with drift, and carries each cohort's smoking
    forward. Its ``uncertainty="all"`` includes the error in young cohorts' completed histories.

    Attributes
    ----------
    age, loadings
        By sex and age. Loadings sum to one over all the ages that share a trend.
    period
        The trend, by year, and by sex unless it is shared. It sums to zero.
    smoking_effect
        The rise in the log rate with each year smoked, by sex; None without smoking.
    rates, residuals, r_squared
        Fitted rates, observed minus fitted log rates, and the share of the variance of log
        rates about their age means that the model explains.
    """

    data: Mortality
    log_rates: xr.DataArray
    age: xr.DataArray
    loadings: xr.DataArray
    period: xr.DataArray
    smoking_effect: xr.DataArray | None
    smoking: Smoking | None
    shared_trend: bool
    converged: bool

    @property
    def name(self) -> str:
        if not self.shared_trend:
            return "lee-carter by SVD"
        return "wang-preston" if self.smoking else "wang-preston without smoking"

    @property
    def model(self) -> str:
        return self.name

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        trend = self.period.expand_dims(sex=["both"], axis=-2) if self.shared_trend else self.period
        parts = {"age_effect": self.age, "loading": self.loadings, "period_effect": trend}
        if self.smoking and self.smoking_effect is not None:
            ages, years = self.age["age"].values, self.period["year"].values
            smoked = self.smoking.index(years[0] - ages[-1], years[-1] - ages[0])["years_smoked"]
            parts["smoking_term"] = (self.smoking_effect * smoked).transpose(..., "cohort")
        return parts

    @property
    def drawn(self) -> bool:
        return "draw" in self.period.dims

    @property
    def source(self) -> Source:
        if self.smoking and self.smoking.history.source.simulated:
            return replace(self.data.source, simulated=True)
        return self.data.source

    @cached_property
    def rates(self) -> xr.DataArray:
        fitted = self.age + self.loadings * self.period
        if self.smoking and self.smoking_effect is not None:
            fitted = fitted + self.smoking_effect * _years_smoked(self.smoking, self.log_rates)
        fitted = fitted.transpose(*self.log_rates.dims)
        rates = self.log_rates.copy(data=np.exp(fitted.values)).rename("rates")
        return rates.reindex(year=self.data.deaths["year"])

    @property
    def residuals(self) -> xr.DataArray:
        return (self.log_rates - np.log(self.rates)).rename("residuals")

    @property
    def r_squared(self) -> float:
        spread = self.log_rates - self.log_rates.mean("year")
        return float(1 - (self.residuals**2).sum() / (spread**2).sum())

    def summary(self) -> pd.DataFrame:
        """As for `Fitted`; a fit with smoking also gives each sex's ``smoking effect``."""
        table = super().summary()
        if self.smoking_effect is not None and not self.drawn:
            table["smoking effect"] = self.smoking_effect.values
        return table

    def error_surface(self, women: Array, men: Array) -> xr.DataArray:
        """The least sum of squared errors at each pair of smoking effects: the paper's search."""
        if self.smoking is None:
            raise DataError("This fit has no smoking effects to search over. Fit it with smoking.")
        trials, logs = np.stack(np.meshgrid(women, men, indexing="ij"), axis=-1), self.log_rates
        errors = squared_error(_stacked(logs.values), _covariates(self.smoking, logs), trials)
        return xr.DataArray(errors, {"female": women, "male": men}, name="squared_error")

    def bootstrap(  # type: ignore[override]
        self, n: int = 1000, seed: Seed = None, method: Resampling = "residual", workers: int = 1
    ) -> SvdFit:
        """Refit to ``n`` data sets, giving the same attributes with a ``draw`` dimension.

        ``"residual"`` takes whole years of residuals at random, which keeps their correlation
        across ages and sexes. It breaks up their runs along cohorts, so intervals are too narrow
        where the model misses a cohort effect. ``"poisson"`` draws each count about its observed
        value, and is narrower still. One thread does it all, whatever the ``workers``.
        """
        return bootstrap(self, n, seed, method, workers)

    def refit(self, method: Resampling) -> Refit[SvdFit]:
        like, shared, smoking = self.log_rates, self.shared_trend, self.smoking
        seen = np.isin(self.data.deaths["year"], like["year"])
        start = None if self.smoking_effect is None else self.smoking_effect.values
        if method == "residual":
            fitted, errors = np.log(self.rates.values[..., seen]), self.residuals.values

            def resample(rng: np.random.Generator, n: int) -> Array:
                picks = rng.integers(seen.sum(), size=(n, seen.sum()))
                return np.asarray(fitted + np.moveaxis(errors[..., picks], -2, 0))
        elif self.data.source.kind == "split":
            raise DataError("Split ages are not Poisson counts. Use method='residual'.")
        else:
            deaths, people = (a.values[..., seen] for a in (self.data.deaths, self.data.exposures))

            def resample(rng: np.random.Generator, n: int) -> Array:
                return np.asarray(np.log(rng.poisson(deaths, (n, *like.shape)).clip(0.5) / people))

        def estimate(logs: Array) -> list[np.ndarray]:
            *found, converged = _solve(logs, like, shared, smoking, start)
            return [logs, np.full(len(logs), converged), *found]

        def draws(logs: Array, converged: np.ndarray, *found: Array) -> SvdFit:
            drawn = like.expand_dims(draw=np.arange(len(logs))).copy(data=logs)
            level, loadings, trend, coefficients = found
            estimates = RankOne(level, loadings, trend, coefficients, bool(converged.all()))
            return _labelled(self.data, drawn, shared, smoking, estimates)

        return Refit(estimate, draws, resample, batch=REPLICATES_AT_ONCE)

    def continuation(self, future: Future) -> Continuation:
        fit = self
        if self.drawn:
            fit = _fit(self.data, _log_rates(self.data, "half"), self.shared_trend, self.smoking)
        everything = future.uncertainty == "all"
        effects = self.draws_for(future) if everything else fit
        period = effects.period.reindex(year=self.data.deaths["year"])
        trend, dims = future.project(period, past=True), ("draw", *fit.log_rates.dims)
        ahead = trend.isel(year=slice(-future.horizon - 1, None))

        def by_path(effect: xr.DataArray) -> Array:
            return future.by_path(effect).variable.set_dims(dims).values

        level, loadings, kappa = map(by_path, (effects.age, effects.loadings, ahead))
        assumptions = {"period": "random walk with drift"}
        if fit.smoking and effects.smoking_effect is not None:
            index = fit.smoking.by_cell(fit.age["age"].values, ahead["year"].values)
            effect = by_path(effects.smoking_effect)
            # One error a sex and path: a regression that misjudges one young cohort misjudges all.
            surprise = future.rng.standard_normal(effect.shape) * everything
            assumptions["smoking"] = f"as known in {fit.smoking.known_in}, completed by regression"

        def log_rates(rows: slice) -> Array:
            logs: Array = level[rows] + loadings[rows] * kappa[rows]
            if fit.smoking:
                smoked = index["years_smoked"].values + surprise[rows] * index["error"].values
                logs += effect[rows] * np.maximum(smoked, 0)
            return logs

        last = int(period["year"][-1])
        on_time = fit.log_rates["year"][-1] == last and last not in future.shocks
        observed = fit.log_rates.values[..., -1:] if on_time else None
        return Continuation(
            log_rates, assumptions, "bootstrap" * everything, trend, observed=observed
        )

    def _fit_to(self, data: Mortality) -> SvdFit:
        logs = _log_rates(data, "half")
        smoking = self.smoking and replace(self.smoking, known_in=int(logs["year"][-1]))
        return _fit(data, logs, self.shared_trend, smoking)

    def _bootstrap_seed(self, rng: np.random.Generator) -> Seed:
        return rng

    def __repr__(self) -> str:
        ages, years = self.log_rates["age"].values, self.log_rates["year"].values
        lines = [
            f"Least-squares fit: {self.name}",
            f"  data       {self.source}",
            f"  ages       {ages[0]}-{ages[-1]}",
            f"  years      {years[0]}-{years[-1]}",
            f"  R squared  {self.r_squared:.4f}",
        ]
        if self.smoking_effect is not None:
            women, men = self.smoking_effect.values.reshape(-1, 2).mean(axis=0)
            lines.append(f"  smoking    {women:.4f} (female), {men:.4f} (male) a year smoked")
        return "\n".join(lines)


def svd_lee_carter(data: Mortality, *, zeros: Zeros | None = None) -> SvdFit:
    r"""Fit :math:`\log m_{x,t} = \alpha_x + \beta_x \kappa_t` to each series by least squares.

    This is the first stage of Lee and Carter (1992): the trend is not then adjusted to match
    each year's deaths. ``ml.fit(data, "lee-carter")`` is the Poisson version.

    Parameters
    ----------
    data
        Deaths and exposures, with no missing cells.
    zeros
        A cell with no deaths has no logarithm. ``"half"`` counts half a death there, and
        ``"refuse"`` raises `DataError`. Halves overstate the rates, so the default is to count them
        in at most 2% of the cells, with a warning, and otherwise to refuse.
    """
    return _fit(data, _log_rates(data, zeros), False, None)


def wang_preston(
    data: Mortality,
    smoking: Histories = True,
    *,
    before: int = 40,
    width: int = 5,
    zeros: Zeros | None = None,
) -> SvdFit:
    r"""Fit both sexes with one trend and their cohorts' smoking, after Wang and Preston (2009).

    .. math:: \log m_{x,t}^{s} = \alpha_x^{s} + \beta_x^{s} \kappa_t + \theta^{s} S_{t-x}^{s}

    for each sex :math:`s`, by least squares. The paper calls :math:`\theta` *c* for men and
    *w* for women. Smoking histories are cut at the data's last year.

    Parameters
    ----------
    data
        Both sexes, by single age and year, with no missing cells.
    smoking
        True for CISNET's US histories, or your own from ``ml.smoking()``. None or False gives the
        shared trend alone. A table that lacks the cohorts of over a quarter of the cells is
        refused; if it lacks fewer, there is a warning.
    before, width
        :math:`S` is the years smoked before age ``before``, averaged over groups of ``width``
        birth years.
    zeros
        As in `svd_lee_carter`.

    Examples
    --------
    >>> import mortlib as ml
    >>> data = ml.load("usa", sample=True).select(ages=(50, 84), years=(1969, 2003))
    >>> fit = ml.wang_preston(data, ml.smoking(sample=True))
    >>> fit.period.dims, fit.loadings.dims, fit.smoking_effect.dims
    (('year',), ('sex', 'age'), ('sex',))
    """
    data = data.closed_ages()
    data.require_single_ages("Wang and Preston's model")
    if data.deaths.dims != ("sex", "age", "year") or set(data.deaths["sex"].values) != set(SEXES):
        raise DataError(
            "Wang and Preston's model needs both sexes by age and year, and nothing else; "
            f"{data.source.name} is by {', '.join(map(str, data.deaths.dims))}. Keep both sexes, "
            "and select or total any causes and education levels."
        )
    data = data.select(sex=SEXES)
    log_rates = _log_rates(data, zeros)
    if (smoking := smoking_for(data, smoking)) is None:
        return _fit(data, log_rates, True, None)
    if smoking.prevalence["sex"].size != 2:
        raise DataError("smoking must be True, None, or histories of both sexes from ml.smoking().")
    if extra := [dim for dim in smoking.prevalence.dims if dim not in ("sex", "age", "cohort")]:
        raise DataError(f"{smoking.source.name} is by {extra[0]}. Give one history for each sex.")
    settings = Smoking(smoking, int(log_rates["year"][-1]), before, width)
    settings.require_cover(log_rates["age"].values, log_rates["year"].values)
    return _fit(data, log_rates, True, settings)


def _fit(
    data: Mortality, logs: xr.DataArray, shared_trend: bool, smoking: Smoking | None
) -> SvdFit:
    found = _solve(logs.values, logs, shared_trend, smoking, None)
    return _labelled(data, logs, shared_trend, smoking, found)


def _solve(
    logs: Array,
    like: xr.DataArray,
    shared_trend: bool,
    smoking: Smoking | None,
    start: Array | None,
) -> RankOne:
    values = _stacked(logs) if shared_trend else logs
    covariates = None if smoking is None else _covariates(smoking, like)
    if covariates is not None and start is None:
        start = _best_on_a_grid(values, covariates)
    return rank_one(values, covariates, start)


def _labelled(
    data: Mortality,
    log_rates: xr.DataArray,
    shared_trend: bool,
    smoking: Smoking | None,
    found: RankOne,
) -> SvdFit:
    if not found.converged:
        warn(
            "The smoking effects did not converge. Select more ages and years.", ConvergenceWarning
        )

    def labelled(estimates: np.ndarray, name: str, *without: str) -> xr.DataArray:
        like = log_rates.isel(dict.fromkeys(without, 0), drop=True)
        return like.copy(data=estimates.reshape(like.shape)).rename(name)

    return SvdFit(
        data,
        log_rates,
        labelled(found.level, "age_effect", "year"),
        labelled(found.loadings, "loadings", "year"),
        labelled(found.trend, "period_effect", "age", *["sex"] * shared_trend),
        labelled(found.coefficients, "smoking_effect", "age", "year") if smoking else None,
        smoking,
        shared_trend,
        found.converged,
    )


def _best_on_a_grid(values: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    """A start near the lowest minimum: the sum of squares can have more than one."""
    steps = np.linspace(-0.25, 0.25, 9) / max(covariates.sum(axis=0).std(), 1e-12)
    trials = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    return trials[squared_error(values, covariates, trials).argmin()]


def _stacked(log_rates: Array) -> np.ndarray:
    """Women's ages above men's, in one matrix."""
    return log_rates.reshape(*log_rates.shape[:-3], -1, log_rates.shape[-1])


def _years_smoked(smoking: Smoking, like: xr.DataArray) -> xr.DataArray:
    return smoking.by_cell(like["age"].values, like["year"].values)["years_smoked"]


def _covariates(smoking: Smoking, like: xr.DataArray) -> np.ndarray:
    """Each sex's index in its own rows of the stacked matrix, and zero in the other's."""
    index = _years_smoked(smoking, like).values
    return (np.eye(2)[:, :, None, None] * index).reshape(2, -1, index.shape[-1])


def _log_rates(data: Mortality, zeros: Zeros | None) -> xr.DataArray:
    if zeros not in ("half", "refuse", None):
        raise DataError(f"zeros must be 'half' or 'refuse', not {zeros!r}.")
    rates = data.rates
    if rates.dims[-2:] != ("age", "year") or min(rates.shape[-2:]) < 3:
        raise DataError("Lee-Carter needs at least three ages and three years. Select more.")
    if (present := rates.dropna("year", how="all")).sizes["year"] >= 3:
        rates = present  # An absent year, or a shock, is a gap in the trend.

    def describe(cells: xr.DataArray) -> str:
        place = name_cell(cells, np.argwhere(cells.values)[0])
        return f"{int(cells.sum()):,} of {cells.size:,} cells, the first at {place}"

    poisson = "use ml.fit(data, 'lee-carter'), which takes them as they are"
    if rates.isnull().any():
        raise DataError(
            f"{data.source.name} has no rate in {describe(rates.isnull())}. A singular value "
            f"decomposition needs every cell: select other ages or years, or {poisson}."
        )
    if (rates == 0).any():
        fact = f"{data.source.name} has no deaths in {describe(rates == 0)}."
        if zeros == "refuse" or (zeros is None and (rates == 0).mean() > MOST_ZEROS):
            raise DataError(f"{fact} Zero has no logarithm: give zeros='half', or {poisson}.")
        if zeros is None:
            warn(f"{fact} Each counts as half a death; or {poisson}.", DataWarning)
        rates = rates.where(rates > 0, 0.5 / data.exposures)
    return rates.copy(data=np.log(rates.values)).rename("log_rates")
