"""The series that Redondo Lourés and Cairns (2019) fit, and ways to compare cohort effects."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.causes import group_causes
from mortlib.data.mortality import Mortality
from mortlib.data.populations import choose_populations
from mortlib.errors import DataError, DataWarning, warn
from mortlib.io.datasets import single_ages
from mortlib.models.parameters import Parameters

ALL_CAUSES = "all causes"


def by_cause(
    data: Mortality,
    causes: Sequence[str] = (),
    *,
    ages: Sequence[int],
    cohorts: Sequence[int],
    sex: str = "each",
    education: str = "each",
) -> dict[str, Mortality]:
    """Each cause's deaths in single ages, within the ages and cohorts that the data covers.

    A cause is one of the paper's 13 groups, one of the data's own, or ``"all causes"``. With none
    named, they are the 13 groups, or the data's own if it cannot be grouped, and all causes.
    ``sex`` and ``education`` are a label, ``"each"`` to keep them apart, or ``"all"`` to add them.
    A cause with no deaths is left out, with a warning.

    Examples
    --------
    >>> import mortlib as ml
    >>> data = ml.load("usa-causes", sample=True).select(years=(1989, 2015))
    >>> series = by_cause(data, ages=(50, 75), cohorts=(1914, 1965), sex="male")
    >>> len(series), series["lung cancer"].deaths.shape
    (14, (26, 27))
    """
    grouped = group_causes(data, "thirteen", strict=False)

    # Causes and populations are split together, so that none depends on which others are chosen.
    @cache
    def cells(whole: Mortality) -> Mortality:
        single = choose_populations(single_ages(whole), sex, education)
        return single.within(ages=ages).select(cohorts=cohorts)

    def series(cause: str) -> Mortality:
        if cause == ALL_CAUSES:
            return cells(grouped).total("cause")
        only_own = cause in _causes(data) and cause not in _causes(grouped)
        return cells(data if only_own else grouped).select(cause=cause)

    found = {cause: series(cause) for cause in causes or [*_causes(grouped), ALL_CAUSES]}
    empty = [cause for cause, each in found.items() if not each.deaths.sum()]
    message = f"The chosen ages and cohorts have no deaths from: {'; '.join(empty)}."
    if len(empty) == len(found):
        raise DataError(message)
    if empty:
        warn(f"{message} These causes are left out.", DataWarning)
    return {cause: each for cause, each in found.items() if cause not in empty}


def cohort_effects(results: Mapping[str, Parameters]) -> xr.DataArray:
    """The cohort effects of each cause's fit or draws, in one array."""
    effects = [each.cohort.drop_vars("cause", errors="ignore") for each in results.values()]
    return xr.concat(effects, pd.Index(list(results), object, name="cause"), join="outer")


def remove_trend(values: xr.DataArray, degree: int = 2) -> xr.DataArray:
    """What is left of a series by cohort after its least-squares polynomial is taken away.

    Degree two is what the reduced Plat model's constraints take from a cohort effect.
    Missing values are skipped, and stay missing.

    Examples
    --------
    >>> kink = xr.DataArray([0.0, 0, 3], {"cohort": [1950, 1951, 1952]})
    >>> remove_trend(kink, degree=1).round(6).values.tolist()
    [0.5, -1.0, 0.5]
    """
    born = values["cohort"].values
    powers = np.vander((born - born.mean()) / len(born), degree + 1)

    def residual(series: np.ndarray) -> np.ndarray:
        known = np.isfinite(series)
        return np.asarray(series - powers @ np.linalg.lstsq(powers[known], series[known])[0])

    left = np.apply_along_axis(residual, values.get_axis_num("cohort"), values.values)
    return values.copy(data=left)


def size(effect: xr.DataArray) -> xr.DataArray:
    """The size of a cohort effect: its root mean square over cohorts."""
    return (effect**2).mean("cohort") ** 0.5


def interval(draws: xr.DataArray, level: float = 0.9) -> tuple[xr.DataArray, xr.DataArray]:
    """The lower and upper ends of the draws' central interval."""
    ends = draws.quantile([(1 - level) / 2, (1 + level) / 2], "draw")
    return ends.isel(quantile=0, drop=True), ends.isel(quantile=1, drop=True)


def compare_fans(draws: xr.DataArray, reference: xr.DataArray) -> xr.Dataset:
    """How a fan of cohort effects departs from a reference fan.

    ``gap`` is the root mean square distance between the medians, ``width`` the ratio of the mean
    widths of the 90% intervals, and ``inside`` the share of cohorts at which the fan's 90%
    interval holds the reference's median.
    """
    (low, high), (reference_low, reference_high) = interval(draws), interval(reference)
    target = reference.median("draw")
    return xr.Dataset(
        {
            "gap": size(draws.median("draw") - target),
            "width": (high - low).mean("cohort") / (reference_high - reference_low).mean("cohort"),
            "inside": ((low <= target) & (target <= high)).mean("cohort"),
        }
    )


def _causes(data: Mortality) -> list[str]:
    return data.deaths["cause"].values.tolist() if "cause" in data.deaths.dims else []
