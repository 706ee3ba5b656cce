from dataclasses import replace
from functools import cache
from importlib import import_module

import numpy as np
import pytest
from records import events, judged
from scipy.ndimage import uniform_filter1d

import demultiple as dm
from demultiple import synthetic
from demultiple.flows.clean import has_agc
from demultiple.scores import snr
from demultiple.subtract.evidence import has_multiples

DEPTH = 330


@cache
def field_like(family, depth, **changes):
    """Thin beds and a real boat, on a short cable."""
    beds, boat = synthetic.draw(family, 1_000_005)
    beds = replace(beds, thickness=np.r_[depth, beds.thickness[1:]])
    return beds, synthetic.shoot(beds, replace(boat, spacing=25, **changes), seed=1)


def shelf(dt=0.004):
    return field_like("shelf", DEPTH, cable=1600, duration=2.0, dt=dt)


def shallow():
    return field_like("shallow", 40, near_offset=100, cable=1200, duration=1.5)


def blind(traces):
    """Return the traces with no depth in their headers."""
    return dm.Traces(traces.data.copy(), traces.dt, traces.offsets)


def raw():
    return blind(shelf()[1].recorded)


def cleaned(earth=shelf, **options):
    return cleaned_once(earth, **options)


@cache
def cleaned_once(earth, **options):
    return dm.clean(blind(earth()[1].recorded), **options)


def report(result):
    (shot,) = result.details["shots"]
    return shot


def said(result):
    return " ".join(result.details["notes"])


def test_it_finds_the_water_and_the_velocities():
    beds, record = shelf()
    assert report(cleaned())["water_depth"] == pytest.approx(DEPTH, abs=3)
    times, velocities = report(cleaned())["picks"].T
    assert np.median(np.abs(velocities / np.interp(times, *beds.rms_velocity().T) - 1)) < 0.03
    assert judged(record, cleaned().primaries)[0] > 12


def test_the_report_leads_with_the_result():
    assert f"down {report(cleaned())['fall']:.1f} dB. Water {DEPTH} m deep" in cleaned().details["notes"][0]


@pytest.mark.parametrize("earth", [shelf, shallow])
def test_it_keeps_the_primaries(earth):
    improvement, kept = judged(earth()[1], cleaned(earth).primaries)
    assert improvement > 3 and kept >= 0.92


def test_in_40_m_of_water_radon_waits_for_velocities():
    assert not report(cleaned(shallow))["used_moveout"]


def test_nothing_before_the_first_multiple_is_touched():
    assert not cleaned().multiples.data[:, raw().times < 4 * DEPTH / 1500 - 0.15].any()


def test_finer_sampling_changes_little():
    fine = shelf(0.002)[1]
    expected = judged(shelf()[1], cleaned().primaries)[0]
    assert judged(fine, dm.clean(blind(fine.recorded)).primaries)[0] == pytest.approx(expected, abs=1.5)


def test_scale_and_order_do_not_matter():
    turned = dm.clean(raw().with_data(raw().data * 1e-12)[::-1]).multiples[::-1]
    assert snr(cleaned().multiples, turned.with_data(turned.data * 1e12)) > 25


def test_radon_can_be_skipped():
    without = cleaned(radon=False)
    assert report(cleaned())["used_moveout"] and not report(without)["used_moveout"]
    assert snr(cleaned().primaries, without.primaries) < 80 and "Radon" not in said(without)


def test_harsh_takes_more_energy():
    harsh = cleaned(shallow, strength="harsh")
    assert report(harsh)["fall"] > report(cleaned(shallow))["fall"] and "matching of both" in said(harsh)
    assert judged(shallow()[1], harsh.primaries)[1] >= 0.85


def test_mild_uses_no_radon_of_its_own_accord():
    assert not report(cleaned(strength="mild"))["used_moveout"]


@pytest.mark.parametrize("error", [1.0, 1.1])
def test_in_shallow_water_given_velocities_cost_no_primaries(error):
    beds, record = shallow()
    result = dm.clean(blind(record.recorded), velocity=beds.rms_velocity() * [1, error], force=True)
    assert report(result)["used_moveout"]
    assert judged(record, result.primaries)[1] > judged(record, cleaned(shallow).primaries)[1] - 0.02


