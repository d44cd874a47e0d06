"""The one set of identifiability constraints under which a cohort effect is projected.

A polynomial in year of birth can move between the cohort effect and the other terms without
changing a fitted rate. A time series sees the move, so the forecast can change.

A model with no age effect, such as M6 or M7, uses this to mend its age pattern: a power of age
is that power of the year of birth, less terms that the period effects take. The cohort and period
effects then bend in ways that cancel, and once projected along straight lines they no longer do.
So that power is first moved to an age effect, where it stays as it is.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

from mortlib.arrays import Array, Mask
from mortlib.engine.layout import Effects, Layout
from mortlib.errors import DataError

Constraints = Literal["trendless", "weighted", "anchored"]

# Cohorts in the corners of the data are seen too briefly to anchor a projection.
FEWEST_CELLS = 4


def reliable_cohorts(layout: Layout, enough: Mask) -> Mask:
    """Mark (..., cohort) the run from the first cohort with ``enough`` data to the last."""
    begun = enough.cumsum(-1) > 0
    oldest_needed = layout.years[-1] - layout.ages[-1]
    if not (begun & (layout.cohorts <= oldest_needed)).any(-1).all():
        raise DataError(
            f"A forecast needs the effect of cohort {oldest_needed}, from at least "
            f"{FEWEST_CELLS} cells. Fit to more ages, years or cohorts."
        )
    return np.asarray(begun & (enough[..., ::-1].cumsum(-1)[..., ::-1] > 0))


def constrain(
    layout: Layout, theta: Array, cohorts: Mask, cells: Array, rule: Constraints
) -> Effects:
    """Return effects with the same fitted rates, whatever constraints ``theta`` met.

    The least-squares polynomial through the effects of ``cohorts`` is moved to the other
    terms. ``"trendless"`` weights the cohorts equally and ``"weighted"`` by their ``cells``.
    ``"anchored"`` uses just enough evenly spaced cohorts to fix it, so their effects are zero.
    ``cohorts`` and ``cells`` are (..., cohort), and broadcast against the series.
    """
    age, period, loadings, cohort = layout.unpack(theta)
    if not layout.model.cohort_constraints:
        return Effects(age, period, loadings, cohort)
    trends, to_age, to_period = layout.with_age_effect.cohort_trends
    weights = cohorts * (np.sqrt(cells) if rule == "weighted" else 1.0)
    if rule == "anchored":
        places = np.linspace(0, cohorts.sum(-1) - 1, len(trends), axis=-1).round()
        weights = weights * (cohorts.cumsum(-1)[..., None] - 1 == places[..., None, :]).any(-1)
    solver = np.linalg.pinv(trends * weights[..., None, :])
    sizes = ((np.where(cohorts, cohort, 0) * weights)[..., None, :] @ solver)[..., 0, :]
    age = age + sizes @ to_age
    period = period + (sizes @ to_period).reshape(period.shape)
    if layout.model.age:
        level = np.nanmean(period, -1, keepdims=True)
        age, period = age + (loadings * level).sum(-2), period - level
    return Effects(age, period, loadings, cohort - sizes @ trends)
