"""The analyses of Cairns (2023) that surround the joint fit."""

from __future__ import annotations

import warnings

import numpy as np
import pandas as pd

from mortlib.data.mortality import Mortality
from mortlib.data.populations import by_population
from mortlib.errors import DataError, EstimateWarning
from mortlib.models.fit import Fit, fit
from mortlib.papers.cairns.cells import pose
from mortlib.papers.cairns.fit import common_cohorts


def each_alone(data: Mortality) -> Fit:
    """CBDX-I: the CBDX3 model for each cause, with no warning about a cohort without deaths.

    Among so many rare causes such cohorts are expected. ``.unestimated`` lists them.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EstimateWarning)
        return fit(data, "cbdx3")


def modelled_causes(data: Mortality) -> Mortality:
    """The causes that have enough deaths for the joint model in every population."""
    enough = pose(data, None).modelled.all(axis=0)
    if not enough.any():
        raise DataError(
            f"No cause of {data.source.name} has deaths at every age and in every year. "
            "Merge causes, or select ages with more deaths."
        )
    return data.select(cause=data.deaths["cause"].values[enough].tolist())


def compare_models(data: Mortality, most: int = 6) -> pd.DataFrame:
    """Table 2, extended: from no cohort effect to ``most`` common ones, and CBDX-I.

    Rows are indexed by population and model. Every model of a population has the same cells.
    """
    rows = {}
    for name, part in by_population(data).items():
        part = modelled_causes(part)
        for n in range(min(most, part.deaths.sizes["cause"] - 1) + 1):
            joint = common_cohorts(part, n)
            rows[name, f"CCE-{n}"] = (joint.n_obs, joint.n_params, joint.loglik, joint.deviance)
        alone = each_alone(part)
        totals = (alone.n_obs, alone.n_params, alone.loglik, alone.deviance)
        rows[name, "CBDX-I"] = tuple(values.sum().item() for values in totals)  # type: ignore[assignment]
    table = pd.DataFrame(
        rows.values(),
        pd.MultiIndex.from_tuples(rows, names=["population", "model"]),
        ["n_obs", "n_params", "loglik", "deviance"],
    )
    return table.assign(
        aic=2 * (table.n_params - table.loglik),
        bic=table.n_params * np.log(table.n_obs) - 2 * table.loglik,
    )
