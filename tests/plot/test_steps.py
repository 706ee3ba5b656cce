import matplotlib.pyplot as plt
import numpy as np
import pytest
from records import corrected

import demultiple as dm


@pytest.fixture(autouse=True)
def closed():
    yield
    plt.close("all")


def made_up_line(shots=12):
    recorded, primaries = (each[np.tile(np.arange(48), shots)] for each in corrected())
    primaries.headers["shot"] = recorded.headers["shot"] = np.repeat(11 + np.arange(shots), 48)
    details = {"shots": [{"row": 48, "first_multiple": 0.8}], "typical": np.arange(48, 96), "notes": ["Down $5$ dB."]}
    return dm.Separation(primaries, recorded - primaries, details)


def test_the_panels_add_up_on_one_grey_scale():
    figure = dm.plot.cleaning(made_up_line())
    assert len(figure.axes) == 6 and figure.get_suptitle() == "Down $5$ dB."
    for row in figure.axes[:3], figure.axes[3:]:
        whole, *parts = (ax.images[0] for ax in row)
        assert np.allclose(whole.get_array(), sum(part.get_array() for part in parts), atol=1e-5)
        assert {part.get_clim() for part in parts} == {whole.get_clim()}


def test_the_arrow_points_at_the_first_multiple_in_water_of_any_velocity():
    earth = dm.synthetic.Earth.layers([200, 330], [1420, 1700, 2200])
    survey = dm.synthetic.Survey.streamer(0, 50, 25, 32, dt=0.008, duration=1.3, frequency=14)
    shot = dm.synthetic.reflectivity(earth, survey).recorded
    result = dm.clean(shot, water_velocity=1420, water_depth=200)
    arrow, _ = dm.plot.cleaning(result).axes[-1].texts
    assert arrow.xy[1] == pytest.approx(np.hypot(4 * 200, 50) / 1420, abs=0.012)  # 1500 m/s would be 0.03 s early.


@pytest.mark.parametrize("offsets", [corrected()[0].offsets, None])
def test_a_record_that_was_left_alone_is_drawn_once_with_the_reason(offsets):
    traces = dm.Traces(corrected()[0].data, 0.004, offsets)
    figure = dm.plot.cleaning(dm.Separation(traces, traces - traces, {"notes": ["No multiples."]}))
    (ax,) = figure.axes
    assert "left as it was" in ax.get_title() and figure.get_suptitle() == "No multiples."


def test_swell_is_left_out_of_the_picture_which_says_so():
    line = made_up_line(2)
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(line.input), 1))
    swell = line.input.with_data(5 * line.input.data.std() * np.sin(2 * np.pi * 2 * line.input.times + phases))
    calm, rough = map(dm.plot.cleaning, (line, dm.Separation(line.primaries + swell, line.multiples, line.details)))
    assert "Swell" not in calm.get_suptitle() and "Swell" in rough.get_suptitle()
    sound, shown = (figure.axes[0].images[0].get_array() for figure in (calm, rough))
    assert np.corrcoef(sound.ravel(), shown.ravel())[0, 1] > 0.8  # With the swell in it, under 0.2.
