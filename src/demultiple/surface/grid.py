"""A record with a source and a receiver at every station, which is what a convolution over the surface needs."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import fft

from ..checks import InputError, fits_in_memory, one_of, within
from ..gathers import finite, is_too_small, normalised
from ..headers import Array
from ..signal.convolution import convolve
from ..signal.extrapolation import extend
from ..signal.spectra import band
from ..signal.windows import ramp
from ..traces import Traces, offsets_of
from .regularise import fill_gap, line_weights, nmo_copy, weights
from .spread import Spread, require_2d, spread_of, typical_step

Details = dict[str, Any]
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
        self.velocity = self.copy_velocity = within("water_velocity", velocity, 1000, 3000, "m/s")
        self.skipped = round(traces.t0 / traces.dt)
        if abs(traces.t0 / traces.dt - self.skipped) > 0.01 or self.skipped + traces.data.shape[1] < 8:
            raise InputError(f"Prediction needs samples after the shot, at whole intervals from it; got {traces}.")
        self.alive = np.asarray(traces.data.any(axis=1))
        data = traces.data if self.alive.all() else traces.data[self.alive]
        data = np.pad(data, ((0, 0), (self.skipped, 0))) if self.skipped > 0 else data[:, -self.skipped :]
        self.times = self.dt * np.arange(data.shape[1], dtype=np.float32)
        self.band = band(traces)
        self.period = min(1 / self.band.centre, 0.2)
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


class Line(Grid):
    """A 2D line. Reciprocity makes its field symmetric, so pairs have only offsets of zero and more."""

    is_line = True

    def _arrange(self, data: Array, spread: Spread | None, fill: bool) -> None:
        assert spread is not None
        dx = self.spacing
        x, middles = np.abs(self.recorded_offsets[self.alive]), spread.midpoints[self.alive]
        self.positions = np.column_stack([spread.sources[:, 0], spread.receivers[:, 0]])
        origin = spread.sources[:, 0].min()
        ends = self.positions - origin
        first, last = math.floor(ends.min() / dx + 0.25), math.ceil(ends.max() / dx - 0.25)
        self.stations = origin + dx * np.arange(first - FADE, last + FADE + 1)
        self.width, self.reach = len(self.stations), math.ceil(x.max() / dx - 0.25)
        fits_in_memory(
            32 * self.width**2 * len(self.omega), "This line's grid", "Use the command, which works in blocks."
        )
        inner = np.arange(self.width - 2 * FADE)
        apart = inner - inner[:, None]
        self.source, self.receiver = (FADE + each for each in np.nonzero((apart >= 0) & (apart <= self.reach)))
        self.points = np.outer(self.stations, [1, 0])
        self.offsets = dx * (self.receiver - self.source)
        self.midpoints = (self.stations[self.source] + self.stations[self.receiver]) / 2
        shot_at = (self.stations > origin - dx) & (self.stations < spread.sources[:, 0].max() + dx)
        self.trusted = shot_at[self.source] & (self.offsets > x.min() - dx)
        if (self.trusted & shot_at[self.receiver]).sum() > self.trusted.sum() / 8:
            self.trusted &= shot_at[self.receiver]
        gap = self._gap(x) if fill else np.empty(0)
        if len(gap):
            data, x, middles = self._filled(data, x, middles, gap)
        matrix = line_weights(middles, x, self.midpoints, self.offsets, dx)
        self.samples = nmo_copy(matrix, data, x, self.offsets, self.dt, self.velocity)
        self._back = line_weights(self.midpoints, self.offsets, spread.midpoints, np.abs(self.recorded_offsets), dx)

    def _filled(self, data: Array, x: Array, middles: Array, gap: Array) -> tuple[Array, Array, Array]:
        """Add the gap's traces, fitted on common-midpoint gathers, where dip does not move an event's apex."""
        near = x.min() + self.spacing * np.arange(min(len(gap) * 2 + 14, 1 + np.ptp(x) / self.spacing))
        anchors = np.unique((middles[x < x.min() + self.spacing / 2] / (2 * self.spacing)).round()) * 2 * self.spacing
        offsets = np.tile(near, len(anchors))
        matrix = line_weights(middles, x, np.repeat(anchors, len(near)), offsets, self.spacing)
        gathers = nmo_copy(matrix, data, x, offsets, self.dt, self.velocity).reshape(len(anchors), len(near), -1)
        extra = [fill_gap(Traces(each, self.dt, near), gap, self.velocity) for each in gathers]
        return (
            np.vstack([data, *extra]),
            np.append(x, np.tile(gap, len(anchors))),
            np.append(middles, np.repeat(anchors, len(gap))),
        )

    def field(self, spectra: Array) -> Array:
        field = np.zeros((len(spectra), self.width, self.width), np.complex64)
        field[:, self.source, self.receiver] = field[:, self.receiver, self.source] = spectra
        index = np.arange(self.width)
        for view, reach in (field, self.reach), (self.swapped(field), self.reach + FADE):
            extend(view, np.maximum(index - reach, FADE), np.minimum(index + reach, self.width - FADE - 1), FADE)
        return field

    def gather_at(self, midpoint: float) -> Grid:
        """Return the common-midpoint gather nearest a position, as a lone gather."""
        offsets = self.spacing * np.arange(self.reach + 1)
        matrix = line_weights(self.midpoints, self.offsets, np.full(len(offsets), midpoint), offsets, self.spacing)
        data = nmo_copy(matrix, self.samples, self.offsets, offsets, self.dt, self.velocity)
        grid = Grid(Traces(data, self.dt, offsets), None, self.velocity, lag=self.lag)
        grid.trusted &= np.abs(grid.offsets) >= self.offsets[self.trusted].min()
        grid.midpoints += midpoint
        return grid

    @property
    def middle(self) -> float:
        return float(np.median(self.midpoints[self.trusted]))

    def excerpt(self) -> Grid:
        half = self.offsets[self.trusted].min() + 32 * self.spacing
        rows = np.abs(self.midpoints - self.middle) + self.offsets / 2 <= half
        ends = (np.outer(self.stations[each[rows]], [1, 0]) for each in (self.source, self.receiver))
        spread = Spread("line", [], next(ends), next(ends), self.spacing)
        part = Line(Traces(self.samples[rows], self.dt, self.offsets[rows]), spread, self.velocity, lag=self.lag)
        part.trusted = (part.offsets >= self.offsets[self.trusted].min()) & (
            np.abs(part.midpoints - self.middle) < half / 2
        )
        return part

    def recorded(self, samples: Array) -> Array:
        """A prediction that is not reciprocal comes as two: with the source first along the line, and last."""
        if samples.ndim == 2:
            return super().recorded(samples)
        return np.where(np.diff(self.positions) >= 0, super().recorded(samples[0]), super().recorded(samples[1]))

    def pairs_of(self, field: Array) -> Array:
        return (field[:, self.source, self.receiver] + field[:, self.receiver, self.source]) / 2

    def convolve(self, data: Array, operator: Array, aperture: float | None = None) -> Array:
        reach = self.reach + FADE
        further = reach if aperture is None else math.ceil(aperture / self.spacing)
        return convolve(data, operator, (reach + (0 if aperture is None else further), further))

    def swapped(self, field: Array) -> Array:
        return field.transpose(0, 2, 1)

    def distances(self) -> Array:
        return self.stations - self.stations[:, None]


def each_grid(
    predict: Callable[[Grid], tuple[Array, Details]],
    traces: Traces,
    by: str | None,
    velocity: float,
    details: Details | None,
    **options: Any,
) -> Traces:
    """Run a prediction on the grid of a line, or of each lone gather, and bring it back to the record.

    It sees finite samples with a peak of 1. `details` receives those of the last grid.
    """
    traces = finite(traces)
    offsets_of(traces)
    spread = spread_of(traces, by)
    require_2d(spread)
    model = np.zeros_like(traces.data)
    found: Details = {}
    for rows in [slice(None)] if spread.kind == "line" else spread.gathers:
        unit, peak = normalised(traces if spread.kind == "line" else traces[rows])
        if not peak or is_too_small(unit[unit.data.any(axis=1)]):
            continue
        grid = (
            Line(unit, spread, velocity, **options) if spread.kind == "line" else Grid(unit, None, velocity, **options)
        )
        samples, found = predict(grid)
        model[rows] = grid.recorded(samples) * (unit.data != 0) * np.float32(peak)
    if details is not None:
        details.update(found, notes=[spread.described(), *found.get("notes", [])])
    return traces.with_data(model)


def sources_to_try(source: str | None) -> tuple[str, ...]:
    return SOURCES if source is None else (one_of("source", source, SOURCES),)


def spreading(grid: Grid, source: str) -> Array:
    """Return the gain that makes a "point" source's amplitudes those of a "line"."""
    return np.maximum(grid.times, grid.period) ** np.float32(0.5 * (source == "point"))
