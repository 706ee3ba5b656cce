"""Bring the book's stored trials up to date, or check them. An interrupted run resumes.

Only recomputing can tell whether stored rows are still true, so a sample is recomputed first. Where it departs, those
rows are tuned and scored again.
"""

import argparse
import os
import sys
import time
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from demultiple import InputError
from demultiple.files.cluster import Mapper, mapper
from demultiple.trials import chapters, declared, folder_of
from demultiple.trials.runner import SECONDS, TUNING_FILE, Runner, Store
from demultiple.trials.table import Key, Measured


def update(chapter: str, run_tasks: Mapper, rng: np.random.Generator) -> None:
    in_use = []
    for trial in declared(chapter).values():
        runner, start = Runner(trial, folder_of(chapter), run_tasks, progress=True), time.monotonic()
        for departure in drop_stale(runner, rng):
            print(f"Out of date: {departure}", flush=True)
        rows = runner.run().rows
        runner.scores.keep(rows)  # The book stores no rows but those of its trials.
        count, minutes = len(rows), (time.monotonic() - start) / 60
        print(f"{chapter}, {trial.name}: {count} rows are up to date, after {minutes:.1f} minutes.", flush=True)
        in_use += practice_keys(runner)
    Store(folder_of(chapter) / TUNING_FILE).keep(in_use)


def faults(chapter: str, run_tasks: Mapper, rng: np.random.Generator) -> list[str]:
    messages = []
    for trial in declared(chapter).values():
        runner = Runner(trial, folder_of(chapter), run_tasks)
        if not is_complete(runner):
            messages.append(f"The rows of {trial.name} are not those that its declaration and tuning call for.")
        keys = sample(runner, rng) + practice_sample(runner, rng)
        messages += map(str, departures(runner, keys))
        print(f"{chapter}, {trial.name}: recomputed {len(keys)} rows.", flush=True)
    return messages


class Departure(NamedTuple):
    """A row whose recomputed measures differ from the stored ones by more than their tolerance."""

    key: Key
    stored: Measured
    fresh: Measured

    def __str__(self) -> str:
        key = self.key
        return f"{key.contender} on {key.family}, seed {key.seed}, {key.settings}: was {self.stored}, is {self.fresh}"


def departures(runner: Runner, keys: list[Key]) -> Iterator[Departure]:
    """Recompute stored rows, and yield those that depart."""
    stored = (runner.tuning.table + runner.scores.table).rows
    for rows in runner.computed(keys, "checking"):
        for key, fresh in rows.items():
            if any(
                not abs(value - stored[key].get(name, np.nan)) <= runner.trial.measured[name].tolerance
                for name, value in fresh.items()
                if name != SECONDS
            ):
                yield Departure(key, stored[key], fresh)


def sample(runner: Runner, rng: np.random.Generator) -> list[Key]:
    """Return few scored rows, among which is every family and every contender."""
    cells = _one_row_a_cell(runner, rng)
    families, contenders = (rng.permutation(sorted({cell[axis] for cell in cells})).tolist() for axis in (0, 1))
    turns = range(max(len(families), len(contenders)))
    chosen = [(families[turn % len(families)], contenders[turn % len(contenders)]) for turn in turns]
    return [cells[cell] for cell in chosen if cell in cells]


def practice_sample(runner: Runner, rng: np.random.Generator) -> list[Key]:
    """Return one row of the trial's tuning, if it has any."""
    keys = practice_keys(runner)
    return [keys[rng.integers(len(keys))]] if keys else []


def practice_keys(runner: Runner) -> list[Key]:
    """Return the stored rows that the trial's tuning goes through."""
    cells = product(runner.trial.families, runner.trial.contenders)
    return [key for family, name in cells for key in runner.stored_tuning(family, name)[1]]


def is_complete(runner: Runner) -> bool:
    """Say whether the stored rows are just those that the declaration and the stored tuning call for."""
    keys, trial = runner.score_keys(known={}), runner.trial
    is_tuned = len(keys) == len(trial.contenders) * sum(family.earths for family in trial.families)
    return is_tuned and set(keys) == runner.scores.table.rows.keys()


def drop_stale(runner: Runner, rng: np.random.Generator) -> list[Departure]:
    """If a sample departs, try each contender on each family, and forget the rows and tuning of those that depart."""
    departed = list(departures(runner, sample(runner, rng) + practice_sample(runner, rng)))
    if departed:
        departed += departures(runner, list(_one_row_a_cell(runner, rng).values()))
    # Rows that come from another family's tuning need only be scored again.
    stale = {(departure.key.family, departure.key.contender) for departure in departed}
    for store in runner.tuning, runner.scores:
        store.keep(key for key in store.table.rows if (key.family, key.contender) not in stale)
    return departed


def _one_row_a_cell(runner: Runner, rng: np.random.Generator) -> dict[tuple[str, str], Key]:
    """Return a stored row for each family and contender that is still declared, on one random earth a family."""
    cells: dict[tuple[str, str], Key] = {}
    called_for = [key for key in runner.score_keys(known={}) if key in runner.scores.table.rows]
    for family in runner.trial.families:
        keys = [key for key in called_for if key.family == family.name]
        if keys:
            seed = keys[rng.integers(len(keys))].seed
            cells |= {(key.family, key.contender): key for key in keys if key.seed == seed}
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("chapters", nargs="*", help="by default all that have trials")
    parser.add_argument("--check", action="store_true", help="change nothing, and fail if a sampled row departs")
    parser.add_argument("--sample", help="any text that picks the sample, such as a commit's hash; else at random")
    parser.add_argument(
        "--workers", type=int, help="local processes; by default one a core, up to 8; 1 needs no cluster"
    )
    parser.add_argument("--scheduler", help="the address of a Dask cluster, in place of local workers")
    given = parser.parse_args()
    rng = np.random.default_rng(None if given.sample is None else list(given.sample.encode()))
    workers = given.workers or (None if given.scheduler else min(os.cpu_count() or 1, 8))
    try:
        with mapper(None if workers == 1 else workers, given.scheduler) as run_tasks:
            for chapter in given.chapters or chapters():
                if not given.check:
                    update(chapter, run_tasks, rng)
                elif messages := faults(chapter, run_tasks, rng):
                    sys.exit("\n".join([*messages, "The stored trials are out of date. Run make trials."]))
    except InputError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit("Interrupted. Run it again to resume.")


if __name__ == "__main__":
    main()
