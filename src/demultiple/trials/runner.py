"""Running a trial: tune, score, and keep each row as it comes."""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import groupby
from os import PathLike
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from ..core.checks import InputError
from ..core.notices import tallied
from ..core.traces import Separation
from ..files.cluster import Mapper, mapper
from .declaration import FIRST_PRACTICE_SEED, Case, Family, Settings, Trial
from .table import Key, Measured, Table
from .tuning import tune

TUNING_FILE = "tuning.csv"
SECONDS = "seconds"  # The column of processor time. It differs from machine to machine, so no check compares it.

Rows = dict[Key, Measured]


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


class Tuning(NamedTuple):
    """A task: to tune contenders on a family. They share its practice earths, and their common steps on them."""

    trial: Trial
    family: Family
    contenders: list[str]
    rows: Rows

    def run(self) -> Rows:
        """Add the rows that are missing. In this process they go straight into the table, and survive Ctrl-C."""
        draw, measure = cache(self.family.draw), next(iter(self.trial.measured))

        def row_of(key: Key) -> Measured:
            if measure not in self.rows.get(key, {}):
                self.rows[key] = self.rows.get(key, {}) | measured(self.trial, draw(key.seed), key)
            return self.rows[key]

        best = tuned(self.trial, self.family, row_of)
        for name in self.contenders:
            best(name)
        return self.rows


class Scoring(NamedTuple):
    """A task: the rows of one earth, which share its modelling and their common steps."""

    trial: Trial
    family: Family
    keys: list[Key]

    def run(self) -> Rows:
        case = self.family.draw(self.keys[0].seed)
        return {key: measured(self.trial, case, key) for key in self.keys}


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
        trial = self.trial
        known = {(key.family, key.contender): json.loads(key.settings) for key in (tuned_as or Table()).rows}
        tasks: dict[str, Tuning] = {}
        for family in trial.families:
            for name in trial.contenders:
                if (family.name, name) not in known and self.stored_tuning(family, name)[0] is None:
                    task = Tuning(trial, family.practice, [], self.tuning.table.rows)
                    tasks.setdefault(family.practice.name, task).contenders.append(name)
        self.tuning.fill(self._finished(Tuning.run, list(tasks.values()), "tuning", unit="family"))

        keys, rows = self.score_keys(known), self.scores.table.rows
        missing = [key for key in keys if not trial.measured.keys() <= rows.get(key, {}).keys()]
        self.scores.fill(self.computed(missing, "scoring"))
        self.scores.keep(keys)
        return self.scores.table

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
        tasks = [Scoring(self.trial, families[name], list(rows)) for (name, _), rows in by_earth]
        return self._finished(Scoring.run, tasks, stage, unit="earth")

    def _finished(self, work: Callable[..., Rows], tasks: list, stage: str, *, unit: str) -> Iterator[Rows]:
        if tasks:
            label, results = f"{self.trial.name}: {stage}", self._run_tasks(work, tasks)
            for rows in tqdm(results, label, len(tasks), unit=unit, disable=not self._progress, mininterval=2):
                yield {Key(*key): row for key, row in rows.items()}  # Dask sends a dictionary's keys as plain tuples.
