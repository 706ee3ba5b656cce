import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet

ROOT = Path(__file__).parents[1]


@pytest.fixture(autouse=True)
def outside_make_and_conda(monkeypatch):
    for name in "CONDA_DEFAULT_ENV", "MAKEFLAGS":
        monkeypatch.delenv(name, raising=False)


def test_the_conda_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = {
        *project["dependencies"],
        *(each for extra in project["optional-dependencies"].values() for each in extra),
    }
    *packages, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert pip == {"pip": ["-c constraints.txt", "-e .[test]"]}
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    pins = [Requirement(text) for line in lines if (text := line.partition("#")[0].strip())]
    assert {Requirement(each).name for each in wanted} - {pin.name for pin in pins} == {"demultiple"}

    python, *others = packages
    version = python.removeprefix("python=")
    assert version in SpecifierSet(project["requires-python"])
    there = {"python_version": version, "python_full_version": f"{version}.9"}
    allowed = {pin.name: pin.specifier for pin in pins if pin.marker is None or pin.marker.evaluate(there)}
    for package in others:
        name, _, exact = package.partition("==")
        # A version outside the pins would be overwritten by pip.
        assert exact in allowed[name] if exact else re.fullmatch(r"(c-compiler|make)>=.+,<.+", package), package


def test_results_are_compared_within_their_tolerances():
    departures = runpy.run_path(str(ROOT / ".ci/compare_results.py"))["departures"]

    def entries(*values):
        return {
            name: {"value": v, "tolerance": t} for name, v, t in zip("abcd", values, (0.5, None, 0, 1), strict=False)
        }

    assert not list(departures(entries(1, 1, "holds"), entries(1.4, 9, "holds")))
    assert [each[0] for each in departures(entries(1, 1, "holds"), entries(1.6, 9, "partly", 0))] == ["a", "c", "d"]


@pytest.mark.parametrize(
    ("minor", "said"),
    [(10, "Python 3.11 to 3.14"), (15, "Python 3.11 to 3.14"), (11, "reached venv"), (14, "reached venv")],
)
def test_make_checks_pythons_version_before_it_installs(minor, said, tmp_path):
    python = tmp_path / "python"
    python.write_text(f"""#!/bin/sh
        case $1 in
        -c) exec "{sys.executable}" -c "import sys; sys.version_info = (3, {minor}, 0); $2";;
        -m) echo reached venv >&2; exit 1;;
        esac""")
    python.chmod(0o755)
    for name in "pyproject.toml", "constraints.txt":
        (tmp_path / name).touch()
    words = ["make", "-f", ROOT / "Makefile", f"PYTHON={python}", ".venv/installed"]
    assert said in subprocess.run(words, cwd=tmp_path, capture_output=True, text=True).stderr


def test_an_edit_rebuilds_what_depends_on_it_and_no_more(tmp_path):
    for name in "src", "notebooks", "data_scripts":
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ".venv", "data/shallow_line", "data/deep_line", "data/thin_bed_line", "book/chapters":
        (tmp_path / name).mkdir(parents=True)
    for name in "pyproject.toml", "constraints.txt":
        (tmp_path / name).touch()

    def make(*words):
        return subprocess.check_output(["make", "-f", ROOT / "Makefile", *words], cwd=tmp_path, text=True)

    chapters = "synthetics", "poole", "your_data"
    make("--touch", *chapters)
    assert "notebooks/" not in make("--dry-run", *chapters)
    for edited, chapter in {
        "src/demultiple/scores.py": "poole",
        "src/demultiple/plot/flip.js": "poole",
        "data_scripts/trials/poole.py": "poole",
        "data_scripts/shallow_line.py": "synthetics",
        "src/demultiple/plot/steps.py": "your_data",
    }.items():
        assert f"notebooks/{chapter}.ipynb" in make("--dry-run", "--what-if", edited, chapter)
    assert "shallow_line.py" in make("--dry-run", "--what-if", "src/demultiple/synthetic/earth.py", "synthetics")
    assert "notebooks/" not in make("--dry-run", "--what-if", "src/demultiple/cli.py", *chapters)
