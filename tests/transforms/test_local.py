import numpy as np
import pytest
from records import events

import demultiple as dm
from demultiple.scores import snr
from demultiple.transforms import LocalTauP
from demultiple.transforms.local import PlaneWaves

X = np.random.default_rng(0).permutation(12.5 * np.arange(45) + np.random.default_rng(1).uniform(-3, 3, 45))
PRIMARY, MULTIPLE = (events([(0.6 - 2e-4 * X, 1)], X, duration=1), events([(0.45 + 3e-4 * X, 1)], X, duration=1))


def test_the_solver_is_equations_4_6_and_7():
    rng = np.random.default_rng(0)
    waves, omega = PlaneWaves(np.sort(X)[:7], 7, 50), np.array([90.0, 200.0])
    data = rng.normal(size=(2, 1, 7)) + 1j * rng.normal(size=(2, 1, 7))
    matrices = np.exp(-1j * omega[:, None, None] * np.outer(waves.distances[0], waves.slopes))
    stacks = [a.conj().T @ x[0] for a, x in zip(matrices, data, strict=True)]
    root = np.sqrt((np.abs(stacks) ** 2).sum(axis=0))
    found = waves.solve(data, omega, waves.energy(data, omega), 0.01)
    for a, stack, ours in zip(matrices, stacks, found, strict=True):
        assert ours[0, 0] == pytest.approx(
            np.linalg.solve(a.conj().T @ a + np.diag(0.01 * root.sum() / root), stack), abs=1e-3
        )


@pytest.mark.parametrize(
    ("options", "floor"), [({}, 30), ({"window": 0.3, "iterations": 3}, 30), ({"method": "slant"}, 12)]
)
def test_crossing_events_come_back(options, floor):
    transform = LocalTauP(PRIMARY + MULTIPLE, **options)
    assert snr(PRIMARY + MULTIPLE, transform.inverse(transform.values)) > floor


def test_an_event_and_its_semblance_peak_at_its_slope():
    transform = LocalTauP(MULTIPLE, width=21)
    centre = transform.centres[1]
    time = np.abs(transform.times - 0.45 - 3e-4 * centre).argmin()
    semblance = transform.semblance(MULTIPLE, noise_floor=0)[1, :, time]
    for values in transform.values[1, :, time], semblance:
        assert transform.slopes[values.argmax()] == pytest.approx(3e-4, abs=3e-5)
    assert semblance.max() > 0.95


@pytest.mark.parametrize("method", ["semblance", "binary", "butterworth"])
def test_the_filter_parts_crossing_events(method):
    model = events([(0.453 + 3e-4 * X, -5)], X, duration=1, frequency=22)
    assert snr(PRIMARY, dm.subtract.local_filter(PRIMARY + MULTIPLE, model, method=method).primaries) > 10
