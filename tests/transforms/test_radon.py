import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from records import OFFSETS, corrected, events
from scipy.linalg import toeplitz

import demultiple as dm
from demultiple.transforms.radon import OVER_RELAXATION, _shrink
from demultiple.transforms.radon_operator import RadonOperator, ToeplitzInverse, cached_operator

RNG = np.random.default_rng(0)


def random(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


def test_operator_adjoint_and_inverse_are_the_plain_matrices():
    shape, moveouts = RNG.uniform(0, 1, 13), np.linspace(-0.1, 0.3, 21)
    operator = RadonOperator(shape, moveouts, 0.004, 64, 20)
    model, data = random(20, 21), random(20, 13)
    for f, omega in enumerate(2 * np.pi * np.fft.rfftfreq(64, 0.004)[:20]):
        matrix = np.exp(-1j * omega * np.outer(shape, moveouts))
        assert operator.forward(model)[f] == pytest.approx(matrix @ model[f], abs=1e-3)
        assert operator.adjoint(data)[f] == pytest.approx(matrix.conj().T @ data[f], abs=1e-3)
        normal = matrix.conj().T @ matrix + 0.5 * np.eye(21)
        assert operator.inverse(0.5)(model)[f] == pytest.approx(np.linalg.solve(normal, model[f]), abs=1e-3)


@pytest.mark.parametrize("size", [2, 7, 8])
def test_toeplitz_inverse(size):
    column, vector = random(1, size), random(1, size)
    column[0, 0] = 4 * size
    found = ToeplitzInverse(column, np.complex128)(vector)[0]
    assert toeplitz(column[0]) @ found == pytest.approx(vector[0])


@pytest.mark.parametrize("method", ["sparse", "ls", "rho", "adjoint"])
@pytest.mark.parametrize(("curve", "power"), [("linear", 1), ("parabolic", 2)])
def test_an_event_focuses_at_its_intercept_and_moveout(method, curve, power):
    gather = events([(1.0 + 0.2 * (OFFSETS / 1275) ** power, 1)], t0=0.4)
    panel = dm.transforms.radon(gather, (-0.2, 0.6), curve=curve, method=method)
    q, t = np.unravel_index(panel.values.argmax(), panel.values.shape)
    assert (panel.across[q], panel.down[t]) == pytest.approx((0.2, 1.0), abs=0.007)


@pytest.mark.parametrize(("method", "floor"), [("sparse", 35), ("ls", 35), ("rho", 15)])
def test_round_trip(method, floor):
    gather = corrected()[0]
    panel = dm.transforms.radon(gather, (-0.3, 0.6), method=method)
    assert dm.scores.snr(gather, panel.inverse(panel.values)) > floor


def test_a_late_steep_event_does_not_wrap_round():
    """The event leaves the far traces nothing but a constant, which preparation would take away as bias."""
    gather = events([(1.9 + 0.5 * (OFFSETS / 1275) ** 2, 1)])
    removed = dm.separate.radon(gather, moveout=(-0.1, 0.6), cut=0.05, method="ls", prepare=False).multiples
    assert np.abs(removed.between(0, 1).data).max() < 0.005


def test_threads_share_one_operator_and_one_inverse():
    start = threading.Barrier(4)

    def look_up(_):
        start.wait()
        operator = cached_operator(tuple(np.linspace(0, 1, 50)), (-0.1, 0.37, 90), 0.004, 1024, 400)
        return operator, operator.inverse(0.5)

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(look_up, range(4)))) == 1


def test_the_shrinking_kernel_thresholds_the_envelope():
    state, kept, panel = np.random.default_rng(0).normal(size=(3, 4, 50)).astype(np.float32)
    window, threshold_power = np.float32([0.25, 0.5, 0.25]), np.linspace(0.5, 8, 50, dtype=np.float32)
    moved = state + OVER_RELAXATION * (panel - kept)
    envelope = np.array([np.convolve(row**2, window, "same") for row in moved])
    passed = np.maximum(1 - threshold_power / envelope, 0) * moved
    target = _shrink(state, kept, panel, threshold_power, window)
    assert np.array([state, kept, target]) == pytest.approx(np.array([moved, passed, 2 * passed - moved]), abs=1e-4)
