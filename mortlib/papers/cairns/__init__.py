"""Cairns (2023): the studies around its model, which is ``ml.common_cohorts``."""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.papers.cairns.plain import PlainAlgorithm
    from mortlib.papers.cairns.planted import plant
    from mortlib.papers.cairns.selection import describe, featured, study_cells
    from mortlib.papers.cairns.study import compare_models, each_alone

# fmt: off
__all__ = [
    "study_cells", "describe", "featured", "each_alone", "compare_models",
    "plant", "PlainAlgorithm",
]
# fmt: on

export_lazily(__name__)
