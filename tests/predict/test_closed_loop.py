from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from records import judged

import demultiple as dm
from demultiple.grids.gather import GatherGrid
from demultiple.predict.closed_loop import loop_settings
from demultiple.predict.feedback import Feedback
from demultiple.predict.loop_fit import LoopFit
from demultiple.predict.sea_surface import sending
from demultiple.scores import snr
from demultiple.synthetic import Earth, Survey, draw, reflectivity, shoot
from demultiple.synthetic.sea import signature

EARTH = Earth.layers([200, 330], [1500, 1700, 2200])


def on_times_of(found, spectrum_at):
    """Return a true signature, given as a function of angular frequency, at the times of one that was found."""
    omega = 2 * np.pi * np.fft.rfftfreq(1024, found.dt) - 1e-6j
    return np.fft.irfft(spectrum_at(omega) * np.exp(1j * omega * found.t0))[: len(found.times)]


@cache
def field_like():
    beds, boat = draw("hard floor", 2)
    boat = replace(boat, spacing=25, cable=1500, duration=1.8)
    record = shoot(beds, boat)
    model = dm.predict.closed_loop(record.recorded)
    return beds, boat, record, model, model.details


@pytest.mark.parametrize("source", ["point", "line"])
@pytest.mark.parametrize("tow_depths", [(6, 9), None])
def test_with_the_true_wavelet_and_no_fit_it_undoes_the_reflectivity_method(source, tow_depths):
    survey = Survey.streamer(0, 0, 12.5, 161, duration=1.4, tow_depths=tow_depths)
    record = reflectivity(EARTH, survey, source=source)
    grid = GatherGrid(record.recorded, loop_settings(1500, None))
    feedback = Feedback(grid, np.array([200.0]), source=source)
    blank = LoopFit(feedback).first_guess(ghosts=2 if tow_depths else 0)
    wavelet = survey.wavelet(blank.surface.omega) / grid.peak
    inverse = wavelet.conj() / (np.abs(wavelet) ** 2 + (1e-3 * np.abs(wavelet).max()) ** 2)
    known = replace(blank.surface, guess=inverse, tow_depth=7.5, taps=np.ones(1), delays=np.ones((len(inverse), 1)))
    model = grid.restore(feedback.multiples_in_place(replace(blank, surface=known)), feedback.gain)
    gain, kept = judged(record, record.recorded - record.recorded.with_data(model))
    assert gain > 25 and kept == pytest.approx(1, abs=0.02)


def test_it_cleans_a_field_like_shot_blind():
    *_, record, model, _ = field_like()
    gain, kept = judged(record, record.recorded - model)
    assert gain > 15 and kept >= 0.92


def test_its_findings_are_near_the_truth_with_no_scaling_or_shift():
    beds, boat, *_, details = field_like()
    assert details["source"] == "point"
    assert details["water_depth"] == pytest.approx(beds.water_depth, abs=1)
    assert details["tow_depth"] == pytest.approx((boat.source_depth + boat.cable_depth) / 2, rel=0.3)
    pulse, near = details["signature"], details["near_offsets"]
    assert snr(on_times_of(pulse, lambda omega: signature(boat, omega)), pulse.data[0]) > 7
    in_gap = replace(boat, near_offset=0, spacing=near.offsets[1], direct_wave=False, noise=0, unevenness=0)
    assert snr(shoot(beds, in_gap).recorded.data[: len(near)], near.data) > 10


@pytest.mark.parametrize("source", ["point", "line"])
def test_a_small_line_gives_its_primaries_and_the_signature_of_either_source(source):
    """The ghosts are deep enough to shape the band. Shallower ones cannot be told from the source's strength."""
    survey = Survey.streamer(25 * np.arange(24), 50, 25, 20, dt=0.008, duration=1.3, frequency=14, tow_depths=(14, 20))
    record = reflectivity(EARTH, survey, source=source)
    model = dm.predict.closed_loop(record.recorded, source=source, ghosts=True)
    details = model.details
    inner = slice(10 * 20, None)  # Bounce points behind the first shots were never recorded.
    gain, kept = judged(record[inner], (record.recorded - model)[inner])
    assert "2D line" in details["notes"][-1]
    assert gain > 12 and kept >= 0.92
    pulse = details["signature"]
    true_pulse = on_times_of(pulse, survey.wavelet)
    assert np.corrcoef(true_pulse, pulse.data[0])[0, 1] > 0.9
    assert true_pulse @ pulse.data[0] / (true_pulse @ true_pulse) == pytest.approx(1, abs=0.2)


