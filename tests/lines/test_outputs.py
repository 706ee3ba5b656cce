"""No input is harmed, and the outputs of a run appear together."""

import errno
import os
import resource
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from records import corrected, raw_file

import demultiple as dm
from demultiple.files.streams import on_disk, whole_files
from demultiple.lines.opening import describe

RADON = {"moveout": (-0.1, 0.4), "cut": 0.06, "method": "ls", "prepare": False}


@pytest.fixture(autouse=True)
def gather(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dm.write("in.sgy", corrected()[0][::4])
    Path("older").write_text("older")
    return dm.read("in.sgy")


def contents():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@contextmanager
def redirected(descriptor, name, mode):
    usual = os.dup(descriptor)
    try:
        with Path(name).open(mode) as file:
            os.dup2(file.fileno(), descriptor)
        yield
    finally:
        os.dup2(usual, descriptor)
        os.close(usual)


@pytest.mark.parametrize("name", ["-", "/dev/stdin"])
def test_a_redirected_input_is_no_output(name):
    before = contents()
    with redirected(0, "in.sgy", "rb"), pytest.raises(dm.InputError, match="same file"):
        dm.lines.process("clean", name, "out.sgy", picks="in.sgy")
    with redirected(1, "in.sgy", "ab"), pytest.raises(dm.InputError, match="same file"):
        dm.lines.process("clean", "in.sgy", name.replace("stdin", "stdout"))
    assert contents() == before


def test_workers_get_a_copy_of_standard_input():
    with redirected(0, "in.sgy", "rb"), on_disk(Path("/dev/stdin")) as local, redirected(0, "older", "rb"):
        assert local.read_bytes() == Path("in.sgy").read_bytes()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="Only Linux has a device that is always full.")
@pytest.mark.parametrize("names", [("/dev/full", "older"), ("older", "/dev/full")])
def test_an_output_that_fails_is_named_and_holds_back_the_others(names):
    before = contents()
    with pytest.raises(OSError, match="/dev/full") as caught:
        dm.lines.process("radon", "in.sgy", names[0], RADON, multiples=names[1])
    assert caught.value.errno == errno.ENOSPC and contents() == before


def test_a_renaming_that_fails_undoes_those_before_it():
    before = contents()
    with pytest.raises(OSError, match="last"), whole_files({n: Path(n) for n in ("older", "new", "last")}) as drafts:
        drafts["older"].write(b"newer")
        Path("last").mkdir()
    assert contents() == before


def test_an_output_keeps_its_mode_and_a_read_only_one_is_refused(gather):
    Path("older").chmod(0o640)
    dm.write("older", gather)
    assert Path("older").stat().st_mode & 0o777 == 0o640
    Path("older").chmod(0o444)
    with pytest.raises(dm.InputError, match="read-only"):
        dm.write("older", gather[:2])
    Path("loop").symlink_to("loop")
    with pytest.raises(OSError, match="loop"):
        dm.write("loop", gather)


def test_given_offsets_go_into_the_output(gather):
    Path("bare.sgy").write_bytes(raw_file(gather.data, words={9: ("i", 1), 21: ("i", 1)}))
    dm.lines.process("radon", "bare.sgy", "out.su", RADON, offsets=(100.5, 100.25))
    dm.write("out.sgy", dm.read("bare.sgy", offsets=(100.5, 100.25)))
    for name in "out.su", "out.sgy":
        assert dm.read(name).offsets == pytest.approx(100.5 + 100.25 * np.arange(12))


def test_feet_become_metres_in_su(gather):
    feet = 100 * np.arange(1, 13)
    words = {37: ("i", feet), 61: ("i", 500), 73: ("i", 10**6), 81: ("i", 10**6 + feet)}
    Path("feet.sgy").write_bytes(raw_file(gather.data, words=words, binary={3255: ("h", 2)}))
    dm.write("out.su", dm.read("feet.sgy"))
    metres = dm.read("out.su")
    assert metres.offsets == pytest.approx(0.3048 * feet, abs=0.1) and metres.water_depths[0, 0] == pytest.approx(152.4)
    assert metres.sources[0, 0] == pytest.approx(304800)


def test_one_late_trace_keeps_its_delay(gather):
    delays = 100 + 3000 * (np.arange(12) == 5)
    Path("late.sgy").write_bytes(raw_file(gather.data, words={9: ("i", 1), 109: ("h", delays)}))
    dm.write("out.sgy", dm.read("late.sgy").between(0.2, 1))
    assert np.array_equal(dm.read("out.sgy").headers["delay"], delays + 100)


