import subprocess
import sys
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from demultiple.flows.evidence import evidence_of, has_agc
from records import judged
from scipy.ndimage import uniform_filter1d

import demultiple as dm
from demultiple import synthetic
from demultiple.predict.mwd import BOUNDS, WEAKEST, WaterFindings
from demultiple.scores import snr
from demultiple.survey.protection import TAPER
from demultiple.trials.declaration import MEASURES
from demultiple.trials.stored import script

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


def test_it_finds_the_water_and_the_velocities_and_beats_auto():
    beds, record = shelf()
    assert report(cleaned())["water_depth"] == pytest.approx(DEPTH, abs=3)
    times, velocities = report(cleaned())["picks"].T
    assert np.median(np.abs(velocities / np.interp(times, *beds.rms_velocity().T) - 1)) < 0.03
    ours, autos = (judged(record, each.primaries)[0] for each in (cleaned(), dm.auto(raw())))
    assert ours > max(autos + 1, 10)


@pytest.mark.parametrize(("earth", "least_kept"), [(shelf, 0.92), (shallow, 0.9)])
def test_it_keeps_the_primaries_and_knows_how_much_of_them(earth, least_kept):
    """In 40 m of water, where peg-legs run beside their primaries, the bound is what the usual strength promises."""
    improvement, kept = judged(earth()[1], cleaned(earth).primaries)
    assert improvement > 3 and kept >= least_kept
    assert report(cleaned(earth))["kept"] == pytest.approx(kept, abs=0.05)


def test_in_40_m_of_water_radon_waits_for_velocities():
    assert not report(cleaned(shallow))["used_moveout"] and "--velocity" in said(cleaned(shallow))


def test_nothing_before_the_first_multiple_is_touched():
    assert not cleaned().multiples.data[:, raw().times < 4 * DEPTH / 1500 - 0.15].any()


def test_finer_sampling_changes_little():
    fine = shelf(0.002)[1]
    expected = judged(shelf()[1], cleaned().primaries)[0]
    assert judged(fine, dm.clean(blind(fine.recorded)).primaries)[0] == pytest.approx(expected, abs=1.5)


def test_scale_and_order_do_not_matter():
    turned = dm.clean(raw().with_data(raw().data * 1e-12)[::-1]).multiples[::-1]
    assert snr(cleaned().multiples, turned.with_data(turned.data * 1e12)) > 25


def test_without_radon_it_gives_what_came_before_radon():
    without = cleaned(radon=False)
    assert report(cleaned())["used_moveout"] and not report(without)["used_moveout"]
    assert snr(cleaned().details["matched"], without.primaries) > 80 > snr(cleaned().primaries, without.primaries)
    assert "skipped, as asked" in said(without)


def test_harsh_takes_more_energy():
    harsh = cleaned(shallow, strength="harsh")
    assert report(harsh)["fall"] > report(cleaned(shallow))["fall"] and "both were matched" in said(harsh)
    assert judged(shallow()[1], harsh.primaries)[1] >= 0.7


def test_mild_keeps_the_closed_loop_and_backs_radon_off():
    beds, record = shallow()
    mild, usual = (
        dm.clean(blind(record.recorded), velocity=beds.rms_velocity(), strength=strength)
        for strength in ("mild", "usual")
    )
    assert "The closed loop fits:" in said(mild) and report(usual)["used_moveout"] and not report(mild)["used_moveout"]
    assert judged(record, mild.primaries)[1] > judged(record, usual.primaries)[1]


@pytest.mark.parametrize("seed", [1_000_015, 1_000_024])
def test_a_few_thick_layers_raise_no_false_alarm_against_the_closed_loop(seed):
    """Between their events a record is silent, and a probe that filled the silence would sway the fit."""
    case = script("comparison").simple(seed)
    result = dm.clean(case.given.traces, source="line")
    assert "The closed loop fits:" in said(result)
    assert report(result)["kept"] == pytest.approx(MEASURES["kept"].of(case, result), abs=0.05)


def assert_protected(multiples, expected, *, times):
    """Above the water's hyperbola from those times nothing is removed, and below it as much as ever."""
    below = multiples.times - np.hypot(times, multiples.offsets / 1500)[:, None]
    assert expected.data[below < -1e-3].any() and not multiples.data[below < -1e-3].any()
    assert snr(expected.data[below > TAPER], multiples.data[below > TAPER]) > 40


def test_nothing_changes_above_a_protected_time():
    assert_protected(cleaned(protect=1.2).multiples, cleaned().multiples, times=1.2)


def test_the_command_protects_a_horizon_and_skips_radon(tmp_path):
    shot = raw()
    shot.headers["shot"], shot.headers["cdp"] = 1, 100 + np.arange(len(shot))
    dm.write(tmp_path / "in.sgy", shot)
    (tmp_path / "top.txt").write_text("cdp time\n100 1.4\n140 1.0\n")
    words = "clean in.sgy out.sgy --multiples removed.sgy --protect top.txt --no-radon"
    subprocess.run([sys.executable, "-m", "demultiple", *words.split()], cwd=tmp_path, check=True)
    times = np.maximum(1.4 - 0.01 * np.arange(len(shot)), 1.0)
    assert_protected(dm.read(tmp_path / "removed.sgy"), cleaned(radon=False).multiples, times=times)


