import pytest

from demultiple.core.notices import counted


@pytest.mark.parametrize(
    ("count", "plural", "worded"),
    [
        (2, "traces", "2 traces"),
        (1, "traces", "1 trace"),
        (1, "water depths are implausible, so they were ignored", "1 water depth is implausible, so it was ignored"),
        (1, "gathers hold zeros. The codes are wrong.", "1 gather holds zeros. The codes are wrong."),
    ],
)
def test_a_count_agrees_with_its_sentence(count, plural, worded):
    assert counted(count, plural) == worded
