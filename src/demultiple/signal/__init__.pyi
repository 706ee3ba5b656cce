from .gain import butterworth_gain
from .spectra import autocorrelation, spectrum

__all__ = ["autocorrelation", "butterworth_gain", "spectrum"]
