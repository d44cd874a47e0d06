"""Redondo Lourés and Cairns (2019): the cohort effects of each cause of death."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
