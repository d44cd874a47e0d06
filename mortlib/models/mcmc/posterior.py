"""The Bayesian fit of Redondo Lourés and Cairns (2019), section 2."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_room, require_seed
from mortlib.engine import diagnostics
from mortlib.engine.estimate import Patches
from mortlib.engine.layout import Effects
from mortlib.engine.priors import Priors, time_series_names
from mortlib.errors import DataError, EstimateWarning, warn
from mortlib.models.draws import Draws
from mortlib.models.estimated import Estimated
from mortlib.models.mcmc.sampler import Sampler
from mortlib.models.parameters import Parameters
from mortlib.models.reports import name_effects, name_series
from mortlib.storable import storable

# Chains that fall short are retuned and run again, each time for longer.
THINNING = (1, 2, 4, 16, 32)


def posterior(
    fit: Estimated,
    draws: int,
    chains: int,
    seed: int | None,
    priors: Mapping[str, float] | None,
) -> Posterior:
    """Sample by MCMC; see `mortlib.Fit.posterior`."""
    require_seed(seed)
    _check(fit, draws, chains)
    require_room(draws, "draws a chain", chains * fit.theta.size * 4)
    chosen = _read_priors(priors or {})
    streams = np.random.default_rng(seed).spawn(len(fit.cells.deaths))
    runs = [_sample(fit, row, chosen, chains, draws, rng) for row, rng in enumerate(streams)]
    result = Posterior(
        fit, Chains(*(np.stack(part, -2) for part in zip(*runs, strict=True))), chosen
    )

    if (unknown := np.isnan([run.theta[0, 0] for run in runs])).any():
        warn(
            f"No deaths from which to draw: {name_effects(fit.data, fit.layout, unknown)}. "
            "These effects are NaN; the rest were sampled.",
            EstimateWarning,
        )
    rhat, ess = np.array([run.rhat for run in runs]), np.array([run.ess for run in runs])
    short = {row: "" for row, run in enumerate(runs) if not run.converged}
    diagnostics.warn_if_short(rhat, ess, name_series(fit.data, short))
    return result


@storable
class Chains(NamedTuple):
    """Constrained effects and time-series parameters by (chain, draw), and the effects' checks."""

    theta: Array
    time_series: Array
    rhat: Array
    ess: Array

    @property
    def converged(self) -> bool:
        return diagnostics.converged(self.rhat, self.ess)


class Posterior(Draws):
    """Draws from a posterior, one chain after another, with the evidence that they can be trusted.

    Attributes
    ----------
    chains
        How many chains there are.
    priors
        The hyperparameters used.
    converged
        Whether every age, period and cohort effect of every series has an R-hat below 1.01 and
        at least 400 effective draws.
    """

    def __init__(self, fit: Estimated, run: Chains, priors: Priors) -> None:
        theta = run.theta.reshape(-1, *fit.theta.shape)
        super().__init__(fit, theta, "MCMC", _empty_ages(fit, len(theta)))
        self._run, self.priors = run, priors
        self.chains, self.converged = len(run.theta), run.converged

    def summary(self) -> pd.DataFrame:
        """A row for each effect: its mean, spread and percentiles, its ``rhat`` and its ``ess``."""
        table = super().summary()
        for name in ("rhat", "ess"):
            values = getattr(self._run, name).reshape(self.fit.theta.shape)
            parts = Parameters(self.data, self.layout, values, self.fit.batch_dims, {}).parts
            table[name] = np.concatenate([part.values.ravel() for part in parts.values()])
        return table

    def _state(self) -> dict[str, Any]:
        return {"fit": self.fit, "run": self._run, "priors": self.priors}

    @cached_property
    def time_series(self) -> xr.DataArray:
        """The drifts, volatilities, correlations, sigma, rho and tau (draw, ..., parameter).

        Rho is the larger root. All belong to the series before the constraints are applied.
        """
        return self._by_parameter(self, self._run.time_series)

    @cached_property
    def rhat(self) -> xr.Dataset:
        """ArviZ's R-hat, of each effect and of each time-series parameter."""
        return self._checks(self._run.rhat, self._time_series_checks[0])

    @cached_property
    def ess(self) -> xr.Dataset:
        """The lesser of ArviZ's bulk and tail effective sample sizes, laid out like `rhat`."""
        return self._checks(self._run.ess, self._time_series_checks[1])

    def __repr__(self) -> str:
        lines = [super().__repr__(), f"  converged: {'yes' if self.converged else 'no'}"]
        if np.isfinite(self._run.rhat).any():
            lines[-1] += (
                f" ({self.chains} chains; the effects' R-hat is at most "
                f"{np.nanmax(self._run.rhat):.3f}, and their effective draws at least "
                f"{np.nanmin(self._run.ess):,.0f})"
            )
        if self.source.split:
            lines.append("  The intervals are indicative: the ages are split.")
        return "\n".join(lines)

    @cached_property
    def _time_series_checks(self) -> tuple[Array, Array]:
        return diagnostics.diagnose(self._run.time_series)

    def _checks(self, of_effects: Array, of_time_series: Array) -> xr.Dataset:
        values = of_effects.reshape(self.fit.theta.shape)
        parts = Parameters(self.data, self.layout, values, self.fit.batch_dims, {})
        effects = {f"{name}_effect": getattr(parts, name) for name in ("age", "period", "cohort")}
        return xr.Dataset({**effects, "time_series": self._by_parameter(parts, of_time_series)})

    @staticmethod
    def _by_parameter(like: Parameters, values: Array) -> xr.DataArray:
        labelled = like.label(values.reshape(*like.theta.shape[:-1], -1), "value", "parameter")
        return labelled.assign_coords(parameter=time_series_names(like.layout.terms))


