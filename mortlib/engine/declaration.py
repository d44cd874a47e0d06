"""The declaration of a mortality model: its terms and its constraints."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from mortlib.arrays import Array
from mortlib.errors import DataError
from mortlib.storable import storable

Loading = float | Callable[[Array], ArrayLike] | Literal["free"]


@storable
@dataclass(frozen=True)
class Model:
    r"""An age-period-cohort model for Poisson deaths.

    .. math:: \log m_{x,t} = \alpha_x + \sum_k \beta_x^{(k)} \kappa_t^{(k)} + \gamma_{t-x}

    Beside an age effect, each period effect sums to zero. A free loading sums to one.

    Parameters
    ----------
    name
        What summaries and figures call the model.
    period
        The loading of each period term: a number, or a function of the array of fitted
        ages (the lower bounds, for age groups). ``["free"]`` estimates the loading of a
        single term, as Lee and Carter do.
    age
        Whether there is an age effect.
    cohort
        Whether there is a cohort effect.
    cohort_constraints
        How many trends the cohort effect gives up to the other terms: 1 for its level,
        2 for its slope too, 3 for its curvature too, and so on. A fit checks that these
        are exactly the trends that the other terms can absorb.
    cohort_restrictions
        How many further trends are held at zero, at some cost in likelihood. Beside a free loading
        that is nearly constant, the data can hardly tell the cohort effect's slope from the period
        effect's, so the two grow and cancel; 1 stops that, as Hunt and Villegas (2015) propose.
        A loading that is nearly linear in age does the same to the curvature, which 2 stops.

    Examples
    --------
    >>> import mortlib as ml
    >>> hinge = ml.Model(
    ...     "hinge", period=[1, lambda x: (65 - x).clip(0)], cohort=True, cohort_constraints=2
    ... )
    >>> men = ml.load("usa", sample=True).select(sex="male", ages=(50, 80))
    >>> ml.fit(men, hinge).period.dims
    ('term', 'year')
    """

    name: str
    period: Sequence[Loading]
    age: bool = True
    cohort: bool = False
    cohort_constraints: int = 0
    cohort_restrictions: int = 0

    def __post_init__(self) -> None:
        terms = tuple(self.period) if isinstance(self.period, list | tuple) else ()
        object.__setattr__(self, "period", terms)
        if not terms or not all(map(_is_loading, terms)):
            raise DataError(
                f"The model {self.name!r} needs a list of period loadings, each a number, "
                'a function of age or "free". The simplest is period=[1].'
            )
        if self.has_free_loading and (len(terms) > 1 or not self.age):
            raise DataError(
                f"The model {self.name!r} cannot be identified: a free loading needs an age "
                'effect and no other period term. Use period=["free"], or fix every loading.'
            )
        for name in ("cohort_constraints", "cohort_restrictions"):
            if not isinstance(count := getattr(self, name), int) or count < 0:
                raise DataError(
                    f"The model {self.name!r} needs a whole number of {name}, from 0; "
                    f"got {count!r}."
                )
        if (self.cohort_constraints or self.cohort_restrictions) and not self.cohort:
            raise DataError(
                f"The model {self.name!r} has cohort constraints but no cohort effect. "
                "Add cohort=True, or drop the constraints."
            )

    @property
    def has_free_loading(self) -> bool:
        """Whether the loading is estimated, which makes the model bilinear."""
        return "free" in self.period

    def loadings(self, ages: Array) -> Array:
        """Return the loadings (term, age). A free one takes its starting value, one."""
        values = np.ones((len(self.period), len(ages)))
        for row, term in zip(values, self.period, strict=True):
            if isinstance(term, str):
                continue
            loading = np.asarray(term(ages.astype(float)) if callable(term) else term)
            if loading.shape not in ((), row.shape):
                raise DataError(
                    f"A loading of the model {self.name!r} must give one number for each of the "
                    f"{len(ages)} ages; it gave the shape {loading.shape}."
                )
            row[:] = loading
        if not np.isfinite(values).all():
            age = ages[np.nonzero(~np.isfinite(values))[1][0]]
            raise DataError(
                f"A loading of the model {self.name!r} is not finite at age {age:g}. "
                "Change the loading, or select other ages."
            )
        return values

    def __repr__(self) -> str:
        terms = ["alpha(x)"] if self.age else []
        for k, term in enumerate(self.period, start=1):
            terms.append(f"kappa{k}(t)" if term == 1 else f"beta{k}(x) kappa{k}(t)")
        if self.cohort:
            terms.append("gamma(t-x)")
        return f"{self.name}: log m(x,t) = {' + '.join(terms)}"


@storable
@dataclass(frozen=True, eq=False)
class Tabulated:
    """A loading that is known only at some ages, as any function is once it has been saved."""

    ages: Array
    values: Array

    def __call__(self, ages: Array) -> Array:
        if not np.array_equal(ages, self.ages):
            raise DataError(
                f"This model's loadings are known only at ages {self.ages[0]:g}-{self.ages[-1]:g}. "
                "For other ages, give ml.fit the model's name or its declaration."
            )
        return self.values


def _is_loading(term: object) -> bool:
    return term == "free" if isinstance(term, str) else callable(term) or isinstance(term, Real)
