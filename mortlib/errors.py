"""The library's errors and warnings."""

import warnings
from collections.abc import Mapping, Sequence
from inspect import currentframe
from itertools import takewhile
from traceback import walk_stack
from typing import Any

_PASSED_THROUGH = {"mortlib", "functools", "contextlib", "joblib", "xarray"}


class DataError(ValueError):
    """A fault in the input. The message names the place and the remedy.

    Where an option can settle the matter, each of ``options`` is a set of keyword arguments to
    add to the call.
    """

    options: Sequence[Mapping[str, Any]] = ()


class DataUnavailableError(DataError):
    """A catalogue file is not on this computer and could not be downloaded."""


class DataWarning(UserWarning):
    """Part of the input is missing, or was left out by a stated rule."""


class EstimateWarning(UserWarning):
    """Part of a model has no finite estimate; the rest was fitted."""


class ForecastWarning(UserWarning):
    """A forecast is possible but doubtful, or takes an outlying year for an ordinary one."""


class ConvergenceWarning(UserWarning):
    """A fit did not converge, or a sampler's diagnostics fall short."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn at the user's own line, however deep in the library the cause was found."""
    frames = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    inside = takewhile(lambda module: module.partition(".")[0] in _PASSED_THROUGH, frames)
    warnings.warn(message, category, stacklevel=len(list(inside)) + 1)
