"""Released notebooks' helpers that today's library has in another form. See `mortlib._moved`."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from mortlib import plots
from mortlib.models.backtest import Forecaster
from mortlib.registry import TWO_STAGE, forecaster

BASELINES = ("no-change", "own-trend")
SMOKING_MODELS = ("wang-preston", "cohort-cbd", "cohort-lee-carter")
_FAMILY = "lee-carter renshaw-haberman apc cbd m6 m7 plat plat-full cbdx3"
NAMES = (*BASELINES, *_FAMILY.split(), *SMOKING_MODELS)


def forecasters(
    names: Sequence[str] = NAMES, *, window: int = 35, smoking: Any = True, **options: Any
) -> dict[str, Forecaster]:
    """Models by name, in which ``"renshaw-haberman"`` is the two-stage fit."""
    return {
        name: forecaster(name, None, smoking)
        if name in SMOKING_MODELS
        else forecaster(name.replace("renshaw-haberman", TWO_STAGE), window, smoking, **options)
        for name in names
    }


def summarise(scores: xr.Dataset, *keep: str) -> xr.Dataset:
    """A backtest's means over every dimension but ``model`` and those in ``keep``."""
    means = scores.mean([dim for dim in scores.dims if dim not in ("model", *keep)])
    return means.drop_vars(["observed", "median", "lower", "upper"])


def fan(ax: Any, draws: xr.DataArray, *positional: Any, **options: Any) -> None:
    """`mortlib.plots.fan`, with the axes first."""
    named = dict(zip(("colour", "label", "levels", "median"), positional, strict=False))
    plots.fan(draws, ax, **{"colour": plots.PALETTE[0], **named, **options})


def surface(ax: Any, values: xr.DataArray, **options: Any) -> Any:
    """`mortlib.plots.surface`, with the axes first. Returns the mesh."""
    return plots.surface(values, ax, **options).collections[-1]
