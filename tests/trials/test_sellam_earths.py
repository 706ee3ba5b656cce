import numpy as np
import pytest

from demultiple.trials import script

sellam = script("sellam")


def test_each_multiple_of_model_3_starts_on_a_primary():
    shot = sellam.shoot("model 3")
    samples = [110, 220, 330, 440]  # Every layer takes 0.44 s.
    peak = shot.primaries.data[0, samples[0]]
    assert shot.primaries.data[0, samples] / peak == pytest.approx(1, abs=1e-3)
    assert shot.record.data[0, samples] / peak == pytest.approx([1, 1 - 0.8, 1 + 0.8**2, 1 - 0.8**3], abs=1e-3)


def test_a_relative_keeps_the_overlap_and_changes_the_velocities():
    times, velocities = sellam.shoot("model 3", seed=4).earth.rms_velocity().T
    assert times / times[0] == pytest.approx([1, 2, 3, 4])
    assert velocities[0] != 2500


def test_a_fast_earth_predicts_early_multiples():
    predicted = sellam.shoot("model 3", velocity_error=0.1).predicted
    assert predicted.times[np.abs(predicted.data[0]).argmax()] == pytest.approx(0.88 / 1.1)
