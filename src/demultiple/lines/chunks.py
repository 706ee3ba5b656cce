"""Splitting a file into chunks that can be processed alone, and running a flow on each."""

import operator
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..core import Array, Separation, Traces, blocks, within
from ..core.gathers import SPARE
from ..core.notices import Tally, tallied
from ..files.cluster import Mapper
from ..files.reader import SeismicFile, opened
from ..files.streams import Name
from ..flows.table import FLOWS, Flow, Options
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


class ChunkResult(NamedTuple):
    """What comes back from a chunk.

    Attributes
    ----------
    rows, samples
        Its traces' places in the file, and their "primaries" or "multiples" or both.
    shots, noticed, empty
        The flow's report on each shot, its warnings, and the labels of gathers that hold only zeros.
    energies
        Of the input and of the primaries, from where removal begins in each trace.
    example
        The result on the file's typical gather, if this chunk has it.
    """

    rows: Array
    samples: dict[str, Array]
    shots: list[dict[str, Any]]
    noticed: Tally
    empty: list[int]
    energies: Array
    example: Separation | None


def run_chunks(
    name: str, part: Part, options: Options, *, model: SeismicFile | None, wanted: list[str], run_tasks: Mapper
) -> Iterator[ChunkResult]:
    """Yield each chunk as it is done. That of a typical gather goes first, and settles what the others share."""
    flow = FLOWS[name]
    with tallied():  # Bad samples are counted when their own chunk is run.
        typical, gather = _typical(part)
        options, notes = flow.settle(part.sensor.traces, gather, options)
        chunks = _chunks(flow, part, typical, gather, options)
        first, *rest = sorted(chunks, key=lambda chunk: typical[0] not in chunk.rows[chunk.is_kept])
        diagnosis = diagnosis_of(part.file, part.gathers) if rest else None  # A lone chunk is its own sample.

    def task(chunk: Chunk, options: Options) -> Callable[..., ChunkResult]:
        file = part.file[chunk.rows]
        spread = part.sensor.spread.at(chunk.rows) if flow.takes_shots and not part.is_section else None
        as_record = partial(WorkingRecord.of_chunk, key=part.sensor.key, spread=spread, diagnosis=diagnosis)
        own_model = None if model is None else model[file.rows]
        return partial(_run, name, options, file, own_model, chunk.is_kept, as_record, wanted)

    done = task(first, options)(typical=part.file.rows[typical])
    details = done.example.details if done.example else {}
    details["notes"] = [*details.get("notes", []), *notes]
    yield done
    yield from run_tasks(operator.call, (task(chunk, options | details.get("settings", {})) for chunk in rest))


def _run(
    flow: str,
    options: Options,
    file: SeismicFile,
    model: SeismicFile | None,
    is_kept: Array,
    as_record: Callable[..., WorkingRecord],
    wanted: list[str],
    typical: Array | None = None,
) -> ChunkResult:
    """Read one chunk and run a flow on it, as a worker does. `typical` are the rows in the file of an example."""
    with tallied() as noticed:
        traces = file.read()
        if not is_kept.all():  # Bad samples of the neighbours belong to another chunk's count.
            traces.data[~np.isfinite(traces.data) & ~is_kept[:, None]] = 0
        record = as_record(traces, numbers=file.rows)
        if model is not None:
            options = options | {"model": file.aligned(model.samples())}
        result = FLOWS[flow].run(record, **options)
    kept = slice(None) if is_kept.all() else is_kept  # A slice needs no copy.
    samples = {name: _samples_to_write(file, result, name)[kept] for name in wanted}
    rows = file.rows[kept]
    shots = [shot for shot in result.details.get("shots", []) if shot["row"] in rows]
    labels, is_live = traces.headers[record.sensors[0].key][kept], np.asarray(record.traces.data.any(axis=1))[kept]
    empty = np.setdiff1d(labels, labels[is_live]).tolist()
    energies = np.zeros(2) if shots else _energies(result, np.flatnonzero(is_kept))
    # A flow that reports on one gather has chosen the example itself.
    example = None if typical is None else _excerpt(result, file.rows, result.details.get("typical", typical))
    return ChunkResult(rows, samples, shots, noticed, empty, energies, example)


def _samples_to_write(file: SeismicFile, result: Separation, name: str) -> Array:
    """Give each trace its own delay back. Only the multiples are moved, so the primaries are never interpolated."""
    if not np.ptp(file.starts):
        return getattr(result, name).data
    recorded = np.nan_to_num(file.samples(), nan=0, posinf=0, neginf=0)
    multiples = file.with_own_delays(result.multiples.data) * (recorded != 0)
    return multiples if name == "multiples" else recorded - multiples


def _chunks(flow: Flow, part: Part, typical: Array, gather: Traces, options: Options) -> Iterable[Chunk]:
    acquisition = part.sensor.spread.acquisition if flow.takes_shots else Acquisition.GATHERS
    if part.is_section:
        return _stretches(part)
    if acquisition is Acquisition.AREA:
        return [_entire(part.gathers)]
    if acquisition is Acquisition.LINE and flow.reach is not None:
        metres = within("aperture", flow.reach(part.sensor.traces, gather, options), 1, unit="metres")
        return _shot_blocks(part.sensor.spread, metres)
    sample = sample_of(part.gathers) if acquisition is Acquisition.CABLES else []
    leading = {rows[0]: rows for rows in [typical, *sample]}
    others = [rows for rows in part.gathers if rows[0] not in leading]
    return map(_entire, [list(leading.values()), *batches(part.file, others)])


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
    return diagnose([record_of(file, rows).seismic for rows in sample_of(gathers)])


def record_of(file: SeismicFile, rows: Array) -> WorkingRecord:
    """Return some rows as one gather, with its working copy. It is only a sample of the file, so nothing is said."""
    gather = file[np.sort(rows)].read()
    gather.headers[SPARE] = 1
    with tallied():
        return precondition(gather, default_by="cdp", by=SPARE, prepare=True)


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


def _excerpt(result: Separation, numbers: Array, shown: Array) -> Separation:
    """Return the traces to be `shown` as a result of their own. They and `numbers` are rows of the file."""
    rows, count = np.searchsorted(numbers, shown), len(numbers)
    details: dict[str, Any] = {
        name: value[rows] if isinstance(value, Traces) and len(value) == count else value
        for name, value in result.details.items()
    }
    if "shots" in details:
        places = {number: place for place, number in enumerate(shown.tolist())}
        details["shots"] = [shot | {"row": places[shot["row"]]} for shot in details["shots"] if shot["row"] in places]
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
