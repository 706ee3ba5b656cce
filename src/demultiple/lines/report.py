"""What became of a file: in a few sentences, as stacks and sections to look at, and as a table of velocities."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.gathers import finite, rows_by_label
from ..core.notices import announce, counted
from ..core.traces import Separation, Traces
from ..files.reader import SeismicFile
from ..transforms.picks import Velocity
from .opening import Part
from .stacking import stacks_of

Shots = list[dict[str, Any]]

FEWEST_SHOWN, MOST_SHOWN = 12, 2000  # Traces of a stack or section. Fewer make no picture, and more have no pixels.


@dataclass(frozen=True)
class Report:
    """What a run found and did.

    Attributes
    ----------
    notes
        A few sentences, of which the first is the result.
    example
        The result on one typical gather.
    shots
        For `clean`: what that function's details call so, for the whole file.
    stacks
        If they were asked for, and the file is a line: its CDP stacks, at up to 2000 CDPs.
    views
        If `stacks` or `qc` was asked for: all that the picture shows, by title. The stack, the section or the nearest
        traces come first, and then the example.
    """

    notes: list[str]
    example: Separation
    shots: Shots = field(default_factory=list, repr=False)
    stacks: Separation | None = None
    views: dict[str, Separation] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Result:
    """A finished output of a file's `part`, which is read again since it was made by shots and is wanted by CDPs.

    `holds` says whether the output has the "primaries" or the "multiples".
    """

    part: Part
    output: SeismicFile
    holds: str

    def input_and_primaries(self, rows: Array) -> tuple[Traces, Traces]:
        file = self.part.file[rows]
        recorded, written = finite(file.read()), file.aligned(self.output[file.rows].samples())
        return recorded, written if self.holds == "primaries" else recorded - written

    def stacks(self, velocity: Velocity | None) -> Separation:
        announce("stacking")
        file = self.part.file
        gathers = _thinned(rows_by_label(file.headers["cdp"]))
        before, after = stacks_of(file, gathers, self.input_and_primaries, key="cdp", velocity=velocity)
        return Separation(after, before - after)

    def near_traces(self) -> Separation | None:
        rows = self.part.near_rows()
        if len(rows) < FEWEST_SHOWN and not self.part.is_section:
            return None
        before, after = self.input_and_primaries(_thinned(rows))
        return Separation(after, before - after)


def _thinned(items: Any) -> Any:
    return items[:: -(-len(items) // MOST_SHOWN)]


def result_note(energies: Array) -> str:
    """Say what became of the energy before, from where removal begins."""
    before, after = energies
    if not before:
        return "Nothing was removed."
    return f"Energy from the first removed event on {_change(10 * np.log10(before / max(after, 1e-10 * before)))}."


def shots_note(shots: Shots, *, total: int) -> str:
    """Sum up a file of `total` shots, of which these were cleaned."""
    depths, falls = np.array([(shot["water_depth"], shot["fall"]) for shot in shots]).T
    left_alone = f" {counted(total - len(shots), 'shots were left alone')}." if len(shots) < total else ""
    return (
        f"Energy from the first multiple on {_change(np.median(falls))} ({_span(falls, '.1f')}, on "
        f"{counted(len(shots), 'shots')}). "
        f"Water {_span(depths, '.3g' if depths.max() < 100 else '.0f')} m deep.{left_alone}"
    )


def _change(fall: float) -> str:
    return f"{'down' if fall > -0.05 else 'UP'} {abs(fall):.1f} dB"


def _span(values: Array, form: str) -> str:
    low, high = format(values.min(), form), format(values.max(), form)
    return low if low == high else f"{low} to {high}"


def picks_of_shots(shots: Shots, file: SeismicFile) -> Array | None:
    """Return rows of (CDP, time, velocity). A lone shot's picks stand at the CDP of its nearest trace.

    Shots that share that number get their median, at the times of the one with most picks.
    """
    picked = [shot for shot in shots if shot["picks"] is not None]
    if not picked:
        return None
    cdps, rows = file.headers["cdp"][[shot["row"] for shot in picked]], []
    for members in rows_by_label(cdps):
        functions = [picked[member]["picks"] for member in members]
        times = max(functions, key=len)[:, 0]
        velocities = np.median([np.interp(times, *function.T) for function in functions], axis=0)
        rows.append(np.column_stack([np.full(len(times), cdps[members[0]]), times, velocities]))
    return np.vstack(rows)


def picture(views: Mapping[str, Separation], *, title: str, notes: list[str], path: Path) -> bytes:
    """Return the picture by which a run is judged, in the format of a path's suffix."""
    from ..plot import steps  # Half a second that a run with no picture can do without.

    if path.suffix.lower() in (".html", ".htm"):
        return steps.quality_page(views, title=title, notes=notes).encode()
    return steps.rendered(steps.quality_figure(views, title=title, notes=notes), path)
