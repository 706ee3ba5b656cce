import subprocess
import sys

import numpy as np
import pytest
from records import corrected

import demultiple as dm


def command(folder, words):
    return subprocess.run(
        [sys.executable, "-m", "demultiple", *words.split()], cwd=folder, capture_output=True, text=True
    )


@pytest.fixture
def folder(tmp_path):
    data = corrected()[0][np.tile(np.arange(48), 2)]
    data.headers["cdp"] = np.repeat([20, 7], 48)
    data.data[[5, 60], 100] = np.inf
    dm.write(tmp_path / "in.sgy", data)
    (tmp_path / "out.su").write_text("older")
    return tmp_path


def test_radon(folder):
    done = command(folder, "radon in.sgy out.su --moveout -0.1 0.4 --cut 0.06 --multiples m.sgy --qc qc.png")
    assert "2 gathers, by cdp" in done.stdout
    assert done.stderr.startswith("warning: 2 samples are NaN or infinite")
    assert dm.scores.snr(corrected()[1], dm.read(folder / "out.su")[48:]) > 30
    assert dm.read(folder / "m.sgy").headers.tobytes() == dm.read(folder / "in.sgy").headers.tobytes()
    assert (folder / "qc.png").read_bytes()[1:4] == b"PNG"


def test_info(folder):
    assert "100 to 1275 m" in command(folder, "info in.sgy").stdout


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("radon in.sgy in.sgy", "same file"),
        ("radon in.sgy out.su --multiples out.su", "same file"),
        ("radon in.sgy out.su --qc nowhere/qc.png", "nowhere"),
        ("radon in.sgy out.su --moveout -100 500", "in.sgy: moveout is -100"),
        ("radon in.sgy out.su --velocity absent.txt", "absent.txt"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_nothing(folder, words, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = command(folder, words)
    assert done.returncode and cause in done.stderr and len(done.stderr.splitlines()) == 1
    assert before == {path: path.read_bytes() for path in folder.iterdir()}
