"""A record with a source and a receiver at every station, which is what a convolution over the surface needs."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from ..core.array import Array
from ..core.checks import InputError, one_of, within
from ..core.memory import fits_in_memory
from ..core.traces import Traces
from ..signal.extrapolation import extend
from ..signal.spectra import band
from ..signal.windows import ramp
from .regularise import fill_gap, nmo_copy, weights
from .spread import Spread, typical_step

SOURCES = ("line", "point")
PAIRS = 2048  # Transformed at a time, so that the padded copies stay small.
FADE = 16  # Stations over which events are continued beyond the spread.


class Grid:
    """Traces moved onto even stations, with the near-offset gap filled and time starting at zero.

    `samples` is (pair, time): one trace for each pair of stations that is kept, with its `offsets` and
    `midpoints`. Fits use only the `trusted` pairs, which were not extrapolated.
    A *field* is (frequency, source, receiver). This class is a lone gather over flat earth,
    whose field has one source and wraps round in offset; `Line` is the 2D case.
    """

    is_line = False  # Whether a field is a matrix of stations, and not shots whose receivers wrap round.

    def __init__(
        self, traces: Traces, spread: Spread | None, velocity: float, *, lag: float | None, fill: bool = True
    ) -> None:
        """`lag` is the longest delay, in seconds, that convolutions will add; None allows for water bounces."""
        lag = (0.5 if self.is_line else 1) * traces.times[-1] if lag is None else lag
        self.traces, self.dt = traces, traces.dt
        self.velocity = self.copy_velocity = checked_velocity(velocity)
        self.skipped = round(traces.t0 / traces.dt)
        if abs(traces.t0 / traces.dt - self.skipped) > 0.01 or self.skipped + traces.data.shape[1] < 8:
            raise InputError(f"Prediction needs samples after the shot, at whole intervals from it; got {traces}.")
        self.alive = np.asarray(traces.data.any(axis=1))
        data = traces.data if self.alive.all() else traces.data[self.alive]
        data = np.pad(data, ((0, 0), (self.skipped, 0))) if self.skipped > 0 else data[:, -self.skipped :]
        self.times = self.dt * np.arange(data.shape[1], dtype=np.float32)
        self.band = band(traces)
        self.period = self.band.period
        self.size = fft.next_fast_len(data.shape[1] + math.ceil((lag + 2 * self.period) / self.dt), real=True)
        frequencies = fft.rfftfreq(self.size, self.dt)
        self.omega = 2 * np.pi * frequencies[frequencies <= self.band.high * 1.05]
        self.recorded_offsets = np.zeros(len(traces)) if traces.offsets is None else traces.offsets
        self.spacing, self.lag = spread.spacing if spread else typical_step(self.recorded_offsets), lag
        self._arrange(data, spread, fill)

    def _arrange(self, data: Array, spread: Spread | None, fill: bool) -> None:
        x = self.recorded_offsets[self.alive]
        if len(np.unique(np.abs(x))) < 2:
            raise InputError("A prediction needs live traces at two offsets or more.")
        # Finer stations, if the record's own would alias the operator.
        self.spacing /= min(math.ceil(2 * self.spacing * band(self.traces, 0.01).high / self.velocity), 4)
        self.reach = math.ceil(np.abs(x).max() / self.spacing - 0.25)
        self.width = fft.next_fast_len(4 * (self.reach + FADE))
        fits_in_memory(100 * self.width * self.size, "This gather's grid", "Are its offsets right?")
        self.offsets = self.spacing * np.arange(-self.reach, self.reach + 1)
        self.midpoints = np.zeros(len(self.offsets))
        self.steps: tuple[float, ...] = (self.spacing,)
        self.where: Any = (np.zeros(len(self.offsets), int), np.arange(-self.reach, self.reach + 1))
        gap = self._gap(x) if fill else np.empty(0)
        extra = fill_gap(Traces(data, self.dt, x), gap, self.velocity) if len(gap) else data[:0]
        # What was not recorded on one side of the shot is taken from the other.
        mirrored = (-x < x.min() - self.spacing / 2) | (-x > x.max() + self.spacing / 2)
        nodes = np.concatenate([x, -x[mirrored], gap, -gap])
        pool = np.vstack([data, data[mirrored], extra, extra])
        self.samples = nmo_copy(weights(nodes, self.offsets), pool, nodes, self.offsets, self.dt, self.velocity)
        self._back = weights(self.offsets, self.recorded_offsets)
        self.trusted = np.abs(self.offsets[:, None] - x).min(axis=1) < 2 * self.spacing

    def _gap(self, offsets: Array) -> Array:
        """Return the stations' offsets that lie inside the nearest trace, if there are traces enough to fit."""
        count = math.ceil(np.abs(offsets).min() / self.spacing - 0.6) if len(offsets) >= 6 else 0
        return self.spacing * np.arange(count)

    def some_trusted(self, count: int) -> Array:
        """Return up to `count` trusted pairs, from all over the grid."""
        rows = np.flatnonzero(self.trusted)
        return np.sort(np.random.default_rng(0).permutation(rows)[:count])

    def left_by(self, multiples: Array) -> float:
        """Return the L1 norm of the trusted pairs less multiples, over their own, late times counting more."""
        rows, gain = self.some_trusted(2000), np.sqrt(self.times)
        return float(
            (np.abs(self.samples[rows] - multiples[rows]) @ gain).sum() / (np.abs(self.samples[rows]) @ gain).sum()
        )

    def excerpt(self) -> "Grid":
        """Return a small part on which settings can be tried cheaply."""
        return self

    def spectra(self, samples: Array) -> Array:
        """Return (frequency, pair) from (pair, time)."""
        spectra = np.empty((len(self.omega), len(samples)), np.complex64)
        for first in range(0, len(samples), PAIRS):
            spectra[:, first : first + PAIRS] = fft.rfft(samples[first : first + PAIRS], self.size)[
                :, : len(self.omega)
            ].T
        return spectra

    def field(self, spectra: Array) -> Array:
        """Return the field of some or all frequencies of (frequency, pair), continued beyond the spread."""
        field = np.zeros((len(spectra), 1, self.width), np.complex64)
        field[:, 0, FADE : FADE + spectra.shape[1]] = spectra
        extend(field, np.array([FADE]), np.array([FADE + spectra.shape[1] - 1]), FADE)
        return np.roll(field, -FADE - self.reach, axis=2)

    def pairs_of(self, field: Array) -> Array:
        """Return (frequency, pair) of a field."""
        return field[:, *self.where]

    def in_time(self, spectra: Array) -> Array:
        """Return (pair, time) from (frequency, pair)."""
        samples = np.empty((spectra.shape[1], len(self.times)), np.float32)
        for first in range(0, len(samples), PAIRS):
            samples[first : first + PAIRS] = fft.irfft(spectra[:, first : first + PAIRS].T, self.size)[
                :, : len(self.times)
            ]
        return samples

    def recorded(self, samples: Array) -> Array:
        """Take one trace a pair back to the positions and times of the record."""
        data = nmo_copy(self._back, samples, self.offsets, self.recorded_offsets, self.dt, self.copy_velocity)
        return data[:, self.skipped :] if self.skipped >= 0 else np.pad(data, ((0, 0), (-self.skipped, 0)))

    def convolve(self, data: Array, operator: Array, aperture: float | None = None) -> Array:
        """Return the sum over stations x of data[s, x] operator[x, r]: one more bounce on the receiver side."""
        return fft.ifft(fft.fft(data) * fft.fft(operator), overwrite_x=True)

    def swapped(self, field: Array) -> Array:
        """Exchange sources and receivers. Over flat earth the two sides' operators are one."""
        return field

    @property
    def wavenumbers(self) -> Array:
        """Of a lone gather's field after an FFT, in radians per metre."""
        return 2 * np.pi * fft.fftfreq(self.width, self.spacing)

    def distances(self) -> Array:
        """Return the receiver's position less the source's, for each element of a field."""
        return (self.spacing * fft.fftfreq(self.width, 1 / self.width))[None]

    def taper(self, aperture: float, share: float = 0.4) -> Array:
        """Return weights that fall to zero over the last `share` of `aperture` metres from the diagonal."""
        return ramp((aperture - np.abs(self.distances())) / max(share * aperture, 1e-9))

    def chunks(self) -> Iterator[slice]:
        """Yield runs of frequencies whose fields are small enough to copy freely."""
        step = max(1, 2**20 // self.distances().size)
        return (slice(first, first + step) for first in range(0, len(self.omega), step))


def checked_velocity(water_velocity: float) -> float:
    return within("water_velocity", water_velocity, 1000, 3000, "m/s")


def sources_to_try(source: str | None) -> tuple[str, ...]:
    return SOURCES if source is None else (one_of("source", source, SOURCES),)


def spreading(grid: Grid, source: str) -> Array:
    """Return the gain that makes a "point" source's amplitudes those of a "line"."""
    return np.maximum(grid.times, grid.period) ** np.float32(0.5 * (source == "point"))
