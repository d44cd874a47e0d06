"""The answers on smoking in NHANES 2001-2018, and a simulated survey to stand in for them."""

from __future__ import annotations

from functools import cache

import numpy as np
import pandas as pd

from mortlib.data.smoking_survey import SmokingSurvey
from mortlib.data.source import Source
from mortlib.io.downloads import fetch
from mortlib.paths import table_path

NHANES = Source(
    name="NHANES smoking histories, United States",
    maker="National Center for Health Statistics, National Health and Nutrition Examination "
    "Survey 2001-2018; histories estimated by mortlib",
    terms="public domain; for statistical analysis only, with no attempt to identify anyone",
)
SIMULATED_SURVEY = Source(
    name="Simulated survey of smoking",
    maker="mortlib, from smooth curves fitted to NHANES",
    terms="derived from NHANES, which is in the public domain",
    simulated=True,
)
CYCLES = dict(zip("BCDEFGHIJ", range(2001, 2018, 2), strict=True))
# Schooling is not over before 25, and from 2007 everyone over 80 is recorded as 80.
YOUNGEST, OLDEST = 25, 79
IN_YEARS = {1: 1 / 365, 2: 1 / 52, 3: 1 / 12, 4: 1}
FIFTY_OR_MORE = 66666
SAMPLE_KNOTS = np.array([1922, 1940, 1958, 1976, 1992])
SAMPLE_SIZE = 42_000


def nhanes(sample: bool) -> SmokingSurvey:
    """The survey's histories, or their simulated stand-in."""
    if sample:
        return SmokingSurvey.of(_simulate(), SIMULATED_SURVEY)
    return SmokingSurvey.of(respondents(read_answers()), NHANES)


@cache
def read_answers() -> pd.DataFrame:
    """Every cycle's answers, as NHANES codes them."""

    def read(name: str) -> pd.DataFrame:
        table = pd.read_sas(fetch(f"nhanes/{name}.xpt.gz"), format="xport", encoding="latin-1")
        return table.filter(regex="SEQN|RIAGENDR|RIDAGEYR|DMDEDUC2|WTINT2YR|SDMV|SM[DQ]0[2-5]0")

    return pd.concat(
        read(f"DEMO_{letter}").merge(read(f"SMQ_{letter}"), on="SEQN").assign(year=year)
        for letter, year in CYCLES.items()
    )


def respondents(answers: pd.DataFrame) -> pd.DataFrame:
    """Those aged 25-79 who gave their schooling and said if they had smoked 100 cigarettes.

    ``year`` is the first of a cycle's two, so that year less age is the likeliest year of birth.
    A smoker who gave no age at starting takes the median for their sex, and one who never smoked
    regularly stops a year later. A former smoker who gave no date stops halfway since starting.
    """
    asked = answers["RIDAGEYR"].between(YOUNGEST, OLDEST) & answers["DMDEDUC2"].between(1, 5)
    rows = answers[asked & answers["SMQ020"].isin([1, 2])].reset_index(drop=True)
    age, smoked = rows["RIDAGEYR"], rows["SMQ020"] == 1
    given = rows["SMD030"].round()  # SAS's zero is read as 5e-79.
    start = given.where(given.between(1, age))
    start = start.fillna(start.groupby(rows["RIAGENDR"]).transform("median") // 1)
    since = rows["SMQ050Q"].where(rows["SMQ050Q"] < FIFTY_OR_MORE) * rows["SMQ050U"].map(IN_YEARS)
    since = since.mask(rows["SMQ050Q"] == FIFTY_OR_MORE, 50).fillna((age - start) / 2)
    stop = ((age + 0.5 - since) // 1).where(~rows["SMQ040"].isin([1, 2]), np.inf)
    stop = stop.mask(given == 0, start).clip(lower=start + 1)
    whole = {
        "sex": rows["RIAGENDR"] == 1,
        "schooling": (rows["DMDEDUC2"] - 3).clip(0),
        "cohort": rows["year"] - age,
        "age": age,
        "stratum": rows["SDMVSTRA"],
        "cluster": rows["SDMVPSU"],
    }
    return (
        pd.DataFrame(whole)
        .astype(np.int64)
        .assign(
            starting=start.where(smoked, np.inf),
            quitting=stop.where(smoked, np.inf),
            weight=rows["WTINT2YR"] / len(CYCLES),
        )
    )


def _simulate() -> pd.DataFrame:
    rng, n = np.random.default_rng(2001), SAMPLE_SIZE
    year, age = rng.choice(list(CYCLES.values()), n), rng.integers(YOUNGEST, OLDEST + 1, n)
    sex, schooling, born = rng.integers(2, size=n), rng.integers(3, size=n), year - age
    knots = pd.read_csv(table_path("sample/smoking-survey.csv")).iloc[:, 3:].to_numpy()
    own = knots.reshape(2, 3, len(SAMPLE_KNOTS), -1)[sex, schooling]
    share, ever, start_age, quit_rate = np.einsum("nk,nkp->pn", tents(born), own)
    start = np.where(rng.random(n) < ever, start_age * rng.lognormal(0, 0.2, n) // 1, np.inf)
    stop = start + rng.geometric(quit_rate)
    return pd.DataFrame(
        {
            "sex": sex,
            "schooling": schooling,
            "cohort": born,
            "age": age,
            "stratum": 15 * (year - 2001) // 2 + rng.integers(15, size=n),
            "cluster": rng.integers(2, size=n),
            "starting": np.where(start <= age, start, np.inf),
            "quitting": np.where(stop <= age, stop, np.inf),
            "weight": 10_000 * share * rng.lognormal(0, 0.5, n),
        }
    )


def tents(cohorts: np.ndarray) -> np.ndarray:
    """(person, knot): the weights that interpolate linearly between the knots."""
    return np.stack([np.interp(cohorts, SAMPLE_KNOTS, row) for row in np.eye(len(SAMPLE_KNOTS))], 1)