def test_radon_spares_a_strong_slow_event_that_no_prediction_points_at(monkeypatch):
    """As the flank of a salt dome is. The loop is held off, so that Radon has the freedom that real records give it."""
    monkeypatch.setattr(import_module("demultiple.flows.clean"), "GOOD_FIT", -100)
    shot = raw()
    flank = events([(np.hypot(1.65, shot.offsets / 1500), 1)], shot.offsets, duration=shot.duration, frequency=30).data
    flank = flank * 30 * np.abs(shot.data[:, 400:]).max()
    result = dm.clean(shot.with_data(shot.data + flank), water_depth=DEPTH, source="point", prepare=False)
    assert report(result)["used_moveout"]
    assert np.vdot(result.primaries.data, flank) / np.vdot(flank, flank) > 0.92


def assert_protected(multiples, expected, *, times):
    """Above the water's hyperbola from those times nothing is removed, and below it as much as ever."""
    below = multiples.times - np.hypot(times, multiples.offsets / 1500)[:, None]
    assert expected.data[below < -1e-3].any() and not multiples.data[below < -1e-3].any()
    assert snr(expected.data[below > 0.05], multiples.data[below > 0.05]) > 40


def test_nothing_changes_above_a_protected_time():
    assert_protected(cleaned(protect=1.2).multiples, cleaned().multiples, times=1.2)


def test_a_horizon_in_a_file_is_protected(tmp_path):
    shot = raw()
    shot.headers["shot"], shot.headers["cdp"] = 1, 100 + np.arange(len(shot))
    (tmp_path / "top.txt").write_text("cdp time\n100 1.4\n140 1.0\n")
    result = dm.clean(shot, protect=tmp_path / "top.txt", radon=False)
    times = np.maximum(1.4 - 0.01 * np.arange(len(shot)), 1.0)
    assert_protected(result.multiples, cleaned(radon=False).multiples, times=times)


