"""A file described in a few lines, with what would be decided about it and why; and a map of its geometry."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.checks import InputError
from ..core.gathers import labelled
from ..core.headers import NOT_TIME, is_seismic, lacks_coordinates, sensor_groups
from ..core.notices import counted
from ..core.traces import Traces
from ..files.drafts import whole_file
from ..files.layout import FORMATS
from ..files.reader import SeismicFile, opened
from ..files.streams import Name
from ..files.words import Words
from .opening import parts_of

MOST_DRAWN = 20_000  # Points of each kind on a map.


def describe(
    name: Name,
    *,
    dt: float | None = None,
    words: Words | None = None,
    by: str | None = None,
    offsets: Sequence[float] | None = None,
    map_file: Name | None = None,
) -> dict[str, str]:
    """Return a file's format, sampling and geometry, from its headers alone."""
    with opened(name, dt=dt, offsets=offsets, words=words, by=by) as file:
        layout = file.layout
    kind = "SEG-Y" if layout.is_segy else "Seismic Unix"
    rows = {
        "file": file.name,
        "format": f"{kind}, {'big' if layout.order == '>' else 'little'}-endian, {FORMATS[layout.code][1]}",
        "traces": _kinds(file),
        "samples": f"{layout.samples} at {file.dt:g} s, from {_span(file.starts)} s",
    }
    if not is_seismic(file.headers).any() or np.isin(file.headers["trace_id"], list(NOT_TIME)).any():
        return rows
    part = parts_of(file, default_by="shot", by=by, needs_positions=True)[0]
    file, sensor = part.file, part.sensor
    geometry, metres = sensor.traces, sensor.traces.offsets
    origin, depths = file.offsets_origin, geometry.water_depths
    rows["offsets"] = "none: give --offsets or --word" if metres is None else f"{_span(metres)} m, {origin}"
    if origin == "none" and part.is_section:
        rows["offsets"] = "none, as in a section. If this is one shot, give --offsets or --word"
    rows["water depth"] = f"{_span(depths[depths > 0])} m" if depths.any() else "not in the headers"
    rows |= {word: _numbers(file.headers[word]) for word in ("shot", "cdp")}
    if file.unit != 1:
        rows["unit"] = "feet in the headers, metres here"
    if not part.is_section:
        rows |= {"for radon": _gathers(file.headers, "cdp", by), "for others": _gathers(file.headers, "shot", by)}
    try:
        rows["geometry"] = str(sensor.spread)
    except InputError as error:
        rows["geometry"] = f"Nothing can be predicted. {error}"
    if map_file is not None:
        with whole_file(map_file, inputs=[name]) as output:
            output.write(_map(geometry, sensor.key, Path(map_file), title=file.name))
    return rows


def _kinds(file: SeismicFile) -> str:
    words, codes = [str(len(file))], file.headers["trace_id"]
    if passed := int((~is_seismic(file.headers)).sum()):
        words.append(f"{passed} flagged dead, dummy or auxiliary, to be passed through")
    if len(groups := sensor_groups(file.headers)) > 1:
        words.append(f"sensor types {', '.join(str(codes[rows[0]]) for rows in groups)} are processed apart")
    words += [f"it holds {NOT_TIME[code]}, which are refused" for code in np.unique(codes) if code in NOT_TIME]
    return "; ".join(words)


def _numbers(labels: Array) -> str:
    numbers, folds = np.unique(labels, return_counts=True)
    return f"{_span(numbers)}: {len(numbers)} of fold {_span(folds)}" if numbers.any() else "unset"


def _gathers(headers: Array, default_by: str, by: str | None) -> str:
    headers, key, description = labelled(headers, default_by, by)
    count = len(np.unique(headers[key]))
    gathers = f"{counted(count, 'gathers')}, by {description}"
    is_usual = by or description.startswith(default_by)
    return gathers if is_usual else f"{gathers}, since the {default_by} word does not tell them apart"


def _map(geometry: Traces, key: str, path: Path, *, title: str) -> bytes:
    import matplotlib.pyplot as plt  # Half a second that a run with no picture can do without.

    from ..plot.steps import rendered

    is_placed = ~lacks_coordinates(geometry.headers)
    if not is_placed.any():
        raise InputError(f"{title} has no coordinates to draw. If they are at other bytes, name them with --word.")
    geometry = geometry[is_placed]
    labels = geometry.headers[key]
    middle = labels == np.sort(labels)[len(labels) // 2]
    layers = {
        "Receivers": (geometry.receivers, "#BBBBBB", "."),
        "Sources": (geometry.sources, "#CC3311", "*"),
        "The middle gather's receivers": (geometry.receivers[middle], "#0077BB", "."),
    }
    figure, ax = plt.subplots(figsize=(9, 6), layout="constrained")
    for label, (points, colour, marker) in layers.items():
        points = np.unique(points, axis=0)
        ax.plot(*points[:: len(points) // MOST_DRAWN + 1].T, marker, color=colour, markersize=5, label=label)
    ax.set(xlabel="x (m)", ylabel="y (m)")
    ax.set_aspect("equal", adjustable="datalim")
    ax.ticklabel_format(useOffset=False, style="plain")
    ax.set_title(title, parse_math=False)
    ax.legend()
    return rendered(figure, path)


def _span(values: Array) -> str:
    low, high = (f"{round(float(end), 6):.10g}" for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"
