"""Labelled common cohort effects and their projection, shared by a fit and by its draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_room
from mortlib.data.mortality import Mortality
from mortlib.engine.time_series import Arima, as_arima
from mortlib.errors import DataError
from mortlib.forecast.future import Continuation, Future
from mortlib.labels import listing
from mortlib.models.parameters import Parameters
from mortlib.papers.cairns.cells import Problem, pose
from mortlib.papers.cairns.options import OPTIONS, complete_anchors
from mortlib.papers.cairns.scenarios import Scenario
from mortlib.tables import central

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Smoking, alcohol and obesity: the three risk factors of the paper's figure 1.
PAPER_ANCHORS = ("lung cancer", "alcoholic liver disease", "diabetes")
# Anchors whose cohort effects are this close to dependent cannot tell the effects apart.
WORST_CONDITION = 1e8
# The common effects have no level or trend, so later cohorts fade back to zero.
FADING = Arima(1, 0, 0, constant=False)
# A random walk with drift seen through passing noise. A plain random walk would take every
# influenza season for a lasting change, and its paths would explode.
NOISY_WALK = Arima(0, 1, 1)


class CommonEffects(Parameters):
    """``age``, ``period``, ``loadings``, ``cohort`` and ``rates`` by cause, as for any model.

    Attributes
    ----------
    anchors : list of str
    option : int
        The identifiability option in force.
    """

    _usual_uncertainty = "trend"

    def __init__(
        self,
        problem: Problem,
        theta: Array,
        mixtures: tuple[Array, Array],
        anchors: Sequence[str] | None,
        option: int,
    ) -> None:
        """``theta`` is (..., population, cause, size), with or without a leading draw axis.

        ``mixtures`` are loadings (..., population, cause, n) and effects
        (..., population, n, cohort), under no particular option.
        """
        deaths, lead = problem.data.deaths, theta.shape[:-3]
        dims = ("draw",) * len(lead) + tuple(map(str, deaths.dims[:-2]))
        theta = theta.swapaxes(-3, -2).reshape(*lead, *deaths.shape[:-2], -1)
        super().__init__(problem.data, problem.layout, theta, dims, {})
        self.problem, self._mixtures = problem, mixtures
        self._identify(anchors, option)

    @property
    def name(self) -> str:
        return f"CCE-{self.n}"

    @property
    def parts(self) -> Mapping[str, xr.DataArray]:
        shared = {"common_effect": self.common, "cause_loading": self.cause_loadings}
        return {**(shared if self.n else {}), **super().parts}

    @property
    def n(self) -> int:
        """The number of common effects."""
        return len(self.anchors)

    @property
    def common(self) -> xr.DataArray:
        """The common cohort effects (..., effect, cohort). Each is named after its anchor."""
        effects = self._identified[1]
        batch, axis = self.theta.shape[:-1], self.batch_dims.index("cause")
        effects = effects.reshape(*batch[:axis], 1, *batch[axis + 1 :], *effects.shape[-2:])
        for_each_cause = np.broadcast_to(effects, (*batch, *effects.shape[-2:]))
        labelled = self.label(for_each_cause, "common cohort effect", "effect", "cohort")
        return labelled.isel(cause=0, drop=True).assign_coords(effect=self.anchors).copy()

    @property
    def cause_loadings(self) -> xr.DataArray:
        """How much of each common effect each cause takes (cause, ..., effect)."""
        loadings = self._identified[0].swapaxes(-3, -2).reshape(*self.theta.shape[:-1], self.n)
        return self.label(loadings, "loading", "effect").assign_coords(effect=self.anchors)

    @property
    def modelled(self) -> xr.DataArray:
        """Whether each cause had enough deaths to be modelled (cause, ...)."""
        template = self.data.deaths.isel(age=0, year=0, drop=True)
        return template.copy(data=self.problem.modelled.T.reshape(template.shape)).rename(
            "modelled"
        )

    def identify(self, option: int, anchors: Sequence[str] | None = None) -> Self:
        """The same fit under either identifiability option, with these anchors or new ones."""
        converted = copy(self)
        converted._identify(self.anchors if anchors is None else anchors, option)
        return converted

    def plot(self) -> Figure:
        """Draw the common effects, a panel for each; or the all-cause rates, if there are none."""
        from mortlib.plots.results import effects, rate_maps

        if not self.n:
            return rate_maps(central(self.rates.sum("cause", skipna=False)), self.source.kind)
        common = self.common.assign_attrs(axis="Cohort effect (log rate)")
        return effects({name: common.sel(effect=name) for name in self.anchors}, self.source.kind)

    def continuation(
        self,
        future: Future,
        *,
        scenario: Mapping[str, float] | None = None,
        born_from: int | None = None,
        phase_in: int = 10,
        period: Arima | Sequence[int] = NOISY_WALK,
        by_cause: bool = False,
    ) -> Continuation:
        """Project every cause, and add the causes up. Give these options to `~Fitted.forecast`.

        The period effects' shocks are correlated across terms, causes and populations. The common
        effects, under option 1, follow AR(1) processes about zero. The error in the fitted effects
        needs ``uncertainty="all"``. A forecast from bootstrap draws always includes it.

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

        Examples
        --------
        >>> import mortlib as ml
        >>> causes = ml.load("usa-single-age-causes", sample=True)
        >>> fit = ml.common_cohorts(causes.select(sex="male", ages=(40, 84)), n=2)
        >>> future = fit.forecast(10, n=100, seed=1, scenario={fit.anchors[0]: -0.2})
        >>> future.rates.dims, future.rates.shape
        (('draw', 'age', 'year'), (100, 45, 10))
        """
        ages, origin, cohorts = self.layout.ages, int(self.layout.years[-1]), self.layout.cohorts
        changes = Scenario(dict(scenario or {}), born_from, phase_in)
        shifts = changes.log_shifts(self.anchors)
        if origin + 1 - ages[-1] < cohorts[0]:
            raise DataError(
                f"Projecting age {ages[-1]} needs the cohort born in {origin + 1 - ages[-1]}, but "
                f"the fit starts with {cohorts[0]}. Select earlier cohorts, or younger ages."
            )
        if by_cause:
            each_path = future.horizon * self._rates_a_year(by_cause)
            require_room(future.n, f"paths of {future.horizon} years by cause", each_path)
        fit = self.draws_for(future).identify(1, self.anchors)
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
            logs: Array = loadings[draw] @ (shared + np.outer(shifts, changes.reach(step, born)))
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

        assumptions = {
            "period": f"{as_arima(period)}, for each cause",
            "cohort": f"{FADING} after {cohorts[-1]}" if self.n else "none",
            "scenario": str(changes),
        }
        return Continuation(log_rates, assumptions, "bootstrap" * fit.drawn, history=history)

    def _rates_a_year(self, by_cause: bool = False) -> int:
        """A path holds its rates, and each cause's three period effects."""
        populations, causes = self.problem.modelled.shape
        return int(populations * (len(self.layout.ages) * (causes if by_cause else 1) + 3 * causes))

    def _by_population(self, part: xr.DataArray) -> Array:
        """(draw, cause, ..., tail) as (draw, population, cause, tail), with a draw if need be."""
        values = part.values if "draw" in part.dims else part.values[None]
        tail = values.shape[self.data.deaths.ndim - 1 :]
        return values.reshape(len(values), *self.problem.modelled.T.shape, *tail).swapaxes(1, 2)

    def _state(self) -> dict[str, Any]:
        series = self.theta.reshape(
            *self._mixtures[0].shape[:-3], *self.problem.modelled.T.shape, -1
        )
        return {
            "data": self.data,
            "weights": self.problem.weights,
            "theta": series.swapaxes(-3, -2),
            "mixtures": self._mixtures,
            "anchors": self.anchors,
            "option": self.option,
        }

    @classmethod
    def _from_state(cls, data: Mortality, weights: Array | None, **state: Any) -> Self:
        return cls(pose(data, weights), **state)

    def _identify(self, anchors: Sequence[str] | None, option: int) -> None:
        if option not in OPTIONS:
            raise DataError(f"The identifiability option is 1 or 2; got {option!r}.")
        loadings, effects = self._mixtures
        rows = self._anchor_rows(anchors)
        self.anchors, self.option = [self.problem.causes[row] for row in rows], option
        if rows:
            sizes = np.linalg.svd(loadings[..., rows, :], compute_uv=False)
            if (sizes[..., 0] >= WORST_CONDITION * sizes[..., -1]).any():
                raise DataError(
                    f"The anchors {listing(self.anchors)} do not have distinct cohort effects. "
                    "Choose other anchors, or fit fewer effects."
                )
            loadings, effects = OPTIONS[option](loadings, effects, rows)
        self._identified = loadings, np.where(self.problem.has_cohort, effects, np.nan)

    def _anchor_rows(self, anchors: Sequence[str] | None) -> list[int]:
        problem, (loadings, effects) = self.problem, self._mixtures
        n, everywhere = loadings.shape[-1], np.asarray(problem.modelled.all(axis=0))
        usable = [cause for cause, fit in zip(problem.causes, everywhere, strict=True) if fit]
        if anchors is None:
            anchors = [cause for cause in PAPER_ANCHORS if cause in usable][:n]
        anchors = [anchors] if isinstance(anchors, str) else list(anchors)
        if len(anchors) > n:
            raise DataError(f"{n} common effects take at most {n} anchors; got {listing(anchors)}.")
        if len(set(anchors) & set(problem.causes)) < len(anchors):
            self.data.select(cause=anchors)  # Raises, naming the unknown or repeated cause.
        if rare := [cause for cause in anchors if cause not in usable]:
            raise DataError(
                f"The anchor '{rare[0]}' has too few deaths to be modelled in every population. "
                "Choose a commoner cause, or select one sex."
            )
        first = (0,) * (loadings.ndim - 3)
        deaths = np.where(everywhere, problem.deaths.sum(axis=(2, 3)), 0)
        given = [problem.causes.index(cause) for cause in anchors]
        return complete_anchors(loadings[first] @ effects[first], deaths, given, n)
