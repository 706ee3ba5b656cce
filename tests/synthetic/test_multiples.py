import numpy as np
import pytest

import demultiple as dm
from demultiple.scores import snr
from demultiple.synthetic import Boat, draw, multiples_at, ray_points, read_well, shoot

CHALK = read_well([(0, 1500, 1025), (150, 2000, 2000), (650, 3500, 2400, "Chalk"), (1010, 3200, 2350, "Sand")])
BOAT = Boat(
    near_offset=0,
    cable=3000,
    spacing=200,
    duration=1.5,
    high_cut=40,
    direct_wave=False,
    bubble=0,
    unevenness=0,
    noise=0,
)


def test_a_peg_leg_has_the_time_and_strength_that_are_worked_by_hand():
    impedance = CHALK.beds.velocity * CHALK.beds.density
    floor, top, base = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    spreading = (300 * 1500 + 1000 * 2000 + 720 * 3500) / (600 * 1500 + 1000 * 2000)
    target, (peg_leg, *_), _ = multiples_at(CHALK, 1012)
    offset = 1500.0
    assert (target.path, target.ratio, target.turns) == ("top of Sand", pytest.approx(1), [0, 1010, 0])
    assert (target.time, peg_leg.time) == pytest.approx((0.7 + 720 / 3500, 0.9), abs=3e-4)
    assert peg_leg.polarity * peg_leg.ratio == pytest.approx(-2 * floor * top / (1 - top**2) / base * spreading, 0.002)
    assert (peg_leg.kind, peg_leg.generator, peg_leg.turns) == ("peg-leg", "the sea floor", [0, 150, 0, 650, 0])

    def traced(path, velocities):
        return np.abs(np.diff(ray_points(CHALK.beds, 0.0, offset, path)))[0] @ (1 / np.array(velocities))

    late = traced((1, 0, 2), [1500, 1500, 1500, 2000, 2000, 1500])
    assert peg_leg.times([offset]) == pytest.approx([late], abs=3e-4)
    assert target.times([offset]) == pytest.approx([traced((3,), [1500, 2000, 3500, 3500, 2000, 1500])], abs=3e-4)


def test_every_kind_is_named():
    layers = [(0, 1500), (150, 2000, 2000), (350, 4000, 2500, "Chalk"), (750, 2000, 2000, "Shale"), (950, 2100, 2000)]
    kinds = {multiple.path: multiple.kind for multiple in multiples_at(read_well(layers), 950).multiples}
    assert kinds["the sea floor, with 3 more trips through the water"] == "water-layer multiple"
    assert kinds["top of Shale, with 1 more trip through the water"] == "peg-leg"
    assert kinds["top of Chalk, with 1 more trip from the surface to top of Chalk"] == "surface multiple"
    assert kinds["top of Shale, with 1 more trip between top of Chalk and top of Shale"] == "internal multiple"
    assert kinds["top of Chalk, with 2 more trips between the sea floor and top of Chalk"] == "internal multiple"


@pytest.mark.parametrize("earth", ["layers", "thin beds"])
def test_the_listed_arrivals_add_up_to_the_modelled_record(earth):
    beds = CHALK.beds if earth == "layers" else draw("hard floor", 1)[0]
    beds = beds.acoustic()  # Converted waves are no multiples, and are not listed.
    target, multiples, primaries = multiples_at(beds, 1010, BOAT, window=0.3, weakest=0.005)
    record = shoot(beds, BOAT)[0]
    near = np.abs(record.truth.times - target.time) < 0.1
    surface = sum(multiple.trace for multiple in multiples if multiple.kind != "internal multiple")
    rest = sum(arrival.trace for arrival in (target, *primaries, *multiples)) - surface
    assert snr((record.recorded - record.truth).data[0, near], surface[near]) > 20
    assert snr(record.truth.data[0, near], rest[near]) > 20


def test_nothing_arrives_with_a_target_above_the_first_multiple():
    assert not multiples_at(read_well([(1000, 1700), (1500, 2500)]), 1500).multiples


@pytest.mark.parametrize(
    ("earth", "depth", "cause"),
    [
        (CHALK, 800, "nearest interface is at 650 m"),
        (CHALK, 3300, "deepest at 1010 m.*feet"),
        (read_well([(150, 2000), (650, 2000)]), 650, "same impedance"),
    ],
)
def test_a_target_that_does_not_reflect_is_refused(earth, depth, cause):
    with pytest.raises(dm.InputError, match=cause):
        multiples_at(earth, depth)
