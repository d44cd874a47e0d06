"""Life expectancy under McCarthy's cohort models, without simulation.

The slides only sketch their quicker method, so this one is ours: the delta method. Future log
rates are linear in independent normal inputs (nearly so, for cohort Lee-Carter). Life expectancy
is replaced by its tangent at the central path, so it is normal too. Its mean is its value on that
path, and its variance the sum of the squared effects of the inputs.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr

from mortlib.arrays import Array
from mortlib.checks import require_horizon
from mortlib.demography.life_table import life_expectancy
from mortlib.demography.old_ages import Closing
from mortlib.papers.mccarthy.prior import SMOKING_DECLINE
from mortlib.papers.mccarthy.projection import Projection
from mortlib.papers.mccarthy.result import CohortFit

SOURCES = ("fitted cohorts", "new cohorts", "period effects", "errors")
STEP = 1e-4


def approximate_life_expectancy(
    fit: CohortFit,
    horizon: int,
    age: int,
    *,
    cohort: bool = False,
    upper_age: int | None = None,
    close: Closing | None = None,
    smoking_decline: float = SMOKING_DECLINE,
    check: bool = True,
) -> xr.Dataset:
    """Approximate the distribution of period or cohort life expectancy at ``age``.

    This is the delta method: it needs no simulation, and says where the uncertainty comes from.
    It describes ``fit.forecast(as_fitted=True)``, and ``check`` is as it is there.

    Returns
    -------
    xarray.Dataset
        ``centre`` and ``sd`` by year or cohort, and ``variance`` split by ``source``.
    """
    require_horizon(horizon)
    projections = fit._projections(horizon, smoking_decline)
    central = np.stack([_log_rates(p, np.zeros((1, sum(p.input_sizes))))[0] for p in projections])

    # A year or a cohort meets each age once, so nudging one age in every year finds a whole row
    # of derivatives. The first path is not nudged.
    n_ages = central.shape[1]
    nudges = STEP * np.eye(n_ages + 1, n_ages, k=-1)[:, None, :, None]
    paths = fit.forecast(
        horizon, uncertainty="none", smoking_decline=smoking_decline, as_fitted=True, check=check
    )
    like = paths.rates.isel(draw=0, drop=True).expand_dims(draw=n_ages + 1)
    paths = replace(paths, rates=like.copy(data=np.exp(central + nudges).reshape(like.shape)))
    nudged = life_expectancy(paths, age=age, cohort=cohort, upper_age=upper_age, close=close)
    time = "cohort" if cohort else "year"
    nudged = nudged.transpose("draw", ..., time)
    slopes = (nudged.values[1:] - nudged.values[0]).reshape(n_ages, len(projections), -1) / STEP

    # The future year in which each result meets each age. In past years its slope is zero.
    years = nudged[time].values + cohort * fit.rates["age"].values[:, None]
    ahead = np.clip(years - paths.origin - 1, 0, horizon - 1)
    variances = [
        _variances(projection, central[column], slopes[:, column], ahead, cohort)
        for column, projection in enumerate(projections)
    ]
    centre = nudged.isel(draw=0, drop=True)
    variance = centre.expand_dims(source=list(SOURCES))
    variance = variance.copy(data=np.stack(variances, axis=1).reshape(variance.shape))
    sd = variance.sum("source", skipna=False) ** 0.5
    return xr.Dataset({"centre": centre, "sd": sd, "variance": variance})


def _log_rates(projection: Projection, inputs: Array) -> Array:
    return projection.log_rates(*projection.cohorts(inputs))[..., 1:]


def _variances(
    projection: Projection, central: Array, slopes: Array, ahead: np.ndarray, cohort: bool
) -> Array:
    fitted, new, _ = sizes = projection.input_sizes
    responses = _log_rates(projection, STEP * np.eye(fitted + new, sum(sizes))) - central
    effects = sum(responses[:, age, ahead[age]] * slopes[age] for age in range(len(slopes))) / STEP
    one = projection.series
    error, period = one.density.variances(one.for_paths[0])
    # A cohort meets a new period effect at each age; a year has the same one at all ages.
    exposed = (slopes**2).sum(0) if cohort else slopes.sum(0) ** 2
    of_cohorts = [(part**2).sum(0) for part in np.split(np.asarray(effects), [fitted])]
    return np.stack([*of_cohorts, period * exposed, error * (slopes**2 / projection.deaths).sum(0)])
