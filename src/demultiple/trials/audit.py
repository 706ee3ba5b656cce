"""Whether stored rows are still true. Only recomputing them can tell, so a sample is recomputed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .runner import Runner
from .table import Key, Measured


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
        for key, fresh in rows:
            if any(
                not abs(value - stored[key].get(name, np.nan)) <= runner.trial.measured[name].tolerance
                for name, value in fresh.items()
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
    keys = [key for key in practice_keys(runner) if key in runner.tuning.table.rows]
    return [keys[rng.integers(len(keys))]] if keys else []


def practice_keys(runner: Runner) -> list[Key]:
    trial = runner.trial
    return [key for family in trial.families for name in trial.contenders for key in runner.practice_keys(family, name)]


def is_complete(runner: Runner) -> bool:
    """Say whether the stored rows are just those that the declaration and the stored tuning call for."""
    if not set(practice_keys(runner)) <= runner.tuning.table.rows.keys():
        return False
    return set(runner.score_keys(known={})) == runner.scores.table.rows.keys()


def drop_stale(runner: Runner, rng: np.random.Generator) -> list[Departure]:
    """If a sample departs, try each contender on each family, and forget the rows and tuning of those that depart."""
    found = list(departures(runner, sample(runner, rng) + practice_sample(runner, rng)))
    if found:
        found += departures(runner, list(_one_row_a_cell(runner, rng).values()))
    # Rows that come from another family's tuning need only be scored again.
    stale = {(departure.key.family, departure.key.contender) for departure in found}
    for store in runner.tuning, runner.scores:
        store.keep(key for key in store.table.rows if (key.family, key.contender) not in stale)
    return found


def _one_row_a_cell(runner: Runner, rng: np.random.Generator) -> dict[tuple[str, str], Key]:
    """Return a stored row for each family and contender that is still declared, on one random earth a family."""
    cells: dict[tuple[str, str], Key] = {}
    for family in runner.trial.families:
        keys = [key for key in runner.scores.table.rows if key.family == family.name]
        keys = [key for key in keys if _is_declared(runner, key)]
        if keys:
            seed = keys[rng.integers(len(keys))].seed
            cells |= {(key.family, key.contender): key for key in keys if key.seed == seed}
    return cells


def _is_declared(runner: Runner, key: Key) -> bool:
    contender = runner.trial.contenders.get(key.contender)
    candidates = [] if contender is None else contender.candidates(runner.trial.evaluations)
    return key in [Key.of(*key[:3], settings) for settings in candidates]
