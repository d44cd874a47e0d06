"""One folder a paper, with all that is its own: model, forecast, studies and figures."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
