"""Running a trial: tune, score, and keep each row as it comes.

Every contender is tuned by one search. It starts from the usual settings, and takes one setting at a time. The first
round looks across the whole of each range. Every round then moves each setting up or down for as long as that helps,
in finer steps where the peak is sharp, and tries every other choice from a list. Tuning has converged when a whole
round adds less than `CONVERGED`.
"""

import json
import math
import operator
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from tqdm import tqdm

from ..core import InputError, Separation
from ..core.notices import tallied
from ..files.cluster import Mapper, mapper
from .declaration import FIRST_PRACTICE_SEED, Case, Contender, Family, Range, Settings, Trial
from .table import Key, Measured, Table

TUNING_FILE = "tuning.csv"
SECONDS = "seconds"  # The column of processor time. It differs from machine to machine, so no check compares it.

Rows = dict[Key, Measured]

CONVERGED = 0.1  # dB
WORTH_A_MOVE = 0.02  # dB. Less is within the rounding of the stored rows.
SHARP = 1.0  # dB. If a step costs more, a parabola's peak between the steps may be over `CONVERGED` higher.
NOTCHES = 32  # Into which a range is cut. Tries keep to them, so that one which is met again costs nothing.
SCAN, STEP = 8, 4  # In notches: between the tries across a whole range, and of a move.

# A family's tuning stops to be saved after so many seconds. It must then model its earths and common steps again, so it
# first runs for so many times its slowest row.
SAVE_INTERVAL, SLOWEST_ROWS = 120.0, 20


