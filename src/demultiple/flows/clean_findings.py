"""What `clean` found and did, and how it says so."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np

from ..core.arrays import Array
from ..core.traces import Traces, offsets_of
from ..predict.closed_loop import LoopFindings
from ..predict.mwd import WaterFindings
from ..survey.door import Details
from ..survey.events import first_multiple_times
from .clean_shot import SURE_PICKS, CleanShot, Steps
from .evidence import Evidence

GOOD_FIT = -1.5  # dB of local power. Real shots that the loop cannot explain gave 0 to -1.2; good fits, -1.9 or less.
EARLY = 0.05  # Seconds by which a multiple's wavelet may begin before its time.


class ShotReport(TypedDict):
    """What became of one shot. `row` is that of its nearest trace, in the call or in the file."""

    row: int
    water_depth: float
    picks: Array | None
    fall: float
    kept: float
    used_moveout: bool


@dataclass(frozen=True)
class LeftAlone:
    """Why nothing was removed."""

    reason: str

    def details(self) -> Details:
        return {"notes": [self.reason, "Nothing was removed."]}


def no_fit(water: WaterFindings, evidence: Evidence, *, has_depth: bool) -> LeftAlone:
    """Say why the water layer's model may not fit, and what to do."""
    depth = "check the water depth" if has_depth else "give --water-depth"
    return LeftAlone(
        f"The likeliest sea floor is {water.depth_range} down, {water.origin}, but its model {evidence}. So no "
        "multiples could be fitted. That is so on land, once they have been removed, and under a lone shot whose floor "
        f"dips by more than about 3 degrees. If you can see some, {depth}, or give the whole line with its "
        "coordinates, or go on regardless with --force (force=True)."
    )


@dataclass(frozen=True, eq=False)
class CleanFindings:
    """What was found and done, each shot's report, and the steps on a typical shot, which is at `rows`."""

    water_layer: WaterFindings
    loop: LoopFindings
    evidence: Evidence
    steps: Steps
    wants_radon: bool
    shots: list[ShotReport]
    rows: Array
    record: Traces
    typical: CleanShot

    def details(self) -> Details:
        typical, water, velocity = self.typical, self.water_layer, self.steps.velocity
        floor_time = 2 * water.depth_range.least / velocity
        before_radon, fall = (
            energy_fall(self.record, samples, floor_time=floor_time, velocity=velocity)
            for samples in (typical.matched, typical.primaries)
        )
        verdict = "The multiples are there" if self.evidence.is_clear else "The evidence of multiples is weak"
        notes = [
            f"Water depth {water.depth_range}, {water.origin}. {water.floor_in_words()}",
            f"{verdict}: under one short filter their model {self.evidence}.",
            self._prediction_note(),
            self._moveout_note(fall - before_radon),
            f"On a typical shot, from the first multiple on, the energy {'fell' if fall >= 0 else 'ROSE'} by "
            f"{abs(fall):.1f} dB. An estimated {typical.kept:.2f} of the primaries' amplitude was kept.",
        ]
        return {
            "notes": notes,
            "settings": self._settings(),
            "water_depth": water.water.depths,
            "shots": self.shots,
            "typical": self.rows,
            "removed_before_radon": self.record.data - typical.matched,  # `clean` takes it from the record itself.
            "spectrum": None,
        }

    def _settings(self) -> dict[str, str]:
        """A line's blocks must share a kind of source, even a guessed one. Lone shots share only what was found."""
        if self.steps.loop_kept is not None:
            return {"source": self.loop.source}
        return {} if self.steps.is_lone else {"source": self.water_layer.water.source}

    def _prediction_note(self) -> str:
        steps, fall = self.steps, f"it lowers the local power by {-self.loop.change:.1f} dB"
        if steps.loop_kept is None:
            why = "takes primaries" if self.loop.change < GOOD_FIT else "fits poorly"
            return (
                f"The closed loop {why} ({fall}), so the kind of source is not "
                "determined. MWD's model was subtracted, and MWD's and SRME's were matched to what was left."
            )
        blended = ", blended with MWD's" if steps.blends else ""
        adapted = ", and then both were matched" if steps.adapts else ", with no matching"
        return f"The closed loop fits: {fall}. Its model was subtracted{blended}{adapted}."

    def _moveout_note(self, fall: float) -> str:
        picked, steps = self.typical.picked, self.steps
        if not self.wants_radon:
            return "Radon was skipped, as asked."
        if not steps.is_lone:
            return "Radon was skipped: on the shots of a line it would take the primaries of dipping beds."
        if picked is None:
            return "Radon was skipped: a shot has too few traces."
        if not steps.uses_moveout:
            return (
                "Radon was skipped: in water this shallow it needs velocities that are sure, given by --velocity. "
                "The picks made here are not."
            )
        if not self.typical.used_moveout:
            return "Radon was skipped: it would have taken primaries."
        if steps.picks is not None and not self.typical.is_contradicted:
            return f"Radon took {fall:.1f} dB, with the velocities that were given."
        time, velocity = picked.picks[-1]
        note = f"Radon took {fall:.1f} dB, with picks that reach {velocity:.0f} m/s at {time:.1f} s."
        if picked.semblance < SURE_PICKS:
            note += " Few primaries show, so the picks lean on a usual compaction law. Give --velocity if you can."
        return note


def energy_fall(record: Traces, primaries: Array, *, floor_time: float, velocity: float) -> float:
    """Return by how many decibels the energy fell, from the first multiple on, with a gain of t."""
    first_multiple = first_multiple_times(offsets_of(record), floor_time=floor_time, velocity=velocity)[:, None]
    weights = record.times * (record.times > first_multiple - EARLY)
    before, after = (np.square(samples * weights).sum() for samples in (record.data, primaries))
    return float(10 * np.log10(before / after)) if before and after else 0.0
