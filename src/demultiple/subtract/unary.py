"""Complex unary Wiener filters in a Morlet frame (Ventosa et al., 2012)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.array import Array
from ..core.checks import one_of, whole, within
from ..core.gathers import each_gather, gather_key
from ..core.traces import Separation, Traces
from ..transforms.morlet import MorletFrame
from .unary_kernels import apply_filters, fit_filters

TILES = 2  # Of traces, for each voice. Fixed, so that rounding does not depend on the number of cores.
BLOCK = 16  # Traces that are adapted at a time if they share nothing, so that they stay in the cache.


def unary(
    traces: Traces,
    model: Traces,
    *,
    window: float = 0.636,
    max_delay: float = 0.012,
    criterion: str = "correlation",
    delay_window: float | None = None,
    phase_smoothing: int = 0,
    width: int = 41,
    damping: float = 1e-2,
    octaves: Sequence[int] | None = None,
    voices: int = 4,
    omega0: float = 6.3,
    b0: float = 0.5,
    by: str | None = None,
) -> Separation:
    """Adapt a model with one delay and one complex coefficient at each scale and time, and subtract it.

    With d and x the wavelet coefficients of data and model, the filter is a = <d, x_l> / <x_l, x_l> over
    a boxcar, x_l being x delayed by l coefficients (equation 7 of the abstract). The papers' method is
    `width=1`. For the largest gather, `details` holds the "frame", and its first trace's "filters" and
    "delays" (in coefficients): one (voice, time) array an octave.

    Parameters
    ----------
    window
        The boxcar in seconds. 0 is the global filter: one for the whole trace.
    max_delay
        The search for l, in seconds each way.
    criterion, delay_window
        l has the greatest normalised "correlation", or the least squared "error", between d and a x_l,
        over `delay_window` seconds. Without that it is the filter's window, over which the two agree.
    phase_smoothing
        How many scales on each side share in the filter's phase, each by its strength.
    width
        How many neighbouring traces share the sums, which the papers name as future work. Made odd.
    damping
        Added to <x_l, x_l>, as a share of its mean, so that a faint model is not blown up.
    octaves, voices, omega0, b0
        As for `transforms.MorletFrame`.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    """
    by_error = one_of("criterion", criterion, ("correlation", "error")) == "error"
    spans = [2 * traces.duration + 60 if window == 0 else within("window", window, traces.dt, 60, "seconds")]
    spans.append(spans[0] if delay_window is None else within("delay_window", delay_window, traces.dt, 60, "seconds"))
    within("max_delay", max_delay, 0, 0.5, "seconds")
    damping = within("damping", damping, 0, 100)
    reach, neighbours = whole("width", width, 1) // 2, whole("phase_smoothing", phase_smoothing, 0, 32)

    def adapt(frame: MorletFrame, samples: Array, predicted: Array) -> tuple[Array, list[Array], list[Array]]:
        recorded, modelled = frame.forward(samples), frame.forward(predicted * (samples != 0))
        filters, delays = [], []
        for d, x, step in zip(recorded, modelled, frame.steps, strict=True):
            interval = step * frame.dt
            halves = [min(int(span / interval / 2 + 1e-6), d.shape[2]) for span in spans]
            most = min(int(max_delay / interval + 1e-6), d.shape[2] // 2)
            a, delay = fit_filters(
                d, x, *halves, most, min(reach, len(samples)), by_error, damping, min(len(samples), TILES)
            )
            filters.append(a)
            delays.append(delay)
        if neighbours:
            filters = _smooth_phase(frame, filters, delays, modelled, neighbours)
        return frame.inverse(list(map(apply_filters, modelled, filters, delays))), filters, delays

    def estimate(gather: Traces, predicted: Traces) -> tuple[Array, dict[str, Any]]:
        frame = MorletFrame(gather, octaves=octaves, voices=voices, omega0=omega0, b0=b0)
        adapted, size = np.empty_like(gather.data), len(gather) if reach else BLOCK
        for first in reversed(range(0, len(gather), size)):
            rows = slice(first, first + size)
            adapted[rows], *found = adapt(frame, gather.data[rows], predicted.data[rows])
        filters, delays = ([octave[:, 0].copy() for octave in each] for each in found)
        return adapted, {"frame": frame, "filters": filters, "delays": delays}

    return each_gather(estimate, traces, model, key=gather_key(traces.headers, "shot", by))


def _smooth_phase(
    frame: MorletFrame, filters: list[Array], delays: list[Array], modelled: list[Array], neighbours: int
) -> list[Array]:
    """Give each filter the mean phase of the nearby scales, each restated for this scale's integer delay."""
    moved = [apply_filters(x.copy(), np.ones_like(x), delay) for x, delay in zip(modelled, delays, strict=True)]
    votes = [vote for a, x in zip(filters, moved, strict=True) for vote in a * np.abs(a) * np.abs(x) ** 2]
    seconds = [each for delay, n in zip(delays, frame.steps, strict=True) for each in delay * np.float32(n * frame.dt)]
    omegas = (2 * np.pi * frame.frequencies.ravel()).tolist()
    smoothed = []
    for scale, own in enumerate(seconds):
        total = np.zeros(own.shape, np.complex64)
        for other in range(max(scale - neighbours, 0), min(scale + neighbours + 1, len(votes))):
            times = np.arange(own.shape[1]) * votes[other].shape[1] // own.shape[1]
            total += votes[other][:, times] * np.exp(1j * omegas[other] * (own - seconds[other][:, times]))
        smoothed.append(np.exp(1j * np.angle(total)))
    return [np.abs(a) * smoothed[octave * len(a) : (octave + 1) * len(a)] for octave, a in enumerate(filters)]
