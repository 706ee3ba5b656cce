"""Run a flow over a file, and write all that was asked for or nothing."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

from ..core.array import Array
from ..core.checks import InputError
from ..core.memory import blocks
from ..core.traces import Separation
from ..flows import table as flows
from ..io.reader import SeismicFile
from ..io.writer import put, whole_file
from .cluster import mapper
from .opening import Name, open_gathers, open_model, require_distinct
from .progress import progress_of
from .qc import Picture
from .run import Run
from .shots import Shot, picks_table, summary


@dataclass(frozen=True)
class Report:
    """What a run found and did, in sentences, and its result on one typical gather.

    For `clean`, `shots` is what that function's details call so, for the whole file.
    """

    notes: list[str]
    example: Separation
    shots: list[Shot] = field(default_factory=list, repr=False)


def process(
    flow: str,
    input_file: Name,
    output_file: Name | None,
    options: Mapping[str, Any] | None = None,
    *,
    multiples: Name | None = None,
    qc: Name | None = None,
    picks: Name | None = None,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Report:
    """Write the primaries of a file, with its trace order and headers. Outputs appear whole or not at all.

    Parameters
    ----------
    flow, options
        A name in `flows.FLOWS`, and keywords for it. For "subtract", the option `model` names a file.
    multiples, qc
        Where to write what was removed, and a PNG picture of one gather.
    picks
        Where to write the velocities that "clean" picks, as a table that the option `velocity` reads.
    offsets, dt
        As for `read`; the offsets count from the first trace of each gather.
    by
        The header word that tells gathers apart, in place of the flow's usual one.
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
    outputs = {part: Path(name) for part, name in named.items() if name is not None}
    require_distinct([input_file, *(value for value in given.values() if isinstance(value, str | PathLike))], outputs)
    file, key = open_gathers(input_file, usual=recipe.key, by=given.pop("by", by), offsets=offsets, dt=dt)
    model = open_model(given.pop("model"), file, dt=dt, compare_offsets=offsets is None) if "model" in given else None
    written: list[str] = [part for part in ("primaries", "multiples") if part in outputs]
    run = Run(flow, file, model, key=key, parts=written or ["primaries"])
    picture = None if qc is None else Picture(run, velocity=given.get("velocity"))

    with ExitStack() as stack:
        opened = {part: stack.enter_context(whole_file(path)) for part, path in outputs.items()}
        run_tasks = stack.enter_context(mapper(workers, scheduler))
        advance = stack.enter_context(progress_of(len(file), shown=progress))
        try:
            for done in run.results(given, run_tasks):
                for part in written:
                    _write(opened[part], outputs[part], file[done.rows], done.parts[part])
                if picture is not None:
                    picture.take_from(done)
                advance(len(done.rows))
        except InputError as error:
            raise error if str(file.path) in str(error) else InputError(f"{file.path}: {error}") from None
        notes = run.notes
        if recipe.reports_shots:
            notes = notes + summary(run.shots, total=len(run.gathers), example=run.example)
        if picks is not None:
            table, remarks = picks_table(run.shots, file.headers["cdp"])
            opened["picks"].write(table.encode())
            notes = notes + remarks
        if picture is not None:
            picture.draw(opened["qc"], notes)
    for what, count in run.noticed.items():
        warnings.warn(f"{count} {what}", stacklevel=2)
    gathers = f"{len(run.gathers)} gathers" if len(run.gathers) > 1 else "1 gather"
    return Report([f"{len(file)} traces in {gathers}, by {key}.", *notes], run.example, run.shots)


def _write(output: BinaryIO, path: Path, traces: SeismicFile, data: Array) -> None:
    for some in blocks(*data.shape):
        put(output, path, traces[some].with_samples(data[some]), traces.rows[some])
