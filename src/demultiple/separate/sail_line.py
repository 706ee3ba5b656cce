"""The receiver-side 3D form of deconvolution: one operator for all the shots of a sail line."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.array import Array
from ..core.gathers import normalised
from ..core.traces import Traces, offsets_of
from ..surface import water
from ..surface.grid import Grid
from ..surface.grids_3d import Cables, cable_spacing, copy_velocity
from ..surface.spread import Spread, sample_of
from .gated_operator import Gate, GatedOperator
from .second_order import Plan, Run, Steps, best_step, details_of, iterate


@dataclass(frozen=True, eq=False)
class SailLineOperator:
    """A fitted receiver-side operator, with all that is needed to apply it to other shots."""

    taps: Array
    gate: Gate
    depth: float
    steps: tuple[float, float]
    copy_velocity: float
    is_conventional: bool


def sail_line(traces: Traces, spread: Spread, plan: Plan, known: SailLineOperator | None) -> Iterator[Run]:
    """Fit one operator on a sample of the shots, unless it is known, and apply it to each."""

    def cables(gathers: list[Array], gate: Gate, steps: tuple[float, float], velocity: float) -> tuple[float, Cables]:
        rows = np.concatenate(gathers)
        unit, peak = normalised(traces[rows])
        local = np.split(np.arange(len(rows)), np.cumsum([len(each) for each in gathers])[:-1])
        layout = Spread("cables", local, spread.sources[rows], spread.receivers[rows], spread.spacing)
        return peak, Cables(
            unit,
            layout,
            plan.velocity,
            copy_velocity=velocity,
            lag=0.4 * traces.duration,
            margin=gate.aperture,
            steps=steps,
        )

    live = [rows for rows in spread.gathers if traces.data[rows].any()]
    details: dict[str, Any] = {}
    if known is None and live:
        sample = sample_of(live)
        first = normalised(traces[sample[0]])[0]
        depth = one_depth(traces[np.concatenate(sample)] if traces.water_depths.any() else first, plan)
        flat = Grid(first, None, plan.velocity, lag=0, fill=False)
        flat.spacing = spread.spacing
        gate, apart = plan.gate(flat, depth, 3), cable_spacing(spread.receivers[sample[0], 1])
        steps = apart / np.ceil(apart / (0.5 * plan.velocity * flat.period)), spread.spacing
        velocity = copy_velocity(first)
        grid = cables(sample, gate, steps, velocity)[1]
        g = GatedOperator(grid, gate, np.array([depth]), plan.velocity)
        fit = iterate(grid, g, np.array([depth]), gate, plan, "line")
        known = SailLineOperator(fit.taps, gate, depth, steps, velocity, not best_step(fit.misfits))
        details = details_of(g, fit, np.array([depth]), water.depth_origin(first, plan.water_depth))
        details["settings"] = {"fitted": known}
    for rows in live:
        assert known is not None
        peak, grid = cables([rows], known.gate, known.steps, known.copy_velocity)
        depths = np.array([known.depth])
        step = Steps(grid, GatedOperator(grid, known.gate, depths, plan.velocity), depths, known.gate, plan, "line")
        previous = None if known.is_conventional else known.taps
        yield rows, peak, grid, step.predicted(known.taps, step.source_of(previous), previous), details


def one_depth(shot: Traces, plan: Plan) -> float:
    if plan.water_depth is None and shot.water_depths.any():
        plan = plan._replace(water_depth=np.median(shot.water_depths[shot.water_depths > 0]))
    x = np.abs(offsets_of(shot))
    gather = replace(shot, offsets=x)[np.unique((x / 12.5).round(), return_index=True)[1]]
    return float(
        water.depths_on(Grid(normalised(gather)[0], None, plan.velocity, lag=shot.duration), plan.water_depth)[0]
    )
