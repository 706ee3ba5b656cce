import numpy as np
import pytest

from demultiple.signal.resample import resample
from demultiple.signal.windows import delayed

SAMPLES = np.arange(80)


def wavelet(positions):
    lag = (0.3 * (positions - 40)) ** 2
    return (1 - 2 * lag) * np.exp(-lag)


def test_resampling_is_the_sum_of_sincs():
    positions = np.random.default_rng(0).uniform(0, 79, (1, 200))
    plain = np.sinc(positions[..., None] - SAMPLES) @ wavelet(SAMPLES)
    assert np.allclose(resample(wavelet(SAMPLES)[None], positions), plain, atol=2e-3)


@pytest.mark.parametrize("shift", [3, -7, 2.3, -4.6])
def test_a_delay_need_not_be_whole(shift):
    moved = delayed(wavelet(SAMPLES)[None], np.array([shift]), 90)
    assert np.allclose(moved, wavelet(np.arange(90) - shift), atol=2e-3 if shift % 1 else 1e-7)