def _sample(
    fit: Estimated, row: int, priors: Priors, chains: int, draws: int, rng: np.random.Generator
) -> Chains:
    """Sample one series until its chains converge, or until more iterations cannot help."""
    layout = fit.layout
    deaths, exposures = (counts[row] * fit.cells.weights[row] for counts in fit.cells[:2])
    ages = deaths.any(axis=1)
    if not ages.any():
        sizes = layout.size, len(time_series_names(layout.terms))
        theta, time_series = (np.full((chains, draws, size), np.nan) for size in sizes)
        return Chains(theta, time_series, theta[0, 0], theta[0, 0])

    sampler = Sampler(layout, deaths, exposures, priors, rng)
    for thin in THINNING:
        sample = sampler.run(chains, draws, thin)
        age = np.full((chains, draws, len(ages)), np.nan)
        age[..., ages] = sample.age
        effects = Effects(age, sample.period, layout.loadings, sample.cohort)
        theta = layout.identify(layout.pack(effects))
        run = Chains(theta, sample.time_series, *diagnostics.diagnose(theta))
        if run.converged or chains * draws < diagnostics.MIN_ESS:
            break
    return run


def _empty_ages(fit: Estimated, n_draws: int) -> Patches:
    """Rate zero in every draw, at the ages that were observed and had no deaths."""
    deaths, _, weights = fit.cells
    empty = ~deaths.any(2, keepdims=True) & weights.any(2, keepdims=True) & ~fit.layout.outside
    patches: Patches = {}
    for row in np.flatnonzero(empty.any(axis=(1, 2))).tolist():
        cells = np.flatnonzero(empty[row])
        rows = range(row, n_draws * len(deaths), len(deaths))
        patches |= dict.fromkeys(rows, (cells, np.zeros(len(cells))))
    return patches


def _check(fit: Estimated, draws: int, chains: int) -> None:
    model = fit.model
    if model.has_free_loading or not (model.age and model.cohort):
        raise DataError(
            "A posterior needs a model with age and cohort effects and fixed loadings, which "
            f"{model.name!r} is not. Fit 'plat', 'apc' or 'cbdx3', or use .bootstrap()."
        )
    if len(gaps := fit.layout.years[:-1][np.diff(fit.layout.years) != 1]):
        raise DataError(
            f"A random walk needs every year, but {fit.source.name} skips {gaps[0] + 1}. "
            "Select a run of years, or include the missing ones as NaN."
        )
    for name, value, least in (("draws", draws, 10), ("chains", chains, 2)):
        if not isinstance(value, int | np.integer) or value < least:
            raise DataError(f"Give {name} as a whole number from {least}; got {value!r}.")


def _read_priors(changes: Mapping[str, float]) -> Priors:
    names = [field.name for field in fields(Priors)]
    if unknown := [name for name in changes if name not in names]:
        raise DataError(f"The priors have no {unknown[0]!r}. Choose from {', '.join(names)}.")
    return Priors(**changes)
