"""Run the code that the README and the book's pages show, on small files of the names that they use.

A block is left out if the line before it is a comment such as `<!-- not run: it needs Seismic Unix -->`.
"""

import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import demultiple as dm
from demultiple.cli import app

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(?P<excuse><!-- not run: .+ -->\n+)?```(?P<language>\w+)\n(?P<code>(?s:.*?))^```", re.MULTILINE)
RAW_SHOTS = ("shots.sgy", "line.sgy", "in.sgy")


def blocks(page, language):
    found = BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [block["code"] for block in found if block["language"] == language and not block["excuse"]]


def commands(page):
    """Return a page's calls of the command, but for those that need another program or a running cluster."""
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    calls = [shlex.split(line, comments=True) for line in lines if line.startswith("demultiple ")]
    return [words[1:] for words in calls if not {"|", "<", ">", "--scheduler"} & set(words)]


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("book/*.md"))]


@pytest.fixture(scope="module")
def line():
    earth = dm.synthetic.Earth.layers([150, 250], [1500, 1700, 2300])
    survey = dm.synthetic.Survey.streamer(25 * np.arange(3), 50, 25, 24, duration=1.0)
    return dm.synthetic.reflectivity(earth, survey), earth.rms_velocity()


@pytest.fixture
def with_files(line, tmp_path, monkeypatch):
    record, picks = line
    monkeypatch.chdir(tmp_path)
    for name in RAW_SHOTS:
        dm.write(name, record.recorded)
    dm.write("primaries.sgy", record.truth)
    dm.write("model.sgy", record.recorded - record.truth)
    dm.write("gathers.sgy", dm.transforms.nmo(record.recorded, picks))
    np.savetxt("picks.csv", picks, delimiter=",", header="time (s), velocity (m/s)", comments="")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name)
def test_a_pages_python_runs(page, with_files):
    Path("page.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("page.py", {"dm": dm, "np": np}, "__main__")


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_a_pages_commands_run(page, with_files):
    for words in commands(page):
        outcome = CliRunner().invoke(app, words, catch_exceptions=False)
        assert outcome.exit_code == 0, f"demultiple {shlex.join(words)}: {outcome.output}"
