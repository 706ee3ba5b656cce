"""The first step of every command: a file's sensors, gathers and geometry, from its headers alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.checks import InputError
from ..core.gathers import SPARE, nearest_rows, require_same_order, rows_by_label
from ..core.headers import IGNORE_CODES, require_time
from ..core.traces import Traces
from ..files.reader import SeismicFile, opened
from ..files.streams import Name, about
from ..files.words import Words
from ..survey.sensors import Sensor, sensors_of
from ..survey.spread import Acquisition, Spread, along_the_line, is_section

SECTION_SAMPLES = 2**22  # In one stretch of a section, of which the methods hold a few dozen copies.
SHORTEST_STRETCH = 1000  # Traces: enough to fix a wavelet.
COMMON_OFFSET = 0.02  # Of a line's range of offsets. Traces that span less are one channel, and not a CDP gather.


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
        return [stretch for rows in lines for stretch in np.array_split(rows, -(-len(rows) // longest))]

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
    if spread.layout is not Acquisition.LINE or not lacks_cdps(part.file):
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
