"""Marine seismic multiple attenuation. Units are seconds, metres and hertz throughout."""

import lazy_loader

# The names in __init__.pyi load on first use, so that `demultiple info` does not wait for numba and Matplotlib.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
