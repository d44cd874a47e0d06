"""Smoking histories from CISNET's tables, from a user's own, or simulated."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Literal, TypeAlias, overload

import numpy as np
import pandas as pd
import xarray as xr

from mortlib.data.mortality import Mortality
from mortlib.data.smoking_history import DIMS, SmokingHistory
from mortlib.data.smoking_survey import SmokingSurvey
from mortlib.data.source import Source
from mortlib.errors import DataError
from mortlib.io.downloads import fetch, use_sample
from mortlib.io.nhanes import NHANES, SIMULATED_SURVEY, nhanes
from mortlib.paths import table_path
from mortlib.readers.request import Columns, Labels, Request, Tabs, Where
from mortlib.readers.rows import Rows
from mortlib.readers.smoking_table import COLUMNS, NEEDED, smoking_shares

Smoking: TypeAlias = bool | str | os.PathLike[str] | pd.DataFrame | SmokingHistory | None

CISNET = Source(
    name="CISNET smoking histories, United States",
    maker="CISNET Lung Working Group, from the National Health Interview Surveys of 1965-2018",
    terms="CC BY-SA 4.0; non-commercial: commercial use needs CISNET's consent",
)
SIMULATED = Source(
    name="Simulated smoking histories",
    maker="mortlib, from smooth curves fitted to CISNET's US tables",
    terms="derived from CISNET's tables: CC BY-SA 4.0, non-commercial",
    simulated=True,
)
# A table of prevalence that starts by this age is taken to miss no smoking.
LATEST_FIRST_AGE = 15


@overload
def smoking(source: Literal["nhanes"], *, sample: bool | None = None) -> SmokingSurvey: ...
@overload
def smoking(
    source: str | os.PathLike[str] | pd.DataFrame = ...,
    *,
    sample: bool | None = None,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    year: int | str | None = None,
    table: str | None = None,
) -> SmokingHistory: ...
def smoking(
    source: str | os.PathLike[str] | pd.DataFrame = "cisnet",
    *,
    sample: bool | None = None,
    columns: Columns = None,
    where: Where = None,
    sheet: Tabs = None,
    decimal: str | None = None,
    labels: Labels = None,
    year: int | str | None = None,
    table: str | None = None,
) -> SmokingHistory:
    """Load smoking histories by sex, age and year of birth.

    Parameters
    ----------
    source
        ``"cisnet"`` or ``"nhanes"`` for the United States, or your own file or DataFrame.
        A table has the columns ``sex``, ``age`` and ``cohort`` (or ``year``), and either
        ``prevalence`` (with ``ever_smoked`` if known) or the yearly probabilities
        ``initiation`` and ``cessation``. Values are shares from 0 to 1, or percentages marked
        with ``%`` in the cell or the header. Ages and cohorts between those given are
        interpolated linearly. If it starts by age 15, nobody younger smokes.
    sample
        Use the simulated stand-in for CISNET's tables or NHANES. By default, only when
        ``MORTLIB_SAMPLE`` is set.
    columns, where, sheet, decimal, labels, year, table
        For your own table, as in `read`. ``source.notes`` says which columns were used.

    Returns
    -------
    SmokingHistory
        CISNET's cohorts run from 1864 to 2100. Those up to 1890 share one pattern, and
        everything after 2018 is CISNET's projection. Its terms are non-commercial.
        NHANES gives a `SmokingSurvey` of those born in 1922-1992, by education too, whose
        ``bootstrap`` and ``summary`` give intervals. It knows only survivors to 2001-2018.

    Examples
    --------
    >>> import mortlib as ml
    >>> history = ml.smoking(sample=True)
    >>> history.years_smoked(before=40).dims
    ('sex', 'cohort')
    >>> bool(history.cut(2003).prevalence_at(30).sel(cohort=1980).isnull().all())
    True
    >>> ml.smoking("nhanes", sample=True).bootstrap(20, seed=1).ever_smokers(40).dims
    ('draw', 'sex', 'education', 'cohort')
    """
    if not isinstance(source, str) or source not in ("cisnet", "nhanes"):
        if not isinstance(source, pd.DataFrame) and not Path(source).expanduser().is_file():
            raise DataError(
                f"No smoking table at {source}. Give 'cisnet', 'nhanes' or a file's path."
            )
        with Request(COLUMNS, columns, where, sheet, decimal, labels, year, table) as request:
            return _from_table(Rows(source, request, COLUMNS, *NEEDED))
    sample = use_sample() if sample is None else sample
    if source == "nhanes":
        return nhanes(sample)
    if sample:
        parameters = pd.read_csv(table_path("sample/smoking.csv"))
        return SmokingHistory.from_probabilities(*_sample_probabilities(parameters), SIMULATED)
    return SmokingHistory.from_probabilities(*_cisnet_probabilities(), CISNET)


def smoking_for(data: Mortality, choice: Smoking) -> SmokingHistory | None:
    """CISNET's histories for True (their stand-in, for simulated data), none, or the user's."""
    if choice is None or isinstance(choice, bool):
        return smoking(sample=data.source.simulated) if choice else None
    history = choice if isinstance(choice, SmokingHistory) else smoking(choice)
    if "draw" in history.prevalence.dims:
        raise DataError("A model takes one set of smoking histories, and not draws of them.")
    if isinstance(history, SmokingSurvey) and "education" in history.prevalence.dims:
        return history.select(education="all")
    return history


def pairing_note(history: SmokingHistory, mortality: Source) -> str:
    """A caution for the reader if US smoking meets deaths not known to be American, else ""."""
    american = re.search(r"United States|(?<![A-Za-z])USA?(?![A-Za-z])|\busa\b", mortality.name)
    if american or history.source not in (CISNET, SIMULATED, NHANES, SIMULATED_SURVEY):
        return ""
    return (
        "**These smoking histories describe the United States, and these deaths may not.** "
        "Unless the two populations smoked alike, the smoking coefficients below do not measure "
        "the harm of smoking. Give the population's own table as `smoking`."
    )


def _cisnet_probabilities() -> tuple[xr.DataArray, xr.DataArray]:
    def read(name: str) -> xr.DataArray:
        table = pd.read_csv(fetch(f"smoking/{name}.csv"), index_col=["RACE", "SEX", "AGE"])
        women, men = table.xs((0, 1)), table.xs((0, 0))
        coords = [["female", "male"], men.index.to_numpy(), men.columns.to_numpy().astype(int)]
        return xr.DataArray(np.stack([women, men]), coords, DIMS)

    return read("initiation"), read("cessation")


def _from_table(rows: Rows) -> SmokingHistory:
    name, source = rows.name, Source(rows.name, notes=tuple(rows.notes))
    grids = {column: _fill_grid(shares) for column, shares in smoking_shares(rows).items()}
    if "prevalence" in grids:
        return SmokingHistory(grids["prevalence"], grids.get("ever_smoked"), source)
    if grids["initiation"].age[0] > 0:
        raise DataError(
            f"{name} starts at age {int(grids['initiation'].age[0])}, too late to follow cohorts "
            f"from birth. Start by age {LATEST_FIRST_AGE}, or give 'prevalence' instead."
        )
    return SmokingHistory.from_probabilities(grids["initiation"], grids["cessation"], source)


def _fill_grid(column: pd.Series) -> xr.DataArray:
    """Interpolate to single cohorts, then to single ages, never beyond what was given."""
    given = column.to_xarray().astype(float)
    ages, cohorts = (np.arange(given[d].min(), given[d].max() + 1) for d in ("age", "cohort"))
    grid = given.reindex(age=ages, cohort=cohorts).assign_coords(sex=given.sex.values.astype(str))
    for dim in ("cohort", "age"):
        if grid.sizes[dim] > 1:
            grid = grid.interpolate_na(dim)
    if ages[0] <= LATEST_FIRST_AGE:
        grid = grid.reindex(age=np.arange(ages[-1] + 1), fill_value=0.0)
    return grid


def _sample_probabilities(parameters: pd.DataFrame) -> tuple[xr.DataArray, xr.DataArray]:
    from scipy.interpolate import PchipInterpolator

    ages, cohorts = np.arange(100), np.arange(1864, 2101)
    by_sex = []
    for _, knots in parameters.groupby("sex"):
        smooth = PchipInterpolator(knots["cohort"], knots.drop(columns=["sex", "cohort"]))
        held = np.clip(cohorts, knots["cohort"].min(), knots["cohort"].max())
        by_sex.append(smooth_probabilities(ages[:, None], smooth(held).T))
    coords = [["female", "male"], ages, cohorts]
    start, stop = (xr.DataArray(np.stack(p), coords, DIMS) for p in zip(*by_sex, strict=True))
    return start, stop


def smooth_probabilities(age: np.ndarray, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Starting follows a bell in log age; quitting follows a logistic curve from age 15."""
    start_peak, start_age, start_spread, quit_at_40, quit_slope = parameters
    start = start_peak * np.exp(-0.5 * (np.log((age + 0.5) / start_age) / start_spread) ** 2)
    odds = quit_at_40 * np.exp(quit_slope * (age - 40))
    return start, (age >= 15) * odds / (1 + odds)
