"""Scores of simulated values against what happened."""

from __future__ import annotations

import numpy as np
import xarray as xr

from mortlib.checks import require_level
from mortlib.errors import DataError


def score(draws: xr.DataArray, observed: xr.DataArray, level: float = 0.9) -> xr.Dataset:
    r"""Compare draws with the outcome, wherever both have the same labels.

    The continuous ranked probability score of draws :math:`X` and outcome :math:`y` is

    .. math:: \operatorname{E}|X - y| - \tfrac12 \operatorname{E}|X - X'|.

    It has the outcome's units, and lower is better. It is proper: no forecaster can expect
    to gain by reporting a distribution narrower or wider than the one they believe.

    Returns
    -------
    xarray.Dataset
        ``observed``; the ``median`` and its ``error`` (median less observed); the ``lower``
        and ``upper`` ends of the central interval and whether it ``covered`` the outcome
        (1 or 0); the ``rank``, the share of draws below the outcome; and the ``crps``.
        Scores are NaN where the outcome is missing.
    """
    draws, observed = xr.align(draws, observed)
    if not observed.size:
        raise DataError("The forecast and the observations have no year or cohort in common.")
    values = np.array(draws.transpose(*observed.dims, "draw").values, order="C")
    columns = score_in_place(values, observed.values, level)
    return xr.Dataset({name: (observed.dims, v) for name, v in columns.items()}, observed.coords)


def score_in_place(draws: np.ndarray, outcome: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """The columns of `score` for plain arrays. The draws, along the last axis, get sorted."""
    require_level(level)
    draws.sort()
    n = draws.shape[-1]
    # Reading the sorted draws is several times faster than np.quantile, and equal to it.
    places = (n - 1) * np.array([1 - level, 1, 1 + level]) / 2
    below, above = (draws[..., end(places).astype(int)] for end in (np.floor, np.ceil))
    lower, median, upper = np.moveaxis(below + places % 1 * (above - below), -1, 0)
    half_spread = draws @ (2 * np.arange(n) - n + 1.0) / max(n * (n - 1), 1)
    unknown = np.where(np.isnan(outcome + draws[..., -1]), np.nan, 0)
    return {
        "observed": outcome,
        "median": median,
        "error": median - outcome,
        "lower": lower,
        "upper": upper,
        "covered": ((lower <= outcome) & (outcome <= upper)) + unknown,
        "rank": (draws < outcome[..., None]).mean(-1) + unknown,
        "crps": np.abs(draws - outcome[..., None]).mean(-1) - half_spread,
    }
