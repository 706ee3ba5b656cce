import numpy as np
import pytest

from demultiple.transforms import plane_waves
from demultiple.transforms.plane_waves import PlaneWaves

EVEN = 100 + 12.5 * np.arange(40)
UNEVEN = EVEN + np.random.default_rng(0).uniform(-3, 3, 40)
OMEGA = np.array([0.0, 90.0, 400.0])
LAYOUTS = pytest.mark.parametrize(("x", "width"), [(EVEN, 15), (EVEN, 4), (EVEN[:2], 7), (UNEVEN, 7)])


@pytest.fixture(autouse=True)
def several_blocks(monkeypatch):
    monkeypatch.setattr(plane_waves, "SYSTEMS", 70)


def noise(*shape):
    """Return (frequency, batch, ...) with an empty row, a half-empty one, and one empty at the first frequency."""
    rng = np.random.default_rng(1)
    values = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    values[:, 1] = values[:, 2, : shape[2] // 2] = values[0, 3] = 0
    return values


def matrices(waves):
    """Return A of equation 1 as (frequency, window, trace, slope)."""
    return np.exp(-1j * np.einsum("f,wi,p->fwip", OMEGA, waves.distances, waves.slopes))


def assert_close(found, expected, share):
    assert found.shape == expected.shape
    assert np.abs(found - expected).max() < share * np.abs(expected).max()


@LAYOUTS
@pytest.mark.parametrize(("damping", "share"), [(0.1, 1e-4), (1e-3, 5e-3), (5e-4, 5e-3)])
def test_the_solver_is_equations_4_6_and_7(x, width, damping, share):
    waves, data = PlaneWaves(x, width, 50), noise(3, 19, len(x))
    a = matrices(waves)
    stack = np.einsum("fwip,fbwi->fbwp", a.conj(), data[..., waves.rows])
    energy = (np.abs(stack) ** 2).sum(axis=0)
    root = np.sqrt(energy) + 1e-20
    r = (damping * root.sum(axis=2, keepdims=True) / root)[..., None] * np.eye(len(waves.slopes))
    sparse = np.linalg.solve(np.einsum("fwip,fwiq->fwpq", a.conj(), a)[:, None] + r, stack[..., None])[..., 0]

    assert_close(waves.solve(data, OMEGA), stack, 1e-5)
    assert_close(waves.energy(data, OMEGA), energy, 1e-5)
    assert_close(waves.solve(data, OMEGA, energy, damping), sparse, share)
    assert_close(waves.energy(data, OMEGA, 2, damping), (np.abs(sparse) ** 2).sum(axis=0), share)


@LAYOUTS
def test_the_waves_at_the_traces_are_equation_1_blended(x, width):
    waves = PlaneWaves(x, width, 50)
    coefficients = noise(3, 19, len(waves.rows), len(waves.slopes))
    expected = np.zeros((3, 19, len(x), len(waves.slopes)), complex)
    for w, (rows, taper) in enumerate(zip(waves.rows, waves.tapers, strict=True)):
        expected[:, :, rows] += taper[:, None] * matrices(waves)[:, None, w] * coefficients[:, :, w, None]

    assert_close(waves.at_traces(coefficients, OMEGA), expected, 1e-5)
    assert_close(waves.spectra(coefficients[:, 0], OMEGA), expected[:, 0].sum(axis=2), 1e-5)


def test_even_spacing_is_recognised():
    assert PlaneWaves(0.1 + 12.3 * np.arange(700), 15, 50).is_even
    assert not PlaneWaves(EVEN.round(), 15, 50).is_even
    assert not PlaneWaves(np.delete(EVEN, 30), 15, 50).is_even
