"""What became of a file: in a few sentences, as stacks and sections to look at, and as a table of velocities."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..core import WATER_VELOCITY, Array, Separation, Traces
from ..core.gathers import rows_by_label
from ..core.notices import announce, counted, span
from ..files.streams import Draft
from ..files.velocities import picks_text
from ..flows.clean import fall_in_words
from ..flows.table import FLOWS, Options
from ..grids.depth import depth_range
from ..survey.picking import pick_line
from ..survey.spread import Acquisition
from .chunks import ChunkResult
from .opening import Part
from .stacking import picking_note, stacks_of

Reader = Callable[[Array], tuple[Traces, Traces]]  # From some rows to their input and their primaries.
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


def report_of(flow: str, part: Part, chunks: list[ChunkResult], *, is_model: bool) -> Report:
    """Sum up the chunks of one sensor. `is_model` says that only a prediction was written."""
    (example,) = (done.example for done in chunks if done.example)
    shots = sorted((shot for done in chunks for shot in done.shots), key=lambda shot: shot["row"])
    before, after = np.sum([done.energies for done in chunks], axis=0)
    result = "Nothing was removed."
    if before:
        fall = 10 * np.log10(before / max(after, 1e-10 * before))
        result = f"{fall_in_words(fall, 'first removed event')}."

    if is_model:
        result = f"If the model is subtracted as it stands: {result}"
    is_many_shots = shots and len(part.gathers) > 1
    if is_many_shots:
        result = shots_note(shots, total=len(part.gathers))

    notes = list(example.details["notes"])
    if (shots or before) and not example.multiples.data.any():  # That it was left alone is no news of the whole file.
        notes = [result, f"Near the middle of the file: {' '.join(notes)}"]
    elif flow != "clean" or not (shots or before):
        notes.insert(0, result)
    elif is_many_shots:  # The first of clean's own notes is its result, but on one chunk only.
        notes[:1] = [result]
    elif len(chunks) > 1:
        notes[:1] = [" Near the middle of the file: ".join([result, *notes[:1]])]
    if len(part.gathers) > 1 and not part.is_section:
        traces = counted(len(part.file), "traces")
        notes.append(f"{traces} in {len(part.gathers)} gathers, by {part.sensor.description}.")
    return Report(list(dict.fromkeys(notes)), example, shots)


def reviewed(
    report: Report, flow: str, part: Part, options: Options, read: Reader, *, table: Draft | None, has_views: bool
) -> Report:
    """Read the result again by CDPs: to pick its velocities, to save them in a `table`, and to make its views."""
    file, velocity, picks = part.file, options.get("velocity"), None
    if not FLOWS[flow].takes_shots:
        is_line = FLOWS[flow].key == part.sensor.key == "cdp" and len(part.gathers) >= FEWEST_SHOWN
    else:
        is_line = part.sensor.spread.acquisition is Acquisition.LINE
        if is_line and velocity is None:
            water_velocity = options.get("water_velocity", WATER_VELOCITY)
            velocity = picks = pick_line(
                file.geometry(), read=lambda rows: read(rows)[1], water_velocity=water_velocity
            )
            is_line = picks is not None
    if picks is not None:
        report.notes.append(picking_note(picks))
    if table is not None:
        picks = picks_of_shots(report.shots, file.rows, file.headers["cdp"]) if picks is None else picks
        table.write(picks_text(picks).encode())
        if picks is None:
            report.notes.append("No velocities were picked, so the table of picks is empty.")
    if not has_views:
        return report

    pairs: dict[str, Sequence[Traces]] = {}
    if is_line:
        announce("stacking")
        gathers = _thinned(rows_by_label(file.headers["cdp"]))
        pairs["Stack"] = stacks_of(file, gathers, read, key="cdp", velocity=velocity)
    elif part.is_section or len(part.gathers) >= FEWEST_SHOWN:
        pairs["Section" if part.is_section else "Nearest traces"] = read(_thinned(part.near_rows()))
    views = {title: Separation(after, before - after) for title, (before, after) in pairs.items()}
    if not part.is_section:
        noun = "CDP" if part.noun == "cdp" else part.noun.capitalize()
        views[f"{noun} {report.example.primaries.headers[part.sensor.key][0]}"] = report.example
    return replace(report, stacks=views.get("Stack"), views=views)


def _thinned(items: Any) -> Any:
    return items[:: math.ceil(len(items) / MOST_SHOWN)]


def shots_note(shots: Shots, *, total: int) -> str:
    """Sum up a file of `total` shots, of which these were cleaned."""
    depths, falls = np.array([(shot["water_depth"], shot["fall"]) for shot in shots]).T
    left_alone = f" {counted(total - len(shots), 'shots were left alone')}." if len(shots) < total else ""
    return (
        f"{fall_in_words(np.median(falls))} ({span(falls, '.1f')}, on {counted(len(shots), 'shots')}). "
        f"Water {depth_range(depths)} deep.{left_alone}"
    )


def picks_of_shots(shots: Shots, numbers: Array, cdps: Array) -> Array | None:
    """Return rows of (CDP, time, velocity). A lone shot's picks stand at the CDP of its nearest trace.

    Shots that share that number get their median, at the times of the one with most picks. `numbers` and `cdps` are
    each trace's row in the file, and its CDP.
    """
    picked = [shot for shot in shots if shot["picks"] is not None]
    if not picked:
        return None
    cdps, rows = cdps[np.searchsorted(numbers, [shot["row"] for shot in picked])], []
    for members in rows_by_label(cdps):
        functions = [picked[member]["picks"] for member in members]
        times = max(functions, key=len)[:, 0]
        velocities = np.median([np.interp(times, *function.T) for function in functions], axis=0)
        rows.append(np.column_stack([np.full(len(times), cdps[members[0]]), times, velocities]))
    return np.vstack(rows)
