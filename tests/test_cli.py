"""Each command, started as a user starts it, on a small file whose answer is known."""

import contextlib
import io
import shlex
import subprocess
import sys

import numpy as np
import pytest
from records import corrected

import demultiple as dm
from demultiple.cli import app
from demultiple.scores import snr
from demultiple.synthetic import Earth, Survey, reflectivity


def started(folder, words, *, fails=False):
    done = subprocess.run(
        [sys.executable, "-m", "demultiple", *words.split()], cwd=folder, capture_output=True, text=True
    )
    assert bool(done.returncode) == fails, done.stderr
    return done


def command(folder, words):
    """Run the command in this process, which saves its start-up, and return what it printed."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as printed:
        app(shlex.split(words), standalone_mode=False)
    return printed.getvalue()


def contents(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture
def folder(tmp_path):
    """Two NMO-corrected gathers with a bad sample in each, and an older output."""
    data = corrected()[0][np.tile(np.arange(48), 2)]
    data.headers["cdp"] = np.repeat([20, 7], 48)
    data.data[[5, 60], 100] = np.inf
    dm.write(tmp_path / "in.sgy", data)
    (tmp_path / "out.su").write_text("older")
    return tmp_path


@pytest.fixture
def shot(tmp_path):
    """Write a raw shot over 170 m of water as shot.sgy, and return its parts."""
    earth = Earth.layers([170, 380], [1500, 1720, 2300])
    record = reflectivity(earth, Survey.streamer(0, 25, 12.5, 40, duration=1.1))
    dm.write(tmp_path / "shot.sgy", record.recorded)
    return record


def test_info(folder):
    said = command(folder, "info in.sgy")
    assert "100 to 1275 m" in said and "500 at 0.004 s" in said


def test_info_loads_no_method_and_help_not_even_numpy(folder):
    code = "import sys, demultiple.cli as cli; print('numpy' in sys.modules)\n"
    code += "cli.app(['info', 'in.sgy'], standalone_mode=False)\n"
    code += "print({'scipy.fft', 'numba', 'matplotlib', 'distributed', 'pandas'} & set(sys.modules))"
    said = subprocess.check_output([sys.executable, "-c", code], cwd=folder, text=True).splitlines()
    assert (said[0], said[-1]) == ("False", "set()")


def test_clean(shot, tmp_path):
    command(tmp_path, "clean shot.sgy out.sgy --multiples removed.sgy")
    primaries, removed = dm.read(tmp_path / "out.sgy"), dm.read(tmp_path / "removed.sgy")
    assert snr(shot.truth, primaries) > snr(shot.truth, shot.recorded) + 10
    assert snr(shot.recorded, primaries + removed) > 100


def test_radon(folder):
    done = started(folder, "radon in.sgy out.su --moveout -0.1 0.4 --cut 0.06 --multiples m.sgy --qc qc.png")
    assert "2 gathers" in done.stdout
    assert done.stderr.startswith("warning: 2 samples")
    assert snr(corrected()[1], dm.read(folder / "out.su")[48:]) > 30
    assert dm.read(folder / "m.sgy").headers.tobytes() == dm.read(folder / "in.sgy").headers.tobytes()
    assert (folder / "qc.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize(
    ("method", "function", "left"),
    [
        ("mwd", dm.predict.mwd, "water_layer_truth"),
        ("local-mwd", dm.predict.local_mwd, "water_layer_truth"),
        ("srme", dm.predict.srme, "truth"),
    ],
    ids=["mwd", "local-mwd", "srme"],
)
def test_predict(method, function, left, shot, tmp_path):
    command(tmp_path, f"predict shot.sgy model.sgy --method {method} --source line")
    model = dm.read(tmp_path / "model.sgy")
    assert snr(shot.recorded - getattr(shot, left), model) > 12
    # The methods agree too well for the known answer to show which one ran.
    assert snr(function(dm.read(tmp_path / "shot.sgy"), source="line"), model) > 80


def test_subtract(tmp_path):
    data, truth = corrected()
    late_and_loud = data.with_data(-3 * np.roll((data - truth).data, 1, axis=1))
    dm.write(tmp_path / "in.sgy", data)
    dm.write(tmp_path / "model.sgy", late_and_loud)
    command(tmp_path, "subtract in.sgy model.sgy out.sgy")
    assert snr(truth, dm.read(tmp_path / "out.sgy")) > 30


def test_decon(shot, tmp_path):
    said = command(tmp_path, "decon --source line --iterations 3 shot.sgy out.sgy")
    before, after = (snr(shot.water_layer_truth, each) for each in (shot.recorded, dm.read(tmp_path / "out.sgy")))
    assert after > before + 12 and said.startswith("Energy from the first removed event on down")


def test_a_paper_runs_by_name_with_its_own_keywords_and_model(shot, tmp_path):
    dm.write(tmp_path / "model.sgy", shot.recorded - shot.truth)
    command(tmp_path, "paper ventosa shot.sgy out.sgy --model model.sgy --set window=0.3")
    expected = dm.papers.ventosa(dm.read(tmp_path / "shot.sgy"), model=dm.read(tmp_path / "model.sgy"), window=0.3)
    assert snr(expected.primaries, dm.read(tmp_path / "out.sgy")) > 80


def test_a_mistake_gets_one_line_and_changes_nothing(folder):
    before = contents(folder)
    (line,) = started(folder, "radon in.sgy out.su --moveout -100 500", fails=True).stderr.splitlines()
    assert "in.sgy: moveout is -100" in line and contents(folder) == before


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("radon in.sgy in.sgy", "same file"),
        ("radon in.sgy out.su --multiples out.su", "same file"),
        ("radon in.sgy out.su --qc nowhere/qc.png", "nowhere"),
        ("radon in.sgy out.su --velocity absent.txt", "absent.txt"),
        ("predict in.sgy out.su --method smre", "srme"),
        ("paper pool in.sgy out.su", "poole"),
        ("paper poole in.sgy out.su --set iteratons=2", "iterations"),
        ("paper poole in.sgy out.su --set output-file=other.su", "the paper's keywords"),
        ("radon in.sgy out.su --protect 30", "end at 2 s"),
    ],
)
def test_each_mistake_is_named(folder, words, cause):
    before = contents(folder)
    with pytest.raises(dm.InputError, match=cause):
        command(folder, words)
    assert contents(folder) == before
