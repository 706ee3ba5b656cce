"""A file's sensors, gathers and geometry, from its headers: the first step of every command, and all of `info`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ..core import Array, InputError, Traces
from ..core.gathers import SPARE, labelled, nearest_rows, rows_by_label
from ..core.headers import IGNORE_CODES, NOT_TIME, is_seismic, lacks_coordinates, require_time, sensor_groups
from ..core.notices import counted, span
from ..core.traces import require_same_order
from ..files.layout import FORMATS
from ..files.reader import SeismicFile, opened
from ..files.streams import Name, about, whole_file
from ..files.words import Words
from ..survey.sensors import Sensor, sensors_of
from ..survey.spread import Acquisition, Spread, along_the_line, is_section

SECTION_SAMPLES = 2**22  # In one stretch of a section, of which the methods hold a few dozen copies.
SHORTEST_STRETCH = 1000  # Traces: enough to fix a wavelet.
COMMON_OFFSET = 0.02  # Of a line's range of offsets. Traces that span less are one channel, and not a CDP gather.

MOST_DRAWN = 20_000  # Points of each kind on a map.


@dataclass(frozen=True, eq=False)
class Part:
    """The traces of one type of sensor, with the headers that the methods work by."""

    file: SeismicFile
    sensor: Sensor

    @cached_property
    def is_section(self) -> bool:
        return is_section(self.sensor.traces)

    @cached_property
    def gathers(self) -> list[Array]:
        """The rows of each gather; or of each stretch of a section, in order along the line."""
        groups = rows_by_label(self.file.headers[self.sensor.key])
        if not self.is_section:
            return groups
        longest = max(SECTION_SAMPLES // self.file.layout.samples, SHORTEST_STRETCH)
        lines = [rows[along_the_line(self.file.headers[rows])] for rows in groups]
        return [stretch for rows in lines for stretch in np.array_split(rows, math.ceil(len(rows) / longest))]

    @property
    def noun(self) -> str:
        return "gather" if self.sensor.key == SPARE else self.sensor.key

    def near_rows(self) -> Array:
        """Return the row of least offset in each gather; or all those of a section."""
        return np.concatenate(self.gathers) if self.is_section else nearest_rows(self.sensor.traces, self.sensor.key)


def parts_of(file: SeismicFile, *, default_by: str, by: str | None, needs_positions: bool = False) -> list[Part]:
    """Return each type of sensor, the commonest first. Gathers go `by` some words, or else by `default_by`."""
    require_time(file.headers, file.name)
    sensors = sensors_of(file.geometry(), default_by=default_by, by=by, needs_positions=needs_positions)
    if not sensors:
        raise InputError(f"Every trace of {file.name} is flagged dead, dummy or auxiliary. {IGNORE_CODES}")
    return [
        Part(replace(file[sensor.rows], headers=sensor.traces.headers, offsets=sensor.traces.offsets), sensor)
        for sensor in sensors
    ]


def lacks_cdps(file: SeismicFile) -> bool:
    """Say whether these are several shots, whose CDP word counts the traces, the channels or the shots."""
    shots, cdps = (rows_by_label(file.headers[word]) for word in ("shot", "cdp"))
    if not 1 < len(shots) <= len(file) / 2:
        return False
    if len(cdps) == len(file) or not any(np.ptp(file.headers["cdp"][rows]) for rows in shots):
        return True
    offsets = file.offsets
    return offsets is not None and max(np.ptp(offsets[rows]) for rows in cdps) < COMMON_OFFSET * np.ptp(offsets)


def with_cdps(part: Part, spread: Spread) -> tuple[Part, list[str]]:
    """Bin a line of shots that lacks CDP numbers, and say so. Stacks, picks and horizons then mean the same places."""
    if spread.acquisition is not Acquisition.LINE or not lacks_cdps(part.file):
        return part, []
    width, headers = spread.spacing / 2, part.file.headers.copy()
    headers["cdp"] = 1 + np.round((spread.midpoints - spread.midpoints.min()) / width)
    sensor = replace(part.sensor, traces=replace(part.sensor.traces, headers=headers))
    note = f"The CDP numbers make no gathers, so midpoints were put in bins of {width:.3g} m, numbered from 1."
    return Part(replace(part.file, headers=headers), sensor), [note]


def require_matching(file: SeismicFile, model: SeismicFile, *, compare_offsets: bool) -> None:
    """Refuse a model that does not match a file trace for trace."""
    ours, theirs = (
        f"{len(one)} x {one.layout.samples} samples at {one.dt:g} s from {one.starts.min():g} s"
        for one in (file, model)
    )
    if ours != theirs:
        raise InputError(f"{file.name} has {ours}, but {model.name} has {theirs}. Predict the model from this file.")
    if not np.allclose(file.starts, model.starts, rtol=0, atol=1e-7):
        raise InputError(f"{file.name} and {model.name} have different delays. Predict the model from this file.")
    with about(model.name):
        require_same_order(file.headers, model.headers, file.offsets, model.offsets if compare_offsets else None)


def near_traces(
    input_file: Name,
    *,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
    words: Words | None = None,
) -> Traces:
    """Read the trace of least offset from each field record of a file.

    Parameters
    ----------
    input_file
        The name of a SEG-Y or SU file.
    offsets, dt, words
        As for `read`: in metres, in seconds, and by byte.
    by
        The header word that tells gathers apart, in place of the field record.

    Returns
    -------
    Traces
        A section, in order of the records' numbers.
    """
    with opened(input_file, dt=dt, offsets=offsets, words=words, by=by) as file:
        part = parts_of(file, default_by="shot", by=by)[0]
        return part.file[part.near_rows()].read()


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
        "samples": f"{layout.samples} at {file.dt:g} s, from {span(file.starts)} s",
    }
    if not is_seismic(file.headers).any() or np.isin(file.headers["trace_id"], list(NOT_TIME)).any():
        return rows
    part = parts_of(file, default_by="shot", by=by, needs_positions=True)[0]
    file, sensor = part.file, part.sensor
    geometry, metres = sensor.traces, sensor.traces.offsets
    origin, depths = file.offsets_origin, geometry.water_depths
    rows["offsets"] = "none: give --offsets or --word" if metres is None else f"{span(metres)} m, {origin}"
    if origin == "none" and part.is_section:
        rows["offsets"] = "none, as in a section. If this is one shot, give --offsets or --word"
    rows["water depth"] = f"{span(depths[depths > 0])} m" if depths.any() else "not in the headers"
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
    return f"{span(numbers)}: {len(numbers)} of fold {span(folds)}" if numbers.any() else "unset"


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
