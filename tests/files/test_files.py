import numpy as np
import pytest
import segyio
from hypothesis import given
from hypothesis import strategies as st
from records import raw_file

import demultiple as dm

DATA = np.random.default_rng(0).integers(-100, 100, (6, 50)).astype(float)


@pytest.fixture
def opened(tmp_path):
    def read(raw, **given):
        (tmp_path / "a file é$").write_bytes(raw)
        return dm.read(tmp_path / "a file é$", **given)

    return read


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("kind", "code"), [("i4", 2), ("i2", 3), ("f4", 5), ("f8", 6), ("i1", 8)])
def test_every_sample_format(opened, order, kind, code):
    assert (opened(raw_file(DATA, order=order, kind=kind, code=code)).data == DATA).all()


def test_ibm_floats_normalised_or_not(opened):
    words = np.array([[0xC276A000, 0x41100000, 0x42010000, 0]])
    assert opened(raw_file(words, kind="u4", code=1)).data.tolist() == [[-118.625, 1, 1, 0]]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [51, 1028, 1024])
def test_su_in_either_order_even_if_the_count_is_a_palindrome(opened, order, samples):
    data = np.random.default_rng(1).normal(size=(4, samples)).astype("f4")
    assert (opened(raw_file(data, order=order, su=True)).data == data).all()


@pytest.mark.parametrize("count", [2, -1])
def test_extended_text_headers(opened, count):
    extended = b" " * 3200 + b"((SEG: EndText))".ljust(3200)
    assert (opened(raw_file(DATA, binary={3505: ("h", count)}, extended=extended)).data == DATA).all()


def test_a_stray_count_of_text_headers_costs_no_traces(opened):
    data = np.ones((6, 340))  # Two such traces are just as long as a text header.
    assert len(opened(raw_file(data, binary={3505: ("h", 1)}))) == 6
    assert len(opened(raw_file(data, binary={3505: ("h", 1)}, extended=b" " * 3200))) == 6


@pytest.mark.parametrize(("su", "scalar", "t0"), [(False, -10, 0.04), (False, 7, 0.4), (True, -10, 0.4)])
def test_delay(opened, su, scalar, t0):
    assert opened(raw_file(DATA, su=su, words={109: ("h", 400), 215: ("h", scalar)})).t0 == pytest.approx(t0)


def test_offsets(opened):
    x = 12.5 * np.arange(1, 7)
    coordinates, word = {71: ("h", -10), 81: ("i", 10 * x)}, {37: ("i", x.round())}
    assert opened(raw_file(DATA, words=coordinates | word)).offsets == pytest.approx(x)
    assert opened(raw_file(DATA, words=coordinates)).offsets == pytest.approx(x)
    assert opened(raw_file(DATA, words={81: ("i", 10 * x)} | word)).offsets == pytest.approx(x.round())
    assert opened(raw_file(DATA, words=coordinates, binary={3255: ("h", 2)})).offsets == pytest.approx(0.3048 * x)
    assert opened(raw_file(DATA)).offsets is None
    assert opened(raw_file(DATA), offsets=(75, -12.5)).offsets == pytest.approx(x[::-1])


def test_the_one_valid_interval_and_count_are_used(opened):
    assert opened(raw_file(DATA, binary={3217: ("H", 0)})).dt == 0.004
    assert opened(raw_file(DATA, words={117: ("h", -1), 115: ("H", 462)})).dt == 0.004
    assert opened(raw_file(DATA, binary={3221: ("H", 49)})).data.shape == DATA.shape
    assert opened(raw_file(DATA, words={117: ("H", 2000)}), dt=0.002).dt == 0.002


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (raw_file(DATA)[:-7], "truncated"),
        (raw_file(DATA, su=True)[:-7], "truncated"),
        (raw_file(DATA)[:3600], "no traces"),
        (b"shot log\n" * 900, "neither SEG-Y nor"),
        (b"", "neither SEG-Y nor"),
        (raw_file(DATA, code=7), "3-byte"),
        (raw_file(DATA, binary={3501: ("B", 2), 3507: ("i", 1)}), "extra trace headers"),
        (raw_file(DATA, words={117: ("H", 2000)}), "2000 and 4000.*--dt"),
        (raw_file(DATA, su=True, words={117: ("H", 0)}), "no sample interval.*--dt"),
    ],
    ids=range(9),
)
def test_refusals(opened, raw, cause):
    with pytest.raises(dm.InputError, match=cause):
        opened(raw)


@pytest.mark.parametrize("order", "<>")
def test_headers_survive_byte_for_byte(opened, tmp_path, order):
    raw = raw_file(DATA, order=order, su=True, words={233: ("Q", 2**60 + np.arange(6)), 13: ("i", 5)})
    dm.write(tmp_path / "turned.su", opened(raw)[::-1])
    dm.write(tmp_path / "out.su", dm.read(tmp_path / "turned.su")[::-1])
    assert (tmp_path / "out.su").read_bytes() == raw


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_other_programs_read_what_we_write(tmp_path):
    import obspy

    offsets = 12.5 * np.arange(6)
    for name, kind in ("a.sgy", "SEGY"), ("a.su", "SU"):
        dm.write(tmp_path / name, dm.Traces(DATA, 0.002, offsets, t0=0.1))
        assert dm.read(tmp_path / name).offsets == pytest.approx(offsets)
        stream = obspy.read(tmp_path / name, kind, unpack_trace_headers=True)
        assert (np.array([trace.data for trace in stream]) == DATA).all()
        assert stream[2].stats.delta == 0.002
        assert stream[2].stats[kind.lower()].trace_header.group_coordinate_x == 2500
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert (file.trace.raw[:] == DATA).all()
        assert file.samples[:2].tolist() == [100, 102]
        assert file.header[2][segyio.TraceField.offset] == 25


def test_too_many_samples_are_refused(tmp_path):
    with pytest.raises(dm.InputError, match="65535"):
        dm.write(tmp_path / "a.sgy", dm.Traces(np.ones(70000), 0.001))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("su", [False, True])
@given(cut=st.integers(0, 6500), damage=st.dictionaries(st.integers(0, 640), st.integers(0, 255), max_size=40))
def test_a_damaged_file_gives_its_samples_or_a_refusal(tmp_path_factory, su, cut, damage):
    raw = bytearray(raw_file(DATA, su=su))
    for position, value in damage.items():
        if position - (0 if su else 400) in (108, 109, 168, 169):  # Another delay or weight is another valid file.
            continue
        if su and position < 240:
            raw[position] = value
        elif not su and position < 640 and position not in (24, 25):  # Another format is another valid file.
            raw[3200 + position] = value
    path = tmp_path_factory.mktemp("damaged") / "file"
    path.write_bytes(raw[:cut] if cut % 2 else raw)
    try:
        data = dm.read(path).data
    except dm.InputError as error:
        assert str(path) in str(error)
    else:
        assert np.array_equal(data, DATA[: len(data)])
