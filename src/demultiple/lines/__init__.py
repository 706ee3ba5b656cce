"""Survey lines on disk, of any length: run a flow over one, stack it, or take its near traces."""

from ..core.lazy import on_first_use

# `demultiple info` is part of this package, and must not wait for the methods to load.
__getattr__, __dir__, __all__ = on_first_use(__name__, __file__)
