"""What a trial is made of: families of earths, contenders with their ranges, and measures."""

import math
import re
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from .. import scores
from ..core import Array, InputError, Separation, Traces, one_of, whole

CONFIRMING_SEED = 270_000  # The first of the earths that score the book. No test or method was developed on them.
FIRST_PRACTICE_SEED = 1_000_000  # Scored earths lie below, so the two never meet.
LEAST_DAMAGE = -60.0  # dB. Below it the measure is rounding.

Settings = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Given:
    """All that a contender sees: the record's `traces`, and what a processor would know of it.

    Attributes
    ----------
    picks
        Rows of (time, RMS velocity), or of (CDP, time, RMS velocity).
    source
        "line" or "point".
    models
        Predicted multiples by name, for a trial of subtractions.
    """

    traces: Traces
    picks: Array
    source: str
    models: Mapping[str, Traces] = field(default_factory=dict)
    _results: dict[Any, tuple[Any, float]] = field(default_factory=dict, repr=False)
    _seconds_saved: list[float] = field(default_factory=list, repr=False)

    def once(self, step: Callable[..., Any], **settings: Any) -> Any:
        """Return `step(self, **settings)`, which is worked out once however many contenders and tries share it."""
        key = step, tuple(sorted(settings.items()))
        if key in self._results:
            self._seconds_saved.append(self._results[key][1])
        else:
            self._results[key] = self.timed(step, **settings)
        return self._results[key][0]

    def timed(self, step: Callable[..., Any], **settings: Any) -> tuple[Any, float]:
        """Return `step(self, **settings)`, and the processor seconds that it would take if it shared nothing."""
        start, shared_before = time.process_time(), len(self._seconds_saved)
        result = step(self, **settings)
        return result, time.process_time() - start + sum(self._seconds_saved[shared_before:])


@dataclass(frozen=True, eq=False)
class Case:
    """One earth: what is `given`, the `truth`, and the `weights` (trace, sample) with which errors count.

    `known` holds whatever else a measure needs, such as an event's time. No contender sees it.
    """

    given: Given
    truth: Traces
    weights: Array
    known: Mapping[str, Any] = field(default_factory=dict)

    def weighted(self, result: Separation) -> tuple[Traces, Separation]:
        """Return the truth and a result as they are scored: weighted, and without the traces that do not count."""
        rows = self.weights.any(axis=1)
        removed = self.given.traces - result.primaries
        truth, primaries, multiples = (
            part[rows].with_data(part.data[rows] * self.weights[rows])
            for part in (self.truth, result.primaries, removed)
        )
        return truth, Separation(primaries, multiples)

    def score(self, result: Separation) -> scores.Score:
        """Return a result's score with this earth's weights, the input's score, and the share kept."""
        whole_record = Separation(result.primaries, self.given.traces - result.primaries)
        return scores.score(self.truth, whole_record, weights=self.weights)


class Measure(NamedTuple):
    """A number for a contender's result on one earth, `of(case, result)`. A rerun may move it by `tolerance`.

    Its `name` heads a column, in lower case with underscores. It is stored to two decimals, so decibels suit it.
    `more_is_better` says which way tuning and verdicts go.
    """

    name: str
    of: Callable[[Case, Separation], float]
    tolerance: float = 0.5
    more_is_better: bool = True


def _damage(case: Case, result: Separation) -> float:
    return max(scores.damage(*case.weighted(result)), LEAST_DAMAGE)


def _multiple_left(case: Case, result: Separation) -> float:
    return scores.multiple_left(*case.weighted(result))


MEASURES = {
    "score": Measure("score", lambda case, result: case.score(result).result),
    "input": Measure("input", lambda case, result: case.score(result).input),
    "gain": Measure("gain", lambda case, result: case.score(result).gain),
    "kept": Measure("kept", lambda case, result: case.score(result).kept, tolerance=0.03),
    "damage": Measure("damage", _damage, tolerance=1.5, more_is_better=False),
    "multiple_left": Measure("multiple_left", _multiple_left, tolerance=1.0, more_is_better=False),
}


class Range(NamedTuple):
    """A positive setting's `usual` value, and the span over which it is tuned, evenly in its logarithm.

    If `low` and `high` are ints, so are the values.
    """

    low: float
    usual: float
    high: float

    def at(self, share: float) -> float:
        """Return the value a `share` of the way from `low` to `high`."""
        value = self.low * (self.high / self.low) ** share
        return round(value) if isinstance(self.low, int) and isinstance(self.high, int) else float(f"{value:.3g}")

    def share(self, value: float) -> float:
        """Return the share of the way at which a `value` lies, which undoes `at`."""
        return math.log(value / self.low) / math.log(self.high / self.low)


