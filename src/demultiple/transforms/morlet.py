"""The complex Morlet frame of Ventosa et al. (2012), and its dual."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..core.array import Array
from ..core.checks import InputError, whole, within
from ..core.traces import Traces
from ..signal.spectra import band


class MorletFrame:
    """Wavelets pi^(-1/4) exp(i omega0 t - t^2 / 2) at scales of 2^(j + v / voices) samples, for traces like `like`.

    Octave j is sampled every 2^j b0 samples. Coefficients are a list with one (voice, trace, time)
    array an octave. The wavelets are taken as analytic: what they have at negative frequencies is
    below 1e-5 of their peak.

    Parameters
    ----------
    octaves
        The first and last j. The papers' (1, 4) covers 9-125 Hz at 4 ms. By default, the data's band.
    voices, omega0, b0
        As in the papers; b0 may be 0.5, 0.25 or 0.125.
    """

    def __init__(
        self,
        like: Traces,
        *,
        octaves: Sequence[int] | None = None,
        voices: int = 4,
        omega0: float = 6.3,
        b0: float = 0.5,
    ) -> None:
        voices, omega0 = whole("voices", voices, 1, 32), within("omega0", omega0, 5, 8.5)
        if b0 not in (0.5, 0.25, 0.125):
            raise InputError(f"b0 is {b0!r}, but must be 0.5, 0.25 or 0.125.")
        self.dt, self.t0, self.samples = like.dt, like.t0, like.data.shape[1]
        if octaves is None:
            low, _, high = band(like, 1e-4)
            first, last = (math.log2(omega0 / (2 * np.pi * f * like.dt)) for f in (high, max(low, 3)))
            octaves = min(max(int(first + 0.3), 1), 12), min(max(int(last - 0.3), int(first + 0.3), 1), 12)
        if np.shape(octaves) != (2,):
            raise InputError(f"octaves must be the first and the last, such as (1, 4); got {octaves!r}.")
        first = whole("The first octave", octaves[0], 0, 12)
        last = whole("The last octave", octaves[1], first, 12)
        self.steps = [2**j * b0 for j in range(first, last + 1)]
        scales = 2 ** (np.arange(first, last + 1)[:, None] + np.arange(voices) / voices)
        self.frequencies = omega0 / (2 * np.pi * like.dt * scales)
        unit = max(2 ** (last - 1), 2)
        self.size = unit * fft.next_fast_len(math.ceil((self.samples + 4 * scales.max()) / unit), real=True)
        omega = 2 * np.pi * fft.rfftfreq(self.size)
        spectra = (
            (4 * np.pi) ** 0.25 * np.sqrt(scales[..., None]) * np.exp(-((scales[..., None] * omega - omega0) ** 2) / 2)
        )
        spectra[spectra < 1e-12] = 0  # Denormal numbers would slow the transforms.
        steps = np.array(self.steps)[:, None, None]
        total = (spectra**2 / steps).sum(axis=(0, 1))
        duals = spectra / np.maximum(total, 1e-2 * total.max())  # The floor tames the edges of the band.
        self.lengths = [round(self.size / step) for step in self.steps]
        self._analysis, self._synthesis = (
            [each[:, None, :length].astype(np.complex64) for each, length in zip(bank, self.lengths, strict=True)]
            for bank in (spectra / steps, duals)
        )

    def forward(self, data: Array) -> list[Array]:
        """Return the inner products of traces (trace, sample) with every wavelet."""
        spectra, coefficients = fft.rfft(data, self.size), []
        for bank, length in zip(self._analysis, self.lengths, strict=True):
            octave = np.zeros((len(bank), len(data), length), np.complex64)
            np.multiply(spectra[:, : bank.shape[2]], bank, out=octave[..., : bank.shape[2]])
            coefficients.append(fft.ifft(octave, overwrite_x=True))
        return coefficients

    def inverse(self, coefficients: Sequence[Array]) -> Array:
        """Return traces from coefficients, by the dual frame."""
        spectra = np.zeros((coefficients[0].shape[1], self.size // 2 + 1), np.complex64)
        for bank, octave in zip(self._synthesis, coefficients, strict=True):
            for dual, voice in zip(bank, octave, strict=True):  # One at a time, to stay in the cache.
                part = fft.fft(voice)[:, : bank.shape[2]]
                spectra[:, : bank.shape[2]] += np.multiply(part, dual, out=part)
        return fft.irfft(spectra, self.size)[:, : self.samples]

    def on_samples(self, coefficients: Sequence[Array], trace: int = 0) -> Array:
        """Return one trace's coefficients as (scale, sample), each held until the next."""
        samples = np.arange(self.samples)
        return np.vstack(
            [
                each[:, trace, (samples / step).round().astype(int) % each.shape[2]]
                for each, step in zip(coefficients, self.steps, strict=True)
            ]
        )
