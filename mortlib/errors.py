"""The library's errors and warnings."""


class DataError(ValueError):
    """A fault in the input. The message names the place and the remedy."""


class DataUnavailableError(DataError):
    """A catalogue file is not on this computer and could not be downloaded."""


class DataWarning(UserWarning):
    """Part of the input is missing, or was left out by a stated rule."""


class EstimateWarning(UserWarning):
    """Part of a model has no finite estimate; the rest was fitted."""


class ForecastWarning(UserWarning):
    """A forecast is implausible, or takes an outlying year for an ordinary one."""


class ConvergenceWarning(UserWarning):
    """A fit did not converge, or a sampler's diagnostics fall short."""
