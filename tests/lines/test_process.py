import errno
import os
import resource
import signal
import struct
import subprocess
import sys
import time
from contextlib import nullcontext

import dask
import distributed
import numpy as np
import pytest
from records import corrected, headers

import demultiple as dm
from demultiple import lines
from demultiple.files import cluster
from demultiple.lines import chunks, opening, pipeline
from demultiple.scores import snr
from demultiple.synthetic import Earth, Survey, reflectivity

RADON = {"moveout": (-0.1, 0.4), "cut": 0.06, "method": "ls"}


@pytest.fixture(scope="module")
def scheduler():
    # Dask would wait 30 s for a result that a killed worker held.
    with dask.config.set({"distributed.comm.timeouts.connect": "5s"}), cluster.local_cluster(2) as address:
        yield address


@pytest.fixture
def gathers(tmp_path):
    """Twelve gathers of varying fold, shuffled through the file."""
    rows = np.concatenate([np.arange(48 - 3 * i) for i in range(12)])
    line = corrected()[0][rows]
    line.headers["cdp"] = 900 - 7 * np.cumsum(rows == 0)
    dm.write(tmp_path / "in.sgy", line[np.random.default_rng(0).permutation(len(rows))])
    (tmp_path / "out.sgy").write_text("older")
    return tmp_path / "in.sgy", tmp_path / "out.sgy"


@pytest.fixture
def shots(tmp_path, monkeypatch):
    monkeypatch.setattr(chunks, "BLOCK", 16)
    survey = Survey.streamer(np.arange(1200, 0, -25), 25, 25, 12, dt=0.008, duration=0.9, frequency=12)
    record = reflectivity(Earth.layers([110, 300], [1500, 1600, 2200]), survey)
    dm.write(tmp_path / "in.sgy", record.recorded)
    return record, tmp_path / "in.sgy", tmp_path / "out.sgy"


def test_a_file_gives_what_one_call_does_wherever_it_runs(gathers, scheduler):
    expected = dm.separate.radon(dm.read(gathers[0]), **RADON).primaries
    for where in {}, {"scheduler": scheduler}:
        lines.process("radon", *gathers, RADON, **where)
        assert snr(expected, dm.read(gathers[1])) > 100


@pytest.mark.parametrize("flow", ["srme", "mwd", "decon"])
def test_blocks_of_a_line_have_no_seams(shots, flow):
    record, *files = shots
    options = {"source": "line"} | {"srme": {"subtraction": "straight"}, "decon": {"iterations": 2, "force": True}}.get(
        flow, {}
    )
    assert "2D line" in " ".join(lines.process(flow, *files, options).notes)
    result = dm.read(files[1])
    inner = range(0, len(result) - 5 * 12, 12)  # Bounce points behind the first shots were never recorded.
    assert min(snr(record.truth[i : i + 12], result[i : i + 12]) for i in inner) > 18


def test_blocks_give_the_same_on_a_cluster_and_count_bad_samples_once(shots, scheduler):
    record, *files = shots
    record.recorded.data[[200, 300], 5] = np.nan
    dm.write(files[0], record.recorded)
    results = []
    for where in {}, {"scheduler": scheduler}:
        with pytest.warns(UserWarning, match="^2 samples"):
            lines.process("mwd", *files, **where)
        results.append(dm.read(files[1]))
    assert snr(*results) > 100


def test_a_killed_workers_tasks_are_redone(scheduler, tmp_path):
    def work(number):
        if number == 3 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return number**2

    with cluster.mapper(None, scheduler) as run:
        assert sorted(run(work, range(9))) == [n**2 for n in range(9)]
    assert (tmp_path / "died").exists()


def test_a_model_that_does_not_match_is_refused_with_the_difference(gathers, tmp_path):
    data = dm.read(gathers[0])
    for model, cause in (data[:100], "378 x 500 .* 100 x 500"), (data[::-1], "trace order: trace 1 "):
        dm.write(tmp_path / "model.sgy", model)
        with pytest.raises(dm.InputError, match=cause):
            lines.process("subtract", *gathers, {"model": tmp_path / "model.sgy"})
    with pytest.raises(dm.InputError, match="no unary option 'length'"):
        lines.process("subtract", *gathers, {"model": tmp_path / "model.sgy", "method": "unary", "length": 0.1})


