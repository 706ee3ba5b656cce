from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from records import corrected

import demultiple as dm
from demultiple import synthetic
from demultiple.grids import grid
from demultiple.predict import contributions, local_mwd, mwd
from demultiple.predict.floor_fit import _folded_multiples
from demultiple.scores import snr
from demultiple.synthetic import Earth, Interface, Survey, rays, reflectivity

EARTH = Earth.layers([120, 350], [1500, 1750, 2300], [1000, 1900, 2200])
SHOT = Survey.split_spread(0, 12.5, 50, duration=1.2)
X = np.arange(0, 601, 15.0)
LINE = Survey.fixed_spread(X, X, duration=0.8, frequency=15)
MIDDLE = np.abs(np.hstack([LINE.sources, LINE.receivers])[:, ::2] - 300).max(axis=1) <= 120


@cache
def lone_shot():
    return reflectivity(EARTH, SHOT)


@cache
def line():
    return reflectivity(EARTH, LINE)


def without_depths(traces):
    headers = traces.headers.copy()
    headers["source_water_depth"] = headers["receiver_water_depth"] = 0
    return replace(traces, headers=headers)


# Scaling by the root of time turns a point source into a line only where velocity is constant.
@pytest.mark.parametrize(("source", "floor"), [("line", 25), ("point", 17)])
def test_the_water_layer_is_found_from_the_data_alone(source, floor):
    record = reflectivity(EARTH, SHOT, source=source)
    model = mwd(without_depths(record.recorded))
    found = model.details
    assert found["water_depth"] == pytest.approx(120, abs=0.5)
    assert found["reflection"] == pytest.approx(1825 / 4825, abs=0.02)
    assert found["floor_velocity"] == pytest.approx(1750, abs=25)
    assert found["settings"]["source"] == source
    assert snr(record.water_layer_truth, record.recorded - model) > floor


def test_a_line_fits_the_floors_velocity():
    record = line()
    model = mwd(record.recorded)
    found = model.details
    assert found["floor_velocity"] == pytest.approx(1750, rel=0.05)
    assert snr(record.water_layer_truth[MIDDLE], (record.recorded - model)[MIDDLE]) > 28


@pytest.mark.parametrize(("term", "path"), [("receiver", (2, 0, 1)), ("source", (1, 0, 2))])
def test_each_side_gives_its_own_peg_leg_under_a_dipping_floor(term, path):
    earth = Earth([Interface(70, 5), Interface(330, -3)], [1500] * 3, [1000, 2000, 2500])
    model = mwd(rays(earth, LINE, (2,)), reflection=1 / 3, terms=[term], source="line")
    assert snr(rays(earth, LINE, path)[MIDDLE], model[MIDDLE]) > 22


def test_the_greens_function_of_a_rugose_floor_matches_devito():
    earth = Earth([Interface(100, 2, rugosity=5, wavelength=400)], [1500] * 2, [1000, 2000])
    record = synthetic.finite_difference(earth, replace(LINE, duration=0.6, tow_depths=(7, 7)))
    table = np.column_stack([X, earth.depths(X)[0]])
    model = mwd(without_depths(record.recorded), water_depth=table, reflection=1 / 3, source="line")
    assert snr((record.recorded - record.truth)[MIDDLE], model[MIDDLE]) > 22


@pytest.mark.parametrize("layout", ["lone", "line"])
def test_the_constraint_keeps_the_sum_and_fades_the_tails(layout):
    record = line() if layout == "line" else reflectivity(EARTH, replace(SHOT, duration=0.8, frequency=15))
    data = record.recorded
    given, index = {"reflection": 0.3, "aperture": 500}, len(data) // 2
    plain = mwd(data, **given, source="line", terms=["receiver"])[index]
    assert snr(plain, local_mwd(data, **given, source="line", terms=["receiver"])[index]) > 20
    wide, narrow = (contributions(data, index, **given, pairing=each).data for each in (None, "weighted"))
    assert snr(plain, wide.sum(axis=0)) > 35 and snr(plain, narrow.sum(axis=0)) > 20
    assert np.square(narrow[:15]).sum() < 0.1 * np.square(wide[:15]).sum()


