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
    def run(given, share):
        removed = given.traces.with_data(np.full((12, 64), 1 - share))
        return dm.Separation(given.traces - removed, removed)

    return Contender(run, {"share": [share]})


error = Measure("error", lambda case, result: case.known["bias"] + result.primaries.data.mean(), more_is_better=False)
FAMILIES = [Family("flat", draw, 12), Family("line", draw, 3, one_earth=True)]
TRIALS = [Trial("toy", FAMILIES, {"good": leaving(0.1), "poor": leaving(0.5)}, ["gain", error])]
common = {"section": "1", "regime": "flat", "trial": "toy", "family": "flat", "contender": "good"}
CLAIMS = [
    Claim("It gains more", rival="poor", **common),
    Claim("It gains much more", rival="poor", margin=20, **common),
    Claim("Its error is less", rival="poor", measure="error", main=True, **common),
    Claim("Its error is small", measure="error", margin=-6.5, decides=False, **common),
    Claim("It gains more there", rival="poor", decides=False, **common | {"family": "line"}),
]
"""


@pytest.fixture
def own(tmp_path, monkeypatch):
    """Store the rows of a chapter named "paper", and return an earth of the reader's."""
    (tmp_path / "data_scripts/trials").mkdir(parents=True)
    (tmp_path / "data_scripts/trials/paper.py").write_text(DECLARATION)
    monkeypatch.setattr(importlib.import_module("demultiple.trials.claims"), "BOOK", tmp_path)
    trial = trials.declared("paper")["toy"]
    trials.run(trial, tmp_path / "figures/paper")
    return {"flat": lambda: trial.family("flat").draw(500)}


def test_claims_are_decided_by_the_stored_rows_and_a_readers_earth_has_no_say(own):
    found = trials.findings("paper", own=own)
    assert [each.verdict for each in found] == ["holds", "does not hold", "holds", "undecided", "no verdict"]
    assert [each.own for each in found] == pytest.approx([*[20 * np.log10(5)] * 2, 0.4, -501.1, None], abs=0.011)


def test_a_readers_settings_move_the_star_and_not_the_verdict(own):
    first, *_ = trials.findings("paper", own=own, settings={"good": {"share": 1.0}})
    assert first.own == pytest.approx(20 * np.log10(0.5), abs=0.011) and first.verdict == "holds"


def test_verdicts_and_stars_are_recorded(own, tmp_path):
    found = trials.findings("paper", own=own)
    dm.notebook.Chapter({"output_dir": tmp_path / "run"}).verdicts(found, "verdicts")
    results = json.loads((tmp_path / "run/results.json").read_text())
    titles = [f"{finding.claim.statement} (flat)" for finding in found]
    stars = [results[f"star: {title}"]["value"] for title in titles[:4]]
    assert stars == pytest.approx([finding.own for finding in found[:4]], abs=0.05)
    assert [results[title]["value"] for title in titles] == [finding.verdict for finding in found]


@pytest.mark.parametrize("chapter", sorted(set(trials.chapters()) - {"comparison"}))
def test_every_claim_of_the_book_has_its_own_name_and_24_earths_if_it_decides(chapter):
    found = trials.findings(chapter)
    assert len({(finding.claim.statement, finding.claim.regime) for finding in found}) == len(found) > 0
    assert all(len(finding.leads) >= 24 and not finding.one_earth for finding in found if finding.claim.decides)
    assert any(finding.claim.main for finding in found)
