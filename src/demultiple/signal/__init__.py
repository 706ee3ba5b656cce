"""Windows, spectra and gains that the methods share."""

from ..core.lazy import on_first_use

__getattr__, __dir__, __all__ = on_first_use(__name__, __file__)
