import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import demultiple as dm
from demultiple.io.velocity import read_velocity

PICKS = [[0, 1500], [0.8, 1750.0], [2.4, 2600]]
FORMS = [
    b"0 1500\n0.8 1750\n2.4 2600",
    "\ufeffLine 12\r\nTime (s),Velocity (m/s)\r\n0, 1500\r\n0.8, 1750\r\n2.4, 2600\r\n,\r\n".encode(),
    b"Vitesses \xe9t\xe9\nt;v\n0,0;1 500,0\n0,8;1 750,0\n2,4;2 600,0\n",
    "time\tvrms\n0\t1500\n0,8\t1750\n2,4\t2600\n".encode("utf-16"),
    b"# TWT_ms Vrms\n2400  2600 # deep\n0  1500\n800 1750\n800 1750\n",
    b"0,0 1,5\n0,8 1,75\n2,4 2,6\n",
    b'"0","1,500"\n"800","1,750"\n"2,400","2,600"\n',
    b"RMS velocity (km/s)   Time (ms)\n1.5 0\n1.75 800\n2.6 2400\n",
    b",time,vint,vrms\n0,0,1500,1500\n1,0.8,1900,1750\n2,2.4,3000,2600\n",
    b"Line 7 2024\ntime;velocity;note\n0;1500;sea\n0.8;1750;top\n2.4;2600;base\n",
    b"t,v (ft/s)\n0,4921.26\n0.8,5741.47\n2.4,8530.18\n",
]


@pytest.mark.parametrize("raw", FORMS, ids=range(len(FORMS)))
def test_forms_of_one_table(tmp_path, raw):
    (tmp_path / "v").write_bytes(raw)
    assert read_velocity(tmp_path / "v") == pytest.approx(np.array(PICKS), rel=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0 1500\n50 1600", "s or ms"),
        ("0 4900\n2 8000", "m/s or ft/s"),
        ("0 1500\n1 2O00\n2 2500", "line 2"),
        ("0 15OO\n1 2000\n2 2500", "line 1"),
        ("0 1500\n1\n2 2500", "line 2"),
        ("cdp,t,v\n1,NaN,1500\n1,2,2500", "line 2"),
        ("t,v\n,1500\n1,2000\n2,2500", "line 2"),
        (",1500\n1,2000\n2,2500", "line 1"),
        ("#DIV/0!,1500\n1,2000\n2,2500", "line 1"),
        ("1 1500\n1 1600", "Two velocities"),
        ("0 1500\n1 -1600", "velocity is -1600"),
        ("time velocity", "no rows"),
    ],
)
def test_refusals(tmp_path, text, cause):
    (tmp_path / "v").write_text(text)
    with pytest.raises(dm.InputError, match=cause):
        read_velocity(tmp_path / "v")


@given(st.binary(max_size=60) | st.text('0123456789.,;e- \t\n"#', max_size=60).map(str.encode))
def test_any_bytes_give_usable_picks_or_a_refusal(tmp_path_factory, raw):
    path = tmp_path_factory.mktemp("picks") / "v"
    path.write_bytes(raw)
    try:
        assert read_velocity(path)[:, -1].min() >= 300
    except dm.InputError as error:
        assert str(path) in str(error)
