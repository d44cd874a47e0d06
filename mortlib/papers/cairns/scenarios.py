"""Projections of the common cohort effects model, and scenarios for its risk factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from numbers import Real
from typing import NamedTuple

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_counts, require_room
from mortlib.engine.time_series import Arima, as_arima
from mortlib.errors import DataError, EstimateWarning, warn
from mortlib.forecast.future import Continuation, Future, JumpOff, Uncertainty
from mortlib.forecast.judgement import Judgement, LongTerm
from mortlib.forecast.paths import Forecast
from mortlib.labels import listing
from mortlib.models.result import Fitted
from mortlib.papers.cairns.effects import AnchoredEffects

# The common effects have no level or trend, so later cohorts fade back to zero.
FADING = Arima(1, 0, 0, constant=False)
# A random walk with drift seen through passing noise. A plain random walk would take every
# influenza season for a lasting change, and its paths would explode.
NOISY_WALK = Arima(0, 1, 1)
PATHS_CHECKED = 1000


class Scenario(NamedTuple):
    """Changes in the anchors' death rates, whom they touch, and how soon."""

    changes: Mapping[str, float]
    born_from: int | None
    phase_in: int

    def reach(self, step: int, born: np.ndarray) -> Array:
        """The share of the changes that these cohorts feel, ``step`` years ahead."""
        return min(step / self.phase_in, 1.0) * (born >= (self.born_from or born.min()))

    def __str__(self) -> str:
        changes = ", ".join(f"{anchor} {change:+.0%}" for anchor, change in self.changes.items())
        who = "" if self.born_from is None else f", for those born from {self.born_from}"
        return f"{changes} over {self.phase_in} years{who}" if changes else "none"


NO_CHANGE = Scenario({}, None, 1)


