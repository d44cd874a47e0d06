"""Smoking histories estimated from a survey's answers, with the survey's own sampling error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from mortlib.arrays import Array
from mortlib.checks import require_choice, require_counts, require_room, require_seed
from mortlib.data.smoking_history import SmokingHistory
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.storable import storable

SEXES = ["female", "male"]
# A respondent's schooling is 0 for high school or less, 1 for some college and 2 for a degree.
LEVELS = {"low": [0], "high": [1, 2], "some college": [1], "degree": [2], "all": [0, 1, 2]}
SMOOTHING = 2.0
"""The standard deviation, in years of birth, of the weights on neighbouring cohorts."""


@storable
@dataclass(frozen=True, repr=False, eq=False)
class SmokingSurvey(SmokingHistory):
    """Smoking by sex, education, age and year of birth. Made by ``ml.smoking("nhanes")``.

    The chances of starting and of quitting at each age are weighted shares of those who had lived
    through that age. A cohort has too few respondents to stand alone, so its neighbours count too,
    by a normal curve with a standard deviation of two years. Cohorts outside the survey are NaN.

    Attributes
    ----------
    respondents
        A row for each: ``sex`` (0 is female), ``schooling``, ``cohort``, ``age``, the ages of
        ``starting`` and ``quitting`` (infinite if never), ``weight``, ``stratum`` and ``cluster``.
    """

    respondents: pd.DataFrame
    _extends_backwards = False

    @classmethod
    def of(cls, respondents: pd.DataFrame, source: Source) -> Self:
        """Histories for low and high education."""
        levels = xr.DataArray(["low", "high"], dims="education")
        shares, ever = _estimate(respondents, levels)
        return cls(shares, ever, source, respondents)

    def select(
        self,
        *,
        sex: str | None = None,
        cohorts: tuple[int, int] | None = None,
        education: str | None = None,
    ) -> Self:
        """Keep one sex, a range of cohorts, or one level of education.

        A level is ``"low"`` (high school or less), ``"high"`` (more), its parts ``"some college"``
        and ``"degree"``, or ``"all"`` for everyone.
        """
        chosen = self
        if education is not None:
            require_choice("education", education, list(LEVELS))
            self._require_estimates("Select a level of education first, and then bootstrap.")
            chosen = self._again(xr.DataArray(education))
        return SmokingHistory.select(chosen, sex=sex, cohorts=cohorts)

    def bootstrap(self, n: int = 200, seed: int | None = None) -> Self:
        """The histories of ``n`` resampled surveys, by ``draw``: their spread gives intervals.

        In each stratum, one cluster fewer than it has is drawn with replacement (Rao and Wu 1988).
        """
        require_counts(n=n)
        require_seed(seed)
        self._require_estimates("Bootstrap the histories that they came from.")
        require_room(n, "resampled surveys", 200_000)
        rng, people = np.random.default_rng(seed), self.respondents
        sizes = people.groupby("stratum")["cluster"].nunique()
        times = np.hstack([rng.multinomial(k - 1, [1 / k] * k, n) * k / (k - 1) for k in sizes])
        return self._again(self.prevalence["education"].reset_coords(drop=True), times)

    def summary(self) -> pd.DataFrame:
        """The weighted share who had ever smoked when asked, by decade of birth, unsmoothed.

        The standard error and 90% interval allow for the survey's strata and clusters.
        """
        known = self.prevalence.notnull().any([d for d in self.prevalence.dims if d != "cohort"])
        people = self.respondents[self.respondents["cohort"].isin(known["cohort"][known].values)]
        clusters = self.respondents.groupby(["stratum", "cluster"]).size().index
        rows = {}
        for sex in np.atleast_1d(self.prevalence["sex"]).tolist():
            for level in np.atleast_1d(self.prevalence["education"]).tolist():
                own = people[
                    people["schooling"].isin(LEVELS[level]) & (people["sex"] == SEXES.index(sex))
                ]
                for decade, part in own.groupby(own["cohort"] // 10 * 10):
                    rows[sex, level, decade] = len(part), *_share_and_error(part, clusters)
        index = pd.MultiIndex.from_tuples(rows, names=["sex", "education", "decade"])
        table = pd.DataFrame(rows.values(), index, ["people", "ever smoked", "sd"])
        share, margin = table["ever smoked"], 1.645 * table["sd"]
        return table.assign(
            **{"5%": (share - margin).clip(0), "95%": (share + margin).clip(upper=1)}
        )

    def _again(self, levels: xr.DataArray, times: Array | None = None) -> Self:
        """New estimates, for the sexes, cohorts and years that these histories keep."""
        kept = self.prevalence.notnull()
        kept = kept.any("education") if "education" in kept.dims else kept.drop_vars("education")
        shares, ever = [
            part.sel(sex=kept["sex"]).reindex(cohort=kept["cohort"]).where(kept)
            for part in _estimate(self.respondents, levels, times)
        ]
        return replace(self, prevalence=shares, ever_smoked=ever)

    def _require_estimates(self, remedy: str) -> None:
        if "draw" in self.prevalence.dims:
            raise DataError(f"These are draws already. {remedy}")


def _estimate(
    people: pd.DataFrame, levels: xr.DataArray, times: Array | None = None
) -> list[xr.DataArray]:
    """Prevalence and ever-smoking, by Kaplan and Meier's method.

    ``times`` (draw, cluster) is how often each cluster counts, if not once.
    """
    cluster = people.groupby(["stratum", "cluster"]).ngroup().to_numpy()
    counted = np.ones((1, cluster.max() + 1)) if times is None else times
    age, start, stop = (people[name].to_numpy() for name in ("age", "starting", "quitting"))
    born = people["cohort"].to_numpy()
    ages, cohorts = np.arange(age.max()), np.arange(born.min(), born.max() + 1)
    shape = 2, 3, len(ages) + 1, len(cohorts)
    kernel = np.exp(-0.5 * ((cohorts[:, None] - cohorts) / SMOOTHING) ** 2)
    members = np.array([np.isin([0, 1, 2], LEVELS[name]) for name in levels.values.flat], float)

    def tally(at: Array) -> Array:
        """The smoothed weight (draw, sex, level, age, cohort) of those with each age ``at``."""
        place = people["sex"], people["schooling"], np.where(at <= age, at, len(ages)).astype(int)
        cell = np.ravel_multi_index((*place, born - cohorts[0]), shape)
        totals = sparse.csr_array(
            (people["weight"], (cell, cluster)), (np.prod(shape), len(counted.T))
        )
        by_level = members @ (totals @ counted.T).T.reshape(len(counted), 2, 3, -1)
        return np.asarray(by_level.reshape(len(counted), 2, -1, *shape[2:])[..., :-1, :] @ kernel)

    def chance(events: Array, exposed: Array) -> xr.DataArray:
        values = np.divide(events, exposed, out=np.zeros_like(events), where=exposed > 1e-6)
        coords = {"sex": SEXES, "education": levels.values.ravel(), "age": ages, "cohort": cohorts}
        labelled = xr.DataArray(values.clip(0, 1), coords, ("draw", *coords))
        labelled = labelled.isel(draw=0) if times is None else labelled
        return labelled if levels.ndim else labelled.isel(education=0)

    def before(values: Array) -> Array:
        return values.cumsum(-2) - values

    # The year of age in which someone was asked is incomplete, so they leave at its start.
    started, stopped = (tally(np.where(at < age, at, np.inf)) for at in (start, stop))
    left_never = tally(np.where(start >= age, age, np.inf))
    left_smoking = tally(np.where((start < age) & (stop >= age), age, np.inf))
    never = tally(np.zeros(len(age)))[..., :1, :] - before(started) - left_never.cumsum(-2)
    smoking = before(started) - before(stopped) - left_smoking.cumsum(-2)
    found = SmokingHistory.from_probabilities(
        chance(started, never), chance(stopped, smoking), Source("")
    )
    lived = found.prevalence["age"] + found.prevalence["cohort"] < (born + age).max()
    return [part.where(lived) for part in (found.prevalence, found.ever_smoked) if part is not None]


def _share_and_error(people: pd.DataFrame, clusters: pd.Index) -> tuple[float, float]:
    """Taylor's linearisation: the variance of the clusters' totals within each stratum."""
    smoked, weight = np.isfinite(people["starting"]), people["weight"] / people["weight"].sum()
    share = float(weight @ smoked)
    totals = (weight * (smoked - share)).groupby([people["stratum"], people["cluster"]]).sum()
    strata = totals.reindex(clusters, fill_value=0).groupby("stratum")
    return share, float((strata.var() * strata.size()).sum() ** 0.5)
