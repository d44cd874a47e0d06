"""Maximum likelihood where the data may not determine every parameter.

An age, year or cohort with no deaths has its estimate at minus infinity. So, less visibly,
has a year whose only death is at the highest age, in a model with a slope for each year.
The likelihood still has a limit, in which some cells have rate zero. We fit the other
cells, and mark with NaN each parameter that they do not determine.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mortlib.arrays import Array, Mask
from mortlib.engine import newton
from mortlib.engine.layout import Labels, Layout
from mortlib.storable import storable

# Expected deaths below which a cell with no deaths is on its way to rate zero.
VANISHED = 1e-6
SUSPECT_PIVOT = 1e-7
# The batch's information matrices hold at most this many numbers, to stay in the cache.
BATCH_ENTRIES = 400_000

Patches = dict[int, tuple[Labels, Array]]


@storable
class Estimate(NamedTuple):
    """The estimates of a batch of series."""

    # Meets the constraints; NaN where there is no finite estimate.
    theta: Array
    # The same rates with no constraints and no NaN, from which a refit can start.
    raw: Array
    expected: Array
    n_params: Labels
    converged: Mask
    # For each series with NaN in theta: the flat cells whose rate is known even so, and the rates.
    patches: Patches


def estimate(
    layout: Layout, deaths: Array, exposures: Array, start: Array | None = None
) -> Estimate:
    """Fit weighted deaths and exposures (series, age, year) that hold zero where left out."""
    count = len(deaths)
    observed = exposures > 0
    has_deaths = has_any(layout, deaths)
    if not has_deaths.all():
        exposures = exposures * ~_touching(layout, ~has_deaths)

    size = max(BATCH_ENTRIES // layout.size**2, 1)
    parts = [
        newton.maximise(
            layout, deaths[rows], exposures[rows], None if start is None else start[rows]
        )
        for rows in (slice(first, first + size) for first in range(0, count, size))
    ]
    raw, expected, converged, pivot = (
        parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    )

    n_params = np.maximum(has_deaths.sum(-1) - layout.n_constraints, 0)
    known = has_deaths.copy()
    vanished = observed & (expected < VANISHED) & (deaths == 0)
    suspect = (pivot < SUSPECT_PIVOT) | (vanished & (exposures > 0)).any((1, 2))
    for row in suspect.nonzero()[0]:
        cells = observed[row] & ~vanished[row]
        known[row], n_params[row] = _determined(layout, cells, has_deaths[row])

    n_params = np.maximum(n_params - layout.model.cohort_restrictions, 0)

    patches: Patches = {}
    for row in np.flatnonzero(~known.all(-1)):
        silent = ~has_deaths[row] & has_any(layout, observed[row].astype(float))
        zero = _touching(layout, silent) & ~layout.outside
        cells = np.flatnonzero(_touching(layout, ~known[row]) & (observed[row] | zero))
        rates = newton.expected_deaths(layout.predictor(raw[row]), 1.0 - (zero | vanished[row]))
        patches[int(row)] = cells, rates.ravel()[cells]
    with np.errstate(invalid="ignore", divide="ignore"):
        theta = layout.identify(np.where(known, raw, np.nan))
    return Estimate(theta, raw, expected, n_params, converged, patches)


def has_any(layout: Layout, cells: Array) -> Mask:
    """Mark the parameters whose age, year or cohort has a positive sum."""
    marks = np.empty((*cells.shape[:-2], layout.size), bool)
    by_age, by_year = cells.any(-1), cells.any(-2)
    marks[..., layout.period] = np.concatenate([by_year] * layout.terms, axis=-1)
    if layout.model.age:
        marks[..., layout.age] = by_age
    if layout.bilinear:
        marks[..., layout.loading] = by_age
    if layout.model.cohort:
        marks[..., layout.cohort] = layout.cohort_sums(cells) > 0
    return marks


def _touching(layout: Layout, parameters: Mask) -> Mask:
    """Mark the cells whose rate depends on any of the marked parameters."""
    return np.isnan(layout.predictor(np.where(parameters, np.nan, 0.0)))


def _determined(layout: Layout, cells: Mask, candidates: Mask) -> tuple[Mask, int]:
    """Find the parameters that the cells determine up to the constraints, and their rank.

    A direction that leaves these cells' rates alone is one of the model's own invariances,
    which move nearly all parameters, plus a move of the few undetermined ones. Those few
    are the outliers in a least-absolute-deviations regression on the invariances.
    """
    if not candidates.any():
        return candidates, 0
    # The rank is the same at almost all parameters, and runaway ones would swamp the scale.
    rng = np.random.default_rng(0)
    theta = rng.normal(size=layout.size)
    everywhere = layout.information(np.asarray(~layout.outside, float), theta)
    scale = np.outer(*[(everywhere.diagonal() + 1e-6) ** -0.5] * 2)
    here = layout.information(cells.astype(float), theta) * scale
    values, vectors = np.linalg.eigh(here[np.ix_(candidates, candidates)])
    free = vectors[:, values < 1e-12]
    rank = len(values) - free.shape[1]
    if free.shape[1] <= layout.n_constraints:
        return candidates, rank

    invariances = np.linalg.eigh(everywhere * scale)[1][candidates, : layout.n_constraints]
    direction = free @ rng.normal(size=free.shape[1])
    weights = np.ones(len(direction))
    for _ in range(60):
        sizes = np.linalg.lstsq(invariances * weights[:, None], direction * weights)[0]
        misfit = np.abs(direction - invariances @ sizes)
        weights = (misfit + 1e-9) ** -0.75
    known = candidates.copy()
    known[candidates] = misfit < 1e-5
    # A year's terms stand or fall together, as do an age's effect and its free loading.
    period = known[layout.period].reshape(layout.terms, -1)
    period[:] = period.all(0)
    if layout.bilinear:
        known[layout.age] = known[layout.loading] = known[layout.age] & known[layout.loading]
    return known, rank
