"""Read traces, all at once or a gather at a time.

NumPy reads the records directly: that keeps all 240 header bytes, and decodes unnormalised IBM floats.
"""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from ..core.arrays import Array, fits_in_memory
from ..core.checks import InputError, within
from ..core.headers import is_seismic, require_time, start_times
from ..core.labels import even_offsets
from ..core.outliers import usual_delay_rows
from ..core.traces import Traces
from ..signal.resample import delayed
from .layout import FLOAT_CODES, Layout, find_layout
from .offsets import Offsets, offsets_in
from .samples import from_ibm, is_weighted, looks_like_ieee, weights_of
from .streams import as_path, name_of, on_disk
from .words import Words, values_of, with_values

FOOT = 0.3048
CHUNK = 2**23  # Bytes read at a time.
JUDGED_TRACES = 16
FEWEST_TO_OVERRULE = 4  # Traces. A format is a property of the file, and one odd trace is poor evidence against it.


@dataclass(frozen=True, eq=False)
class SeismicFile:
    """Some or all traces of a file, known by their headers; `read` fetches the samples.

    `headers` are those to work with, which may differ from the stored ones. `name` is the file's in messages.
    """

    path: Path
    layout: Layout
    dt: float
    rows: Array
    headers: Array
    offsets: Array | None
    name: str = ""
    offsets_origin: str = "as given"

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Array | slice) -> "SeismicFile":
        offsets = None if self.offsets is None else self.offsets[index]
        return replace(self, rows=self.rows[index], headers=self.headers[index], offsets=offsets)

    @property
    def starts(self) -> Array:
        """The time of each trace's first sample."""
        return start_times(self.headers, is_segy=self.layout.is_segy)

    @property
    def unit(self) -> float:
        """Metres in one unit of the headers."""
        return _header_unit(self.layout)

    def geometry(self) -> Traces:
        """Return the headers as `Traces` of one zero sample each."""
        return self.with_samples(np.zeros((len(self), 1)))

    def read(self) -> Traces:
        """Return the traces on one axis of time, from the earliest start to the latest end."""
        cure = "Use the command line, or check its recording delays."
        fits_in_memory(4 * len(self) * self._aligned_length(), self.name, cure)
        return self.aligned(self.samples())

    def aligned(self, data: Array) -> Traces:
        """Take samples from each trace's own axis of time to that of `read`."""
        shifts = self._shifts()
        return self.with_samples(delayed(data, shifts, self._aligned_length()) if shifts.any() else data)

    def _aligned_length(self) -> int:
        return self.layout.samples + math.ceil(self._shifts().max() - 1e-4)

    def as_recorded(self, data: Array) -> Array:
        """Take samples from the axis of `read` back to each trace's own."""
        shifts = self._shifts()
        return delayed(data, -shifts, self.layout.samples) if shifts.any() else data

    def _shifts(self) -> Array:
        starts = self.starts
        return (starts - starts.min()) / self.dt

    def samples(self) -> Array:
        """Return true amplitudes, each trace from its own start."""
        data = np.empty((len(self), self.layout.samples), np.float32)
        step = max(1, CHUNK // self.layout.record.itemsize)
        for first in range(0, len(self), step):
            some = slice(first, first + step)
            stored = _records(self.path, self.layout, self.rows[some])["data"]
            with np.errstate(over="ignore", invalid="ignore"):  # Methods report what is not finite.
                data[some] = from_ibm(stored) if self.layout.code == 1 else stored
                if self.layout.is_segy and self.headers["weight"][some].any():
                    data[some] *= weights_of(self.headers[some])
        return data

    def with_samples(self, data: Array) -> Traces:
        return Traces(
            data,
            self.dt,
            self.offsets,
            t0=self.starts.min(),
            headers=self.headers,
            file_header=self.layout.file_header,
            header_unit=self.unit,
        )

    def as_stored(self) -> "SeismicFile":
        """Return the same traces with the very headers that the file has."""
        return replace(self, headers=_headers(self.path, self.layout, self.rows))


def read(
    path: str | PathLike[str],
    *,
    dt: float | None = None,
    offsets: Sequence[float] | None = None,
    words: Words | None = None,
) -> Traces:
    """Read a SEG-Y or Seismic Unix file, of either byte order, whatever its name. "-" is standard input.

    Traces that start at different times are padded with zeros to one axis.

    Parameters
    ----------
    dt
        The sample interval in seconds, if the headers have none or contradict each other.
    offsets
        (first, step) in metres: the offsets of each field record's channels, dead or missing ones too.
    words
        Header words that are kept elsewhere, each with its first byte and perhaps its type:
        `{"cdp": 181, "offset": "37:f4"}`. They are copied to their standard bytes. Byte 0 clears a word.
    """
    with on_disk(as_path(path)) as local:
        file = open_file(local, dt=dt, words=words, name=name_of(Path(path)), doubts=offsets is None)
        require_time(file.headers, file.name)
        if offsets is not None:
            file = replace(file, offsets=even_offsets(file.headers, offsets, usual="shot"))
        timed, usual = file.headers.copy(), usual_delay_rows(file.headers, is_segy=file.layout.is_segy)
        for word in "delay", "time_scalar":  # A wild delay must not stretch the axis.
            timed[word] = timed[word][usual]
        return replace(replace(file, headers=timed).read(), headers=file.headers)


def open_file(
    path: str | PathLike[str],
    *,
    dt: float | None = None,
    words: Words | None = None,
    name: str = "",
    doubts: bool = True,
) -> SeismicFile:
    """Read a file's headers. With `doubts`, warn if they contradict each other about the offsets."""
    file = open_headers(Path(path), name=name or str(path), words=words, doubts=doubts)
    if file.layout.is_segy and file.layout.code in FLOAT_CODES and is_weighted(file.headers).any():
        warnings.warn(
            f"{file.name} has weighting factors (bytes 169-170) on floating-point samples, and they were applied. If "
            "that had been done already, as Seismic Unix's segyread does it, give --word weight=0 (in Python, words=).",
            stacklevel=3,
        )
    if dt is None:
        return replace(file, dt=interval_of(file, cure="Give it in seconds with --dt (in Python, dt=)."))
    return replace(file, dt=within("dt", dt, 1e-6, 0.065, "seconds"))


def open_headers(path: Path, *, name: str, words: Words | None = None, doubts: bool = False) -> SeismicFile:
    """Open a file whose sample interval is yet to be settled."""
    try:
        layout = _with_true_format(path, find_layout(path), name)
    except InputError as error:
        raise InputError(str(error).replace(str(path), name)) from None
    rows = np.arange(layout.count)
    headers = _headers(path, layout, rows)
    values = values_of(headers, words)
    headers = with_values(headers, values)
    offsets = _offsets(headers, values.get("offset"), _header_unit(layout))
    if doubts and offsets.doubt:
        warnings.warn(f"{name}: {offsets.doubt}", stacklevel=4)
    return SeismicFile(path, layout, math.nan, rows, headers, offsets.metres, name, offsets.origin)


def runs(rows: Array) -> list[slice]:
    """Return the stretches of `rows` that are consecutive, and so contiguous on disk."""
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1), len(rows)]
    return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


