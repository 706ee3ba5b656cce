"""Iterative second-order predictive deconvolution (Poole), in the form that suits a record's geometry.

The paper's equations are in `second_order.py`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import InputError, one_of, switch, within
from ..core.gathers import FEWEST_OFFSETS, normalised
from ..core.notices import notice, notice_traces
from ..core.threads import in_parallel
from ..core.traces import WATER_VELOCITY, Separation, Traces, offsets_of
from ..signal.resample import resample
from ..subtract.evidence import evidence_of
from ..survey.depth import DepthRange, Origin, depths_along, depths_of_excerpt, depths_on
from ..survey.gather_grid import GatherGrid
from ..survey.grid import SOURCES, Grid, GridSettings, Sampling
from ..survey.grids_3d import CableGrid, Patch, copy_velocity
from ..survey.prediction import assembled, grid_of, live_groups, with_geometry
from ..survey.protection import after_first_multiple
from ..survey.record import Details, precondition
from ..survey.sensors import Sensor
from ..survey.spread import Acquisition, Spread, cable_spacing, sample_of
from ..transforms.moveout import Nmo
from .gated_operator import Gate, GridDeconvolution, OperatorShape
from .second_order import Fit, Iteration, best_step, has_diverged
from .section import SectionDeconvolution

# The kind of source is told by a brief fit of each, on a part of the record.
BRIEF = Iteration(iterations=3, second_order=True, shallow_term=True, robust=True, solver_steps=4, first_solves=1)
BRIEF_TRACES = 40  # Of a section.
# The powers of time that make a plane wave of a section's trace. The last is for one that has been gained already.
SPREADINGS = {"point": 1.0, "line": 0.5, "plane": 0.0}
NEIGHBOURS = 50  # On each side of a section's trace. Fewer share so few primaries that the operator fits them.
SECTION_REACH = 0.75  # Periods each side of a picked floor, whose wavelet may peak a little after its traveltime.
SAIL_LINE_LAG = 0.4  # Of the record's length. Legs are short in 3D, so they add little delay.
SHORTEST_ECHO = 2.0  # Periods. The operator reaches into the wavelet below it: at 1.5, it kept 0.7 to 0.9.

DIVERGED = "deconvolutions began to diverge, and were stopped at their best step."
NO_MULTIPLES = "traces are left as they were, since no multiples show at the water's period"
TOO_SHALLOW = "traces are left as they were, since the water is too shallow to tell multiples from the wavelet"


@dataclass(frozen=True, eq=False)
class SailLineOperator:
    """A fitted receiver-side operator, with all that is needed to apply it to other shots."""

    fit: Fit
    gate: Gate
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

    Each step fits g in d = p + g * (d_r - h / 2) + (d_s - h / 2) * g (equation 6), where d_r and d_s are
    the data less half their prediction by the last step's g, and h is the data within g's time interval.
    The geometry decides the form: 1D for a section, flat earth for a lone gather, 2D for a line, full
    3D for an areal grid, and the receiver-side form with one operator for the shots of several streamers.

    A fitted operator always finds something to remove. So traces that do not repeat themselves at the water's period
    come back unchanged, with a warning, and so do those in water whose period is under two of the wavelet's.
    `papers.poole` is this function with the paper's operator and fit.

    Parameters
    ----------
    traces
        Raw shots, before NMO; or a section, such as a single-channel line.
    water_depth
        In metres, or rows of (x, depth), with y for x if the traces run nearer that way. Else from the
        headers, else from the data. Along a section, it says which arrival is to be followed as the floor.
    iterations
        0 is conventional deconvolution (equation 1). Steps stop early if they begin to diverge.
    second_order, shallow_term
        Switch off d_r and d_s (equation 4), or h (equation 6), to see what each does.
    gap, length
        When g starts at zero offset and how long it lasts, in seconds. It follows the sea floor's
        hyperbola, and by default covers half a period on each side of it. Lengthen it for deeper generators.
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
        Of LSQR, in each fit. Stopping early is the only damping. By default 15, or 200 for a single trace.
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
        each step, over the data's.

    Examples
    --------
    >>> trace, bounces = np.zeros(1000), np.arange(14)
    >>> trace[325 + 50 * bounces] = (bounces + 1) * (-1 / 3) ** bounces  # A primary and its peg-legs.
    >>> result = dm.separate.deconvolve(dm.Traces(trace, dt=0.004), water_depth=150)
    >>> np.flatnonzero(np.abs(result.primaries.data) > 0.01)
    array([325])
    """
    # The most padding that g's longest legs can need. Each grid then keeps only what its own gate does.
    settings = GridSettings(water_velocity, max_frequency, lag=0.6, lone_lag=1.2)
    iteration = Iteration(iterations, second_order, shallow_term, robust, solver_steps)
    record = precondition(
        traces, default_by="shot", by=by, prepare=prepare, needs_positions=True, takes=("raw", "section"), force=force
    )
    traces = record.seismic
    for name, metres in ("aperture", aperture), ("knot_spacing", knot_spacing):
        if metres is not None:
            within(name, metres, water_velocity * traces.dt / 10, unit="metres")
    if length is not None:
        within("length", length, 0, traces.duration, "seconds")
    if gap is not None:
        within("gap", gap, traces.dt, traces.times[-1], "seconds")
        if Origin.of(traces, water_depth) is Origin.DATA:
            water_depth = water_velocity * gap / 2
    shape = OperatorShape(gap, length, aperture, knot_spacing, switch("follow_floor", follow_floor))
    forms = _Forms(
        settings,
        iteration,
        shape,
        water_depth,
        source=None if source is None else one_of("source", source, SOURCES),
        design_window=switch("design_window", design_window),
        needs_evidence=gap is None and not force,  # Whoever gives a gap has seen a period.
    )
    parts = [part for sensor in reversed(record.sensors) for part in forms.on_sensor(sensor, fitted)]

    details = next((result.multiples.details for _, result in reversed(parts) if result.multiples.details), {})
    second_order_part = assembled(record, [(rows, result.second_order) for rows, result in parts])
    details = with_geometry(record, details) | {"second_order": record.traces.with_data(second_order_part)}
    return record.without(assembled(record, [(rows, result.multiples.data) for rows, result in parts]), details)


