"""Events drawn by their arrival times, with no earth behind them."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..core.checks import within
from ..core.traces import Traces


def events(
    offsets: ArrayLike,
    arrivals: Iterable[tuple[ArrayLike, float]],
    *,
    dt: float = 0.004,
    duration: float = 2.0,
    frequency: float = 20.0,
) -> Traces:
    """Return zero-phase Ricker wavelets along each of `arrivals`: (its time at each offset, its amplitude).

    A constant of 1e-9 is added, because methods take exact zeros for a mute.
    """
    x = np.atleast_1d(np.asarray(offsets, float))
    within("frequency", frequency, 1, 0.5 / within("dt", dt, 1e-5, 0.05, "seconds"), "hertz")
    times = dt * np.arange(round(within("duration", duration, dt, 65535 * dt, "seconds") / dt))
    data = np.full((len(x), len(times)), 1e-9)
    for arrival, amplitude in arrivals:
        lag = (np.pi * frequency * (times - np.broadcast_to(arrival, len(x))[:, None])) ** 2
        data += amplitude * (1 - 2 * lag) * np.exp(-lag)
    return Traces(data, dt, x)
