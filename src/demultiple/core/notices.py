"""What a run tells whoever is waiting: how far it has come, and what it has noticed."""

import re
import shutil
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array

Tally = Counter[str | tuple[str, int, int]]  # Counts by message; and traces, as (message, shot, channel).
MOST_NAMED = 12  # Channels or shots in one list.
SINGULAR = {"are": "is", "were": "was", "have": "has", "hold": "holds", "they": "it", "their": "its", "them": "it"}
BAR_INTERVAL = 0.25  # Seconds
LINE_INTERVAL = 30.0  # Seconds: a short run prints nothing, and an hour's run about two screens.
LINE = "{elapsed}  {n} of {total} traces done  {desc}{postfix}"

_TALLY: ContextVar[Tally | None] = ContextVar("tally", default=None)
_COUNTING = threading.Lock()


@dataclass
class _Progress:
    total: int
    done: int = 0
    step: str = ""
    part: str = ""

    def advance(self, count: int) -> None:
        self.done += count


_PROGRESS: ContextVar[_Progress | None] = ContextVar("progress", default=None)


@contextmanager
def progress_of(total: int, *, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that counts traces as done: in a bar on a terminal, and by a line now and then in a log.

    A thread of its own shows them, so a long step is not silent, and a log that breaks does not stop the work.
    """
    progress, finished = _Progress(total), threading.Event()
    with ExitStack() as stack:
        if shown and sys.stderr is not None:
            clock = threading.Thread(target=_show, args=(progress, finished), daemon=True)
            clock.start()
            stack.callback(clock.join)
            stack.callback(finished.set)
            stack.callback(_PROGRESS.reset, _PROGRESS.set(progress))
        yield progress.advance


def _show(progress: _Progress, finished: threading.Event) -> None:
    start, is_terminal = time.monotonic(), sys.stderr.isatty()
    width = shutil.get_terminal_size().columns - 1
    style: dict[str, Any] = {"ncols": width, "unit": "trace"} if is_terminal else {"bar_format": LINE}
    with suppress(OSError):
        while not finished.wait(BAR_INTERVAL if is_terminal else LINE_INTERVAL):
            from tqdm import tqdm  # A short run does not wait for it.

            elapsed, step, part = time.monotonic() - start, progress.step, progress.part
            line = tqdm.format_meter(progress.done, progress.total, elapsed, prefix=step, postfix=part, **style)
            print(line, end="\r" if is_terminal else "\n", file=sys.stderr, flush=True)
        if is_terminal:
            print(" " * width, end="\r", file=sys.stderr, flush=True)


def announce(step: str | None = None, *, part: str = "") -> None:
    """Show beside the progress the step that is beginning, such as "predicting by SRME", or how far it has come."""
    if (progress := _PROGRESS.get()) is not None and (step or progress.step):
        progress.step, progress.part = step or progress.step, part


def counted(count: int, plural: str) -> str:
    """Return "3 traces" or "1 trace". If a sentence goes on from the noun, its verbs and pronouns agree too."""
    if count != 1:
        return f"{count} {plural}"
    sentence, stop, rest = re.sub(r"s\b", "", plural, count=1).partition(". ")
    return "1 " + re.sub(r"\w+", lambda word: SINGULAR.get(word[0], word[0]), sentence) + stop + rest


def notice(count: int, what: str) -> None:
    """Warn of `count` things; or, within `tallied`, add them up, so that a file gets one warning."""
    _tell(Counter({what: count}))


def notice_traces(headers: Array, what: str) -> None:
    """Like `notice`, for traces that are to be named by their channel and shot."""
    _tell(Counter((what, int(header["shot"]), int(header["channel"])) for header in headers))


def _tell(noticed: Tally) -> None:
    if (tally := _TALLY.get()) is None:
        warn_of(noticed, stacklevel=6)  # At the line that called the method, so that each call is warned.
    else:
        with _COUNTING:
            tally.update(noticed)


def warn_of(tally: Tally, *, stacklevel: int = 3) -> None:
    """Give one warning for each thing that was noticed."""
    traces: dict[str, Counter[tuple[int, int]]] = {}
    for key, count in tally.items():
        if isinstance(key, str):
            warnings.warn(counted(count, key), stacklevel=stacklevel)
        else:
            traces.setdefault(key[0], Counter())[key[1:]] = count
    for what, places in traces.items():
        warnings.warn(f"{counted(places.total(), what)}: {_by_channel_and_shot(places)}.", stacklevel=stacklevel)


def _by_channel_and_shot(places: Iterable[tuple[int, int]]) -> str:
    """Name traces in a few words. Shots in which the same channels are named are listed together."""
    channels: dict[int, list[int]] = {}
    for shot, channel in sorted(places):
        channels.setdefault(shot, []).append(channel)
    shots: dict[str, list[int]] = {}
    for shot, own in channels.items():
        shots.setdefault(listed("channel", own), []).append(shot)
    return _shortened([f"{named} of {listed('shot', own)}" for named, own in shots.items()], "; ")


def listed(noun: str, numbers: list[int]) -> str:
    """Return ascending numbers with their runs joined, such as "channels 3, 7-9"."""
    runs = np.split(numbers, 1 + np.flatnonzero(np.diff(numbers) > 1))
    words = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    return f"{noun}{'s' if len(numbers) > 1 else ''} {_shortened(words, ', ')}"


def span(values: Array, form: str = ".10g") -> str:
    """Return the least and greatest of some values, as "3 to 7", or as "3" if they read alike."""
    low, high = (format(round(float(end), 6), form) for end in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def _shortened(words: list[str], separator: str) -> str:
    rest = f" and {len(words) - MOST_NAMED} more" if len(words) > MOST_NAMED else ""
    return separator.join(words[:MOST_NAMED]) + rest


@contextmanager
def tallied() -> Iterator[Tally]:
    """Count what is noticed, in place of warning of it."""
    tally: Tally = Counter()
    token = _TALLY.set(tally)
    try:
        yield tally
    finally:
        _TALLY.reset(token)
