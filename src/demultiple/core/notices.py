"""How a method tells whoever is waiting what it is doing, and what it has noticed."""

import re
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from .arrays import Array

_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)
Tally = Counter[str | tuple[str, int, int]]  # Counts by message; and traces, as (message, shot, channel).
MOST_NAMED = 12  # Channels or shots in one list.
SINGULAR = {"are": "is", "were": "was", "have": "has", "hold": "holds", "they": "it", "their": "its", "them": "it"}

_STEP: ContextVar[str] = ContextVar("step", default="")
_TALLY: ContextVar[Tally | None] = ContextVar("tally", default=None)
_COUNTING = threading.Lock()


def announce(step: str) -> None:
    """Name the step that is beginning, such as "predicting by SRME". Outside `listening` this does nothing."""
    listener = _LISTENER.get()
    if listener is not None:
        _STEP.set(step)
        listener(step)


def announce_part(number: int, total: int) -> None:
    """Say how far the step that was last announced has come."""
    listener = _LISTENER.get()
    if listener is not None and (step := _STEP.get()):
        listener(f"{step}, part {number} of {total}")


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _STEP.set("")
        _LISTENER.reset(token)


def counted(count: int, plural: str) -> str:
    """Return "3 traces" or "1 trace". If a sentence goes on from the noun, its verbs and pronouns agree too."""
    if count != 1:
        return f"{count} {plural}"
    sentence, stop, rest = re.sub(r"s\b", "", plural, count=1).partition(". ")
    return "1 " + re.sub(r"\w+", lambda word: SINGULAR.get(word[0], word[0]), sentence) + stop + rest


def notice(count: int, what: str) -> None:
    """Warn of `count` things; or, within `tallied`, add them up, so that a file gets one warning."""
    tally = _TALLY.get()
    if tally is None:
        warnings.warn(counted(count, what), stacklevel=4)
    else:
        with _COUNTING:
            tally[what] += count


def notice_traces(headers: Array, what: str) -> None:
    """Like `notice`, for traces that are to be named by their channel and shot."""
    named: Tally = Counter((what, int(header["shot"]), int(header["channel"])) for header in headers)
    tally = _TALLY.get()
    if tally is None:
        warn_of(named)
    else:
        with _COUNTING:
            tally.update(named)


def warn_of(tally: Tally) -> None:
    """Give one warning for each thing that was noticed."""
    traces: dict[str, Counter[tuple[int, int]]] = {}
    for key, count in tally.items():
        if isinstance(key, str):
            warnings.warn(counted(count, key), stacklevel=3)
        else:
            traces.setdefault(key[0], Counter())[key[1:]] = count
    for what, places in traces.items():
        warnings.warn(f"{counted(places.total(), what)}: {_by_channel_and_shot(places)}.", stacklevel=3)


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


def _shortened(words: list[str], separator: str) -> str:
    rest = f" and {len(words) - MOST_NAMED} more" if len(words) > MOST_NAMED else ""
    return separator.join(words[:MOST_NAMED]) + rest


@contextmanager
def tallied() -> Iterator[Tally]:
    tally: Tally = Counter()
    token = _TALLY.set(tally)
    try:
        yield tally
    finally:
        _TALLY.reset(token)
