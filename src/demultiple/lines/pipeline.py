"""A file through a flow: open, split, run, write. The command, Python and the notebook all come this way."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core import Array, InputError, Traces, blocks
from ..core.headers import PASSED, is_seismic
from ..core.notices import Tally, counted, listed, notice, progress_of, tallied, warn_of
from ..core.traces import finite
from ..files.cluster import mapper
from ..files.reader import SeismicFile, opened
from ..files.streams import Draft, Name, about, whole_files
from ..files.words import Words
from ..files.writer import Output, require_format
from ..flows.table import FLOWS, Options, checked
from ..survey.mutes import as_horizon
from ..transforms.moveout import as_picks
from .chunks import ChunkResult, run_chunks
from .opening import Part, parts_of, require_matching, with_cdps
from .report import Reader, Report, report_of, reviewed


def process(
    flow: str,
    input_file: Name,
    output_file: Name | None,
    options: Mapping[str, Any] | None = None,
    *,
    multiples: Name | None = None,
    qc: Name | None = None,
    picks: Name | None = None,
    stacks: bool = False,
    format: str | None = None,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
    words: Words | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> Report:
    """Write the primaries of a file, with its trace order and headers. Outputs appear together or not at all.

    A typical gather goes first. What it settles, such as the kind of source, holds for the rest of the file.

    Parameters
    ----------
    flow, options
        A name in `flows.FLOWS`, and keywords for it. The option `model` names a file.
    input_file, output_file
        Names of files, pipes or devices. "-" is standard input or output.
    multiples
        Where to write what was removed.
    qc
        Where to draw the input, the output and what was removed: PNG, unless the suffix is .pdf, .svg or the like.
        With .html it is a page that flips between them. A picture that cannot be drawn costs only a warning.
    picks
        Where to write the velocities that "clean" picks, as a table that the option `velocity` reads. On a line they
        are picked on the CDP gathers of the result, and smoothed.
    stacks
        Whether the report is to have what `qc` draws: its `views`, and a line's `stacks`.
    format
        "segy" or "su", for outputs whose suffix does not say, such as a pipe; else they are of the input's kind.
        "su-big" and "su-little" also set the byte order.
    offsets
        (first, step) in metres, counted from the first trace of each gather. The outputs get them too.
    dt, words
        As for `read`: the sample interval in seconds, and header words that are kept at other bytes.
    by
        The header word that tells gathers apart, in place of the flow's usual one; or several, with commas between.
    workers, scheduler
        The size of a local Dask cluster; or an existing one, or its address. The samples are the same.
    progress
        Whether to show on standard error how far a long run has come.

    Returns
    -------
    Report
        Its `notes` say what was found and done.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    >>> survey = dm.synthetic.Survey.streamer(0, 25, 25, 32, dt=0.008, duration=1.3, frequency=14)
    >>> dm.write("shot.sgy", dm.synthetic.reflectivity(earth, survey).recorded)
    >>> report = dm.lines.process("mwd", "shot.sgy", "primaries.sgy", {"water_depth": 200})
    >>> "down" in report.notes[0]
    True
    """
    options = {name: value for name, value in (options or {}).items() if value is not None}
    method, by = checked(flow, options), options.pop("by", by)
    if picks is not None and (flow != "clean" or "velocity" in options):
        raise InputError("Only clean picks velocities, and only if none are given. Leave out --picks or --velocity.")
    if output_file is None and multiples is None:  # Stacks and pictures are made from a written result.
        output_file = os.devnull
    named = {"primaries": output_file, "multiples": multiples, "qc": qc, "picks": picks}
    inputs = [input_file, *map(options.get, ("model", "velocity", "protect"))]
    reading: dict[str, Any] = {"dt": dt, "offsets": offsets, "words": words, "by": by}
    has_views = stacks or qc is not None

    with tallied() as noticed, whole_files(named, inputs=inputs) as drafts, ExitStack() as contexts:
        wanted: list[str] = [name for name in ("primaries", "multiples") if name in drafts]
        require_format(format, [drafts[name].path for name in wanted])
        file = contexts.enter_context(opened(input_file, default_by=method.key, **reading))
        model = contexts.enter_context(opened(options.pop("model"), **reading)) if "model" in options else None
        if model is not None:
            require_matching(file, model, compare_offsets=offsets is None)
        like = replace(file, offsets=None if offsets is None else file.offsets)  # Only given offsets are written.
        outputs = {name: _output(drafts[name], like, format=format, by=by, has_words=bool(words)) for name in wanted}
        contexts.enter_context(about(file.name))
        parts, binning = _parts(flow, file, by=by)
        options = _with_files_read(options, parts[0].file)
        run_tasks = contexts.enter_context(mapper(workers, scheduler))
        advance = contexts.enter_context(progress_of(len(file), shown=progress))
        advance(_pass_through(file, parts, outputs))
        is_model = wanted == ["multiples"] and options.get("subtraction") == "straight"
        reports = []
        for part in parts:
            chunks = run_chunks(flow, part, options, model=model, wanted=wanted, run_tasks=run_tasks)
            reports.append(report_of(flow, part, _written(chunks, part, outputs, advance, noticed), is_model=is_model))

        report, *others = reports
        for part, other in zip(parts[1:], others, strict=True):
            report.notes.append(f"Sensor type {part.file.headers['trace_id'][0]}, apart: {' '.join(other.notes)}")
        if "protect" in options or has_views or picks is not None:
            report.notes.extend(binning)
        if has_views or picks is not None:
            written = replace(file, path=drafts[wanted[0]].partial, layout=outputs[wanted[0]].layout)
            read = _reader(parts[0].file, written, holds=wanted[0])
            with tallied():  # Bad samples have been counted already.
                report = reviewed(report, flow, parts[0], options, read, table=drafts.get("picks"), has_views=has_views)
        if qc is not None:
            _draw(report, drafts, title=Path(file.name).name)
    warn_of(noticed)
    return report


def _output(draft: Draft, file: SeismicFile, *, format: str | None, by: str | None, has_words: bool) -> Output:
    stored = None
    if has_words:
        stored = file.stored_headers()
        stored["weight"] = file.headers["weight"]  # It is cleared once it has been applied.
    like = file.geometry()
    return Output(draft, like, samples=file.layout.samples, starts=file.starts, format=format, by=by, stored=stored)


def _parts(flow: str, file: SeismicFile, *, by: str | None) -> tuple[list[Part], list[str]]:
    """Return each sensor's traces, and a note if a line of shots had to be given its CDP numbers."""
    takes_shots = FLOWS[flow].takes_shots
    parts = parts_of(file, default_by=FLOWS[flow].key, by=by, needs_positions=takes_shots)
    notes: list[str] = []
    for index, part in enumerate(parts):
        if takes_shots and part.sensor.key != "cdp" and part.file.offsets is not None:
            parts[index], notes = with_cdps(part, part.sensor.spread)
    return parts, notes


