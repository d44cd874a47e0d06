"""From a scheme's members to the few kinds of pension that need valuing."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.actuarial.series import series_of
from mortlib.arrays import Array
from mortlib.readers.headings import YEARS_PAST
from mortlib.readers.members import Members
from mortlib.readers.rows import Rows

OLDEST_LIFE = 125


class Contracts(NamedTuple):
    """The distinct kinds of pension, each valued once for an amount of 1.

    ``member`` and ``survivor`` are positions among the distinct ``series`` and ``ages``.
    """

    series: np.ndarray
    ages: np.ndarray
    member: np.ndarray
    survivor: np.ndarray
    deferment: Array
    escalation: Array
    share: Array


class Pieces(NamedTuple):
    """Each ``life`` is a mixture of contracts at whole ages, married and not, so weighted."""

    life: np.ndarray
    contract: np.ndarray
    weight: Array
    amount: Array


def contracts_of(
    rows: Rows, lives: Members, rates: xr.DataArray, basis: str
) -> tuple[Contracts, Pieces]:
    """``basis`` says by which birthday the rates' own ages are counted."""
    first, last = rates["age"].values[[0, -1]]
    # An open group that starts early would give the very old a younger person's rate.
    early = last < 100 and np.isinf(rates["age_width"].values[-1])
    oldest, married = last if early else max(OLDEST_LIFE, last), lives.married * (lives.share > 0)
    for name, age, needed in (
        ("age", lives.age, True),
        ("survivor_age", lives.survivor_age, married > 0),
    ):
        outside = ((age < first - 0.5) | (age > oldest + 0.5)) & needed
        rows.refuse(outside, name, f"must be a number from {first} to {oldest}", age.round(1))
    series = other = series_of(rows, rates)
    if "sex" in rates.coords and married.any():
        own = rows.labels("sex", np.full(len(rows), rates["sex"].values.flat[0]))
        sexes = rows.labels("survivor_sex", np.where(own == "male", "female", "male"))
        if "sex" in rates.dims:
            other = series_of(rows, rates, sexes, married > 0)
        else:
            rows.positions("survivor_sex", sexes, [rates["sex"].item()], married > 0)
    rows.check()

    exact = (np.array([lives.age, lives.survivor_age]) - YEARS_PAST.get(basis, 0)).clip(
        first, oldest
    )
    life, weight, (age, other_age), wed = _mixture(exact, married)
    deferment = np.maximum(lives.deferment[life], lives.retirement_age[life] - age)
    member = series[life] * 1000 + age
    survivor = np.where(wed, other[life] * 1000 + other_age, member)
    columns = member, survivor, deferment, lives.escalation[life], wed * lives.share[life]
    contract = np.zeros(len(life), int)
    for column in columns:
        if np.ptp(column):
            codes, values = pd.factorize(column)
            contract = pd.factorize(contract * len(values) + codes)[0]
    example = np.empty(contract.max() + 1, int)
    example[contract] = np.arange(len(contract))
    kinds = np.array([column[example] for column in columns])
    distinct, places = np.unique(kinds[:2].astype(int), return_inverse=True)
    people = Contracts(distinct // 1000, distinct % 1000, *places.reshape(2, -1), *kinds[2:])
    amount = lives.amount[life] * (1 + lives.revaluation[life]) ** deferment
    return people, Pieces(life, contract, weight, amount)


def _mixture(exact: Array, married: Array) -> tuple[np.ndarray, Array, Array, np.ndarray]:
    """Each piece's life, weight, two whole ages, and whether it has a survivor.

    A couple's ages are rounded up together as far as their fractions allow.
    """
    whole = np.floor(exact)
    parts = exact - whole
    if not parts.any() and not (married * (1 - married)).any():
        return np.arange(len(married)), np.ones(len(married)), whole, married > 0
    low, high = parts.min(0), parts.max(0)
    found = []
    for edge, weight in ((0, low), (low, high - low), (high, 1 - high)):
        for wed, chance in ((True, married), (False, 1 - married)):
            life = np.flatnonzero(weight * chance > 0)
            ages = whole[:, life] + (parts > edge)[:, life]
            found.append((life, (weight * chance)[life], ages, np.full(len(life), wed)))
    life, weight, ages, weds = (np.concatenate(each, -1) for each in zip(*found, strict=True))
    return life, weight, ages, weds
