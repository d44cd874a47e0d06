"""A model laid on a grid of ages and years: its predictor, derivatives and constraints.

No design matrix is ever built. Every entry of the score and of the information matrix is
a sum of cells over one age, year or cohort, or a single cell. All methods work on any
leading batch axes.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import accumulate, combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dpotrf

from mortlib.arrays import Array, Mask
from mortlib.engine.declaration import Model, Tabulated
from mortlib.engine.linear_algebra import whitener
from mortlib.errors import DataError
from mortlib.storable import storable

Labels = NDArray[np.int64]


class Effects(NamedTuple):
    """A model's parameters as plain arrays, with any leading batch axes.

    ``age`` is (..., age), and zero in a model without one. ``period`` is
    (..., term, year). ``loadings`` is (term, age), with batch axes only if estimated.
    ``cohort`` is (..., cohort), and empty in a model without one.
    """

    age: Array
    period: Array
    loadings: Array
    cohort: Array


@storable
class Layout:
    """A model on given ages and years, with its parameters in one vector.

    The vector holds the age effects, the period effects term by term, a free loading and
    the cohort effects, at the slices ``age``, ``period``, ``loading`` and ``cohort``.
    ``cohort_range`` is the first and last cohort fitted; cells of others are ``outside``.
    """

    def __init__(
        self, model: Model, ages: Labels, years: Labels, cohort_range: tuple[int, int] | None = None
    ) -> None:
        self.model, self.ages, self.years = model, ages, years
        self.shape = (len(ages), len(years))
        self.loadings = model.loadings(ages.astype(float))
        self.terms = len(self.loadings)
        self.bilinear = model.has_free_loading

        born = years - ages[:, None]
        first, last = cohort_range or (born[-1, 0], born[0, -1])
        self.cohorts = np.arange(first, last + 1) if model.cohort else np.arange(0)
        self.outside: Mask = ((born < first) | (born > last)) & model.cohort
        self.cohort_of_cell = np.minimum(np.maximum(born, first), last) - first

        sizes = [len(ages) * model.age, self.terms * len(years), len(ages) * self.bilinear]
        ends = list(accumulate([0, *sizes, len(self.cohorts)]))
        self.age, self.period, self.loading, self.cohort = map(slice, ends, ends[1:])
        self.size: int = ends[-1]
        self.n_constraints = model.age * self.terms + self.bilinear + model.cohort_constraints
        self._held: dict[bytes, Array] = {}

    def _state(self) -> dict[str, Any]:
        terms = zip(self.model.period, self.loadings, strict=True)
        period = [Tabulated(self.ages * 1.0, row) if callable(t) else t for t, row in terms]
        born = tuple(self.cohorts[[0, -1]]) if self.model.cohort else None
        model = replace(self.model, period=period)
        return {"model": model, "ages": self.ages, "years": self.years, "cohort_range": born}

    def check(self) -> None:
        """Refuse a declaration whose constraints do not identify it on these ages."""
        gram = self.loadings @ self.loadings.T
        factor, failed = dpotrf(gram)
        if failed or (factor.diagonal() ** 2 / gram.diagonal()).prod() <= 1e-12:
            raise DataError(
                f"On ages {self.ages[0]}-{self.ages[-1]}, one loading of the model "
                f"{self.model.name!r} is a mixture of the others. Drop it, or select more ages."
            )
        if self.model.cohort:
            _ = self.cohort_trends

    def unpack(self, theta: Array) -> Effects:
        """View parameter vectors (..., size) as effects."""
        batch = theta.shape[:-1]
        return Effects(
            theta[..., self.age] if self.model.age else np.zeros((*batch, len(self.ages))),
            theta[..., self.period].reshape(*batch, self.terms, -1),
            theta[..., None, self.loading] if self.bilinear else self.loadings,
            theta[..., self.cohort],
        )

    def pack(self, effects: Effects) -> Array:
        """Join effects into parameter vectors (..., size)."""
        batch = effects.period.shape[:-2]
        theta = np.empty((*batch, self.size))
        if self.model.age:
            theta[..., self.age] = effects.age
        theta[..., self.period] = effects.period.reshape(*batch, -1)
        if self.bilinear:
            theta[..., self.loading] = effects.loadings[..., 0, :]
        theta[..., self.cohort] = effects.cohort
        return theta

    def predictor(self, theta: Array) -> Array:
        """Return log rates (..., age, year); those of cells ``outside`` mean nothing."""
        age, period, loadings, cohort = self.unpack(theta)
        log_rates = loadings.swapaxes(-1, -2) @ period
        if self.model.age:
            log_rates += age[..., None]
        if self.model.cohort:
            log_rates += cohort.take(self.cohort_of_cell, axis=-1)
        return log_rates

    def cohort_sums(self, cells: Array) -> Array:
        """Sum (..., age, year) along diagonals. Cells ``outside`` must hold zero."""
        count, series = len(self.cohorts), cells.size // self.cohort_of_cell.size
        bins = self.cohort_of_cell.ravel()
        if series > 1:
            bins = (bins + count * np.arange(series)[:, None]).ravel()
        sums = np.bincount(bins, cells.ravel(), count * series)
        return sums.reshape(*cells.shape[:-2], count).astype(float, copy=False)

    def score(self, residuals: Array, theta: Array) -> Array:
        """Return the log-likelihood's gradient, given deaths less expected deaths.

        ``theta`` matters only where a loading is free.
        """
        batch = residuals.shape[:-2]
        score = np.empty((*batch, self.size))
        loadings = self.loadings
        if self.bilinear:
            _, period, loadings, _ = self.unpack(theta)
            score[..., self.loading] = (residuals @ period.swapaxes(-1, -2))[..., 0]
        if self.model.age:
            score[..., self.age] = residuals @ self._each_year
        score[..., self.period] = (loadings @ residuals).reshape(*batch, -1)
        if self.model.cohort:
            score[..., self.cohort] = self.cohort_sums(residuals)
        return score

    def information(self, expected: Array, theta: Array) -> Array:
        """Return the Fisher information (..., size, size), given expected deaths."""
        upper = self.upper_information(expected, theta)
        return upper + np.triu(upper, 1).swapaxes(-1, -2)

    def upper_information(
        self, expected: Array, theta: Array, residuals: Array | None = None
    ) -> Array:
        """Return the information's upper triangle, which is all that LAPACK reads.

        With ``residuals`` it is the observed information, minus the exact Hessian, which
        differs from Fisher's only where a loading is free.
        """
        batch, size = expected.shape[:-2], self.size
        _, period, loadings, _ = self.unpack(theta)
        matrix = np.zeros((*batch, size, size))
        entries = matrix.reshape(*batch, -1)
        diagonal = entries[..., :: size + 1]

        by_term = loadings[..., None] * expected[..., None, :, :]
        entries[..., self._term_pairs] = (loadings[..., None, :, :] @ by_term)[
            ..., *self._upper_terms, :
        ]
        if self.model.age:
            diagonal[..., self.age] = expected @ self._each_year
            matrix[..., self.age, self.period] = by_term.swapaxes(-3, -2).reshape(
                *batch, len(self.ages), -1
            )
        if self.bilinear:
            by_period = expected * period
            n_ages = len(self.ages)
            entries[..., np.arange(n_ages) * (size + 1) + self.loading.start] = by_period.sum(-1)
            diagonal[..., self.loading] = (by_period * period).sum(-1)
            crossed = by_term[..., 0, :, :] * period
            if residuals is not None:
                crossed -= residuals
            matrix[..., self.period, self.loading] = crossed.swapaxes(-1, -2)
        if self.model.cohort:
            diagonal[..., self.cohort] = self.cohort_sums(expected)
            inside, of_age, of_term = self._cohort_entries
            entries[..., of_term] = by_term.reshape(*batch, self.terms, -1)[..., inside]
            if self.model.age:
                entries[..., of_age] = expected.reshape(*batch, -1)[..., inside]
            if self.bilinear:
                of_loading = of_age + self.loading.start * size
                entries[..., of_loading] = by_period.reshape(*batch, -1)[..., inside]
        return matrix

    def identify(self, theta: Array) -> Array:
        """Return the parameters with the same rates that meet the model's constraints.

        NaN marks an effect with no estimate. It stays NaN and the constraints skip it.
        """
        theta = theta.copy()
        age, period, loadings, cohort = self.unpack(theta)
        if self.model.cohort_constraints:
            trends, to_age, to_period = self.cohort_trends
            sizes = _least_squares(trends, cohort)
            cohort -= sizes @ trends
            age += sizes @ to_age
            period += (sizes @ to_period).reshape(period.shape)
        if self.model.age:
            level = _sum_known(period) / np.maximum((period == period).sum(-1, keepdims=True), 1)
            period -= level
            age += (loadings * level).sum(-2)
        if self.bilinear:
            total = _sum_known(loadings)
            loadings /= total
            period *= total
        return theta

    @cached_property
    def cohort_trends(self) -> tuple[Array, Array, Array]:
        """Orthonormal cohort polynomials, and the age and period effects that mimic each."""
        count = self.model.cohort_constraints
        middle, half_span = (self.cohorts[0] + self.cohorts[-1]) / 2, max(len(self.cohorts) / 2, 1)
        surfaces = _powers((self.years - self.ages[:, None] - middle) / half_span, count + 1)
        to_age = surfaces @ self._each_year * (self.model.age / len(self.years))
        rest = surfaces - to_age[..., None]
        fixed = self.loadings * (not self.bilinear)
        root = whitener(self.loadings @ self.loadings.T)
        to_period = root.T @ root @ fixed @ rest
        misfit = np.abs(rest - fixed.T @ to_period).reshape(count + 1, -1).max(1)
        absorbed = (misfit < 1e-9).tolist()
        if not all(absorbed[:count]) or absorbed[count]:
            verdict = "more" if all(absorbed[:count]) else "fewer"
            raise DataError(
                f"The model {self.model.name!r} declares {count} cohort constraints, but on "
                f"these ages its other terms absorb {verdict} trends of the cohort effect. "
                f"Declare {verdict} with cohort_constraints."
            )
        powers = _powers((self.cohorts - middle) / half_span, count)
        mix = whitener(powers @ powers.T) if count else np.empty((0, 0))
        flat_period = to_period.reshape(count + 1, -1)
        return mix @ powers, mix @ to_age[:count], mix @ flat_period[:count]

    def held_trends(self, seen: Mask) -> Array:
        """Orthonormal polynomials (trend, cohort) that are denied to the cohorts ``seen``."""
        if (key := seen.tobytes()) not in self._held:
            first = self.model.cohort_constraints
            scaled = np.linspace(-1, 1, len(self.cohorts))
            powers = _powers(scaled, first + self.model.cohort_restrictions) * seen
            self._held[key] = np.linalg.qr(powers.T)[0].T[first:] * seen
        return self._held[key]

    @cached_property
    def with_age_effect(self) -> Layout:
        """The model with an age effect, and the further cohort constraint that this may need."""
        if self.model.age or not self.model.cohort:
            return self
        born, count = (self.cohorts[0], self.cohorts[-1]), self.model.cohort_constraints
        model = replace(self.model, age=True, cohort_constraints=count + 1)
        wider = Layout(model, self.ages, self.years, born)
        try:
            wider.check()
        except (DataError, np.linalg.LinAlgError):
            return self
        return wider

    @cached_property
    def _each_year(self) -> Array:
        # A product with ones sums short rows several times faster than ndarray.sum.
        return np.ones(len(self.years))

    @cached_property
    def _upper_terms(self) -> tuple[Labels, Labels]:
        first, second = np.array(list(combinations_with_replacement(range(self.terms), 2))).T
        return first, second

    @cached_property
    def _term_pairs(self) -> Labels:
        """Flat positions (pair of terms, year) of the period block's entries."""
        position = np.arange(self.period.start, self.period.stop).reshape(self.terms, -1)
        first, second = self._upper_terms
        return position[first] * self.size + position[second]

    @cached_property
    def _cohort_entries(self) -> tuple[Labels, Labels, Labels]:
        """The cells inside, and their flat positions in the rows of ages and of terms."""
        age, year = (~self.outside).nonzero()
        inside = age * len(self.years) + year
        column = self.cohort.start + self.cohort_of_cell.ravel()[inside]
        rows = self.period.start + len(self.years) * np.arange(self.terms)[:, None] + year
        return inside, age * self.size + column, rows * self.size + column


def _powers(values: Array, count: int) -> Array:
    """The values to the powers 0, 1, ..., along a new first axis."""
    powers = np.ones((count, *values.shape))
    for degree in range(1, count):
        np.multiply(powers[degree - 1], values, out=powers[degree])
    return powers


def _sum_known(values: Array) -> Array:
    return np.where(values == values, values, 0).sum(-1, keepdims=True)


def _least_squares(basis: Array, values: Array) -> Array:
    """Regress each row of values on orthonormal basis rows, skipping NaN."""
    known = values == values
    if known.all():
        return values @ basis.T
    gram = (basis * known[..., None, :]) @ basis.T
    moments = np.where(known, values, 0) @ basis.T
    return (np.linalg.pinv(gram, hermitian=True) @ moments[..., None])[..., 0]
