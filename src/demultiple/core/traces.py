"""The two things that every method takes and returns, and what it may ask of them."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from .arrays import Array
from .checks import InputError, within
from .headers import new_headers, positions, scaled
from .notices import notice

WATER_VELOCITY = 1500.0  # Metres a second, unless a method is given another.
SLOWEST_WATER = 1400.0  # Not even the coldest is slower, so no event in a marine record is steeper.
FOOT = 0.3048  # Metres

NOT_FINITE = "samples are NaN or infinite; they were set to zero and kept out of every fit."


@dataclass(frozen=True, eq=False, repr=False)
class Traces:
    """Seismic traces with their sampling and geometry.

    `Traces(array, dt=0.004, offsets=x)` is a whole gather. Indexing selects traces, `between`
    selects times, and two sets of traces can be added or subtracted.

    Attributes
    ----------
    data
        Samples in float32, (trace, sample).
    dt, t0
        The sample interval and the time of the first sample, in seconds.
    offsets
        Signed distances from source to receiver in metres, or None if they are unknown.
    headers
        One 240-byte record a trace, as in the file: `headers["cdp"]`, `headers["shot"]`.
    file_header
        What stood before the traces in a SEG-Y file, so that it can be written again.
    header_unit
        Metres in one unit of the headers: 0.3048 for a file in feet.
    details
        What the method that made these traces found on the way. Rely only on the keys that its docstring lists.

    Examples
    --------
    >>> gather = dm.Traces(np.zeros((24, 500)), dt=0.004, offsets=100 + 25 * np.arange(24))
    >>> gather[gather.offsets < 300].between(0.5, 1.0)
    Traces(8 x 126 samples at 0.004 s, from 0.5 s)
    """

    data: Array
    dt: float
    offsets: Array | None = None
    _: KW_ONLY
    t0: float = 0.0
    headers: Array = field(default_factory=lambda: np.empty(0))
    file_header: bytes = b""
    header_unit: float = 1.0
    details: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if np.iscomplexobj(self.data) or np.ndim(self.data) not in (1, 2) or not np.size(self.data):
            raise InputError(f"data must be a real (trace, sample) array, not shape {np.shape(self.data)}.")
        object.__setattr__(self, "data", np.ascontiguousarray(np.atleast_2d(self.data), np.float32))
        object.__setattr__(self, "dt", within("dt", self.dt, 1e-7, 0.1, "seconds"))
        object.__setattr__(self, "t0", within("t0", self.t0, -100, 100, "seconds"))
        if self.offsets is not None:
            offsets = np.atleast_1d(np.asarray(self.offsets, float))
            if offsets.shape != (len(self),) or not np.isfinite(offsets).all():
                raise InputError(f"{len(self)} traces need as many finite offsets; got shape {offsets.shape}.")
            object.__setattr__(self, "offsets", offsets)
        if not len(self.headers):
            x = 0 if self.offsets is None else self.offsets
            object.__setattr__(self, "headers", new_headers(len(self), offset=x, receiver_x=x))
        if "source_x" not in (getattr(self.headers, "dtype", np.dtype(int)).names or ()):
            raise InputError("headers must come from other Traces. Leave them out to get new ones.")
        if len(self.headers) != len(self):
            raise InputError(f"There are {len(self)} traces but {len(self.headers)} headers.")

    @property
    def times(self) -> Array:
        """The time of each sample, in seconds."""
        return self.t0 + self.dt * np.arange(self.data.shape[1])

    @property
    def duration(self) -> float:
        """The length of a trace, in seconds."""
        return self.dt * self.data.shape[1]

    @property
    def sources(self) -> Array:
        """(x, y) of each trace's source, in metres."""
        return positions(self.headers, "source", self.header_unit)

    @property
    def receivers(self) -> Array:
        """(x, y) of each trace's receiver, in metres."""
        return positions(self.headers, "receiver", self.header_unit)

    @property
    def water_depths(self) -> Array:
        """The water depth at each trace's (source, receiver), in metres; zero where it is absent."""
        words = ("source_water_depth", "receiver_water_depth")
        return self.header_unit * np.abs(scaled(self.headers, words, "depth_scalar"))

    def with_data(self, data: Array, details: dict[str, Any] | None = None) -> "Traces":
        """Return the same traces with other samples.

        Parameters
        ----------
        data
            The new samples, (trace, sample).
        details
            How they were made. By default the new traces have none.
        """
        return replace(self, data=data, details=details or {})

    def between(self, start: float, end: float) -> "Traces":
        """Return the same traces, cut to the samples from `start` to `end` seconds after the shot."""
        kept = np.flatnonzero((self.times > start - self.dt / 2) & (self.times < end + self.dt / 2))
        if not len(kept):
            raise InputError(f"No sample lies from {start:g} to {end:g} seconds in {self}.")
        return replace(self, data=self.data[:, kept], t0=float(self.times[kept[0]]))

    def __len__(self) -> int:
        return len(self.data)

    def __getitem__(self, index: Any) -> "Traces":
        rows = np.atleast_1d(np.arange(len(self))[index])
        offsets = None if self.offsets is None else self.offsets[rows]
        return replace(self, data=self.data[rows], offsets=offsets, headers=self.headers[rows])

    def __add__(self, other: "Traces") -> "Traces":
        require_alike(self, other)
        return self.with_data(self.data + other.data)

    def __sub__(self, other: "Traces") -> "Traces":
        require_alike(self, other)
        return self.with_data(self.data - other.data)

    def __repr__(self) -> str:
        return f"Traces({len(self)} x {self.data.shape[1]} samples at {self.dt:g} s, from {self.t0:g} s)"


