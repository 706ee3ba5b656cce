"""Iterative second-order predictive deconvolution (Poole), in the form that suits a record's geometry.

The paper's equations, and their iteration, are in `poole.py`.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..core import WATER_VELOCITY, Array, InputError, Separation, Traces, offsets_of, one_of, switch, whole, within
from ..core.arrays import thinned
from ..core.gathers import FEWEST_OFFSETS
from ..core.notices import notice, notice_traces
from ..core.parallel import in_parallel
from ..grids.depth import DepthOrigin, depth_range, depths_at, depths_on, without_padding
from ..grids.gather import GatherGrid
from ..grids.grid import SOURCES, Grid, GridSettings, Sampling
from ..grids.prediction import Parts, assembled, grid_of, live_groups
from ..grids.section import Section
from ..grids.three_d import CableGrid, Patch, copy_velocity
from ..signal.resample import resample
from ..subtract.evidence import has_multiples
from ..survey.record import Details, precondition_shots
from ..survey.sensors import Sensor
from ..survey.spread import Acquisition, Spread, cable_spacing, sample_of
from .on_grid import GridDeconvolution, OperatorShape, operator_shape, shape_on_grid
from .on_section import SectionDeconvolution
from .poole import Fit, Options, best_iteration, has_diverged

# The most padding that g's longest legs can need, as shares of the record. Each grid keeps only what its g needs.
PADDING, LONE_PADDING = 0.6, 1.2
SAIL_LINE_PADDING = 0.4  # Of the record's length. Legs are short in 3D, so they add little delay.
BRIEF_TRACES = 40  # Of a section, on which the kind of source is told.
SHORTEST_FLOOR_TIME = 2.0  # Periods. Below it g reaches into the wavelet: at 1.5, primaries lost 0.1 to 0.3.

DIVERGED = "deconvolutions began to diverge, and were stopped at their best iteration."
NO_MULTIPLES = "traces are left as they were, since no multiples show at the water's period"
TOO_SHALLOW = "traces are left as they were, since the water is too shallow to tell multiples from the wavelet"


@dataclass(frozen=True, eq=False)
class SailLineOperator:
    """A fitted receiver-side operator, with all that is needed to apply it to other shots."""

    fit: Fit
    shape: OperatorShape
    depth: float
    patch: Patch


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
    knot_spacing: float | None = None,
    robust: bool = True,
    follow_floor: bool = True,
    design_window: bool = False,
    solver_steps: int | None = None,
    source: str | None = None,
    water_velocity: float = WATER_VELOCITY,
    fitted: SailLineOperator | None = None,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
    force: bool = False,
) -> Separation:
    """Remove water-layer multiples with an operator g that is estimated from their periodicity.

    Each iteration fits g in d = p + g * (d_r - h / 2) + (d_s - h / 2) * g (equation 6), where d_r and d_s are
    the data less half their prediction by the last g, and h is the data within g's time interval.
    The geometry decides the form: 1D for a section, flat earth for a lone gather, 2D for a line, full
    3D for an areal grid, and the receiver-side form with one operator for the shots of several streamers.

    A fitted operator always finds something to remove. So traces that do not repeat themselves at the water's period
    come back unchanged, with a warning, and so do those in water whose two-way time is under two dominant periods.
    `papers.poole` is this function with the paper's operator and fit.

    Parameters
    ----------
    traces
        Raw shots, before NMO; or a section, such as a single-channel line.
    water_depth
        In metres, or rows of (x, depth), with y for x if the traces run nearer that way. Else from the
        headers, else from the data. Along a section, it says which arrival is to be followed as the floor.
    iterations
        0 is conventional deconvolution (equation 1). They stop early if they begin to diverge.
    second_order, shallow_term
        Switch off d_r and d_s (equation 4), or h (equation 6), to see what each does.
    gap, length
        When g starts at zero offset and how long it lasts, in seconds. It follows the sea floor's hyperbola, and by
        default covers half a period on each side of it. Lengthen it for deeper generators. If neither `water_depth`
        nor the headers give a depth, the gap is taken as the water's two-way time.
    aperture
        The longest leg of g, in metres.
    knot_spacing
        The distance along a line over which g may change, in metres, beyond following the sea floor. By
        default ten wavelengths, or 50 traces of a section.
    robust
        Weight down the samples where much is left, so that g is not drawn to predict primaries. The paper has False.
    follow_floor
        False is the paper's plain operator: a free filter for every leg, each with the same `gap` and `length`, which
        by default just hold the floor's echo. Keep its `aperture` short, or it will predict primaries.
        On a line it is poorly constrained at receivers beyond the last shot.
    design_window
        Fit only below the floor's primary and the waves that the water guides, which a plain operator would predict.
    solver_steps
        Of LSQR, in each solve: three for the conventional g, and one for each iteration. Stopping early is the only
        damping. By default 15, or 200 for a single trace.
    source
        "line", or "point" for 2D field records. By default whichever leaves less.
    water_velocity
        In m/s.
    fitted
        For several streamers: `details["settings"]["fitted"]` of an earlier run, in place of a fit.
    max_frequency
        The top of the band in hertz, by default from the spectrum. Time and memory grow with it.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    prepare
        Fit on the working copy that `prepare` makes, in which noise and bad traces have no say.
    force
        Deconvolve whatever the traces look like, and whether or not they show multiples.

    Returns
    -------
    Separation
        Its `details` hold the "water_depth" in metres, and the "second_order" part of the multiples. If there were
        any, they also hold the "operator" at the middle station as traces, and the "misfits": the L1 norm left after
        each iteration, over the data's.

    Examples
    --------
    >>> trace, bounces = np.zeros(1000), np.arange(14)
    >>> trace[325 + 50 * bounces] = (bounces + 1) * (-1 / 3) ** bounces  # A primary and its peg-legs.
    >>> result = dm.separate.deconvolve(dm.Traces(trace, dt=0.004), water_depth=150)
    >>> np.flatnonzero(np.abs(result.primaries.data) > 0.01)
    array([325])
    """
    grids = GridSettings(water_velocity, max_frequency, padding=PADDING, lone_padding=LONE_PADDING)
    record = precondition_shots(traces, by=by, prepare=prepare, force=force)
    traces = record.seismic
    shortest = water_velocity * traces.dt / 10  # Metres. Less is in another unit.
    if gap is not None:
        within("gap", gap, traces.dt, traces.times[-1], "seconds")
        if DepthOrigin.of(traces, water_depth) is DepthOrigin.DATA:
            water_depth = water_velocity * gap / 2
    options = Options(
        water_depth=water_depth,
        iterations=whole("iterations", iterations, 0, 100),
        second_order=switch("second_order", second_order),
        shallow_term=switch("shallow_term", shallow_term),
        gap=gap,
        length=None if length is None else within("length", length, 0, traces.duration, "seconds"),
        aperture=None if aperture is None else within("aperture", aperture, shortest, unit="metres"),
        knot_spacing=None if knot_spacing is None else within("knot_spacing", knot_spacing, shortest, unit="metres"),
        robust=switch("robust", robust),
        follow_floor=switch("follow_floor", follow_floor),
        design_window=switch("design_window", design_window),
        solver_steps=None if solver_steps is None else whole("solver_steps", solver_steps, 1, 10_000),
        source=None if source is None else one_of("source", source, SOURCES),
        force=force or gap is not None,  # Whoever gives a gap has seen a period.
        grids=grids,
    )
    by_sensor = [_on_sensor(sensor, options, fitted) for sensor in record.sensors]
    multiples = assembled(record, by_sensor)
    of_second_order = [[(rows, part.details["second_order"]) for rows, part in parts] for parts in by_sensor]
    multiples.details["second_order"] = multiples.with_data(assembled(record, of_second_order).data)
    return record.subtract(multiples)


def _on_sensor(sensor: Sensor, options: Options, fitted: SailLineOperator | None) -> Parts:
    """Choose the form that suits the geometry, and return the multiples of each group of traces."""
    traces, spread = sensor.traces, sensor.spread
    if fitted is not None and not (isinstance(fitted, SailLineOperator) and spread.acquisition is Acquisition.CABLES):
        raise InputError("fitted is only for several streamers, and must come from an earlier run on them.")
    is_live = np.asarray(traces.data.any(axis=1))
    if spread.acquisition is Acquisition.CABLES:
        groups = [rows for rows in spread.gathers if is_live[rows].any()]
        multiples = _on_sail_line(traces, spread, groups, options, fitted) if groups else []
    elif spread.acquisition is Acquisition.SECTION and is_live.sum() > 1:
        groups = [rows[is_live[rows]] for rows in live_groups(spread.gathers, is_live)]
        multiples = [_on_section(traces[rows], spread.spacing, options) for rows in groups]
    else:
        groups = live_groups(_summable_groups(traces, spread, is_live), is_live)
        multiples = in_parallel(lambda rows: _on_grid(grid_of(sensor, rows, options.grids), options), groups)
    return list(zip(groups, multiples, strict=True))


def _on_grid(grid: Grid, options: Options) -> Traces:
    """Fit an operator on a line, an area, a gather or a trace, and apply it there."""
    depths, origin = depths_on(grid, options.water_depth), DepthOrigin.of(grid.traces, options.water_depth)
    shape, source = shape_on_grid(grid, depths, options), _likely_source(grid, depths, options)
    deconvolution = GridDeconvolution(grid, depths, shape, options, source=source)
    details: Details = {
        "water_depth": depths,
        "notes": [f"Water depth {depth_range(without_padding(depths))}, {origin.value}."],
    }
    if not (options.force or _grid_shows_multiples(deconvolution, grid.traces)):
        return _unchanged(grid.traces, details)

    fit = deconvolution.fit()
    details = _with_fit(details, fit) | {"operator": deconvolution.g.at_middle(fit.taps)}
    if grid.dimensions == 2:
        details["notes"].append(f"The amplitudes were taken to fall as from a {source} source.")
        details["settings"] = {"source": source}
    return _as_traces(grid.traces, deconvolution.apply_in_place(fit), details)


def _likely_source(grid: Grid, depths: Array, options: Options) -> str:
    """Return the kind of source that leaves less after a brief fit, on an excerpt of a line or on a whole gather."""
    if grid.dimensions != 2:  # Only a 2D sum over stations can spread differently from the record.
        return "line"
    if options.source is not None:
        return options.source
    excerpt, brief = grid.excerpt(), _brief(options)
    nearby, shape = depths_at(excerpt, grid, depths), shape_on_grid(grid, depths, brief)
    # Few unknowns need few steps.
    smooth = replace(shape, offset_spacing=2 * shape.offset_spacing, knot_spacing=np.inf)

    def misfit(source: str) -> float:
        return min(GridDeconvolution(excerpt, nearby, smooth, brief, source=source).fit().misfits)

    return min(SOURCES, key=misfit)


def _brief(options: Options) -> Options:
    """Return the options of a short fit of our own variant, which is enough to tell the kinds of source apart."""
    short = options._replace(iterations=3, solver_steps=4, first_solves=1)
    return short._replace(second_order=True, shallow_term=True, robust=True, follow_floor=True, design_window=False)


def _on_section(traces: Traces, spacing: float, options: Options) -> Traces:
    """Follow the floor along live traces, and share an operator between neighbours."""
    section, origin = Section(traces, options.water_depth, options.grids), DepthOrigin.of(traces, options.water_depth)
    details: Details = {
        "water_depth": section.depths,
        "notes": [f"Water depth {depth_range(section.depths)}, {origin.refined}."],
    }
    some = thinned(len(traces), to=BRIEF_TRACES)
    if not (options.force or _section_shows_multiples(section, some)):
        return _unchanged(traces, details)

    def misfit(source: str) -> float:
        return min(SectionDeconvolution(section, some, _brief(options), source=source, spacing=spacing).fit().misfits)

    source = options.source or min(("point", "line", "plane"), key=misfit)
    deconvolution = SectionDeconvolution(section, slice(None), options, source=source, spacing=spacing)
    fit = deconvolution.fit()
    details = _with_fit(details, fit) | {"operator": deconvolution.at_middle(fit.taps)}
    details["notes"].append(f"The amplitudes were taken to fall as from a {source} source.")
    return _as_traces(traces, deconvolution.apply(fit), details)


def _on_sail_line(
    traces: Traces, spread: Spread, shots: list[Array], options: Options, fitted: SailLineOperator | None
) -> list[Traces]:
    """Apply one operator to each shot into several streamers. Unless it is given, fit it on a sample of them."""

    def deconvolution_of(shots: list[Array], shape: OperatorShape, depth: float, patch: Patch) -> GridDeconvolution:
        rows = np.concatenate(shots)
        grid = CableGrid(traces[rows], spread.at(rows), replace(options.grids, padding=SAIL_LINE_PADDING), patch)
        return GridDeconvolution(grid, np.array([depth]), shape, options, source="line")

    details: Details = {}
    if fitted is None:
        design = _sail_line_design(traces, spread, sample_of(shots), options)
        deconvolution, origin = deconvolution_of(sample_of(shots), *design), DepthOrigin.of(traces, options.water_depth)
        details = {
            "water_depth": deconvolution.depths,
            "notes": [f"Water depth {depth_range(deconvolution.depths)}, {origin.value}."],
        }
        if not (options.force or _grid_shows_multiples(deconvolution, traces)):
            return [_unchanged(traces[rows], details) for rows in shots]
        fitted = SailLineOperator(deconvolution.fit(), *design)
        details = _with_fit(details, fitted.fit)
        details |= {"operator": deconvolution.g.at_middle(fitted.fit.taps), "settings": {"fitted": fitted}}

    def apply(rows: Array) -> Traces:
        shot = deconvolution_of([rows], fitted.shape, fitted.depth, fitted.patch)
        return _as_traces(shot.grid.traces, shot.apply_in_place(fitted.fit), details)

    return in_parallel(apply, shots)


def _sail_line_design(
    traces: Traces, spread: Spread, shots: list[Array], options: Options
) -> tuple[OperatorShape, float, Patch]:
    """Return g's shape, the one water depth, and the patch of surface on which every shot is to be summed."""
    first, soundings = traces[shots[0]], traces[np.concatenate(shots)].water_depths
    water_depth = options.water_depth
    if water_depth is None and soundings.any():
        water_depth = np.median(soundings[soundings > 0])
    depth = float(depths_on(GatherGrid.of_3d_shot(first, options.grids), water_depth)[0])
    sampling = Sampling.of(first, padding=0, max_frequency=options.grids.max_frequency)
    longest = np.abs(offsets_of(first)).max()
    shape = operator_shape(sampling, options, depth=depth, spacing=spread.spacing, longest_offset=longest, dimensions=3)
    between_cables = cable_spacing(spread.receivers[shots[0], 1])
    half_wavelength = 0.5 * options.grids.water_velocity * sampling.period
    steps = between_cables / np.ceil(between_cables / half_wavelength), spread.spacing
    return shape, depth, Patch(steps, margin=shape.aperture, copy_velocity=copy_velocity(first))


