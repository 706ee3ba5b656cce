import os
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy import fft
from scipy.special import hankel2
from threadpoolctl import threadpool_limits

import demultiple as dm
from demultiple import synthetic
from demultiple.core.checks import MissingError
from demultiple.scores import snr
from demultiple.synthetic import Earth, Interface, Survey, lines
from demultiple.synthetic.finite_difference import Propagator

FLAT = Earth.layers([113, 150], [1500, 1700, 2200], [1000, 1900, 2100])
SHOT = Survey.fixed_spread(0, np.arange(0, 400, 20), duration=0.7, tow_depths=(6, 8))


def test_both_wave_engines_match_the_2d_greens_function():
    mirror = Earth.layers([113], [1500, 1500], [1000, 2000])
    omega = 2 * np.pi * fft.rfftfreq(2048, 0.004)[1:]
    green = sum(
        a * b * -0.25j * hankel2(0, np.outer(np.hypot(SHOT.offsets, 226 - 6 * a - 8 * b), omega) / 1500)
        for a in (1, -1)
        for b in (1, -1)
    )
    exact = fft.irfft(np.pad(green * SHOT.wavelet(omega) / 3, ((0, 0), (1, 0))))[:, :175]
    assert snr(exact, synthetic.reflectivity(mirror, SHOT).truth) > 60
    assert snr(exact, synthetic.finite_difference(mirror, SHOT).truth) > -20 * np.log10(0.02)


def test_devito_converges_on_reflectivity_and_its_edges_are_quiet():
    exact = synthetic.reflectivity(FLAT, SHOT)
    coarse, fine = (synthetic.finite_difference(FLAT, SHOT, spacing=h) for h in (8, 4))
    wide = synthetic.finite_difference(FLAT, SHOT, spacing=8, margin=800)
    for part in "recorded", "truth":
        assert snr(getattr(exact, part), getattr(fine, part)) > max(
            35, snr(getattr(exact, part), getattr(coarse, part)) + 6
        )
        assert snr(getattr(wide, part), getattr(coarse, part)) > 40


def test_a_line_is_reciprocal_and_equals_its_truth_until_the_first_multiple():
    line = synthetic.line("shallow_line", small=True)
    square = line[np.abs(line.recorded.receivers[:, 0] - 1000) <= 200].recorded.data.reshape(33, 33, -1)
    assert snr(square.reshape(33**2, -1), square.transpose(1, 0, 2).reshape(33**2, -1)) > 30
    assert snr(line.truth.between(0, 0.2), line.recorded.between(0, 0.2)) > 30
    assert snr(line.truth, line.recorded) < 12
    assert line.recorded.water_depths[:, 0].mean() == pytest.approx(115, abs=3)


