import numpy as np
import pytest
from records import events

import demultiple as dm
from demultiple.synthetic import Earth, Survey, ray_points, rays

X = 50.0 * np.arange(20)
SURVEY = Survey.fixed_spread(0, X, frequency=25)


def test_a_multiple_of_a_dipping_floor_comes_from_the_image_source():
    earth, turn = Earth.layers([300], [1500, 2000], dip=6), np.exp(2j * np.radians(6))
    image = 0j
    for _ in range(2):
        image = 300j + turn * np.conj(np.conj(image) - 300j)
    expected = events([(np.abs(image - X) / 1500, -1)], X)
    assert dm.scores.snr(expected, rays(earth, SURVEY, (1, 0, 1), amplitude="unit")) > 60


def test_rays_obey_snell():
    legs = np.diff(ray_points(Earth.layers([200, 300], [1500, 2500, 3000]), 0.0, X, (2,)))
    slowness = legs.real / np.abs(legs) / [1500, 2500, 2500, 1500]
    assert np.ptp(slowness, axis=1).max() < 1e-10


def test_paths_and_earths_that_cannot_be():
    with pytest.raises(dm.InputError, match="down and up"):
        rays(Earth.layers([200], [1500, 2000]), SURVEY, (1, 1))
    with pytest.raises(dm.InputError, match="cross"):
        rays(Earth.layers([200, 20], [1500, 2000, 2500], dip=8), SURVEY, (2,))
    with pytest.raises(dm.InputError, match="m/s"):
        Earth.layers([200], [1.5, 2])


def test_noise_has_its_level_and_follows_its_seed():
    record = events([(1.0, 1)])
    first, again, other = (dm.synthetic.noise(record, 0.1, seed=seed).data for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    assert dm.scores.snr(record, record.data + first) == pytest.approx(20, abs=0.1)


def test_events_peak_at_their_arrivals_with_their_amplitudes():
    drawn = dm.synthetic.events([0, 100], [([0.2, 0.4], 2), (0.8, -1)], duration=1)
    assert drawn.data.argmax(axis=1).tolist() == [50, 100] and drawn.data.argmin(axis=1).tolist() == [200, 200]
    assert (drawn.data.max(), drawn.data.min()) == pytest.approx((2, -1))
