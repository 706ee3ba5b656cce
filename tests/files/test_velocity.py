import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from records import read_velocity

import demultiple as dm
from demultiple.files.tables import LENGTHS, parse_table, read_text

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
    b't (ms),v\n0,1500\n800.0,1750\n"2,400",2600\n',
    b"0\t\t1500\n0.8\t1750\n2.4\t2600\n",
    b"t (ms);v (m/s)\n0;1.500\n800;1.750\n2.400;2.600\n",
    b",,\n,time,velocity\n,0,1500\n,,\n,0.8,1750\n,2.4,2600\n",
]


@pytest.mark.parametrize("raw", FORMS, ids=range(len(FORMS)))
def test_forms_of_one_table(tmp_path, raw):
    (tmp_path / "v").write_bytes(raw)
    assert read_velocity(tmp_path / "v") == pytest.approx(np.array(PICKS), rel=1e-5)


@given(st.binary(max_size=60) | st.text('0123456789.,;e- \t\n"#', max_size=60).map(str.encode))
def test_any_bytes_give_usable_picks_or_a_refusal(tmp_path_factory, raw):
    path = tmp_path_factory.mktemp("picks") / "v"
    path.write_bytes(raw)
    try:
        assert read_velocity(path)[:, -1].min() >= 300
    except dm.InputError as error:
        assert str(path) in str(error)


def read(folder, text):
    (folder / "v").write_text(text)
    return read_velocity(folder / "v")