class CommonEffects(AnchoredEffects):
    """Common cohort effects, fitted or drawn, that can be projected."""

    def forecast(
        self,
        horizon: int,
        n: int = 1000,
        seed: int | None = None,
        *,
        uncertainty: Uncertainty = "trend",
        draws: int | Fitted = 200,
        jump_off: JumpOff = "fitted",
        window: int | None = None,
        long_term: LongTerm = None,
        converge: int = 20,
        fade: float | None = None,
        scenario: Mapping[str, float] | None = None,
        born_from: int | None = None,
        phase_in: int = 10,
        period: Arima | Sequence[int] = NOISY_WALK,
        by_cause: bool = False,
    ) -> Forecast:
        """Project every cause, and add the causes up.

        The period effects' shocks are correlated across terms, causes and populations. The common
        effects, under option 1, follow AR(1) processes about zero. The first arguments are those
        of `Fitted.forecast`, but the error in the fitted effects needs ``uncertainty="all"``.
        A forecast from bootstrap draws always includes it.

        Parameters
        ----------
        scenario
            The change in the death rate of one or more anchors: ``{"lung cancer": -0.2}`` is 20%
            lower. It acts on that anchor's common effect, so each other cause follows by its
            loading and the other anchors stay put. Loadings are associations, not causal effects.
            Scenarios with one seed share their shocks, so they can be compared path by path.
        born_from
            The first cohort that the scenario touches. The default is every cohort.
        phase_in
            The number of years over which the change builds up, evenly on the log scale.
        period
            The time-series model of each period effect. The default, ARIMA(0,1,1) with drift,
            lets each cause's history say how much of a shock lasts.
        by_cause
            Keep the causes apart. The memory needed grows with their number.

        Warns
        -----
        EstimateWarning
            If a cause's death rate passes 1 on over 1% of the paths, as a fast-growing or
            erratic cause's can.

        Examples
        --------
        >>> import mortlib as ml
        >>> causes = ml.load("usa-single-age-causes", sample=True)
        >>> fit = ml.common_cohorts(causes.select(sex="male", ages=(40, 84)), n=2)
        >>> future = fit.forecast(10, n=100, seed=1, scenario={fit.anchors[0]: -0.2})
        >>> future.rates.dims, future.rates.shape
        (('draw', 'age', 'year'), (100, 45, 10))
        """
        require_counts(phase_in=phase_in)
        changes = Scenario(dict(scenario or {}), born_from, phase_in)
        own = partial(self.continuation, scenario=changes, period=period, by_cause=by_cause)
        judgement = Judgement(window, long_term, converge, fade)
        return self._simulate(own, horizon, n, seed, uncertainty, draws, jump_off, judgement)

    def continuation(
        self,
        future: Future,
        scenario: Scenario = NO_CHANGE,
        period: Arima | Sequence[int] = NOISY_WALK,
        by_cause: bool = False,
    ) -> Continuation:
        ages, origin, cohorts = self.layout.ages, int(self.layout.years[-1]), self.layout.cohorts
        shifts = _log_shifts(scenario.changes, self.anchors)
        if origin + 1 - ages[-1] < cohorts[0]:
            raise DataError(
                f"Projecting age {ages[-1]} needs the cohort born in {origin + 1 - ages[-1]}, but "
                f"the fit starts with {cohorts[0]}. Select earlier cohorts, or younger ages."
            )
        if by_cause:
            each_path = future.horizon * self._rates_a_year(by_cause)
            require_room(future.n, f"paths of {future.horizon} years by cause", each_path)
        fit = self._projected(future).identify(1, self.anchors)
        kappa, common = future.project(fit.period, period), future.by_path(fit.common)
        if self.n:
            unseen = origin + future.horizon - ages[0] - cohorts[-1]
            common = future.project(fit.common, FADING, steps=unseen, past=True)

        # Arrays are (path or draw, population, cause, ...) from here on.
        age, loadings, periods = map(self._by_population, (fit.age, fit.cause_loadings, kappa))
        effects = common.values.reshape(future.n, age.shape[1], self.n, common.shape[-1])
        draw_of_path = np.arange(future.n) % len(age)
        history = self.data.rates if by_cause else self.data.total("cause").rates

        def in_year(paths: slice, step: int) -> Array:
            born, draw = origin + step - ages, draw_of_path[paths]
            shared = effects[paths].take(born - cohorts[0], -1, mode="clip")
            logs: Array = loadings[draw] @ (shared + np.outer(shifts, scenario.reach(step, born)))
            logs += age[draw]
            logs += (periods[paths, ..., step].reshape(-1, 3) @ self.layout.loadings).reshape(
                logs.shape
            )
            return logs

        def log_rates(paths: slice) -> Array:
            years = (in_year(paths, step) for step in range(future.horizon + 1))
            kept = [
                y.swapaxes(1, 2) if by_cause else np.log(np.exp(y, out=y).sum(2)) for y in years
            ]
            return np.stack(kept, -1).reshape(-1, *history.shape[:-1], future.horizon + 1)

        _warn_of_runaways(self.problem.causes, in_year(slice(PATHS_CHECKED), future.horizon))
        assumptions = {
            "period": f"{as_arima(period)}, for each cause",
            "cohort": f"{FADING} after {cohorts[-1]}" if self.n else "none",
            "scenario": str(scenario),
        }
        error = "bootstrap" * ("draw" in fit.batch_dims)
        return Continuation(log_rates, assumptions, error, history=history)

    def _projected(self, future: Future) -> CommonEffects:
        """The estimates or draws that the paths continue."""
        return self

    def _rates_a_year(self, by_cause: bool = False) -> int:
        """A path holds its rates, and each cause's three period effects."""
        populations, causes = self.problem.modelled.shape
        return int(populations * (len(self.layout.ages) * (causes if by_cause else 1) + 3 * causes))

    def _by_population(self, part: xr.DataArray) -> Array:
        """(draw, cause, ..., tail) as (draw, population, cause, tail), with a draw if need be."""
        values = part.values if "draw" in part.dims else part.values[None]
        tail = values.shape[self.data.deaths.ndim - 1 :]
        return values.reshape(len(values), *self.problem.modelled.T.shape, *tail).swapaxes(1, 2)


def _warn_of_runaways(causes: list[str], last_log_rates: Array) -> None:
    share = (last_log_rates > 0).any(axis=(1, 3)).mean(axis=0)
    if runaways := [cause for cause, part in zip(causes, share, strict=True) if part > 0.01]:
        warn(
            f"The projected death rate from {listing(runaways)} passes 1 on up to "
            f"{share.max():.0%} of the paths. Merge erratic and fast-growing causes with others, "
            "or shorten the horizon.",
            EstimateWarning,
        )


def _log_shifts(scenario: Mapping[str, float], anchors: list[str]) -> Array:
    for anchor, change in scenario.items():
        if anchor not in anchors:
            raise DataError(
                f"A scenario changes the fit's anchors ({listing(anchors) or 'none'}), and "
                f"'{anchor}' is not one. Make it one with fit.identify(1, anchors)."
            )
        if not isinstance(change, Real) or not -1 < float(change) < np.inf:
            raise DataError(
                f"The change for '{anchor}' must be a fraction above -1, such as -0.2 for a "
                f"death rate 20% lower; got {change!r}."
            )
    return np.log1p([float(scenario.get(anchor, 0)) for anchor in anchors])
