"""The prior: how a cohort's parameters differ from those of the cohort before.

For each sex and term, with ``d`` the change from one year of birth to the next,

    d theta(c) = constant + lag * d theta(c - 1) + smoking * d S(c) + v(c).

The shocks ``v`` are normal, and correlated across terms and sexes. Smoking has the same effect
on the level of both sexes. Source: McCarthy's slides, "Step 1: choosing the prior".
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from mortlib.arrays import Array
from mortlib.data.smoking_history import SmokingHistory
from mortlib.errors import DataError
from mortlib.papers.mccarthy.surfaces import CohortCBD
from mortlib.storable import storable

REGRESSORS = ("constant", "lag", "smoking")
MIN_COHORTS = 15
SMOKING_AGE, SMOKING_DECLINE = 30, 0.03


@storable
@dataclass(frozen=True, eq=False)
class SeriesPrior:
    """One sex's share of the joint prior."""

    coefficients: Array
    """As (term, regressor)."""
    coefficient_covariance: Array
    shock_covariance: Array
    mean_change: Array
    """Stands in for the change before the first cohort, which nobody saw."""

    def standardised_shocks(self, smoking: Array) -> tuple[sparse.csr_array, Array]:
        """Return ``A`` and ``b`` such that ``A theta - b`` is standard normal under the prior."""
        constant, lag, effect = self.coefficients.T
        n = smoking.size
        change = sparse.eye_array(n - 1, n, k=1) - sparse.eye_array(n - 1, n)
        earlier = sparse.eye_array(n - 1, k=-1) @ change
        whiten = np.linalg.inv(np.linalg.cholesky(self.shock_covariance))
        matrix = sparse.kron(change, whiten) - sparse.kron(earlier, whiten * lag)
        expected = constant + np.diff(smoking)[:, None] * effect
        expected[0] += lag * self.mean_change
        return sparse.csr_array(matrix), (expected @ whiten.T).ravel()

    def drawn(self, shocks: Array) -> Array:
        """Coefficients as (path, term, regressor), from their errors in standard units."""
        variances, axes = np.linalg.eigh(self.coefficient_covariance)
        # The symmetric root is unique, so a seed gives the same paths on every machine.
        errors = shocks @ (axes * np.sqrt(variances.clip(0))) @ axes.T
        return np.asarray(self.coefficients + errors.reshape(-1, *self.coefficients.shape))

    def project(
        self, theta: Array, smoking: Array, shocks: Array, coefficient_shocks: Array
    ) -> Array:
        """Extend ``theta`` (path, cohort, term) to every cohort of ``smoking``.

        ``shocks`` (path, new cohort, term) and ``coefficient_shocks`` (path, coefficient) are
        in standard units; zeros give the central projection.
        """
        constant, lag, effect = np.moveaxis(self.drawn(coefficient_shocks), -1, 0)
        lag = lag.clip(-1, 1)
        changes = shocks @ np.linalg.cholesky(self.shock_covariance).T
        change = theta[:, -1] - theta[:, -2]
        for new, smoking_change in enumerate(np.diff(smoking)[theta.shape[1] - 1 :]):
            change = constant + lag * change + effect * smoking_change + changes[:, new]
            changes[:, new] = change
        return np.concatenate([theta, theta[:, -1:] + changes.cumsum(1)], axis=1)


@storable
@dataclass(frozen=True, eq=False)
class Prior:
    """The joint vector autoregression.

    Attributes
    ----------
    table
        For each sex and term: the coefficients, their standard errors, RMSE and R-squared.
    shocks
        The residuals, by cohort, with a column for each sex and term.
    series
        Each sex's share.
    """

    table: pd.DataFrame
    shocks: pd.DataFrame
    series: Mapping[str, SeriesPrior]

    @property
    def cohorts(self) -> tuple[int, int]:
        """The first and last cohorts whose estimates were used."""
        return int(self.shocks.index[0]) - 2, int(self.shocks.index[-1])

    def given(self, coefficients: pd.DataFrame) -> Prior:
        """This prior with other coefficients and sizes of shock. It keeps the correlations.

        Standard errors that are given are taken as independent, and any others as zero.
        """
        errors, needed = [f"{name} s.e." for name in REGRESSORS], [*REGRESSORS, "RMSE"]
        rows = self.table.index
        usable = isinstance(coefficients, pd.DataFrame) and set(rows) <= set(coefficients.index)
        table = coefficients.reindex(index=rows, columns=self.table.columns) if usable else None
        if table is None or table[needed].isna().any(axis=None) or (table["RMSE"] <= 0).any():
            raise DataError(
                f"coefficients needs the columns {', '.join(needed)} (above zero), and a row for "
                f"each of {rows.tolist()}. Lay it out like fit.prior.table."
            )
        series = {}
        for sex, ours in self.series.items():
            own = table.loc[sex]
            scale = own["RMSE"].to_numpy() / np.diag(ours.shock_covariance) ** 0.5
            series[sex] = SeriesPrior(
                own[list(REGRESSORS)].to_numpy(float),
                np.diag(own[errors].fillna(0).to_numpy(float).ravel() ** 2),
                ours.shock_covariance * np.outer(scale, scale),
                ours.mean_change,
            )
        return Prior(table, self.shocks, series)


