r"""The ensemble's uncertainty: how far its own earlier forecasts missed, and paths that miss so.

The variance of the error in a log rate, :math:`h` years ahead, is

.. math:: s_x^2 \, (1 + h + h^2 / 15)

for a passing shock, a random walk and an error in the trend. The start's error is added to that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mortlib.arrays import Array
from mortlib.models.ensemble.pooled_trend import TAPER, WINDOW, Outlook, Panel

# Earlier forecasts start this many years back, see at least ten years and are followed for twenty.
LOOK_BACK, FEWEST_YEARS, LONGEST = range(5, 26, 5), 10, 20
# An earlier forecast's say halves with this many years of age.
MEMORY = 10
# A trend is as uncertain as a mean of this many yearly changes.
TREND_YEARS = 15
# With no past to test on, s is this by age. It counts for as much as five years of errors.
PRIOR_AGES, PRIOR_SCALE, PRIOR_WEIGHT = (35, 60), (0.042, 0.017), 5
# Each point a year by which the long run has differed from the reference adds this many to s.
DISTANCE = 1.0
# The share of an error's variance that a population's sexes and education levels have in common.
WITHIN = 0.8
# Two populations' errors are correlated so, until their own past outweighs one pair of periods.
BETWEEN = 0.4
# Periods are this long, so that chance hides little, and are compared with those so much later.
PERIOD, YEARS_APART = 5, (5, 10, 15, 20)
# Errors at ages this far apart are correlated by three quarters.
AGE_RANGE = 12
# The scale is itself estimated, so paths have Student's tails.
FREEDOM = 12


def error_scale(outlook: Outlook) -> Array:
    """Return s (population, group, age): half a series' own record, and half the panel's.

    A series that has been far from the reference may stay there or come back, so it gets more.
    """
    panel = outlook.panel
    prior = np.interp(panel.ages, PRIOR_AGES, PRIOR_SCALE) ** 2
    total, weight = np.zeros((2, *panel.covered.shape))
    for back in LOOK_BACK:
        if panel.years[-1] - back < panel.years[0]:
            break
        earlier = Outlook(panel.until(panel.years[-1] - back), FEWEST_YEARS)
        ahead = (panel.years - earlier.panel.years[-1]).astype(int)
        later = (ahead > 0) & (ahead <= LONGEST)
        forecast = earlier.stages(LONGEST)["ensemble"][..., ahead[later]]
        deaths, expected = panel.deaths[..., later], panel.exposures[..., later] * np.exp(forecast)
        h = panel.years[later] - earlier.last[..., None, None]
        growth = 1 + h + h**2 / TREND_YEARS
        with np.errstate(divide="ignore", invalid="ignore"):
            # What chance in the counts and in the start explains is not the trend's error.
            chance = 1 / (expected + 0.5) + _start_error(earlier, h) ** 2
            squares = (np.log((deaths + 0.5) / (expected + 0.5)) ** 2 - chance) / growth
            reliability = (expected > 1) / (1 + chance / (prior[:, None] * growth)) ** 2
        reliability *= 0.5 ** (back / MEMORY)
        total += np.nansum(reliability * squares, -1) / prior
        weight += np.nansum(reliability, -1)

    near = np.exp(-0.5 * ((panel.ages[:, None] - panel.ages) / 7) ** 2)
    near /= near.sum(0)
    total, weight = (total @ near).clip(0), weight @ near
    shared = (total.sum((0, 1)) + PRIOR_WEIGHT) / (weight.sum((0, 1)) + PRIOR_WEIGHT)
    own = (total + PRIOR_WEIGHT * shared) / (weight + PRIOR_WEIGHT)
    distance = DISTANCE * np.nan_to_num(outlook.apart[..., 0])
    return np.asarray(np.sqrt(prior * (own + shared) / 2 + distance**2))


def correlations(panel: Panel) -> Array:
    """How far each two populations' errors go together, from how little their ratio has moved.

    From one period to a later, and beyond chance in the counts, the log ratio of their death rates
    changes with ``2 (1 - correlation)`` times the variance of one population's errors.
    """
    recent = panel.years > panel.years[-1] - WINDOW
    years, deaths, people = (a[..., recent] for a in (panel.years, panel.deaths, panel.exposures))
    usual = deaths.sum(-1, keepdims=True) / people.sum(-1, keepdims=True).clip(1e-12)
    since = np.subtract.outer(years, years)
    within = (since >= 0) & (since < PERIOD)
    died, due = deaths.sum((1, 2)) @ within, (usual * people).sum((1, 2)) @ within
    whole = people.any((1, 2)) @ within.astype(float) == within.sum(0).max()
    died = np.where(whole & (died > 0), died, np.nan)
    later, earlier = np.nonzero(np.isin(since, YEARS_APART))
    level, h = np.log(died / due.clip(1e-12)), since[later, earlier]
    change, chance = level[:, later] - level[:, earlier], 1 / died[:, later] + 1 / died[:, earlier]
    # Over all ages, half the variance at each is left.
    unrelated, chance = PRIOR_SCALE[1] ** 2 * (h + h**2 / TREND_YEARS), chance[:, None] + chance
    moved = ((change[:, None] - change) ** 2 - chance) / unrelated
    # Where deaths are few, chance hides the ratio's moves, and a pair of periods says little.
    weight = np.nan_to_num(1 / (1 + (chance / unrelated) ** 2))
    found = (np.nansum(weight * (1 - moved), -1) + BETWEEN) / (weight.sum(-1) + 1)
    found = found.clip(BETWEEN / 2, 1)
    np.fill_diagonal(found, 1)
    return np.asarray(found)


def draw_errors(
    outlook: Outlook,
    scale: Array,
    ahead: np.ndarray,
    n: int,
    rng: np.random.Generator,
    sources: int,
) -> Callable[[np.ndarray], Array]:
    """Errors (path, population, group, age, year) in the years ``ahead`` of the panel's last.

    Paths come in opposite pairs, so that their median is the central forecast.
    ``sources`` is 1 for shocks alone, 2 with the trend's error and 3 with the start's too.
    """
    ages, populations, groups = outlook.panel.ages, len(outlook.last), len(outlook.last[0])
    patterns, n = _age_patterns(ages), -(-n // 2)
    # The symmetric root is the same on every machine. Pairs that disagree leave negative values.
    values, vectors = np.linalg.eigh(correlations(outlook.panel))
    mix = (vectors * np.sqrt(values.clip(0))) @ vectors.T
    mix = (mix / np.linalg.norm(mix, axis=1, keepdims=True)).astype(np.float32)

    def noise(length: int) -> Array:
        shape = (n, populations, groups, patterns.shape[1], length)
        normal = (1 - WITHIN) ** 0.5 * rng.standard_normal(shape, np.float32)
        normal += WITHIN**0.5 * rng.standard_normal((n, populations, 1, *shape[3:]), np.float32)
        return np.asarray((mix @ normal.reshape(n, populations, -1)).reshape(shape))

    h = (outlook.panel.years[-1] - outlook.last)[..., None, None] + ahead
    walk = noise(len(ahead))
    walk *= np.sqrt(np.diff(h, prepend=0))
    walk.cumsum(-1, out=walk)
    walk += noise(len(ahead)) * (ahead > 0)
    if sources > 1:
        years = np.minimum(outlook.panel.span, TREND_YEARS)[..., None, None]
        walk += noise(1) * (h / np.sqrt(years)).astype(np.float32)
        walk *= np.sqrt((FREEDOM - 2) / rng.chisquare(FREEDOM, (n, 1, 1, 1, 1)))
    start = rng.standard_normal((*walk.shape[:-1], 1)) * (sources > 2)
    # Where rates no longer improve, they do not wander as far either.
    scale = scale * np.interp(ages, TAPER, (1, 0.3))
    loadings, start_error = scale[..., None] * patterns, _start_error(outlook, h)

    def errors(paths: np.ndarray) -> Array:
        drawn: Array = loadings @ walk[paths // 2] + (patterns @ start[paths // 2]) * start_error
        drawn[paths % 2 == 1] *= -1
        return drawn

    return errors


def _start_error(outlook: Outlook, h: Array) -> Array:
    """Chance that moves the start also tilts the trend, for as long as the trend remembers it."""
    return np.asarray(outlook.start_error[..., None] * (2 - 0.5 ** (h / TREND_YEARS)))


def _age_patterns(ages: Array) -> Array:
    """A few smooth curves in age, whose random sum has unit variance and a Matérn correlation."""
    apart = abs(ages[:, None] - ages) / AGE_RANGE
    values, vectors = np.linalg.eigh((1 + apart) * np.exp(-apart))
    kept = values > 0.01 * values[-1]
    # The signs that LAPACK gives differ between machines.
    patterns = vectors[:, kept] * np.sqrt(values[kept]) * np.sign(vectors[0, kept])
    return np.asarray(patterns / np.linalg.norm(patterns, axis=1, keepdims=True))
