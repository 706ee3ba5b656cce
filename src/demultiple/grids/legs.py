"""An operator given leg by leg, as deconvolution estimates it. A leg is one trip through the water, station to station.

The operator's spectra are (frequency, leg). To fit them, a solver needs the two-sided prediction at some pairs many
times over, and its adjoint. Both kinds of legs give these without forming whole wavefields.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from ..core import Array
from ..core.arrays import spread_out
from ..core.parallel import kernel
from .wavefield import FlatField, StationField, Wavefield

FEWEST_SHOTS, MOST_SHOTS, SHOT_STEP = 12, 24, 4  # An operator is fitted on every fourth shot, within these limits.
FIT_ELEMENTS = 2**26  # Of the wavefield that a fit holds at all frequencies: 0.5 GB. Beyond it, receivers are skipped.


class Legs(ABC):
    """Every leg within an aperture.

    Attributes
    ----------
    vectors, inline
        (leg, axis) in metres, and their component along the cables.
    positions, ends
        Where each leg ends along the line; and which of the grid's places are its (start, end).
    central
        The legs that end at the middle station.
    fit_sources, fit_pairs, fit_legs
        The rows of a wavefield that a fit reads, the pairs that it predicts, and the legs that reach those.
    fit_shape
        Of those rows at one frequency.
    """

    vectors: Array
    inline: Array
    positions: Array
    ends: Array
    central: Array
    fit_sources: Array
    fit_pairs: Array
    fit_legs: Array
    fit_shape: tuple[int, ...]

    @abstractmethod
    def field(self, spectra: Array) -> Wavefield:
        """Return the operator as a wavefield."""

    def fit_values(self, field: Wavefield) -> Array:
        """Return what a fit reads of a wavefield at `fit_sources`, with `fit_shape` at each frequency."""
        return field.values

    @abstractmethod
    def two_sided(self, values: Array, spectra: Array) -> Array:
        """Return Poole's equation 1, d * g + g * d, at `fit_pairs`: from the `fit_values` of d, and g at `fit_legs`."""

    @abstractmethod
    def two_sided_adjoint(self, values: Array, spectra: Array) -> Array:
        """Return the adjoint of `two_sided` with respect to g, from (frequency, pair) to (frequency, leg)."""


