"""Labelled common cohort effects, shared by a fit and by bootstrap draws from it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.labels import listing
from mortlib.models.parameters import Parameters
from mortlib.papers.cairns.cells import Problem, pose
from mortlib.papers.cairns.options import OPTIONS, complete_anchors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Smoking, alcohol and obesity: the three risk factors of the paper's figure 1.
PAPER_ANCHORS = ("lung cancer", "alcoholic liver disease", "diabetes")
# Anchors whose cohort effects are this close to dependent cannot tell the effects apart.
WORST_CONDITION = 1e8


class AnchoredEffects(Parameters):
    """``age``, ``period``, ``loadings``, ``cohort`` and ``rates`` by cause, as for any model.

    Attributes
    ----------
    anchors : list of str
    option : int
        The identifiability option in force.
    """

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
            total = self.rates.sum("cause", skipna=False)
            total = total.median("draw") if "draw" in total.dims else total
            return rate_maps(total, self.source.kind)
        common = self.common.assign_attrs(axis="Cohort effect (log rate)")
        return effects({name: common.sel(effect=name) for name in self.anchors}, self.source.kind)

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