@pytest.mark.filterwarnings("ignore:.*fit the closed loop")
def test_no_freedom_reaches_zero_lag_in_40_m_of_water():
    """One that did would shrink the primaries, and the floor's own echo with them."""
    beds, boat = draw("shallow", 2)
    beds = replace(beds, thickness=np.r_[40, beds.thickness[1:]])
    record = shoot(beds, replace(boat, near_offset=100, spacing=25, cable=1200, duration=1.5))
    gain, kept = judged(record, record.recorded - dm.predict.closed_loop(record.recorded))
    assert gain > 0 and kept >= 0.92


def test_a_loud_direct_wave_on_a_near_offset_of_25_m_costs_no_primaries():
    """In 45 m of water its bubble lies on the floor's echo, from which the multiples are predicted."""
    beds, boat = draw("shallow", 2)
    beds = replace(beds, thickness=np.r_[45, beds.thickness[1:]])
    record = shoot(beds, replace(boat, near_offset=25, spacing=12.5, cable=1000, duration=1.5))
    shot = record.recorded
    is_direct = shot.times < np.hypot(25, 90) / 1500
    assert np.abs(shot.data[0, is_direct]).max() > np.abs(shot.data[0, ~is_direct]).max()
    gain, kept = judged(record, shot - dm.predict.closed_loop(shot))
    assert gain > 3.5 and kept >= 0.92  # With those traces in the fit, it gains 2 dB and keeps 0.91.


def test_a_record_without_multiples_is_kept_and_warned_of():
    *_, record, _, _ = field_like()
    with pytest.warns(UserWarning, match="not fit the closed loop"):
        model = dm.predict.closed_loop(record.truth)
    assert not model.data.any()


