"""Run a flow over a file, a few gathers at a time."""

import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from tqdm import tqdm

from ..core.array import Array
from ..core.checks import InputError, within
from ..core.gathers import rows_by_label, tallied
from ..core.memory import blocks
from ..core.traces import Separation, Traces
from ..flows import table as flows
from ..geometry.spread import Layout, sample_of, spread_of
from ..io.reader import SeismicFile
from ..io.writer import put, whole_file
from . import pieces
from .cluster import Mapper, mapper
from .opening import Name, open_gathers, open_model, require_distinct


@dataclass(frozen=True)
class Report:
    """What a run found and did, in sentences, and its result on one typical gather."""

    notes: list[str]
    example: Separation


def process(
    flow: str,
    input_file: Name,
    output_file: Name | None,
    options: Mapping[str, Any] | None = None,
    *,
    multiples: Name | None = None,
    qc: Name | None = None,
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
    offsets, dt
        As for `read`; the offsets count from the first trace of each gather.
    by
        The header word that tells gathers apart, in place of the flow's usual one.
    workers, scheduler
        The size of a local Dask cluster, or the address of an existing one. The samples are the same.
    """
    given = {name: value for name, value in (options or {}).items() if value is not None}
    recipe = flows.checked(flow, given)
    named = {"primaries": output_file, "multiples": multiples, "qc": qc}
    outputs = {part: Path(name) for part, name in named.items() if name is not None}
    require_distinct([input_file, *(value for value in given.values() if isinstance(value, str | PathLike))], outputs)
    file, key = open_gathers(input_file, usual=recipe.key, by=given.pop("by", by), offsets=offsets, dt=dt)
    model = open_model(given.pop("model"), file, dt=dt, compare_offsets=offsets is None) if "model" in given else None
    run = _Run(flow, file, model, key=key, parts=[part for part in outputs if part != "qc"])

    with ExitStack() as stack:
        opened = {part: stack.enter_context(whole_file(path)) for part, path in outputs.items()}
        run_tasks = stack.enter_context(mapper(workers, scheduler))
        bar = stack.enter_context(tqdm(total=len(file), unit="trace", disable=None if progress else True, leave=False))
        try:
            for done in run.results(given, run_tasks):
                for part, data in done.parts.items():
                    _write(opened[part], outputs[part], file[done.rows], data)
                bar.update(len(done.rows))
        except InputError as error:
            raise error if str(file.path) in str(error) else InputError(f"{file.path}: {error}") from None
        if qc is not None:
            title = f"{file.path.name}, {key} {file.headers[key][run.typical[0]]}\n{' '.join(run.notes)}"
            _draw(run.example, title, opened["qc"])
    for what, count in run.noticed.items():
        warnings.warn(f"{count} {what}", stacklevel=2)
    gathers = f"{len(run.gathers)} gathers" if len(run.gathers) > 1 else "1 gather"
    return Report([f"{len(file)} traces in {gathers}, by {key}.", *run.notes], run.example)


class _Done(NamedTuple):
    """A piece's rows in the file, their "primaries" or "multiples" or both, and the counts of its warnings."""

    rows: Array
    parts: dict[str, Array]
    noticed: Counter[str]


class _Task(NamedTuple):
    """All that a worker needs for one piece. It reads the samples itself."""

    flow: str
    file: SeismicFile
    model: SeismicFile | None
    kept: Array
    options: dict[str, Any]
    parts: list[str]

    def run(self) -> _Done:
        return self.run_and_show()[0]

    def run_and_show(self) -> tuple[_Done, Separation]:
        with tallied() as noticed:
            inputs = [each.read() for each in (self.file, self.model) if each is not None]
            if not self.kept.all():  # Bad samples of the neighbours belong to another piece's count.
                inputs[0].data[~np.isfinite(inputs[0].data) & ~self.kept[:, None]] = 0
            result = flows.FLOWS[self.flow].run(*inputs, **self.options)
        kept = slice(None) if self.kept.all() else self.kept  # A slice needs no copy.
        parts = {part: getattr(result, part).data[kept] for part in self.parts}
        return _Done(self.file.rows[kept], parts, noticed), result


class _Run:
    """One flow over one file. Once its results are taken, it has its `notes`, an `example`, and what it `noticed`."""

    example: Separation

    def __init__(self, flow: str, file: SeismicFile, model: SeismicFile | None, *, key: str, parts: list[str]) -> None:
        self.flow, self.file, self.model, self.key, self.parts = flow, file, model, key, parts
        self.gathers = rows_by_label(file.headers[key])
        self.typical, self._typical_traces = _typical(file, self.gathers)
        self.notes: list[str] = []
        self.noticed: Counter[str] = Counter()

    def results(self, options: dict[str, Any], run_tasks: Mapper) -> Iterator[_Done]:
        """Yield each piece as it is done, and make sure that none is lost."""
        missing = len(self.file)
        for done in self._first_then_rest(options, run_tasks):
            self.noticed.update(done.noticed)
            missing -= len(done.rows)
            yield done
        if missing:
            raise InputError(f"{missing} traces never came back from the workers, so nothing was written.")

    def _first_then_rest(self, options: dict[str, Any], run_tasks: Mapper) -> Iterator[_Done]:
        """The typical piece goes first, and settles what the others must share."""
        with tallied():  # Bad samples are counted when their own piece is run.
            options, self.notes = flows.FLOWS[self.flow].prepare(self.file.geometry(), self._typical_traces, options)
            first, *rest = self._pieces(options)
        done, result = self._task(first, options).run_and_show()
        shown = np.isin(first.rows, self.typical)
        self.example = Separation(result.primaries[shown], result.multiples[shown], result.details)
        self.notes += result.details.get("notes", [])
        settled = options | result.details.get("settings", {})
        yield done
        del done, result  # They are as large as the piece.
        yield from run_tasks(_Task.run, (self._task(piece, settled) for piece in rest))

    def _task(self, piece: pieces.Piece, options: dict[str, Any]) -> _Task:
        def part_of(file: SeismicFile) -> SeismicFile:
            return replace(file[piece.rows], path=file.path.absolute())  # A worker may run in another folder.

        model = None if self.model is None else part_of(self.model)
        return _Task(self.flow, part_of(self.file), model, piece.kept, options | {"by": self.key}, self.parts)

    def _pieces(self, options: dict[str, Any]) -> list[pieces.Piece]:
        """Cut the file into pieces, of which the first holds the typical gather."""
        reach, first = flows.FLOWS[self.flow].reach, [self.typical]
        if reach is not None:
            geometry = self.file.geometry()
            spread = spread_of(geometry, self.key)
            if spread.layout is Layout.AREA:
                return [pieces.entire(self.file.rows)]
            if spread.layout is Layout.LINE:
                metres = within("aperture", reach(geometry, self._typical_traces, options), 1, unit="metres")
                of_shots = pieces.shot_blocks(spread, metres)
                return sorted(of_shots, key=lambda piece: self.typical[0] not in piece.rows[piece.kept])
            if spread.layout is Layout.CABLES:
                first += sample_of(self.gathers)
        taken = {rows[0]: rows for rows in first}
        others = [rows for rows in self.gathers if rows[0] not in taken]
        # Gathers with different delays cannot be read together.
        rest = (
            map(pieces.entire, others) if np.ptp(self.file.starts) else pieces.batches(others, self.file.layout.samples)
        )
        return [pieces.entire(np.concatenate(list(taken.values()))), *rest]


def _typical(file: SeismicFile, gathers: list[Array]) -> tuple[Array, Traces]:
    """Return the rows and traces of the live gather of greatest fold that is nearest the middle of the line."""
    order = sorted(range(len(gathers)), key=lambda i: (-len(gathers[i]), abs(i - len(gathers) // 2)))
    for index in order:
        traces = file[gathers[index]].read()
        if traces.data.any():
            break
    return gathers[index], traces


def _write(output: BinaryIO, path: Path, traces: SeismicFile, data: Array) -> None:
    for some in blocks(*data.shape):
        put(output, path, traces[some].with_samples(data[some]), traces.rows[some])


def _draw(example: Separation, title: str, file: BinaryIO) -> None:
    import matplotlib.pyplot as plt  # Half a second that a run with no picture can do without.

    from .. import plot

    figure = plot.separation(example)
    figure.suptitle(title.replace("$", r"\$"), fontsize=9, wrap=True)
    figure.savefig(file, format="png", dpi=120)
    plt.close(figure)
