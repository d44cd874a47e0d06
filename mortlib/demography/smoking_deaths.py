"""The deaths that smoking causes, read from lung cancer."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.checks import require_choice
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.labels import listing, widths

FIRST_AGE, LAST_BAND, BAND = 50, 80, 5
# By five-year group from 50, per 1,000 person-years. A language model recalled them, and they are
# not checked against the paper's table. They do give the shares of deaths that it prints.
COEFFICIENTS = pd.DataFrame(
    {
        "beta": [0.207, 0.175, 0.087, 0.085, 0.069, 0.056, 0.039]
        + [0.297, 0.186, 0.111, 0.073, 0.046, 0.027, 0.016],
        "never": [0.06, 0.07, 0.12, 0.17, 0.31, 0.33, 0.58]
        + [0.06, 0.05, 0.12, 0.22, 0.35, 0.52, 0.89],
    },
    pd.MultiIndex.from_product(
        [["female", "male"], range(FIRST_AGE, LAST_BAND + 1, BAND)], names=["sex", "age"]
    ),
)


def attribute_smoking(
    data: Mortality,
    *,
    cause: str = "lung cancer",
    over_85: Literal["share", "coefficients", "none"] = "share",
    coefficients: pd.DataFrame | None = None,
) -> Mortality:
    r"""Divide deaths into the causes ``"smoking"`` and ``"not smoking"``.

    Lung cancer's rate :math:`M`, less that of never-smokers :math:`N`, measures the damage that
    smoking has done to a population. In each five-year age group from 50, smoking then causes the
    share :math:`(M - N) / M` of lung cancer deaths, and :math:`1 - e^{-\beta (M - N)}` of all
    others. It causes none before 50. The method is that of Preston, Glei and Wilmoth (2010), with
    Fenelon and Preston's (2012) coefficients for the United States. A language model recalled
    those from memory, and they are not checked against the paper's table.

    Parameters
    ----------
    data
        Every cause of death, by sex, in single ages or five-year groups.
    cause
        The label of lung cancer.
    over_85
        The method stops at 84. Older ages take the ``"share"`` of deaths found at 80-84, or that
        group's ``"coefficients"`` with their own lung cancer, or ``"none"``.
    coefficients
        Your own ``beta`` and ``never``, per 1,000, indexed by sex and by the ages 50, 55, ... 80.

    Examples
    --------
    >>> import mortlib as ml
    >>> ml.attribute_smoking(ml.load("usa-causes", sample=True)).deaths["cause"].values.tolist()
    ['smoking', 'not smoking']
    """
    require_choice("over_85", over_85, ["share", "coefficients", "none"])
    if data.set_aside is not None:
        data = data.whole
    bands = _bands(data, cause, over_85)
    table = COEFFICIENTS if coefficients is None else coefficients.reindex_like(COEFFICIENTS)
    if not (table >= 0).all(axis=None):
        raise DataError(
            "The coefficients need 'beta' and 'never', neither negative, for each sex and the "
            "ages 50, 55, ... 80."
        )
    known = table.to_xarray().sel(sex=data.deaths["sex"].reset_coords(drop=True))
    known = known.sel(age=bands.clip(FIRST_AGE, LAST_BAND).variable).drop_vars("age")

    def pooled(counts: xr.DataArray) -> xr.DataArray:
        same = bands == bands.rename(age="other")
        others = counts.drop_vars("age_width").rename(age="other")
        return xr.dot(same, others.fillna(0), dim="other")

    total = data.total("cause").deaths
    lung = data.deaths.sel(cause=cause, drop=True).where(total.notnull() & data.exposures.notnull())
    people = pooled(data.exposures.where(lung.notnull()))
    rate = 1000 * pooled(lung) / people.where(people > 0)
    excess = (rate - known["never"]).clip(min=0).fillna(0)
    of_lung, of_others = excess / rate.where(rate > 0, 1), -np.expm1(-known["beta"] * excess)
    smoking = (lung * of_lung + (total - lung) * of_others).where(bands >= FIRST_AGE, 0 * total)
    if over_85 != "coefficients" and (old := bands > LAST_BAND).any():
        died = total.where(bands == LAST_BAND).sum("age")
        share = smoking.where(bands == LAST_BAND).sum("age") / died.where(died > 0, 1)
        smoking = smoking.where(~old, total * share * (over_85 == "share"))
    smoking = total.copy(data=smoking.transpose(*total.dims).values)
    both = xr.concat([smoking, total - smoking], xr.Variable("cause", ["smoking", "not smoking"]))
    note = f"Smoking's deaths are estimated from '{cause}', and are not counted."
    return Mortality(both, data.exposures, replace(data.source, notes=(*data.source.notes, note)))


def _bands(data: Mortality, cause: str, over_85: str) -> xr.DataArray:
    """The start of each age's five-year group, if the method can use this data."""
    name, deaths = data.source.name, data.deaths
    causes = deaths["cause"].values.tolist() if "cause" in deaths.dims else []
    if cause not in causes:
        held = f"has {listing(causes)}" if causes else "is not divided by cause"
        raise DataError(
            f"Smoking is read from lung cancer, and {name} {held}. Use data with '{cause}', such "
            "as 'usa-causes', or give its label as cause=."
        )
    if data.source.some_causes or len(causes) == 1:
        raise DataError(f"Smoking's share needs every cause of death, and {name} has only some.")
    if "sex" not in deaths.coords or "age" not in deaths.dims:
        raise DataError(f"Smoking's coefficients are by sex and age. Keep both in {name}.")
    bands = deaths["age"].reset_coords(drop=True) // BAND * BAND
    ends = deaths["age"] + widths(deaths, "age")
    if ((ends > bands + BAND) & (ends > FIRST_AGE) & (bands <= LAST_BAND)).any():
        raise DataError(
            f"Smoking's coefficients are for five-year groups from 50 to 84, and {name} has wider "
            "ones. Split them with ml.ungroup, or select the ages below an open group."
        )
    if bands.min() > LAST_BAND and over_85 == "share":
        raise DataError("Ages from 85 take smoking's share at 80-84. Select those ages too.")
    return bands
