import numpy as np
import pytest
from scipy.special import hankel2

from demultiple.grids.water import Floor, dipole, vertical_wavenumber


def test_the_dipole_is_the_hankel_function_from_a_third_of_a_wavelength():
    k, distance = np.float32([0.05, 0.3]), np.linspace(42, 5000, 500, dtype="f4")
    exact = -0.5j * k[:, None] * hankel2(1, np.outer(k, distance))
    assert np.abs(dipole(k, distance) / exact - 1).max() < 0.01


def test_the_floor_reflects_as_rayleigh_found():
    k, sine = np.array(1 - 1e-6j, "c8"), np.float32([0, 0.3, 0.6, 0.9])
    water, sediment = 1000 * 1500, 1900 * 2000
    cosine, below = np.sqrt(1 - sine**2), -1j * np.sqrt((sine * 2000 / 1500) ** 2 - 1 + 0j)
    floor = Floor((sediment - water) / (sediment + water), 2000 / 1500)
    expected = (sediment * cosine - water * below) / (sediment * cosine + water * below)
    assert floor.coefficient(k, sine, vertical_wavenumber(k, sine)) == pytest.approx(expected, abs=1e-4)
