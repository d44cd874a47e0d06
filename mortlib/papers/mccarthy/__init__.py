"""McCarthy's cohort models: a mortality curve for each cohort, tied together by a prior.

The model itself is ``ml.fit_cohorts``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
