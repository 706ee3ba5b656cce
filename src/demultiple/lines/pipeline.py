"""A file through a flow: open, split, run, write. The command, Python and the notebook all come this way."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import blocks
from ..core.checks import InputError
from ..core.headers import PASSED, is_seismic
from ..core.notices import Tally, counted, listed, notice, tallied, warn_of
from ..core.traces import WATER_VELOCITY, Separation
from ..files.cluster import Mapper, mapper
from ..files.drafts import Draft, require_distinct, whole_files
from ..files.progress import progress_of
from ..files.reader import SeismicFile, opened
from ..files.streams import Name, as_path
from ..files.velocities import picks_text
from ..files.words import Words
from ..files.writer import Output, require_format
from ..flows.table import FLOWS, Options, checked
from ..survey.picking import pick_line
from ..survey.protection import as_horizon
from ..survey.spread import Acquisition
from ..transforms.picks import as_picks
from .chunks import Run
from .opening import Part, parts_of, require_matching, with_cdps
from .report import FEWEST_SHOWN, Report, Result, picks_of_shots, picture, result_note, shots_note
from .stacking import picking_note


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
    paths = {name: as_path(path) for name, path in named.items() if path is not None}
    wanted: list[str] = [name for name in ("primaries", "multiples") if name in paths]
    require_format(format, [paths[name] for name in wanted])
    inputs = [options.get(name) for name in ("model", "velocity", "protect")]
    require_distinct([input_file, *(name for name in inputs if isinstance(name, str | PathLike))], paths)

    with ExitStack() as contexts:
        noticed = contexts.enter_context(tallied())
        file = contexts.enter_context(
            opened(input_file, dt=dt, offsets=offsets, words=words, default_by=method.key, by=by)
        )
        model = None
        if "model" in options:
            model = contexts.enter_context(opened(options.pop("model"), dt=dt, offsets=offsets, words=words, by=by))
            require_matching(file, model, compare_offsets=offsets is None)
        drafts = contexts.enter_context(whole_files(paths))
        of_samples = {name: drafts[name] for name in wanted}
        outputs = _outputs(
            file, of_samples, format=format, by=by, has_words=bool(words), has_offsets=offsets is not None
        )
        try:
            parts, binning = _parts(flow, file, by=by)
            options = _with_files_read(options, parts[0].file)
            run_tasks = contexts.enter_context(mapper(workers, scheduler))
            advance = contexts.enter_context(progress_of(len(file), shown=progress))
            advance(_pass_through(file, parts, outputs))
            runs = [Run(flow, part, model=model, wanted=wanted) for part in parts]
            report, *others = [_written(run, options, run_tasks, outputs, advance, noticed) for run in runs]
        except InputError as error:
            raise error if file.name in str(error) else InputError(f"{file.name}: {error}") from None
        for part, other in zip(parts[1:], others, strict=True):
            report.notes.append(f"Sensor type {part.file.headers['trace_id'][0]}, apart: {' '.join(other.notes)}")
        if "protect" in options or stacks or qc is not None or picks is not None:
            report.notes.extend(binning)
        if stacks or qc is not None or picks is not None:
            draft, layout = drafts[wanted[0]], outputs[wanted[0]].layout
            output = replace(file, path=draft.partial, layout=layout, weights=np.zeros_like(file.weights))
            with tallied():  # Bad samples have been counted already.
                result = Result(parts[0], output, wanted[0])
                report = _reviewed(report, result, flow, options, drafts, views=stacks or qc is not None)
        if qc is not None:
            try:
                drafts["qc"].write(
                    picture(report.views, title=Path(file.name).name, notes=report.notes, path=paths["qc"])
                )
            except Exception as error:  # Whatever it is, the samples are worth more than their picture.
                del drafts["qc"]
                warnings.warn(f"The picture failed, so {qc} was not written: {error}", stacklevel=2)
    warn_of(noticed)
    return report


def _outputs(
    file: SeismicFile,
    drafts: Mapping[str, Draft],
    *,
    format: str | None,
    by: str | None,
    has_words: bool,
    has_offsets: bool,
) -> dict[str, Output]:
    """Return outputs with the file's own headers, and with the offsets if the user has given those."""
    like, stored = (file if has_offsets else replace(file, offsets=None)).geometry(), None
    if has_words:
        stored = file.stored_headers()
        stored["weight"] = file.headers["weight"]  # It is cleared once it has been applied.
    return {
        name: Output(draft, like, samples=file.layout.samples, starts=file.starts, format=format, by=by, stored=stored)
        for name, draft in drafts.items()
    }


