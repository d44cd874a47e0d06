"""Shares of each birth cohort who smoke at each age, and the indices made from them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import xarray as xr

from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.storable import storable

DIMS = ("sex", "age", "cohort")


@storable
@dataclass(frozen=True, repr=False, eq=False)
class SmokingHistory:
    """Smoking by sex, single age and year of birth. Made by :func:`mortlib.smoking`.

    Attributes
    ----------
    prevalence
        Share of the cohort smoking at each age, from 0 to 1. NaN where unknown.
    ever_smoked
        Share that has started by each age; None if the table did not give it.
    source
        Who made the table, on what terms, and whether it is simulated.
    """

    prevalence: xr.DataArray
    ever_smoked: xr.DataArray | None
    source: Source
    _extends_backwards: ClassVar[bool] = True

    @classmethod
    def from_probabilities(
        cls, initiation: xr.DataArray, cessation: xr.DataArray, source: Source
    ) -> SmokingHistory:
        """Follow each cohort from birth, as smokers quit and never-smokers start.

        With ``n`` the share that has never smoked, ``p(x) = p(x-1) (1 - quit(x)) +
        n(x-1) start(x)``. Nobody relapses, and smokers die no sooner than others, so
        shares at old ages are too high.
        """
        start = initiation.transpose(..., "age", "cohort")
        stay = 1 - cessation.transpose(*start.dims).values
        ever = 1 - np.cumprod(1 - start.values, axis=-2)
        smoking = np.diff(ever, axis=-2, prepend=0)
        for age in range(1, start.sizes["age"]):
            smoking[..., age, :] += smoking[..., age - 1, :] * stay[..., age, :]
        return cls(
            start.copy(data=smoking).rename("prevalence"),
            start.copy(data=ever).rename("ever_smoked"),
            source,
        )

    def prevalence_at(self, age: int = 30) -> xr.DataArray:
        """Share of each cohort smoking at one age. McCarthy's index is that at 30."""
        self._require_ages(age, age)
        return self.prevalence.sel(age=age, drop=True)

    def years_smoked(self, before: int = 40) -> xr.DataArray:
        """Average years as a smoker before an age. Wang and Preston's index uses 40.

        NaN for a cohort whose history stops short of that age.
        """
        self._require_ages(0, before - 1)
        young = self.prevalence.sel(age=slice(0, before - 1))
        return young.sum("age", skipna=False).rename("years_smoked")

    def ever_smokers(self, by_age: int = 40) -> xr.DataArray:
        """Share of each cohort that has started smoking by an age."""
        if self.ever_smoked is None:
            raise DataError(
                f"{self.source.name} does not say who has ever smoked. Add a column "
                "'ever_smoked', or give 'initiation' and 'cessation' probabilities."
            )
        self._require_ages(by_age, by_age)
        return self.ever_smoked.sel(age=by_age, drop=True)

    def cut(self, year: int) -> Self:
        """Keep what had happened by the end of a calendar year; the rest becomes NaN.

        What is kept may still have been estimated from later surveys.
        """
        past = self.prevalence.age + self.prevalence.cohort <= year
        ever = None if self.ever_smoked is None else self.ever_smoked.where(past)
        return replace(self, prevalence=self.prevalence.where(past), ever_smoked=ever)

    def select(self, *, sex: str | None = None, cohorts: tuple[int, int] | None = None) -> Self:
        """Keep one sex, or the cohorts from the first to the last given.

        Cohorts born before the table's first are given its history. Those born after
        its last are NaN.
        """
        sexes = np.atleast_1d(self.prevalence.sex.values).tolist()
        if sex is not None and sex not in sexes:
            raise DataError(f"{self.source.name} has no sex {sex!r}. Choose from {sexes}.")
        if cohorts is not None and cohorts[0] > cohorts[1]:
            raise DataError(f"cohorts={cohorts} runs backwards. Give the earlier one first.")

        def pick(shares: xr.DataArray) -> xr.DataArray:
            if sex is not None and "sex" in shares.dims:
                shares = shares.sel(sex=sex)
            if cohorts is None:
                return shares
            wanted = np.arange(cohorts[0], cohorts[1] + 1)
            held = np.maximum(wanted, int(shares.cohort[0])) if self._extends_backwards else wanted
            return shares.reindex(cohort=held).assign_coords(cohort=wanted)

        ever = None if self.ever_smoked is None else pick(self.ever_smoked)
        return replace(self, prevalence=pick(self.prevalence), ever_smoked=ever)

    def _require_ages(self, first: int, last: int) -> None:
        ages = self.prevalence.age.values
        if not ages[0] <= first <= last <= ages[-1] or last != int(last):
            raise DataError(
                f"This needs smoking at whole ages {first}-{last}, but {self.source.name} "
                f"covers {ages[0]}-{ages[-1]}. Choose another age, or extend the table."
            )

    def __repr__(self) -> str:
        shares = self.prevalence
        levels = ", ".join(np.atleast_1d(shares.coords.get("education", [])))
        education = f"  education {levels}\n" if levels else ""
        draws = f"  draws    {shares.sizes['draw']:,}\n" if "draw" in shares.dims else ""
        return (
            f"Smoking histories: {self.source.name} ({self.source.kind})\n"
            f"  sex      {', '.join(np.atleast_1d(shares.sex.values))}\n"
            f"{education}{draws}"
            f"  ages     {int(shares.age[0])}-{int(shares.age[-1])}\n"
            f"  cohorts  {int(shares.cohort[0])}-{int(shares.cohort[-1])}\n"
            f"  maker    {self.source.maker}\n"
            f"  terms    {self.source.terms}"
        )
