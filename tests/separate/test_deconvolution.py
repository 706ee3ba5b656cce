import numpy as np
import pytest

import demultiple as dm
from demultiple import synthetic
from demultiple.grids import legs
from demultiple.grids.grid import GridSettings
from demultiple.grids.prediction import grid_of
from demultiple.grids.three_d import CableGrid, Patch
from demultiple.scores import snr
from demultiple.separate import deconvolve
from demultiple.separate.on_grid import GatedOperator, OperatorShape, TapSystem
from demultiple.separate.poole import two_sided
from demultiple.survey.sensors import sensors_of
from demultiple.survey.spread import Acquisition, spread_of
from demultiple.synthetic import Earth, Interface, Survey, reflectivity

EARTH = Earth.layers([120, 350], [1500, 1650, 2200])
SQUARE = [(x, y) for x in range(0, 240, 30) for y in range(0, 240, 30)]


def ringing(floor=False):
    """Return a lone primary's series for r = 1/3 and 150 m of water, summed by hand, and the primaries."""
    n, (data, truth) = np.arange(14), np.zeros((2, 1000))
    data[325 + 50 * n], truth[325] = 0.2 * (n + 1) * (-1 / 3) ** n, 0.2
    if floor:
        n = np.arange(19)
        data[50 + 50 * n], truth[50] = (-1 / 3) ** n / 3, 1 / 3
    return dm.Traces(data, 0.004), truth


@pytest.mark.parametrize("depth", [150, None])
def test_a_lone_primary_is_recovered_by_backus_filter(depth):
    data, truth = ringing()
    result = deconvolve(data, water_depth=depth, iterations=4)
    assert snr(truth, result.primaries) > 60
    assert result.details["operator"].data[0, 50] == pytest.approx(-1 / 3, abs=1e-3)
    assert result.details["second_order"].data[0, 425] == pytest.approx(-0.2 / 9, abs=1e-3)


@pytest.mark.filterwarnings("ignore:.*diverge")
def test_each_term_is_needed():
    data, truth = ringing(floor=True)
    assert snr(truth, deconvolve(data, water_depth=150, iterations=8).primaries) > 50
    for switch in {"iterations": 0}, {"second_order": False}, {"shallow_term": False}:
        assert snr(truth, deconvolve(data, water_depth=150, **switch).primaries) < 25


@pytest.mark.parametrize(
    ("survey", "fit_elements"),
    [
        pytest.param(Survey.cmp([0], duration=0.5), None, id="trace"),
        pytest.param(Survey.streamer(0, 0, 12.5, 12, duration=0.5), None, id="gather"),
        pytest.param(Survey.streamer(range(0, 200, 25), 0, 25, 8, duration=0.5), None, id="line"),
        pytest.param(Survey.streamer(range(0, 500, 50), 0, 25, 60, duration=0.5), 1, id="skipped receivers"),
        pytest.param(Survey.streamer([0, 50], 50, 25, 8, (-50, 50), duration=0.5), None, id="cables"),
        pytest.param(Survey.fixed_spread(SQUARE, SQUARE, duration=0.5), None, id="area"),
    ],
)
def test_the_operator_has_its_adjoint_and_fits_what_it_predicts(survey, fit_elements, monkeypatch):
    if fit_elements:
        monkeypatch.setattr(legs, "FIT_ELEMENTS", fit_elements)
    rng = np.random.default_rng(0)
    traces = survey.traces(rng.normal(size=(len(survey.sources), 125)), EARTH)
    spread, settings = spread_of(traces), GridSettings(1500)
    if spread.acquisition is Acquisition.CABLES:
        grid = CableGrid(traces, spread, settings, Patch(steps=(25, 25), margin=100, copy_velocity=2000))
    else:
        grid = grid_of(*sensors_of(traces, default_by="shot", by=None), np.arange(len(traces)), settings)
    g = GatedOperator(grid, OperatorShape(-0.01, 5, 90, 40, 100), np.full(len(grid.places), 60.0))
    (d,), pairs = grid.spectra(lambda _: np.float32(1)), g.legs.fit_pairs
    system = TapSystem(g, d, h=None, options=None)  # The conventional step needs neither.
    system.correct(None)
    field = grid.extended_field(d)
    taps, samples = rng.normal(size=g.unknowns), rng.normal(size=(len(pairs), len(system.sampling.times))).astype("f4")
    assert np.vdot(system.forward(taps), samples) == pytest.approx(np.vdot(taps, system.adjoint(samples)), rel=1e-3)
    whole = two_sided(field, g.field(g.filters(taps), grid.sampling.omega))
    assert snr(system.sampling.in_time(grid.pairs_of(whole))[pairs], system.forward(taps)) > 80


def test_a_streamer_gather_with_ghosts():
    record = reflectivity(EARTH, Survey.streamer(0, 60, 12.5, 60, duration=1.4, tow_depths=(6, 8)))
    old, new = (snr(record.water_layer_truth, deconvolve(record.recorded, iterations=n).primaries) for n in (0, 5))
    assert new > max(old + 4, 24)


