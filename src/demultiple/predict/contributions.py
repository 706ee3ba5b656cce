"""The contribution gather: one trace's prediction before its sum over bounce points."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..core import WATER_VELOCITY, Array, InputError, Traces, offsets_of, whole, within
from ..grids.depth import depths_on
from ..grids.grid import Grid, GridSettings
from ..grids.line import LineGrid
from ..grids.prediction import grid_of
from ..grids.water import Floor, WaterEvents
from ..grids.wavefield import Taper, Wavefield
from ..survey.record import precondition
from ..survey.spread import Acquisition
from .bounce import ITERATIONS, WIDTH, Pairing, SnellLaw, pairing_of
from .water_layer import TAPER_SHARE, green_on

APERTURE = 8  # Wavelengths


def contributions(
    traces: Traces,
    index: int,
    *,
    water_depth: ArrayLike | None = None,
    reflection: float = 0.3,
    aperture: float | None = None,
    taper_share: float = TAPER_SHARE,
    pairing: str | None = None,
    pairing_width: int = WIDTH,
    pairing_iterations: int = ITERATIONS,
    water_velocity: float = WATER_VELOCITY,
) -> Traces:
    """Return the contribution gather of one trace: its receiver-side multiples, before the sum over bounce points.

    Nothing is fitted, and the source is taken as a line.

    Parameters
    ----------
    traces
        Raw shots, lone or in a 2D line.
    index
        The trace's row, from 0.
    reflection
        The sea floor's coefficient.
    aperture
        The greatest distance from a bounce point to the receiver, in metres. By default 8 wavelengths.
    water_depth, taper_share, pairing, pairing_width, pairing_iterations, water_velocity
        As for `mwd`.

    Returns
    -------
    Traces
        One for each bounce point. Their offsets are those of the bounce points from the source.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([120, 350], [1500, 1750, 2300])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.split_spread(0, 12.5, 30, duration=1.0))
    >>> gather = dm.predict.contributions(record.recorded, 30, aperture=100)
    >>> float(gather.offsets.min()), float(gather.offsets.max())
    (-87.5, 87.5)
    """
    floor = Floor(within("reflection", reflection, -1, 1))
    within("taper_share", taper_share, 0, 1)
    constraint = pairing_of(pairing, width=pairing_width, iterations=pairing_iterations)
    record = precondition(traces, by=None, prepare=False, needs_positions=True)
    index = whole("index", index, 0, len(traces) - 1)
    sensor = next((sensor for sensor in record.sensors if index in sensor.rows), None)
    if sensor is None:
        raise InputError(f"Trace {index} is flagged dead, dummy or auxiliary, so nothing is predicted for it.")
    sensor.spread.require_2d()
    rows = next(group for group in sensor.spread.groups() if index in sensor.rows[group])
    if len(rows) == 1 or sensor.spread.acquisition is Acquisition.SECTION:
        raise InputError("A contribution gather needs traces at two offsets or more.")
    grid = grid_of(sensor, rows, GridSettings(water_velocity))
    aperture = APERTURE * grid.wavelength if aperture is None else aperture
    taper = Taper(within("aperture", aperture, grid.spacing, unit="metres"), taper_share)

    depths, gain = depths_on(grid, water_depth), grid.sampling.gain("line", grid.damping)
    spectra, _ = WaterEvents(grid, depths).record_and_floor(gain)
    green = green_on(grid, depths, floor, reach=2 * aperture)
    row, omega = int(np.flatnonzero(sensor.rows[rows] == index)[0]), grid.sampling.omega
    fields = ((grid.extended_field(spectra[some]), green(omega[some])) for some in grid.frequency_blocks())
    bands = [_gathers_at(grid, row, shots, operator) for shots, operator in fields]
    shot, receiver = (np.concatenate(gathers) for gathers in zip(*bands, strict=True))
    from_source, from_receiver = _distances(grid, row)
    weights = taper(from_receiver)
    inside = weights > 0
    samples = grid.sampling.in_time((_products(grid, shot, receiver, constraint) * weights)[:, inside])
    return Traces(grid.peak * samples / gain, traces.dt, from_source[inside])


def _stations(grid: Grid, row: int) -> Array:
    """Return the stations of a trace's source and receiver. On a lone gather's ring the source is in the middle."""
    if isinstance(grid, LineGrid):
        return np.abs(grid.places - grid.positions[row][:, None]).argmin(axis=1)
    return grid.width // 2 + np.array([0, round(offsets_of(grid.traces)[row] / grid.spacing)])


def _distances(grid: Grid, row: int) -> Array:
    """Return how far each station is from a trace's source, and from its receiver."""
    return grid.spacing * (np.arange(grid.width) - _stations(grid, row)[:, None])


def _gathers_at(grid: Grid, row: int, shots: Wavefield, operator: Wavefield) -> tuple[Array, Array]:
    """Return the two gathers (frequency, 1, station) whose product is `shots @ operator` at a trace, before the sum."""
    source, receiver = _stations(grid, row)
    if isinstance(grid, LineGrid):
        return shots.shot_gathers()[:, [source]], operator.receiver_gathers()[:, [receiver]]
    return shots.shot_gathers(), np.roll(operator.receiver_gathers(), receiver - source, axis=2)


def _products(grid: Grid, shot: Array, receiver: Array, pairing: Pairing | None) -> Array:
    """Return (frequency, station): the terms of Sun and Wang's equation 9, or with a pairing those of equation 10."""
    if pairing is None:
        return (shot * receiver)[:, 0]
    law, everything = SnellLaw(grid, grid.sampling.omega, pairing), slice(None)
    incident = law.parts(shot, law.energy(shot), everything)
    outgoing = law.parts(receiver, law.energy(receiver, like=shot), everything, is_reversed=True)
    return (incident * outgoing).sum(axis=3)[:, 0]
