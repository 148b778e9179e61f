"""Analyses of tables, fits and results. The names in `__all__` are public; docs/python.md shows them at work."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
