import numpy as np
import pytest
from records import events

import demultiple as dm
from demultiple.grids.depth import depth_candidates
from demultiple.grids.gather import GatherGrid
from demultiple.grids.grid import GridSettings
from demultiple.grids.section import depths_along, floor_along

OFFSETS = 200 + 25.0 * np.arange(24)
FLOOR = 0.25 + 0.05 * np.sin(np.arange(80) / 11)


def ringing_shot(depth, *, reflection=0.6, direct=0.0, echo=1.0, duration=2.0):
    arrivals = [(np.hypot(OFFSETS, 2 * n * depth) / 1500, -((-reflection) ** n)) for n in range(2, 14)]
    arrivals += [(np.hypot(OFFSETS, 2 * depth) / 1500, echo * reflection), (OFFSETS / 1500, direct)]
    return events(arrivals, OFFSETS, duration=duration, frequency=35)


def depth_of(shot):
    return depth_candidates(GatherGrid(shot, GridSettings(1500)), count=1, must_be_first=True)[0]


def section(*others):
    arrivals = [(FLOOR, 0.3), (2 * FLOOR, -0.09), (3 * FLOOR, 0.027), (FLOOR + 0.13, 0.1), *others]
    return events(arrivals, np.zeros(len(FLOOR)), duration=1.0)


@pytest.mark.parametrize(("direct", "echo"), [(0, 1), (1, 1), (1, 0.15)])
def test_a_floor_among_the_direct_wave_is_not_taken_for_its_multiple(direct, echo):
    assert depth_of(ringing_shot(70, direct=direct, echo=echo)) == pytest.approx(70, abs=3)


def test_a_rhythm_with_no_echo_of_its_own_is_not_the_water():
    shot = ringing_shot(450, reflection=0.15)
    with_bubble = shot.with_data(shot.data - 0.5 * np.roll(shot.data, 30, axis=1))
    assert depth_of(with_bubble) == pytest.approx(450, abs=3)


def test_the_tail_of_a_long_record_has_no_say():
    shot, louder = ringing_shot(150, duration=8), ringing_shot(190, reflection=0.9, duration=8)
    long = shot.with_data(shot.data + 0.3 * np.roll(louder.data, 1000, axis=1))
    assert depth_of(long) == pytest.approx(150, abs=2) == depth_of(long.between(0, 3))


@pytest.mark.parametrize(("depth", "direct"), [(600, 0), (330, 1)])
def test_a_record_that_ends_before_the_first_multiple_has_the_depth_of_its_echo(depth, direct):
    assert depth_of(ringing_shot(depth, direct=direct, duration=3.6 * depth / 1500)) == pytest.approx(depth, rel=0.08)


@pytest.mark.parametrize("trouble", ["none", "direct wave", "bursts and dead traces", "gain", "late wavelet"])
def test_the_floor_is_followed_along_a_section(trouble):
    traces = section((0.03, 2.0)) if trouble == "direct wave" else section()
    if trouble == "bursts and dead traces":
        traces.data[10:70:17, 20:23], traces.data[5::30] = 2, 0
    elif trouble == "gain":
        traces.data[:] *= traces.times**2
    elif trouble == "late wavelet":
        traces.data[:] = np.roll(traces.data, 6, axis=1)
    assert floor_along(traces) == pytest.approx(FLOOR, abs=0.0025)


def test_a_given_depth_says_which_arrival_is_the_floor_and_stands_if_none_agrees():
    traces = section((FLOOR / 4, 0.3))
    assert depths_along(traces, 190, 1500) == pytest.approx(750 * FLOOR, abs=2)
    assert depths_along(section(), 60, 1500) == pytest.approx(60)
    with pytest.raises(dm.InputError, match="water depth"):
        depths_along(traces, 0.19, 1500)
