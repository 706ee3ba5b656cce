"""Deconvolution of a section. Each trace is a vertical plane wave, and neighbours share their operator."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d

from ..core import Array, Traces, blocks
from ..grids.section import SPREADINGS, Section
from ..grids.wavefield import FlatField
from ..signal.spectra import phasors
from ..signal.windows import ramp
from .poole import Fit, Options, corrected, iterate, predicted

DAMPING = 1e-3  # Of the normal equations' diagonal. It holds down the taps' response outside the band.
NEIGHBOURS = 50  # On each side of a trace. Fewer share so few primaries that the operator fits them.
REACH = 0.75  # Periods each side of a picked floor, whose wavelet may peak a little after its traveltime.


class SectionDeconvolution:
    """Feeds Poole's equations from some `rows` of a section, and is their `System`.

    On each trace, g is a delay and then a short filter. `spacing` is the metres between traces, or 0 if unknown.
    """

    def __init__(self, section: Section, rows: slice, options: Options, *, source: str, spacing: float) -> None:
        sampling, samples, floor_times = section.sampling, section.samples[rows], section.floor_times[rows]
        self._section, self._options = section, options
        self._neighbours = round(options.knot_spacing / spacing) if options.knot_spacing and spacing else NEIGHBOURS
        gaps, length = _gaps_and_length(section, options)
        gaps = gaps[rows]
        self.sampling = sampling.coarsest()  # The filter needs no more taps than the band can tell apart.
        self._tap_times = self.sampling.dt * np.arange(1 + round(length / self.sampling.dt))
        self.unknowns = len(samples) * len(self._tap_times)
        self._delays = phasors(np.outer(sampling.omega, gaps))

        periods = sampling.times / np.float32(sampling.period)
        floor = (floor_times / sampling.period).astype(np.float32)[:, None]
        self._gain = np.maximum(periods / periods[-1], 1 / periods[-1]) ** np.float32(SPREADINGS[source])
        reflections = samples * self._gain * ramp(2 * (periods - floor) + 4)  # Without the direct wave.
        # The floor's wavelet lasts two periods, or until half-way to its multiple. A long g holds more.
        end = np.maximum(np.minimum(floor + 2, 1.5 * floor), (gaps[:, None] + length) / sampling.period)
        self._d, self._h = (sampling.spectra(reflections * part) for part in (1, ramp(2 * (end - periods) + 0.5)))

        # The fit counts live samples from the first multiple on, as they were recorded, and late ones a little more.
        weights = (samples != 0) * ramp(periods - 2 * floor + 2) * ramp(periods[-1] - periods)
        nearest = sampling.nearest_samples(self.sampling.times)
        self._weights = (weights * periods**0.25 / self._gain)[:, nearest]

    def fit(self) -> Fit:
        return iterate(self, self.sampling.in_time(self._d), self._weights, self._options)

    def apply(self, fit: Fit) -> list[Array]:
        """Return the recorded traces' multiples, and their part of second order."""
        parts = predicted(
            _field(self._d), _field(self._h), self._g(fit.taps), self._previous(fit.previous), self._options
        )
        sampling = self._section.sampling
        return [self._section.restore(sampling.in_time(part.values[..., 0]) / self._gain) for part in parts]

    def at_middle(self, taps: Array) -> Traces:
        """Return g on the middle trace."""
        spectra, sampling = self._g(taps).values[:, len(self._weights) // 2], self._section.sampling
        return Traces(sampling.in_time(spectra), sampling.dt, np.zeros(1))

    def forward(self, taps: Array) -> Array:
        return np.einsum("itk,ik->it", self._lagged, self._filters(taps))

    def solve(self, target: Array, weights: Array, *, steps: int) -> Array:
        """Sum each trace's normal equations with its neighbours', and solve them. That takes no `steps`."""
        count = len(self._tap_times)
        normal = np.empty((len(target), count, count + 1))
        for rows in blocks(len(target), self._lagged[0].size):
            columns = np.concatenate([self._lagged[rows], target[rows, :, None]], axis=2) * weights[rows, :, None]
            normal[rows] = columns[..., :count].transpose(0, 2, 1) @ columns
        for _ in range(2):  # Two running means make a triangle.
            normal = uniform_filter1d(normal, self._neighbours | 1, axis=0, mode="constant")
        diagonal = np.einsum("ikk->i", normal[..., :count]) / count
        damping = DAMPING * diagonal + 1e-9 * diagonal.max() + 1e-300
        return np.linalg.solve(
            normal[..., :count] + damping[:, None, None] * np.eye(count), normal[..., count:]
        ).ravel()

    def correct(self, previous: Array | None) -> None:
        """Hold the corrected data at each of g's lags, as (trace, time, tap). Its two sides are alike, hence the 2."""
        d_s = corrected(_field(self._d), _field(self._h), self._previous(previous), np.empty(0), self._options)
        delayed = self.sampling.in_time(2 * d_s.values[..., 0] * self._delays)
        count = len(self._tap_times)
        self._lagged = sliding_window_view(np.pad(delayed, ((0, 0), (count - 1, 0))), count, axis=1)[..., ::-1]

    def _filters(self, taps: Array) -> Array:
        return taps.reshape(-1, len(self._tap_times)).astype(np.float32)

    def _g(self, taps: Array) -> FlatField:
        return _field(self._delays * (phasors(np.outer(self.sampling.omega, self._tap_times)) @ self._filters(taps).T))

    def _previous(self, taps: Array | None) -> FlatField | None:
        return None if taps is None else self._g(taps)


def _gaps_and_length(section: Section, options: Options) -> tuple[Array, float]:
    """Return the time at which g starts on each trace, and its length, in seconds. By default it holds the floor."""
    reach, floor_times = REACH * section.sampling.period, section.floor_times
    gaps = floor_times - np.minimum(reach, floor_times / 2)
    if options.gap is not None:
        gaps = np.full(len(floor_times), options.gap)
    return gaps, max(np.max(floor_times - gaps) + reach, reach) if options.length is None else options.length


def _field(spectra: Array) -> FlatField:
    """Take each trace of (frequency, trace) as a shot over flat earth, of which only the vertical wave was recorded."""
    return FlatField(spectra[..., None], spacing=1.0)
