"""The sum over plane waves, and by it the exact acoustic response of flat layers."""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ..core import Array, InputError, one_of
from .beds import Beds, as_earth
from .earth import Earth
from .survey import Record, Survey, require_water

WRAP_ROUND = 2000.0  # What wraps round in time is 66 dB down.


def reflectivity(earth: Earth | Beds, survey: Survey, *, source: str = "line") -> Record:
    """Return the record of flat layers with both truths, by summing plane waves.

    With R the response of the layers and G that of the sea floor alone, the record is D = R / (1 + R),
    the truth is R, and the record without water-layer multiples is (1 + G)^2 D - G^2.

    Parameters
    ----------
    earth
        Flat layers. Of `Beds`, the shear waves and the absorption are left out: `shoot` keeps them.
    survey
        Where they are shot and recorded.
    source
        "line" (2D spreading), "point" (3D), or "plane" for one vertical plane wave at every offset.

    Returns
    -------
    Record
        With `recorded`, `truth` and `water_layer_truth`.

    Examples
    --------
    >>> earth = dm.synthetic.Earth.layers([150, 300], [1500, 1800, 2400])
    >>> record = dm.synthetic.reflectivity(earth, dm.synthetic.Survey.cmp([100, 200], duration=1))
    >>> multiples = record.recorded - record.truth
    """
    earth = as_earth(earth)
    one_of("source", source, ("line", "point", "plane"))
    if earth.diffractors or any(each.dip or each.crossline_dip or not each.is_plane for each in earth.interfaces):
        raise InputError("Reflectivity needs flat layers and no diffractors. Use finite_difference.")
    thickness = np.diff(earth.depths(0.0), prepend=0)
    require_water(survey, thickness[0])
    distances, index = np.unique(np.abs(survey.offsets).round(6), return_inverse=True)
    size = fft.next_fast_len(int(1.25 * survey.samples + 4 / survey.frequency / survey.dt), real=True)
    omega = damped_frequencies(size, survey.dt, highest=3.6 * survey.frequency, wrap_round=WRAP_ROUND)

    # Sampling wavenumber repeats the source sideways, too far away to be heard within the record.
    step = 2 * np.pi / (distances[-1] + 1.2 * max(earth.velocity) * size * survey.dt) / (4 if source == "point" else 1)
    reach = np.hypot(omega[-1].real / earth.velocity[0], 8 / (thickness[0] - sum(survey.tow_depths or (0,)) / 2))
    kx = np.zeros(1) if source == "plane" else step * (np.arange(reach / step) + 0.5)
    waves = WavenumberSum(omega, kx, step=step, size=size)
    vertical = [waves.vertical(velocity) for velocity in earth.velocity]
    response = np.zeros_like(vertical[0])
    for layer in reversed(range(len(thickness))):
        above, below = (vertical[i] / earth.density[i] for i in (layer, layer + 1))
        coefficient, delay = ((above - below) / (above + below), np.exp(-2j * vertical[layer] * thickness[layer]))
        response = delay * (coefficient + response) / (1 + coefficient * response)
    floor, recorded = coefficient * delay, response / (1 + response)

    responses = [recorded, response, (1 + floor) ** 2 * recorded - floor**2]
    spectra = waves.summed(responses, distances, kz=vertical[0], source=source, tow_depths=survey.tow_depths)
    parts = (waves.in_time(spectrum * survey.wavelet(omega), survey) for spectrum in spectra)
    return Record(*(survey.traces(part.astype(np.float32)[index], earth) for part in parts))


def damped_frequencies(size: int, dt: float, *, highest: float, wrap_round: float) -> Array:
    """Return angular frequencies below `highest` hertz, damped so that what wraps round is so many times weaker."""
    hertz = fft.rfftfreq(size, dt)
    return 2 * np.pi * hertz[hertz < highest] - 1j * np.log(wrap_round) / (size * dt)


class WavenumberSum(NamedTuple):
    """Damped frequencies, horizontal wavenumbers that are `step` apart, and the `size` of the transform in time."""

    omega: Array
    kx: Array
    step: float
    size: int

    def vertical(self, velocity: float) -> Array:
        """Return the vertical wavenumbers in a layer, as (wavenumber, frequency)."""
        return -1j * np.sqrt(self.kx[:, None] ** 2 - (self.omega / velocity) ** 2)

    def summed(
        self, responses: list[Array], offsets: Array, *, kz: Array, source: str, tow_depths: tuple[float, float] | None
    ) -> list[Array]:
        """Sum each response (wavenumber, frequency) to spectra (offset, frequency). `kz` is that of the water."""
        phase = np.outer(offsets, self.kx)
        if source == "point":  # Sommerfeld's integral. A weight at zero corrects the trapezium rule for abs(kx).
            weights = special.j0(phase) * np.where(self.kx, self.kx, self.step / 12) * self.step / (2 * np.pi)
        elif source == "line":  # Fourier's integral, in which only zero stands for no negative wavenumber.
            weights = np.cos(phase) * np.where(self.kx, 1, 0.5) * self.step / np.pi
        else:
            weights = np.ones_like(phase)
        emitted = np.ones_like(kz) if source == "plane" else 1 / (2j * kz)
        for depth in tow_depths or ():
            emitted = emitted * 2j * np.sin(kz * depth)  # A ghost.
        # The weights are real, so a product of reals does half of the work.
        upgoing = (np.ascontiguousarray(emitted * response) for response in responses)
        return [(weights @ wave.view(float)).view(complex) for wave in upgoing]

    def in_time(self, spectra: Array, survey: Survey) -> Array:
        """Return the traces of spectra (offset, frequency), with the damping undone."""
        growth = np.exp(-self.omega[0].imag * survey.dt * np.arange(survey.samples))
        return fft.irfft(spectra, self.size)[:, : survey.samples] * growth
