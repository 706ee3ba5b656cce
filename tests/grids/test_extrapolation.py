import numpy as np
import pytest

from demultiple.grids.interpolate import extend


def continued(series, count):
    """Burg's recursion of order 3 on the last 14 values, and its prediction under half a cosine."""
    forward, backward, taps = series[-14:], series[-14:], np.ones(1)
    for _ in range(3):
        forward, backward = forward[1:], backward[:-1]
        reflection = -2 * np.vdot(backward, forward) / (np.vdot(forward, forward) + np.vdot(backward, backward))
        forward, backward = forward + reflection * backward, backward + reflection.conj() * forward
        taps = np.append(taps, 0) + reflection * np.append(taps, 0)[::-1].conj()
    for _ in range(count):
        series = np.append(series, -taps[1:] @ series[:-4:-1])
    return series[-count:] * np.cos(np.pi / 2 * np.arange(1, count + 1) / (count + 1)) ** 2


@pytest.mark.parametrize("order", ["C", "F"])
def test_rows_are_continued_by_burgs_prediction_as_far_as_there_is_room(order):
    rng = np.random.default_rng(0)
    field = (rng.normal(size=(2, 3, 40)) + 1j * rng.normal(size=(2, 3, 40))).astype(np.complex64, order=order)
    expected = field.astype(complex)
    for long, short, _ in expected:  # The third row is too short to continue.
        long[30:38], long[:3] = continued(long[3:30], 8), continued(long[3:30][::-1], 8)[:3][::-1]
        short[20:28], short[4:12] = continued(short[12:20], 8), continued(short[12:20][::-1], 8)[::-1]
    extend(field, np.array([3, 12, 20]), np.array([29, 19, 24]), 8)
    np.testing.assert_allclose(field, expected, atol=1e-5)
