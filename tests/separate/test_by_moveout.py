from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import OFFSETS, corrected, events

import demultiple as dm
from demultiple.scores import snr

RANGE = {"moveout": (-0.1, 0.4), "cut": 0.06}


@cache
def tidy_result():
    return dm.separate.radon(corrected()[0], **RANGE).primaries


@pytest.mark.parametrize(("method", "floor"), [("sparse", 35), ("ls", 15)])
@pytest.mark.parametrize("dt", [0.001, 0.004, 0.008])
def test_any_sampling_and_irregular_split_offsets(method, floor, dt):
    offsets = np.append(np.random.default_rng(0).uniform(-1275, 1275, 60), [1275, 1275])
    data, truth = corrected(offsets, dt=dt, duration=251 * 0.008, frequency=20)
    result = dm.separate.radon(data, **RANGE, method=method)
    assert snr(truth, result.primaries) > floor
    assert snr(data, result.input) > 120


@settings(max_examples=6)
@given(exponent=st.integers(-20, 20), order=st.permutations(range(48)))
def test_scale_and_order_change_nothing(exponent, order):
    data = corrected()[0]
    other = dm.separate.radon(data.with_data(data.data * 10.0**exponent)[order], **RANGE).primaries
    assert snr(tidy_result()[order], other.data / 10.0**exponent) > 60


def test_defaults_work():
    data, truth = corrected()
    assert snr(truth, dm.separate.radon(data).primaries) > 30


@pytest.mark.parametrize("method", ["sparse", "ls"])
def test_mutes_and_bad_samples_are_kept_out_of_the_fit(method):
    data, truth = corrected()
    live = data.times > OFFSETS[:, None] / 1100
    live[[3, 20, 21]] = False
    samples = data.data * live
    samples[9, 400] = np.nan
    with pytest.warns(UserWarning, match="1 sample is NaN"):
        result = dm.separate.radon(data.with_data(samples), **RANGE, method=method)
    assert not result.primaries.data[~live].any()
    fitted_too = dm.separate.radon(data.with_data(data.data * live + 1e-9), **RANGE, method=method)
    assert snr(truth.data * live, result.primaries) > snr(truth.data * live, fitted_too.primaries.data * live) + 3


def test_interleaved_gathers_are_filtered_alone_and_tiny_ones_passed():
    data = corrected()[0]
    line = data[np.append(np.repeat(np.arange(48), 2), 0)]
    line.headers["cdp"] = [700, 3] * 48 + [50]
    line.data[1::2] *= -40
    with pytest.warns(UserWarning, match="passed through"):
        kept = dm.separate.radon(line, **RANGE).primaries
    assert snr(tidy_result(), kept[:-1:2]) > 100
    assert (kept.data[-1] == line.data[-1]).all()


def test_velocity_takes_the_multiples_back_to_recorded_time():
    truth = events([(np.hypot(t, OFFSETS / 2400), 1) for t in (0.8, 1.3)])
    data = truth + events([(np.hypot(1.2, OFFSETS / 1600), 1)])
    assert snr(truth, dm.separate.radon(data, **RANGE, velocity=2400).primaries) > 30
    assert snr(truth, dm.separate.radon(data, **RANGE, velocity=2400, edge="gain").primaries) > 25
    assert snr(truth, dm.separate.fk(data, velocity=2000).primaries) > 12


def test_fk_takes_both_sides_of_a_split_spread():
    data, truth = corrected(25.0 * np.arange(-48, 49))
    assert snr(truth, dm.separate.fk(data, cut=0.08).primaries) > snr(truth, data) + 5


