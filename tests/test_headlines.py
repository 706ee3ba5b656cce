"""The numbers in the README are those of the stored trials."""

from pathlib import Path

import pytest

import demultiple as dm

README = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
# The words of each headline round its number; then its chapter, words of its claim, its regime and its verdict.
HEADLINES = {
    "(f-k) by {} dB": ("sellam", "beats the f-k mute", "model 3, prediction up to 1 % wrong", "holds"),
    "is {} dB behind matching across": (
        "ventosa",
        "close to standard 2D",
        "field-like shots, raw air gun",
        "does not hold",
    ),
    "adds about {} dB on realistic": ("poole", "leaves less multiple", "field-like, shallow", "holds"),
    "least-squares matching by {} dB": ("sun_wang", "separates interfering", "1400 m of water", "holds"),
}
WATERS = "shallow", "hard floor", "shelf", "deep"
ROWS = {
    "Sellam et al.": "Sellam, tuned",
    "Ventosa et al.": "Ventosa, tuned",
    "Poole": "Poole, tuned",
    "Sun and Wang": "Sun and Wang, tuned",
    "The usual cascade: SRME, matching, Radon": "SRME + L1 + Radon, tuned",
    "Our own `clean`": "clean",
}


@pytest.mark.parametrize("words", HEADLINES)
def test_a_headline_quotes_its_trial(words):
    chapter, statement, regime, verdict = HEADLINES[words]
    findings = dm.trials.findings(chapter)
    (finding,) = (f for f in findings if statement in f.claim.statement and f.claim.regime == regime)
    assert finding.verdict == verdict
    assert words.format(f"{abs(finding.lead.mean):.0f}") in README


def scoreboard():
    table = dm.trials.stored("comparison", "shots")

    def mean(water, contender, measure):
        return table.values(water, contender, measure).mean()

    rows = [["The record as it is", *(f"{mean(water, 'clean', 'input'):z.0f}" for water in WATERS)]]
    for label, name in ROWS.items():
        rows.append(
            [label, *(f"{mean(water, name, 'score'):z.0f} ({mean(water, name, 'kept'):.2f})" for water in WATERS)]
        )
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def test_the_readme_shows_the_scoreboard():
    assert scoreboard() in README, f"The table should read:\n{scoreboard()}"
