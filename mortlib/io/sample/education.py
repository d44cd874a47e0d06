"""The full shape of the Cairns papers' data, 51 causes by sex and education, which we lack."""

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.causes import group_causes
from mortlib.data.mortality import Mortality
from mortlib.paths import table_path

AGES, YEARS = (40, 84), (1989, 2017)
ANCHORS = ("lung cancer", "alcoholic liver disease", "diabetes")
_BEHAVIOURAL = (*ANCHORS, "copd", "laryngeal cancer", "accidental poisoning")
# HCD has one item for two of the 51 causes, one for each sex.
_SHARED_ITEM = "other genital cancers"
_ONE_SEX = {
    "female": ("cervi", "uter", "ovar", "other female"),
    "male": ("prostate", "other male"),
}


def with_invented_education(mean: Mortality) -> Mortality:
    """Expected deaths that follow the common cohort effects model with three effects.

    Ages, periods and cohorts come from the sample's causes. The shares of the population with
    each education, and the gaps between their death rates, are invented.
    """
    grouped = group_causes(mean.select(ages=AGES, years=YEARS), "fifty-one")
    names = pd.read_csv(table_path("causes/fifty-one-icd10.csv"))["cause"].tolist()
    held = set(grouped.deaths["cause"].values)
    rates = grouped.rates.sel(cause=[name if name in held else _SHARED_ITEM for name in names])
    rates = rates.assign_coords(cause=names)
    surface, cohort = _separate(rates.copy(data=np.log(rates.values.clip(min=1e-8))))

    anchors = cohort.sel(cause=list(ANCHORS)).values
    for index in range(cohort.sizes["sex"]):
        common = anchors[:, index].reshape(len(ANCHORS), -1)
        effects = cohort.values[:, index].reshape(len(names), -1)
        projected = effects @ np.linalg.pinv(common) @ common
        cohort.values[:, index] = projected.reshape(cohort.values[:, index].shape)

    side = xr.DataArray([0.5, -0.5], {"education": ["low", "high"]})
    gap = xr.DataArray([0.9 if name in _BEHAVIOURAL else 0.45 for name in names], {"cause": names})
    widening = 1 + (rates["year"] - np.mean(YEARS)) / 40
    possible = xr.DataArray(
        [[_occurs(name, sex) for sex in rates["sex"].values] for name in names],
        dims=("cause", "sex"),
    )
    born = rates["year"] - rates["age"]
    high_share = 0.25 + 0.35 / (1 + np.exp((1940 - born) / 8))
    exposures = grouped.exposures * (0.5 - 2 * side * (high_share - 0.5))
    log_rates = surface + cohort * (1 + 0.4 * side) + side * gap * widening
    return Mortality(np.exp(log_rates) * possible * exposures, exposures, mean.source)


def _occurs(cause: str, sex: str) -> bool:
    return not cause.startswith(_ONE_SEX["male" if sex == "female" else "female"])


def _separate(log_rates: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    """Least-squares CBDX3: the age and period part, and the cohort part, of every cell."""
    age, year = np.meshgrid(log_rates["age"], log_rates["year"], indexing="ij")

    def dummies(values: np.ndarray) -> np.ndarray:
        return (values.reshape(-1, 1) == np.unique(values)).astype(float)

    centred = (age - age.mean()).reshape(-1, 1) / age.std()
    smooth = np.hstack([dummies(age), *(dummies(year) * centred**power for power in range(3))])
    cohorts = dummies(year - age)
    # A light penalty on the cohort part leaves to age and period all that they can explain.
    design = np.hstack([smooth, cohorts])
    ridge = np.diag(np.repeat([1e-6, 0.05], [smooth.shape[1], cohorts.shape[1]]))
    series = log_rates.values.reshape(-1, age.size)
    terms = np.linalg.solve(design.T @ design + ridge, design.T @ series.T)
    parts = smooth @ terms[: smooth.shape[1]], cohorts @ terms[smooth.shape[1] :]
    first, second = (log_rates.copy(data=part.T.reshape(log_rates.shape)) for part in parts)
    return first, second
