"""A trial's rows, their form as CSV, and the paired differences between contenders that follow from them."""

import io
import json
import re
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..core import Array, InputError, one_of
from ..files.streams import whole_file
from ..files.tables import read_text
from .declaration import Settings

CONFIDENCE = 0.95
FEWEST_EARTHS = 3  # With two, nothing shows whether the differences scatter as a t interval supposes.


class Key(NamedTuple):
    """All that remakes a row. The settings are JSON."""

    family: str
    seed: int
    contender: str
    settings: str

    @classmethod
    def of(cls, family: str, seed: int, contender: str, settings: Settings) -> "Key":
        return cls(family, seed, contender, json.dumps(settings, sort_keys=True))


Measured = dict[str, float]
KEY_COLUMNS = list(Key._fields)


class Table:
    """One row for each earth and contender, with the settings and seed that remake it, and its measures.

    `a + b` holds the rows of both, and `Table.read(path)` those of a file. `frame` gives them to pandas.
    """

    def __init__(self, rows: Iterable[tuple[Key, Measured]] = ()) -> None:
        self.rows = dict(rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __add__(self, other: "Table") -> "Table":
        return Table((self.rows | other.rows).items())

    @property
    def frame(self) -> pd.DataFrame:
        """The rows, with the columns family, seed, contender, settings, and one for each measure."""
        return pd.DataFrame(list(self.rows), columns=KEY_COLUMNS).join(pd.DataFrame(list(self.rows.values())))

    @property
    def families(self) -> list[str]:
        """Their names, in the order of the rows."""
        return list(dict.fromkeys(key.family for key in self.rows))

    @property
    def contenders(self) -> list[str]:
        """Their names, in the order of the rows."""
        return list(dict.fromkeys(key.contender for key in self.rows))

    def summary(self, measure: str = "score", statistic: str = "mean") -> pd.DataFrame:
        """Return a `measure` with contenders down and families across. `statistic` may be "median", "min" or "max"."""
        frame = self.frame
        one_of("measure", measure, list(frame.columns.drop(KEY_COLUMNS)))
        return frame.pivot_table(measure, "contender", "family", aggfunc=statistic, sort=False)

    def by_seed(self, family: str, contender: str, measure: str = "gain") -> dict[int, float]:
        """Return one `contender`'s `measure` on each earth of a `family`, by seed."""
        rows = {key.seed: self.rows[key] for key in self._keys(family, contender)}
        return {seed: rows[seed][one_of("measure", measure, rows[seed])] for seed in sorted(rows)}

    def values(self, family: str, contender: str, measure: str = "gain") -> Array:
        """Return one `contender`'s `measure` on each earth of a `family`, in order of seed."""
        return np.array(list(self.by_seed(family, contender, measure).values()))

    def settings(self, family: str, contender: str) -> Settings:
        """Return the settings with which a `contender` was scored on a `family`."""
        return json.loads(self._keys(family, contender)[0].settings)

    def _keys(self, family: str, contender: str) -> list[Key]:
        one_of("family", family, self.families)
        keys = [key for key in self.rows if key.family == family]
        one_of("contender", contender, dict.fromkeys(key.contender for key in keys))
        return [key for key in keys if key.contender == contender]

    @classmethod
    def read(cls, path: str | PathLike[str]) -> "Table":
        """Return the table at a `path`, even after a spreadsheet has saved it with a title or other separators."""
        text = read_text(path)
        try:
            return cls(_row(line, cells) for line, cells in _cells_by_line(text).items())
        except ValueError as error:
            raise InputError(f"{path} is not a trial's table: {error}. Restore it, or delete it and rerun.") from None

    def write(self, path: str | PathLike[str]) -> None:
        """Write CSV to a `path`, whole or not at all."""
        with whole_file(Path(path)) as file:
            file.write(self.frame.to_csv(index=False, float_format="%.2f", lineterminator="\n").encode())


def _cells_by_line(text: str) -> dict[int, dict[str, str]]:
    """Return the text of each row's cells, by their columns' names."""
    heading = re.search(r"(?im)^.*\bfamily\b.*$", text)
    if heading is None:
        raise ValueError("no row names its columns")
    separator = max(",;\t|", key=heading[0].count)
    cells = pd.read_csv(
        io.StringIO(text[heading.start() :]),
        sep=separator,
        header=None,
        dtype=str,
        na_filter=False,
        skipinitialspace=True,
        skip_blank_lines=False,
    ).map(str.strip)
    cells.index += 1 + text.count("\n", 0, heading.start())
    names = pd.Index(cells.iloc[0]).str.lower().str.replace(" ", "_")
    cells = cells.iloc[1:].set_axis(names, axis="columns").drop(columns="", errors="ignore")
    if not set(KEY_COLUMNS) < set(cells.columns) or cells.columns.has_duplicates:
        raise ValueError(f"its first row must name the columns {', '.join(KEY_COLUMNS)} and each measure once")
    return cells[(cells != "").any(axis="columns")].to_dict("index")


def _row(line: int, cells: dict[str, str]) -> tuple[Key, Measured]:
    family, seed, contender, settings = (cells.pop(name) for name in KEY_COLUMNS)
    try:
        measured = {name: float(cell.replace(",", ".")) for name, cell in cells.items() if cell}
        if family and contender and measured and np.isfinite(list(measured.values())).all():
            return Key.of(family, int(seed), contender, dict(json.loads(settings))), measured
    except (ValueError, TypeError):
        pass
    raise ValueError(f"line {line} is damaged")


class Difference(NamedTuple):
    """The `mean` of paired differences, and its 95 % t interval from `low` to `high`."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, differences: Array, measure: str = "gain") -> "Difference":
        """Return it for `differences` in a `measure`, one an earth. Fewer than three leave the interval unbounded."""
        kind = {"kept": _OfShares, "seconds": _OfSeconds}.get(measure, cls)  # All other measures are in decibels.
        mean, count = float(np.mean(differences)), len(differences)
        if count < FEWEST_EARTHS:
            return kind(mean, -np.inf, np.inf)
        standard_error = np.std(differences, ddof=1) / np.sqrt(count)
        reach = float(special.stdtrit(count - 1, (1 + CONFIDENCE) / 2) * standard_error)
        return kind(mean, mean - reach, mean + reach)

    def verdict(self, margin: float = 0.0) -> str:
        """Return whether "the difference exceeds the `margin`" "holds", "does not hold" or is "undecided"."""
        if self.low > margin:
            return "holds"
        return "does not hold" if self.high < margin else "undecided"

    def __str__(self) -> str:
        return self._in_words("+.1f", " dB")

    def _in_words(self, form: str, unit: str) -> str:
        interval = f"{self.low:{form}} to {self.high:{form}}" if np.isfinite(self.low) else "too few earths to tell"
        return f"{self.mean:{form}}{unit} ({interval})"


class _OfShares(Difference):
    def __str__(self) -> str:
        return self._in_words("+.2f", "")


class _OfSeconds(Difference):
    def __str__(self) -> str:
        return self._in_words("+.2f", " s")


def difference(table: Table, family: str, contender: str, rival: str, measure: str = "gain") -> Difference:
    """Return the `Difference` in a `measure` of a `contender` less its `rival`, earth by earth.

    It is taken on the earths of a `family` for which the `table` has both. "gain" and "score" give the same.
    """
    ours, theirs = (table.by_seed(family, name, measure) for name in (contender, rival))
    shared = sorted(ours.keys() & theirs.keys())
    if not shared:
        raise InputError(f"{contender} and {rival} share no earth of {family}, so they cannot be paired.")
    return Difference.of(np.array([ours[seed] - theirs[seed] for seed in shared]), measure)
