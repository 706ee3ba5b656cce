"""Marine seismic multiple attenuation. Units are seconds, metres and hertz throughout."""

from .core.lazy import on_first_use

# The names in __init__.pyi load on first use, so that `demultiple info` does not wait for numba and Matplotlib.
__getattr__, __dir__, __all__ = on_first_use(__name__, __file__)