def smoking_index(
    smoking: SmokingHistory,
    sex: str,
    cohorts: tuple[int, int],
    origin: int,
    decline: float = SMOKING_DECLINE,
) -> pd.Series:
    """The percentage of each cohort smoking at 30, as it could be known in the year ``origin``.

    Before the first known cohort it is held constant. After the last it falls by the fraction
    ``decline`` with each year of birth.
    """
    if not -1 < decline <= 1:
        raise DataError(f"Give smoking's decline as a fraction, such as 0.03, not {decline}.")
    known = smoking.select(sex=sex).prevalence_at(SMOKING_AGE).to_series().dropna()
    known = known[known.index + SMOKING_AGE <= origin]
    if known.empty:
        raise DataError(
            f"{smoking.source.name} has no {sex} cohort aged {SMOKING_AGE} by {origin}. "
            "Use later years, or fit without smoking."
        )
    born = np.arange(cohorts[0], cohorts[1] + 1)
    held = np.interp(born, known.index, known)
    shares = held * (1 - decline) ** np.maximum(born - known.index[-1], 0)
    return pd.Series(100 * shares.clip(max=1), pd.Index(born, name="cohort"), name=sex)


def smoking_table(
    smoking: SmokingHistory,
    surfaces: Mapping[str, CohortCBD],
    horizon: int = 0,
    decline: float = SMOKING_DECLINE,
) -> pd.DataFrame:
    """Each sex's index, for the fitted cohorts and ``horizon`` more."""
    one = next(iter(surfaces.values()))
    born, origin = (one.cohorts[0], one.cohorts[-1] + horizon), int(one.years[-1])
    columns = {sex: smoking_index(smoking, sex, born, origin, decline) for sex in surfaces}
    return pd.DataFrame(columns).rename_axis(columns="sex")


def fit_prior(estimates: pd.DataFrame, smoking: pd.DataFrame | None) -> Prior:
    """Fit the equations together by maximum likelihood (iterated seemingly unrelated regression).

    Parameters
    ----------
    estimates
        One row for each of a run of cohorts, and columns labelled (sex, term).
    smoking
        The smoking index by cohort, with a column for each sex. None leaves smoking out.
    """
    _require_usable(estimates, smoking)
    changes = estimates.diff().to_numpy()[1:]
    response = changes[1:]
    n, equations = response.shape
    regressors = np.zeros((n, equations, len(REGRESSORS)))
    regressors[..., 0], regressors[..., 1] = 1, changes[:-1]
    sexes = estimates.columns.get_level_values(0)
    if smoking is not None:
        regressors[..., 2] = smoking.loc[estimates.index, sexes].diff().to_numpy()[2:]
    restriction = _restriction(estimates.columns, with_smoking=smoking is not None)
    design = np.einsum("ner,erk->nek", regressors, restriction)

    shock_covariance, free = np.eye(equations), np.zeros(design.shape[-1])
    for _ in range(1000):
        weighted = np.linalg.inv(shock_covariance) @ design
        covariance = np.linalg.inv(np.tensordot(design, weighted, ([0, 1], [0, 1])))
        previous, free = free, covariance @ np.tensordot(response, weighted, 2)
        shocks = response - design @ free
        shock_covariance = shocks.T @ shocks / n
        if np.linalg.cond(shock_covariance) > 1e12:
            raise DataError(
                "The cohorts' estimates move in lockstep, so the prior cannot be fitted. "
                "Check that the sexes' data differ, or use more years."
            )
        if np.abs(free - previous).max() < 1e-10:
            break

    coefficients = restriction @ free
    table = pd.DataFrame(coefficients, estimates.columns, REGRESSORS)
    errors = np.sqrt(np.einsum("erk,kl,erl->er", restriction, covariance, restriction))
    table[[f"{name} s.e." for name in REGRESSORS]] = errors
    table["RMSE"] = np.sqrt(np.diag(shock_covariance))
    table["R²"] = 1 - np.diag(shock_covariance) / response.var(0)
    series = {}
    for sex in sexes.unique():
        own = sexes == sex
        picks = restriction[own].reshape(-1, free.size)
        series[sex] = SeriesPrior(
            coefficients[own],
            picks @ covariance @ picks.T,
            shock_covariance[np.ix_(own, own)],
            changes[:, own].mean(0),
        )
    return Prior(table, pd.DataFrame(shocks, estimates.index[2:], estimates.columns), series)


def _restriction(equations: pd.Index, with_smoking: bool) -> Array:
    """Map the free coefficients to (equation, regressor)."""
    names = [
        (name, "both" if (name, term) == ("smoking", "level") else sex, term)
        for sex, term in equations
        for name in REGRESSORS
    ]
    free = [name for name in dict.fromkeys(names) if with_smoking or name[0] != "smoking"]
    picks = np.array([[name == other for other in free] for name in names], dtype=float)
    return picks.reshape(len(equations), len(REGRESSORS), len(free))


def _require_usable(estimates: pd.DataFrame, smoking: pd.DataFrame | None) -> None:
    if len(estimates) < MIN_COHORTS:
        raise DataError(
            f"The prior needs at least {MIN_COHORTS} well-observed cohorts, and these data have "
            f"{len(estimates)}. Use more years or ages, or widen the prior's cohorts."
        )
    if (unknown := estimates.index[estimates.isna().any(axis=1)]).size:
        raise DataError(
            f"The cohort born in {unknown[0]} has too few cells with deaths to be fitted alone. "
            "Choose other ages or years, or leave it out of the prior's cohorts."
        )
    if smoking is not None and (smoking.loc[estimates.index].diff()[2:].std() < 1e-9).any():
        raise DataError(
            f"Smoking is constant or on a straight line over the cohorts {estimates.index[0]}-"
            f"{estimates.index[-1]}, so its effect cannot be told from the trend. "
            "Use later years or a longer smoking table, or fit without smoking."
        )