@pytest.mark.parametrize(
    "options", [{"strength": "strong"}, {"radon": "no"}, {"force": "yes"}, {"protect": 1200}], ids=str
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(dm.InputError, match=next(iter(options))):
        dm.clean(raw(), **options)


def test_velocities_that_the_record_contradicts_are_refused():
    with pytest.raises(dm.InputError, match=r"1\.[56]\d times those"):
        dm.clean(raw(), velocity=shelf()[0].rms_velocity() * [1, 1.6])


@pytest.mark.filterwarnings("ignore:.*left as")
def test_agc_is_warned_of_and_a_smooth_gain_is_not():
    shot = raw()
    assert not has_agc(shot, 0.03) and not has_agc(shot.with_data(shot.data * shot.times**2), 0.03)
    level = np.sqrt(uniform_filter1d(shot.data.astype(float) ** 2, round(0.3 / shot.dt)))
    with pytest.warns(UserWarning, match="before AGC"):
        dm.clean(shot.with_data(shot.data / level))


def without_multiples():
    return blind(shelf()[1].truth)


def noise():
    return raw().with_data(np.random.default_rng(0).standard_normal(raw().data.shape))


def cut_short():
    return raw().between(0, 0.8)


def short_and_without_multiples():
    return field_like("shelf", DEPTH, cable=1200, duration=1.8)[1].truth


@pytest.mark.parametrize("make", [without_multiples, noise, cut_short, short_and_without_multiples])
def test_a_record_without_multiples_comes_back_unchanged(make):
    traces = make()
    with pytest.warns(UserWarning, match="left as (they were|it was)"):
        result = dm.clean(traces)
    assert (result.primaries.data == traces.data).all()
    assert result.details["notes"][0] == "Nothing was removed." and "--water-depth" in said(result)


def test_a_corrected_gather_is_refused():
    with pytest.raises(dm.InputError, match="NMO-corrected"):
        dm.clean(dm.transforms.nmo(raw(), shelf()[0].rms_velocity(), stretch=0.3))


def test_forced_on_a_record_without_multiples_it_does_little_harm():
    traces = without_multiples()
    result = dm.clean(traces, water_depth=DEPTH, force=True)
    late = traces.times > 4 * DEPTH / 1500
    primaries, left = traces.data[:, late], result.primaries.data[:, late]
    assert result.multiples.data.any() and np.vdot(left, primaries) / np.vdot(primaries, primaries) > 0.9
    assert "only by force" in said(result)


def test_a_mute_that_takes_the_floors_echo_with_the_direct_wave_leaves_the_depth_right():
    shot = blind(field_like("shallow", 60, near_offset=150, cable=1200, duration=1.5)[1].recorded)
    muted = shot.with_data(shot.data * (shot.times > shot.offsets[:, None] / 1500 + 0.1))
    assert report(dm.clean(muted))["water_depth"] == pytest.approx(60, abs=3)


@pytest.mark.filterwarnings("ignore:.*kept out of every fit")
def test_a_failing_channel_gets_no_multiples_printed_into_it_and_its_burst_is_not_smeared():
    shot = raw()
    burst = np.abs(shot.data[30, 330:380]).max() * np.array([-0.5, 1, -0.5])
    shot.data[30] *= 0.02
    shot.data[30, 350:353] += burst
    result, others = dm.clean(shot), np.arange(len(shot)) != 30
    assert result.multiples.data[30].std() < 0.1 * cleaned().multiples.data[30].std()
    assert snr(cleaned().primaries.data[others, 300:], result.primaries.data[others, 300:]) > 20


def test_a_long_tail_of_noise_does_not_hide_the_multiples():
    data = raw()
    tail = data.data[:, -50:].std() * np.random.default_rng(0).standard_normal((len(data), 4000), "f4")
    record = dm.Traces(np.hstack([data.data, tail]), data.dt, data.offsets)
    model = np.pad(cleaned().multiples.data, ((0, 0), (0, tail.shape[1])))
    assert has_multiples(record, model, floor_time=DEPTH / 750, period=0.03, velocity=1500)


def test_a_line_gets_no_radon_even_with_velocities():
    earth = synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    survey = synthetic.Survey.streamer(25 * np.arange(24), 50, 25, 20, dt=0.008, duration=1.3, frequency=14)
    record = synthetic.reflectivity(earth, survey)
    result = dm.clean(record.recorded, velocity=earth.rms_velocity(), source="line")
    assert [shot["used_moveout"] for shot in result.details["shots"]] == [False] * 24
    assert "A line gets no Radon" in said(result)
    inner = slice(10 * 20, None)  # Bounce points behind the first shots were never recorded.
    improvement, kept = judged(record[inner], result.primaries[inner])
    assert improvement > 10 and kept >= 0.92


@pytest.mark.filterwarnings("ignore:.*left as")
def test_the_notes_do_not_deny_a_cleaning_when_only_the_largest_gather_is_left_alone():
    data = raw()
    both = blind(data[np.r_[: len(data) - 1, : len(data)]])
    is_noise = np.arange(len(both)) >= len(data) - 1
    both.data[is_noise] = noise().data
    both.headers["shot"] = 1 + is_noise
    details = dm.clean(both, radon=False, source="point").details
    assert "Nothing was removed." not in details["notes"]
    assert not is_noise[details["typical"]].any() and len(details["shots"]) == 1


def test_a_line_without_cdp_numbers_has_its_picks_and_horizon_at_the_cdps_of_its_stack(tmp_path):
    earth = synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    survey = synthetic.Survey.streamer(25 * np.arange(24), 50, 25, 20, dt=0.008, duration=1.3, frequency=14)
    numbered = synthetic.reflectivity(earth, survey).recorded
    numbered.headers["cdp"] += 1 - numbered.headers["cdp"].min()
    bare = numbered[np.arange(len(numbered))]
    bare.headers["cdp"] = 0
    options = {"source": "line", "protect": [(1, 0.4), (60, 1.1)]}
    for name, line in {"numbered": numbered, "bare": bare}.items():
        dm.write(tmp_path / "in.sgy", line)
        dm.lines.process("clean", tmp_path / "in.sgy", tmp_path / f"{name}.sgy", options, picks=tmp_path / name)
    found = dm.read(tmp_path / "bare.sgy")
    assert np.array_equal(found.data, dm.read(tmp_path / "numbered.sgy").data) and not found.headers["cdp"].any()
    assert (tmp_path / "bare").read_text() == (tmp_path / "numbered").read_text()


def test_the_depth_is_found_when_half_the_near_traces_break_on_the_direct_wave():
    beds = dm.synthetic.Beds(
        np.array([200.0, 230, 310, 400]),
        np.array([1500.0, 1750, 2000, 2400, 2900]),
        np.zeros(5),
        np.array([1000.0, 1900, 2050, 2200, 2400]),
        np.full(5, np.inf),
    )
    shot = dm.synthetic.shoot(beds, dm.synthetic.Boat(near_offset=100, cable=1175, duration=1.8)).recorded
    shot.headers["source_water_depth"] = shot.headers["receiver_water_depth"] = 0
    assert dm.clean(shot).details["water_depth"] == pytest.approx(200, abs=2)
