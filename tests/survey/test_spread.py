import numpy as np
import pytest

from demultiple.survey.spread import Acquisition, spread_of, typical_step
from demultiple.synthetic import Earth, Survey

SQUARE = [(x, y) for x in range(0, 150, 30) for y in range(0, 150, 30)]


@pytest.mark.parametrize(
    ("survey", "layout"),
    [
        (Survey.streamer(range(0, 100, 25), 50, 25, 8), Acquisition.GATHERS),
        (Survey.streamer(range(0, 2500, 250), 50, 25, 8), Acquisition.GATHERS),
        (Survey.streamer(range(0, 125, 25), 50, 25, 8), Acquisition.LINE),
        (Survey.streamer([0, 50], 50, 25, 8, (-50, 50)), Acquisition.CABLES),
        (Survey.fixed_spread(SQUARE, SQUARE), Acquisition.AREA),
    ],
)
def test_each_acquisition_is_recognised(survey, layout):
    traces = survey.traces(np.ones((len(survey.sources), 1)), Earth.layers([100], [1500, 1800]))
    assert spread_of(traces).acquisition is layout


def test_the_typical_step_ignores_repeats_and_gaps():
    assert typical_step(np.r_[np.arange(0, 200, 12.5), 12.5, 50.3, 900]) == pytest.approx(12.5, abs=0.05)