def test_a_depth_beyond_the_record_is_refused():
    with pytest.raises(dm.InputError, match="to 897 metres"):
        mwd(lone_shot().recorded, water_depth=3000)


def test_wide_angles_do_not_wrap_round_to_the_top_of_a_lone_gather():
    model = mwd(reflectivity(EARTH, Survey.streamer(0, 0, 12.5, 65, duration=1.4)).recorded, source="line")
    assert np.abs(model.between(0, 0.2).data).max() < 0.01 * np.abs(model.data).max()


def test_a_direct_waves_bubble_predicts_nothing():
    record = reflectivity(Earth.layers([400, 350], [1500, 1700, 2300]), Survey.streamer(0, 0, 12.5, 40, duration=1.4))
    late = record.recorded.times - record.recorded.offsets[:, None] / 1500
    bubble = np.abs(record.recorded.data).max() * np.sin(100 * late) * np.clip(1 - late / 0.28, 0, 1) * (late > 0)
    model = mwd(record.recorded.with_data(record.recorded.data + bubble), source="line")
    assert np.abs(model.between(0, 0.95).data).max() < 0.03 * np.abs(model.data).max()


@pytest.mark.parametrize("axis", [(1, 0), (0, 1), (-0.6, -0.8)])
@pytest.mark.parametrize("shots", [1, 7])
def test_a_table_of_depths_is_read_at_the_traces_coordinates(axis, shots):
    along = Survey.streamer(5000 + 25 * np.arange(shots), 0, 25, 12)
    turned = Survey(along.sources[:, :1] * axis, along.receivers[:, :1] * axis, duration=0.6, frequency=12)
    data, scale = reflectivity(EARTH, turned).recorded, max(axis, key=abs)
    found = mwd(data, water_depth=[(0, 220), (10000 * scale, 20)], reflection=0.3, source="line").details
    assert np.median(found["water_depth"]) == pytest.approx(120 if shots == 1 else 120 - 0.02 * 212, abs=0.6)
    with pytest.raises(dm.InputError, match="Extend it"):
        mwd(data, water_depth=[(0, 100), (100, 120)])


def test_the_misfit_is_that_of_the_given_floor():
    recorded, misfits = lone_shot().recorded, []
    for reflection in 0.38, 0.05:
        misfits.append(mwd(recorded, reflection=reflection, source="line").details["misfit"])
    assert misfits[0] < 0.7 * misfits[1]


@pytest.mark.parametrize(
    "options",
    [
        {"water_depth": [(0, 100), (5,)]},
        {"water_depth": [(np.nan, 100), (5, 90)]},
        {"terms": []},
        {"by_angle": "False"},
        {"source": "foo"},
        {"pairing": "bar"},
    ],
)
def test_bad_settings_are_named(options):
    with pytest.raises(dm.InputError, match=next(iter(options))[:4]):
        mwd(lone_shot().recorded, **options)


@pytest.mark.parametrize("terms", [("receiver", "source", "both", "first-order"), ("receiver",)])
def test_a_line_shot_the_other_way_is_its_mirror_image(terms):
    earth = Earth([Interface(100, 3), Interface(400, -2)], [1500] * 3, [1000, 2000, 2500])
    given = {"reflection": 0.3, "source": "line"}
    data = rays(earth, Survey.streamer(np.arange(0, 400, 25), 25, 12.5, 24, duration=0.9), (2,))
    mirrored = replace(data, offsets=-data.offsets, headers=data.headers.copy())
    for word in "source_x", "receiver_x", "offset":
        mirrored.headers[word] *= -1
    assert snr(mwd(data, terms=terms, **given), mwd(mirrored, terms=terms, **given)) > 35


def test_the_constraint_needs_only_a_comb_of_frequencies_at_a_time(monkeypatch):
    data, given = line().recorded, {"reflection": 0.3, "source": "line"}
    at_once = local_mwd(data, **given)
    monkeypatch.setattr(grid, "WHOLE_BAND_BLOCK", 25 * 73**2)
    assert snr(at_once[MIDDLE], local_mwd(data, **given)[MIDDLE]) > 30


