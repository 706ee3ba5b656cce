"""Splitting a file into chunks that can be processed alone, and running a flow on each."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, blocks
from ..core.checks import within
from ..core.notices import Tally, tallied
from ..core.traces import Separation, Traces
from ..files.cluster import Mapper
from ..files.reader import SeismicFile, opened
from ..files.streams import Name
from ..flows.table import FLOWS, Options
from ..survey.diagnosis import Diagnosis, Kind, diagnose
from ..survey.record import WorkingRecord, precondition
from ..survey.spread import Acquisition, Spread, sample_of
from .opening import Part, parts_of

BATCH = 2**21  # Samples in a chunk of separate gathers: enough to hide the cost of sending it.
FEWEST_BATCHES = 48  # So that a small file, too, is shared among the workers.
BLOCK = 100  # Stations whose shots a block is responsible for, unless the aperture calls for more.
BEHIND = 0.35  # The share of the aperture that is needed on a side of the shot that has no receivers.
FEWEST_BEHIND = 12  # Stations
OVERLAP = 100  # Traces on each side of a section's stretch: more than share an operator.
ONSET = 0.01  # Of the greatest sample that is removed from a trace: where its removal begins.


class Chunk(NamedTuple):
    """The rows to read, in ascending order, and which of those to write."""

    rows: Array
    is_kept: Array


class Done(NamedTuple):
    """What comes back from a chunk.

    Attributes
    ----------
    rows, samples
        Its traces' places in the file, and their "primaries" or "multiples" or both.
    shots, noticed, empty
        The flow's report on each shot, its warnings, and the labels of gathers that hold only zeros.
    energies
        Of the input and of the primaries, from where removal begins in each trace.
    """

    rows: Array
    samples: dict[str, Array]
    shots: list[dict[str, Any]]
    noticed: Tally
    empty: list[int]
    energies: Array


class Task(NamedTuple):
    """All that a worker needs for one chunk. It reads the samples itself."""

    flow: str
    options: Options
    file: SeismicFile
    model: SeismicFile | None
    is_kept: Array
    key: str
    spread: Spread | None
    diagnosis: Diagnosis | None
    wanted: list[str]

    def run(self) -> Done:
        return self.run_and_show()[0]

    def run_and_show(self) -> tuple[Done, Separation]:
        with tallied() as noticed:
            traces = self.file.read()
            if not self.is_kept.all():  # Bad samples of the neighbours belong to another chunk's count.
                traces.data[~np.isfinite(traces.data) & ~self.is_kept[:, None]] = 0
            record = WorkingRecord.of_chunk(
                traces, key=self.key, spread=self.spread, numbers=self.file.rows, diagnosis=self.diagnosis
            )
            model = {} if self.model is None else {"model": self.file.aligned(self.model.samples())}
            result = FLOWS[self.flow].run(record, **self.options, **model)
        kept = slice(None) if self.is_kept.all() else self.is_kept  # A slice needs no copy.
        samples = {name: self._as_recorded(result, name)[kept] for name in self.wanted}
        rows = self.file.rows[kept]
        shots = [shot for shot in result.details.get("shots", []) if shot["row"] in rows]
        labels, is_live = traces.headers[self.key][kept], np.asarray(record.traces.data.any(axis=1))[kept]
        empty = np.setdiff1d(labels, labels[is_live]).tolist()
        energies = np.zeros(2) if shots else _energies(result, np.flatnonzero(self.is_kept))
        return Done(rows, samples, shots, noticed, empty, energies), result

    def _as_recorded(self, result: Separation, name: str) -> Array:
        """Give each trace its own delay back. Only the multiples are moved, so the primaries are never interpolated."""
        if not np.ptp(self.file.starts):
            return getattr(result, name).data
        recorded = np.nan_to_num(self.file.samples(), nan=0, posinf=0, neginf=0)
        multiples = self.file.as_recorded(result.multiples.data) * (recorded != 0)
        return multiples if name == "multiples" else recorded - multiples


class Run:
    """One flow over the traces of one sensor. Once its results are taken, it has its `notes` and an `example`."""

    example: Separation

    def __init__(self, flow: str, part: Part, *, model: SeismicFile | None, wanted: list[str]) -> None:
        self.flow, self.part, self._model, self._wanted = flow, part, model, wanted
        self.notes: list[str] = []

    def results(self, options: Options, run_tasks: Mapper) -> Iterator[Done]:
        """Yield each chunk as it is done. That of a typical gather goes first, and settles what the others share."""
        part = self.part
        with tallied():  # Bad samples are counted when their own chunk is run.
            typical, gather = _typical(part)
            options, settling_notes = FLOWS[self.flow].settle(part.sensor.traces, gather, options)
            first, *rest = self._chunks(typical, gather, options)
            diagnosis = diagnosis_of(part.file, part.gathers) if rest else None  # A lone chunk is its own sample.
        done, result = self._task(first, options, diagnosis).run_and_show()
        # A flow that reports on one gather has chosen the example itself.
        shown = result.details.get("typical", part.file.rows[typical])
        self.example = _excerpt(result, np.searchsorted(part.file.rows[first.rows], shown), done.shots, shown)
        self.notes = [*result.details.get("notes", []), *settling_notes]
        options = options | result.details.get("settings", {})
        yield done
        del done, result  # They are as large as the chunk.
        yield from run_tasks(Task.run, (self._task(chunk, options, diagnosis) for chunk in rest))

    def _task(self, chunk: Chunk, options: Options, diagnosis: Diagnosis | None) -> Task:
        file, sensor = self.part.file[chunk.rows], self.part.sensor
        model = None if self._model is None else self._model[file.rows]
        has_spread = FLOWS[self.flow].reach is not None and not self.part.is_section
        spread = sensor.spread.at(chunk.rows) if has_spread else None
        return Task(self.flow, options, file, model, chunk.is_kept, sensor.key, spread, diagnosis, self._wanted)

    def _chunks(self, typical: Array, gather: Traces, options: Options) -> list[Chunk]:
        """Split the file into chunks, of which the first holds the typical gather."""
        part, reach = self.part, FLOWS[self.flow].reach
        layout = Acquisition.GATHERS if reach is None else part.sensor.spread.layout
        if part.is_section:
            chunks = list(_stretches(part))
        elif layout is Acquisition.AREA:
            chunks = [_entire([np.arange(len(part.file))])]
        elif layout is Acquisition.LINE and reach is not None:
            metres = within("aperture", reach(part.sensor.traces, gather, options), 1, unit="metres")
            chunks = list(_shot_blocks(part.sensor.spread, metres))
        else:
            sample = sample_of(part.gathers) if layout is Acquisition.CABLES else []
            leading = {rows[0]: rows for rows in [typical, *sample]}
            others = [rows for rows in part.gathers if rows[0] not in leading]
            chunks = [_entire(list(leading.values())), *map(_entire, batches(part.file, others))]
        return sorted(chunks, key=lambda chunk: typical[0] not in chunk.rows[chunk.is_kept])


def kind_of(input_file: Name, *, by: str | None = None, **reading: Any) -> Kind:
    """Say what a file holds, by the test that every method applies.

    Parameters
    ----------
    input_file
        The name of a SEG-Y or SU file.
    by, **reading
        `by`, `offsets`, `dt` and `words`, as for `process`.

    Returns
    -------
    str
        "raw", "corrected" (for NMO), "section", "ocean-bottom", or "unknown" if the samples do not tell.
    """
    with tallied(), opened(input_file, by=by, **reading) as file:
        part = parts_of(file, default_by="shot", by=by)[0]
        return diagnosis_of(part.file, part.gathers).kind


def diagnosis_of(file: SeismicFile, gathers: list[Array]) -> Diagnosis:
    """Return what a file is, to judge by the working copies of three of its fuller gathers."""
    with tallied():
        samples = (file[np.sort(rows)].read() for rows in sample_of(gathers))
        return diagnose([_working_copy(gather) for gather in samples])


def _working_copy(gather: Traces) -> Traces:
    headers = gather.headers.copy()
    headers["spare"] = 1
    return precondition(replace(gather, headers=headers), default_by="cdp", by="spare", prepare=True).seismic


def batches(file: SeismicFile, gathers: list[Array]) -> Iterator[list[Array]]:
    """Yield runs of whole gathers. Those with different delays would have to be padded to be read together."""
    most = BATCH // (file.layout.samples * max(map(len, gathers), default=1))
    step = 1 if np.ptp(file.starts) else max(1, min(most, len(gathers) // FEWEST_BATCHES))
    return (gathers[first : first + step] for first in range(0, len(gathers), step))


def _entire(gathers: list[Array]) -> Chunk:
    rows = np.sort(np.concatenate(gathers))
    return Chunk(rows, np.ones(len(rows), bool))


def _stretches(section: Part) -> Iterator[Chunk]:
    """Yield each stretch of a section, with the traces that adjoin it on the same line."""
    stretches, labels = section.gathers, section.file.headers[section.sensor.key]
    for index, own in enumerate(stretches):
        before = stretches[index - 1][-OVERLAP:] if index else own
        after = stretches[index + 1][:OVERLAP] if index + 1 < len(stretches) else own
        rows = np.unique(np.concatenate([before, own, after]))
        rows = rows[labels[rows] == labels[own[0]]]
        yield Chunk(rows, np.isin(rows, own))


def _shot_blocks(spread: Spread, reach: float) -> Iterator[Chunk]:
    """Yield blocks of shots along a line, each with its neighbours within `reach` metres.

    Bounce points lie between source and receiver, or with dip a little outside, so a streamer needs few behind it.
    """
    x = np.empty(len(spread.sources))
    for rows in spread.gathers:  # A shot is never split.
        x[rows] = spread.sources[rows[0], 0]
    offsets = spread.receivers[:, 0] - x
    behind = max(BEHIND * reach, FEWEST_BEHIND * spread.spacing)
    left, right = (min(reach, behind + max(side.max(), 0)) for side in (-offsets, offsets))
    count = max(1, round(np.ptp(x) / max(BLOCK * spread.spacing, reach) - 0.2))  # Overlaps make short blocks dear.
    block = np.minimum(((x - x.min()) / np.ptp(x) * count).astype(int), count - 1)
    for index in np.unique(block):
        own = x[block == index]
        rows = np.flatnonzero((x >= own.min() - left) & (x <= own.max() + right))
        yield Chunk(rows, block[rows] == index)


def _typical(part: Part) -> tuple[Array, Traces]:
    """Return the rows and traces of the live gather of greatest fold that is nearest the middle of the line."""
    gathers = part.gathers
    for index in sorted(range(len(gathers)), key=lambda i: (-len(gathers[i]), abs(i - len(gathers) // 2))):
        traces = part.file[gathers[index]].read()
        if traces.data.any():
            break
    return gathers[index], traces


def _excerpt(result: Separation, rows: Array, shots: list[dict[str, Any]], numbers: Array) -> Separation:
    """Return some rows of a chunk, which have these `numbers` in the file, as a result of their own."""
    count = len(result.primaries)
    details = {
        name: value[rows] if isinstance(value, Traces) and len(value) == count else value
        for name, value in result.details.items()
    }
    if "shots" in details:
        places = {number: place for place, number in enumerate(numbers.tolist())}
        details["shots"] = [shot | {"row": places[shot["row"]]} for shot in shots if shot["row"] in places]
        details["typical"] = np.arange(len(rows))
    return Separation(result.primaries[rows], result.multiples[rows], details)


def _energies(result: Separation, rows: Array) -> Array:
    """Return the energy before and after, with a gain of t, from where each trace's removal begins."""
    energies, gain = np.zeros(2), np.square(result.primaries.times)
    for some in blocks(len(rows), len(gain)):
        primaries, multiples = result.primaries.data[rows[some]], result.multiples.data[rows[some]]
        sizes = np.abs(multiples)
        has_begun = np.logical_or.accumulate(sizes > ONSET * sizes.max(axis=1, keepdims=True), axis=1)
        energies += [
            np.square(data * has_begun, dtype=float).sum(axis=0) @ gain for data in (primaries + multiples, primaries)
        ]
    return energies
