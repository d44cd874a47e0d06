"""The shapes that a cohort's log death rates may take over age.

Each is ``log m(x, c) = offset(x) + loadings(x) . theta(c)``. A vector of effects lists every
cohort's ``theta`` in order of birth, and then whatever age effects the shape leaves free.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mortlib.arrays import Array
from mortlib.errors import DataError

TERMS = ("level", "slope", "curvature")
BETA_SD = 0.5
ANCHOR_AGE, ANCHOR_YEARS, ANCHOR_SD = 100, 20, 0.2
SHAPES = ("linear", "quadratic", "lee-carter")


class CohortCBD:
    """A polynomial in age for each cohort, in ``z``, which runs from -1 to 1 over the ages.

    Cells are weighted by their deaths, so one that is missing or has no deaths is left out.
    """

    def __init__(self, deaths: xr.DataArray, exposures: xr.DataArray, n_terms: int) -> None:
        self.deaths, self.exposures = deaths, exposures
        self.ages, self.years = deaths["age"].values, deaths["year"].values
        self.terms = TERMS[:n_terms]
        self.shape = {1: "lee-carter", 2: "linear", 3: "quadratic"}[n_terms]
        born = self.years - self.ages[:, None]
        self.cohorts = np.arange(born.min(), born.max() + 1)
        self.cohort_index = born - born.min()
        self.used = (deaths.values > 0) & (exposures.values > 0)
        self.weights = np.where(self.used, deaths.values, 0.0)
        rates = np.divide(deaths.values, exposures.values, np.ones(born.shape), where=self.used)
        self.observed = np.log(rates)
        self.n_cohort_effects = self.cohorts.size * n_terms
        self.size = self.n_cohort_effects
        self._basis = np.linspace(-1, 1, self.ages.size)[:, None] ** np.arange(n_terms)
        self._cell = self.cohort_index + self.cohorts.size * np.arange(self.ages.size)[:, None]

    def theta(self, effects: Array) -> Array:
        """The cohort effects, as (..., cohort, term)."""
        return effects[..., : self.n_cohort_effects].reshape(
            *effects.shape[:-1], -1, len(self.terms)
        )

    def age_effects(self, effects: Array) -> tuple[Array, Array]:
        """The offset as (..., age, 1) and the loadings as (..., age, term)."""
        return np.zeros((self.ages.size, 1)), self._basis

    def predict(self, effects: Array) -> Array:
        """Log rates without period effects, as (..., age, year)."""
        offset, loadings = self.age_effects(effects)
        by_cohort = loadings @ self.theta(effects).swapaxes(-1, -2)
        cells = by_cohort.reshape(*effects.shape[:-1], -1).take(self._cell, axis=-1)
        return np.asarray(cells + offset)

    def squares(self, effects: Array) -> Array:
        """The weighted sum of squared residuals, from a few numbers a cohort."""
        fitted = np.einsum("cij,...cj->...ci", self._triangles[..., :-1], self.theta(effects))
        return np.asarray(((fitted - self._triangles[..., -1]) ** 2).sum((-2, -1)))

    @cached_property
    def _triangles(self) -> Array:
        """``R`` from the QR decomposition of each cohort's weighted basis and log rates."""
        roots, logs = (self._by_cohort(x).T[..., None] for x in (self.weights**0.5, self.observed))
        weighted = np.concatenate([roots * self._basis, roots * logs], axis=-1)
        return np.asarray(np.linalg.qr(weighted, "r"))

    def jacobian(self, effects: Array) -> sparse.csr_array:
        """The derivative of each cell's log rate (a row) in each effect (a column)."""
        n_terms = len(self.terms)
        columns = self.cohort_index.reshape(-1, 1) * n_terms + np.arange(n_terms)
        values = np.repeat(self.age_effects(effects)[1], self.years.size, axis=0)
        rows = np.arange(len(columns) + 1) * n_terms
        shape = (len(columns), self.n_cohort_effects)
        return sparse.csr_array((values.ravel(), columns.ravel(), rows), shape)

    def curvature(self, scores: Array) -> Array | float:
        """The sum over cells of ``scores`` times the log rate's second derivatives."""
        return 0.0

    def age_prior(self) -> sparse.csr_array:
        """Rows whose products with the effects are standard normal under the age effects' prior."""
        return sparse.csr_array((0, self.size))

    def anchor(self) -> tuple[sparse.csr_array, Array]:
        """``A`` and ``b`` such that ``A effects - b`` is standard normal under the anchor.

        A row is the log rate at 100, or at the last age, of a cohort that has yet to reach it.
        """
        at = min(int(np.searchsorted(self.ages, ANCHOR_AGE)), self.ages.size - 1)
        recent = np.s_[at, -ANCHOR_YEARS:]
        if not self.used[recent].any():
            raise DataError(
                f"Age {self.ages[at]} has no deaths in the last {ANCHOR_YEARS} years, so nothing "
                "can be anchored to it. Select ages that end earlier."
            )
        deaths, exposures = self.deaths.values[recent], self.exposures.values[recent]
        known = np.isfinite(deaths + exposures)
        target = np.log(deaths[known].sum() / exposures[known].sum())
        living = sparse.eye_array(self.cohorts.size, format="csr")[self.cohort_index[at, -1] + 1 :]
        rows = sparse.csr_array(sparse.kron(living, self._basis[[at]]))
        return rows / ANCHOR_SD, np.full(rows.shape[0], target / ANCHOR_SD)

    @cached_property
    def separate_fits(self) -> tuple[Array, Array]:
        """Fit each cohort alone by weighted least squares, with no prior or period effects.

        Returns the effects, and standard errors as (cohort, term). Both are NaN for a cohort
        with no more cells than terms.
        """
        return self._regress_cohorts(np.zeros(self.size))

    def _regress_cohorts(self, effects: Array) -> tuple[Array, Array]:
        offset, loadings = self.age_effects(effects)
        weights, response = self._by_cohort(self.weights), self._by_cohort(self.observed - offset)
        spare = (weights > 0).sum(0) - len(self.terms)
        enough = spare > 0
        weights, response = weights[:, enough], response[:, enough]
        inverse = np.linalg.inv(np.einsum("xc,xi,xj->cij", weights, loadings, loadings))
        theta, errors = np.full((2, self.cohorts.size, len(self.terms)), np.nan)
        theta[enough] = np.einsum("cij,cj->ci", inverse, (weights * response).T @ loadings)
        variance = (weights * (response - loadings @ theta[enough].T) ** 2).sum(0) / spare[enough]
        errors[enough] = np.sqrt(variance[:, None] * np.einsum("cii->ci", inverse))
        return np.concatenate([theta.ravel(), effects[self.n_cohort_effects :]]), errors

    def _by_cohort(self, cells: Array) -> Array:
        """Shear (age, year) into (age, cohort), with zeros where a cohort was not seen."""
        sheared = np.zeros((self.ages.size, self.cohorts.size))
        np.put(sheared, self._cell, cells)
        return sheared


