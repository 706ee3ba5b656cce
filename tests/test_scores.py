import numpy as np
import pytest
from records import corrected

import demultiple as dm


def test_damage_and_multiple_left_are_told_apart():
    data, truth = corrected()
    kept = truth.with_data(0.9 * truth.data + 0.5 * (data - truth).data)
    result = dm.Separation(kept, data - kept)
    assert dm.scores.damage(truth, result) == pytest.approx(-20, abs=0.3)
    assert dm.scores.multiple_left(truth, result) == pytest.approx(-6.02, abs=0.3)
    assert dm.scores.snr(truth, 0.9 * truth.data) == pytest.approx(20)


def test_unlike_things_are_not_scored():
    truth = dm.Traces(np.ones((2, 9)), 0.004)
    with pytest.raises(dm.InputError, match="sampling must agree"):
        dm.scores.snr(truth, dm.Traces(truth.data, 0.002))
    with pytest.raises(dm.InputError, match="do not fit"):
        dm.scores.score(truth, dm.Separation(truth, truth), weights=[1, 2])
    with pytest.raises(dm.InputError, match="A Separation is needed"):
        dm.scores.damage(truth, truth)


def test_silence_scores_zero_and_what_lies_above_the_mute_does_not_count():
    truth = dm.Traces(np.random.default_rng(0).normal(size=(2, 500)), 0.004, [-1300, 650])
    recorded = truth.with_data(11 * truth.data)
    assert dm.scores.score(truth, dm.Separation(recorded - recorded, recorded)) == pytest.approx((0, -20, 0), abs=1e-5)

    kept = truth.with_data(np.where(truth.times < [[1.15], [0.65]], 99, 0.9 * truth.data))
    score = dm.scores.score(truth, dm.Separation(kept, recorded - kept))
    assert (*score, score.gain) == pytest.approx((20, -20, 0.9, 40), abs=1e-4)


def test_an_error_counts_in_proportion_to_its_time_unless_weights_are_given():
    spikes = np.eye(600, dtype=np.float32)
    truth = dm.Traces(spikes[250], 0.004, [0])
    result = dm.Separation(truth.with_data(spikes[250] + spikes[500]), truth - truth)
    assert dm.scores.score(truth, result).result == pytest.approx(-6.02, abs=0.01)
    assert dm.scores.score(truth, result, weights=1).result == pytest.approx(0)


def ringing_record():
    """Noise in the band of 10 to 40 Hz, of which a method can know nothing."""
    spectra = np.fft.rfft(np.random.default_rng(0).normal(size=(30, 750)))
    hertz = np.fft.rfftfreq(750, 0.004)
    return dm.Traces(np.fft.irfft(spectra * (np.abs(hertz - 25) < 15)), 0.004, 100 + 25.0 * np.arange(30))


def test_a_fall_in_energy_is_told_from_a_loss_of_primaries():
    record = ringing_record()

    def keeping(samples):
        return lambda traces: dm.Separation(
            traces.with_data(samples(traces)), traces.with_data(traces.data - samples(traces))
        )

    methods = {
        "subtracts": keeping(lambda traces: traces.data - 0.9 * record.data),
        "fades": keeping(lambda traces: 0.1 * traces.data),
        "mutes late": keeping(lambda traces: traces.data * (traces.times < 2.1)),
        "mutes early": keeping(lambda traces: traces.data * (traces.times > 0.7)),
    }
    scores = dm.scores.field_scores(methods, record, water_depth=300)
    assert scores["subtracts"][1:] == pytest.approx((20, 1, 1), abs=0.01)
    assert scores["fades"][1:] == pytest.approx((20, 0.1, 0.1), abs=0.01)
    assert scores["mutes late"][2:] == pytest.approx((0.8, 0), abs=0.02)  # The last of the five is lost.
    assert scores["mutes early"][1:] == pytest.approx((0, 1, 1), abs=0.01)  # The first multiple comes at 0.8 s.
    assert np.allclose(scores["fades"].separation.primaries.data, 0.1 * record.data)


def test_planted_primaries_have_the_records_band_and_the_moveout_asked_for():
    record, seen = ringing_record(), []

    def watch(traces):
        seen.append(traces)
        return dm.Separation(traces, traces - traces)

    dm.scores.field_scores({"watch": watch}, record, water_depth=300, velocity=2000)
    planted = seen[1] - seen[0]
    hertz, size = dm.signal.spectrum(planted)
    assert np.sum(size[hertz > 50] ** 2) < 0.01 * np.sum(size**2)
    first = planted.between(0, 1.1)
    assert first.times[first.data.argmax(axis=1)] == pytest.approx(np.hypot(0.844, record.offsets / 2000), abs=0.004)


def test_a_record_that_ends_before_its_first_multiple_is_refused():
    with pytest.raises(dm.InputError, match="after the first multiple"):
        dm.scores.field_scores({}, ringing_record(), water_depth=2000)
