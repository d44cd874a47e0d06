r"""Identifiability of common cohort effects (Cairns 2023, section 5.2).

Loadings :math:`\delta` and effects :math:`X` give the same fit as :math:`\delta A^{-1}` and
:math:`A X` for any invertible :math:`A`. Both options fix :math:`A` through *anchor* causes.

Loadings are (..., cause, effect) and effects (..., effect, cohort). ``anchors`` are positions
along the cause axis, one for each effect.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mortlib.arrays import Array


def option_one(loadings: Array, effects: Array, anchors: Sequence[int]) -> tuple[Array, Array]:
    """Make each common effect equal to the cohort effect of its anchor."""
    mixing = loadings[..., list(anchors), :]
    rescaled = np.linalg.solve(mixing.mT, loadings.mT).mT
    rescaled[..., list(anchors), :] = np.eye(len(anchors))
    return rescaled, mixing @ effects


def option_two(loadings: Array, effects: Array, anchors: Sequence[int]) -> tuple[Array, Array]:
    """Make the effects orthonormal, with anchor ``i`` loading on the first ``i`` alone.

    This is Gram-Schmidt on the anchors' cohort effects, taken in order.
    """
    basis, triangle = np.linalg.qr((loadings[..., list(anchors), :] @ effects).mT)
    basis = basis * np.sign(np.diagonal(triangle, axis1=-2, axis2=-1))[..., None, :]
    rotated = loadings @ (effects @ basis)
    rotated[..., list(anchors), :] = np.tril(rotated[..., list(anchors), :])
    return rotated, basis.mT


OPTIONS = {1: option_one, 2: option_two}


def complete_anchors(cohort: Array, deaths: Array, anchors: Sequence[int], n: int) -> list[int]:
    """Add anchors until there are ``n``: common causes with distinctive cohort effects.

    ``cohort`` is (population, cause, cohort) and ``deaths`` (population, cause). Each new
    anchor has the most cohort signal left once the earlier anchors' effects are regressed
    out, in the population where it has least.
    """
    chosen = list(anchors)
    while len(chosen) < n:
        basis = np.linalg.qr(cohort[:, chosen].mT)[0]
        left = cohort - cohort @ basis @ basis.mT
        signal = np.min(deaths * np.sum(left**2, axis=-1), axis=0)
        signal[chosen] = -1
        chosen.append(int(np.argmax(signal)))
    return chosen