@pytest.mark.parametrize(
    "options",
    [
        {"source": "plane"},
        {"ghosts": "yes"},
        {"iterations": 1},
        {"iterations": 2.5},
        {"mend_gap": "no"},
        {"mend_channels": None},
        {"water_depth": -10},
        {"water_velocity": 1.5},
        {"max_frequency": -1},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(options):
    shot = reflectivity(EARTH, Survey.streamer(0, 50, 25, 12, dt=0.008, duration=1, frequency=14)).recorded
    with pytest.raises(dm.InputError, match=next(iter(options)).replace("_", ".")):
        dm.predict.closed_loop(shot, **options)


def test_a_file_gives_what_one_call_does(tmp_path):
    survey = Survey.streamer(25 * np.arange(20), 25, 25, 12, dt=0.008, duration=1.1, frequency=12)
    files, options = (tmp_path / "in.sgy", tmp_path / "out.sgy"), {"source": "line", "ghosts": False}
    dm.write(files[0], reflectivity(EARTH, survey).recorded)
    line = dm.read(files[0])
    dm.lines.process("closed-loop", *files, options)
    assert snr(line - dm.predict.closed_loop(line, **options), dm.read(files[1])) > 100


@pytest.mark.parametrize(("ghosts", "shares"), [(0, []), (1, [1.2]), (2, [0.8, 1.2])])
def test_the_kernel_of_the_ghosts_is_their_formula(ghosts, shares):
    def formula(depth):
        return np.prod([2j * np.sin(kz * share * depth) for share in shares], axis=0) / (2j * kz)

    kz = np.linspace(0.01, 0.4, 30)[None] - 0.02j
    response, derivative = sending(kz, ghosts, 7.0)
    assert np.allclose(response, formula(7.0), rtol=1e-3)
    assert np.allclose(derivative, (formula(7.007) - formula(6.993)) / 0.002, rtol=1e-2, atol=1e-3)


def test_a_dipole_source_over_a_hard_floor_is_found_to_have_one_ghost():
    """Each plane wave of a split spread is sent with the same strength, and the sum over them is done by hand."""
    omega = 2 * np.pi * np.fft.rfftfreq(600, 0.008) - 1.5j
    kx = 2 * np.pi * np.fft.fftfreq(1024, 15)[:, None]
    water, rock = (-1j * np.sqrt(kx**2 - (omega / velocity) ** 2) for velocity in (1500, 1900))
    floor = (2 * water - rock) / (2 * water + rock) * np.exp(-2j * water * 110)
    wavelet, stations = omega**2 * np.exp(-((omega / 100) ** 2)), np.arange(-70, 71)
    record, truth = (
        np.fft.irfft(np.fft.ifft(response * wavelet, axis=0))[stations, :200] * np.exp(1.5 * 0.008 * np.arange(200))
        for response in (floor / (1 + floor), floor)
    )
    model = dm.predict.closed_loop(dm.Traces(record, 0.008, 15.0 * stations), water_depth=110, source="line")
    near = np.abs(stations) < 40
    assert model.details["settings"]["ghosts"] == "one"
    assert snr(truth[near], (record - model.data)[near]) > snr(truth[near], record[near]) + 12


def section(*, lateness=0.0):
    """Return a single-channel line over a rolling floor, and its primaries. Multiples come `lateness` seconds late."""
    rng, omega = np.random.default_rng(1), 2 * np.pi * np.fft.rfftfreq(1600, 0.004) - 1j
    floor_times = 0.24 + 0.05 * np.sin(np.arange(90) / 14)[:, None]
    earth = 0.4 * np.exp(-1j * omega * floor_times)
    for burial in rng.uniform(0.08, 1.2, 25):
        earth += 0.04 * rng.normal() * np.exp(-1j * omega * (0.5 * floor_times + 0.12 + burial))
    times, wavelet = 0.004 * np.arange(400), omega**2 * np.exp(-((omega / 170) ** 2))
    record, truth = (
        np.fft.irfft(response * wavelet)[:, :400] * np.exp(times) / np.maximum(times, 0.1)
        for response in (earth / (1 + earth * np.exp(-1j * omega * lateness)), earth)
    )
    line = dm.Traces(record, 0.004, np.zeros(90))
    line.headers["shot"] = 1 + np.arange(90)
    return line, truth


def test_a_section_loses_its_multiples_with_no_flag():
    line, truth = section()
    result = dm.clean(line)
    assert snr(truth, result.primaries.data) > snr(truth, line.data) + 15
    assert result.details["water_depth"] == pytest.approx(180 + 37.5 * np.sin(np.arange(90) / 14), abs=3)


def test_where_a_slope_puts_a_sections_multiples_out_of_step_no_harm_is_done():
    is_steep = np.arange(90) >= 65
    line, truth = section(lateness=-0.014 * is_steep[:, None])
    primaries, well_inside = dm.clean(line).primaries.data, slice(70, None)
    assert snr(truth[well_inside], primaries[well_inside]) > snr(truth[well_inside], line.data[well_inside]) - 0.2
    assert snr(truth[:60], primaries[:60]) > snr(truth[:60], line.data[:60]) + 12


@pytest.mark.parametrize(
    ("method", "keywords", "cause"),
    [
        (dm.predict.closed_loop, {"ghosts": 1}, "ghosts is 1"),
        (dm.predict.closed_loop, {"source": "pint"}, "no source 'pint'"),
        (dm.clean, {"source": "pint"}, "no source 'pint'"),
    ],
)
def test_a_keyword_that_only_shots_use_is_checked_on_a_section_too(method, keywords, cause):
    with pytest.raises(dm.InputError, match=cause):
        method(dm.Traces(np.tile(np.sin(np.arange(200)), (20, 1)), 0.004), **keywords)


def test_a_whole_number_of_iterations_may_be_a_float():
    record = reflectivity(EARTH, Survey.streamer(0, 25, 25, 16, dt=0.008, duration=1.0, frequency=14)).recorded
    first, second = (dm.predict.closed_loop(record, iterations=count, force=True) for count in (2, 2.0))
    assert first.data.any() and np.array_equal(first.data, second.data)
