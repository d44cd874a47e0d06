"""McCarthy's first look at the data: does age with period, or age with cohort, fit better?

Within each band of ages, ``log q`` is regressed on an effect for each age and one for each year,
or for each year of birth, by ordinary least squares.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError

# A variance needs two changes; with fewer than three it says next to nothing.
MIN_CHANGES = 3


@dataclass(frozen=True, eq=False)
class BandRegressions:
    """One regression for each band of ages.

    Attributes
    ----------
    by
        ``"year"`` or ``"cohort"``.
    fit
        For each band: adjusted R-squared, root mean square error and the cells used.
    effects
        The effect of each year or cohort (rows) in each band (columns). The first is zero.
    """

    by: str
    fit: pd.DataFrame
    effects: pd.DataFrame

    @property
    def changes(self) -> pd.DataFrame:
        """First differences of the effects. As in the slides, none is taken from the base level."""
        return self.effects.where(self.effects.notna().cumsum() > 1).diff()

    def correlations(self) -> pd.DataFrame:
        """Correlations between bands' changes. Lee-Carter's one index would make them all 1."""
        return self.changes.corr(min_periods=MIN_CHANGES)

    def variance_ratios(self, split: int | None = None) -> pd.DataFrame:
        """F tests of the changes' variance up to ``split`` against their variance after it.

        ``split`` is by default the middle year or cohort. The p-values are one-sided, as in the
        slides: for a fall in the variance by year, and for a rise by cohort. A band with too few
        changes on one side has no ratio.
        """
        from scipy.special import fdtr

        labels = self.effects.index
        split = int(labels[0] + labels[-1] + 1) // 2 if split is None else split
        early, late = self.changes.loc[:split], self.changes.loc[split + 1 :]
        enough = (early.count() >= MIN_CHANGES) & (late.count() >= MIN_CHANGES)
        ratio, first, second = early.var() / late.var(), early.count() - 1, late.count() - 1
        below = fdtr(first, second, ratio)
        p_value = 1 - below if self.by == "year" else below
        tests = pd.DataFrame({"ratio": ratio, "df1": first, "df2": second, "p": p_value})
        return tests.astype(float).where(enough)


def band_regressions(data: Mortality, by: str, width: int = 10) -> BandRegressions:
    """Regress ``log q`` on age and ``by`` within bands of ``width`` ages, for one series.

    ``q = m / (1 + m/2)``. Cells that are missing or have no deaths are left out. The result has
    each band's ``fit``, ``effects`` and their ``changes``, ``correlations()`` and
    ``variance_ratios()``.
    """
    data.require_single_ages("Comparing period with cohort")
    if by not in ("year", "cohort"):
        raise DataError(f"Regress by 'year' or 'cohort', not {by!r}.")
    if data.deaths.dims != ("age", "year"):
        raise DataError(f"Select one series by age and year; these are by {data.deaths.dims}.")
    rates = data.rates
    if not 3 <= width <= rates.sizes["age"]:
        raise DataError(f"Bands must be 3 to {rates.sizes['age']} ages wide, not {width}.")
    starts = list(range(0, rates.sizes["age"] - 2, width))
    fits, effects = {}, {}
    # A last band of one or two ages joins the one before.
    for start, stop in zip(starts, [*starts[1:], None], strict=True):
        band = rates.isel(age=slice(start, stop))
        name = f"{int(band.age[0])}-{int(band.age[-1])}"
        fits[name], effects[name] = _regress(band, by, name)
    table = pd.DataFrame(effects).rename_axis(index=by, columns="Ages")
    every = pd.RangeIndex(table.index.min(), table.index.max() + 1, name=by)
    return BandRegressions(by, pd.DataFrame(fits).T.rename_axis("Ages"), table.reindex(every))


def _regress(rates: xr.DataArray, by: str, name: str) -> tuple[dict[str, float], pd.Series]:
    age, year = np.nonzero(rates.values > 0)
    m = rates.values[age, year]
    response = np.log(m / (1 + m / 2))
    when = rates["year"].values[year] - (by == "cohort") * rates["age"].values[age]
    labels, ages = np.unique(when), np.unique(age)
    design = np.hstack([age[:, None] == ages, when[:, None] == labels[1:]]).astype(float)
    spare = len(design) - design.shape[1]
    if spare < 1 or np.linalg.matrix_rank(design.T @ design) < design.shape[1]:
        raise DataError(
            f"Ages {name} have too few cells with deaths to give each {by} an effect. "
            "Use wider bands, or older ages."
        )
    coefficients = np.linalg.solve(design.T @ design, design.T @ response)
    variance = ((response - design @ coefficients) ** 2).sum() / spare
    fit = {
        "adjusted R²": 1 - variance / response.var(ddof=1),
        "RMSE": np.sqrt(variance),
        "cells": len(design),
    }
    return fit, pd.Series(np.append(0, coefficients[ages.size :]), labels)
