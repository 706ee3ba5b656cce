"""The water depth at a grid's places: as given, from the headers, or from the data."""

from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d, median_filter

from ..core.arrays import Array
from ..core.checks import InputError, within
from ..core.threads import in_parallel
from ..core.traces import Traces, offsets_of
from ..signal.spectra import band
from .gather_grid import GatherGrid
from .grid import FADE, Grid
from .line_grid import LineGrid
from .sea_floor import depth_candidates, floor_along

SHALLOWEST = 1 / 30  # Wavelengths. In less water nothing can be towed, so such a depth is in another unit.
OUTLIER = 0.15  # A depth found in the data is dropped if it departs from its neighbours' median by this share.
AGREEMENT = 0.25  # The share by which a section's picked floor may usually depart from a depth that is given.
SLOPE_BASE, SLOPE_KEPT = 4.0, 6.0  # Wavelengths over which the end soundings' slope is measured, and continued.


class Origin(Enum):
    """Where a depth comes from, in the words of a note."""

    GIVEN = "as given"
    HEADERS = "from the headers"
    DATA = "from the data"

    @property
    def refined(self) -> str:
        """The same, for a depth that was then fitted."""
        return self.value if self is Origin.DATA else f"{self.value} and refined"

    @classmethod
    def of(cls, traces: Traces, water_depth: ArrayLike | None) -> "Origin":
        if water_depth is not None:
            return cls.GIVEN
        return cls.HEADERS if traces.water_depths.any() else cls.DATA


@dataclass(frozen=True)
class DepthRange:
    """The least and greatest depth under a survey, for a note."""

    least: float
    greatest: float

    @classmethod
    def on(cls, grid: Grid, depths: Array) -> "DepthRange":
        surveyed = depths[FADE:-FADE] if len(depths) > 1 else depths
        return cls(float(surveyed.min()), float(surveyed.max()))

    def __str__(self) -> str:
        decimals = 0 if self.greatest >= 30 else 1
        least, greatest = f"{self.least:.{decimals}f}", f"{self.greatest:.{decimals}f}"
        return f"{least} m" if least == greatest else f"{least} to {greatest} m"


def depths_on(grid: Grid, water_depth: ArrayLike | None) -> Array:
    """Return the depth at each of a grid's places: from `water_depth`, else the headers, else the data."""
    require_echo = partial(
        _require_echo, wavelength=grid.wavelength, longest_path=grid.velocity * grid.sampling.times[-1]
    )
    match Origin.of(grid.traces, water_depth):
        case Origin.GIVEN:
            table = depth_table(water_depth)
            require_echo(table[:, 1].max(), "water_depth")
            return _from_table(grid, table)
        case Origin.HEADERS:
            require_echo(grid.traces.water_depths.max(), "The water depth in the headers")
            return _profile(grid, grid.places, *_soundings(grid))
        case Origin.DATA:
            return _from_data(grid)


def depths_along(section: Traces, water_depth: ArrayLike | None, velocity: float) -> Array:
    """Return the depth under each trace of a section, from the floor's echo.

    A depth that is given, or is in the headers, says which arrival that is. If none agrees with it, it stands.
    """
    offsets, stated = offsets_of(section), _stated_along(section, water_depth)
    earliest = 0 if stated is None else np.hypot(offsets, stated) / velocity  # The echo of a floor half as deep.
    paths = velocity * floor_along(section, water_velocity=velocity, not_before=earliest)
    picked = np.sqrt(np.maximum(paths**2 - offsets**2, (velocity * section.dt) ** 2)) / 2
    if stated is None:
        return picked
    wavelength = velocity * band(section).period
    _require_echo(stated.max(), "The water depth", wavelength=wavelength, longest_path=velocity * section.times[-1])
    return picked if np.median(np.abs(picked - stated) - AGREEMENT * stated) < wavelength else stated


def _stated_along(section: Traces, water_depth: ArrayLike | None) -> Array | None:
    if water_depth is not None:
        table, midpoints = depth_table(water_depth), (section.sources + section.receivers) / 2
        return np.interp(midpoints[:, _axis_of(section, table)], *table[np.argsort(table[:, 0])].T)
    soundings = section.water_depths.max(axis=1)
    rows = np.flatnonzero(soundings)
    return np.interp(np.arange(len(section)), rows, soundings[rows]) if len(rows) else None


def depths_of_excerpt(excerpt: Grid, grid: Grid, depths: Array) -> Array:
    """Return a grid's depths at the places of its excerpt."""
    return np.interp(excerpt.places, grid.places, depths)


def depth_table(water_depth: Any) -> Array:
    """Return rows of (coordinate, depth) from one depth or from such rows."""
    rows = water_depth if isinstance(water_depth, list | tuple) or np.ndim(water_depth) else [(0, water_depth)]
    if not len(rows) or any(np.shape(np.array(row, object)) != (2,) for row in rows):
        raise InputError("water_depth must be metres, or rows of (coordinate, depth).")
    coordinates = [within("A water depth's coordinate", coordinate, -1e9, 1e9) for coordinate, _ in rows]
    depths = [within("water_depth", depth, 0.001, unit="metres") for _, depth in rows]
    return np.column_stack([coordinates, depths])