def test_a_line_resumes_and_is_then_skipped(tmp_path, monkeypatch, capsys):
    survey = Survey.streamer([0, 25, 50], 50, 25, 4, duration=0.4, tow_depths=(7, 7))
    monkeypatch.setattr(lines, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(lines, "line_setup", lambda name: (FLAT, survey))
    real, asked = lines.Experiment.shots, []

    def interrupted_once(self, which):
        asked.append(list(which))
        for index, shot in enumerate(real(self, which)):
            if index == 2:
                raise KeyboardInterrupt
            yield shot

    monkeypatch.setattr(lines.Experiment, "shots", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        synthetic.line("test")
    assert not list(tmp_path.rglob("*.sgy"))
    assert snr(synthetic.reflectivity(FLAT, survey).recorded, synthetic.line("test", progress=True).recorded) > 25
    assert "1 of the 3 shots" in capsys.readouterr().err
    synthetic.line("test", progress=True)
    assert not capsys.readouterr().err
    assert asked == [[0, 1, 2], [2]]


def test_a_read_only_checkout_stores_lines_in_the_users_cache_and_opens_its_own_untouched(tmp_path, monkeypatch):
    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    survey = Survey.streamer([0], 50, 25, 4, duration=0.4, tow_depths=(7, 7))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(lines, "cache_folder", lambda: tmp_path / "checkout")
    monkeypatch.setattr(lines, "line_setup", lambda name: (FLAT, survey))
    monkeypatch.setattr(os, "access", lambda path, mode: mode != os.W_OK)  # Root may write anywhere.
    modelled = synthetic.line("test")
    assert not (tmp_path / "checkout").exists()

    (tmp_path / "home/demultiple").rename(tmp_path / "checkout")
    monkeypatch.setattr(lines, "FileLock", None)
    monkeypatch.setattr(lines, "Experiment", None)
    before = files()
    assert (synthetic.line("test").recorded.data == modelled.recorded.data).all()
    assert files() == before


def test_the_acoustic_engines_take_beds():
    beds = synthetic.Beds([113, 150], FLAT.velocity, [0, 400, 900], FLAT.density, [np.inf, 80, 100])
    assert beds.to_earth() == FLAT
    assert (synthetic.rays(beds, SHOT, (2, 0, 1)).data == synthetic.rays(FLAT, SHOT, (2, 0, 1)).data).all()
    assert (synthetic.reflectivity(beds, SHOT).truth.data == synthetic.reflectivity(FLAT, SHOT).truth.data).all()
    assert beds.to_earth(floor_dip=45, bed_dip=-45).depths(10.0) == pytest.approx([123, 253])


def test_a_snapshot_shows_the_wavefront_where_it_should_be():
    (frame,) = synthetic.snapshots(Earth.layers([500], [1500, 1600]), SHOT, [0.2])
    below = frame.values[np.abs(frame.across).argmin()]
    assert np.average(frame.down, weights=below**2) == pytest.approx(300, abs=8)


@pytest.mark.parametrize(
    ("survey", "options", "cause"),
    [
        (SHOT, {"time_step": 0.004}, "unstable"),
        (SHOT, {"spacing": 12}, "dispersive"),
        (replace(SHOT, tow_depths=(100, 8)), {}, "outside the water"),
        (replace(SHOT, sources=SHOT.sources + 1), {}, "outside the 2D grid"),
        (replace(SHOT, tow_depths=None), {}, "depths"),
    ],
)
def test_devito_refusals(survey, options, cause):
    with pytest.raises(dm.InputError, match=cause):
        synthetic.finite_difference(FLAT, survey, **options)


def test_a_missing_compiler_or_devito_is_an_error_that_a_chapter_can_catch(tmp_path, monkeypatch):
    program = "import demultiple as dm; dm.synthetic.line('shallow_line', frequency=11, small=True)"
    program = f"import pathlib, demultiple.synthetic.lines as m; m.cache_folder = pathlib.Path; {program}"
    bare = os.environ | {"PATH": "", "CC": "gcc", "TMPDIR": str(tmp_path)}  # Devito keeps what it compiled in TMPDIR.
    done = subprocess.run([sys.executable, "-c", program], env=bare, cwd=tmp_path, capture_output=True, text=True)
    assert "MissingError: Devito needs a C compiler, and 'gcc' is missing" in done.stderr.splitlines()[-1]
    monkeypatch.setitem(sys.modules, "devito", None)
    with pytest.raises(MissingError, match="pip install devito"):
        synthetic.snapshots(FLAT, SHOT, [0.1])


def test_devito_takes_beds_and_keeps_to_the_threads_that_are_allowed(monkeypatch):
    threads, run = set(), Propagator.run

    def noting_its_thread(*arguments, **keywords):
        threads.add(threading.get_ident())
        return run(*arguments, **keywords)

    monkeypatch.setattr(Propagator, "run", noting_its_thread)
    survey = Survey.streamer([0, 25, 50], 50, 25, 4, duration=0.4, tow_depths=(7, 7))
    beds = synthetic.Beds([113, 150], FLAT.velocity, [0, 400, 900], FLAT.density, [np.inf, 80, 100])
    with threadpool_limits(1):
        record = synthetic.finite_difference(beds, survey)
    assert len(threads) == 1 and snr(synthetic.reflectivity(FLAT, survey).recorded, record.recorded) > 25


def test_the_series_of_a_vertical_plane_wave():
    earth = Earth.layers([150, 1275], [1500] * 3, [1000, 2000, 2020])
    record = synthetic.reflectivity(earth, Survey.cmp([0], duration=3), source="plane")
    n, trace = np.arange(5), record.recorded.data[0]
    assert trace[50 + 50 * n] == pytest.approx((-1 / 3) ** n / 3, abs=1e-4)
    assert trace[475 + 50 * n] / trace[475] == pytest.approx((n + 1) * (-1 / 3) ** n, abs=0.01)
    assert np.abs(record.water_layer_truth.data[0, 80:450]).max() < 1e-4


def test_ray_amplitudes_match_reflectivity():
    earth, survey = Earth.layers([400, 600], [1500, 1700, 2100]), replace(SHOT, duration=1.5)
    events = [synthetic.rays(earth, survey, path) for path in ((1,), (2,), (1, 0, 1))]
    assert snr(synthetic.reflectivity(earth, survey).recorded, sum(events[1:], events[0])) > 35


def test_diffractions_match_reflectivity_under_a_refracting_floor():
    earth, survey = (Earth.layers([150, 2350], [1500, 3000, 3000], [1000, 1500, 2000]), replace(SHOT, duration=2.3))
    full, floor = (
        synthetic.reflectivity(each, survey, source="point").recorded
        for each in (earth, replace(earth, density=[1000, 1500, 1500]))
    )
    events = synthetic.peg_legs(earth, survey, engine="diffraction")
    assert snr(full - floor, sum(events[1:], events[0])) > 25


def test_the_edge_of_the_patch_of_diffractors_sends_no_echo():
    earth, survey = Earth.layers([150, 1500], [1500, 1900, 2500]), Survey.cmp([150], duration=2.4, frequency=20)
    event = synthetic.diffraction(earth, survey)
    arrival = event.times[np.abs(event.data).argmax()]
    assert np.abs(event.between(arrival + 0.1, 2.4).data).max() < 0.006 * np.abs(event.data).max()


@pytest.mark.parametrize("bounces", [(0, 0), (2, 0), (1, 1)])
def test_diffractions_come_from_the_image_source(bounces):
    earth = Earth([Interface(150), Interface(1200, 10, 6)], [1500] * 3, [1000, 2000, 3000])
    survey = Survey.streamer(0, 100, 200, 6, cables=(-200, 200), dt=0.001, duration=2.6)
    normal, source = np.append(-np.tan(np.radians([10, 6])), 1), np.array([0, 0, -300 * bounces[0]])
    image = source + 2 * (1200 - normal @ source) / (normal @ normal) * normal
    distance = np.linalg.norm(np.column_stack([survey.receivers, np.full(12, -300 * bounces[1])]) - image, axis=1)
    event = np.abs(synthetic.diffraction(earth, survey, bounces=bounces).data)
    assert event.argmax(axis=1) / 1000 == pytest.approx(distance / 1500, abs=0.001)
    assert event.max(axis=1) == pytest.approx(0.2 * 8 / 9 / 3 ** sum(bounces) / (4 * np.pi * distance), rel=0.03)


@pytest.mark.parametrize("duration", [0.8, 1.0])
def test_peg_legs_run_to_the_end_of_the_record(duration):
    """Reflectivity sums every order. The bed is too weak for paths that meet it twice to count."""
    earth = Earth.layers([75, 300], [1500, 1500, 1500], [1000, 4000, 4010])
    survey = Survey.cmp([50, 100], duration=duration)
    floor = synthetic.reflectivity(replace(earth, density=[1000, 4000, 4000]), survey).recorded
    bed = synthetic.reflectivity(earth, survey).recorded - floor
    for interface, expected in (1, floor), (2, bed):
        primary, *orders = synthetic.peg_legs(earth, survey, interface=interface)
        assert (
            snr(expected.between(duration - 0.15, duration), sum(orders, primary).between(duration - 0.15, duration))
            > 25
        )


def test_peg_legs_in_3d_reach_the_fifth_order_in_a_record_that_does():
    earth, survey = Earth.layers([150, 2350], [1500, 3000, 3000], [1000, 1500, 2000]), Survey.cmp([200], duration=2.84)
    orders = synthetic.peg_legs(earth, survey, engine="diffraction")
    arrivals = [each.times[np.abs(each.data).argmax()] for each in orders]
    assert arrivals == pytest.approx(2350 / 1500 + 0.2 * np.arange(1, 7), abs=0.006)
    with pytest.raises(dm.InputError, match="interface"):
        synthetic.peg_legs(earth, survey, interface=1, engine="diffraction")