@dataclass(frozen=True, eq=False)
class Contender:
    """A method in a trial. `run(given, **settings)` returns a `Separation`.

    `ranges` has a `Range` for each setting that is tuned, or else a list of choices with the usual one first. A
    cascade `follows` the contender that is its first stage, and gets that one's tuned settings beside its own.
    """

    run: Callable[..., Separation]
    ranges: Mapping[str, Range | Sequence[Any]] = field(default_factory=dict)
    follows: str | None = None

    def __post_init__(self) -> None:
        for name, span in self.ranges.items():
            if isinstance(span, Range) and not (0 < span.low <= span.usual <= span.high and span.low < span.high):
                raise InputError(f"The range of {name} must be (low, usual, high), positive and ascending; got {span}.")
            if isinstance(span, str) or not len(span):
                raise InputError(f"{name} needs a Range, or a list of choices; got {span!r}.")

    @property
    def usual(self) -> Settings:
        """The settings from which tuning starts."""
        return {name: span.usual if isinstance(span, Range) else span[0] for name, span in self.ranges.items()}

    @property
    def tuned(self) -> list[str]:
        """The settings that have more than one value."""
        return [name for name, span in self.ranges.items() if len(span) > 1]


@dataclass(frozen=True, eq=False)
class Family:
    """Earths of one kind, by `name`. `draw(seed)` returns a `Case`, and must give the same one for the same seed.

    Attributes
    ----------
    earths
        How many are scored.
    tuned_on
        Another family whose practice earths set the contenders, for one that has none to spare.
    one_earth
        True for a line, whose seeds draw only its noise. It gives a lead, but no interval and no verdict.
    """

    name: str
    draw: Callable[[int], Case]
    earths: int = 24
    tuned_on: "Family | None" = None
    one_earth: bool = False

    @property
    def practice(self) -> "Family":
        """The family on which contenders are tuned for this one."""
        return self if self.tuned_on is None else self.tuned_on.practice


@dataclass(frozen=True, eq=False)
class Trial:
    """All its `contenders` on all its `families`. The `name` is that of its stored table.

    On each family, every contender is tuned on the same practice earths, until the mean of the first measure has
    converged. Then it is scored on other earths. A scored row also holds the contender's processor "seconds".

    Attributes
    ----------
    measures
        Any of "score" (the result's; silence gets 0), "input" (the record's score), "gain" (the first less the second),
        "damage" and "multiple_left", all in dB; "kept", the share of the primaries' amplitude; or a `Measure` of yours.
    practice_earths
        How many earths of a family tune the contenders.
    first_seed
        Of the scored earths.
    tries_per_setting
        If given, a contender's tuning stops after so many tries for each of its settings, converged or not.
    """

    name: str
    families: Sequence[Family]
    contenders: Mapping[str, Contender]
    measures: Sequence[str | Measure] = ("score", "input", "gain", "kept")
    practice_earths: int = 2
    first_seed: int = 0
    tries_per_setting: int | None = None

    def __post_init__(self) -> None:
        for measure in self.measures:
            if not isinstance(measure, Measure):
                one_of("measure", measure, MEASURES)
            elif not re.fullmatch(r"[a-z][a-z0-9_]*", measure.name):
                raise InputError(f"A measure's name must be in lower case with underscores; got {measure.name!r}.")
        whole("practice_earths", self.practice_earths, 1, 10_000)
        whole("first_seed", self.first_seed, 0, FIRST_PRACTICE_SEED // 2)
        if self.tries_per_setting is not None:
            whole("tries_per_setting", self.tries_per_setting, 1, 10_000)
        for contender in self.contenders.values():
            if contender.follows is not None:
                one_of("first stage", contender.follows, self.contenders)
        for family in self.families:
            whole("earths", family.earths, 1, FIRST_PRACTICE_SEED // 2)

    @property
    def measured(self) -> dict[str, Measure]:
        """The measures by name, with the one that tunes first."""
        measures = (MEASURES[entry] if isinstance(entry, str) else entry for entry in self.measures)
        return {measure.name: measure for measure in measures}

    def family(self, name: str) -> Family:
        """Return the family that has this `name`."""
        families = {family.name: family for family in self.families}
        return families[one_of("family", name, families)]

    def on(self, family: str, *, earths: int | None = None, **changes: Any) -> "Trial":
        """Return the trial on one `family`, perhaps with another number of `earths` or `changes` to its attributes."""
        chosen = self.family(family)
        return replace(self, families=[chosen if earths is None else replace(chosen, earths=earths)], **changes)

    def seeds(self, family: Family) -> range:
        """Return the seeds of a family's scored earths."""
        return range(self.first_seed, self.first_seed + family.earths)

    def practice_seeds(self) -> range:
        """Return those of the practice earths."""
        return range(FIRST_PRACTICE_SEED, FIRST_PRACTICE_SEED + self.practice_earths)
