"""Iterative second-order predictive deconvolution (Poole), in one, two and three dimensions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import whole, within
from ..gathers import FEWEST_OFFSETS, finite, normalised, notice, removing
from ..headers import Array
from ..surface import water
from ..surface.grid import Grid, Line, sources_to_try
from ..surface.grids_3d import Areal, Cables, Single, cable_spacing, copy_velocity
from ..surface.spread import Spread, sample_of, spread_of
from ..traces import Separation, Traces, offsets_of
from .gated_operator import Gate, GatedOperator
from .second_order import Fit, Plan, Steps, iterate

DIVERGED = "deconvolutions began to diverge, and were stopped at their best step."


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
    operator: "SailLineOperator | None" = None,
    by: str | None = None,
) -> Separation:
    """Remove water-layer multiples with an operator g that is estimated from their periodicity.

    Each step fits g in d = p + g * (d_r - h / 2) + (d_s - h / 2) * g (equation 6), where d_r and d_s are
    the data less half their prediction by the last step's g, and h is the data within g's time interval.
    The geometry decides the form: 1D for single traces, flat earth for a lone gather, 2D for a line, full
    3D for an areal grid, and the receiver-side form with one operator for the shots of several streamers.

    `details` holds the "second_order" part of the multiples, the "operator" at the middle station as
    traces, and the "misfits": the L1 norm left after each step, over the data's.

    Parameters
    ----------
    water_depth
        In metres, or rows of (position along the line, depth). Else from the headers, else from the data.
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
    operator
        For several streamers: `details["settings"]["operator"]` of an earlier run, in place of a fit.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    """
    for name, value, low, high, unit in (
        ("gap", gap, traces.dt, traces.times[-1], "seconds"),
        ("length", length, 0, min(traces.duration, 2), "seconds"),
        ("aperture", aperture, 1, 1e5, "metres"),
        ("knot_spacing", knot_spacing, 10, 1e9, "metres"),
        ("water_velocity", water_velocity, 1000, 3000, "m/s"),
    ):
        if value is not None:
            within(name, value, low, high, unit)
    if water_depth is None and gap is not None and not traces.water_depths.any():
        water_depth = water_velocity * gap / 2
    plan = Plan(
        water_depth,
        whole("iterations", iterations, 0, 100),
        second_order,
        shallow_term,
        gap,
        length,
        aperture,
        knot_spacing,
        robust,
        sources_to_try(source),
        water_velocity,
    )
    traces = finite(traces)
    spread = spread_of(traces, by)
    parts = np.zeros((2, *traces.data.shape), np.float32)
    details: dict[str, Any] = {}
    runs = _sail_line(traces, spread, plan, operator) if spread.kind == "cables" else _grids(traces, spread, plan)
    for rows, peak, grid, fit, details in runs:  # noqa: B007 - the last details are returned.
        parts[:, rows] = [grid.recorded(each) * np.float32(peak) for each in (fit.multiples, fit.second_order)]
    details |= {
        "second_order": traces.with_data(parts[1] * (traces.data != 0)),
        "notes": [spread.described(), *details.get("notes", [])],
    }
    return removing(traces, parts[0], details)


@dataclass(frozen=True, eq=False)
class SailLineOperator:
    """A fitted receiver-side operator, with all that is needed to apply it to other shots."""

    taps: Array
    gate: Gate
    depth: float
    steps: tuple[float, float]
    copy_velocity: float
    is_conventional: bool


Run = tuple[Array, float, Grid, Fit, dict[str, Any]]


def _grids(traces: Traces, spread: Spread, plan: Plan) -> Iterator[Run]:
    """Fit and apply an operator on a line, an area, or each gather."""
    is_one = spread.kind != "gathers"
    groups = [np.arange(len(traces))] if is_one else spread.gathers
    alive = np.asarray(traces.data.any(axis=1))
    jobs: list[Array] = []
    for rows in groups:  # With too few offsets to sum over, each trace is deconvolved alone.
        offsets = () if traces.offsets is None else np.unique(np.abs(traces.offsets[rows[alive[rows]]]))
        jobs += [rows] if len(offsets) >= FEWEST_OFFSETS else list(rows[:, None])
    for rows in jobs:
        unit, peak = normalised(traces[rows])
        if not peak:
            continue
        kind = Single if len(rows) == 1 else {"line": Line, "areal": Areal, "gathers": Grid}[spread.kind]
        grid = kind(unit, spread if is_one else None, plan.velocity, lag=traces.duration * (0.6 if is_one else 1.2))
        if kind is Areal:
            depths = np.full(grid.width, _one_depth(unit[spread.gathers[len(spread.gathers) // 2]], plan))
        else:
            depths = water.depths_on(grid, plan.water_depth)
        gate = plan.gate(grid, float(np.median(depths)), 3 if kind is Areal else 2)
        sources = plan.sources if kind in (Grid, Line) else ("line",)
        if len(sources) > 1 and isinstance(grid, Line):
            part: Any = grid.excerpt()
            nearby = np.interp(part.stations, grid.stations, depths)
            sources = (
                min(
                    sources,
                    key=lambda each: min(
                        iterate(
                            part,
                            GatedOperator(part, gate, nearby, plan.velocity),
                            nearby,
                            gate,
                            plan._replace(iterations=min(plan.iterations, 2)),
                            each,
                        ).misfits
                    ),
                ),
            )
        g = GatedOperator(grid, gate, depths, plan.velocity)
        fit, source = min(
            ((iterate(grid, g, depths, gate, plan, each), each) for each in sources),
            key=lambda each: min(each[0].misfits),
        )
        details = _details(g, fit, depths, water.depth_origin(unit, plan.water_depth))
        if kind in (Grid, Line):
            details["notes"].append(f"Amplitudes are those of a {source} source.")
            details["settings"] = {"source": source}
        yield rows, peak, grid, fit, details


def _sail_line(traces: Traces, spread: Spread, plan: Plan, known: SailLineOperator | None) -> Iterator[Run]:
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
        depth = _one_depth(traces[np.concatenate(sample)] if traces.water_depths.any() else first, plan)
        flat = Grid(first, None, plan.velocity, lag=0, fill=False)
        flat.spacing = spread.spacing
        gate, apart = plan.gate(flat, depth, 3), cable_spacing(spread.receivers[sample[0], 1])
        steps = apart / np.ceil(apart / (0.5 * plan.velocity * flat.period)), spread.spacing
        velocity = copy_velocity(first)
        grid = cables(sample, gate, steps, velocity)[1]
        g = GatedOperator(grid, gate, np.array([depth]), plan.velocity)
        fit = iterate(grid, g, np.array([depth]), gate, plan, "line")
        known = SailLineOperator(fit.taps, gate, depth, steps, velocity, not np.argmin(fit.misfits))
        details = _details(g, fit, np.array([depth]), water.depth_origin(first, plan.water_depth))
        details["settings"] = {"operator": known}
    for rows in live:
        assert known is not None
        peak, grid = cables([rows], known.gate, known.steps, known.copy_velocity)
        depths = np.array([known.depth])
        step = Steps(grid, GatedOperator(grid, known.gate, depths, plan.velocity), depths, known.gate, plan, "line")
        previous = None if known.is_conventional else known.taps
        yield rows, peak, grid, step.predicted(known.taps, step.source_of(previous), previous), details


def _one_depth(shot: Traces, plan: Plan) -> float:
    if plan.water_depth is None and shot.water_depths.any():
        plan = plan._replace(water_depth=np.median(shot.water_depths[shot.water_depths > 0]))
    x = np.abs(offsets_of(shot))
    gather = replace(shot, offsets=x)[np.unique((x / 12.5).round(), return_index=True)[1]]
    return float(
        water.depths_on(Grid(normalised(gather)[0], None, plan.velocity, lag=shot.duration), plan.water_depth)[0]
    )


def _details(g: GatedOperator, fit: Fit, depths: Array, origin: str) -> dict[str, Any]:
    if fit.diverged:
        notice(1, DIVERGED)
    grid = g.grid
    central = np.flatnonzero(g.station == grid.width // 2) if grid.is_line else np.arange(len(g.hops))
    hops = g.hops[central]
    operator = Traces(
        grid.in_time(g.spectra(fit.taps)[:, central]), grid.dt, hops[:, 0] if grid.is_line else hops[:, -1]
    )
    best = int(np.argmin(fit.misfits))
    left = f"Step {best} leaves {fit.misfits[best]:.0%} of the data's L1 norm."
    note = f"Water depth {water.described(grid, depths)}, {origin}. {left}"
    return {"operator": operator, "misfits": fit.misfits, "notes": [note]}
