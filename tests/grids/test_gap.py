import numpy as np
import pytest

from demultiple.core.traces import Traces
from demultiple.grids.interpolate import fill_gap, wavelet_delay
from demultiple.scores import snr

DT, PERIOD, VELOCITY = 0.004, 0.03, 1500.0
TIMES, OFFSETS = DT * np.arange(250), 12.5 * np.arange(40)
GAP = 12


def echo(depth, *, delay=0.0):
    """A Ricker wavelet on the hyperbola of a reflector in water. At no depth, it is the direct wave."""
    lag = (np.pi * (TIMES - delay - np.hypot(OFFSETS[:, None], 2 * depth) / VELOCITY) / PERIOD) ** 2
    return Traces((1 - 2 * lag) * np.exp(-lag), DT, OFFSETS)


def filled(record):
    return record[:GAP].with_data(fill_gap(record[GAP:], OFFSETS[:GAP], VELOCITY))


@pytest.mark.parametrize("delay", [0, 0.015, 0.03])
def test_the_wavelets_delay_is_read_from_the_moveout(delay):
    assert wavelet_delay(echo(90, delay=delay)[GAP:], VELOCITY, period=PERIOD) == pytest.approx(delay, abs=DT)


@pytest.mark.parametrize("delay", [0, 0.03])
def test_a_shallow_echo_is_filled_whether_or_not_its_wavelet_is_late(delay):
    record = echo(150, delay=delay)
    assert snr(record[:GAP], filled(record)) > 18


def test_the_direct_wave_stays_out_of_the_fill():
    floor = echo(150)
    with_direct_wave = floor.with_data(floor.data + echo(0).data)
    assert snr(filled(floor), filled(with_direct_wave)) > 20


def test_a_reflection_that_swells_with_offset_does_not_swell_in_the_gap():
    floor = echo(70)
    swelling = floor.with_data(floor.data * (1 + 3 * np.exp(-(((OFFSETS[:, None] - 250) / 60) ** 2))))
    assert np.abs(filled(swelling).data).max() < 1.3 * np.abs(swelling.data[GAP]).max()
