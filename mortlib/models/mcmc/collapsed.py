r"""The Poisson likelihood with the age effects integrated out.

Under a flat prior for :math:`\alpha_x`, what remains is a multinomial likelihood for how each
age's deaths :math:`D_x` are shared among the years. With :math:`\eta` the rest of the log rate,

.. math::
    \ell = \sum_{x,t} D_{xt} \eta_{xt} - \sum_x D_x \log \sum_t E_{xt} e^{\eta_{xt}},
    \qquad e^{\alpha_x} \mid \eta \sim \mathrm{Gamma}(D_x, \textstyle\sum_t E_{xt} e^{\eta_{xt}}).

The age effects are the only ones with no prior to tame them, so removing them keeps the
posterior close to Gaussian even for a rare cause.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from mortlib.arrays import Array


class CollapsedLikelihood:
    """The likelihood of one series' period and cohort effects.

    Parameters
    ----------
    deaths, exposures
        Shaped (age, year), and both zero in cells that are left out.
    design
        The sparse matrix that turns an effects vector into η, cell by cell.
    """

    def __init__(self, deaths: Array, exposures: Array, design: sparse.csr_array) -> None:
        self._exposures, self._design = exposures, design
        self._deaths_by_age = deaths.sum(axis=1)
        self._score = design.T @ deaths.ravel()
        n_ages, n_years = deaths.shape
        self._sum_years = sparse.csr_array(sparse.kron(sparse.eye(n_ages), np.ones((1, n_years))))

    def __call__(self, effects: Array) -> tuple[Array, Array]:
        """Return the log-likelihood, and the exposure at each age weighted by exp(η).

        ``effects`` is one vector, or several in rows.
        """
        ratios = np.exp(self._design @ effects.T).reshape(*self._exposures.shape, -1)
        at_risk = (self._exposures[:, None] @ ratios).T.reshape(*effects.shape[:-1], -1)
        return effects @ self._score - np.log(at_risk) @ self._deaths_by_age, at_risk

    def expand(self, points: Array) -> tuple[Array, Array]:
        """Return a gradient and an information (minus the Hessian) for effects vectors in rows.

        For one point they are exact. For many, the gradient is the mean, and the information
        comes from the low end of each cell's expected deaths: a proposal that is too wide costs
        a little, but one that is too narrow traps a chain in the tail.
        """
        risk = np.array([self._risk(effects) for effects in points])
        expected = risk * (self._deaths_by_age / risk.sum(axis=2))[..., None]
        low = np.quantile(expected, 0.1, axis=0) if len(points) > 1 else expected[0]
        weighted = sparse.diags_array(low.ravel()) @ self._design
        by_age = (self._sum_years @ weighted).toarray()
        information = (self._design.T @ weighted).toarray()
        information -= by_age.T @ (by_age / low.sum(axis=1)[:, None])
        return self._score - self._design.T @ expected.mean(axis=0).ravel(), information

    def draw_age(self, at_risk: Array, rng: np.random.Generator) -> Array:
        """Draw the age effects exactly, given the rest."""
        return np.log(rng.gamma(self._deaths_by_age, size=at_risk.shape) / at_risk)

    def _risk(self, effects: Array) -> Array:
        return self._exposures * np.exp(self._design @ effects).reshape(self._exposures.shape)
