"""The operator A of the feedback equation: what turns an upgoing wave at the cable into a source for the earth.

A = 1 / (S G), with S the source's signature and G(kz) the way in which a source and a cable send and hear plane waves.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core import Array
from ..core.parallel import kernel
from ..grids.grid import Sampling
from ..grids.water import vertical_wavenumber
from ..signal.spectra import phasors
from ..signal.windows import ramp

# Wavelengths: the mean depth of the source and the cable, from which it is fitted, by the number of ghosts. Two
# ghosts set the band themselves, so their depth follows from it. One so shallow makes a dipole.
USUAL_TOW = 0.0, 0.05, 0.19
# Periods, likewise. A boat's record needs the bubble's first returns. One without both ghosts was processed,
# or is a section, and there a long filter would only fit primaries.
FILTER_LENGTH = 4.5, 4.5, 11.0
# The filter may lead by this share of the water's period, within these periods. One that could lead by a whole water
# period would move multiples onto their own primaries, and then least energy would shrink those.
LEAD_SHARE, LEADS = 0.2, (0.4, 1.0)
WAVELET_DELAYS = np.linspace(-1, 2, 61)  # Periods by which the floor's echo may lag its traveltime.
SMOOTHING = 0.2  # Of the central frequency. It is enough to lose the notches of the multiples.
PHASE_FLOOR = 0.003  # Of the spectrum's peak. Most of a recorder's delay comes of the weak end of its band.
WATER_LEVEL = 0.01  # Of the spectrum's peak. What is weaker, in a ghost's notch or beyond the band, is not raised.
GRAZING_LEVEL = 0.02  # The same for G alone, which vanishes for waves that run along the surface.
DEEPEST_DECAY = 3.0  # Nepers on the way down to the floor. Waves that lose more are left out.
FADING_WAVENUMBERS = 0.85  # Radians a wavelength, over which they fade.


@dataclass(frozen=True, eq=False)
class SeaSurface:
    """A, with 1 / S as a first guess times a filter. Its frequencies are complex, so that nothing wraps round.

    Attributes
    ----------
    ghosts, tow_depth
        How many ghosts the record has, and the mean of their depths in metres.
    guess, levels
        For each frequency: the guess of 1 / S; and the size below which G is not divided by.
    lags, taps, delays
        Of the filter: its lags in seconds, its coefficients, and each one's spectrum as (frequency, lag).
    """

    omega: Array
    velocity: float
    wavelength: float
    water_depth: float
    ghosts: int
    tow_depth: float
    guess: Array
    levels: Array
    lags: Array
    taps: Array
    delays: Array

    @classmethod
    def guessed(
        cls, floor: Array, sampling: Sampling, *, damping: float, velocity: float, water_depth: float, ghosts: int
    ) -> "SeaSurface":
        """Guess S from spectra (frequency, trace) of near traces, moved so that the floor's echo is at time zero.

        It takes their amplitude, with minimum or zero phase, and the delay that makes that echo the sharpest spike.
        """
        omega, period = sampling.omega - 1j * damping, sampling.period
        tow_depth = USUAL_TOW[ghosts] * velocity * period
        vertical = sending(omega[:, None] / velocity, ghosts, tow_depth)[0][:, 0]
        bins = max(1, round(SMOOTHING / period * sampling.size * sampling.dt))
        heard = uniform_filter1d((abs(floor) ** 2).mean(axis=1), bins, mode="mirror")
        sent = uniform_filter1d(abs(vertical) ** 2, bins, mode="mirror")
        amplitude = np.sqrt(heard.clip(0) / (sent + GRAZING_LEVEL**2 * np.median(sent)))
        amplitude = amplitude / amplitude.max() + PHASE_FLOOR
        strongest = np.abs(vertical * amplitude).max()
        levels = np.hypot(WATER_LEVEL * strongest / amplitude, GRAZING_LEVEL * np.median(np.abs(vertical)))

        guesses = _minimum_phase(1 / amplitude, sampling, damping), 1 / amplitude
        guess = _sharpest(guesses, _inverse(vertical, levels), floor, sampling)

        lead = np.clip(LEAD_SHARE * 2 * water_depth / velocity / period, *LEADS)
        first, last = (round(periods * period / sampling.dt) for periods in (lead, FILTER_LENGTH[ghosts]))
        lags = sampling.dt * np.arange(-first, last)
        return cls(
            omega=omega,
            velocity=velocity,
            wavelength=velocity * period,
            water_depth=water_depth,
            ghosts=ghosts,
            tow_depth=tow_depth,
            guess=guess * strongest / np.sqrt(heard.max()),
            levels=levels,
            lags=lags,
            taps=np.zeros(len(lags)),
            delays=np.exp(-1j * np.outer(omega, lags)),
        )

    def towards(self, other: "SeaSurface", share: float) -> "SeaSurface":
        """Return the surface that lies a `share` of the way to another."""
        taps = between(self.taps, other.taps, share)
        return replace(self, taps=taps, tow_depth=between(self.tow_depth, other.tow_depth, share))

    def last_wavenumbers(self, frequencies: slice) -> Array:
        """Return, as (frequency, 1), the horizontal wavenumber from which A is zero."""
        k = self.omega[frequencies, None].real / self.velocity
        return (np.hypot(k, DEEPEST_DECAY / self.water_depth) + FADING_WAVENUMBERS / self.wavelength).astype(np.float32)

    def responses(self, frequencies: slice, wavenumbers: Array) -> tuple[Array, Array, Array]:
        """Return A as (frequency, wavenumber). With it come its derivatives by the filter and the tow depth."""
        k = (self.omega[frequencies, None] / self.velocity).astype(np.complex64)
        last = self.last_wavenumbers(frequencies)
        wavenumbers = np.minimum(np.abs(wavenumbers, dtype=np.float32), last)
        sent, by_depth = sending(vertical_wavenumber(k, wavenumbers), self.ghosts, self.tow_depth)
        inverse = _inverse(sent, self.levels[frequencies, None].astype(np.float32))
        fading = ramp((last - wavenumbers) * np.float32(self.wavelength / FADING_WAVENUMBERS))
        unfiltered = inverse * fading * self.guess[frequencies, None].astype(np.complex64)
        whole = unfiltered * self.filter(frequencies)[:, None].astype(np.complex64)
        return whole, unfiltered, -whole * inverse * by_depth

    def filter(self, frequencies: slice = slice(None)) -> Array:
        return self.delays[frequencies] @ self.taps

    def _sent_vertically(self) -> Array:
        return sending(self.omega[:, None] / self.velocity, self.ghosts, self.tow_depth)[0][:, 0]

    def wavelet(self) -> Array:
        """Return the spectrum of the first guess of S G for a vertical wave, with a peak of 1."""
        spectrum = self._sent_vertically() / self.guess
        return spectrum / np.abs(spectrum).max()

    def signature(self) -> Array:
        """Return the spectrum of S. It fades where the record is too weak to show it."""
        power = np.abs(self._sent_vertically()) ** 2
        is_heard = power / (power + (3 * self.levels) ** 2)
        fitted = self.filter()
        return is_heard * _inverse(fitted, 0.1 * np.average(np.abs(fitted), weights=is_heard)) / self.guess


def sending(kz: Array, ghosts: int, tow_depth: float) -> tuple[Array, Array]:
    """Return G at vertical wavenumbers (frequency, wavenumber), and its derivative by the log of the tow depth."""
    kz = np.ascontiguousarray(kz, np.complex64)
    step = np.float32(0.4 * tow_depth)  # Ghosts at two and at three steps have this mean depth.
    return _sending(kz, phasors(kz.real * step) * np.exp(kz.imag * step), step, ghosts)


@kernel
def _sending(kz: Array, passages: Array, step: float, ghosts: int) -> tuple[Array, Array]:
    """G is a monopole's 1 / (2i kz), and each ghost makes a factor 2i sin(kz z).

    The first lies three steps down and the second two, which is a usual ratio: multiples hardly show how the depths
    differ. `passages` are exp(-i kz step).
    """
    responses, derivatives = np.empty_like(kz), np.empty_like(kz)
    for f in range(kz.shape[0]):
        for j in range(kz.shape[1]):
            k, down = kz[f, j], passages[f, j]
            up = down.conjugate() * (np.float32(1) / (down.real**2 + down.imag**2))
            response = np.complex64(-0.5j) * k.conjugate() * (np.float32(1) / (k.real**2 + k.imag**2))
            phase, derivative = np.complex64(1j) * k * step, np.complex64(0)
            mirrored, straight = down * down, up * up
            if ghosts == 2:
                derivative = response * (straight + mirrored) * phase * np.float32(2)
                response *= straight - mirrored
            if ghosts:
                mirrored, straight = mirrored * down, straight * up
                by_this_ghost = response * (straight + mirrored) * phase * np.float32(3)
                derivative = derivative * (straight - mirrored) + by_this_ghost
                response *= straight - mirrored
            responses[f, j], derivatives[f, j] = response, derivative
    return responses, derivatives


def _sharpest(guesses: tuple[Array, ...], deghosting: Array, floor: Array, sampling: Sampling) -> Array:
    """Return the guess of 1 / S that makes the floor's echo the sharpest spike, advanced by that spike's delay."""
    advances = np.exp(1j * np.outer(sampling.period * WAVELET_DELAYS, sampling.omega))
    spiked = (guess[:, None] * deghosting[:, None] * floor for guess in guesses)
    peaks = np.array([np.abs(advances @ spectra).sum(axis=1) / np.abs(spectra).sum() for spectra in spiked])
    phase, delay = np.unravel_index(peaks.argmax(), peaks.shape)
    return guesses[phase] * advances[delay]


def between(first: Any, second: Any, share: float) -> Any:
    return (1 - share) * first + share * second


def _inverse(values: Array, level: Array | float) -> Array:
    return values.conj() * (1 / (values.real**2 + values.imag**2 + level**2 + 1e-30))


def _minimum_phase(amplitude: Array, sampling: Sampling, damping: float) -> Array:
    """Return the causal filter of least delay that has this amplitude, at damped frequencies, from its cepstrum."""
    whole_band = np.pad(amplitude, (0, sampling.size // 2 + 1 - len(amplitude)), "edge")
    cepstrum = fft.irfft(np.log(whole_band), sampling.size)[: sampling.size // 2]
    cepstrum[1:] *= 2 * np.exp(-damping * sampling.dt * np.arange(1, len(cepstrum)))
    return np.exp(fft.rfft(cepstrum, sampling.size))[: len(amplitude)]
