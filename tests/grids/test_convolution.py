import numpy as np
import pytest

from demultiple.grids.wavefield import Bands, convolve


@pytest.mark.parametrize("step", [1, 3])
def test_the_banded_convolution_is_the_matrix_product(step):
    rng, stations = np.random.default_rng(0), np.arange(400)
    apart = np.abs(np.subtract.outer(stations, stations))
    left, right = ((rng.normal(size=(2, 400, 400)) * (apart <= reach)).astype("c8") for reach in (30, 9))
    product = convolve(left[:, ::step], right, Bands(stations[::step], stations, stations, 30, 9))
    assert np.abs(product - left[:, ::step].astype(complex) @ right).max() < 1e-4
