"""A record's traces by type of sensor, with their gathers told apart. Only the headers are read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array
from ..core.headers import sensor_groups
from ..core.labels import SPARE, even_offsets, labelled
from ..core.outliers import sound_rows
from ..core.traces import Traces
from .mending import with_navigation_edited
from .spread import Spread, is_section, spread_of


@dataclass(eq=False)
class Sensor:
    """The traces of one type of sensor, at these `rows` of a record.

    Their headers are a working copy, in which the word `key` tells gathers apart. `description` says that in words.
    """

    rows: Array
    traces: Traces
    key: str
    description: str = ""
    settled: Spread | None = None

    @property
    def spread(self) -> Spread:
        """The geometry, which is settled when a method first asks."""
        if self.settled is None:
            self.settled = spread_of(self.traces, self.key)
        return self.settled


def sensors_of(
    traces: Traces, *, usual: str, by: str | None, navigates: bool = False, offsets: Sequence[float] | None = None
) -> list[Sensor]:
    """Return each type of sensor, the commonest first. Only the headers are read, so a file need not be.

    Gathers usually go by the word `usual`. With `navigates`, positions and soundings lose their outliers.
    Traces with an impossible offset or delay belong to no sensor.
    """
    if offsets is not None:
        traces = replace(traces, offsets=even_offsets(traces.headers, offsets, usual=usual, by=by))
    sensors = []
    for rows in sensor_groups(traces.headers):
        own = traces if len(rows) == len(traces) else traces[rows]
        if is_section(own):
            sensors.append(_section(rows, own, by))
            continue
        headers, key, description = labelled(own.headers, usual, by)
        if headers is not own.headers:
            own = replace(own, headers=headers)
        if navigates:
            own = with_navigation_edited(own, key)
        sound = sound_rows(own, key, navigates=navigates)
        sensors.append(Sensor(rows[sound], own if len(sound) == len(own) else own[sound], key, description))
    return sensors


def _section(rows: Array, traces: Traces, by: str | None) -> Sensor:
    """A section is one group of traces, unless `by` parts it. It has offsets, if only zeros."""
    headers, key, description = traces.headers.copy(), SPARE, "section"
    headers[SPARE] = 1
    if by is not None:
        headers, key, description = labelled(traces.headers, "shot", by)
    offsets = np.zeros(len(traces)) if traces.offsets is None else traces.offsets
    return Sensor(rows, replace(traces, headers=headers, offsets=offsets), key, description)