def _from_table(grid: Grid, table: Array) -> Array:
    coordinates, depths = table.T
    if len(table) == 1:
        return np.full(len(grid.places), depths[0])
    return _profile(grid, _on_map(grid, _axis_of(grid.traces, table)), coordinates, depths)


def _axis_of(traces: Traces, table: Array) -> int:
    """Return 0 if a table's coordinate is x, or 1 for y if the traces run nearer that way. It must reach them."""
    positions, coordinates = np.vstack([traces.sources, traces.receivers]), table[:, 0]
    axis = int(np.ptp(positions, axis=0).argmax())
    first, last = positions[:, axis].min(), positions[:, axis].max()
    if len(table) > 1 and (last < coordinates.min() or first > coordinates.max()):
        raise InputError(
            f"water_depth runs from {coordinates.min():.0f} to {coordinates.max():.0f} m, but some traces lie at "
            f"{'xy'[axis]} = {first:.0f} to {last:.0f} m. Extend it."
        )
    return axis


def _on_map(grid: Grid, axis: int) -> Array:
    """Return the headers' x (axis 0) or y (axis 1) at each place."""
    ends = np.column_stack([grid.traces.sources[:, axis], grid.traces.receivers[:, axis]])
    if isinstance(grid, LineGrid):
        return np.polynomial.Polynomial.fit(grid.positions.ravel(), ends.ravel(), 1)(grid.places)
    return ends[_nearest(grid.traces)].mean(keepdims=True)


def _soundings(grid: Grid) -> tuple[Array, Array]:
    """Return positions like the grid's places, and the water depths that the headers give there."""
    depths = grid.traces.water_depths
    if isinstance(grid, LineGrid):
        return grid.positions[depths > 0], depths[depths > 0]
    nearest = depths[_nearest(grid.traces, among=np.asarray(depths.any(axis=1)))]
    return np.zeros(1), nearest[nearest > 0].mean(keepdims=True)


def _nearest(traces: Traces, *, among: Array | bool = True) -> int:
    """Return the row of least offset, under which a grid's one place lies. Of an area's many, it is the middle one."""
    distances = np.where(among, np.zeros(len(traces)) if traces.offsets is None else np.abs(traces.offsets), np.inf)
    rows = np.flatnonzero(distances == distances.min())
    return int(rows[(len(rows) - 1) // 2])


def _from_data(grid: Grid) -> Array:
    if isinstance(grid, GatherGrid):
        return depth_candidates(grid, count=1)
    if not isinstance(grid, LineGrid):
        labels = grid.traces.headers[grid.key]
        middle_shot = grid.traces[labels == labels[_nearest(grid.traces)]]
        return depth_candidates(GatherGrid.of_3d_shot(middle_shot, grid.settings), count=1)
    positions, gathers = zip(*grid.probes(), strict=True)
    depths = np.array(in_parallel(lambda gather: depth_candidates(gather(), count=1)[0], gathers))
    usual = median_filter(depths, 5, mode="mirror")
    return _profile(
        grid, grid.places, np.array(positions), np.where(np.abs(depths - usual) < OUTLIER * usual, depths, usual)
    )


def _require_echo(depth: float, name: str, *, wavelength: float, longest_path: float) -> None:
    shallowest, deepest = float(f"{SHALLOWEST * wavelength:.1g}"), float(f"{longest_path / 2:.3g}")
    within(name, depth, shallowest, deepest, "metres, whose echo would end the record")


def _profile(grid: Grid, places: Array, positions: Array, depths: Array) -> Array:
    """Interpolate soundings, averaging repeats. Beyond them the floor keeps its slope for a short way."""
    positions, index = np.unique(positions.round(2), return_inverse=True)
    means = np.bincount(index, depths) / np.bincount(index)
    if len(positions) > 1:
        outwards, ends, end_depths = grid.wavelength * np.array([-1, 1]), positions[[0, -1]], means[[0, -1]]
        inner = np.clip(ends - outwards * SLOPE_BASE, *ends)
        slopes = (end_depths - np.interp(inner, positions, means)) / (ends - inner)
        beyond = ends + outwards * SLOPE_KEPT
        depths_beyond = np.maximum(end_depths + slopes * (beyond - ends), end_depths / 2)
        positions, means = np.r_[beyond[0], positions, beyond[1]], np.r_[depths_beyond[0], means, depths_beyond[1]]
    profile = np.interp(places, positions, means)
    is_rounded = not (depths % 1).any()  # Whole metres would make the floor a staircase.
    return gaussian_filter1d(profile, 2.0, mode="nearest") if is_rounded and len(places) > 1 else profile
