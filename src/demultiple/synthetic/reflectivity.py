"""The exact acoustic response of flat layers."""

import numpy as np
from scipy import fft, special

from ..core.checks import InputError, one_of
from .earth import Earth
from .record import Record
from .survey import Survey, require_water


def reflectivity(earth: Earth, survey: Survey, *, source: str = "line") -> Record:
    """Return the record of flat layers with both truths, by summing plane waves.

    With R the response of the layers and G that of the sea floor alone, the record is D = R / (1 + R),
    the truth is R, and the record without water-layer multiples is (1 + G)^2 D - G^2.

    Parameters
    ----------
    source
        "line" (2D spreading), "point" (3D), or "plane" for one vertical plane wave at every offset.
    """
    one_of("source", source, ("line", "point", "plane"))
    if earth.diffractors or any(each.dip or each.crossline_dip or not each.is_plane for each in earth.interfaces):
        raise InputError("Reflectivity needs flat layers and no diffractors. Use finite_difference.")
    thickness = np.diff(earth.depths(0.0), prepend=0)
    require_water(survey, thickness[0])
    distances, index = np.unique(np.abs(survey.offsets).round(6), return_inverse=True)
    size = fft.next_fast_len(int(1.25 * survey.samples + 4 / survey.frequency / survey.dt), real=True)
    damping = np.log(2000) / (size * survey.dt)  # So that what wraps round in time is 66 dB down.
    frequencies = fft.rfftfreq(size, survey.dt)
    omega = 2 * np.pi * frequencies[frequencies < 3.6 * survey.frequency] - 1j * damping

    # Sampling wavenumber repeats the source sideways, too far away to be heard within the record.
    step = 2 * np.pi / (distances[-1] + 1.2 * max(earth.velocity) * size * survey.dt) / (4 if source == "point" else 1)
    reach = np.hypot(omega[-1].real / earth.velocity[0], 8 / (thickness[0] - sum(survey.tow_depths or (0,)) / 2))
    k = np.zeros(1) if source == "plane" else step * (np.arange(reach / step) + 0.5)
    vertical = [-1j * np.sqrt(k[:, None] ** 2 - (omega / v) ** 2) for v in earth.velocity]
    response = np.zeros_like(vertical[0])
    for layer in reversed(range(len(thickness))):
        above, below = (vertical[i] / earth.density[i] for i in (layer, layer + 1))
        coefficient, delay = ((above - below) / (above + below), np.exp(-2j * vertical[layer] * thickness[layer]))
        response = delay * (coefficient + response) / (1 + coefficient * response)
    floor, recorded = coefficient * delay, response / (1 + response)

    emitted = survey.wavelet(omega) / (1 if source == "plane" else 2j * vertical[0])
    for depth in survey.tow_depths or ():
        emitted = emitted * 2j * np.sin(vertical[0] * depth)
    phase = np.outer(distances, k)
    if source == "point":
        summation = special.j0(phase) * k * step / (2 * np.pi)
    else:
        summation = np.cos(phase) * (step / np.pi if source == "line" else 1)
    growth = np.exp(damping * survey.dt * np.arange(survey.samples))
    parts = (
        fft.irfft((summation @ (emitted * each).view(float)).view(complex), size)[:, : survey.samples] * growth
        for each in (recorded, response, (1 + floor) ** 2 * recorded - floor**2)
    )
    return Record(*(survey.traces(each.astype(np.float32)[index], earth) for each in parts))
