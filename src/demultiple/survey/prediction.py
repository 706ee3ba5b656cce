"""Running a prediction: put each group of traces on a grid, run the method, and assemble the multiples."""

from collections.abc import Callable, Sequence

import numpy as np

from ..core.arrays import Array
from ..core.gathers import is_too_small
from ..core.threads import in_parallel
from ..core.traces import Traces, offsets_of
from .gather_grid import GatherGrid, TraceGrid
from .grid import Grid, GridSettings
from .grids_3d import AreaGrid
from .line_grid import LineGrid
from .record import Details, WorkingRecord
from .sensors import Sensor
from .spread import Acquisition


def each_grid(
    predict: Callable[[Grid], Traces],
    record: WorkingRecord,
    settings: GridSettings,
    *,
    on_section: Callable[[Traces], Traces] | None = None,
) -> tuple[Array, Details]:
    """Run a 2D prediction on the grid of a line, or on that of each lone gather; or `on_section` along a section.

    Each returns its multiples with their details, which may hold "notes" to print and "settings" for the rest of a
    file. Return all the multiples, in the order of the traces, and the details of the commonest sensor.
    """

    def predictions_on(sensor: Sensor) -> list[tuple[Array, Traces]]:
        offsets, is_live = offsets_of(sensor.traces), np.asarray(sensor.traces.data.any(axis=1))
        sensor.spread.require_2d()
        groups = live_groups(sensor.spread.groups(), is_live)
        if sensor.spread.layout is Acquisition.SECTION and on_section is not None:
            return [(sensor.rows[rows], on_section(sensor.traces[rows])) for rows in groups]
        groups = [rows for rows in groups if not is_too_small(offsets[rows[is_live[rows]]])]

        def on_grid(rows: Array) -> tuple[Array, Traces]:
            grid = grid_of(sensor, rows, settings)
            grid.numbers = record.numbers[sensor.rows[rows]]
            return sensor.rows[rows], predict(grid)

        return in_parallel(on_grid, groups)

    by_sensor = [predictions_on(sensor) for sensor in record.sensors]
    multiples = assembled(record, [(rows, model.data) for parts in by_sensor for rows, model in parts])
    commonest = [model for _, model in by_sensor[0]] if by_sensor else []
    return multiples, with_geometry(record, _details_of(commonest))


def _details_of(models: list[Traces]) -> Details:
    """Return the details of the last model that is not zero, or else of the last; with the "shots" of them all."""
    if not models:
        return {}
    details = next((model for model in reversed(models) if model.data.any()), models[-1]).details
    shots = [shot for model in models for shot in model.details.get("shots", [])]
    return details | {"shots": sorted(shots, key=lambda shot: shot["row"])} if shots else details


def live_groups(groups: list[Array], is_live: Array) -> list[Array]:
    """Return the groups of rows that have live traces. That with the most is last."""
    return sorted((rows for rows in groups if is_live[rows].any()), key=lambda rows: is_live[rows].sum())


def grid_of(sensor: Sensor, rows: Array, settings: GridSettings) -> Grid:
    """Return the grid of one of the groups of a sensor's spread."""
    grid: Grid
    if len(rows) > 1 and sensor.spread.layout is Acquisition.LINE:
        grid = LineGrid(sensor.traces, sensor.spread, settings)
    elif len(rows) > 1 and sensor.spread.layout is Acquisition.AREA:
        grid = AreaGrid(sensor.traces, sensor.spread, settings)
    else:
        grid = (GatherGrid if len(rows) > 1 else TraceGrid)(sensor.traces[rows], settings)
    grid.key = sensor.key
    return grid


def assembled(record: WorkingRecord, parts: Sequence[tuple[Array, Array]]) -> Array:
    """Put each part's multiples at its rows of the record, with the record's sensitivities. Other rows are zero."""
    if len(parts) == 1 and np.array_equal(parts[0][0], np.arange(len(record.traces))):
        return record.as_recorded(parts[0][1])  # A line is too large to copy for nothing.
    data = np.zeros_like(record.traces.data)
    for rows, samples in parts:
        data[rows] = samples
    return record.as_recorded(data)


def with_geometry(record: WorkingRecord, details: Details) -> Details:
    """Return details whose first notes say how the geometry was taken, and what was prepared."""
    geometry = [str(sensor.spread) for sensor in record.sensors[:1]]
    return details | {"notes": [*geometry, *record.edits.notes(), *details.get("notes", [])]}
