import warnings

import numpy as np
import pytest

import demultiple as dm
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


def test_each_call_is_warned_at_its_own_line():
    gather = dm.Traces([[0, np.nan, 1.0]], 0.004, [100])
    with warnings.catch_warnings(record=True, action="default") as caught:
        dm.transforms.nmo(gather, 1500)
        dm.transforms.nmo(gather, 1500)
    assert [warning.filename for warning in caught] == [__file__] * 2