@dataclass(frozen=True, eq=False)
class Separation:
    """Primaries and multiples, which sum to the input.

    Attributes
    ----------
    primaries, multiples
        What was kept and what was removed, each with the input's sampling, order and headers.
    details
        What the method found or used on the way. Rely only on the keys that its docstring lists.
    """

    primaries: Traces
    multiples: Traces
    details: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def input(self) -> Traces:
        """The traces that were separated."""
        return self.primaries + self.multiples


def require_traces(given: object) -> None:
    """Refuse anything but `Traces`, and say how to get them."""
    if isinstance(given, Traces):
        return
    cure = "Make them from an array with Traces(data, dt, offsets) or Traces.with_data."
    if isinstance(given, str | PathLike):
        cure = "Open the file with read, or run it through lines.process."
    elif isinstance(given, Separation):
        cure = "Take its .primaries or its .multiples."
    raise InputError(f"Traces are needed, not a {type(given).__name__}. {cure}")


def require_separation(given: object) -> None:
    """Refuse anything but a `Separation` of `Traces`, and say how to get one."""
    if not isinstance(given, Separation):
        cure = "Give what a method returned, or make one with Separation(primaries, multiples)."
        if isinstance(given, str | PathLike):
            cure = f"Open the file with read. {cure}"
        raise InputError(f"A Separation is needed, not a {type(given).__name__}. {cure}")
    require_traces(given.primaries)
    require_traces(given.multiples)


def require_alike(data: Traces, other: Traces) -> None:
    """Refuse two sets of traces that differ in size or sampling."""
    require_traces(data)
    require_traces(other)
    same_times = np.allclose([data.dt, data.t0], [other.dt, other.t0], rtol=0, atol=1e-7)
    if data.data.shape != other.data.shape or not same_times:
        raise InputError(
            f"Size and sampling must agree, but one has shape {data.data.shape} at {data.dt:g} s from "
            f"{data.t0:g} s, and the other {other.data.shape} at {other.dt:g} s from {other.t0:g} s."
        )


def offsets_of(traces: Traces) -> Array:
    """Return the offsets, for a method that cannot do without them."""
    if traces.offsets is None:
        raise InputError(
            "The headers hold neither offsets nor coordinates. "
            "Give them with --offsets FIRST STEP, or name their bytes with --word (in Python, offsets= or words=)."
        )
    return traces.offsets


def require_same_order(data: Array, model: Array, data_offsets: Array | None, model_offsets: Array | None) -> None:
    """Refuse a model whose headers and offsets, where it has any, put its traces in another order than the data's."""
    pairs = {key: (data[key], model[key]) for key in ("shot", "cdp") if np.ptp(data[key]) and np.ptp(model[key])}
    if data_offsets is not None and model_offsets is not None:
        pairs["offset"] = (np.abs(data_offsets), np.abs(model_offsets))
    for key, (ours, theirs) in pairs.items():
        differ = np.flatnonzero(np.abs(ours - theirs.astype(float)) > (1 if key == "offset" else 0))
        if len(differ):
            row = differ[0]
            raise InputError(
                f"Data and model differ in trace order: trace {row + 1} has {key} {ours[row]:g} in the data "
                f"and {theirs[row]:g} in the model. Sort them alike."
            )


def finite(traces: Traces) -> Traces:
    """Return the traces with zeros for NaN and infinite samples, and warn of how many there were."""
    require_traces(traces)
    if math.isfinite(traces.data.min()) and math.isfinite(traces.data.max()):
        return traces
    good = np.isfinite(traces.data)
    notice(int(good.size - good.sum()), NOT_FINITE)
    return traces.with_data(np.where(good, traces.data, 0))


def peak_of(traces: Traces) -> float:
    """Return the greatest absolute sample, without a copy of the traces."""
    return max(float(traces.data.max()), -float(traces.data.min()))


def normalised(traces: Traces) -> tuple[Traces, float]:
    """Return traces whose peak is 1, so that squares neither overflow nor vanish, and the former peak."""
    peak = peak_of(traces)
    return (traces.with_data(traces.data / np.float32(peak)) if peak else traces), peak


def unmuted(data: Array) -> Array:
    """Say which samples lie between a trace's first and last that are not zero."""
    live = data != 0
    return np.logical_or.accumulate(live, axis=1) & np.logical_or.accumulate(live[:, ::-1], axis=1)[:, ::-1]
