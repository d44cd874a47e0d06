"""Villegas et al. (2023): what drove US mortality, by period and by cohort.

The model itself is ``ml.improvement``.
"""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.data.causes import stack_levels
    from mortlib.papers.villegas.coding_breaks import find_breaks
    from mortlib.papers.villegas.early_causes import estimated_causes
    from mortlib.papers.villegas.figures import cohort_stripes, stripes
    from mortlib.papers.villegas.levels import cause_levels, common_causes

__all__ = [
    "estimated_causes",
    "cause_levels",
    "common_causes",
    "stack_levels",
    "find_breaks",
    "stripes",
    "cohort_stripes",
]

export_lazily(__name__)