class FlatLegs(Legs):
    """The legs of periodic shot gathers, which are the same from every station.

    `steps` and `shape` give the axes of offset, inline last. `cells` are the pairs' indices in (shot, offsets).
    """

    def __init__(
        self,
        aperture: float,
        steps: tuple[float, ...],
        shape: tuple[int, ...],
        cells: tuple[Array, ...],
        is_recorded: Array,
    ) -> None:
        reach = [min(int(aperture / step), (size - 1) // 2) for step, size in zip(steps, shape, strict=True)]
        lags = np.indices([2 * count + 1 for count in reach]).reshape(len(reach), -1).T - reach
        lags = lags[np.linalg.norm(lags * steps, axis=1) < aperture]
        self.vectors = lags * steps
        self.inline, self.positions, self.ends = self.vectors[:, -1], np.zeros(len(lags)), np.zeros((2, len(lags)), int)
        self.central = self.fit_legs = np.arange(len(lags))
        self.fit_sources, self.fit_pairs = np.unique(cells[0]), np.flatnonzero(is_recorded)
        self._shape, self._spacing, self._axes = shape, steps[-1], tuple(range(2, 2 + len(shape)))
        self._leg_cells: Any = (slice(None), 0, *lags.T)

        # A fit reads only the stations within a leg of its pairs, which may be a small part of the grid.
        shot, *stations = (indices[self.fit_pairs] for indices in cells)
        self._read = []
        for axis, (count, size) in enumerate(zip(reach, shape, strict=True)):
            first, span = stations[axis].min() - count, np.ptp(stations[axis]) + 2 * count + 1
            self._read.append((first + np.arange(min(fft.next_fast_len(span), size))) % size)
            stations[axis] = (stations[axis] - first) % size
        self.fit_shape = (len(self.fit_sources), *map(len, self._read))
        self._pair_cells: Any = (slice(None), shot, *stations)

    def field(self, spectra: Array) -> FlatField:
        return self._on_axes(spectra, self._shape)

    def _on_axes(self, spectra: Array, shape: tuple[int, ...]) -> FlatField:
        operator = np.zeros((len(spectra), 1, *shape), np.complex64)
        operator[self._leg_cells] = spectra
        return FlatField.from_offsets(operator, self._spacing)

    def fit_values(self, field: Wavefield) -> Array:
        gathers = fft.ifftn(field.values, axes=self._axes)[:, :, *np.ix_(*self._read)]
        return fft.fftn(gathers, axes=self._axes)

    def two_sided(self, values: Array, spectra: Array) -> Array:
        operator = self._on_axes(spectra, self.fit_shape[1:])
        # Over flat earth d * g = g * d, hence the 2.
        return 2 * fft.ifftn(values * operator.values, axes=self._axes, overwrite_x=True)[self._pair_cells]

    def two_sided_adjoint(self, values: Array, spectra: Array) -> Array:
        gathers = np.zeros_like(values)
        gathers[self._pair_cells] = 2 * spectra
        correlation = (fft.fftn(gathers, axes=self._axes, overwrite_x=True) * values.conj()).sum(axis=1, keepdims=True)
        return fft.ifftn(correlation, axes=self._axes, overwrite_x=True)[self._leg_cells]


class StationLegs(Legs):
    """The legs between `points` (station, x or y), each with a value of its own.

    `pairs` is (source or receiver, pair) as stations, and `places` gives each station's place among the grid's.
    `as_field` makes a wavefield from values (frequency, station, station).
    """

    def __init__(
        self,
        aperture: float,
        *,
        points: Array,
        places: Array,
        pairs: Array,
        is_recorded: Array,
        frequencies: int,
        as_field: Callable[[Array], StationField],
    ) -> None:
        self._width, self._as_field = len(points), as_field
        neighbours = KDTree(points).query_ball_point(points, np.nextafter(aperture, 0), return_sorted=True)
        self._end = np.repeat(np.arange(len(points)), [len(stations) for stations in neighbours])
        self._start = np.concatenate(neighbours)
        self.vectors = points[self._start] - points[self._end]
        self.inline, self.positions = self.vectors[:, 0], points[self._end, 0]
        self.ends = np.stack([places[self._start], places[self._end]])
        self.central = np.flatnonzero(self._end == len(points) // 2)
        self._choose_fit(pairs, np.flatnonzero(is_recorded), most_sources=FIT_ELEMENTS // (len(points) * frequencies))

    def _choose_fit(self, pairs: Array, recorded: Array, *, most_sources: int) -> None:
        """Choose shots from all along the line, and as many of their receivers as memory allows."""
        shots = np.unique(pairs[0, recorded])
        shots = spread_out(shots, min(max(len(shots) // SHOT_STEP, FEWEST_SHOTS), MOST_SHOTS))
        pair, shot, receiver = _traces_of(shots, pairs, recorded)
        others = spread_out(np.setdiff1d(receiver, shots), max(most_sources - len(shots), MOST_SHOTS))
        self.fit_sources = np.union1d(shots, others)
        self.fit_shape = (len(self.fit_sources), self._width)
        chosen = np.isin(receiver, self.fit_sources)
        self.fit_pairs = pair[chosen]
        self.fit_legs = np.flatnonzero(np.isin(self._end, self.fit_sources))

        # From here on, stations are counted among `fit_sources`, and shots among `shots`.
        self._shots = np.searchsorted(self.fit_sources, shots)
        self._pair_shot = np.searchsorted(shots, shot[chosen])
        self._pair_receiver = np.searchsorted(self.fit_sources, receiver[chosen])
        rows = np.searchsorted(self.fit_sources, self._end[self.fit_legs])
        self._fit_cells = rows * self._width + self._start[self.fit_legs]

    def field(self, spectra: Array) -> StationField:
        by_end = _scatter(spectra, self._end * self._width + self._start, self._width, self._width)
        return replace(self._as_field(by_end), reach=np.abs(self._end - self._start).max()).T

    def two_sided(self, values: Array, spectra: Array) -> Array:
        by_end = _scatter(spectra, self._fit_cells, len(self.fit_sources), self._width)
        receiver_side = values[:, self._shots] @ by_end.transpose(0, 2, 1)
        source_side = by_end[:, self._shots] @ values.transpose(0, 2, 1)
        return (receiver_side + source_side)[:, self._pair_shot, self._pair_receiver]

    def two_sided_adjoint(self, values: Array, spectra: Array) -> Array:
        # Conjugating the small residual, and then the result, spares conjugating the large field.
        residual = np.zeros((len(values), len(self._shots), len(self.fit_sources)), np.complex64)
        residual[:, self._pair_shot, self._pair_receiver] = spectra.conj()
        by_end = residual.transpose(0, 2, 1) @ values[:, self._shots]
        by_end[:, self._shots] += residual @ values
        return by_end.reshape(len(values), -1).take(self._fit_cells, axis=1).conj()


def _traces_of(shots: Array, pairs: Array, recorded: Array) -> Array:
    """Return (pair, shot station, receiver station) of these shots' traces. Either end of a pair may be the shot."""
    forwards = np.vstack([recorded, pairs[:, recorded]])
    has_offset = forwards[1] != forwards[2]
    traces = np.hstack([forwards, forwards[[0, 2, 1]][:, has_offset]])
    return traces[:, np.isin(traces[1], shots)]


@kernel
def _scatter(spectra: Array, cells: Array, rows: int, columns: int) -> Array:
    matrices = np.zeros((len(spectra), rows * columns), np.complex64)
    for f in range(len(spectra)):
        for leg in range(len(cells)):
            matrices[f, cells[leg]] = spectra[f, leg]
    return matrices.reshape(len(spectra), rows, columns)
