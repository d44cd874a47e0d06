"""Whether a data set offers what a chapter needs."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from mortlib.data.mortality import Mortality
from mortlib.errors import DataError
from mortlib.labels import span, widths


def check_needs(chapter: str, data: Mortality, needs: Sequence[str]) -> None:
    """Refuse a data set by name if it lacks something that ``chapter`` needs."""
    if lacking := lacks(data, needs):
        raise DataError(
            f"{chapter} cannot run on {data.source.name}: it needs {'; and '.join(lacking)}."
        )


def exposed_ages(data: Mortality) -> Mortality:
    """The data without its oldest ages, if their exposures are all missing, as WONDER's are."""
    exposures = data.exposures
    known = exposures.notnull().any([dim for dim in exposures.dims if dim != "age"]).values
    if known[-1] or not known.any():
        return data
    last = np.flatnonzero(known)[-1]
    ages = exposures["age"].values
    return data.select(ages=(int(ages[0]), int(ages[last] + widths(data.deaths, "age")[last] - 1)))


def spans(data: Mortality) -> dict[str, tuple[int, int]]:
    """The first and last age and year. An open age group counts as its first age."""
    found = {}
    for dim in ("age", "year"):
        starts, last_width = data.deaths[dim].values, widths(data.deaths, dim)[-1]
        more = last_width - 1 if np.isfinite(last_width) else 0
        found[dim] = int(starts[0]), int(starts[-1] + more)
    return found


def lacks(data: Mortality, needs: Sequence[str]) -> list[str]:
    """Each of ``needs`` that the data does not meet, in words."""
    return [words for need in needs if (words := _lack(data, need))]


def _lack(data: Mortality, need: str) -> str | None:
    deaths = data.deaths
    if need in ("single-ages", "single-years"):
        dim = need.removeprefix("single-").removesuffix("s")
        width = widths(deaths, dim)
        if (width[np.isfinite(width)] == 1).all():
            return None
        remedy = " (ml.ungroup splits them)" if dim == "age" else ""
        return f"single {dim}s, and the data has groups{remedy}"
    labelled = {
        "causes": ("cause", "deaths by cause"),
        "sexes": ("sex", "both sexes, each on its own"),
        "education": ("education", "deaths by education"),
    }
    if need in labelled:
        dim, words = labelled[need]
        return None if deaths.sizes.get(dim, 0) > 1 else words
    if ages := re.fullmatch(r"ages (\d+)-(\d+)", need):
        first, last = map(int, ages.groups())
        end = deaths.age.values[-1] + widths(deaths, "age")[-1]
        covered = deaths.age.values[0] <= first and end > last
        return None if covered else f"{need}, and the data has {span(deaths, 'age')}"
    if years := re.fullmatch(r"(\d+) years", need):
        enough = widths(deaths, "year").sum() >= int(years[1])
        return None if enough else f"at least {need}, and the data has {span(deaths, 'year')}"
    raise DataError(
        f"The parameters cell asks for {need!r}. Valid needs: single-ages, single-years, causes, "
        "sexes, education, ages A-B, N years."
    )