@pytest.mark.parametrize(
    "options", [{"strength": "strong"}, {"radon": "no"}, {"force": "yes"}, {"protect": 1200}], ids=str
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(dm.InputError, match=next(iter(options))):
        dm.clean(raw(), **options)


def test_velocities_that_the_record_contradicts_give_way_to_its_own_picks():
    with pytest.warns(UserWarning, match="contradict the velocities"):
        result = dm.clean(raw(), velocity=shelf()[0].rms_velocity() * [1, 1.6])
    assert snr(cleaned().primaries, result.primaries) > 80


@pytest.mark.filterwarnings("ignore:.*left as they were")
def test_agc_is_warned_of_and_a_smooth_gain_is_not():
    shot = raw()
    assert not has_agc(shot) and not has_agc(shot.with_data(shot.data * shot.times**2))
    level = np.sqrt(uniform_filter1d(shot.data.astype(float) ** 2, round(0.3 / shot.dt)))
    with pytest.warns(UserWarning, match="before AGC"):
        dm.clean(shot.with_data(shot.data / level))


def without_multiples():
    return blind(shelf()[1].truth)


def noise():
    return raw().with_data(np.random.default_rng(0).standard_normal(raw().data.shape))


def corrected():
    return dm.transforms.nmo(without_multiples(), shelf()[0].rms_velocity(), stretch=0.3)


def stack():
    return dm.Traces(raw().data, raw().dt, np.zeros(len(raw())))


@pytest.mark.parametrize(
    ("make", "why", "way_forward"),
    [
        (without_multiples, "could be fitted", "give --water-depth"),
        (noise, "noise", "--force"),
        (corrected, "NMO-corrected", "Use radon"),
        (stack, "stack", "--offsets"),
    ],
)
def test_what_is_not_a_raw_marine_shot_is_left_alone_with_a_reason_and_a_way_forward(make, why, way_forward):
    traces = make()
    with pytest.warns(UserWarning, match="left as they were"):
        result = dm.clean(traces)
    assert (result.primaries.data == traces.data).all()
    assert why in said(result) and way_forward in said(result)


def test_a_refusal_does_not_ask_for_a_depth_that_was_given():
    with pytest.warns(UserWarning, match="left as they were"):
        notes = said(dm.clean(without_multiples(), water_depth=DEPTH))
    assert "--water-depth" not in notes and "check the water depth" in notes and "--force" in notes


def test_forced_on_a_record_without_multiples_it_does_little_harm_and_claims_no_measurement():
    """The floor's velocity then ends at a limit of its search."""
    traces = without_multiples()
    result = dm.clean(traces, water_depth=DEPTH, force=True)
    late = traces.times > 4 * DEPTH / 1500
    primaries, left = traces.data[:, late], result.primaries.data[:, late]
    assert result.multiples.data.any() and np.vdot(left, primaries) / np.vdot(primaries, primaries) > 0.9
    assert "evidence of multiples is weak" in said(result)
    assert "velocity was not determined" in said(result) and "not determined" not in said(cleaned())


@pytest.mark.parametrize("reflection", [WEAKEST, BOUNDS[1][0]])
def test_a_floors_strength_at_a_clamp_is_not_determined(reflection):
    found = WaterFindings(None, None, "from the data", reflection=reflection, floor_velocity=1600, misfit=0.5)
    assert found.floor_in_words() == "The floor's strength was not determined."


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
    short, long = (dm.Traces(np.hstack([data.data, tail[:, :size]]), data.dt, data.offsets) for size in (600, 4000))
    falls = []
    for record in short, long:
        model = np.zeros_like(record.data)
        model[:, : data.data.shape[1]] = cleaned().multiples.data
        falls.append(evidence_of(record, model, floor_time=DEPTH / 750, period=0.04, velocity=1500).fall)
    assert falls[1] > 0.8 * falls[0] > 0.05


def test_a_line_gets_no_radon_even_with_velocities():
    earth = synthetic.Earth.layers([200, 330], [1500, 1700, 2200])
    survey = synthetic.Survey.streamer(25 * np.arange(24), 50, 25, 20, dt=0.008, duration=1.3, frequency=14)
    record = synthetic.reflectivity(earth, survey)
    result = dm.clean(record.recorded, velocity=earth.rms_velocity(), source="line")
    assert [shot["used_moveout"] for shot in result.details["shots"]] == [False] * 24
    assert "Radon was skipped: on the shots of a line" in said(result)
    inner = slice(10 * 20, None)  # Bounce points behind the first shots were never recorded.
    improvement, kept = judged(record[inner], result.primaries[inner])
    assert improvement > 10 and kept >= 0.92
    assert all(0.9 <= shot["kept"] < 1 for shot in result.details["shots"])  # Measured, and not taken to be whole.


@pytest.mark.filterwarnings("ignore:.*left as they were")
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
