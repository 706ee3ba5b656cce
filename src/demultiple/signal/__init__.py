"""Windows, spectra and gains that the methods share."""

from .gain import butterworth_gain
from .spectra import autocorrelation, spectrum

__all__ = ["autocorrelation", "butterworth_gain", "spectrum"]
