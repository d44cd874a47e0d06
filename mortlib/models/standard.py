"""The models that ``ml.fit`` knows by name."""

from __future__ import annotations

import numpy as np

from mortlib.arrays import Array
from mortlib.engine.declaration import Model


def above_mean(x: Array) -> Array:
    """Years above the mean age."""
    return x - x.mean()


def below_mean(x: Array) -> Array:
    """Years below the mean age."""
    return x.mean() - x


def younger_half(x: Array) -> Array:
    """Years below the mean age, and zero above it."""
    return np.maximum(x.mean() - x, 0)


def curvature(x: Array) -> Array:
    """Squared distance from the mean age, centred."""
    return (x - x.mean()) ** 2 - x.var()


MODELS = {
    model.name: model
    for model in (
        # Lee and Carter (1992), in the Poisson form of Brouhns, Denuit and Vermunt (2002)
        Model("lee-carter", ["free"]),
        # Renshaw and Haberman (2006), with the cohort loading fixed at one: with Hunt and
        # Villegas's (2015) restriction of the cohort effect's slope and ours of its curvature,
        # and without
        Model(
            "renshaw-haberman", ["free"], cohort=True, cohort_constraints=1, cohort_restrictions=2
        ),
        Model("renshaw-haberman-unconstrained", ["free"], cohort=True, cohort_constraints=1),
        # Osmond and Gardner (1982)
        Model("apc", [1], cohort=True, cohort_constraints=2),
        # Cairns, Blake and Dowd (2006), and models M6 and M7 of Cairns et al. (2009)
        Model("cbd", [1, above_mean], age=False),
        Model("m6", [1, above_mean], age=False, cohort=True, cohort_constraints=2),
        Model("m7", [1, above_mean, curvature], age=False, cohort=True, cohort_constraints=3),
        # Plat (2009): the reduced form for high ages, and the full one
        Model("plat", [1, below_mean], cohort=True, cohort_constraints=3),
        Model("plat-full", [1, below_mean, younger_half], cohort=True, cohort_constraints=3),
        # Dowd, Cairns and Blake (2020)
        Model("cbdx3", [1, above_mean, curvature], cohort=True, cohort_constraints=4),
    )
}