TWO_CDPS = [[100, 0, 1500], [100, 2, 2500], [200, 0.5, 1600], [200, 2.5, 3000]]
FORMS_OF_TWO_CDPS = {
    "par": "cdp=100,200\ntnmo=0,2\nvnmo=1500,2500\ntnmo=0.5,2.5\nvnmo=1600,3000\n",
    "par on a line": "cdp=200,100 vnmo=1600,3000 tnmo=.5,2.5 vnmo=1500,2500 tnmo=0,2 smute=1.5",
    "par continued": "# vnmo=1\ncdp=100,\\\n200 \\\ntnmo=0,2 \\\nvnmo=1500, \\\n 2500 \\\ntnmo=.5,2.5 vnmo=1600,3e3 \\",
    "par by CDP": "cdp=100 tnmo=0,2 vnmo=1.5,2.5\ncdp=200 tnmo=0.5,2.5 vnmo=1.6,3\n",
    "script": "sunmo <a.su cdp=100,200 tnmo='0,2' vnmo=1500,2500 tnmo=.5,2.5 vnmo=1600,3000 | sustack\nexit 0",
    "cards": "HANDVEL      100\n       0    1500    2000    2500\nHANDVEL 200\n     500    1600\n    2500    3000\n",
    "cards that touch": "HANDVEL 00000100\n   0.0001500.0002000.0002500.000\nHANDVEL 200\n500.00001600.0002500.0003000",
    "cards with blanks": "HANDVEL 100\n            1500    2000    2500\nHANDVEL 200\n500 1600 2500 3000 0 0 0 0\n",
    "deck": "Line 7\n*CALL 1 2\nHANDVEL 100\n0 1500\n* 1 2\n2000 2500\nEND\nhandvel 200\n500 1600 2500 3000\nEND\n",
    "a title of three words": "Line A picks\n100 0 1500\n100 2 2500\n200 .5 1600\n200 2.5 3000",
    "blocks": "time,velocity\nCDP 100\n0,1500\n2,2500\nCDP 200\n0.5,1600\n2.5,3000\n",
    "blocks in comments": "# cmp = 100\n0 1500\n2 2500\n# cmp = 200\n0.5 1600\n2.5 3000\n",
    "more places": "line,sp,cmp,cmp_x,t,v\nA,1,100,5,0,1500\nA,1,100,5,2,2500\nA,9,200,7,.5,1600\nA,9,200,7,2.5,3000",
    "a row of units": "cdp t v\n- ms km/s\n100 0 1.5\n100 2000 2.5\n200 500 1.6\n200 2500 3\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS_OF_TWO_CDPS)
def test_forms_of_two_functions(tmp_path, form):
    assert read(tmp_path, FORMS_OF_TWO_CDPS[form]) == pytest.approx(np.array(TWO_CDPS))


@pytest.mark.parametrize("text", ["vnmo=5000 # ft/s", "* Feet per second\nHANDVEL 1\n0 5000", "t,v\nms,ft/s\n0,5000"])
def test_feet(tmp_path, text):
    assert read(tmp_path, text)[0, -2:] == pytest.approx([0, 1524])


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
        ("depth (m),velocity (m/s)\n0,1500\n600,1800", "in depth"),
        ("cdp z vrms\n1 0 1500\n1 600 1800", "in depth"),
        ("Velocity;TVDSS\n1500;400\n1800;600", "in depth"),
        ("m,m/s\n0,1500\n600,1800", "in depth"),
        ("time,vint\n0,1500\n1,1800", "interval velocities"),
        ("Time (s)  Interval velocity (m/s)\n0 1500\n1 1800", "interval velocities"),
        ("twt,velocity (interval)\n0,1500\n1,1800", "interval velocities"),
        ("SP,time\n1,400\n2,800", "time and RMS velocity"),
        ("x,t,v\n0,0,1500\n900,1,1800", "several places"),
        ("well,t,v\nA,0,1500\nA,2,1800\nB,1,1600\nB,3,1900", "several places"),
        ("line,sp,t,v\n1,5,0,1500\n1,6,0,1500\n2,5,1,1800", "several places"),
        ("0,1500\n2,1800\nCDP 7\n1,1600", "line 3 names a place"),
        ("cdp=1,2 tnmo=0 vnmo=1500", "2 CDPs"),
        ("tnmo=0 vnmo=1500 tnmo=1 vnmo=1600", "0 CDPs"),
        ("cdp=1,1 tnmo=0 vnmo=1500 tnmo=1 vnmo=1600", "two different functions for CDP 1"),
        ("tnmo=0,1\nvnmo=1500", "line 2: vnmo= has 1"),
        ("tnmo=0;1\nvnmo=1500;1600", "line 1"),
        ("tnmo=0,1\nvnmo=1500,16OO", "line 2: '16OO'"),
        ("vnmo=5000", "'# ft/s'"),
        ("HANDVEL 1\n0 1500 1000", "line 2 has 3"),
        ("HANDVEL 1\n0 15OO", "line 2: '15OO'"),
        ("HANDVEL\n0 1500", "CDP number"),
        ("HANDVEL 10 200\n0 1500", "and no other"),
        ("HANDVEL 1\n0 1500\nEND\n900 1800", "line 4"),
        ("HANDVEL 1\n0 1500\nHANDVEL 1\n900 1800", "two different functions"),
        ("Interval velocities, line 7\nt,v\n0,1500", "interval velocities"),
        ("# Velocity against depth\n0,1500\n600,1800", "in depth"),
        ("cdp=7 tnmo=0,11,2 vnmo=1500,1800,2000", "out of order at CDP 7"),
        ("tnmo=0 vnmo=1500 anis1=0.1", "anis1"),
        ("t,v\n0,5,1500\n1,2,1800", "line 2 has 3 values"),
        ("t,v (km/s)\n0,1500", "velocity is 1.5e"),
    ],
)
def test_what_would_be_misread_is_refused(tmp_path, text, cause):
    with pytest.raises(dm.InputError, match=cause):
        read(tmp_path, text)


def test_a_long_table_keeps_its_order_and_its_line_numbers(tmp_path):
    rows = [f"{cdp} {time} {1500 + cdp + time}" for cdp in range(2500) for time in range(10)]
    expected = np.array([row.split() for row in rows], float)
    rows[12345] += " # checked"
    assert np.array_equal(read(tmp_path, "\n".join(rows)), expected)
    rows[23456] += "x"
    with pytest.raises(dm.InputError, match="line 23457:"):
        read(tmp_path, "\n".join(rows))


