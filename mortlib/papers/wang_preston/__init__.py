"""Wang and Preston (2009): forecasting with each cohort's smoking.

The model itself is ``ml.wang_preston``.
"""

from typing import TYPE_CHECKING

from mortlib._lazy import export_lazily

if TYPE_CHECKING:
    from mortlib.papers.wang_preston.fit import svd_lee_carter

__all__ = ["svd_lee_carter"]

export_lazily(__name__)
