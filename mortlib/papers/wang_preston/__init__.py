"""Wang and Preston (2009): forecasting with each cohort's smoking.

The model itself is ``ml.wang_preston``.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
