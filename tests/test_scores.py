import numpy as np
import pytest
from records import corrected

import demultiple as dm


def test_damage_and_multiple_left_are_told_apart():
    data, truth = corrected()
    kept = truth.with_data(0.9 * truth.data + 0.5 * (data - truth).data)
    result = dm.Separation(kept, data - kept)
    assert dm.scores.damage(truth, result) == pytest.approx(-20, abs=0.3)
    assert dm.scores.multiple_left(truth, result) == pytest.approx(-6.02, abs=0.3)
    assert dm.scores.snr(truth, 0.9 * truth.data) == pytest.approx(20)


def test_unlike_things_are_not_scored():
    truth = dm.Traces(np.ones((2, 9)), 0.004)
    with pytest.raises(dm.InputError, match="sampling must agree"):
        dm.scores.snr(truth, dm.Traces(truth.data, 0.002))
    with pytest.raises(dm.InputError, match="needs a Separation"):
        dm.scores.damage(truth, truth)
