"""Complex unary Wiener filters in a Morlet frame (Ventosa et al., 2012)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import prange

from ..checks import one_of, whole, within
from ..compiled import kernel
from ..gathers import each_gather, gather_key
from ..headers import Array
from ..traces import Separation, Traces
from ..transforms.morlet import MorletFrame

TILES = 2  # Of traces, for each voice. Fixed, so that rounding does not depend on the number of cores.


def unary(
    data: Traces,
    model: Traces,
    *,
    window: float | None = 0.636,
    max_delay: float = 0.012,
    criterion: str = "correlation",
    delay_window: float | None = None,
    phase_smoothing: int = 0,
    traces: int = 41,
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
    `traces=1`. For the largest gather, `details` holds the "frame", and the "filters" and the "delays"
    (in coefficients), laid out as the frame's coefficients are.

    Parameters
    ----------
    window
        The boxcar in seconds. None is the global filter: one for the whole trace.
    max_delay
        The search for l, in seconds each way.
    criterion, delay_window
        l has the greatest normalised "correlation", or the least squared "error", between d and a x_l,
        over a window of its own if one is given. Over the filter's window the two agree.
    phase_smoothing
        How many scales on each side share in the filter's phase, each by its strength.
    traces
        How many neighbouring traces share the sums, which the papers name as future work.
    damping
        Added to <x_l, x_l>, as a share of its mean, so that a faint model is not blown up.
    octaves, voices, omega0, b0
        As for `transforms.MorletFrame`.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    """
    by_error = one_of("criterion", criterion, ("correlation", "error")) == "error"
    spans = [2 * data.duration + 60 if window is None else within("window", window, data.dt, 60, "seconds")]
    spans.append(spans[0] if delay_window is None else within("delay_window", delay_window, data.dt, 60, "seconds"))
    within("max_delay", max_delay, 0, 0.5, "seconds")
    within("damping", damping, 0, 100)
    reach, neighbours = whole("traces", traces, 1) // 2, whole("phase_smoothing", phase_smoothing, 0, 32)

    def estimate(gather: Traces, predicted: Traces) -> tuple[Array, dict[str, Any]]:
        frame = MorletFrame(gather, octaves, voices, omega0, b0)
        live = gather.data != 0
        recorded, modelled = frame.forward(gather.data), frame.forward(predicted.data * live)
        filters, delays, moved = [], [], []
        for d, x, step in zip(recorded, modelled, frame.steps, strict=True):
            interval = step * gather.dt
            halves = [min(int(span / interval / 2 + 1e-6), d.shape[2]) for span in spans]
            most = min(int(max_delay / interval + 1e-6), d.shape[2] // 2)
            a, delay, shifted = _estimate(d, x, *halves, most, reach, by_error, damping, min(len(gather), TILES))
            filters.append(a)
            delays.append(delay)
            moved.append(shifted)
        if neighbours:
            filters = _smooth_phase(frame, filters, delays, moved, neighbours)
        adapted = frame.inverse([np.multiply(a, x, out=x) for a, x in zip(filters, moved, strict=True)])
        return adapted, {"frame": frame, "filters": filters, "delays": delays}

    return each_gather(estimate, data, model, key=gather_key(data.headers, "shot", by))


def _smooth_phase(
    frame: MorletFrame, filters: list[Array], delays: list[Array], moved: list[Array], neighbours: int
) -> list[Array]:
    """Give each filter the mean phase of the nearby scales, each restated for this scale's integer delay."""
    votes = [vote for a, x in zip(filters, moved, strict=True) for vote in a * np.abs(a) * np.abs(x) ** 2]
    seconds = [
        each for delay, step in zip(delays, frame.steps, strict=True) for each in delay * np.float32(step * frame.dt)
    ]
    omegas = (2 * np.pi * frame.frequencies.ravel()).tolist()
    smoothed = []
    for scale, own in enumerate(seconds):
        total = np.zeros(own.shape, np.complex64)
        for other in range(max(scale - neighbours, 0), min(scale + neighbours + 1, len(votes))):
            times = np.arange(own.shape[1]) * votes[other].shape[1] // own.shape[1]
            total += votes[other][:, times] * np.exp(1j * omegas[other] * (own - seconds[other][:, times]))
        smoothed.append(np.exp(1j * np.angle(total)))
    return [np.abs(a) * smoothed[octave * len(a) : (octave + 1) * len(a)] for octave, a in enumerate(filters)]


@kernel
def _estimate(
    d: Array, x: Array, half: int, delay_half: int, most: int, reach: int, by_error: bool, damping: float, tiles: int
) -> tuple[Array, Array, Array]:
    """Return the filter, its delay and the delayed model, for one octave (voice, trace, time).

    The transform is periodic, so delays wrap through its padding; the boxcars do not. Each worker walks
    a tile of traces, adding the trace that enters the lateral window and dropping the one that leaves.
    """
    voices, count, size = d.shape
    filters, delays, moved = np.empty_like(d), np.empty(d.shape, np.int16), np.empty_like(d)
    lags, pad = 2 * most + 1, max(half, delay_half)
    for job in prange(voices * tiles):
        v, first, last = job // tiles, job % tiles * count // tiles, (job % tiles + 1) * count // tiles
        products = np.zeros((lags, 3, size))  # Re and Im of d conj(x_l), and |x_l|^2, over the lateral window
        sums = np.zeros((3, size + 2 * pad + 1))
        re, im = np.empty(size + 2 * most), np.empty(size + 2 * most)
        dr, di = np.empty(size), np.empty(size)
        best, best_re, best_im, best_lag = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
        for centre in range(first - 2 * reach, last):
            if not reach:
                products[:] = 0
            for trace, sign in ((centre + reach, 1.0), (centre - reach - 1, -1.0)):
                if max(first - reach, 0) <= trace < count and (reach or sign > 0):
                    for r in range(size):
                        re[most + r], im[most + r] = x[v, trace, r].real, x[v, trace, r].imag
                        dr[r], di[r] = sign * d[v, trace, r].real, sign * d[v, trace, r].imag
                    for r in range(most):
                        re[r], im[r] = re[size + r], im[size + r]
                        re[most + size + r], im[most + size + r] = re[most + r], im[most + r]
                    for lag in range(lags):
                        xr, xi = re[2 * most - lag :], im[2 * most - lag :]
                        real, imag, power = products[lag, 0], products[lag, 1], products[lag, 2]
                        for r in range(size):
                            real[r] += dr[r] * xr[r] + di[r] * xi[r]
                        for r in range(size):
                            imag[r] += di[r] * xr[r] - dr[r] * xi[r]
                        for r in range(size):
                            power[r] += sign * (xr[r] * xr[r] + xi[r] * xi[r])
            if centre < first:
                continue
            best[:] = -1e300
            for lag in range(lags):
                a, b, c = 0.0, 0.0, 0.0
                for r in range(size):
                    a, b, c = a + products[lag, 0, r], b + products[lag, 1, r], c + products[lag, 2, r]
                    sums[0, pad + 1 + r], sums[1, pad + 1 + r], sums[2, pad + 1 + r] = a, b, c
                sums[0, pad + size :], sums[1, pad + size :], sums[2, pad + size :] = a, b, c
                floor = (damping * min((2 * half + 1) / size, 1) + 1e-12) * abs(c) + 1e-18
                up, down = sums[:, pad + half + 1 :], sums[:, pad - half :]
                up0, up1, up2, down0, down1, down2 = up[0], up[1], up[2], down[0], down[1], down[2]
                for r in range(size):
                    cross_re, cross_im = up0[r] - down0[r], up1[r] - down1[r]
                    inverse = 1 / (up2[r] - down2[r] + floor)
                    a_re, a_im = cross_re * inverse, cross_im * inverse
                    merit = a_re * cross_re + a_im * cross_im
                    if delay_half != half:
                        high, low = pad + delay_half + 1 + r, pad - delay_half + r
                        fit = a_re * (sums[0, high] - sums[0, low]) + a_im * (sums[1, high] - sums[1, low])
                        energy = (a_re * a_re + a_im * a_im) * (sums[2, high] - sums[2, low] + floor)
                        merit = 2 * fit - energy if by_error else fit / np.sqrt(energy + 1e-60)
                    better = merit > best[r]
                    best[r] = merit if better else best[r]
                    best_re[r] = a_re if better else best_re[r]
                    best_im[r] = a_im if better else best_im[r]
                    best_lag[r] = lag - most if better else best_lag[r]
            for r in range(size):
                delay = int(best_lag[r])
                filters[v, centre, r], delays[v, centre, r] = complex(best_re[r], best_im[r]), delay
                moved[v, centre, r] = x[v, centre, r - delay - (size if r - delay >= size else 0)]
    return filters, delays, moved
