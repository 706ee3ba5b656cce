from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from records import corrected
from scipy import signal

import demultiple as dm
from demultiple import synthetic
from demultiple.scores import snr
from demultiple.survey.preparation import low_cut

EARTH = synthetic.Earth.layers([150, 300, 250], [1500, 1750, 2300, 2900])


@cache
def record(shots=1):
    survey = synthetic.Survey.streamer(25.0 * np.arange(shots), 100, 12.5, 48, duration=1.4)
    return synthetic.reflectivity(EARTH, survey)


def prepared(traces):
    copy = dm.prepare(traces)
    return copy, copy.details


def with_swell(data, rng):
    band = signal.butter(4, [1, 4], "band", fs=250, output="sos")
    noise = signal.sosfiltfilt(band, rng.normal(size=(len(data), 3000)))[:, 1000 : 1000 + data.shape[1]]
    return data + 3 * data.std() * noise / noise.std()


def with_bias(data, rng):
    return data + np.abs(data).max() * rng.uniform(0.1, 1, (len(data), 1))


def with_spikes(data, rng):
    data = data.copy()
    data[[3, 30], [200, 349]] = 1e4 * np.abs(data).max()
    return data


def with_noisy_channels(data, rng):
    return data + 10 * data.std() * rng.normal(size=data.shape) * np.isin(np.arange(len(data)), [7, 8, 30])[:, None]


@pytest.mark.parametrize("traces", [record().recorded, record(6).recorded, corrected(duration=1.2)[0]])
def test_a_sound_record_comes_back_as_it_is(traces):
    copy, details = prepared(traces)
    assert np.array_equal(copy.data, traces.data) and not details["notes"]


@pytest.mark.parametrize("family", synthetic.FAMILIES)
def test_no_trace_of_a_field_like_shot_is_set_aside(family):
    beds, boat = synthetic.draw(family, 1_000_007)
    shot = synthetic.shoot(beds.blocked(40), replace(boat, cable=1500, duration=boat.duration - 1.5), seed=3).recorded
    _, details = prepared(shot)
    assert (details["flaw"] == "").all() and not details["spikes"].any()


@pytest.mark.filterwarnings("ignore:.*kept out of every fit")
@pytest.mark.parametrize("flaw", [with_swell, with_bias, with_spikes, with_noisy_channels])
@pytest.mark.parametrize("flow", ["mwd", "srme", "decon"])
def test_noise_stays_out_of_the_multiples_and_in_the_record(flow, flaw):
    sound = record().recorded
    raw = sound.with_data(flaw(sound.data, np.random.default_rng(0)))
    run, good = dm.flows.FLOWS[flow].run, ~np.isin(np.arange(len(raw)), [7, 8, 30])
    # What lies below the swell's cut is lost to the fit, so the sound record is cut alike.
    sound = sound.with_data(low_cut(sound.data, prepared(raw)[1]["low_cut"].max(), sound.dt))
    expected, found = (run(each, source="line") for each in (sound, raw))
    assert snr(expected.multiples[good], found.multiples[good]) > 15
    assert snr(raw, found.input) > 100


@pytest.mark.filterwarnings("ignore:.*diverge")
def test_switched_off_the_noise_gets_in():
    sound = record().recorded
    raw = sound.with_data(with_spikes(sound.data, None))
    assert snr(dm.predict.srme(sound), dm.predict.srme(raw, prepare=False)) < 3


def test_bad_traces_are_named_by_channel_and_shot_and_pass_through(tmp_path):
    line, rng = record(6).recorded, np.random.default_rng(0)
    data, shot, channel = line.data.copy(), line.headers["shot"], line.headers["channel"]
    flaws = np.select([shot == 4, (channel >= 10) & (channel <= 17), (shot == 2) & (channel == 40)], [1, 2, 3])
    data[flaws == 1] = 1e-3 * data.std() * rng.normal(size=(48, 350))
    data[flaws == 2] *= -1
    data[flaws == 3] = data.std() * np.sin(np.arange(350))
    dm.write(tmp_path / "in.sgy", line.with_data(data))
    with pytest.warns(UserWarning) as caught:
        dm.lines.process("mwd", tmp_path / "in.sgy", tmp_path / "out.sgy")
    said = [str(each.message) for each in caught]
    for cause, places in (
        ("misfire", "channels 1-48 of shot 4"),
        ("revers", "channels 10-17 of shots 1-3, 5-6"),
        ("nois", "channel 40 of shot 2"),
    ):
        assert any(cause in message and places in message for message in said), said
    is_unchanged = (dm.read(tmp_path / "out.sgy").data == data).all(axis=1)
    assert np.array_equal(is_unchanged, flaws > 0)


def test_uneven_channels_are_evened_for_the_fit_and_get_their_own_share_of_multiples():
    sensitivities = np.exp(0.1 * np.random.default_rng(1).normal(size=(48, 1)))
    sensitivities[20] = 0.1
    uneven, truth = (
        each.with_data(each.data * sensitivities) for each in (record().recorded, record().water_layer_truth)
    )
    errors = np.log(prepared(uneven)[1]["sensitivity"] / sensitivities[:, 0])
    assert np.diff(errors).std() < 0.02
    with_it, without = (snr(truth, uneven - dm.predict.mwd(uneven, prepare=each)) for each in (True, False))
    assert with_it > without + 6


def test_scale_and_order_do_not_matter():
    raw = record().recorded.with_data(with_swell(record().recorded.data, np.random.default_rng(0)))
    turned = dm.prepare(raw.with_data(raw.data * 1e-20)[::-1])[::-1]
    assert snr(dm.prepare(raw), turned.data * np.float32(1e20)) > 60


@pytest.mark.parametrize("method", [dm.prepare, partial(dm.predict.srme, prepare=False)], ids=["prepare", "srme"])
def test_a_shot_of_zeros_is_named(method):
    line = record(6).recorded
    is_empty = np.isin(line.headers["shot"], [3, 4])
    with pytest.warns(UserWarning, match="^2 gathers hold only zeros.*shots 3-4"):
        result = method(line.with_data(line.data * ~is_empty[:, None]))
    assert np.array_equal(result.data.any(axis=1), ~is_empty)


@cache
def in_shallow_water():
    beds, boat = synthetic.draw("shallow", 1)
    return synthetic.shoot(beds, replace(boat, near_offset=50, spacing=25, cable=2000, duration=1.8)).recorded


def test_the_nearest_trace_is_sound_wherever_its_first_break_falls():
    for nearest in range(16):
        assert not any(prepared(in_shallow_water()[nearest:])[1]["flaw"])


@pytest.mark.parametrize("flipped", [0, 72])
def test_a_reversed_trace_at_the_end_of_the_cable_is_the_one_named(flipped):
    shot = in_shallow_water()[8:]
    signs = np.where(np.arange(len(shot)) == flipped, -1, 1)
    with pytest.warns(UserWarning, match="reversed polarity"):
        flaws = prepared(shot.with_data(shot.data * signs[:, None]))[1]["flaw"]
    assert np.flatnonzero(flaws != "").tolist() == [flipped]
