"""The CDP stack of a file, a few gathers at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .. import transforms
from ..core import Array, InputError, Traces, offsets_of, switch, within
from ..core.gathers import SPARE, rows_by_label
from ..core.headers import byte_order
from ..core.notices import counted, progress_of, tallied, warn_of
from ..core.traces import finite
from ..files.reader import SeismicFile, opened
from ..files.streams import Name, whole_files
from ..files.velocities import picks_text
from ..files.words import Words
from ..files.writer import require_format, with_binary_words, write_whole
from ..signal.windows import delayed
from ..survey.diagnosis import FORCE
from ..survey.picking import checked_picks, pick_line
from ..survey.spread import sample_of, spread_of
from ..transforms.moveout import Nmo, Velocity, as_picks
from .chunks import batches, diagnosis_of, record_of
from .opening import Part, lacks_cdps, parts_of, with_cdps

STRETCH = 0.5  # The usual mute of a stack. A wider one lets in the direct and guided waves.
STACKED = {3213: 1, 3215: 0, 3227: 1, 3229: 4}  # In the binary header: one trace a gather, and sorted as a stack.
JUDGED_FOLD = 24  # Traces. Neighbouring CDPs are joined until they are as many, to show whether they are corrected.


def stack(
    input_file: Name,
    velocity: Velocity | None = None,
    *,
    output_file: Name | None = None,
    picks: Name | None = None,
    nmo: bool | None = None,
    stretch: float = STRETCH,
    force: bool = False,
    format: str | None = None,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
    words: Words | None = None,
    progress: bool = False,
) -> Traces:
    """Stack the traces of a file, in any order, into one for each CDP. The file is never held whole.

    A line of shots with no CDP numbers is binned by its midpoints.

    Parameters
    ----------
    input_file, output_file
        Names of files or pipes. Without an output, the stack is only returned.
    velocity
        RMS velocity: a number in m/s, rows of (time, velocity) or (CDP, time, velocity), or a file. By default it is
        picked along the line.
    picks
        Where to write the velocities that are picked, as a table that `velocity` reads.
    nmo
        Whether the gathers still need their NMO correction. By default their events decide.
    stretch
        The top of each trace is muted as far as NMO stretches it by more than this; 1 is 100 %.
    force
        Whether to go on if the events contradict `nmo`, `velocity` or the headers.
    format, offsets, dt, by, words, progress
        As for `process`.

    Returns
    -------
    Traces
        In order of CDP. Its `details` have "notes" on what was done.
    """
    within("stretch", stretch, 0.01, 100, "(0.5 is 50 %)")
    nmo = None if nmo is None else switch("nmo", nmo)
    if velocity is not None and nmo is False:
        raise InputError("--velocity and --no-nmo contradict each other. Leave one out.")
    if picks is not None and (velocity is not None or nmo is False):
        raise InputError("No velocities are picked with --velocity or --no-nmo, so there are none for --picks to save.")

    with (
        tallied() as noticed,
        whole_files({"stack": output_file, "picks": picks}, inputs=[input_file, velocity]) as drafts,
        opened(input_file, dt=dt, offsets=offsets, words=words, default_by="cdp", by=by) as whole,
        progress_of(len(whole), shown=progress) as advance,
    ):
        require_format(format, [drafts["stack"].path] if "stack" in drafts else [])
        file, key, notes = _by_cdp(parts_of(whole, default_by="cdp", by=by)[0], is_named=by is not None)
        gathers, picked = rows_by_label(file.headers[key]), None
        joined = math.ceil(JUDGED_FOLD / max(map(len, gathers)))
        supergathers = [np.concatenate(gathers[first : first + joined]) for first in range(0, len(gathers), joined)]
        if not _needs_nmo(file, supergathers, asked=True if velocity is not None else nmo, force=force):
            notes.append("No NMO correction was needed." if nmo is None else "No NMO correction was made.")
        elif velocity is None:
            velocity = picked = _picked(file, key)
            notes.append(picking_note(picked))
        else:
            velocity, sample = as_picks(velocity, file.headers), sample_of(supergathers)
            checked_picks(record_of(file, sample[len(sample) // 2]), velocity, force=force)

        def read(rows: Array) -> list[Traces]:
            advance(len(rows))
            return [finite(file[rows].read())]

        (section,) = stacks_of(file, gathers, read, key=key, velocity=velocity, stretch=stretch)
        if "picks" in drafts:
            drafts["picks"].write(picks_text(picked).encode())
        if "stack" in drafts:
            write_whole(drafts["stack"], section, format=format)
    warn_of(noticed)
    if left_out := len(whole) - len(file):
        notes.append(f"{counted(left_out, 'traces were left out')}: dead, auxiliary, misplaced or of another sensor.")
    stacked = f"{counted(len(file), 'traces were stacked')} into {len(gathers)}"
    return replace(section, details={"notes": [f"{stacked}, with a fold of up to {max(map(len, gathers))}.", *notes]})


def stacks_of(
    file: SeismicFile,
    gathers: list[Array],
    read: Callable[[Array], Sequence[Traces]],
    *,
    key: str,
    velocity: Velocity | None,
    stretch: float = STRETCH,
) -> list[Traces]:
    """Return the stack of each version of a file's traces that `read` gives. With no velocity there is no NMO."""
    stacked, picks = [], None if velocity is None else as_picks(velocity)
    for batch in batches(file, gathers):
        versions = read(np.sort(np.concatenate(batch)))
        correction = Nmo(versions[0], picks, stretch=stretch)
        stacked.append([transforms.stack(correction.flat(traces.data), by=key) for traces in versions])
    return [_joined(stacks, file) for stacks in zip(*stacked, strict=True)]


