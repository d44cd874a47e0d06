"""Villegas et al. (2023): what drove US mortality, by period and by cohort.

The model itself is ``ml.improvement``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
