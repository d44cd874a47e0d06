"""Fit McCarthy's model: separate cohort estimates, then the prior, then the posterior mode."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError, DataWarning, warn
from mortlib.io.smoking import Smoking, smoking_for
from mortlib.papers.mccarthy.density import CohortDensity
from mortlib.papers.mccarthy.laplace import approximate
from mortlib.papers.mccarthy.noisy_prior import allowing_for_noise
from mortlib.papers.mccarthy.prior import Prior, fit_prior, smoking_table
from mortlib.papers.mccarthy.result import CohortFit
from mortlib.papers.mccarthy.series import SeriesFit
from mortlib.papers.mccarthy.surfaces import CohortCBD, make_surface, separate_table

SLIDES_SHAPES = {"female": "quadratic", "male": "linear"}
# The slides fit the prior to cohorts 1871-1941, which were seen at 39 or more of their 66 ages.
WELL_OBSERVED = 39 / 66
MIN_AGES = 6
MOST_ZEROS = 0.02

Shape = str | Mapping[str, str] | None


def fit_cohorts(
    data: Mortality,
    shape: Shape = None,
    smoking: Smoking = None,
    *,
    period_effects: bool | Literal["joint"] = True,
    prior_cohorts: Sequence[int] | None = None,
    coefficients: pd.DataFrame | None = None,
    anchor: bool = False,
    prior_uncertainty: bool = False,
    allow_for_noise: bool = False,
) -> CohortFit:
    """Give each cohort its own mortality curve, tied to its neighbours' by a prior.

    The model of McCarthy's slides, "Is there a lost US generation?", is

        log m(x, c) = level(c) + slope(c) z + curvature(c) z^2 + period(c + x) + error,

    where ``z`` runs from -1 at the first age to 1 at the last. The errors have variance
    proportional to ``1 / D``, so cells without deaths are left out, with a warning. Data in
    which they are over 2% of the cells is refused.

    Parameters
    ----------
    data
        One sex or both, by single ages and years. The prior is fitted jointly for the sexes.
        The slides' variances come from ``mortlib.papers.mccarthy.life_table_population(data)``.
    shape
        ``"linear"``, ``"quadratic"``, ``"lee-carter"`` (``alpha(x) + beta(x) level(c)``), or one
        for each sex. By default as in the slides: linear for men, otherwise quadratic.
    smoking
        Histories whose prevalence at 30 enters the prior. They are cut at the data's last year.
        As in ``ml.fit``, True gives CISNET's.
    period_effects
        Whether each year has an independent normal effect on all ages. True estimates them after
        the cohort terms, as step 4 of the slides does. ``"joint"`` estimates both at once, which
        fits better, but lets them take up a trend that forecasts then drop.
    prior_cohorts
        The first and last cohorts to which the prior is fitted. By default, those seen in at
        least 59% as many cells as the best-observed cohort.
    coefficients
        The prior's ``constant``, ``lag``, ``smoking`` and ``RMSE`` by sex and term, laid out like
        ``fit.prior.table``, to use in place of the estimates. The shocks keep their correlations.
    anchor
        Our extension, which is not in the slides. Without it a young cohort's early slope is
        carried into old age, and long forecasts are far too hopeful. With it, each living cohort's
        log rate at 100 (or at the last age, if that is lower) has a normal prior about that age's
        rate in the last 20 years, with standard deviation 0.2. Both sexes are then quadratic by
        default.
    prior_uncertainty
        Whether forecasts draw the prior's coefficients, unless they are told otherwise.
    allow_for_noise
        Our extension. The slides fit the prior to the cohorts' separate estimates as if they were
        exact, which biases its lags downwards. This fits it to allow for their noise, for each sex
        alone, and forecasts then draw its coefficients.

    Examples
    --------
    >>> import mortlib as ml
    >>> adults = ml.load("usa", sample=True).select(ages=(35, 100), years=(1933, 2014))
    >>> fit = ml.fit_cohorts(adults, smoking=ml.smoking(sample=True))
    >>> fit.cohort.dims, fit.cohort.shape, fit.converged
    (('sex', 'term', 'cohort'), (2, 3, 147), True)
    """
    if period_effects not in (True, False, "joint"):
        raise DataError(f"period_effects must be True, False or 'joint'; got {period_effects!r}.")
    data = data.closed_ages()
    joint, smoking = period_effects == "joint", smoking_for(data, smoking)
    surfaces = _surfaces(data, "quadratic" if anchor and shape is None else shape)
    if anchor and any(surface.shape == "lee-carter" for surface in surfaces.values()):
        raise DataError("Cohort Lee-Carter learns old age from the data. Leave out anchor.")
    index = None if smoking is None else smoking_table(smoking, surfaces)
    prior = _prior(surfaces, index, prior_cohorts)
    if coefficients is not None:
        prior = prior.given(coefficients)

    def posteriors(prior: Prior, period_effects: bool) -> dict[str, SeriesFit]:
        series = {}
        for sex, surface in surfaces.items():
            shares = np.zeros(surface.cohorts.size) if index is None else index[sex].to_numpy()
            density = CohortDensity(surface, prior.series[sex], shares, joint, bool(anchor))
            start = surface.separate_fits[0].copy()
            theta = surface.theta(start)
            theta[:] = np.where(np.isnan(theta), np.nanmean(theta, axis=0), theta)
            one = SeriesFit(density, approximate(density, density.start(start)))
            series[sex] = one.with_period_effects() if period_effects and not joint else one
        return series

    options = {"prior_cohorts": prior_cohorts, "coefficients": coefficients}
    given: dict[str, object] = {name: value for name, value in options.items() if value is not None}
    if allow_for_noise:
        if coefficients is not None:
            raise DataError("Give the prior's coefficients, or have them fitted, but not both.")
        prior = allowing_for_noise(prior, posteriors(prior, True), index)
        given["allow_for_noise"] = True
    series = posteriors(prior, bool(period_effects))
    return CohortFit(
        data, prior, series, smoking, bool(prior_uncertainty or allow_for_noise), given
    )


def _surfaces(data: Mortality, shape: Shape) -> dict[str, CohortCBD]:
    data.require_single_ages("The cohort model")
    deaths = data.deaths
    if extra := [dim for dim in deaths.dims if dim not in ("sex", "age", "year")]:
        raise DataError(f"The cohort model takes one {extra[0]} at a time. Select or total it.")
    for dim in ("age", "year"):
        if deaths[dim].size < MIN_AGES or (np.diff(deaths[dim]) != 1).any():
            raise DataError(f"The cohort model needs a run of at least {MIN_AGES} {dim}s.")
    surfaces = {}
    for sex in np.atleast_1d(deaths.coords.get("sex", "all")).tolist():
        one = data.select(sex=sex) if "sex" in deaths.dims else data
        if isinstance(shape, str):
            name = shape
        else:
            name = (shape or {}).get(sex, SLIDES_SHAPES.get(sex, "quadratic"))
        surfaces[sex] = make_surface(name, one.deaths, one.exposures)
    if isinstance(shape, Mapping) and set(shape) != set(surfaces):
        raise DataError(f"Give one shape for each of {list(surfaces)}; got {list(shape)}.")
    if (zeros := int((deaths == 0).sum())) > MOST_ZEROS * deaths.count():
        raise DataError(
            f"{zeros:,} of {deaths.size:,} cells have no deaths, and so no log rate. Without them "
            "the cohort model's rates would be too high. Select ages with more deaths, or fit a "
            "Poisson model, such as 'apc'."
        )
    if zeros:
        warn(f"{zeros:,} cells have no deaths, so no log rate, and are left out.", DataWarning)
    return surfaces


def _prior(
    surfaces: Mapping[str, CohortCBD],
    smoking: pd.DataFrame | None,
    cohorts: Sequence[int] | None,
) -> Prior:
    estimates = separate_table(surfaces)["estimate"].rename_axis(columns=["sex", "term"])
    if cohorts is None:
        cells = np.min(
            [np.bincount(s.cohort_index.ravel(), s.used.ravel()) for s in surfaces.values()], axis=0
        )
        cohorts = estimates.index[cells >= WELL_OBSERVED * cells.max() - 1e-9][[0, -1]].tolist()
    first, last = cohorts
    if not estimates.index[0] <= first <= last <= estimates.index[-1]:
        raise DataError(
            f"The data hold cohorts {estimates.index[0]}-{estimates.index[-1]}, "
            f"so the prior cannot be fitted to {first}-{last}."
        )
    return fit_prior(estimates.loc[first:last], smoking)
