"""Surface multiples out of raw marine shots or a section, with nothing to set. This flow is the project's own."""

from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import InputError, one_of, switch
from ..core.gathers import normalised
from ..core.notices import announce, notice
from ..core.threads import in_parallel
from ..core.traces import WATER_VELOCITY, Separation, Traces, offsets_of
from ..predict.closed_loop import LEAST_CHANGE, loop_grids, predict_by_loop, predict_on_section
from ..predict.mwd import search_water_layer
from ..predict.srme import Amplitudes, srme_on_grid
from ..signal.spectra import band
from ..subtract.evidence import evidence_of
from ..survey.depth import DepthRange, Origin, depths_of_excerpt
from ..survey.events import first_multiple_times
from ..survey.gather_grid import GatherGrid
from ..survey.grid import Grid, GridSettings
from ..survey.picking import FEWEST_TRACES, function_of, require_like
from ..survey.prediction import each_grid
from ..survey.protection import Protection, as_horizon, unprotected
from ..survey.record import WorkingRecord, live_gathers, precondition
from ..survey.spread import sample_of
from ..transforms.picks import Velocity, as_picks
from .clean_shot import Shot

STRENGTHS = "mild", "usual", "harsh"
GOOD_FIT = -1.5  # dB of local power. Real shots that the loop cannot explain gave 0 to -1.3; good fits, -1.9 or less.
DEEP = 10  # Periods in the water's period. With fewer, peg-legs have hardly more moveout than their primaries.
LEAST_KEPT = 0.93  # Of a shot's stack along sure picks. If Radon leaves less, its velocities are not the primaries'.
EARLY = 1.8  # Periods by which a multiple's wavelet may begin before its time.
AGC_WINDOW, AGC_LIVE_SHARE = 28, 0.9  # Periods in a window, and the share of it that must lie outside the mutes.
AGC_SPREAD = 0.14  # Between the quartiles of the log RMS. AGC of half that window gave 0.13 at most; t², 0.16 or more.

LEFT_ALONE = "gathers fitted no model of surface multiples, and were left as they were."
NO_RADON_ON_LINES = "A line gets no Radon, which would take dipping primaries, so velocities serve only to stack it."
AGC = (
    "gathers have amplitudes as even as after AGC. That breaks the tie between primaries and "
    "multiples, so much less is removed. Use the record before AGC."
)


def clean(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    velocity: Velocity | None = None,
    radon: bool = True,
    strength: str = "usual",
    protect: Protection | None = None,
    force: bool = False,
    source: str | None = None,
    water_velocity: float = WATER_VELOCITY,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
) -> Separation:
    """Remove surface multiples of every kind from raw marine shots, lone or in a 2D line, or from a section.

    1. It finds the water layer, and goes on only if that layer's multiples are there.
    2. Where the closed loop fits the record, its model is subtracted; in shallow water, blended with MWD's.
    3. Where it does not, MWD's model is subtracted, and then MWD's and SRME's are matched to what is left.
    4. On a lone shot in deep water, a Radon mute takes what is as slow as the predicted multiples, where they lie.

    A section gets the closed loop alone, trace by trace. Nothing before the first multiple changes.

    Parameters
    ----------
    traces
        Shots before NMO, or a single-channel line, a near-trace gather or a stack.
    water_depth
        In metres, or rows of (x, depth). It is refined. Else from the headers, else from the data.
    velocity
        The primaries' RMS velocity, as for `transforms.nmo`. With it, a lone shot gets Radon in shallow water too.
    radon
        False skips Radon.
    strength
        "mild" matches with one filter a shot, and uses Radon only with a `velocity`. "usual" is as above. "harsh" also
        matches where the loop fits, and uses Radon on lone shots in any depth.
    protect
        A time in seconds at zero offset, or a horizon as rows or a file of (CDP, time). Nothing above it changes.
    force
        Go on where the multiples' evidence is weak, or the record contradicts its headers or the `velocity`.
    source, water_velocity, max_frequency, by, prepare
        As for `predict.mwd`.

    Returns
    -------
    Separation
        Its `details` hold "notes" in words, of which the first is the result. Unless the record was left alone, they
        have the "water_depth" in metres. Shots also give the rows of a "typical" one, and "shots": for each, its "row"
        of least offset, its "water_depth", its "picks" as rows of (time, RMS velocity) or None if none were made,
        whether it "used_moveout", and the "fall" in dB of its energy from the first multiple on.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    >>> survey = dm.synthetic.Survey.streamer(0, 25, 25, 32, dt=0.008, duration=1.3, frequency=14)
    >>> record = dm.synthetic.reflectivity(earth, survey)
    >>> dm.scores.score(record.truth, dm.clean(record.recorded)).gain > 10
    True
    """
    record = precondition(
        traces, default_by="shot", by=by, prepare=prepare, needs_positions=True, takes=("raw", "section"), force=force
    )
    flow = _Flow(
        record,
        water_depth=water_depth,
        source=source,
        picks=None if velocity is None else as_picks(velocity, record.traces.headers),
        radon=switch("radon", radon),
        strength=one_of("strength", strength, STRENGTHS),
        horizon=None if protect is None else as_horizon(protect),
        force=force,
        settings=GridSettings(water_velocity, max_frequency, lag=1.0),  # SRME needs that much.
    )
    multiples, details = each_grid(flow.on_shots, record, flow.settings, on_section=flow.on_section)
    if "result" in details:  # It goes ahead of the notes on the geometry.
        details["notes"].insert(0, details.pop("result"))
    return record.without(multiples, details)