def test_a_line_over_a_rugose_floor():
    line = synthetic.line("shallow_line", small=True)
    line = line[np.abs(line.truth.offsets) <= 250]
    middle = np.abs(line.truth.sources[:, 0] - 1000) <= 50
    assert snr(line.truth[middle], deconvolve(line.recorded, iterations=3, source="line").primaries[middle]) > 22


def test_divergence_stops_at_the_best_step_and_says_so():
    hard = reflectivity(Earth.layers([100, 300], [1500, 2600, 3000]), Survey.split_spread(0, 12.5, 80, duration=1.6))
    with pytest.warns(UserWarning, match="diverge"):
        result = deconvolve(hard.recorded, iterations=20, robust=False, source="line")
    best = int(np.argmin(result.details["misfits"]))
    assert len(result.details["misfits"]) < 21
    assert snr(result.primaries, deconvolve(hard.recorded, iterations=best, robust=False, source="line").primaries) > 60


def test_rounding_does_not_decide_between_the_conventional_step_and_the_last():
    earth = Earth.layers([100, 370, 330], [1500, 2000, 2200, 2900])
    hard = reflectivity(earth, Survey.streamer(0, 0, 12.5, 65, duration=1.2, frequency=20))
    hiss = synthetic.noise(hard.recorded, 0.05, seed=2)
    for seed in range(3):
        data = hard.recorded + hiss + synthetic.noise(hard.recorded, 1e-6, seed=seed)
        assert snr(hard.truth + hiss, deconvolve(data, source="line")) > 19


def test_several_cables_take_the_3d_form_and_the_command_gives_the_same(tmp_path):
    earth = Earth([Interface(100), Interface(900, 4, 2)], [1500, 2500, 3000], [1000, 1300, 1500])
    survey = Survey.streamer([0, 50, 100, 150], 100, 25, 16, (-120, -40, 40, 120), dt=0.008, duration=1.4, frequency=15)
    events = synthetic.peg_legs(earth, survey, engine="diffraction")
    dm.write(tmp_path / "in.sgy", sum(events[1:], events[0]))
    old, new = (deconvolve(dm.read(tmp_path / "in.sgy"), iterations=n).primaries for n in (0, 3))
    assert snr(events[0], new) > snr(events[0], old) + 6
    report = dm.lines.process("decon", tmp_path / "in.sgy", tmp_path / "out.sgy", {"iterations": 3})
    assert "several cables" in " ".join(report.notes)
    assert snr(new, dm.read(tmp_path / "out.sgy")) > 50


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"water_depth": 9000}, "metres"), ({"gap": 200}, "seconds"), ({"iterations": -1}, "iterations")],
)
def test_refusals(options, cause):
    with pytest.raises(dm.InputError, match=cause):
        deconvolve(ringing()[0], **options)


@pytest.mark.parametrize("fit_elements", [legs.FIT_ELEMENTS, 1], ids=["all receivers", "skipped receivers"])
def test_a_line_shorter_than_its_cable_is_fitted_at_every_offset(fit_elements, monkeypatch):
    monkeypatch.setattr(legs, "FIT_ELEMENTS", fit_elements)
    survey = Survey.streamer(np.arange(0, 400, 25), 50, 12.5, 60, duration=1.0, tow_depths=(6, 8))
    record = reflectivity(Earth.layers([130, 400], [1500, 1700, 2100]), survey)
    assert snr(record.water_layer_truth, deconvolve(record.recorded, source="line", iterations=2)) > 20


def test_both_sides_of_a_hole_in_a_line_are_fitted():
    shots = np.r_[0:101:20, 1200:1301:20]
    record = reflectivity(
        Earth.layers([100, 300], [1500, 1700, 2100]), Survey.streamer(shots, 40, 20, 14, duration=0.8)
    )
    result = deconvolve(record.recorded, source="line", iterations=2)
    for side in np.split(np.arange(12 * 14), 2):
        assert snr(record.water_layer_truth[side], result.primaries[side]) > 22


def test_the_plain_operator_finds_the_floor_anywhere_in_its_interval():
    data, truth = ringing(floor=True)
    result = deconvolve(data, gap=0.15, length=0.1, follow_floor=False, robust=False, iterations=10)
    assert snr(truth, result.primaries) > 40
    assert result.details["operator"].data[0, 50] == pytest.approx(-1 / 3, abs=0.01)