def _with_files_read(options: Options, file: SeismicFile) -> Options:
    """Read velocities and horizons once, as a pipe must be, and match them to the whole file."""
    options = dict(options)
    if "velocity" in options:
        options["velocity"] = as_picks(options["velocity"], file.headers)
    if "protect" in options:
        options["protect"] = as_horizon(options["protect"])
        earliest, end = options["protect"][:, 1].min(), file.starts.max() + file.dt * file.layout.samples
        if earliest >= end:
            raise InputError(f"protect is {earliest:g} s, but the traces end at {end:g} s. Give it in seconds.")
    return options


def _pass_through(file: SeismicFile, parts: list[Part], outputs: Mapping[str, Output]) -> int:
    """Write the traces that are in no part as they are, and return how many there were."""
    rows = np.setdiff1d(file.rows, np.concatenate([part.file.rows for part in parts]), assume_unique=True)
    for some in blocks(len(rows), file.layout.samples):
        samples = file[rows[some]].samples()
        for name, output in outputs.items():
            output.put(rows[some], samples if name == "primaries" else np.zeros_like(samples))
    if flagged := int((~is_seismic(file.headers)).sum()):
        notice(flagged, PASSED)
    return len(rows)


def _written(
    chunks: Iterable[ChunkResult], part: Part, outputs: dict[str, Output], advance: Callable, noticed: Tally
) -> list[ChunkResult]:
    """Write each chunk as it is done, and make sure that none is lost. Return them without their samples."""
    written = []
    for done in chunks:
        for name, output in outputs.items():
            output.put(done.rows, done.samples.pop(name))
        for key, count in done.noticed.items():  # Chunks overlap, so two may name one trace.
            noticed[key] = noticed[key] + count if isinstance(key, str) else count
        advance(len(done.rows))
        written.append(done)
    if missing := len(part.file) - sum(len(done.rows) for done in written):
        raise InputError(f"{counted(missing, 'traces')} never came back from the workers, so nothing was written.")
    if empty := sorted(label for done in written for label in done.empty):
        where = "some stretches" if part.is_section else listed(part.noun, empty)
        warnings.warn(f"{part.file.name} has only zeros in {where}, so nothing was done there.", stacklevel=3)
    return written


def _reader(recorded: SeismicFile, written: SeismicFile, *, holds: str) -> Reader:
    """Return a function that reads the input and its primaries again, given what the output `holds`."""
    written = replace(written, weights=np.zeros_like(written.weights))

    def read(rows: Array) -> tuple[Traces, Traces]:
        file = recorded[rows]
        before, output = finite(file.read()), file.aligned(written[file.rows].samples())
        return before, output if holds == "primaries" else before - output

    return read


def _draw(report: Report, drafts: dict[str, Draft], *, title: str) -> None:
    from ..plot.steps import picture

    try:
        drafts["qc"].write(picture(report.views, title=title, notes=report.notes, path=drafts["qc"].path))
    except Exception as error:  # Whatever it is, the samples are worth more than their picture.
        warnings.warn(f"The picture failed, so {drafts.pop('qc').path} was not written: {error}", stacklevel=3)
