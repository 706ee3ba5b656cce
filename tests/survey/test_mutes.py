import numpy as np
import pytest
from records import OFFSETS, events

import demultiple as dm
from demultiple.signal.spectra import band
from demultiple.survey.mutes import earliest_multiple_mute, unprotected, without_new_frequencies


def traces():
    gather = dm.Traces(np.ones((3, 500)), 0.004, [0, 900, -1200])
    gather.headers["cdp"] = [10, 15, 30]
    return gather


@pytest.mark.parametrize(
    ("protect", "velocity", "edges"),
    [(0.8, None, [0.8] * 3), ("0.8", 1500, [0.8, 1.0, 0.8 * 2**0.5]), ([(20, 1.0), (10, 0.6)], None, [0.6, 0.8, 1.0])],
)
def test_nothing_above_the_edge_has_any_weight(protect, velocity, edges):
    weights, below = unprotected(traces(), protect, velocity=velocity), traces().times - np.c_[edges]
    assert not weights[below < -1e-9].any() and (weights[below > band(traces()).period] == 1).all()


@pytest.mark.parametrize(
    "text",
    [
        "cdp, time (s)\r\n10, 0.6  # Sea floor\r\n\r\n20, 1.0",
        "10 600\n20 1000",
        "Top chalk\nTWT (ms);Depth;CMP\n600;450;10\n1000;800;20",
        "10;0,6\n20;1,0",
    ],
)
def test_a_horizon_is_read_from_text(tmp_path, text):
    (tmp_path / "top.csv").write_text(text)
    from_rows = unprotected(traces(), [(10, 0.6), (20, 1.0)], velocity=None)
    assert np.array_equal(unprotected(traces(), tmp_path / "top.csv", velocity=None), from_rows)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10 60", "s or ms"),
        ("10 0.6 1500", "two columns"),
        ("sp,time\n10,0.6", "CDP and time"),
        ("1 1\n2 x", "line 2"),
        ("cdp,time\n1,NaN\n2,1", "line 2"),
        ("1 1\n1 2", "two times"),
        ("", "no rows"),
    ],
)
def test_a_bad_horizon_is_refused(tmp_path, text, cause):
    (tmp_path / "top.txt").write_text(text)
    with pytest.raises(dm.InputError, match=cause):
        unprotected(traces(), tmp_path / "top.txt", velocity=None)


def test_a_horizon_needs_cdp_numbers_and_one_time_does_not():
    bare = dm.Traces(np.ones((3, 500)), 0.004, [0, 900, -1200])
    bare.headers["cdp"] = 0
    assert not unprotected(bare, 0.8, velocity=None)[:, :200].any()
    with pytest.raises(dm.InputError, match="no CDP numbers"):
        unprotected(bare, [(10, 0.6), (20, 1.0)], velocity=None)


def test_multiples_are_let_in_from_the_first_on_even_if_it_is_refracted():
    gather = dm.Traces(np.ones((2, 1000)), 0.004, [0, 3000])
    weights = earliest_multiple_mute(gather, 0.4, period=0.04)
    refracted = 3000 / 4500 + 0.8 * np.sqrt(1 - (1500 / 4500) ** 2)
    for row, first in zip(weights, (0.8, refracted), strict=True):
        assert not row[gather.times < first - 0.081].any() and (row[gather.times > first - 0.049] == 1).all()


def test_a_subtraction_adds_no_frequency_that_the_gather_lacks():
    primary, multiple = (events([(np.hypot(time, OFFSETS / 1500), 1)]) for time in (0.5, 1.0))
    gather = primary + multiple
    assert without_new_frequencies(multiple.data, gather, period=0.04) is multiple.data
    bias = 0.05 * np.exp(-(((gather.times - 1.2) / 0.3) ** 2))
    cleared = without_new_frequencies((multiple.data + bias).astype(np.float32), gather, period=0.04)
    assert dm.scores.snr(multiple, cleared) > dm.scores.snr(multiple, multiple.data + bias) + 20
