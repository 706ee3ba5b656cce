"""The one search by which every contender is tuned.

It starts from the usual settings, and takes one setting at a time. The first round looks across the whole of each
range. Every round then moves each setting up or down for as long as that helps, in finer steps where the peak is
sharp, and tries every other choice from a list. Tuning has converged when a whole round adds less than `CONVERGED`.
"""

import math
from collections.abc import Callable
from typing import Any

from .declaration import Contender, Range, Settings

CONVERGED = 0.1  # dB
WORTH_A_MOVE = 0.02  # dB. Less is within the rounding of the stored rows.
SHARP = 1.0  # dB. If a step costs more, a parabola's peak between the steps may be over `CONVERGED` higher.
NOTCHES = 32  # Into which a range is cut. Tries keep to them, so that one which is met again costs nothing.
SCAN, STEP = 8, 4  # In notches: between the tries across a whole range, and of a move.


def tune(
    contender: Contender, merit: Callable[[Settings], float], *, inherited: Settings, tries_per_setting: int | None
) -> Settings:
    """Return the settings of the greatest `merit`. Those that are `inherited` from a first stage stay as they are."""
    if not contender.tuned:
        return inherited | contender.usual
    most_tries = math.inf if tries_per_setting is None else tries_per_setting * len(contender.tuned)
    search = _Search(merit, inherited | contender.usual, most_tries)
    is_first_round, added = True, math.inf
    while added >= CONVERGED:
        before = search.merit_of(search.best)
        for name in contender.tuned:
            span = contender.ranges[name]
            if not isinstance(span, Range):
                search.move(name, list(span))
                continue
            if is_first_round:
                search.move(name, _across(span))
            search.climb(name, span)
        is_first_round, added = False, search.merit_of(search.best) - before
    return search.best


class _Search:
    """The best settings so far, and the merit of all that were tried."""

    def __init__(self, merit: Callable[[Settings], float], start: Settings, most_tries: float) -> None:
        self.best, self._merit, self._most_tries = start, merit, most_tries
        self._tried: dict[str, float] = {}

    def merit_of(self, settings: Settings) -> float:
        key = repr(settings)
        if key not in self._tried and len(self._tried) < self._most_tries:
            self._tried[key] = self._merit(settings)
        return self._tried.get(key, -math.inf)

    def loss(self, name: str, value: Any) -> float:
        """Return how much worse the best settings become with one of them changed."""
        return self.merit_of(self.best) - self.merit_of(self.best | {name: value})

    def move(self, name: str, values: list[Any]) -> bool:
        """Give a setting the best of these values, if that is better than its own. Return whether it was."""
        value = min(values, key=lambda value: self.loss(name, value))
        is_better = self.loss(name, value) < -WORTH_A_MOVE
        if is_better:
            self.best = self.best | {name: value}
        return is_better

    def climb(self, name: str, span: Range) -> None:
        """Move a setting by steps to the top of its peak."""
        step = STEP
        while step:
            notch = round(NOTCHES * (span.share(self.best[name]) - span.share(span.usual)))
            neighbours = [_at_notch(span, notch + step), _at_notch(span, notch - step)]
            if not self.move(name, neighbours):
                if max(self.loss(name, value) for value in neighbours) < SHARP:
                    return
                step //= 2


def _across(span: Range) -> list[float]:
    """Return values `SCAN` notches apart, across the whole range."""
    usual = NOTCHES * span.share(span.usual)
    return [_at_notch(span, notch) for notch in range(-NOTCHES, NOTCHES + 1, SCAN) if 0 <= usual + notch <= NOTCHES]


def _at_notch(span: Range, notch: int) -> float:
    """Return the value so many notches above the usual one, or else the end of the range."""
    return span.at(min(max(span.share(span.usual) + notch / NOTCHES, 0), 1)) if notch else span.usual
