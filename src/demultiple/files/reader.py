"""Read traces, all at once or a gather at a time.

NumPy reads the records directly: that keeps all 240 header bytes, and decodes unnormalised IBM floats.
"""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..core import Array, InputError, Traces, blocks, within
from ..core.arrays import fits_in_memory
from ..core.gathers import even_offsets, usual_delay_rows
from ..core.headers import is_seismic, require_time, start_times
from ..core.traces import FOOT
from ..signal.windows import WHOLE, delayed
from .layout import FLOAT_CODES, Layout, find_layout, from_ibm, looks_like_ieee
from .streams import Name, name_of, on_disk
from .words import Offsets, Words, offsets_in, values_of, with_values

BYTES_A_READ = 2**23
JUDGED_TRACES = 64  # Of a file, for the format of its samples and for its weighting factors.
FEWEST_TO_OVERRULE = 4  # Traces. A format is a property of the file, and one odd trace is poor evidence against it.
LARGEST_WEIGHT = 64  # A greater power of two is no weighting factor, but another use of those bytes.


@dataclass(frozen=True, eq=False)
class SeismicFile:
    """Some or all traces of a file, known by their headers; `read` fetches the samples.

    Attributes
    ----------
    name
        The file's, for messages.
    rows
        The place of each trace in the file.
    headers
        Those to work with, which may differ from the stored ones.
    weights
        For each trace, the power of two by which its stored samples are too large.
    """

    path: Path
    name: str
    layout: Layout
    dt: float
    rows: Array
    headers: Array
    weights: Array
    offsets: Array | None
    offsets_origin: str

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Array | slice) -> "SeismicFile":
        offsets = None if self.offsets is None else self.offsets[index]
        return replace(
            self, rows=self.rows[index], headers=self.headers[index], weights=self.weights[index], offsets=offsets
        )

    @property
    def starts(self) -> Array:
        """The time of each trace's first sample."""
        return start_times(self.headers, is_segy=self.layout.is_segy)

    @property
    def unit(self) -> float:
        """Metres in one unit of the headers."""
        return FOOT if self.layout.binary_word(3255) == 2 else 1.0

    @property
    def aligned_length(self) -> int:
        """The samples from the earliest start to the latest end."""
        return self.layout.samples + math.ceil(self._shifts().max() - WHOLE)

    def geometry(self) -> Traces:
        """Return the headers as `Traces` of one zero sample each."""
        return self._with_samples(np.zeros((len(self), 1)))

    def read(self) -> Traces:
        """Return the traces on one axis of time, from the earliest start to the latest end."""
        cure = "Use the command line, or check its recording delays."
        fits_in_memory(4 * len(self) * self.aligned_length, self.name, cure)
        return self.aligned(self.samples())

    def aligned(self, data: Array) -> Traces:
        """Take samples from each trace's own axis of time to that of `read`."""
        shifts = self._shifts()
        return self._with_samples(delayed(data, shifts, self.aligned_length) if shifts.any() else data)

    def with_own_delays(self, data: Array) -> Array:
        """Take samples from the axis of `read` back to each trace's own."""
        shifts = self._shifts()
        return delayed(data, -shifts, self.layout.samples) if shifts.any() else data

    def samples(self) -> Array:
        """Return true amplitudes, each trace from its own start."""
        data = np.empty((len(self), self.layout.samples), np.float32)
        for some in blocks(len(self), self.layout.record.itemsize, BYTES_A_READ):
            stored = self._records(some)["data"]
            with np.errstate(over="ignore", invalid="ignore"):  # Methods report what is not finite.
                data[some] = from_ibm(stored) if self.layout.code == 1 else stored
                if self.weights[some].any():
                    data[some] = np.ldexp(data[some], -self.weights[some, None])
        return data

    def stored_headers(self) -> Array:
        """Return the very headers that the file has."""
        headers = np.empty(len(self), self.layout.record["header"])
        for some in blocks(len(self), self.layout.record.itemsize, BYTES_A_READ):
            headers[some] = self._records(some)["header"]
        return headers

    def _records(self, some: slice = slice(None)) -> Array:
        rows = self.rows[some]
        raw = np.empty((len(rows), self.layout.record.itemsize), np.uint8)
        with self.path.open("rb") as file:
            for run in runs(rows):
                file.seek(self.layout.start + int(rows[run.start]) * raw.shape[1])
                if file.readinto(raw[run].data) != raw[run].size:
                    raise InputError(f"{self.name} was truncated while it was being read.")
        return raw.view(self.layout.record)[:, 0]

    def _shifts(self) -> Array:
        starts = self.starts
        return (starts - starts.min()) / self.dt

    def _with_samples(self, data: Array) -> Traces:
        return Traces(
            data,
            self.dt,
            self.offsets,
            t0=self.starts.min(),
            headers=self.headers,
            file_header=self.layout.file_header,
            header_unit=self.unit,
        )


