"""Fitted models as one interactive picture, which needs no server and no network."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_rgb

from mortlib.arrays import Array
from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.models.fit import Fit
from mortlib.papers.villegas.result import Improvement
from mortlib.plots.style import DIVERGING, SEQUENTIAL, colour
from mortlib.publish.markup import render

# Numbers travel as whole multiples of 1 / SCALE, which keeps rates true to three digits.
SCALE = 10_000
_SEXES = {"female": "women", "male": "men"}


class Explorer:
    """Menus of cause, sex and model, over a Lexis surface, a cohort effect and stripes.

    It shows as a notebook cell's output, and `html` can go in any web page. It holds the models'
    parameters, from which the browser rebuilds the rates, and none of the deaths or exposures.

    Parameters
    ----------
    fits
        Fits to the same single ages and years. The first series of the first is shown first.
    improvements
        The improvement models from which the same series take their stripes.

    Examples
    --------
    >>> import mortlib as ml
    >>> usa = ml.load("usa", sample=True).select(ages=(50, 89), years=(1980, 2019))
    >>> Explorer([ml.fit(usa, "apc"), ml.fit(usa, "plat")], [ml.improvement(usa)])
    Explorer of 4 fits: causes (1), sexes (2), models (2)
    """

    def __init__(self, fits: Sequence[Fit], improvements: Sequence[Improvement]) -> None:
        if not fits:
            raise DataError("The explorer needs at least one fit.")
        ages, years = fits[0].layout.ages, fits[0].layout.years
        sets = [fit.data for fit in fits] + [result.data for result in improvements]
        for data in sets:
            _check(data, ages, years)
        self._content = {
            "ages": [int(ages[0]), int(ages[-1])],
            "years": [int(years[0]), int(years[-1])],
            "scale": SCALE,
            "note": _note(sets),
            "ramps": {"sequential": _ramp(SEQUENTIAL), "diverging": _ramp(DIVERGING)},
            "fits": [entry for fit in fits for entry in _fit_entries(fit)],
            "stripes": [entry for result in improvements for entry in _stripe_entries(result)],
        }

    @property
    def html(self) -> str:
        """A fragment of HTML with its own style, script and numbers."""
        return render("explorer.html", content=self._content)

    def _repr_html_(self) -> str:
        return self.html

    def __repr__(self) -> str:
        fits: Any = self._content["fits"]
        menus = {"causes": "cause", "sexes": "sex", "models": "model"}
        counts = (f"{name} ({len({fit[key] for fit in fits})})" for name, key in menus.items())
        return f"Explorer of {len(fits)} fits: {', '.join(counts)}"


def _check(data: Mortality, ages: np.ndarray, years: np.ndarray) -> None:
    data.require_single_ages("The explorer")
    if "education" in data.deaths.dims:
        raise DataError("The explorer has no menu of education. Select one level, or total them.")
    for dim, labels in (("age", ages), ("year", years)):
        if not np.array_equal(data.deaths[dim], np.arange(labels[0], labels[-1] + 1)):
            raise DataError(
                f"The explorer needs every model on the same consecutive {dim}s. "
                f"Select {dim}s once, and fit each model to that."
            )


def _note(sets: Sequence[Mortality]) -> str:
    names = "; ".join(dict.fromkeys(data.source.name for data in sets))
    split = " Ages were split from groups." * any(data.source.split for data in sets)
    simulated = " Simulated data." * any(data.source.simulated for data in sets)
    return f"Models fitted to: {names}.{split}{simulated}"


def _series(data: Mortality) -> Iterator[dict[str, str]]:
    coords = data.deaths.coords
    for cause in np.atleast_1d(coords.get("cause", "all causes")).tolist():
        for sex in np.atleast_1d(coords.get("sex", "everyone")).tolist():
            yield {"cause": str(cause), "sex": _SEXES.get(sex, str(sex))}


def _fit_entries(fit: Fit) -> Iterator[dict[str, Any]]:
    for row, labels in enumerate(_series(fit.data)):
        age, period, loadings, cohort = fit.layout.unpack(fit.estimate.theta[row])
        # With loadings no larger than one, rounding a period effect costs each term the same.
        size = np.abs(np.nan_to_num(loadings)).max(-1, keepdims=True, initial=1e-12)
        yield {
            **labels,
            "model": fit.model.name,
            "ink": colour(labels["sex"]),
            "converged": bool(fit.estimate.converged[row]),
            "age": _whole(age),
            "loadings": [_whole(term) for term in loadings / size],
            "period": [_whole(term) for term in period * size],
            "cohort": _run(fit.layout.cohorts, cohort) if fit.model.cohort else None,
        }


def _stripe_entries(result: Improvement) -> Iterator[dict[str, Any]]:
    period, cohort = result.period, result.central_cohorts
    for labels, at in zip(_series(result.data), np.ndindex(result.average.shape), strict=True):
        yield {
            **labels,
            "average": _whole(np.atleast_1d(result.average.values[at]))[0],
            "period": _run(period["year"].values, period.values[at]),
            "cohort": _run(cohort["cohort"].values, cohort.values[at]),
        }


def _run(labels: np.ndarray, values: Array) -> dict[str, Any]:
    return {"first": int(labels[0]), "values": _whole(values)}


def _whole(values: Array) -> list[int | None]:
    return [round(value * SCALE) if value == value else None for value in values.tolist()]


def _ramp(name: str) -> list[list[int]]:
    stops = mpl.colormaps[name](np.linspace(0, 1, 21))
    return [[round(255 * part) for part in to_rgb(stop)] for stop in stops]
