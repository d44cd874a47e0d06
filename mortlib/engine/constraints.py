"""The one set of identifiability constraints under which a cohort effect is projected.

A polynomial in year of birth can move between the cohort effect and the other terms without
changing a fitted rate. A time series sees the move, so the forecast can change.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from mortlib.arrays import Array
from mortlib.engine.layout import Effects, Layout
from mortlib.errors import DataError

Constraints = Literal["trendless", "weighted", "anchored"]

# Cohorts in the corners of the data are seen too briefly to anchor a projection.
FEWEST_CELLS = 4


def reliable_cohorts(layout: Layout, cells: Array, effect: Array) -> slice:
    """Return the run of cohorts with enough ``cells`` and an ``effect`` in every series."""
    enough = (cells >= FEWEST_CELLS) & np.isfinite(effect)
    found = np.flatnonzero(enough.reshape(-1, len(layout.cohorts)).all(0))
    oldest_needed = layout.years[-1] - layout.ages[-1]
    if not found.size or layout.cohorts[found[0]] > oldest_needed:
        raise DataError(
            f"A forecast needs the effect of cohort {oldest_needed}, from at least "
            f"{FEWEST_CELLS} cells. Fit to more ages, years or cohorts."
        )
    return slice(found[0], found[-1] + 1)


def constrain(
    layout: Layout, theta: Array, cohorts: slice, cells: Array, rule: Constraints
) -> Effects:
    """Return effects with the same fitted rates, whatever constraints ``theta`` met.

    The least-squares polynomial through the effects of ``cohorts`` is moved to the other
    terms. ``"trendless"`` weights the cohorts equally and ``"weighted"`` by their ``cells``.
    ``"anchored"`` uses just enough evenly spaced cohorts to fix it, so their effects are zero.
    """
    age, period, loadings, cohort = layout.unpack(theta)
    if not layout.model.cohort_constraints:
        return Effects(age, period, loadings, cohort)
    trends, to_age, to_period = layout.cohort_trends
    counts = cells.reshape(-1, cells.shape[-1]).mean(0)[cohorts]
    weights = np.sqrt(counts) if rule == "weighted" else np.ones(len(counts))
    if rule == "anchored":
        anchors = np.linspace(0, len(counts) - 1, len(trends)).round()
        weights = np.isin(np.arange(len(counts)), anchors).astype(float)
    sizes = (cohort[..., cohorts] * weights) @ np.linalg.pinv(trends[:, cohorts] * weights)
    age = age + sizes @ to_age
    period = period + (sizes @ to_period).reshape(period.shape)
    if layout.model.age:
        level = period.mean(-1, keepdims=True)
        age, period = age + (loadings * level).sum(-2), period - level
    return Effects(age, period, loadings, cohort - sizes @ trends)
