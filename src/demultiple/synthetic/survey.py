"""The acquisition that every engine takes, and the record that it returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core import Array, InputError, Traces, whole, within
from ..core.headers import new_headers
from .earth import Earth


@dataclass(frozen=True, eq=False)
class Survey:
    """Where each trace is shot and recorded, and with what wavelet.

    The class methods lay out the usual spreads; their `settings` are the last four attributes.

    Attributes
    ----------
    sources, receivers
        (x, y) for each trace, in metres.
    dt, duration
        In seconds.
    frequency
        The peak of the zero-phase Ricker wavelet, in hertz.
    tow_depths
        Of (source, receivers) in metres, which gives ghosts. None is a deghosted record at the surface.
    """

    sources: Array
    receivers: Array
    dt: float = 0.004
    duration: float = 2.0
    frequency: float = 20.0
    tow_depths: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        shape = np.shape(self.sources)
        if shape != np.shape(self.receivers) or shape[1:] != (2,) or not shape[0]:
            raise InputError("A survey needs one source and one receiver position (x, y) for each trace.")
        if not np.isfinite([self.sources, self.receivers]).all():
            raise InputError("A survey's positions must be finite.")
        within("dt", self.dt, 1e-5, 0.05, "seconds")
        within("duration", self.duration, 8 * self.dt, 65535 * self.dt, "seconds")
        within("frequency", self.frequency, 1, 0.2 / self.dt, f"hertz at a dt of {self.dt:g} s")
        for depth in self.tow_depths or ():
            within("A towing depth", depth, 0.1, 100, "metres")

    @classmethod
    def cmp(cls, offsets: ArrayLike, midpoint: float = 0.0, **settings: Any) -> "Survey":
        """Return one common-midpoint gather, with these `offsets` about a `midpoint`, in metres."""
        half = _points(offsets) / 2
        return cls(_points(midpoint) - half, _points(midpoint) + half, **settings)

    @classmethod
    def fixed_spread(cls, shots: ArrayLike, stations: ArrayLike, **settings: Any) -> "Survey":
        """Return all `shots` into all `stations`. Both are x in metres, or rows of (x, y) for an areal grid."""
        sources, receivers = _points(shots), _points(stations)
        return cls(np.repeat(sources, len(receivers), 0), np.tile(receivers, (len(sources), 1)), **settings)

    @classmethod
    def streamer(
        cls,
        shots: ArrayLike,
        near: float,
        spacing: float,
        channels: int,
        cables: Sequence[float] = (0.0,),
        **settings: Any,
    ) -> "Survey":
        """Return cables that move with the `shots`, at the crossline distances `cables`. Lengths are in metres.

        Each has so many `channels`, a `spacing` apart, from the offset `near` outwards.
        """
        inline = near + within("spacing", spacing, 0.01, unit="metres") * np.arange(whole("channels", channels, 1))
        fixed = cls.fixed_spread(shots, [(x, y) for y in cables for x in inline])
        return cls(fixed.sources, fixed.sources + fixed.receivers, **settings)

    @classmethod
    def split_spread(cls, shots: ArrayLike, spacing: float, each_side: int, **settings: Any) -> "Survey":
        """Return a spread that moves with the `shots`: a receiver at each, and `each_side` more, `spacing` m apart."""
        return cls.streamer(shots, -spacing * each_side, spacing, 2 * each_side + 1, **settings)

    @property
    def samples(self) -> int:
        return round(self.duration / self.dt)

    @property
    def offsets(self) -> Array:
        """Source to receiver in metres, negative towards smaller x."""
        vector = self.receivers - self.sources
        return np.where(vector[:, 0] < 0, -1, 1) * np.hypot(*vector.T)

    def wavelet(self, omega: Array) -> Array:
        """Return the spectrum of the sampled wavelet, whose peak is 1, at real or complex `omega` in rad/s."""
        ratio = (omega / (2 * np.pi * self.frequency)) ** 2
        return 2 / (np.sqrt(np.pi) * self.frequency * self.dt) * ratio * np.exp(-ratio)

    def traces(self, data: Array, earth: Earth) -> Traces:
        """Return `data` (trace, sample) as `Traces`, with the geometry and the `earth`'s water depth in the headers."""
        shot = np.cumsum(np.diff(self.sources, axis=0, prepend=np.inf).any(axis=1))
        middles = ((self.sources + self.receivers)[:, 0] / 2).round(2)
        step = np.diff(np.unique(middles)).min(initial=1e9)
        towed = self.tow_depths or (0, 0)
        headers = new_headers(
            len(shot),
            shot=shot,
            channel=1 + np.arange(len(shot)) - np.searchsorted(shot, shot),
            cdp=1 + (middles - middles.min()) / step,
            offset=self.offsets,
            source_x=self.sources[:, 0],
            source_y=self.sources[:, 1],
            receiver_x=self.receivers[:, 0],
            receiver_y=self.receivers[:, 1],
            source_water_depth=earth.interfaces[0](*self.sources.T),
            receiver_water_depth=earth.interfaces[0](*self.receivers.T),
            source_depth=towed[0],
            receiver_elevation=-towed[1],
        )
        return Traces(data, self.dt, self.offsets, headers=headers)


@dataclass(frozen=True, eq=False)
class Record:
    """A modelled record, and what perfect methods would make of it.

    Indexing selects the same traces from each part. Truths keep ghosts and internal multiples. Only `shoot`
    models the direct wave.

    Attributes
    ----------
    recorded
        With every multiple.
    truth
        Without any surface multiple.
    water_layer_truth
        Without water-layer multiples only, where the engine knows it.
    """

    recorded: Traces
    truth: Traces
    water_layer_truth: Traces | None = None

    def __getitem__(self, index: Any) -> "Record":
        third = None if self.water_layer_truth is None else self.water_layer_truth[index]
        return Record(self.recorded[index], self.truth[index], third)


def require_water(survey: Survey, depth: float) -> None:
    """Refuse sources or receivers that are not above a sea floor `depth` metres down."""
    if max(survey.tow_depths or (0,)) >= depth:
        height = f"to {depth:.0f} m" if depth > 0 else "out of the sea"
        raise InputError(
            f"A source or receiver is outside the water that is modelled, whose base rises {height}. "
            "Tow it shallower, deepen the water, lessen its dip, or shorten the line."
        )


def _points(positions: ArrayLike) -> Array:
    array = np.atleast_1d(np.asarray(positions, float))
    return array if array.ndim == 2 else np.column_stack([array, np.zeros_like(array)])
