"""Sections through a file, made without holding it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .. import transforms
from ..core.gathers import nearest_rows, rows_by_label
from ..core.traces import Traces
from ..transforms.moveout import Velocity, as_picks
from .opening import Name, open_gathers


def stack(
    input_file: Name,
    velocity: Velocity | None = None,
    *,
    offsets: Sequence[float] | None = None,
    dt: float | None = None,
    by: str | None = None,
) -> Traces:
    """Return the CDP stack of a file, after NMO if a velocity is given, without holding the file."""
    file, key = open_gathers(input_file, usual="cdp", by=by, offsets=offsets, dt=dt)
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
    file, key = open_gathers(input_file, usual="shot", by=by, offsets=offsets, dt=dt)
    return file[nearest_rows(file.geometry(), key)].read()