def picking_note(picks: Array) -> str:
    """Describe rows of (CDP, time, velocity) from `pick_line`."""
    cdps, times, velocities = picks.T
    last = velocities[times == times.max()]
    where = f"at {len(last)} CDPs and smoothed along the line" if len(last) > 1 else f"at CDP {cdps[0]:.10g}"
    return f"Velocities were picked {where}. They reach about {np.median(last):.0f} m/s at {times.max():.3g} s."


def _by_cdp(part: Part, *, is_named: bool) -> tuple[SeismicFile, str, list[str]]:
    """Return the traces, the word that tells their CDPs apart, and notes on that."""
    file, key = part.file, part.sensor.key
    if is_named:
        return file, key, []
    if part.is_section:
        if np.ptp(file.headers["cdp"]):
            return file, "cdp", ["The input is a section already."]
        headers = file.headers.copy()
        headers["cdp"][part.near_rows()] = 1 + np.arange(len(file))
        return replace(file, headers=headers), "cdp", ["The input is a section already. Each trace became a CDP."]
    if file.offsets is not None and lacks_cdps(file):
        binned, notes = with_cdps(part, spread_of(part.sensor.traces, "shot"))
        if notes:
            return binned.file, "cdp", notes
    is_one_number = np.array_equal(file.headers["cdp"], file.headers["shot"])  # Some programs sort to CDPs so.
    if key != SPARE and lacks_cdps(file) and not is_one_number:
        raise InputError(
            f"{file.name} has CDP numbers that make no gathers, and coordinates that make no line. "
            "Name the CDP's bytes with --word cdp=BYTE, or another word to stack by with --by."
        )
    return file, key, [] if key == "cdp" else [f"Gathers go by {part.sensor.description}."]


def _needs_nmo(file: SeismicFile, gathers: list[Array], *, asked: bool | None, force: bool) -> bool:
    """Let the events decide, or refuse what was `asked` if they contradict it."""
    if file.offsets is None and asked is False:
        return False
    offsets_of(file.geometry())
    diagnosis = diagnosis_of(file, gathers)
    diagnosis.require([diagnosis.kind], force=force)
    if asked and diagnosis.kind == "corrected" and not force:
        raise InputError(f"{file.name} is NMO-corrected already. Leave out --velocity and --nmo. {FORCE}")
    if asked is False and diagnosis.kind == "raw" and not force:
        raise InputError(f"{file.name} is not NMO-corrected: its events curve with offset. Leave out --no-nmo. {FORCE}")
    return diagnosis.kind not in ("corrected", "section") if asked is None else asked


def _picked(file: SeismicFile, key: str) -> Array:
    if key != "cdp" and np.ptp(file.headers[key]):
        raise InputError(f"{file.name}: velocities are picked only on the CDPs of one 2D line. Give --velocity.")
    picks = pick_line(file.geometry(), read=lambda rows: file[rows].read())
    if picks is None:
        raise InputError(f"{file.name} has too few live traces to pick velocities on. Give --velocity.")
    return picks


def _joined(stacks: Sequence[Traces], file: SeismicFile) -> Traces:
    """Return the stacks of a file's gathers as one section, on the times of the whole file."""
    start, length = file.starts.min(), file.aligned_length
    data = [delayed(stack.data, np.full(len(stack), (stack.t0 - start) / file.dt), length) for stack in stacks]
    headers = np.concatenate([stack.headers for stack in stacks], dtype=file.headers.dtype)
    headers["sequence"] = 1 + np.arange(len(headers))
    file_header = file.layout.file_header and with_binary_words(file.layout.file_header, STACKED, byte_order(headers))
    offsets = np.zeros(len(headers))
    return replace(stacks[0], data=np.vstack(data), t0=start, offsets=offsets, headers=headers, file_header=file_header)
