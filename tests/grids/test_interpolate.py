import numpy as np
import pytest

from demultiple.grids.interpolate import NmoCopy, extend, fill_gap, weights
from demultiple.scores import snr
from demultiple.synthetic import Earth, Survey, reflectivity


def test_weights_are_exact_for_a_cubic_average_repeats_and_hold_the_ends():
    nodes = np.array([0.0, 10, 20, 20, 30, 40])
    assert weights(nodes, np.array([-5, 13, 20, 99])) @ nodes**3 == pytest.approx([0, 13**3, 8000, 64000])


def test_the_gap_is_filled():
    record = reflectivity(Earth.layers([200, 400], [1500, 1700, 2100]), Survey.streamer(0, 0, 12.5, 60)).recorded
    assert snr(record[:10], fill_gap(record[10:], record.offsets[:10], 1500.0)) > 20


def test_a_plane_wave_is_continued_and_fades():
    wave = np.exp(2.5j * np.arange(40)).astype("c8")
    field = (wave * (np.abs(np.arange(40) - 19.5) < 10))[None, None].copy()
    extend(field, np.array([10]), np.array([29]), 9)
    fade = 0.5 + 0.5 * np.cos(np.pi * np.clip(np.abs(np.arange(40) - 19.5) - 9.5, 0, 10) / 10)
    assert field[0, 0] == pytest.approx(wave * fade, abs=1e-3)


def test_a_copy_is_the_weighted_sum_of_traces_moved_along_hyperbolas():
    times, offsets, to_offsets = 0.004 * np.arange(200), np.array([100.0, 200.0]), np.array([100.0, 130.0])

    def wavelet(times, offset):
        lag = (70 * (times - np.hypot(0.4, offset / 1500))) ** 2
        return (1 - 2 * lag) * np.exp(-lag)

    data, matrix = wavelet(times, offsets[:, None]) * [[1], [3]], weights(offsets, to_offsets)
    moved = np.sqrt((times**2 + (offsets[:, None] ** 2 - to_offsets[:, None, None] ** 2) / 1500**2).clip(0))
    plain = (matrix.toarray()[..., None] * wavelet(moved, offsets[:, None]) * [[1], [3]]).sum(axis=1)
    assert np.allclose(NmoCopy(matrix, offsets, to_offsets, 0.004, 1500)(data.__getitem__), plain, atol=5e-3)
