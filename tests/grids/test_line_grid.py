import subprocess
import sys

import numpy as np
import pytest

import demultiple as dm
from demultiple.grids.grid import FADE, GridSettings
from demultiple.grids.line import LineGrid
from demultiple.grids.prediction import grid_of
from demultiple.scores import snr
from demultiple.survey.sensors import sensors_of
from demultiple.survey.spread import spread_of
from demultiple.synthetic import Earth, Interface, Survey, rays

EARTH = Earth([Interface(150, 4)], [1500, 1800], [1000, 2000])


def grid_and_record(survey):
    record = rays(EARTH, survey, (1,))
    grid = LineGrid(record, spread_of(record), GridSettings(1500))
    return grid, record, *grid.spectra(lambda _: np.float32(1))


@pytest.mark.parametrize("near", [0, -487.5], ids=["cable ahead", "cable behind"])
def test_only_real_shots_are_held_and_the_rest_of_the_band_is_interpolated(near):
    grid, _, spectra = grid_and_record(Survey.streamer(np.arange(0, 1001, 25), near, 12.5, 40, duration=0.6))
    assert len(grid.offsets) == 41 * 40
    inner = np.flatnonzero((grid.places > 100) & (grid.places < 560))
    expected = rays(EARTH, Survey.fixed_spread(grid.places[inner], grid.places[inner], duration=0.6), (1,))
    values = grid.extended_field(spectra).values[:, inner[:, None], inner].reshape(len(spectra), -1)
    assert snr(expected, grid.peak * grid.sampling.in_time(values)) > 35
    assert grid.width == 2 * FADE + 81 + 39


def test_irregular_shots_go_to_the_grid_and_back():
    shots = np.arange(0, 500, 18.75) + np.random.default_rng(0).uniform(-1, 1, 27)
    grid, record, spectra = grid_and_record(Survey.streamer(shots, 3, 12.5, 30, duration=0.6))
    inside = np.abs(record.sources[:, 0] - 250) < 200
    assert snr(record[inside], grid.restore(spectra)[inside]) > 30


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit.")
def test_a_line_that_cannot_fit_is_refused_by_the_limit_that_applies(tmp_path):
    # Shots between the stations make every station a source, and white noise fills the band.
    survey = Survey.streamer(np.arange(0, 9600, 93.0), 0, 12.5, 200, dt=0.002, duration=3)
    noise = np.random.default_rng(0).standard_normal((len(survey.sources), survey.samples), "f4")
    dm.write(tmp_path / "in.su", survey.traces(noise, EARTH))
    code = (
        "import resource, demultiple as dm; resource.setrlimit(resource.RLIMIT_DATA, (1_500_000_000,) * 2);"
        "dm.predict.srme(dm.read('in.su'))"
    )
    message = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True).stderr
    assert "ulimit allows 1.5 GB. Lower --max-frequency" in message


@pytest.mark.parametrize("shots", [0, np.arange(0, 200, 18.75)], ids=["lone", "line"])
def test_a_grid_with_another_lag_is_the_one_that_would_be_built(shots):
    record = rays(EARTH, Survey.streamer(shots, 53, 12.5, 20, duration=0.6), (1,))
    (sensor,) = sensors_of(record, default_by="shot", by=None)
    other = GridSettings(1500, padding=1.5, lone_padding=2.0)
    grids = grid_of(sensor, sensor.rows, GridSettings(1500)).with_settings(other), grid_of(sensor, sensor.rows, other)
    shared, built = (grid.spectra(lambda pairs: np.float32(1))[0] for grid in grids)
    assert np.array_equal(shared, built) and grids[0].damping == grids[1].damping


def test_a_lines_wavefield_is_its_interpolated_band_and_that_bands_mirror():
    record = rays(EARTH, Survey.streamer(np.arange(0, 200, 18.75), 0, 12.5, 12, duration=0.4), (1,))
    (sensor,) = sensors_of(record, default_by="shot", by=None)
    grid = grid_of(sensor, sensor.rows, GridSettings(1500))
    spectra = grid.spectra(lambda pairs: np.float32(1))[0][10:13]
    plain, (sources, receivers) = np.zeros((3, grid.width, grid.width), complex), grid._band_cells
    plain[:, sources, receivers] = plain[:, receivers, sources] = spectra @ grid._to_band.toarray().T
    assert np.allclose(grid.field(spectra).values, plain, atol=1e-5) and plain.any()
