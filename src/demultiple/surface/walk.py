"""From a record to its grids, and from their predictions back to the record."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.array import Array
from ..core.gathers import finite, is_too_small, normalised
from ..core.traces import Traces, offsets_of
from .grid import Grid
from .grids_3d import Areal, Single
from .line import Line
from .spread import Spread, require_2d, spread_of

Details = dict[str, Any]


def groups_of(spread: Spread, traces: Traces) -> list[Array]:
    """Return the rows of the traces that share each grid. The group with the most live traces is last."""
    if spread.kind != "gathers":
        return [np.arange(len(traces))]
    alive = np.asarray(traces.data.any(axis=1))
    return sorted(spread.gathers, key=lambda rows: alive[rows].sum())


def grid_of(traces: Traces, rows: Array, spread: Spread, velocity: float, lag: float | None) -> tuple[Grid, float]:
    """Return one group's grid, whose samples are scaled to a peak of 1, and their former peak."""
    unit, peak = normalised(traces if len(rows) == len(traces) else traces[rows])
    kind = Single if len(rows) == 1 else {"line": Line, "areal": Areal, "gathers": Grid}[spread.kind]
    return kind(unit, spread if kind.is_line else None, velocity, lag=lag), peak


def each_grid(
    predict: Callable[[Grid], tuple[Array, Details]],
    traces: Traces,
    by: str | None,
    velocity: float,
    details: Details | None,
    lag: float | None = None,
) -> Traces:
    """Run a prediction on the grid of a line, or of each lone gather, and bring it back to the record.

    It sees finite samples with a peak of 1. `details` receives those of the largest grid.
    """
    traces = finite(traces)
    offsets = offsets_of(traces)
    spread = spread_of(traces, by)
    require_2d(spread)
    model = np.zeros_like(traces.data)
    found: Details = {}
    alive = np.asarray(traces.data.any(axis=1))
    for rows in groups_of(spread, traces):
        if alive[rows].any() and not is_too_small(offsets[rows[alive[rows]]]):
            grid, peak = grid_of(traces, rows, spread, velocity, lag)
            samples, found = predict(grid)
            model[rows] = grid.recorded(samples) * (grid.traces.data != 0) * np.float32(peak)
    if details is not None:
        details.update(found, notes=[spread.described(), *found.get("notes", [])])
    return traces.with_data(model)
