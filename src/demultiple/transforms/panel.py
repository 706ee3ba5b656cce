"""A gather in another domain; and the simplest such domain, frequency and wavenumber."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft
from scipy.ndimage import uniform_filter

from ..core import Array, InputError, Traces, offsets_of, within
from ..core.traces import finite
from ..signal.spectra import band


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Values on two axes, and the way back to traces.

    Attributes
    ----------
    values
        (across, down): moveout and intercept time, or wavenumber and frequency, or velocity and time.
    across, down, labels
        The two axes, and their names with units.
    moveout
        The moveout in seconds at the reference offset that each value stands for; it broadcasts.
    inverse
        Takes an array like `values` to an array of (trace, sample).
    """

    values: Array
    across: Array
    down: Array
    labels: tuple[str, str]
    moveout: Array | None = None
    inverse: Callable[[Array], Array] | None = None

    def with_values(self, values: Array) -> "Panel":
        """Return the same panel with other `values`, of the same shape."""
        return replace(self, values=values)


def local_amplitude(panel: Panel, gather: Traces, window: float = 1.0) -> Array:
    """Average magnitudes over `window` resolution cells along each axis.

    In tau-p a cell is one period of the gather's central frequency long and half of one wide. In f-k it
    is three samples along each axis, the padded transform's main lobe.
    """
    if np.iscomplexobj(panel.values):
        cell = [3.0, 3.0]
    else:
        period = band(gather).period
        cell = [period / 2 / (panel.across[1] - panel.across[0]), period / gather.dt]
    return np.maximum(uniform_filter(np.abs(panel.values), [int(window * n) | 1 for n in cell], mode="wrap"), 0)


def reference_of(gather: Traces, reference_offset: float | None) -> float:
    """Return the offset at which moveouts are stated."""
    largest = float(np.abs(offsets_of(gather)).max())
    if reference_offset is None:
        return largest or 1.0
    return within("reference_offset", reference_offset, max(largest / 10, 1e-3), 1e6, "metres")


def unsigned(gather: Traces) -> Traces:
    """Return the gather with absolute offsets, so that later with distance means a positive moveout."""
    return replace(gather, offsets=np.abs(offsets_of(gather)))


def fk(gather: Traces, *, reference_offset: float | None = None) -> Panel:
    """Take one gather to frequency and wavenumber.

    Parameters
    ----------
    gather
        Its offsets must lie on an even grid, in any order, with or without gaps.
    reference_offset
        In metres: where the panel's `moveout` is stated. By default the largest absolute offset.

    Returns
    -------
    Panel
        The complex spectrum, in which events that get later with offset have positive wavenumbers. Both axes are padded
        to twice their length, so that a filter's response does not wrap round.
    """
    gather = finite(gather)
    x = offsets_of(gather)
    steps = np.diff(np.sort(x))
    spacing = float(np.median(steps[steps < 1.5 * steps.min()])) if len(steps) and steps.min() else 0.0
    if spacing:
        spacing = float(np.ptp(x) / np.round(steps / spacing).sum())
    place = (x - x.min()) / (spacing or 1)
    rows = place.round().astype(int)
    if not spacing or np.abs(place - rows).max() > 0.1 or rows.max() > 4 * len(x):
        raise InputError("f-k needs distinct, evenly spaced offsets. The linear Radon transform takes any.")
    samples = gather.data.shape[1]
    shape = fft.next_fast_len(2 * rows.max() + 2), fft.next_fast_len(2 * samples, real=True)
    grid = np.zeros(shape, np.float32)
    grid[rows, :samples] = gather.data
    wavenumbers = -fft.fftfreq(shape[0], spacing)
    order = np.argsort(wavenumbers)
    frequencies = fft.rfftfreq(shape[1], gather.dt)
    slopes = wavenumbers[order, None] / np.maximum(frequencies, frequencies[1] / 2)

    def inverse(values: Array) -> Array:
        return fft.irfft2(values[np.argsort(order)], shape)[rows, :samples]

    labels = ("Wavenumber (1/m)", "Frequency (Hz)")
    moveout = slopes * reference_of(gather, reference_offset)
    return Panel(fft.rfft2(grid)[order], wavenumbers[order], frequencies, labels, moveout, inverse)
