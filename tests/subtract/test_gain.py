import numpy as np
import pytest
from records import corrected

import demultiple as dm
from demultiple.scores import snr


def test_the_gain_is_equation_3():
    gain = dm.signal.butterworth_gain(np.array([2.0, 2, 2, 0]), np.array([0.0, 1, 2, 0]), order=4)
    assert gain == pytest.approx([1, 0.5**0.5, 17**-0.5, 1])


@pytest.mark.parametrize(("domain", "floor"), [("parabolic", 20), ("linear", 14), ("fk", 9)])
def test_a_late_reversed_and_loud_model_still_points_at_the_multiples(domain, floor):
    data, truth = corrected()
    model = data.with_data(-1e7 * np.roll((data - truth).data, 1, axis=1))
    assert snr(truth, dm.subtract.gain(data, model, domain=domain, damping=0.001).primaries) > floor


@pytest.mark.filterwarnings("ignore:.*all zeros")
def test_an_empty_model_removes_nothing_and_a_shuffled_one_is_refused():
    data = corrected()[0]
    assert not dm.subtract.gain(data, data - data).multiples.data.any()
    with pytest.raises(dm.InputError, match="trace order"):
        dm.subtract.gain(data, data[::-1])