def test_a_disk_that_fills_leaves_only_the_older_output(gathers):
    dm.separate.radon(corrected()[0], **RADON)  # So that no kernel is left to be cached under the limit.
    usual, most = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (gathers[0].stat().st_size // 2, most))
    try:
        with pytest.raises(OSError, match=r"out\.sgy") as caught:
            lines.process("radon", *gathers, RADON)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (usual, most))
    assert caught.value.errno == errno.EFBIG
    assert sorted(gathers[0].parent.iterdir()) == list(gathers) and gathers[1].read_text() == "older"


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGHUP])
def test_an_interrupted_run_leaves_only_the_older_output(gathers, stop):
    words = [sys.executable, "-m", "demultiple", "radon", *gathers, "--iterations", "5000"]
    run = subprocess.Popen(
        words, stderr=subprocess.PIPE, text=True, preexec_fn=lambda: signal.signal(stop, signal.SIG_DFL)
    )
    while not list(gathers[0].parent.glob(".*.partial")) and run.poll() is None:
        time.sleep(0.05)
    time.sleep(1)
    run.send_signal(stop)
    assert "Traceback" not in run.communicate()[1] and run.returncode
    assert sorted(gathers[0].parent.iterdir()) == list(gathers) and gathers[1].read_text() == "older"


def test_local_workers_leave_ctrl_c_to_the_command(scheduler):
    with cluster.mapper(None, scheduler) as run:
        assert list(run(signal.getsignal, [signal.SIGINT])) == [signal.SIG_IGN]


def test_an_absurd_offset_word_gives_way_to_the_coordinates(shots):
    _, *files = shots
    raw = bytearray(files[0].read_bytes()[: 3600 + 12 * (240 + 4 * 112)])
    struct.pack_into(">i", raw, 3600 + 36, 2_000_000_000)
    files[0].write_bytes(raw)
    lines.process("mwd", *files)
    assert np.abs(dm.read(files[1]).offsets).max() < 1000


def test_the_local_cluster_lets_no_stranger_in_and_leaves_no_settings(scheduler):
    plain = scheduler.scheduler_address.replace("tls:", "tcp:")
    assert plain != scheduler.scheduler_address and "MALLOC_TRIM_THRESHOLD_" not in os.environ
    assert dask.config.get("distributed.worker.profile.enabled")
    with pytest.raises(OSError):
        distributed.Client(plain, timeout=1)


def section(count=300):
    """A single-channel line over a rolling floor, with one reflector beneath it. Return it, and its primaries."""
    omega, floor = 2 * np.pi * np.fft.rfftfreq(2048, 0.004), 0.2 + 0.04 * np.sin(np.arange(count)[:, None] / 40)
    earth = 0.4 * np.exp(-1j * omega * floor) + 0.08 * np.exp(-1j * omega * (floor + 0.53))
    wavelet = omega**2 * np.exp(-((omega / 157) ** 2))
    words = headers(count, shot=1 + np.arange(count), cdp=0, channel=1)
    spectra = earth / (1 + earth), earth
    return [dm.Traces(np.fft.irfft(wavelet * each)[:, :300], 0.004, headers=words) for each in spectra]


def test_a_long_section_goes_in_stretches_and_is_drawn_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "SECTION_SAMPLES", 0)
    monkeypatch.setattr(opening, "SHORTEST_STRETCH", 100)
    recorded, truth = section()
    dm.write(tmp_path / "in.su", recorded[::-1])
    report = lines.process("clean", tmp_path / "in.su", tmp_path / "out.su", stacks=True)
    result = dm.read(tmp_path / "out.su")[::-1]
    assert snr(truth, result) > snr(truth, recorded) + 10
    assert list(report.views) == ["Section"] and snr(result, report.views["Section"].primaries) > 100


def test_chunks_that_never_return_leave_the_older_output(gathers, monkeypatch):
    monkeypatch.setattr(
        pipeline, "mapper", lambda *_: nullcontext(lambda function, tasks: map(function, list(tasks)[1:]))
    )
    with pytest.raises(dm.InputError, match="never came back"):
        lines.process("radon", *gathers, RADON)
    assert gathers[1].read_text() == "older"
