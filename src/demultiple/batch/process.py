"""Run a flow over a file, a few gathers at a time."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from .. import transforms
from ..core.array import Array
from ..core.checks import InputError, within
from ..core.gathers import gather_key, require_same_order, rows_by_label, tallied
from ..core.memory import blocks
from ..core.traces import Separation, Traces
from ..flows import table as flows
from ..geometry.spread import Layout, sample_of, spread_of
from ..io.reader import SeismicFile, open_file, with_offsets
from ..io.writer import put, whole_file
from ..transforms.moveout import Velocity, as_picks
from . import pieces
from .cluster import mapper

Name = str | PathLike[str]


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
    _require_distinct([input_file, *(v for v in given.values() if isinstance(v, str | PathLike))], outputs)
    file, key = _open(input_file, recipe.key, given.pop("by", by), offsets, dt)
    model = _open_model(given.pop("model"), file, dt, offsets is None) if "model" in given else None
    gathers = rows_by_label(file.headers[key])
    typical, sample = _typical(file, gathers)
    notes = [f"{len(file)} traces in {len(gathers)} gather{'s' * (len(gathers) > 1)}, by {key}."]
    counts: Counter[str] = Counter()

    def task(piece: pieces.Piece) -> _Task:
        ours, theirs = (each and replace(each[piece.rows], path=each.path.absolute()) for each in (file, model))
        assert ours is not None
        return _Task(flow, ours, theirs, piece.kept, given | {"by": key}, list(outputs.keys() - {"qc"}))

    with ExitStack() as stack:
        opened = {part: stack.enter_context(whole_file(path)) for part, path in outputs.items()}
        run = stack.enter_context(mapper(workers, scheduler))
        try:
            with tallied():  # Bad samples are counted when their own piece is run.
                given, found = recipe.prepare(file.geometry(), sample, given)
                first, *rest = _pieces(recipe, file, gathers, typical, sample, key, given)
            # The typical piece goes first, and settles what the others must share.
            opening = task(first)
            result, noticed = opening.separated()
            shown = np.isin(first.rows, typical)
            example = Separation(result.primaries[shown], result.multiples[shown], result.details)
            given |= result.details.get("settings", {})
            found += result.details.get("notes", [])
            done = iter([(first.rows[first.kept], opening.wanted(result), noticed)])
            del result
            bar = stack.enter_context(
                tqdm(total=len(file), unit="trace", disable=None if progress else True, leave=False)
            )
            missing = len(file)
            for rows, parts, noticed in chain(done, run(_Task.run, map(task, rest))):
                counts.update(noticed)
                for part, data in parts.items():
                    for some in blocks(*data.shape):
                        put(opened[part], outputs[part], file[rows[some]].with_samples(data[some]), rows[some])
                bar.update(len(rows))
                missing -= len(rows)
            if missing:
                raise InputError(f"{missing} traces never came back from the workers, so nothing was written.")
        except InputError as error:
            raise error if str(file.path) in str(error) else InputError(f"{file.path}: {error}") from None
        if qc is not None:
            title = f"{file.path.name}, {key} {file.headers[key][typical[0]]}\n{' '.join(found)}"
            _draw(example, title, opened["qc"])
    for what, count in counts.items():
        warnings.warn(f"{count} {what}", stacklevel=2)
    return Report(notes + found, example)


def stack(
    input_file: Name,
    velocity: Velocity | None = None,
    *,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
) -> Traces:
    """Return the CDP stack of a file, after NMO if a velocity is given, without holding the file."""
    file, key = _open(input_file, "cdp", by, offsets, dt)
    picks = None if velocity is None else as_picks(velocity)
    gathers = (file[rows].read() for rows in rows_by_label(file.headers[key]))
    parts = [transforms.stack(each if picks is None else transforms.nmo(each, picks), by=key) for each in gathers]
    headers = np.concatenate([each.headers for each in parts], dtype=file.headers.dtype)
    data = np.vstack([each.data for each in parts])
    return replace(parts[0], data=data, offsets=np.zeros(len(parts)), headers=headers)


def near_traces(
    input_file: Name, *, offsets: Sequence[float] | None = None, dt: float | None = None, by: str | None = None
) -> Traces:
    """Return the trace of least offset from each field record of a file."""
    file, key = _open(input_file, "shot", by, offsets, dt)
    distances = np.zeros(len(file)) if file.offsets is None else np.abs(file.offsets)
    return file[np.array([rows[distances[rows].argmin()] for rows in rows_by_label(file.headers[key])])].read()


class _Task(NamedTuple):
    """All that a worker needs for one piece. It reads the samples itself."""

    flow: str
    file: SeismicFile
    model: SeismicFile | None
    kept: Array
    options: dict[str, Any]
    parts: list[str]

    def separated(self) -> tuple[Separation, Counter[str]]:
        with tallied() as noticed:
            inputs = [each.read() for each in (self.file, self.model) if each is not None]
            if not self.kept.all():  # Bad samples of the neighbours belong to another piece's count.
                inputs[0].data[~np.isfinite(inputs[0].data) & ~self.kept[:, None]] = 0
            return flows.FLOWS[self.flow].run(*inputs, **self.options), noticed

    def wanted(self, result: Separation) -> dict[str, Array]:
        kept = slice(None) if self.kept.all() else self.kept  # A slice needs no copy.
        return {part: getattr(result, part).data[kept] for part in self.parts}

    def run(self) -> tuple[Array, dict[str, Array], Counter[str]]:
        result, noticed = self.separated()
        return self.file.rows[self.kept], self.wanted(result), noticed


def _open(
    name: Name, usual: str, by: str | None, offsets: Sequence[float] | None, dt: float | None
) -> tuple[SeismicFile, str]:
    file = open_file(name, dt=dt)
    key = gather_key(file.headers, usual, by)
    return (file if offsets is None else with_offsets(file, offsets, key)), key


def _open_model(name: Name, file: SeismicFile, dt: float | None, compare_offsets: bool) -> SeismicFile:
    if not isinstance(name, str | PathLike):
        raise InputError(f"The option model must name a file; got {name!r}.")
    model = open_file(name, dt=dt)
    ours, theirs = (
        f"{len(each)} x {each.layout.samples} samples at {each.dt:g} s from {each.starts[0]:g} s"
        for each in (file, model)
    )
    if ours != theirs:
        raise InputError(f"{file.path} has {ours}, but {model.path} has {theirs}. Predict the model from this file.")
    try:
        require_same_order(file.headers, model.headers, file.offsets, model.offsets if compare_offsets else None)
    except InputError as error:
        raise InputError(f"{model.path}: {error}") from None
    return replace(model, headers=file.headers, offsets=file.offsets)


def _pieces(
    recipe: flows.Flow,
    file: SeismicFile,
    gathers: list[Array],
    typical: Array,
    sample: Traces,
    key: str,
    options: dict[str, Any],
) -> list[pieces.Piece]:
    """Cut the file into pieces, of which the first holds the typical gather."""
    first = [typical]
    if recipe.reach is not None:
        spread = spread_of(file.geometry(), key)
        if spread.layout is Layout.AREA:
            return [pieces.entire(file.rows)]
        if spread.layout is Layout.LINE:
            reach = within("aperture", recipe.reach(file.geometry(), sample, options), 1, unit="metres")
            return sorted(pieces.shot_blocks(spread, reach), key=lambda piece: typical[0] not in piece.rows[piece.kept])
        if spread.layout is Layout.CABLES:
            first += sample_of(gathers)
    taken = {rows[0]: rows for rows in first}
    rest = [rows for rows in gathers if rows[0] not in taken]
    is_even = not np.ptp(file.starts)  # Gathers with different delays cannot be read together.
    return [
        pieces.entire(np.concatenate(list(taken.values()))),
        *(pieces.batches(rest, file.layout.samples) if is_even else map(pieces.entire, rest)),
    ]


def _typical(file: SeismicFile, gathers: list[Array]) -> tuple[Array, Traces]:
    """Return the rows and traces of the gather of greatest fold that is nearest the middle of the line and not dead."""
    order = sorted(range(len(gathers)), key=lambda i: (-len(gathers[i]), abs(i - len(gathers) // 2)))
    for index in order:
        traces = file[gathers[index]].read()
        if traces.data.any():
            break
    return gathers[index], traces


def _require_distinct(inputs: list[Name], outputs: Mapping[str, Path]) -> None:
    taken = [Path(each) for each in inputs if Path(each).is_file()]
    for path in outputs.values():
        for other in taken:
            if path.resolve() == other.resolve() or (path.exists() and other.exists() and path.samefile(other)):
                raise InputError(f"{path} is the same file as an input or another output. Choose a new name.")
        taken.append(path)


def _draw(example: Separation, title: str, file: Any) -> None:
    import matplotlib.pyplot as plt  # Half a second that a run with no picture can do without.

    from .. import plot

    figure = plot.separation(example)
    figure.suptitle(title.replace("$", r"\$"), fontsize=9, wrap=True)
    figure.savefig(file, format="png", dpi=120)
    plt.close(figure)
