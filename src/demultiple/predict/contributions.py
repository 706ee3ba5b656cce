"""The contribution gather: one trace's prediction before its sum over bounce points."""

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import whole, within
from ..core.gathers import finite
from ..core.traces import Traces
from ..surface import water
from ..surface.line import Line
from ..surface.spread import require_2d, spread_of
from ..surface.walk import grid_of, groups_of
from .floor_fit import inputs
from .sea_floor import Floor, gain_for, green
from .snell import check_pairing, met, paired_waves


def contributions(
    traces: Traces,
    index: int,
    *,
    water_depth: ArrayLike | None = None,
    reflection: float = 0.3,
    aperture: float = 400.0,
    taper_share: float = 0.4,
    pairing: str | None = None,
    water_velocity: float = 1500.0,
) -> Traces:
    """Return the contribution gather of one trace: its receiver-side multiples, before the sum over bounce points.

    The result's offsets are those of the bounce points from the source. The parameters mean what they do for
    `mwd`, but nothing is fitted, so `reflection` and `aperture` must be numbers. The source is taken as a line.
    """
    within("reflection", reflection, -1, 1)
    within("taper_share", taper_share, 0, 1)
    check_pairing(pairing)
    traces, spread = finite(traces), spread_of(traces)
    require_2d(spread)
    index = whole("index", index, 0, len(traces) - 1)
    rows = next(each for each in groups_of(spread, traces) if index in each)
    grid, peak = grid_of(traces, rows, spread, water_velocity, None)
    within("aperture", aperture, grid.spacing, unit="metres")
    depths = water.depths_on(grid, water_depth)
    record = grid.field(inputs(grid, depths, "line")[0])
    g = green(grid, depths, Floor(reflection), slice(None), 2 * aperture)
    weights = grid.taper(aperture, taper_share)
    if isinstance(grid, Line):
        s, r = np.abs(grid.stations - grid.positions[index][:, None]).argmin(axis=1)
        ours, theirs, weights = record[:, [s]], grid.swapped(g)[:, [r]], weights[r]
        x, hop = grid.stations - grid.stations[s], np.arange(grid.width)
    else:
        hop = (round(grid.recorded_offsets[rows == index][0] / grid.spacing) - np.arange(grid.width)) % grid.width
        ours, theirs, weights, x = record, g, weights[0, hop], grid.distances()[0]
    if pairing is None:
        spectra = ours[:, 0] * theirs[:, 0, hop]
    else:
        spectra = np.vstack(
            [
                (a[:, 0] * met(b, meets)[:, 0, hop]).sum(axis=2)
                for _, a, b, meets in paired_waves(grid, ours, theirs, pairing)
            ]
        )
    inside = np.flatnonzero(weights > 0)[np.argsort(x[weights > 0])]
    return Traces(peak * grid.in_time(spectra * weights)[inside] / gain_for(grid, "line"), grid.dt, x[inside])
