"""The grid of a 2D line."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..core import Array, Traces, offsets_of
from ..core.arrays import fits_in_memory
from ..core.parallel import in_parallel
from ..survey.spread import WIDEST_SHOT_STEP, Acquisition, Spread
from .gather import GatherGrid
from .grid import FADE, OVERHANG, Grid, GridSettings
from .interpolate import NmoCopy, Rows, extend, fill_gap, gap_offsets, plane_weights
from .legs import StationLegs
from .wavefield import StationField, Wavefield

WIDEST_STEP = 1 / 3  # Wavelengths at the band's centre. With longer steps, a sum aliases the band's upper half.
EXCERPT_STATIONS = 32  # Beyond the gap, on each side of an excerpt's middle.
SOUNDING_STEP, FEWEST_SOUNDINGS = 5, 5  # Stations between the gathers in which the water depth is sought.
BACKWARD_MAJORITY = 1.5  # Times as many traces must have their receiver behind the source, for pairs to run that way.
# Pairs with shots at both ends serve alone if they are this share of all, and reach this share of the longest offset.
ENOUGH_PAIRS, ENOUGH_OFFSET = 1 / 8, 0.8
BYTES_A_CELL = 32  # Of (source, receiver), over the fields of one frequency.
MEMORY_CURE = (
    "Lower --max-frequency (max_frequency= in Python), or shorten --aperture so that the command takes fewer shots "
    "at a time."
)


class LineGrid(Grid):
    """Stations along a line. A source and a receiver are at most a cable apart, so a wavefield is a band matrix.

    Reciprocity makes that matrix symmetric, so pairs run one way only: the way of the cable. Only the pairs of real
    shots are held. `field` interpolates the rest of the band between those shots, and repeats the end ones beyond.
    """

    def __init__(self, traces: Traces, spread: Spread, settings: GridSettings) -> None:
        super().__init__(traces, settings)
        self._spread = spread
        is_aliased = settings.unaliased and spread.spacing > WIDEST_STEP * self.wavelength
        self.spacing = spread.spacing / 2 if is_aliased else spread.spacing
        self.positions = np.column_stack([spread.sources[:, 0], spread.receivers[:, 0]])
        distances = np.abs(offsets_of(traces))
        self._lay_stations(longest_offset=distances[self.live].max())
        band = self._band_cells = self._band()
        self._keep_shots(band, spread.midpoints, distances)
        spectra = len(self.offsets) * len(self.sampling.omega) * np.dtype(np.complex64).itemsize
        # Every method holds the record, its model, and two sets of spectra.
        fits_in_memory(2 * traces.data.nbytes + 2 * spectra, "This line", MEMORY_CURE)
        self._to_band = self._nmo_copy(self.midpoints, self.offsets, *self._geometry(band)).matrix.astype(np.float32)
        self.is_recorded = self._among_recorded(distances[self.live])
        self._connect_pairs(spread.midpoints[self.live], distances[self.live])

    def _lay_stations(self, *, longest_offset: float) -> None:
        origin = self.positions[:, 0].min()
        steps = (self.positions - origin) / self.spacing
        first, last = math.floor(steps.min() + OVERHANG), math.ceil(steps.max() - OVERHANG)
        self.width = last - first + 1 + 2 * FADE
        self.field_size = self.width**2
        size = BYTES_A_CELL * self.field_size
        fits_in_memory(size, "This line's grid", "Are its coordinates right? If so, use the command.")
        self.places = origin + self.spacing * np.arange(first - FADE, last + FADE + 1)
        self.reach = math.ceil(longest_offset / self.spacing - OVERHANG)

    def _band(self) -> Array:
        """Return the (source, receiver) stations of every pair in the band."""
        cable = self.positions[:, 1] - self.positions[:, 0]
        behind, ahead = (cable < -self.spacing).sum(), (cable > self.spacing).sum()
        direction = -1 if behind > BACKWARD_MAJORITY * ahead else 1
        self.is_reciprocal = direction * cable < 0
        source, lag = np.indices((self.width - 2 * FADE, self.reach + 1)).reshape(2, -1)
        receiver = source + direction * lag
        inside = (receiver >= 0) & (receiver < self.width - 2 * FADE)
        return FADE + np.stack([source[inside], receiver[inside]])

    def _geometry(self, pairs: Array) -> tuple[Array, Array]:
        """Return the midpoints and offsets of (source, receiver) stations."""
        return self.places[pairs].mean(axis=0), self.spacing * np.abs(pairs[1] - pairs[0])

    def _nmo_copy(self, midpoints: Array, offsets: Array, to_midpoints: Array, to_offsets: Array) -> NmoCopy:
        matrix = plane_weights(midpoints, offsets, to_midpoints, to_offsets, self.spacing)
        return NmoCopy(matrix, offsets, to_offsets, self.sampling.dt, self.velocity)

    def _keep_shots(self, band: Array, midpoints: Array, offsets: Array) -> None:
        """Keep the pairs of those source stations from which some recorded trace is restored."""
        from_band = self._nmo_copy(*self._geometry(band), midpoints, offsets)
        self.shot_stations = np.unique(band[0, from_band.matrix.indices])
        held = np.flatnonzero(np.isin(band[0], self.shot_stations))
        self.pairs = band[:, held]
        self.midpoints, self.offsets = self._geometry(self.pairs)
        self._to_record = replace(from_band, matrix=from_band.matrix[:, held], offsets=self.offsets)

    def _among_recorded(self, offsets: Array) -> Array:
        """Say which pairs lie among recorded traces. A hole in the line divides it into runs of shots."""
        shots = np.unique(self.positions[:, 0])
        is_recorded = np.zeros(len(self.offsets), bool)
        for run in np.split(shots, 1 + np.flatnonzero(np.diff(shots) > WIDEST_SHOT_STEP * self.spacing)):
            in_run = (self.places > run[0] - self.spacing) & (self.places < run[-1] + self.spacing)
            recorded = in_run[self.pairs[0]] & (self.offsets > offsets.min() - self.spacing)
            # Pairs with shots at both ends are surer, but in a run shorter than the cable they lack the long offsets.
            surer = recorded & in_run[self.pairs[1]]
            are_many = surer.sum() > ENOUGH_PAIRS * recorded.sum()
            is_recorded |= surer if are_many and self.offsets[surer].max() > ENOUGH_OFFSET * offsets.max() else recorded
        return is_recorded

    def _connect_pairs(self, midpoints: Array, offsets: Array) -> None:
        """Prepare the way from the live traces, and from those that fill the gap, to the pairs."""
        gap = gap_offsets(offsets, self.spacing)
        if len(gap):
            step = 2 * self.spacing
            anchors = step * np.unique((midpoints[offsets < offsets.min() + self.spacing / 2] / step).round())
            self.filled = self._fill_gaps(midpoints, offsets, anchors, gap)
            midpoints = np.append(midpoints, np.repeat(anchors, len(gap)))
            offsets = np.append(offsets, np.tile(gap, len(anchors)))
        self._to_pairs = self._nmo_copy(midpoints, offsets, self.midpoints, self.offsets)

    def _fill_gaps(self, midpoints: Array, offsets: Array, anchors: Array, gap: Array) -> Array:
        """Fit the gap's traces in common-midpoint gathers at `anchors`: there, dip does not move an event's apex."""
        count = min(2 * len(gap) + 14, 1 + np.ptp(offsets) / self.spacing)  # More than `fill_gap` will use.
        near = offsets.min() + self.spacing * np.arange(count)
        gathers = self._nmo_copy(midpoints, offsets, np.repeat(anchors, len(near)), np.tile(near, len(anchors)))

        def fill(anchor: int) -> Array:
            gather = gathers(self._live_traces, slice(anchor * len(near), (anchor + 1) * len(near)))
            return fill_gap(Traces(gather, self.sampling.dt, near), gap, self.velocity)

        return np.vstack(in_parallel(fill, range(len(anchors))))

    def samples(self, pairs: Rows) -> Array:
        def recorded_or_filled(rows: Array) -> Array:
            is_recorded = rows < len(self.live)
            return np.vstack([self._live_traces(rows[is_recorded]), self.filled[rows[~is_recorded] - len(self.live)]])

        return self._to_pairs(recorded_or_filled, pairs)

    def field(self, spectra: Array) -> StationField:
        sources, receivers = self._band_cells
        values = np.zeros((len(spectra), self.width, self.width), np.complex64)
        values[:, sources, receivers] = values[:, receivers, sources] = (self._to_band @ spectra.T).T
        return self.as_field(values, reach=self.reach)

    def extended_field(self, spectra: Array) -> StationField:
        values = self.field(spectra).values
        stations, last = np.arange(self.width), self.width - FADE - 1
        for gathers, reach in (values, self.reach), (values.transpose(0, 2, 1), self.reach + FADE):
            extend(gathers, np.maximum(stations - reach, FADE), np.minimum(stations + reach, last), FADE)
        return self.as_field(values, reach=self.reach + FADE)

    def as_field(self, values: Array, *, reach: float = math.inf) -> StationField:
        """Return values (frequency, station, station) as a wavefield."""
        return StationField(values, self.spacing, np.arange(self.width), self.shot_stations, reach)

    def pairs_of(self, field: Wavefield, pairs: Rows = slice(None)) -> Array:
        sources, receivers = self.pairs[:, pairs]
        return field.shots.values[:, np.searchsorted(self.shot_stations, sources), receivers]

    def _rebuilt(self, settings: GridSettings) -> "LineGrid":
        return LineGrid(self.traces, self._spread, settings)

    def excerpt(self) -> "LineGrid":
        nearest = self.offsets[self.is_recorded].min()
        half = nearest + EXCERPT_STATIONS * self.spacing
        # On a line shorter than its cable, most midpoints lie beyond the shots, where there are no near offsets.
        shots = self.places[self.pairs[0, self.is_recorded]]
        margin = min(half, np.ptp(shots)) / 2
        middle = np.clip(np.median(self.midpoints[self.is_recorded]), shots.min() + margin, shots.max() - margin)
        if np.abs(shots - middle).min() > half / 4:  # It fell in a hole.
            middle = shots[np.abs(shots - middle).argmin()]
        pairs = np.flatnonzero(np.abs(self.midpoints - middle) + self.offsets / 2 <= half)
        if not self.samples(pairs).any():
            return self
        excerpt = self._part(pairs)
        excerpt.is_recorded = (excerpt.offsets >= nearest) & (np.abs(excerpt.midpoints - middle) < half / 2)
        return excerpt if excerpt.is_recorded.any() else self

    def nearer_than(self, offset: float) -> "LineGrid":
        """Return the whole line with a shorter cable, on the same scale and frequencies."""
        pairs = np.flatnonzero(self.offsets <= offset)
        if len(pairs) == len(self.offsets):
            return self
        near = self._part(pairs)
        near.sampling, near.peak = replace(self.sampling, skipped=0.0), 1.0
        near.is_recorded &= near.offsets >= self.offsets[self.is_recorded].min()
        return near

    def _part(self, pairs: Array) -> "LineGrid":
        sources, receivers = (np.outer(self.places[stations], [1, 0]) for stations in self.pairs[:, pairs])
        traces = Traces(self.samples(pairs), self.sampling.dt, self.offsets[pairs])
        settings = replace(self.settings, unaliased=False, least_offset=0.0)
        return LineGrid(traces, Spread(Acquisition.LINE, [], sources, receivers, self.spacing), settings)

    def legs(self, aperture: float) -> StationLegs:
        return StationLegs(
            aperture,
            points=self.places[:, None],
            places=np.arange(self.width),
            pairs=self.pairs,
            is_recorded=self.is_recorded,
            frequencies=len(self.sampling.omega),
            as_field=self.as_field,
        )

    @property
    def ends(self) -> Array:
        return self.pairs

    def gathers_along(self) -> list[tuple[float, Callable[[], GatherGrid]]]:
        """Return positions along the line, each with a way to make a lone gather whose echoes show the depth there."""
        nearest = self.offsets[self.is_recorded].min()
        covered = self.midpoints[self.is_recorded & (self.offsets < nearest + self.spacing)]
        count = max(FEWEST_SOUNDINGS, (round(np.ptp(covered) / self.spacing) + 1) // SOUNDING_STEP)
        midpoints = np.linspace(covered.min(), covered.max(), count)
        offsets = self.spacing * np.arange(self.reach + 1)
        gathers = self._nmo_copy(
            self.midpoints, self.offsets, np.repeat(midpoints, len(offsets)), np.tile(offsets, count)
        )

        def gather_at(index: int) -> GatherGrid:
            data = gathers(self.samples, slice(index * len(offsets), (index + 1) * len(offsets)))
            settings = replace(self.settings, lone_padding=self.settings.padding)
            grid = GatherGrid(Traces(data, self.sampling.dt, offsets), settings)
            grid.is_recorded &= np.abs(grid.offsets) >= nearest
            return grid

        return [(float(midpoint), partial(gather_at, index)) for index, midpoint in enumerate(midpoints)]
