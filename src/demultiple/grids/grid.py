"""The times, frequencies and stations on which a prediction works, whatever the spread."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import fft

from ..core import Array, InputError, Traces, blocks, offsets_of, one_of, within
from ..core.parallel import in_parallel
from ..core.traces import peak_of
from ..signal.spectra import SWELL, band
from ..signal.windows import WHOLE, delayed, ramp
from ..survey.mutes import earliest_multiple_mute
from .interpolate import NmoCopy, Rows
from .legs import Legs
from .wavefield import Wavefield

SOURCES = ("line", "point")
FEWEST_SAMPLES = 8
BEYOND_BAND = 1.05  # Frequencies are kept to this multiple of the band's top, so that its edge is not cut.

FADE = 16  # Stations over which events are continued beyond the spread, so that its ends do not diffract.
OVERHANG = 0.25  # Of a step. A trace so little beyond the last station needs no further one.
FIELD_BLOCK = 2**20  # Elements of a field on one thread. A formula holds about ten fields at once.
WHOLE_BAND_BLOCK = 2**24  # The same, where a formula must see the whole band; the threads then share one block.

Weights = Callable[[Rows], Array]  # Takes pairs, and returns factors that broadcast to (pair, time).
Formula = Callable[..., Sequence[Wavefield]]  # Takes angular frequencies, and then wavefields.

WIDE_ANGLE = 1.3  # The floor's time over the direct wave's. Below it, deeper events can overtake the floor's.


@dataclass(frozen=True, eq=False)
class Sampling:
    """Time from the instant of the shot, since a convolution adds traveltimes; and the frequencies that hold signal.

    Attributes
    ----------
    skipped
        The samples between the shot and the start of the record. It is negative if the record starts first, and need
        not be whole.
    recorded
        The samples in a recorded trace.
    size
        Of the Fourier transform, padded so that what convolutions delay does not wrap round.
    omega
        The angular frequencies that are kept.
    period, highest
        The period at the centre of the band in seconds, and the band's top in hertz.
    """

    dt: float
    times: Array
    skipped: float
    recorded: int
    size: int
    omega: Array
    period: float
    highest: float

    @classmethod
    def of(cls, traces: Traces, *, padding: float, max_frequency: float | None = None) -> "Sampling":
        """`padding` is the longest delay that convolutions will add, as a share of the record's last time."""
        skipped = traces.t0 / traces.dt
        count = math.ceil(skipped - WHOLE) + traces.data.shape[1]
        if count < FEWEST_SAMPLES:
            raise InputError(f"Prediction needs samples after the shot; got {traces}.")
        signal = band(traces)
        extra_time = padding * traces.times[-1] + 2 * signal.period
        size = fft.next_fast_len(count + math.ceil(extra_time / traces.dt), real=True)
        frequencies = fft.rfftfreq(size, traces.dt)
        limit = math.inf if max_frequency is None else max(max_frequency, frequencies[2])
        return cls(
            dt=traces.dt,
            times=traces.dt * np.arange(count, dtype=np.float32),
            skipped=skipped,
            recorded=traces.data.shape[1],
            size=size,
            omega=2 * np.pi * frequencies[frequencies <= min(BEYOND_BAND * signal.high, limit)],
            period=signal.period,
            highest=min(signal.high, limit),
        )

    def coarsest(self) -> "Sampling":
        """Return the same frequencies, on the fewest samples that hold them. `in_time` then has another scale."""
        size = min(fft.next_fast_len(2 * len(self.omega), real=True), self.size)
        dt = self.dt * self.size / size
        return replace(self, dt=dt, size=size, times=dt * np.arange(int(self.times[-1] / dt) + 1, dtype=np.float32))

    def nearest_samples(self, times: Array) -> Array:
        """Return the index of the sample that is nearest to each of some times after the shot."""
        return np.minimum((times / self.dt).round().astype(int), len(self.times) - 1)

    def from_shot(self, data: Array) -> Array:
        """Return recorded traces on `times`."""
        return delayed(data, np.full(len(data), self.skipped), len(self.times)) if self.skipped else data

    def on_record_times(self, samples: Array) -> Array:
        """Undo `from_shot`."""
        return delayed(samples, np.full(len(samples), -self.skipped), self.recorded) if self.skipped else samples

    def spectra(self, samples: Array) -> Array:
        """Return (frequency, trace) from (trace, time)."""
        return np.ascontiguousarray(fft.rfft(samples, self.size)[:, : len(self.omega)].T, np.complex64)

    def in_time(self, spectra: Array) -> Array:
        """Return (trace, time) from (frequency, trace)."""
        padded = np.zeros((spectra.shape[1], self.size // 2 + 1), np.complex64)
        padded[:, : len(spectra)] = spectra.T
        return fft.irfft(padded, self.size, overwrite_x=True)[:, : len(self.times)]

    def in_time_adjoint(self, samples: Array) -> Array:
        """Return the adjoint of `in_time`, which counts every frequency twice, but for zero and Nyquist's."""
        is_paired = (self.omega > 0) & (self.omega < 0.99999 * np.pi / self.dt)
        return self.spectra(samples) * (np.where(is_paired, 2, 1) / self.size).astype(np.float32)[:, None]

    def gain(self, source: str, damping: float = 0.0) -> Array:
        """Return what a record is multiplied by before a convolution, and the prediction divided by after it.

        It makes the amplitudes of a "point" source those of a "line", as 2D prediction needs. Fading at a rate of
        `damping` a second, with an operator that fades alike, keeps late waves from wrapping round.
        """
        fading = np.exp(-np.float32(damping) * self.times)
        return np.sqrt(np.maximum(self.times, np.float32(self.period))) * fading if source == "point" else fading


def sources_to_try(source: str | None) -> tuple[str, ...]:
    """Return the kind of source that was given, or else both."""
    return SOURCES if source is None else (one_of("source", source, SOURCES),)


@dataclass(frozen=True)
class GridSettings:
    """What a method asks of its grids.

    `padding` is the longest delay that its convolutions add, as a share of the record's last time. A lone gather has a
    `lone_padding` of its own, since waves that leave one end of its grid come back in at the other. With `unaliased`, a
    line whose channels are far apart gets a station between each two. Traces nearer than `least_offset` are
    predicted, but count as part of the gap.
    """

    water_velocity: float
    max_frequency: float | None = None
    padding: float = 0.5
    lone_padding: float = 1.0
    unaliased: bool = False
    least_offset: float = 0.0

    def __post_init__(self) -> None:
        checked_velocity(self.water_velocity)
        if self.max_frequency is not None:
            within("max_frequency", self.max_frequency, SWELL, unit="hertz")


def checked_velocity(water_velocity: float) -> float:
    return within("water_velocity", water_velocity, 1000, 3000, "m/s")


class Grid(ABC):
    """Traces moved onto even stations, scaled to a peak of 1, with the near-offset gap filled.

    A *pair* is a source station and a receiver station whose trace the grid holds. Whole records are kept only as
    *spectra*, (frequency, pair). The far larger wavefields are made from those, a few frequencies at a time.

    The way there is `samples`, `Sampling.spectra` and `field`; the way back is `pairs_of` and `restore`. All those are
    linear. Filling the gap, which gives the traces in `filled`, and `extended_field` are not.

    Attributes
    ----------
    dimensions
        Of the earth that the grid sees: 1, 2 or 3.
    spacing, width
        The metres between stations, and how many there are.
    field_size
        The elements in a wavefield at one frequency.
    live
        The rows of the recorded traces from which the pairs are made.
    offsets, is_recorded
        Of each pair: its offset, and whether it lies among recorded traces. Fits use only those that do.
    damping
        The rate, per second, at which a long-lived operator must fade if it is not to wrap round.
    places, ends
        The positions at which the water may have a depth of its own; and which are (source, receiver) of each pair.
    positions, is_reciprocal
        Of each recorded trace: its (source, receiver) among the places, and whether its pair runs the other way.
    numbers, key
        Each recorded trace's row in the call or the file, and the header word that tells shots apart.
    """

    dimensions = 2
    damping = 0.0
    key = "shot"
    spacing: float
    width: int
    field_size: int
    offsets: Array
    is_recorded: Array
    _samples: Array
    _to_record: NmoCopy

    def __init__(self, traces: Traces, settings: GridSettings) -> None:
        self.traces, self.velocity = traces, settings.water_velocity
        self._set_sampling(settings)
        self.wavelength = self.velocity * self.sampling.period  # In the water, at the centre of the band.
        self.peak = peak_of(traces) or 1.0
        self.live = np.flatnonzero(traces.data.any(axis=1))
        if settings.least_offset:
            self.live = self.live[np.abs(offsets_of(traces))[self.live] >= settings.least_offset]
        self.filled = np.empty((0, len(self.sampling.times)), np.float32)
        self.places, self.positions = np.zeros(1), np.zeros((len(traces), 2))
        self.numbers, self.is_reciprocal = np.arange(len(traces)), np.zeros(len(traces), bool)

    def samples(self, pairs: Rows) -> Array:
        """Return the record at some pairs: (pair, time)."""
        return self._samples[pairs]

    @abstractmethod
    def field(self, spectra: Array) -> Wavefield:
        """Return the wavefield of some frequencies of (frequency, pair), with a source and a receiver everywhere."""

    def extended_field(self, spectra: Array) -> Wavefield:
        """Return `field` with its events carried on beyond the spread, so that the ends do not diffract."""
        return self.field(spectra)

    @abstractmethod
    def pairs_of(self, field: Wavefield) -> Array:
        """Return (frequency, pair) of a wavefield, of which only the shots are needed."""

    def spectra(self, *weightings: Weights) -> list[Array]:
        """Return the spectra of the record under each weighting."""
        spectra = [np.empty((len(self.sampling.omega), len(self.offsets)), np.complex64) for _ in weightings]

        def transform(pairs: slice) -> None:
            samples = self.samples(pairs)
            for weights, out in zip(weightings, spectra, strict=True):
                out[:, pairs] = self.sampling.spectra(samples * weights(pairs))

        in_parallel(transform, blocks(len(self.offsets), self.sampling.size))
        return spectra

    def each_frequency(
        self, formula: Formula, inputs: Sequence[Array], *, into: Sequence[Array], whole_band: bool = False
    ) -> None:
        """Feed a formula the wavefields of some spectra, and write the wavefields that it returns into others.

        An output may be one of the inputs. Blocks of frequencies are neighbours, unless the formula has to see the
        `whole_band`: then each block takes every n-th frequency.
        """
        omega = self.sampling.omega

        def feed(frequencies: slice) -> None:
            fields = [self.extended_field(spectra[frequencies]) for spectra in inputs]
            for field, spectra in zip(formula(omega[frequencies], *fields), into, strict=True):
                spectra[frequencies] = self.pairs_of(field)

        if whole_band:
            count = len(list(blocks(len(omega), self.field_size, WHOLE_BAND_BLOCK)))
            for first in range(count):
                feed(slice(first, None, count))
        else:
            in_parallel(feed, self.frequency_blocks())

    def frequency_blocks(self) -> list[slice]:
        return list(blocks(len(self.sampling.omega), self.field_size, FIELD_BLOCK))

    def restore(self, spectra: Array, gain: Array | float = 1.0, *, depths: Array | None = None) -> Array:
        """Take spectra back to the record's positions, times, scale and mutes, undoing a `gain` in time.

        Multiples are given with the water's `depths` at the places, and are then zero before the first can arrive.
        """
        restored = np.empty_like(self.traces.data)
        floor_times = None if depths is None else 2 * self._least_depths(depths) / self.velocity

        def in_time(pairs: Array) -> Array:
            return self.sampling.in_time(spectra[:, pairs]) / gain

        def restore_some(rows: slice) -> None:
            samples = self.sampling.on_record_times(self._to_record(in_time, rows))
            restored[rows] = samples * (self.traces.data[rows] != 0) * np.float32(self.peak)
            if floor_times is not None:
                restored[rows] *= earliest_multiple_mute(
                    self.traces[rows], floor_times[rows], period=self.sampling.period, velocity=self.velocity
                )

        in_parallel(restore_some, blocks(len(restored), self.sampling.size))
        return restored

    def _least_depths(self, depths: Array) -> Array:
        """Return for each recorded trace the least depth at which its multiples may have met the floor."""
        if len(depths) == 1:
            return np.full(len(self.traces), depths[0])
        apart = np.abs(self.places[:, None] - self.places)
        nearest = np.hypot(apart, depths).min(axis=1)  # The floor is nearest along its normal.
        first, last = np.searchsorted(self.places, np.sort(self.positions, axis=1).T).clip(0, len(depths) - 1)
        is_before_first = np.tri(len(depths), k=-1, dtype=bool)
        least_between = np.minimum.accumulate(np.where(is_before_first, np.inf, nearest), axis=1)  # (first, last)
        return least_between[first, last]

    def _live_traces(self, rows: Rows) -> Array:
        """Return some of the live traces, from the instant of the shot, on the grid's scale."""
        return self.sampling.from_shot(self.traces.data[self.live[rows]] / np.float32(self.peak))

    def direct_wave_mute(self, pairs: Rows, *, until: Array) -> Array:
        """Return weights (pair, time) that mute the direct wave, as far as it precedes the times `until` (pair, 1)."""
        times, period = self.sampling.times, np.float32(self.sampling.period)
        direct = (np.abs(self.offsets[pairs, None]) / self.velocity).astype(np.float32)
        weights = np.ones((len(direct), len(times)), np.float32)
        if not self.offsets.any():  # A plane wave has none.
            return weights
        # The bubble rings on, so the mute lasts until the reflection's wavelet begins. At wide angles, where deeper
        # events overtake that, it covers only the direct wave's own few periods.
        longest = np.where(until > WIDE_ANGLE * direct, np.inf, direct + 4 * period)
        end = np.minimum(longest, until - 1.2 * period).astype(np.float32)
        rows = (end > direct)[:, 0]
        if rows.any():
            span = slice(*np.searchsorted(times, [direct[rows].min() - 2 * period, end[rows].max()]))
            after_start = ramp((times[span] - direct[rows]) / period + 2)
            weights[rows, span] -= after_start * ramp(2 * (end[rows] - times[span]) / period)
        return weights

    def some_recorded(self, count: int) -> Array:
        """Return up to `count` recorded pairs, from all over the grid."""
        return np.sort(np.random.default_rng(0).permutation(np.flatnonzero(self.is_recorded))[:count])

    def with_settings(self, settings: GridSettings) -> Self:
        """Return the same traces on a grid with other settings. If only the padding differs, it shares all the rest."""
        if replace(settings, padding=self.settings.padding, lone_padding=self.settings.lone_padding) != self.settings:
            return self._rebuilt(settings)
        grid = copy(self)
        grid._set_sampling(settings)
        return grid

    def _rebuilt(self, settings: GridSettings) -> Self:
        raise NotImplementedError("A 3D grid is built once.")

    def _set_sampling(self, settings: GridSettings) -> None:
        self.settings = settings
        self.sampling = Sampling.of(self.traces, padding=settings.padding, max_frequency=settings.max_frequency)

    def excerpt(self) -> Self:
        """Return a small part on which settings can be tried cheaply."""
        return self

    @abstractmethod
    def legs(self, aperture: float) -> Legs:
        """Return the legs from station to station that are shorter than `aperture` metres."""

    @property
    def ends(self) -> Array:
        return np.zeros((2, len(self.offsets)), int)
