"""Redondo Lourés and Cairns (2019): the cohort effects of each cause of death."""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.papers.redondo_cairns.figures import plot_fans
    from mortlib.papers.redondo_cairns.study import (
        by_cause,
        cohort_effects,
        compare_fans,
        remove_trend,
        size,
    )

__all__ = ["by_cause", "cohort_effects", "remove_trend", "size", "compare_fans", "plot_fans"]

export_lazily(__name__)