class CohortLeeCarter(CohortCBD):
    """``alpha(x) + beta(x) theta(c)``, with ``alpha`` averaging 0 and ``beta`` averaging 1.

    So ``theta`` is the cohort's average log rate over the ages, and the prior's scale is fixed.
    """

    def __init__(self, deaths: xr.DataArray, exposures: xr.DataArray) -> None:
        super().__init__(deaths, exposures, n_terms=1)
        if (thin := self.ages[self.used.sum(1) < 3]).size:
            raise DataError(
                f"Age {thin[0]} has deaths in fewer than three years, too few for cohort "
                "Lee-Carter's two age effects. Choose ages that leave it out."
            )
        free = self.ages.size - 1
        self.size += 2 * free
        self._sum_to_zero = np.vstack([np.eye(free), -np.ones(free)])
        self._cell_contrasts = sparse.csr_array(np.repeat(self._sum_to_zero, self.years.size, 0))

    def age_effects(self, effects: Array) -> tuple[Array, Array]:
        alpha, beta = np.split(effects[..., self.n_cohort_effects : self.size], 2, axis=-1)
        return (alpha @ self._sum_to_zero.T)[..., None], 1 + (beta @ self._sum_to_zero.T)[..., None]

    def squares(self, effects: Array) -> Array:
        return np.tensordot((self.observed - self.predict(effects)) ** 2, self.weights, 2)

    def jacobian(self, effects: Array) -> sparse.csr_array:
        theta = effects[self.cohort_index.reshape(-1, 1)]
        ages = self._cell_contrasts
        return sparse.hstack([super().jacobian(effects), ages, (ages * theta).tocsr()], "csr")

    def curvature(self, scores: Array) -> Array:
        upper = np.zeros((self.size, self.size))
        mixed = self._by_cohort(scores).T @ self._sum_to_zero
        upper[: mixed.shape[0], -mixed.shape[1] :] = mixed
        return upper + upper.T

    def age_prior(self) -> sparse.csr_array:
        """Each ``beta`` is normal about 1.

        Left flat, ``beta`` can grow without limit while ``theta`` shrinks and the period effects
        take over the trend, so that the posterior has no mode.
        """
        before = self.size - self._sum_to_zero.shape[1]
        return sparse.csr_array(np.pad(self._sum_to_zero / BETA_SD, ((0, 0), (before, 0))))

    @cached_property
    def separate_fits(self) -> tuple[Array, Array]:
        """Alternate between regressions for the cohorts and for the ages, until they settle."""
        weights, response = self._by_cohort(self.weights), self._by_cohort(self.observed)
        alpha, beta = (self.weights * self.observed).sum(1) / self.weights.sum(1), self._basis[:, 0]
        for _ in range(2000):
            information = np.maximum(beta**2 @ weights, 1e-300)
            theta = beta @ (weights * (response - alpha[:, None])) / information
            centre = weights @ theta / weights.sum(1)
            centred = theta - centre[:, None]
            previous = beta
            beta = (weights * centred * response).sum(1) / (weights * centred**2).sum(1)
            alpha = (weights * response).sum(1) / weights.sum(1) - beta * centre
            beta = beta / beta.mean()
            if np.abs(beta - previous).max() < 1e-7:
                break
        alpha = alpha - beta * alpha.mean()
        return self._regress_cohorts(np.concatenate([theta, alpha[:-1], beta[:-1] - 1]))


def make_surface(shape: str, deaths: xr.DataArray, exposures: xr.DataArray) -> CohortCBD:
    """Build the named shape for one series, given as (age, year)."""
    if shape not in SHAPES:
        raise DataError(f"There is no shape {shape!r}. Choose from {', '.join(SHAPES)}.")
    if shape == "lee-carter":
        return CohortLeeCarter(deaths, exposures)
    return CohortCBD(deaths, exposures, n_terms=2 if shape == "linear" else 3)


def separate_table(surfaces: Mapping[str, CohortCBD]) -> pd.DataFrame:
    """Each cohort fitted alone. Columns are (``"estimate"`` or ``"error"``, sex, term)."""
    columns = {}
    for sex, surface in surfaces.items():
        effects, errors = surface.separate_fits
        for kind, values in (("estimate", surface.theta(effects)), ("error", errors)):
            columns[kind, sex] = pd.DataFrame(values, surface.cohorts, surface.terms)
    table = pd.concat(columns, axis=1).rename_axis("cohort")
    return table.sort_index(axis=1, level=0, sort_remaining=False)
