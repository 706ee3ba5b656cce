"""Surface multiples out of raw marine shots or a section, with nothing to set. This flow is the project's own."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core import WATER_VELOCITY, Array, Separation, Traces, offsets_of, one_of, switch
from ..core.notices import announce, notice
from ..core.parallel import in_parallel
from ..core.traces import normalised
from ..grids.depth import DepthOrigin, depth_range, depths_at, without_padding
from ..grids.gather import GatherGrid
from ..grids.grid import Grid, GridSettings, sources_to_try
from ..grids.prediction import each_grid
from ..predict.closed_loop import WORST_CHANGE, loop_settings, predict_by_loop, predict_on_section
from ..predict.mwd import mwd_with_floor_search
from ..predict.srme import PADDING as SRME_PADDING
from ..predict.srme import Amplitudes, srme_on_grid
from ..signal.spectra import band
from ..subtract.evidence import has_multiples
from ..survey.mutes import Protection, as_horizon, first_multiple_times, unprotected
from ..survey.record import Details, WorkingRecord, live_gathers, precondition_shots
from ..survey.spread import sample_of
from ..transforms.moveout import Velocity, as_picks
from .clean_shot import Steps, clean_shot

STRENGTHS = "mild", "usual", "harsh"
GOOD_FIT = -1.5  # dB of local power. Real shots that the loop cannot explain gave 0 to -1.3; good fits, -1.9 or less.
DEEP_PERIODS = 10  # In the water's two-way time. With fewer, peg-legs have hardly more moveout than their primaries.
REPORTED_LEAD = 1.8  # Periods before the first multiple, from which the energy that is reported is summed.
AGC_WINDOW, AGC_LIVE_SHARE = 28, 0.9  # Periods in a window, and the share of it that must lie outside the mutes.
AGC_SPREAD = 0.14  # Between the quartiles of the log RMS. AGC of half that window gave 0.13 at most; t², 0.16 or more.

LEFT_ALONE = "gathers fitted no model of surface multiples, and were left as they were."
NO_RADON_ON_LINES = "A line gets no Radon, which would take dipping primaries, so velocities serve only to stack it."
AGC = (
    "gathers have amplitudes as even as after AGC. That breaks the tie between primaries and "
    "multiples, so much less is removed. Use the record before AGC."
)


def clean(
    traces: Traces | WorkingRecord,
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

    1. It finds the water layer, and predicts its multiples by model-based water-layer demultiple (MWD). It goes on only
       if they are there. A gather with under 4 live offsets is passed through, with a warning.
    2. If the closed loop, which is SRME by inversion, lowers the local power by 1.5 dB, its model is subtracted. On a
       line or in shallow water it is blended with MWD's.
    3. If not, MWD's model is subtracted, and then MWD's and SRME's are matched to what is left.
    4. On a lone shot of 12 traces or more in deep water, a Radon mute takes what is as slow as the predicted multiples.
       Events that are much stronger than what was subtracted there, such as dipping primaries, are spared.

    Water is deep if its two-way time exceeds 10 dominant periods: 250 m at 30 Hz. A section gets the closed loop
    alone. Nothing changes until two periods before the earliest multiple, which at far offsets is a refracted one.

    Parameters
    ----------
    traces
        Shots before NMO, or a single-channel line, a near-trace gather or a stack.
    water_depth
        In metres, or rows of (x, depth). Else from the headers, else from the data. It is refined, by less than a
        wavelength.
    velocity
        The primaries' RMS velocity, as for `transforms.nmo`. With it, a lone shot gets Radon in shallow water too.
    radon
        False skips step 4.
    strength
        "mild" has one filter a shot in step 3, and uses Radon only with a `velocity`. "usual" is as above. "harsh" also
        matches after step 2, and uses Radon on lone shots in any depth.
    protect
        A time in seconds at zero offset, or a horizon as rows or a file of (CDP, time). Nothing above it changes.
    force
        Go on where the multiples' evidence is weak, or the record contradicts its headers or the `velocity`.
    source
        For shots: "point" (3D spreading, as in field records) or "line" (2D modelling). By default the better fit.
    water_velocity, max_frequency, by, prepare
        As for `predict.mwd`.

    Returns
    -------
    Separation
        Its `details` hold "notes" in words, of which the first is the result. Unless the record was left alone, they
        have the "water_depth" in metres. Shots also give the rows of a "typical" one, and "shots": for each, its "row"
        of least offset, its "water_depth", the time of its "first_multiple" on that row, its "picks" as rows of (time,
        RMS velocity) or None if none were made, whether it "used_moveout", and the "fall" in dB of its energy from the
        first multiple on.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    >>> survey = dm.synthetic.Survey.streamer(0, 25, 25, 32, dt=0.008, duration=1.3, frequency=14)
    >>> record = dm.synthetic.reflectivity(earth, survey)
    >>> dm.scores.score(record.truth, dm.clean(record.recorded)).gain > 10
    True
    """
    record = precondition_shots(traces, by=by, prepare=prepare, force=force)
    picks = None if velocity is None else as_picks(velocity, record.traces.headers)
    horizon = None if protect is None else as_horizon(protect)
    sources_to_try(source)
    radon, strength = switch("radon", radon), one_of("strength", strength, STRENGTHS)
    settings = GridSettings(water_velocity, max_frequency, padding=SRME_PADDING)

    def below_horizon(multiples: Traces) -> Array:
        if horizon is None or not multiples.data.any():
            return multiples.data
        return multiples.data * unprotected(multiples, horizon, velocity=water_velocity)

    def on_section(section: Traces) -> Traces:
        model = predict_on_section(section, water_depth, settings)
        depths = model.details["water_depth"]
        water = f"Water {depth_range(depths)} deep"
        if model.details["change"] > WORST_CHANGE and not force:
            return _left_alone(section, f"{water}, if that is the floor, but it predicts no multiples that fit.")
        multiples = below_horizon(model)
        fall = _energy_fall(section, multiples, floor_time=2 * depths / water_velocity, water_velocity=water_velocity)
        notes = [f"{fall_in_words(fall)}. {water}.", "Closed loop."]
        return section.with_data(multiples, {"notes": notes, "water_depth": depths})

    def on_shots(grid: Grid) -> Traces:
        """Take one lone shot, or one block of a line, through the four steps."""
        shots = live_gathers(grid.traces, grid.key)
        typical = max(range(len(shots) // 2, len(shots)), key=lambda index: len(shots[index]))  # Well into a line.
        # AGC evens signal and swell together, so the working copy, which has lost its swell, no longer shows it.
        if has_agc(record.recorded_traces(grid.numbers[shots[typical]]), grid.sampling.period):
            notice(1, AGC)

        announce("finding the water layer")
        mwd = mwd_with_floor_search(grid, water_depth, source)
        depths, source_kind = mwd.details["water_depth"], mwd.details["settings"]["source"]
        floor_times = 2 * np.interp(grid.positions[:, 0], grid.places, depths) / water_velocity  # At each source.
        water, origin = depth_range(without_padding(depths)), DepthOrigin.of(grid.traces, water_depth).refined
        is_evident = _shows_multiples(grid, mwd, floor_times, shots)
        if not (is_evident or force):
            return _left_alone(
                grid.traces, f"The likeliest sea floor is {water} down, {origin}, but its multiples do not fit."
            )

        loop = _closed_loop(grid, depths, source)
        steps = _steps(grid, depths, loop, strength=strength, radon=radon, picks=picks)
        model = loop.data if steps.uses_loop else _srme(grid, depths, source_kind)

        def clean_rows(rows: Array) -> Details:
            """Return a shot's report. To save memory, what is removed overwrites its rows of the model."""
            gather, floor_time = grid.traces[rows], float(floor_times[rows].min())
            removed = clean_shot(
                gather,
                mwd.data[rows],
                model[rows],
                steps,
                floor_time=floor_time,
                water_velocity=water_velocity,
                force=force,
            )
            model[rows] = below_horizon(removed)
            nearest = np.abs(offsets_of(gather)).argmin()
            arrivals = first_multiple_times(offsets_of(gather), floor_time=floor_times[rows], velocity=water_velocity)
            return removed.details | {
                "row": int(grid.numbers[rows[nearest]]),
                "water_depth": float(floor_times[rows[nearest]] * water_velocity / 2),
                "first_multiple": float(arrivals[nearest]),
                "fall": _energy_fall(gather, model[rows], floor_time=floor_time, water_velocity=water_velocity),
            }

        announce("subtracting")
        reports = in_parallel(clean_rows, shots)
        fall = np.median([report["fall"] for report in reports])
        notes = [
            f"{fall_in_words(fall)}. Water {water} deep, {origin}.",
            steps.in_words(used_radon=reports[typical]["used_moveout"]),
        ]
        if picks is not None and radon and not steps.is_lone:
            notes.append(NO_RADON_ON_LINES)
        if not is_evident:
            notes.append("The model hardly fits, and was subtracted only by force.")
        details = {"notes": notes, "water_depth": depths, "shots": reports, "typical": grid.numbers[shots[typical]]}
        # A line's blocks must share a kind of source, even a guessed one. Lone shots share only what was found.
        if steps.uses_loop or not steps.is_lone:
            details["settings"] = {"source": loop.details["source"] if steps.uses_loop else source_kind}
        return grid.traces.with_data(model, details)

    return record.subtract(each_grid(on_shots, record, settings, on_section=on_section))


def _shows_multiples(grid: Grid, mwd: Traces, floor_times: Array, shots: list[Array]) -> bool:
    """Test MWD's model on a few shots. One that shows multiples is enough."""
    test = partial(has_multiples, period=grid.sampling.period, velocity=grid.velocity)
    return any(test(grid.traces[rows], mwd.data[rows], floor_time=floor_times[rows].min()) for rows in sample_of(shots))


def _closed_loop(grid: Grid, depths: Array, source: str | None) -> Traces:
    settings = loop_settings(grid.velocity, grid.settings.max_frequency)
    # A lone gather's stations are never aliased, so its grid need not be built again.
    loop_grid = grid.with_settings(replace(settings, unaliased=not isinstance(grid, GatherGrid)))
    return predict_by_loop(loop_grid, depths_at(loop_grid, grid, depths), source=source, give_up_above=GOOD_FIT)


def _steps(grid: Grid, depths: Array, loop: Traces, *, strength: str, radon: bool, picks: Array | None) -> Steps:
    """Decide what is done to every shot of one grid."""
    uses_loop, is_lone = loop.details["change"] < GOOD_FIT, isinstance(grid, GatherGrid)
    is_deep = bool(2 * without_padding(depths).min() > DEEP_PERIODS * grid.wavelength)
    is_radon_due = picks is not None or strength == "harsh" or (strength == "usual" and is_deep)
    return Steps(
        uses_loop=uses_loop,
        # Under a lone shot in deep water the loop is so far ahead of MWD that a blend would only fit primaries.
        blends=uses_loop and not (is_deep and is_lone),
        matches=strength == "harsh" or not uses_loop,
        matches_locally=strength != "mild",
        wants_radon=radon and is_radon_due,
        given_picks=picks,
        is_deep=is_deep,
        is_lone=is_lone,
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
    return traces.with_data(np.zeros_like(traces.data), {"notes": ["Nothing was removed.", why, advice]})


def _energy_fall(record: Traces, multiples: Array, *, floor_time: Array | float, water_velocity: float) -> float:
    """Return by how many decibels the energy falls without some multiples, from the first on, with a gain of t."""
    first_multiple = first_multiple_times(offsets_of(record), floor_time=floor_time, velocity=water_velocity)[:, None]
    weights = record.times * (record.times > first_multiple - REPORTED_LEAD * band(record).period)
    before, after = (np.square(samples * weights).sum() for samples in (record.data, record.data - multiples))
    return float(10 * np.log10(before / after)) if before and after else 0.0


def fall_in_words(fall: float, since: str = "first multiple") -> str:
    return f"Energy from the {since} on {'down' if fall > -0.05 else 'UP'} {abs(fall):.1f} dB"


def has_agc(gather: Traces, period: float) -> bool:
    """Say whether amplitudes are more even, in time and from trace to trace, than any smooth gain could make them."""
    size = round(AGC_WINDOW * period / gather.dt)
    count = gather.data.shape[1] // size
    windows = normalised(gather)[0].data[:, : count * size].reshape(-1, size)
    levels = windows[(windows != 0).mean(axis=1) > AGC_LIVE_SHARE].std(axis=1)
    if count < 2 or len(levels) < len(gather):
        return False
    return bool(np.ptp(np.log(np.quantile(levels, [0.25, 0.75]))) < AGC_SPREAD)