def _parts(flow: str, file: SeismicFile, *, by: str | None) -> tuple[list[Part], list[str]]:
    """Return each sensor's traces, and a note if a line of shots had to be given its CDP numbers."""
    takes_shots = FLOWS[flow].reach is not None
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
    run: Run,
    options: Options,
    run_tasks: Mapper,
    outputs: Mapping[str, Output],
    advance: Callable[[int], object],
    noticed: Tally,
) -> Report:
    """Write each chunk as it is done, make sure that none is lost, and sum them up."""
    part, shots, empty, energies = run.part, [], [], np.zeros(2)
    missing, chunks = len(part.file), 0
    for done in run.results(options, run_tasks):
        for name, output in outputs.items():
            output.put(done.rows, done.samples[name])
        for key, count in done.noticed.items():  # Chunks overlap, so two may name one trace.
            noticed[key] = noticed[key] + count if isinstance(key, str) else count
        shots += done.shots
        empty += done.empty
        energies += done.energies
        missing, chunks = missing - len(done.rows), chunks + 1
        advance(len(done.rows))
    if missing:
        raise InputError(f"{counted(missing, 'traces')} never came back from the workers, so nothing was written.")
    if empty:
        where = "some stretches" if part.is_section else listed(part.noun, sorted(empty))
        warnings.warn(f"{part.file.name} has only zeros in {where}, so nothing was done there.", stacklevel=4)
    shots.sort(key=lambda shot: shot["row"])

    # The first of clean's own notes is its result, on the one chunk that it is told of.
    notes = list(run.notes)
    if run.flow != "clean" or not (shots or energies.any()):
        is_model = "primaries" not in outputs and options.get("subtraction") == "straight"
        notes.insert(0, ("If the model is subtracted as it stands: " if is_model else "") + result_note(energies))
    elif len(shots) > 1 or chunks > 1:
        overall = shots_note(shots, total=len(part.gathers)) if shots else result_note(energies)
        is_told_twice = chunks == 1 or run.example.details.get("shots")
        notes[0] = overall if is_told_twice else f"{overall} Near the middle of the file: {notes[0]}"
    if len(part.gathers) > 1 and not part.is_section:
        gathers = f"{counted(len(part.file), 'traces')} in {len(part.gathers)} gathers, by {part.sensor.description}."
        notes.append(gathers)
    return Report(list(dict.fromkeys(notes)), run.example, shots)


def _reviewed(
    report: Report, result: Result, flow: str, options: Options, drafts: Mapping[str, Draft], *, views: bool
) -> Report:
    """Read the result again, to pick and save its velocities, and to make the `views` of it."""
    part, velocity, picks = result.part, options.get("velocity"), None
    if FLOWS[flow].reach is not None:
        is_line = part.sensor.spread.layout is Acquisition.LINE
        if is_line and velocity is None:
            velocity = picks = pick_line(
                part.file.geometry(),
                read=lambda rows: result.input_and_primaries(rows)[1],
                water_velocity=options.get("water_velocity", WATER_VELOCITY),
            )
            report.notes.extend([] if picks is None else [picking_note(picks)])
        is_line = is_line and velocity is not None
    else:
        is_line = FLOWS[flow].key == part.sensor.key == "cdp" and len(part.gathers) >= FEWEST_SHOWN

    if "picks" in drafts:
        picks = picks_of_shots(report.shots, result.output) if picks is None else picks
        drafts["picks"].write(picks_text(picks).encode())
        report.notes.extend(["No velocities were picked, so the table of picks is empty."] if picks is None else [])
    if not views:
        return report

    shown: dict[str, Separation] = {}
    if is_line:
        shown["Stack"] = result.stacks(None if velocity is None else as_picks(velocity))
    elif near := result.near_traces():
        shown["Section" if part.is_section else "Nearest traces"] = near
    if not part.is_section:
        noun = "CDP" if part.noun == "cdp" else part.noun.capitalize()
        shown[f"{noun} {report.example.primaries.headers[part.sensor.key][0]}"] = report.example
    return replace(report, stacks=shown.get("Stack"), views=shown)
