"""Wang and Preston's smoking index, with young cohorts' histories completed by regression."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import xarray as xr

from mortlib.data.smoking_history import SmokingHistory
from mortlib.errors import DataError, DataWarning, warn
from mortlib.storable import storable

SEXES = ["female", "male"]
# The paper's regressions use the sixteen cohorts born from 1885 to 1964.
COHORTS_REGRESSED = 16
FEWEST_COHORTS_REGRESSED = 5
# Before this age too few have started for smoking so far to be a guide.
YOUNGEST_INFORMATIVE_AGE = 20
# No survey reaches much further back than the paper's first cohort, so no table is asked to.
FIRST_SURVEYED = 1885
MOST_UNCOVERED = 0.25


@storable
@dataclass(frozen=True)
class Smoking:
    """A smoking history, and how it is made into an index. See `smoking_index`."""

    history: SmokingHistory
    known_in: int
    before: int = 40
    width: int = 5

    def index(self, first: int, last: int) -> xr.Dataset:
        """The index of the cohorts born from ``first`` to ``last``."""
        return smoking_index(
            self.history, (first, last), self.known_in, before=self.before, width=self.width
        ).sel(sex=SEXES)

    def require_cover(self, ages: np.ndarray, years: np.ndarray) -> None:
        """Refuse a history that misses many of these cells' cohorts, and warn if it misses any."""
        known = self.history.prevalence.dropna("cohort", how="all")["cohort"].values
        born = years - ages[:, None]
        missed = ((born.clip(min=FIRST_SURVEYED) < known.min()) | (born > known.max())).mean()
        fact = (
            f"{self.history.source.name} covers those born in {known.min()}-{known.max()}, but "
            f"these deaths are of {born.min()}-{born.max()}: {missed:.0%} of the cells have no "
            "history."
        )
        remedy = "Select ages and years within those cohorts, or use a longer smoking table."
        if missed > MOST_UNCOVERED:
            raise DataError(f"{fact} {remedy}")
        if missed:
            message = f"{fact} They are given the nearest cohort's. {remedy}"
            warn(message, DataWarning)

    def by_cell(self, ages: np.ndarray, years: np.ndarray) -> xr.Dataset:
        """The index by sex, age and year."""
        born = xr.DataArray(years - ages[:, None], {"age": ages, "year": years})
        return self.index(int(born.min()), int(born.max())).sel(cohort=born).drop_vars("cohort")


def smoking_index(
    history: SmokingHistory,
    cohorts: tuple[int, int],
    known_in: int,
    *,
    before: int = 40,
    width: int = 5,
) -> xr.Dataset:
    """Average years smoked before an age, as they could be known in a given year.

    Each cohort takes the mean of its group of ``width`` birth years. For a group too young
    for its history to be complete, the index is predicted from its years smoked so far and a
    linear trend, by a regression for each sex over the latest complete groups (eighty birth
    years of them). Groups not yet 20 keep the value of the last group that is.

    Returns
    -------
    xarray.Dataset
        By sex and cohort: ``years_smoked``; ``known_to``, the age before which the history is
        known; and the regression's ``r_squared`` and standard ``error`` of prediction, which
        are 1 and 0 for a complete history.
    """
    if width < 1 or before < YOUNGEST_INFORMATIVE_AGE:
        raise DataError(
            f"The smoking index needs width >= 1 and before >= {YOUNGEST_INFORMATIVE_AGE}; "
            f"got {width} and {before}."
        )
    history.years_smoked(before)  # Refuses a table that lacks these ages.
    regressed = max(COHORTS_REGRESSED * 5 // width, FEWEST_COHORTS_REGRESSED)
    first = min(cohorts[0], int(history.prevalence["cohort"][0])) // width * width
    last = max(cohorts[1], known_in) // width * width + width - 1
    shares = history.select(cohorts=(first, last)).cut(known_in).prevalence
    if "sex" not in shares.dims:
        shares = shares.expand_dims("sex")
    young = shares.transpose("sex", "cohort", "age").values[..., :before]
    so_far = young.reshape(len(young), -1, width, before).mean(axis=2).cumsum(axis=-1)
    born = np.arange(first, last + 1, width)
    columns = np.stack([_complete(groups, born, regressed) for groups in so_far], axis=1)
    wanted = np.arange(cohorts[0], cohorts[1] + 1)
    columns = columns[..., (wanted - first) // width]
    if np.isnan(columns[0]).any():
        gap = wanted[np.isnan(columns[0]).any(axis=0)][0]
        raise DataError(
            f"{history.source.name} does not give smoking from childhood for the cohort of {gap}. "
            "Extend the table, or select later cohorts."
        )
    names = ("years_smoked", "known_to", "r_squared", "error")
    return xr.Dataset(
        {name: (("sex", "cohort"), values) for name, values in zip(names, columns, strict=True)},
        {"sex": shares["sex"].values, "cohort": wanted},
    )


def _complete(so_far: np.ndarray, born: np.ndarray, regressed: int) -> np.ndarray:
    """One sex's index, age known to, R² and error, from years smoked by (group, age)."""
    index, known_to = so_far[:, -1].copy(), np.isfinite(so_far).sum(axis=1)
    r_squared, error = np.ones(len(born)), np.zeros(len(born))
    complete = np.flatnonzero(np.isfinite(index))[-regressed:]
    if len(complete) < FEWEST_COHORTS_REGRESSED:
        raise DataError(
            f"Only {len(complete)} groups of cohorts have complete smoking histories, and the "
            f"regressions need {FEWEST_COHORTS_REGRESSED}. Extend the table or the years."
        )
    target = index[complete]
    for group in range(complete[-1] + 1, len(born)):
        if known_to[group] < YOUNGEST_INFORMATIVE_AGE:
            for column in (index, r_squared, error):
                column[group] = column[group - 1]
            continue
        design = np.c_[np.ones(len(born)), so_far[:, known_to[group] - 1], born - born[group]]
        inverse = np.linalg.pinv(design[complete])
        misfit = ((target - design[complete] @ inverse @ target) ** 2).sum()
        weights = design[group] @ inverse
        # Nobody can end with fewer years smoked than they have already.
        index[group] = max(weights @ target, design[group, 1])
        r_squared[group] = 1 - misfit / max(len(target) * target.var(), 1e-300)
        error[group] = np.sqrt(misfit / (len(target) - 3) * (1 + weights @ weights))
    return np.stack([index, known_to, r_squared, error])
