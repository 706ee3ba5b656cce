"""Records made one event at a time: by arrival times, or as a primary with its train of peg-legs; and seeded noise."""

import itertools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import one_of, whole, within
from ..core.traces import Traces
from .beds import Beds
from .diffraction import diffraction
from .earth import Earth
from .rays import rays
from .survey import Survey


def events(
    offsets: ArrayLike,
    arrivals: Iterable[tuple[ArrayLike, float]],
    *,
    dt: float = 0.004,
    duration: float = 2.0,
    frequency: float = 20.0,
) -> Traces:
    """Return zero-phase Ricker wavelets along given arrival times, with no earth behind them.

    Parameters
    ----------
    offsets
        Of the traces, in metres.
    arrivals
        For each event, its time in seconds (one, or one for each offset) and its amplitude.
    dt, duration
        In seconds.
    frequency
        The wavelet's peak, in hertz.

    Returns
    -------
    Traces
        One gather. A constant of 1e-9 is added, because methods take exact zeros for a mute.

    Examples
    --------
    >>> offsets = 25.0 * np.arange(20)
    >>> gather = dm.synthetic.events(offsets, [(np.hypot(0.4, offsets / 1500), 1.0)], duration=1)
    >>> gather.data.shape
    (20, 250)
    """
    x = np.atleast_1d(np.asarray(offsets, float))
    within("frequency", frequency, 1, 0.5 / within("dt", dt, 1e-5, 0.05, "seconds"), "hertz")
    times = dt * np.arange(round(within("duration", duration, dt, 65535 * dt, "seconds") / dt))
    data = np.full((len(x), len(times)), 1e-9)
    for arrival, amplitude in arrivals:
        lag = (np.pi * frequency * (times - np.broadcast_to(arrival, len(x))[:, None])) ** 2
        data += amplitude * (1 - 2 * lag) * np.exp(-lag)
    return Traces(data, dt, x)


def peg_legs(earth: Earth | Beds, survey: Survey, *, interface: int = 2, engine: str = "rays") -> list[Traces]:
    """Return a primary, and then each order of its water-layer multiples until they pass the end of the record.

    A series that stopped sooner would be no record of any earth: a method that rightly predicted the next order
    would be scored as wrong.

    Parameters
    ----------
    earth, survey
        Plane layers, and where they are shot and recorded.
    interface
        The primary's, counted from 1. Order n of the sea floor is one event. That of a deeper interface is the sum of
        n + 1, which share their bounces between the source and the receiver in every way.
    engine
        "rays" for a line source in 2D, or "diffraction" for a point source in 3D, which models interface 2 alone.

    Returns
    -------
    list of Traces
        Item n is order n, so item 0 is the primary. Their sum is the record.
    """
    if one_of("engine", engine, ("rays", "diffraction")) == "diffraction":
        whole("The interface of diffraction modelling", interface, 2, 2)

    def event(at_source: int, at_receiver: int) -> Traces:
        if engine == "diffraction":
            return diffraction(earth, survey, bounces=(at_source, at_receiver))
        return rays(earth, survey, (1, 0) * at_source + (interface,) + (0, 1) * at_receiver)

    orders = [event(0, 0)]
    for order in itertools.count(1):
        shares = [0] if interface == 1 else range(order + 1)
        first, *others = (event(at_source, order - at_source) for at_source in shares)
        multiples = sum(others, first)
        if not multiples.data.any():  # Both engines leave out what arrives after the record has ended.
            break
        orders.append(multiples)
    return orders


def noise(traces: Traces, level: float, *, seed: int = 0) -> Traces:
    """Return white Gaussian noise, to be added to some traces.

    Parameters
    ----------
    traces
        They give the shape, the headers and the scale.
    level
        The RMS of the noise over that of the traces.
    seed
        The same seed gives the same noise.

    Returns
    -------
    Traces
        The noise alone.
    """
    rms = np.sqrt(np.mean(np.square(traces.data, dtype=float)))
    generator = np.random.default_rng(whole("seed", seed, 0))
    return traces.with_data(within("level", level, 0, 100) * rms * generator.standard_normal(traces.data.shape))
