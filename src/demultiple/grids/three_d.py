"""The 3D grids, which only deconvolution uses: shots into several streamers, and an area."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, sparse

from ..core import WATER_VELOCITY, Array, InputError, Traces, offsets_of
from ..core.arrays import fits_in_memory
from ..core.traces import normalised
from ..signal.windows import ramp
from ..survey.spread import Spread, cable_spacing
from .grid import Grid, GridSettings, Sampling
from .interpolate import NmoCopy, plane_weights
from .legs import FlatLegs, StationLegs
from .wavefield import FlatField, StationField, Wavefield

COPY_DISTANCE = 1.7  # Wavelengths in the water: about as far as a trace is copied between cables.
COPY_VELOCITIES = np.geomspace(1450, 4500, 25)
COPY_TRIALS = 60  # About so many traces choose among those.
EDGE_STATIONS = 4  # Over which an area fades in.
OFF_STATION, MOST_MISSING = 0.1, 0.05  # An area's traces may stray by this share of a step, and this share may lack.
BYTES_A_CELL = 60  # Of (point of a patch, time), over all the fields and transforms that a fit holds.


@dataclass(frozen=True)
class Patch:
    """How the surface round each shot is sampled: `steps` (y, x) and a `margin` beyond the cables, in metres.

    Traces are copied to the points between the cables along the hyperbolas of `copy_velocity`.
    """

    steps: tuple[float, float]
    margin: float
    copy_velocity: float


class CableGrid(Grid):
    """Shots into several streamers, each on its own periodic patch of surface, with a pair at every point of it."""

    def __init__(self, traces: Traces, spread: Spread, settings: GridSettings, patch: Patch) -> None:
        super().__init__(traces, settings)
        self.dimensions, self.spacing = 3, spread.spacing
        self._steps = patch.steps
        x, y = (spread.receivers - spread.sources).T
        axes = [_axis(recorded, step, patch.margin) for recorded, step in zip((y, x), patch.steps, strict=True)]
        shots = len(spread.gathers)
        self._shape = (shots, *(fft.next_fast_len(len(axis)) for axis in axes))
        self.width, self.field_size = math.prod(self._shape[1:]), math.prod(self._shape)
        size = BYTES_A_CELL * self.field_size * self.sampling.size
        fits_in_memory(size, "The grid of these streamers", "Shorten --aperture.")
        self._cells: Any = tuple(np.indices((shots, *map(len, axes))).reshape(3, -1))
        fades = (ramp(2 * np.minimum(axis - axis[0], axis[-1] - axis) / patch.margin) for axis in axes)
        self._fade = np.tile(np.outer(*fades).ravel(), shots)
        patch_y, patch_x = (points.ravel() for points in np.meshgrid(*axes, indexing="ij"))
        self.offsets = np.tile(np.hypot(patch_x, patch_y), shots)

        to_pairs, self._to_record = self._copies(spread, patch, patch_x, patch_y)
        self._samples = to_pairs(self._live_traces)
        self.is_recorded = np.zeros(len(self.offsets), bool)
        self.is_recorded[self._to_record.matrix[self.live].argmax(axis=1)] = True  # The point nearest each receiver.

    def _copies(self, spread: Spread, patch: Patch, patch_x: Array, patch_y: Array) -> tuple[NmoCopy, NmoCopy]:
        """Return the ways from the live traces to every shot's patch, and from the patches to all the traces."""
        x, y = (spread.receivers - spread.sources).T
        to_pairs, to_record = [], []
        between_cables, every_trace = cable_spacing(y[spread.gathers[0]]), sparse.eye_array(len(x), format="csr")
        for rows in spread.gathers:
            live = np.intersect1d(rows, self.live)
            there = plane_weights(x[live], y[live], patch_x, patch_y, between_cables)
            back = plane_weights(patch_x, patch_y, x[rows], y[rows], patch.steps[0])
            to_pairs.append(there @ every_trace[live][:, self.live])
            to_record.append(every_trace[:, rows] @ back)
        distances, dt, velocity = np.hypot(x, y), self.sampling.dt, patch.copy_velocity
        return (
            NmoCopy(sparse.vstack(to_pairs, format="csr"), distances[self.live], self.offsets, dt, velocity),
            NmoCopy(sparse.hstack(to_record, format="csr"), self.offsets, distances, dt, velocity),
        )

    def field(self, spectra: Array) -> FlatField:
        gathers = np.zeros((len(spectra), *self._shape), np.complex64)
        gathers[:, *self._cells] = spectra * self._fade
        return FlatField.from_offsets(gathers, self.spacing)

    def pairs_of(self, field: Wavefield) -> Array:
        return fft.ifft2(field.values)[:, *self._cells]

    def legs(self, aperture: float) -> FlatLegs:
        return FlatLegs(aperture, self._steps, self._shape[1:], self._cells, self.is_recorded)