def read(
    path: Name, *, dt: float | None = None, offsets: Sequence[float] | None = None, words: Words | None = None
) -> Traces:
    """Read a SEG-Y or Seismic Unix file, of either byte order, whatever its name.

    Parameters
    ----------
    path
        The name of a file or a pipe. "-" is standard input.
    dt
        The sample interval in seconds, if the headers have none or contradict each other.
    offsets
        (first, step) in metres: the offsets of each field record's channels, dead or missing ones too.
    words
        Header words that are kept elsewhere, each with its first byte and perhaps its type:
        `{"cdp": 181, "offset": "37:f4"}`. They are copied to their standard bytes. Byte 0 clears a word.

    Returns
    -------
    Traces
        In the file's order, with its headers. Traces that start at different times are padded with zeros to one axis.
    """
    with opened(path, dt=dt, offsets=offsets, words=words) as file:
        require_time(file.headers, file.name)
        timed, usual = file.headers.copy(), usual_delay_rows(file.headers, is_segy=file.layout.is_segy)
        for word in "delay", "time_scalar":  # One trace that is seconds late must not stretch the axis.
            timed[word] = timed[word][usual]
        return replace(replace(file, headers=timed).read(), headers=file.headers)


@contextmanager
def opened(
    name: Name,
    *,
    dt: float | None = None,
    offsets: Sequence[float] | None = None,
    words: Words | None = None,
    default_by: str = "shot",
    by: str | None = None,
) -> Iterator[SeismicFile]:
    """Give a file with its headers read. Given `offsets` count along each gather, of the word `default_by` or `by`."""
    with on_disk(name) as local:
        file = open_headers(local, name=name_of(name), words=words, doubts=offsets is None)
        if dt is None:
            dt = interval_of(file, cure="Give it in seconds with --dt (in Python, dt=).")
        if offsets is not None:
            metres = even_offsets(file.headers, offsets, default_by=default_by, by=by)
            file = replace(file, offsets=metres, offsets_origin="as given")
        yield replace(file, dt=within("dt", dt, 1e-6, 0.066, "seconds"))


def open_headers(path: Path, *, name: str, words: Words | None = None, doubts: bool = False) -> SeismicFile:
    """Open a file whose sample interval is yet to be settled. With `doubts`, warn of offsets that disagree."""
    layout = find_layout(path, name)
    rows, blank = np.arange(layout.count), np.zeros(layout.count, np.int8)
    file = _with_true_format(SeismicFile(path.absolute(), name, layout, math.nan, rows, blank, blank, None, ""))
    headers = file.stored_headers()
    values = values_of(headers, words)
    file = _with_weights(replace(file, headers=with_values(headers, values)))
    if "offset" in values and values["offset"].any():
        offsets = Offsets(file.unit * values["offset"].astype(float), "from the word that was named")
    else:
        offsets = offsets_in(file.headers, file.unit)
    if doubts and offsets.doubt:
        warnings.warn(f"{name}: {offsets.doubt}", stacklevel=5)
    return replace(file, offsets=offsets.metres, offsets_origin=offsets.origin)


def runs(rows: Array) -> list[slice]:
    """Return the stretches of `rows` that are consecutive, and so contiguous on disk."""
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1), len(rows)]
    return [slice(edges[i], edges[i + 1]) for i in range(len(edges) - 1)]


def _with_true_format(file: SeismicFile) -> SeismicFile:
    """Many files that hold IEEE floats say IBM."""
    rows = np.unique(np.linspace(0, len(file) - 1, JUDGED_TRACES).astype(int))
    if file.layout.code != 1 or not looks_like_ieee(file[rows]._records()["data"]):
        return file
    says = f"{file.name} says that its samples are IBM floats"
    if len(rows) < FEWEST_TO_OVERRULE:
        warnings.warn(
            f"{says}, and they were read so, but they look like IEEE. It has too few traces to be sure. If they are "
            "IEEE, set bytes 3225-3226 to 5.",
            stacklevel=6,
        )
        return file
    warnings.warn(f"{says}, but they are IEEE, and were read so.", stacklevel=6)
    return replace(file, layout=replace(file.layout, code=5))


def _with_weights(file: SeismicFile) -> SeismicFile:
    """Move SEG-Y's weighting factors (bytes 169-170) from the headers to the samples.

    Programs that turn integers into floats often apply them, and leave them in the headers. So floats are weighted
    only if that evens out neighbouring traces. One factor for all shows nothing, and stays where it is.
    """
    is_factor = np.abs(file.headers["weight"].astype(int)) <= LARGEST_WEIGHT
    weights = np.where(is_factor, file.headers["weight"], 0).astype(np.int8)
    if not file.layout.is_segy or not weights.any():
        return file
    if file.layout.code in FLOAT_CODES:
        before_steps = np.flatnonzero(np.diff(weights))
        if not len(before_steps):
            return file
        pairs = before_steps[:: len(before_steps) // JUDGED_TRACES + 1]
        with np.errstate(all="ignore"):  # A dead trace has no level, and no say.
            levels = [np.log2(np.abs(file[rows].samples()).mean(axis=1)) for rows in (pairs, pairs + 1)]
            jumps = levels[1] - levels[0]
            evening = np.abs(jumps) - np.abs(jumps - np.diff(weights.astype(int))[pairs])
        if evening[np.isfinite(evening)].sum() < 0:
            weights[:] = 0
    file.headers["weight"][is_factor] = 0
    return replace(file, weights=weights)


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
