"""The grids of a lone gather over flat earth, and of a single trace."""

import math
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import fft, sparse

from ..core import Array, InputError, Traces, offsets_of
from ..core.arrays import fits_in_memory
from ..signal.spectra import band
from ..survey.spread import typical_step
from .grid import FADE, OVERHANG, Grid, GridSettings, Sampling
from .interpolate import NmoCopy, extend, fill_gap, gap_offsets, weights
from .legs import FlatLegs
from .wavefield import FlatField, Wavefield

FINEST = 4  # Stations to one receiver interval, at most.
WRAP_DECAY = 4.0  # What wraps round in time is weakened by exp(-WRAP_DECAY).
BYTES_A_CELL = 100  # Of (station, time), over all the fields and transforms that a fit holds.


class GatherGrid(Grid):
    """One source in the middle of `width` stations, with a pair at each of the `reach` nearest on both sides of it.

    The stations are periodic, as a Fourier transform over offset makes them.
    """

    def __init__(self, traces: Traces, settings: GridSettings) -> None:
        super().__init__(traces, settings)
        self._lay_stations()
        self.field_size = self.width
        self.columns = np.arange(-self.reach, self.reach + 1)  # Each pair's station.

    def _set_sampling(self, settings: GridSettings) -> None:
        self.settings = settings
        self.sampling = Sampling.of(self.traces, padding=settings.lone_padding, max_frequency=settings.max_frequency)
        self.damping = WRAP_DECAY / (self.sampling.size * self.sampling.dt)

    def _rebuilt(self, settings: GridSettings) -> "GatherGrid":
        return type(self)(self.traces, settings)

    @classmethod
    def of_3d_shot(cls, shot: Traces, settings: GridSettings) -> "GatherGrid":
        """Take a shot into several cables as one gather, with about five traces to a wavelength of offset."""
        distances, step = np.abs(offsets_of(shot)), settings.water_velocity * band(shot).period / 5
        rows = np.unique((distances / step).round(), return_index=True)[1]
        return cls(replace(shot, offsets=distances)[rows], replace(settings, lone_padding=1.0))

    def _lay_stations(self) -> None:
        recorded = offsets_of(self.traces)
        live = recorded[self.live]
        if len(np.unique(np.abs(live))) < 2:
            raise InputError("A prediction needs live traces at two offsets or more.")
        self.spacing = self._unaliased(typical_step(recorded))
        self.reach = math.ceil(np.abs(live).max() / self.spacing - OVERHANG)
        self.width = _width_for(self.reach)
        size = BYTES_A_CELL * self.width * self.sampling.size
        fits_in_memory(size, "This gather's grid", "Are its offsets right?")
        self.offsets = self.spacing * np.arange(-self.reach, self.reach + 1)
        self.is_recorded = np.abs(self.offsets[:, None] - live).min(axis=1) < 2 * self.spacing
        self._samples = self._on_stations(self._live_traces(slice(None)), live)
        self._to_record = self._nmo_copy(self.offsets, recorded)

    def _unaliased(self, spacing: float) -> float:
        """Divide the receiver interval until a horizontal wave, and so an operator, is sampled twice a wavelength."""
        highest = min(band(self.traces, tail=0.01).high, self.sampling.highest)
        return spacing / min(math.ceil(2 * spacing * highest / self.velocity), FINEST)

    def _on_stations(self, data: Array, offsets: Array) -> Array:
        """Fill the gap, take what one side of the shot lacks from the other, and interpolate."""
        gap = gap_offsets(offsets, self.spacing)
        if len(gap):
            self.filled = fill_gap(Traces(data, self.sampling.dt, offsets), gap, self.velocity)
        margin = self.spacing / 2
        is_unmatched = (-offsets < offsets.min() - margin) | (-offsets > offsets.max() + margin)
        nodes = np.concatenate([offsets, -offsets[is_unmatched], gap, -gap])
        traces = np.vstack([data, data[is_unmatched], self.filled, self.filled])
        return self._nmo_copy(nodes, self.offsets)(traces.__getitem__)

    def _nmo_copy(self, offsets: Array, to_offsets: Array) -> NmoCopy:
        return NmoCopy(weights(offsets, to_offsets), offsets, to_offsets, self.sampling.dt, self.velocity)

    def top(self, end: float, *, padding: float) -> "GatherGrid":
        """Return the grid down to `end` seconds, with room for delays of `padding` times that. It is for fits alone."""
        top, whole = copy(self), self.sampling
        times = whole.times[whole.times <= end]
        size = fft.next_fast_len(math.ceil((1 + padding) * len(times)), real=True)
        omega = 2 * np.pi * fft.rfftfreq(size, whole.dt)
        top.sampling = replace(whole, times=times, size=size, omega=omega[omega <= whole.omega[-1]])
        top.damping = WRAP_DECAY / (size * whole.dt)

        # Further out than the water's waves have come by then, there are none of its multiples.
        pairs = np.abs(self.offsets) <= np.abs(self.offsets[self.is_recorded]).min() + self.velocity * end
        top.offsets, top.is_recorded, top.columns = self.offsets[pairs], self.is_recorded[pairs], self.columns[pairs]
        top._samples = self._samples[pairs, : len(times)]
        top.reach = int(top.columns.max())
        if top.reach < self.reach:
            top.width = top.field_size = _width_for(top.reach)
        return top

    @property
    def wavenumbers(self) -> Array:
        """Of a field's last axis, in radians per metre."""
        return 2 * np.pi * fft.fftfreq(self.width, self.spacing)

    def field(self, spectra: Array) -> FlatField:
        gathers = np.zeros((len(spectra), 1, self.width), np.complex64)
        gathers[:, 0, self.columns] = spectra
        return FlatField.from_offsets(gathers, self.spacing)

    def extended_field(self, spectra: Array) -> FlatField:
        gathers = np.zeros((len(spectra), 1, self.width), np.complex64)
        last = FADE + spectra.shape[1] - 1
        gathers[:, 0, FADE : last + 1] = spectra
        extend(gathers, np.array([FADE]), np.array([last]), FADE)
        return FlatField.from_offsets(np.roll(gathers, -FADE - self.reach, axis=2), self.spacing)

    def pairs_of(self, field: Wavefield) -> Array:
        return fft.ifft(field.values[:, 0])[:, self.columns]

    def legs(self, aperture: float) -> FlatLegs:
        cells = np.zeros_like(self.columns), self.columns
        return FlatLegs(aperture, (self.spacing,), (self.width,), cells, self.is_recorded)


def _width_for(reach: int) -> int:
    """Return enough stations for the whole spread, and for a leg as long."""
    return fft.next_fast_len(4 * (reach + FADE))


class TraceGrid(GatherGrid):
    """One trace, taken as a vertical plane wave: a grid of one station."""

    dimensions = 1

    def _lay_stations(self) -> None:
        # Spikes have no band to speak of, and one trace costs nothing.
        every_frequency = 2 * np.pi * fft.rfftfreq(self.sampling.size, self.sampling.dt)
        if self.settings.max_frequency is None:
            self.sampling = replace(self.sampling, omega=every_frequency)
        self.spacing, self.reach, self.width = 1.0, 0, 1
        self.offsets, self.is_recorded = np.zeros(1), np.ones(1, bool)
        self._samples = self._live_traces(slice(None))
        self._to_record = NmoCopy(sparse.eye_array(1, format="csr"), self.offsets, self.offsets, 1.0, 1.0)

    def extended_field(self, spectra: Array) -> FlatField:
        return self.field(spectra)
