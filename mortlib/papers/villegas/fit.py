"""The period-cohort improvement (PCi) model of Villegas et al. (2023), section 4."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import numpy as np

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality, require_observed
from mortlib.errors import ConvergenceWarning, DataError, DataWarning, EstimateWarning, warn
from mortlib.labels import listing, span
from mortlib.models.fit import fit
from mortlib.papers.villegas.coding_breaks import (
    SPARE_YEARS,
    changes_within,
    find_breaks,
)
from mortlib.papers.villegas.result import Improvement, lexis_axes, series_labels
from mortlib.papers.villegas.smooth import fit_smooth

_SERIES_AT_ONCE = 64
_FEW_DEATHS, _STEEPEST = 20, 0.3


def improvement(
    data: Mortality,
    smooth: bool = False,
    breaks: bool | Sequence[int] = False,
    basis_size: int = 10,
    test_breaks: bool | Sequence[int] = True,
) -> Improvement:
    """Split yearly mortality improvement into an average, a period part and a cohort part.

    The model is ``-log(m(x, t) / m(x, t - 1)) = average + period(t) + cohort(t - x)``. It is
    estimated by differencing the Poisson age-period-cohort model
    ``log m(x, t) = A(x) + K(t) + G(t - x)`` (Villegas et al. 2023, equations 1 to 6).

    Parameters
    ----------
    data
        Single ages and years. Each cause, sex and education level is fitted on its own.
    smooth
        Whether ``A``, ``K`` and ``G`` are penalised thin-plate splines, with their smoothness
        chosen by generalised cross-validation (GCV).
    breaks
        The first years of new cause coding, or True for the data set's own, which are in
        ``data.source.coding_breaks``. Each series is tested for a jump in each of those years,
        and significant jumps are not counted as improvement.
    basis_size
        The number of terms in each spline, which caps how far it can bend.
    test_breaks
        False corrects every year in ``breaks``, significant or not, for breaks known to be there.
        A list of years tests those, and corrects the others.

    Returns
    -------
    Improvement
        With ``average``, ``period`` and ``cohort`` as yearly fractions; positive is falling
        mortality.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(20, 89), years=(1959, 2016))
    >>> result = ml.improvement(usa, smooth=True)
    >>> result.period.dims, bool((result.average > 0).all())
    (('sex', 'year'), True)
    """
    _check_grid(data, basis_size if smooth else None)
    candidates = _candidate_years(data, breaks)
    jumps: Array = np.zeros((math.prod(data.deaths.shape[:-2]), len(candidates)))
    if len(candidates) or not smooth:
        with warnings.catch_warnings():
            if smooth:  # A spline has an estimate even for a cohort with no deaths.
                warnings.simplefilter("ignore", EstimateWarning)
            effects = _standard_effects(data)
        jumps = _tested_jumps(effects[1], data, candidates, test_breaks)
    axes = lexis_axes(data)
    steps = (axes["year"][:, None] >= candidates).astype(float)
    if smooth:
        effects, jumps, smoothing = _smooth_effects(data, steps, jumps, basis_size)
        _warn_if_sparse(data, _constrain(effects, axes), axes)
    else:
        effects[1], smoothing = effects[1] - np.nan_to_num(jumps) @ steps.T, None
    # As in the paper, the age effect describes the latest coding.
    effects[0] = effects[0] + np.nansum(jumps, axis=1, keepdims=True)
    return Improvement(data, _constrain(effects, axes), candidates, jumps, smoothing)


def _check_grid(data: Mortality, basis_size: int | None) -> None:
    require_observed(data, "The improvement model")
    data.require_single_ages("The improvement model")
    if basis_size is not None and (not isinstance(basis_size, int | np.integer) or basis_size < 4):
        raise DataError(f"basis_size must be a whole number of at least 4; got {basis_size!r}.")
    for dim in ("age", "year"):
        labels = np.atleast_1d(data.deaths.coords.variables[dim].values)
        if len(labels) < (basis_size or 3):
            raise DataError(
                f"The improvement model needs at least {basis_size or 3} {dim}s, and "
                f"{data.source.name} has {len(labels)}. Select more"
                + (", or lower basis_size." if basis_size else ".")
            )
        if (np.diff(labels) != 1).any():
            raise DataError(
                f"The {dim}s of {data.source.name} skip after {labels[np.diff(labels).argmax()]}. "
                f"Select consecutive {dim}s, or give those between as missing."
            )


def _candidate_years(data: Mortality, breaks: bool | Sequence[int]) -> np.ndarray:
    if isinstance(breaks, bool):
        known = data.source.coding_breaks if breaks else ()
        if known is None and ("cause" in data.deaths.coords or data.source.some_causes):
            raise DataError(
                f"The years in which the coding of causes changed are not known for "
                f"{data.source.name}. List them, as in breaks=[1999], or give breaks=False."
            )
        return np.array(changes_within(data, known or ()), dtype=int)
    possible = data.deaths["year"].values[1:]
    outside = [year for year in np.atleast_1d(breaks) if year not in possible]
    if outside:
        raise DataError(
            f"A coding break needs its year and the one before. {data.source.name} covers "
            f"{span(data.deaths, 'year')}, so leave out {listing(outside)}."
        )
    return np.unique(breaks).astype(int)


def _standard_effects(data: Mortality) -> list[Array]:
    """The unsmoothed age, period and cohort effects, each as (series, label)."""
    apc = fit(data, "apc")
    parts = (apc.age, apc.period.isel(term=0), apc.cohort)
    return [
        part.reindex({dim: labels}).values.reshape(-1, len(labels))
        for part, (dim, labels) in zip(parts, lexis_axes(data).items(), strict=True)
    ]


def _tested_jumps(
    period: Array, data: Mortality, candidates: np.ndarray, test: bool | Sequence[int]
) -> Array:
    jumps = find_breaks(period, data.deaths["year"].values, candidates, test)
    untested = np.isnan(jumps) & np.isfinite(period).any(axis=1, keepdims=True)
    if untested.any():
        warn(
            f"{_names(data, np.asarray(untested.any(axis=1)))}: no test for a coding break in "
            f"{listing(candidates[untested.any(axis=0)])}, and no correction. A test needs deaths "
            f"in that year and the one before, and {SPARE_YEARS} more years than breaks.",
            DataWarning,
        )
    return jumps


def _smooth_effects(
    data: Mortality, steps: Array, jumps: Array, size: int
) -> tuple[list[Array], Array, Array]:
    deaths = data.deaths.values.reshape(-1, *data.deaths.shape[-2:])
    exposures = np.broadcast_to(data.exposures.values, data.deaths.shape).reshape(deaths.shape)
    observed = np.isfinite(deaths) & (exposures > 0)
    fittable = np.sum(deaths, axis=(1, 2), where=observed) > 0
    for axis in (1, 2):
        fittable &= observed.any(axis=axis).sum(axis=1) >= size
    fittable &= observed.sum(axis=(1, 2)) > 3 * size + steps.shape[1]
    if not fittable.all():
        fault = f"{_names(data, ~fittable)}: no deaths, or too few ages and years with data"
        if not fittable.any():
            raise DataError(f"{fault}. Select other data, or lower basis_size.")
        warn(f"{fault}, so no estimate.", EstimateWarning)

    effects = [np.full((len(deaths), len(labels)), np.nan) for labels in lexis_axes(data).values()]
    scores = np.full((3, len(deaths)), np.nan)
    jumps, stuck = jumps.copy(), np.zeros(len(deaths), dtype=bool)
    batches: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(fittable):
        batches.setdefault(observed[row].tobytes(), []).append(int(row))
    for batch in batches.values():
        for rows in np.array_split(batch, -(-len(batch) // _SERIES_AT_ONCE)):
            has_step = np.nan_to_num(jumps[rows]) != 0
            result = fit_smooth(deaths[rows], exposures[rows], steps, has_step, size)
            for effect, values in zip(effects, result[:3], strict=True):
                effect[rows] = values
            jumps[rows] = np.where(has_step, result.jumps, jumps[rows])
            scores[:, rows] = result.deviance, result.parameters, result.gcv
            stuck[rows] = ~result.converged
    if stuck.any():
        warn(
            f"{_names(data, stuck)}: the smooth model did not converge. "
            "Select the ages at which there are deaths.",
            ConvergenceWarning,
        )
    return effects, jumps, scores


def _warn_if_sparse(data: Mortality, effects: list[Array], axes: dict[str, np.ndarray]) -> None:
    """A spline plunges where deaths run out, and its slope there is no rate of improvement."""
    deaths = np.nan_to_num(data.deaths.values).reshape(-1, *data.deaths.shape[-2:])
    born = (axes["year"] - axes["age"][:, None] - axes["cohort"][0]).ravel()
    counts = deaths.sum(1), np.array([np.bincount(born, cells.ravel()) for cells in deaths])
    steepest = np.zeros(len(deaths))
    for effect, count in zip(effects[1:], counts, strict=True):
        sparse = np.minimum(count[:, 1:], count[:, :-1]) < _FEW_DEATHS
        steepest = np.maximum(steepest, (np.abs(np.nan_to_num(np.diff(effect))) * sparse).max(1))
    if (steepest > _STEEPEST).any():
        warn(
            f"{_names(data, steepest > _STEEPEST)}: smoothed improvement reaches "
            f"{steepest.max():,.0%} a year in years or cohorts with under {_FEW_DEATHS} deaths, "
            "where it means nothing. Select the ages and years with deaths, or combine causes.",
            EstimateWarning,
        )


def _constrain(effects: list[Array], axes: dict[str, np.ndarray]) -> list[Array]:
    """The paper's constraints: no level or slope in the cohort effect, and a last period of 0."""
    age, period, cohort = effects
    known = np.isfinite(cohort)
    count = np.maximum(known.sum(axis=1, keepdims=True), 1)
    centre = (known * axes["cohort"]).sum(axis=1, keepdims=True) / count
    offset = (axes["cohort"] - centre) * known
    level = np.nansum(cohort, axis=1, keepdims=True) / count
    spread = np.maximum((offset**2).sum(axis=1, keepdims=True), 1e-9)
    slope = np.nansum(cohort * offset, axis=1, keepdims=True) / spread
    period = period + slope * (axes["year"] - centre)
    last = np.take_along_axis(period, np.isfinite(period).cumsum(axis=1).argmax(1)[:, None], 1)
    age = age + level + last - slope * axes["age"]
    return [age, period - last, cohort - level - slope * offset]


def _names(data: Mortality, chosen: np.ndarray) -> str:
    names = np.array([" / ".join(label) or "This series" for label in series_labels(data)])
    return listing(names[chosen])
