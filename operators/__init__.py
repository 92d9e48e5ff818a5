"""Residuated linear operators over a semiring: structures, projectors, closures and spectra."""

import lazy_loader

from operators import composite, dense  # noqa: F401  (they register the default rules)

# The public names are listed once, in __init__.pyi, and imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