def test_a_picked_mute_spares_what_lies_above_it():
    data, _ = corrected()
    removed = dm.separate.radon(data, moveout=(-0.1, 0.4), cut=[(1.0, 0.4), (1.2, 0.06)]).multiples
    assert snr(events([(1.3 + 0.25 * (OFFSETS / 1275) ** 2, -0.6)]), removed) > 25


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"moveout": (-100, 500)}, "seconds"),
        ({"moveout": (0.4, -0.1)}, "smaller value first"),
        ({"moveout": (-0.1, 0.4), "cut": 0.5}, "from -0.1 to 0.4 seconds"),
        ({"method": "lsq"}, "Did you mean ls"),
        ({"velocity": 1500}, "NMO-corrected"),
        ({"moveout_step": 1e-5}, "limit is 4096"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(dm.InputError, match=cause):
        dm.separate.radon(corrected()[0], **options)


def test_no_offsets():
    with pytest.raises(dm.InputError, match="--offsets"):
        dm.separate.radon(replace(corrected()[0], offsets=None))


@pytest.mark.parametrize("reference", [600, 2500])
def test_defaults_follow_the_reference_offset(reference):
    data, truth = corrected()
    assert snr(truth, dm.separate.radon(data, reference_offset=reference).primaries) > 25


def test_linear_moveout_ignores_the_sign_of_offset():
    kept = [dm.separate.radon(corrected(x)[0], **RANGE, curve="linear").primaries for x in (OFFSETS, -OFFSETS)]
    assert snr(*kept) > 60


@cache
def raw_shot():
    earth = dm.synthetic.Earth.layers([150, 500], [1500, 2400, 3000])
    survey = dm.synthetic.Survey.streamer(0, 100, 25, 60, duration=2.0, frequency=30, tow_depths=(6, 8))
    return dm.synthetic.reflectivity(earth, survey).recorded, earth.rms_velocity()


@pytest.mark.parametrize("options", [{"cut": 0.06}, {"cut": [(0.4, 0.3), (1.0, 0.04)], "method": "ls"}])
def test_radon_paints_no_bias(options):
    record, picks = raw_shot()
    result = dm.separate.radon(record, velocity=picks, moveout=(-0.2, 0.8), **options)
    frequencies, amplitudes = dm.signal.spectrum(result.multiples)
    assert amplitudes[frequencies < 2].max() < 0.03 * amplitudes.max()


@pytest.mark.parametrize("method", [dm.separate.radon, dm.separate.fk])
def test_raw_gathers_need_velocities_that_are_theirs(method):
    record, picks = raw_shot()
    with pytest.raises(dm.InputError, match=r"raw.*--velocity"):
        method(record)
    with pytest.raises(dm.InputError, match="times those that the gathers show"):
        method(record, velocity=picks * [1, 3.28])
    with pytest.raises(dm.InputError, match="m/s"):
        method(record, velocity=1.5)
    with pytest.raises(dm.InputError, match="CDP"):
        method(dm.Traces(record.data, record.dt, record.offsets), velocity=[(100, 0, 1500), (150, 0, 1700)])


def test_force_obeys_velocities_that_the_gathers_contradict():
    record, picks = raw_shot()
    removed = dm.separate.fk(record, velocity=picks * [1, 3.28], force=True).multiples
    assert np.square(removed.data).sum() > 0.5 * np.square(record.data).sum()


def test_by_default_nothing_before_the_first_multiple_is_taken():
    rng = np.random.default_rng(0)
    data = events([(0.5, 1), *zip(np.arange(0.55, 2, 0.01), 0.1 * rng.normal(size=145), strict=True)])
    early = events([(0.6 + 0.15 * (OFFSETS / 1275) ** 2, 0.2)])  # A primary whose velocity was picked too fast.
    removed = dm.separate.radon(data + early).multiples.between(0, 0.75)
    assert np.square(removed.data).sum() < 1e-3 * np.square(early.data).sum()


def test_nothing_above_a_protected_time_changes():
    data = corrected()[0]
    removed = dm.separate.radon(data, **RANGE, protect=1.2).multiples
    assert not removed.between(0, 1.19).data.any() and removed.data.any()
