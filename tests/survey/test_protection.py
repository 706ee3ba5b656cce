import numpy as np
import pytest

import demultiple as dm
from demultiple.survey.protection import unprotected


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
    assert not weights[below < -1e-9].any() and (weights[below > TAPER] == 1).all()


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
