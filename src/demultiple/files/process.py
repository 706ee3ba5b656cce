"""Run a flow over a file, and write all that was asked for or nothing."""

import tempfile
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from ..core.arrays import Array, blocks
from ..core.checks import InputError
from ..core.headers import PASSED, is_seismic
from ..core.notices import notice, tallied, warn_of
from ..core.traces import Separation
from ..flows import table as flows
from ..flows.clean_findings import ShotReport
from ..flows.picking import WATER_VELOCITY
from ..survey.door import Sensor
from ..survey.hints import warn_of_moveout
from ..survey.protection import as_horizon
from ..survey.spread import Layout
from .cluster import mapper
from .drafts import whole_files
from .opening import Name, gathers_of, model_of, opened, require_distinct, require_matching
from .progress import progress_of
from .qc import FinishedLine, Picture, is_line, rendered
from .reader import SeismicFile
from .run import Run
from .shots import picks_table, summary
from .stacking import with_cdps
from .streams import as_path, closing_quietly
from .velocities import read_picks
from .words import Words
from .writer import Output, require_format

SAMPLE_PARTS = "primaries", "multiples"


@dataclass(frozen=True)
class Report:
    """What a run found and did, in sentences, and its result on one typical gather.

    For `clean`, `shots` is what that function's details call so, for the whole file. If they were asked for, and the
    file is a line, `stacks` has the CDP stacks of the primaries and of what was removed, at up to 1000 CDPs.
    """

    notes: list[str]
    example: Separation
    shots: list[ShotReport] = field(default_factory=list, repr=False)
    stacks: Separation | None = None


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
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """Write the primaries of a file, with its trace order and headers. Outputs appear together or not at all.

    Parameters
    ----------
    input_file, output_file
        Names of files, pipes or devices. "-" is standard input or output.
    flow, options
        A name in `flows.FLOWS`, and keywords for it. For "subtract", the option `model` names a file.
    multiples, qc
        Where to write what was removed, and a picture of a line's stack and of one gather: PNG, unless its suffix is
        .pdf, .svg or the like. A picture that cannot be drawn costs only a warning.
    picks
        Where to write the velocities that "clean" picks, as a table that the option `velocity` reads. On a line they
        are picked on the CDP gathers of the result, and smoothed.
    stacks
        Whether the report is to have a line's stacks, as `qc` draws them.
    format
        "segy" or "su", for outputs whose suffix does not say, such as a pipe; else they are of the input's kind.
        "su-big" and "su-little" also set the byte order.
    offsets, dt, words
        As for `read`; the offsets count from the first trace of each gather.
    by
        The header word that tells gathers apart, in place of the flow's usual one; or several, with commas between.
    workers, scheduler
        The size of a local Dask cluster, or the address of an existing one. The samples are the same.
    progress
        Whether to show on standard error how far a long run has come.
    """
    given = {name: value for name, value in (options or {}).items() if value is not None}
    recipe = flows.checked(flow, given)
    if picks is not None and (not recipe.reports_shots or "velocity" in given):
        raise InputError("Only clean picks velocities, and only if none are given. Leave out --picks or --velocity.")
    named = {"primaries": output_file, "multiples": multiples, "qc": qc, "picks": picks}
    outputs = {part: as_path(name) for part, name in named.items() if name is not None}
    sampled = [part for part in SAMPLE_PARTS if part in outputs]
    require_format(format, [outputs[part] for part in sampled])
    inputs = {name: given[name] for name in ("model", "velocity") if isinstance(given.get(name), str | PathLike)}
    if isinstance(given.get("protect"), str | PathLike):
        inputs["protect"] = given["protect"]
    require_distinct([input_file, *inputs.values()], outputs)
    if "velocity" in inputs:  # A pipe can be read only once.
        given["velocity"] = read_picks(inputs["velocity"])
    if "protect" in given:
        given["protect"] = as_horizon(given["protect"])
    by, model_file = given.pop("by", by), given.pop("model", None)
    if model_file is not None and not isinstance(model_file, str | PathLike):
        raise InputError(f"The option model must name a file; got {model_file!r}.")

    with ExitStack() as stack:
        noticed = stack.enter_context(tallied())
        file, model = stack.enter_context(opened(input_file, dt=dt, words=words, doubts=offsets is None)), None
        if model_file is not None:
            model = stack.enter_context(opened(model_file, dt=dt, words=words, doubts=False))
            require_matching(file, model, compare_offsets=offsets is None)
        drafts = stack.enter_context(whole_files(outputs))
        writer = _Writer(file, {part: Output(drafts[part], format=format) for part in sampled})
        sensors = gathers_of(file, usual=recipe.key, by=by, offsets=offsets, navigates=recipe.reach is not None)
        binning: list[str] = []
        if recipe.reach is not None:
            sensors, binning = _with_cdps(sensors)
        runs = [
            Run(flow, part, sensor, model=model and model_of(part, model), parts=writer.parts)
            for part, sensor in sensors
        ]
        if recipe.reach is not None:
            warn_of_moveout(runs[0].file[runs[0].typical].read())
        picture = None if qc is None else Picture(runs[0], velocity=given.get("velocity"))
        line = None
        if (stacks or qc is not None or picks is not None) and is_line(runs[0]):
            scratch = stack.enter_context(closing_quietly(tempfile.TemporaryFile()))  # noqa: SIM115
            line = FinishedLine(runs[0], scratch, velocity=given.get("velocity"))
        run_tasks = stack.enter_context(mapper(workers, scheduler))
        advance = stack.enter_context(progress_of(len(file), shown=progress))
        advance(writer.pass_through(processed=np.concatenate([run.file.rows for run in runs])))
        try:
            for run in runs:
                for done in run.results(given, run_tasks):
                    writer.write(done.rows, done.parts)
                    if picture is not None:
                        picture.take_from(done)
                    if line is not None:
                        line.take_from(done)
                    advance(len(done.rows))
                noticed.update(run.noticed)
        except InputError as error:
            raise error if file.name in str(error) else InputError(f"{file.name}: {error}") from None
        notes = _notes(runs, reports_shots=recipe.reports_shots)
        if line is not None or "protect" in given:
            notes += binning
        if line is not None:
            notes += line.pick(water_velocity=given.get("water_velocity", WATER_VELOCITY))
        if picks is not None:
            cdps = file.headers["cdp"].copy()
            cdps[runs[0].file.rows] = runs[0].file.headers["cdp"]
            table, remarks = picks_table(runs[0].shots, cdps)
            drafts["picks"].write(table.encode())
            notes += remarks
        stacked = line.stacks() if line is not None and stacks else None
        if picture is not None:
            try:
                figure = picture.draw(notes, stacks=stacked or (None if line is None else line.stacks()))
                drafts["qc"].write(rendered(figure, outputs["qc"], dpi=120))
            except Exception as error:  # Whatever it is, the samples are worth more than their picture.
                del drafts["qc"]
                warnings.warn(f"The picture failed, so {qc} was not written: {error}", stacklevel=2)
    warn_of(noticed)
    count = sum(len(run.gathers) for run in runs)
    gathers = f"{len(file)} traces in {count} {'gather' if count == 1 else 'gathers'}, by {runs[0].sensor.description}."
    return Report([gathers, *notes], runs[0].example, runs[0].shots, stacked)


