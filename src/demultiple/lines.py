"""Run a flow over a file, a gather at a time."""

import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from . import flows, transforms
from .checks import InputError
from .gathers import Count, gather_key, rows_by_label
from .io.reader import SeismicFile, open_file, with_offsets
from .io.writer import put, whole_file
from .traces import Separation, Traces
from .transforms.moveout import Velocity, as_picks

__all__ = ["Report", "process", "stack"]

Name = str | PathLike[str]


@dataclass(frozen=True)
class Report:
    """What a run found and did, in sentences, and its result on one typical gather."""

    notes: list[str]
    example: Separation


def process(
    flow: str,
    input_file: Name,
    output_file: Name,
    options: Mapping[str, Any] | None = None,
    *,
    multiples: Name | None = None,
    qc: Name | None = None,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
    progress: bool = False,
) -> Report:
    """Write the primaries of a file, with its trace order and headers. Outputs appear whole or not at all.

    Parameters
    ----------
    flow, options
        A name in `flows.FLOWS`, and keywords for it.
    multiples, qc
        Where to write what was removed, and a PNG picture of one gather.
    offsets, dt
        As for `read`; the offsets count from the first trace of each gather.
    by
        The header word that tells gathers apart, in place of the flow's usual one.
    """
    options = {name: value for name, value in (options or {}).items() if value is not None}
    recipe = flows.checked(flow, options)
    named = {"primaries": output_file, "multiples": multiples, "qc": qc}
    outputs = {part: Path(name) for part, name in named.items() if name is not None}
    _require_distinct([input_file, *(v for v in options.values() if isinstance(v, str | PathLike))], outputs)
    file = open_file(input_file, dt=dt)
    key = gather_key(file.headers, recipe.key, options.pop("by", by))
    if offsets is not None:
        file = with_offsets(file, offsets, key)
    gathers = rows_by_label(file.headers[key])
    typical = _typical(file, gathers)
    notes = [f"{len(file)} traces in {len(gathers)} gather{'s' * (len(gathers) > 1)}, by {key}."]
    counts: Counter[str] = Counter()
    with ExitStack() as stack:
        opened = {part: stack.enter_context(whole_file(path)) for part, path in outputs.items()}
        try:
            options, found = recipe.settle(file, file[typical], options)
            for rows in tqdm(gathers, unit="gather", disable=None if progress else True, leave=False):
                result, noticed = _run(flow, file[rows], options | {"by": key})
                counts.update(noticed)
                for part in outputs.keys() - {"qc"}:
                    put(opened[part], outputs[part], getattr(result, part), rows)
                if rows is typical:
                    example = result
        except InputError as error:
            raise error if str(file.path) in str(error) else InputError(f"{file.path}: {error}") from None
        if qc is not None:
            _draw(
                example,
                f"{file.path.name}, {key} {file.headers[key][typical[0]]}\n{' '.join(found)}",
                opened["qc"],
            )
    for what, count in counts.items():
        warnings.warn(Count(count, what), stacklevel=2)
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
    file = open_file(input_file, dt=dt)
    key = gather_key(file.headers, "cdp", by)
    if offsets is not None:
        file = with_offsets(file, offsets, key)
    picks = None if velocity is None else as_picks(velocity)
    gathers = (file[rows].read() for rows in rows_by_label(file.headers[key]))
    parts = [
        transforms.stack(each if picks is None else transforms.nmo(each, picks), by=key) for each in gathers
    ]
    headers = np.concatenate([each.headers for each in parts], dtype=file.headers.dtype)
    data = np.vstack([each.data for each in parts])
    return replace(parts[0], data=data, offsets=np.zeros(len(parts)), headers=headers)


def _run(flow: str, piece: SeismicFile, options: Mapping[str, Any]) -> tuple[Separation, Counter[str]]:
    """Return one gather's result, and the counts of what the method warned about."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Count)
        result = flows.FLOWS[flow].run(piece.read(), **options)
    counts: Counter[str] = Counter()
    for each in caught:
        if isinstance(each.message, Count):
            counts[each.message.what] += each.message.count
        else:
            warnings.warn(each.message, stacklevel=1)
    return result, counts


def _typical(file: SeismicFile, gathers: list[Any]) -> Any:
    """Return the rows of the gather of greatest fold that is nearest the middle of the line and not dead."""
    order = sorted(range(len(gathers)), key=lambda i: (-len(gathers[i]), abs(i - len(gathers) // 2)))
    return gathers[next((i for i in order if file[gathers[i]].read().data.any()), order[0])]


def _require_distinct(inputs: list[Name], outputs: Mapping[str, Path]) -> None:
    taken = [Path(each) for each in inputs if Path(each).is_file()]
    for path in outputs.values():
        for other in taken:
            if path.resolve() == other.resolve() or (
                path.exists() and other.exists() and path.samefile(other)
            ):
                raise InputError(f"{path} is the same file as an input or another output. Choose a new name.")
        taken.append(path)


def _draw(example: Separation, title: str, file: Any) -> None:
    import matplotlib.pyplot as plt  # Half a second that a run with no picture can do without.

    from . import plot

    figure = plot.separation(example)
    figure.suptitle(title.replace("$", r"\$"), fontsize=9, wrap=True)
    figure.savefig(file, format="png", dpi=120)
    plt.close(figure)