class _Result(NamedTuple):
    """The multiples of some traces, with what was found on the way; and the part of them that is of second order."""

    multiples: Traces
    second_order: Array


@dataclass(frozen=True, eq=False)
class _Forms:
    """A call's checked options, and the form that the deconvolution takes on each kind of geometry."""

    settings: GridSettings
    iteration: Iteration
    shape: OperatorShape
    water_depth: ArrayLike | None
    source: str | None
    design_window: bool
    needs_evidence: bool

    def on_sensor(self, sensor: Sensor, fitted: SailLineOperator | None) -> list[tuple[Array, _Result]]:
        """Return the result of each group of traces, with its rows in the record. The fullest is last."""
        traces, spread = sensor.traces, sensor.spread
        if fitted is not None and not (isinstance(fitted, SailLineOperator) and spread.layout is Acquisition.CABLES):
            raise InputError("fitted is only for several streamers, and must come from an earlier run on them.")
        is_live = np.asarray(traces.data.any(axis=1))
        if spread.layout is Acquisition.CABLES:
            groups = [rows for rows in spread.gathers if is_live[rows].any()]
            results = self.on_sail_line(traces, spread, groups, fitted) if groups else []
        elif spread.layout is Acquisition.SECTION and is_live.sum() > 1:
            groups = [rows[is_live[rows]] for rows in live_groups(spread.gathers, is_live)]
            results = [self.on_section(traces[rows], spread.spacing) for rows in groups]
        else:
            groups = live_groups(_summable_groups(traces, spread, is_live), is_live)
            results = in_parallel(lambda rows: self.on_grid(grid_of(sensor, rows, self.settings)), groups)
        return [(sensor.rows[rows], result) for rows, result in zip(groups, results, strict=True)]

    def on_grid(self, grid: Grid) -> _Result:
        """Fit an operator on a line, an area, a gather or a trace, and apply it there."""
        depths = depths_on(grid, self.water_depth)
        gate, source = self.shape.gate_on(grid, depths), self._likely_source(grid, depths)
        deconvolution = GridDeconvolution(grid, depths, gate, source=source)
        water = f"Water depth {DepthRange.on(grid, depths)}, {Origin.of(grid.traces, self.water_depth).value}."
        details: Details = {"water_depth": depths, "notes": [water]}
        if not self._shows_multiples_on(deconvolution, grid.traces):
            return _unchanged(grid.traces, details)

        fit = deconvolution.fit(self.iteration, design_window=self.design_window)
        details |= {"operator": deconvolution.g.at_middle(fit.taps)}
        if grid.dimensions == 2:
            details["notes"].append(f"The amplitudes were taken to fall as from a {source} source.")
            details["settings"] = {"source": source}
        return _result(grid.traces, deconvolution.apply(self.iteration, fit), fit, details)

    def _likely_source(self, grid: Grid, depths: Array) -> str:
        if grid.dimensions != 2:  # Only a 2D sum over stations can spread differently from the record.
            return "line"
        if self.source is not None:
            return self.source
        excerpt = grid.excerpt()
        nearby = depths_of_excerpt(excerpt, grid, depths)
        gate = self.shape._replace(follow_floor=True).gate_on(grid, depths)
        smooth = replace(gate, leg_step=2 * gate.leg_step, line_step=np.inf)  # Few unknowns need few steps.

        def misfit(source: str) -> float:
            deconvolution = GridDeconvolution(excerpt, nearby, smooth, source=source)
            return min(deconvolution.fit(BRIEF, design_window=False).misfits)

        return min(SOURCES, key=misfit)

    def on_section(self, section: Traces, spacing: float) -> _Result:
        """Follow the floor along live traces, and share an operator between neighbours."""
        velocity, shape = self.settings.water_velocity, self.shape
        depths = depths_along(section, self.water_depth, velocity)
        floor_times, origin = 2 * depths / velocity, Origin.of(section, self.water_depth).refined
        # At an offset, multiples are not evenly spaced until the water's moveout is taken out.
        nmo = Nmo(section, velocity if offsets_of(section).any() else None)
        unit, peak = normalised(section)
        vertical = nmo.flat(unit.data)
        sampling = Sampling.of(vertical, lag=self.settings.lag, max_frequency=self.settings.max_frequency)
        samples, reach = sampling.from_shot(vertical.data), SECTION_REACH * sampling.period
        gaps = floor_times - np.minimum(reach, floor_times / 2)
        if shape.gap is not None:
            gaps = np.full(len(section), shape.gap)
        length = max(np.max(floor_times - gaps) + reach, reach) if shape.length is None else shape.length
        neighbours = round(shape.knot_spacing / spacing) if shape.knot_spacing and spacing else NEIGHBOURS

        details: Details = {
            "water_depth": depths,
            "notes": [f"Water depth {DepthRange(depths.min(), depths.max())}, {origin}."],
        }
        some = slice(None, None, max(len(section) // BRIEF_TRACES, 1))
        tested = Traces(samples[some], section.dt, np.zeros(len(samples[some])))
        echo = -resample(tested.data, (tested.times - floor_times[some, None]) / section.dt)
        if not self._shows_multiples(tested, echo, floor_times, period=sampling.period, of=section):
            return _unchanged(section, details)

        def deconvolution_of(rows: slice, iteration: Iteration, source: str) -> SectionDeconvolution:
            return SectionDeconvolution(
                samples[rows],
                sampling,
                iteration,
                floor_times=floor_times[rows],
                gaps=gaps[rows],
                length=length,
                neighbours=neighbours,
                spreading=SPREADINGS[source],
            )

        source = self.source or min(SPREADINGS, key=lambda kind: min(deconvolution_of(some, BRIEF, kind).fit().misfits))
        deconvolution = deconvolution_of(slice(None), self.iteration, source)
        fit = deconvolution.fit()
        weights = peak * after_first_multiple(section, floor_times, period=sampling.period, velocity=velocity)
        parts = [weights * nmo.recorded(sampling.as_recorded(part)) for part in deconvolution.apply(fit)]
        details["notes"].append(f"The amplitudes were taken to fall as from a {source} source.")
        return _result(section, parts, fit, details | {"operator": deconvolution.at_middle(fit.taps)})

    def on_sail_line(
        self, traces: Traces, spread: Spread, shots: list[Array], fitted: SailLineOperator | None
    ) -> list[_Result]:
        """Apply one operator to each shot into several streamers. Unless it is given, fit it on a sample of them."""

        def deconvolution_of(shots: list[Array], gate: Gate, depth: float, patch: Patch) -> GridDeconvolution:
            rows = np.concatenate(shots)
            grid = CableGrid(traces[rows], spread.at(rows), replace(self.settings, lag=SAIL_LINE_LAG), patch)
            return GridDeconvolution(grid, np.array([depth]), gate, source="line")

        details: Details = {}
        if fitted is None:
            design = self._sail_line_design(traces, spread, sample_of(shots))
            deconvolution = deconvolution_of(sample_of(shots), *design)
            water = f"Water depth {deconvolution.depths[0]:.0f} m, {Origin.of(traces, self.water_depth).value}."
            details = {"water_depth": deconvolution.depths, "notes": [water]}
            if not self._shows_multiples_on(deconvolution, traces):
                return [_unchanged(traces[rows], details) for rows in shots]
            fitted = SailLineOperator(deconvolution.fit(self.iteration, design_window=self.design_window), *design)
            details |= {"operator": deconvolution.g.at_middle(fitted.fit.taps), "settings": {"fitted": fitted}}

        def apply(index: int) -> _Result:
            shot = deconvolution_of([shots[index]], fitted.gate, fitted.depth, fitted.patch)
            parts = shot.apply(self.iteration, fitted.fit)
            if details and index == len(shots) - 1:
                return _result(shot.grid.traces, parts, fitted.fit, details)
            return _Result(shot.grid.traces.with_data(parts[0]), parts[1])

        return in_parallel(apply, range(len(shots)))

    def _sail_line_design(self, traces: Traces, spread: Spread, shots: list[Array]) -> tuple[Gate, float, Patch]:
        """Return the gate, the one water depth, and the patch of surface on which every shot is to be summed."""
        first, soundings = traces[shots[0]], traces[np.concatenate(shots)].water_depths
        water_depth = self.water_depth
        if water_depth is None and soundings.any():
            water_depth = np.median(soundings[soundings > 0])
        depth = float(depths_on(GatherGrid.of_3d_shot(first, self.settings), water_depth)[0])
        sampling = Sampling.of(first, lag=0, max_frequency=self.settings.max_frequency)
        longest_offset = np.abs(offsets_of(first)).max()
        gate = self.shape.gate(
            sampling,
            depth=depth,
            velocity=self.settings.water_velocity,
            spacing=spread.spacing,
            longest_offset=longest_offset,
            dimensions=3,
        )
        between_cables = cable_spacing(spread.receivers[shots[0], 1])
        half_wavelength = 0.5 * self.settings.water_velocity * sampling.period
        steps = between_cables / np.ceil(between_cables / half_wavelength), spread.spacing
        return gate, depth, Patch(steps, margin=gate.aperture, copy_velocity=copy_velocity(first))

    def _shows_multiples_on(self, deconvolution: GridDeconvolution, traces: Traces) -> bool:
        if not self.needs_evidence:
            return True
        grid = deconvolution.grid
        floor_times = 2 * deconvolution.depths / grid.velocity
        return self._shows_multiples(
            *deconvolution.record_and_echo(), floor_times, period=grid.sampling.period, of=traces
        )

    def _shows_multiples(self, record: Traces, echo: Array, floor_times: Array, *, period: float, of: Traces) -> bool:
        """Say whether a `record` holds its own `echo` from the floor. If not, warn of the traces it is part `of`."""
        if not self.needs_evidence:
            return True
        if np.median(floor_times) < SHORTEST_ECHO * period:
            notice_traces(of.headers, TOO_SHALLOW)
            return False
        floor_time = max(float(floor_times.min()), SHORTEST_ECHO * period)
        evidence = evidence_of(
            record, echo, floor_time=floor_time, period=period, velocity=self.settings.water_velocity
        )
        if not evidence.is_clear:
            notice_traces(of.headers, NO_MULTIPLES)
        return evidence.is_clear


def _summable_groups(traces: Traces, spread: Spread, is_live: Array) -> list[Array]:
    """Return the spread's groups. One with too few offsets to sum over is split into single traces."""
    groups: list[Array] = []
    for rows in spread.groups():
        offsets = () if traces.offsets is None else np.unique(np.abs(traces.offsets[rows[is_live[rows]]]))
        groups += [rows] if len(offsets) >= FEWEST_OFFSETS else list(rows[:, None])
    return groups


def _unchanged(traces: Traces, details: Details) -> _Result:
    notes = ["Nothing was removed.", *details["notes"]]
    return _Result(traces.with_data(np.zeros_like(traces.data), details | {"notes": notes}), np.zeros_like(traces.data))


def _result(traces: Traces, parts: list[Array], fit: Fit, details: Details) -> _Result:
    """Add the fit's own findings to the details, and warn if it diverged."""
    if has_diverged(fit.misfits):
        notice(1, DIVERGED)
    step = best_step(fit.misfits)
    form = f"after {step} of Poole's iterations" if step else "by conventional deconvolution"
    notes = [f"Amplitudes down {1 - fit.misfits[step]:.0%} on average, {form}.", *details["notes"]]
    return _Result(traces.with_data(parts[0], details | {"misfits": fit.misfits, "notes": notes}), parts[1])
