"""SRME's one filter A, which undoes the second wavelet that a convolution of the record with itself brings in."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..core.array import Array
from ..regularise.grid import Grid, Weights
from ..signal.matching import global_filter
from ..signal.phase import phasors
from ..signal.windows import ramp

FITTED_PAIRS = 400
SMOOTHING_HERTZ = 6.0  # Enough to lose the notches of the multiples, and keep those of the ghosts.
WATER_LEVEL = 0.03  # Of the spectrum's peak.


class InverseWavelet:
    """Whitening by the record's spectrum, which does most of the work, and a short filter that finds the phase."""

    def __init__(self, grid: Grid, weights: Weights) -> None:
        self._sampling = sampling = grid.sampling
        self._pairs = grid.some_trusted(FITTED_PAIRS)
        record = grid.samples(self._pairs) * weights(self._pairs)
        smoothing = max(1, round(SMOOTHING_HERTZ * sampling.size * sampling.dt))
        amplitude = uniform_filter1d(np.abs(sampling.spectra(record)).mean(axis=1), smoothing)
        self._whitening = amplitude / (amplitude**2 + (WATER_LEVEL * amplitude.max()) ** 2)

        # A filter that reached a whole water period would move multiples onto their primaries.
        nearest = np.abs(record[np.abs(grid.offsets[self._pairs]).argmin()])
        first_arrival = (nearest > nearest.max() / 2).argmax()
        self._half_length = max(round(min(0.8 * sampling.period / sampling.dt, 0.3 * first_arrival)), 2)
        before_end = (sampling.times[-1] - sampling.times) / (self._half_length * sampling.dt)
        self._gain = np.sqrt(sampling.times) * ramp(before_end - 0.5)
        self._wanted = record * self._gain

    def fitted_to(self, prediction: Array) -> Array:
        """Return the spectrum of the filter that best turns a prediction (frequency, pair) into the multiples."""
        sampling, half = self._sampling, self._half_length
        whitened = sampling.in_time(prediction[:, self._pairs] * self._whitening[:, None])
        taps = global_filter(self._wanted, whitened * self._gain, half)
        response = phasors(np.outer(sampling.omega, sampling.dt * np.arange(-half, half + 1))) @ taps
        return (self._whitening * response).astype(np.complex64)