def _summable_groups(traces: Traces, spread: Spread, is_live: Array) -> list[Array]:
    """Return the spread's groups. One with too few offsets to sum over is split into single traces."""
    groups: list[Array] = []
    for rows in spread.groups():
        offsets = () if traces.offsets is None else np.unique(np.abs(traces.offsets[rows[is_live[rows]]]))
        groups += [rows] if len(offsets) >= FEWEST_OFFSETS else list(rows[:, None])
    return groups


def _grid_shows_multiples(deconvolution: GridDeconvolution, traces: Traces) -> bool:
    grid, (record, echo) = deconvolution.grid, deconvolution.record_and_trial_model()
    return _shows_multiples(record, echo, 2 * deconvolution.depths / grid.velocity, grid, named=traces)


def _section_shows_multiples(section: Section, rows: slice) -> bool:
    samples = section.samples[rows]
    record = Traces(samples, section.traces.dt, np.zeros(len(samples)))
    echo = -resample(record.data, (record.times - section.floor_times[rows, None]) / record.dt)
    return _shows_multiples(record, echo, section.floor_times, section, named=section.traces)


def _shows_multiples(record: Traces, echo: Array, floor_times: Array, grid: Grid | Section, *, named: Traces) -> bool:
    """Say whether some traces of a grid hold their own `echo` from the floor. If not, warn of the `named` ones."""
    period = grid.sampling.period
    if np.median(floor_times) < SHORTEST_FLOOR_TIME * period:
        notice_traces(named.headers, TOO_SHALLOW)
        return False
    floor_time = max(float(floor_times.min()), SHORTEST_FLOOR_TIME * period)
    is_clear = has_multiples(record, echo, floor_time=floor_time, period=period, velocity=grid.velocity)
    if not is_clear:
        notice_traces(named.headers, NO_MULTIPLES)
    return is_clear


def _with_fit(details: Details, fit: Fit) -> Details:
    """Add what the fit found to some details, and warn if it diverged."""
    if has_diverged(fit.misfits):
        notice(1, DIVERGED)
    best = best_iteration(fit.misfits)
    form = f"after {best} of Poole's iterations" if best else "by conventional deconvolution"
    notes = [f"Amplitudes down {1 - fit.misfits[best]:.0%} on average, {form}.", *details["notes"]]
    return details | {"misfits": fit.misfits, "notes": notes}


def _as_traces(traces: Traces, parts: list[Array], details: Details) -> Traces:
    multiples, second_order = parts
    return traces.with_data(multiples, details | {"second_order": traces.with_data(second_order)})


def _unchanged(traces: Traces, details: Details) -> Traces:
    zeros = [np.zeros_like(traces.data), np.zeros_like(traces.data)]
    return _as_traces(traces, zeros, details | {"notes": ["Nothing was removed.", *details["notes"]]})
