"""Running a prediction: put each group of traces on a grid, run the method, and assemble the multiples."""

from collections.abc import Callable

import numpy as np

from ..core import Array, Traces, offsets_of
from ..core.gathers import is_too_small
from ..core.parallel import in_parallel
from ..survey.record import Details, WorkingRecord
from ..survey.sensors import Sensor
from ..survey.spread import Acquisition
from .gather import GatherGrid, TraceGrid
from .grid import Grid, GridSettings
from .line import LineGrid
from .three_d import AreaGrid

Parts = list[tuple[Array, Traces]]  # The multiples of each group of a sensor's traces, with its rows among them.


def each_grid(
    on_grid: Callable[[Grid], Traces],
    record: WorkingRecord,
    settings: GridSettings,
    *,
    on_section: Callable[[Traces], Traces] | None = None,
) -> Traces:
    """Run a 2D method `on_grid`, for a line or for each lone gather; or `on_section`.

    Each returns its multiples with their details, which may hold "notes" to print and "settings" for the rest of a
    file. Return all the multiples, in the order of the traces.
    """

    def predictions_on(sensor: Sensor) -> Parts:
        offsets, is_live = offsets_of(sensor.traces), np.asarray(sensor.traces.data.any(axis=1))
        sensor.spread.require_2d()
        groups = live_groups(sensor.spread.groups(), is_live)
        if sensor.spread.acquisition is Acquisition.SECTION and on_section is not None:
            return [(rows, on_section(sensor.traces[rows])) for rows in groups]
        groups = [rows for rows in groups if not is_too_small(offsets[rows[is_live[rows]]])]

        def of_group(rows: Array) -> tuple[Array, Traces]:
            grid = grid_of(sensor, rows, settings)
            grid.numbers = record.numbers[sensor.rows[rows]]
            return rows, on_grid(grid)

        return in_parallel(of_group, groups)

    return assembled(record, [predictions_on(sensor) for sensor in record.sensors])


def assembled(record: WorkingRecord, by_sensor: list[Parts]) -> Traces:
    """Put each part at its rows of the record, with the details of the commonest live sensor. Other rows are zero."""
    parts = [
        (sensor.rows[rows], model) for sensor, own in zip(record.sensors, by_sensor, strict=True) for rows, model in own
    ]
    if len(parts) == 1 and np.array_equal(parts[0][0], np.arange(len(record.traces))):
        multiples = parts[0][1].data  # A line is too large to copy for nothing.
    else:
        multiples = np.zeros_like(record.traces.data)
        for rows, model in parts:
            multiples[rows] = model.data
    details = _details_of([model for _, model in next(filter(None, by_sensor), [])])
    geometry = [str(sensor.spread) for sensor in record.sensors[:1]]
    notes = [*details.get("notes", []), *geometry, *record.edits.notes()]
    return record.with_sensitivities(multiples, details | {"notes": notes})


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
    """Interpolate one group of a sensor's traces onto even stations, and fill its near-offset gap."""
    grid: Grid
    if len(rows) > 1 and sensor.spread.acquisition is Acquisition.LINE:
        grid = LineGrid(sensor.traces, sensor.spread, settings)
    elif len(rows) > 1 and sensor.spread.acquisition is Acquisition.AREA:
        grid = AreaGrid(sensor.traces, sensor.spread, settings)
    else:
        grid = (GatherGrid if len(rows) > 1 else TraceGrid)(sensor.traces[rows], settings)
    grid.key = sensor.key
    return grid
