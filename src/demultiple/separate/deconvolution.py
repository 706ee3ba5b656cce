"""Iterative second-order predictive deconvolution (Poole), in one, two and three dimensions."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.array import Array
from ..core.checks import InputError, switch, whole, within
from ..core.gathers import FEWEST_OFFSETS, finite, removing
from ..core.traces import Separation, Traces
from ..surface import water
from ..surface.grid import checked_velocity, sources_to_try
from ..surface.grids_3d import Areal, Single
from ..surface.line import Line
from ..surface.spread import Spread, spread_of
from ..surface.walk import grid_of, groups_of
from .gated_operator import Gate, GatedOperator
from .sail_line import SailLineOperator, one_depth, sail_line
from .second_order import Plan, Run, details_of, iterate


def deconvolve(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    iterations: int = 5,
    second_order: bool = True,
    shallow_term: bool = True,
    gap: float | None = None,
    length: float | None = None,
    aperture: float | None = None,
    knot_spacing: float = 600.0,
    robust: bool = True,
    source: str | None = None,
    water_velocity: float = 1500.0,
    fitted: SailLineOperator | None = None,
    by: str | None = None,
) -> Separation:
    """Remove water-layer multiples with an operator g that is estimated from their periodicity.

    Each step fits g in d = p + g * (d_r - h / 2) + (d_s - h / 2) * g (equation 6), where d_r and d_s are
    the data less half their prediction by the last step's g, and h is the data within g's time interval.
    The geometry decides the form: 1D for single traces, flat earth for a lone gather, 2D for a line, full
    3D for an areal grid, and the receiver-side form with one operator for the shots of several streamers.

    `details` holds the "water_depth", the "second_order" part of the multiples, the "operator" at the middle station as
    traces, and the "misfits": the L1 norm left after each step, over the data's.

    Parameters
    ----------
    water_depth
        In metres, or rows of (x, depth), with y for x if the traces run nearer that way. Else from the
        headers, else from the data.
    iterations
        0 is conventional deconvolution (equation 1). Steps stop early if they begin to diverge.
    second_order, shallow_term
        Switch off d_r and d_s (equation 4), or h (equation 6), to see what each does.
    gap, length
        When g starts at zero offset and how long it lasts, in seconds. It follows the sea floor's
        hyperbola, and by default covers half a period on each side of it. Lengthen it for deeper generators.
    aperture
        The longest hop of g, in metres.
    knot_spacing
        The distance along a line over which g may change, in metres, beyond following the sea floor.
    robust
        Weight down the samples where much is left, so that g is not drawn to predict primaries. The paper has False.
    source
        "line", or "point" for 2D field records. By default whichever leaves less.
    water_velocity
        In m/s.
    fitted
        For several streamers: `details["settings"]["fitted"]` of an earlier run, in place of a fit.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    """
    for name, value, low, high, unit in (
        ("gap", gap, traces.dt, traces.times[-1], "seconds"),
        ("length", length, 0, min(traces.duration, 2), "seconds"),
        ("aperture", aperture, 1, 1e5, "metres"),
        ("knot_spacing", knot_spacing, 10, 1e9, "metres"),
    ):
        if value is not None:
            within(name, value, low, high, unit)
    if water_depth is None and gap is not None and not traces.water_depths.any():
        water_depth = water_velocity * gap / 2
    plan = Plan(
        water_depth,
        whole("iterations", iterations, 0, 100),
        switch("second_order", second_order),
        switch("shallow_term", shallow_term),
        gap,
        length,
        aperture,
        knot_spacing,
        switch("robust", robust),
        sources_to_try(source),
        checked_velocity(water_velocity),
    )
    traces = finite(traces)
    spread = spread_of(traces, by)
    if fitted is not None and not (isinstance(fitted, SailLineOperator) and spread.kind == "cables"):
        raise InputError("fitted is only for several streamers, and must come from an earlier run on them.")
    parts = np.zeros((2, *traces.data.shape), np.float32)
    details: dict[str, Any] = {}
    runs = sail_line(traces, spread, plan, fitted) if spread.kind == "cables" else _grids(traces, spread, plan)
    largest = 0
    for rows, peak, grid, fit, found in runs:
        if len(rows) >= largest:
            largest, details = len(rows), found
        parts[:, rows] = [grid.recorded(each) * np.float32(peak) for each in (fit.multiples, fit.second_order)]
    details |= {
        "second_order": traces.with_data(parts[1] * (traces.data != 0)),
        "notes": [spread.described(), *details.get("notes", [])],
    }
    return removing(traces, parts[0], details)


def _grids(traces: Traces, spread: Spread, plan: Plan) -> Iterator[Run]:
    """Fit and apply an operator on a line, an area, or each gather."""
    alive = np.asarray(traces.data.any(axis=1))
    groups: list[Array] = []
    for rows in groups_of(spread, traces):  # With too few offsets to sum over, each trace is deconvolved alone.
        offsets = () if traces.offsets is None else np.unique(np.abs(traces.offsets[rows[alive[rows]]]))
        groups += [rows] if len(offsets) >= FEWEST_OFFSETS else list(rows[:, None])
    lag = traces.duration * (1.2 if spread.kind == "gathers" else 0.6)
    for rows in (each for each in groups if alive[each].any()):
        grid, peak = grid_of(traces, rows, spread, plan.velocity, lag)
        if isinstance(grid, Areal):
            depths = np.full(grid.width, one_depth(grid.traces[spread.gathers[len(spread.gathers) // 2]], plan))
        else:
            depths = water.depths_on(grid, plan.water_depth)
        gate = plan.gate(grid, float(np.median(depths)), 3 if isinstance(grid, Areal) else 2)
        is_2d = not isinstance(grid, Single | Areal)
        sources = plan.sources if is_2d else ("line",)
        if len(sources) > 1 and isinstance(grid, Line):
            sources = (_likelier_source(grid, depths, gate, plan),)
        g = GatedOperator(grid, gate, depths, plan.velocity)
        fits = {each: iterate(grid, g, depths, gate, plan, each) for each in sources}
        source = min(fits, key=lambda each: min(fits[each].misfits))
        details = details_of(g, fits[source], depths, water.depth_origin(grid.traces, plan.water_depth))
        if is_2d:
            details["notes"].append(f"Amplitudes are those of a {source} source.")
            details["settings"] = {"source": source}
        yield rows, peak, grid, fits[source], details


def _likelier_source(grid: Line, depths: Array, gate: Gate, plan: Plan) -> str:
    """Try each kind of source for two steps on a short stretch of the line."""
    part, brief = grid.excerpt(), plan._replace(iterations=min(plan.iterations, 2))
    nearby = np.interp(part.stations, grid.stations, depths)
    g = GatedOperator(part, gate, nearby, plan.velocity)
    return min(plan.sources, key=lambda each: min(iterate(part, g, nearby, gate, brief, each).misfits))
