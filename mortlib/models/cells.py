"""From a data object to the engine's arrays, refusing data that a model cannot be fitted to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from mortlib.arrays import Array, Mask
from mortlib.data.mortality import Mortality, require_observed
from mortlib.engine.declaration import Model
from mortlib.engine.layout import Labels, Layout
from mortlib.errors import DataError, DataWarning, warn
from mortlib.models.reports import runs
from mortlib.storable import storable


@storable
class Cells(NamedTuple):
    """Arrays (series, age, year). A cell that is left out holds zero in all three."""

    deaths: Array
    exposures: Array
    weights: Array


def prepare(data: Mortality, model: Model, weights: ArrayLike | None) -> tuple[Layout, Cells]:
    """Check the data against the model, and choose the cells to fit."""
    require_observed(data, "A fit")
    coords = data.deaths.coords.variables
    ages, years = (np.atleast_1d(coords[dim].values).astype(np.int64) for dim in ("age", "year"))
    _require_enough(model, len(ages), len(years))
    closed = np.isfinite(coords["age_width"].values)
    lengths = np.r_[coords["age_width"].values[closed], coords["year_width"].values]
    if model.cohort and (lengths != 1).any():
        data.closed_ages().require_single_ages(f"The cohort model {model.name!r}")

    shape = (-1, len(ages), len(years))
    deaths = data.deaths.values.reshape(shape)
    exposures = data.exposures.values.reshape(shape)
    if len(exposures) < len(deaths):
        exposures = np.tile(exposures, (len(deaths) // len(exposures), 1, 1))
    used = (deaths >= 0) & (exposures > 0)
    if model.cohort:  # An open age group belongs to no one cohort.
        used[:, ~closed], deaths = False, np.where(closed[:, None], deaths, 0)
    cell_weights = used.astype(float)
    if weights is not None:
        cell_weights *= _weights(data, weights).reshape(shape)
        used = cell_weights > 0
    if used.all():
        layout = Layout(model, ages, years)
    else:
        if not used.any():
            raise DataError(
                f"No cell of {data.source.name} has a count, a positive exposure and a positive "
                "weight. Select other ages or years."
            )
        _warn_of_unexposed((deaths > 0) & ~(exposures > 0), ages, years)
        deaths, exposures = np.where(used, deaths, 0), np.where(used, exposures, 0)
        seen = np.asarray(used.any(0))
        _require_enough(model, seen.any(1).sum(), seen.any(0).sum())
        born = (years - ages[:, None])[seen]
        layout = Layout(model, ages, years, (born.min(), born.max()))
    trends = model.cohort_constraints + model.cohort_restrictions
    if model.cohort and len(layout.cohorts) <= trends:
        raise DataError(
            f"The model {model.name!r} needs at least {trends + 1} cohorts; "
            f"the data has {len(layout.cohorts)}. Select more cohorts."
        )
    layout.check()
    return layout, Cells(deaths, exposures, cell_weights)


def _require_enough(model: Model, n_ages: int, n_years: int) -> None:
    """With fewer ages or years than these, one term could stand in for another entirely."""
    least_ages = max(len(model.period) + model.cohort + (model.cohort or model.age), 2)
    least_years = 2 + model.cohort
    if model.cohort and model.has_free_loading:
        least_ages, least_years = 4, 4
    if n_ages < least_ages or n_years < least_years:
        raise DataError(
            f"The model {model.name!r} needs at least {least_ages} ages and {least_years} years "
            f"with data; there are {n_ages} and {n_years}. Select more, or fit a simpler model."
        )


def _weights(data: Mortality, weights: ArrayLike) -> Array:
    try:
        if isinstance(weights, xr.DataArray):
            weights = weights.sel({dim: data.deaths[dim] for dim in weights.dims})
            weights = weights.variable.set_dims(dict(data.deaths.sizes)).values
        values = np.broadcast_to(np.asarray(weights, float), data.deaths.shape)
    except (KeyError, ValueError, TypeError) as error:
        raise DataError(
            f"The weights do not match the data, which is {dict(data.deaths.sizes)}. Give a "
            "DataArray that covers its labels, or an array of that shape."
        ) from error
    if not (np.isfinite(values) & (values >= 0)).all():
        raise DataError("Weights must be finite and not negative. Use 0 to leave a cell out.")
    return values


def _warn_of_unexposed(unexposed: Mask, ages: Labels, years: Labels) -> None:
    if unexposed.any():
        warn(
            f"{unexposed.sum():,} cells have deaths but no exposure, and were left out: ages "
            f"{runs(ages[unexposed.any((0, 2))])}; years {runs(years[unexposed.any((0, 1))])}.",
            DataWarning,
        )
