"""The prediction operator g of a gapped deconvolution, as a linear map that is never formed as a matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import fft, sparse

from ..core.array import Array
from ..core.compiled import kernel
from ..signal.windows import ramp

Map = Callable[[Array], Array]
MOST_SHOTS = 24  # Of a line or an area, on which the operator is fitted.


@dataclass(frozen=True)
class Gate:
    """Where g may be non-zero, and how fast it may vary. Times are relative to the sea floor's echo.

    `hop_step` and `line_step` are the metres between knots along the hop, and along the line.
    """

    start: float
    taps: int
    aperture: float
    hop_step: float
    line_step: float


class GatedOperator:
    """g(station, hop, time) = a spike on the sea floor's hyperbola, convolved with a short filter.

    The unknowns are the filters' taps at knots: (knot along the line, knot along the hop, tap).
    `depths` has one value a station, or one in all for a grid of shots.
    """

    def __init__(self, grid: Any, gate: Gate, depths: Array, velocity: float) -> None:
        self.grid: Any = grid
        if grid.is_line:
            apart = grid.points[:, None] - grid.points
            self.bounce, self.station = np.nonzero(np.hypot(*apart.T) < gate.aperture)
            hops = apart[self.bounce, self.station]
            product = depths[self.bounce] * depths[self.station]
            along = _hats(grid.points[:, 0], gate.line_step)[self.station]
        else:
            reach = [int(gate.aperture / step) for step in grid.steps]
            lags = np.indices([2 * n + 1 for n in reach]).reshape(len(reach), -1).T - reach
            hops = lags * np.nan_to_num(grid.steps, posinf=0)
            inside = np.linalg.norm(hops, axis=1) < gate.aperture
            self.lags, hops = tuple(lags[inside].T), hops[inside]
            product, along = depths[0] ** 2, np.ones((len(hops), 1))
        distance = np.linalg.norm(hops, axis=1)
        path = np.sqrt(distance**2 + 4 * product)
        self.hops, self.delays = hops, path / velocity + gate.start
        # Scaling by the fall of a true reflection's amplitude makes every unknown about as large.
        size = (2 * np.sqrt(product) / path) ** 1.5 * ramp(2.5 * (1 - distance / gate.aperture))
        knots = sparse.csr_array(along * size[:, None])
        for axis in hops.T:
            knots = _row_products(knots, sparse.csr_array(_hats(axis, gate.hop_step)))
        self.knots = knots[:, np.unique(knots.indices)].astype(np.float32)
        self.shape = self.knots.shape[1], gate.taps
        self.phase = _phasors(np.outer(grid.omega, self.delays))
        self.fourier = _phasors(np.outer(grid.omega, grid.dt * np.arange(gate.taps)))

    def spectra(self, taps: Array) -> Array:
        """Return g as (frequency, hop)."""
        return self.phase * (self.fourier @ (self.knots @ taps.reshape(self.shape).astype(np.float32)).T)

    def spectra_adjoint(self, spectra: Array) -> Array:
        return (self.knots.T @ (self.fourier.T @ (self.phase * spectra.conj())).real.T).ravel()

    def convolve(self, field: Array, taps: Array) -> Array:
        """Return the sum over j of field[i, j] * g[j, k]: one bounce on the receiver side."""
        spectra = self.spectra(taps)
        if not self.grid.is_line:
            axes = tuple(range(2, field.ndim))
            return fft.ifftn(fft.fftn(field, axes=axes) * self._wavenumbers(spectra, field.shape), axes=axes)
        result = np.empty(field.shape, np.complex64)
        for part in np.array_split(np.arange(len(field)), len(field) // 16 + 1):
            result[part] = field[part] @ self._matrix(spectra[part])
        return result

    def linear(self, field: Array) -> tuple[Array, Map, Map]:
        """Return the pairs to fit; the map from taps to their two-sided prediction (pair, time); its adjoint."""
        grid = self.grid
        rows, forward, adjoint = self._by_stations(field) if grid.is_line else self._by_shots(field)
        doubled = (
            np.where((grid.omega > 0) & (grid.omega < 0.99999 * np.pi / grid.dt), 2, 1).astype(np.float32)[:, None]
            / grid.size
        )
        return (
            rows,
            lambda taps: grid.in_time(forward(self.spectra(taps))),
            lambda samples: self.spectra_adjoint(adjoint(doubled * grid.spectra(samples))),
        )

    def _by_shots(self, field: Array) -> tuple[Array, Map, Map]:
        axes, rows = tuple(range(2, field.ndim)), np.flatnonzero(self.grid.trusted)
        where = tuple(each[rows] for each in self.grid.where)
        waves = 2 * fft.fftn(field, axes=axes)

        def forward(spectra: Array) -> Array:
            return fft.ifftn(waves * self._wavenumbers(spectra, field.shape), axes=axes, overwrite_x=True)[:, *where]

        def adjoint(spectra: Array) -> Array:
            placed: Any = np.zeros_like(waves)
            placed[(slice(None), *where)] = spectra
            summed = (fft.fftn(placed, axes=axes, overwrite_x=True) * waves.conj()).sum(axis=1, keepdims=True)
            return fft.ifftn(summed, axes=axes, overwrite_x=True)[:, 0, *self.lags]

        return rows, forward, adjoint

    def _by_stations(self, field: Array) -> tuple[Array, Map, Map]:
        grid = self.grid
        index = np.full((grid.width, grid.width), -1)
        trusted = np.flatnonzero(grid.trusted)
        index[grid.source[trusted], grid.receiver[trusted]] = index[grid.receiver[trusted], grid.source[trusted]] = (
            trusted
        )
        shots = np.flatnonzero((index >= 0).any(axis=1))
        shots = shots[np.unique(np.linspace(0, len(shots) - 1, MOST_SHOTS).round().astype(int))]
        shot, receiver = np.nonzero(index[shots] >= 0)
        ours = np.ascontiguousarray(field[:, shots])

        def forward(spectra: Array) -> Array:
            g = self._matrix(spectra)
            return (ours @ g)[:, shot, receiver] + (field @ g[:, :, shots])[:, receiver, shot]

        def adjoint(spectra: Array) -> Array:
            placed = np.zeros_like(ours)
            placed[:, shot, receiver] = spectra.conj()
            g = ours.transpose(0, 2, 1) @ placed
            g[:, :, shots] += (placed @ field).transpose(0, 2, 1)
            return g.reshape(len(g), -1).take(self.bounce * grid.width + self.station, axis=1).conj()

        return index[shots][shot, receiver], forward, adjoint

    def _matrix(self, spectra: Array) -> Array:
        return _scatter(
            spectra, self.bounce, self.station, np.zeros((len(spectra), *(self.grid.width,) * 2), np.complex64)
        )

    def _wavenumbers(self, spectra: Array, shape: tuple[int, ...]) -> Array:
        g: Any = np.zeros((len(spectra), 1, *shape[2:]), np.complex64)
        g[:, 0, *self.lags] = spectra
        return fft.fftn(g, axes=tuple(range(2, g.ndim)), overwrite_x=True)


@kernel
def _scatter(values: Array, rows: Array, columns: Array, matrices: Array) -> Array:
    for f in range(len(values)):
        for i in range(len(rows)):
            matrices[f, rows[i], columns[i]] = values[f, i]
    return matrices


def _phasors(phase: Array) -> Array:
    single = phase.astype(np.float32)
    return np.cos(single) - 1j * np.sin(single)


def _hats(x: Array, step: float) -> Array:
    """Return (point, knot): linear interpolation from knots about `step` apart."""
    count = round(np.ptp(x) / step)
    return np.maximum(1 - np.abs((x - x.min())[:, None] * count / (np.ptp(x) or 1) - np.arange(count + 1)), 0)


def _row_products(left: sparse.csr_array, right: sparse.csr_array) -> sparse.csr_array:
    """Return every product of a column of `left` with a column of `right`."""
    spread = sparse.kron(left, np.ones((1, right.shape[1])), format="csr")
    return spread.multiply(sparse.kron(np.ones((1, left.shape[1])), right, format="csr")).tocsr()
