"""Surface-related multiple elimination (Verschuur and Berkhout): the record is its own operator."""

import itertools

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import uniform_filter1d

from ..core.array import Array
from ..core.checks import switch, whole, within
from ..core.traces import Traces
from ..signal.matching import global_filter
from ..signal.windows import ramp
from ..surface.grid import Grid, sources_to_try, spreading
from ..surface.walk import Details, each_grid
from ..surface.water import depths_on, floor_times, without_direct_wave
from .snell import bounce, check_pairing

OBLIQUITIES = (1, 0, -1)
MOST_TRACES = 400  # On which the wavelet's inverse is fitted.


def srme(
    traces: Traces,
    *,
    iterations: int = 3,
    aperture: float | None = None,
    obliquity: float | None = None,
    undo_wavelet: bool = True,
    pairing: str | None = None,
    source: str | None = None,
    water_depth: ArrayLike | None = None,
    water_velocity: float = 1500.0,
    by: str | None = None,
    details: Details | None = None,
) -> Traces:
    """Predict every surface multiple of a 2D line, or of lone gathers over flat earth.

    Each step is M = -A P D, summed over the surface, where D is the record, P = D - M from the step before,
    and A is one filter that undoes the wavelet. A direct wave is muted if the water depth is known. Reciprocity,
    a fill of the near-offset gap and interpolation between shots supply the traces that a streamer lacks.

    Parameters
    ----------
    iterations
        The first step has the multiples' times right, but makes the higher orders too strong.
    aperture
        The longest hop from a bounce point to the receiver, in metres, tapered. By default the longest offset.
    obliquity
        The power of the cosine of the angle at the bounce: 1 for deghosted data, and -1 with both
        ghosts left in. By default whichever of 1, 0 and -1 leaves least.
    undo_wavelet
        Apply A to the last step too. Without it the model has the squared wavelet and no true scale.
    pairing
        "weighted" or "literal" applies the Snell constraint of `local_mwd`.
    source
        "line", or "point" for field records, which are scaled by the root of time for the prediction.
        By default whichever leaves less.
    water_depth
        In metres, else from the headers. It serves only to mute the direct wave.
    water_velocity
        In m/s.
    by
        The header word that tells gathers apart. By default the field record, or else the CDP.
    details
        A dictionary to be filled with "notes" on what was chosen.
    """
    iterations = whole("iterations", iterations, 1, 20)
    check_pairing(pairing)
    switch("undo_wavelet", undo_wavelet)
    if aperture is not None:
        within("aperture", aperture, 1, unit="metres")
    powers = OBLIQUITIES if obliquity is None else (within("obliquity", obliquity, -2, 2),)
    choices = list(itertools.product(powers, sources_to_try(source)))

    def predict(grid: Grid) -> tuple[Array, Details]:
        if water_depth is not None or grid.traces.water_depths.any():
            grid.samples *= without_direct_wave(grid, floor_times(grid, depths_on(grid, water_depth)))
        power, kind = choices[0]
        if len(choices) > 1:
            # Two steps on a short stretch: after only one, the wrong amplitudes would mislead.
            trial = grid.excerpt()
            power, kind = min(choices, key=lambda each: _iterate(trial, 2, aperture, each[0], each[1], True)[1])
        multiples = _iterate(grid, iterations, aperture, power, kind, undo_wavelet, pairing)[0]
        note = f"SRME for a {kind} source, with an obliquity of cos^{power:g}."
        return multiples, {"settings": {"obliquity": power, "source": kind}, "notes": [note]}

    return each_grid(predict, traces, by, water_velocity, details, lag=max(traces.times[-1], 0))


def _iterate(
    grid: Grid,
    iterations: int,
    aperture: float | None,
    power: float,
    source: str,
    undo_wavelet: bool,
    pairing: str | None = None,
) -> tuple[Array, float]:
    """Return the multiples at the grid's pairs, and the L1 norm of what they leave."""
    gain = spreading(grid, source)
    data = gain * grid.samples
    recorded, multiples = grid.spectra(data), np.zeros_like(data)
    spectra = np.empty((len(grid.omega), len(data)), np.complex64)
    for step in range(iterations):
        primaries = grid.spectra(np.subtract(data, multiples, out=multiples)) if step else recorded
        for part in grid.chunks() if pairing is None else [slice(None)]:
            leaning = _oblique(grid, grid.field(recorded[part]), grid.omega[part], power)
            spectra[part] = -grid.pairs_of(bounce(grid, grid.field(primaries[part]), aperture, pairing)(leaning))
        del primaries
        if undo_wavelet or step + 1 < iterations:
            spectra *= _inverse_wavelet(grid, data, spectra)[:, None]
        multiples = grid.in_time(spectra)
    multiples /= gain
    return multiples, grid.left_by(multiples)


def _oblique(grid: Grid, field: Array, omega: Array, power: float) -> Array:
    """Weight the plane waves that reach the surface by cos(angle)^power, and give them the phase of i kz."""
    if not power:
        return 1j * field
    size = fft.next_fast_len(grid.width + 32 * grid.is_line)
    sine = np.abs(2 * np.pi * fft.fftfreq(size, grid.spacing)) * grid.velocity / np.maximum(omega, 1e-3)[:, None]
    weight = 1j * np.maximum(1 - sine**2, 0.05) ** (power / 2) * ramp((1.3 - sine) / 0.3)
    return fft.ifft(fft.fft(field, size) * weight.astype(np.complex64)[:, None], overwrite_x=True)[..., : grid.width]


def _inverse_wavelet(grid: Grid, data: Array, spectra: Array) -> Array:
    """Return the spectrum of the short filter that best turns a prediction into the multiples."""
    rows = grid.some_trusted(MOST_TRACES)
    # Whitening by the record's spectrum does most of the work, and leaves the filter only the phase to find.
    amplitude = uniform_filter1d(np.abs(grid.spectra(data[rows])).mean(axis=1), max(1, round(grid.size * grid.dt * 6)))
    whitening = amplitude / (amplitude**2 + (0.03 * amplitude.max()) ** 2)
    # A filter that reached a whole water period would move multiples onto their primaries.
    nearest = np.abs(data[rows[np.abs(grid.offsets[rows]).argmin()]])
    half = max(round(min(0.8 * grid.period / grid.dt, 0.3 * (nearest > nearest.max() / 2).argmax())), 2)
    gain = np.sqrt(grid.times) * ramp((grid.times[-1] - grid.times) / (half * grid.dt + 1e-9) - 0.5)
    model = fft.irfft((spectra[:, rows] * whitening[:, None]).T, grid.size)[:, : len(gain)]
    taps = global_filter(data[rows] * gain, model * gain, half)
    return (whitening * (np.exp(-1j * np.outer(grid.omega, grid.dt * np.arange(-half, half + 1))) @ taps)).astype(
        np.complex64
    )
