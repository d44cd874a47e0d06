"""McCarthy's cohort models: a mortality curve for each cohort, tied together by a prior.

The model itself is ``ml.fit_cohorts``.
"""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.papers.mccarthy.approximation import approximate_life_expectancy
    from mortlib.papers.mccarthy.generations import decade_gains
    from mortlib.papers.mccarthy.laplace_check import check_laplace
    from mortlib.papers.mccarthy.planted import plant
    from mortlib.papers.mccarthy.regressions import band_regressions
    from mortlib.papers.mccarthy.stationary import life_table_population, slides_data

__all__ = [
    "band_regressions",
    "life_table_population",
    "slides_data",
    "plant",
    "check_laplace",
    "approximate_life_expectancy",
    "decade_gains",
]

export_lazily(__name__)
