"""Figures in the book's style, drawn from labelled arrays.

A function that takes ``ax`` draws there, or in a new figure, and returns the axes. The others
return a figure.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
