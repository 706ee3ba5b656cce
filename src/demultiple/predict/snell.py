"""One more bounce at the surface, with or without Snell's law as a constraint (Sun and Wang, equation 10)."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import fft

from ..core.array import Array
from ..core.checks import one_of
from ..surface.grid import Grid
from ..transforms.plane_waves import PlaneWaves

WIDTH = 15  # Traces in a window of the local transform.
TILE = 24  # Receivers in one matrix product.
PAIRINGS = ("weighted", "literal")


def check_pairing(pairing: str | None) -> None:
    if pairing is not None:
        one_of("pairing", pairing, PAIRINGS)


def bounce(
    grid: Grid, operator: Array, aperture: float | None, pairing: str | None, taper: float = 0.4
) -> Callable[[Array], Array]:
    """Return the function that sums data[s, x] operator[x, r] over the stations x within `aperture` of r.

    With a `pairing` both are split into local plane waves along x, and each slope of the data meets
    only the opposite slope of the operator. That needs the fields at every frequency.
    """
    weights = np.ones((1, 1), np.float32) if aperture is None else grid.taper(aperture, taper)
    if pairing is None:
        limited = operator * weights
        return lambda data: grid.convolve(data, limited, aperture)

    # A window that holds none of the aperture adds nothing, and an empty one is not solved.
    needed = grid.swapped(operator) * (1 if aperture is None else grid.taper(aperture + WIDTH * grid.spacing, 0) > 0)

    def constrained(data: Array) -> Array:
        result = np.zeros(data.shape, np.complex64)
        for part, ours, theirs, meets in paired_waves(grid, data, needed, pairing):
            if not grid.is_line:
                theirs = met(theirs, meets) * weights[..., None]
                result[part] = fft.ifft((fft.fft(ours, axis=2) * fft.fft(theirs, axis=2)).sum(axis=3))
                continue
            for first in range(0, grid.width, TILE):  # Receivers, with the stations and shots that reach them.
                r = slice(first, first + TILE)
                x = slice(0, grid.width) if aperture is None else _around(r, aperture / grid.spacing)
                s = _around(x, grid.reach + WIDTH)  # The recorded offsets, and what one more bounce needs.
                near = met(theirs[:, r, x], meets) * (weights if aperture is None else weights[r, x])[..., None]
                left, right = (each.reshape(*each.shape[:2], -1) for each in (ours[:, s, x], near))
                result[part, s, r] = left @ right.transpose(0, 2, 1)
        return result

    return constrained


def _around(stations: slice, reach: float) -> slice:
    return slice(max(stations.start - int(reach), 0), stations.stop + int(reach))


def met(waves: Array, meets: Array) -> Array:
    """Return, for each slope of the data, the sum of the operator's waves that it meets."""
    return (waves.reshape(len(waves), -1, waves.shape[-1]) @ meets).reshape(waves.shape)


def paired_waves(grid: Grid, data: Array, operator: Array, pairing: str) -> Iterator[tuple[slice, Array, Array, Array]]:
    """Yield frequencies, the plane waves (frequency, row, x, slope) of two fields whose last axis is x, and weights.

    Those say how far each slope of the data meets each of the operator's. "literal" is the one opposite
    slope, which is less than a Fresnel zone. "weighted" adds its neighbours, by the window's resolution.
    """
    is_literal = pairing == "literal"
    waves = PlaneWaves(grid.spacing * np.arange(grid.width), WIDTH, grid.band.high)
    turn = 0 if grid.is_line else grid.width // 2  # A lone gather's field wraps round.
    fields = [np.roll(each, turn, axis=2) if turn else each for each in (data, operator)]
    # The operator's spectrum is flat, so it is weighted by the data's to give weights that suit the band.
    shape = np.abs(data).mean(axis=(1, 2), keepdims=True)[::2]
    energies = [
        waves.energy(each, grid.omega[::2], 2)
        for each in (fields[0][::2], fields[1][::2] * (shape / max(shape.max(), 1e-30)))
    ]
    mismatch = waves.slopes[:, None] + (1 if grid.is_line else -1) * waves.slopes  # An offset runs against x.
    step = max(2, 2**22 // (data[0].size * len(waves.slopes)))
    for first in range(0, len(data), step):
        part = slice(first, first + step)
        omega = grid.omega[part]
        ours, theirs = (
            waves.at_traces(waves.solve(each[part], omega, energy), omega, summed=False)
            for each, energy in zip(fields, energies, strict=True)
        )
        resolution = np.exp(-((omega[:, None, None] * mismatch * waves.span / 5) ** 2) / 2)
        meets = (np.abs(mismatch) < 1e-12)[None] if is_literal else resolution * (resolution > 1e-6)
        if turn:
            ours, theirs = np.roll(ours, -turn, axis=2), np.roll(theirs, -turn, axis=2)
        yield part, ours, theirs, meets.astype(np.complex64)
