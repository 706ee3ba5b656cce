import os
import subprocess
import sys
from contextlib import ExitStack

import pytest
from records import corrected

import demultiple as dm

RADON = [sys.executable, "-m", "demultiple", "radon", "--method", "ls", "--moveout", "-0.1", "0.4", "--cut", "0.06"]


@pytest.fixture
def stream(tmp_path):
    dm.write(tmp_path / "in.su", corrected()[0])
    return (tmp_path / "in.su").read_bytes()


def test_a_terminal_is_refused_by_its_name(tmp_path, stream):
    with ExitStack() as stack:
        _, terminal = (stack.enter_context(open(end, "rb")) for end in os.openpty())
        name = os.ttyname(terminal.fileno())
        for source, output in (tmp_path / "in.su", name), (name, tmp_path / "out.su"):
            with pytest.raises(dm.InputError, match="is a terminal"):
                dm.lines.process("radon", source, output)


def test_a_pipe_carries_traces_alone_and_a_stream_is_added_to(tmp_path, stream):
    piped = subprocess.run([*RADON, "-", "-"], input=stream, capture_output=True, cwd=tmp_path, check=True)
    assert b"Energy" in piped.stderr and len(piped.stdout) == len(stream)
    (tmp_path / "all.su").write_bytes(stream)
    with (tmp_path / "all.su").open("ab") as file:
        subprocess.run([*RADON, "in.su", "/dev/stdout"], stdout=file, cwd=tmp_path, check=True)
    assert (tmp_path / "all.su").read_bytes() == stream + piped.stdout
    assert dm.scores.snr(corrected()[1], dm.read(tmp_path / "all.su")[48:]) > 12


def test_a_closed_pipe_ends_the_run_quietly(tmp_path, stream):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*RADON, "in.su", "-"], stdout=writing, stderr=subprocess.PIPE, cwd=tmp_path)
    os.close(writing)
    assert not done.stderr and [path.name for path in tmp_path.iterdir()] == ["in.su"]


def test_a_named_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reading = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    dm.write(tmp_path / "pipe", corrected()[0][:2])
    assert len(os.read(reading, 10**5)) == 3600 + 2 * (240 + 4 * 500) and (tmp_path / "pipe").is_fifo()
    os.close(reading)
