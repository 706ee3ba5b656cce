"""Surface multiples out of raw marine shots, with nothing to set. This flow is the project's own."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import Array
from ..core.checks import one_of, switch
from ..core.gathers import FEWEST_OFFSETS, rows_by_label
from ..core.notices import announce, notice
from ..core.threads import in_parallel
from ..core.traces import Separation, Traces, offsets_of
from ..predict.closed_loop import LoopFindings, LoopPlan, loop_grids, predict_by_loop
from ..predict.mwd import WaterFindings, find_water_layer
from ..predict.srme import Amplitudes, Iteration, predict_surface
from ..predict.water_layer import WEAKEST
from ..survey.depth import Origin, depths_of_excerpt
from ..survey.door import Record, admit, live_gathers
from ..survey.gather_grid import GatherGrid
from ..survey.grid import Grid, GridSettings
from ..survey.picking import usual_picks
from ..survey.pipeline import Prediction, each_grid
from ..survey.protection import Protection, as_horizon, unprotected
from ..survey.sampling import sources_to_try
from ..survey.spread import sample_of
from ..transforms.picks import Velocity, as_picks
from .clean_findings import GOOD_FIT, CleanFindings, LeftAlone, ShotReport, energy_fall, no_fit
from .clean_shot import USUAL_DOUBT, CleanShot, Models, Steps, clean_shot
from .evidence import Evidence, evidence_of, has_agc, why_not_a_raw_shot
from .leakage import probe_like

LEFT_ALONE = "gathers or blocks of shots showed no surface multiples, and were left as they were."
NO_OFFSETS = (
    "No gather has traces at several offsets, so this looks like a stack or a section. If these are shots, give their "
    "offsets (--offsets) or the word that tells them apart (--by)."
)
AGC = (
    "gathers or blocks of shots have amplitudes as even as after AGC. That breaks the tie between primaries and "
    "multiples, so much less is removed. Use the record before AGC."
)
CONTRADICTED = (
    "shots contradict the velocities that were given, so their own picks were used. Are those RMS velocities, in m/s, "
    "against seconds?"
)
LEAST_KEPT = {"mild": 0.97, "usual": 0.9, "harsh": 0.7}  # Of the primaries, as estimated.
ESTIMATE_ERROR = 0.05  # Of the share that the loop keeps. It is given up only for a loss beyond that.
DEEP = 10  # Periods in the water's period. With fewer, peg-legs have hardly more moveout than their primaries.
SRME = Iteration(steps=3, taper=None, undo_wavelet=True, pairing=None)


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
    water_velocity: float = 1500.0,
    max_frequency: float | None = None,
    by: str | None = None,
    prepare: bool = True,
) -> Separation:
    """Remove surface multiples of every kind from raw marine shots, lone or in a 2D line.

    1. It finds the water layer, and goes on only if that layer's multiples are there.
    2. Where the closed loop fits the record, its model is subtracted; in shallow water, blended with MWD's.
    3. Where it does not, MWD's model is subtracted, and then MWD's and SRME's are matched to what is left.
    4. On a lone shot in deep water, a Radon mute takes what is as slow as the predicted multiples.

    Made-up primaries, added for a second run, measure what each step takes of the real ones, and it is backed off
    where that costs more than it brings. Nothing is touched until three periods before the first multiple.

    `details` holds "notes" in words. Unless the record was left alone, it also has the "water_depth", and "shots": for
    each, a dictionary of its "row" of least offset, its "water_depth", its "picks" as rows of (time, RMS velocity) or
    None if none were made, whether it "used_moveout", the "fall" in dB of its energy from the first multiple on, and
    the share of its primaries that it is estimated to have "kept". For one typical shot it has the "typical" rows,
    those traces before Radon as "matched", and the velocity "spectrum".

    Parameters
    ----------
    water_depth
        In metres, or rows of (x, depth). It is refined. Else from the headers, else from the data.
    velocity
        The primaries' RMS velocity, as for `transforms.nmo`. With it, a lone shot gets Radon in shallow water too.
    radon
        False skips Radon.
    strength
        "mild", "usual" or "harsh": matching and Radon are backed off until an estimated 0.97, 0.9 or 0.7 of the
        primaries is kept. "harsh" also matches where the loop fits, and uses Radon on lone shots in any depth.
    protect
        A time in seconds at zero offset, or a horizon as rows or a file of (CDP, time). Nothing above it changes.
    force
        Go on where the multiples' evidence is weak, or the record does not look like raw shots.
    source, water_velocity, max_frequency, by, prepare
        As for `predict.mwd`.
    """
    wishes = _Wishes(
        water_depth=water_depth,
        sources=sources_to_try(source),
        picks=None if velocity is None else as_picks(velocity),
        radon=switch("radon", radon),
        strength=one_of("strength", strength, LEAST_KEPT),
        horizon=None if protect is None else as_horizon(protect),
        force=switch("force", force),
    )
    settings = GridSettings(water_velocity, max_frequency, lag=1.0)  # SRME needs that much.
    record = admit(traces, usual="shot", by=by, prepare=prepare, navigates=True)
    if not any(_has_offsets(sensor.traces, sensor.key) for sensor in record.sensors):
        notice(1, LEFT_ALONE)
        return record.without(np.zeros_like(record.traces.data), LeftAlone(NO_OFFSETS).details())

    def clean_grid(grid: Grid) -> Prediction[CleanFindings | LeftAlone]:
        outcome = _clean_grid(grid, record, wishes)
        if isinstance(outcome, LeftAlone):
            notice(1, LEFT_ALONE)
            return Prediction(np.zeros_like(grid.traces.data), outcome)
        return outcome

    multiples, details = each_grid(clean_grid, record, settings)
    if "typical" in details:
        details["matched"] = record.part_without(details["typical"], details.pop("removed_before_radon"))
    return record.without(multiples, details)


@dataclass(frozen=True, eq=False)
class _Wishes:
    """The checked options of `clean`."""

    water_depth: ArrayLike | None
    sources: tuple[str, ...]
    picks: Array | None
    radon: bool
    strength: str
    horizon: Array | None
    force: bool


def _clean_grid(grid: Grid, record: Record, wishes: _Wishes) -> Prediction[CleanFindings] | LeftAlone:
    """Take one lone shot, or one block of a line, through the whole sequence."""
    shots, period = live_gathers(grid.traces, grid.key), grid.sampling.period
    typical = max(shots[len(shots) // 2 :], key=len)  # A full one, well into a line.
    if not wishes.force and (reason := why_not_a_raw_shot(grid.traces[typical], period=period)):
        return LeftAlone(reason)
    # AGC evens signal and swell together, so the working copy, which has lost its swell, no longer shows it.
    if has_agc(record.traces[record.rows_of(grid.numbers[typical])]):
        notice(1, AGC)

    announce("finding the water layer")
    mwd = find_water_layer(grid, wishes.water_depth, wishes.sources, weakest=WEAKEST)
    floor_times = 2 * np.interp(grid.positions[:, 0], grid.places, mwd.findings.water.depths) / grid.velocity
    evidence = _best_evidence(grid, mwd.multiples, shots, floor_times)
    if not (evidence.is_clear or wishes.force):
        return no_fit(mwd.findings, evidence, has_depth=Origin.of(grid.traces, wishes.water_depth) is not Origin.DATA)

    loop = _closed_loop(grid, mwd.findings, wishes.sources)
    steps = _steps(grid, wishes, mwd.findings, loop.findings)
    models = Models(mwd.multiples, _srme(grid, mwd.findings) if steps.loop_kept is None else loop.multiples)

    announce("subtracting")
    multiples, results = models.surface, []  # A shot's result takes the place of its spent model, to save memory.

    def clean_one(rows: Array) -> ShotReport:
        gather, floor_time = grid.traces[rows], float(floor_times[rows].min())
        shot = clean_shot(gather, Models(*(model[rows] for model in models)), steps, floor_time=floor_time)
        shot = _protected(shot, gather, wishes.horizon, velocity=grid.velocity)
        multiples[rows] = gather.data - shot.primaries
        if shot.is_contradicted:
            notice(1, CONTRADICTED)
        if rows is typical:
            results.append(shot)
        nearest = rows[np.abs(offsets_of(gather)).argmin()]
        return ShotReport(
            row=int(grid.numbers[nearest]),
            water_depth=float(floor_times[nearest] * grid.velocity / 2),
            picks=shot.picked.picks if shot.picked and (wishes.picks is None or shot.is_contradicted) else None,
            fall=energy_fall(gather, shot.primaries, floor_time=floor_time, velocity=grid.velocity),
            kept=shot.kept,
            used_moveout=shot.used_moveout,
        )

    reports = in_parallel(clean_one, shots)
    findings = CleanFindings(
        water_layer=mwd.findings,
        loop=loop.findings,
        evidence=evidence,
        steps=steps,
        wants_radon=wishes.radon,
        shots=reports,
        rows=grid.numbers[typical],
        record=grid.traces[typical],
        typical=results[0],
    )
    return Prediction(multiples, findings)


def _steps(grid: Grid, wishes: _Wishes, water: WaterFindings, loop: LoopFindings) -> Steps:
    """Decide what is done. Each rule is one of the steps in the description of `clean`."""
    least_kept, is_harsh = LEAST_KEPT[wishes.strength], wishes.strength == "harsh"
    # "mild" gives the loop up no sooner than "usual", since the matching that would replace it takes more primaries.
    keeps_enough = loop.kept >= min(least_kept, LEAST_KEPT["usual"]) - ESTIMATE_ERROR
    uses_loop = loop.change < GOOD_FIT and keeps_enough
    is_deep = 2 * water.depth_range.least > DEEP * grid.wavelength
    is_lone = isinstance(grid, GatherGrid)  # On a line's shots, the primaries of dipping beds are not flat after NMO.
    return Steps(
        loop_kept=loop.kept if uses_loop else None,
        is_deep=is_deep,
        is_lone=is_lone,
        adapts=is_harsh or not uses_loop,
        uses_moveout=wishes.radon and is_lone and (is_deep or is_harsh or wishes.picks is not None),
        least_kept=least_kept,
        picks=wishes.picks,
        reflection=water.reflection,
        velocity=grid.velocity,
    )


def _best_evidence(grid: Grid, model: Array, shots: list[Array], floor_times: Array) -> Evidence:
    """Test the model on a few shots. One that shows multiples is enough."""
    test = partial(evidence_of, period=grid.sampling.period, velocity=grid.velocity)
    tests = [test(grid.traces[rows], model[rows], floor_time=floor_times[rows].min()) for rows in sample_of(shots)]
    return max(tests, key=lambda test: (test.is_clear, test.fall))


def _closed_loop(grid: Grid, water: WaterFindings, sources: tuple[str, ...]) -> Prediction[LoopFindings]:
    def probe(primaries: Traces) -> Array:
        floor_time = 2 * water.depth_range.least / grid.velocity
        picks = usual_picks(floor_time, primaries.times[-1], period=grid.sampling.period, water_velocity=grid.velocity)
        return probe_like(primaries, picks, doubt=USUAL_DOUBT, period=grid.sampling.period).primaries

    own = grid.anew(loop_grids(grid.velocity, grid.settings.max_frequency))
    depths = depths_of_excerpt(own, grid, water.water.depths)
    return predict_by_loop(own, depths, LoopPlan(sources, probe=probe), origin=water.origin)


def _srme(grid: Grid, water: WaterFindings) -> Array:
    announce("predicting by SRME")
    # A point source means a boat, whose two ghosts each carry the cosine of the angle: one more than SRME needs.
    source = water.water.source
    amplitudes = Amplitudes(obliquity=-1 if source == "point" else 1, source=source)
    return predict_surface(grid, water.water.depths, amplitudes, SRME)


def _protected(shot: CleanShot, gather: Traces, horizon: Array | None, *, velocity: float) -> CleanShot:
    if horizon is None:
        return shot
    weights = unprotected(gather, horizon, velocity=velocity)
    matched, primaries = (gather.data - weights * (gather.data - each) for each in (shot.matched, shot.primaries))
    return replace(shot, matched=matched, primaries=primaries)


def _has_offsets(traces: Traces, key: str) -> bool:
    if traces.offsets is None:
        return False
    offsets = np.abs(traces.offsets)
    return any(len(np.unique(offsets[rows])) >= FEWEST_OFFSETS for rows in rows_by_label(traces.headers[key]))
