"""What a record is, and when its samples contradict its headers."""

from dataclasses import replace

import numpy as np
import pytest
from records import OFFSETS, corrected, events, headers

import demultiple as dm
from demultiple.survey.diagnosis import Diagnosis, diagnose
from demultiple.survey.record import live_gathers, precondition
from demultiple.survey.spread import Acquisition, is_section

COUNT = np.arange(48)


def over_a_floor(depth, dip=0, offsets=OFFSETS, duration=2.4, bounces=(1, 2)):
    """Return the floor's echo and its multiples, from the images of the source."""
    angle = np.radians(dip)
    images = [
        2j * depth * n * np.sinc(n * angle / np.pi) / np.sinc(angle / np.pi) * np.exp(1j * n * angle) for n in bounces
    ]
    arrivals = [(np.abs(offsets - image) / 1500, (-0.4) ** order) for order, image in enumerate(images)]
    return events(arrivals, offsets, duration=duration)


def section(offsets=None, **words):
    floor = 0.3 + 0.004 * COUNT
    data = events([(floor, 1), (2 * floor, -0.4)], OFFSETS, duration=1.2).data
    return dm.Traces(data, 0.004, offsets, headers=headers(48, **words))


def checked(traces, takes, **options):
    return precondition(traces, by=None, prepare=True, needs_positions=True, takes=takes, **options)


@pytest.mark.parametrize("depth", [60, 400, 1200])
def test_the_first_arrivals_tell_of_wrong_headers(depth):
    shot = over_a_floor(depth, offsets=2 * OFFSETS, duration=3.8, bounces=(1, 2, 3))
    mistakes = {
        "reversed": replace(shot, offsets=shot.offsets[::-1]),
        "feet": replace(shot, offsets=shot.offsets / 0.3048),
        "kilometres": replace(shot, offsets=shot.offsets / 1000),
        "delay": replace(shot, t0=-depth / 1000),
        "neither offsets": dm.Traces(shot.data, shot.dt),
    }
    for mistake, traces in mistakes.items():
        assert mistake in diagnose([traces]).contradiction
    assert diagnose([shot]) == Diagnosis("raw")


@pytest.mark.parametrize("depth", [60, 400, 1200])
def test_a_dipping_floor_is_no_mistake(depth):
    for dip in range(-20, 21, 5):
        for offsets in OFFSETS, OFFSETS / 3, OFFSETS - 700:
            is_afloat = offsets * np.sin(np.radians(dip)) > -depth  # The rest would lie beyond the shore.
            if is_afloat.sum() > 1:
                found = diagnose([over_a_floor(depth, dip, offsets[is_afloat])])
                assert not found.contradiction and (found.kind in ("raw", "unknown") or abs(dip) > 10), (dip, found)


def test_a_gather_with_no_water_arrival_contradicts_nothing():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        primaries = [(np.hypot(t, OFFSETS / (1700 + 350 * t)), rng.normal()) for t in rng.uniform(0.4, 2, 8)]
        slower = [(np.hypot(t, OFFSETS / 1500), rng.normal()) for t in rng.uniform(1, 2, 8)]
        assert diagnose([events(primaries + slower, OFFSETS, duration=2.4)]) == Diagnosis("raw"), seed


def test_noise_is_of_no_kind():
    noise = dm.Traces(np.random.default_rng(0).normal(size=(48, 400)), 0.004, OFFSETS)
    assert checked(noise, ["raw"]).kind == "unknown"


def test_the_wrong_kind_is_refused_unless_forced():
    raw, flat = over_a_floor(150), corrected()[0]
    for traces, kind, other, cure in (raw, "raw", "corrected", "--velocity"), (flat, "corrected", "raw", "before NMO"):
        assert checked(traces, [kind]).kind == kind
        with pytest.raises(dm.InputError, match=cure):
            checked(traces, [other])
        checked(checked(traces, [other], force=True), [other])  # Nor does an inner method refuse it.


def test_a_receiver_on_the_floor_is_told_by_its_echoes_or_its_headers():
    offsets = 25.0 * (COUNT - 10)
    node = headers(48, shot=1 + COUNT, cdp=1 + COUNT, source_x=500_000 - 100 * offsets, receiver_x=500_000)
    for depth in 150, 300, 1000:
        gather = replace(over_a_floor(depth / 2, offsets=offsets, bounces=(1, 3, 5), duration=3.6), headers=node)
        with pytest.raises(dm.InputError, match="ocean-bottom"):
            checked(gather, ["raw"])
    depths = headers(48, receiver_elevation=-15000, receiver_water_depth=15000)
    assert diagnose([replace(over_a_floor(75, bounces=(1,)), headers=depths)]).kind == "ocean-bottom"


@pytest.mark.parametrize(
    "traces",
    [
        section(),
        section(shot=1 + COUNT, channel=1),
        section(shot=1 + COUNT // 6, cdp=100 + COUNT),
        section(np.zeros(48), shot=0, cdp=0, source_x=100 * COUNT, receiver_x=100 * COUNT),
        section(np.full(48, -20.0), shot=1 + COUNT % 30),
        section(20 + np.sin(COUNT), shot=1 + COUNT, source_x=1000 * COUNT, receiver_x=1000 * COUNT - 2000),
    ],
    ids=["bare", "one channel", "stack", "positions alone", "numbers that start again", "a cable that surges"],
)
def test_a_section_is_one_group_in_its_order(traces):
    record = checked(traces, ["section"])
    (sensor,) = record.sensors
    assert record.kind == "section" and sensor.spread.acquisition is Acquisition.SECTION
    assert np.array_equal(live_gathers(sensor.traces, sensor.key), [COUNT])
    assert np.array_equal(sensor.traces.data, traces.data)
    with pytest.raises(dm.InputError, match="section"):
        checked(traces, ["raw"], force=True)


@pytest.mark.parametrize(
    "traces",
    [
        section(shot=1 + COUNT // 12, cdp=0),
        section(shot=1 + COUNT, cdp=1 + COUNT // 12),
        section(3000 + 12.5 * COUNT, shot=1, cdp=1 + COUNT),
        section(3000 + 12.5 * COUNT, shot=1 + COUNT, cdp=1),
    ],
    ids=["shots without offsets", "CDPs without offsets", "a far shot", "a far CDP"],
)
def test_gathers_are_no_section(traces):
    assert not is_section(traces)
