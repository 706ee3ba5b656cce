"""Grids that only deconvolution uses: single traces, several streamers, and an area."""

import math
from typing import Any

import numpy as np
from scipy import fft, sparse

from ..core.array import Array
from ..core.checks import InputError
from ..core.memory import fits_in_memory
from ..core.traces import Traces, offsets_of
from ..signal.windows import ramp
from .grid import Grid
from .line import Line
from .regularise import line_weights, nmo_copy
from .spread import Spread


class Single(Grid):
    """One trace, taken as a vertical plane wave."""

    def _arrange(self, data: Array, spread: Spread | None, fill: bool) -> None:
        self.omega = 2 * np.pi * fft.rfftfreq(self.size, self.dt)
        self.samples, self.trusted, self.width, self.spacing = data, np.ones(1, bool), 1, 1.0
        self.offsets = self.midpoints = self.recorded_offsets = np.zeros(1)
        self.steps, self.where = (np.inf,), (np.zeros(1, int),) * 2
        self._back = sparse.csr_array(np.ones((1, 1)))

    def field(self, spectra: Array) -> Array:
        return spectra[:, None]


class Cables(Grid):
    """Shots into several streamers, each on its own patch of surface: a field is (frequency, shot, y, x).

    Points between and around the cables are NMO copies of the nearest traces, weighted by distance.
    """

    def __init__(
        self,
        traces: Traces,
        spread: Spread,
        velocity: float,
        *,
        copy_velocity: float,
        lag: float,
        margin: float,
        steps: tuple[float, ...],
    ) -> None:
        """`margin` and `steps` (y, x) are in metres."""
        self.margin, self.steps = margin, steps
        super().__init__(traces, spread, velocity, lag=lag)
        self.copy_velocity = copy_velocity
        self._copy(spread)

    def _arrange(self, data: Array, spread: Spread | None, fill: bool) -> None:
        self.samples = data

    def _copy(self, spread: Spread) -> None:
        y, x = (spread.receivers - spread.sources).T[::-1]
        shot = np.empty(len(x), int)
        for index, rows in enumerate(spread.gathers):
            shot[rows] = index
        axes, fades = [], []
        for values, step in zip((y, x), self.steps, strict=True):
            more = math.ceil(self.margin / step)
            axes.append(values.min() + step * np.arange(-more, math.ceil(np.ptp(values) / step - 0.01) + more + 1))
            fades.append(ramp(2 * np.minimum(axes[-1] - axes[-1][0], axes[-1][-1] - axes[-1]) / self.margin))
        self.shape = (len(spread.gathers), *(fft.next_fast_len(len(axis)) for axis in axes))
        fits_in_memory(60 * math.prod(self.shape) * self.size, "The grid of these streamers", "Shorten the aperture.")
        self.where = tuple(np.indices((self.shape[0], *map(len, axes))).reshape(3, -1))
        self.fade = np.outer(*fades).ravel()[np.arange(len(self.where[0])) % math.prod(map(len, axes))]
        grid_y, grid_x = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
        self.offsets = np.tile(np.hypot(grid_x, grid_y), self.shape[0])
        self.midpoints = np.zeros(len(self.offsets))
        apart = cable_spacing(y[spread.gathers[0]])
        there, back = [], []
        for index in range(self.shape[0]):
            rows = np.flatnonzero(shot == index)
            live = rows[self.alive[rows]]
            pick = sparse.eye_array(len(x), format="csr")
            there.append(line_weights(x[live], y[live], grid_x, grid_y, apart) @ pick[live][:, self.alive])
            back.append(pick[:, rows] @ line_weights(grid_x, grid_y, x[rows], y[rows], self.steps[0]))
        self.recorded_offsets = np.hypot(x, y)
        self._back = sparse.hstack(back, format="csr")
        self.samples = nmo_copy(
            sparse.vstack(there, format="csr"),
            self.samples,
            self.recorded_offsets[self.alive],
            self.offsets,
            self.dt,
            self.copy_velocity,
        )
        self.trusted = np.zeros(len(self.offsets), bool)
        self.trusted[self._back[self.alive].argmax(axis=1)] = True

    def field(self, spectra: Array) -> Array:
        field: Any = np.zeros((len(spectra), *self.shape), np.complex64)
        field[:, *self.where] = spectra * self.fade
        return field


class Areal(Grid):
    """A shot at every station of an even grid, recorded at every station."""

    is_line = True

    def _arrange(self, data: Array, spread: Spread | None, fill: bool) -> None:
        assert spread is not None
        ends = np.stack([spread.sources, spread.receivers], axis=1)
        place = (ends - ends.min(axis=(0, 1))) / self.spacing
        distinct, station = np.unique(place.round().reshape(-1, 2), axis=0, return_inverse=True)
        self.points, self.width = self.spacing * distinct, len(distinct)
        fits_in_memory(40 * self.width**2 * len(self.omega), "This areal grid", "Cut out a smaller area.")
        self.source, self.receiver = np.triu_indices(self.width)
        self.station = station.reshape(-1, 2)
        low, high = np.sort(self.station).T
        pair = low * self.width - low * (low + 1) // 2 + high
        self._back = sparse.csr_array((np.ones(len(pair)), (np.arange(len(pair)), pair)), (len(pair), len(self.source)))
        counts = self._back[self.alive].sum(axis=0)
        if np.abs(place - place.round()).max() > 0.1 or (counts == 0).mean() > 0.05:
            raise InputError(
                "The full 3D form needs a shot and a receiver at every station of a square grid. Give one "
                "sail line at a time."
            )
        self.samples = ((self._back[self.alive].T @ data) / np.maximum(counts, 1)[:, None]).astype(np.float32)
        self.offsets = np.hypot(*(self.points[self.receiver] - self.points[self.source]).T)
        self.recorded_offsets, self.midpoints = self.offsets[pair], np.zeros(len(self.offsets))
        inside = np.minimum(distinct, distinct.max(axis=0) - distinct).min(axis=1)
        self.fade = ramp((inside + 1) / 4)
        is_inner = inside >= inside.max() / 2
        self.trusted = is_inner[self.source] & is_inner[self.receiver] & (counts > 0)

    def field(self, spectra: Array) -> Array:
        field = np.zeros((len(spectra), self.width, self.width), np.complex64)
        spectra = spectra * (self.fade[self.source] * self.fade[self.receiver])
        field[:, self.source, self.receiver] = field[:, self.receiver, self.source] = spectra
        return field

    pairs_of, swapped = Line.pairs_of, Line.swapped  # type: ignore[assignment]


def cable_spacing(y: Array) -> float:
    """Return the distance between streamers, from their receivers' crossline positions."""
    gaps = np.diff(np.sort(y))
    return float(np.median(gaps[gaps > gaps.max() / 4]))


def copy_velocity(gather: Traces) -> float:
    """Return the velocity with which an NMO copy best predicts traces about 100 m away."""
    gather = gather[gather.data.any(axis=1)]
    x, first = np.abs(offsets_of(gather)), max(round(gather.t0 / gather.dt), 0)
    data = np.pad(gather.data, ((0, 0), (first, 0)))
    rows = np.arange(len(x))[:: len(x) // 60 + 1]
    away = np.hypot(*(gather.receivers[rows, None] - gather.receivers).T).T
    others = (np.abs(away - 100) + np.abs(np.abs(x[rows, None] - x) - 100)).argmin(axis=1)
    pick = sparse.eye_array(len(x), format="csr")[others]
    return min(
        np.geomspace(1450, 4500, 25),
        key=lambda v: np.square(nmo_copy(pick, data, x, x[rows], gather.dt, v) - data[rows]).sum(),
    )
