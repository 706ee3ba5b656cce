from dataclasses import replace

import numpy as np
import pytest
from records import headers

import demultiple as dm
from demultiple.scores import snr
from demultiple.synthetic import Earth, Survey, reflectivity

EARTH = Earth.layers([150, 300], [1500, 1650, 2200])


@pytest.mark.parametrize(("depths", "obliquity"), [(None, 1), ((6, 8), -1)])
@pytest.mark.parametrize("source", ["line", "point"])
def test_a_lone_streamer_gather_and_its_settings(depths, obliquity, source):
    record = reflectivity(EARTH, Survey.streamer(0, 70, 12.5, 60, duration=1.4, tow_depths=depths), source=source)
    model = dm.predict.srme(record.recorded)
    assert snr(record.truth, record.recorded - model) > 20
    assert model.details["settings"] == {"obliquity": obliquity, "source": source}


def test_iterating_mends_the_higher_orders():
    record = reflectivity(EARTH, Survey.split_spread(0, 12.5, 60, duration=1.4))
    once, often = (snr(record.truth, record.recorded - dm.predict.srme(record.recorded, iterations=n)) for n in (1, 4))
    assert often > max(once + 6, 25)


def test_a_sparse_streamer_over_a_rugose_floor_in_any_order_and_heading():
    line = dm.synthetic.line("shallow_line", small=True)
    line = line[(line.recorded.offsets >= 50) & (line.recorded.headers["shot"] % 2 == 1)]
    settings = {"obliquity": -1, "source": "line"}
    model = dm.predict.srme(line.recorded, **settings)
    inside = line.truth.receivers[:, 0] <= 1200
    assert snr(line.truth[inside], (line.recorded - model)[inside]) > 20
    order = np.random.default_rng(0).permutation(len(model))
    turned = line.recorded[order]
    for end in "source", "receiver":
        x = turned.headers[f"{end}_x"].copy()
        turned.headers[f"{end}_x"], turned.headers[f"{end}_y"] = 0.6 * x + 5e7, 0.8 * x + 6e8
    assert snr(model[order], dm.predict.srme(turned, **settings)) > 40


def test_a_recording_delay_is_honoured():
    record = reflectivity(EARTH, Survey.split_spread(0, 12.5, 40, duration=1.2)).recorded
    assert snr(dm.predict.srme(record).between(0.1, 2), dm.predict.srme(record.between(0.1, 2))) > 35


def test_geometry_that_cannot_be_handled():
    cables = reflectivity(EARTH, Survey.streamer(0, 50, 12.5, 20, cables=(-50, 50), duration=0.5)).recorded
    with pytest.raises(dm.InputError, match="several cables"):
        dm.predict.srme(cables)
    with pytest.raises(dm.InputError, match="--offsets"):
        dm.predict.srme(
            replace(cables, offsets=None, headers=headers(len(cables), shot=1 + np.arange(len(cables)) // 20))
        )
    bend = [(50 * i, 60 * abs(i - 5)) for i in range(11)]
    with pytest.raises(dm.InputError, match="straight"):
        dm.predict.srme(reflectivity(EARTH, Survey.streamer(bend, 50, 25, 20, duration=0.5)).recorded)


def test_a_lower_top_frequency_predicts_the_band_below_it():
    record = reflectivity(EARTH, Survey.streamer(np.arange(0, 300, 25), 0, 12.5, 30, duration=1.0)).recorded
    settings = {"obliquity": 1, "source": "line"}
    whole, low = (dm.predict.srme(record, **settings, max_frequency=top) for top in (None, 30))
    hertz, size = dm.signal.spectrum(low)
    assert size[hertz > 36].max() < 0.05 * size.max()
    below = [np.fft.irfft(np.fft.rfft(model.data) * (hertz < 24)) for model in (whole, low)]
    assert snr(*below) > 15
