"""The CDP stack of a file, a gather at a time."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from .. import transforms
from ..core.arrays import Array
from ..core.checks import InputError, within
from ..core.gathers import rows_by_label
from ..core.headers import byte_order
from ..core.labels import SPARE
from ..core.notices import tallied, warn_of
from ..core.traces import Traces
from ..flows.picking import looks_corrected, pick_line
from ..signal.resample import WHOLE, delayed
from ..survey.spread import Layout, Spread, spread_of
from ..transforms.picks import Velocity, as_picks
from .drafts import whole_files
from .opening import Name, gathers_of, opened, require_distinct
from .progress import progress_of
from .reader import SeismicFile
from .shots import table_of
from .streams import as_path
from .words import Words
from .writer import Output, require_format

STRETCH = 0.5  # The usual mute of a stack. A wider one lets in the direct and guided waves.
STACKED = {3213: 1, 3215: 0, 3227: 1, 3229: 4}  # In the binary header: one trace a gather, and sorted as a stack.


def stack_file(
    input_file: Name,
    output_file: Name,
    *,
    velocity: Name | None = None,
    picks: Name | None = None,
    nmo: bool = True,
    stretch: float = STRETCH,
    format: str | None = None,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
    words: Words | None = None,
) -> list[str]:
    """Write one trace for each CDP, in their order, and any `picks` that were made. Return what was done, in words."""
    within("stretch", stretch, 0.01, 100, "(0.5 is 50 %)")
    if velocity is not None and not nmo:
        raise InputError("--velocity and --no-nmo contradict each other. Leave one out.")
    if picks is not None and (velocity is not None or not nmo):
        raise InputError("No velocities are picked with --velocity or --no-nmo, so there are none for --picks to save.")
    outputs = {part: as_path(name) for part, name in (("stack", output_file), ("picks", picks)) if name is not None}
    require_format(format, [outputs["stack"]])
    require_distinct([input_file] if velocity is None else [input_file, velocity], outputs)
    used = None if velocity is None else as_picks(velocity)

    with ExitStack() as contexts:
        noticed = contexts.enter_context(tallied())
        whole = contexts.enter_context(opened(input_file, dt=dt, words=words, doubts=offsets is None))
        drafts = contexts.enter_context(whole_files(outputs))
        file, key, notes = cdps_of(whole, by=by, offsets=offsets)
        _require_gathers(file, needs_offsets=nmo, needs_cdps=by is None and key != SPARE)
        advance = contexts.enter_context(progress_of(len(file), shown=True))
        if used is not None:
            used = as_picks(used, file.headers)
        elif nmo:
            rows = _own_picks(file, key)
            used = as_picks(rows)
            notes.append(picking_note(rows))
            if picks is not None:
                drafts["picks"].write(table_of(rows).encode())
        gathers, output = rows_by_label(file.headers[key]), Output(drafts["stack"], format=format)
        span = file.starts.min(), file.starts.max()
        for index, rows in enumerate(gathers):
            trace = stacked(file[rows].read(), used, key=key, stretch=stretch)
            trace.headers["sequence"] = index + 1
            output.put(_marked_as_stack(on_one_axis(trace, file, span)), np.array([index]))
            advance(len(rows))
    warn_of(noticed)
    if len(file) < len(whole):
        notes.append(f"{len(whole) - len(file)} traces were left out: dead, auxiliary, wild or of another sensor.")
    return [
        f"{len(file)} traces were stacked into {len(gathers)}, with a fold of up to {max(map(len, gathers))}.",
        *notes,
    ]


def cdps_of(
    whole: SeismicFile, *, by: str | None, offsets: Sequence[float] | None
) -> tuple[SeismicFile, str, list[str]]:
    """Return the commonest sensor's traces, the word that tells their CDPs apart, and notes on that."""
    file, sensor = gathers_of(whole, usual="cdp", by=by, offsets=offsets)[0]
    if by is None and file.offsets is not None and _lacks_cdps(file.headers):
        spread = spread_of(sensor.traces, "shot")
        if spread.layout is Layout.LINE:
            file, notes = with_cdps(file, spread)
            return file, "cdp", notes
    return file, sensor.key, [] if sensor.key == "cdp" else [f"Gathers go by {sensor.description}."]


