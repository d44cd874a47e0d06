"""Fitting the common cohort effects model: all causes of death, jointly."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mortlib.data.mortality import Mortality
from mortlib.errors import ConvergenceWarning, DataError, EstimateWarning, warn
from mortlib.models.reports import name_series, runs
from mortlib.papers.cairns.cells import Problem, pose
from mortlib.papers.cairns.newton import solve
from mortlib.papers.cairns.result import CommonCohortFit


def common_cohorts(
    data: Mortality,
    n: int = 3,
    anchors: Sequence[str] | None = None,
    *,
    option: Literal[1, 2] = 1,
    weights: ArrayLike | None = None,
    start: Literal["search", "random"] = "search",
    seed: int | None = None,
) -> CommonCohortFit:
    r"""Fit all causes of death at once, with a few cohort effects shared among them.

    For cause :math:`j`, deaths are Poisson with rate (Cairns 2023, equation 5)

    .. math::

        \log m_{j,x,t} = \alpha_{j,x} + \sum_{k=1}^3 \beta_x^{(k)} \kappa_{j,t}^{(k)}
            + \sum_{i=1}^n \delta_j^{(i)} \chi_{t-x}^{(i)}.

    Each period effect sums to zero, and no common effect has a cubic trend. Each sex and
    education level is fitted on its own.

    Parameters
    ----------
    data
        Deaths by cause, in single ages and years.
    n
        The number of common effects; 0 gives no cohort effect.
    anchors
        Up to ``n`` causes that give the effects their names and meanings. They do not change
        the fit. The default is lung cancer, alcoholic liver disease and diabetes, if the data
        has them. Common causes with distinctive cohort effects make up the number.
    option
        1 makes each common effect the cohort effect of its anchor. 2 makes the effects
        orthonormal, with each anchor loading only on its own effect and earlier ones.
    weights
        As for ``ml.fit``. A DataArray may also have the dimension ``cohort``.
    start
        The likelihood can have several maxima. ``"search"`` climbs from the leading shapes in
        the causes' own cohort effects and keeps the best. ``"random"`` climbs once from
        random shapes, as a check.
    seed
        For a random start.

    Warns
    -----
    EstimateWarning
        If a cause has an age with no deaths, or a year with deaths at fewer than three ages.
        It is left out of the likelihood and keeps its average rate at each age; see
        ``.modelled``. A cause with no deaths at all, as in the other sex, needs no warning.
    ConvergenceWarning
        If the likelihood was still rising at the last step.

    Examples
    --------
    >>> import mortlib as ml
    >>> causes = ml.load("usa-single-age-causes", sample=True)
    >>> fit = ml.common_cohorts(causes.select(sex="male", ages=(40, 84)), n=2)
    >>> fit.converged, fit.common.dims, fit.cause_loadings.dims
    (True, ('effect', 'cohort'), ('cause', 'effect'))
    """
    if start not in ("search", "random"):
        raise DataError(f"The start is 'search' or 'random'; got {start!r}.")
    problem = pose(data, weights)
    _require_room(problem, n)
    rng, shape = np.random.default_rng(seed), (problem.cohort_basis.shape[1], n)
    solutions = []
    for population in range(len(problem.modelled)):
        shapes = rng.normal(size=shape) if start == "random" else None
        try:
            solutions.append(solve(problem.grid, *problem.series(population), n, shapes))
        except np.linalg.LinAlgError as error:
            raise DataError(
                f"The cells of {data.source.name} do not determine {n} common cohort effects. "
                "Select more ages and years, merge rare causes, or fit fewer effects."
            ) from error
    theta = [problem.pack(i, s.age, s.period, s.cohort) for i, s in enumerate(solutions)]
    loadings = np.zeros((*problem.modelled.shape, n))
    loadings[problem.modelled] = np.concatenate([s.loadings for s in solutions])
    mixtures = loadings, np.stack([(problem.cohort_basis @ s.shapes).T for s in solutions])
    converged = [solution.converged for solution in solutions]
    fit = CommonCohortFit(problem, np.concatenate(theta), mixtures, anchors, option, converged)
    _warn(problem, all(converged))
    return fit


def _require_room(problem: Problem, n: int) -> None:
    if isinstance(n, bool) or not isinstance(n, int | np.integer) or n < 0:
        raise DataError(f"The number of common effects must be a whole number from 0; got {n!r}.")
    causes, shapes = int(problem.modelled.all(axis=0).sum()), problem.cohort_basis.shape[1]
    if causes < max(n, 1):
        raise DataError(
            f"{n} common effects need at least {max(n, 1)} causes with deaths at every age and "
            f"in every year, in every population; there are {causes}. Fit fewer effects, merge "
            "rare causes, or select ages with more deaths."
        )
    if shapes < n:
        raise DataError(
            f"{n} common effects need at least {n + 4} cohorts; there are {shapes + 4}. "
            "Select more cohorts, or fit fewer effects."
        )


def _warn(problem: Problem, converged: bool) -> None:
    rare = ~problem.modelled & problem.deaths.any(axis=(2, 3))
    if rare.any():
        named = name_series(problem.data, dict.fromkeys(np.flatnonzero(rare.T).tolist(), ""))
        warn(
            f"Too few deaths at some age or in some year to model: {named}. These keep their "
            "average rate at each age (see .modelled). To model them, merge them with others.",
            EstimateWarning,
        )
    if not problem.has_cohort.all():
        warn(
            f"Cohorts {runs(problem.layout.cohorts[~problem.has_cohort])} have no data or no "
            "weight. Their effects and rates are NaN; the rest were fitted.",
            EstimateWarning,
        )
    if not converged:
        warn(
            "The common cohort effects did not converge, and are unreliable. Fit fewer effects, "
            "merge rare causes, or leave out the cohorts with the fewest deaths.",
            ConvergenceWarning,
        )