def _offsets(headers: Array, named: Array | None, unit: float) -> Offsets:
    """A word that the user has named is trusted. Dead and auxiliary traces have no say."""
    if named is not None and named.any():
        return Offsets(unit * named.astype(float), "from the word that was named")
    counts = is_seismic(headers)
    if counts.all() or not counts.any():
        return offsets_in(headers, unit)
    found = offsets_in(headers[counts], unit)
    if found.metres is None:
        return found
    metres = unit * headers["offset"].astype(float)
    metres[counts] = found.metres
    return found._replace(metres=metres)


def _with_true_format(path: Path, layout: Layout, name: str) -> Layout:
    if layout.code != 1:
        return layout
    rows = np.unique(np.linspace(0, layout.count - 1, JUDGED_TRACES).astype(int))
    if not looks_like_ieee(_records(path, layout, rows)["data"]):
        return layout
    if len(rows) < FEWEST_TO_OVERRULE:
        warnings.warn(
            f"{name} says that its samples are IBM floats, and they were read so, but they look like IEEE. It has too "
            "few traces to be sure. If they are IEEE, set bytes 3225-3226 to 5.",
            stacklevel=4,
        )
        return layout
    warnings.warn(f"{name} says that its samples are IBM floats, but they are IEEE, and were read so.", stacklevel=4)
    return replace(layout, code=5)


def _headers(path: Path, layout: Layout, rows: Array) -> Array:
    headers = np.empty(len(rows), layout.record["header"])
    step = max(1, CHUNK // layout.record.itemsize)
    for first in range(0, len(rows), step):
        headers[first : first + step] = _records(path, layout, rows[first : first + step])["header"]
    return headers


def _records(path: Path, layout: Layout, rows: Array) -> Array:
    raw = np.empty((len(rows), layout.record.itemsize), np.uint8)
    with path.open("rb") as file:
        for run in runs(rows):
            file.seek(layout.start + int(rows[run.start]) * raw.shape[1])
            if file.readinto(raw[run].data) != raw[run].size:
                raise InputError(f"{path} was truncated while it was being read.")
    return raw.view(layout.record)[:, 0]


def _header_unit(layout: Layout) -> float:
    return FOOT if layout.binary_word(3255) == 2 else 1.0


def interval_of(file: SeismicFile, *, cure: str) -> float:
    """Return the one sample interval that the headers give, in seconds."""
    layout, headers = file.layout, file.headers
    if layout.wide_interval:
        return layout.wide_interval / 1e6
    counts = is_seismic(headers)
    stored = headers["interval"][counts] if counts.any() else headers["interval"]
    values = {layout.binary_word(3217), *np.unique(stored).tolist()} - {0}
    valid = sorted({value for value in values if value < 2**15} or values)  # The rest may be negative.
    if len(valid) != 1:
        found = f"sample intervals of {valid[0]} and {valid[-1]} microseconds" if valid else "no sample interval"
        raise InputError(f"{file.name} gives {found}. {cure}")
    return valid[0] / 1e6
