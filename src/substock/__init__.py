"""Harvest policies for fish that live as many linked local populations.

The public API is `__all__` here, in `substock.analysis`, `substock.plots` and `substock.words`. All else may change.
"""

import lazy_loader

from substock.core.version import __version__ as __version__

# Names are imported on first use, which keeps `substock --help` and workers quick to start. __init__.pyi lists them.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