def _axis(recorded: Array, step: float, margin: float) -> Array:
    """Return even positions that start on the first recorded one, and reach a margin beyond both ends."""
    beyond = math.ceil(margin / step)
    return recorded.min() + step * np.arange(-beyond, math.ceil(np.ptp(recorded) / step - 0.01) + beyond + 1)


def copy_velocity(shot: Traces) -> float:
    """Return the velocity with which an NMO copy best predicts a shot's traces from others at another offset."""
    shot = normalised(shot[shot.data.any(axis=1)])[0]
    offsets = np.abs(offsets_of(shot))
    sampling = Sampling.of(shot, padding=0)
    data, distance = sampling.from_shot(shot.data), COPY_DISTANCE * WATER_VELOCITY * sampling.period
    targets = np.arange(len(shot))[:: len(shot) // COPY_TRIALS + 1]
    apart = np.linalg.norm(shot.receivers[targets, None] - shot.receivers, axis=2)
    further = np.abs(offsets[targets, None] - offsets)
    partners = (np.abs(apart - distance) + np.abs(further - distance)).argmin(axis=1)
    pick_partners = sparse.eye_array(len(shot), format="csr")[partners]

    def error(velocity: float) -> float:
        copies = NmoCopy(pick_partners, offsets, offsets[targets], shot.dt, velocity)(data.__getitem__)
        return float(np.square(copies - data[targets]).sum())

    return float(min(COPY_VELOCITIES, key=error))


class AreaGrid(Grid):
    """A shot at every station of a square grid, recorded at every station. Reciprocal traces share a pair."""

    def __init__(self, traces: Traces, spread: Spread, settings: GridSettings) -> None:
        super().__init__(traces, settings)
        self.dimensions, self.spacing = 3, spread.spacing
        positions = np.stack([spread.sources, spread.receivers], axis=1)
        steps = (positions - positions.min(axis=(0, 1))) / self.spacing
        nodes, station = np.unique(steps.round().reshape(-1, 2), axis=0, return_inverse=True)
        self._points, self.width = self.spacing * nodes, len(nodes)
        self.field_size = self.width**2
        size = 2 * traces.data.nbytes + 16 * self.field_size * len(self.sampling.omega)
        fits_in_memory(size, "This areal grid", "Lower --max-frequency, or cut out a smaller area.")
        self._pairs = np.array(np.triu_indices(self.width))
        self.offsets = np.hypot(*(self._points[self._pairs[1]] - self._points[self._pairs[0]]).T)

        low, high = np.sort(station.reshape(-1, 2)).T
        pair = low * self.width - low * (low + 1) // 2 + high  # Its place in the upper triangle.
        to_record = sparse.eye_array(len(self.offsets), format="csr")[pair]
        fold = to_record[self.live].sum(axis=0)
        if np.abs(steps - steps.round()).max() > OFF_STATION or (fold == 0).mean() > MOST_MISSING:
            raise InputError(
                "The full 3D form needs a shot and a receiver at every station of a square grid. Give one "
                "sail line at a time."
            )
        summed = to_record[self.live].T @ self._live_traces(slice(None))
        self._samples = (summed / np.maximum(fold, 1)[:, None]).astype(np.float32)
        self._to_record = NmoCopy(to_record, self.offsets, self.offsets[pair], self.sampling.dt, self.velocity)
        from_edge = np.minimum(nodes, nodes.max(axis=0) - nodes).min(axis=1)
        self._fade = ramp((from_edge + 1) / EDGE_STATIONS)[self._pairs].prod(axis=0)
        self.is_recorded = (from_edge >= from_edge.max() / 2)[self._pairs].all(axis=0) & (fold > 0)

    def field(self, spectra: Array) -> StationField:
        sources, receivers = self._pairs
        values = np.zeros((len(spectra), self.width, self.width), np.complex64)
        values[:, sources, receivers] = values[:, receivers, sources] = spectra * self._fade
        return self._as_field(values)

    def _as_field(self, values: Array) -> StationField:
        stations = np.arange(self.width)
        return StationField(values, self.spacing, sources=stations, shot_stations=stations, reach=math.inf)

    def pairs_of(self, field: Wavefield) -> Array:
        return field.values[:, self._pairs[0], self._pairs[1]]

    def legs(self, aperture: float) -> StationLegs:
        return StationLegs(
            aperture,
            points=self._points,
            places=np.zeros(self.width, int),
            pairs=self._pairs,
            is_recorded=self.is_recorded,
            frequencies=len(self.sampling.omega),
            as_field=self._as_field,
        )