FUNCTIONS = st.dictionaries(
    st.integers(1, 99999999),
    st.dictionaries(st.integers(100, 9999), st.integers(1000, 4500), min_size=1, max_size=9).map(
        lambda picks: dict(sorted(picks.items()))
    ),
    min_size=1,
    max_size=4,
)


def as_table(functions):
    return "".join(f"{cdp} {time} {speed}\n" for cdp, picks in functions.items() for time, speed in picks.items())


def as_par(functions):
    def listed(values):
        return ",".join(map(str, values))

    lists = [f"tnmo={listed(t / 1000 for t in picks)} vnmo={listed(picks.values())}" for picks in functions.values()]
    return " \\\n".join([f"cdp={listed(functions)}", *lists])


def as_cards(functions):
    cards = []
    for cdp, picks in functions.items():
        pairs = [f"{time:8.3f}{speed:8.3f}" for time, speed in picks.items()]
        cards += [f"HANDVEL {cdp:8d}", *("".join(pairs[first : first + 4]) for first in range(0, len(pairs), 4))]
    return "\n".join(cards)


@pytest.mark.parametrize("written", [as_table, as_par, as_cards])
@given(FUNCTIONS)
def test_what_is_written_is_read(tmp_path_factory, written, functions):
    rows = sorted([cdp, time / 1000, speed] for cdp, picks in functions.items() for time, speed in picks.items())
    assert read(tmp_path_factory.mktemp("picks"), written(functions)) == pytest.approx(np.array(rows))


def as_headed_table(functions):
    return "SP time velocity\n" + as_table(functions)


SLIPS = [*'\n\r\t\0 ,;.-"#*=\\0e', "", "1e999", "nan", "\u0663", "END", "HANDVEL", "cdp=", "vnmo=", "CDP 5\n", "depth"]


@pytest.mark.parametrize("written", [as_table, as_headed_table, as_par, as_cards])
@settings(max_examples=60)
@given(FUNCTIONS, st.lists(st.tuples(st.floats(0, 1), st.integers(0, 9), st.sampled_from(SLIPS)), max_size=5))
def test_any_slips_give_usable_picks_or_a_refusal(tmp_path_factory, written, functions, slips):
    text, folder = written(functions), tmp_path_factory.mktemp("picks")
    for share, lost, typed in slips:
        at = int(share * len(text))
        text = text[:at] + typed + text[at + lost :]
    try:
        picks = read(folder, text)
    except dm.InputError as error:
        assert str(folder) in str(error)
    else:
        assert np.isfinite(picks).all() and picks[:, -1].min() >= 300 and picks[:, -2].max() <= 40


def test_a_pick_may_come_before_time_zero(tmp_path):
    assert read(tmp_path, "tnmo=-0.007,1 vnmo=1500,2000").tolist() == [[-0.007, 1500], [1, 2000]]


def test_a_sparker_keeps_its_stated_milliseconds(tmp_path):
    assert read(tmp_path, "time (ms),v\n8,1500\n16,1550")[:, 0] == pytest.approx([0.008, 0.016])


@pytest.mark.parametrize("separator", ",;\t")
def test_a_table_of_layers_keeps_its_text_and_its_gaps(tmp_path, separator):
    text = "Well 7\nName,Top (ft),Density,Vp\nSand #2,0,,1500\nUpper chalk,650,2.4,3500\n".replace(",", separator)
    (tmp_path / "layers").write_text(text)
    table = parse_table("l", read_text(tmp_path / "layers"), {"top": "top", "density": "dens", "name": "name"})
    assert table.text(table.column("name")) == ["Sand #2", "Upper chalk"]
    assert table.numbers(1) * table.unit(1, LENGTHS) == pytest.approx([0, 198.12])
    assert table.numbers(2, blanks=True) == pytest.approx([np.nan, 2.4], nan_ok=True)
    with pytest.raises(dm.InputError, match="line 3: a value is missing"):
        table.numbers(2)
