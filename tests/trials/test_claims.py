import importlib
import json

import numpy as np
import pytest

import demultiple as dm
from demultiple import trials

DECLARATION = """
import numpy as np
import demultiple as dm
from demultiple.trials import Case, Claim, Contender, Family, Given, Measure, Trial


def draw(seed):
    truth = dm.Traces(np.ones((12, 64)), 0.004)
    return Case(Given(truth.with_data(truth.data + 1), np.zeros((1, 2)), "line"), truth, truth.data, {"bias": seed})


def leaving(share):
    def run(given):
        removed = given.traces.with_data(np.full((12, 64), 1 - share))
        return dm.Separation(given.traces - removed, removed)

    return Contender(run)


error = Measure("error", lambda case, result: case.known["bias"] + result.primaries.data.mean(), more_is_better=False)
TRIALS = [Trial("toy", [Family("flat", draw)], {"good": leaving(0.1), "poor": leaving(0.5)}, ["gain", error])]
common = {"section": "1", "regime": "flat", "trial": "toy", "family": "flat", "contender": "good"}
CLAIMS = [
    Claim("It gains more", rival="poor", **common),
    Claim("It gains much more", rival="poor", margin=20, **common),
    Claim("Its error is less", rival="poor", measure="error", **common),
    Claim("Its error is small", measure="error", margin=-6.5, decides=False, **common),
]
"""


def test_claims_are_decided_by_the_stored_rows_and_a_readers_earth_has_no_say(tmp_path, monkeypatch):
    (tmp_path / "data_scripts/trials").mkdir(parents=True)
    (tmp_path / "data_scripts/trials/paper.py").write_text(DECLARATION)
    monkeypatch.setattr(importlib.import_module("demultiple.trials.stored"), "CHECKOUT", tmp_path)
    trial = trials.declared("paper")["toy"]
    trials.run(trial, tmp_path / "figures/paper")

    found = trials.findings("paper", own={"flat": lambda: trial.family("flat").draw(500)})
    assert [each.verdict for each in found] == ["holds", "does not hold", "holds", "undecided"]
    assert [each.own for each in found] == pytest.approx([*[20 * np.log10(5)] * 2, 0.4, -501.1], abs=0.011)

    chapter = dm.notebook.Chapter({"output_dir": tmp_path / "run"})
    chapter.verdicts(found, "verdicts")
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert [each["unit"] for each in results.values()] == ["figure", *["verdict"] * 3, "figure", "verdict beside"]


@pytest.mark.parametrize("chapter", importlib.import_module("demultiple.trials.stored").chapters())
def test_every_claim_of_the_book_has_its_rows_and_its_own_name(chapter):
    if chapter != "comparison":
        found = trials.findings(chapter)
        assert len({(each.claim.statement, each.claim.regime) for each in found}) == len(found) > 0
        assert all(len(each.leads) >= 3 for each in found)
