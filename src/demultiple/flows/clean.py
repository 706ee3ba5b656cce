"""Surface multiples out of raw marine shots or a section, with nothing to set. This flow is the project's own."""

from dataclasses import dataclass
from typing import Any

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
AGC_WINDOW = 28  # Periods
AGC_SPREAD = 0.14  # Between the quartiles of the log RMS. AGC of half that window gave 0.13 at most; t², 0.16 or more.

LEFT_ALONE = "gathers fitted no model of surface multiples, and were left as they were."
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
    if "result" in details:
        details["notes"].insert(0, details.pop("result"))
    return record.without(multiples, details)


@dataclass(frozen=True, eq=False)
class _Flow:
    """`clean` on one record. Its steps return the multiples, with their details."""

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
        fall = energy_fall(section, multiples, floor_time=2 * depths / velocity, velocity=velocity)
        result = f"{_fall_in_words(fall)}. {water}."
        return section.with_data(multiples, {"result": result, "notes": ["Closed loop."], "water_depth": depths})

    def on_shots(self, grid: Grid) -> Traces:
        """Take one lone shot, or one block of a line, through the whole sequence."""
        shots = live_gathers(grid.traces, grid.key)
        typical = max(range(len(shots) // 2, len(shots)), key=lambda index: len(shots[index]))  # Well into a line.
        # AGC evens signal and swell together, so the working copy, which has lost its swell, no longer shows it.
        if has_agc(self.record.traces[self.record.rows_of(grid.numbers[shots[typical]])], grid.sampling.period):
            notice(1, AGC)

        announce("finding the water layer")
        mwd = search_water_layer(grid, self.water_depth, self.source)
        water_layer, depths, source = mwd.data, mwd.details["water_depth"], mwd.details["settings"]["source"]
        depth_range, origin = DepthRange.on(grid, depths), Origin.of(grid.traces, self.water_depth).refined
        floor_times = 2 * np.interp(grid.positions[:, 0], grid.places, depths) / grid.velocity
        has_multiples = _has_multiples(grid, water_layer, shots, floor_times)
        if not (has_multiples or self.force):
            why = f"The likeliest sea floor is {depth_range} down, {origin}, but its multiples do not fit."
            return _left_alone(grid.traces, why)

        loop = self._closed_loop(grid, depths)
        uses_loop = loop.details["change"] < GOOD_FIT
        surface = loop.data if uses_loop else _srme(grid, depths, source)
        is_deep = 2 * depth_range.least > DEEP * grid.wavelength
        is_lone = isinstance(grid, GatherGrid)
        # Under a lone shot in deep water the loop is so far ahead of MWD that a blend would only fit primaries.
        blends = uses_loop and not (is_deep and is_lone)
        matches = self.strength == "harsh" or not uses_loop

        def clean_shot(rows: Array) -> dict[str, Any]:
            gather = grid.traces[rows]
            shot = Shot(gather, floor_time=float(floor_times[rows].min()), velocity=grid.velocity)
            shot.subtract(surface[rows] if uses_loop else water_layer[rows])
            if blends:
                shot.blend(water_layer[rows])
            if matches:
                shot.match([water_layer[rows], surface[rows]], locally=self.strength != "mild", is_deep=is_deep)
            picks, used_moveout = None, False
            # On the shots of a line, the primaries of dipping beds are not flat after NMO.
            if is_lone and len(gather) >= FEWEST_TRACES:
                picks, used_moveout = self._part_by_moveout(shot, is_deep=is_deep, uses_loop=uses_loop)
            # The result takes the place of the spent model, to save memory.
            surface[rows] = self._unprotected(gather.with_data(shot.multiples()))
            nearest = rows[np.abs(offsets_of(gather)).argmin()]
            return {
                "row": int(grid.numbers[nearest]),
                "water_depth": float(floor_times[nearest] * grid.velocity / 2),
                "picks": picks,
                "fall": energy_fall(gather, surface[rows], floor_time=shot.floor_time, velocity=grid.velocity),
                "used_moveout": used_moveout,
            }

        announce("subtracting")
        reports = in_parallel(clean_shot, shots)
        steps = ["Closed loop" if uses_loop else "MWD"]
        if blends:
            steps.append("blended with MWD")
        if matches:
            steps.append("then matching of both" if uses_loop else "then matching of MWD and SRME")
        if reports[typical]["used_moveout"]:
            steps.append("then Radon" if self.picks is None else "then Radon with the given velocities")
        notes = [f"{', '.join(steps)}."]
        if self.picks is not None and self.radon and not is_lone:
            notes.append(
                "A line gets no Radon, which would take dipping primaries, so velocities serve only to stack it."
            )
        if not has_multiples:
            notes.append("The model hardly fits, and was subtracted only by force.")
        # A line's blocks must share a kind of source, even a guessed one. Lone shots share only what was found.
        source = loop.details["source"] if uses_loop else source
        details = {
            "result": f"{_fall_in_words(np.median([report['fall'] for report in reports]))}. "
            f"Water {depth_range} deep, {origin}.",
            "notes": notes,
            "settings": {"source": source} if uses_loop or not is_lone else {},
            "water_depth": depths,
            "shots": reports,
            "typical": grid.numbers[shots[typical]],
        }
        return grid.traces.with_data(surface, details)

    def _closed_loop(self, grid: Grid, depths: Array) -> Traces:
        own = grid.anew(loop_grids(grid.velocity, grid.settings.max_frequency))
        return predict_by_loop(own, depths_of_excerpt(own, grid, depths), source=self.source, aim=GOOD_FIT)

    def _part_by_moveout(self, shot: Shot, *, is_deep: bool, uses_loop: bool) -> tuple[Array | None, bool]:
        """Apply Radon if it is due. Return the picks that were made, unless some were given, and whether it was."""
        # In shallow water peg-legs lie on every primary, so there too only what is slight may go.
        picked, is_rough = shot.picked(), is_deep and not uses_loop
        if self.picks is None:
            if not self.radon or self.strength == "mild" or not (is_deep or self.strength == "harsh"):
                return picked.picks, False
            shot.left = shot.left - shot.slow_events(picked.picks, is_rough=is_rough)
            return picked.picks, True
        if not self.radon:
            return None, False
        given = function_of(shot.record, self.picks, floor_time=shot.floor_time)
        slow = shot.slow_events(given, is_rough=is_rough)
        if not self.force:
            require_like(given, picked)
            if picked.is_sure and (kept := shot.share_kept_along(picked.picks, slow)) < LEAST_KEPT:
                raise InputError(
                    f"The shot's own events are slower than the velocities that were given, and Radon would take "
                    f"{1 - kept:.0%} of them. Check the velocities or leave them out, or use --force (force=True)."
                )
        shot.left = shot.left - slow
        return None, True

    def _unprotected(self, multiples: Traces) -> Array:
        if self.horizon is None or not multiples.data.any():
            return multiples.data
        return multiples.data * unprotected(multiples, self.horizon, velocity=self.settings.water_velocity)


def _has_multiples(grid: Grid, model: Array, shots: list[Array], floor_times: Array) -> bool:
    """Test the model on a few shots. One that shows multiples is enough."""
    period, velocity = grid.sampling.period, grid.velocity
    return any(
        evidence_of(
            grid.traces[rows], model[rows], floor_time=floor_times[rows].min(), period=period, velocity=velocity
        ).is_clear
        for rows in sample_of(shots)
    )


def _srme(grid: Grid, depths: Array, source: str) -> Array:
    announce("predicting by SRME")
    # A point source means a boat, whose two ghosts each carry the cosine of the angle: one more than SRME needs.
    return srme_on_grid(grid, depths, Amplitudes(obliquity=-1 if source == "point" else 1, source=source))


def _left_alone(traces: Traces, why: str) -> Traces:
    notice(1, LEFT_ALONE)
    advice = (
        "Either there are no surface multiples, or the floor is too steep or rough for this geometry. If you can see "
        "some, check the water depth (--water-depth), give a whole line of shots with its coordinates, or use radon."
    )
    return traces.with_data(np.zeros_like(traces.data), {"result": "Nothing was removed.", "notes": [why, advice]})


def energy_fall(record: Traces, multiples: Array, *, floor_time: Array | float, velocity: float) -> float:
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
    levels = windows[(windows != 0).mean(axis=1) > 0.9].std(axis=1)
    if count < 2 or len(levels) < len(gather):
        return False
    return bool(np.ptp(np.log(np.quantile(levels, [0.25, 0.75]))) < AGC_SPREAD)
