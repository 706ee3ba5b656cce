"""Surface multiples out of raw marine shots, with nothing to set. This flow is the project's own."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..core.array import Array
from ..core.gathers import FEWEST_OFFSETS, finite, gather_key, notice, removing, rows_by_label
from ..core.progress import announce
from ..core.threads import in_parallel
from ..core.traces import Separation, Traces, offsets_of
from ..geometry.door import on_ordinary_traces
from ..geometry.spread import sample_of
from ..predict.mwd import WaterFindings, predict_water_layer, sea_floor_under
from ..predict.srme import Amplitudes, Iteration, predict_surface
from ..predict.water_layer import Summation
from ..regularise.grid import Grid, GridSettings
from ..regularise.pipeline import Details, Prediction, each_grid
from ..regularise.sampling import sources_to_try
from ..transforms.moveout import Velocity, as_picks
from ..water.depth import Origin
from .clean_shot import CleanShot, Models, clean_shot
from .evidence import Evidence, evidence_of, why_not_a_raw_shot
from .flatness import LEAST_LIKENESS, ShotPair, likeness, pairs_apart

LEFT_ALONE = "gathers or blocks of shots showed no surface multiples, and were left as they were."
NO_OFFSETS = (
    "No gather has traces at several offsets, so this looks like a stack or a section. If these are shots, give their "
    "offsets (--offsets) or the word that tells them apart (--by)."
)
WEAKEST_MODEL = 0.1  # The floor's coefficient in a model that is to be matched. A failed fit may have left it at zero.
UNSURE_PICKS = 0.1  # Mean semblance along them.
SRME = Iteration(steps=3, taper=None, undo_wavelet=True, pairing=None)


@on_ordinary_traces("shot", navigates=True)
def clean(
    traces: Traces,
    *,
    water_depth: ArrayLike | None = None,
    velocity: Velocity | None = None,
    source: str | None = None,
    water_velocity: float = 1500.0,
    max_frequency: float | None = None,
    by: str | None = None,
) -> Separation:
    """Remove surface multiples of every kind from raw marine shots, lone or in a 2D line.

    It finds the water layer, and goes on only if that layer's predicted multiples fit the record far better than the
    same ones out of step. Then it predicts by MWD and by SRME, matches both to each shot, picks the primaries'
    velocities, and lets a Radon mute take what is left, as far as the prediction bears that out. On a line whose
    beds dip, the mute would take primaries, and is skipped. Nothing before the first multiple is touched.

    `details` holds "notes" in words. Unless the record was left alone, it also has the "water_depth", and "shots": for
    each, a dictionary of its "row" of least offset, its "water_depth", its "picks" as rows of (time, RMS velocity), and
    the "fall" in dB of its energy from the first multiple on. For one typical shot it has the "typical" rows, those
    traces once "matched", and the velocity "spectrum".

    Parameters
    ----------
    water_depth
        In metres, or rows of (x, depth). It is refined. Else from the headers, else from the data.
    velocity
        The primaries' RMS velocity, as for `transforms.nmo`. By default it is picked on each shot.
    source, water_velocity, max_frequency, by
        As for `predict.mwd`.
    """
    sources, picks = sources_to_try(source), None if velocity is None else as_picks(velocity)
    settings = GridSettings(water_velocity, max_frequency, lag=1.0)  # SRME needs that much.
    traces, key = finite(traces), gather_key(traces.headers, "shot", by)
    if not _has_offsets(traces, key):
        notice(1, LEFT_ALONE)
        return removing(traces, np.zeros_like(traces.data), LeftAlone(NO_OFFSETS).details())
    reports: list[ShotReport] = []

    def clean_grid(grid: Grid) -> Prediction[CleanFindings | LeftAlone]:
        outcome = _clean_grid(grid, key=key, water_depth=water_depth, sources=sources, picks=picks)
        if isinstance(outcome, LeftAlone):
            notice(1, LEFT_ALONE)
            return Prediction(np.zeros_like(grid.traces.data), outcome)
        reports.extend(outcome.findings.shots)
        return Prediction(outcome.multiples, outcome.findings)

    multiples, details = each_grid(clean_grid, traces, settings, by=key)
    if reports:
        details["shots"] = [report._asdict() for report in sorted(reports, key=lambda report: report.row)]
    return removing(traces, multiples.data, details)


class ShotReport(NamedTuple):
    """What became of one shot. `row` is that of its nearest trace, among all the traces."""

    row: int
    water_depth: float
    picks: Array | None
    fall: float
    used_moveout: bool


@dataclass(frozen=True)
class LeftAlone:
    """Why nothing was removed."""

    reason: str

    def details(self) -> Details:
        return {"notes": [self.reason, "Nothing was removed."]}


@dataclass(frozen=True, eq=False)
class CleanFindings:
    """The water layer and the evidence for it, each shot's report, and the steps on a typical shot, at `rows`.

    `flatness` is the least likeness of the primaries of shots that are far apart, or 1 for a lone shot.
    """

    water_layer: WaterFindings
    evidence: Evidence
    flatness: float
    shots: list[ShotReport]
    rows: Array
    record: Traces
    typical: CleanShot

    def details(self) -> Details:
        water, typical = self.water_layer.details(), self.typical
        floor_time = 2 * self.water_layer.depth_range.least / 1500
        falls = [_fall(self.record, samples, floor_time) for samples in (typical.matched, typical.primaries)]
        notes = [
            *water["notes"],
            f"The multiples are there: under one short filter their model {self.evidence}.",
            f"MWD's and SRME's models were matched together. On a typical shot, from the first multiple on, that "
            f"lowered the energy by {falls[0]:.1f} dB.",
            *self._moveout_notes(falls[1] - falls[0]),
        ]
        return {
            "notes": notes,
            "settings": water["settings"],
            "water_depth": water["water_depth"],
            "typical": self.rows,
            "matched": self.record.with_data(typical.matched),
            "spectrum": typical.picked and typical.picked.spectrum,
        }

    def _moveout_notes(self, fall: float) -> list[str]:
        picked, share = self.typical.picked, self.typical.share
        if picked is None and self.typical.picks is None:
            return ["Radon was skipped: a shot has too few traces."]
        notes = ["The velocities are those that were given."]
        if picked is not None:
            time, velocity = picked.picks[-1]
            notes = [
                f"The primaries' RMS velocity was picked on each shot, and reaches {velocity:.0f} m/s at {time:.1f} s."
            ]
            if picked.semblance < UNSURE_PICKS:
                notes.append("Few primaries show, so it leans on a usual compaction law. Give --velocity if you can.")
        if self.flatness < LEAST_LIKENESS:
            return [
                *notes,
                "Radon was skipped: the beds dip, or noise hides them, so on shot gathers it could remove primaries. "
                f"Shots a quarter of a cable apart correlate by only {self.flatness:.2f}. You can run radon on the CDP "
                "gathers afterwards.",
            ]
        if not self.typical.used_moveout:
            return [*notes, f"Radon was skipped: only {share:.0%} of the multiples have moveout enough."]
        return [
            *notes,
            f"{share:.0%} of the multiples have moveout enough for Radon, which made it {fall:.1f} dB more.",
        ]


def _clean_grid(
    grid: Grid, *, key: str, water_depth: ArrayLike | None, sources: tuple[str, ...], picks: Array | None
) -> Prediction[CleanFindings] | LeftAlone:
    traces, shots = grid.traces, _live_shots(grid, key)
    typical = max(shots[len(shots) // 2 :], key=len)
    if reason := why_not_a_raw_shot(traces[typical]):
        return LeftAlone(reason)

    announce("finding the water layer")
    sea_floor, origin = sea_floor_under(grid), Origin.of(traces, water_depth)
    water = sea_floor.search(water_depth, sources)
    if water.is_scaled:
        water = replace(water, floor=water.floor._replace(reflection=max(water.floor.reflection, WEAKEST_MODEL)))
    mwd = predict_water_layer(sea_floor, water, Summation(), origin=origin.refined)
    floor_times = 2 * grid.at_traces(water.depths) / grid.velocity
    tests = [
        evidence_of(traces[rows], mwd.multiples[rows], floor_time=floor_times[rows].min()) for rows in sample_of(shots)
    ]
    evidence = max(tests, key=lambda test: (test.is_clear, test.fall))
    if not evidence.is_clear:
        return LeftAlone(
            f"The likeliest sea floor is {mwd.findings.depth_range} down, {origin.refined}, but its model {evidence}. "
            "So no multiples could be fitted. That is so on land, and once they have been removed. If you can see "
            "some, give --water-depth."
        )

    announce("predicting by MWD and SRME")
    amplitudes = Amplitudes(obliquity=-1 if water.source == "point" else 1, source=water.source)  # Boats have ghosts.
    models = Models(
        water_layer=mwd.multiples,
        peg_legs=predict_water_layer(sea_floor, mwd.findings.scaled, Summation(after_floor=True), origin="").multiples,
        surface=predict_surface(grid, water.depths, amplitudes, SRME),
    )

    def cleaned(rows: Array, *, try_radon: bool) -> CleanShot:
        floor_time = float(floor_times[rows].min())
        return clean_shot(
            traces[rows],
            models.at(rows),
            floor_time=floor_time,
            picks=picks,
            velocity=grid.velocity,
            try_radon=try_radon,
        )

    def likeness_of(pair: ShotPair) -> float:
        first, second = (traces[rows].with_data(cleaned(rows, try_radon=False).matched) for rows in pair)
        return likeness(first, second, after=2 * float(floor_times[pair.first].min()))

    announce("matching, picking and Radon")
    flatness = min(in_parallel(likeness_of, pairs_apart(traces, shots)), default=1.0)
    multiples, shown = models.surface, []  # A shot's model is spent once it is cleaned, so the result takes its place.

    def clean_one(rows: Array) -> ShotReport:
        gather, floor_time = traces[rows], float(floor_times[rows].min())
        shot = cleaned(rows, try_radon=flatness >= LEAST_LIKENESS)
        multiples[rows] = gather.data - shot.primaries
        if rows is typical:
            shown.append(shot)
        nearest = rows[np.abs(offsets_of(gather)).argmin()]
        depth, fall = float(floor_times[nearest] * grid.velocity / 2), _fall(gather, shot.primaries, floor_time)
        return ShotReport(int(grid.rows[nearest]), depth, shot.picked and shot.picked.picks, fall, shot.used_moveout)

    reports = in_parallel(clean_one, shots)
    findings = CleanFindings(mwd.findings, evidence, flatness, reports, grid.rows[typical], traces[typical], shown[0])
    return Prediction(multiples, findings)


def _has_offsets(traces: Traces, key: str) -> bool:
    if traces.offsets is None:
        return False
    offsets = np.abs(traces.offsets)
    return any(len(np.unique(offsets[rows])) >= FEWEST_OFFSETS for rows in rows_by_label(traces.headers[key]))


def _live_shots(grid: Grid, key: str) -> list[Array]:
    """Return the rows of each shot's live traces, in order of offset."""
    offsets = offsets_of(grid.traces)
    shots = (grid.live[rows] for rows in rows_by_label(grid.traces.headers[key][grid.live]))
    return [rows[np.argsort(offsets[rows], kind="stable")] for rows in shots]


def _fall(record: Traces, primaries: Array, floor_time: float) -> float:
    """Return by how many decibels the energy fell, from the first multiple on, with a gain of t."""
    first_multiple = np.hypot(offsets_of(record) / 1500, 2 * floor_time)[:, None]
    weights = record.times * (record.times > first_multiple - 0.05)
    before, after = (np.square(samples * weights).sum() for samples in (record.data, primaries))
    return float(10 * np.log10(before / after)) if before and after else 0.0
