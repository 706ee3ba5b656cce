"""The complex Morlet frame of Ventosa et al. (2012), and its dual."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from ..core import Array, InputError, Traces, whole, within
from ..core.parallel import kernel
from ..signal.spectra import band

LAST_OCTAVE = 12  # Its wavelets are longer than any record.
LOWEST_FREQUENCY = 1 / 8  # Of the band's centre. Below it is only noise, which would add octaves.
OCTAVE_MARGIN = 0.3  # In octaves. A wavelet's own bandwidth covers this much of the data's band at each end.
PADDING = 4  # In the largest scale. The envelope has fallen to 3e-4 there, so little wraps round.
NEGLIGIBLE = 1e-12  # Weaker parts of a spectrum are dropped, since denormal numbers would slow the transforms.
DUAL_FLOOR = 1e-2  # The dual divides by no less than this share of the frame's peak, which tames the band's edges.


class MorletFrame:
    """Wavelets pi^(-1/4) exp(i omega0 t - t^2 / 2) at scales of 2^(j + v / voices) samples, for traces like `like`.

    Octave j is sampled every 2^j b0 samples. Coefficients are a list with one (voice, trace, time)
    array an octave. The wavelets are taken as analytic: what they have at negative frequencies is
    below 1e-5 of their peak.

    Equation 2 of the abstract has exp(-i omega0 t). With the opposite sign, the wavelets lie at the positive
    frequencies of NumPy's FFT. For real traces that conjugates every coefficient and filter, and changes no result.
    Here a delay of t seconds turns the phase at f hertz by -2 pi f t.

    Parameters
    ----------
    like
        Traces with the sampling and the band of those that will be transformed.
    octaves
        The first and last j. The papers' (1, 4) covers 9-125 Hz at 4 ms. By default, the data's band.
    voices, omega0, b0
        The scales in an octave; the wavelet's frequency in radians; and the step in samples at octave 0, which may be
        0.5, 0.25 or 0.125. The defaults are the papers'.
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
            octaves = _octaves_of_band(like, omega0)
        if np.shape(octaves) != (2,):
            raise InputError(f"octaves must be the first and the last, such as (1, 4); got {octaves!r}.")
        first = whole("The first octave", octaves[0], 0, LAST_OCTAVE)
        last = whole("The last octave", octaves[1], first, LAST_OCTAVE)

        scales = 2 ** (np.arange(first, last + 1)[:, None] + np.arange(voices) / voices)  # (octave, voice)
        self.frequencies = omega0 / (2 * np.pi * like.dt * scales)
        self.steps = [2**j * b0 for j in range(first, last + 1)]

        # The padded length is even, and a whole number of every octave's steps.
        unit = max(2 ** (last - 1), 2)
        self.size = unit * fft.next_fast_len(math.ceil((self.samples + PADDING * scales.max()) / unit), real=True)
        self.lengths = [round(self.size / step) for step in self.steps]

        wavelets = _morlet_spectra(scales, omega=2 * np.pi * fft.rfftfreq(self.size), omega0=omega0)
        steps = np.array(self.steps)[:, None, None]
        coverage = (wavelets**2 / steps).sum(axis=(0, 1))  # What analysis and synthesis by the same wavelets pass.
        duals = wavelets / np.maximum(coverage, DUAL_FLOOR * coverage.max())
        self._analysis = self._by_octave(wavelets / self.size)  # With the scaling of the inverse FFT.
        self._synthesis = self._by_octave(duals)

    def _by_octave(self, spectra: Array) -> list[Array]:
        """Cut each octave's spectra off at its own sampling rate; repeat each value for the real and imaginary part."""
        return [
            np.repeat(octave[:, :length].astype(np.float32), 2, axis=1)
            for octave, length in zip(spectra, self.lengths, strict=True)
        ]

    def forward(self, data: Array) -> list[Array]:
        """Return the inner products of `data` (trace, sample) with every wavelet."""
        if np.ndim(data) != 2:
            raise InputError(f"data must be an array of (trace, sample); got the shape {np.shape(data)}.")
        spectra = np.ascontiguousarray(fft.rfft(data, self.size), np.complex64)
        coefficients = []
        for bank, length in zip(self._analysis, self.lengths, strict=True):
            octave = np.empty((len(bank), len(data), length), np.complex64)
            _filter_by_bank(spectra.view(np.float32), bank, octave.view(np.float32))
            coefficients.append(fft.ifft(octave, norm="forward", overwrite_x=True))
        return coefficients

    def inverse(self, coefficients: Sequence[Array]) -> Array:
        """Return traces from coefficients, by the dual frame."""
        return self.inverse_in_place([np.array(octave, np.complex64) for octave in coefficients])

    def inverse_in_place(self, coefficients: Sequence[Array]) -> Array:
        """Return the same as `inverse` faster, by overwriting the `coefficients`."""
        spectra = np.zeros((coefficients[0].shape[1], self.size // 2 + 1), np.complex64)
        shapes = [(len(bank), len(spectra), length) for bank, length in zip(self._synthesis, self.lengths, strict=True)]
        if [np.shape(octave) for octave in coefficients] != shapes:
            raise InputError(f"This frame's coefficients have the shapes {shapes}, as `forward` returns them.")
        for bank, octave in zip(self._synthesis, coefficients, strict=True):
            voices = np.ascontiguousarray(fft.fft(octave, overwrite_x=True), np.complex64)
            _add_filtered(voices.view(np.float32), bank, spectra.view(np.float32))
        return fft.irfft(spectra, self.size)[:, : self.samples]

    def on_samples(self, coefficients: Sequence[Array], trace: int = 0) -> Array:
        """Return one trace's coefficients as (scale, sample), each held until the next."""
        samples = np.arange(self.samples)
        return np.vstack(
            [
                octave[:, trace, (samples / step).round().astype(int) % octave.shape[2]]
                for octave, step in zip(coefficients, self.steps, strict=True)
            ]
        )


def _octaves_of_band(like: Traces, omega0: float) -> tuple[int, int]:
    """Return the first and last octave that the data's band calls for."""
    low, centre, high = band(like, tail=1e-4)

    def octave_at(frequency: float) -> float:
        return math.log2(omega0 / (2 * np.pi * frequency * like.dt))

    first = max(int(octave_at(high) + OCTAVE_MARGIN), 1)
    last = max(int(octave_at(max(low, LOWEST_FREQUENCY * centre)) - OCTAVE_MARGIN), first)
    return min(first, LAST_OCTAVE), min(last, LAST_OCTAVE)


def _morlet_spectra(scales: Array, *, omega: Array, omega0: float) -> Array:
    """Return the spectrum of the wavelet of unit energy at each scale. `omega` is in radians a sample."""
    scales = scales[..., None]
    spectra = (4 * np.pi) ** 0.25 * np.sqrt(scales) * np.exp(-((scales * omega - omega0) ** 2) / 2)
    spectra[spectra < NEGLIGIBLE] = 0
    return spectra


@kernel
def _filter_by_bank(spectra: Array, bank: Array, filtered: Array) -> None:
    """Write each trace's spectrum times each voice's, and zeros beyond."""
    for voice in range(len(bank)):
        for trace in range(len(spectra)):
            spectrum, gain, out = spectra[trace], bank[voice], filtered[voice, trace]
            for k in range(len(gain)):
                out[k] = spectrum[k] * gain[k]
            rest = out[len(gain) :]
            for k in range(len(rest)):
                rest[k] = 0


@kernel
def _add_filtered(spectra: Array, bank: Array, total: Array) -> None:
    """Add to each trace's total its spectrum in each voice, times that voice's in the bank."""
    for trace in range(len(total)):
        for voice in range(len(bank)):
            spectrum, gain, out = spectra[voice, trace], bank[voice], total[trace]
            for k in range(len(gain)):
                out[k] += spectrum[k] * gain[k]