class _WaterLayer(NamedTuple):
    """MWD's model, with the `depths` along the grid and the water's two-way time under each trace's source."""

    multiples: Array
    depths: Array
    floor_times: Array
    source: str
    depth_range: DepthRange


class _Steps(NamedTuple):
    """What is done to every shot of one grid, and the two facts that decide how."""

    uses_loop: bool
    blends: bool
    matches: bool
    is_deep: bool
    is_lone: bool


@dataclass(frozen=True, eq=False)
class _Flow:
    """`clean` on one record, with its options. `on_shots` and `on_section` return multiples with their details."""

    record: WorkingRecord
    water_depth: ArrayLike | None
    source: str | None
    picks: Array | None
    radon: bool
    strength: str
    horizon: Array | None
    force: bool
    settings: GridSettings

    def on_section(self, section: Traces) -> Traces:
        velocity = self.settings.water_velocity
        model = predict_on_section(section, self.water_depth, self.settings)
        depths = model.details["water_depth"]
        water = f"Water {DepthRange(depths.min(), depths.max())} deep"
        if model.details["change"] > LEAST_CHANGE and not self.force:
            return _left_alone(section, f"{water}, if that is the floor, but it predicts no multiples that fit.")
        multiples = self._unprotected(model)
        fall = _energy_fall(section, multiples, floor_time=2 * depths / velocity, velocity=velocity)
        result = f"{_fall_in_words(fall)}. {water}."
        return section.with_data(multiples, {"result": result, "notes": ["Closed loop."], "water_depth": depths})

    def on_shots(self, grid: Grid) -> Traces:
        """Take one lone shot, or one block of a line, through the whole sequence."""
        shots = live_gathers(grid.traces, grid.key)
        typical = max(range(len(shots) // 2, len(shots)), key=lambda index: len(shots[index]))  # Well into a line.
        self._warn_of_agc(grid, shots[typical])

        water, origin = self._water_layer(grid), Origin.of(grid.traces, self.water_depth).refined
        has_multiples = _has_multiples(grid, water, shots)
        if not (has_multiples or self.force):
            why = f"The likeliest sea floor is {water.depth_range} down, {origin}, but its multiples do not fit."
            return _left_alone(grid.traces, why)

        loop = self._closed_loop(grid, water.depths)
        steps = self._steps(grid, water, uses_loop=loop.details["change"] < GOOD_FIT)
        multiples = loop.data if steps.uses_loop else _srme(grid, water)
        announce("subtracting")
        reports = in_parallel(partial(self._clean_shot, grid, steps, water, multiples), shots)

        fall = np.median([report["fall"] for report in reports])
        source = loop.details["source"] if steps.uses_loop else water.source
        details = {
            "result": f"{_fall_in_words(fall)}. Water {water.depth_range} deep, {origin}.",
            "notes": self._notes(steps, used_radon=reports[typical]["used_moveout"], has_multiples=has_multiples),
            # A line's blocks must share a kind of source, even a guessed one. Lone shots share only what was found.
            "settings": {"source": source} if steps.uses_loop or not steps.is_lone else {},
            "water_depth": water.depths,
            "shots": reports,
            "typical": grid.numbers[shots[typical]],
        }
        return grid.traces.with_data(multiples, details)

    def _warn_of_agc(self, grid: Grid, rows: Array) -> None:
        """AGC evens signal and swell together, so the working copy, which has lost its swell, no longer shows it."""
        if has_agc(self.record.recorded_traces(grid.numbers[rows]), grid.sampling.period):
            notice(1, AGC)

    def _water_layer(self, grid: Grid) -> _WaterLayer:
        announce("finding the water layer")
        mwd = search_water_layer(grid, self.water_depth, self.source)
        depths, source = mwd.details["water_depth"], mwd.details["settings"]["source"]
        floor_times = 2 * np.interp(grid.positions[:, 0], grid.places, depths) / grid.velocity
        return _WaterLayer(mwd.data, depths, floor_times, source, DepthRange.on(grid, depths))

    def _closed_loop(self, grid: Grid, depths: Array) -> Traces:
        loop_grid = grid.anew(loop_grids(grid.velocity, grid.settings.max_frequency))
        depths = depths_of_excerpt(loop_grid, grid, depths)
        return predict_by_loop(loop_grid, depths, source=self.source, needed_change=GOOD_FIT)

    def _steps(self, grid: Grid, water: _WaterLayer, *, uses_loop: bool) -> _Steps:
        is_deep = bool(2 * water.depth_range.least > DEEP * grid.wavelength)
        is_lone = isinstance(grid, GatherGrid)
        return _Steps(
            uses_loop=uses_loop,
            # Under a lone shot in deep water the loop is so far ahead of MWD that a blend would only fit primaries.
            blends=uses_loop and not (is_deep and is_lone),
            matches=self.strength == "harsh" or not uses_loop,
            is_deep=is_deep,
            is_lone=is_lone,
        )

    def _clean_shot(self, grid: Grid, steps: _Steps, water: _WaterLayer, model: Array, rows: Array) -> dict[str, Any]:
        """Return a shot's report. To save memory, what is removed overwrites its rows of the loop's or SRME's model."""
        gather = grid.traces[rows]
        shot = Shot(gather, floor_time=float(water.floor_times[rows].min()), velocity=grid.velocity)
        shot.subtract(model[rows] if steps.uses_loop else water.multiples[rows])
        if steps.blends:
            shot.blend(water.multiples[rows])
        if steps.matches:
            shot.match([water.multiples[rows], model[rows]], locally=self.strength != "mild", is_deep=steps.is_deep)
        picks, used_radon = None, False
        # On the shots of a line, the primaries of dipping beds are not flat after NMO.
        if steps.is_lone and len(gather) >= FEWEST_TRACES:
            picks, used_radon = self._radon(shot, steps)
        model[rows] = self._unprotected(gather.with_data(shot.multiples()))

        nearest = rows[np.abs(offsets_of(gather)).argmin()]
        return {
            "row": int(grid.numbers[nearest]),
            "water_depth": float(water.floor_times[nearest] * grid.velocity / 2),
            "picks": picks,
            "fall": _energy_fall(gather, model[rows], floor_time=shot.floor_time, velocity=grid.velocity),
            "used_moveout": used_radon,
        }

    def _radon(self, shot: Shot, steps: _Steps) -> tuple[Array | None, bool]:
        """Apply Radon if it is due. Return the shot's own picks, unless velocities were given, and whether it was."""
        # In shallow water peg-legs lie on every primary, so there too only what is slight may go.
        is_rough = steps.is_deep and not steps.uses_loop
        if self.picks is None:
            picks = shot.picked().picks
            is_due = self.radon and (self.strength == "harsh" or (self.strength == "usual" and steps.is_deep))
            if is_due:
                shot.remove(shot.slow_events(picks, is_rough=is_rough))
            return picks, is_due
        if self.radon:
            given = function_of(shot.record, self.picks, floor_time=shot.floor_time)
            slow_events = shot.slow_events(given, is_rough=is_rough)
            if not self.force:
                _check_velocities(shot, given, slow_events)
            shot.remove(slow_events)
        return None, self.radon

    def _notes(self, steps: _Steps, *, used_radon: bool, has_multiples: bool) -> list[str]:
        sequence = ["Closed loop" if steps.uses_loop else "MWD"]
        if steps.blends:
            sequence.append("blended with MWD")
        if steps.matches:
            sequence.append("then matching of both" if steps.uses_loop else "then matching of MWD and SRME")
        if used_radon:
            sequence.append("then Radon" if self.picks is None else "then Radon with the given velocities")
        notes = [f"{', '.join(sequence)}."]
        if self.picks is not None and self.radon and not steps.is_lone:
            notes.append(NO_RADON_ON_LINES)
        if not has_multiples:
            notes.append("The model hardly fits, and was subtracted only by force.")
        return notes

    def _unprotected(self, multiples: Traces) -> Array:
        if self.horizon is None or not multiples.data.any():
            return multiples.data
        return multiples.data * unprotected(multiples, self.horizon, velocity=self.settings.water_velocity)


def _has_multiples(grid: Grid, water: _WaterLayer, shots: list[Array]) -> bool:
    """Test MWD's model on a few shots. One that shows multiples is enough."""
    evidence = partial(evidence_of, period=grid.sampling.period, velocity=grid.velocity)
    return any(
        evidence(grid.traces[rows], water.multiples[rows], floor_time=water.floor_times[rows].min()).is_clear
        for rows in sample_of(shots)
    )


def _srme(grid: Grid, water: _WaterLayer) -> Array:
    announce("predicting by SRME")
    # A point source means a boat, whose two ghosts each carry the cosine of the angle: one more than SRME needs.
    obliquity = -1 if water.source == "point" else 1
    return srme_on_grid(grid, water.depths, Amplitudes(obliquity=obliquity, source=water.source))


def _check_velocities(shot: Shot, given: Array, slow_events: Array) -> None:
    """Refuse velocities that are unlike the shot's own, or with which Radon would take its primaries."""
    picked = shot.picked()
    require_like(given, picked)
    if picked.is_sure and (kept := shot.share_kept_along(picked.picks, slow_events)) < LEAST_KEPT:
        raise InputError(
            f"The shot's own events are slower than the velocities that were given, and Radon would take "
            f"{1 - kept:.0%} of them. Check the velocities or leave them out, or use --force (force=True)."
        )


def _left_alone(traces: Traces, why: str) -> Traces:
    notice(1, LEFT_ALONE)
    advice = (
        "Either there are no surface multiples, or the floor is too steep or rough for this geometry. If you can see "
        "some, check the water depth (--water-depth), give a whole line of shots with its coordinates, or use radon."
    )
    return traces.with_data(np.zeros_like(traces.data), {"result": "Nothing was removed.", "notes": [why, advice]})


def _energy_fall(record: Traces, multiples: Array, *, floor_time: Array | float, velocity: float) -> float:
    """Return by how many decibels the energy falls without some multiples, from the first on, with a gain of t."""
    first_multiple = first_multiple_times(offsets_of(record), floor_time=floor_time, velocity=velocity)[:, None]
    weights = record.times * (record.times > first_multiple - EARLY * band(record).period)
    before, after = (np.square(samples * weights).sum() for samples in (record.data, record.data - multiples))
    return float(10 * np.log10(before / after)) if before and after else 0.0


def _fall_in_words(fall: float) -> str:
    return f"Energy from the first multiple on {'down' if fall >= 0 else 'UP'} {abs(fall):.1f} dB"


def has_agc(gather: Traces, period: float) -> bool:
    """Say whether amplitudes are more even, in time and from trace to trace, than any smooth gain could make them."""
    size = round(AGC_WINDOW * period / gather.dt)
    count = gather.data.shape[1] // size
    windows = normalised(gather)[0].data[:, : count * size].reshape(-1, size)
    levels = windows[(windows != 0).mean(axis=1) > AGC_LIVE_SHARE].std(axis=1)
    if count < 2 or len(levels) < len(gather):
        return False
    return bool(np.ptp(np.log(np.quantile(levels, [0.25, 0.75]))) < AGC_SPREAD)
