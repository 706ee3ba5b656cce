"""Survey lines on disk, of any length: run a flow over one, stack it, or take its near traces."""

import lazy_loader

# `demultiple info` is part of this package, and must not wait for the methods to load.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
