"""The wave equation has no scale: the same samples, labelled smaller in time and space, give the same result."""

from functools import cache

import numpy as np
import pytest

import demultiple as dm
from demultiple import synthetic
from demultiple.core.headers import new_headers
from demultiple.grids.grid import GridSettings
from demultiple.grids.prediction import grid_of
from demultiple.scores import snr
from demultiple.survey.sensors import sensors_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SAME = 35  # dB. Iterative fits and searches magnify rounding.
SHRINKS = 5, 20
DT, OFFSETS = 0.004, 120 + 20.0 * np.arange(28)  # Headers hold these to the metre, at every scale.
SHOT_FLOWS = [name for name in dm.flows.FLOWS if name not in ("radon", "subtract")]


@cache
def samples(seed):
    """Return a noisy shot over a random flat earth, and its true multiples."""
    rng = np.random.default_rng(seed)
    earth = synthetic.Earth.layers([rng.uniform(130, 190), *rng.uniform(180, 260, 2)], [1500, 1750, 2200, 2700])
    record = synthetic.reflectivity(earth, synthetic.Survey.streamer([0.0], 120, 20, len(OFFSETS), duration=1.2))
    hiss = (
        0.002 * record.recorded.data.std() * np.diff(rng.normal(size=(len(OFFSETS), record.recorded.data.shape[1] + 1)))
    )
    return record.recorded.data + hiss, (record.recorded - record.truth).data


def shots(data, shrink, count=1):
    shot, x = np.repeat(np.arange(count), len(OFFSETS)), np.tile(OFFSETS, count) / shrink
    source = (4000 - 40 * shot) / shrink
    cdp = 1 if count == 1 else (2 * source + x) * shrink / 20
    headers = new_headers(len(x), shot=1 + shot, cdp=cdp, offset=x, source_x=source, receiver_x=source + x)
    return dm.Traces(np.tile(data, (count, 1)), DT / shrink, x, headers=headers)


def section(shrink):
    """Return a single channel over a rolling floor, with every order of its multiples."""
    floor, omega = 0.2 + 0.03 * np.sin(np.arange(40) / 9)[:, None], 2 * np.pi * np.fft.rfftfreq(1024, DT)
    earth = 0.35 * np.exp(-1j * omega * floor) + 0.08 * np.exp(-1j * omega * (floor + 0.33))
    ricker = (omega / 160) ** 2 * np.exp(-((omega / 160) ** 2))
    data = np.fft.irfft(ricker * earth / (1 + earth))[:, :300]
    return dm.Traces(data, DT / shrink, headers=new_headers(40, shot=1 + np.arange(40)))


def velocities(shrink):
    return [(0.2 / shrink, 1500), (0.5 / shrink, 1650), (1.2 / shrink, 2100)]


def assert_has_no_scale(run, shrinks=SHRINKS):
    usual = run(1)
    assert usual.data.any()
    for shrink in shrinks:
        assert snr(usual.data, run(shrink).data) > SAME, f"{shrink} times smaller"


@pytest.mark.parametrize("count", [1, 6], ids=["shot", "line"])
def test_a_grid_and_its_gap(count):
    def on_stations(shrink):
        (sensor,) = sensors_of(shots(samples(0)[0], shrink, count), default_by="shot", by=None)
        grid = grid_of(sensor, sensor.rows, GridSettings(1500))
        return dm.Traces(grid.samples(slice(None)), DT)

    assert_has_no_scale(on_stations)


@pytest.mark.parametrize("flow", SHOT_FLOWS)
def test_a_shot(flow):
    assert_has_no_scale(lambda shrink: dm.flows.FLOWS[flow].run(shots(samples(0)[0], shrink)).multiples, [20])


@pytest.mark.parametrize("flow", SHOT_FLOWS)
def test_a_line(flow):
    assert_has_no_scale(lambda shrink: dm.flows.FLOWS[flow].run(shots(samples(1)[0], shrink, 6)).multiples, [5])


@pytest.mark.parametrize("flow", ["clean", "decon", "srme", "mwd"])
def test_a_section(flow):
    assert_has_no_scale(lambda shrink: dm.flows.FLOWS[flow].run(section(shrink)).multiples)


@pytest.mark.parametrize("method", dm.flows.SUBTRACTIONS)
def test_a_subtraction(method):
    data, multiples = samples(2)
    model = 0.7 * np.roll(multiples, 1, axis=1)
    subtract = dm.flows.SUBTRACTIONS[method]
    assert_has_no_scale(lambda shrink: subtract(shots(data, shrink), shots(model, shrink)).multiples)


@pytest.mark.parametrize("method", ["radon", "fk"])
def test_moveout(method):
    def multiples(shrink):
        options = {"protect": 0.3 / shrink} if method == "radon" else {}
        return getattr(dm.separate, method)(
            shots(samples(3)[0], shrink), velocity=velocities(shrink), **options
        ).multiples

    assert_has_no_scale(multiples)


def test_a_stack(tmp_path):
    def stacked(shrink):
        dm.write(tmp_path / f"{shrink}.su", shots(samples(4)[0], shrink, 16))
        return dm.lines.stack(tmp_path / f"{shrink}.su")

    assert_has_no_scale(stacked, [20])


@pytest.mark.parametrize("seed", range(3))
def test_the_preparation(seed):
    rng = np.random.default_rng(seed)
    data = samples(seed)[0] * np.exp(0.1 * rng.normal(size=(len(OFFSETS), 1)))
    noisy, reversed_, spiked = rng.permutation([6, 13, 20])
    data[noisy] = 5 * data.std() * np.diff(rng.normal(size=data.shape[1] + 1))
    data[reversed_] *= -1
    data[spiked, 200] = 100 * np.abs(data).max()
    assert_has_no_scale(lambda shrink: dm.prepare(shots(data, shrink)))
    small = dm.prepare(shots(data, 20)).data
    assert not small[[noisy, reversed_]].any() and abs(small[spiked, 200]) < abs(data[spiked, 200]) / 100