def run(
    trial: Trial,
    folder: str | PathLike[str] | None = None,
    *,
    tuned_as: Table | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> Table:
    """Tune every contender on practice earths, score it on others, and return the scored rows.

    Parameters
    ----------
    trial
        The families, contenders and measures.
    folder
        Where the rows are kept, as `trials_<name>.csv` and `tuning.csv`. Those that are there are taken as they
        stand, so an interrupted run resumes. After a change to a method, use a new folder.
    tuned_as
        Scored rows whose settings are taken over, so that contenders that appear there are not tuned again.
    workers, scheduler
        The size of a local Dask cluster, or the address of an existing one. By default all runs in this process.
    progress
        Whether to show a bar.

    Returns
    -------
    Table
    """
    with mapper(workers, scheduler) as run_tasks:
        return Runner(trial, None if folder is None else Path(folder), run_tasks, progress=progress).run(tuned_as)


def measured(trial: Trial, case: Case, key: Key) -> Measured:
    """Run one contender on one earth, and return its row. Tuning needs only the first measure."""
    # What a method warns of, such as divergence, shows in its score.
    with tallied(), warnings.catch_warnings(action="ignore"):
        result, seconds = case.given.timed(trial.contenders[key.contender].run, **json.loads(key.settings))
    if not isinstance(result, Separation) or not np.isfinite(result.primaries.data).all():
        raise InputError(f"The contender {key.contender} must return a Separation with finite primaries.")
    measures = list(trial.measured.values())
    if key.seed >= FIRST_PRACTICE_SEED:
        measures = measures[:1]
    row = {measure.name: measure.of(case, result) for measure in measures} | {SECONDS: seconds}
    return {name: round(float(value), 2) for name, value in row.items()}


def tuned(trial: Trial, family: Family, row_of: Callable[[Key], Measured]) -> Callable[[str], Settings]:
    """Return a function from a contender's name to its best settings on a family. `row_of` gives the practice rows."""
    measure = next(iter(trial.measured.values()))

    def merit(name: str, settings: Settings) -> float:
        keys = (Key.of(family.practice.name, seed, name, settings) for seed in trial.practice_seeds())
        mean = fmean(row_of(key)[measure.name] for key in keys)
        return mean if measure.more_is_better else -mean

    @cache
    def best(name: str) -> Settings:
        contender = trial.contenders[name]
        inherited = {} if contender.follows is None else best(contender.follows)
        return tune(contender, partial(merit, name), inherited=inherited, tries_per_setting=trial.tries_per_setting)

    return best


class _TimeToSaveError(Exception):
    pass


def _tuning_rows(trial: Trial, family: Family, contenders: list[str], rows: Rows) -> Rows:
    """Tune contenders on a family, whose practice earths and common steps they share, and add the missing rows.

    In this process those go straight into the table, and survive Ctrl-C. A long tuning returns before it is done, so
    that a worker's rows are saved too.
    """
    draw, measure = cache(family.draw), next(iter(trial.measured))
    start, seconds = time.monotonic(), []

    def row_of(key: Key) -> Measured:
        if measure not in rows.get(key, {}):
            before = time.monotonic()
            rows[key] = rows.get(key, {}) | measured(trial, draw(key.seed), key)
            seconds.append(time.monotonic() - before)
            if time.monotonic() - start > max(SAVE_INTERVAL, SLOWEST_ROWS * max(seconds)):
                raise _TimeToSaveError
        return rows[key]

    best = tuned(trial, family, row_of)
    with suppress(_TimeToSaveError):
        for name in contenders:
            best(name)
    return rows


def _scored_rows(trial: Trial, family: Family, keys: list[Key]) -> Rows:
    """Return the rows of one earth, which share its modelling and their common steps."""
    case = family.draw(keys[0].seed)
    return {key: measured(trial, case, key) for key in keys}


class Store:
    """A table, and its file if it has one."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.table = Table.read(path) if path is not None and path.exists() else Table()

    def fill(self, batches: Iterable[Rows]) -> None:
        """Add rows as they come, or their measures to those that another trial has stored, and save each batch."""
        try:
            for rows in batches:
                self.table.rows.update({key: self.table.rows.get(key, {}) | row for key, row in rows.items()})
                self._save()
        except BaseException:
            self._save()
            raise

    def keep(self, keys: Iterable[Key]) -> None:
        """Drop all but these rows, and put them in this order."""
        rows = {key: self.table.rows[key] for key in keys if key in self.table.rows}
        if list(rows) != list(self.table.rows):
            self.table = Table(rows.items())
            self._save()

    def _save(self) -> None:
        if self.path is None:
            return
        if self.table.rows:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.table.write(self.path)
        else:
            self.path.unlink(missing_ok=True)


class Runner:
    """One trial with its two tables. The trials of a folder share their tuning."""

    def __init__(self, trial: Trial, folder: Path | None, run_tasks: Mapper, *, progress: bool = False) -> None:
        self.trial, self._run_tasks, self._progress = trial, run_tasks, progress
        self.tuning, self.scores = (
            Store(None if folder is None else folder / name) for name in (TUNING_FILE, f"trials_{trial.name}.csv")
        )

    def run(self, tuned_as: Table | None = None) -> Table:
        """Work out and store the rows that are missing, and return all that the trial calls for."""
        trial = self.trial
        known = {(key.family, key.contender): json.loads(key.settings) for key in (tuned_as or Table()).rows}
        while untuned := self._untuned(known):
            tasks = [partial(_tuning_rows, trial, *entry, self.tuning.table.rows) for entry in untuned.items()]
            self.tuning.fill(self._finished(tasks, "tuning", unit="family"))

        keys, rows = self.score_keys(known), self.scores.table.rows
        missing = [key for key in keys if not trial.measured.keys() <= rows.get(key, {}).keys()]
        self.scores.fill(self.computed(missing, "scoring"))
        # A row goes only if another of its earth and contender has taken its place.
        current = {key[:3] for key in keys}
        self.scores.keep([*keys, *(key for key in self.scores.table.rows if key[:3] not in current)])
        return Table((key, self.scores.table.rows[key]) for key in keys)

    def _untuned(self, known: Mapping[tuple[str, str], Settings]) -> dict[Family, list[str]]:
        """Return for each family of practice earths the contenders whose settings are neither `known` nor stored."""
        untuned: dict[Family, list[str]] = {}
        for family in self.trial.families:
            for name in self.trial.contenders:
                if (family.name, name) not in known and self.stored_tuning(family, name)[0] is None:
                    untuned.setdefault(family.practice, []).append(name)
        return untuned

    def stored_tuning(self, family: Family, contender: str) -> tuple[Settings | None, list[Key]]:
        """Replay a contender's stored tuning. Return its best settings, or None if a row is missing, and its rows."""
        rows, measure, keys = self.tuning.table.rows, next(iter(self.trial.measured)), []

        def row_of(key: Key) -> Measured:
            row = {measure: rows[key][measure]}
            keys.append(key)
            return row

        try:
            return tuned(self.trial, family, row_of)(contender), keys
        except KeyError:
            return None, keys

    def score_keys(self, known: Mapping[tuple[str, str], Settings]) -> list[Key]:
        """Return the rows that the trial calls for, with the settings that are `known` or else tuned."""
        keys = []
        for family in self.trial.families:
            settings = {
                name: known[family.name, name] if (family.name, name) in known else self.stored_tuning(family, name)[0]
                for name in self.trial.contenders
            }
            keys += [
                Key.of(family.name, seed, name, chosen)
                for seed in self.trial.seeds(family)
                for name, chosen in settings.items()
                if chosen is not None
            ]
        return keys

    def computed(self, keys: list[Key], stage: str) -> Iterator[Rows]:
        """Work rows out, and yield them an earth at a time."""
        families = {kind.name: kind for family in self.trial.families for kind in (family, family.practice)}
        # Families of one seed may share their earth's modelling. Later ones tend to be larger, so they start first.
        order = {name: -index for index, name in enumerate(families)}
        by_earth = groupby(sorted(keys, key=lambda key: (key.seed, order[key.family])), key=lambda key: key[:2])
        tasks = [partial(_scored_rows, self.trial, families[name], list(rows)) for (name, _), rows in by_earth]
        return self._finished(tasks, stage, unit="earth")

    def _finished(self, tasks: list, stage: str, *, unit: str) -> Iterator[Rows]:
        if tasks:
            label, results = f"{self.trial.name}: {stage}", self._run_tasks(operator.call, tasks)
            for rows in tqdm(results, label, len(tasks), unit=unit, mininterval=2) if self._progress else results:
                yield {Key(*key): row for key, row in rows.items()}  # Dask sends a dictionary's keys as plain tuples.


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