def with_cdps(file: SeismicFile, spread: Spread) -> tuple[SeismicFile, list[str]]:
    """Return a line with CDP numbers, and a note if they had to be made. Raw shots often have none."""
    if not _lacks_cdps(file.headers):
        return file, []
    width, headers = spread.spacing / 2, file.headers.copy()
    headers["cdp"] = 1 + np.round((spread.midpoints - spread.midpoints.min()) / width)
    note = f"The CDP numbers make no gathers, so midpoints were put in bins of {width:.3g} m, numbered from 1."
    return replace(file, headers=headers), [note]


def _lacks_cdps(headers: Array) -> bool:
    """Say whether these are several shots, whose CDP word only counts the traces, or is the same all through a shot."""
    shots = rows_by_label(headers["shot"])
    if not 1 < len(shots) <= len(headers) / 2:
        return False
    return len(np.unique(headers["cdp"])) == len(headers) or not any(np.ptp(headers["cdp"][rows]) for rows in shots)


def stacked(gather: Traces, picks: Velocity | None, *, key: str, stretch: float = STRETCH) -> Traces:
    """Return one gather's stack. With no picks it is taken as corrected."""
    return transforms.stack(gather if picks is None else transforms.nmo(gather, picks, stretch=stretch), by=key)


def on_one_axis(trace: Traces, file: SeismicFile, span: tuple[float, float]) -> Traces:
    """Pad a trace to the times of a whole file, whose earliest and latest delays are `span`."""
    first, last = span
    length = file.layout.samples + math.ceil((last - first) / file.dt - WHOLE)
    return replace(trace, data=delayed(trace.data, np.array([(trace.t0 - first) / file.dt]), length), t0=first)


def joined(stacks: list[Traces], file: SeismicFile) -> Traces:
    """Return the stacks of a file's gathers as one section."""
    span = file.starts.min(), file.starts.max()
    data = np.vstack([on_one_axis(trace, file, span).data for trace in stacks])
    headers = np.concatenate([trace.headers for trace in stacks], dtype=file.headers.dtype)
    return replace(stacks[0], data=data, t0=span[0], offsets=np.zeros(len(stacks)), headers=headers)


def picking_note(picks: Array) -> str:
    """Describe rows of (CDP, time, velocity) from `pick_line`."""
    cdps, times, velocities = picks.T
    last = velocities[times == times.max()]
    where = f"at {len(last)} CDPs and smoothed along the line" if len(last) > 1 else f"at CDP {cdps[0]:.10g}"
    return f"Velocities were picked {where}. They reach about {np.median(last):.0f} m/s at {times.max():.1f} s."


def _require_gathers(file: SeismicFile, *, needs_offsets: bool, needs_cdps: bool) -> None:
    if needs_offsets and (file.offsets is None or not np.ptp(np.abs(file.offsets))):
        raise InputError(
            f"{file.name} has no range of offsets to correct. Is it a stack already? If not, give them with --offsets "
            "FIRST STEP, or name their bytes with --word."
        )
    if needs_cdps and len(np.unique(file.headers["cdp"])) in (1, len(file)) and _lacks_cdps(file.headers):
        raise InputError(
            f"{file.name} has CDP numbers that make no gathers, and coordinates that make no line. "
            "Name the CDP's bytes with --word cdp=BYTE, or another word to stack by with --by."
        )


def _own_picks(file: SeismicFile, key: str) -> Array:
    gathers, geometry = rows_by_label(file.headers[key]), file.geometry()
    if key != "cdp" and len(gathers) > 1:
        raise InputError(f"{file.name}: velocities are picked only on the CDPs of one 2D line. Give --velocity.")
    picks = pick_line(geometry, read=lambda rows: file[rows].read())
    if picks is None:
        raise InputError(f"{file.name} has too few live traces to pick velocities on. Give --velocity.")
    fullest = max(gathers[len(gathers) // 2 :], key=len)
    if looks_corrected(file[fullest].read(), picks):
        raise InputError(f"The gathers of {file.name} look NMO-corrected. Give --no-nmo if they are, else --velocity.")
    return picks


def _marked_as_stack(trace: Traces) -> Traces:
    if not trace.file_header:
        return trace
    raw = bytearray(trace.file_header)
    for first, value in STACKED.items():
        raw[first - 1 : first + 1] = np.array(value, byte_order(trace.headers) + "i2").tobytes()
    return replace(trace, file_header=bytes(raw))
