"""The wavefield at the sea surface, at a few frequencies: the symbols of the papers' equations.

`a @ b` is the sum over stations x of a[s, x] b[x, r]: the path of a, a bounce at the surface, and the path of b.
A `StationField` is a band matrix. A `FlatField` depends on offset alone, and so does a `RadialField`, all round a shot.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from ..core import Array, blocks
from ..signal.windows import ramp

PADDING = 32  # Stations, so that a filter along a line does not join its two ends.

TILE = 64  # Rows in one product: enough for BLAS to reach its full rate.
MOST_TILED = 0.8  # Of the work of one whole product. If the tiles come to more, that is faster.


class Taper(NamedTuple):
    """Weights that fall to zero over the last `share` of `aperture` metres."""

    aperture: float
    share: float = 0.4

    def __call__(self, distances: Array) -> Array:
        return ramp((self.aperture - np.abs(distances)) / max(self.share * self.aperture, 1e-9))


@dataclass(frozen=True, eq=False)
class Wavefield(ABC):
    """Complex `values` whose first two axes are frequency and source, on stations `spacing` metres apart."""

    values: Array
    spacing: float

    def __add__(self, other: Self) -> Self:
        return self._combined(other, self.values + other.values)

    def __sub__(self, other: Self) -> Self:
        return self._combined(other, self.values - other.values)

    def __mul__(self, factor: complex) -> Self:
        return replace(self, values=self.values * np.complex64(factor))

    __rmul__ = __mul__

    def per_frequency(self, factors: Array) -> Self:
        """Return the field times one factor for each frequency: exp(-i omega t) delays it by t."""
        factors = factors.reshape(-1, *[1] * (self.values.ndim - 1)).astype(np.complex64)
        return replace(self, values=self.values * factors)

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / divisor)

    def __neg__(self) -> Self:
        return replace(self, values=-self.values)

    def _combined(self, other: Self, values: Array) -> Self:
        return replace(self, values=values)

    @abstractmethod
    def __matmul__(self, other: Self) -> Self: ...

    @abstractmethod
    def fed_back(self, loop: Self) -> Self:
        """Return the field y that obeys y = self + y @ loop: this one, with any number of trips round the loop."""

    @property
    @abstractmethod
    def T(self) -> Self:
        """The field with sources and receivers exchanged."""

    @property
    @abstractmethod
    def shots(self) -> Self:
        """The part whose sources are real shots. No other part of a prediction is needed."""

    @abstractmethod
    def at(self, sources: Array) -> Self:
        """Return the part whose sources are these stations."""

    @abstractmethod
    def tapered(self, taper: Taper) -> Self:
        """Return the field weighted by the distance from source to receiver."""

    @property
    @abstractmethod
    def wavenumbers(self) -> Array:
        """Of a shot gather, in radians per metre."""

    @abstractmethod
    def filtered(self, response: Array) -> Self:
        """Filter each shot gather by a response (frequency, wavenumber)."""

    @abstractmethod
    def shot_gathers(self) -> Array:
        """Return (frequency, source, station), with the stations ascending."""

    @abstractmethod
    def receiver_gathers(self) -> Array:
        """Return (frequency, receiver, station), with the stations ascending."""

    @abstractmethod
    def gather_taper(self, taper: Taper) -> Array:
        """Return the weights (gather, station) with which `tapered` would multiply `shot_gathers`."""


@dataclass(frozen=True, eq=False)
class StationField(Wavefield):
    """Values (frequency, source, receiver), with a receiver at every station.

    `sources` is the station of each row, and `shot_stations` those of the real shots. Values more than `reach`
    stations from their source are zero, and products skip them.
    """

    sources: Array
    shot_stations: Array
    reach: float

    @property
    def _stations(self) -> Array:
        return np.arange(self.values.shape[2])

    def _combined(self, other: Self, values: Array) -> Self:
        return replace(self, values=values, reach=max(self.reach, other.reach))

    def __matmul__(self, other: Self) -> Self:
        bands = Bands(self.sources, self._stations, self._stations, self.reach, other.reach)
        return replace(self, values=convolve(self.values, other.values, bands), reach=self.reach + other.reach)

    def fed_back(self, loop: Self) -> Self:
        system = np.eye(len(self._stations), dtype=np.complex64) - loop.values
        # LAPACK in single precision, which NumPy's solver would double.
        rows = [
            lapack.cgesv(matrix.T, ours.T, overwrite_a=True)[2].T
            for matrix, ours in zip(system, self.values, strict=True)
        ]
        return replace(self, values=np.array(rows))

    @property
    def T(self) -> Self:
        assert len(self.sources) == len(self._stations), "Only a field with a source at every station can be turned."
        return replace(self, values=self.values.transpose(0, 2, 1))

    @property
    def shots(self) -> Self:
        return self.at(self.shot_stations)

    def at(self, sources: Array) -> Self:
        if len(sources) == len(self.sources):
            return self
        rows = np.searchsorted(self.sources, sources)
        if rows[-1] - rows[0] == len(rows) - 1:  # A slice needs no copy.
            return replace(self, values=self.values[:, rows[0] : rows[-1] + 1], sources=sources)
        return replace(self, values=np.ascontiguousarray(self.values[:, rows]), sources=sources)

    def tapered(self, taper: Taper) -> Self:
        reach = min(self.reach, math.ceil(taper.aperture / self.spacing))
        return replace(self, values=self.values * self.gather_taper(taper), reach=reach)

    @property
    def wavenumbers(self) -> Array:
        return 2 * np.pi * fft.fftfreq(fft.next_fast_len(len(self._stations) + PADDING), self.spacing)

    def filtered(self, response: Array) -> Self:
        waves = fft.fft(self.values, response.shape[1])
        waves *= response[:, None]
        return replace(self, values=fft.ifft(waves, overwrite_x=True)[..., : len(self._stations)])

    def shot_gathers(self) -> Array:
        return self.values

    def receiver_gathers(self) -> Array:
        return self.T.values

    def gather_taper(self, taper: Taper) -> Array:
        return taper(self.spacing * self._stations)[np.abs(self.sources[:, None] - self._stations)]


@dataclass(frozen=True, eq=False)
class FlatField(Wavefield):
    """Shots over flat earth, as values (frequency, shot, wavenumber), with two axes of wavenumber in 3D.

    Moving a source moves its gather unchanged. So a sum over stations is a convolution in offset, which here is a
    product, and the two sides of a path cannot be told apart. Offset is periodic, and is zero at the first station.
    """

    @classmethod
    def from_offsets(cls, gathers: Array, spacing: float) -> Self:
        return cls(fft.fftn(gathers, axes=range(2, gathers.ndim)), spacing)

    def by_offset(self) -> Array:
        return fft.ifftn(self.values, axes=range(2, self.values.ndim))

    def __matmul__(self, other: Self) -> Self:
        return replace(self, values=self.values * other.values)

    def fed_back(self, loop: Self) -> Self:
        return replace(self, values=self.values / (1 - loop.values))

    @property
    def T(self) -> Self:
        return self

    @property
    def shots(self) -> Self:
        return self

    def at(self, sources: Array) -> Self:
        return self

    def tapered(self, taper: Taper) -> Self:
        return self.from_offsets(self.by_offset() * fft.ifftshift(self.gather_taper(taper), axes=1), self.spacing)

    @property
    def wavenumbers(self) -> Array:
        return 2 * np.pi * fft.fftfreq(self.values.shape[2], self.spacing)

    def filtered(self, response: Array) -> Self:
        return replace(self, values=self.values * response[:, None])

    def shot_gathers(self) -> Array:
        return fft.fftshift(self.by_offset(), axes=2)

    def receiver_gathers(self) -> Array:
        mirrored = -np.arange(self.values.shape[2])  # About the first station, since offset is periodic.
        return fft.fftshift(self.by_offset()[:, :, mirrored], axes=2)

    def gather_taper(self, taper: Taper) -> Array:
        width = self.values.shape[2]
        return taper(self.spacing * (np.arange(width) - width // 2))[None]


@dataclass(frozen=True, eq=False)
class RadialField(FlatField):
    """A shot over flat earth that is the same in every direction, as values (frequency, 1, radial wavenumber).

    A product is then the sum over the whole sea surface, which is exact for a point source.
    """

    radial: Array

    @property
    def wavenumbers(self) -> Array:
        return self.radial


class Bands(NamedTuple):
    """Where the two factors of a product can be non-zero.

    `rows`, `inner` and `columns` are the ascending positions along the product's three axes. The left factor is zero
    where a row and an inner point are over `left_reach` apart, and the right factor likewise beyond `right_reach`.
    """

    rows: Array
    inner: Array
    columns: Array
    left_reach: float
    right_reach: float


def convolve(left: Array, right: Array, bands: Bands) -> Array:
    """Return the sum over x of left[f, s, x] right[f, x, r].

    Each tile of rows meets only the stations in its band, so the work grows with a line's length and no faster.
    """
    tiles = []
    for rows in blocks(len(bands.rows), 1, TILE):
        inner = near(bands.inner, bands.rows[rows], bands.left_reach)
        columns = near(bands.columns, bands.rows[rows], bands.left_reach + bands.right_reach)
        tiles.append((rows, inner, columns))
    work = sum(np.prod([part.stop - part.start for part in tile], dtype=float) for tile in tiles)
    if work > MOST_TILED * left[0].size * right.shape[2]:
        return left @ right
    product = np.zeros((*left.shape[:2], right.shape[2]), np.complex64)
    for rows, inner, columns in tiles:
        np.matmul(left[:, rows, inner], right[:, inner, columns], out=product[:, rows, columns])
    return product


def near(positions: Array, others: Array, reach: float) -> slice:
    """Return the run of ascending `positions` that lie within `reach` of the span of ascending `others`."""
    first = np.searchsorted(positions, others[0] - reach, "left")
    last = np.searchsorted(positions, others[-1] + reach, "right")
    return slice(int(first), int(last))


def complex_times_real(spectra: Array, matrix: Array) -> Array:
    """Return complex times real, without making the real factor complex."""
    product = np.empty((len(spectra), matrix.shape[1]), np.complex64)
    product.real, product.imag = np.split(np.vstack([spectra.real, spectra.imag]) @ matrix, 2)
    return product