def test_a_narrower_window_lets_the_literal_pairing_keep_more_of_the_fresnel_zone():
    earth = Earth.layers([100, 250], [1500, 1600, 2100], [1000, 1900, 2100])
    shot = reflectivity(earth, Survey.split_spread(0, 12.5, 30, duration=0.8)).recorded
    whole_zone = contributions(shot, 35, aperture=300).data.sum(axis=0)

    def score(**options):
        total = contributions(shot, 35, aperture=300, pairing="literal", **options).data.sum(axis=0)
        return snr(whole_zone, total * (total @ whole_zone) / (total @ total))  # The literal sum has no true scale.

    assert score(pairing_width=5) > score(pairing_width=21) + 3
    assert score(pairing_iterations=1) != score(pairing_iterations=2)
    plain = mwd(shot, source="line")
    narrow, wide = (local_mwd(shot, source="line", pairing="literal", pairing_width=width) for width in (5, 21))
    assert snr(plain, narrow) > snr(plain, wide) + 2
    with pytest.raises(dm.InputError, match="pairing_width"):
        local_mwd(shot, pairing_width=2)


@pytest.mark.parametrize("velocity", [1350, 1500])
def test_a_velocity_that_the_search_cannot_settle_is_not_reported(velocity):
    earth = Earth.layers([120, 350], [1500, velocity, 2300], [1000, 2000, 2200])
    found = mwd(reflectivity(earth, SHOT).recorded, source="line").details
    assert found["floor_velocity"] is None and "m/s" not in found["notes"][-1]


@pytest.mark.parametrize("predict", [mwd, dm.predict.srme])
def test_nothing_is_predicted_before_the_first_multiple(predict):
    record = reflectivity(Earth.layers([400, 350], [1500, 1700, 2300]), Survey.streamer(0, 50, 25, 20, duration=1.4))
    direct = synthetic.events(record.recorded.offsets, [(record.recorded.offsets / 1500, 1.0)], duration=1.4).data
    shot = record.recorded.with_data(record.recorded.data + np.abs(record.recorded.data).max() * direct)
    model = predict(without_depths(shot))
    assert not model.between(0, 0.95).data.any()
    assert snr(record.recorded - record.truth, model) > 10


@pytest.mark.parametrize("shrink", [1, 60], ids=["150 m of water", "2.5 m"])
@pytest.mark.parametrize("predict", [mwd, dm.predict.srme])
def test_a_section_gets_its_multiples(predict, shrink):
    floor, omega = 0.2 + 0.03 * np.sin(np.arange(50) / 9)[:, None], 2 * np.pi * np.fft.rfftfreq(2048, 0.004)
    earth = 0.35 * np.exp(-1j * omega * floor) + 0.05 * np.exp(-1j * omega * (floor + 0.33))
    ricker = (omega / 160) ** 2 * np.exp(-((omega / 160) ** 2))
    data, truth = (np.fft.irfft(ricker * response)[:, :250] for response in (earth / (1 + earth), earth))
    model = predict(dm.Traces(data, 0.004 / shrink), water_depth=150 / shrink)
    assert snr(data - truth, model.data) > 20
    assert model.details["water_depth"] == pytest.approx(750 * floor[:, 0] / shrink, rel=0.01)


@pytest.mark.parametrize("predict", [mwd, dm.predict.srme])
def test_corrected_gathers_are_refused(predict):
    with pytest.raises(dm.InputError, match="corrected"):
        predict(corrected()[0])


@pytest.mark.parametrize("stride", [1, 3])
def test_the_flat_floors_kernel_is_the_terms_at_every_nth_station(stride):
    parts = np.random.default_rng(0).normal(size=(2, 3, 2, 12))
    green, bounced, record = (parts[0] + 1j * parts[1]).astype("c8")
    counts, kx = np.array([7, 3]), np.abs(np.fft.fftfreq(12, 1 / 12)).astype(int)
    whole_green = green[:, kx] * (kx < counts[:, None])
    expected = np.fft.ifft(whole_green * (bounced - whole_green * record))[:, ::stride]
    folded = _folded_multiples(np.r_[green[0, :7], green[1, :3]], counts, bounced, record, stride)
    assert np.fft.ifft(folded) == pytest.approx(expected, abs=1e-5)