def _with_cdps(sensors: list[tuple[SeismicFile, Sensor]]) -> tuple[list[tuple[SeismicFile, Sensor]], list[str]]:
    """Bin a line that has no CDP numbers as `stack` does, so that picks and horizons mean the same to both."""
    binned, notes = [], []
    for part, sensor in sensors:
        if sensor.key != "cdp" and part.offsets is not None and sensor.spread.layout is Layout.LINE:
            part, own = with_cdps(part, sensor.spread)
            sensor = replace(sensor, traces=replace(sensor.traces, headers=part.headers))
            notes += own
        binned.append((part, sensor))
    return binned, notes[:1]


def _notes(runs: list[Run], *, reports_shots: bool) -> list[str]:
    notes = []
    for run in runs:
        if len(runs) > 1:
            notes.append(f"Sensor type {run.file.headers['trace_id'][0]} was processed apart from the others.")
        notes += run.notes
        if reports_shots:
            notes += summary(run.shots, total=len(run.gathers), example=run.example)
    return notes


class _Writer:
    """The outputs of samples, which get each trace's stored header."""

    def __init__(self, file: SeismicFile, outputs: dict[str, Output]) -> None:
        self._file, self._outputs = file, outputs
        self.parts = list(outputs) or ["primaries"]

    def write(self, rows: Array, parts: Mapping[str, Array]) -> None:
        for some in blocks(len(rows), self._file.layout.samples):
            file = self._file[rows[some]]
            stored = file.as_stored()
            for part, output in self._outputs.items():
                output.put(stored.with_samples(parts[part][some]), file.rows, stored.starts)

    def pass_through(self, *, processed: Array) -> int:
        """Write the dead, auxiliary and wild traces as they are, and return how many there were."""
        rows = np.setdiff1d(self._file.rows, processed)
        for some in blocks(len(rows), self._file.layout.samples):
            samples = self._file[rows[some]].samples()
            self.write(rows[some], {"primaries": samples, "multiples": np.zeros_like(samples)})
        if flagged := int((~is_seismic(self._file.headers)).sum()):
            notice(flagged, PASSED)
        return len(rows)
