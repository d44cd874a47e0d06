"""Fit the parameters of the simulated smoking histories, and of the simulated survey."""

import os

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import least_squares

from mortlib.data.smoking_history import DIMS, SmokingHistory
from mortlib.data.smoking_survey import SEXES
from mortlib.io.nhanes import SAMPLE_KNOTS, read_answers, respondents, tents
from mortlib.io.smoking import SIMULATED, smoking, smooth_probabilities
from mortlib.paths import table_path

COHORTS = np.arange(1890, 2001, 10)


def write_sample_parameters(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Fit five smooth parameters to every tenth CISNET cohort's prevalence, and save them."""
    real = smoking("cisnet", sample=False).prevalence

    def misfit(parameters: np.ndarray, target: xr.DataArray) -> np.ndarray:
        curves = smooth_probabilities(target.age.values[:, None], parameters)
        start, stop = (xr.DataArray(curve[None], dims=DIMS) for curve in curves)
        fitted = SmokingHistory.from_probabilities(start, stop, SIMULATED).prevalence
        return fitted.values.ravel() - target.values

    bounds = ([0, 10, 0.05, 0, 0], [0.5, 45, 1, 0.2, 0.1])
    rows = []
    for sex in ("female", "male"):
        for cohort in COHORTS:
            target = real.sel(sex=sex, cohort=cohort)
            best = least_squares(misfit, [0.1, 18, 0.2, 0.02, 0.03], bounds=bounds, args=(target,))
            rows.append([sex, cohort, *best.x.round(4)])
    columns = ["start_peak", "start_age", "start_spread", "quit_at_40", "quit_slope"]
    table = pd.DataFrame(rows, columns=["sex", "cohort", *columns])
    table.to_csv(path or table_path("sample/smoking.csv"), index=False)
    return table


def write_survey_parameters(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """Save four smooth summaries of each sex and level of schooling, at five years of birth."""
    people, rows = respondents(read_answers()), []
    smoked, start = np.isfinite(people["starting"]), people["starting"].clip(upper=people["age"])
    years = people["quitting"].clip(upper=people["age"]) - start
    near = tents(people["cohort"].to_numpy()).T * people["weight"].to_numpy()
    for sex, name in enumerate(SEXES):
        for schooling in range(3):
            for cohort, of_sex in zip(
                SAMPLE_KNOTS, near * (people["sex"] == sex).values, strict=True
            ):
                own = of_sex * (people["schooling"] == schooling)
                ratios = [
                    own.sum() / of_sex.sum(),
                    own @ smoked / own.sum(),
                    own @ (start * smoked) / (own @ smoked),
                    own @ np.isfinite(people["quitting"]) / (own @ years),
                ]
                rows.append([name, schooling, cohort, *np.round(ratios, 3)])
    columns = ["sex", "schooling", "cohort", "share", "ever_smoked", "start_age", "quit_rate"]
    table = pd.DataFrame(rows, columns=columns)
    table.to_csv(path or table_path("sample/smoking-survey.csv"), index=False)
    return table