def test_the_plain_operator_has_one_interval_at_every_leg_and_gains_by_iterating():
    record = reflectivity(EARTH, Survey.split_spread(0, 12.5, 40, duration=1.2))
    plain = {"gap": 0.128, "length": 0.1, "follow_floor": False, "robust": False, "source": "line"}
    old, new, hasty = (
        deconvolve(record.recorded, iterations=n, solver_steps=steps, **plain)
        for n, steps in ((0, 15), (5, 15), (0, 1))
    )
    g = new.details["operator"]
    assert np.sum(g.between(0.11, 0.25).data ** 2) > 0.98 * np.sum(g.data**2)
    assert snr(record.water_layer_truth, new) > snr(record.water_layer_truth, old)
    assert hasty.details["misfits"][0] > old.details["misfits"][0]


@pytest.mark.filterwarnings("ignore:.*diverge")
def test_a_design_window_keeps_the_plain_operator_from_learning_the_floors_primary():
    record = reflectivity(Earth.layers([150, 600], [1500, 1650, 2200]), Survey.split_spread(0, 12.5, 64, duration=1.3))
    plain = {"follow_floor": False, "robust": False, "source": "line", "iterations": 0}
    everywhere, below = (deconvolve(record.recorded, design_window=each, **plain) for each in (False, True))
    assert snr(record.water_layer_truth, below) > snr(record.water_layer_truth, everywhere) + 3
    with pytest.raises(dm.InputError, match="design window"):
        deconvolve(record.recorded.between(0, 0.26), design_window=True, force=True, **plain)


def single_channel(*, offset=0.0, multiples=True, count=120):
    """Return a line over a rolling floor, summed bounce by bounce for a point source, and its primaries."""
    rng, times = np.random.default_rng(1), 0.004 * np.arange(400)
    floor = 0.2 + 0.04 * np.sin(np.arange(count) / 15)[:, None]
    beds = zip(rng.uniform(0.05, 1.2, 12), rng.uniform(-0.05, 0.05, 12), strict=True)

    def arrival(vertical):
        time = np.hypot(vertical, offset / 1500)
        lag = (np.pi * 25 * (times - time)) ** 2
        return (1 - 2 * lag) * np.exp(-lag) / time

    events = [(0.35 * (-0.35) ** n, n, (n + 1) * floor) for n in range(9)]
    for burial, size in beds:
        bed = floor + burial * (1 + 0.1 * np.sin(np.arange(count)[:, None] / 20 + 9 * burial))
        events += [(size * (n + 1) * (-0.35) ** n, n, bed + n * floor) for n in range(8)]
    truth = sum(size * arrival(time) for size, bounces, time in events if not bounces)
    data = sum(size * arrival(time) for size, _, time in events) if multiples else truth
    section = dm.Traces(data, 0.004, np.full(count, offset))
    section.headers["shot"] = 1 + np.arange(count)
    return section, truth


@pytest.mark.parametrize("offset", [0.0, 100.0])
def test_a_section_needs_no_flag_and_its_floor_is_followed(offset):
    section, truth = single_channel(offset=offset)
    result = deconvolve(section)
    gain = section.times * (section.times > 0.3)
    assert snr(truth * gain, result.primaries.data * gain) > snr(truth * gain, section.data * gain) + 15
    assert result.details["water_depth"] == pytest.approx(150 + 30 * np.sin(np.arange(120) / 15), abs=2)


def test_records_without_multiples_come_back_unchanged():
    shot = reflectivity(EARTH, Survey.split_spread(0, 12.5, 30, duration=1.2)).truth
    for record in shot, single_channel(multiples=False)[0]:
        for method in deconvolve, dm.papers.poole:
            with pytest.warns(UserWarning, match="no multiples show"):
                assert not method(record).multiples.data.any()
    assert deconvolve(shot, force=True, iterations=0, source="line").multiples.data.any()


def test_water_thinner_than_the_wavelet_is_left_alone():
    earth = Earth.layers([25, 350], [1500, 1650, 2200])
    record = reflectivity(earth, Survey.split_spread(0, 12.5, 30, duration=0.8, frequency=20))
    with pytest.warns(UserWarning, match="too shallow"):
        assert not deconvolve(record.recorded, source="line").multiples.data.any()


@pytest.mark.parametrize("method", [deconvolve, dm.papers.poole, dm.papers.sun_wang])
def test_nothing_changes_before_the_first_multiple(method):
    record = reflectivity(
        Earth.layers([240, 100, 300], [1500, 1650, 1900, 2200]), Survey.split_spread(0, 12.5, 30, duration=1.2)
    )
    result = method(record.recorded, source="line")
    assert not result.multiples.between(0, 0.45).data.any()
    assert snr(record.truth, result) > snr(record.truth, record.recorded) + 3


def test_the_kernel_that_scatters_an_operator_is_numpys_indexing():
    rng = np.random.default_rng(0)
    spectra, cells = rng.normal(size=(3, 14)).astype("f4").view(np.complex64), rng.permutation(20)[:7]
    expected = np.zeros((3, 20), np.complex64)
    expected[:, cells] = spectra
    assert np.array_equal(legs._scatter(spectra, cells, 4, 5), expected.reshape(3, 4, 5))
