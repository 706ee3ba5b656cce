"""The grid of a 2D line."""

import math

import numpy as np

from ..core.array import Array
from ..core.memory import fits_in_memory
from ..core.traces import Traces
from ..signal.convolution import convolve
from ..signal.extrapolation import extend
from .grid import FADE, Grid
from .regularise import fill_gap, line_weights, nmo_copy
from .spread import Spread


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
        # Pairs with shots at both ends are surer, but on a line shorter than its cable they lack the long offsets.
        surer = self.trusted & shot_at[self.receiver]
        if surer.sum() > self.trusted.sum() / 8 and self.offsets[surer].max() > 0.8 * x.max():
            self.trusted = surer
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

    def excerpt(self) -> "Line":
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