def test_bins_keep_their_labels_in_su(gather):
    words = {37: ("i", gather.offsets), 189: ("i", 7), 193: ("i", np.arange(12) // 6 + 1)}
    Path("bins.sgy").write_bytes(raw_file(gather.data, words=words))
    dm.write("out.su", dm.read("bins.sgy"))
    assert dm.read("out.su").headers["crossline"].tolist() == [1] * 6 + [2] * 6


def test_a_named_word_stays_where_it_is_or_moves_to_its_standard_bytes(gather):
    Path("odd.sgy").write_bytes(raw_file(gather.data, words={37: ("i", gather.offsets), 181: ("i", 77)}))
    with pytest.warns(UserWarning, match="Bytes 181-240"):
        dm.lines.process("radon", "odd.sgy", "out.su", RADON, multiples="removed.sgy", words={"cdp": 181})
    assert (dm.read("out.su").headers["cdp"] == 77).all()
    assert dm.read("removed.sgy").headers.tobytes() == dm.read("odd.sgy").headers.tobytes()


def test_the_page_keeps_a_name_as_text():
    name = Path("in.sgy").rename("<b>$x$.sgy")
    dm.lines.process("radon", name, "out.sgy", RADON, qc="qc.html")
    page = Path("qc.html").read_text("utf-8")
    assert "&lt;b&gt;$x$.sgy" in page and "<b>$" not in page and "Removed" in page


def test_a_full_folder_for_copies_is_named(gather):
    usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, most))
    try:
        with redirected(0, "in.sgy", "rb"), pytest.raises(OSError, match=r"standard input.*TMPDIR"):
            dm.read("-")
        with pytest.raises(OSError, match=r"output.*TMPDIR"):
            dm.write(os.devnull, gather)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (usual, most))


def test_a_picture_that_fails_costs_only_a_warning(monkeypatch):
    monkeypatch.setattr(dm.plot.steps, "picture", lambda *_, **__: 1 / 0)
    with pytest.warns(UserWarning, match="older was not written"):
        dm.lines.process("radon", "in.sgy", "out.sgy", RADON, qc="older")
    assert len(dm.read("out.sgy")) == 12 and contents()["older"] == b"older" and len(contents()) == 3


def test_a_latin_1_name_is_drawn_in_the_format_of_the_suffix():
    name = Path("in.sgy").rename(os.fsdecode(b"l\xf8ype.sgy"))
    dm.lines.process("radon", name, "out.sgy", RADON, qc="qc.pdf")
    assert describe(name, map_file="map.svg")["file"] == "l\xf8ype.sgy"
    assert contents()["qc.pdf"].startswith(b"%PDF") and b"<svg" in contents()["map.svg"]


@pytest.mark.parametrize(("format", "order"), [("su", ">"), ("su-big", ">"), ("su-little", "<")])
def test_segy_becomes_su_where_no_suffix_says_so(format, order, gather):
    dm.lines.process("radon", "in.sgy", "out", RADON, multiples="removed.sgy", format=format)
    records = np.fromfile("out", [("header", order + "i4", 60), ("data", order + "f4", 500)])
    assert (records["header"][:, 9] == gather.offsets).all() and dm.read("removed.sgy").file_header
    assert dm.scores.snr(gather, records["data"] + dm.read("removed.sgy").data) > 100
    with pytest.raises(dm.InputError, match="contradicts"):
        dm.lines.process("radon", "in.sgy", "out.sgy", RADON, format=format)


def test_velocities_may_come_through_a_pipe():
    reading, writing = os.pipe()
    os.write(writing, b"0 1500\n2 2500\n")
    os.close(writing)
    dm.lines.process("radon", "in.sgy", "piped.sgy", RADON | {"velocity": f"/dev/fd/{reading}", "force": True})
    os.close(reading)
    dm.lines.process("radon", "in.sgy", "given.sgy", RADON | {"velocity": [(0, 1500), (2, 2500)], "force": True})
    assert contents()["piped.sgy"] == contents()["given.sgy"]


def test_gathers_of_zeros_are_named(gather):
    three = gather[np.tile(np.arange(12), 3)]
    three.headers["cdp"], three.data[12:] = np.repeat([4, 7, 8], 12), 0
    dm.write("in.sgy", three)
    with pytest.warns(UserWarning, match="only zeros in cdps 7-8"):
        dm.lines.process("radon", "in.sgy", "out.sgy", RADON)


def test_arguments_of_the_wrong_kind_are_explained(gather):
    with pytest.raises(dm.InputError, match=r"Take its \.primaries"):
        dm.write("out.sgy", dm.Separation(gather, gather))
    with pytest.raises(dm.InputError, match="order of arguments"):
        dm.write(gather, "out.sgy")
    with pytest.raises(dm.InputError, match="name of a file is needed"):
        dm.lines.process("radon", gather, "out.sgy")
