import io
import queue
import re
import sys
import warnings

import numpy as np
import pytest

import demultiple as dm
from demultiple.core import notices
from demultiple.core.notices import counted
from demultiple.core.parallel import in_parallel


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


class Stream(io.StringIO):
    """Standard error, which a test can wait on."""

    def __init__(self, *, is_terminal=False, error=None):
        super().__init__()
        self.isatty, self.error, self.written = lambda: is_terminal, error, queue.Queue()

    def write(self, text):
        self.written.put(text)
        if self.error:
            raise self.error
        return super().write(text)

    def wait_for(self, pattern):
        assert any(re.search(pattern, self.written.get(timeout=30)) for _ in range(3000))


@pytest.mark.parametrize(
    ("is_terminal", "pattern"),
    [(False, r"^\d\d:\d\d  40 of 100 traces done  predicting, part 12 of 12$"), (True, r"predicting: +40%.*part 12")],
)
def test_progress_is_shown_while_a_long_step_is_silent(monkeypatch, is_terminal, pattern):
    monkeypatch.setattr(notices, "LINE_INTERVAL", 0.01)
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal=is_terminal))
    with notices.progress_of(100, shown=True) as advance:
        advance(40)
        notices.announce("predicting")
        in_parallel(abs, range(12))
        stream.wait_for(pattern)
    assert ("\r" in stream.getvalue(), "\n" in stream.getvalue()) == (is_terminal, not is_terminal)


@pytest.mark.filterwarnings("error")
def test_a_log_that_breaks_does_not_stop_the_work(monkeypatch):
    monkeypatch.setattr(notices, "LINE_INTERVAL", 0.01)
    monkeypatch.setattr(sys, "stderr", stream := Stream(error=BrokenPipeError()))
    with notices.progress_of(100, shown=True) as advance:
        advance(40)
        stream.wait_for("traces done")
        advance(60)
    assert stream.written.empty()
