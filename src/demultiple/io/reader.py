"""Read traces, all at once or a gather at a time.

NumPy reads the records directly: that keeps all 240 header bytes, and decodes unnormalised IBM floats.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.array import Array
from ..core.checks import InputError, within
from ..core.gathers import gather_key, rows_by_label
from ..core.headers import factor, offsets_in
from ..core.memory import fits_in_memory
from ..core.traces import Traces
from .layout import Layout, find_layout

FOOT = 0.3048
CHUNK = 2**23  # Bytes read at a time.


@dataclass(frozen=True, eq=False)
class SeismicFile:
    """Some or all traces of a file, known by their headers; `read` fetches the samples."""

    path: Path
    layout: Layout
    dt: float
    rows: Array
    headers: Array
    offsets: Array | None

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Array | slice) -> "SeismicFile":
        offsets = None if self.offsets is None else self.offsets[index]
        return replace(self, rows=self.rows[index], headers=self.headers[index], offsets=offsets)

    @property
    def starts(self) -> Array:
        """The time of each trace's first sample."""
        return start_times(self.headers, is_segy=bool(self.layout.file_header))

    def geometry(self) -> Traces:
        """Return the headers as `Traces` of one zero sample each."""
        return self.with_samples(np.zeros((len(self), 1)))

    def read(self) -> Traces:
        starts = self.starts
        if np.ptp(starts) > 1e-7:
            raise InputError(
                f"{self.path} has traces that start at different times, from {starts.min():g} to "
                f"{starts.max():g} s. Shift them to one recording delay."
            )
        fits_in_memory(4 * len(self) * self.layout.samples, str(self.path), "Use the command line.")
        data = np.empty((len(self), self.layout.samples), np.float32)
        step = max(1, CHUNK // self.layout.record.itemsize)
        for first in range(0, len(self), step):
            stored = _records(self.path, self.layout, self.rows[first : first + step])["data"]
            with np.errstate(over="ignore", invalid="ignore"):  # Methods report what is not finite.
                data[first : first + step] = _from_ibm(stored) if self.layout.code == 1 else stored
        return self.with_samples(data)

    def with_samples(self, data: Array) -> Traces:
        return Traces(
            data,
            self.dt,
            self.offsets,
            t0=self[:1].starts[0],
            headers=self.headers,
            file_header=self.layout.file_header,
            header_unit=_header_unit(self.layout),
        )


def read(path: str | PathLike[str], *, dt: float | None = None, offsets: Sequence[float] | None = None) -> Traces:
    """Read a SEG-Y or Seismic Unix file, of either byte order, whatever its name.

    Parameters
    ----------
    dt
        The sample interval in seconds, if the headers have none or contradict each other.
    offsets
        (first, step) in metres: the offsets of each field record's traces, in place of the headers'.
    """
    file = open_file(path, dt=dt)
    return (file if offsets is None else with_offsets(file, offsets, gather_key(file.headers, "shot"))).read()


def open_file(path: str | PathLike[str], *, dt: float | None = None) -> SeismicFile:
    """Read a file's headers."""
    path = Path(path)
    layout = find_layout(path)
    rows = np.arange(layout.count)
    headers = np.empty(layout.count, layout.record["header"])
    step = max(1, CHUNK // layout.record.itemsize)
    for first in range(0, layout.count, step):
        headers[first : first + step] = _records(path, layout, rows[first : first + step])["header"]
    offsets = offsets_in(headers)
    offsets = None if offsets is None else offsets * _header_unit(layout)
    dt = _interval(path, layout, headers) if dt is None else within("dt", dt, 1e-6, 0.065, "seconds")
    return SeismicFile(path, layout, dt, rows, headers, offsets)


def with_offsets(file: SeismicFile, offsets: Sequence[float], key: str) -> SeismicFile:
    """Give the traces of each gather the offsets first, first + step, and so on."""
    if np.shape(offsets) != (2,):
        raise InputError(f"offsets must be two numbers, the first offset and the step, not {offsets!r}.")
    first, step = (within("offsets", value, -1e6, 1e6, "metres") for value in offsets)
    if not step:
        raise InputError("The step of --offsets is zero. Give the distance between traces, in metres.")
    values = np.empty(len(file))
    for rows in rows_by_label(file.headers[key]):
        values[rows] = first + step * np.arange(len(rows))
    return replace(file, offsets=values)


def start_times(headers: Array, *, is_segy: bool) -> Array:
    """Return the recording delays in seconds. SU keeps other things where SEG-Y has its time scalar."""
    is_scalar = is_segy & np.isin(np.abs(headers["time_scalar"]), (10, 100, 1000, 10000))
    return headers["delay"] * factor(np.where(is_scalar, headers["time_scalar"], 1)) / 1000


def runs(rows: Array) -> list[slice]:
    """Return the stretches of `rows` that are consecutive, and so contiguous on disk."""
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1), len(rows)]
    return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


def _records(path: Path, layout: Layout, rows: Array) -> Array:
    raw = np.empty((len(rows), layout.record.itemsize), np.uint8)
    with path.open("rb") as file:
        for run in runs(rows):
            file.seek(len(layout.file_header) + int(rows[run.start]) * raw.shape[1])
            if file.readinto(raw[run].data) != raw[run].size:
                raise InputError(f"{path} was truncated while it was being read.")
    return raw.view(layout.record)[:, 0]


def _header_unit(layout: Layout) -> float:
    return FOOT if layout.binary_word(3255) == 2 else 1.0


def _interval(path: Path, layout: Layout, headers: Array) -> float:
    values = {layout.binary_word(3217), *np.unique(headers["interval"]).tolist()} - {0}
    valid = sorted({value for value in values if value < 2**15} or values)  # The rest may be negative.
    if len(valid) != 1:
        found = f"sample intervals of {valid[0]} and {valid[-1]} microseconds" if valid else "no sample interval"
        raise InputError(f"{path} gives {found}. Give it in seconds with --dt (in Python, dt=).")
    return valid[0] / 1e6


def _from_ibm(words: Array) -> Array:
    magnitude = np.ldexp((words & 0xFFFFFF).astype(float), 4 * (words >> 24 & 127).astype(np.int32) - 280)
    return np.where(words >> 31, -magnitude, magnitude)
